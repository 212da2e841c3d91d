"""The methods of a study, in words for a paper."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ... import __version__
from ...sites import LEAST_SUPPORT
from ..links._bands import BANDS
from ..links._power import MOST_LEAK
from ._clusters import MAP_UNIT, PLACE_UNIT, REACH, SPECTRUM_UNIT
from ._design import Design
from ._effects import LEAST_SHARE, SHADOW
from ._results import GroupResults
from ._sentences import KINDS
from ._tests import FORMING_LEVEL
from ._values import MEASURES

_SOURCE = " (Nichols and Holmes, 2002)"
_MAXIMUM = f"the maximum t{_SOURCE}"
_OF_REGIONS = f" (Maris and Oostenveld, 2007; threshold p = {FORMING_LEVEL:g})"
_HEADS = {"sphere": "a four-shell sphere", "given": "a given head model"}
_ORIGINS = {
    "standard": "The sites were mne_cica's standard ones",
    "study": "The sites were the mean scalp maps of an earlier study's clusters",
    "model": "The sites were the scalp maps of another recording's model",
    "regions": "The sites were regions that had been named beforehand, and a "
    "beamformer chose each participant's scalp map within each region",
}


def describe_methods(results: GroupResults, settings: Mapping[str, Any]) -> str:
    """Return the paragraph, given the settings of the study."""
    is_given, sites = bool(settings.get("n_clusters")), results.members.sites
    if sites is None:
        matching = _describe_clusters("Sites", results, is_given)
        return _cite_once(
            _describe_models(results, _describe_selection(settings))
            + matching
            + _describe_tests(results)
        )
    origin = _ORIGINS[sites.origin]
    if sites.origin == "study" and settings.get("sites") == "shared":
        origin = (
            f"Each participant's data was first decomposed by ICA (method: "
            f"{settings.get('method', 'burst')}). "
            + _describe_selection(settings)
            + _describe_clusters(
                "Those components"
                if settings.get("select")
                else "Components that look like brain activity",
                results,
                is_given,
            )
            + "The clusters' mean scalp maps were the sites; conditions and groups had "
            "no part in them"
        )
    n_lacking = int(np.sum(results.members.borne_out == 0))
    models = _describe_models(
        results,
        f"{origin}. In each participant, a filter for each of these "
        f"{results.n_clusters} sites was found by an ICA that was guided by the site's "
        f"beamformer. In {n_lacking} of the {results.members.borne_out.size} cases the "
        "data did not support the site (a correlation under "
        f"{LEAST_SUPPORT['match']:g} with its map, under {LEAST_SUPPORT['share']:.0%} "
        "of the power along it, or no contrast with the background); these stayed in "
        "the tests. ",
    )
    return _cite_once(models + _describe_tests(results))


def _describe_selection(settings: Mapping[str, Any]) -> str:
    if (select := settings.get("select")) is None:
        return ""
    by = "the size of their response to the events, with the conditions pooled"
    return (
        "Among the components that look like brain activity, some were chosen by "
        f"{by if select == 'erp' else f'their {select}'}. "
    )


def _cite_once(text: str) -> str:
    for source in (_SOURCE, _OF_REGIONS):
        first, found, rest = text.partition(source)
        text = first + found + rest.replace(source, "")
    return text


def _state_range(values: set[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end(values):g}" for end in (min, max)))


def _describe_models(results: GroupResults, about_sites: str) -> str:
    people = list(results.members.people.values())

    def state(key: str) -> str:
        values = {participant.facts[key] for participant in people}
        if any(isinstance(value, str) for value in values):
            return " or ".join(sorted(_HEADS.get(value, value) for value in values))
        return _state_range(values)

    counts = _state_range({len(participant.cc_names) for participant in people})
    text = (
        f"The EEG of {len(people)} participants was analyzed with mne_cica "
        f"{__version__}. "
    )
    if results.excluded:
        text += f"Another {len(results.excluded)} had been left out. "
    if count := sum(participant.facts.get("cleaned", False) for participant in people):
        whom = "In each participant" if count == len(people) else f"In {count} of them"
        text += (
            f"{whom}, mne_cica's check of the recording corrected any channel "
            "delays, and removed any faulty channels, large artifacts and line noise "
            "that it found. "
        )
    if removed := [
        x for participant in people if (x := participant.facts.get("artifacts"))
    ]:
        whom = (
            "each participant"
            if len(removed) == len(people)
            else f"{len(removed)} of them"
        )
        text += (
            f"In {whom}, mne_cica's cleaner then removed artifacts as convolutive "
            f"components ({' or '.join(sorted(set(removed)))}). "
        )
    if all(participant.facts["ica"] for participant in people):
        kept = "selected components"
        if all(participant.facts["all_brain"] for participant in people):
            kept = "all components that look like brain activity"
        text += (
            f"Each participant's data was decomposed by ICA (method: {state('ica')}), "
            f"and {kept} were kept. "
        )
    elif not about_sites and any(
        participant.support is not None for participant in people
    ):
        about_sites = (
            "Given sites, not the same in all participants, were found by a guided "
            "ICA. "
        )
    text += about_sites
    if count := sum(
        participant.facts.get("n_sessions", 1) > 1 for participant in people
    ):
        text += (
            f"In {count} participants, each session got its own filters and model at "
            "those sites, and their values were averaged, weighted by their amount of "
            "data. "
        )
    return text + (
        f"Convolutive ICA ({state('solver').upper()}; Dyrholm, 2006; Dyrholm et al., "
        f"2006) was fitted with mne_cica's model options ({state('model')}) at "
        f"{state('sfreq')} Hz, above "
        f"{state('highpass')} Hz, with mixing filters of order {state('n_lags')} and "
        f"source filters of order {state('n_source_lags')}. This gave {counts} "
        "components per participant. A dipole was fitted to each component's "
        f"scalp map at lag 0, its site, in {state('head')} with MNE-Python (Gramfort "
        "et al., 2013). "
    )


def _describe_clusters(what: str, results: GroupResults, is_given: bool) -> str:
    return (
        f"{what} were matched across participants by agglomerative clustering "
        "(Pedregosa et al., 2011), refined by assigning at most one of each "
        "participant's to each cluster. One unit of distance was "
        f"{1000 * PLACE_UNIT:g} mm between dipoles, a correlation of {MAP_UNIT:g} "
        f"between maps, or {SPECTRUM_UNIT:g} dB between the shapes of spectra. Those "
        f"beyond {REACH:g} units from a center were left out. The number of clusters, "
        f"{results.n_clusters}, was {'given' if is_given else 'found from the data'}. "
    )


def _list(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _describe_tests(results: GroupResults) -> str:
    """Return the measures and tests: all that were run, and no others."""
    tested = defaultdict(list)
    for measure, effect, _ in results.families:
        tested[effect].append(measure)
    if not tested:
        return "No test could be run."
    measures = {measure for own in tested.values() for measure in own}
    text = _describe_measures(results, measures) + _describe_within(results, tested)
    draws = ["sign flips"] * bool({"group", "condition"} & tested.keys())
    if results.design is not None and {"main", "interaction"} & tested.keys():
        text += _describe_between(results, results.design, tested)
        draws.append("sign flips" if results.design.is_robust else "shuffles")
    absent = "Each cluster was tested in the participants who had it. "
    if results.members.rules.absent_as_zero:
        absent = "Participants who lacked a cluster counted as zero there. "
    return (text + absent * (results.members.sites is None)) + (
        "All tests were two-sided, with the participant as the unit and at most "
        f"{results.n_permutations} {' or '.join(dict.fromkeys(draws))}. Each of these "
        f"{len(results.families)} families of tests was corrected for all its sites, "
        f"contrasts and points at a level of {results.alpha:g}, but not for the others."
    )


def _describe_measures(results: GroupResults, measures: set[str]) -> str:
    members, text = results.members, ""
    axes, people = members.axes, members.people.values()
    if "spectrum" in measures:
        length = "".join(f" of {x:.2g} s" for x in members.windows[:1])
        text += (
            f"The sites' spectra, from {axes['freqs'][0]:g} to {axes['freqs'][-1]:g} "
            f"Hz, were geometric means over Hamming windows{length} that overlapped by "
            "half. "
        )
    if "erp" in measures:
        text += f"ERPs ran from {axes['times'][0]:.2f} to {axes['times'][-1]:.2f} s"
        text += ", less their mean before the event" * bool(axes["times"][0] < 0) + ". "
    if "tfr" in measures:
        text += (
            f"Time-frequency power, from {axes['tfr_freqs'][0]:g} to "
            f"{axes['tfr_freqs'][-1]:g} Hz, came from Morlet wavelets of f / 2 cycles, "
            "without a baseline. "
        )
    if measures & {"lagged", "link"} and any(x.facts.get("ongoing") for x in people):
        text += (
            "For connectivity, the mean response to each kind of event was removed. "
        )
    if "lagged" in measures:
        has = np.isfinite(members.gather_pairs("lagged")).sum(axis=(0, 1, 3, 4))
        lowest = max(x.facts["highpass"] for x in people)
        highest = min(x.facts.get("recorded_edge", np.inf) for x in people)
        bands = [
            f"{max(low, lowest):.3g} to {min(high, highest):.3g}"
            for low, high in compress(BANDS.values(), has)
        ]
        text += (
            "The imaginary coherency of each pair of sites (Nolte et al., 2004) was "
            f"measured at {_list(bands)} Hz. "
        )
    if np.isfinite(members.gather_pairs("share")).any() and "link" in measures:
        new = "less that of a fit to the data reversed in time (Winkler et al., 2016)"
        old = "counted as zero where volume conduction could explain it"
        guards = dict.fromkeys(old if x.net is None else new for x in people)
        text += (
            "A link's strength was the share of the target's variance that the driver "
            "explained, and its net direction the difference between the roots of the "
            f"two opposite shares, {' or, in some participants, '.join(guards)}. "
        )
    return text


def _describe_within(results: GroupResults, tested: Mapping[str, list[str]]) -> str:
    text, rules = "", results.members.rules
    whole, changes = tested.get("group", []), tested.get("condition", [])
    if "lagged" in whole:
        text += f"Imaginary coherency was tested against zero by {_MAXIMUM}. "
    if "link" in whole:
        text += f"Net directions were tested against zero by {_MAXIMUM}"
        pooled = ", with the mean square of all pairs added to each variance"
        text += pooled * rules.pools_variance + ". "
        if rules.drops_unsure_pairs:
            text += (
                "A participant was left out of a pair that was unresolved or had an "
                "unstable component. "
            )
        if rules.rejects_weak_links:
            text += (
                "No link counted as significant with a mean share under "
                f"{LEAST_SHARE:.0%}, or under both {MOST_LEAK:.0%} and {SHADOW:g} "
                "times that of a link at one of its sites. "
            )
    if changes:
        text += (
            f"The conditions ({', '.join(results.conditions)}) were compared in pairs, "
            f"within participants: {_name_tests(changes)}. "
        )
    if "link" in changes and rules.rejects_weak_links:
        text += (
            "A link's change counted only beyond what the change of its driver's power "
            f"can explain, and if its share reached {LEAST_SHARE:.0%}. "
        )
    return text


def _describe_between(
    results: GroupResults, design: Design, tested: Mapping[str, list[str]]
) -> str:
    text = f"Participants were compared by {design.describe()} in a linear model"
    text += ", each pair of groups by itself" * (len(design.levels) > 2)
    if design.is_robust:
        statistic = (
            "t with a robust (HC2) standard error"
            if design.covariate_names
            else "Welch's t"
        )
        text += (
            f". The statistic was {statistic}, and the signs of the residuals were "
            "flipped (a wild bootstrap), which allows for unequal variances unless a "
            "group is very small. "
        )
    elif design.covariate_names:
        text += ", whose residuals were shuffled by Freedman and Lane's method. "
    else:
        text += ", by shuffling them. "
    if count := len(design.left_out):
        text += f"{count} without a value for it were left out of these tests. "
    if main := tested.get("main"):
        of = "mean over the conditions" if results.conditions else "whole recording"
        links = " (for links, of their net direction)" * ("link" in main)
        text += (
            f"The main effect was of each participant's {of}{links}: "
            f"{_name_tests(main)}. "
        )
    if interaction := tested.get("interaction"):
        text += (
            "The interaction was of each participant's difference between two "
            f"conditions: {_name_tests(interaction)}. "
        )
    if "link" in [*(main or ()), *(interaction or ())]:
        text += (
            f"A link differed only if its share reached {LEAST_SHARE:.0%}, and also "
            "with its driver's power as a covariate. "
        )
    return text


def _name_tests(measures: list[str]) -> str:
    kinds = {
        f"cluster-based permutation tests{_OF_REGIONS}": [
            x for x in measures if x in MEASURES
        ],
        _MAXIMUM: [x for x in measures if x not in MEASURES],
    }
    return ", and ".join(
        f"{_list([KINDS[x] for x in own])} by {test}"
        for test, own in kinds.items()
        if own
    )
