"""A dipole for each site, and its place and map on a head that all people share."""

from contextlib import suppress
from functools import cache
from typing import Any

import mne
import numpy as np

from .._base import Array
from ..ica import fit_dipoles, place_electrodes, place_on_sphere, scan_dipoles
from ..recordings import edit_info, get_positions, make_template

_TOO_LOW = ("Iz", "P9", "P10")  # most caps end above these


def check_electrodes(info: mne.Info) -> tuple[mne.Info, list[str]]:
    """Return sensors with the positions that dipoles need, and what to warn of."""
    placed, note = place_electrodes(info)
    if placed is None:
        raise ValueError(
            f"Sites cannot be matched across people, as {note}. A study needs EEG with "
            "positions: give them with --montage, or set_montage() in Python."
        )
    place_on_sphere(placed)
    return placed, [f"The electrodes have no positions, so {note}."] * bool(note)


def make_common_info() -> mne.Info:
    """Return the electrodes of the 10-10 system at which maps are compared."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = mne.create_info([n for n in names if n not in _TOO_LOW], 1.0, "eeg")
    return info.set_montage(make_template(), verbose="error")


@cache
def _make_common_montage() -> mne.channels.DigMontage:
    return place_on_sphere(make_common_info())[1].get_montage()


def name_nearest_electrode(place: Array) -> str:
    """Return the electrode above a place in the common head."""
    positions = _make_common_montage().get_positions()["ch_pos"]
    return max(positions, key=lambda name: positions[name] @ place)


def scan_sites(maps: Array, info: mne.Info) -> tuple[Array, Array]:
    """Return each map's residual variance and dipole in the common head, or NaN."""
    placed, _ = place_electrodes(info)
    if placed is not None:
        with suppress(ValueError):  # no sphere fits the positions
            return scan_dipoles(maps, placed)
    unknown = np.full((maps.shape[1], 3), np.nan)
    return unknown[:, 0], unknown


def locate_sites(
    patterns: Array, info: mne.Info, bem: Any, trans: Any
) -> dict[str, Array]:
    """Return the arrays of a :class:`Person` that say where its sites are.

    ``patterns`` are in volts. The common head is the sphere that fits a person's
    electrodes, moved to the origin and scaled to one radius.
    """
    picks, on_sphere = place_on_sphere(info)
    electrodes = get_positions(info)[0][picks]
    directions = get_positions(on_sphere)[0]
    offsets = directions - directions.mean(axis=0)
    scale = np.sum(offsets * electrodes) / np.sum(offsets**2)
    center = np.mean(electrodes - scale * directions, axis=0)
    maps = patterns[picks] - patterns[picks].mean(axis=0)
    with mne.use_log_level("error"):
        if bem is None:
            dipoles = fit_dipoles(maps, on_sphere)
            positions, moments = center + scale * dipoles.pos, scale**2
        else:
            where = dict(zip(on_sphere["ch_names"], electrodes, strict=True))
            montage = mne.channels.make_dig_montage(where, coord_frame="head")
            dipoles = fit_dipoles(
                maps, on_sphere.copy().set_montage(montage), bem, trans
            )
            positions, moments = dipoles.pos, 1.0
        common = mne.EvokedArray(maps, edit_info(on_sphere, projs=[])).interpolate_to(
            _make_common_montage(), (0.0, 0.0, 0.0), "spline", reg=1e-5
        )
    return {
        "positions": positions,
        "orientations": dipoles.ori,
        "moments": dipoles.amplitude * moments,
        "gof": dipoles.gof,
        "places": (positions - center) / scale,
        "maps": (common.data - common.data.mean(axis=0)).T,
    }
