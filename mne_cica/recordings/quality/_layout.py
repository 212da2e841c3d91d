"""Tell whether the electrodes' positions belong to the data, and point forward."""

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..._base import Array
from .._axes import contradict_names, list_points
from ._electrodes import Pairs, is_blurred
from ._frames import Frames, find_precision

# The share of channels whose best predictor lies nearby. Real recordings have 0.84 or
# more with their own layout, and about 0.6 or less with another.
_LEAST_NEAR, _RIDGE = 0.7, 0.3
_BLINK_BAND, _BLINK_POWER = (1.0, 5.0), 5.0  # Hz; times the usual power
_FEWEST_BLINKS, _MOST_FRAMES, _ALIKE = 8, 200, 0.9  # frames; a correlation of maps
_DEEPEST_TROUGH, _WIDEST = -0.4, 0.25  # of a blink's peak; of the channels
_MOST_AZIMUTH = 45.0  # degrees from the nose
_AXES = "x must point to the right ear, y to the nose and z up"
_HARM = "Sites, dipoles and the labels of ICs will be wrong"
OTHER_LAYOUT = (
    "The electrode positions do not fit the data: channels that are neighbors in the "
    f"layout are not those that are most alike. {_HARM}, and swaps were not looked "
    "for. Give the positions of the cap that was worn (--montage)."
)


def fits_layout(covariance: Array, positions: Array, swaps: Pairs) -> bool:
    """Tell whether most channels are best predicted by one nearby, swaps undone."""
    size, positions = len(positions), positions.copy()
    for a, b in swaps:
        positions[[a, b]] = positions[[b, a]]
    if not is_blurred(covariance):
        return True
    precision = find_precision(covariance, _RIDGE)
    partners = (precision / np.sqrt(np.diag(precision))).argmin(axis=1)
    ranks = cdist(positions, positions).argsort(axis=1).argsort(axis=1)
    is_near = ranks[np.arange(size), partners] <= np.clip(size // 8, 4, 8)
    return bool(is_near.mean() >= _LEAST_NEAR)


def describe_axes(info: mne.Info, frames: Frames | None = None) -> str:
    """Return a sentence if the names or the blinks show that the axes are turned.

    ``frames`` are of the channels of ``info``.
    """
    points = list_points(info)
    if is_wrong := contradict_names(points):
        return (
            "The electrodes do not lie where their names say, as when the axes of the "
            f"positions are turned: {_AXES}. {_HARM}. Set a standard montage, or "
            "correct the positions."
        )
    if is_wrong is not None or frames is None or 3 * len(points) < 2 * info["nchan"]:
        return ""
    rows = [info["ch_names"].index(name) for name in points]
    values = frames.in_band(*_BLINK_BAND).values[:, rows]
    azimuths = _find_blinks(values, np.array(list(points.values())))
    if not azimuths or min(map(abs, azimuths)) < _MOST_AZIMUTH:
        return ""
    side = "right" if azimuths[0] > 0 else "left"
    return (
        f"What looks like blinks lies {abs(azimuths[0]):.0f} degrees to the {side} of "
        f"the nose, so the axes of the positions are probably turned: {_AXES}. "
        f"{_HARM}. Correct the positions, or add the landmarks Nasion, LPA and RPA to "
        "them."
    )


def _find_blinks(values: Array, positions: Array) -> list[float]:
    """Return the degrees from the nose of each large, slow map that keeps coming back.

    It must have one pole of a few electrodes at the rim of the cap.
    """
    values = values - values.mean(axis=1, keepdims=True)
    power = np.sum(np.abs(values) ** 2, axis=(1, 2))
    loud = values[power > _BLINK_POWER * np.median(power)]
    loud = loud[:: len(loud) // _MOST_FRAMES + 1]
    maps = np.linalg.svd(np.concatenate([loud.real, loud.imag], 2), False)[0][..., 0]
    maps = maps - np.median(maps, axis=1, keepdims=True)
    maps /= np.take_along_axis(maps, np.abs(maps).argmax(axis=1)[:, None], 1)
    offsets, azimuths = positions[:, :2] - positions[:, :2].mean(axis=0), []
    rim = np.median(np.linalg.norm(offsets, axis=1))
    while len(maps) >= _FEWEST_BLINKS:
        is_alike = np.corrcoef(maps) > _ALIKE
        group = is_alike[is_alike.sum(axis=1).argmax()]
        if group.sum() < _FEWEST_BLINKS:
            break
        mean, maps = maps[group].mean(axis=0), maps[~group]
        right, front = np.average(offsets, axis=0, weights=mean.clip(0) ** 4)
        azimuth = float(np.degrees(np.arctan2(right, front)))
        is_focal = 2 <= np.sum(mean > 0.5) <= _WIDEST * len(mean)
        is_blink = (
            is_focal and mean.min() > _DEEPEST_TROUGH and np.hypot(right, front) > rim
        )
        if is_blink or abs(azimuth) < _MOST_AZIMUTH:
            azimuths.append(azimuth)
    return azimuths
