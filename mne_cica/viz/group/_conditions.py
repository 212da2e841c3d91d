"""Plot what a group's clusters and links do in each condition."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base import Array, fill_doc
from ...analysis import GroupResults
from ...analysis.group import MICRO_DB, average, contrast, list_contrasts, measure_error
from .._canvas import add_color_scale, finish, make_grid, make_room, plain
from ._heads import check_group

POWER = "Power (dB re 1 µV²/Hz)"
CHANGE = "Change of power (dB)"
_PER_ROW = 3  # panels
_LEAST_SCALE = 2.0  # dB, so that noise alone stays pale


@fill_doc
def plot_group_effects(
    results: GroupResults, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot how each cluster's spectrum differs between each pair of conditions.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study` with at least two conditions.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The mean over participants, in dB. Dots mark the significant regions.
    """
    check_group(results)
    pairs = list_contrasts(len(results.conditions))
    if not pairs or not results.n_clusters:
        raise ValueError(
            "Effects need a cluster and two conditions. Give Study() conditions."
        )
    changes = average(contrast(results.members.gather_measure("spectrum")))
    freqs, rows = results.members.axes["freqs"], np.arange(results.n_clusters)
    n_columns = min(len(pairs), _PER_ROW)
    n_rows = math.ceil(len(pairs) / n_columns)
    size = 2.2 + 2.9 * n_columns, n_rows * (1.0 + 0.27 * len(rows))
    figure, panels = make_grid(axes, n_rows, n_columns, size, sharey=True)
    for ax, pair, change in zip(panels, pairs, changes, strict=False):
        mesh = ax.pcolormesh(freqs, rows, change, **_scale(changes))
        for cluster in range(len(rows)):
            for (points,) in _find_regions(results, "spectrum", cluster, pair):
                ax.plot(freqs[points], np.full(len(points), cluster), "k.", ms=4)
        ax.set(xlabel="Frequency (Hz)", ylim=(len(rows) - 0.5, -0.5))
        ax.set_yticks(rows, list(map(plain, results.names)))
        ax.set_title(_name(results, pair), fontsize="medium")
    for ax in panels[len(pairs) :]:
        ax.set_axis_off()
    figure.colorbar(mesh, ax=panels, label=CHANGE)
    return finish(figure, show)


