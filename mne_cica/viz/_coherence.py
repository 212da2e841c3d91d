"""Cross-correlation, coherence and inter-trial coherence."""

from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mne.time_frequency import AverageTFR

from .._base import Array, fill_doc, verbose
from ..analysis import (
    CrossFrequencyCoherence,
    compute_coherence,
    compute_cross_correlation,
    compute_itc,
)
from ..model import CICAState, as_sources, check_pick, get_places
from ..sites import SiteNames
from ._canvas import (
    add_color_scale,
    add_legend_below,
    check_result,
    finish,
    make_axes,
    make_panels,
    plain,
    write_note,
)
from ._cells import MARGIN, choose_cell_size, name_cells, tick_cells
from ._spectra import get_style

_MOST_NAMED = 4  # curves in a legend; the others are gray


@verbose
def plot_cross_correlation(
    cica: CICAState,
    inst: Any,
    pick: int,
    *,
    reference: str | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot what :func:`mne_cica.compute_cross_correlation` computes.

    A correlation ignores size, so only the four ICs to which the CC matters most
    are drawn, with the share of their variance that it explains.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(pick)s
    reference : str | None
        One of ``cica.input_names_``, or None for the IC that the CC dominates.
    tmax : float | None
        The longest lag in seconds.
    %(reject_by_annotation)s
    %(axes)s
    %(show)s
    %(verbose)s

    %(figure)s
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    pick = check_pick(pick, cica.n_components_)
    correlation = compute_cross_correlation(
        cica, sources, pick, reference=reference, tmax=tmax
    )
    figure, (ax,) = make_axes(axes, size=(5.6, 3.8))
    shares, places = sources.shares[:, pick], get_places(cica)
    labels = [
        f"{plain(places.tag(cica.input_names_[row]))} ({shares[row]:.1%})"
        for row in rank_inputs(shares)
    ]
    add_legend_below(ax, draw_cross_correlation(ax, correlation, shares), labels)
    ax.set_title(plain(places.tag(correlation.comment)), fontsize="medium")
    return finish(figure, show)


def rank_inputs(shares: Array) -> Array:
    """Return the few inputs to which a CC matters most."""
    return np.argsort(-shares)[:_MOST_NAMED]


def draw_cross_correlation(
    ax: Axes, correlation: mne.Evoked, shares: Array
) -> list[Any]:
    """Draw the cross-correlations of a CC's largest contributions; return the lines."""
    ax.axhline(0, color="0.8", linewidth=0.6)
    ax.axvline(0, color="0.8", linewidth=0.6)
    rows, lags = rank_inputs(shares), 1000 * correlation.times
    lines = [
        ax.plot(lags, correlation.data[row], linewidth=1.2, **get_style(row))[0]
        for row in rows
    ]
    ax.set(ylim=(-1.05, 1.05), yticks=np.linspace(-1, 1, 5), xmargin=0)
    ax.set(xlabel="Lag (ms); positive is later", ylabel="Correlation")
    ax.set_title(plain(correlation.comment), fontsize="medium")
    return lines


@verbose
def plot_coherence(
    cica: CICAState,
    inst: Any,
    *,
    fmin: float = 0.0,
    fmax: float | None = None,
    n_fft: int | None = None,
    reject_by_annotation: bool = True,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the coherence of each pair of ICs, and beside it of each pair of CCs.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(fmin_fmax)s
    %(n_fft)s
    %(reject_by_annotation)s
    %(axes_two)s
    %(show)s
    %(verbose)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The four pairs with the highest peaks are named, and the others gray.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    band: dict[str, Any] = {"fmin": fmin, "fmax": fmax, "n_fft": n_fft}
    counts = len(cica.input_names_), cica.n_components_
    spectra = {
        kind: compute_coherence(cica, sources, kind, **band) if count > 1 else None
        for kind, count in zip(("activations", "innovations"), counts, strict=True)
    }
    peak = max(
        (s.get_data().max() for s in spectra.values() if s is not None), default=1
    )
    figure, panels = make_axes(axes, 1, 2, size=(8.6, 3.6))
    for ax, (kind, spectrum) in zip(panels, spectra.items(), strict=True):
        ax.set_title(f"Between {kind}", fontsize="medium")
        if spectrum is None:
            write_note(ax, "A single signal makes no pair")
            continue
        data = spectrum.get_data()
        ranking = np.argsort(-data.max(axis=1))
        named, rest = ranking[:_MOST_NAMED], ranking[_MOST_NAMED:]
        curves = [np.c_[spectrum.freqs, row] for row in data[rest]]
        ax.add_collection(LineCollection(curves, color="0.8", linewidth=0.6, zorder=1))
        lines = ax.plot(spectrum.freqs, data[named].T, linewidth=1.2)
        labels = [plain(get_places(cica).tag(spectrum.ch_names[row])) for row in named]
        ax.legend(lines, labels, loc="upper center", ncols=2, fontsize=7, frameon=False)
        ax.set(ylim=(0, 1.22 * peak), xmargin=0)
        ax.set_yticks(
            [tick for tick in ax.get_yticks() if tick <= min(1.001, 1.2 * peak)]
        )
        ax.set(xlabel="Frequency (Hz)", ylabel="Coherence")
    return finish(figure, show)


@verbose
def plot_itc(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    measure: str | None = None,
    method: str = "phase",
    ccs: Any = None,
    picks: Any = None,
    stimulus: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    freqs: Any = None,
    n_cycles: Any = None,
    reject_by_annotation: bool = True,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot inter-trial coherence against time and frequency.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(kind)s
    %(itc_options)s
    %(reject_by_annotation)s
    axes : list of matplotlib.axes.Axes | None
        An Axes for each signal, or None for a new figure.
    %(show)s
    %(verbose)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A panel for each signal, all on one color scale.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    options: dict[str, Any] = dict(stimulus=stimulus, tmin=tmin, tmax=tmax)
    options.update(
        measure=measure,
        method=method,
        ccs=ccs,
        picks=picks,
        freqs=freqs,
        n_cycles=n_cycles,
    )
    itc = compute_itc(cica, sources, kind, **options)
    return finish(draw_itc(itc, get_places(cica), axes), show)


def draw_itc(itc: AverageTFR, places: SiteNames, axes: Any = None) -> Figure:
    """Return the figure of :func:`plot_itc`."""
    data = itc.get_data()
    figure, panels = make_panels(axes, len(data), "Time (ms)", "Frequency (Hz)", 1.6)
    limits = (0.0, float(data.max()) or 1.0)
    times, freqs = _find_edges(1000 * itc.times), _find_edges(itc.freqs)
    for ax, name, values in zip(panels, itc.ch_names, data, strict=True):
        mesh = ax.pcolormesh(times, freqs, values, cmap="Reds", rasterized=True)
        mesh.set_clim(limits)
        if times[0] < 0 < times[-1]:
            ax.axvline(0, color="black", linewidth=0.6)
        ax.set_title(plain(places.tag(name)), fontsize=9, y=1)
    if axes is None:
        n_columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
        for number, ax in enumerate(panels):  # all have the same times and frequencies
            is_lowest = number + n_columns >= len(panels)
            ax.tick_params(labelleft=not number % n_columns, labelbottom=is_lowest)
        figure.suptitle(f"{itc.comment} of {itc.nave} trials", fontsize="medium")
    bar = figure.colorbar(
        mesh,
        ax=panels,
        label="Coherence",
        aspect=30,
        pad=0.02,
        shrink=min(1, 3 / figure.get_figheight()),
    )
    bar.ax.tick_params(labelsize=7)
    return figure


def _find_edges(centers: Array) -> Array:
    """Return the edges of pixels, of which there may be one."""
    if len(centers) == 1:
        return centers + np.array([-0.5, 0.5])
    middles = (centers[1:] + centers[:-1]) / 2
    return np.r_[2 * centers[0] - middles[0], middles, 2 * centers[-1] - middles[-1]]


@fill_doc
def plot_cross_frequency_coherence(
    coherence: CrossFrequencyCoherence, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot an image of frequency against frequency for each pair of signals.

    Parameters
    ----------
    coherence : mne_cica.CrossFrequencyCoherence
        The result of :func:`mne_cica.compute_cross_frequency_coherence`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A grid. The frequency of a row's signal rises upward, over the same range as
        that of a column's signal does to the right.
    """
    check_result(
        coherence,
        CrossFrequencyCoherence,
        "coherence",
        "compute_cross_frequency_coherence",
    )
    count, edges = len(coherence.ch_names), _find_edges(coherence.freqs)
    cell = max(choose_cell_size(count), 3.2 / count)
    figure, (ax,) = make_axes(axes, size=(1.8 + cell * count, 1.1 + cell * count))
    for j, k in np.ndindex(count, count):
        extent = k + MARGIN, k + 1 - MARGIN, j + 1 - MARGIN, j + MARGIN
        ax.imshow(
            coherence.data[j, k],
            "Reds",
            vmin=0,
            vmax=1,
            origin="lower",
            extent=extent,
            aspect="auto",
        )
    names = coherence.places.tag_all(coherence.ch_names, "\n")
    name_cells(ax, names, names)
    tick_cells(ax, range(count), edges[[0, -1]], "Frequency (Hz)")
    ax.set(xlim=(0, count), ylim=(count, 0))
    ax.set_ylabel(f"{coherence.freqs[0]:g} to {coherence.freqs[-1]:.3g} Hz, upward")
    add_color_scale(ax, "Coherence", (0, 1), "Reds")
    return finish(figure, show)
