"""Read one recording, fit it and write its results."""

import json
import logging
import os
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import joblib
import mne

from .. import __version__, viz
from .._base import (
    check_interrupt,
    describe_error,
    explain_full_disk,
    logger,
    one_line,
    single_threaded,
    single_threaded_blas,
)
from ..analysis import check_names, find_responses, list_events
from ..decomposition import (
    ConvolutiveICA,
    fit_estimator,
    read_cica,
    warn_of_lost_cleaning,
    warn_of_other_ics,
)
from ..model import SourceSignals, as_sources, get_settings
from ..recordings import RecordingFile, as_prepared, open_recording, read_ica
from ..sites import Sites, identify
from . import _results
from ._join import find_edges, prepare_runs
from ._options import GENERATION, Options
from ._outputs import write_results
from ._results import Results, checksum

# The settings that say where the sites lie.
OF_SITES = "sites", "method", "n_selected", "select", "events"
# The sources, and where each run begins and the last one ends.
Loaded = tuple[SourceSignals, list[float]]
_POOLED = "The study gives the channel delays, pooled over this amplifier's recordings"
_OUTCOME = "-outcome.json"
# Warnings and MNE's log level are shared by the threads of a Dask worker.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A recording's runs, its ICA if it has one, where results go, and the options."""

    SHOWS_BARS: ClassVar[bool] = True  # if it runs alone
    paths: tuple[Path, ...]
    ica: Path | None
    results: Results
    draft: Results
    options: Options
    _: KW_ONLY
    sites: Sites | str | None = None  # as read_sites returns them
    # Whether they are a study's, and change with its participants.
    is_shared: bool = False

    @property
    def title(self) -> str:
        """What the report is called."""
        return self.results.name if self.paths[1:] else self.paths[0].name

    @property
    def files(self) -> str:
        """The paths of the runs, on one line."""
        return "; ".join(map(str, self.paths))

    def describe(self) -> str:
        """Return what stands for the job in a line of progress."""
        return f"{self.title}, {len(self.paths)} runs" if self.paths[1:] else self.files

    @contextmanager
    def open(self) -> Iterator[list[RecordingFile]]:
        """Yield each run as its files have it."""
        steps = self.options.make_preparation()
        with ExitStack() as stack:
            yield [stack.enter_context(open_recording(p, steps)) for p in self.paths]

    def compute(self, notes: list[str], caught: list[Any]) -> dict[str, Any]:
        """Do the work, and return the outcome. ``caught`` gathers the warnings."""
        return _compute(self, notes, caught)

    def follow_up(
        self, outcome: dict[str, Any], load: Callable[[], Loaded]
    ) -> dict[str, Any]:
        """Do what else is needed once the results exist; return the final outcome."""
        return outcome

    def publish(
        self,
        origin: dict[str, Any],
        summary: dict[str, Any],
        free: tuple[str, ...] = (),
    ) -> None:
        """Move the drafts into place, with the record of what they were made from."""
        if not self.options.overwrite:  # another command may have written meanwhile
            self.results.find_current(origin, not self.options.no_report, free)
        versions = {"mne_cica": __version__, "mne": mne.__version__}
        record = origin | {"versions": versions, "summary": summary}
        self.results.publish(self.draft, record)

    def write_report(
        self, make: Callable[..., mne.Report], *arguments: Any, **more: Any
    ) -> None:
        """Make the report, and write it and its figures as far as they are wanted."""
        draft = self.draft
        with viz.save_figures(draft.path(draft.FIGURE), self.options.figures or ()):
            report = make(*arguments, title=self.title, **more)
        if not self.options.no_report:
            report.save(draft.path(draft.REPORT), open_browser=False)

    def make_outcome(self, status: str, **more: Any) -> dict[str, Any]:
        """Return the recording's row of the summary."""
        row = {"name": self.results.name, "file": self.files, "status": status}
        return row | {"warnings": ""} | more

    def write_outcome(self, outcome: dict[str, Any]) -> None:
        """Leave the outcome among the drafts, for the summary."""
        path = self.draft.path(_OUTCOME)
        with suppress(OSError):  # it is read only if the batch is stopped
            path.unlink(missing_ok=True)  # it may be another user's
            path.write_text(json.dumps(outcome))

    def read_outcome(self) -> dict[str, Any]:
        """Return what :func:`process` left, even if the batch was stopped since."""
        try:
            return json.loads(self.draft.path(_OUTCOME).read_bytes())
        except (OSError, ValueError):
            return self.make_outcome("not finished")


@dataclass(frozen=True)
class StudyJob(Job):
    """A job of a study, which goes by the name of its participant."""

    SHOWS_BARS = False

    subject: str  # with the session, if each session has a job

    @property
    def title(self) -> str:
        """What the report and the lines of progress call it."""
        return self.subject


