"""Data as a list of segments, across whose edges no lag reaches."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base import Array

Data: TypeAlias = Array | Sequence[Array]

_LAYOUTS = (
    "(n_channels, n_times), (n_epochs, n_channels, n_times) or a list of "
    "(n_channels, n_times) arrays"
)


def as_segments(data: Data, name: str = "data") -> list[Array]:
    """Check ``data`` and return it as float64 (n_channels, n_times) arrays.

    The arrays may be views of the caller's: never write to them.
    """
    if hasattr(data, "get_data"):
        raise TypeError(
            f"{name} must be an array, got {type(data).__name__}. Pass MNE objects "
            "to the functions of mne_cica, and arrays to mne_cica.algorithms."
        )
    parts = [np.asarray(data)] if _is_continuous(data) else list(data)
    if not parts:
        raise ValueError(f"{name} holds no segments. Pass {_LAYOUTS}.")
    segments: list[Array] = []
    for index, part in enumerate(parts):
        if np.ma.is_masked(data) or np.ma.is_masked(part):
            raise ValueError(
                f"{name} is a masked array. Pass the unmasked parts as a list "
                "of segments."
            )
        part = np.asarray(part)
        if part.dtype.kind not in "fiu":
            raise TypeError(f"{name} must hold real numbers, got dtype {part.dtype}.")
        if part.ndim != 2 or 0 in part.shape:
            raise ValueError(
                f"{name} must be {_LAYOUTS}, none empty; found shape {part.shape}."
            )
        if segments and len(part) != len(segments[0]):
            raise ValueError(
                f"Segment {index} of {name} has {len(part)} channels but segment 0 "
                f"has {len(segments[0])}. Pass the same channels in every segment."
            )
        if not np.isfinite(part).all():
            channel, sample = np.argwhere(~np.isfinite(part))[0]
            raise ValueError(
                f"{name} holds NaN or infinity (segment {index}, channel {channel}, "
                f"sample {sample}). Pass the parts around it as a list of segments."
            )
        segments.append(part.astype(np.float64, copy=False))
    return segments


def _is_continuous(data: Any) -> bool:
    """Tell one (n_channels, n_times) array from a collection of them."""
    if isinstance(data, list | tuple):
        return bool(data) and np.ndim(data[0]) < 2
    return np.ndim(data) != 3


def restore_layout(segments: list[Array], like: Data) -> Any:
    """Return ``segments`` as the kind of container that ``like`` is."""
    if _is_continuous(like):
        return segments[0]
    return segments if isinstance(like, list | tuple) else np.stack(segments)


def count_samples(segments: Sequence[Array]) -> int:
    """Return the number of samples in all segments."""
    return sum(segment.shape[-1] for segment in segments)


def find_typical_length(segments: Sequence[Array], share: float = 0.5) -> int:
    """Return the length of segment below which less than a share of the samples lie."""
    lengths = np.sort([segment.shape[-1] for segment in segments])
    return int(lengths[np.searchsorted(lengths.cumsum(), share * lengths.sum())])


def pooled_mean(segments: Sequence[Array]) -> Array:
    """Return each channel's mean over all segments."""
    total = np.sum([segment.sum(axis=1) for segment in segments], axis=0)
    return total / count_samples(segments)


def pooled_covariance(segments: Sequence[Array], mean: Array | None = None) -> Array:
    """Return the covariance of real or complex segments about ``mean``, or zero."""
    parts = segments if mean is None else (part - mean[:, None] for part in segments)
    total = sum(part @ part.conj().T for part in parts)
    return np.asarray(total) / count_samples(segments)


def center(segments: Sequence[Array]) -> list[Array]:
    """Return copies of the segments without their pooled mean."""
    mean = pooled_mean(segments)[:, None]
    return [segment - mean for segment in segments]


def channel_variances(segments: Sequence[Array], name: str = "data") -> Array:
    """Return each channel's variance over all segments; refuse a constant channel."""
    mean = pooled_mean(segments)
    squares = [np.square(segment - mean[:, None]).sum(axis=1) for segment in segments]
    variances = np.sum(squares, axis=0) / count_samples(segments)
    constant = np.flatnonzero(np.sqrt(variances) <= 1e-13 * np.abs(mean))
    if len(constant):
        raise ValueError(f"Channel {constant[0]} of {name} is constant. Leave it out.")
    return variances


def standardize(segments: Sequence[Array]) -> list[Array]:
    """Return copies of the segments with zero mean and unit variance over all."""
    scale = np.sqrt(channel_variances(segments))[:, None]
    return [segment / scale for segment in center(segments)]


def join_unit_rows(segments: Sequence[Array], name: str = "data") -> Array:
    """Join the segments, and give each row zero mean and unit norm."""
    rows = np.hstack(segments)
    flat = np.flatnonzero(np.ptp(rows, axis=1) == 0)
    if flat.size:
        raise ValueError(f"Row {flat[0]} of {name} is constant. Leave it out.")
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows


def lagged_covariances(segments: Sequence[Array], max_lag: int) -> Array:
    """Return the sum of ``x[t] x[t - lag].T`` within segments, over the sample count.

    The shape is (max_lag + 1, n_channels, n_channels). No mean is removed. Every
    lag has the same divisor, so that the block Toeplitz matrix is never indefinite.
    """
    n_channels = len(segments[0])
    sums = np.zeros((max_lag + 1, n_channels, n_channels))
    for segment in segments:
        n_times = segment.shape[1]
        for lag in range(min(max_lag + 1, n_times)):
            sums[lag] += segment[:, lag:] @ segment[:, : n_times - lag].T
    return sums / count_samples(segments)
