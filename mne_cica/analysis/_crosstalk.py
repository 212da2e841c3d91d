"""How well signals are separated: their crosstalk, and their mutual information."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import (
    Array,
    Most,
    Shown,
    check_int,
    check_option,
    fill_doc,
    make_data_frame,
    show_clock,
    verbose,
)
from ..algorithms import crosstalk, crosstalk_by_order, mutual_information_reduction
from ..algorithms.segments import as_segments
from ..model import SourceSignals, get_places
from ..recordings import Prepared, RecordingView, Subspace, as_prepared
from ..sites import SiteNames
from ._containers import rank_pairs
from ._surrogates import choose_surrogates, compute_p_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_STAGES = ("activations", "innovations")
_ORDER = 10  # of prediction, as in the thesis
_MOST_VALUES = 2**25


@dataclass(frozen=True, repr=False, eq=False)
class Crosstalk(Shown):
    """The crosstalk between signals, as :func:`compute_crosstalk` returns it.

    Attributes
    ----------
    ch_names : list of str
        The names of the signals.
    order : int
        The longest lag of the prediction, in samples.
    sfreq : float | None
        The sampling rate in Hz, or None for arrays.
    p_values : ndarray, shape (n_signals, n_signals) | None
        Corrected for all pairs, with NaN on the diagonal. None without surrogates.
    n_surrogates : int
        The number of surrogates.
    surrogates : str | None
        Their kind: ``"shift"`` or ``"trials"``.
    places : mapping
        In a report, where the site of each signal lies, by its name.
    """

    _data: Array
    ch_names: list[str]
    order: int
    sfreq: float | None = None
    p_values: Array | None = None
    n_surrogates: int = 0
    surrogates: str | None = None
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<Crosstalk | {len(self.ch_names)} signals, order {self.order}, "
            f"at most {self.max():.2%}>"
        )

    def get_data(self) -> Array:
        """Return the matrix.

        Returns
        -------
        data : ndarray, shape (n_signals, n_signals)
            At ``[i, j]``, the share of the variance of signal ``i`` that signal ``j``
            predicts. The diagonal is 1.
        """
        return self._data.copy()

    def max(self) -> float:
        """Return the largest crosstalk between two different signals.

        Returns
        -------
        crosstalk : float
            A share of variance, from 0 to 1.
        """
        return _largest(self._data)

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each ordered pair, the largest first.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``predictor``, ``predicted``, ``crosstalk`` and, with
            surrogates, ``p_value``.
        """
        rows, columns = rank_pairs(self._data)
        names = np.array(self.ch_names)
        table = {
            "predictor": names[columns],
            "predicted": names[rows],
            "crosstalk": self._data[rows, columns],
        }
        if self.p_values is not None:
            table["p_value"] = self.p_values[rows, columns]
        return make_data_frame(table)

    @fill_doc
    def plot(
        self, *, title: str | None = None, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot the matrix as squares of proportional area.

        Parameters
        ----------
        %(title)s
        %(axes)s
        %(show)s

        %(figure)s
        """
        from ..viz import plot_crosstalk

        return plot_crosstalk(self, title=title, axes=axes, show=show)


@verbose
def compute_crosstalk(
    sources: Any,
    order: int = _ORDER,
    *,
    picks: Any = None,
    reject_by_annotation: bool = True,
    n_surrogates: int = 0,
    surrogates: str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Crosstalk:
    """Measure how much of each signal the present and past of each other predict.

    Signals that are independent at lags up to ``order`` have no crosstalk. No lag
    reaches across a bad span, a join or the edge of an epoch.

    Parameters
    ----------
    sources : mne.io.Raw | mne.Epochs | array | list of array
        At least two signals, such as those of ``cica.get_sources``. Arrays are
        (n_signals, n_times), (n_epochs, n_signals, n_times) or a list of segments.
    order : int
        The longest lag of the prediction, in samples of ``sources``.
    picks : str | list | slice | None
        The channels of an MNE object. None takes the good data channels or, if
        there are none, the misc channels, which sources are.
    %(reject_by_annotation)s
    n_surrogates : int
        The number of surrogates for p-values, or 0 for none. The smallest possible
        p-value is ``1 / (n_surrogates + 1)``.
    surrogates : str
        ``"shift"`` rotates each signal in time by a different amount. ``"trials"``
        shuffles each signal's epochs, which keeps the evoked response and so tests
        for dependence beyond it. ``"auto"`` shuffles if there are at least ten
        epochs and they do not overlap, and shifts otherwise.
    %(rng)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    crosstalk : mne_cica.Crosstalk
        The matrix and its p-values, which the maximum statistic corrects for the
        number of pairs.

    References
    ----------
    %(thesis)s

    Examples
    --------
    %(sample_fit)s
    >>> before = mne_cica.compute_crosstalk(cica.get_sources(raw, "activations"))
    >>> after = mne_cica.compute_crosstalk(cica.get_sources(raw))
    >>> print(after.max() < before.max() / 5)
    True
    """
    order = check_int(order, "order", most=Most.LAGS)
    n_surrogates = check_int(n_surrogates, "n_surrogates", most=Most.PERMUTATIONS)
    check_option(surrogates, "surrogates", ("auto", "shift", "trials"))
    if hasattr(sources, "info") or isinstance(sources, Prepared):
        recording, segments = _read(sources, picks, reject_by_annotation)
        names, sfreq = recording.subspace.names, float(recording.sfreq)
        epoched = isinstance(recording.inst, mne.BaseEpochs)
        # Overlap shows as epochs that were shortened, or as some that were left out.
        thinned = epoched and len(segments) < len(recording.inst)
    else:
        if picks is not None:
            raise TypeError("picks is for MNE objects. Index the array instead.")
        segments, sfreq = as_segments(sources, "sources"), None
        names = [str(row) for row in range(len(segments[0]))]
        epoched, thinned = getattr(sources, "ndim", None) == 3, False
    if len(names) < 2:
        raise ValueError(f"Crosstalk needs at least two signals, got only {names}.")

    with show_clock("Crosstalk"):
        observed = crosstalk(segments, order)
    if not n_surrogates:
        return Crosstalk(observed, names, order, sfreq)
    kind = choose_surrogates(surrogates, segments, epoched, thinned, order)
    p_values = compute_p_values(segments, order, kind, n_surrogates, rng, n_jobs)
    return Crosstalk(observed, names, order, sfreq, p_values, n_surrogates, kind)


def measure_crosstalk(sources: SourceSignals, **options: Any) -> list[Crosstalk | None]:
    """Return the crosstalk of activations and of CCs, or None for a single signal."""
    order = min(_ORDER, max(part.shape[1] for part in sources.activations) - 1)
    options["reject_by_annotation"] = sources.reject_by_annotation
    places = get_places(sources.cica)

    def measure() -> list[Crosstalk | None]:
        return [
            replace(compute_crosstalk(stage, order, **options), places=places)
            if len(stage.ch_names) > 1
            else None
            for stage in map(sources.wrap, _STAGES)
        ]

    is_random = options.get("n_surrogates")
    return measure() if is_random else sources.keep(("crosstalk",), measure)


def measure_crosstalk_by_order(
    sources: SourceSignals, max_order: int | None = None
) -> tuple[Array, Array, Array]:
    """Return orders, and at each the largest crosstalk of activations and of CCs."""
    if max_order is None:
        longest = max(part.shape[1] for part in sources.activations)
        max_order = min(max(20, 2 * sources.cica.n_lags_), longest - 1)
    max_order = check_int(max_order, "max_order", 1, most=Most.LAGS)
    orders = np.arange(max_order, -1, -max(max_order // 20, 1))
    orders = np.union1d(orders, [0])
    curves = []
    for stage in map(sources.wrap, _STAGES):
        _, segments = _read(stage, None, sources.reject_by_annotation)
        curves.append(
            list(map(_largest, crosstalk_by_order(segments, orders.tolist())))
        )
    return orders, np.array(curves[0]), np.array(curves[1])


def _read(
    inst: Any, picks: Any, reject_by_annotation: bool
) -> tuple[RecordingView, list[Array]]:
    """Return some channels of a recording, and their good segments."""
    subspace = Subspace.from_channels(as_prepared(inst).inst.info, picks)
    recording = RecordingView(inst, subspace, reject_by_annotation=reject_by_annotation)
    # Samples that overlapping epochs repeat would count as evidence twice.
    return recording, recording.segments(drop_repeats=True)


def _largest(matrix: Array) -> float:
    return float(matrix[rank_pairs(matrix)].max(initial=0.0))


@verbose
def compute_mutual_information_reduction(
    ica: ICA,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> float:
    """Measure how much of the channels' mutual information an ICA removes.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA. All its components count, excluded or not.
    inst : mne.io.Raw | mne.Epochs
        The recording, filtered and referenced as for the fit. A very long one is
        thinned evenly.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    reduction : float
        In bits per sample; times the sampling rate, in bits per second. Higher is
        better. Compare only ICAs of the same data with as many components.

    See Also
    --------
    mne_cica.algorithms.mutual_information_reduction : The same on arrays.
    """
    inst = as_prepared(inst, allow_evoked=False)
    subspace = Subspace.from_ica(ica)
    recording = RecordingView(inst, subspace, reject_by_annotation=reject_by_annotation)
    sources = recording.segments(max_values=_MOST_VALUES, contiguous=False)
    # Sensors of different types are compared in the units that the ICA gave them.
    patterns = ica.get_components()
    channels = [patterns @ part for part in sources]
    return mutual_information_reduction(channels, np.linalg.pinv(patterns))
