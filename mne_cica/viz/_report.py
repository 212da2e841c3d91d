"""Put the summary and the figures of one fit into an MNE report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import mne
from matplotlib.figure import Figure

from .._base import check_int, fill_doc, resolve_alias, verbose
from ..analysis import (
    Crosstalk,
    ERPImages,
    Stability,
    Trials,
    choose_seed,
    compute_coupling,
    compute_fit_check,
    compute_links,
    compute_reliability,
    compute_stability,
    measure_crosstalk,
    measure_itc,
    sort_found_trials,
)
from ..model import CICAState, ShortDataError, Sources, as_sources, check_picks
from ._canvas import make_axes, write_note
from ._coherence import draw_itc, plot_coherence
from ._components import plot_components
from ._coupling import plot_reliability
from ._crosstalk import plot_crosstalk, plot_crosstalk_by_order, plot_explained_variance
from ._erp_images import describe_trials, plot_erp_images
from ._links import plot_link_spectra
from ._model import plot_mixing_filters, plot_poles
from ._order import plot_order
from ._properties import draw_properties
from ._report_text import (
    name_ccs,
    write_coupling,
    write_links,
    write_paragraph,
    write_selection,
    write_summary,
    write_trust,
)
from ._spectra import plot_spectra

_TITLE = "Convolutive ICA"


class _Item(NamedTuple):
    """An entry of the report: HTML, a figure, or figures to leaf through."""

    title: str
    content: str | Figure | list[Figure]
    caption: Any = None


@fill_doc
def make_report(
    cica: CICAState,
    inst: Any,
    *,
    title: str | None = None,
    section: str | None = None,
    ccs: Any = None,
    picks: Any = None,
    stimulus: Any = None,
    response: Any = None,
    sort_by: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    n_surrogates: int = 0,
    links: bool = True,
    reliability: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> mne.Report:
    """Make a report of a fit, with a summary and every figure.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(title)s
    %(report_options)s

    Returns
    -------
    report : mne.Report
        Write it with its ``save`` method.
    """
    arguments = {key: value for key, value in locals().items() if key != "title"}
    # PNG is quicker to write than MNE's default, and any program can take it.
    report = mne.Report(title=title or _TITLE, image_format="png", verbose="error")
    add_to_report(report, **arguments)
    return report


@verbose
def add_to_report(
    report: mne.Report,
    cica: CICAState,
    inst: Any,
    *,
    section: str | None = _TITLE,
    ccs: Any = None,
    picks: Any = None,
    stimulus: Any = None,
    response: Any = None,
    sort_by: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    n_surrogates: int = 0,
    links: bool = True,
    reliability: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> None:
    """Add the summary of a fit and every figure to a report.

    If anything fails, the report stays as it was.

    Parameters
    ----------
    report : mne.Report
        The report to extend.
    %(cica)s
    %(inst)s
    %(report_options)s
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    if not isinstance(report, mne.Report):
        raise TypeError(
            f"report must be an mne.Report, got {type(report).__name__}. For a new "
            "one, call mne_cica.viz.make_report()."
        )
    check_int(n_surrogates, "n_surrogates")
    sources = as_sources(cica, inst, reject_by_annotation)
    picks = check_picks(picks, cica.n_components_)
    try:
        trials, images = sort_found_trials(
            sources, stimulus, response, sort_by, tmin, tmax
        )
        about_trials = describe_trials(images)
    except ShortDataError as error:
        if any(value is not None for value in (stimulus, response, sort_by)):
            raise
        trials, images, about_trials = None, None, str(error)

    seed = choose_seed(cica, rng)
    stability, found, about_links = None, None, "Links were not asked for."
    try:
        if links:
            stability = compute_stability(cica, sources, rng=seed, n_jobs=n_jobs)
            found = compute_links(cica, sources, rng=seed, n_jobs=n_jobs)
    except ShortDataError as error:
        about_links = f"No link could be tested. {error}"

    # What was done to the recording has been logged once; each figure would again.
    level = max(mne.utils.logger.getEffectiveLevel(), logging.WARNING)
    with _own_figures(), mne.use_log_level(level):
        crosstalks = measure_crosstalk(
            sources, n_surrogates=n_surrogates, rng=rng, n_jobs=n_jobs
        )
        items = [_Item("Links", write_links(found, about_links))]
        if found is not None:
            caption = "Each map is the site of a CC: where it appears first."
            items.append(_Item("Links on the head", found.plot(show=False), caption))
        items.append(_Item("Summary", write_summary(sources, crosstalks, about_trials)))
        items += _draw_trust(sources, stability)
        if found is not None and cica.n_lags_:
            figure = plot_link_spectra(found, show=False)
            caption = "With 95% intervals. Supported links are blue."
            items.append(_Item("Links by frequency", figure, caption))
        items += _draw_evidence(sources, crosstalks)
        if reliability:
            halves = compute_reliability(cica, sources, n_jobs=n_jobs)
            figure = plot_reliability(halves, show=False)
            items.append(_Item("Split-half reliability", figure))
        items += _draw_model(sources)
        items += _draw_trials(trials, images, about_trials)
        items += _draw_frequencies(sources)
        captions = name_ccs(cica.cc_names_, stability)
        pages = [draw_properties(sources, images, pick) for pick in picks]
        items.append(_Item("Each CC", pages, [captions[pick] for pick in picks]))
        for title, content, caption in items:
            place: dict[str, Any] = {
                "title": title,
                "section": section,
                "tags": ("cica",),
            }
            if isinstance(content, str):
                report.add_html(content, **place)
            else:
                _settle_layout(content if isinstance(content, list) else [content])
                report.add_figure(content, caption=caption, **place)


