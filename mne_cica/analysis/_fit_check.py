"""Whether the whitened innovations are white, and unpredictable from each other."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, stats

from .._base import (
    Array,
    Most,
    Shown,
    check_int,
    fill_doc,
    make_data_frame,
    show_clock,
    verbose,
)
from ..algorithms import crosstalk
from ..algorithms.convolutive import predict_variance
from ..algorithms.segments import count_samples, lagged_covariances, standardize
from ..model import CICAState, SourceSignals, as_sources, get_places
from ..sites import SiteNames

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_REACH = 0.5  # seconds of lag, by default
_TOLERATED = 0.01  # of a variance: in minutes of real EEG, far less is significant


@dataclass(frozen=True, repr=False, eq=False)
class FitCheck(Shown):
    """What a model has left predictable, as :func:`compute_fit_check` returns it.

    Attributes
    ----------
    predictable : ndarray, shape (n_components, n_components)
        At ``[j, k]``, the share of whitened innovation j that the present and past of
        k predict, beyond chance. On the diagonal, the share that its own past predicts.
    p_values : ndarray, shape (n_components, n_components)
        Of each share, by a chi-square test with Bonferroni's correction.
    order : int
        The longest lag of the prediction, in samples.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    """

    predictable: Array
    p_values: Array
    order: int
    cc_names: list[str]
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<FitCheck | {'passed' if self.passed else 'failed'}, order {self.order}>"
        )

    @property
    def failures(self) -> Array:
        """Which entries of ``predictable`` are significant and above 1%."""
        return (self.p_values < 0.05) & (self.predictable > _TOLERATED)

    @property
    def passed(self) -> bool:
        """Whether there is no failure."""
        return not self.failures.any()

    @property
    def verdict(self) -> str:
        """The result in plain words."""
        if self.passed:
            return (
                "The model fits: no whitened innovation is predicted, by its own past "
                "or by another, beyond chance and by more than 1%."
            )
        problems, is_own = [], np.eye(len(self.cc_names), dtype=bool)
        for chosen, cure in ((is_own, "n_source_lags"), (~is_own, "n_lags")):
            shares = self.predictable * (self.failures & chosen)
            j, k = np.unravel_index(shares.argmax(), shares.shape)
            if shares[j, k]:
                names = [self.places.spell(self.cc_names[cc]) for cc in (j, k)]
                source = "its own past" if j == k else names[1]
                problems.append(
                    f"{source} predicts {shares[j, k]:.1%} of the whitened "
                    f"{names[0]} (a higher {cure} may help)"
                )
        return f"The model does not fit fully: {', and '.join(problems)}."

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each ordered pair, and each CC with itself.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``predictor``, ``predicted``, ``share`` and ``p_value``.
        """
        size = len(self.cc_names)
        table = {
            "predictor": np.tile(self.cc_names, size),
            "predicted": np.repeat(self.cc_names, size),
            "share": self.predictable.ravel(),
            "p_value": self.p_values.ravel(),
        }
        return make_data_frame(self.places.extend(table, "predictor", "predicted"))

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot what is predictable, and mark the failures.

        %(plot_of_result)s
        """
        from ..viz import plot_fit_check

        return plot_fit_check(self, axes=axes, show=show)


def check_fit(sources: SourceSignals) -> FitCheck:
    """Return the check at its defaults, which tables, report and study share."""
    return sources.keep(("fit",), lambda: compute_fit_check(sources.cica, sources))


@verbose
def compute_fit_check(
    cica: CICAState,
    inst: Any,
    *,
    order: int | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> FitCheck:
    """Check that the whitened innovations are white and independent at all lags.

    Each is first divided by its local standard deviation, if the model has the burst
    density. On the data of the fit the test is lenient; other data is a harder one.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    order : int | None
        The longest lag of the prediction, in samples. None takes 0.5 s or twice
        ``n_lags``, whichever is more, and at most half of the longest segment.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    check : mne_cica.FitCheck
        What is left predictable, and the verdict.
    """
    white = as_sources(cica, inst, reject_by_annotation).distinct_whitened
    bursts = cica.model_.bursts
    if bursts is not None:
        white = [part / np.sqrt(predict_variance(part, bursts)) for part in white]
    if order is None:
        longest = max(part.shape[1] for part in white)
        order = min(max(round(_REACH * cica.sfreq_), 2 * cica.n_lags_), longest // 2)
    with show_clock("Checking the fit"):
        shares = crosstalk(white, check_int(order, "order", 1, most=Most.LAGS))
    for k, row in enumerate(
        np.einsum("tkk->kt", lagged_covariances(standardize(white), order))
    ):
        shares[k, k] = row[1:] @ linalg.solve_toeplitz(row[:-1], row[1:])
    n_samples, freedom = count_samples(white), order + 1 - np.eye(len(shares))
    p_values = np.minimum(shares.size * stats.chi2.sf(n_samples * shares, freedom), 1)
    excess = np.maximum(shares - freedom / n_samples, 0)
    return FitCheck(excess, p_values, order, list(cica.cc_names_), get_places(cica))
