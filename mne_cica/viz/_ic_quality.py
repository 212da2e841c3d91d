"""Plot which ICs look like brain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import fill_doc
from ..ica import HIGHEST_SLOPE, MOST_RESIDUAL_VARIANCE, ICQuality
from ._canvas import BLUE, RED, check_result, finish, make_axes

_COLORS = {
    "brain": BLUE,
    "eye": RED,
    "muscle": "#e08214",
    "heart": "#762a83",
}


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
