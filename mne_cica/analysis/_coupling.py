"""How much of each IC comes from the CC of another, and at what lag."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg

from .._base import (
    Array,
    Shown,
    check_float,
    check_option,
    fill_doc,
    make_data_frame,
    verbose,
)
from ..algorithms.segments import center, lagged_covariances
from ..model import CICAState, as_sources, get_places
from ..sites import SiteNames
from ._containers import find_own_rows, make_connectivity, rank_pairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


COLUMNS = ("driver", "target", "cc", "delay_ms", "share", "place")
_RIDGE = 0.01  # of the driver's variance: bands that it hardly fills get no say


@dataclass(frozen=True, repr=False, eq=False)
class Coupling(Shown):
    """The dependence between ICs, as :func:`compute_coupling` returns it.

    What CC ``k`` adds to IC ``i`` is at ``[i, k]`` in the arrays. The tables call that
    IC the ``target``, and the IC that the CC dominates the ``driver``. These names
    claim no direction: :func:`compute_links` tests for one.

    Attributes
    ----------
    share : ndarray, shape (n_inputs, n_components)
        The share of the target's variance that the CC explains.
    delay : ndarray, shape (n_inputs, n_components)
        How much later the CC's activity appears in the target than in the driver,
        in seconds and to whole samples.
    input_names : list of str
        The names of the ICs, or of the channels if there is no ICA.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    """

    share: Array
    delay: Array
    input_names: list[str]
    cc_names: list[str]
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<Coupling | {len(self.input_names)} signals, {len(self.get_links())} "
            "delayed pairs of 1% or more>"
        )

    @fill_doc
    def get_links(self, *, min_share: float = 0.01) -> list[dict[str, Any]]:
        """Return the pairs with a positive delay, the strongest first.

        Parameters
        ----------
        %(min_share)s

        Returns
        -------
        links : list of dict
            Each has the keys ``driver``, ``target``, ``cc``, ``delay_ms``, ``share``
            and ``place``.
        """
        min_share = check_float(min_share, "min_share", allow_zero=True)
        rows = list_pairs(self)
        return [
            row for row in rows if row["delay_ms"] > 0 and row["share"] >= min_share
        ]

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each ordered pair, the strongest first.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``driver``, ``target``, ``cc``, ``delay_ms``, ``share`` and
            ``place``.
        """
        rows = list_pairs(self)
        return make_data_frame({key: [row[key] for row in rows] for key in COLUMNS})

    def to_connectivity(self, measure: str = "share") -> Any:
        """Export to MNE-Connectivity, which must be installed.

        Parameters
        ----------
        measure : str
            ``"share"``, or ``"delay"`` in seconds.

        Returns
        -------
        connectivity : mne_connectivity.Connectivity
            With the drivers as seeds: its dense array is ``[driver, target]``, the
            transpose of ours. The diagonal is 0.
        """
        check_option(measure, "measure", ("share", "delay"))
        n_nodes = len(self.input_names)
        dense = np.zeros((n_nodes, n_nodes))
        dense[find_own_rows(self.share)] = getattr(self, measure).T
        np.fill_diagonal(dense, 0.0)
        return make_connectivity(dense, self.input_names, measure)

    @fill_doc
    def plot(
        self,
        *,
        min_share: float = 0.01,
        max_links: int = 20,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the strongest pairs.

        Parameters
        ----------
        %(min_share)s
        %(max_links)s
        %(axes)s
        %(show)s

        %(figure)s
        """
        from ..viz import plot_coupling

        return plot_coupling(
            self, min_share=min_share, max_links=max_links, axes=axes, show=show
        )


@verbose
def compute_coupling(
    cica: CICAState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Coupling:
    """Tabulate how much of each IC comes from the CC of another, and at what lag.

    This describes the dependence between ICs, without a test or a claim of direction.
    For those, use :func:`compute_links`.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    coupling : mne_cica.Coupling
        The table.

    Notes
    -----
    A CC is known only up to a filter, so the peak of a mixing filter is no delay.
    The delay is the peak of the filter that turns a CC's contribution to its own IC
    into its contribution to the other, in which the unknown filter cancels.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    share = sources.shares.copy()
    lags = find_peak_lags(cica.model_.mixing, sources.innovations, find_own_rows(share))
    return Coupling(
        share,
        lags / cica.sfreq_,
        list(cica.input_names_),
        list(cica.cc_names_),
        get_places(cica),
    )


def find_peak_lags(mixing: Array, innovations: list[Array], drivers: Array) -> Array:
    """Return the peak lag of the Wiener filter from each own contribution to the rest.

    Their cross-correlation would do for white signals only: that of two rhythms has
    many peaks of nearly one height.
    """
    n_lags = len(mixing) - 1
    centered = center(innovations)
    peaks = np.zeros(mixing.shape[1:], int)
    for cc, filters in enumerate(mixing.transpose(2, 1, 0)):
        one_side = lagged_covariances([x[[cc]] for x in centered], 3 * n_lags).ravel()
        autocovariance = np.r_[one_side[:0:-1], one_side]
        # Of each contribution with the own one, at lags -2 n_lags to 2 n_lags.
        covariances = np.array(
            [
                np.convolve(
                    autocovariance,
                    np.correlate(row, filters[drivers[cc]], "full"),
                    "valid",
                )
                for row in filters
            ]
        )
        own = covariances[drivers[cc], 2 * n_lags :].copy()
        own[0] *= 1 + _RIDGE
        wiener = linalg.solve_toeplitz(own, covariances[:, n_lags : 3 * n_lags + 1].T)
        peaks[:, cc] = np.abs(wiener).argmax(axis=0) - n_lags
        peaks[~filters.any(axis=1), cc] = 0
    return peaks


def list_pairs(coupling: Coupling) -> list[dict[str, Any]]:
    """Return a row of the table for each ordered pair, the strongest first."""
    drivers = find_own_rows(coupling.share)
    return [
        {
            "driver": coupling.input_names[drivers[cc]],
            "target": coupling.input_names[target],
            "cc": coupling.cc_names[cc],
            "delay_ms": round(1000 * float(coupling.delay[target, cc]), 6),
            "share": float(coupling.share[target, cc]),
            "place": coupling.places.get(coupling.cc_names[cc], ""),
        }
        for target, cc in zip(*rank_pairs(coupling.share), strict=True)
    ]
