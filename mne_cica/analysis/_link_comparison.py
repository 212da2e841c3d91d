"""Links in each condition, and whether they differ between conditions."""

from dataclasses import dataclass
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm.auto import tqdm

from .._base import (
    Array,
    check_float,
    check_option,
    fill_doc,
    make_data_frame,
    shows_progress,
    verbose,
)
from ..algorithms.convolutive import (
    get_site_unmixing,
    reversal_p_values,
    transform_blocks,
)
from ..model import CICAState, Sources, as_sources
from ._conditions import find_conditions
from ._halves import choose_seed, describe_sites
from ._link_evidence import LEAST_DELAY, LEAST_DIRECTION
from ._link_regression import (
    Place,
    TargetRegression,
    check_lags,
    draw_resamples,
    remove_evoked,
    summarize_roots,
)
from ._links import check_level
from ._pairs import rank_pairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class LinkComparison:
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
        In seconds. The least value, 1.5 samples, is an upper bound.
    supported : ndarray of bool, shape (n_conditions, n_components, n_components)
        Whether the link passes the test against volume conduction in this condition,
        has a direction over resamples of its trials, and is large enough.
    p_value : ndarray, shape (n_components, n_components)
        Of a difference between the conditions, corrected for all ordered pairs.
    n_trials : list of int
        The number of trials or spans of each condition.
    cc_names : list of str
        The names of the CCs.
    sfreq : float
        The model's rate in Hz.
    alpha : float
        The level of the tests.
    """

    conditions: list[str]
    share: Array
    share_interval: Array
    delay: Array
    supported: Array
    p_value: Array
    n_trials: list[int]
    cc_names: list[str]
    sfreq: float
    alpha: float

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
            Each has the keys ``driver``, ``target``, ``p_value`` and ``share``, a dict
            with a value for each condition.
        """
        differences = [
            {
                "driver": self.cc_names[k],
                "target": self.cc_names[j],
                "p_value": float(self.p_value[j, k]),
                "share": dict(
                    zip(self.conditions, self.share[:, j, k].tolist(), strict=True)
                ),
            }
            for j, k in np.argwhere(self.p_value <= self.alpha)
        ]
        return sorted(differences, key=itemgetter("p_value"))

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each condition and ordered pair.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``condition``, ``driver``, ``target``, ``supported``, ``share``,
            ``share_low``, ``share_high``, ``delay_ms``, ``delay_resolved`` and
            ``p_difference``.
        """
        rows = self._list_rows()
        return make_data_frame({key: [row[key] for row in rows] for key in rows[0]})

    def _list_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "condition": condition,
                "driver": self.cc_names[k],
                "target": self.cc_names[j],
                "supported": bool(self.supported[i, j, k]),
                "share": float(self.share[i, j, k]),
                "share_low": float(self.share_interval[i, j, k, 0]),
                "share_high": float(self.share_interval[i, j, k, 1]),
                "delay_ms": 1000 * float(self.delay[i, j, k]),
                "delay_resolved": bool(self.delay[i, j, k] > LEAST_DELAY / self.sfreq),
                "p_difference": float(self.p_value[j, k]),
            }
            for i, condition in enumerate(self.conditions)
            for j, k in zip(*rank_pairs(self.share[i]), strict=True)
        ]

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the strongest links in each condition, and mark those that differ.

        Parameters
        ----------
        %(axes)s
        %(show)s

        %(figure)s
        """
        from ..viz import plot_link_comparison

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
    n_permutations: int = 999,
    reject_by_annotation: bool = True,
    rng: Any = None,
    verbose: bool | str | int | None = None,
) -> LinkComparison:
    """Estimate the links in each condition, and test whether they differ.

    The sites stay those of the fitted model, and the filters between them are
    estimated again from each condition's trials, less their mean. The test shuffles
    the trials between the conditions.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(conditions)s
    tmin, tmax : float | None
        The window of a trial in seconds. If both are None, a trial is a whole epoch,
        the span of an annotation that has a duration, or else -0.3 to 1.2 s.
    %(alpha)s
    %(min_share)s
    %(n_permutations)s
    %(reject_by_annotation)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    comparison : mne_cica.LinkComparison
        The links of each condition, and a p-value for each difference.
    """
    check_lags(cica)
    check_level(alpha, n_permutations)
    check_float(min_share, "min_share", allow_zero=True)
    sources = as_sources(cica, inst, reject_by_annotation)
    groups = find_conditions(sources, conditions, tmin, tmax)
    generator = np.random.default_rng(choose_seed(cica, rng))
    counts = [len(places) for places in groups.values()]
    labels = np.repeat(np.arange(len(groups)), counts)
    orders = np.array(
        [labels, *(generator.permutation(labels) for _ in range(n_permutations))]
    )
    resamples = [draw_resamples(labels == i, generator) for i in range(len(groups))]
    filters, roots, ranges = [], [], []
    for target in tqdm(
        range(cica.n_components_), "Conditions", disable=not shows_progress(), delay=1
    ):
        regression = TargetRegression(sources, target, list(groups.values()))
        solved = [regression.solve(weights) for weights in resamples]
        filters.append([found[0] for found, _ in solved])
        roots.append([root for _, root in solved])
        shuffled = [
            regression.solve(1.0 * (orders == i))[1] for i in range(len(groups))
        ]
        ranges.append(np.ptp(shuffled, axis=0))
    is_pair = ~np.eye(cica.n_components_, dtype=bool)
    by_draw: Array = (
        np.transpose(roots, (2, 1, 0, 3)) * is_pair
    )  # draw, condition, target, driver
    share, interval = summarize_roots(by_draw)
    net = by_draw - by_draw.swapaxes(2, 3)
    is_directed = net[0] > LEAST_DIRECTION * net[1:].std(axis=0)
    is_delayed = [
        _test_reversal(sources, places, n_permutations, generator) <= alpha
        for places in groups.values()
    ]
    return LinkComparison(
        list(groups),
        share,
        interval,
        _find_delays(sources, np.transpose(filters, (1, 3, 0, 2))),
        is_delayed & is_directed & (share >= min_share),
        _correct(np.swapaxes(ranges, 0, 1), is_pair, min(counts)),
        counts,
        list(cica.cc_names_),
        sources.sfreq,
        alpha,
    )


