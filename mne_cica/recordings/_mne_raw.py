"""Read any part of a Raw, making up for what MNE's own readers get wrong."""

import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import mne
import numpy as np

from .._base import Array, available_memory, logger, progress_bar, quietly, show_clock
from .._base import _mne_private as private
from ._channel_types import judge_headers
from ._channels import list_names
from .formats._edf_header import read_header, read_timeline

IN_MEMORY = 2**26  # values; a larger recording stays on disk
# So many are read at once, in memory that can be used again. A filter takes more, as
# its pieces overlap.
PIECE_VALUES, FILTER_VALUES = 2**20, 2**22
# Takes the numbers of channels, the first sample and the one after the last.
Read = Callable[[Array, int, int], Array]


@show_clock("Loading")
def load(inst: Any) -> Any:
    """Load Raw or Epochs in place, if they are still on disk, and return them."""
    with mne.use_log_level(quietly()):
        return inst if inst.preload else inst.load_data()


def as_sliceable(raw: Any, picks: Any = slice(None)) -> Any:
    """Return ``raw``, or a loaded copy if parts of ``picks`` would be read wrongly.

    MNE resamples the slower channels of EDF, BDF and GDF anew for each part that is
    read, and reads the wrong samples unless the part is made of whole records.
    """
    if raw.preload:
        return raw
    if private.is_nedf(raw):  # a part must start at every fifth sample
        return load(raw.copy())
    picks = slice(None) if raw.proj else picks  # a projector draws on other channels
    if not private.has_slower_channels(raw, picks):
        return raw
    logger.info("Loading a copy of the recording, whose channels differ in rate")
    whole, kept = private.uncrop(raw)
    data = _allocate((raw.info["nchan"], raw.n_times))
    size = max(IN_MEMORY // int(whole.n_times), 1)
    for first in progress_bar("Loading", range(0, len(data), size)):
        rows = np.arange(first, min(first + size, len(data)))
        data[rows] = whole.get_data(rows)[:, kept]
    return private.copy_with_data(raw, data)


def _allocate(shape: tuple[int, int]) -> Array:
    if shape[0] * shape[1] <= IN_MEMORY:
        return np.empty(shape)
    with tempfile.TemporaryFile() as file:
        # Written out, as a mapped page that finds the disk full would end the process.
        for _ in range(shape[0]):
            file.write(bytes(8 * shape[1]))
        file.flush()
        return np.memmap(file, np.float64, "r+", shape=shape)


def rebuild_raw(raw: Any, make_reader: Callable[[Any], Read], must_load: bool) -> Any:
    """Return a copy of a Raw whose samples are computed from it by a reader.

    It is loaded, unless it is too long and need not be.
    """
    info = raw.info.copy()
    size = int(raw.n_times) * info["nchan"]
    if must_load or size <= IN_MEMORY or (raw.preload and _has_room(size)):
        with show_clock("Cleaning"):
            data = make_reader(raw)(np.arange(info["nchan"]), 0, raw.n_times)
        result = mne.io.RawArray(data, info, raw.first_samp, verbose="error")
    else:
        for channel in info["chs"]:
            channel.update(cal=1.0, range=1.0)
        # The caller may crop or pick theirs. A loaded one comes here only for one call.
        read = make_reader(raw if raw.preload else raw.copy())
        stored = spool(read, info["nchan"], raw.n_times)
        result = private.RawOnDemand(info, raw.n_times, None, stored, raw.first_samp)
    copy_annotations(raw, result)
    return result


def copy_annotations(source: Any, target: Any) -> None:
    """Give a Raw the annotations of another that has the same samples."""
    annotations = source.annotations.copy()
    if annotations.orig_time is None:  # set_annotations counts from the first sample
        annotations.onset -= source.first_time
    target.set_annotations(annotations, emit_warning=False, verbose="error")


def _has_room(n_values: int, free_bytes: float = math.inf) -> bool:
    """Tell whether memory, and so many bytes, hold some values twice over."""
    return 2 * 8 * n_values <= min(available_memory(), free_bytes)


def spool(read: Read, n_channels: int, n_times: int) -> Read:
    """Return what reads the same samples from a temporary file, if there is room.

    The temporary folder may lie in memory, so both must have twice the room.
    """
    with suppress(OSError):
        free = shutil.disk_usage(tempfile.gettempdir()).free
        if _has_room(n_channels * int(n_times), free):
            return _Spool(read, n_channels, int(n_times))
    return read


class _Spool:
    """Samples that are computed once, in blocks of time, and kept on disk."""

    def __init__(self, read: Read, n_channels: int, n_times: int) -> None:
        self._read, self._shape = read, (n_channels, n_times)
        size = max(FILTER_VALUES // n_channels, 1)
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for start in progress_bar("Cleaning", range(0, n_times, size)):
            block = read(np.arange(n_channels), start, min(start + size, n_times))
            self._file.write(np.ascontiguousarray(block.T, float).data)
        self._file.flush()

    def __deepcopy__(self, _: Any) -> "_Spool":
        return self  # it never changes

    def __reduce__(self) -> tuple[Any, ...]:
        return spool, (self._read, *self._shape)

    def __call__(self, numbers: Array, start: int, stop: int) -> Array:
        samples = np.empty((stop - start, self._shape[0]))
        with self._lock:
            self._file.seek(int(start) * samples.strides[0])
            self._file.readinto(samples.data)
        return samples.T[numbers]


def check_edf_raw(raw: Any, picks: list[int]) -> list[int]:
    """Warn of what MNE has misread in EDF or BDF; return the samples after pauses."""
    joins, faults, sfreq = [], [], raw.info["sfreq"]
    for path, first, last, offset, signals in private.list_edf_files(raw):
        try:
            header = read_header(path)
            pauses = read_timeline(header, [])[0] if header.is_discontinuous else ()
        except (OSError, ValueError):  # the file has been moved or changed since
            continue
        if inside := [at for t in pauses if first < (at := round(t * sfreq)) <= last]:
            joins += [offset + at for at in inside]
            faults.append("it was paused, and the events after a pause are misplaced")
        known = dict(enumerate(header.channels))
        headers = {
            raw.ch_names[pick]: known[signal]
            for pick in picks
            if mne.channel_type(raw.info, pick) == "eeg"
            and (signal := signals[pick]) in known
        }
        if others := list(judge_headers(list(headers), headers)):
            faults.append(f"{list_names(others)} is typed as EEG but seems not to be")
        for key, field in (("highpass", "l_freq"), ("lowpass", "h_freq")):
            own = {getattr(headers[name], field) for name in headers.keys() - others}
            foreign = {getattr(channel, field) for channel in header.channels} - own
            if own and raw.info[key] in foreign:
                faults.append(f"its {key}, {raw.info[key]:g} Hz, is another channel's")
    if listed := "; ".join(dict.fromkeys(faults)):
        mne.utils.warn(
            f"MNE's reader has misread this recording: {listed}. Read it with "
            "mne_cica.read_recording()."
        )
    return joins
