"""Plot an instantaneous ICA: the verdicts on its ICs, and their interference."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from mne.preprocessing import ICA

from .._base import fill_doc
from ..algorithms import InstantaneousModel
from ..ica import (
    HIGHEST_SLOPE,
    MOST_RESIDUAL_VARIANCE,
    ICQuality,
    get_isr,
    get_unresolved_clusters,
)
from ._canvas import BLUE, ORANGE, RED, check_result, finish, make_axes

_COLORS = {
    "brain": BLUE,
    "eye": RED,
    "muscle": ORANGE,
    "heart": "#762a83",
}
_MOST_LABELS = 64


@fill_doc
def plot_ic_quality(
    quality: ICQuality, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each IC by its dipolarity and the slope of its spectrum.

    Parameters
    ----------
    quality : mne_cica.ICQuality
        The result of :func:`mne_cica.compute_ic_quality`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A dot for each IC, its area growing with the IC's variance. Without positions,
        the ICs stand in the order of their numbers.
    """
    check_result(quality, ICQuality, "quality", "compute_ic_quality")
    figure, (ax,) = make_axes(axes, size=(6.6, 4.0))
    places = 100 * quality.residual_variance
    if np.isnan(places).all():
        places = np.arange(len(places))
        ax.set_xlabel("IC")
    else:
        ax.axvline(100 * MOST_RESIDUAL_VARIANCE, color="0.5", linestyle=":")
        ax.set_xlabel("Residual variance of a dipole (%)")
    ax.axhline(HIGHEST_SLOPE, color="0.5", linestyle=":")
    kinds = np.array([kind if kind in _COLORS else "other" for kind in quality.kinds])
    slopes = np.nan_to_num(quality.slope)
    for kind in (*_COLORS, "other"):
        if (chosen := kinds == kind).any():
            sizes = 12 + 300 * np.sqrt(quality.variance_share[chosen])
            color, label = _COLORS.get(kind, "0.6"), f"{kind} ({chosen.sum()})"
            ax.scatter(
                places[chosen],
                slopes[chosen],
                sizes,
                color,
                alpha=0.7,
                lw=0,
                label=label,
            )
    ax.set_ylabel("Slope of the spectrum (log-log)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    return finish(figure, show)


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
