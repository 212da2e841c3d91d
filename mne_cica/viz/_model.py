"""The model itself: its mixing filters and the poles of their inverse."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import fill_doc, resolve_alias
from ..model import CICAState, check_cica, check_picks, get_places
from ._canvas import BLUE, finish, make_axes, write_note
from ._cells import choose_cell_size, frame_cells, name_cells, tick_cells, to_cell

_OWN_SCALE = 3  # the filter to a CC's own IC would dwarf the others


@fill_doc
def plot_mixing_filters(
    cica: CICAState,
    *,
    ccs: Any = None,
    picks: Any = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot the filter from each CC to each IC, against the lag in milliseconds.

    The filters of a row share a scale, in the arbitrary units of that IC. The one
    from the IC's own CC is gray, and drawn at a third of that scale, unless there
    are fewer CCs than ICs.

    Parameters
    ----------
    %(cica)s
    %(ccs)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A grid with a row for each IC and a column for each CC.
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_cica(cica)
    picks = check_picks(picks, cica.n_components_)
    mixing = cica.model_.mixing
    n_rows = mixing.shape[1]
    cell = choose_cell_size(max(n_rows, len(picks)))
    size = (max(1.0 + cell * len(picks), 3.8), 1.1 + 0.75 * cell * n_rows)
    figure, (ax,) = make_axes(axes, size=size)

    # With fewer CCs than inputs, only data can tell which input is a CC's own.
    own = (np.eye(*mixing.shape[1:]) > 0) & (n_rows == cica.n_components_)
    heights = mixing / np.where(own, _OWN_SCALE, 1)
    heights /= np.maximum(np.abs(heights).max(axis=(0, 2), keepdims=True), 1e-300)
    step = 1000 / cica.sfreq_
    span = (-0.5 * step, (cica.n_lags_ + 0.5) * step)
    places = to_cell(step * np.arange(len(mixing)), span)
    cells = [(column, row) for column in range(len(picks)) for row in range(n_rows)]
    stems, colors = [], []
    for column, row in cells:
        tips = row + 0.5 - 0.41 * heights[:, row, picks[column]]
        stems += [
            [(x, row + 0.5), (x, y)] for x, y in zip(column + places, tips, strict=True)
        ]
        colors += ["0.45" if own[row, picks[column]] else BLUE] * len(tips)
    zeros = [[(x + 0.06, y + 0.5), (x + 0.94, y + 0.5)] for x, y in cells]
    ax.add_collection(LineCollection(zeros, color="0.7", linewidth=0.5))
    width = min(40 * cell / len(mixing), 5)
    ax.add_collection(LineCollection(stems, color=colors, linewidth=width))
    frame_cells(ax, cells, "0.8")
    names = cica.input_names_, [cica.cc_names_[pick] for pick in picks]
    name_cells(ax, *(get_places(cica).tag_all(some, "\n") for some in names))
    tick_cells(ax, range(len(picks)), span, "Lag (ms)")
    if not cica.n_lags_:
        ax.set_xticks(np.arange(len(picks)) + 0.5, ["0"] * len(picks))
    ax.set(xlim=(0, len(picks)), ylim=(n_rows, 0), ylabel="Weight (a.u.)")
    note = f" (gray: at 1/{_OWN_SCALE} scale)" if own.any() else ""
    ax.set_title(f"Mixing filters{note}", fontsize="medium")
    return finish(figure, show)


@fill_doc
def plot_poles(
    cica: CICAState, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the poles of the filters that unmix and whiten the CCs.

    Poles inside the unit circle make a stable filter. Those close to it ring for
    long, at the frequency marked on the circle.

    Parameters
    ----------
    %(cica)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The complex plane.
    """
    check_cica(cica)
    figure, (ax,) = make_axes(axes, size=(4.8, 5.2))
    ax.set_title("Poles of the inverse filters", fontsize="medium")
    groups = [
        (cica.model_.source_poles().ravel(), "Whitening", ".", "0.6"),
        (cica.model_.poles(), "Unmixing", "x", BLUE),
    ]
    if not any(len(group[0]) for group in groups):
        write_note(ax, "A model without lags has no poles")
        return finish(figure, show)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color="black", linewidth=0.7)
    reach = 1.3
    for poles, name, marker, color in groups:
        if len(poles):
            radius = np.abs(poles).max()
            reach = max(reach, 1.05 * radius)
            label = f"{name}: radius up to {radius:.4f}"
            ax.plot(poles.real, poles.imag, marker, color=color, ms=4, label=label)
    for frequency in np.asarray(MaxNLocator(5).tick_values(0, cica.sfreq_ / 2)):
        if frequency <= cica.sfreq_ / 2:
            point = np.exp(2j * np.pi * frequency / cica.sfreq_)
            tick, place = point * np.array([1, 1.03]), 1.16 * point
            ax.plot(tick.real, tick.imag, color="black", linewidth=0.7)
            text = f"{frequency:g} Hz"
            ax.text(place.real, place.imag, text, ha="center", va="center", fontsize=7)
    ax.set(xlim=(-reach, reach), ylim=(-reach - 0.1, reach), aspect="equal")
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    ax.legend(loc="lower center", fontsize=8, frameon=False)
    return finish(figure, show)
