"""Plot the links as arrows between the sites' maps, and their spectra."""

import math
import textwrap
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path
from scipy.optimize import linear_sum_assignment

from .._base import Array, fill_doc
from ..analysis import Links
from ..recordings import get_positions
from ..sites import SiteNames, project_electrode
from ._canvas import BLUE, check_result, finish, make_axes, plain
from ._cells import choose_cell_size, frame_cells, name_cells, tick_cells, to_cell
from ._scalp import Scalp, choose_mapped_sensors

_MOST_LABELED = 8  # arrows
_MOST_STRAIGHT = 6  # maps, between which a straight arrow passes no other
_MEASURES = {
    "dc": "Directed coherence",
    "dtf": "Directed transfer function",
    "pdc": "Partial directed coherence",
    "granger": "Granger causality (nats)",
}
NODE = 0.125  # the radius of a disc and its margin, in radii of the head


@fill_doc
def plot_links(links: Links, *, axes: Axes | None = None, show: bool = True) -> Figure:
    """Plot the sites' maps on a ring, with an arrow for each supported link.

    Parameters
    ----------
    links : mne_cica.Links
        The result of :func:`mne_cica.compute_links`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        An arrow's width grows with its share, and an indirect one is dashed. The eight
        strongest are dark, and labeled with delay and share.
    """
    check_result(links, Links, "links", "compute_links")
    count, found = len(links.cc_names), links.get_links()
    side = 5.5 if count <= 8 else 7.5
    figure, (ax,) = make_axes(axes, size=(side, side + 0.5))
    radius = min(0.24, 0.85 * np.sin(np.pi / max(count, 2)))
    angles = _arrange_sites(links)
    places, scalp = np.c_[np.cos(angles), np.sin(angles)], Scalp(links.info)
    for place, name, pattern in zip(
        places, links.cc_names, links.patterns.T, strict=True
    ):
        ax.add_patch(Circle(place, radius, color="white", zorder=2))
        scalp.draw(
            ax, pattern, (place[0] - radius, place[1] - radius, 2 * radius, 2 * radius)
        )
        label = place * (1 + radius + 0.13 + 0.11 * abs(place[0]))
        text = plain(links.places.tag(name, "\n"))
        text += "\n(other map)" * (name in links.changed_sites)
        ax.text(label[0], label[1], text, ha="center", va="center", fontsize=8)
    taken: list[Array] = []
    for rank, link in enumerate(found):
        ends = places[[links.cc_names.index(link[key]) for key in ("driver", "target")]]
        curve = _bend(ends, 1.05 * radius, count)
        _draw_arrow(ax, curve, link["share"], link["direct"], rank >= _MOST_LABELED)
        if rank < _MOST_LABELED:
            delay = f"{'' if link['delay_resolved'] else '<'}{link['delay_ms']:.0f} ms"
            _label_arrow(ax, curve, f"{delay}\n{link['share']:.0%}", taken)
    if not found:
        ax.text(0, 0, "No link is supported", ha="center", va="center")
    if not all(link["direct"] for link in found):
        handles = [Line2D([], [], color=BLUE, linestyle=style) for style in ("-", "--")]
        ax.legend(
            handles,
            ["Direct", "Indirect"],
            loc="lower right",
            fontsize=8,
            frameon=False,
        )
    reach = 1 + radius + 0.4
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    low, high = _get_band(links)
    title = f"Links from {low:g} to {high:g} Hz: delay and share"
    ax.set_title(title, fontsize="medium")
    return finish(figure, show)


def _get_band(links: Links) -> tuple[float, float]:
    """Return the part of the links' band that lies above the high-pass."""
    return max(links.band[0], links.info["highpass"]), links.band[1]


def _bend(ends: Array, gap: float, count: int) -> Array:
    """Return the start, the control point and the end of an arrow between two discs."""
    middle, along = ends.mean(axis=0), ends[1] - ends[0]
    # Toward the center, clear of the maps between; and aside, clear of the way back.
    control = (0.45 if count > _MOST_STRAIGHT else 1.0) * middle + 0.06 * np.array(
        [along[1], -along[0]]
    )
    start, stop = (
        end + gap * (control - end) / np.linalg.norm(control - end) for end in ends
    )
    return np.array([start, control, stop])