def _settle_layout(figures: list[Figure]) -> None:
    """Lay figures out now, which spares them being drawn twice when they are saved."""
    for figure in figures:
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine(None)


@contextmanager
def _own_figures() -> Iterator[None]:
    """Keep new figures off the screen, and close them whatever happens."""
    earlier = set(plt.get_fignums())
    try:
        with plt.ioff(), plt.rc_context({"figure.max_open_warning": 0}):
            yield
    finally:
        for number in set(plt.get_fignums()) - earlier:
            plt.close(number)


def _draw_trust(sources: Sources, stability: Stability | None) -> Iterator[_Item]:
    """Yield the stability of the CCs, the check of the fit and the choice of ICs."""
    cica = sources.cica
    check = compute_fit_check(cica, sources)
    yield _Item("How far to trust the CCs", write_trust(cica, stability, check))
    if not check.passed:
        yield _Item("Check of the fit", check.plot(show=False), check.verdict)
    if cica.ic_quality_ is not None:
        yield _Item(
            "Choice of ICs", write_selection(cica.ic_quality_, cica.components_)
        )


def _draw_evidence(
    sources: Sources, crosstalks: list[Crosstalk | None]
) -> Iterator[_Item]:
    """Yield what tells whether the model is needed, and whether it works."""
    cica = sources.cica
    if cica.order_ is not None:
        yield _Item(
            "Order selection", plot_order(cica.order_, show=False), cica.order_.verdict
        )
    side = min(max(3.8, 0.36 * len(cica.input_names_)), 7.0) + 0.6
    figure, panels = make_axes(None, 1, 2, size=(2 * side, side + 0.25))
    figure.set_layout_engine("compressed")  # made for Axes of a fixed aspect
    titles = ("Before: activations", "After: innovations")
    for ax, crosstalk, title in zip(panels, crosstalks, titles, strict=True):
        if crosstalk is None:
            write_note(ax, "A single CC has no crosstalk")
        else:
            title += f" (%, order {crosstalk.order})"
            plot_crosstalk(crosstalk, title=title, axes=ax, show=False)
    yield _Item(
        "Crosstalk before and after",
        figure,
        "The share of each signal's variance that another predicts from its present "
        "and its recent past.",
    )
    yield _Item(
        "Crosstalk by order",
        plot_crosstalk_by_order(cica, sources, show=False),
        "The model removes dependence up to its own order, not beyond.",
    )


def _draw_model(sources: Sources) -> Iterator[_Item]:
    """Yield what the model holds."""
    cica = sources.cica
    yield _Item(
        "Explained variance",
        plot_explained_variance(cica, sources, show=False),
        "Blue is what a CC carries from its own input (gray) to the others.",
    )
    yield _Item(
        "Dependence between inputs", write_coupling(compute_coupling(cica, sources))
    )
    yield _Item(
        "Scalp maps",
        plot_components(cica, show=False),
        "What each CC puts on the sensors, at several lags.",
    )
    yield _Item(
        "Mixing filters",
        plot_mixing_filters(cica, show=False),
        "From each CC (column) to each input (row). Each row has its own scale.",
    )
    yield _Item(
        "Poles",
        plot_poles(cica, show=False),
        "Unmixing is stable if all lie inside the circle.",
    )


def _draw_trials(
    trials: Trials | None, images: ERPImages | None, about_trials: str
) -> Iterator[_Item]:
    """Yield the event-related figures, or the reason why there are none."""
    if trials is None or images is None:
        text = f"There are no ERP images and no inter-trial coherence. {about_trials}"
        yield _Item("ERP images", write_paragraph(text))
        return
    yield _Item(
        "ERP images",
        plot_erp_images(images, show=False),
        "The inputs (left), the innovations (top) and what each CC contributes to "
        "each input. Each image has its own color scale.",
    )
    try:
        itcs = list(measure_itc(trials, "innovations").values())
    except ShortDataError as error:
        yield _Item("Inter-trial coherence", write_paragraph(str(error)))
    else:
        captions = [itc.comment for itc in itcs]
        yield _Item("Inter-trial coherence", [draw_itc(itc) for itc in itcs], captions)


def _draw_frequencies(sources: Sources) -> Iterator[_Item]:
    """Yield the spectra and the coherence."""
    yield _Item(
        "Spectra of contributions",
        plot_spectra(sources.cica, sources, "contributions", show=False),
        "Each input (black), and the CCs that explain most of its variance.",
    )
    kinds = ["innovations", "whitened"][: 1 + bool(sources.cica.n_source_lags_)]
    size = (len(kinds) * (6.2 if sources.cica.n_components_ > 16 else 5.0), 3.6)
    figure, panels = make_axes(None, 1, len(kinds), size=size)
    for ax, kind in zip(panels, kinds, strict=True):
        plot_spectra(sources.cica, sources, kind, axes=ax, show=False)
    caption = "The whitened ones are flat if the source filters are long enough."
    yield _Item("Spectra of innovations", figure, caption if kinds[1:] else None)
    try:
        yield _Item("Coherence", plot_coherence(sources.cica, sources, show=False))
    except ShortDataError as error:
        yield _Item("Coherence", write_paragraph(str(error)))
