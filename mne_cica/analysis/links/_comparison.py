"""Links in each condition, and whether they differ between conditions."""

from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import (
    Array,
    Shown,
    check_option,
    fill_doc,
    make_data_frame,
    progress_bar,
    verbose,
)
from ...algorithms.convolutive import (
    get_site_unmixing,
    reversal_p_values,
    transform_blocks,
)
from ...algorithms.evoked import remove_evoked
from ...model import CICAState, SourceSignals, as_sources, get_places
from ...sites import SiteNames
from .._containers import rank_pairs
from .._trials import TrialSpan
from ._caveats import Caveat, find_caveats
from ._conditions import find_conditions
from ._evidence import bound_delays, estimate_roots
from ._halves import (
    LEAST_STABILITY,
    N_SPLITS,
    Halves,
    describe_sites,
    get_seed,
    refit_halves,
)
from ._links import check_level
from ._ongoing import find_events
from ._power import MOST_LEAK, list_filter_factors, measure_power
from ._regression import TargetRegression, check_lags, draw_resamples, summarize_roots

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_N_DELAY_DRAWS = 40


@dataclass(frozen=True, repr=False, eq=False)
class LinkComparison(Shown):
    """The links of each condition, as :func:`compare_links` returns them.

    Attributes
    ----------
    conditions : list of str
        The names of the conditions.
    share : ndarray, shape (n_conditions, n_components, n_components)
        At ``[condition, target, driver]``, the share of the target's variance that this
        condition's filter explains, at the power of the whole recording.
    share_interval : ndarray, shape (n_conditions, n_components, n_components, 2)
        Its 95% interval, by a bootstrap of the trials.
    delay : ndarray, shape (n_conditions, n_components, n_components)
        In seconds. Where it is not resolved, this is an upper bound.
    delay_resolved : ndarray of bool, shape (n_conditions, n_components, n_components)
        Whether the link is supported and its delay measured, as in :class:`Links`.
    supported : ndarray of bool, shape (n_conditions, n_components, n_components)
        Whether the link passes the test against volume conduction in this condition,
        has a stable direction, joins stable, resolved CCs, and is large enough.
    p_value : ndarray, shape (n_components, n_components)
        Of a difference between the conditions that the driver's power cannot explain,
        corrected for all links. It is 1 for a pair that is neither supported nor
        surely over 4% in any condition.
    follows_power : ndarray of bool, shape (n_components, n_components)
        Whether the shares differ, but the driver's power can explain it.
    power : ndarray, shape (n_conditions, n_components)
        The ongoing power of each CC's whitened innovation, in dB from the first
        condition.
    n_trials : list of int
        The number of trials or spans of each condition.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    alpha : float
        The level of the tests.
    caveats : list of tuple
        What else could have made the links, as in :class:`Links`.
    """

    conditions: list[str]
    share: Array
    share_interval: Array
    delay: Array
    delay_resolved: Array
    supported: Array
    p_value: Array
    n_trials: list[int]
    cc_names: list[str]
    alpha: float
    places: SiteNames = field(default_factory=SiteNames)
    follows_power: Array = field(default_factory=lambda: np.zeros(0))
    power: Array = field(default_factory=lambda: np.zeros(0))
    caveats: list[Caveat] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"<LinkComparison | {', '.join(self.conditions)}: "
            f"{len(self.get_differences())} links differ>"
        )

    def get_links(self, condition: str) -> list[dict[str, Any]]:
        """Return the links that are supported in one condition, the strongest first.

        Parameters
        ----------
        condition : str
            One of ``conditions``.

        Returns
        -------
        links : list of dict
            Each has the columns of :meth:`to_data_frame` as keys.
        """
        check_option(condition, "condition", self.conditions)
        rows = [row for row in self._list_rows() if row["condition"] == condition]
        return [row for row in rows if row["supported"]]

    def get_differences(self) -> list[dict[str, Any]]:
        """Return the links that differ between conditions, the surest first.

        Returns
        -------
        differences : list of dict
            Each has the keys ``driver``, ``target``, ``p_value``, ``caveats``,
            ``share`` and ``driver_power_db``. The last two have a value for each
            condition.
        """
        differences = [
            {
                "driver": self.cc_names[k],
                "target": self.cc_names[j],
                "p_value": float(self.p_value[j, k]),
                "caveats": "; ".join(x.name for x in self.caveats),
                "share": dict(
                    zip(self.conditions, self.share[:, j, k].tolist(), strict=True)
                ),
                "driver_power_db": dict(
                    zip(self.conditions, self.power[:, k].tolist(), strict=True)
                ),
            }
            for j, k in np.argwhere(self.p_value <= self.alpha)
        ]
        differences = [self.places.extend(x, "driver", "target") for x in differences]
        return sorted(differences, key=itemgetter("p_value"))

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each condition and ordered pair.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``condition``, ``driver``, ``target``, ``supported``, ``share``,
            ``share_low``, ``share_high``, ``delay_ms``, ``delay_resolved``,
            ``p_difference``, ``driver_place``, ``target_place``, ``driver_power_db``,
            ``follows_power`` and ``caveats``.
        """
        rows = self._list_rows()
        return make_data_frame({key: [row[key] for row in rows] for key in rows[0]})

    def _list_rows(self) -> list[dict[str, Any]]:
        return [
            self.places.extend(
                {
                    "condition": condition,
                    "driver": self.cc_names[k],
                    "target": self.cc_names[j],
                    "supported": bool(self.supported[i, j, k]),
                    "share": float(self.share[i, j, k]),
                    "share_low": float(self.share_interval[i, j, k, 0]),
                    "share_high": float(self.share_interval[i, j, k, 1]),
                    "delay_ms": 1000 * float(self.delay[i, j, k]),
                    "delay_resolved": bool(self.delay_resolved[i, j, k]),
                    "p_difference": float(self.p_value[j, k]),
                },
                "driver",
                "target",
            )
            | {
                "driver_power_db": float(self.power[i, k]),
                "follows_power": bool(self.follows_power[j, k]),
                "caveats": "; ".join(x.name for x in self.caveats),
            }
            for i, condition in enumerate(self.conditions)
            for j, k in zip(*rank_pairs(self.share[i]), strict=True)
        ]

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the strongest links in each condition, and mark those that differ.

        %(plot_of_result)s
        """
        from ...viz import plot_link_comparison

        return plot_link_comparison(self, axes=axes, show=show)