def process(job: Job, is_alone: bool = False) -> dict[str, Any]:
    """Make the results of one recording and return the outcome, good or bad.

    A job that runs alone shows progress bars, and may work in parallel.
    """
    with (
        _ONE_AT_A_TIME,
        mne.use_log_level("info" if job.options.verbose else "warning"),
        nullcontext() if is_alone else joblib.parallel_config("sequential", n_jobs=1),
        single_threaded_blas() if is_alone else single_threaded(),
        _show_bars() if is_alone and not job.options.verbose else nullcontext(),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("default")
        notes: list[str] = []
        try:
            job.draft.remove()  # what a killed worker left of this job
            with explain_full_disk(job.results.folder):
                outcome = job.compute(notes, caught)
        except Exception as error:
            check_interrupt()
            outcome = job.make_outcome(
                "failed", error=describe_error(error), **list_messages(notes, caught)
            )
            outcome["errno"] = getattr(error, "errno", None)
            if job.options.verbose:
                outcome["traceback"] = traceback.format_exc()
    job.write_outcome(outcome)
    return outcome


def _compute(job: Job, notes: list[str], caught: list[Any]) -> dict[str, Any]:
    results, flags = job.results, job.options
    generation = GENERATION if job.options.overwrite else results.find_generation()
    options = job.options.fill_defaults(generation)
    if job.sites is not None:  # these have had their say, in a study's first pass
        options = replace(options, method=None, n_selected=None, select=None)
    job, free = replace(job, options=options), OF_SITES if job.is_shared else ()
    report = not options.no_report
    shown = {"open": str(results.path(_results.REPORT if report else _results.MODEL))}
    steps = options.make_preparation()
    with job.open() as runs:
        ica = None if job.ica is None else read_ica(job.ica)
        origin = describe_origin(job, runs) | {"defaults": generation}
        origin |= {"shared": True} if job.is_shared else {}
        if not options.overwrite and (
            record := results.find_current(origin, report, free, options.figures)
        ):
            outcome = job.make_outcome("skipped", **record["summary"], **shown)
            return job.follow_up(outcome, lambda: _read_sources(job, runs))
        inst, done = prepare_runs(runs, job.paths, steps, not options.no_clean)
        notes += done + [_POOLED] * bool(options.pooled_delays)
        edges = find_edges(runs, inst)
        runs.clear()  # joined runs are a copy
        if report or options.figures:
            _check_events(inst, options)
        sources = _fit(inst, ica, job, flags)
        summary = write_results(sources, job.draft, options.keep_evoked)
        if report or options.figures:
            events = "stimulus", "response", "sort_by", "keep_evoked"
            chosen = {key: getattr(options, key) for key in events}
            job.write_report(viz.make_report, sources.cica, sources, **chosen)

        summary |= list_messages(notes, caught)
        job.publish(origin, summary, free)
        # A long recording is not in memory, so its files must still be open.
        outcome = job.make_outcome("done", **summary, **shown)
        return job.follow_up(outcome, lambda: (sources, edges))


def _fit(inst: Any, ica: Any, job: Job, flags: Options) -> SourceSignals:
    """Fit a recording and unmix it. ``flags`` are the options as they were given."""
    prepared, settings = as_prepared(inst), job.options.make_settings(inst.info)
    is_told = flags.clean or flags.no_clean or flags.remove_artifacts
    if ica is not None and not (is_told or flags.delays):
        warn_of_lost_cleaning(prepared, ica)
    if ica is None and flags.components is not None and not (flags.method and is_told):
        warn_of_other_ics()
    cica = ConvolutiveICA(**get_settings(settings))
    fit_estimator(cica, prepared, settings, ica, job.sites)
    return SourceSignals(cica, prepared)


def label_sites(sites: Sites | str | None) -> str:
    """Return what stands for some sites in a record."""
    return identify(sites) if isinstance(sites, Sites) else sites or "own"


def _read_sources(job: Job, runs: list[RecordingFile]) -> Loaded:
    """Unmix the runs with the model that an earlier command saved."""
    steps, is_cleaned = job.options.make_preparation(), not job.options.no_clean
    inst, _ = prepare_runs(runs, job.paths, steps, is_cleaned)
    edges = find_edges(runs, inst)
    runs.clear()  # joined runs are a copy
    return as_sources(read_cica(job.results.path(_results.MODEL)), inst, True), edges


def list_messages(notes: list[str], caught: list[Any]) -> dict[str, str]:
    """Return the columns of the summary for what was done, and what was warned of."""
    relevant = (
        w for w in caught if issubclass(w.category, RuntimeWarning | UserWarning)
    )
    messages = dict.fromkeys(one_line(w.message) for w in relevant)
    return {"notes": "\n".join(notes), "warnings": "\n".join(messages)}


def describe_origin(job: Job, runs: list[RecordingFile]) -> dict[str, Any]:
    """Return all that the results depend on, with files by their content."""
    settings = job.options.list_settings()
    settings["sites"] = label_sites(job.sites)
    settings["ica"] = job.ica and f"sha256:{checksum(job.ica)}"
    for name in ("montage", "delays"):
        if settings[name] and os.path.isfile(settings[name]):
            settings[name] = f"sha256:{checksum(Path(settings[name]))}"
    return {
        "file": job.files,
        "inputs": [checksum(part) for run in runs for part in run.parts],
        "more_inputs": [checksum(part) for run in runs for part in run.sidecars],
        "settings": settings,
    }


def _check_events(inst: Any, options: Options) -> None:
    """Find a misspelled event now, and not after the fit."""
    names = list_events(inst)
    if options.stimulus:
        check_names(options.stimulus, names, "--stimulus")
    if options.response and isinstance(inst, mne.BaseEpochs):
        find_responses(inst, options.response, "--response")
    elif options.response:
        check_names(options.response, names, "--response")
    metadata = getattr(inst, "metadata", None)
    if options.sort_by and (metadata is None or options.sort_by not in metadata):
        raise ValueError(
            f"There is no metadata column {options.sort_by!r} (--sort-by). It needs an "
            "epochs file with that column; otherwise name an event with --response."
        )


@contextmanager
def _show_bars() -> Iterator[None]:
    """Let this package show its progress bars, but not the log that comes with them."""

    def is_urgent(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(is_urgent)
    try:
        yield
    finally:
        logger.removeFilter(is_urgent)
        logger.setLevel(level)
