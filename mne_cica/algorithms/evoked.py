"""Fit and remove evoked responses: in trials, and in continuous data.

A stimulus that reaches two sites at different times would pass for a link, and a
response that blinks follow would pass for a part of the blink.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._base import Array

FEWEST_TRIALS = 8  # the mean of fewer holds more ongoing activity than response
_REACH = 3  # samples to each side, of the kernel that puts an event between samples
_SAMPLES_AT_ONCE = 4096  # so that no copy of all the data is made
_STEPS = 40  # so few also keep trains that nearly coincide from cancelling each other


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


class Train(NamedTuple):
    """Events of one kind, in samples that need not be whole, and their wave's lags."""

    onsets: Array
    lags: Array

    def place(self, samples: Array) -> sparse.csr_array:
        """Return the (sample, lag) weights by which the wave enters the data.

        ``samples`` numbers the columns of the data, and rises. It skips what was left
        out as bad.
        """
        onsets = self.onsets[:, None]
        near = np.floor(onsets).astype(int) + np.arange(1 - _REACH, _REACH + 1)
        weights = np.sinc(near - onsets) * np.sinc((near - onsets) / _REACH)
        # An event that falls on a sample has one weight, and rounding errors.
        matters = np.abs(weights) > 1e-10
        wanted = near[matters][:, None] + self.lags
        rows = np.searchsorted(samples, wanted).clip(max=len(samples) - 1)
        tap, lag = found = np.nonzero(samples[rows] == wanted)
        shape = len(samples), len(self.lags)
        return sparse.csr_array((weights[matters][tap], (rows[found], lag)), shape)


def make_design(train: Train, edges: Array) -> sparse.csr_array:
    """Return :meth:`Train.place` for joined segments that begin and end at ``edges``.

    No wave reaches from one segment into another.
    """
    gap = int(np.abs(train.lags).max()) + _REACH

    def spread(samples: Array) -> Array:
        return samples + gap * np.searchsorted(edges, samples, "right")

    return Train(spread(train.onsets), train.lags).place(spread(np.arange(edges[-1])))


def fit_responses(data: Array, designs: Sequence[sparse.csr_array]) -> list[Array]:
    """Return the (channel, lag) wave of each design, by joint least squares.

    It iterates, as a recording's own rate and many kinds of event make too many lags
    for a dense matrix.
    """
    design = sparse.hstack(designs, format="csr")
    scale = 1 / np.sqrt(np.maximum(design.sum(axis=0), 1))[:, None]
    gram, target = design.T @ design, scale * (data @ design).T

    def multiply(flat: Array) -> Array:
        return (scale * (gram @ (scale * flat.reshape(target.shape)))).ravel()

    operator = LinearOperator((target.size, target.size), multiply, dtype=float)
    solution = cg(operator, target.ravel(), rtol=1e-4, maxiter=_STEPS)[0]
    waves = (scale * solution.reshape(target.shape)).T
    return np.split(waves, np.cumsum([each.shape[1] for each in designs])[:-1], axis=1)


def remove_responses(data: Array, designs: Sequence[sparse.csr_array]) -> Array:
    """Return the data without the waves that fit the designs best."""
    if not designs:
        return data
    return data - np.hstack(fit_responses(data, designs)) @ sparse.hstack(designs).T


class EvokedRegression:
    """The exact regression on overlapping responses, as a test of links needs it.

    ``onsets`` has an array for each kind of event. See :class:`Train` for the rest.
    """

    def __init__(self, onsets: Sequence[Array], lags: Array, samples: Array) -> None:
        kinds = [Train(own, lags).place(samples) for own in onsets]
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
