"""The methods of a study, in words for a paper."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import __version__
from ...sites import LEAST_SUPPORT
from ..links._bands import BANDS
from ._clusters import MAP_UNIT, PLACE_UNIT, REACH, SPECTRUM_UNIT
from ._results import GroupResults
from ._tests import FORMING_LEVEL

_HEADS = {"sphere": "a four-shell sphere", "given": "a given head model"}
_ORIGINS = {
    "standard": "The sites were mne_cica's standard ones",
    "study": "The sites were the mean scalp maps of an earlier study's clusters",
    "model": "The sites were the scalp maps of another recording's model",
}


def describe_methods(results: GroupResults, settings: Mapping[str, Any]) -> str:
    """Return the paragraph, given the settings of the study."""
    is_given, sites = bool(settings.get("n_clusters")), results.members.sites
    if sites is None:
        matching = _describe_clusters("Sites", results, is_given)
        return _describe_models(results, "") + matching + _describe_tests(results)
    origin = _ORIGINS[sites.origin]
    if sites.origin == "study" and settings.get("sites") == "shared":
        origin = (
            f"Each person's data was first decomposed by ICA (method: "
            f"{settings.get('method', 'burst')}). "
            + _describe_clusters(
                "Components that look like brain activity", results, is_given
            )
            + "The clusters' mean scalp maps were the sites; conditions and groups had "
            "no part in them"
        )
    n_lacking = int(np.sum(results.members.borne_out == 0))
    return _describe_models(
        results,
        f"{origin}. In each person, a filter for each of these {results.n_clusters} "
        "sites was found by an ICA that was guided by the site's beamformer. In "
        f"{n_lacking} of the {results.members.borne_out.size} cases the data did not "
        f"bear the site out (a correlation under {LEAST_SUPPORT['match']:g} with its "
        f"map, under {LEAST_SUPPORT['share']:.0%} of the power along it, or no "
        "contrast with the background); these stayed in the tests. ",
    ) + _describe_tests(results)


def _state_range(values: set[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end(values):g}" for end in (min, max)))


def _describe_models(results: GroupResults, about_sites: str) -> str:
    people = list(results.members.people.values())

    def state(key: str) -> str:
        values = {person.facts[key] for person in people}
        if any(isinstance(value, str) for value in values):
            return " or ".join(sorted(_HEADS.get(value, value) for value in values))
        return _state_range(values)

    counts = _state_range({len(person.cc_names) for person in people})
    text = f"The EEG of {len(people)} people was analyzed with mne_cica {__version__}. "
    if count := sum(person.facts.get("cleaned", False) for person in people):
        whom = "In each person" if count == len(people) else f"In {count} of them"
        text += (
            f"{whom}, mne_cica's check of the recording aligned channels that were out "
            "of step, and removed the faulty channels, gross artifacts and mains hum "
            "that it found. "
        )
    if all(person.facts["ica"] for person in people):
        kept = "selected components"
        if all(person.facts["all_brain"] for person in people):
            kept = "all components that look like brain activity"
        text += (
            f"Each person's data was decomposed by ICA (method: {state('ica')}), and "
            f"{kept} were kept. "
        )
    elif not about_sites and any(person.support is not None for person in people):
        about_sites = (
            "Given sites, not the same in all people, were found by a guided ICA. "
        )
    text += about_sites
    return text + (
        f"Convolutive ICA ({state('solver').upper()}; Dyrholm, 2006; Dyrholm et al., "
        f"2006) was fitted with mne_cica's model options ({state('model')}) at "
        f"{state('sfreq')} Hz, above "
        f"{state('highpass')} Hz, with mixing filters of order {state('n_lags')} and "
        f"source filters of order {state('n_source_lags')}. This gave {counts} "
        "components per person. A dipole was fitted to each component's "
        f"scalp map at lag 0, its site, in {state('head')} with MNE-Python (Gramfort "
        "et al., 2013). "
    )


def _describe_clusters(what: str, results: GroupResults, is_given: bool) -> str:
    return (
        f"{what} were matched across people by agglomerative clustering (Pedregosa et "
        "al., 2011), refined by assigning at most one of each person's to each "
        f"cluster. One unit of distance was {1000 * PLACE_UNIT:g} mm between dipoles, "
        f"a correlation of {MAP_UNIT:g} between maps, or {SPECTRUM_UNIT:g} dB between "
        f"the shapes of spectra. Those beyond {REACH:g} units from a center were left "
        f"out. The number of clusters, {results.n_clusters}, was "
        f"{'given' if is_given else 'found from the data'}. "
    )


def _describe_tests(results: GroupResults) -> str:
    names, people = ", ".join(results.conditions), results.members.people.values()
    text, is_compared = "", bool(results.conditions[1:])
    if any(person.facts.get("ongoing") for person in people):
        text += (
            "For connectivity, the mean response to each kind of event was removed. "
        )
    if np.isfinite(results.members.gather_pairs("lagged")).any():
        bands = ", ".join(f"{low:g} to {high:g}" for low, high in BANDS.values())
        text += (
            "The imaginary coherency of each pair of sites (Nolte et al., 2004) at "
            f"{bands} Hz{', and its change between conditions,' * is_compared} was "
            "tested by the maximum t (Nichols and Holmes, 2002). "
        )
    if np.isnan(results.members.gather_pairs("p_value")).all():
        text += "Links were not tested. "
    else:
        guard = "less that of a fit to the data reversed in time (Winkler et al., 2016)"
        test = "t, with variances pooled over the pairs"
        if all(person.net is None for person in people):
            guard, test = (
                "counted as zero where volume conduction could explain it",
                "t",
            )
        text += (
            f"The net direction of each link, {guard}, was tested by the maximum "
            f"{test} (Nichols and Holmes, 2002). "
        )
    if is_compared and np.isfinite(results.members.gather_pairs("by_condition")).any():
        text += "Each link's change of strength was tested between the conditions"
        if np.isfinite(results.members.gather_power()).any():
            text += ", beyond what the change of its driver's power can explain"
        text += ". "
    if results.conditions[1:]:
        text += (
            "The sites' spectra (Welch), ERPs and Morlet power were compared between "
            f"the conditions {names} by cluster-based permutation tests (Maris and "
            f"Oostenveld, 2007; threshold p = {FORMING_LEVEL:g}). "
        )
    return text + (
        "All tests were two-sided, with the person as the unit and at most "
        f"{results.n_permutations} sign flips. Each kind of test was corrected for all "
        f"its clusters, contrasts and points, at a level of {results.alpha:g}."
    )
