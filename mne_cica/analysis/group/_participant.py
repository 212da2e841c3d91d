"""All that a group needs to know of one participant, without the recording."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import Array
from ...algorithms.convolutive import get_site_unmixing
from ...cleaning import describe_settings, get_fit
from ...model import SourceSignals, describe_model, get_sites
from ...recordings import SHORT_DELAYS, UNKNOWN_DELAYS, find_upper_edge
from ...sites import bears_out, check_electrodes, identify, locate_sites, normalize
from .._crosstalk import measure_crosstalk
from .._fit_check import check_fit
from .._selection import Run
from ..links._bands import BANDS
from ..links._caveats import find_caveats
from ..links._ongoing import find_events
from ._trials import Window, choose_frequencies, measure_conditions, measure_spectra

PAIR_VALUES: tuple[str, ...] = (
    "share",
    "p_value",
    "supported",
    "direct",
    "delay_ms",
    "delay_resolved",
)
# Those that are true or false.
PAIR_FLAGS: tuple[str, ...] = "supported", "direct", "delay_resolved"
# The further columns of a table of links that a group reads. Format 2 has neither.
PAIR_GUARDS = "net", "unresolved"
_ALL_BANDS = min(map(min, BANDS.values())), max(map(max, BANDS.values()))


@dataclass(frozen=True, repr=False, eq=False)
class Participant:
    """The sites of one participant.

    A site's signal is in volts: the root mean square, over the common electrodes, of
    what it puts there. Power is in dB above 1 V²/Hz.
    """

    cc_names: list[str]
    positions: Array  # (site, 3), of the dipoles in head coordinates
    orientations: Array  # (site, 3)
    moments: Array  # (site,), for one standard deviation of the signal
    gof: Array  # (site,), in percent
    places: Array  # (site, 3), of the dipoles in the common head
    maps: Array  # (site, common electrode), with a root mean square of 1
    stability: Array  # (site,)
    freqs: Array
    spectrum: Array  # (site, frequency), of the whole recording
    n_trials: Array  # (condition,)
    spectra: Array  # (condition, site, frequency)
    times: Array
    erps: Array  # (condition, site, time)
    tfr_freqs: Array
    tfr_times: Array
    tfr: Array  # (condition, site, frequency, time)
    link_shares: Array  # (condition, target, driver)
    # (target, driver) for each of PAIR_VALUES, and for "unresolved"; NaN if untested.
    links: dict[str, Array]
    facts: dict[str, Any]  # settings and figures of quality
    notes: list[str]  # what to warn of
    # As in Sites. A file of format 2 has neither.
    electrodes: list[str] | None = None
    support: Array | None = None
    # Nor has it these. The first is as in Links, (target, driver).
    net: Array | None = None
    power: Array | None = None  # (condition, site), of the whitened innovations, in dB
    lagged: Array | None = None  # (whole and each condition, band, first, second)
    # The seconds of the windows of ``spectra``, and then of each of the ``shorter``.
    windows: list[float] | None = None
    shorter: Array | None = None
    is_format_2: bool = False

    @property
    def borne_out(self) -> Array:
        """Whether the data supports each site."""
        return bears_out(self.support, len(self.cc_names))

    @property
    def caveats(self) -> list[str]:
        """The short names of what else than the brain could have made a lag."""
        names = self.facts.get("caveats", [])
        # What one recording cannot show, all those of its amplifier have shown.
        is_pooled = bool(self.facts.get("amplifiers"))
        return [
            x for x in names if not (is_pooled and x in (SHORT_DELAYS, UNKNOWN_DELAYS))
        ]


def unpack_participant(state: Mapping[str, Any]) -> Participant:
    """Return the participant that a file holds."""
    return Participant(**{"is_format_2": "lagged" not in state, **state})


@dataclass(frozen=True, repr=False, eq=False)
class Outline:
    """The brain ICs of one participant, with the arrays by which they are matched."""

    cc_names: list[str]
    places: Array
    maps: Array  # at the electrodes of make_grid_info
    covered: Array  # (electrode,), False where the maps are guessed
    freqs: Array
    spectrum: Array

    def keep(self, electrodes: Array) -> "Outline":
        """Return the outline with the maps at some of the electrodes."""
        maps = normalize(self.maps[:, electrodes].T).T
        return replace(self, maps=maps, covered=self.covered[electrodes])


def summarize_participant(
    sources: SourceSignals,
    conditions: Mapping[str, list[str]],
    window: Window,
    pairs: Iterable[Mapping[str, Any]] | None,
    stability: Any,
    bem: Any,
    trans: Any,
    keep_evoked: bool = False,
    runs: Sequence[Run] = (),
) -> Participant:
    """Return a participant's sites, given the rows of their table of links, if made."""
    cica, names = sources.cica, list(sources.cica.cc_names_)
    sensors = sources.recording.subspace.describe_sensors(sources.inst.info)
    info, notes = check_electrodes(sensors)
    unmixing = get_site_unmixing(cica.model_)
    sites = [unmixing @ part for part in sources.activations]
    spread = np.hstack(sites).std(axis=1)
    patterns = cica.patterns_ @ cica.model_.mixing[0] * spread
    located = locate_sites(patterns, info, bem, trans)
    volts = np.sqrt(np.mean(located["maps"] ** 2, axis=1))
    located["maps"] /= volts[:, None]
    sites = [part * (volts / spread)[:, None] for part in sites]
    freqs = choose_frequencies(cica.info_)
    if len(freqs) < 2:
        raise ValueError(
            f"The model's band, {cica.info_['highpass']:g} to "
            f"{cica.info_['lowpass']:g} Hz, leaves no spectrum between 2 and 45 Hz by "
            "which to match sites. Fit with a wider band."
        )
    measured, more = measure_conditions(
        sources, sites, conditions, window, freqs, keep_evoked, runs
    )
    links = {
        key: np.full((len(names), len(names)), np.nan)
        for key in PAIR_VALUES + PAIR_GUARDS
    }
    for row in pairs or ():
        for key, values in links.items():
            values[names.index(row["target"]), names.index(row["driver"])] = row.get(
                key, np.nan
            )
    net = links.pop("net")
    if pairs is not None and np.isnan(links["share"]).all():
        notes.append("No link was tested: there is too little data, or only one CC.")
    if not cica.model_.converged:
        notes.append("The fit did not converge.")
    arrays: dict[str, Any] = located | measured
    own = get_sites(cica)
    return Participant(
        cc_names=names,
        stability=np.full(len(names), np.nan if stability is None else stability),
        freqs=freqs,
        spectrum=measure_spectra(sites, sources.sfreq, freqs),
        links=links,
        facts=_list_facts(sources)
        | {
            "head": "sphere" if bem is None else "given",
            "ongoing": bool(find_events(sources, keep_evoked).names),
            "labels": [dict(run.labels) for run in runs],
            "n_sessions": 1,
        },
        notes=notes + more,
        electrodes=list(own.electrodes),
        support=own.support,
        net=net if np.isfinite(net).any() else None,
        **arrays,
    )


