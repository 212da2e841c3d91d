"""Learn one artifact after another: lines, the heart, blinks, and what is steady."""

from dataclasses import replace
from functools import partial

import numpy as np
from mne.preprocessing import ICA
from scipy import stats

from .._base import Array, logger, show_clock
from ..algorithms.artifacts import (
    STRENGTHS,
    Blinks,
    Components,
    Protection,
    Steady,
    find_eyes,
    fit_blinks,
    fit_steady,
)
from ..ica import (
    BLINK_SKEWNESS,
    FEWEST_ELECTRODES,
    ICQuality,
    compute_brain_covariance,
    find_eye_channels,
)
from ..recordings import find_channels, find_upper_edge, is_eye_name
from . import _channels, _components
from ._artifacts import Artifacts
from ._heart import Heart, fit_from_ecg, fit_from_ics
from ._lines import Line, fit_lines
from ._pieces import Excerpt

_UNPLACED = 0.03  # of the brain's weight, if the EEG itself must stand for the dipoles
_LOWEST_MUSCLE = 20.0  # Hz that the band must reach
_LEAST_EVIDENCE = 0.05  # of an axis of the eyes, for blinks to be looked for along it


class Learner:
    """Takes the artifacts out of an excerpt, in place, and notes what it finds."""

    def __init__(
        self, excerpt: Excerpt, remove: tuple[str, ...], strength: str, ica: ICA | None
    ) -> None:
        self.excerpt, self.remove, self.ica = excerpt, remove, ica
        self.names = excerpt.info["ch_names"][: excerpt.n_eeg]
        self.ic_quality: ICQuality | None = None
        self.notes: list[str] = []
        self.shares: dict[str, float] = {}  # of the power; in volts² until the end
        self._strength = STRENGTHS[strength]
        self._placed = _channels.place(excerpt.info, self.names)

    def learn(self, has_offsets: bool) -> Artifacts:
        """Return the artifacts, and set the ICA, the notes and the shares of power."""
        found = Artifacts(self.names, self.excerpt.sfreq, self._remove_lines())
        fast = self.excerpt.take_fast()
        total = _measure_power(fast.data[: fast.n_eeg]) + self.shares.get("line", 0.0)
        if "heart" in self.remove:
            found = replace(found, heart=self._remove_heart(fit_from_ecg(fast), fast))
        if self.ica is None and len(self.names) < FEWEST_ELECTRODES:
            found = self._learn_without_ica(found, fast)
        elif self.ica is not None or set(self.remove) - {"line"}:
            found = self._learn_with_ica(found, fast, has_offsets)
        self.shares = {
            kind: float(power / total) for kind, power in self.shares.items()
        }
        return found

    def _count(self, kind: str, power: float) -> None:
        self.shares[kind] = self.shares.get(kind, 0.0) + power

    def _subtract(self, kind: str, artifact: Array, *segments: Array) -> None:
        """Take an artifact out of the copies of one segment, and count its power."""
        for segment in segments:
            segment -= artifact
        share = artifact.shape[1] / self.excerpt.data.shape[1]
        self._count(kind, share * _measure_power(artifact))

    @show_clock("Line noise")
    def _remove_lines(self) -> list[Line]:
        lines = fit_lines(self.excerpt, self._placed)
        if "line" not in self.remove:
            lines = [replace(line, why_kept="lines are not removed") for line in lines]
        for line in lines:
            for part in self.excerpt.eeg:
                artifact = line.maps @ line.find_innovations(part, self.excerpt.sfreq)
                if line.why_kept:
                    part -= artifact
                else:
                    self._subtract("line", artifact, part)
        return lines

    @show_clock("Heartbeats")
    def _remove_heart(self, heart: Heart | None, fast: Excerpt) -> Heart | None:
        if heart is None:
            return None
        rows = find_channels(
            fast.info, [heart.channel] if heart.channel else self.names
        )
        parts = zip(fast.segments, fast.eeg, self.excerpt.eeg, strict=True)
        for whole, own, stored in parts:
            beats = heart.finder.find(whole[rows], fast.sfreq)
            self._subtract(
                "heart", heart.pulse.estimate(own, beats, fast.sfreq), own, stored
            )
        return heart

    def _remove_blinks(
        self, weights: Array, rows: list[int], axes: Array | None = None
    ) -> Blinks | None:
        """Fit and take out the blinks, which ``weights`` find in some ``rows``."""
        excerpt, sfreq = self.excerpt, self.excerpt.sfreq
        every = np.zeros((len(weights), len(excerpt.data)))
        every[:, rows] = weights
        blinks = fit_blinks(
            excerpt.segments, every, excerpt.n_eeg, sfreq, excerpt.designs, axes
        )
        if blinks is None:
            return None
        for whole, own in zip(excerpt.segments, excerpt.eeg, strict=True):
            innovations = blinks.find_innovations(whole, sfreq)
            self._subtract("eye", blinks.mix(innovations, sfreq), own)
        return replace(blinks, weights=blinks.weights[:, rows])

    def _learn_without_ica(self, found: Artifacts, fast: Excerpt) -> Artifacts:
        """Remove the blinks that single channels show."""
        self.notes.append(
            f"With fewer than {FEWEST_ELECTRODES} EEG channels there is no ICA. "
            "Muscle, small eye movements and the noise of single channels stay, blinks "
            "need an EOG channel or one on the forehead, and the heartbeat needs an "
            "ECG channel."
        )
        channels = dict(zip(fast.info["ch_names"], fast.data, strict=True))
        shown = [
            name
            for name in find_eye_channels(fast.info) * ("eye" in self.remove)
            if np.ptp(channels[name]) > 0
            and (
                name not in self.names
                or is_eye_name(name)
                or abs(stats.skew(channels[name])) > BLINK_SKEWNESS
            )
        ]
        rows = find_channels(fast.info, shown)
        blinks = self._remove_blinks(np.eye(len(rows)), rows) if rows else None
        return replace(found, blinks=blinks, eye_channels=shown if blinks else [])

    def _learn_with_ica(
        self, found: Artifacts, fast: Excerpt, has_offsets: bool
    ) -> Artifacts:
        """Find the ICs, and in them the heart, the eyes, muscles and noisy channels."""
        recording = _components.as_recording(fast)
        ica = self.ica or _components.fit_own_ica(fast, recording)
        unmixing, maps = _components.restate(ica, fast)
        if "heart" in self.remove and found.heart is None:
            with show_clock("Heartbeats"):
                heart = fit_from_ics(fast, unmixing, self._placed)
            found = replace(found, heart=self._remove_heart(heart, fast))
            if heart is not None:  # the samples have changed
                recording = _components.as_recording(fast)
            if heart is not None and heart.pulse.is_large and self.ica is None:
                ica = _components.fit_own_ica(fast, recording)
                unmixing, maps = _components.restate(ica, fast)
        self.ic_quality, artifacts = _components.judge(ica, recording)
        del recording
        done = {"line", "heart"} if found.heart else {"line"}
        rest = tuple(kind for kind in self.remove if kind not in done)
        ics, chosen = _components.choose(unmixing, maps, artifacts, rest)
        goes = [k for k, kind in artifacts.items() if kind in (*self.remove, "other")]
        self.ica = _components.mark(ica, self.ic_quality, artifacts, goes)
        self._note_limits()
        if not chosen:
            return found
        logger.info(f"Designing filters for the artifacts in {len(chosen)} ICs")
        blinks, steady, covariance = self._design(ics, has_offsets)
        kinds = np.array([x if k in goes else "muscle" for k, x in chosen.items()])
        products = covariance * (steady.maps.T @ steady.maps) / len(self.names)
        for kind in dict.fromkeys(kinds.tolist()):
            self._count(kind, products[np.ix_(kinds == kind, kinds == kind)].sum())
        listed = list(zip(chosen, kinds.tolist(), strict=True))
        return replace(found, blinks=blinks, steady=steady, ics=listed)

    @show_clock("Filters")
    def _design(
        self, ics: Components, has_offsets: bool
    ) -> tuple[Blinks | None, Steady, Array]:
        excerpt, strength, eyes, blinks = self.excerpt, self._strength, None, None
        if self._placed is None:
            protection = Protection(None, _UNPLACED)
        else:
            protection = Protection(
                compute_brain_covariance(self._placed),
                is_brain=partial(_channels.is_brain, self._placed),
            )
        if ics.is_eye.any():
            eyes = find_eyes(excerpt.eeg, ics, protection, excerpt.sfreq)
            if (is_evident := eyes.evidence > _LEAST_EVIDENCE).any():
                rows = list(range(excerpt.n_eeg))
                blinks = self._remove_blinks(
                    eyes.weights[is_evident], rows, ics.maps @ eyes.axes
                )
        steady, covariance = fit_steady(
            excerpt.eeg, ics, eyes, protection, strength, excerpt.sfreq, has_offsets
        )
        return blinks, steady, covariance

    def _note_limits(self) -> None:
        if self._placed is None:
            self.notes.append(
                "The electrodes have neither positions nor standard names. So sources "
                "in the brain cannot be protected by their maps, the noise of single "
                "channels stays, and bad channels cannot be interpolated. Call "
                "set_montage() (--montage) first."
            )
        if (
            "muscle" in self.remove
            and find_upper_edge(self.excerpt.info) < _LOWEST_MUSCLE
        ):
            self.notes.append(
                f"Muscle is not looked for, as the data ends below {_LOWEST_MUSCLE:g} "
                "Hz."
            )


def _measure_power(data: Array) -> float:
    return float(np.einsum("ct,ct->", data, data)) / data.size
