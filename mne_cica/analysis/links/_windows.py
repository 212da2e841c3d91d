"""Links in sliding windows around an event."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import (
    Array,
    Most,
    Shown,
    check_float,
    fill_doc,
    make_data_frame,
    progress_bar,
    verbose,
)
from ...algorithms.evoked import FEWEST_TRIALS
from ...model import CICAState, ShortDataError, as_sources, get_places
from ...sites import SiteNames
from .._trials import Trials, TrialSpan
from ._halves import get_seed
from ._regression import TargetRegression, check_lags, draw_resamples, summarize_roots

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class LinkWindows(Shown):
    """Links over time, as :func:`compute_link_windows` returns them.

    Attributes
    ----------
    times : ndarray, shape (n_windows,)
        The middle of each window, in seconds from the event.
    share : ndarray, shape (n_windows, n_components, n_components)
        At ``[window, target, driver]``, the share of the target's variance that this
        window's filter explains, at the power of the whole recording.
    share_interval : ndarray, shape (n_windows, n_components, n_components, 2)
        Its 95% interval in each window alone, by a bootstrap of the trials.
    window : float
        The length of a window in seconds.
    n_trials : int
        The number of trials.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    """

    times: Array
    share: Array
    share_interval: Array
    window: float
    n_trials: int
    cc_names: list[str]
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<LinkWindows | {len(self.times)} windows of {self.window:g} s in "
            f"{self.n_trials} trials, {len(self.cc_names)} CCs>"
        )

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each window and ordered pair.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``time``, ``driver``, ``target``, ``share``, ``share_low`` and
            ``share_high``.
        """
        is_pair = ~np.eye(len(self.cc_names), dtype=bool)
        rows = np.nonzero(np.broadcast_to(is_pair, self.share.shape))
        names, (low, high) = np.array(self.cc_names), self.share_interval[rows].T
        where = {
            "time": self.times[rows[0]],
            "driver": names[rows[2]],
            "target": names[rows[1]],
        }
        table = where | {
            "share": self.share[rows],
            "share_low": low,
            "share_high": high,
        }
        return make_data_frame(self.places.extend(table, "driver", "target"))

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the strongest links against time.

        %(plot_of_result)s
        """
        from ...viz import plot_link_windows

        return plot_link_windows(self, axes=axes, show=show)


@verbose
def compute_link_windows(
    cica: CICAState,
    inst: Any,
    *,
    stimulus: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    window: float = 0.5,
    step: float = 0.1,
    reject_by_annotation: bool = True,
    rng: Any = None,
    verbose: bool | str | int | None = None,
) -> LinkWindows:
    """Estimate the links in sliding windows around an event.

    The sites stay those of the fitted model, and the filters between them are
    estimated again in each window, from the trials less their mean. Nothing is tested:
    follow the links that :func:`compute_links` supports.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(stimulus)s
    %(tmin_tmax)s
    window : float
        The length of a window in seconds. It holds the target's samples; those of the
        driver lie up to ``n_lags`` earlier.
    step : float
        The time from one window to the next, in seconds.
    %(reject_by_annotation)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    windows : mne_cica.LinkWindows
        The share of each link in each window.
    """
    check_lags(cica)
    size = max(round(check_float(window, "window", most=Most.SECONDS) * cica.sfreq_), 1)
    stride = max(round(check_float(step, "step", most=Most.SECONDS) * cica.sfreq_), 1)
    sources = as_sources(cica, inst, reject_by_annotation)
    trials = Trials(sources, stimulus, tmin, tmax)
    places = trials.list_places()
    offsets = np.arange(0, len(trials.times) - size + 1, stride)
    if not len(offsets):
        raise ValueError(
            f"A window of {window:g} s is longer than the trials, "
            f"{np.ptp(trials.times):g} s. Shorten it, or widen tmin and tmax."
        )
    needed = max(FEWEST_TRIALS, math.ceil(20 * cica.n_lags_ / size))
    if len(places) < needed:
        raise ShortDataError(
            f"Windows of {window:g} s need at least {needed} good trials, and there "
            f"are {len(places)}. Use more trials or a longer window."
        )
    groups = [
        [TrialSpan(i, at + o, at + o + size) for i, at, *_ in places]
        for o in offsets.tolist()
    ]
    generator = np.random.default_rng(get_seed(sources, rng))
    weights = draw_resamples(np.ones(len(places), bool), generator)
    count = cica.n_components_
    roots = np.zeros((len(weights), len(groups), count, count))
    for target in progress_bar("Windows", range(count)):
        regression = TargetRegression(sources, target, groups)
        for number in range(len(groups)):
            roots[:, number, target] = regression.solve(
                weights, number * len(places)
            ).roots
        roots[:, :, target, target] = 0.0
    times = trials.times[offsets] + (size - 1) / 2 / sources.sfreq
    return LinkWindows(
        times,
        *summarize_roots(roots),
        size / sources.sfreq,
        len(places),
        list(cica.cc_names_),
        get_places(cica),
    )
