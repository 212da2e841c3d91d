"""Carry scalp maps from one cap to another."""

from contextlib import suppress
from functools import cache

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from .._base import Array
from ..ica import FEWEST_ELECTRODES, fit_sphere
from ..recordings import (
    contradict_names,
    find_bipolar,
    get_positions,
    list_points,
    make_template,
    place_by_name,
    spell_scalp_names,
)
from ._places import name_channels

# A map is known this far from an electrode. No point of the 10-10 system is farther
# from the 19 of the 10-20 system.
_REACH = np.cos(np.radians(30))
_SAME = np.cos(np.radians(10))  # electrodes of one name are the same within this
_CLOSE = np.cos(np.radians(17))  # neighbors of the 10-10 system lie 18 degrees apart
_RIM = np.radians(115)  # from Cz to the edge of a head seen from above
_MOSTLY = 2 / 3
_ROUND, _AT_POLE = 0.005, np.cos(np.radians(0.5))
# Degrees about the axis through the ears. In a spherical montage Fpz and Oz are level,
# and on a head Fpz lies nearer to the plane of the nasion and the ears.
_TILT = -8.1
_TOO_LOW = ("Iz", "P9", "P10")  # most caps end above these


def make_common_info() -> mne.Info:
    """Return the electrodes of the 10-10 system at which maps are compared."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = mne.create_info([n for n in names if n not in _TOO_LOW], 1.0, "eeg")
    return info.set_montage(make_template(), verbose="error")


def make_grid_info() -> mne.Info:
    """Return the electrodes at which a group's sites have their maps."""
    return _make_grid().copy()


@cache
def _make_grid() -> mne.Info:
    names = [*make_common_info().ch_names, "T9", "T10", "Iz"]
    return mne.create_info(names, 1.0, "eeg").set_montage(make_template())


@cache
def _list_standard() -> dict[str, Array]:
    """Return the direction of each electrode of the 10-05 system."""
    names = make_template().ch_names
    info = mne.create_info(names, 1.0, "eeg").set_montage(make_template())
    center = fit_sphere(get_positions(make_common_info())[0])
    return dict(zip(names, _unit(get_positions(info)[0] - center), strict=True))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _is_spherical(positions: Array) -> bool:
    """Tell one of MNE's spherical montages: a perfect sphere, with Cz at its pole."""
    try:
        offsets = positions - fit_sphere(positions)
    except ValueError:
        return False
    radii = np.linalg.norm(offsets, axis=1)
    return bool(
        np.ptp(radii) < _ROUND * radii.mean()
        and np.any(offsets[:, 2] > _AT_POLE * radii)
    )


def _level(info: mne.Info) -> tuple[Array, Array]:
    """Return the positions, with a spherical montage tilted to lie as on a head."""
    positions, placed = get_positions(info)
    if placed.sum() >= FEWEST_ELECTRODES and _is_spherical(positions[placed]):
        center = fit_sphere(positions[placed])
        tilt = Rotation.from_euler("x", _TILT, degrees=True)
        positions[placed] = center + tilt.apply(positions[placed] - center)
    return positions, placed


def place_as_on_a_head(info: mne.Info) -> mne.Info:
    """Return sensors whose positions have the axes and the shape of the template.

    Measured positions stay. Those of a spherical montage, or with turned axes, give way
    to the places that standard names stand for. Without names, the sphere is tilted.
    """
    points, positions = list_points(info), _level(info)[0]
    is_tilted = not np.array_equal(positions, get_positions(info)[0], equal_nan=True)
    if not (is_tilted or contradict_names(points)):
        return info
    if len(spell_scalp_names(list(points))) >= _MOSTLY * len(points):
        return place_by_name(info)
    tilted = info.copy()
    for channel, position in zip(tilted["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return tilted


def find_directions(info: mne.Info) -> Array:
    """Return where each electrode lies on a unit sphere, or NaN if that is not known.

    A standard name says that better than a position, whose axes differ from montage to
    montage. It counts only if most names are standard: BioSemi's C3 is not the C3.
    """
    positions, placed = _level(info)
    unknown, standard = np.full(3, np.nan), _list_standard()
    places = spell_scalp_names(info.ch_names)
    named = np.array([standard.get(places.get(n, ""), unknown) for n in info.ch_names])
    placed &= ~find_bipolar(info)
    has_name, own = np.isfinite(named[:, 0]), np.full_like(named, np.nan)
    if placed.sum() >= FEWEST_ELECTRODES:
        with suppress(ValueError):  # no sphere fits them
            own[placed] = _unit(positions[placed] - fit_sphere(positions[placed]))
    if has_name.mean() < _MOSTLY:
        return own
    both = has_name & np.isfinite(own[:, 0])
    if both.sum() >= FEWEST_ELECTRODES:
        own = own @ Rotation.align_vectors(named[both], own[both])[0].as_matrix().T
    return np.where(has_name[:, None], named, own)


def find_named_direction(name: str, info: mne.Info) -> Array:
    """Return that of one of a cap's electrodes, or of the 10-05 system's; or NaN."""
    if name in info.ch_names:
        return find_directions(info)[info.ch_names.index(name)]
    standard = spell_scalp_names([name]).get(name, "")
    return _list_standard().get(standard, np.full(3, np.nan))


def project_electrode(name: str) -> Array:
    """Return where a standard electrode lies in a unit circle around Cz, or NaN."""
    standard = _list_standard()
    upright = Rotation.align_vectors([0, 0, 1], standard["Cz"])[0]
    x, y, z = upright.as_matrix() @ standard.get(name, np.full(3, np.nan))
    return (
        np.arccos(np.clip(z, -1, 1)) / _RIM * np.array([x, y]) / (np.hypot(x, y) + 1e-9)
    )


def find_covered(directions: Array, electrodes: Array) -> Array:
    """Tell which directions have one of the electrodes near them."""
    return (directions @ electrodes.T >= _REACH).any(axis=1)


def find_measured(target: mne.Info, source: mne.Info) -> Array:
    """Tell which of some electrodes lie at one of a cap's, and not at its neighbors."""
    return (find_directions(target) @ find_directions(source).T >= _CLOSE).any(axis=1)


def move_maps(
    maps: Array, source: mne.Info, target: mne.Info, everywhere: bool = False
) -> Array:
    """Return (electrode, site) maps at other electrodes.

    They are NaN at those out of reach, unless they are to be guessed ``everywhere``.
    """
    old, new = find_directions(source), find_directions(target)
    moved = np.full((len(new), maps.shape[1]), np.nan)
    known, near = np.isfinite(old[:, 0]), find_covered(new, old) | everywhere
    if near.any():
        moved[near] = _interpolate(maps[known], old[known], new[near])
    rows = {name: row for row, name in enumerate(name_channels(source.ch_names))}
    for row, name in enumerate(name_channels(target.ch_names)):
        if name in rows and not old[rows[name]] @ new[row] < _SAME:
            moved[row] = maps[rows[name]]
    return moved


def _interpolate(maps: Array, old: Array, new: Array) -> Array:
    """Return MNE's spherical spline of the maps."""

    def place(directions: Array) -> mne.channels.DigMontage:
        places = {f"E{k}": 0.1 * direction for k, direction in enumerate(directions)}
        return mne.channels.make_dig_montage(places, coord_frame="head")

    with mne.use_log_level("error"):
        info = mne.create_info(place(old).ch_names, 1.0, "eeg").set_montage(place(old))
        evoked = mne.EvokedArray(maps, info)
        return evoked.interpolate_to(
            place(new), (0.0, 0.0, 0.0), "spline", reg=1e-7
        ).data
