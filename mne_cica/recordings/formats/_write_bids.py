"""Write a Raw as BIDS has EEG: in BrainVision's format, with its sidecar files.

MNE's export needs the whole recording in memory, and this writes a piece at a time.
"""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ..._base import progress_bar
from .._events import LISTED, annotate_triggers
from .._mne_raw import PIECE_VALUES
from .._spans import find_marks
from ._channels_tsv import BIDS_TYPES

BIDS_ENDINGS = (
    "_eeg.vhdr",
    "_eeg.vmrk",
    "_eeg.eeg",
    "_eeg.json",
    "_channels.tsv",
    "_events.tsv",
)


def write_bids(
    raw: Any, stem: Path, facts: dict[str, Any], remarks: Mapping[str, str]
) -> None:
    """Write the files that are named ``stem`` and one of ``BIDS_ENDINGS``.

    ``facts`` go into the JSON file, and ``remarks`` describe some channels' status.
    """
    header, markers, samples, about, channels, events = (
        stem.with_name(stem.name + ending) for ending in BIDS_ENDINGS
    )
    types, sfreq = raw.get_channel_types(), raw.info["sfreq"]
    is_volts = [
        channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim"
        for channel, kind in zip(raw.info["chs"], types, strict=True)
    ]
    units = np.where(is_volts, "µV", "n/a")
    size, scale = max(PIECE_VALUES // len(units), 1), np.where(is_volts, 1e6, 1.0)
    with samples.open("wb") as file:
        for start in progress_bar("Writing", range(0, raw.n_times, size)):
            piece = raw.get_data(None, start, start + size).T * scale
            file.write(np.ascontiguousarray(piece, "<f4").data)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={samples.name}"]
    names = [name.replace(",", "\\1") for name in raw.ch_names]
    _write_lines(
        header,
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / sfreq!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(f"Ch{k + 1}={name},,1,{units[k]}" for k, name in enumerate(names)),
    )
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    _write_lines(markers, title, *common, "", "[Marker Infos]")
    facts = facts | {
        "SamplingFrequency": sfreq,
        "RecordingDuration": raw.n_times / sfreq,
    }
    about.write_text(json.dumps(facts, indent=4, ensure_ascii=False) + "\n", "utf-8")
    rows = (
        {
            "name": name,
            "type": BIDS_TYPES.get(kind, "MISC"),
            "units": unit,
            "low_cutoff": raw.info["highpass"] if kind == "eeg" else None,
            "high_cutoff": raw.info["lowpass"] if kind == "eeg" else None,
            "status": "bad" if name in raw.info["bads"] else "good",
            "status_description": remarks.get(name),
        }
        for name, kind, unit in zip(raw.ch_names, types, units, strict=True)
    )
    _write_table(channels, list(rows))
    if found := list(_list_events(raw)):
        _write_table(events, found)


def _list_events(raw: Any) -> Iterable[dict[str, Any]]:
    """Yield each annotation and trigger, with the columns that it was read with."""
    notes = annotate_triggers(raw)
    marks = {mark.number for mark in find_marks(notes, 0.0, 1.0)}
    for number, extras in enumerate(notes.extras):
        row = {
            "onset": round(notes.onset[number] - raw.first_time, 7),
            "duration": round(notes.duration[number], 7),
            "trial_type": notes.description[number],
        }
        # A sample's number no longer holds if the recording has been cropped.
        ours = {
            "onset",
            "duration",
            "sample",
            *LISTED,
            *["trial_type"] * (number in marks),
        }
        yield row | {
            key: x
            for key, x in extras.items()
            if key not in ours and x not in ("", None)
        }


def _write_lines(path: Path, *lines: str) -> None:
    path.write_text("\n".join(lines) + "\n", "utf-8")


def _write_table(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(
            file, columns, "n/a", delimiter="\t", lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(
            {k: x for k, x in row.items() if x is not None and x == x} for row in rows
        )
