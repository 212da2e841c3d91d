"""Plot a page of figures about one CC."""

import textwrap
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import verbose
from ..analysis import (
    ERPImages,
    compute_cross_correlation,
    compute_spectra,
    sort_found_trials,
)
from ..model import (
    CICAState,
    ShortDataError,
    SourceSignals,
    as_sources,
    check_pick,
    get_places,
)
from ._canvas import (
    add_color_scale,
    add_legend_below,
    finish,
    make_axes,
    make_figure,
    plain,
)
from ._coherence import draw_cross_correlation, rank_inputs
from ._components import choose_lags, draw_movies
from ._erp_images import (
    describe_trials,
    draw_image,
    find_limit,
    get_span,
    list_guides,
    scale_mean,
)
from ._spectra import POWER_LABEL, get_style, to_decibels

_EXCERPT = 10.0  # seconds of the innovation, where there are no trials
_MOST_BARS = 8
_MEAN_ROOM = 0.3  # of an ERP image's height, for its mean below it


@verbose
def plot_properties(
    cica: CICAState,
    inst: Any,
    pick: int,
    *,
    stimulus: Any = None,
    response: Any = None,
    sort_by: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot one page about one CC.

    It holds the scalp maps, the ERP image (or without events a part of the
    innovation), the spectra, the variance explained, the mixing filters and the
    cross-correlation of the contributions.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(pick)s
    %(guessed_events)s
    %(reject_by_annotation)s
    axes : list of matplotlib.axes.Axes | None
        Six Axes for the panels in the order above, or None for a new figure.
    %(show)s
    %(verbose)s

    %(figure)s
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    pick = check_pick(pick, cica.n_components_)
    try:
        _, images = sort_found_trials(sources, stimulus, response, sort_by, tmin, tmax)
    except ShortDataError:
        if any(value is not None for value in (stimulus, response, sort_by)):
            raise
        images = None
    correlation = compute_cross_correlation(cica, sources, pick)
    figure, panels = _make_page() if axes is None else make_axes(axes, 6)
    _draw_page(panels, sources, images, pick, correlation)
    return finish(figure, show)


def list_pages(
    sources: SourceSignals, images: ERPImages | None, picks: list[int]
) -> list[Callable[[], Figure]]:
    """Return a call for each CC's page. Each draws over the figure of the one before.

    New Axes and their ticks would take a third of the time.
    """
    get_page = cache(_make_page)

    def draw(pick: int) -> Figure:
        figure, panels = get_page()
        for ax in panels:
            _wipe(ax)
        correlation = compute_cross_correlation(sources.cica, sources, pick)
        _draw_page(panels, sources, images, pick, correlation)
        return figure

    return [partial(draw, pick) for pick in picks]


def _wipe(ax: Axes) -> None:
    """Take what was drawn out of an Axes, and leave its ticks."""
    kinds = ax.lines, ax.images, ax.patches, ax.texts, ax.child_axes
    for artist in [artist for kind in kinds for artist in kind]:
        artist.remove()
    ax.relim()
    ax.set_autoscale_on(True)


def _draw_page(
    panels: list[Axes],
    sources: SourceSignals,
    images: ERPImages | None,
    pick: int,
    correlation: mne.Evoked,
) -> None:
    cica, shares = sources.cica, sources.shares[:, pick]
    maps, trials, spectra, variance, filters, correlations = panels
    draw_movies(maps, cica, [pick], choose_lags(cica.n_lags_))
    if images is None:
        _draw_excerpt(trials, sources, pick)
    else:
        _draw_trials(trials, images, pick)
    _draw_spectra(spectra, sources, pick)
    _draw_shares(variance, shares, get_places(cica).tag_all(cica.input_names_))
    _draw_filters(filters, cica, pick, shares)
    draw_cross_correlation(correlations, correlation, shares)
    for ax in panels[1:]:
        ax.tick_params(labelsize=7)
        ax.set_title(ax.get_title(), fontsize=9, y=1)
        ax.xaxis.label.set_fontsize(8)
        ax.yaxis.label.set_fontsize(8)


def _make_page() -> tuple[Figure, list[Axes]]:
    """Lay the page out by hand: a layout engine would double the time to draw it."""
    figure = make_figure(9.0, 7.0, layout="none")
    boxes = (
        (0.08, 0.79, 0.89, 0.17),
        (0.08, 0.45, 0.44, 0.26),
        (0.67, 0.45, 0.30, 0.26),
        (0.13, 0.07, 0.14, 0.26),
        (0.345, 0.07, 0.25, 0.26),
        (0.67, 0.07, 0.30, 0.26),
    )
    panels = [figure.add_axes(box) for box in boxes]
    # Finding places for the labels would measure every tick twice more.
    for ax in panels[1:]:
        width, height = np.divide(ax.bbox.size, figure.dpi)
        ax.xaxis.set_label_coords(0.5, -0.24 / height)
        ax.yaxis.set_label_coords(-0.45 / width, 0.5)
    return figure, panels


def _draw_trials(ax: Axes, images: ERPImages, pick: int) -> None:
    (image,) = images.get_data("innovations", picks=pick)
    limit, bottom = find_limit(image), images.smooth / 2
    draw_image(ax, image, (*get_span(images), bottom, bottom + len(image)), limit)
    for milliseconds, heights in list_guides(images, None):
        ax.plot(milliseconds, bottom + heights * len(image), color="black", lw=0.8)
    middle = bottom - _MEAN_ROOM * len(image) / 2
    mean = middle + 0.4 * _MEAN_ROOM * len(image) * scale_mean(image, image)
    ax.axhline(middle, color="0.8", linewidth=0.6)
    ax.plot(1000 * images.times, mean, color="0.15", linewidth=1, label="mean")
    ticks = MaxNLocator(4, integer=True).tick_values(bottom, bottom + len(image))
    ticks = [round(x) for x in ticks if bottom < x <= bottom + len(image)]
    ax.set_yticks([middle, *ticks], ["Mean", *map(str, ticks)])
    ax.set_ylim(bottom - _MEAN_ROOM * len(image), bottom + len(image))
    ax.set(xlabel="Time (ms)", ylabel=f"Trial (smoothed over {images.smooth})")
    ax.set_title(plain(textwrap.fill(describe_trials(images), 64)))
    add_color_scale(ax, "Innovation (a.u.)", (-limit, limit))


def _draw_excerpt(ax: Axes, sources: SourceSignals, pick: int) -> None:
    longest = max(sources.innovations, key=lambda part: part.shape[1])
    excerpt = longest[pick, : round(_EXCERPT * sources.sfreq)]
    ax.plot(np.arange(len(excerpt)) / sources.sfreq, excerpt, color="black", lw=0.7)
    ax.set(xlabel="Time (s)", ylabel="Innovation (a.u.)", xmargin=0)
    ax.set_title("No trials: the start of the longest good segment")


def _draw_spectra(ax: Axes, sources: SourceSignals, pick: int) -> None:
    kinds = [("innovations", "Innovation", "black"), ("whitened", "Whitened", "0.6")]
    for kind, label, color in kinds[: 1 + bool(sources.cica.n_source_lags_)]:
        spectrum = compute_spectra(sources.cica, sources, kind, picks=pick)
        (power,) = to_decibels(spectrum.get_data())
        ax.plot(spectrum.freqs, power, color=color, linewidth=1.2, label=label)
    add_legend_below(ax, ax.lines, [line.get_label() for line in ax.lines])
    ax.set(xlabel="Frequency (Hz)", ylabel=POWER_LABEL, xmargin=0, title="Spectrum")


def _draw_shares(ax: Axes, shares: Any, names: list[str]) -> None:
    rows = np.argsort(-shares)[:_MOST_BARS]
    colors = [
        get_style(row)["color"] if row in rank_inputs(shares) else "0.7" for row in rows
    ]
    bars = ax.barh(range(len(rows)), 100 * shares[rows], color=colors)
    ax.bar_label(bars, fmt="%.1f", padding=2, fontsize=7)
    ax.set_yticks(range(len(rows)), [plain(names[row]) for row in rows])
    ax.set_xlim(min(0, 140 * shares[rows].min()), 140 * max(shares.max(), 0.01))
    ax.set_ylim(max(len(rows), 4) - 0.5, -0.5)
    ax.set(xlabel="Share (%)", title="Variance explained")


def _draw_filters(ax: Axes, cica: CICAState, pick: int, shares: Any) -> None:
    rows, filters = rank_inputs(shares), cica.model_.mixing[:, :, pick]
    filters = filters / np.abs(filters[:, rows]).max()
    lags = 1000 * np.arange(len(filters)) / cica.sfreq_
    ax.axhline(0, color="0.8", linewidth=0.6)
    lines = [
        ax.plot(lags, filters[:, row], marker=".", ms=4, lw=1, **get_style(row))[0]
        for row in rows
    ]
    if not cica.n_lags_:
        ax.set_xticks([0])
    add_legend_below(ax, lines, [plain(cica.input_names_[row]) for row in rows])
    ax.set(xlabel="Lag (ms)", ylabel="Weight / peak", title="Mixing filters")
