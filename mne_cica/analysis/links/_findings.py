"""The results of a fit that its tables, its report and a study all show."""

from dataclasses import replace
from typing import Any, NamedTuple

from ...model import ShortDataError, SourceSignals
from ._halves import get_seed
from ._lagged import LaggedCoherence, compute_imaginary_coherency
from ._links import Links, compute_links
from ._stability import Stability, compute_stability


class Findings(NamedTuple):
    """Each result, or None if the recording is too short for it, and then why."""

    lagged: LaggedCoherence | None
    why_no_lagged: str
    stability: Stability | None
    links: Links | None
    why_no_links: str


def gather_findings(
    sources: SourceSignals,
    keep_evoked: bool,
    rng: Any = None,
    n_jobs: int | None = None,
    with_links: bool = True,
) -> Findings:
    """Return the findings with their default settings, which are made only once."""
    cica, seed = sources.cica, get_seed(sources, rng)
    options: dict[str, Any] = {"keep_evoked": keep_evoked, "rng": seed}

    def gather() -> Findings:
        lagged, why_no_lagged = None, ""
        stability, links, why_no_links = None, None, "Links were not asked for."
        try:
            lagged = compute_imaginary_coherency(cica, sources, **options)
        except ShortDataError as error:
            why_no_lagged = str(error)
        try:
            if with_links:
                stability = compute_stability(cica, sources, n_jobs=n_jobs, **options)
                links = compute_links(cica, sources, n_jobs=n_jobs, **options)
        except ShortDataError as error:
            why_no_links = f"No link could be tested. {error}"
        if lagged is not None and stability is not None:
            lagged = replace(lagged, unresolved=stability.unresolved)
        return Findings(lagged, why_no_lagged, stability, links, why_no_links)

    return sources.keep(("findings", keep_evoked, seed, with_links), gather)