def _draw_arrow(ax: Axes, curve: Array, share: float, solid: bool, faint: bool) -> None:
    """Draw a curved arrow whose width grows with the root of ``share``."""
    path = Path(curve, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
    width = 0.4 + 6 * np.sqrt(share)
    style: dict[str, Any] = {"color": BLUE, "lw": width, "ls": "-" if solid else "--"}
    if faint:
        style.update(color="#b3cde3", lw=width / 2, zorder=0.5)
    ax.add_patch(
        FancyArrowPatch(
            path=path, arrowstyle="-|>", mutation_scale=9 + 2 * width, **style
        )
    )


def _label_arrow(ax: Axes, curve: Array, text: str, taken: list[Array]) -> None:
    """Write on an arrow where no earlier label is, if there is such a place."""
    start, control, stop = curve
    for t in (0.45, 0.3, 0.6, 0.2, 0.7):
        place = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * stop
        if all(np.abs((place - other) / (0.27, 0.17)).max() > 1 for other in taken):
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "0.8", "lw": 0.5}
            ax.text(
                place[0],
                place[1],
                text,
                ha="center",
                va="center",
                fontsize=7,
                bbox=box,
                zorder=6,
            )
            taken.append(place)
            return


def find_places(
    places: SiteNames, names: list[str], patterns: Array, info: mne.Info
) -> Array | None:
    """Return where each site lies in a head seen from above, if that is known.

    In every figure that is at the electrode for which it is named, or else at its peak.
    """
    named = np.array([project_electrode(places.get_electrode(name)) for name in names])
    if np.isfinite(named).all():
        return named
    peaks = _find_peaks(patterns, info)
    return None if peaks is None else np.where(np.isnan(named), peaks, named)


def _find_peaks(patterns: Array, info: mne.Info) -> Array | None:
    """Return where each map peaks, seen from above, in radii of the cap; if known."""
    sensors, mapped = choose_mapped_sensors(info)
    if not mapped:
        return None
    positions = get_positions(info)[0][sensors, :2]
    positions = positions - positions.mean(axis=0)
    weights = (patterns[sensors] - patterns[sensors].mean(axis=0)) ** 4
    weights /= weights.sum(axis=0) + 1e-300
    return weights.T @ positions / np.linalg.norm(positions, axis=1).max()


def space_evenly(count: int) -> Array:
    """Return angles on a ring for sites without a place, clockwise from the left."""
    return np.pi - 2 * np.pi * np.arange(count) / count


def _arrange_sites(links: Links) -> Array:
    """Return an angle on the ring for each map, with neighbors on the scalp nearby."""
    count = len(links.cc_names)
    peaks = find_places(links.places, links.cc_names, links.patterns, links.info)
    if peaks is None:
        return space_evenly(count)
    wanted = np.arctan2(peaks[:, 1], peaks[:, 0])
    slots = np.pi / 2 + 2 * np.pi * (np.arange(count) + 0.5) / count
    # A site at the top of the head has no direction, and takes what the others leave.
    pull = np.linalg.norm(peaks, axis=1)[:, None] * np.cos(wanted[:, None] - slots)
    return slots[linear_sum_assignment(pull, maximize=True)[1]]


