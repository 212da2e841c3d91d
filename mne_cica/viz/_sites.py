"""Plot sites: their maps, and their dipoles on a brain."""

import math
from collections.abc import Sequence
from functools import cache, partial
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .._base import Array, fill_doc
from ..sites import Sites, name_place, outline_brain
from ._canvas import check_result, finish, make_room, plain
from ._scalp import Scalp
from ._spectra import get_style

_PER_ROW = 6
# The MNI axes of each view, and the letters at the ends of its horizontal one.
_VIEWS = {
    "From above": ([0, 1], "LR"),
    "From the right": ([1, 2], "PA"),
    "From behind": ([0, 2], "LR"),
}
# FreeSurfer's fsaverage in those views, as benchmarks/brain_picture.py draws it.
BRAIN_FILE, PLANES = "brain.png", [plane for plane, _ in _VIEWS.values()]
CENTER, REACH = (0, -18, 15), 100  # mm
_GAP = 12  # mm between the numbers of two dipoles


@fill_doc
def plot_sites(sites: Sites, *, axes: Axes | None = None, show: bool = True) -> Figure:
    """Plot each site's map, and the dipoles on a brain.

    Parameters
    ----------
    sites : mne_cica.Sites
        The result of :meth:`mne_cica.ConvolutiveICA.get_sites`.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A given site has its match under its map. If the data does not support it, it
        has a ``?`` and a hollow dot. Without positions there are no dipoles.
        With them, the maps have the average reference.
    """
    check_result(sites, Sites, "sites", "ConvolutiveICA.get_sites")
    count, mni = len(sites.electrodes), sites.mni
    has_dipoles = bool(np.isfinite(mni).all())
    n_rows = math.ceil(count / _PER_ROW)
    n_columns = math.ceil(count / n_rows)
    heights = [1.65 * n_rows, *[3.0] * has_dipoles]
    figure = make_room(
        axes, max(1.5 * n_columns, 8.0 * has_dipoles), sum(heights), layout=None
    )
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights, hspace=0.12)
    grid.update(left=0.01, right=0.99, bottom=0.02, top=0.99)
    ax, scalp = figure.add_subplot(grid[0]), Scalp(sites.info)
    for k, name in enumerate(sites.cc_names):
        row, column = divmod(k, n_columns)
        scalp.draw(ax, sites.maps[:, k], (column + 0.05, row + 0.24, 0.9, 0.62))
        write = partial(ax.text, column + 0.5, ha="center", va="top", fontsize=7.5)
        color = get_style(k)["color"] if has_dipoles else "black"
        write(row + 0.02, plain(sites.places.tag(name)), color=color, weight="bold")
        area = name_place(sites.electrodes[k]).removesuffix(sites.labels[k])
        write(row + 0.13, area.rstrip(", "))
        if sites.support is not None:
            doubt = "" if sites.borne_out[k] else ", not supported"
            write(row + 0.88, f"match {sites.support[0, k]:.2f}{doubt}", color="0.35")
    ax.set(xlim=(0, n_columns), ylim=(n_rows, 0))
    ax.set_axis_off()
    if has_dipoles:
        cells = grid[1].subgridspec(1, 3, wspace=0.02)
        for number, (title, (plane, ends)) in enumerate(_VIEWS.items()):
            view = figure.add_subplot(cells[number])
            draw_brain(view, plane, ends)
            view.set_title(title, fontsize=9, y=0.95)
            _draw_numbers(view, mni[:, plane], sites.borne_out.tolist())
    return finish(figure, show)


def draw_brain(ax: Axes, plane: list[int], ends: str = "") -> None:
    """Draw the brain along two MNI axes, in mm, with letters at both sides."""
    x, y = np.take(CENTER, plane)
    ax.imshow(
        _read_views()[PLANES.index(plane)],
        cmap="gray",
        vmin=0,
        vmax=255,
        extent=(x - REACH, x + REACH, y - REACH, y + REACH),
    )
    outline = outline_brain(plane)  # of the skull, which also holds the cerebellum
    ax.fill(*outline.T, fill=False, edgecolor="0.75", linewidth=0.6)
    (left, bottom), (right, top) = outline.min(axis=0), outline.max(axis=0)
    x, y = (left + right) / 2, (bottom + top) / 2
    for place, letter in zip((left - 6, right + 6), ends, strict=False):
        ax.text(place, y, letter, ha="center", va="center", color="0.5", fontsize=8)
    reach = REACH + 5 * bool(ends)
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    ax.set_axis_off()


@cache
def _read_views() -> list[Array]:
    with files(__package__).joinpath(BRAIN_FILE).open("rb") as file:
        return np.hsplit(np.array(Image.open(file)), len(PLANES))


def _draw_numbers(ax: Axes, points: Array, borne_out: Sequence[bool]) -> None:
    """Draw a dot for each dipole, and its number at the nearest free spot."""
    offsets = np.outer(np.arange(0.8, 8, 0.6), np.exp(1j * np.pi / 4 * np.arange(8)))
    offsets = _GAP * np.c_[offsets.real.ravel(), offsets.imag.ravel()]
    numbers = np.zeros((0, 2))
    for k, point in enumerate(points):
        color, spots = get_style(k)["color"], point + offsets
        ax.plot(*point, "o", ms=6, mec=color, mfc=color if borne_out[k] else "white")
        from_dots, from_numbers = (
            np.abs(spots[:, None] - others).max(axis=2).min(axis=1, initial=_GAP)
            for others in (points, numbers)
        )
        nearest = np.argmax((from_dots > 0.7 * _GAP) & (from_numbers >= _GAP))
        numbers = np.vstack([numbers, spot := spots[nearest]])
        if nearest >= 8:  # too far to tell whose it is
            ax.plot(*np.c_[point, point + 0.8 * offsets[nearest]], color=color, lw=0.5)
        ax.text(
            spot[0],
            spot[1],
            str(k),
            color=color,
            ha="center",
            va="center",
            size=9,
            weight="bold",
        )
