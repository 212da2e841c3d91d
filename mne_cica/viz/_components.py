"""Plot each CC's scalp map at several lags."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import check_int, fill_doc, resolve_alias
from ..model import CICAState, check_cica, check_picks, get_components, get_places
from ._canvas import add_color_scale, finish, make_axes
from ._cells import find_cell, name_cells
from ._scalp import Scalp

_MOST_ROWS = 10  # in one Axes
_MOST_LAGS = 6  # by default
_MOST_GAIN = 10


@fill_doc
def plot_components(
    cica: CICAState,
    picks: Any = None,
    *,
    ccs: Any = None,
    lags: Any = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each CC's scalp map at several lags.

    The maps of a CC share a scale. If those after lag 0 are faint in all CCs, they are
    magnified up to ten times, as the figure then says. Of several sensor types one is
    shown, EEG if there is any. EEG maps have the average reference. Without
    positions or standard names, each sensor gets a bar instead.

    Parameters
    ----------
    %(cica)s
    picks, ccs : int | list of int | None
        The numbers of the CCs, or None for all. The two names mean the same.
    lags : int | list of int | None
        The lags, in samples from 0 to ``cica.n_lags_``. None takes up to six, evenly
        spaced.
    axes : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
        An Axes for every ten CCs, or None for a new figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        A row of maps for each CC.
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_cica(cica)
    picks = check_picks(picks, cica.n_components_)
    lags = (
        choose_lags(cica.n_lags_) if lags is None else _check_lags(lags, cica.n_lags_)
    )
    blocks = np.array_split(picks, math.ceil(len(picks) / _MOST_ROWS))
    cell = 0.95 if len(picks) <= 6 else 0.7
    width = len(blocks) * (0.6 + cell * len(lags)) + 0.8
    size = (max(width, 3.0), 0.7 + cell * len(blocks[0]))
    figure, panels = make_axes(axes, 1, len(blocks), size=size)
    for ax, block in zip(panels, blocks, strict=True):
        scalp = draw_movies(ax, cica, block.tolist(), lags)
        ax.set_ylim(len(blocks[0]), 0)
    if scalp.is_mapped:
        add_color_scale(panels[-1], "Weight / peak")
    return finish(figure, show)


def choose_lags(n_lags: int, most: int = _MOST_LAGS) -> list[int]:
    """Return evenly spaced lags from zero."""
    return list(range(0, n_lags + 1, max(math.ceil(n_lags / (most - 1)), 1)))


def draw_movies(
    ax: Axes, cica: CICAState, picks: Sequence[int], lags: list[int]
) -> Scalp:
    """Draw a row of maps for each of ``picks``."""
    components = get_components(cica)
    info = components[0].info
    scalp = Scalp(info)
    peaks = np.array([np.abs(scalp.take(x.data)).max(axis=0) for x in components])
    limits = peaks.max(axis=1)
    # One gain for all CCs, so that one which hardly spreads still looks so.
    later = peaks[:, [lag for lag in lags if lag]].max(axis=1, initial=0)
    gain = max(n for n in range(1, _MOST_GAIN + 1) if (n * later <= limits).all())
    for row, pick in enumerate(picks):
        for column, lag in enumerate(lags):
            values = components[pick].data[:, lag] * (gain if lag else 1)
            scalp.draw(ax, values, find_cell(column, row), limits[pick])
    times = [f"{1000 * lag / info['sfreq']:.4g} ms" for lag in lags]
    names = [get_places(cica).tag(cica.cc_names_[pick], "\n") for pick in picks]
    name_cells(ax, names, times)
    ax.set(xlim=(0, len(lags)), ylim=(len(picks), 0), xticks=[])
    notes = [] if scalp.is_mapped else ["A bar for each sensor; the largest is named"]
    if gain > 1 and any(lags):
        notes.append(f"Magnified {gain} times after 0 ms")
    ax.set_xlabel("\n".join(notes), fontsize=8)
    return scalp


def _check_lags(lags: Any, n_lags: int) -> list[int]:
    checked = [check_int(lag, "each of lags") for lag in np.ravel(lags).tolist()]
    if not checked or max(checked) > n_lags or len(set(checked)) < len(checked):
        raise ValueError(
            f"lags must be distinct numbers of samples from 0 to {n_lags}, got {lags}."
        )
    return checked
