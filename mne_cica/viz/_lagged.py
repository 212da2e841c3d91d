"""Plot which sites interact with a lag, on a head for each band."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._base import Array, fill_doc
from ..analysis import LaggedCoherence
from ..analysis.links import WHOLE
from ._canvas import BLUE, check_result, finish, make_grid, plain
from ._links import (
    NODE,
    choose_bend,
    draw_discs,
    find_places,
    measure_reach,
    space_evenly,
    spread,
    trace,
)

# The two sites and the value of each significant pair, by row and by band.
Panels = dict[str, dict[str, list[tuple[int, int, float]]]]
_WIDTH = 14  # points, of a line for a value of 1


@fill_doc
def plot_imaginary_coherency(
    lagged: LaggedCoherence, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot a head for each band and condition, with the pairs that interact.

    Parameters
    ----------
    lagged : mne_cica.LaggedCoherence
        The result of :func:`mne_cica.compute_imaginary_coherency`.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Each site lies at its electrode, as far as the others leave room, and has its
        CC's number. A line joins each significant pair, and its width grows with the
        size of the imaginary coherency. It has no arrow, as that tells no direction.
    """
    check_result(lagged, LaggedCoherence, "lagged", "compute_imaginary_coherency")
    places = find_places(lagged.places, lagged.cc_names, lagged.patterns, lagged.info)
    if places is None:
        angles = space_evenly(len(lagged.cc_names))
        places = 0.75 * np.c_[np.cos(angles), np.sin(angles)]
    panels: Panels = {}
    for i, condition in enumerate(lagged.conditions):
        found = zip(
            lagged.bands, lagged.imcoh[i], np.triu(lagged.significant[i]), strict=True
        )
        panels["" if lagged.conditions == [WHOLE] else condition] = {
            band: [(j, k, values[j, k]) for j, k in np.argwhere(passes)]
            for band, values, passes in found
        }
    tags = lagged.places.tag_all(lagged.cc_names, "\n")
    labels = [
        plain(f"{k}{tag[len(name) :]}")
        for k, (name, tag) in enumerate(zip(lagged.cc_names, tags, strict=True))
    ]
    return finish(draw_panels(panels, lagged.bands, spread(places), labels, axes), show)


def draw_panels(
    panels: Panels,
    bands: dict[str, tuple[float, float]],
    places: Array,
    labels: list[str],
    axes: Any,
) -> Figure:
    """Draw a row of heads for each entry of ``panels``, with one for each band."""
    size = max(2.8 * len(bands), 5.0), 3.25 * len(panels) + 0.4
    figure, heads = make_grid(axes, len(panels), len(bands), size)
    reach, steps = measure_reach(places), np.linspace(0, 1, 20)
    cells = ((name, band) for name in panels for band in bands)
    for ax, (name, band) in zip(heads, cells, strict=True):
        draw_discs(ax, places, labels, 6, NODE)
        arcs, pairs = [], panels[name].get(band, [])
        for j, k, _ in pairs:
            bend = choose_bend(places[[j, k]], np.delete(places, [j, k], axis=0))
            arcs.append(trace(places[j], places[k], bend, steps))
        widths = [_WIDTH * abs(value) for *_, value in pairs]
        ax.add_collection(
            LineCollection(arcs, linewidths=widths, colors=BLUE, alpha=0.7)
        )
        low, high = bands[band]
        title = f"{name}\n{band}, {low:g} to {high:g} Hz: {len(pairs) or 'none'}"
        ax.set_title(plain(title.strip()), fontsize="medium")
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set_axis_off()
    sizes = 0.05, 0.1, 0.3
    figure.legend(
        [
            Line2D([], [], lw=0),
            *(Line2D([], [], color=BLUE, alpha=0.7, lw=_WIDTH * x) for x in sizes),
        ],
        ["Size of the imaginary coherency:", *map(str, sizes)],
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=8,
    )
    return figure


plot_lagged_coherence = plot_imaginary_coherency  # the released name