@fill_doc
def plot_group_activity(
    results: GroupResults, cluster: int, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot one cluster's spectra, ERPs and time-frequency power by condition.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study`.
    cluster : int
        The number of the cluster.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Means over participants, with standard errors. Bars and dots mark the
        significant regions.
    """
    check_group(results)
    results.get_map(cluster)  # refuses a wrong number
    return finish(draw_activity(results, cluster, gather(results), axes), show)


def gather(results: GroupResults) -> dict[str, Array]:
    """Return the participants' values of each measure that a study has."""
    measures = ("spectrum", "erp", "tfr") if results.conditions else ("whole",)
    found = {measure: results.members.gather_measure(measure) for measure in measures}
    # Whole runs have no event, and so no ERP.
    return {k: x for k, x in found.items() if x.size or k != "erp"}


def draw_activity(
    results: GroupResults, cluster: int, gathered: dict[str, Array], room: Any = None
) -> Figure:
    """Draw one cluster, from values that are gathered once for all."""
    own = {measure: values[:, :, cluster] for measure, values in gathered.items()}
    axes, names = results.members.axes, results.conditions or ["Whole recording"]
    pairs = list_contrasts(len(names))
    has_tfr = bool(pairs) and min(own["tfr"].shape[2:]) > 1
    n_columns = 1 + ("erp" in own) + bool(pairs)
    n_rows = 1 + has_tfr * math.ceil(len(pairs) / _PER_ROW)
    # A report has one of these for each cluster, and a layout engine doubles the time.
    figure = make_room(room, 0.5 + 3.5 * n_columns, 0.25 + 2.75 * n_rows, layout=None)
    width, height = figure.bbox.size / figure.dpi
    grid = figure.add_gridspec(n_rows, n_columns, wspace=0.36, hspace=0.45)
    grid.update(left=0.85 / width, right=1 - 0.75 / width)
    grid.update(bottom=0.5 / height, top=1 - 0.45 / height)
    figure.suptitle(plain(f"Cluster {results.names[cluster]}"), y=1 - 0.08 / height)
    top = [figure.add_subplot(grid[0, column]) for column in range(n_columns)]
    spectra = own["spectrum" if results.conditions else "whole"]
    draw_means(top[0], axes["freqs"], spectra + MICRO_DB, [plain(n) for n in names])
    top[0].set(xlabel="Frequency (Hz)", ylabel=POWER)
    if "erp" in own:
        draw_means(top[-1], axes["times"], 1e6 * own["erp"], None)
        top[-1].axvline(0, color="0.6", linewidth=0.6)
        top[-1].set(xlabel="Time (s)", ylabel="ERP (µV)")
        _draw_bars(top[-1], axes["times"], results, "erp", cluster)
    if pairs:
        labels = [_name(results, pair) for pair in pairs]
        draw_means(top[1], axes["freqs"], contrast(spectra), labels, len(names))
        top[1].axhline(0, color="0.6", linewidth=0.6)
        top[1].set(xlabel="Frequency (Hz)", ylabel=CHANGE)
        _draw_bars(top[1], axes["freqs"], results, "spectrum", cluster)
    if has_tfr:
        cells = [grid[n_columns + k] for k in range(len(pairs))]
        panels = map(figure.add_subplot, cells if pairs[1:] else [grid[1, :]])
        _draw_tfrs(list(panels), average(contrast(own["tfr"])), results, cluster)
    return figure


def _draw_tfrs(
    panels: list[Axes], changes: Array, results: GroupResults, cluster: int
) -> None:
    times, freqs = (results.members.axes[key] for key in ("tfr_times", "tfr_freqs"))
    pairs, scale = list_contrasts(len(results.conditions)), _scale(changes)
    for ax, pair, change in zip(panels, pairs, changes, strict=True):
        ax.pcolormesh(times, freqs, change, **scale)
        ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
        ax.set_title(_name(results, pair), fontsize="medium")
        for rows, columns in _find_regions(results, "tfr", cluster, pair):
            ax.plot(times[columns], freqs[rows], "k.", markersize=2)
    add_color_scale(ax, CHANGE, (scale["vmin"], scale["vmax"]))


def _name(results: GroupResults, pair: tuple[int, int]) -> str:
    reference, condition = (plain(results.conditions[number]) for number in pair)
    return f"{condition} − {reference}"


def _scale(changes: Array) -> dict[str, Any]:
    limit = float(np.nanmax(np.abs(changes), initial=_LEAST_SCALE))
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "shading": "nearest"}


def _find_regions(
    results: GroupResults, measure: str, cluster: int, pair: tuple[int, int]
) -> list[tuple[Array, ...]]:
    key = measure, cluster, *(results.conditions[number] for number in pair)
    return [
        points
        for row, points in results.regions
        if row["significant"]
        and (row["measure"], row["cluster"], row["reference"], row["condition"]) == key
    ]


def draw_means(
    ax: Axes, x: Array, values: Array, labels: list[str] | None, first_color: int = 0
) -> None:
    """Draw the means and standard errors of (participant, curve, point) values."""
    lines = []
    means, errors = average(values), measure_error(values)
    for number, (mean, error) in enumerate(
        zip(means, errors, strict=True), first_color
    ):
        lines += ax.plot(x, mean, color=f"C{number}", linewidth=1.2)
        ax.fill_between(
            x, mean - error, mean + error, color=f"C{number}", alpha=0.18, lw=0
        )
    ax.margins(x=0)
    if labels:
        ax.legend(lines, labels, fontsize=8, frameon=False)


def _draw_bars(
    ax: Axes, x: Array, results: GroupResults, measure: str, cluster: int
) -> None:
    """Put a bar over each significant region, in the color of its contrast."""
    count, place = len(results.conditions), ax.get_xaxis_transform()
    for number, pair in enumerate(list_contrasts(count)):
        for (points,) in _find_regions(results, measure, cluster, pair):
            y, color = np.full(len(points), 1.02 + 0.025 * number), f"C{count + number}"
            ax.plot(x[points], y, color, lw=2.5, transform=place, clip_on=False)