@fill_doc
def plot_link_spectra(
    links: Links, measure: str = "dc", *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot a directed measure against frequency for each pair, with its interval.

    Parameters
    ----------
    links : mne_cica.Links
        The result of :func:`mne_cica.compute_links`.
    %(directed_measure)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A grid with a row for each target and a column for each driver, all on one
        scale. Supported links are blue.
    """
    check_result(links, Links, "links", "compute_links")
    freqs, values, interval = links.get_spectra(measure)
    count, supported = len(links.cc_names), links.supported
    cell = choose_cell_size(count)
    figure, (ax,) = make_axes(axes, size=(1.2 + cell * count, 1.3 + 0.8 * cell * count))
    low, high = _get_band(links)
    shown = (freqs >= low) & (freqs <= high)
    span, cells = freqs[shown][[0, -1]], np.argwhere(~np.eye(count, dtype=bool))
    top = math.ceil(11 * max(values[j, k, shown].max() for j, k in cells) + 1e-9) / 10
    lines, bands, colors = [], [], []
    for j, k in cells:
        curves = np.c_[values[j, k], interval[j, k]][shown].T.clip(0, top)
        x, heights = k + to_cell(freqs[shown], span), j + 1 - to_cell(curves, (0, top))
        lines.append(np.c_[x, heights[0]])
        bands.append(np.r_[np.c_[x, heights[1]], np.c_[x, heights[2]][::-1]])
        colors.append(BLUE if supported[j, k] else "0.5")
    ax.add_collection(PolyCollection(bands, facecolors=colors, alpha=0.25, lw=0))
    ax.add_collection(LineCollection(lines, colors=colors, linewidth=0.9))
    frame_cells(ax, [(k, j) for j, k in cells], "0.8")
    names = links.places.tag_all(links.cc_names, "\n")
    name_cells(ax, names, names)
    tick_cells(ax, range(count), span, "Frequency (Hz)")
    ax.set(xlim=(0, count), ylim=(count, 0), ylabel="Target")
    ax.set_title(f"{_MEASURES[measure]}, 0 to {top:g}\nDriver", fontsize="medium")
    return finish(figure, show)


def draw_discs(
    ax: Axes,
    places: Array,
    labels: list[str],
    size: float = 9,
    radius: float = 0.7 * NODE,
) -> None:
    """Outline the head, and put a labeled disc at each place."""
    ax.add_patch(Circle((0, 0), 1.0, fill=False, color="0.75", zorder=0))
    nose = np.array([[-0.1, 0, 0.1], [0.995, 1.12, 0.995]])
    ax.plot(*nose, color="0.75", linewidth=1, zorder=0)
    for place, text in zip(places, labels, strict=True):
        ax.add_patch(Circle(place, radius, fc="#f3f3f3", ec="0.3", zorder=4))
        lines = [part for line in text.splitlines() for part in textwrap.wrap(line, 10)]
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "linespacing": 0.95,
            "zorder": 5,
        }
        is_long = max(map(len, lines)) > 5
        ax.text(
            place[0],
            place[1],
            "\n".join(lines),
            size=size * (1 - 0.25 * is_long),
            **style,
        )


def measure_reach(places: Array) -> float:
    """Return how far from the center the discs and the head's nose extend."""
    return max(np.abs(places).max() + NODE, 1.14)


def spread(places: Array) -> Array:
    """Push discs apart until an arrow fits between any two."""
    turns = np.arange(len(places))
    places = places + 1e-3 * np.c_[np.cos(turns), np.sin(turns)]
    for _ in range(100):
        offsets = places[:, None] - places
        lengths = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
        overlaps = np.maximum(3 * NODE - lengths, 0)
        places = places + 0.25 * np.sum(offsets / lengths * overlaps, axis=1)
    return places


def trace(start: Array, stop: Array, bend: float, steps: Any) -> Array:
    """Return points of an arc, as Matplotlib's style arc3 draws it."""
    steps, side = np.c_[steps], (stop - start)[::-1] * [1, -1]
    return start + steps * (stop - start) + 2 * steps * (1 - steps) * bend * side


def choose_bend(ends: Array, others: Array) -> float:
    """Return the mildest bend that passes no other disc, which would seem its start."""

    def measure_room(bend: float) -> float:
        points = trace(ends[0], ends[1], bend, np.linspace(0, 1, 30))
        return np.linalg.norm(points[:, None] - others, axis=2).min(initial=NODE)

    return max((0.22, -0.12, 0.4, -0.3, 0.6, -0.5), key=measure_room)
