"""The predicted interference between independent components."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from mne.preprocessing import ICA

from .._base import fill_doc
from ..algorithms import InstantaneousModel
from ..ica import get_isr, get_unresolved_clusters
from ._canvas import finish, make_axes

_MOST_LABELS = 64


@fill_doc
def plot_isr(
    ica: ICA | InstantaneousModel, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot the predicted interference, with unresolved clusters grouped and framed.

    Parameters
    ----------
    ica : mne.preprocessing.ICA | mne_cica.algorithms.InstantaneousModel
        A decomposition by WASOBI, EFICA or FCOMBI.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The interference-to-signal ratios in dB, the clusters first.
    """
    if not isinstance(ica, InstantaneousModel):
        isr, clusters = get_isr(ica), get_unresolved_clusters(ica)
    elif ica.isr is None or ica.clusters is None:
        raise ValueError("This model has no ISR. Use wasobi(), efica() or fcombi().")
    else:
        isr, clusters = ica.isr, ica.clusters
    order = [member for cluster in clusters for member in cluster]
    order += sorted(set(range(len(isr))).difference(order))
    decibels = 10 * np.log10(np.maximum(isr[np.ix_(order, order)], 1e-30))
    np.fill_diagonal(decibels, np.nan)

    side = float(np.clip(2 + 0.11 * len(order), 4.5, 9))
    figure, (ax,) = make_axes(axes, size=(side + 1.2, side))
    colors = colormaps["viridis"].with_extremes(bad="white")
    floor = np.clip(np.nanmin(decibels, initial=0) // 10 * 10, -70, -30)
    image = ax.imshow(decibels, colors, vmin=floor, vmax=0, interpolation="none")
    corner = -0.5
    for size in map(len, clusters):
        ax.add_patch(
            Rectangle(
                (corner, corner), size, size, fill=False, ec="red", lw=1.5, zorder=3
            )
        ).set_clip_on(False)
        corner += size
    ticks = range(0, len(order), -(-len(order) // _MOST_LABELS))
    labels = [str(order[tick]) for tick in ticks]
    crowded = len(order) > 20
    ax.set_xticks(ticks, labels, rotation=90 if crowded else 0)
    ax.set_yticks(ticks, labels)
    ax.tick_params(labelsize=7 if crowded else 8, length=2)
    title = "All components resolved"
    if clusters:
        title = f"{len(clusters)} unresolved cluster{'s' * (len(clusters) > 1)}"
    ax.set(xlabel="Interfering source", ylabel="Component", title=title)
    label = "Predicted interference-to-signal ratio (dB)"
    ax.figure.colorbar(image, ax=ax, label=label, extend="min", shrink=0.85)
    return finish(figure, show)
