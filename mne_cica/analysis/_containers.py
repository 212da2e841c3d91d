"""What several results share: MNE's containers, and the order of pairs."""

from typing import Any

import mne
import numpy as np
from mne.time_frequency import AverageTFRArray, SpectrumArray
from scipy.optimize import linear_sum_assignment

from .._base import Array


class _PicksAll:
    """Take all channels where none are picked."""

    def get_data(self, picks: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the data as MNE does, by default of all channels."""
        parent: Any = super()
        return parent.get_data("all" if picks is None else picks, *args, **kwargs)

    def plot(self, picks: Any = None, **kwargs: Any) -> Any:
        """Plot as MNE does, by default all channels."""
        parent: Any = super()
        return parent.plot(picks="all" if picks is None else picks, **kwargs)


class SourceSpectrum(_PicksAll, SpectrumArray):
    """The power spectra of sources."""

    def __init__(self, data: Array, names: list[str], freqs: Array, sfreq: float):
        # SpectrumArray refuses to be built from misc channels.
        super().__init__(data, mne.create_info(names, sfreq, "eeg"), freqs)
        types = dict.fromkeys(names, "misc")
        self.info.set_channel_types(types, on_unit_change="ignore")

    def plot(self, picks: Any = None, **kwargs: Any) -> Any:
        """Plot as MNE does, by default all channels, which have no positions."""
        return super().plot(picks, **{"spatial_colors": False} | kwargs)


class CoherenceSpectrum(SourceSpectrum):
    """The coherence of pairs of sources."""

    def plot(self, picks: Any = None, **kwargs: Any) -> Any:
        """Plot as MNE does, but from 0 to 1 rather than as power in decibels."""
        figure = super().plot(picks, **{"dB": False, "amplitude": False} | kwargs)
        for ax in figure.axes:
            if "Hz" in ax.get_ylabel() and not kwargs.keys() & {"dB", "amplitude"}:
                ax.set(ylabel="Coherence", ylim=(0, 1))
        return figure


class SourceTFR(_PicksAll, AverageTFRArray):
    """A time-frequency measure of sources."""


def make_connectivity(
    dense: Array, names: list[str], measure: str, freqs: Array | None = None
) -> Any:
    """Return a (driver, target) or (driver, target, frequency) array as a container."""
    try:
        from mne_connectivity import Connectivity, SpectralConnectivity
    except ImportError as error:
        raise ImportError(
            "This needs MNE-Connectivity: pip install mne-connectivity h5netcdf"
        ) from error
    size = len(names)
    options = {"n_nodes": size, "names": list(names), "method": f"cica_{measure}"}
    if freqs is None:
        return Connectivity(dense.ravel(), **options)
    return SpectralConnectivity(dense.reshape(size**2, -1), freqs.tolist(), **options)


def find_own_rows(shares: Array) -> Array:
    """Return the row to which each column of a matrix of variance shares belongs.

    That is the diagonal, unless there are fewer CCs than inputs.
    """
    if len(shares) == shares.shape[1]:
        return np.arange(len(shares))
    return linear_sum_assignment(shares.T, maximize=True)[1]


def rank_pairs(matrix: Array) -> tuple[Array, Array]:
    """Return the rows and columns of all but the own entries, the largest first."""
    rows, columns = np.nonzero(np.arange(len(matrix))[:, None] != find_own_rows(matrix))
    ranking = np.argsort(-matrix[rows, columns], kind="stable")
    return rows[ranking], columns[ranking]
