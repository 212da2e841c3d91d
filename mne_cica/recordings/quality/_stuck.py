"""Find the stretches in which one channel is railed or flat."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np

from ..._base import Array, Memo, progress_bar
from .._mne_raw import PIECE_VALUES

# Seconds for which a channel must stand still: at a rail, at any highest or lowest
# value (a clipped blink is shorter, and harmless), or anywhere.
_MIN_RAILED, _MIN_CLIPPED, _MIN_FLAT = 0.02, 0.25, 1.0
MIN_SAMPLES = 4  # fewer are equal by chance
_STILL_RAIL_CHANGES = 100.0  # as _RAIL_CHANGES, for a rail without noise
# A rail can carry noise. It is then told by its distance from the channel's median,
# against both the usual change in _STRIDE seconds and the deviation, which has drift.
_STRIDE, _RAIL_CHANGES, _RAIL_DEVIATIONS = 0.05, 500.0, 20.0
# The way to a rail is what lies this many deviations from the seconds before it.
_FAR, _CONTEXT = 10.0, 5.0
_MAD_TO_DEVIATION = 1.4826
_NEARLY_ALWAYS = 0.9
_WITHOUT_STEPS = ("eeg", "csd", "mag", "grad", "ecog", "seeg", "dbs", "eog")

Segment = tuple[int, int]  # its first sample, and the one after its last


class Scan:
    """One pass over some channels of a Raw, for values that are missing or repeat."""

    def __init__(self, raw: Any, picks: list[int], is_bad: Array) -> None:
        self._raw, self._picks, n_times = raw, picks, int(raw.n_times)
        self._memo = Memo()
        self.is_finite = np.ones(n_times, bool)
        self.repeats = np.zeros(n_times, bool)  # in all channels at once
        self._limits = np.full((2, len(picks)), np.nan)
        self._runs: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self._shortest = max(round(_MIN_RAILED * raw.info["sfreq"]), MIN_SAMPLES)
        self._stride = stride = max(round(_STRIDE * raw.info["sfreq"]), 1)
        self._sparse = np.empty((len(picks), -(-n_times // stride)), np.float32)
        size = max(PIECE_VALUES // len(picks), 1)
        for start in progress_bar("Checking the channels", range(0, n_times, size)):
            first, stop = max(start - 1, 0), min(start + size, n_times)
            data = raw.get_data(picks, first, stop)
            is_same = data[:, 1:] == data[:, :-1]
            self.is_finite[first:stop] = np.isfinite(data).all(axis=0)
            self.repeats[first + 1 : stop] = is_same.all(axis=0)
            data, good = np.real(data), ~is_bad[first:stop]
            sparse = data[:, -first % stride :: stride]
            self._sparse[:, -(-first // stride) :][:, : sparse.shape[1]] = sparse
            for limit, extreme in zip(self._limits, (np.fmin, np.fmax), strict=True):
                found = extreme.reduce(data, axis=1, where=good, initial=np.nan)
                extreme(limit, found, out=limit)
            for row in np.flatnonzero(is_same.any(axis=1)).tolist():
                self._add_runs(row, first, data[row], is_same[row])

    def _add_runs(self, row: int, first: int, values: Array, is_same: Array) -> None:
        starts, stops = find_runs(is_same)
        # A short run at either end may be a part of a long one.
        at_end = (starts == 0) | (stops == len(is_same))
        is_long = at_end | (stops + 1 - starts >= self._shortest)
        for start, stop in np.c_[starts, stops + 1][is_long].tolist():
            runs, value = self._runs[row], float(values[start])
            begin = first + start
            if runs and runs[-1][1] > begin:
                begin = runs.pop()[0]
            runs.append((begin, first + stop, value))

    def find_stuck(self, good: Sequence[Segment]) -> dict[str, list[Segment]]:
        """Return where in the stretches ``good`` each channel is railed or flat.

        A channel that never moves is not stuck, but empty: it only lowers the rank.
        """
        return self._memo.get(tuple(good), lambda: self._find_stuck(good))

    def _find_stuck(self, good: Sequence[Segment]) -> dict[str, list[Segment]]:
        raw, found = self._raw, {}
        is_good = _as_mask(good, raw.n_times)
        types = np.array(raw.get_channel_types(self._picks))
        far = self._find_far(good, types)
        for row in np.flatnonzero(np.isin(types, _WITHOUT_STEPS)).tolist():
            stretches = far[row] + self._find_still(row, is_good)
            if stretches:
                runs = find_runs(_as_mask(stretches, raw.n_times) & is_good)
                found[raw.ch_names[self._picks[row]]] = list(zip(*runs, strict=True))
        return found

    def _find_still(self, row: int, is_good: Array) -> list[Segment]:
        """Return the runs of one value that are too long for where they lie."""
        (low, high), values = self._limits[:, row], self._sparse[row]
        values = values[is_good[:: self._stride]]
        if not self._runs[row] or not low < high or len(values) < 2:
            return []
        middle, change = np.median(values), np.median(np.abs(np.diff(values)))
        found = []
        for start, stop, value in self._runs[row]:
            seconds = _MIN_FLAT
            if value in (low, high):
                is_far = abs(value - middle) > _STILL_RAIL_CHANGES * change
                seconds = _MIN_RAILED if is_far else _MIN_CLIPPED
            needed = max(round(seconds * self._raw.info["sfreq"]), MIN_SAMPLES)
            if is_good[start:stop].sum() >= needed:
                found.append((start, stop))
        return found

    def _find_far(
        self, good: Sequence[Segment], types: Array
    ) -> defaultdict[int, list[Segment]]:
        """Return for each row the stretches that lie far beyond any signal."""
        found, stride = defaultdict(list), self._stride
        for start, stop in good:  # each by itself, as offsets change at a join
            first = -(-start // stride)
            values = self._sparse[:, first : -(-stop // stride)]
            if values.shape[1] < 1 / _STRIDE:
                continue
            # The median change of Gaussian noise, but from the upper tenth of changes:
            # the median itself is next to nothing in a signal of sparse transients.
            own = np.quantile(np.abs(np.diff(values)), 0.9, axis=1) / 2.44
            changes = own.copy()
            for kind in set(types):  # a channel next to the reference is small
                changes[types == kind] = np.median(own[types == kind])
            distance = np.abs(values - np.median(values, axis=1, keepdims=True))
            limit = np.maximum(
                _RAIL_CHANGES * np.maximum(own, changes),
                _RAIL_DEVIATIONS * _MAD_TO_DEVIATION * np.median(distance, axis=1),
            )
            is_far = (distance > limit[:, None]) & (own > 0)[:, None]
            for row in np.flatnonzero(is_far.any(axis=1)).tolist():
                for a, b in zip(*find_runs(is_far[row]), strict=True):
                    found[row].append(
                        ((first + a) * stride, (first + b - 1) * stride + 1)
                    )
        return found


def _as_mask(stretches: Sequence[Segment], n_times: int) -> Array:
    mask = np.zeros(n_times, bool)
    for start, stop in stretches:
        mask[start:stop] = True
    return mask


def find_runs(mask: Array) -> tuple[Array, Array]:
    """Return where each run of true values starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def mark_stuck(
    raw: Any,
    scan: Scan,
    good: Sequence[Segment],
    is_spared: Callable[[str, int, int], bool] | None,
) -> Array:
    """Return which good samples to leave out for a stuck channel, and warn of them."""
    is_good, sfreq = _as_mask(good, raw.n_times), raw.info["sfreq"]
    left_out, told = [], []
    for name, stretches in scan.find_stuck(good).items():
        if is_spared:
            stretches = [each for each in stretches if not is_spared(name, *each)]
        elif sum(b - a for a, b in stretches) > _NEARLY_ALWAYS * is_good.sum():
            mne.utils.warn(
                f"Channel {name!r} is railed or flat nearly all the time. Mark it as "
                "bad."
            )
            continue
        stretches = [_widen(raw, name, start, stop) for start, stop in stretches]
        left_out += stretches
        times = [f"{a / sfreq:.2f} to {b / sfreq:.2f} s" for a, b in stretches[:3]]
        more = f" and {len(stretches) - 3} more times" * (len(stretches) > 3)
        told.append(f"{name!r} from {', '.join(times)}{more}")
    is_out = _as_mask(left_out, raw.n_times) & is_good
    if told and not is_spared:
        more = f"; and {len(told) - 4} more channels" * (len(told) > 4)
        mne.utils.warn(
            f"A channel is railed or flat: {'; '.join(told[:4])}{more}. These "
            f"{is_out.sum() / sfreq:.2f} s are left out for all channels. To keep "
            "them, mark the channel as bad."
        )
    return is_out


def _widen(raw: Any, name: str, start: int, stop: int) -> Segment:
    """Take in the samples on each side in which a channel is on its way to a rail."""
    reach, counts = round(_CONTEXT * raw.info["sfreq"]), []
    sides = (
        (max(start - reach, 0), start, -1),
        (stop, min(stop + reach, raw.n_times), 1),
    )
    for first, last, direction in sides:
        if first == last:
            counts.append(0)
            continue
        values = np.real(raw.get_data([raw.ch_names.index(name)], first, last))[0]
        distance = np.abs(values[::direction] - np.median(values))
        deviation = _MAD_TO_DEVIATION * np.median(distance)
        counts.append(int(np.argmin(distance > _FAR * deviation)))
    return start - counts[0], stop + counts[1]
