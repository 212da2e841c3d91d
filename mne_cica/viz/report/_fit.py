"""Put the summary and the figures of one fit into an MNE report."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from ..._base import (
    Most,
    check_int,
    fill_doc,
    quietly,
    resolve_alias,
    show_clock,
    verbose,
)
from ...analysis import (
    Crosstalk,
    ERPImages,
    FitCheck,
    Trials,
    check_fit,
    compute_coupling,
    compute_reliability,
    measure_crosstalk,
    measure_itc,
    sort_found_trials,
)
from ...analysis.links import Findings, gather_findings
from ...model import (
    CICAState,
    ShortDataError,
    SourceSignals,
    as_sources,
    check_picks,
    get_places,
    get_sites,
)
from ...sites import Sites
from .._canvas import make_axes, write_note
from .._coherence import draw_itc, plot_coherence
from .._components import plot_components
from .._coupling import plot_reliability
from .._crosstalk import (
    plot_crosstalk,
    plot_crosstalk_by_order,
    plot_explained_variance,
)
from .._erp_images import describe_trials, plot_erp_images
from .._links import plot_link_spectra
from .._model import plot_mixing_filters, plot_order, plot_poles
from .._properties import list_pages
from .._spectra import plot_spectra
from ._entries import Draw, Entry, add_entries
from ._text import (
    name_ccs,
    write_coupling,
    write_lagged,
    write_links,
    write_paragraph,
    write_quality,
    write_selection,
    write_sites,
    write_summary,
    write_trust,
    write_verdict,
)

_TITLE = "Convolutive ICA"
_PARTS = "Can I trust this?", "What was found", "Diagnostics"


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
    keep_evoked: bool = False,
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
    # PNG is quicker to write than MNE's default, and any program can take it.
    report = mne.Report(title=title or _TITLE, image_format="png", verbose="error")
    add_to_report(
        report,
        cica,
        inst,
        section=section,
        ccs=ccs,
        picks=picks,
        stimulus=stimulus,
        response=response,
        sort_by=sort_by,
        tmin=tmin,
        tmax=tmax,
        reject_by_annotation=reject_by_annotation,
        n_surrogates=n_surrogates,
        links=links,
        keep_evoked=keep_evoked,
        reliability=reliability,
        rng=rng,
        n_jobs=n_jobs,
        verbose=verbose,
    )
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
    keep_evoked: bool = False,
    reliability: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> None:
    """Add the summary of a fit and every figure to a report.

    First comes how far to trust the fit, then what was found, and then the diagnostics,
    which are folded away. If anything fails, the report stays as it was.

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
    check_int(n_surrogates, "n_surrogates", most=Most.PERMUTATIONS)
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

    found = gather_findings(sources, keep_evoked, rng, n_jobs, bool(links))
    stability = found.stability

    # What was done to the recording has been logged once; each result would again.
    with show_clock("Preparing the report"), mne.use_log_level(quietly()):
        crosstalks = measure_crosstalk(
            sources, n_surrogates=n_surrogates, rng=rng, n_jobs=n_jobs
        )
        check, sites = check_fit(sources), get_sites(cica)
        trust = [Entry("In brief", write_verdict(sources, stability))]
        if cica.recording_quality_ or cica.cleaner_ or sources.misalignment:
            trust.append(Entry("The recording", write_quality(sources)))
        trust += [
            Entry("How far to trust the CCs", write_trust(cica, stability, check)),
            Entry("Summary", write_summary(sources, crosstalks, about_trials)),
        ]
        findings = [
            *_list_sites(sites),
            *_list_lagged(found),
            *_list_links(found),
            *_list_activity(sources, trials, images, about_trials),
        ]
        diagnostics = [*_list_checks(cica, check), *_list_evidence(sources, crosstalks)]
        if reliability:
            halves = compute_reliability(cica, sources, n_jobs=n_jobs)
            diagnostics.append(
                Entry("Split-half reliability", _later(plot_reliability, halves))
            )
        if found.links is not None and cica.n_lags_:
            caption = "With 95% intervals. Supported links are blue."
            diagnostics.append(
                Entry(
                    "Links by frequency",
                    _later(plot_link_spectra, found.links),
                    caption,
                )
            )
        diagnostics += [*_list_model(sources), *_list_frequencies(sources)]
    captions = name_ccs(cica, stability)
    pages: list[Draw] = [*list_pages(sources, images, picks)]
    findings.append(Entry("Each CC", pages, [captions[pick] for pick in picks]))
    entries = [
        entry._replace(section=section or title, is_folded=part is diagnostics)
        for title, part in zip(_PARTS, (trust, findings, diagnostics), strict=True)
        for entry in part
    ]
    add_entries(report, entries, "cica")


def _later(plot: Callable[..., Figure], *arguments: Any) -> Draw:
    return partial(plot, *arguments, show=False)


def _list_sites(sites: Sites) -> Iterator[Entry]:
    """Yield where the CCs lie."""
    yield Entry("Sites", write_sites(sites))
    dipole = ", and its dipole" * bool(np.isfinite(sites.mni).all())
    caption = f"Each CC's scalp map at lag 0{dipole}."
    yield Entry("Sites on the head", _later(sites.plot), caption)


def _list_lagged(found: Findings) -> Iterator[Entry]:
    """Yield which sites interact with a lag."""
    if (lagged := found.lagged) is None:
        yield Entry("Imaginary coherency", write_paragraph(found.why_no_lagged))
        return
    yield Entry("Imaginary coherency", write_lagged(lagged))
    caption = "Each disc is a site, with its CC's number. A line is a significant pair."
    yield Entry("Imaginary coherency on the head", _later(lagged.plot), caption)


