"""Blinks and large eye movements: sparse innovations, with a map at each lag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from ..._base import Array
from ..evoked import remove_responses
from ._frames import EYES_TOP, Frames, smooth, take_slow
from ._responses import Response

_LAG_RATE = 40.0  # Hz, at least
_REACH = 0.15  # seconds to each side, in which the lid moves
_BASELINE, _BASELINE_RATE = 2.5, 20.0  # seconds of a running median, and its Hz
_SLOW_SHARE = 0.1  # of the rest's variance: blinks have more unless they are filtered
_BINS = 3  # over which power is smoothed
# The quantile of the usual power: some participants blink most of the time.
_QUIET = 0.2
_GATE = 9.0  # times the usual power, below which nothing counts as the eyes'
_LARGE, _EVENT = 2.0, 0.75  # times the usual power, over so many seconds
_RIDGE = 0.001  # of each innovation's variance


@dataclass(frozen=True)
class Blinks:
    """The part of some signals of the eyes that exceeds their usual spectrum."""

    weights: Array  # (innovation, channel)
    freqs: Array
    usual: Array  # (innovation, frequency): the density while the eyes rest
    maps: Response  # (channel, innovation, lag)

    def find_innovations(self, data: Array, sfreq: float) -> Array:
        """Return the innovations in a segment. They are 0 while the eyes rest."""
        frames = Frames(sfreq)
        values, power, lacking = _transform(self.weights @ data, frames, sfreq)
        usual = np.array([np.interp(frames.freqs, self.freqs, x) for x in self.usual])
        ratio = _GATE * usual[:, None] / power.clip(1e-300)
        gains = (1 - ratio.clip(max=1) ** 2) * (frames.freqs < EYES_TOP)
        found = frames.invert(gains * values, data.shape[1])
        return found - lacking * take_slow(found, sfreq)

    def mix(self, innovations: Array, sfreq: float) -> Array:
        """Return what innovations put on the channels."""
        maps, step = self.maps, sfreq / self.maps.sfreq
        if not np.isclose(step, round(step)):
            maps = replace(maps, values=maps.values / step).resample(sfreq)
            step = 1.0
        lagged = _stack(innovations, maps.lags * round(step))
        return maps.values.reshape(len(maps.values), -1) @ lagged


def _transform(rows: Array, frames: Frames, sfreq: float) -> tuple[Array, Array, Array]:
    """Return the coefficients of rows against their baseline, and the smoothed power.

    A high-pass would take the slow part of a blink with the drift, and a running median
    does not. But the median would make up a slow part where the data has none. The
    third result says of each row how far that is so, from 0 to 1.
    """
    step, times = max(int(sfreq // _BASELINE_RATE), 1), np.arange(rows.shape[1])
    size = 2 * round(_BASELINE * sfreq / step / 2) + 1
    medians = [ndimage.median_filter(row[::step], size) for row in rows]
    baseline = np.array([np.interp(times, times[::step], row) for row in medians])
    slow = take_slow(rows, sfreq)
    shares = slow.var(axis=1) / (rows - slow).var(axis=1).clip(1e-300)
    lacking = 1 - np.minimum(shares / _SLOW_SHARE, 1)[:, None]
    values = frames.transform(rows - baseline + lacking * (baseline - slow))
    power = ndimage.uniform_filter1d(np.abs(values).astype(float) ** 2, _BINS)
    return values, power, lacking


def _stack(rows: Array, lags: Array) -> Array:
    """Return each row delayed by each lag, as (row and lag, time)."""
    reach, n_times = int(np.abs(lags).max()), rows.shape[1]
    padded = np.pad(rows, ((0, 0), (reach, reach)))
    return np.array([row[reach - lag :][:n_times] for row in padded for lag in lags])


def _weigh_samples(
    segments: list[Array], axes: Array | None, sfreq: float
) -> list[Array]:
    """Return weights that fall where something other than the eyes is large."""
    if axes is None:
        return [np.ones(part.shape[1]) for part in segments]
    others = (
        np.einsum("ct,ct->t", x, x) - np.sum((axes.T @ x) ** 2, axis=0)
        for x in segments
    )
    powers = [smooth(power, _EVENT, sfreq).clip(1e-300) for power in others]
    limit = _LARGE * np.median(np.hstack(powers))
    return [np.minimum(limit / power, 1) ** 2 for power in powers]


def fit_blinks(
    segments: Sequence[Array],
    weights: Array,
    n_channels: int,
    sfreq: float,
    events: Sequence[sparse.csr_array],
    axes: Array | None,
) -> Blinks | None:
    """Fit the maps of the first ``n_channels`` rows, or return None if the eyes rest.

    ``weights`` give the eyes' signals. What follows the ``events``, which are designs
    of the joined segments, teaches the maps nothing, as the brain follows them too.
    Nor do large waves outside the eyes' orthonormal maps ``axes``, if those are known.
    """
    frames, step = Frames(sfreq), max(int(sfreq // _LAG_RATE), 1)
    power = [_transform(weights @ part, frames, sfreq)[1] for part in segments]
    reach = round(_REACH * sfreq / step)
    maps = Response(np.zeros(2 * reach + 1), -reach, sfreq / step)
    blinks = Blinks(
        weights, frames.freqs, np.quantile(np.hstack(power), _QUIET, axis=1), maps
    )
    found = [blinks.find_innovations(part, sfreq) for part in segments]
    sizes = np.sqrt(np.mean(np.hstack(found) ** 2, axis=1))
    if not (is_active := sizes > 0).any():
        return None
    sizes = sizes[is_active, None]
    fast = np.hstack([x - take_slow(x, sfreq) for x in found])[is_active] / sizes
    edges = np.cumsum([part.shape[1] for part in segments])[:-1]
    own = np.split(remove_responses(fast, events), edges, axis=1)
    count = len(sizes) * len(maps.lags)
    gram, cross = np.zeros((count, count)), np.zeros((count, n_channels))
    targets = [x[:n_channels] - take_slow(x[:n_channels], sfreq) for x in segments]
    trusts = _weigh_samples(targets, axes, sfreq)
    for target, rows, trust in zip(targets, own, trusts, strict=True):
        lagged = _stack(rows, maps.lags * step)
        gram += (weighted := lagged * trust) @ lagged.T
        cross += weighted @ target.T
    values = np.linalg.solve(gram + _RIDGE * np.diag(np.diag(gram)), cross).T
    return Blinks(
        weights[is_active] / sizes,
        frames.freqs,
        blinks.usual[is_active] / sizes**2,
        replace(maps, values=values.reshape(n_channels, len(sizes), -1)),
    )
