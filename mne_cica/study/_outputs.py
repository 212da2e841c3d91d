"""Write the model, signals and tables of one recording, and sum them up."""

from typing import Any

from .._base import format_table
from ..analysis import (
    COLUMNS,
    check_fit,
    compute_coupling,
    compute_lagged_coherence,
    compute_links,
    compute_stability,
    list_pairs,
    measure_crosstalk,
)
from ..analysis.links import LAGGED_COLUMNS, LINK_COLUMNS, list_lagged, list_links
from ..decomposition import ConvolutiveICA
from ..model import ShortDataError, Sources, describe_inputs
from ..sites import SITE_COLUMNS, list_sites
from . import _results
from ._results import Results


def write_results(
    cica: ConvolutiveICA, sources: Sources, draft: Results, keep_evoked: bool
) -> dict[str, Any]:
    """Write the model, the innovations and the tables; return the main numbers."""
    cica.save(draft.path(_results.MODEL))
    innovations = sources.wrap("innovations", keep_stim=True)
    innovations.save(
        draft.path(
            _results.EPOCH_INNOVATIONS
            if sources.is_epoched
            else _results.RAW_INNOVATIONS
        )
    )
    sites = cica.get_sites()
    rows = [
        {k: v for k, v in row.items() if v == v} for row in list_sites(sites)
    ]  # no NaN
    draft.path(_results.SITES).write_bytes(format_table(SITE_COLUMNS.split(), rows))
    coupling = compute_coupling(cica, sources)
    draft.path(_results.COUPLING).write_bytes(
        format_table(COLUMNS, list_pairs(coupling))
    )
    # The command line fits a CC for each of at least two ICs, so both exist.
    before, after = filter(None, measure_crosstalk(sources))
    summary = {
        "components": " ".join(cica.input_names_),
        "inputs": describe_inputs(cica),
        "sites": sites.origin,
        "places": "; ".join(sites.places.values()),
        "n_not_borne_out": int(sum(~sites.borne_out)),
        "about_sites": sites.describe(),
        "n_lags": int(cica.n_lags_),
        "n_source_lags": int(cica.n_source_lags_),
        "sfreq": float(cica.sfreq_),
        "converged": bool(cica.model_.converged),
        "crosstalk_order": before.order,
        "crosstalk_before": before.max(),
        "crosstalk_after": after.max(),
        "fit_check": check_fit(sources).verdict,
        **_write_lagged(sources, draft, keep_evoked),
        **_write_links(sources, draft, keep_evoked),
        **_summarize_quality(cica),
    }
    if cica.order_ is not None:
        summary["is_convolutive"] = bool(cica.order_.is_convolutive)
        summary["verdict"] = cica.order_.verdict
    return summary


def _summarize_quality(cica: ConvolutiveICA) -> dict[str, Any]:
    """Return what was found in the recording, as columns and in sentences."""
    if (quality := cica.recording_quality_) is None:
        return {}
    patched = dict.fromkeys(name for name, *_ in quality.patches)
    spread = 1000 * float(quality.delays.max() - quality.delays.min())
    return {
        "delay_spread_ms": "" if quality.clocks == "unknown" else spread,
        "bad_channels": ", ".join(quality.bads),
        "patched_channels": ", ".join(patched),
        "n_stretches": len(quality.stretches) + len(quality.dropped_epochs),
        "removed_seconds": quality.removed_seconds,
        "hum_hz": min(quality.hum, default=""),
        "about_quality": quality.describe(),
    }


def _write_links(sources: Sources, draft: Results, keep_evoked: bool) -> dict[str, Any]:
    """Write the table of links; return them and the CCs' stability for the record."""
    try:
        links = compute_links(sources.cica, sources, keep_evoked=keep_evoked)
        stability = compute_stability(sources.cica, sources, keep_evoked=keep_evoked)
    except ShortDataError as error:
        draft.path(_results.LINKS).write_bytes(format_table(LINK_COLUMNS.split(), []))
        return {"links": [], "about_links": [f"No link could be tested. {error}"]}
    table = format_table(LINK_COLUMNS.split(), list_links(links))
    draft.path(_results.LINKS).write_bytes(table)
    return {
        "links": links.get_links(),
        "n_links": len(links.get_links()),
        "about_links": links.describe(),
        "least_stability": float(stability.stability.min()),
        "stability": stability.stability.tolist(),
        "about_stability": stability.describe(),
    }


def _write_lagged(
    sources: Sources, draft: Results, keep_evoked: bool
) -> dict[str, Any]:
    """Write the table of lagged coherence, and return it in brief."""
    try:
        lagged = compute_lagged_coherence(
            sources.cica, sources, keep_evoked=keep_evoked
        )
    except ShortDataError as error:
        rows, summary = [], {"about_lagged": [str(error)]}
    else:
        rows, summary = list_lagged(lagged), {"about_lagged": lagged.describe()}
    draft.path(_results.LAGGED).write_bytes(format_table(LAGGED_COLUMNS.split(), rows))
    return summary
