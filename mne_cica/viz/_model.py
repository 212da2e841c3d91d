"""Plot what a model holds: its filters, its poles and the search for its orders."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import fill_doc, resolve_alias
from ..model import (
    CICAState,
    OrderSelection,
    SingleChannelState,
    check_cica,
    check_picks,
    check_scica,
    get_places,
)
from ._canvas import BLUE, check_result, finish, make_axes, plain, write_note
from ._cells import (
    MARGIN,
    choose_cell_size,
    frame_cells,
    name_cells,
    tick_cells,
    to_cell,
)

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
    zeros = [[(x + MARGIN, y + 0.5), (x + 1 - MARGIN, y + 0.5)] for x, y in cells]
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


@fill_doc
def plot_order(order: OrderSelection, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot both steps of the choice of the model's order.

    Parameters
    ----------
    order : mne_cica.OrderSelection
        The result of :func:`mne_cica.select_order`.
    %(axes_two)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The criterion relative to the best fit of each step, so that higher is
        better, with jackknife standard errors if they were computed.
    """
    check_result(order, OrderSelection, "order", "select_order")
    figure, panels = make_axes(axes, 1, 2, size=(8.0, 3.6))
    table, total = order.table, order.n_lags + order.n_source_lags
    titles = (
        "Step 1: how long is the memory? (M = 0)",
        f"Step 2: is it in the mixing? (L + M = {total})",
    )
    unit = (
        "BIC (nats)"
        if order.criterion == "bic"
        else "Held-out log-likelihood\n(nats per sample)"
    )
    sample = f" of {1000 / order.sfreq:.3g} ms" if order.sfreq else ""
    for step, (ax, title) in enumerate(zip(panels, titles, strict=True), start=1):
        ax.set_title(title, fontsize="medium")
        ax.set_xlabel(f"Mixing order L (samples{sample})")
        ax.set_ylabel(f"{unit}, relative to the best")
        rows = np.flatnonzero(table["step"] == step)
        if not len(rows):
            continue
        rows = rows[np.argsort(table["n_lags"][rows])]
        lags, values = table["n_lags"][rows], table[order.criterion][rows]
        values = values - np.nanmax(values)
        errors = table["bic_error"][rows]
        has_errors = order.criterion == "bic" and np.isfinite(errors).any()
        ax.errorbar(
            lags, values, errors if has_errors else None, fmt="o-", ms=3.5, capsize=2
        )
        best = order.n_lags if step == 2 else lags[np.nanargmax(values)]
        label = (
            f"Chosen: L = {best}, M = {order.n_source_lags}"
            if step == 2
            else f"Best: L = {best}"
        )
        ax.plot(
            best, values[lags == best][0], "*", color="C3", ms=12, zorder=3, label=label
        )
        if (failed := ~table["converged"][rows].astype(bool)).any():
            ax.plot(lags[failed], values[failed], "kx", zorder=4, label="Not converged")
        ax.set_xlim(-0.5 - 0.03 * lags[-1], 0.5 + 1.03 * lags[-1])
        ax.xaxis.set_major_locator(
            MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
        ax.legend(fontsize="small")
    return finish(figure, show)


@fill_doc
def plot_separating_filters(
    scica: SingleChannelState, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot each source's separating filter and its gain.

    Parameters
    ----------
    scica : mne_cica.SingleChannelICA
        The fitted model.
    axes : array of matplotlib.axes.Axes | None
        Two Axes for each source, row by row.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A row for each source. The other sources' gains are gray, to show overlap.
    """
    check_scica(scica)
    filters = scica.model_.filters
    lags = (np.arange(filters.shape[1]) - filters.shape[1] // 2) * 1e3 / scica.sfreq_
    freqs, gains = scica.model_.frequency_response(scica.sfreq_)
    size = (8.0, 0.9 + 1.3 * len(filters))
    figure, grid = make_axes(axes, len(filters), 2, size=size, sharex="col")
    for index, name in enumerate(scica.source_names_):
        left, right = grid[2 * index : 2 * index + 2]
        left.plot(lags, filters[index], color=f"C{index}", linewidth=1)
        left.set(ylabel=f"{name}\nweight", xlim=lags[[0, -1]])
        right.plot(freqs, gains.T, color="0.8", linewidth=0.8)
        right.plot(freqs, gains[index], color=f"C{index}")
        right.set(ylabel="Gain", xlim=freqs[[0, -1]], ylim=(0, None))
    grid[0].set_title(f"Separating filters for {plain(scica.info_['ch_names'][0])}")
    grid[1].set_title("Frequency responses")
    grid[-2].set_xlabel("Lag (ms)")
    grid[-1].set_xlabel("Frequency (Hz)")
    if axes is None:
        figure.align_ylabels()
    return finish(figure, show)
