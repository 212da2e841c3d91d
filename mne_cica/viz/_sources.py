"""Look at the CCs before removing any: their time courses, scores and effect."""

from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import check_option, fill_doc, verbose
from ..model import CICAState, apply, check_cica, check_picks, get_places, get_sources
from ..recordings import as_prepared, check_indices, pick_names
from ._canvas import RED, finish, make_axes, plain
from ._cleaning import draw_traces

_SECONDS = 10.0  # of a Raw that are shown, by default


@verbose
def plot_sources(
    cica: CICAState,
    inst: Any,
    picks: Any = None,
    start: float | None = None,
    stop: float | None = None,
    title: str | None = None,
    *,
    kind: str = "innovations",
    block: bool = False,
    reject_by_annotation: bool = True,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the time courses of the CCs.

    A Raw or Epochs opens in MNE's browser. Click a CC to put it into ``exclude``, or to
    take it out again; that takes effect when the window is closed.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    picks : int | list of int | None
        The numbers of the CCs, or None for all.
    start, stop : float | None
        The seconds that are shown first. Of Epochs, the browser shows whole ones.
    %(title)s
    kind : str
        ``"innovations"``, or ``"whitened"`` for the same without their color.
    block : bool
        Whether to wait until the browser is closed.
    %(reject_by_annotation_apart)s
    axes : matplotlib.axes.Axes | None
        Where to draw plain traces, in place of the browser. Epochs are then averaged.
    %(show)s
    %(verbose)s

    %(figure)s
    """
    check_cica(cica)
    picks = check_picks(picks, cica.n_components_, kind)
    excluded = check_indices(
        cica.exclude, cica.n_components_, "cica.exclude", allow_empty=True
    )
    check_option(kind, "kind", ("innovations", "whitened"))
    sources = get_sources(cica, inst, kind, reject_by_annotation=reject_by_annotation)
    sources.pick(picks)
    first, last = _check_window(sources, start, stop)
    labels = get_places(cica).tag_all(sources.ch_names)
    sources.rename_channels(dict(zip(sources.ch_names, labels, strict=True)))
    marked = [x for x, pick in zip(labels, picks, strict=True) if pick in excluded]
    if axes is not None or isinstance(sources, mne.Evoked):
        figure, (ax,) = make_axes(axes, size=(8, 1.5 + 0.45 * len(picks)))
        _draw_sources(ax, sources, first, last, marked)
        ax.set_title(plain(title or ""))
        return finish(figure, show)
    sources.info["bads"] = marked
    options = {"start": first, "duration": last - first}
    if isinstance(sources, mne.BaseEpochs):
        options = {"n_epochs": 10}
    with mne.viz.use_browser_backend("matplotlib"):
        figure = sources.plot(
            picks=labels, scalings="auto", title=title, show=False, **options
        )

    def store(_: Any) -> None:
        chosen = {picks[labels.index(name)] for name in sources.info["bads"]}
        if chosen != set(excluded) & set(picks):
            cica.exclude = sorted(set(excluded) - set(picks) | chosen)

    figure.canvas.mpl_connect("close_event", store)
    return finish(figure, show, block)


def _check_window(inst: Any, start: Any, stop: Any) -> tuple[float, float]:
    """Return the first and the last second to show."""
    first = float(inst.times[0] if start is None else start)
    span = _SECONDS if isinstance(inst, mne.io.BaseRaw) else np.inf
    last = min(float(first + span if stop is None else stop), inst.times[-1])
    if not max(first, inst.times[0]) < last:
        raise ValueError(
            f"start and stop must be rising times in seconds, within {inst.times[0]:g} "
            f"to {inst.times[-1]:g}; got {start} and {stop}."
        )
    return max(first, inst.times[0]), last


def _draw_sources(
    ax: Axes, sources: Any, first: float, last: float, marked: list[str]
) -> None:
    inside = (sources.times >= first) & (sources.times <= last)
    data = sources.get_data()[..., inside]
    data = data.mean(axis=0) if data.ndim == 3 else data
    data = data / (2 * np.percentile(np.abs(data), 99.5) or 1.0)
    for row, (trace, name) in enumerate(zip(data, sources.ch_names, strict=True)):
        color = RED if name in marked else "black"
        ax.plot(sources.times[inside], trace - row, color=color, linewidth=0.7)
    ax.set_yticks(-np.arange(len(data)), list(map(plain, sources.ch_names)))
    ax.set(xlabel="Time (s)", xmargin=0)


@verbose
def plot_overlay(
    cica: CICAState,
    inst: Any,
    exclude: Any = None,
    picks: Any = None,
    start: float | None = None,
    stop: float | None = None,
    title: str | None = None,
    *,
    reject_by_annotation: bool = True,
    axes: Axes | None = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot some channels in red, and in black as they are without some CCs.

    Parameters
    ----------
    %(cica)s
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne_cica.Prepared
        The recording, which is not changed. Of Epochs, the average is shown.
    exclude : int | list of int | None
        The CCs to remove, besides those in the attribute ``exclude``.
    picks : str | list | slice | None
        The channels. None takes up to 16, from the front of the head to the back.
    start, stop : float | None
        The seconds that are shown. Without either, a Raw shows ten seconds in which
        the removal changes much.
    %(title)s
    %(reject_by_annotation_apart)s
    %(axes)s
    %(show)s
    %(verbose)s

    %(figure)s
    """
    check_cica(cica)
    stored = as_prepared(inst).inst.copy()
    stored = stored if isinstance(stored, mne.Evoked) else stored.load_data()
    first, last = _check_window(stored, start, stop)
    names = None if picks is None else pick_names(stored.info, picks)
    without = apply(
        cica, stored.copy(), exclude=exclude, reject_by_annotation=reject_by_annotation
    )
    begin = None if start is None and stop is None else first
    figure, (ax,) = make_axes(axes, size=(10, 6.5))
    draw_traces(cica.info_, stored, without, names, begin, last - first, ax)
    if not isinstance(stored, mne.io.BaseRaw):
        ax.set_xlim(first, last)
    ax.set_title(plain(title or ""), loc="left")
    return finish(figure, show)


@fill_doc
def plot_scores(
    cica: CICAState,
    scores: Any,
    exclude: Any = None,
    labels: str | list[str] | None = None,
    axhline: Any = None,
    title: str | None = "Scores of the CCs",
    *,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot a bar for each CC's score.

    Parameters
    ----------
    %(cica)s
    scores : ndarray | list of ndarray
        A score for each CC, or several such arrays, as ``score_sources``,
        ``find_bads_eog`` and ``find_bads_ecg`` return them.
    exclude : int | list of int | None
        The CCs that are drawn in red. None takes the attribute ``exclude``.
    labels : str | list of str | None
        The name of each array. ``"eog"`` or ``"ecg"`` takes the names of the channels
        from ``labels_``.
    axhline : float | list of float | None
        The heights of lines, such as a threshold.
    title : str | None
        The title.
    axes : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
        An Axes for each array, or None for a new figure.
    %(show)s

    %(figure)s
    """
    check_cica(cica)
    scores, count = np.array(scores, float, ndmin=2), cica.n_components_
    if scores.shape[1:] != (count,):
        raise ValueError(
            f"scores must have a value for each of the {count} CCs, got the shape "
            f"{scores.shape}."
        )
    marked = cica.exclude if exclude is None else exclude
    marked = check_indices(marked, count, "exclude", allow_empty=True)
    if isinstance(labels, str):
        found = [
            x.split("/", 2)[-1] for x in cica.labels_ if x.startswith(f"{labels}/")
        ]
        labels = found or [labels] * len(scores)
    if len(labels := labels or [""] * len(scores)) != len(scores):
        raise ValueError(f"labels needs {len(scores)} names, one for each array.")
    size = max(5.0, 0.6 * count), 0.8 + 2.0 * len(scores)
    figure, panels = make_axes(axes, len(scores), size=size, sharey=True)
    names = get_places(cica).tag_all(cica.cc_names_, "\n")
    colors = [RED if k in marked else "0.6" for k in range(count)]
    for ax, values, label in zip(panels, scores, labels, strict=True):
        ax.bar(range(count), values, color=colors)
        ax.axhline(0, color="black", linewidth=0.6)
        for height in np.ravel([] if axhline is None else axhline):
            ax.axhline(height, color=RED, linestyle="--", linewidth=0.8)
        ax.set_xticks(range(count), list(map(plain, names)), fontsize=8)
        ax.set_ylabel(plain(f"Score ({label})" if label else "Score"))
    panels[0].set_title(plain(title or ""), fontsize="medium")
    return finish(figure, show)
