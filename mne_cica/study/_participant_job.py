"""Fit one participant of a study, and keep on disk the little that the group needs."""

import csv
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne

from ..analysis import Run, list_columns
from ..analysis.group import (
    PAIR_GUARDS,
    PAIR_VALUES,
    Participant,
    summarize_participant,
    unpack_participant,
)
from ..model import read_state, write_state
from . import _results
from ._job import Loaded, StudyJob
from ._results import checksum

_SITES, _KIND = "-sites.h5", "person of a study"
_FLAGS = {"True": 1.0, "False": 0.0}


@dataclass(frozen=True)
class ParticipantJob(StudyJob):
    """A job that also summarizes the sites. New conditions need no new fit."""

    labels: list[dict[str, str]]  # of each run
    conditions: dict[str, list[str]]
    window: tuple[float | None, float | None]
    bem: Path | None
    trans: Path | None

    def make_outcome(self, status: str, **more: Any) -> dict[str, Any]:
        """Return the participant's row of the summary."""
        return super().make_outcome(status, **more) | {"name": self.subject}

    def follow_up(
        self, outcome: dict[str, Any], load: Callable[[], Loaded]
    ) -> dict[str, Any]:
        """Summarize the sites, unless that was done with this model and settings."""
        path = self.results.path(_SITES)
        files = self.results.path(_results.MODEL), self.bem, self.trans
        origin: dict[str, Any] = {
            "files": [file and checksum(file) for file in files],
            "conditions": [list(item) for item in self.conditions.items()],
            "window": list(self.window),
        }
        if named := list_columns(self.conditions):
            origin["labels"] = [
                {k: x[k] for k in sorted(named & x.keys())} for x in self.labels
            ]
        participant = None
        with suppress(OSError, ValueError):  # what is missing or damaged is made again
            if (state := read_state(path, _KIND))["origin"] == origin:
                participant = unpack_participant(state["person"])
        if participant is None or outcome["status"] == "done":
            sources, edges = load()
            runs = zip(pairwise(edges), self.labels, strict=True)
            participant = summarize_participant(
                sources,
                self.conditions,
                self.window,
                _read_pairs(self.results.path(_results.LINKS)),
                outcome.get("stability"),
                *read_head(self.bem, self.trans),
                self.options.keep_evoked,
                [Run(*ends, labels) for ends, labels in runs],
            )
            write_state(
                path, _KIND, {"origin": origin, "person": vars(participant)}, True
            )
        messages = [*outcome["warnings"].splitlines(), *participant.notes]
        return outcome | {"warnings": "\n".join(messages), "origin": origin}

    def read_participant(self, outcome: dict[str, Any]) -> Participant:
        """Return what :meth:`follow_up` wrote, with the warnings of the fit."""
        state = read_state(path := self.results.path(_SITES), _KIND)
        if state["origin"] != outcome["origin"]:
            raise FileExistsError(
                f"Another study has replaced {path} meanwhile, with other conditions "
                "or another model. Give each study its own --out, or run one after "
                "the other."
            )
        participant = unpack_participant(state["person"])
        return replace(participant, notes=outcome["warnings"].splitlines())


def read_head(bem: Any, trans: Any) -> tuple[Any, Any]:
    """Return a conductor model and its transform, read from files if need be."""
    if bem is None and trans is not None:
        raise ValueError("trans (--trans) places a head model: give bem (--bem) too.")
    if bem is not None and not isinstance(bem, mne.bem.ConductorModel):
        bem = mne.read_bem_solution(bem, verbose="error")
    if trans is not None and not isinstance(trans, mne.transforms.Transform):
        trans = mne.read_trans(trans, verbose="error")
    if bem is not None and not bem["is_sphere"]:
        if trans is None:
            raise ValueError(
                "A BEM needs the transform between head and MRI: give trans (--trans)."
            )
        if len(bem["surfs"]) < 3:
            raise ValueError("EEG needs a BEM of three layers, and this one has fewer.")
    return bem, trans


def _read_pairs(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the rows of a table of links, which took refits to make."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            keys = row.keys() & {*PAIR_VALUES, *PAIR_GUARDS}
            yield row | {k: float(_FLAGS.get(row[k], row[k])) for k in keys}