def _list_facts(sources: SourceSignals) -> dict[str, Any]:
    cica, given = sources.cica, get_sites(sources.cica).given
    before, after = (
        np.nan if c is None else c.max() for c in measure_crosstalk(sources)
    )
    of_response = cica.response_ and {
        "response_share": cica.response_.share,
        "missed_electrode": cica.response_.missed_electrode,
    }
    return (of_response or {}) | {
        "seconds": sum(part.shape[1] for part in sources.distinct) / sources.sfreq,
        "n_channels": len(cica.info_["ch_names"]),
        "recorded_sfreq": float(sources.inst.info["sfreq"]),
        "ica": None if cica.ica_ is None else str(cica.ica_.method),
        "n_ics": None if cica.ica_ is None else int(cica.ica_.n_components_),
        "all_brain": cica.ic_quality_ is not None
        and cica.ic_quality_.brain == cica.components_,
        "removed_seconds": sources.removed_seconds,
        "cleaned": cica.recording_quality_ is not None,
        "artifacts": ""
        if cica.cleaner_ is None
        else describe_settings(get_fit(cica.cleaner_)),
        "misalignment": sources.misalignment,
        "caveats": [x.name for x in find_caveats(sources, *_ALL_BANDS)],
        "sites": get_sites(cica).origin if given is None else identify(given),
        "solver": cica.method,
        "model": describe_model(cica),
        "sfreq": float(cica.sfreq_),
        "recorded_edge": float(find_upper_edge(sources.inst.info)),
        "highpass": float(cica.info_["highpass"]),
        "lowpass": float(cica.info_["lowpass"]),
        "n_lags": int(cica.n_lags_),
        "n_source_lags": int(cica.n_source_lags_),
        "converged": bool(cica.model_.converged),
        "fits": check_fit(sources).passed,
        "crosstalk_before": float(before),
        "crosstalk_after": float(after),
    }


Person, summarize_person = Participant, summarize_participant  # the released names
