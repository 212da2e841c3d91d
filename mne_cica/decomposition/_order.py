"""Whether a recording is convolutive, and at what order."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from mne.preprocessing import ICA
from mne.utils import verbose

from .._base import Array, logger, make_data_frame, shows_progress
from ..algorithms import OrderSweep, sweep_orders
from ..algorithms.segments import as_segments
from ._inputs import open_inputs, read_inputs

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

    def plot(self, **kwargs: Any) -> "Figure":
        """Plot the criterion against the order, for both steps.

        Parameters
        ----------
        **kwargs : dict
            Options of :func:`mne_cica.viz.plot_order`.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_order

        return plot_order(self, **kwargs)


@verbose
def select_order(
    inst: Any,
    ica: ICA | None = None,
    components: Any = None,
    *,
    max_lags: int = 40,
    criterion: str = "bic",
    n_jackknife: int = 0,
    picks: Any = None,
    sfreq: float | None = 50.0,
    l_freq: float | None = None,
    noise_floor: float = 1e-3,
    n_components: int | None = None,
    configuration: str = "diminished",
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> OrderSelection:
    """Find out whether a recording is convolutive, and at what order.

    The first step raises the order of the mixing filters, without source filters,
    to find how far the correlations reach. The second shares that order between
    mixing and source filters. The data is convolutive if the mixing filters keep any.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array | list of array
        The recording. Arrays are used as they are: (n_channels, n_times),
        (n_epochs, n_channels, n_times) or a list of segments.
    ica : mne.preprocessing.ICA | None
        A fitted ICA. Without one, the channels themselves are the inputs.
    components : list of int | None
        The ICs to use. None leaves the choice to :func:`select_components`.
    max_lags : int
        The highest order to try, in samples at ``sfreq``.
    criterion : str
        ``"bic"``, or ``"heldout"`` for the likelihood of data left out of the fit.
    n_jackknife : int
        The number of groups of epochs, or blocks, to leave out in turn for error
        bars. With 0 there are none.
    picks : str | list | slice | None
        The channels, if there is no ICA. None takes all good data channels.
    sfreq : float | None
        As in :class:`ConvolutiveICA`. Arrays are not resampled.
    l_freq : float | None
        As in :class:`ConvolutiveICA`.
    noise_floor : float
        As in :class:`ConvolutiveICA`.
    n_components : int | None
        As in :class:`ConvolutiveICA`.
    configuration : str
        As in :class:`ConvolutiveICA`.
    reject_by_annotation : bool
        Whether to leave out BAD spans.
    n_jobs : int | None
        The number of parallel jobs. None follows ``joblib.parallel_config``.
    verbose : bool | str | int | None
        The logging level, as in MNE. At ``"info"`` there is a progress bar.

    Returns
    -------
    order : OrderSelection
        The best order, the verdict and the table of all fits.

    Notes
    -----
    Samples that overlapping epochs share count once, as BIC would otherwise take
    them for further evidence.
    """
    rate = None
    if isinstance(inst, np.ndarray | list | tuple):
        if any(value is not None for value in (ica, components, picks, l_freq)):
            raise ValueError(
                "ica, components, picks and l_freq need Raw or Epochs. Pass an array "
                "that holds just the rows to use, filtered."
            )
        segments = as_segments(inst, "inst")
    else:
        recording, _ = open_inputs(
            inst,
            ica,
            components,
            picks=picks,
            n_components=n_components,
            sfreq=sfreq,
            l_freq=l_freq,
            reject_by_annotation=reject_by_annotation,
        )
        segments = read_inputs(recording, n_components, drop_repeats=True)
        rate = recording.sfreq
    return sweep(
        segments,
        rate,
        max_lags,
        criterion=criterion,
        n_jackknife=n_jackknife,
        noise_floor=noise_floor,
        n_components=n_components,
        configuration=configuration,
        n_jobs=n_jobs,
    )


def sweep(
    segments: list[Array], sfreq: float | None, max_lags: int, **options: Any
) -> OrderSelection:
    """Select the order of segments that are ready, and log the verdict."""
    result = sweep_orders(segments, max_lags, progress=shows_progress(), **options)
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    order = OrderSelection(**values, sfreq=sfreq)
    logger.info(order.verdict)
    return order
