"""Which CC drives which, how late, and how sure that is."""

import copy
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..._base import (
    Array,
    Most,
    Shown,
    check_float,
    check_int,
    check_option,
    fill_doc,
    make_data_frame,
    verbose,
)
from ...algorithms.convolutive import (
    MEASURES,
    ImaginaryCoherency,
    get_site_unmixing,
    transform_blocks,
)
from ...model import (
    CICAState,
    ShortDataError,
    as_sources,
    check_cica,
    get_places,
    write_state,
)
from ...recordings import describe_misalignment
from ...sites import SiteNames
from .._containers import make_connectivity, rank_pairs
from ._caveats import Caveat, choose_caveats, find_caveats, name_caveats
from ._evidence import (
    Evidence,
    check_band,
    estimate,
    make_interval,
    test_links,
)
from ._files import pack_result, read_result
from ._halves import (
    LEAST_STABILITY,
    N_SPLITS,
    describe_changed_sites,
    find_changed_sites,
    get_seed,
    refit_halves,
    refit_whole,
)
from ._ongoing import describe_removal, find_events, read_fast

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

LINK_COLUMNS = (
    "driver target supported reason share share_low share_high p_value direction_z "
    "delay_ms delay_low_ms delay_high_ms delay_resolved direct peak_frequency "
    "peak_resolved driver_place target_place net unresolved caveats"
)
UNRESOLVED = "unresolved pair"
# Below this many standard errors, other random halves may not support a direction.
_SURE = 3.5


