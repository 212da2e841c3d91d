"""The events of a recording by name, and the names that a caller gives."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

import mne
import numpy as np

from .._base import Array
from ._events import read_event_table
from .formats._table import fold_name, unify_names

RESPONSE_NAME = re.compile(
    r"(?<![a-z])(rt(?![a-z])|resp(?!ir)|button|press(?!ure)|key(?!word))", re.IGNORECASE
)
_MOST_NAMES = 12  # that are listed in a message


def read_events(raw: mne.io.BaseRaw) -> tuple[Array, Array]:
    """Return onsets, in seconds on the clock of ``raw.first_time``, and names."""
    table = read_event_table(raw)
    return table.onsets, np.array(unify_names(table.names), object)


def list_events(inst: Any) -> list[str]:
    """Return the name of each event of a Raw, or of each epoch."""
    if not isinstance(inst, mne.BaseEpochs):
        return list(read_events(inst)[1])
    return [
        name
        for name, code in inst.event_id.items()
        for _ in range(np.sum(inst.events[:, 2] == code))
    ]


def as_names(wanted: Any, argument: str) -> list[str]:
    """Return one or several names of events, or trigger codes, as a list of text."""
    listed = [wanted] if np.ndim(wanted) == 0 else list(wanted)
    if not listed or not all(isinstance(name, str | Integral) for name in listed):
        raise TypeError(
            f"{argument} must be the name of an event, a trigger code or a list of "
            f"them, got {wanted!r}. Turn an array of events into annotations with "
            "mne.annotations_from_events()."
        )
    return list(map(str, listed))


def expand_name(name: str, known: Iterable[str]) -> list[str]:
    """Return the known names that a name stands for, whatever their white space.

    As in ``epochs["left"]``, a tag stands for all names that hold it between slashes.
    """
    tags = set(fold_name(name).split("/"))
    return sorted(x for x in set(known) if tags <= set(fold_name(x).split("/")))


def check_names(wanted: Any, known: Collection[str], argument: str) -> list[str]:
    """Return the known event names that ``wanted`` stands for; refuse an unknown."""
    matched = set()
    for name in as_names(wanted, argument):
        if not (found := expand_name(name, known)):
            raise ValueError(
                f"No event is named {name!r} ({argument}). {describe_events(known)}"
            )
        matched.update(found)
    return sorted(matched)


def describe_events(names: Collection[str]) -> str:
    """Return a sentence that lists the commonest events."""
    counts = Counter(names)
    if not counts:
        return "The recording has no event annotations or triggers."
    listed = ", ".join(f"{n!r} ({c})" for n, c in counts.most_common(_MOST_NAMES))
    return f"The recording has {listed}{' and more' * (len(counts) > _MOST_NAMES)}."
