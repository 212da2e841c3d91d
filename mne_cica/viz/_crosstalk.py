"""Crosstalk and explained variance, as squares of proportional area."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from .._base import Array, fill_doc, verbose
from ..analysis import Crosstalk, find_own_rows, measure_crosstalk_by_order
from ..model import CICAState, as_sources, describe_inputs, get_places
from ._canvas import BLUE, check_result, finish, make_axes, plain
from ._scalp import Scalp

_MOST_WITH_DECIMALS = 8  # rows; beyond that, small numbers would bury the large ones
_INPUTS = {
    "ICs": ("IC", "IC activations"),
    "sites": ("Site", "Signals at the sites"),
    "channels": ("Channel", "Channels"),
}


@fill_doc
def plot_crosstalk(
    crosstalk: Crosstalk,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot a crosstalk matrix as squares whose areas are its entries.

    Parameters
    ----------
    crosstalk : mne_cica.Crosstalk
        The matrix. If it has p-values, a star marks those below 0.05.
    %(title)s
    %(axes)s
    %(show)s

    %(figure)s
    """
    check_result(crosstalk, Crosstalk, "crosstalk", "compute_crosstalk")
    names, p_values = crosstalk.places.tag_all(crosstalk.ch_names), crosstalk.p_values
    figure, (ax,) = make_axes(axes, size=_choose_size(len(names), len(names)))
    stars = None if p_values is None else p_values < 0.05
    _draw_squares(ax, crosstalk.get_data(), names, names, stars)
    if title is None:
        title = f"Crosstalk (%) of order {crosstalk.order}"
        if crosstalk.sfreq:
            title += f" ({1000 * crosstalk.order / crosstalk.sfreq:.0f} ms)"
    note = "" if p_values is None else "\n* corrected p < 0.05"
    ax.set_title(plain(title), fontsize="medium")
    ax.set(xlabel=f"Predictor{note}", ylabel="Predicted")
    return finish(figure, show)


@verbose
def plot_explained_variance(
    cica: CICAState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the share of each IC's variance that each CC explains.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(reject_by_annotation)s
    %(axes)s
    %(show)s
    %(verbose)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Squares of proportional area, with the ICs' scalp maps on the left.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    shares = sources.shares
    inputs, tag = describe_inputs(cica), get_places(cica).tag_all
    n_maps = int(inputs != "channels")  # a single channel's map says nothing
    size = _choose_size(len(shares), shares.shape[1] + n_maps)
    figure, (ax,) = make_axes(axes, size=size)
    _draw_squares(ax, shares, tag(cica.input_names_), tag(cica.cc_names_))
    if n_maps:
        ax.set_xlim(left=-1.55)
        scalp = Scalp(cica.info_)
        for row, pattern in enumerate(cica.patterns_.T):
            scalp.draw(ax, pattern, (-1.5, row - 0.47, 0.94, 0.94))
    ax.set_title("Variance explained (%)", fontsize="medium")
    ax.set(xlabel="Convolutive component", ylabel=_INPUTS[inputs][0])
    return finish(figure, show)


@verbose
def plot_crosstalk_by_order(
    cica: CICAState,
    inst: Any,
    *,
    max_order: int | None = None,
    reject_by_annotation: bool = True,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the largest crosstalk, before and after, against the order of prediction.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    max_order : int | None
        The highest order, or None for twice the model's, and at least 20.
    %(reject_by_annotation)s
    %(axes)s
    %(show)s
    %(verbose)s

    %(figure)s
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    orders, before, after = measure_crosstalk_by_order(sources, max_order)
    figure, (ax,) = make_axes(axes, size=(5.2, 3.8))
    inputs = _INPUTS[describe_inputs(cica)][1]
    ax.plot(orders, 100 * before, "o-", markersize=3.5, label=inputs)
    ax.plot(orders, 100 * after, "s-", markersize=3.5, label="CC innovations")
    if cica.n_lags_ <= orders[-1]:
        ax.axvline(cica.n_lags_, color="0.5", linestyle=":", label="Model order")
    ax.set(xlabel="Order of prediction (samples)", ylabel="Largest crosstalk (%)")
    ax.set_ylim(0, 130 * max(before.max(), after.max()))  # room for the legend
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    step = 1000 / cica.sfreq_
    top = ax.secondary_xaxis(
        "top", functions=(partial(np.multiply, step), partial(np.multiply, 1 / step))
    )
    top.set_xlabel("Longest lag (ms)")
    ax.legend(loc="upper center", ncols=3, fontsize="small", framealpha=1)
    return finish(figure, show)


def _choose_size(n_rows: int, n_columns: int) -> tuple[float, float]:
    cell = float(np.clip(2.8 / n_rows, 0.36, 1.0))
    return max(3.4, 1.35 + cell * n_columns), 1.55 + cell * n_rows


def _draw_squares(
    ax: Axes,
    shares: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    stars: Array | None = None,
) -> None:
    """Draw shares as squares, each column's own in gray, each with its percentage."""
    roomy, own_rows = len(rows) <= _MOST_WITH_DECIMALS, find_own_rows(shares)
    scale = 0.9 / np.sqrt(max(1.0, np.abs(shares).max()))
    for (row, column), share in np.ndenumerate(shares):
        side, own = scale * np.sqrt(abs(share)), row == own_rows[column]
        corner = (column - side / 2, row - side / 2)
        color = "0.82" if own else BLUE
        ax.add_patch(Rectangle(corner, side, side, facecolor=color, linewidth=0))
        star = "*" if stars is not None and stars[row, column] else ""
        number = f"{100 * share:.{int(roomy and abs(share) < 0.0995)}f}"
        if label := (number if roomy or abs(share) >= 0.01 else "") + star:
            inside = side > 0.5
            ax.text(
                column,
                row if inside else corner[1],
                label,
                color="white" if inside and not own else "black",
                fontsize=8 if roomy else 6,
                ha="center",
                va="center" if inside else "bottom",
            )
    upright = len(columns) > 5 or max(map(len, columns)) > 6
    labels = [plain(name) for name in columns]
    ax.set_xticks(range(len(columns)), labels, rotation=90 * upright)
    ax.set_yticks(range(len(rows)), [plain(name) for name in rows])
    ax.set_xticks(np.arange(len(columns) + 1) - 0.5, minor=True)
    ax.set_yticks(np.arange(len(rows) + 1) - 0.5, minor=True)
    ax.tick_params(which="both", length=0, labelsize=8)
    ax.grid(which="minor", color="0.92", linewidth=0.5)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.set(aspect="equal", axisbelow=True)
