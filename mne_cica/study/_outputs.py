"""Write the model, signals and tables of one recording, and sum them up."""

import math
from typing import Any, cast

from .._base import format_table
from ..analysis import (
    COLUMNS,
    check_fit,
    compute_coupling,
    list_pairs,
    measure_crosstalk,
)
from ..analysis.links import (
    LAGGED_COLUMNS,
    LINK_COLUMNS,
    Findings,
    gather_findings,
    list_lagged,
    list_links,
)
from ..cleaning import describe_artifacts, get_fit
from ..decomposition import ConvolutiveICA
from ..model import SourceSignals, describe_inputs
from ..recordings import RecordingQuality
from ..sites import SITE_COLUMNS, list_sites
from . import _results
from ._results import Results


def write_results(
    sources: SourceSignals, draft: Results, keep_evoked: bool
) -> dict[str, Any]:
    """Write the model, the innovations and the tables; return the main numbers."""
    cica = cast(ConvolutiveICA, sources.cica)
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
    found = gather_findings(sources, keep_evoked)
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
        "fits": bool(check_fit(sources).passed),
        **_write_lagged(found, draft),
        **_write_links(found, draft),
        **summarize_quality(cica.recording_quality_),
    }
    if cica.cleaner_ is not None:
        about = summary["about_cleaner"] = describe_artifacts(get_fit(cica.cleaner_))
        summary["about_quality"] = [*summary.get("about_quality", ()), *about]
    if (response := cica.response_) is not None:
        summary["about_response"] = response.describe()
        summary["response_share"] = "" if math.isnan(response.share) else response.share
    if cica.order_ is not None:
        summary["is_convolutive"] = bool(cica.order_.is_convolutive)
        summary["verdict"] = cica.order_.verdict
    return summary


def summarize_quality(quality: RecordingQuality | None) -> dict[str, Any]:
    """Return what was found in the recording, as columns and in sentences."""
    if quality is None:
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


def _write_links(found: Findings, draft: Results) -> dict[str, Any]:
    """Write the table of links; return them and the CCs' stability for the record."""
    links, stability = found.links, found.stability
    rows = list_links(links) if links else []
    draft.path(_results.LINKS).write_bytes(format_table(LINK_COLUMNS.split(), rows))
    if links is None or stability is None:
        return {"links": [], "about_links": [found.why_no_links]}
    return {
        "links": links.get_links(),
        "n_links": len(links.get_links()),
        "about_links": links.describe(),
        "least_stability": float(stability.stability.min()),
        "stability": stability.stability.tolist(),
        "about_stability": stability.describe(),
    }


def _write_lagged(found: Findings, draft: Results) -> dict[str, Any]:
    """Write the table of imaginary coherency, and return it in brief."""
    lagged = found.lagged
    rows = list_lagged(lagged) if lagged else []
    draft.path(_results.LAGGED).write_bytes(format_table(LAGGED_COLUMNS.split(), rows))
    return {"about_lagged": lagged.describe() if lagged else [found.why_no_lagged]}
