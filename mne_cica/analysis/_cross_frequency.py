"""Coherence between different frequencies (Dyrholm, equation E.3)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Array, Shown, check_option, fill_doc, make_data_frame, verbose
from ..model import SIGNAL_KINDS, CICAState, as_sources, get_places
from ..sites import SiteNames
from ._spectra import Welch

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_LONGEST_EPOCH = 4.0  # seconds; a longer one is cut into windows


@dataclass(frozen=True, repr=False, eq=False)
class CrossFrequencyCoherence(Shown):
    """The result of :func:`compute_cross_frequency_coherence`.

    Attributes
    ----------
    data : ndarray, shape (n_signals, n_signals, n_freqs, n_freqs)
        At ``[x, y, i, j]``, the coherence of signal x at ``freqs[i]`` with signal y at
        ``freqs[j]``, as a magnitude from 0 to 1.
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    ch_names : list of str
        The names of the signals.
    n_windows : int
        The number of windows. Independent signals reach about ``n_windows ** -0.5``.
    places : mapping
        Where each CC's site lies, by its name.
    """

    data: Array
    freqs: Array
    ch_names: list[str]
    n_windows: int
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<CrossFrequencyCoherence | {len(self.ch_names)} signals, "
            f"{self.freqs[0]:g} to {self.freqs[-1]:g} Hz, {self.n_windows} windows>"
        )

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each pair of signals and of frequencies.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``first``, ``second``, ``first_freq``, ``second_freq``,
            ``coherence``, ``first_place`` and ``second_place``.
        """
        x, y, i, j = np.indices(self.data.shape).reshape(4, -1)
        names, freqs = np.array(self.ch_names), self.freqs
        where = {
            "first": names[x],
            "second": names[y],
            "first_freq": freqs[i],
            "second_freq": freqs[j],
        }
        table = where | {"coherence": self.data.ravel()}
        return make_data_frame(self.places.extend(table, "first", "second"))

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot an image of frequency against frequency for each pair of signals.

        %(plot_of_result)s
        """
        from ..viz import plot_cross_frequency_coherence

        return plot_cross_frequency_coherence(self, axes=axes, show=show)


@verbose
def compute_cross_frequency_coherence(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    ccs: Any = None,
    fmin: float = 0.0,
    fmax: float | None = None,
    n_fft: int | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> CrossFrequencyCoherence:
    """Compute the coherence of each signal at one frequency with each at another.

    Two frequencies are coherent if their phases differ by the same amount in every
    window. That needs windows that are locked to something, so pass Epochs: a
    stationary signal has no such coherence. The Hann window makes frequencies up to
    two steps apart coherent.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    kind : str
        ``"innovations"``, ``"whitened"`` or ``"activations"``.
    ccs : int | list of int | None
        The numbers of the CCs, or None for all.
    %(fmin_fmax)s
    n_fft : int | None
        The length of a window in samples. None takes each epoch whole if it lasts at
        most 4 s, and otherwise windows as :func:`compute_spectra` does.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    coherence : mne_cica.CrossFrequencyCoherence
        A matrix of frequencies for each pair of signals.
    """
    check_option(kind, "kind", SIGNAL_KINDS)
    sources = as_sources(cica, inst, reject_by_annotation)
    ((segments, names),) = sources.select(kind, ccs)
    length = segments[0].shape[1]
    if (
        n_fft is None
        and sources.is_epoched
        and length <= _LONGEST_EPOCH * sources.sfreq + 1
    ):
        n_fft = length
    welch = Welch(sources, fmin, fmax, n_fft)
    welch.check_coherence()
    windows = np.concatenate(list(welch.transform(segments)), axis=1).transpose(0, 2, 1)
    rows = windows.reshape(-1, welch.n_windows)
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    data = np.abs(rows @ rows.conj().T).reshape(2 * windows.shape[:2]).swapaxes(1, 2)
    places = get_places(cica)
    return CrossFrequencyCoherence(data, welch.freqs, names, welch.n_windows, places)
