"""The search for the orders of a model, and its verdict."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from .._base import Array, fill_doc, logger, make_data_frame, shows_progress
from ..algorithms import OrderSweep, sweep_orders

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection(OrderSweep):
    """The result of :func:`select_order`.

    Attributes
    ----------
    n_lags : int
        The best order of the mixing filters, in samples.
    n_source_lags : int
        The best order of the source filters, in samples.
    is_convolutive : bool
        Whether ``n_lags`` is above zero.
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
    """

    sfreq: float | None = None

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
        if self.is_convolutive:
            text = (
                f"The data is convolutive: by {judge}, the sources reach the inputs "
                f"over {self._describe(self.n_lags)}"
            )
        else:
            text = (
                f"The data is not convolutive: by {judge}, an instantaneous mixture "
                "explains it best"
            )
        if self.n_source_lags:
            text += f", with source filters of {self._describe(self.n_source_lags)}"
        if self.at_edge:
            text += (
                f". The best order lies at the edge of the search (max_lags="
                f"{self.max_lags}), so a higher one may be better still"
            )
        return text + "."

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
    order = OrderSelection(**values, sfreq=sfreq)
    logger.info(order.verdict)
    return order
