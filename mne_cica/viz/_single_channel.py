"""The filters of a single-channel ICA."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._base import fill_doc
from ..model import SingleChannelState, check_scica
from ._canvas import finish, make_axes, plain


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
