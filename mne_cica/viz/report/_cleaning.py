"""The report of a cleaner: what went, and what stayed."""

from functools import partial
from typing import Any

import mne

from ..._base import quietly, verbose
from ...cleaning import (
    CleanerState,
    apply,
    check_not_cleaned,
    compare,
    describe,
    get_fit,
    write_methods,
)
from ...recordings import as_prepared
from .._cleaning import draw_mean_wave, draw_spectra, draw_traces, plot_artifacts
from ._entries import Entry, add_entries
from ._text import write_alerts, write_list, write_paragraph, write_table

_CAPTIONS = {
    "Blink": "What stays should be small. A part of it is the brain's own activity.",
    "Heartbeat": "What goes includes the brain's own response to the heartbeat.",
    "ERP": "Only artifacts should go, and not the brain's response.",
}


@verbose
def make_cleaning_report(
    cleaner: CleanerState,
    inst: Any,
    *,
    cleaned: Any = None,
    title: str | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> mne.Report:
    """Make a report of what a cleaner takes out of a recording.

    It has traces, spectra, the mean blink, the mean heartbeat and ERPs, each before and
    after, the artifacts' maps, and a paragraph for the methods of a paper.

    Parameters
    ----------
    %(cleaner)s
    inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared
        The recording before it is cleaned. It is not changed.
    cleaned : mne.io.Raw | mne.Epochs | None
        Its cleaned copy, if that has been made already.
    %(title)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    report : mne.Report
        Write it with its ``save`` method.
    """
    fit, prepared = get_fit(cleaner), as_prepared(inst, allow_evoked=False)
    check_not_cleaned(fit, prepared.inst.info)
    if cleaned is None:
        cleaned = apply(
            cleaner,
            prepared,
            copy=True,
            reject_by_annotation=reject_by_annotation,
            verbose=quietly(),
        )
    with mne.use_log_level("error"):  # cleaning has given the same warnings
        comparison = compare(fit, prepared, cleaned, reject_by_annotation)
    quality = fit.quality
    alerts = quality.list_warnings() if quality else []
    html = write_alerts(alerts) + write_list(describe(cleaner), "fs-5")
    is_raw = isinstance(cleaned, mne.io.BaseRaw)
    entries = [
        Entry("What was done", html),
        Entry(
            "Traces",
            partial(draw_traces, cleaner.info_, prepared._open(), cleaned),
            "A part with more artifacts than most."
            if is_raw
            else "The epochs' average.",
        ),
        Entry(
            "Spectra",
            partial(draw_spectra, comparison),
            "The mean of the good channels. The bands hold 90% of them.",
        ),
    ]
    entries += [
        Entry(
            wave.title,
            partial(draw_mean_wave, wave),
            f"Each line is a channel's mean of {wave.n_events}. "
            f"{_CAPTIONS[wave.title.split()[0]]}",
        )
        for wave in comparison.waves
    ]
    entries += [
        Entry(
            "Maps of the artifacts",
            partial(plot_artifacts, cleaner, show=False),
            "Large eye movements and the heart have a map at each lag. The sign is "
            "arbitrary.",
        ),
        Entry("Methods", write_paragraph(write_methods(fit))),
    ]
    if fit.ic_quality is not None and fit.artifacts.ics:
        rows = ((k, kind, fit.ic_quality.reasons[k]) for k, kind in fit.artifacts.ics)
        table = write_table(("IC", "Artifact", "Why"), rows)
        entries.append(Entry("ICs with artifacts", table, is_folded=True))
    if quality is not None:
        draw = partial(quality.plot, show=False)
        entries.append(
            Entry("Check of the recording", draw, "What is bad is red.", is_folded=True)
        )
    report = mne.Report(title=title or "Cleaning", image_format="png", verbose="error")
    add_entries(report, entries, "cleaning")
    return report
