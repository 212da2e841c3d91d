"""Look at every participant before anybody is fitted."""

import math
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import mne

from .._base import Step, check_interrupt, describe_error
from ..analysis import CONDITIONS_ARGUMENT, Run, Selection, explain_absence
from ..recordings import Preparation, open_recording, prepare
from ..sites import Sites, check_electrodes, place_sites
from ._options import Options
from ._roster import Roster

_MOST_EXAMPLES = 24  # runs whose events an error lists
_PAUSE = 2.0  # seconds between two lines of progress


def check_count(n_people: int, others: Mapping[str, str]) -> None:
    """Refuse a group of fewer than two, and say what became of the others."""
    if n_people < 2:
        reasons = "".join(f" {who}: {why}" for who, why in list(others.items())[:3])
        state = f"{'one' if n_people else 'none'} is {'left' if others else 'given'}"
        cure = (
            reasons or " For one participant, use mne-cica run --join, or run_cica()."
        )
        raise ValueError(f"A study needs at least two participants, and {state}.{cure}")


def inspect_participants(
    roster: Roster,
    conditions: Mapping[str, list[str]],
    options: Options,
    sites: Sites | None,
    tell: Callable[[str], object],
) -> tuple[dict[str, str], dict[str, mne.Info]]:
    """Return why some participants cannot take part, and the others' channels.

    Raise if that leaves no study.
    """
    steps = replace(
        options, l_freq=None, h_freq=None, reference=None
    ).make_preparation()
    people, refused, caps, notes = roster.people, {}, {}, defaultdict(list)
    selectors = [text for own in conditions.values() for text in own]
    nowhere = selectors
    examples: list[Selection] = []
    check_count(len(people), {})
    tell(Step(f"Checking the recordings of {len(people)} participants"))
    told = time.monotonic()
    for number, (subject, paths) in enumerate(people.items()):
        if time.monotonic() - told > _PAUSE:
            tell(Step(f"  Checked {number} of {len(people)}"))
            told = time.monotonic()
        try:
            runs = {path: roster.labels[path] for path in paths}
            selections, missing, info = _inspect(runs, selectors, steps)
            # A given ICA may have its own positions.
            found = check_electrodes(info)[1] if options.ica is None else []
            if sites is not None:
                place_sites(sites, info)
        except Exception as error:  # readers answer damage with errors of any type
            refused[subject] = describe_error(error)
            continue
        finally:
            check_interrupt()
        for selection in selections:
            selection.mask(conditions)  # refuses conditions that overlap
        nowhere, caps[subject] = [text for text in nowhere if text in missing], info
        examples = (examples + selections)[:_MOST_EXAMPLES] if nowhere else []
        for note in (*found, *map(_describe_lack, missing)):
            notes[note].append(subject)
    check_count(len(people) - len(refused), refused)
    if nowhere:
        raise ValueError(explain_absence(nowhere[0], examples, CONDITIONS_ARGUMENT))
    for note, subjects in notes.items():
        who = "Everybody" if len(subjects) == len(people) else ", ".join(subjects)
        mne.utils.warn(f"{who}: {note}")
    return refused, caps


def _describe_lack(selector: str) -> str:
    lack = "No trial or run has" if "=" in selector else "No event is named"
    return f"{lack} {selector!r}."


def _inspect(
    runs: Mapping[Path, Mapping[str, str]], selectors: list[str], steps: Preparation
) -> tuple[list[Selection], list[str], mne.Info]:
    """Return the events of as few runs as will do, what they lack, and the Info."""
    selections, missing = [], selectors
    infos: list[mne.Info] = []
    for path, labels in runs.items():
        # The fit reads the files again, and reports their warnings then.
        with (
            warnings.catch_warnings(action="ignore"),
            mne.use_log_level("error"),
            open_recording(path, steps) as source,
        ):
            # Of a later run only the events count, which only cropping changes.
            if not infos or steps.tmin is not None or steps.tmax is not None:
                prepare(source, steps)
            selections.append(Selection.of(source.inst, [Run(-1.0, math.inf, labels)]))
            infos.append(source.inst.info)
        missing = [text for text in missing if not selections[-1].match(text).any()]
        if not missing:
            break
    return selections, missing, infos[0]
