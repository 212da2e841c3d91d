"""What MNE's reader leaves out of an EDF or BDF file: each channel's header, pauses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._base import Array
from .._channel_types import ChannelHeader
from ._integrity import incomplete
from ._table import decode

# The widths of label, transducer, unit, four limits, prefilter and samples per record.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TIMED_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")
_CUTOFF = r"\b(?:{})\s*[:=]?\s*(\d*[.,]?\d+)\s*(khz|hz|s)?"


@dataclass(frozen=True)
class EDFHeader:
    """The layout of an EDF or BDF file."""

    path: Path
    is_bdf: bool
    is_discontinuous: bool
    n_records: int
    duration: float  # of a record, in seconds
    channels: list[ChannelHeader]  # in the order of the file, without annotations
    offset: int  # of the first record, in bytes
    record_size: int  # in bytes
    annotation_bytes: list[slice]  # within a record


def read_header(path: Path) -> EDFHeader:
    """Read the header, and compare it with the size of the file."""
    with path.open("rb") as file:
        start = file.read(256)
        is_bdf = start.startswith(b"\xff")
        try:
            n_records, n_signals = int(_trim(start[236:244])), int(_trim(start[252:]))
            duration = float(_trim(start[244:252]).replace(",", ".")) or 1.0
            labels, transducers, units, *_, prefilters, counts = (
                [_trim(file.read(width)) for _ in range(n_signals)] for width in _WIDTHS
            )
            sizes = [int(count) * (3 if is_bdf else 2) for count in counts]
            offset, record = 256 * (n_signals + 1), sum(sizes)
            n_whole, rest = divmod(max(path.stat().st_size - offset, 0), record)
        except (ValueError, ZeroDivisionError):
            raise _refuse(path, start) from None
    if n_whole < n_records:
        raise incomplete(path, f"it holds {n_whole} of {n_records} records")
    if n_records <= 0 and rest:  # the recorder never wrote the count
        raise incomplete(path, "it ends within a record")
    channels, annotation_bytes = [], []
    for index, label in enumerate(labels):
        if label in _ANNOTATIONS:
            annotation_bytes.append(slice(sum(sizes[:index]), sum(sizes[: index + 1])))
        else:
            rate, prefilter = int(counts[index]) / duration, prefilters[index]
            edges = (_read_cutoff(prefilter, key) for key in ("hpf?|tc", "lpf?"))
            channels.append(
                ChannelHeader(units[index], transducers[index], rate, *edges)
            )
    return EDFHeader(
        path,
        is_bdf,
        start[192:197] in (b"EDF+D", b"BDF+D") and bool(annotation_bytes),
        n_whole,
        duration,
        channels,
        offset,
        record,
        annotation_bytes,
    )


def _trim(field: bytes) -> str:
    return decode(field.split(b"\0")[0]).strip()


def _refuse(path: Path, start: bytes) -> ValueError:
    if start.startswith(b"SR_RESEARCH"):
        return ValueError(
            f"{path.name} is an EyeLink file, which shares the extension of EDF but "
            "holds no EEG. Give the EEG recording."
        )
    if start[:1] in (b"", b"0", b"\xff"):
        return incomplete(path, "its header cannot be read")
    return ValueError(
        f"{path.name} is not an EDF or BDF file: it starts with {start[:12]!r}. Give "
        "it the extension of its format."
    )


def _read_cutoff(prefilter: str, key: str) -> float | None:
    """Return in Hz a cutoff such as ``HP:0.1Hz``, or a time constant, ``HP:10s``."""
    match = re.search(_CUTOFF.format(key), prefilter.lower())
    if match is None or not (value := float(match[1].replace(",", "."))):
        return None
    if match[2] == "s" or (match[0].startswith("tc") and not match[2]):
        return 1 / (2 * np.pi * value)
    return value * (1000 if match[2] == "khz" else 1)


def read_timeline(header: EDFHeader, names: list[str]) -> tuple[Array, mne.Annotations]:
    """Return the joins and the annotations of EDF+D, in seconds of the stored data.

    The file counts the time of the clock, which goes on during a pause. An event
    within a pause is put at its join.
    """
    stamps, events = [], []
    for number, lists in enumerate(_read_timed_lists(header)):
        if not lists:
            raise incomplete(header.path, f"record {number} has no starting time")
        stamps.append(float(lists[0][0]))
        for onset, length, texts in lists:
            for text in filter(None, texts.split(b"\x14")):
                events.append((float(onset), float(length or 0), decode(text)))
    starts, duration = np.array(stamps), header.duration
    # Starting times are often rounded, so only more than half a sample is a pause.
    slack = 0.5 / max(channel.rate or 1.0 for channel in header.channels)
    joins = (np.flatnonzero(np.abs(np.diff(starts) - duration) > slack) + 1) * duration
    if (np.diff(starts) <= 0).any():
        raise incomplete(header.path, "its records are not in the order of time")

    def place(time: float) -> float:
        record = max(int(np.searchsorted(starts, time, "right")) - 1, 0)
        return record * duration + float(np.clip(time - starts[record], 0, duration))

    # MNE writes the channel of an annotation after "@@".
    split = [text.partition("@@") for *_, text in events]
    return joins, mne.Annotations(
        [place(onset) for onset, *_ in events],
        [place(onset + length) - place(onset) for onset, length, _ in events],
        [parts[0] if parts[2] in names else "".join(parts) for parts in split],
        ch_names=[[parts[2]] if parts[2] in names else [] for parts in split],
    )


def _read_timed_lists(header: EDFHeader) -> Iterator[list[tuple[bytes, bytes, bytes]]]:
    """Yield for each record the onset, duration and texts of its annotations."""
    with header.path.open("rb") as file:
        for number in range(header.n_records):
            lists = []
            for part in header.annotation_bytes:
                file.seek(header.offset + number * header.record_size + part.start)
                lists += _TIMED_LIST.findall(file.read(part.stop - part.start) + b"\0")
            yield lists
