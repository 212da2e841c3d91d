"""Plot how far the CCs and the fit can be trusted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import fill_doc
from ..analysis import FitCheck, Stability
from ..analysis.links import LEAST_STABILITY
from ._canvas import check_result, finish, make_axes, plain


@fill_doc
def plot_stability(
    stability: Stability, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each CC's stability, and mark the unresolved groups.

    Parameters
    ----------
    stability : mne_cica.Stability
        The result of :func:`mne_cica.compute_stability`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A bar for the mean and a dot for each split. Each unresolved group has a
        color of its own.
    """
    check_result(stability, Stability, "stability", "compute_stability")
    names = stability.cc_names
    figure, (ax,) = make_axes(axes, size=(max(5.2, 2.6 + 0.3 * len(names)), 3.4))
    free = set(names).difference(*stability.unresolved)
    groups = [("Resolved", "0.75", free)] + [
        (f"Unresolved group {number}", f"C{number}", set(group))
        for number, group in enumerate(stability.unresolved, start=1)
    ]
    for label, color, members in groups:
        if places := [k for k, name in enumerate(names) if name in members]:
            ax.bar(places, stability.stability[places], 0.7, color=color, label=label)
    labels = [plain(stability.places.tag(name, "\n")) for name in names]
    ax.plot(stability.by_split.T, "k.", markersize=3, clip_on=False)
    ax.set_xticks(range(len(names)), labels, rotation=90 * (len(names) > 5), fontsize=8)
    ax.axhline(LEAST_STABILITY, color="k", lw=0.6, ls=":", label="Unstable below")
    ax.set(ylim=(0, 1), ylabel="Correlation between halves")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    return finish(figure, show)


@fill_doc
def plot_fit_check(
    check: FitCheck, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot what a model has left predictable, and mark the failures.

    Parameters
    ----------
    check : mne_cica.FitCheck
        The result of :func:`mne_cica.compute_fit_check`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A matrix with each CC's own past on the diagonal, and a cross on each failure.
    """
    check_result(check, FitCheck, "check", "compute_fit_check")
    names = [plain(check.places.tag(name)) for name in check.cc_names]
    side = max(3.6, 1.4 + 0.24 * len(names))
    figure, (ax,) = make_axes(axes, size=(side + 1.2, side))
    top = max(2.0, 100 * check.predictable.max())
    image = ax.imshow(100 * check.predictable, "Oranges", vmin=0, vmax=top)
    ax.plot(*np.nonzero(check.failures)[::-1], "kx")
    ax.set_xticks(range(len(names)), names, rotation=90, fontsize=8)
    ax.set_yticks(range(len(names)), names, fontsize=8)
    ax.set(xlabel="Predictor", ylabel="Predicted")
    ax.set_title("Whitened innovations", fontsize="medium")
    ax.figure.colorbar(image, ax=ax, label="Predictable beyond chance (%)", shrink=0.8)
    return finish(figure, show)
