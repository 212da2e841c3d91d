"""Plot how links change between conditions and over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import fill_doc
from ..analysis import LinkComparison, LinkWindows, rank_pairs
from ._canvas import SHARE_LABEL, check_result, finish, make_axes, plain

_MOST_BARS, _MOST_CURVES = 12, 4


@fill_doc
def plot_link_comparison(
    comparison: LinkComparison, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the strongest links in each condition, and mark those that differ.

    Parameters
    ----------
    comparison : mne_cica.LinkComparison
        The result of :func:`mne_cica.compare_links`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Up to twelve links with their intervals: first those that differ, with their
        corrected p-values, and then the strongest. On the right stands the driver's
        power, in dB from the first condition.
    """
    check_result(comparison, LinkComparison, "comparison", "compare_links")
    differs = comparison.p_value <= comparison.alpha
    pairs = list(
        zip(
            *rank_pairs(
                comparison.share.max(axis=0) + differs + comparison.follows_power / 2
            ),
            strict=True,
        )
    )
    pairs, count = pairs[:_MOST_BARS], len(comparison.conditions)
    figure, (ax,) = make_axes(axes, size=(7.2, 1.4 + 0.16 * (count + 1) * len(pairs)))
    targets, drivers = np.transpose(pairs)
    for i, name in enumerate(comparison.conditions):
        shares = 100 * comparison.share[i, targets, drivers]
        low, high = 100 * comparison.share_interval[i, targets, drivers].T
        rows = np.arange(len(pairs)) + (i - (count - 1) / 2) * 0.8 / count
        label = plain(f"{name} ({comparison.n_trials[i]})")
        ax.barh(
            rows,
            shares,
            0.8 / count,
            xerr=[shares - low, high - shares],
            label=label,
            error_kw={"lw": 0.8},
        )
        for row, change in (
            zip(rows, comparison.power[i, drivers], strict=True) if i else ()
        ):
            ax.text(
                1.01,
                row,
                f"{change:+.1f} dB",
                color=f"C{i}",
                fontsize=8,
                va="center",
                transform=ax.get_yaxis_transform(),
            )
    ax.text(1.01, 1.0, "Driver's\npower", transform=ax.transAxes, fontsize=8)
    labels = [
        _name(comparison, *pair)
        + f"\np = {comparison.p_value[pair]:.2g}" * int(differs[pair])
        + "\nfollows the power" * int(comparison.follows_power[pair])
        for pair in pairs
    ]
    ax.set_yticks(range(len(pairs)), labels, fontsize=8)
    ax.set(xlabel=SHARE_LABEL, xlim=(0, None), ylim=(len(pairs) - 0.5, -0.5))
    ax.legend(loc="upper left", bbox_to_anchor=(1.17, 1), frameon=False, fontsize=8)
    number = differs.sum()
    title = f"Links that differ between the conditions: {number}"
    ax.set_title(title, fontsize="medium")
    return finish(figure, show)


@fill_doc
def plot_link_windows(
    windows: LinkWindows, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the strongest links against time.

    Parameters
    ----------
    windows : mne_cica.LinkWindows
        The result of :func:`mne_cica.compute_link_windows`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Up to four links, with their intervals.
    """
    check_result(windows, LinkWindows, "windows", "compute_link_windows")
    figure, (ax,) = make_axes(axes, size=(6.8, 3.6))
    pairs = list(zip(*rank_pairs(windows.share.max(axis=0)), strict=True))[
        :_MOST_CURVES
    ]
    times = 1000 * windows.times
    for j, k in pairs:
        label = _name(windows, j, k)
        (line,) = ax.plot(times, 100 * windows.share[:, j, k], ".-", ms=3, label=label)
        limits = 100 * windows.share_interval[:, j, k].T
        ax.fill_between(times, *limits, color=line.get_color(), alpha=0.15, lw=0)
    if times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.6", linewidth=0.6)
    ax.set(xlabel="Middle of the window (ms)", ylabel=SHARE_LABEL, ylim=(0, None))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    title = (
        f"Links in windows of {1000 * windows.window:.0f} ms, {windows.n_trials} trials"
    )
    ax.set_title(title, fontsize="medium")
    return finish(figure, show)


def _name(result: LinkComparison | LinkWindows, target: int, driver: int) -> str:
    names = result.places.tag_all(result.cc_names)
    return plain(f"{names[driver]} → {names[target]}")