@verbose
def compare_links(
    cica: CICAState,
    inst: Any,
    conditions: Any = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    alpha: float = 0.05,
    min_share: float = 0.01,
    n_splits: int = N_SPLITS,
    n_permutations: int = 999,
    reject_by_annotation: bool = True,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> LinkComparison:
    """Estimate the links in each condition, and test whether they differ.

    The sites stay those of the fitted model, and the filters between them are
    estimated again from each condition's trials, less their mean. The test shuffles
    the trials between the conditions. Refits on halves show how sure the sites are.
    A weaker driver makes a link seem weaker, so a difference counts only as far as it
    exceeds what the change of the driver's power can explain.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    conditions : list | dict | None
        At least two names of events or annotations, or a dict from each condition's
        name to its events. None takes each key of ``epochs.event_id``.
    %(trial_window)s
    %(alpha)s
    %(min_share)s
    %(n_splits)s
    %(n_permutations)s
    %(reject_by_annotation)s
    %(rng)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    comparison : mne_cica.LinkComparison
        The links of each condition, and a p-value for each difference.
    """
    check_lags(cica)
    check_level(alpha, n_permutations, min_share)
    sources = as_sources(cica, inst, reject_by_annotation)
    seed = get_seed(sources, rng)
    groups = find_conditions(sources, conditions, tmin, tmax)
    halves = refit_halves(sources, find_events(sources), n_splits, seed, n_jobs)
    generator = np.random.default_rng(seed)
    power = measure_power(sources, list(groups.values()))
    filters, roots, statistics = _resample(
        sources, list(groups.values()), power, n_permutations, generator
    )
    share, interval = summarize_roots(roots)
    # No condition is surer than the whole fit, whose error includes that of the sites.
    (_, _, false_lead), (_, least_error, _) = estimate_roots(
        halves, halves.whole.freqs >= 0
    )
    net = roots - roots.swapaxes(2, 3) - false_lead
    supported = net[0] > halves.reach * np.maximum(net[1:].std(axis=0), least_error)
    is_stable = halves.stability >= LEAST_STABILITY
    supported &= np.outer(is_stable, is_stable) & ~halves.unresolved
    supported &= interval[..., 0] >= min_share
    for i, places in enumerate(groups.values()):
        supported[i] &= (
            _test_reversal(sources, places, n_permutations, generator) <= alpha
        )
    # What leaks from a CC into other sites changes with its power, and is no link.
    is_link = np.any(supported | (interval[..., 0] > MOST_LEAK), axis=0)
    # Chance could as well have made a link of any other pair of that size.
    could_be = is_link | (share.mean(axis=0) >= min_share)
    n_trials = [len(places) for places in groups.values()]
    p_value, p_of_any = np.where(
        is_link, _correct(*statistics, could_be, min(n_trials)), 1
    )
    for values in (p_value, p_of_any):
        np.fill_diagonal(values, np.nan)
    delay, _, resolved = _find_delays(sources, halves, filters)
    return LinkComparison(
        list(groups),
        share,
        interval,
        delay / sources.sfreq,
        resolved & supported,
        supported,
        p_value,
        n_trials,
        list(cica.cc_names_),
        alpha,
        get_places(cica),
        follows_power=(p_of_any <= alpha) & (p_value > alpha),
        power=power - power[0],
        caveats=find_caveats(sources, 0.0, cica.sfreq_ / 2),
    )


def _resample(
    sources: SourceSignals,
    groups: list[list[TrialSpan]],
    power: Array,
    n_permutations: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, tuple[Array, Array]]:
    """Return filters, roots of shares, and the statistics of their differences.

    The first two begin with the axes (draw, condition, target, driver). Draw 0 is the
    data as it is, and the others are a bootstrap. The statistics are of any difference
    in each shuffle, and of one beyond what power explains.
    """
    count, numbers = sources.cica.n_components_, range(len(groups))
    labels = np.repeat(numbers, [len(places) for places in groups])
    orders = np.array(
        [labels, *(rng.permutation(labels) for _ in range(n_permutations))]
    )
    members = 1.0 * (orders[:, None] == np.array(numbers)[:, None])
    resamples = [draw_resamples(labels == i, rng) for i in numbers]
    fitted = describe_sites(sources.cica.model_, sources.whitened)
    factors = list_filter_factors(power, fitted.share(fitted.freqs >= 0))
    filters, roots, contrasts, beyond = [], [], [], []
    for target in progress_bar("Conditions", range(count)):
        regression = TargetRegression(sources, target, groups)
        solved = [regression.solve(weights) for weights in resamples]
        filters.append([each.filters[:_N_DELAY_DRAWS] for each in solved])
        roots.append([each.roots for each in solved])
        contrasts.append(regression.contrast(members))
        beyond.append(regression.contrast_beyond(members[0], factors[:, :, target]))
    is_pair = ~np.eye(count, dtype=bool)
    statistics = np.swapaxes(contrasts, 0, 2), np.swapaxes(beyond, 0, 1)
    return np.swapaxes(filters, 0, 2), np.swapaxes(roots, 0, 2) * is_pair, statistics


def _correct(statistics: Array, beyond: Array, among: Array, n_trials: int) -> Array:
    """Return the p-values of ``beyond`` and of draw 0, by each draw's largest score.

    The axes are (draw, statistic, target, driver).
    """
    # Removing a condition's mean ties its trials together, which shuffling undoes. That
    # adds this much to the variance of the true labels' difference alone.
    statistics = np.concatenate([beyond[None].clip(0), statistics])
    statistics[:2] *= 1 - 1 / n_trials
    scores = np.cbrt(statistics)  # nearly normal, at any degrees of freedom
    scores = (scores - scores[1:].mean(axis=0)) / (scores[1:].std(axis=0) + 1e-300)
    scores = scores.max(axis=1)
    is_pair = ~np.eye(len(among), dtype=bool)
    maxima = scores[1:, among & is_pair].max(axis=1, initial=-np.inf)
    return np.mean(maxima >= scores[:2, ..., None] - 1e-9, -1)


def _test_reversal(
    sources: SourceSignals,
    places: list[TrialSpan],
    n_permutations: int,
    rng: np.random.Generator,
) -> Array:
    """Return the p-values against volume conduction in trials less their mean."""
    unmixing, n_lags = get_site_unmixing(sources.cica.model_), sources.cica.n_lags_
    sites = [
        unmixing @ sources.inputs[i][:, start:stop] for i, start, stop, _ in places
    ]
    remove_evoked(sites, [place.latency for place in places])
    blocks = transform_blocks(sites, sources.sfreq, n_lags)
    return reversal_p_values(*blocks, n_lags, rng, n_permutations)


def _find_delays(
    sources: SourceSignals, halves: Halves, filters: Array
) -> tuple[Array, ...]:
    """Return what ``bound_delays`` does, for the filters of ``_resample``."""
    spectra = describe_sites(sources.cica.model_, sources.whitened)
    lags = np.empty(filters.shape[:-1])
    for index in np.ndindex(lags.shape[:2]):
        taps = np.concatenate([spectra.filters[:1], filters[index].transpose(2, 0, 1)])
        lags[index] = spectra.delay(spectra.freqs >= 0, spectra.respond(taps))
    return bound_delays(halves, lags[0], np.sqrt(np.mean((lags[1:] - lags[0]) ** 2, 0)))
