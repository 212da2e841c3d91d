"""Take a BIDS folder or files to a summary of each participant."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib

from .._base import available_memory, check_input
from ..analysis import list_columns
from ..analysis.group import Participant, merge_sessions
from ..sites import Sites
from . import _results
from ._batch import carry_out, check_disk, check_reading, fill_pattern, open_sites
from ._derivative import describe_folder
from ._options import Options
from ._participant_job import ParticipantJob, read_head
from ._pool_delays import Pooled, pool_sessions, with_delays
from ._preflight import inspect_participants
from ._results import Results
from ._roster import Roster, Session
from ._sharing import is_folders_own, make_shared, settle_default
from ._workers import keep_workers

_MEMORY = 2**30  # bytes that a worker needs, besides those for its recording
_GROWTH = 16  # from the bytes of files to those of a fit


@dataclass(frozen=True)
class Fitted:
    """What became of each participant."""

    people: dict[str, Participant]
    excluded: dict[str, str]
    reports: dict[str, str]  # of each session, as paths from the output folder
    sites: Sites | None  # at which all were fitted
    kind: str  # "shared" if those were made here, or else as --sites has it


def count_workers(sessions: list[Session]) -> int:
    """Return one for each core, as far as there are sessions and memory."""
    largest = max(
        sum(
            part.stat().st_size
            for run in session.paths
            for part in run.parent.iterdir()
            if part.stem == run.stem and part.exists()
        )
        for session in sessions
    )
    room = int(available_memory() // (_MEMORY + _GROWTH * largest))
    return max(min(joblib.cpu_count(), len(sessions), room), 1)


def fit_participants(
    roster: Roster,
    folder: Path,
    options: Options,
    conditions: dict[str, list[str]],
    window: tuple[float | None, float | None],
    head: Mapping[str, Any],
    given: Any,
    n_clusters: int | None,
    check_participants: Callable[[list[str]], object],
    tell: Callable[[Any], object],
) -> Fitted:
    """Check everybody, then fit those whose results ``folder`` lacks.

    ``head`` has the patterns of the files ``bem`` and ``trans``. ``given`` are sites
    that are no file. With ``n_jobs=0`` in the options, the number of workers follows
    the machine. ``check_participants`` may refuse those who can take part. ``tell``
    gets each line of progress, and each participant's outcome.
    """
    options, people, root = check_reading(options), roster.people, roster.root
    options, sites = settle_default(options, folder, tell), None
    if options.sites != "shared":
        sites = open_sites(options.sites if given is None else given, options, tell)
    if isinstance(sites, str):
        raise ValueError(
            "A study matches and locates sites by their scalp maps, which single "
            "channels do not have. Fit each participant with mne-cica run --sites "
            "channels, or take other sites."
        )
    if options.components is None and not (options.n_selected or options.select):
        options = replace(options, n_selected="brain")
    heads = {
        subject: [fill_pattern(head[k], runs[0], subject) for k in ("bem", "trans")]
        for subject, runs in people.items()
    }
    for files in dict.fromkeys(map(tuple, heads.values())):
        read_head(*(file and check_input(file) for file in files))
    refused, caps = inspect_participants(roster, conditions, options, sites, tell)
    check_participants(list(caps))
    failures = [
        {"name": who, "file": str(people[who][0]), "status": "failed", "error": why}
        for who, why in refused.items()
    ]
    for failure in failures:
        tell(failure)
    describe_folder(folder, root)

    def list_sessions(splits: bool) -> list[Session]:
        return [x for x in roster.list_sessions(folder, splits) if x.subject in caps]

    sessions = list_sessions(options.sites != "own")
    options = replace(options, n_jobs=options.n_jobs or count_workers(sessions))
    is_shared = options.sites == "shared" or is_folders_own(sites, folder)
    jobs: list[ParticipantJob] = []
    pooled: dict[Results, Pooled] = {}

    def make_jobs(drafts: Path) -> list[ParticipantJob]:
        for subject, title, runs, results in sessions:
            ica = fill_pattern(options.ica, runs[0], subject)
            files = results, Results(drafts, results.name)
            labels = [roster.labels[path] for path in runs]
            own: tuple[Any, ...] = title, labels, conditions, window, *heads[subject]
            jobs.append(
                ParticipantJob(
                    runs,
                    ica,
                    *files,
                    with_delays(options, pooled.get(results)),
                    *own,
                    sites=sites,
                    is_shared=is_shared,
                )
            )
        return jobs

    def show(outcome: dict[str, Any]) -> None:
        check_disk(outcome)
        tell(outcome)

    with keep_workers(options.n_jobs):
        pooled |= pool_sessions(sessions, folder, options, tell)
        if options.sites == "shared":
            sites = make_shared(
                sessions, caps, folder, options, pooled, n_clusters, tell
            )
        if (final := list_sessions(sites is not None)) != sessions:
            pooled = pool_sessions(final, folder, options, tell)
        sessions, named = final, list_columns(conditions)
        roster.warn_of_mixing("task", {*roster.chosen, *named}, False)
        roster.warn_of_mixing("acq", named if sites else (), sites is not None)
        if sites is None:
            roster.warn_of_mixing("ses", set(roster.chosen) - named, False)
        outcomes = carry_out(make_jobs, folder, options, tell, show, failures)
    fitted = Fitted({}, refused, {}, sites, str(options.sites))
    parts = defaultdict(list)
    for (subject, title, *_), job, outcome in zip(
        sessions, jobs, outcomes, strict=False
    ):
        if outcome["status"] not in ("done", "skipped"):
            why = outcome.get("error", outcome["status"])
            fitted.excluded.setdefault(subject, f"{title}: " * (title != subject) + why)
            continue
        parts[subject].append(participant := job.read_participant(outcome))
        if job.results in pooled and (amplifier := pooled[job.results].amplifier):
            participant.facts["amplifiers"] = [vars(amplifier)]
        if (report := job.results.path(_results.REPORT)).exists():
            fitted.reports[title] = report.relative_to(folder).as_posix()
    for subject in (who for who in parts if who not in fitted.excluded):
        fitted.people[subject] = merge_sessions(parts[subject])
    return fitted
