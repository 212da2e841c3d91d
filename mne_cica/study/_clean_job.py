"""Clean many recordings, and write each with its cleaner and its report."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from .. import viz
from .._base import get_stem, write_atomically
from ..cleaning import KINDS, get_fit
from ..decomposition import Cleaner
from ..recordings import (
    BIDS_ENDINGS,
    OF_COPIES,
    RecordingFile,
    as_prepared,
    read_entities,
    read_ica,
    read_json,
    write_bids,
)
from ._batch import carry_out, check_reading, fill_pattern, list_once
from ._derivative import check_folder, describe_folder
from ._job import Job, describe_origin, list_messages
from ._join import prepare_runs
from ._options import Options
from ._outputs import summarize_quality
from ._people import find_in_bids, is_bids_root
from ._results import Results, choose_names

_CLEAN, _CLEANER, _ICA = "-clean", "-cleaner.h5", "-ica.fif"
_RAW, _EPOCHS = f"{_CLEAN}_raw.fif", f"{_CLEAN}-epo.fif"
_COLUMNS = (
    "name file status error warnings notes delay_spread_ms bad_channels "
    "interpolated_channels patched_channels n_stretches removed_seconds line_hz "
    + " ".join(f"{kind}_share" for kind in KINDS)
)
# What holds for the cleaned recordings as it does for the stored ones.
_INHERITED = (
    "participants.*",
    "*events.json",
    "{}/*_sessions.*",
    "{}/**/*_electrodes.*",
    "{}/**/*_coordsystem.json",
)


@dataclass(frozen=True)
class CleanResults(Results):
    """The files of one cleaned recording, which can lie beside those of a fit."""

    RECORD, REPORT = f"{_CLEAN}.json", f"{_CLEAN}-report.html"
    FIGURE = f"{_CLEAN}_figure"
    LARGE = _RAW, _EPOCHS
    ENDINGS = *LARGE, *(_CLEAN + x for x in BIDS_ENDINGS), _CLEANER, _ICA, REPORT


@dataclass(frozen=True)
class CleanJob(Job):
    """A job that ends with the cleaned recording."""

    is_bids: bool

    def compute(self, notes: list[str], caught: list[Any]) -> dict[str, Any]:
        """Clean the recording, unless that was done with these files and settings."""
        options, results = self.options, self.results
        report = not options.no_report
        shown = {"open": str(results.path(results.REPORT))} if report else {}
        with self.open() as runs:
            origin = describe_origin(self, runs)
            if not options.overwrite and (
                record := results.find_current(origin, report, (), options.figures)
            ):
                return self.make_outcome("skipped", **record["summary"], **shown)
            inst, done = prepare_runs(runs, self.paths, options.make_preparation())
            notes += [
                note.replace("Left out ", "Not taken as good EEG: ") for note in done
            ]
            prepared, ica = as_prepared(inst), self.ica and read_ica(self.ica)
            cleaner = options.make_cleaner(inst.info)
            cleaner.fit(prepared, ica, picks=options.list_named(inst.info))
            cleaned = cleaner.apply(prepared, copy=True)
            ending = self._write(cleaned, cleaner, runs[0])
            if report or options.figures:
                make = viz.make_cleaning_report
                self.write_report(make, cleaner, prepared, cleaned=cleaned)
        summary = (
            _summarize(cleaner) | list_messages(notes, caught) | {"ending": ending}
        )
        self.publish(origin, summary)
        return self.make_outcome("done", **summary, **shown)

    def make_outcome(self, status: str, **more: Any) -> dict[str, Any]:
        """Return the recording's row of the summary, with its clean copy's path."""
        path = (
            {"cleaned": str(self.results.path(more["ending"]))}
            if "ending" in more
            else {}
        )
        return super().make_outcome(status, **more) | path

    def _write(self, cleaned: Any, cleaner: Cleaner, stored: RecordingFile) -> str:
        """Write the cleaner, its ICA and the recording, whose ending is returned."""
        cleaner.save(self.draft.path(_CLEANER))
        if cleaner.ica_ is not None:
            cleaner.ica_.save(self.draft.path(_ICA), verbose="error")
        if isinstance(cleaned, mne.BaseEpochs) or not self.is_bids:
            ending = _EPOCHS if isinstance(cleaned, mne.BaseEpochs) else _RAW
            cleaned.save(self.draft.path(ending), verbose="error")
            return ending
        about = [
            path for path in stored.sidecars if path.name.lower().endswith("eeg.json")
        ]
        facts = {key: x for path in about for key, x in read_json(path).items()}
        facts["Description"] = " ".join(cleaner.describe())
        fit = get_fit(cleaner)
        remarks = fit.bads | {
            x: f"interpolated ({fit.bads[x]})" for x in fit.interpolated
        }
        write_bids(cleaned, self.draft.path(_CLEAN), facts, remarks)
        return _CLEAN + BIDS_ENDINGS[0]


def _summarize(cleaner: Cleaner) -> dict[str, Any]:
    fit = get_fit(cleaner)
    lines = [f"{line.freq:g}" for line in fit.artifacts.lines if not line.why_kept]
    return summarize_quality(fit.quality) | {
        "bad_channels": ", ".join(fit.bads),
        "interpolated_channels": ", ".join(fit.interpolated),
        "line_hz": "; ".join(lines),
        **{f"{kind}_share": fit.shares.get(kind, 0.0) for kind in fit.remove},
        "about_quality": cleaner.describe(),
    }


def clean_batch(
    files: Sequence[Path],
    folder: Path,
    options: Options,
    wanted: dict[str, list[str]],
    tell: Callable[[str], object],
    show: Callable[[dict[str, Any]], object],
) -> list[dict[str, Any]]:
    """Clean some files, or those of a BIDS folder that have the ``wanted`` entities."""
    options.check()
    options = check_reading(options)
    is_bids = any(map(is_bids_root, files))
    if is_bids and files[1:]:
        raise ValueError("Give one BIDS folder, or recordings, but not both.")
    if is_bids:
        places = _prepare_derivative(
            Path(os.path.realpath(files[0])), folder, wanted, options.overwrite
        )
    elif any(wanted.values()):
        raise ValueError(
            "--task, --subjects and --sessions need a BIDS folder. Leave them out."
        )
    else:
        paths = list_once(files)
        names = choose_names(paths, folder, CleanResults.RECORD)
        places = {
            x: CleanResults(folder, name) for x, name in zip(paths, names, strict=True)
        }

    def make_jobs(drafts: Path) -> list[Job]:
        return [
            CleanJob(
                (path,),
                fill_pattern(
                    options.ica,
                    path,
                    f"sub-{read_entities(path)['sub']}" if is_bids else "",
                ),
                results,
                CleanResults(drafts, results.name),
                options,
                is_bids,
            )
            for path, results in places.items()
        ]

    return carry_out(make_jobs, folder, options, tell, show, columns=_COLUMNS)


def _prepare_derivative(
    root: Path, folder: Path, wanted: dict[str, list[str]], overwrite: bool
) -> dict[Path, CleanResults]:
    """Describe the output folder, and return where each recording's results go."""
    people = find_in_bids(root, wanted)
    check_folder(folder, root, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    describe_folder(folder, root, "Cleaned EEG", f"*{CleanResults.RECORD}")
    patterns = {pattern.format(who) for pattern in _INHERITED for who in people}
    for source in sorted({path for pattern in patterns for path in root.glob(pattern)}):
        target = folder / source.relative_to(root)
        # A copy that the user has changed since stays.
        if os.path.isfile(source) and (overwrite or not target.exists()):
            target.parent.mkdir(parents=True, exist_ok=True)
            with write_atomically(target, overwrite=True) as draft:
                draft.write_bytes(source.read_bytes())
    places = {}
    for path in (path for runs in people.values() for path in runs):
        parts = get_stem(path).split("_")[:-1]
        name = "_".join(
            [*(x for x in parts if x.partition("-")[0] not in OF_COPIES), "desc"]
        )
        places[path] = CleanResults(folder / path.parent.relative_to(root), name)
    return places
