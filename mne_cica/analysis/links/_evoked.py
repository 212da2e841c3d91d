"""Remove evoked responses from arrays: from trials, and from continuous data.

A stimulus that reaches two sites at different times would pass for a link.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from ..._base import Array

FEWEST_TRIALS = 8  # the mean of fewer holds more ongoing activity than response
_REACH = 3  # samples to each side, of the kernel that puts an event between samples
_SAMPLES_AT_ONCE = 4096  # so that no copy of all the data is made


def remove_evoked(trials: Sequence[Array], latencies: Sequence[int]) -> None:
    """Subtract, in place, the mean of the trials at each latency that enough reach.

    ``latencies`` are those of each trial's first sample, in samples.
    """
    covered = [
        slice(latency, latency + trial.shape[-1])
        for trial, latency in zip(trials, latencies, strict=True)
    ]
    counts = np.zeros(max(times.stop for times in covered))
    evoked = np.zeros((*trials[0].shape[:-1], len(counts)))
    for trial, times in zip(trials, covered, strict=True):
        evoked[..., times] += trial
        counts[times] += 1
    evoked *= (counts >= FEWEST_TRIALS // 2) / counts.clip(1)
    for trial, times in zip(trials, covered, strict=True):
        trial -= evoked[..., times]


class EvokedRegression:
    """The design of overlapping responses, for any signals at the same samples.

    ``onsets`` has an array for each kind of event, in samples that need not be whole.
    A response lasts for the ``lags``. ``samples`` numbers the columns of the data, and
    rises; it skips what was left out as bad.
    """

    def __init__(self, onsets: Sequence[Array], lags: Array, samples: Array) -> None:
        kinds = [_place(own, lags, samples) for own in onsets]
        design = sparse.hstack([*kinds, np.ones((len(samples), 1))], "csr")
        # Events at a steady pace leave some combinations open, which the ridge settles.
        gram = (design.T @ design).toarray() + 1e-3 * np.eye(design.shape[1])
        self._factor = linalg.cho_factor(gram)
        self._blocks = [
            (times, design[times])
            for start in range(0, len(samples), _SAMPLES_AT_ONCE)
            for times in [slice(start, start + _SAMPLES_AT_ONCE)]
        ]

    def remove(self, data: Array) -> None:
        """Subtract the responses from (row, sample) data in place. Its means stay."""
        mean = data.mean(axis=1)
        cross = sum(part.T @ (data[:, times].T - mean) for times, part in self._blocks)
        responses = np.ascontiguousarray(linalg.cho_solve(self._factor, cross))
        for times, part in self._blocks:
            data[:, times] -= (part @ responses).T


def _place(onsets: Array, lags: Array, samples: Array) -> sparse.csr_array:
    """Return the (sample, lag) weights by which a response enters rising samples."""
    near = np.floor(onsets).astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    gaps = near - onsets[:, None]
    weights, wanted = np.sinc(gaps) * np.sinc(gaps / _REACH), near[..., None] + lags
    rows = np.searchsorted(samples, wanted).clip(max=len(samples) - 1)
    # An event that falls on a sample has one weight. The others are rounding errors.
    matters = np.abs(weights[..., None]) > 1e-10
    event, tap, lag = found = np.nonzero(matters & (samples[rows] == wanted))
    shape = len(samples), len(lags)
    return sparse.csr_array((weights[event, tap], (rows[found], lag)), shape)
