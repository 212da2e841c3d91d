"""Name each site for the electrode above it."""

import mne
import numpy as np

from .._base import Array
from ..ica import FEWEST_ELECTRODES
from ._anatomy import name_nearest_electrode, scan_sites
from ._caps import find_directions, find_measured, make_grid_info
from ._places import WIDE, name_channels

# A map has two poles if the weaker reaches this share of the stronger. The source then
# lies between them, where the dipole tells, unless that is deep, low or unclear.
_SECOND_POLE, _SHALLOW, _DIPOLAR = (
    0.5,
    0.03,
    0.3,
)  # the second in meters from the center
_EVEN = 0.85  # a second pole of this share has as good a claim to the name
_RIM = 0.1  # the height of an electrode on a unit sphere
_SHARPNESS = 6
_FOCAL = np.cos(np.radians(45))  # the mean cosine of a peak's electrodes and its middle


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
        types, names = np.array(info.get_channel_types()), name_channels(info.ch_names)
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
        for site in np.flatnonzero(has_two & is_clear & (places[:, 2] > -_SHALLOW / 2)):
            names[site] = name_nearest_electrode(places[site])
    return names
