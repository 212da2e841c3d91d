"""Scalp maps, many to an Axes: an Axes for each would take most of a report's time."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Affine2DBase, Bbox, TransformedBbox
from scipy.interpolate import RBFInterpolator
from scipy.spatial import QhullError

from .._base import Array
from .._base._mne_private import take_topomap_apart
from ..ica import FEWEST_ELECTRODES, place_electrodes
from ..recordings import get_positions
from ._canvas import BLUE, RED, plain

# Sensor types that MNE can map, in the order of preference.
_MAPPED_TYPES = ("eeg", "csd", "mag", "grad")
_FEWEST_MAPPED = 4
_LEAST_WIDTH = 0.02  # of the sensors' layout, over its length
_NUDGE = 1e-4  # meters
_PIXELS = 48  # to a side


def choose_mapped_sensors(info: mne.Info) -> tuple[Array, bool]:
    """Return the sensors of one type to draw, and whether they make a scalp map.

    Types differ in unit, so only one is drawn. Sensors without a position are left
    out of a map; if they are the majority, a map would mislead and there is none.
    """
    types = np.array(info.get_channel_types())
    positions, placed = get_positions(info)
    for kind in _MAPPED_TYPES:
        picks = np.flatnonzero((types == kind) & placed)
        enough = len(picks) >= max(_FEWEST_MAPPED, np.sum(types == kind) / 2)
        # Gradiometers come in pairs at one place; MNE refuses other coincidences.
        distinct = len(np.unique(positions[picks].round(5), axis=0)) == len(picks)
        if enough and (distinct or kind == "grad") and not _is_line(positions[picks]):
            return picks, True
    commonest = max(types, key=list(types).count)
    return np.flatnonzero(types == commonest), False


def _is_line(positions: Array) -> bool:
    """Tell whether sensors lie in one line when seen from above, as on the midline."""
    flat = positions[:, :2] - positions[:, :2].mean(axis=0)
    length, width = np.linalg.svd(flat, compute_uv=False)
    return bool(width < _LEAST_WIDTH * length)


class Scalp:
    """Draws one value for each channel of ``info`` as a map, red for positive.

    Without usable positions, it draws a bar for each sensor and names the strongest.
    """

    def __init__(self, info: mne.Info) -> None:
        if not choose_mapped_sensors(info)[1]:
            info = place_electrodes(info)[0] or info
        self.sensors, self.is_mapped = choose_mapped_sensors(info)
        is_eeg = info.get_channel_types(self.sensors[:1]) == ["eeg"]
        self._is_potential = is_eeg and len(self.sensors) >= FEWEST_ELECTRODES
        self._names = [info["ch_names"][pick] for pick in self.sensors]
        if self.is_mapped:
            channels = [info["chs"][pick] for pick in self.sensors]
            key = (
                *((c["ch_name"], c["coil_type"], c["loc"].tobytes()) for c in channels),
                *(point["r"].tobytes() for point in info["dig"] or ()),
            )
            self._head = _find_head(_Sensors(key, info, self.sensors))

    def take(self, values: Array) -> Array:
        """Return the rows that are drawn. Those of an EEG map lose their mean.

        A reference near a site would else fill the rest of the head with one color.
        """
        values = np.asarray(values)[self.sensors]
        return values - values.mean(axis=0) * (self.is_mapped and self._is_potential)

    def draw(
        self,
        ax: Axes,
        values: Array,
        box: tuple[float, float, float, float] | None = None,
        limit: float | None = None,
    ) -> None:
        """Draw in a box (x, y, width, height) in data coordinates, or in all of ``ax``.

        The scale runs from ``-limit`` to ``limit``, by default the largest magnitude.
        """
        values = self.take(values)
        limit = limit or float(np.abs(values).max()) or 1.0
        if box is None:
            ax.set_axis_off()
        room = (
            ax.bbox
            if box is None
            else TransformedBbox(Bbox.from_bounds(*box), ax.transData)
        )
        if not self.is_mapped:
            _draw_bars(ax, room, values / limit, self._names)
            return
        head = self._head
        place = _Upright(head.bounds, room, keep_shape=True)
        image = AxesImage(
            ax,
            cmap="RdBu_r",
            norm=Normalize(-limit, limit),
            interpolation="bilinear",
            origin="lower",
            extent=head.extent,
            zorder=3,
        )
        image.set(transform=place, data=head.interpolate(values), in_layout=False)
        image.set_clip_path(head.edge, place)
        ax.add_image(image)
        _add_path(
            ax, head.outline, place, fill=False, lw=1, ec=rcParams["axes.edgecolor"]
        )


def _add_path(ax: Axes, path: Path, place: Any, **style: Any) -> None:
    ax.add_artist(
        PathPatch(
            path, transform=place, clip_on=False, in_layout=False, zorder=3, **style
        )
    )


def _draw_bars(ax: Axes, room: Any, values: Array, names: list[str]) -> None:
    count = len(values)
    place = _Upright(Bbox([[0, -1.7], [count, 1.05]]), room, keep_shape=False)
    edges = np.arange(count + 1).repeat(2)
    for heights, color in (
        (values.clip(0), RED),
        (values.clip(max=0), BLUE),
    ):
        steps = Path(np.c_[edges, np.r_[0, heights.repeat(2), 0]])
        _add_path(ax, steps, place, fc=color, lw=0)
    _add_path(ax, Path([(0, 0), (count, 0)]), place, ec="0.6", lw=0.5)
    name, below = plain(names[np.abs(values).argmax()]), min(values.min(), 0) - 0.1
    ax.text(count / 2, below, name, transform=place, ha="center", va="top", fontsize=6)


class _Upright(Affine2DBase):
    """Puts ``bounds`` into ``room`` on the screen, whichever way the axes there run."""

    def __init__(self, bounds: Bbox, room: Any, keep_shape: bool) -> None:
        super().__init__()
        self._bounds, self._room, self._keep_shape = bounds, room, keep_shape
        self.set_children(room)

    def get_matrix(self) -> Array:
        corners = np.sort(self._room.get_points(), axis=0)
        scale = (corners[1] - corners[0]) / self._bounds.size
        if self._keep_shape:
            scale[:] = scale.min()
        shift = corners.mean(axis=0) - scale * self._bounds.get_points().mean(axis=0)
        return np.array([[scale[0], 0, shift[0]], [0, scale[1], shift[1]], [0, 0, 1]])

    def inverted(self) -> Affine2D:
        return Affine2D(np.linalg.inv(self.get_matrix()))


@dataclass(frozen=True)
class _Sensors:
    """The sensors of a map, equal if their ``key`` is."""

    key: tuple[Any, ...]
    info: mne.Info = field(compare=False)
    picks: Array = field(compare=False)


class _Head:
    """MNE's projection and outline for some sensors, taken from one of its maps."""

    def __init__(self, info: mne.Info) -> None:
        self._info = info
        try:
            ax = self._plot(np.zeros(info["nchan"]))
        except QhullError:  # MNE cannot triangulate sensors that lie on one circle
            info["chs"][0]["loc"][:3] += _NUDGE
            ax = self._plot(np.zeros(info["nchan"]))
        image, outlines, self.edge, places = take_topomap_apart(ax)
        self.extent = image.get_extent()
        self.outline = Path.make_compound_path(*outlines)
        self.bounds = Bbox(ax.viewLim.get_points().copy())
        self._weights = None
        if info.get_channel_types()[0] in ("eeg", "csd"):
            left, right, bottom, top = self.extent
            x, y = np.linspace([left, bottom], [right, top], _PIXELS).T
            pixels = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
            self._weights = _weigh_sensors(places, pixels)

    def interpolate(self, values: Array) -> Array:
        """Return the image of the sensors' values. MEG is left to MNE."""
        if self._weights is None:
            return take_topomap_apart(self._plot(values))[0].get_array()
        return (self._weights @ values).reshape(_PIXELS, _PIXELS)

    def _plot(self, values: Array) -> Any:
        ax = Figure().add_axes((0, 0, 1, 1))
        mne.viz.plot_topomap(
            values, self._info, axes=ax, contours=0, res=_PIXELS, show=False
        )
        return ax


def _weigh_sensors(places: Array, pixels: Array) -> Array:
    """Return each sensor's weight in each pixel, by a multiquadric spline."""
    spacing = np.ptp(places, axis=0).mean() / np.sqrt(len(places))
    spline = RBFInterpolator(
        places, np.eye(len(places)), kernel="multiquadric", epsilon=2 / spacing
    )
    return spline(pixels)


@lru_cache(maxsize=4)
def _find_head(sensors: _Sensors) -> _Head:
    return _Head(mne.pick_info(sensors.info, sensors.picks, verbose="error"))
