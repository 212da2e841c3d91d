"""Plot the faults of a recording."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import fill_doc
from ..recordings import RecordingQuality
from ._canvas import (
    BLUE,
    ORANGE,
    RED,
    check_result,
    finish,
    make_axes,
    make_figure,
    plain,
    write_note,
)

_KEPT, _OUT, _PATCHED = BLUE, RED, ORANGE
_MOST_TICKS, _MOST_NAMED = 16, 6


@fill_doc
def plot_recording_quality(
    quality: RecordingQuality, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot the channels' delays and roughness, and the bad segments.

    Parameters
    ----------
    quality : mne_cica.RecordingQuality
        The result of :func:`mne_cica.compute_recording_quality`.
    %(axes_three)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        What is left out is red. Roughness is the power that the other channels do not
        predict.
    """
    check_result(quality, RecordingQuality, "quality", "compute_recording_quality")
    if axes is None:
        figure = make_figure(10, 5.5)
        panels = list(figure.subplot_mosaic("ab;cc").values())
    else:
        figure, panels = make_axes(axes, 3)
    _draw_delays(panels[0], quality)
    _draw_channels(panels[1], quality)
    _draw_time(panels[2], quality)
    for ax, title in zip(
        panels, ("Channel delays", "Bad channels", "Bad segments"), strict=True
    ):
        ax.set_title(title, fontsize="medium")
    return finish(figure, show)


def name_channels(ax: Axes, names: list[str], most: int = _MOST_TICKS) -> None:
    """Label the horizontal axis with some of the channels."""
    ticks = range(0, len(names), -(-len(names) // most))
    ax.set_xticks(ticks, [plain(names[k][:10]) for k in ticks], rotation=90, fontsize=7)
    ax.set_xlim(-1, len(names))


def _draw_delays(ax: Axes, quality: RecordingQuality) -> None:
    if not quality.delays.any():
        write_note(ax, "Not measured" if quality.clocks == "unknown" else "None found")
        return
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(1000 * quality.delays, "o", color=_KEPT, markersize=3)
    ax.set_ylabel("Delay (ms)")
    name_channels(ax, quality.ch_names)


def _draw_channels(ax: Axes, quality: RecordingQuality) -> None:
    if np.isnan(quality.roughness).all():
        write_note(ax, "Not judged")
        return
    names, values = quality.ch_names, quality.roughness.clip(0.05)  # flat ones have 0
    patched = {name for name, *_ in quality.patches}
    groups = {
        "kept": (_KEPT, set(names) - patched - set(quality.bads)),
        "left out": (_OUT, set(quality.bads)),
        "faulty for a while": (_PATCHED, patched),
    }
    for label, (color, members) in groups.items():
        if rows := [k for k, name in enumerate(names) if name in members]:
            if label != "kept":
                shown = [plain(names[k][:10]) for k in rows[:_MOST_NAMED]]
                label += f": {', '.join(shown)}{', …' * (len(rows) > len(shown))}"
            ax.semilogy(rows, values[rows], "o", color=color, markersize=3, label=label)
    low, high = min(np.nanmin(values), 0.5), max(np.nanmax(values), 20)
    ax.set(ylabel="Roughness / median", ylim=(low / 2, high * (high / low) ** 0.45))
    ax.legend(loc="upper left", fontsize=7, frameon=False)
    name_channels(ax, names)


def _draw_time(ax: Axes, quality: RecordingQuality) -> None:
    if not quality.frame_times.size:
        write_note(ax, "Not judged")
        return
    times, sizes = quality.frame_times, quality.frame_roughness.clip(1e-3)
    if quality.is_epoched:
        ax.semilogy(times, sizes, ".", color=_KEPT, markersize=3)
        spans = np.add.outer(quality.dropped_epochs, [-0.5, 0.5])
    else:
        gaps = np.flatnonzero(np.diff(times) > 1) + 1  # BAD spans have no frames
        line = np.insert(times, gaps, np.nan), np.insert(sizes, gaps, np.nan)
        ax.semilogy(*line, color=_KEPT, linewidth=0.6)
        spans = quality.stretches
    bars = [(start, stop - start) for start, stop in spans]
    ax.broken_barh(
        bars, (0, 1), transform=ax.get_xaxis_transform(), color=_OUT, alpha=0.3
    )
    ax.set(
        xlabel="Epoch" if quality.is_epoched else "Time (s)",
        ylabel="Roughness / usual power",
        ylim=(None, max(2 * sizes.max(), 10)),
        xmargin=0.01,
    )
