"""Where each site lies: its dipole, its name, and its map on a common head."""

from contextlib import suppress
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from .._base import Array
from ..ica import (
    FEWEST_ELECTRODES,
    HEAD_RADIUS,
    fit_dipoles,
    place_electrodes,
    place_on_sphere,
    scan_dipoles,
)
from ..recordings import edit_info, get_positions
from ._caps import (
    find_covered,
    find_directions,
    find_measured,
    make_common_info,
    make_grid_info,
    place_as_on_a_head,
)
from ._places import WIDE, label_channels

# A map has two poles if the weaker reaches this share of the stronger. The source then
# lies between them, where the dipole tells, unless that is deep, low or unclear.
_SECOND_POLE, _DIPOLAR = 0.5, 0.3
_SHALLOW = 0.03  # meters from the center
_EVEN = 0.85  # a second pole of this share has as good a claim to the name
_RIM = 0.1  # the height of an electrode on a unit sphere
_SHARPNESS, _WARP_SHARPNESS = 6, 8.0
_FOCAL = np.cos(np.radians(45))  # the mean cosine of a peak's electrodes and its middle


def check_electrodes(info: mne.Info) -> tuple[mne.Info, list[str]]:
    """Return sensors with the positions that dipoles need, and what to warn of."""
    placed, note = place_electrodes(info)
    if placed is None:
        raise ValueError(
            f"Sites cannot be matched across participants, as {note}. A study needs "
            "EEG with positions: give them with --montage, or set_montage() in Python."
        )
    place_on_sphere(placed)
    return placed, [f"The electrodes have no positions, so {note}."] * bool(note)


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
            return scan_dipoles(maps, place_as_on_a_head(placed))
    unknown = np.full((maps.shape[1], 3), np.nan)
    return unknown[:, 0], unknown


def locate_sites(
    patterns: Array, info: mne.Info, bem: Any, trans: Any
) -> dict[str, Array]:
    """Return the arrays of a :class:`Participant` that say where its sites are.

    ``patterns`` are in volts. The common head is the sphere that fits a participant's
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
        rows, on_head = place_on_sphere(place_as_on_a_head(mne.pick_info(info, picks)))
        common = mne.EvokedArray(
            maps[rows], edit_info(on_head, projs=[])
        ).interpolate_to(_make_common_montage(), (0.0, 0.0, 0.0), "spline", reg=1e-5)
    return {
        "positions": positions,
        "orientations": dipoles.ori,
        "moments": dipoles.amplitude * moments,
        "gof": dipoles.gof,
        "places": _warp(
            (positions - center) / scale, directions[rows], get_positions(on_head)[0]
        ),
        "maps": (common.data - common.data.mean(axis=0)).T,
    }


def _warp(places: Array, old: Array, new: Array) -> Array:
    """Move places in the sphere as the electrodes above them have moved."""
    if np.allclose(old, new):
        return places
    turn = Rotation.align_vectors(new, old)[0]
    places, old = turn.apply(places), turn.apply(old)
    radii = np.linalg.norm(places, axis=1, keepdims=True).clip(1e-9)
    weights = np.exp(_WARP_SHARPNESS * (places / radii) @ old.T / HEAD_RADIUS)
    shifts = weights @ (new - old) / weights.sum(axis=1, keepdims=True)
    return places + shifts * radii / HEAD_RADIUS


def measure_peaks(maps: Array) -> Array:
    """Return (electrode, site) maps less their median, scaled so that the peak is 1."""
    values = maps - np.median(maps, axis=0)
    peaks = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], 0)
    return np.divide(values, peaks, out=np.ones_like(values), where=peaks != 0)


def name_sites(maps: Array, info: mne.Info) -> list[str]:
    """Return the electrode of the 10-10 system at each map's peak, or above its dipole.

    Without positions, it is the name of the channel in which the map is largest.
    """
    eeg = mne.pick_types(info, eeg=True, exclude=())
    cap = mne.pick_info(info, eeg) if len(eeg) else None
    directions = np.zeros((0, 3)) if cap is None else find_directions(cap)
    known = np.isfinite(directions[:, 0])
    if known.sum() < FEWEST_ELECTRODES:
        types, names = np.array(info.get_channel_types()), label_channels(info)
        sizes = np.abs(maps)
        for kind in set(types):  # their units differ
            sizes[types == kind] /= sizes[types == kind].max() or 1.0
        return [names[row] for row in sizes.argmax(axis=0)]
    values, grid = measure_peaks(maps[eeg[known]]), make_grid_info()
    # The middle of the top, which for a broad map is surer than its highest point.
    weights = values.clip(0) ** _SHARPNESS
    peaks = directions[known].T @ weights / weights.sum(axis=0)
    # A sparse cap cannot tell the electrodes that it lacks from those that it has.
    nearness = find_directions(grid) @ peaks + 2 * find_measured(grid, cap)[:, None]
    names = [grid.ch_names[row] for row in nearness.argmax(axis=0)]
    # A broad map of one pole falls as far at the rim, so that does not count.
    lowest = values[directions[known, 2] > _RIM].min(axis=0, initial=0)
    is_wide = (np.linalg.norm(peaks, axis=0) < _FOCAL) | (lowest < -_EVEN)
    for site in np.flatnonzero(is_wide):
        names[site] = WIDE
    if (has_two := values.min(axis=0) < -_SECOND_POLE).any():
        residual, places = scan_sites(maps, info)
        is_clear = (residual < _DIPOLAR) & (np.linalg.norm(places, axis=1) > _SHALLOW)
        above = places / np.linalg.norm(places, axis=1, keepdims=True)
        is_clear &= find_covered(above, directions[known])
        # A broad map's dipole can lie low and beyond its peak, not between the poles.
        first, second = directions[known][[values.argmax(0), values.argmin(0)]]
        is_between = np.sum((above - first) * (first + second), axis=1) > 0
        is_clear &= is_between | (places[:, 2] > 0)
        for site in np.flatnonzero(has_two & is_clear & (places[:, 2] > -_SHALLOW / 2)):
            names[site] = name_nearest_electrode(places[site])
    return names
