"""Decide at which sites the participants of a study are fitted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from .._base import Step, hold_drafts
from ..analysis.group import Outline, share_sites
from ..sites import Sites, place_sites, read_standard
from ._batch import check_disk, run_jobs
from ._derivative import STUDY
from ._job import label_sites
from ._options import Options
from ._pool_delays import Pooled, with_delays
from ._results import RECORD, Results, read_record
from ._roster import Session
from ._scout_job import ScoutJob

FEWEST_PARTICIPANTS = 5  # for maps of their own


def _list_records(folder: Path) -> list[dict[str, Any]]:
    """Return the records of the participants whose results a study's folder holds."""
    records = map(read_record, sorted(folder.glob(f"sub-*/**/eeg/*{RECORD}")))
    return [record for record in records if record]


def settle_default(
    options: Options, folder: Path, tell: Callable[[str], object]
) -> Options:
    """Return the options with the kind of sites, and refuse a clash with the folder."""
    fixed = [
        record["settings"].get("sites", "own")
        for record in _list_records(folder)
        if not record.get("shared") and not options.overwrite
    ]
    if options.sites is None:
        cannot_hold = options.solver == "cicap"
        if cannot_hold or options.ica is not None or options.components is not None:
            return replace(options, sites="own")
        if "own" in fixed:
            tell("Each participant keeps their own sites, as in this folder's results")
            return replace(options, sites="own")
    if options.sites in (None, "shared") and fixed:
        raise FileExistsError(
            f"{folder} has results with other sites ({fixed[0]}) than shared ones. "
            "Give the --sites that made them, pass --overwrite, or choose another "
            "--out."
        )
    return replace(options, sites=options.sites or "shared")


def is_folders_own(sites: Sites | str | None, folder: Path) -> bool:
    """Tell whether these are the sites that the study in a folder has shared."""
    return isinstance(sites, Sites) and any(
        record.get("shared") and record["settings"].get("sites") == label_sites(sites)
        for record in _list_records(folder)
    )


def make_shared(
    sessions: list[Session],
    caps: Mapping[str, mne.Info],
    folder: Path,
    options: Options,
    pooled: Mapping[Results, Pooled],
    n_clusters: int | None,
    tell: Callable[[str], object],
) -> Sites | None:
    """Return the sites that all share; None if each must keep their own."""
    outlines: list[Outline] = []
    people: dict[str, Session] = {}
    for session in sessions:  # a participant counts once, with their first
        people.setdefault(session.subject, session)
    if len(people) >= FEWEST_PARTICIPANTS:
        outlines = _scout([*people.values()], folder, options, pooled, tell)
    if len(outlines) < FEWEST_PARTICIPANTS:
        count = len(people) if len(people) < FEWEST_PARTICIPANTS else len(outlines)
        needed = FEWEST_PARTICIPANTS
        lack = f"Maps of their own take the ICs of {needed} participants, not {count}"
        sites = _fall_back(caps, lack, tell)
    elif (sites := share_sites(outlines, n_clusters)) is None:
        sites = _fall_back(
            caps, "The participants' ICs form fewer than two clusters", tell
        )
    elif 2 * len(_list_unsuited(sites, caps)) > len(caps):
        sites = _fall_back(
            caps, "Most caps are too small for the participants' maps", tell
        )
    else:
        tell(
            Step(
                f"The ICs of {len(outlines)} participants give {len(sites.electrodes)} "
                "sites"
            )
        )
    earlier = {record["settings"].get("sites") for record in _list_records(folder)}
    if earlier - {label_sites(sites)} and not options.overwrite:
        tell(
            "The sites have changed with the participants, so all are fitted again. To "
            f"keep a study's sites instead, pass its {STUDY} as --sites."
        )
    return sites


def _scout(
    sessions: list[Session],
    folder: Path,
    options: Options,
    pooled: Mapping[Results, Pooled],
    tell: Callable[[str], object],
) -> list[Outline]:
    """Return the outlines of everybody's ICs, of which the folder may hold some."""

    def show(outcome: dict[str, Any]) -> None:
        check_disk(outcome)
        if outcome["status"] == "failed":
            tell(f"  No new ICs for the maps: {outcome['error']}")
        elif outcome["status"] == "skipped":
            tell(Step("  Already found"))

    tell(Step("First pass: each participant's brain ICs"))
    ended: dict[Results, dict[str, Any]] = {}
    with hold_drafts(folder) as drafts:
        jobs = [
            ScoutJob(
                runs,
                None,
                results,
                Results(drafts, results.name),
                with_delays(options, pooled.get(results)),
                who,
            )
            for who, _, runs, results in sessions
        ]
        run_jobs(jobs, options, tell, show, ended)
    outlines = (
        job.read_outline()
        # By name, so that the order of the files has no say in the maps.
        for job in sorted(jobs, key=lambda job: job.subject)
        # One who fails keeps any earlier part, or all others would be fitted again.
        if not options.overwrite or ended[job.results]["status"] == "done"
    )
    return [outline for outline in outlines if outline]


def _fall_back(
    caps: Mapping[str, mne.Info], lack: str, tell: Callable[[str], object]
) -> Sites | None:
    """Return the standard sites if they suit every cap, and say so."""
    standard = read_standard()
    if unsuited := _list_unsuited(standard, caps):
        tell(
            f"{lack}, and the standard sites do not suit the cap of {unsuited[0]}. So "
            "each participant keeps their own sites."
        )
        return None
    mne.utils.warn(f"{lack}, so these participants get the standard sites.")
    return standard


def _list_unsuited(sites: Sites, caps: Mapping[str, mne.Info]) -> list[str]:
    """Return the participants in whom these sites cannot be looked for."""
    unsuited = []
    for subject, info in caps.items():
        try:
            place_sites(sites, info)
        except ValueError:
            unsuited.append(subject)
    return unsuited
