"""Directed coherence, DTF, PDC and Granger causality between the sites of a model."""

from typing import Any

from ..._base import check_option, verbose
from ...algorithms.convolutive import MEASURES
from ...model import CICAState, as_sources
from .._containers import make_connectivity
from ._halves import describe_sites, refit_whole
from ._ongoing import find_events


@verbose
def compute_directed_spectra(
    cica: CICAState,
    inst: Any,
    measure: str = "dc",
    *,
    keep_evoked: bool = False,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Compute a directed measure between the CCs' sites at each frequency.

    The values follow from the filters, which are fitted again to the ongoing activity
    in ``inst``. They are not tested: see :func:`compute_links` for that.
    MNE-Connectivity must be installed.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(directed_measure)s
    %(keep_evoked)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    connectivity : mne_connectivity.SpectralConnectivity
        Its dense array is ``[driver, target, frequency]``.

    Notes
    -----
    DTF and PDC depend on the signals' units. Each site has those of the input in which
    it is largest.
    """
    check_option(measure, "measure", MEASURES)
    sources = as_sources(cica, inst, reject_by_annotation)
    model, _, whitened = refit_whole(sources, find_events(sources, keep_evoked))
    spectra = describe_sites(model, whitened)
    freqs = spectra.freqs * sources.sfreq
    return make_connectivity(spectra.measure(measure).T, cica.cc_names_, measure, freqs)
