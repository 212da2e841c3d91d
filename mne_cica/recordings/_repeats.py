"""Find the samples that several epochs hold, which a test must count only once.

Events can be made up, as those of an EpochsArray are, so the samples have the last say.
"""

from collections.abc import Iterator
from itertools import pairwise

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from .._base import Array, logger, quietly
from .._base._mne_private import event_rate

_N_CHANNELS, _PROBE = 3, 3  # the channels that are compared, and a probe's samples
_PLACES = 0.02, 0.15, 0.4  # of the probes in an epoch
_NEAR = 0.03  # of a probe's usual size, within which another piece is tried
_MOST_ERROR = 0.7  # of the samples that two epochs share
_AT_ONCE = 2**17  # samples


def count_repeats(epochs: mne.BaseEpochs, picks: list[int]) -> Array:
    """Return how many samples to cut from each epoch's start, to hold each once.

    An epoch that its neighbors cover goes whole. Keeping the few new samples of each
    would leave segments too short for the filters.
    """
    n_times, repeats = len(epochs.times), np.zeros(len(epochs))
    if n_times <= 2 * _PROBE:
        return repeats
    picks = sorted(picks, key=epochs.ch_names.__getitem__)
    picks = picks[:: -(-len(picks) // _N_CHANNELS)]
    # Differences are free of each epoch's baseline.
    slopes = np.nan_to_num(np.diff(epochs.get_data(picks, verbose=quietly()).real))
    sizes = np.median(np.abs(slopes), axis=(0, 2), keepdims=True)
    slopes /= np.where(sizes > 0, sizes, np.inf)
    timelines = _Timelines(slopes)
    onsets = epochs.events[:, 0] * epochs.info["sfreq"] / event_rate(epochs)
    for a, b in pairwise(np.argsort(onsets, kind="stable")):
        timelines.join(a, b, round(onsets[b] - onsets[a]))
    if len(timelines.members) > 1:
        for match in _match_probes(slopes):
            timelines.join(*match)
    if len(timelines.members) < len(epochs):
        logger.info("The epochs overlap or repeat: counting each sample once")
    for members in timelines.members.values():
        members = sorted(members, key=lambda k: (timelines.starts[k], k))
        gaps = np.diff(timelines.starts[members], append=np.inf)
        held = 0.0  # samples of this epoch that the last one kept has too
        for number, gap in zip(members, gaps, strict=True):
            if gap <= held:
                repeats[number], held = n_times, held - gap
            else:
                repeats[number], held = held, max(n_times - gap, 0)
    return repeats


class _Timelines:
    """Groups of epochs that overlap, with the start of each in its group."""

    def __init__(self, slopes: Array) -> None:
        self._slopes, self._groups = slopes, np.arange(len(slopes))
        self.starts = np.zeros(len(slopes))
        self.members = {k: [k] for k in range(len(slopes))}

    def join(self, first: int, second: int, gap: int) -> None:
        """Put one epoch ``gap`` samples after another, if the samples agree."""
        kept, gone = self._groups[[first, second]].tolist()
        if gap < 0:
            self.join(second, first, -gap)
        elif kept != gone and self._agree(first, second, gap):
            moved = self.members.pop(gone)
            self.starts[moved] += self.starts[first] + gap - self.starts[second]
            self._groups[moved] = kept
            self.members[kept] += moved

    def _agree(self, first: int, second: int, gap: int) -> bool:
        tail = self._slopes[first, :, gap:]
        head = self._slopes[second, :, : tail.shape[1]]
        error = np.linalg.norm(tail - head)
        return tail.shape[1] > 1 and bool(error < _MOST_ERROR * np.linalg.norm(head))


def _match_probes(slopes: Array) -> Iterator[tuple[int, int, int]]:
    """Yield two epochs and their gap, wherever one holds a few samples of the other."""
    count, _, length = slopes.shape
    pieces = sliding_window_view(slopes, _PROBE, axis=2).swapaxes(1, 2)
    places = [int(share * (length - _PROBE)) for share in _PLACES]
    probes = pieces[:, places].reshape(count * len(places), -1)
    # A flat piece is like every other flat one.
    numbers = np.flatnonzero(np.ptp(probes, axis=1) > 10 * _NEAR)
    tree, size = KDTree(probes[numbers]), max(_AT_ONCE // length, 1)
    for start in range(0, count if len(numbers) else 0, size):
        some = pieces[start : start + size]
        points = some.reshape(-1, probes.shape[1])
        found = tree.query(
            points, 2, distance_upper_bound=_NEAR * probes.shape[1] ** 0.5
        )[1]
        for point, rank in np.argwhere(found < len(numbers)).tolist():
            first, sample = divmod(point, some.shape[1])
            second, place = divmod(int(numbers[found[point, rank]]), len(places))
            yield start + first, second, sample - places[place]
