"""Single trials, sorted and smoothed: the numbers behind ERP images."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base import (
    Array,
    Most,
    Shown,
    check_int,
    check_option,
    fill_doc,
    logger,
    resolve_alias,
    verbose,
)
from ..algorithms import ConvolutiveModel
from ..model import (
    CICAState,
    ShortDataError,
    SourceSignals,
    as_sources,
    check_picks,
    get_places,
)
from ..recordings import describe_events, list_events
from ..sites import SiteNames
from ._events import guess_events
from ._trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class ERPImages(Shown):
    """Sorted and smoothed trials, as :func:`compute_erp_images` returns them.

    Row ``r`` of an image is the mean of the trials ``selection[r : r + smooth]``.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        Seconds from the stimulus.
    selection : ndarray, shape (n_trials,)
        The trials in sorted order, as indices into the epochs that were passed, or
        into the stimuli of the Raw.
    sort_values : ndarray, shape (n_trials,)
        The value of each trial in ``selection``, ascending. Latencies are in seconds.
    curve : ndarray, shape (n_rows,)
        The sort value of each row: ``sort_values``, smoothed as the images are.
    smooth : int
        The number of trials in a row.
    n_left_out : int
        The number of trials that were rejected or had no sort value.
    stimulus : list of str
        The events at time zero.
    sorted_by : str
        What the trials are sorted by, in words.
    is_latency : bool
        Whether they are sorted by the latency of a response event.
    input_names : list of str
        The names of the ICs, or of the channels if there is no ICA.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    patterns : ndarray, shape (n_sensors, n_inputs)
        The scalp map of each input.
    info : mne.Info
        The sensors of those maps.
    """

    times: Array
    selection: Array
    sort_values: Array
    curve: Array
    smooth: int
    n_left_out: int
    stimulus: list[str]
    sorted_by: str
    is_latency: bool
    input_names: list[str]
    cc_names: list[str]
    patterns: Array
    info: mne.Info
    _activations: Array
    # With the n_lags samples before the window. The grid of contributions, which can
    # take gigabytes, is made from these on demand: mixing commutes with smoothing.
    _innovations: Array
    _model: ConvolutiveModel
    _baseline: Any
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<ERPImages | {len(self.selection)} trials, {self.times[0]:g} to "
            f"{self.times[-1]:g} s, sorted by {self.sorted_by}, smoothed over "
            f"{self.smooth}>"
        )

    @fill_doc
    def get_data(
        self, kind: str = "innovations", *, ccs: Any = None, picks: Any = None
    ) -> Array:
        """Return the images.

        Parameters
        ----------
        kind : str
            ``"innovations"``, ``"activations"`` or ``"contributions"``.
        %(ccs)s

        Returns
        -------
        images : ndarray
            Of shape (n_picks, n_rows, n_times) for innovations, (n_inputs, n_rows,
            n_times) for activations and (n_inputs, n_picks, n_rows, n_times) for
            contributions.
        """
        picks = resolve_alias(ccs=ccs, picks=picks)
        check_option(kind, "kind", ("innovations", "activations", "contributions"))
        picks = check_picks(picks, len(self.cc_names), kind)
        if kind == "activations":
            rows = self._activations
        elif kind == "innovations":
            rows = self._innovations[:, picks]
        else:
            parts = [self._model.contribution(self._innovations, k) for k in picks]
            rows = np.stack(parts, axis=2)
        images = np.moveaxis(rows[..., -len(self.times) :], 0, -2)
        return mne.baseline.rescale(images, self.times, self._baseline, verbose="error")

    @fill_doc
    def plot(
        self,
        *,
        ccs: Any = None,
        picks: Any = None,
        scale: str = "image",
        overlay: bool | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the grid of images.

        Parameters
        ----------
        %(ccs)s
        %(scale)s
        %(overlay)s
        %(axes)s
        %(show)s

        %(figure)s
        """
        from ..viz import plot_erp_images

        return plot_erp_images(
            self,
            ccs=ccs,
            picks=picks,
            scale=scale,
            overlay=overlay,
            axes=axes,
            show=show,
        )


@verbose
def compute_erp_images(
    cica: CICAState,
    inst: Any,
    *,
    stimulus: Any = None,
    response: Any = None,
    sort_by: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float | None, float | None] | None = None,
    smooth: int | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> ERPImages:
    """Compute ERP images of the ICs, the CCs and each CC's contribution to each IC.

    Parameters
    ----------
    %(cica)s
    inst : mne.io.Raw | mne.Epochs
        The recording. A Raw is unmixed before it is cut, which spares the trials
        the transient with which unmixing starts each epoch.
    %(stimulus)s
    response : str | int | list | None
        Sort by reaction time: the latency of the first of these events after the
        stimulus. Trials without one, before the next stimulus and ``tmax``, are
        left out. In Epochs it is looked up in the annotations.
    sort_by : str | array | None
        Sort by a column of ``epochs.metadata``, or by a number for each stimulus or
        epoch (or for each event in ``epochs.drop_log``). Trials with NaN are left
        out. Without this and ``response``, the trials stay in their order.
    %(tmin_tmax)s
    baseline : tuple | None
        An interval whose mean is taken from each trial, as in :class:`mne.Epochs`.
    smooth : int | None
        The number of neighboring trials to average, 1 for none. None takes an
        eighth of the trials, and at most 10.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    images : mne_cica.ERPImages
        The images, which it can plot.

    References
    ----------
    %(thesis)s

    Examples
    --------
    %(sample_fit)s
    >>> images = cica.compute_erp_images(raw, stimulus="stimulus", response="response")
    >>> images.get_data("contributions").shape[:2]  # each CC in each IC
    (5, 5)
    """
    trials = Trials(as_sources(cica, inst, reject_by_annotation), stimulus, tmin, tmax)
    return _sort_trials(trials, response, sort_by, baseline, smooth)


