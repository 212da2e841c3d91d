"""Run many recordings, here or on workers, and write their summary."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from .._base import (
    check_interrupt,
    format_table,
    get_stem,
    logger,
    make_folder,
    run_parallel,
    write_atomically,
)
from ..recordings import read_montage
from ._job import Job, Options, process
from ._results import Results, choose_names

SUMMARY = "summary.csv"
_COLUMNS = (
    "name file status components n_lags n_source_lags is_convolutive sfreq converged "
    "crosstalk_before crosstalk_after error warnings"
)


def run_batch(
    files: Sequence[Path],
    folder: Path,
    options: Options,
    tell: Callable[[str], object] = logger.debug,
    show: Callable[[dict[str, Any]], object] = logger.debug,
) -> list[dict[str, Any]]:
    """Write the results of each recording into ``folder``; return their outcomes.

    ``tell`` gets each line of progress, and ``show`` each outcome.
    """
    if options.montage is not None:
        if os.path.isfile(path := os.path.expanduser(options.montage)):
            options = replace(options, montage=os.path.abspath(path))
        read_montage(str(options.montage))  # one message, not one for each recording
    # One file given twice is done once, even if by way of ".." or a linked folder.
    unique = {Path(os.path.realpath(p.parent), p.name): None for p in files}
    paths = list(unique)
    make_folder(folder)
    _check_summary(folder / SUMMARY, options.overwrite)
    # Drafts lie in a folder of this process's, which outlives a killed worker.
    with (
        _choose_backend(options),
        tempfile.TemporaryDirectory(
            prefix=".running-", dir=folder, ignore_cleanup_errors=True
        ) as drafts,
    ):
        jobs = [
            Job(
                path,
                _find_ica(options.ica, path),
                Results(folder, name),
                Results(Path(drafts), name),
                options,
            )
            for path, name in zip(paths, choose_names(paths, folder), strict=True)
        ]
        try:
            _run_jobs(jobs, options, tell, show)
        except BrokenExecutor as error:
            raise MemoryError(
                "A worker was killed, most likely for lack of memory. Repeat the "
                "command with fewer --n-jobs to do the rest."
            ) from error
        finally:
            outcomes = [job.read_outcome() for job in jobs]
            with write_atomically(folder / SUMMARY, overwrite=True) as draft:
                draft.write_bytes(format_table(_COLUMNS.split(), outcomes))
    return outcomes


def _run_jobs(
    jobs: list[Job],
    options: Options,
    tell: Callable[[str], object],
    show: Callable[[dict[str, Any]], object],
) -> None:
    if options.scheduler is None and (options.n_jobs == 1 or len(jobs) == 1):
        for number, job in enumerate(jobs, start=1):
            tell(f"[{number}/{len(jobs)}] {job.path}")
            show(process(job, tell))
            check_interrupt()
        return
    outcomes = run_parallel(process, [(job,) for job in jobs], progress="Recordings")
    for number, outcome in enumerate(outcomes, start=1):
        tell(f"[{number}/{len(jobs)}] {outcome['file']}")
        show(outcome)


@contextmanager
def _choose_backend(options: Options) -> Iterator[None]:
    if options.scheduler is None:
        with joblib.parallel_config(n_jobs=options.n_jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask: pip install "dask[distributed]"'
        ) from error
    try:
        client = Client(options.scheduler)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {options.scheduler} ({error}). Check the "
            "address, and that the scheduler is running."
        ) from error
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def _find_ica(pattern: str | None, path: Path) -> Path | None:
    if pattern is None:
        return None
    name = os.path.expanduser(pattern).replace("{folder}", str(path.parent))
    return Path(name.replace("{stem}", get_stem(path))).absolute()


def _check_summary(path: Path, overwrite: bool) -> None:
    """Refuse to write over a table that is not a summary of ours."""
    header = format_table(_COLUMNS.split()[:3], []).rstrip()
    if path.exists() and not overwrite and not path.read_bytes().startswith(header):
        raise FileExistsError(
            f"{path} exists and was not written by mne-cica. Pass --overwrite to "
            "replace it, or choose another --out."
        )
