"""Plot how participants differ: the groups' spectra, and each participant's point."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._base import Array, check_option, fill_doc
from ...analysis import GroupResults
from ...analysis.group import (
    MICRO_DB,
    Design,
    gather_effect,
    list_contrasts,
    measure_error,
    name_contrast,
    name_extent,
    name_subject,
)
from .._canvas import finish, make_axes, make_grid, plain, write_note
from ._conditions import CHANGE, POWER, draw_means
from ._heads import check_group

MEASURE_NAMES = {
    "spectrum": "Spectrum",
    "erp": "ERP",
    "tfr": "Time-frequency",
    "lagged": "Imaginary coherency",
    "link": "Link",
}
_UNITS = {"imcoh": "imaginary coherency", "net": "net direction", "share": "share"}
_PER_ROW, _MOST_PANELS = 4, 12


def name_comparison(row: Mapping[str, Any]) -> str:
    """Return a row's groups or number, and the conditions of an interaction."""
    groups = f"{row['group']} − {row['reference_group']}" if row["group"] else ""
    groups = groups or f"per unit of {row['predictor']}"
    if "condition" in row:
        return f"{groups}, of {name_contrast(row)}"
    return groups


def name_unit(row: Mapping[str, Any]) -> str:
    """Return the unit of a row's difference, if it has one."""
    return "" if row["unit"] in _UNITS else row["unit"]


def _arrange(count: int) -> tuple[int, int]:
    n_rows = math.ceil(count / _PER_ROW)
    return n_rows, math.ceil(count / n_rows)


def _get_design(results: GroupResults) -> Design:
    check_group(results)
    if results.design is None:
        raise ValueError("The study compares no participants. Give Study() between.")
    return results.design


