"""Run many recordings, here or on workers, and write their summary."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from .._base import (
    FULL_DISK,
    Step,
    check_interrupt,
    describe_error,
    format_table,
    get_stem,
    hold_drafts,
    make_folder,
    write_atomically,
)
from ..decomposition import read_sites
from ..recordings import read_delays, read_montage
from ._job import Job, process
from ._options import Options
from ._results import Results, choose_names, name_joined
from ._workers import WorkerDied, run_on_workers

SUMMARY = "summary.csv"
_COLUMNS = (
    "name file status components n_lags n_source_lags is_convolutive sfreq converged "
    "crosstalk_before crosstalk_after error warnings notes least_stability n_links "
    "delay_spread_ms bad_channels patched_channels n_stretches removed_seconds hum_hz "
    "sites places n_not_borne_out response_share"
)
_STATUSES = ("done", "skipped", "failed", "not finished")
_DIED = (
    "Its worker was killed twice, the second time while no other recording was "
    "running. The usual cause is lack of memory: give the workers more, or use less "
    "of the recording with --picks, --tmin and --tmax."
)


def run_batch(
    files: Sequence[Path],
    folder: Path,
    options: Options,
    tell: Callable[[str], object],
    show: Callable[[dict[str, Any]], object],
    join: bool,
) -> list[dict[str, Any]]:
    """Write the results of each recording into ``folder``; return their outcomes.

    ``tell`` gets each line of progress, and ``show`` each outcome. With ``join``, the
    files are the runs of one recording.
    """
    options.check()
    options, paths = check_reading(options), list_once(files)
    if options.sites == "shared":
        raise ValueError(
            "Only the participants of a study can share sites. Use mne-cica study, or "
            "give --sites standard or a file."
        )
    sites = open_sites(options.sites, options, tell)
    if join and paths[1:]:
        groups = {name_joined(paths): tuple(paths)}
    else:
        names = choose_names(paths, folder)
        groups = {name: (path,) for name, path in zip(names, paths, strict=True)}

    def make_jobs(drafts: Path) -> list[Job]:
        return [
            Job(
                runs,
                fill_pattern(options.ica, runs[0]),
                Results(folder, name),
                Results(drafts, name),
                options,
                sites=sites,
            )
            for name, runs in groups.items()
        ]

    return carry_out(make_jobs, folder, options, tell, show)


def open_sites(sites: Any, options: Options, tell: Callable[[str], object]) -> Any:
    """Read given sites once for all recordings."""
    sites = read_sites(sites)
    if sites is not None and (options.method or options.n_selected):
        tell("--method and --n-selected have no effect: the sites are given")
    if sites is not None and options.select:
        raise ValueError(
            "--select chooses among a recording's own ICs, and given sites take their "
            "place. Leave out --select, or else --sites."
        )
    return sites


def check_reading(options: Options) -> Options:
    """Refuse bad settings once, not for each recording; make paths absolute."""
    options.make_preparation()
    if options.delays is not None:
        options = replace(
            options, delays=os.path.abspath(os.path.expanduser(options.delays))
        )
        read_delays(str(options.delays))
    if options.montage is not None:
        if os.path.isfile(path := os.path.expanduser(options.montage)):
            options = replace(options, montage=os.path.abspath(path))
        with warnings.catch_warnings(action="ignore"):  # each recording repeats them
            read_montage(options.montage)
    return options


def list_once(files: Sequence[Path]) -> list[Path]:
    """Drop files that are given again, even by way of ".." or a linked folder."""
    return list({Path(os.path.realpath(p.parent), p.name): None for p in files})


def carry_out(
    make_jobs: Callable[[Path], Sequence[Job]],
    folder: Path,
    options: Options,
    tell: Callable[[str], object],
    show: Callable[[dict[str, Any]], object],
    refused: Sequence[dict[str, Any]] = (),
    columns: str = _COLUMNS,
) -> list[dict[str, Any]]:
    """Run the jobs for a folder of drafts, and list them and ``refused`` in a table."""
    make_folder(folder)
    _check_summary(folder / SUMMARY, options.overwrite)
    with hold_drafts(folder) as drafts:
        jobs = list(make_jobs(drafts))
        ended: dict[Results, dict[str, Any]] = {}
        try:
            run_jobs(jobs, options, tell, show, ended)
        finally:
            outcomes = [ended.get(job.results) or job.read_outcome() for job in jobs]
            outcomes += refused
            _write_summary(
                format_table(columns.split(), outcomes), outcomes, folder, tell
            )
    return outcomes


def run_jobs(
    jobs: Sequence[Job],
    options: Options,
    tell: Callable[[str], object],
    show: Callable[[dict[str, Any]], object],
    ended: dict[Results, dict[str, Any]],
) -> None:
    """Process the jobs here or on workers; ``ended`` and ``show`` get each outcome."""
    if options.scheduler is None and (options.n_jobs == 1 or len(jobs) == 1):
        with joblib.parallel_config(n_jobs=options.n_jobs):
            for number, job in enumerate(jobs, start=1):
                tell(Step(f"[{number}/{len(jobs)}] {job.describe()}"))
                ended[job.results] = process(job, job.SHOWS_BARS)
                show(ended[job.results])
                check_interrupt()
        return
    tell(Step("The workers take the recordings. Each is listed when it ends."))
    running = run_on_workers(process, jobs, options.n_jobs, options.scheduler)
    with closing(running), warnings.catch_warnings():
        # Loky restarts a worker whose memory has grown, and no job is lost by that.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        for number, (job, outcome) in enumerate(running, start=1):
            if isinstance(outcome, Exception):
                died = isinstance(outcome, WorkerDied)
                error = _DIED if died else describe_error(outcome)
                outcome = job.make_outcome("failed", error=error)
            ended[job.results] = outcome
            tell(Step(f"[{number}/{len(jobs)}] {job.describe()}"))
            show(outcome)


def check_disk(outcome: dict[str, Any]) -> None:
    """Stop a study at a full disk, which is no reason to leave a participant out."""
    if outcome.get("errno") in FULL_DISK:
        error = OSError(outcome["error"])
        error.errno = outcome["errno"]
        raise error


def _write_summary(
    table: bytes,
    outcomes: list[dict[str, Any]],
    folder: Path,
    tell: Callable[[str], object],
) -> None:
    """Write the table, under another name if Excel on Windows holds the old one."""
    path = folder / SUMMARY
    try:
        with write_atomically(path, overwrite=True) as draft:
            draft.write_bytes(table)
    except PermissionError:
        others = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
        path = next(other for other in others if not other.exists())
        with write_atomically(path, overwrite=False) as draft:
            draft.write_bytes(table)
        tell(f"{SUMMARY} cannot be replaced: it may be open in another program.")
    counts = Counter(outcome["status"] for outcome in outcomes)
    listed = ", ".join(
        f"{counts[status]} {status}" for status in sorted(counts, key=_STATUSES.index)
    )
    tell(f"{listed}. Summary: {path}")


def fill_pattern(pattern: str | None, path: Path, subject: str = "") -> Path | None:
    """Return the file that a pattern names for one recording."""
    if pattern is None:
        return None
    name = os.path.expanduser(pattern).replace("{folder}", str(path.parent))
    name = name.replace("{subject}", subject) if subject else name
    return Path(name.replace("{stem}", get_stem(path))).absolute()


def _check_summary(path: Path, overwrite: bool) -> None:
    """Refuse to write over a table that is not a summary of ours."""
    header = format_table(_COLUMNS.split()[:3], []).rstrip()
    if path.exists() and not overwrite and not path.read_bytes().startswith(header):
        raise FileExistsError(
            f"{path} exists and was not written by mne-cica. Pass --overwrite to "
            "replace it, or choose another --out."
        )
