"""``run`` and ``demo``: many recordings, their summary and the exit status."""

import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path

import joblib
import mne

from .. import datasets
from .._base import (
    check_interrupt,
    describe_error,
    format_table,
    get_stem,
    run_parallel,
    write_atomically,
)
from ..recordings import read_montage
from ._console import print_outcome, say
from ._job import Job, process
from ._results import Results, choose_names

SUMMARY = "summary.csv"
_COLUMNS = (
    "name file status components n_lags n_source_lags is_convolutive sfreq converged "
    "crosstalk_before crosstalk_after error warnings"
)


def run_command(arguments: Namespace) -> int:
    """Carry out the command and return the exit status."""
    try:
        with mne.use_log_level("info" if arguments.verbose else "warning"):
            if arguments.command == "demo":
                _set_up_demo(arguments)
            return _run(arguments)
    except Exception as error:
        check_interrupt()
        if arguments.verbose:
            raise
        say(f"mne-cica: error: {describe_error(error)}", sys.stderr)
        return 1


def _set_up_demo(arguments: Namespace) -> None:
    """Put the sample into the output folder, to be run as any other recording."""
    if arguments.data == "eeglab":
        say("Loading EEGLAB's tutorial recording")
        raw = datasets.load_eeglab()
    else:
        truth = datasets.simulate_eeg(rng=0)
        delays = sorted(round(1000 * delay) for _, _, delay, _ in truth.links)
        say(f"Simulated EEG with true delays of {', '.join(map(str, delays))} ms")
        raw = truth.raw
    path = arguments.out / f"{arguments.data}_raw.fif"
    arguments.files = [path]
    if arguments.overwrite or not path.exists():
        _make_folder(arguments.out)
        with write_atomically(path, overwrite=True) as draft:
            raw.save(draft)


def _run(arguments: Namespace) -> int:
    folder = arguments.out
    if arguments.montage is not None:
        if os.path.isfile(path := os.path.expanduser(arguments.montage)):
            arguments.montage = os.path.abspath(path)
        read_montage(arguments.montage)  # one message, not one for each recording
    # One file given twice is done once, even if by way of ".." or a linked folder.
    unique = {Path(os.path.realpath(p.parent), p.name): None for p in arguments.files}
    paths = list(unique)
    _make_folder(folder)
    _check_summary(folder / SUMMARY, arguments.overwrite)
    # Drafts lie in a folder of this process's, which outlives a killed worker.
    with (
        _choose_backend(arguments),
        tempfile.TemporaryDirectory(
            prefix=".running-", dir=folder, ignore_cleanup_errors=True
        ) as drafts,
    ):
        jobs = [
            Job(
                path,
                _find_ica(arguments.ica, path),
                Results(folder, name),
                Results(Path(drafts), name),
                arguments,
            )
            for path, name in zip(paths, choose_names(paths, folder), strict=True)
        ]
        try:
            _run_jobs(jobs, arguments)
        except BrokenExecutor as error:
            raise MemoryError(
                "A worker was killed, most likely for lack of memory. Repeat the "
                "command with fewer --n-jobs to do the rest."
            ) from error
        finally:
            outcomes = [job.read_outcome() for job in jobs]
            with write_atomically(folder / SUMMARY, overwrite=True) as draft:
                draft.write_bytes(format_table(_COLUMNS.split(), outcomes))
    statuses = [outcome["status"] for outcome in outcomes]
    counts = (
        f"{statuses.count(s)} {s}"
        for s in ("done", "skipped", "failed")
        if s in statuses
    )
    say(f"{', '.join(counts)}. Summary: {folder / SUMMARY}")
    return int("failed" in statuses)


def _run_jobs(jobs: list[Job], arguments: Namespace) -> None:
    if arguments.scheduler is None and (arguments.n_jobs == 1 or len(jobs) == 1):
        for number, job in enumerate(jobs, start=1):
            say(f"[{number}/{len(jobs)}] {job.path}")
            print_outcome(process(job, alone=True))
            check_interrupt()
        return
    outcomes = run_parallel(
        process, [(job, False) for job in jobs], progress="Recordings"
    )
    for number, outcome in enumerate(outcomes, start=1):
        say(f"[{number}/{len(jobs)}] {outcome['file']}")
        print_outcome(outcome)


@contextmanager
def _choose_backend(arguments: Namespace) -> Iterator[None]:
    if arguments.scheduler is None:
        with joblib.parallel_config(n_jobs=arguments.n_jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask: pip install "dask[distributed]"'
        ) from error
    try:
        client = Client(arguments.scheduler)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {arguments.scheduler} ({error}). Check the "
            "address, and that the scheduler is running."
        ) from error
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def _find_ica(pattern: str | None, path: Path) -> Path | None:
    if pattern is None:
        return None
    name = os.path.expanduser(pattern).replace("{folder}", str(path.parent))
    return Path(name.replace("{stem}", get_stem(path))).absolute()


def _make_folder(folder: Path) -> None:
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --out a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def _check_summary(path: Path, overwrite: bool) -> None:
    """Refuse to write over a table that is not a summary of ours."""
    header = format_table(_COLUMNS.split()[:3], []).rstrip()
    if path.exists() and not overwrite and not path.read_bytes().startswith(header):
        raise FileExistsError(
            f"{path} exists and was not written by mne-cica. Pass --overwrite to "
            "replace it, or choose another --out."
        )