def _correct(ranges: Array, is_pair: Array, n_trials: int) -> Array:
    """Return the p-values of the first draw, by the largest scaled range of each."""
    # Removing a condition's mean ties its trials together, which shuffling undoes. That
    # adds this much to the variance of the true labels' range alone.
    ranges[0] *= np.sqrt(1 - 1 / n_trials)
    scores = ranges / (np.sqrt(np.mean(ranges**2, axis=0)) + 1e-300)
    maxima = scores[:, is_pair].max(axis=1)
    return np.where(
        is_pair, np.mean(maxima[:, None, None] >= scores[0] - 1e-9, 0), np.nan
    )


def _test_reversal(
    sources: Sources, places: list[Place], n_permutations: int, rng: np.random.Generator
) -> Array:
    """Return the p-values against volume conduction in trials less their mean."""
    unmixing, n_lags = get_site_unmixing(sources.cica.model_), sources.cica.n_lags_
    sites = [unmixing @ sources.inputs[i][:, start:stop] for i, start, stop in places]
    remove_evoked(sites)
    blocks = transform_blocks(sites, sources.sfreq, n_lags)
    return reversal_p_values(*blocks, n_lags, rng, n_permutations)


def _find_delays(sources: Sources, filters: Array) -> Array:
    """Return the delays in seconds of (condition, lag, target, driver) filters."""
    spectra = describe_sites(sources.cica.model_, sources.whitened)
    whole = (np.concatenate([spectra.filters[:1], lags]) for lags in filters)
    delays = [spectra.delay(spectra.freqs >= 0, spectra.respond(x)) for x in whole]
    return np.maximum(delays, LEAST_DELAY) / sources.sfreq
