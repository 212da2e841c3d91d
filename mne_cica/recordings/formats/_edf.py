"""Read EDF and BDF so that one channel's header does not change another's samples."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._base import Array, progress_bar, quietly
from ..._base._mne_private import RawOnDemand, get_edf_factors, mark_as_mended
from .._channel_types import ChannelHeader, judge_headers, to_volts
from .._channels import edit_info, list_meant
from .._mne_raw import PIECE_VALUES
from .._signals import Signal
from .._spans import add_joins
from ._edf_header import read_header, read_timeline
from ._table import decode

# MNE merges the channels' filters into one band, which we do not use.
_OF_FILTERS = "Channels contain different|Highpass cutoff frequency"
# MNE places the events of a paused file by the clock; we place them again.
_OF_EVENTS = r"(Omitted|Limited) \d+ annotation"
# BioSemi raises this bit of its status channel when recording starts or resumes.
_BIOSEMI_STATUS, _NEW_EPOCH = "Triggers and Status", 2**16


def read_edf(
    path: Path, wanted: Collection[str] = ()
) -> tuple[mne.io.BaseRaw, dict[str, ChannelHeader]]:
    """Return the recording at the rate of its EEG, and the header of each channel.

    If any channel is ``wanted``, those count as the EEG.
    """
    header = read_header(path)
    reader = mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf
    # Latin-1 takes any bytes, so that each annotation can be decoded by itself.
    options = {"encoding": "latin-1", "exclude_after_unique": True}
    with without_replaced_warnings(header.is_discontinuous):
        raw = reader(path, **options)
    headers = dict(zip(raw.ch_names, header.channels, strict=True))
    stim = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, stim=True)]
    others = {*stim, *judge_headers(raw.ch_names, headers)}
    meant = {name for each in wanted for name in list_meant(raw.info, each)}
    eeg = [name for name in headers if name in meant] or [
        name for name in headers if name not in others
    ]
    counts = Counter(headers[name].rate or 0.0 for name in eeg or headers)
    sfreq = max(counts, key=lambda rate: (counts[rate], rate))
    gains = _find_gains(raw, headers, eeg, stim)
    annotations = raw.annotations

    rates = {channel.rate for channel in header.channels}
    if len(rates) > 1 or (gains != 1).any():
        groups = [raw]
        if len(rates) > 1:
            # The file is the same, so its warnings have been given.
            groups = [
                reader(path, exclude=names, verbose="error", **options)
                for names in (
                    [name for name in headers if headers[name].rate != rate]
                    for rate in rates
                )
            ]
        raw = _join_groups(raw, groups, sfreq, gains)
    if header.is_discontinuous:
        joins, annotations = read_timeline(header, raw.ch_names)
    else:
        joins, texts = np.empty(0), set(annotations.description)
        annotations.rename({text: decode(text.encode("latin-1")) for text in texts})
    raw.set_annotations(annotations, verbose=quietly())
    for name in stim:
        if header.is_bdf and headers[name].transducer == _BIOSEMI_STATUS:
            joins = np.union1d(joins, _find_resumptions(raw, name) / sfreq)
    add_joins(raw, joins)
    mark_as_mended(raw)
    return raw, headers


def _find_resumptions(raw: Any, status: str) -> Array:
    """Return the samples at which BioSemi's status channel begins a new epoch."""
    # The file holds the channels record by record, so all of it is passed over.
    size = max(PIECE_VALUES // len(raw.ch_names), 1)
    pick = raw.ch_names.index(status)
    is_new = [
        raw.get_data(pick, start, start + size)[0].astype(int) & _NEW_EPOCH
        for start in progress_bar("Looking for pauses", range(0, raw.n_times, size))
    ]
    return np.flatnonzero(np.diff(np.concatenate(is_new)) > 0) + 1


@contextmanager
def without_replaced_warnings(events: bool) -> Iterator[None]:
    """Drop MNE's warnings about its band, and its ``events``, of an EDF file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _OF_FILTERS)
        if events:
            warnings.filterwarnings("ignore", _OF_EVENTS)
        yield


def _find_gains(
    raw: Any, headers: dict[str, ChannelHeader], eeg: list[str], stim: list[str]
) -> Array:
    """Return the factors that bring to volts the units that MNE takes for volts."""
    known = Counter(filter(None, (to_volts(headers[name].unit) for name in eeg)))
    gains = np.ones(len(headers))
    applied = get_edf_factors(raw)
    for index, (name, header) in enumerate(headers.items()):
        volts = to_volts(header.unit)
        if volts is None and name in eeg and known:  # none stated: that of the others
            volts = known.most_common(1)[0][0]
        if volts is not None and name not in stim:
            gains[index] = volts / applied[index]
    return gains


def _join_groups(whole: Any, groups: list[Any], sfreq: float, gains: Array) -> Any:
    """Return one Raw at ``sfreq``, from one for each rate in a file.

    MNE brings all channels to the fastest one's rate, and only a whole file correctly.
    """
    owners = {name: group for group in groups for name in group.ch_names}
    return RawOnDemand(
        edit_info(whole.info, sfreq=sfreq, highpass=0.0, lowpass=sfreq / 2),
        round(groups[0].n_times / groups[0].info["sfreq"] * sfreq),
        whole.filenames[0],
        partial(_read_groups, [(owners[n], n) for n in whole.ch_names], sfreq, gains),
    )


def _read_groups(
    owners: list[Any], sfreq: float, gains: Array, numbers: Array, start: int, stop: int
) -> Array:
    channels = [owners[number] for number in numbers]
    values = np.empty((len(numbers), stop - start))
    for group in {id(group): group for group, _ in channels}.values():
        rows = [row for row, (owner, _) in enumerate(channels) if owner is group]
        picks = [group.ch_names.index(channels[row][1]) for row in rows]
        values[rows] = _read_at_rate(group, picks, sfreq, start, stop)
    return values * gains[numbers, None]


def _read_at_rate(
    raw: Any, picks: list[int], sfreq: float, start: int, stop: int
) -> Array:
    """Return samples ``start`` to ``stop`` at ``sfreq``, the same in any pieces."""
    signal = Signal(lambda a, b: raw.get_data(picks, a, b), raw.n_times)
    step = raw.info["sfreq"] / sfreq
    if np.isclose(step, 1, rtol=1e-9):
        return signal.read(start, stop)
    values = signal.resample(0.0, step, stop).read(start, stop)
    for row, kind in enumerate(raw.get_channel_types(picks)):
        if kind == "stim":  # codes are held, and a short pulse survives
            edges = (np.arange(start, stop + 1) * step + 1e-6).astype(int)
            codes = raw.get_data(picks[row], edges[0], max(edges[-1], edges[-2] + 1))
            values[row] = np.maximum.reduceat(codes[0], edges[:-1] - edges[0])
    return values