@dataclass(frozen=True, repr=False, eq=False)
class Links(Shown):
    """The links between the sites of the CCs, as :func:`compute_links` returns them.

    Each array is indexed ``[target, driver]``, and holds every pair. Only those that
    :meth:`get_links` returns have passed the tests.

    Attributes
    ----------
    share : ndarray, shape (n_components, n_components)
        The share of the variance at the target's site that the driver explains.
    share_interval : ndarray, shape (n_components, n_components, 2)
        Its 95% interval.
    p_value : ndarray, shape (n_components, n_components)
        Against volume conduction, corrected for all pairs. It is the same for both
        directions, and NaN on the diagonal.
    direction : ndarray, shape (n_components, n_components)
        ``net``, in standard errors.
    net : ndarray, shape (n_components, n_components)
        By how much the root of the share exceeds that of the opposite link, less the
        same in the data reversed in time, and halved.
    delay : ndarray, shape (n_components, n_components)
        In seconds. Where it is not resolved, this is an upper bound.
    delay_interval : ndarray, shape (n_components, n_components, 2)
        Its 95% interval, from 0 where it is not resolved.
    delay_resolved : ndarray of bool, shape (n_components, n_components)
        Whether the delay was measured, which is done at the recording's own rate.
    direct : ndarray of bool, shape (n_components, n_components)
        False if most of the share comes by way of other sites.
    peak_frequency : ndarray, shape (n_components, n_components)
        Where the directed coherence is highest, in Hz.
    peak_resolved : ndarray of bool, shape (n_components, n_components)
        Whether that peak stands out, and the halves agree on its frequency.
    unresolved : ndarray of bool, shape (n_components, n_components)
        Whether the two CCs rotate into each other from one half to the other.
    stability : ndarray, shape (n_components,)
        That of each CC, as in :class:`Stability`. Under 0.7, a CC has no link.
    evoked : list of str
        The events whose evoked responses were removed.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    band : tuple of float
        The frequencies that were looked at, in Hz.
    alpha : float
        The level of the test against volume conduction.
    min_share : float
        The share above which a link's whole interval must lie.
    patterns : ndarray, shape (n_sensors, n_components)
        The scalp map of each site in the ongoing activity.
    info : mne.Info
        The sensors of those maps.
    misalignment : float
        The largest delay between two channels, in seconds. Unless it is 0, the links
        are false.
    caveats : list of tuple
        Each other way in which the instrument or an artifact could have made a link:
        its ``name``, a ``sentence`` with the cure, and its ``band`` in Hz.
    changed_sites : list of str
        The CCs that have another scalp map in the ongoing activity than in the model.
        Their results describe that other map.
    """

    share: Array
    share_interval: Array
    p_value: Array
    direction: Array
    delay: Array
    delay_interval: Array
    delay_resolved: Array
    direct: Array
    peak_frequency: Array
    peak_resolved: Array
    unresolved: Array
    cc_names: list[str]
    band: tuple[float, float]
    alpha: float
    min_share: float
    patterns: Array
    info: mne.Info
    _evidence: Evidence
    misalignment: float = 0.0
    places: SiteNames = field(default_factory=SiteNames)
    net: Array = field(default_factory=lambda: np.zeros(0))
    stability: Array = field(default_factory=lambda: np.zeros(0))
    evoked: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    changed_sites: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"<Links | {len(self.get_links())} supported among {len(self.cc_names)} "
            f"CCs, {self.band[0]:g} to {self.band[1]:g} Hz>"
        )

    def get_links(self) -> list[dict[str, Any]]:
        """Return the links that pass every test, the strongest first.

        Returns
        -------
        links : list of dict
            Each has the columns of :meth:`to_data_frame` as keys.
        """
        return [row for row in list_links(self) if row["supported"]]

    def describe(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        sentences : list of str
            One for each supported link, or one that says that there is none. Pairs
            with a delayed dependence but no such link follow, then the caveats of
            either, and the evoked responses that were removed. Channel delays that
            were not corrected are named first.
        """
        if not self._evidence.halves.model.n_lags:
            return ["No link is supported: the model has no lags (n_lags=0)."]
        sentences = [_describe_link(row) for row in self.get_links()] or [
            "No link is supported."
        ]
        undirected = np.triu(self.p_value <= self.alpha) & ~self.supported
        undirected &= ~self.supported.T & (
            np.fmax(self.share, self.share.T) >= self.min_share
        )
        if pairs := [
            " and ".join(self.places.spell(self.cc_names[cc]) for cc in pair)
            + f", an {UNRESOLVED}" * bool(self.unresolved[*pair])
            for pair in np.argwhere(undirected)
        ]:
            listed = "; ".join(pairs[:5]) + f"; and {len(pairs) - 5} more" * (
                len(pairs) > 5
            )
            sentences.append(f"Delayed dependence, but no supported link: {listed}.")
        if pairs or self.supported.any():
            sentences += [x.sentence for x in choose_caveats(self.caveats, *self.band)]
        sentences += describe_changed_sites(self.changed_sites, self.places)
        sentences += describe_removal(self.evoked)
        if self.misalignment:
            sentences.insert(0, describe_misalignment(self.misalignment))
        return sentences

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each ordered pair, the supported ones first.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``driver``, ``target``, ``supported``, ``reason`` (why not),
            ``share``, ``share_low``, ``share_high``, ``p_value``, ``direction_z``,
            ``delay_ms``, ``delay_low_ms``, ``delay_high_ms``, ``delay_resolved``,
            ``direct``, ``peak_frequency``, ``peak_resolved``, ``driver_place``,
            ``target_place``, ``net``, ``unresolved`` and ``caveats``.
        """
        rows = list_links(self)
        return make_data_frame(
            {k: [row[k] for row in rows] for k in LINK_COLUMNS.split()}
        )

    @fill_doc
    def in_band(self, fmin: float | None = None, fmax: float | None = None) -> "Links":
        """Test the links in another band, with the same refits.

        Parameters
        ----------
        %(link_band)s

        Returns
        -------
        links : mne_cica.Links
            The links in that band. P-values are not corrected for the number of bands.
        """
        band = check_band(self.info, fmin, fmax)
        arrays: dict[str, Any] = test_links(self._evidence, self.info, band)
        return replace(self, band=band, **arrays)

    @fill_doc
    def get_spectra(self, measure: str = "dc") -> tuple[Array, Array, Array]:
        """Return a directed measure at each frequency, with its interval.

        Parameters
        ----------
        %(directed_measure)s

        Returns
        -------
        freqs : ndarray, shape (n_freqs,)
            In Hz, from 0 to half of the model's rate.
        values : ndarray, shape (n_components, n_components, n_freqs)
            Indexed ``[target, driver]``.
        interval : ndarray, shape (n_components, n_components, n_freqs, 2)
            The 95 percent interval at each frequency alone.
        """
        check_option(measure, "measure", MEASURES)
        halves = self._evidence.halves
        values, error = estimate(
            halves, lambda x: np.moveaxis(x.measure(measure), 0, 2)
        )
        interval = make_interval(halves, values, error)
        highest = np.inf if measure == "granger" else 1.0
        return (
            halves.whole.freqs * self.info["sfreq"],
            values,
            interval.clip(max=highest),
        )

    def to_connectivity(self, measure: str = "share") -> Any:
        """Export to MNE-Connectivity, which must be installed.

        Parameters
        ----------
        measure : str
            ``"share"`` or ``"delay"`` (in seconds) of the supported links, with 0 for
            all other pairs. Or a measure of :meth:`get_spectra`, for every pair.

        Returns
        -------
        connectivity : mne_connectivity.Connectivity | SpectralConnectivity
            With the drivers as seeds: its dense array is ``[driver, target]``, the
            transpose of ours.
        """
        if check_option(measure, "measure", ("share", "delay", *MEASURES)) in MEASURES:
            whole = self._evidence.halves.whole
            freqs = whole.freqs * self.info["sfreq"]
            return make_connectivity(
                whole.measure(measure).T, self.cc_names, measure, freqs
            )
        values = np.where(self.supported, getattr(self, measure), 0.0)
        return make_connectivity(values.T, self.cc_names, measure)

    @property
    def supported(self) -> Array:
        """Whether each pair, ``[target, driver]``, passes every test."""
        return ~np.any(list(self._list_failures().values()), axis=0)

    def _list_failures(self) -> dict[str, Array]:
        """Return the pairs that fail each test, by the reason, in the order asked."""
        halves = self._evidence.halves
        is_directed = self.direction >= halves.reach
        is_stable = self.stability >= LEAST_STABILITY
        small = f"under {self.min_share:.1%}"
        return {
            "the model has no lags": np.full(self.share.shape, not halves.model.n_lags),
            "volume conduction can explain it": ~(self.p_value <= self.alpha),
            "the opposite link is stronger": is_directed.T,
            "its direction is not stable": ~is_directed,
            "the two CCs are unresolved": self.unresolved,
            "one of the CCs is unstable": ~np.outer(is_stable, is_stable),
            f"its share is {small}": self.share < self.min_share,
            f"its share may be {small}": self.share_interval[..., 0] < self.min_share,
        }

    @fill_doc
    def save(self, fname: str | Path, *, overwrite: bool = False) -> None:
        """Save the result, for :func:`read_links`.

        Parameters
        ----------
        %(save)s
        """
        write_state(fname, "Links", pack_result(self), overwrite)

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the sites around a head, with an arrow for each supported link.

        %(plot_of_result)s
        """
        from ...viz import plot_links

        return plot_links(self, axes=axes, show=show)


def _describe_link(row: dict[str, Any]) -> str:
    """Return one supported link as a sentence."""
    when = f"within {row['delay_ms']:.0f} ms (an upper bound)"
    if row["delay_resolved"]:
        low, high = math.floor(row["delay_low_ms"]), math.ceil(row["delay_high_ms"])
        when = f"after {row['delay_ms']:.0f} ms ({low} to {high})"
    way = "" if row["direct"] else ", by way of other sites,"
    peak = f", most at {row['peak_frequency']:.0f} Hz" * row["peak_resolved"]
    doubt = " Its direction is only just stable." * (row["direction_z"] < _SURE)
    driver, target = (
        row[key] + f" ({row[f'{key}_place']})" * bool(row[f"{key}_place"])
        for key in ("driver", "target")
    )
    return (
        f"{driver} drives {target}{way} {when}. It explains "
        f"{row['share']:.1%} of the target's variance ({row['share_low']:.1%} to "
        f"{row['share_high']:.1%}){peak}; p = {row['p_value']:.2g}.{doubt}"
    )


def list_links(links: Links) -> list[dict[str, Any]]:
    """Return a row for each ordered pair: the supported first, then by their share."""
    rows, failures = [], links._list_failures()
    for pair in zip(*rank_pairs(links.share), strict=True):
        reason = next((text for text in failures if failures[text][pair]), "")
        names = [links.cc_names[cc] for cc in pair[::-1]]
        caveats = [name_caveats(links.caveats, *links.band)]
        caveats += [f"{x} has another map" for x in names if x in links.changed_sites]
        values = (
            *names,
            not reason,
            reason,
            links.share[pair],
            *links.share_interval[pair],
            links.p_value[pair],
            links.direction[pair],
            1000 * links.delay[pair],
            *(1000 * links.delay_interval[pair]),
            links.delay_resolved[pair],
            links.direct[pair],
            links.peak_frequency[pair],
            links.peak_resolved[pair],
            *(links.places.get(name, "") for name in names),
            links.net[pair],
            links.unresolved[pair],
            "; ".join(filter(None, caveats)),
        )
        plain = (np.asarray(value).item() for value in values)
        rows.append(dict(zip(LINK_COLUMNS.split(), plain, strict=True)))
    return sorted(rows, key=lambda row: not row["supported"])


@verbose
def compute_links(
    cica: CICAState,
    inst: Any,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    alpha: float = 0.05,
    min_share: float = 0.01,
    n_splits: int = N_SPLITS,
    n_permutations: int = 1999,
    keep_evoked: bool = False,
    reject_by_annotation: bool = True,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Links:
    """Find out which CC drives which, after what delay, and how sure that is.

    A link runs from one CC to the site of another, its scalp map at lag 0. It is
    supported if volume conduction cannot explain the dependence between the two
    sites, if both CCs are stable, and if refits on halves of the data agree on a
    direction that turns round when time is reversed. The model is first fitted again,
    to the ongoing activity in ``inst``.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(link_band)s
    %(alpha)s
    %(min_share)s
    %(n_splits)s
    %(n_permutations)s
    %(keep_evoked)s
    %(reject_by_annotation)s
    %(rng)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    links : mne_cica.Links
        Every pair with its tests. ``links.get_links()`` returns those that pass.

    See Also
    --------
    compute_imaginary_coherency : Which sites interact with a lag, in any direction.
    compare_links : Whether links differ between conditions.
    compute_link_windows : Links in sliding windows around an event.

    References
    ----------
    Winkler, I., Panknin, D., Bartz, D., Müller, K.-R. and Haufe, S. (2016). Validity of
    time reversal for testing Granger causality. arXiv:1509.07636.

    Examples
    --------
    The simulation has four links, with delays of 60, 80, 100 and 120 ms.

    %(sample_fit)s
    >>> links = cica.compute_links(raw, rng=0).get_links()
    >>> sorted(round(link["delay_ms"], -1) for link in links)
    [60.0, 80.0, 100.0, 120.0]
    """
    check_linkable(cica)
    band = check_band(cica.info_, fmin, fmax)
    check_level(alpha, n_permutations, min_share)
    sources = as_sources(cica, inst, reject_by_annotation)
    seed = get_seed(sources, rng)
    events = find_events(sources, keep_evoked)
    halves = refit_halves(sources, events, n_splits, seed, n_jobs)

    def gather() -> tuple[Evidence, dict[str, Array]]:
        unmixing = get_site_unmixing(halves.model)
        sites = [unmixing @ part for part in refit_whole(sources, events)[1]]
        blocks = transform_blocks(sites, sources.sfreq, cica.n_lags_)
        recording, pieces = read_fast(sources, events)
        sites, rate = (
            [unmixing @ x for x in recording.drop_repeats(pieces)],
            recording.sfreq,
        )
        fast = ImaginaryCoherency(
            *transform_blocks(sites, rate, 0), rate, halves.blocks
        )
        evidence = Evidence(halves, blocks, fast, seed, n_permutations)
        return evidence, test_links(evidence, cica.info_, band)

    key = "links", keep_evoked, n_splits, seed, n_permutations, band
    evidence, arrays = sources.keep(key, gather)
    return Links(
        cc_names=list(cica.cc_names_),
        band=band,
        alpha=alpha,
        min_share=min_share,
        unresolved=halves.unresolved.copy(),
        patterns=cica.patterns_ @ halves.model.mixing[0],
        info=cica.info_.copy(),
        _evidence=evidence,
        misalignment=sources.misalignment,
        places=get_places(cica),
        stability=halves.stability,
        evoked=list(events.names),
        caveats=find_caveats(sources, 0.0, cica.sfreq_ / 2),
        changed_sites=find_changed_sites(cica, halves.model),
        **copy.deepcopy(arrays),
    )


def check_linkable(cica: CICAState) -> None:
    """Refuse a model that has no pair of CCs."""
    check_cica(cica)
    if cica.n_components_ < 2:
        raise ShortDataError("A link needs two CCs, and the model has one. Fit more.")


def check_level(alpha: float, n_permutations: int, min_share: float = 0.0) -> None:
    """Refuse limits that no result could pass."""
    if check_float(min_share, "min_share", allow_zero=True) >= 1:
        raise ValueError(
            f"min_share must be below 1, got {min_share:g}. For 5%, pass 0.05."
        )
    check_int(n_permutations, "n_permutations", 1, most=Most.PERMUTATIONS)
    if not 1 / (n_permutations + 1) <= check_float(alpha, "alpha") < 1:
        raise ValueError(
            "alpha must be below 1 and at least 1 / (n_permutations + 1), got "
            f"{alpha:g} with {n_permutations} permutations. Raise one of the two."
        )


def read_links(fname: str | Path) -> Links:
    """Read what :meth:`Links.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    links : mne_cica.Links
        The result. It can be tested in other bands without new refits.
    """
    return Links(**read_result(fname, "Links"))
