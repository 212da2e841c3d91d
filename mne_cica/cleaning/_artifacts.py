"""All artifacts of a recording as convolutive components, in the order of removal."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import Array
from ..algorithms.artifacts import (
    BeatFinder,
    Blinks,
    Pulse,
    Response,
    Steady,
    take_slow,
)
from ._heart import Heart
from ._lines import Line


class Conditions(NamedTuple):
    """What the filters must know of the recording that they are applied to."""

    sfreq: float
    top: float  # the highest frequency that it holds
    has_offsets: bool
    is_average: bool  # in which single blinks and beats no longer show


class Component(NamedTuple):
    """One artifact: its name, its kind, and its (channel, lag) maps."""

    name: str
    kind: str
    maps: Response


@dataclass(frozen=True)
class Artifacts:
    """Takes rows that are the EEG channels ``names``, and then the ``helpers``."""

    names: list[str]
    sfreq: float
    lines: list[Line] = field(default_factory=list)
    heart: Heart | None = None
    blinks: Blinks | None = None
    eye_channels: list[str] = field(default_factory=list)  # if the ICs do not give them
    steady: Steady | None = None
    ics: list[tuple[int, str]] = field(default_factory=list)  # of steady, and its kinds

    @property
    def helpers(self) -> list[str]:
        """The other channels that show when the heart beats or the eyes move."""
        ecg = [self.heart.channel] if self.heart and self.heart.channel else []
        return ecg + [name for name in self.eye_channels if name not in self.names]

    def without(self, helpers: list[str]) -> "Artifacts":
        """Return the artifacts that can be found without some of the helpers."""
        found = self
        if self.heart and self.heart.channel in helpers:
            found = replace(found, heart=None)
        if set(self.eye_channels) & set(helpers):
            found = replace(found, blinks=None, eye_channels=[])
        return found

    def list_components(self) -> list[Component]:
        """Return the components, in the order of their innovations."""

        def at_once(values: Array) -> Response:
            return Response(values[:, None], 0, self.sfreq)

        found = [
            Component(f"line {line.freq:g} Hz {number + 1}", "line", at_once(values))
            for line in self.lines
            if not line.why_kept
            for number, values in enumerate(line.maps.T)
        ]
        if self.heart:
            found.append(Component("heart", "heart", self.heart.pulse.mean))
        if self.blinks:
            maps = self.blinks.maps
            found += [
                Component(
                    f"eye {number + 1}", "eye", Response(values, maps.first, maps.sfreq)
                )
                for number, values in enumerate(maps.values.swapaxes(0, 1))
            ]
        if self.steady:
            found += [
                Component(f"{kind} ICA{index:03d}", kind, at_once(values))
                for (index, kind), values in zip(
                    self.ics, self.steady.maps.T, strict=True
                )
            ]
        return found

    def clean(self, data: Array, conditions: Conditions) -> tuple[Array, Array]:
        """Return the EEG of a segment without its artifacts, and their innovations."""
        eeg, kept, found = data[: len(self.names)].copy(), [], []
        rows = dict(zip(self.helpers, data[len(self.names) :], strict=True))
        for line in self.lines:
            innovations = line.find_innovations(eeg, conditions.sfreq)
            eeg -= line.maps @ innovations
            if line.why_kept:
                kept.append((line.maps, innovations))
            else:
                found.append(innovations)
        found += self._remove_others(eeg, rows, conditions)
        for maps, innovations in kept:
            eeg += maps @ innovations
        return eeg, np.vstack([eeg[:0], *found])

    def _remove_others(
        self, eeg: Array, rows: dict[str, Array], conditions: Conditions
    ) -> Iterator[Array]:
        """Take out the heart, the blinks and what is steady; yield the innovations."""
        sfreq = conditions.sfreq
        if heart := self.heart:
            train = np.zeros((1, eeg.shape[1]))
            if not conditions.is_average:
                shown = rows[heart.channel][None] if heart.channel else eeg
                beats = heart.finder.find(shown, sfreq)
                fast = (
                    eeg if heart.pulse.shapes is None else eeg - take_slow(eeg, sfreq)
                )
                eeg -= heart.pulse.estimate(fast, beats, sfreq, conditions.top)
                train[0, beats] = 1.0
            yield train
        if blinks := self.blinks:
            rows = rows | dict(zip(self.names, eeg, strict=True))
            shown = (
                np.array([rows[name] for name in self.eye_channels])
                if self.eye_channels
                else eeg
            )
            if conditions.is_average:
                innovations = blinks.weights @ shown
                innovations -= conditions.has_offsets * innovations.mean(
                    axis=1, keepdims=True
                )
            else:
                innovations = blinks.find_innovations(shown, sfreq)
            eeg -= blinks.mix(innovations, sfreq)
            yield innovations
        if steady := self.steady:
            innovations = steady.find_innovations(eeg, sfreq, conditions.has_offsets)
            eeg -= steady.maps @ innovations
            yield innovations


def pack_artifacts(value: Any) -> Any:
    """Return the artifacts, or any of their parts, as plain data."""
    if isinstance(value, list):
        return [pack_artifacts(item) for item in value]
    if type(value).__name__ not in _PARTS:
        return value
    fields = {name: pack_artifacts(item) for name, item in vars(value).items()}
    return {"part": type(value).__name__} | fields


def unpack_artifacts(state: Any) -> Any:
    """Return what :func:`pack_artifacts` was given."""
    if isinstance(state, list):
        return [unpack_artifacts(item) for item in state]
    if not isinstance(state, dict):
        return state
    fields = {name: unpack_artifacts(item) for name, item in state.items()}
    return _PARTS[fields.pop("part")](**fields)


# Files hold these names, and those of the fields.
_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (Artifacts, BeatFinder, Blinks, Heart, Line, Pulse, Response, Steady)
}
