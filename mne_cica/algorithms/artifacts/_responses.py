"""Waveforms around time zero, and their joint fit to trains of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._base import Array

_STEPS = 40  # so few also keep trains that nearly coincide from cancelling each other
_LOBES = 8  # of the sinc that takes a waveform to another rate


@dataclass(frozen=True)
class Response:
    """Waveforms as (..., lag), whose first sample lies ``first`` samples from zero."""

    values: Array
    first: int
    sfreq: float

    @property
    def lags(self) -> Array:
        """The lag of each sample."""
        return self.first + np.arange(self.values.shape[-1])

    def resample(self, sfreq: float, top: float = np.inf) -> "Response":
        """Return the waveforms at any rate, without the frequencies above ``top``."""
        if np.isclose(sfreq, self.sfreq) and top >= sfreq / 2:
            return self
        first, last = np.round(self.lags[[0, -1]] * sfreq / self.sfreq).astype(int)
        apart = self.lags[:, None] / self.sfreq - np.arange(first, last + 1) / sfreq
        width = min(sfreq, self.sfreq, 2 * top)
        taper = np.cos(np.pi / 2 * np.clip(width * apart / _LOBES, -1, 1)) ** 2
        weights = np.sinc(width * apart) * taper * width / self.sfreq
        return Response(self.values @ weights, int(first), sfreq)


class Train(NamedTuple):
    """Events of one kind, as samples of joined segments, and the lags of their wave."""

    onsets: Array
    lags: Array


def make_design(train: Train, edges: Array) -> sparse.csr_array:
    """Return the (sample, lag) matrix that puts a waveform at each of a train's events.

    The segments begin and end at ``edges``, and no waveform reaches across one.
    """
    samples = train.onsets[:, None] + train.lags
    number = np.searchsorted(edges, train.onsets, "right")[:, None]
    events, lags = np.nonzero(
        (samples >= edges[number - 1]) & (samples < edges[number])
    )
    return sparse.csr_array(
        (np.ones(len(lags)), (samples[events, lags], lags)),
        (edges[-1], len(train.lags)),
    )


def fit_responses(data: Array, designs: Sequence[sparse.csr_array]) -> list[Array]:
    """Return the (channel, lag) waveform of each design, by joint least squares."""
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
    """Return the data without the waveforms that fit the designs best."""
    if not designs:
        return data
    return data - np.hstack(fit_responses(data, designs)) @ sparse.hstack(designs).T


def cut_windows(data: Array, onsets: Array, lags: Array) -> Array:
    """Return the data around each onset as (channel, onset, lag), 0 past its ends."""
    samples = onsets[:, None] + lags
    is_inside = (samples >= 0) & (samples < data.shape[1])
    return data.take(samples, axis=1, mode="clip") * is_inside
