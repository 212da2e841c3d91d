"""The electrodes: their places, the interpolation of bad ones, and the reference."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import signal

from .._base import Array
from ..ica import fit_sphere, lies_in_brain, place_electrodes, scan_dipoles
from ..recordings import Prepared, edit_info, get_positions, pick_info

_PLACES, _PROBE = 8, 2.0  # a count, and the seconds at each
_ZERO = 0.05  # of the sum of unrelated channels; rounding to 16 bits stays below
_MAPS_AT_ONCE = 500
_NEARLY_ZERO = 0.5  # the same, in an average reference that has lost a channel
_NEAR_REFERENCE = 0.6  # of a usual channel's size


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
    """Return samples of some channels from here and there, without their trends."""
    inst = prepared._open()
    if isinstance(inst, mne.io.BaseRaw):
        size = round(_PROBE * inst.info["sfreq"])
        starts = np.linspace(0, max(inst.n_times - size, 0), _PLACES).astype(int)
        parts = [inst.get_data(names, start, start + size) for start in starts]
    elif isinstance(inst, mne.BaseEpochs):
        parts = list(inst.get_data(names, item=slice(_PLACES), verbose="error"))
    else:
        parts = [inst.get_data(names)]
    return np.hstack(
        [signal.detrend(np.nan_to_num(x.real, posinf=0, neginf=0)) for x in parts]
    )


def has_average_reference(prepared: Prepared, names: list[str]) -> bool:
    """Tell whether some EEG channels, or the good ones among them, sum to zero."""
    probe, bads = read_probe(prepared, names), prepared.inst.info["bads"]
    return _sums_to_zero(probe) or _sums_to_zero(probe[~np.isin(names, bads)])


def _sums_to_zero(probe: Array, limit: float = _ZERO) -> bool:
    if len(probe) < 3:
        return False
    usual = np.median(np.linalg.norm(probe, axis=1))
    return bool(np.linalg.norm(probe.sum(axis=0)) < limit * usual * np.sqrt(len(probe)))


def find_reference(prepared: Prepared, names: list[str]) -> str | None:
    """Return the one channel that is zero because it is the reference.

    A dead channel can be zero too. Unless MNE has set the reference, the neighbors
    tell: those of the reference are small.
    """
    info, probe = prepared.inst.info, read_probe(prepared, names)
    is_zero = ~probe.any(axis=1)
    if is_zero.sum() != 1 or _sums_to_zero(probe, _NEARLY_ZERO):
        return None
    name, others = names[is_zero.argmax()], probe[~is_zero]
    if info["custom_ref_applied"]:
        return name
    weights = design_interpolation(info, [x for x in names if x != name], [name])
    limit = _NEAR_REFERENCE * np.median(np.linalg.norm(others, axis=1))
    return name if weights and np.linalg.norm(weights[name] @ others) < limit else None


def renew_projector(inst: Any) -> None:
    """Let an average reference that is still pending take in interpolated channels."""
    good = {inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True)}
    for number, proj in enumerate(inst.info["projs"]):
        is_average = proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        if is_average and not proj["active"] and good - set(proj["data"]["col_names"]):
            inst.del_proj(number).set_eeg_reference(projection=True, verbose="error")
            return