def _list_links(found: Findings) -> Iterator[Entry]:
    """Yield who drives whom."""
    yield Entry("Links", write_links(found.links, found.why_no_links))
    if (links := found.links) is not None:
        caption = "Each map is the site of a CC, and each arrow is a supported link."
        yield Entry("Diagram of the links", _later(links.plot), caption)


def _list_activity(
    sources: SourceSignals,
    trials: Trials | None,
    images: ERPImages | None,
    about_trials: str,
) -> Iterator[Entry]:
    """Yield the maps, the trials and the spectra of the CCs."""
    yield Entry(
        "Scalp maps",
        _later(plot_components, sources.cica),
        "What each CC puts on the sensors, at several lags.",
    )
    yield from _list_trials(trials, images, about_trials)
    yield Entry(
        "Spectra of contributions",
        _later(plot_spectra, sources.cica, sources, "contributions"),
        "Each input (black), and the CCs that explain most of its variance.",
    )


def _list_checks(cica: CICAState, check: FitCheck) -> Iterator[Entry]:
    """Yield the checks of the recording and of the fit, and the choice of ICs."""
    if (quality := cica.recording_quality_) is not None:
        caption = "Of the recording that was fitted. What is left out is red."
        yield Entry(
            "Channel delays, bad channels and bad segments",
            _later(quality.plot),
            caption,
        )
    if not check.passed:
        yield Entry("Check of the fit", _later(check.plot), check.verdict)
    if cica.ic_quality_ is not None:
        yield Entry(
            "Choice of ICs", write_selection(cica.ic_quality_, cica.components_)
        )


def _list_evidence(
    sources: SourceSignals, crosstalks: list[Crosstalk | None]
) -> Iterator[Entry]:
    """Yield what tells whether the model is needed, and whether it works."""
    cica = sources.cica
    if cica.order_ is not None:
        yield Entry(
            "Order selection", _later(plot_order, cica.order_), cica.order_.verdict
        )
    yield Entry(
        "Crosstalk before and after",
        partial(_draw_crosstalks, crosstalks, len(cica.input_names_)),
        "The share of each signal's variance that another predicts from its present "
        "and its recent past.",
    )
    yield Entry(
        "Crosstalk by order",
        _later(plot_crosstalk_by_order, cica, sources),
        "The model removes dependence up to its own order, not beyond.",
    )


def _list_model(sources: SourceSignals) -> Iterator[Entry]:
    """Yield what the model holds."""
    cica = sources.cica
    yield Entry(
        "Explained variance",
        _later(plot_explained_variance, cica, sources),
        "Blue is what a CC carries from its own input (gray) to the others.",
    )
    yield Entry(
        "Dependence between inputs", write_coupling(compute_coupling(cica, sources))
    )
    yield Entry(
        "Mixing filters",
        _later(plot_mixing_filters, cica),
        "From each CC (column) to each input (row). Each row has its own scale.",
    )
    yield Entry(
        "Poles",
        _later(plot_poles, cica),
        "Unmixing is stable if all lie inside the circle.",
    )


def _list_trials(
    trials: Trials | None, images: ERPImages | None, about_trials: str
) -> Iterator[Entry]:
    """Yield the event-related figures, or the reason why there are none."""
    if trials is None or images is None:
        text = f"There are no ERP images and no inter-trial coherence. {about_trials}"
        yield Entry("ERP images", write_paragraph(text))
        return
    yield Entry(
        "ERP images",
        _later(plot_erp_images, images),
        "The inputs (left), the innovations (top) and what each CC contributes to "
        "each input. Each image has its own color scale, and its mean below it.",
    )
    try:
        itcs = list(measure_itc(trials, "innovations").values())
    except ShortDataError as error:
        yield Entry("Inter-trial coherence", write_paragraph(str(error)))
    else:
        captions = [itc.comment for itc in itcs]
        places = get_places(trials.sources.cica)
        figures: list[Draw] = [partial(draw_itc, itc, places) for itc in itcs]
        yield Entry("Inter-trial coherence", figures, captions)


def _list_frequencies(sources: SourceSignals) -> Iterator[Entry]:
    """Yield the spectra and the coherence of the innovations."""
    caption = "The whitened ones are flat if the source filters are long enough."
    yield Entry(
        "Spectra of innovations",
        partial(_draw_spectra, sources),
        caption if sources.cica.n_source_lags_ else None,
    )
    yield Entry("Coherence", partial(_draw_coherence, sources))


def _draw_crosstalks(crosstalks: list[Crosstalk | None], n_inputs: int) -> Figure:
    side = min(max(3.8, 0.36 * n_inputs), 7.0) + 0.6
    figure, panels = make_axes(None, 1, 2, size=(2 * side, side + 0.25))
    figure.set_layout_engine("compressed")  # made for Axes of a fixed aspect
    titles = ("Before: activations", "After: innovations")
    for ax, crosstalk, title in zip(panels, crosstalks, titles, strict=True):
        if crosstalk is None:
            write_note(ax, "A single CC has no crosstalk")
        else:
            title += f" (%, order {crosstalk.order})"
            plot_crosstalk(crosstalk, title=title, axes=ax, show=False)
    return figure


def _draw_spectra(sources: SourceSignals) -> Figure:
    kinds = ["innovations", "whitened"][: 1 + bool(sources.cica.n_source_lags_)]
    size = (len(kinds) * (6.2 if sources.cica.n_components_ > 16 else 5.0), 3.6)
    figure, panels = make_axes(None, 1, len(kinds), size=size)
    for ax, kind in zip(panels, kinds, strict=True):
        plot_spectra(sources.cica, sources, kind, axes=ax, show=False)
    return figure


def _draw_coherence(sources: SourceSignals) -> Figure | str:
    try:
        return plot_coherence(sources.cica, sources, show=False)
    except ShortDataError as error:
        return write_paragraph(str(error))
