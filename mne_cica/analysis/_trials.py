"""Cut trials from signals that have already been unmixed."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, Most, check_limit, logger
from ..model import ShortDataError, SourceSignals
from ..recordings import (
    check_names,
    describe_events,
    event_rate,
    is_near,
    list_events,
    read_events,
)
from ._events import find_responses, measure_latencies
from ._selection import Chosen

RAW_WINDOW = (-0.3, 1.2)  # seconds


class TrialSpan(NamedTuple):
    """Where a trial, or a good part of one, lies among the segments."""

    segment: int
    start: int
    stop: int
    latency: int = 0  # samples from the beginning of the trial to ``start``


class Trials:
    """The usable trials of a Raw or of Epochs, as windows on ``sources``.

    ``numbers`` counts them among the ``n_given`` stimuli of the Raw, or among the
    epochs as the caller holds them, pending drops included. ``offsets`` holds the
    seconds by which each stimulus follows the sample that stands for time zero.
    """

    def __init__(
        self,
        sources: SourceSignals,
        stimulus: Any,
        tmin: float | None,
        tmax: float | None,
    ) -> None:
        self.sources = sources
        for name, value in (("tmin", tmin), ("tmax", tmax)):
            if not (value is None or (isinstance(value, Real) and np.isfinite(value))):
                raise TypeError(f"{name} must be None or seconds, got {value!r}.")
            check_limit(value or 0, name, Most.SECONDS)
        find = self._find_in_epochs if sources.is_epoched else self._find_in_raw
        find(stimulus, tmin, tmax)
        if not len(self.numbers):
            raise ShortDataError(
                f"None of the {self.n_chosen} trials lies wholly in good data from "
                f"{self.times[0]:g} to {self.times[-1]:g} s. Shorten the window with "
                "tmin and tmax, or check the BAD annotations."
            )

    def list_places(self) -> list[TrialSpan]:
        """Return the place of each trial."""
        starts = zip(self._segments.tolist(), self._starts.tolist(), strict=True)
        return [
            TrialSpan(segment, start, start + len(self.times))
            for segment, start in starts
        ]

    def cut(self, segments: list[Array], before: int = 0, after: int = 0) -> Array:
        """Return (n_trials, n_rows, n_times), with further samples on either side.

        Those that lie beyond the trial's segment are zero.
        """
        length = before + len(self.times) + after
        trials = np.zeros((len(self.numbers), len(segments[0]), length))
        for trial, segment, start in zip(
            trials, self._segments, self._starts - before, strict=True
        ):
            skip = max(-start, 0)
            part = segments[segment][:, start + skip : start + length]
            trial[:, skip : skip + part.shape[1]] = part
        return trials

    def measure_latencies(self, response: Any) -> Array:
        """Return the seconds from each trial's stimulus to its response, or NaN."""
        limit = self.times[-1]
        if not self.sources.is_epoched:
            onsets, names = self._events
            responses = onsets[np.isin(names, check_names(response, names, "response"))]
            return measure_latencies(self._stimuli, responses, limit)[self.numbers]
        epochs = self.sources.inst
        is_response = find_responses(epochs, response, "response")
        onsets, names = epochs.annotations.onset, epochs.annotations.description
        zeros, near = epochs.events[:, 0] / event_rate(epochs), 1 / epochs.info["sfreq"]
        # An epoch's time zero is a stimulus, unless it is locked to a response. So is
        # whatever is named like an annotation there: its epoch may have been dropped.
        alike = np.isin(names, names[is_near(onsets, zeros, near)]) & ~is_response
        responses = onsets[is_response]
        stimuli = np.sort(np.r_[zeros[~is_near(zeros, responses, near)], onsets[alike]])
        return np.array(
            [
                measure_latencies(
                    np.r_[zero, stimuli[stimuli > zero + near][:1]], responses, limit
                )[0]
                for zero in zeros[self.numbers]
            ]
        )

    def align(self, values: Array) -> Array:
        """Return the usable trials' values, out of one for each stimulus or epoch."""
        inst = self.sources.inst
        if len(values) == self.n_given:
            return values[self.numbers]
        if not self.sources.is_epoched:
            expected = f"each of the {self.n_given} stimuli"
        elif len(values) == len(inst.drop_log):
            return values[inst.selection[self.numbers]]
        else:
            expected = (
                f"each of the {self.n_given} epochs, or each of the "
                f"{len(inst.drop_log)} events that they were cut from"
            )
        raise ValueError(
            f"sort_by has {len(values)} values, but needs one for {expected}. Give "
            "NaN to the trials that have none."
        )

    def _find_in_raw(
        self, stimulus: Any, tmin: float | None, tmax: float | None
    ) -> None:
        sources = self.sources
        self._events = onsets, names = sources.keep(
            ("events",), lambda: read_events(sources.inst)
        )
        if stimulus is None and len(set(names)) != 1:
            raise ValueError(
                "To cut trials from a Raw, name their event with stimulus=. "
                + describe_events(names)
            )
        if isinstance(stimulus, Chosen):
            self.names, self._stimuli = stimulus.names, stimulus.onsets
        else:
            self.names = check_names(
                names[0] if stimulus is None else stimulus, names, "stimulus"
            )
            self._stimuli = onsets[np.isin(names, self.names)]
        self.n_given = self.n_chosen = len(self._stimuli)
        first, last = _to_samples(tmin, tmax, RAW_WINDOW, sources.sfreq)
        self.times = np.arange(first, last + 1) / sources.sfreq
        nearest = np.round(self._stimuli * sources.sfreq).astype(int)
        begins = nearest + first
        firsts = np.array(sources.recording.find_good_starts())
        segments = np.searchsorted(firsts, begins, side="right") - 1
        starts = begins - firsts[segments]
        lengths = np.array([part.shape[1] for part in sources.activations])[segments]
        whole = (segments >= 0) & (starts + len(self.times) <= lengths)
        self.numbers = np.flatnonzero(whole)
        self._segments, self._starts = segments[whole], starts[whole]
        self.offsets = (self._stimuli - nearest / sources.sfreq)[whole]
        if not whole.all():
            logger.info(
                f"Leaving out {np.sum(~whole)} of {len(whole)} trials, which touch a "
                "BAD span, a join or an end of the recording"
            )

    def _find_in_epochs(
        self, stimulus: Any, tmin: float | None, tmax: float | None
    ) -> None:
        given, kept = self.sources.inst, self.sources.wrap("activations")
        self.names = sorted(given.event_id)
        if isinstance(stimulus, Chosen):
            self.names = stimulus.names
            chosen = np.isin(np.arange(len(given.events)), stimulus.onsets)
        else:
            if stimulus is not None:
                self.names = check_names(stimulus, list_events(given), "stimulus")
            codes = [given.event_id[name] for name in self.names]
            chosen = np.isin(given.events[:, 2], codes)
        survivors = np.flatnonzero(np.isin(given.selection, kept.selection))
        self.n_given, self.n_chosen = len(chosen), int(chosen.sum())
        self._segments = np.flatnonzero(chosen[survivors])
        self.numbers = survivors[self._segments]
        times, sfreq = kept.times, self.sources.sfreq
        first, last = _to_samples(tmin, tmax, (times[0], times[-1]), sfreq, times[0])
        # The epochs' own ends may lie a sample beyond those at the model's rate.
        if first < -1 or last > len(times):
            raise ValueError(
                f"tmin and tmax must lie within the epochs, {given.tmin:g} to "
                f"{given.tmax:g} s, got {tmin} and {tmax}."
            )
        self.times = times[max(first, 0) : last + 1]
        self._starts = np.full(len(self.numbers), max(first, 0))
        self.offsets = np.zeros(len(self.numbers))


def _to_samples(
    tmin: float | None,
    tmax: float | None,
    default: tuple[float, float],
    sfreq: float,
    origin: float = 0.0,
) -> tuple[int, int]:
    """Return the first and last sample of a window, counted from ``origin``."""
    tmin = default[0] if tmin is None else tmin
    tmax = default[1] if tmax is None else tmax
    first, last = (round((time - origin) * sfreq) for time in (tmin, tmax))
    if last <= first:
        raise ValueError(
            f"tmax must be at least one sample ({1 / sfreq:g} s) after tmin, got "
            f"{tmin:g} and {tmax:g} s."
        )
    return first, last
