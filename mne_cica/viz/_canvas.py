"""What every figure needs: Axes, literal text, color scales and showing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

BLUE, RED, ORANGE = "#2166ac", "#b2182b", "#e08214"
SHARE_LABEL = "Share of the target's variance (%)"
_is_off_screen = ContextVar("_is_off_screen", default=False)


def check_result(value: Any, kind: type, argument: str, maker: str) -> None:
    """Refuse to draw anything but the result of ``mne_cica.<maker>``."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{argument} must be {kind.__name__}, got {type(value).__name__}. Make it "
            f"with mne_cica.{maker}()."
        )


def make_figure(width: float, height: float, *, layout: Any = "constrained") -> Figure:
    """Return an empty figure of about this size in inches."""
    # MNE's Report shears an image whose width in pixels is a rounding error short of
    # a whole number. Quarters of an inch are exact in binary.
    size = math.ceil(4 * width) / 4, math.ceil(4 * height) / 4
    if not _is_off_screen.get():
        return plt.figure(figsize=size, layout=layout)
    return FigureCanvasAgg(Figure(figsize=size, layout=layout)).figure


@contextmanager
def off_screen() -> Iterator[None]:
    """Make new figures without pyplot: they need no backend, screen or closing."""
    token = _is_off_screen.set(True)
    try:
        yield
    finally:
        _is_off_screen.reset(token)


def make_axes(
    axes: Any,
    n_rows: int = 1,
    n_columns: int = 1,
    *,
    size: tuple[float, float] = (6.4, 4.0),
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and a flat list of Axes: the caller's, checked, or new ones.

    ``size`` (inches) and ``options`` (for ``Figure.subplots``) apply to new ones.
    """
    if axes is None:
        figure = make_figure(*size)
        grid = figure.subplots(n_rows, n_columns, squeeze=False, **options)
        return figure, list(grid.flat)
    given = list(np.asarray(axes, dtype=object).flat)
    if not all(isinstance(ax, Axes) for ax in given):
        raise TypeError(f"axes must be None or Matplotlib Axes, got {axes!r}.")
    if len(given) != n_rows * n_columns:
        raise ValueError(
            f"This figure needs {n_rows * n_columns} Axes, got {len(given)}. Pass "
            "that many, or axes=None."
        )
    # The parent of a SubFigure is the figure that can be saved and shown.
    return given[0].figure.figure, given


def make_room(axes: Any, width: float, height: float, **options: Any) -> Any:
    """Return a new figure, or a part of the caller's in the place of one Axes.

    This is for plots whose number of panels the caller cannot know.
    """
    if axes is None:
        return make_figure(width, height, **options)
    _, (ax,) = make_axes(axes)
    if (place := ax.get_subplotspec()) is None:
        (left, bottom), (right, top) = ax.get_position().get_points().clip(0, 1)
        widths, heights = (
            (left, right - left, 1 - right),
            (1 - top, top - bottom, bottom),
        )
        grid = ax.figure.add_gridspec(3, 3, width_ratios=widths, height_ratios=heights)
        place = grid[1, 1]
    ax.set_axis_off()
    return ax.figure.add_subfigure(place, facecolor="none")


def make_grid(
    axes: Any, n_rows: int, n_columns: int, size: tuple[float, float], **options: Any
) -> tuple[Any, list[Axes]]:
    """Return :func:`make_room`, and a flat list of new Axes in it."""
    room = make_room(axes, *size)
    return room, list(room.subplots(n_rows, n_columns, squeeze=False, **options).flat)


def _is_headless() -> bool:
    """Tell whether new figures have no window."""
    headless = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")
    return plt.get_backend().lower() in headless


def finish(figure: Figure, show: bool, block: bool | None = None) -> Figure:
    """Show the figure if that is asked for and there is a screen, and return it."""
    if show and not _is_headless():
        plt.show(**{} if block is None else {"block": block})
    return figure.figure  # of a part, the whole that can be saved


def plain(text: Any) -> str:
    """Return ``text`` so that Matplotlib draws it literally.

    Dollar signs do not start mathtext, and a character that the configured fonts
    lack is spelled as its code point, where it would be one of many equal boxes.
    """
    families = tuple(plt.rcParams["font.family"])
    return "".join(
        letter
        if letter.isascii() or _has_glyph(letter, families)
        else f"[{ord(letter):X}]"
        for letter in str(text)
    ).replace("$", r"\$")


@cache
def _has_glyph(letter: str, families: tuple[str, ...]) -> bool:
    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in families
    )
    return any(font_manager.get_font(p).get_char_index(ord(letter)) for p in paths)


def write_note(ax: Axes, text: str) -> None:
    """Say in an empty Axes why it is empty."""
    ax.text(0.5, 0.5, plain(text), transform=ax.transAxes, ha="center", va="center")
    ax.set(xticks=[], yticks=[])


def add_color_scale(
    ax: Axes, label: str, limits: tuple[float, float] = (-1, 1), cmap: str = "RdBu_r"
) -> None:
    """Put a slim color bar to the right of ``ax``."""
    # A fixed size in inches suits a grid of any size.
    width, height = np.divide(ax.bbox.size, ax.figure.dpi)
    share = min(2.2 / height, 0.9)
    bar = ax.inset_axes((1 + 0.1 / width, (1 - share) / 2, 0.1 / width, share))
    scale = ScalarMappable(Normalize(*limits), cmap)
    ax.figure.colorbar(scale, cax=bar).set_label(label, fontsize=8)
    bar.locator_params(nbins=4)
    bar.tick_params(labelsize=7)


def make_panels(
    axes: Any, count: int, xlabel: str, ylabel: str, height: float = 1.9
) -> tuple[Figure, list[Axes]]:
    """Return ``count`` Axes with common labels: the caller's, or new ones in rows."""
    if axes is None:
        n_columns = count if count <= 3 else math.ceil(math.sqrt(count))
        n_rows = math.ceil(count / n_columns)
        figure = make_figure(max(0.6 + 2.4 * n_columns, 4), 0.7 + height * n_rows)
        grid = figure.add_gridspec(n_rows, n_columns)
        panels = [figure.add_subplot(grid[number]) for number in range(count)]
        figure.supxlabel(xlabel, fontsize="medium")
        figure.supylabel(ylabel, fontsize="medium")
    else:
        figure, panels = make_axes(axes, count)
        for ax in panels:
            ax.set(xlabel=xlabel, ylabel=ylabel)
    for ax in panels:
        ax.tick_params(labelsize=7)
        ax.locator_params(nbins=5)
    return figure, panels


def add_legend_below(ax: Axes, lines: Any, labels: list[Any]) -> None:
    """Make room under the curves, and put the legend there."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.16 * ((len(labels) + 1) // 2) * (high - low), high)
    ax.legend(lines, labels, loc="lower center", ncols=2, fontsize=7, frameon=False)
