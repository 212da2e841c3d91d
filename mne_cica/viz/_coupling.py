"""Plot the coupling between ICs, and the reliability of each CC."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import check_int, fill_doc
from ..analysis import Coupling, Reliability, list_pairs
from ._canvas import (
    BLUE,
    SHARE_LABEL,
    check_result,
    finish,
    make_axes,
    plain,
    write_note,
)


@fill_doc
def plot_coupling(
    coupling: Coupling,
    *,
    min_share: float = 0.01,
    max_links: int = 20,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot the strongest delayed dependences between ICs.

    Parameters
    ----------
    coupling : mne_cica.Coupling
        The result of :func:`mne_cica.compute_coupling`.
    %(min_share)s
    %(max_links)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A bar for each link.
    """
    check_result(coupling, Coupling, "coupling", "compute_coupling")
    found = coupling.get_links(min_share=min_share)
    links = found[: check_int(max_links, "max_links", 1)]
    figure, (ax,) = make_axes(axes, size=(5.6, 1.5 + 0.24 * max(len(links), 3)))
    title = "Dependence between ICs, and its lag"
    if len(links) < len(found):
        title += f"\n(the strongest {len(links)} of {len(found)} links)"
    ax.set_title(title, fontsize="medium")
    label = SHARE_LABEL
    others = [row["share"] for row in list_pairs(coupling) if row["delay_ms"] <= 0]
    if others and max(others) >= min_share:
        label += f"\nNot shown: pairs without a direction, of up to {max(others):.0%}"
    ax.set_xlabel(label)
    tag = coupling.places.tag
    names = [plain(f"{tag(link['driver'])} → {tag(link['target'])}") for link in links]
    ax.set_yticks(range(len(links)), names, fontsize=8)
    if not links:
        write_note(ax, f"No delayed link reaches {100 * min_share:g}%")
        return finish(figure, show)
    shares = [100 * link["share"] for link in links]
    bars = ax.barh(range(len(links)), shares, height=0.7, color=BLUE)
    delays = [f"{link['delay_ms']:.0f} ms" for link in links]
    ax.bar_label(bars, delays, padding=3, fontsize=8)
    ax.set(xlim=(0, 1.25 * max(shares)), ylim=(max(len(links), 3) - 0.4, -0.6))
    return finish(figure, show)


@fill_doc
def plot_reliability(
    reliability: Reliability, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the split-half reliability of each CC.

    Parameters
    ----------
    reliability : mne_cica.Reliability
        The result of :func:`mne_cica.compute_reliability`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Two bars for each CC.
    """
    check_result(reliability, Reliability, "reliability", "compute_reliability")
    names = [plain(reliability.places.tag(x, "\n")) for x in reliability.cc_names]
    figure, (ax,) = make_axes(axes, size=(max(4.8, 1.2 + 0.3 * len(names)), 3.4))
    places = np.arange(len(names))
    ax.bar(
        places - 0.2, reliability.overall, 0.4, color="0.7", label="Whole contribution"
    )
    ax.bar(
        places + 0.2,
        reliability.coupling,
        0.4,
        color=BLUE,
        label="To other ICs only",
    )
    ax.set_xticks(places, names, rotation=90 * (len(names) > 6), fontsize=8)
    lowest = min(0.0, reliability.overall.min(), reliability.coupling.min())
    ax.set(ylim=(1.1 * lowest, 1.0), ylabel="Correlation between halves")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return finish(figure, show)
