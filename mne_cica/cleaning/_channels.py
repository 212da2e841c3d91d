"""The electrodes: their places, and the interpolation of bad ones."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .._base import Array
from ..ica import fit_sphere, lies_in_brain, place_electrodes, scan_dipoles
from ..recordings import edit_info, get_positions, pick_info

_MAPS_AT_ONCE = 500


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


def renew_projector(inst: Any) -> None:
    """Let an average reference that is still pending take in interpolated channels."""
    good = {inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True)}
    for number, proj in enumerate(inst.info["projs"]):
        is_average = proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        if is_average and not proj["active"] and good - set(proj["data"]["col_names"]):
            inst.del_proj(number).set_eeg_reference(projection=True, verbose="error")
            return
