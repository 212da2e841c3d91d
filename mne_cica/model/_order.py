"""The search for the orders of a model, and its verdict."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Array, Shown, fill_doc, logger, make_data_frame, shows_progress
from ..algorithms import OrderSweep, sweep_orders
from ..algorithms.convolutive import FEWEST_BLOCKS, reversal_p_values, transform_blocks
from ..algorithms.segments import pooled_covariance, standardize
from ..ica import RECORDING_RANK_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


_ALPHA = 0.05
_REVERSAL_LAGS = 10  # at least, so that a short L does not narrow the test


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection(OrderSweep, Shown):
    """The result of :func:`select_order`.

    Attributes
    ----------
    n_lags : int
        The best order of the mixing filters, in samples.
    n_source_lags : int
        The best order of the source filters, in samples.
    is_convolutive : bool
        Whether ``n_lags`` is above zero and the reversal test agrees.
    at_edge : bool
        Whether the best order lies at the edge of the search.
    criterion : str
        ``"bic"`` or ``"heldout"``.
    max_lags : int
        The highest order that was tried.
    n_samples : int
        The number of samples.
    model : mne_cica.algorithms.ConvolutiveModel
        The best model.
    table : dict of array
        A row for each fit, as in :class:`mne_cica.algorithms.OrderSweep`.
    sfreq : float | None
        The rate in Hz at which lags are counted. None for arrays.
    reversal_p_value : float | None
        Of the hypothesis that the inputs are an instantaneous mixture of any number of
        independent sources. NaN if the data is too short to test that, and None in a
        model from a file of format 1.
    """

    sfreq: float | None = None
    reversal_p_value: float | None = None

    def __repr__(self) -> str:
        kind = "convolutive" if self.is_convolutive else "instantaneous"
        return (
            f"<OrderSelection | {kind}, n_lags={self.n_lags}, "
            f"n_source_lags={self.n_source_lags}, by {self.criterion}>"
        )

    @property
    def verdict(self) -> str:
        """The result in plain words."""
        judge = "BIC" if self.criterion == "bic" else "held-out likelihood"
        reach, p_value = self._describe(self.n_lags), self.reversal_p_value
        if self.is_convolutive:
            text = (
                f"is convolutive: by {judge}, the sources reach the inputs over {reach}"
            )
        elif self.n_lags:
            text = (
                f"is not shown to be convolutive: {judge} prefers mixing over {reach}"
            )
        else:
            text = f"is not convolutive: by {judge}, an instantaneous mixture explains "
            text += "it best"
        text = f"The data {text}"
        if self.n_source_lags:
            text += f", with source filters of {self._describe(self.n_source_lags)}"
        if p_value is not None:
            text += f". {self._describe_reversal(p_value)}"
        if self.at_edge:
            text += (
                f". The best order lies at the edge of the search (max_lags="
                f"{self.max_lags}), so a higher one may be better still"
            )
        return text + "."

    def _describe_reversal(self, p_value: float) -> str:
        if np.isnan(p_value):
            return "The data is too short for the reversal test, which needs about 10 s"
        if (p_value <= _ALPHA) == (self.n_lags > 0):
            return f"The reversal test agrees (p = {p_value:.2g})"
        if self.n_lags:
            return (
                f"But the reversal test finds no delay (p = {p_value:.2g}): more "
                "sources than inputs, mixed by volume conduction, can explain what the "
                "lags fit"
            )
        return (
            f"But the reversal test finds a delay (p = {p_value:.2g}): some delayed "
            "dependence is there, too weak to pay for lags between all inputs"
        )

    def _describe(self, n_lags: int) -> str:
        text = f"{n_lags} lag{'s' * (n_lags != 1)}"
        return f"{text} ({1000 * n_lags / self.sfreq:.0f} ms)" if self.sfreq else text

    def to_data_frame(self) -> "DataFrame":
        """Return the table of fits.

        Returns
        -------
        table : pandas.DataFrame
            A row for each fit.
        """
        return make_data_frame(self.table)

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the criterion against the order, for both steps.

        Parameters
        ----------
        %(axes_two)s
        %(show)s

        %(figure)s
        """
        from ..viz import plot_order

        return plot_order(self, axes=axes, show=show)


def search_orders(
    segments: list[Array],
    sfreq: float | None,
    max_lags: int,
    assumed_sfreq: float | None = None,
    **options: Any,
) -> OrderSelection:
    """Select the order of segments that are ready, and log the verdict."""
    if rate := sfreq or assumed_sfreq:
        options["sfreq"] = rate
    result = sweep_orders(segments, max_lags, progress=shows_progress(), **options)
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    n_lags = max(result.n_lags, min(_REVERSAL_LAGS, max_lags))
    p_value = _test_reversal(segments, rate or 50.0, n_lags)
    values["is_convolutive"] &= bool(p_value <= _ALPHA)
    order = OrderSelection(**values, sfreq=sfreq, reversal_p_value=p_value)
    logger.info(order.verdict)
    return order


def _test_reversal(segments: list[Array], sfreq: float, n_lags: int) -> float:
    """Return the p-value of an instantaneous mixture, from the inputs alone."""
    # Channels that volume conduction makes alike would hide a delay between them.
    segments = standardize(segments)
    variances, axes = np.linalg.eigh(pooled_covariance(segments))
    whitener = axes / np.sqrt(variances.clip(0) + RECORDING_RANK_TOLERANCE) @ axes.T
    coefficients, size = transform_blocks(
        [whitener @ x for x in segments], sfreq, n_lags
    )
    if len(coefficients) < FEWEST_BLOCKS or coefficients.shape[1] < 2:
        return float("nan")
    rng = np.random.default_rng(0)  # a verdict should not change from call to call
    return float(np.nanmin(reversal_p_values(coefficients, size, n_lags, rng)))
