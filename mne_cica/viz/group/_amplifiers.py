"""Plot the channel delays that a study has pooled over an amplifier's recordings."""

import numpy as np
from matplotlib.figure import Figure

from ...recordings import PooledDelays
from .._canvas import BLUE, make_axes
from .._recording_quality import name_channels


def plot_pooled_delays(amplifier: PooledDelays) -> Figure:
    """Plot each channel's delay with its 95% interval."""
    figure, (ax,) = make_axes(None, size=(8, 3))
    delays, errors = 1000 * np.array([amplifier.delays, amplifier.errors])
    ax.axhspan(-0.5, 0.5, color="0.92", linewidth=0)
    ax.errorbar(
        range(len(delays)), delays, 2 * errors, fmt="o", color=BLUE, markersize=3
    )
    reach = max(1.1 * np.abs(delays).max(), 1.5)
    ax.set(ylabel="Delay (ms)", ylim=(-reach, reach))
    name_channels(ax, amplifier.ch_names, 64)
    return figure