@fill_doc
def plot_group_spectra(
    results: GroupResults,
    effect: str = "main",
    *,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot each cluster's spectrum in each group, or its change between conditions.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study` with ``between``.
    effect : "main" | "interaction"
        The mean over the conditions, or the change between each pair of them.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Means and standard errors, not adjusted for covariates. A number is split at its
        median, for the figure alone. Gray bands mark the significant regions.
    """
    groups, conditions = _get_design(results).split(), results.conditions
    is_main = check_option(effect, "effect", ("main", "interaction")) == "main"
    if not results.n_clusters or not (is_main or conditions[1:]):
        raise ValueError(
            "Spectra need a cluster, and an interaction two conditions. Give Study() "
            "conditions, or more participants."
        )
    values = gather_effect(results.members, "spectrum", effect, bool(conditions))
    values, freqs = values + MICRO_DB * is_main, results.members.axes["freqs"]
    pairs = [[conditions[k] for k in x] for x in list_contrasts(len(conditions))]
    contrasts = [f"{later} − {first}" for first, later in pairs]
    n_rows, n_columns = _arrange(results.n_clusters)
    size = max(0.6 + 2.6 * n_columns, 5), 0.9 + 2.0 * n_rows * values.shape[1]
    figure, panels = make_grid(
        axes, n_rows * values.shape[1], n_columns, size, sharey=True
    )
    for ax in panels:
        ax.set_visible(False)
    found = [x.rows for x in results.families if x[:2] == ("spectrum", effect)]
    for number, cluster in np.ndindex(values.shape[1:3]):
        ax, title = (
            panels[number * n_rows * n_columns + cluster],
            results.names[cluster],
        )
        for k, is_in in enumerate(groups.values()):
            draw_means(ax, freqs, values[is_in, number, cluster, None], None, k)
        for row in (row for rows in found for row in rows if row["significant"]):
            is_here = is_main or [row["reference"], row["condition"]] == pairs[number]
            if row["cluster"] == cluster and is_here:
                ax.axvspan(row["fmin"] - 0.5, row["fmax"] + 0.5, color="0.88", zorder=0)
        if not is_main:
            ax.axhline(0, color="0.6", linewidth=0.6)
            title += f"\n{contrasts[number]}" * (len(pairs) > 1)
        ax.set(visible=True, xlim=freqs[[0, -1]])
        ax.set_title(plain(title), fontsize=10)
    figure.supxlabel("Frequency (Hz)", fontsize="medium")
    label = POWER if is_main else CHANGE
    label += f"\n{contrasts[0]}" if len(pairs) == 1 and not is_main else ""
    figure.supylabel(plain(label), fontsize="medium")
    figure.legend(
        [Line2D([], [], color=f"C{k}") for k in range(len(groups))],
        [plain(f"{name} ({is_in.sum()})") for name, is_in in groups.items()],
        loc="outside upper center",
        ncols=min(len(groups), _PER_ROW),
        frameon=False,
    )
    return finish(figure, show)


@fill_doc
def plot_group_differences(
    results: GroupResults, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each participant's value in the significant effects between participants.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study` with ``between``.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        At most twelve effects, the surest of each family first. Values are adjusted for
        the covariates. Black marks a group's mean and its standard error, or the slope.
    """
    design = _get_design(results)
    ranked = [
        (rank, row["p_value"], row)
        for _, effect, rows in results.families
        for rank, row in enumerate(row for row in rows if row["significant"])
        if effect in ("main", "interaction")
    ]
    rows = [row for *_, row in sorted(ranked, key=lambda x: x[:2])[:_MOST_PANELS]]
    if not rows:
        figure, (ax,) = make_axes(axes, size=(6.4, 1.0))
        write_note(ax, f"No effect of {design.between} is significant")
        return finish(figure, show)
    n_rows, n_columns = _arrange(len(rows))
    size = 2.9 * n_columns, 3.1 * n_rows
    figure, panels = make_grid(axes, n_rows, n_columns, size)
    for ax, row in zip(panels, rows, strict=False):
        (_draw_groups if design.levels else _draw_slope)(ax, row, design)
        unit = _UNITS.get(row["unit"], row["unit"])
        if row["effect"] == "interaction":
            ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
            unit = f"{name_contrast(row)}\n({unit})"
        elif unit == "dB":
            unit = POWER
        lines = (
            name_subject(row, results.names),
            ", ".join(filter(None, [MEASURE_NAMES[row["measure"]], name_extent(row)])),
            "{effect_size_kind} = {effect_size:.2f}, p = {p_value:.3f}".format_map(row),
        )
        ax.set_title(plain("\n".join(lines).replace(" Hz, ", " Hz,\n")), fontsize=9)
        ax.set_ylabel(plain(unit), fontsize=9)
    for ax in panels[len(rows) :]:
        ax.set_visible(False)
    return finish(figure, show)


def _get_points(row: Mapping[str, Any]) -> Array:
    is_power = row["unit"] == "dB" and row["effect"] == "main"
    return row["values"] + MICRO_DB * is_power


def _draw_groups(ax: Axes, row: Mapping[str, Any], design: Design) -> None:
    names, values = (row["reference_group"], row["group"]), _get_points(row)
    for x, level in enumerate(map(design.levels.index, names)):
        own = values[(design.values == level) & np.isfinite(values)]
        spread = x + np.linspace(-0.18, 0.18, len(own))
        ax.scatter(spread, own, s=22, color=f"C{level}", alpha=0.7, linewidths=0)
        ax.errorbar(x + 0.3, own.mean(), measure_error(own), fmt="k_", markersize=10)
    ax.set_xticks([0, 1], list(map(plain, names)))
    ax.set_xlim(-0.5, 1.6)


def _draw_slope(ax: Axes, row: Mapping[str, Any], design: Design) -> None:
    has = np.isfinite(row["values"])
    x, y = design.values[has], _get_points(row)[has]
    ends = np.array([x.min(), x.max()])
    ax.scatter(x, y, s=22, color="C0", alpha=0.7, linewidths=0)
    ax.plot(ends, y.mean() + row["difference"] * (ends - x.mean()), "k", linewidth=1)
    ax.set_xlabel(plain(design.between))
