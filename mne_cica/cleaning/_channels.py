"""The electrodes: their places, the interpolation of bad ones, and the reference."""

import mne
import numpy as np

from .._base import Array
from ..ica import fit_sphere, lies_in_brain, place_electrodes, scan_dipoles
from ..recordings import Prepared, edit_info, get_positions, pick_info

_PLACES, _PROBE = 8, 250  # a count, and the samples at each
_ZERO = 0.05  # of the sum of unrelated channels; rounding to 16 bits stays below
_MAPS_AT_ONCE = 500
_NEAR_REFERENCE = 0.8  # of a usual channel's size


def place(info: mne.Info, names: list[str]) -> mne.Info | None:
    """Return some channels with their own or standard positions, if enough have any."""
    placed = place_electrodes(edit_info(pick_info(info, names), bads=[], projs=[]))[0]
    try:
        if placed is not None:
            positions, is_placed = get_positions(placed)
            fit_sphere(positions[is_placed])
    except ValueError:  # they lie in one plane
        return None
    return placed


def is_brain(placed: mne.Info, maps: Array) -> Array:
    """Tell of each map whether a dipole in the brain explains it beyond doubt."""
    parts = np.array_split(maps, maps.shape[1] // _MAPS_AT_ONCE + 1, axis=1)
    return np.hstack([lies_in_brain(*scan_dipoles(part, placed)) for part in parts])


def design_interpolation(
    info: mne.Info, good: list[str], bad: list[str]
) -> dict[str, Array]:
    """Return the good channels' weights in each bad one that has a position.

    These are MNE's spherical splines.
    """
    if not bad or (placed := place(info, good + bad)) is None:
        return {}
    positions, is_placed = get_positions(placed)
    rows = np.flatnonzero(is_placed)
    if not (known := [name for k, name in enumerate(bad) if is_placed[len(good) + k]]):
        return {}
    placed = edit_info(mne.pick_info(placed, rows, verbose="error"), bads=known)
    probe = mne.EvokedArray(
        np.eye(len(is_placed))[rows, : len(good)], placed, verbose="error"
    )
    probe.interpolate_bads(origin=fit_sphere(positions[rows]), verbose="error")
    return dict(zip(known, probe.data[-len(known) :], strict=True))


def read_probe(prepared: Prepared, names: list[str]) -> Array:
    """Return the changes from sample to sample of some channels, here and there."""
    inst = prepared._open()
    if isinstance(inst, mne.io.BaseRaw):
        starts = np.linspace(0, max(inst.n_times - _PROBE, 0), _PLACES).astype(int)
        parts = [inst.get_data(names, start, start + _PROBE) for start in starts]
    elif isinstance(inst, mne.BaseEpochs):
        parts = list(inst.get_data(names, item=slice(_PLACES), verbose="error"))
    else:
        parts = [inst.get_data(names)]
    return np.nan_to_num(
        np.hstack([np.diff(np.real(part)) for part in parts]), posinf=0, neginf=0
    )


def has_average_reference(prepared: Prepared, names: list[str]) -> bool:
    """Tell whether some EEG channels, or the good ones among them, sum to zero."""
    probe, bads = read_probe(prepared, names), prepared.inst.info["bads"]
    return _sums_to_zero(probe) or _sums_to_zero(probe[~np.isin(names, bads)])


def _sums_to_zero(probe: Array) -> bool:
    if len(probe) < 3:
        return False
    usual = np.median(np.linalg.norm(probe, axis=1))
    return bool(np.linalg.norm(probe.sum(axis=0)) < _ZERO * usual * np.sqrt(len(probe)))


def is_reference(probe: Array, own: Array, weights: Array | None) -> bool:
    """Tell whether a channel is the reference, and not a dead one.

    Both are zero, but the neighbors of the reference are small too. ``weights``
    interpolate the channel from the rows of ``probe``.
    """
    if own.any() or _sums_to_zero(probe):
        return False
    usual = np.median(np.linalg.norm(probe, axis=1))
    return weights is not None and bool(
        np.linalg.norm(weights @ probe) < _NEAR_REFERENCE * usual
    )