def _sort_trials(
    trials: Trials,
    response: Any = None,
    sort_by: Any = None,
    baseline: Any = None,
    smooth: int | None = None,
) -> ERPImages:
    """Return the ERP images of ``trials``."""
    sources, cica = trials.sources, trials.sources.cica
    # A faulty baseline is refused now, rather than when the images are read.
    mne.baseline.rescale(trials.times, trials.times, baseline, verbose="error")
    values, sorted_by = _find_sort_values(trials, response, sort_by)
    n_sorted = int(np.isfinite(values).sum())
    if not n_sorted:
        raise ShortDataError(
            f"No trial can be sorted by {sorted_by}: all {len(values)} lack a value. "
            "A response must come before the next stimulus and before tmax "
            f"({trials.times[-1]:g} s)."
        )
    if n_sorted < len(values):
        logger.info(f"Leaving out {len(values) - n_sorted} trials without a sort value")
    order = np.argsort(values, kind="stable")[:n_sorted]  # NaN sorts last
    width = min(max(n_sorted // 8, 1), 10) if smooth is None else smooth
    if (width := check_int(width, "smooth", 1, most=Most.WINDOW_SAMPLES)) > n_sorted:
        raise ValueError(f"smooth must be at most {n_sorted}, the number of trials.")

    def average(rows: Array) -> Array:
        return sliding_window_view(rows[order], width, axis=0).mean(axis=-1)

    return ERPImages(
        times=trials.times.copy(),
        selection=trials.numbers[order],
        sort_values=values[order],
        curve=average(values),
        smooth=width,
        n_left_out=trials.n_chosen - n_sorted,
        stimulus=trials.names,
        sorted_by=sorted_by,
        is_latency=response is not None,
        input_names=list(cica.input_names_),
        cc_names=list(cica.cc_names_),
        patterns=cica.patterns_.copy(),
        info=cica.info_.copy(),
        _activations=average(trials.cut(sources.activations)),
        _innovations=average(trials.cut(sources.innovations, cica.n_lags_)),
        _model=cica.model_,
        places=get_places(cica),
        _baseline=baseline,
    )


def _find_sort_values(trials: Trials, response: Any, sort_by: Any) -> tuple[Array, str]:
    """Return a number or NaN for each trial, and what the numbers are."""
    if response is not None:
        if sort_by is not None:
            raise ValueError("Give response or sort_by, not both.")
        latencies = trials.measure_latencies(response)
        return latencies, f"the latency of {' or '.join(map(str, np.ravel(response)))}"
    if sort_by is None:
        return trials.numbers.astype(float), "trial number"
    name = "the given values"
    if isinstance(sort_by, str):
        name, metadata = sort_by, getattr(trials.sources.inst, "metadata", None)
        columns = [] if metadata is None else list(metadata.columns)
        if metadata is None or name not in columns:
            raise ValueError(
                f"sort_by={name!r} is not among the columns of metadata, {columns}. To "
                f"sort by the latency of an event, pass response={name!r}."
            )
        sort_by = metadata[name]
    try:
        if hasattr(sort_by, "to_numpy"):  # pandas has a missing value of its own
            sort_by = sort_by.to_numpy(dtype=float, na_value=np.nan)
        values: Array = np.ma.masked_invalid(np.ma.asarray(sort_by, float)).filled(
            np.nan
        )
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"sort_by must hold numbers ({error}). Code categories as integers."
        ) from error
    if values.ndim != 1:
        raise ValueError(f"sort_by must have one dimension, got shape {values.shape}.")
    return trials.align(values), name


def sort_found_trials(
    sources: SourceSignals,
    stimulus: Any,
    response: Any,
    sort_by: Any,
    tmin: float | None,
    tmax: float | None,
) -> tuple[Trials, ERPImages]:
    """Return trials and their images, guessing the events that are not named."""
    stimulus, guess = guess_events(sources.inst, stimulus, response)
    if stimulus is None and not sources.is_epoched:
        found = describe_events(list_events(sources.inst))
        raise ShortDataError(f"No stimulus event was found. {found}")
    trials = Trials(sources, stimulus, tmin, tmax)
    if response is None and sort_by is None and guess is not None:
        # A guess that sorts few of the trials would hide the rest.
        latencies = trials.measure_latencies(guess)
        response = guess if np.isfinite(latencies).mean() >= 0.5 else None
    return trials, _sort_trials(trials, response, sort_by)
