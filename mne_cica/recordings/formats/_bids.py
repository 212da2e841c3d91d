"""Add to a recording what the sidecar files of BIDS say of it."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

import mne

from ..._base import get_stem
from ._channels_tsv import take_channels
from ._electrodes_tsv import take_electrodes
from ._events_tsv import take_events
from ._readers import Source
from ._sidecars import find_sidecars, is_anothers, read_entities, read_json
from ._table import as_number, read_table, read_text

_NAME = re.compile(r"(sub-[^_]+)(?:_(ses-[^_]+))?.*_(eeg|meg|ieeg)")
_SIDECARS = (
    "channels.tsv",
    "events.tsv",
    "events.json",
    "electrodes.tsv",
    "coordsystem.json",
)
# MNE's numbers, by the first letter.
_CODES = {"sex": {"m": 1, "f": 2}, "hand": {"r": 1, "l": 2, "a": 3}}


def add_sidecars(source: Source, path: Path, needs_positions: bool = True) -> None:
    """Give ``source`` the types, bad channels, events and positions of its sidecars."""
    match = _NAME.fullmatch(get_stem(path))
    if match is None:
        return
    folders = tuple(filter(None, match.groups()))
    actual = path.parent.parts[-len(folders) :]
    if [name.lower() for name in actual] != [name.lower() for name in folders]:
        stem = get_stem(path).removesuffix(match[3])
        if any(path.with_name(stem + ending).exists() for ending in _SIDECARS):
            mne.utils.warn(
                f"The sidecar files of {path.name} are not read, as it does not lie "
                f"in a folder {'/'.join(folders)}. Move them all there."
            )
        return
    depth, about = len(folders), f"{match[3]}.json"
    every = {end: find_sidecars(path, depth, end) for end in (*_SIDECARS, about)}
    files = {ending: found[0] for ending, found in every.items() if found}
    if "events.tsv" in files and is_anothers(files["events.tsv"], path):
        del files["events.tsv"]
    for ending in [end for end, file in files.items() if not read_text(file).strip()]:
        mne.utils.warn(f"{files.pop(ending).name} is empty, and is passed over.")
    if "electrodes.tsv" in files:
        files.pop("coordsystem.json", None)
        space = read_entities(files["electrodes.tsv"]).get("space")
        for file in every["coordsystem.json"]:
            if read_entities(file).get("space") in (space, None):
                files.setdefault("coordsystem.json", file)
    if not files:
        return
    source.sidecars += [files[ending] for ending in every if ending in files]
    facts = {k: v for file in every[about][::-1] for k, v in read_json(file).items()}
    _take_facts(source.inst, facts, path, depth)
    if "channels.tsv" in files:
        take_channels(source, files["channels.tsv"])
    if "electrodes.tsv" in files and needs_positions:
        take_electrodes(source, files["electrodes.tsv"], files.get("coordsystem.json"))
    if "events.tsv" in files and isinstance(source.inst, mne.io.BaseRaw):
        take_events(source.inst, files["events.tsv"])


def _take_facts(inst: Any, facts: dict[str, Any], path: Path, depth: int) -> None:
    """Set the mains frequency, the date and the person, on which no result depends."""
    if (mains := as_number(str(facts.get("PowerLineFrequency")))) > 0:
        inst.info["line_freq"] = mains
    rate = as_number(str(facts.get("SamplingFrequency")))
    if abs(rate / inst.info["sfreq"] - 1) > 0.01:
        mne.utils.warn(
            f"{path.name} is sampled at {inst.info['sfreq']:g} Hz, but its JSON file "
            f"says {rate:g}. Check that the sidecar files belong to this recording."
        )
    with suppress(OSError, ValueError, StopIteration):
        scans = read_table(next(path.parents[1].glob("sub-*_scans.tsv")), "filename")
        stems = [PureWindowsPath(name).stem for name in scans.get_cells("filename")]
        text = scans.get_cells("acq_time")[stems.index(path.stem)]
        date = datetime.fromisoformat(text).astimezone(UTC)
        if isinstance(inst, mne.io.BaseRaw):
            inst.set_meas_date(date)
    with suppress(OSError, ValueError, OverflowError):
        table = read_table(path.parents[depth] / "participants.tsv", "participant_id")
        name = path.name.partition("_")[0]
        row, person = table.get_cells("participant_id").index(name), {}
        for key, codes in _CODES.items():
            person[key] = codes.get(table.get_cells(key)[row][:1].lower(), 0)
        age, *sizes = (
            as_number(table.get_cells(key)[row]) for key in ("age", "height", "weight")
        )
        more: dict[str, Any] = {
            key: size
            for key, size in zip(("height", "weight"), sizes, strict=True)
            if size > 0
        }
        if (day := inst.info["meas_date"]) and age > 0:
            more["birthday"] = (day - timedelta(days=365.25 * age)).date()
        inst.info["subject_info"] = {"his_id": name} | person | more
