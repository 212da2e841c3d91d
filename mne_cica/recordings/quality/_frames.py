"""Fourier coefficients of short frames, from which every check of quality is made."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import Array, progress_bar, quietly
from .._mne_raw import PIECE_VALUES
from .._spans import Span

FRAME, SHORTEST_FRAME = 1.0, 0.4  # seconds
_RIDGE = 0.01  # of a usual channel's variance: data of low rank would predict too well


@dataclass(frozen=True)
class Frames:
    """Tapered frames without their trends, which overlap by half or more."""

    values: Array  # (n_frames, n_channels, n_freqs), complex; a sine has its amplitude
    freqs: Array
    starts: Array  # the first sample of each frame, or the number of its epoch
    seconds: float  # of a frame

    def in_band(self, low: float, high: float) -> "Frames":
        """Return the coefficients from ``low`` to ``high`` Hz."""
        inside = (self.freqs >= low) & (self.freqs <= high)
        return replace(self, values=self.values[..., inside], freqs=self.freqs[inside])

    def take(self, some: slice) -> "Frames":
        """Return some of the frames."""
        return replace(self, values=self.values[some], starts=self.starts[some])


def read_frames(
    inst: Any,
    picks: list[int],
    spans: list[Span],
    freqs: Array,
    most: int | None = None,
) -> Frames:
    """Return the frames of the good spans or the epochs, or ``most`` of them."""
    sfreq, is_raw = inst.info["sfreq"], isinstance(inst, mne.io.BaseRaw)
    length = min(round(FRAME * sfreq), inst.n_times if is_raw else len(inst.times))
    if is_raw:
        good = [_spread(*span[:2], length) for span in spans if span.kind == "good"]
        starts = np.concatenate([np.zeros(0, int), *good])
    else:
        offsets = _spread(0, len(inst.times), length)
        starts = np.arange(len(inst)).repeat(len(offsets))
    chosen = np.arange(len(starts))
    if most is not None and len(starts) > most:
        chosen = np.linspace(0, len(starts) - 1, most).round().astype(int)
    starts = starts[chosen]
    if is_raw:
        pieces = _cut_raw(inst, picks, starts, length)
    else:
        pieces = _cut_epochs(
            inst, picks, starts, offsets[chosen % len(offsets)], length
        )
    basis = _make_basis(length, freqs / sfreq)
    values = np.empty((len(starts), len(picks), len(freqs)), np.complex64)
    with progress_bar("Checking the recording", total=len(starts)) as bar:
        done = 0
        for piece in pieces:
            values[done : done + len(piece)] = (np.real(piece) @ basis).view(complex)
            done += len(piece)
            bar.update(len(piece))
    if not (is_finite := np.isfinite(values).all(axis=(1, 2))).all():
        values, starts = values[is_finite], starts[is_finite]
    return Frames(values, freqs, starts, length / sfreq)


def _spread(start: int, stop: int, length: int) -> Array:
    """Return the starts of frames that cover a stretch to both its ends."""
    room = stop - start - length
    count = -(-2 * room // length) + 1 if room >= 0 else 0
    return start + np.linspace(0, room, count).round().astype(int)


def _cut_raw(raw: Any, picks: list[int], starts: Array, length: int) -> Iterator[Array]:
    blocks = starts // max(PIECE_VALUES // len(picks), 1)
    for block in np.unique(blocks):
        own = starts[blocks == block]
        data = raw.get_data(picks, own[0], own[-1] + length)
        yield sliding_window_view(data, length, 1).swapaxes(0, 1)[own - own[0]]


def _cut_epochs(
    epochs: Any, picks: list[int], numbers: Array, offsets: Array, length: int
) -> Iterator[Array]:
    blocks = numbers // max(PIECE_VALUES // (len(picks) * len(epochs.times)), 1)
    for block in np.unique(blocks):
        own, rows = np.unique(numbers[blocks == block], return_inverse=True)
        data = epochs.get_data(picks, item=own, verbose=quietly())
        yield sliding_window_view(data, length, 2)[rows, :, offsets[blocks == block]]


def _make_basis(length: int, cycles: Array) -> Array:
    """Return (sample, real and imaginary part of each frequency) weights."""
    times = np.arange(length) + 0.5
    taper = np.sin(np.pi * times / length) ** 2
    basis = 2 * np.exp(-2j * np.pi * np.outer(times, cycles)) * taper[:, None]
    trend = np.linalg.qr(np.c_[np.ones(length), times])[0]
    basis -= trend @ (trend.T @ basis)
    return np.ascontiguousarray(basis / taper.sum()).view(float)


def measure_power(values: Array) -> Array:
    """Return the power of each frame and channel, against the channels' mean."""
    centered = values - values.mean(axis=1, keepdims=True)
    parts = np.ascontiguousarray(centered).view(np.float32)
    return np.einsum("icf,icf->ic", parts, parts).astype(float)


def estimate_covariance(values: Array) -> Array:
    """Return the covariance of a usual frame: a loud one counts no more than others."""
    power = measure_power(values).mean(axis=1)
    scales = 1 / np.sqrt(np.where(power > 0, power, np.inf))
    scaled = np.ascontiguousarray(values.swapaxes(0, 1) * scales[:, None])
    rows = scaled.view(float).reshape(len(scaled), -1)
    return rows @ rows.T * np.median(power) / len(values)


def find_precision(covariance: Array, ridge: float = _RIDGE) -> Array:
    """Return the inverse of a covariance, blind to whatever all channels share.

    A row over its diagonal entry gives what the others cannot predict of a channel,
    whatever the reference.
    """
    centered = covariance - covariance.mean(axis=0)
    centered -= centered.mean(axis=1, keepdims=True)
    usual = np.median(np.diag(centered)) or 1.0
    size = len(centered)
    inverse = np.linalg.inv(centered / usual + ridge * np.eye(size))
    return (inverse - 1 / (ridge * size)) / usual


def measure_roughness(values: Array, precision: Array) -> Array:
    """Return the power of each frame and channel that the others cannot predict."""
    weights = (precision / np.diag(precision)[:, None]).astype(np.float32)
    parts = weights @ np.ascontiguousarray(values).view(np.float32)
    return np.einsum("icf,icf->ic", parts, parts).astype(float)
