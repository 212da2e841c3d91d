"""All that this package takes from MNE beyond its public interface.

``tests/_base/test_mne_private.py`` tries each function, and fails if MNE has changed.
"""

from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any, NamedTuple

import mne
import numpy as np

from ._arguments import Array

_MENDED = "mended_by_mne_cica"


class EdfFile(NamedTuple):
    """One of the EDF or BDF files behind a Raw."""

    path: Any
    first: int  # the first and last sample of the file that the Raw has kept
    last: int
    offset: int  # from a sample of the file to that of the Raw
    signals: list[int | None]  # of each channel, among those that are no annotations


def list_edf_files(raw: Any) -> Iterator[EdfFile]:
    """Yield the EDF and BDF files of a Raw that are not marked as mended."""
    offsets = np.cumsum(raw._raw_lengths) - raw._raw_lengths - raw._first_samps
    for number, path in enumerate(raw.filenames):
        extras = raw._raw_extras[number]
        if path and extras.get("subtype") in ("edf", "bdf") and _MENDED not in extras:
            in_file = np.delete(np.arange(len(extras["n_samps"])), extras["tal_idx"])
            by_row = dict(enumerate(np.searchsorted(in_file, extras["sel"]).tolist()))
            signals = [by_row.get(row) for row in raw._read_picks[number]]
            first, last = raw._first_samps[number], raw._last_samps[number]
            yield EdfFile(path, first, last, int(offsets[number]), signals)


def mark_as_mended(raw: Any) -> None:
    """Hide a file from :func:`list_edf_files`, also in copies and concatenations."""
    raw._raw_extras[0][_MENDED] = True


def get_edf_factors(raw: Any) -> Array:
    """Return the factors by which MNE takes the channels of an EDF file to volts."""
    return raw._raw_extras[0]["units"]


def is_nedf(raw: Any) -> bool:
    """Tell whether a Raw comes from ``read_raw_nedf``."""
    return type(raw).__name__ == "RawNedf"


def has_slower_channels(raw: Any, picks: Any) -> bool:
    """Tell whether a file holds any of ``picks`` at a lower rate than its fastest."""
    return any(
        (extras["n_samps"][extras["sel"][rows[picks]]] != extras["max_samp"]).any()
        for extras, rows in zip(raw._raw_extras, raw._read_picks, strict=True)
        if {"n_samps", "max_samp", "sel"} <= extras.keys()
    )


def uncrop(raw: Any) -> tuple[Any, Array]:
    """Return a copy with the whole of each EDF file, and the samples that were kept."""
    lengths = np.array([extras["nsamples"] for extras in raw._raw_extras])
    starts = np.cumsum(lengths) - lengths + raw._first_samps
    kept = [np.arange(n) + a for a, n in zip(starts, raw._raw_lengths, strict=True)]
    whole = raw.copy()
    whole._first_samps, whole._last_samps = np.zeros_like(lengths), lengths - 1
    return whole, np.hstack(kept)


def copy_with_data(raw: Any, data: Array) -> Any:
    """Return a copy of a Raw on disk as if it had been loaded and held ``data``."""
    loaded = raw.copy()
    loaded._data, loaded.preload = data, True
    return loaded


def replace_raw(epochs: Any, change: Callable[[Any], Any]) -> None:
    """Let Epochs that are cut from a Raw on demand read ``change(raw)`` instead."""
    if isinstance(epochs._raw, mne.io.BaseRaw):
        epochs._raw = change(epochs._raw)


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the rate at which ``epochs.events`` counts, which resampling keeps."""
    return float(np.ravel(epochs._raw_sfreq)[0])


def name_components(ica: Any) -> None:
    """Give an ICA the names of its components, which each of its methods needs."""
    ica._update_ica_names()


def read_fsaverage() -> tuple[Array, Any]:
    """Return the inner skull and the head-to-MRI transform of the files MNE ships."""
    stem = f"{files('mne')}/data/fsaverage/fsaverage"
    (skull,) = mne.read_bem_surfaces(f"{stem}-inner_skull-bem.fif", verbose="error")
    return skull["rr"], mne.read_trans(f"{stem}-trans.fif", verbose="error")


class RawOnDemand(mne.io.BaseRaw):
    """A Raw whose samples come from ``read(channel numbers, start, stop)``."""

    def __init__(
        self, info: mne.Info, n_times: int, path: Any, read: Any, first: int = 0
    ) -> None:
        extras = [{"read": read, "first": first, "n_channels": info["nchan"]}]
        super().__init__(
            info, False, [first], [first + n_times - 1], [path], extras, verbose="error"
        )

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        numbers, first = np.arange(extras["n_channels"])[idx], extras["first"]
        values = extras["read"](numbers, start - first, stop - first)
        data[:] = values * cals if mult is None else mult @ values


def take_topomap_apart(ax: Any) -> tuple[Any, list[Any], Any, Array]:
    """Return the image, outlines, edge and sensors that ``plot_topomap`` has drawn."""
    edge = ax.images[0].get_clip_path().get_fully_transformed_path()
    return (
        ax.images[0],
        [line.get_path() for line in ax.lines],
        edge.transformed(ax.transData.inverted()),
        np.asarray(ax.collections[0].get_offsets()),
    )
