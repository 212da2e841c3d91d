"""Find the sidecar files of BIDS that apply to a recording, and add what they say."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np

from ..._base import Array, get_stem
from .._axes import contradict_names, read_axes
from .._spans import add_joins
from ._channels_tsv import take_channels
from ._events_tsv import take_events
from ._montage import set_montage
from ._positions import METERS, find_scale, make_montage, name_landmarks, read_points
from ._readers import RecordingFile
from ._table import as_number, decode, fold_name, read_table, read_text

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
_OF_SIDECARS = (".tsv", ".json", ".lock")
# A processed copy or a part of a recording has the recording's sidecars.
OF_COPIES = ("proc", "desc", "split")
# In these systems x points to the nose, and y to the left ear.
_TO_THE_NOSE = ("eeglab", "ctf", "4dbti", "kityokogawa")
_OF_POSITIONS = "electrodes.tsv", "coordsystem.json"


def add_sidecars(
    source: RecordingFile, path: Path, needs_positions: bool = True
) -> None:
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
    every = {end: _find_sidecars(path, depth, end) for end in (*_SIDECARS, about)}
    files = {ending: found[0] for ending, found in every.items() if found}
    if "events.tsv" in files and _is_anothers(files["events.tsv"], path):
        del files["events.tsv"]
    for ending in [end for end, file in files.items() if not read_text(file).strip()]:
        mne.utils.warn(f"{files.pop(ending).name} is empty, and is passed over.")
    if "electrodes.tsv" in files:
        files.pop("coordsystem.json", None)
        own = read_entities(files["electrodes.tsv"])
        for file in every["coordsystem.json"]:
            labels = read_entities(file)
            if all(
                labels.get(key) in (own.get(key), None)
                for key in ("space", "acq")
                if key in own or key == "space"
            ):
                files.setdefault("coordsystem.json", file)
    if not files:
        return
    source.sidecars += [files[ending] for ending in every if ending in files]
    facts = {k: v for file in every[about][::-1] for k, v in read_json(file).items()}
    _take_facts(source.inst, facts, path, depth)
    _take_amplifier(source, facts)
    if str(facts.get("RecordingType")).lower() == "epoched":
        _separate_epochs(source, as_number(str(facts.get("EpochLength"))), path)
    if "channels.tsv" in files:
        take_channels(source, files["channels.tsv"])
    if "electrodes.tsv" in files and needs_positions:
        _take_electrodes(source, files["electrodes.tsv"], files.get("coordsystem.json"))
    if "events.tsv" in files and isinstance(source.inst, mne.io.BaseRaw):
        take_events(source.inst, files["events.tsv"])


def _take_facts(inst: Any, facts: dict[str, Any], path: Path, depth: int) -> None:
    """Set the mains frequency, the date and the participant's details."""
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
        row, participant = table.get_cells("participant_id").index(name), {}
        for key, codes in _CODES.items():
            participant[key] = codes.get(table.get_cells(key)[row][:1].lower(), 0)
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
        inst.info["subject_info"] = {"his_id": name} | participant | more


def _take_amplifier(source: RecordingFile, facts: dict[str, Any]) -> None:
    keys = "Manufacturer", "ManufacturersModelName", "DeviceSerialNumber"
    told = (str(facts.get(key, "")).strip() for key in keys)
    source.amplifier = " ".join(x for x in told if x.lower() not in ("", "n/a"))


def _separate_epochs(source: RecordingFile, seconds: float, path: Path) -> None:
    """Mark the joins in a continuous file that holds epochs one after the other."""
    if not isinstance(raw := source.inst, mne.io.BaseRaw):
        return
    sfreq = raw.info["sfreq"]
    samples = round(seconds * sfreq) if seconds > 0 else 0
    # The length may be that from the first sample to the last.
    for length in (x for x in (samples, samples + 1) if x > 1 and not raw.n_times % x):
        add_joins(raw, np.arange(length, raw.n_times, length) / sfreq)
        source.notes.append(f"Separated {raw.n_times // length} epochs")
        return
    mne.utils.warn(
        f"{path.name} is of the RecordingType 'epoched', but no EpochLength in its "
        "JSON file divides it into epochs. Their joins are taken for signal. Give the "
        "length in seconds there."
    )


def read_entities(path: Path) -> dict[str, str]:
    """Return the pairs in a name such as ``sub-01_task-rest_eeg.edf``."""
    parts = (part.partition("-") for part in get_stem(path).split("_"))
    return {key.lower(): label for key, _, label in parts if key.isalpha() and label}


def fold_label(label: str) -> str:
    """Return one spelling for ``Rest`` and ``rest``, or for ``01`` and ``1``."""
    return str(int(label)) if label.isdecimal() else fold_name(label).casefold()


def _fold_entities(path: Path, *without: str) -> set[tuple[str, str]]:
    pairs = read_entities(path).items()
    return {(key, fold_label(label)) for key, label in pairs if key not in without}


def _find_sidecars(path: Path, depth: int, ending: str) -> list[Path]:
    """Return the files with an ending that apply to a recording, the nearest first.

    As BIDS has it, those lie at most ``depth`` folders above it, and have no entity
    that it lacks.
    """
    own, found = _fold_entities(path), []
    if ending in _OF_POSITIONS:  # there, acq can name a measurement of the electrodes
        recorded = {
            pair
            for file in path.parent.glob("sub-*")
            if file.suffix not in _OF_SIDECARS
            for pair in _fold_entities(file)
        }
        measured = (
            x for f in path.parent.glob(f"*_{ending}") for x in _fold_entities(f)
        )
        own |= {pair for pair in measured if pair[0] == "acq" and pair not in recorded}
    for folder in path.parents[: depth + 1]:
        fitting = [
            file
            for file in sorted(folder.iterdir())
            if f"_{file.name.lower()}".endswith(f"_{ending}")
            and not file.name.startswith(".")
            and _fold_entities(file, "space") <= own
        ]
        found += sorted(
            fitting,
            key=lambda x: (
                -len(_fold_entities(x) & _fold_entities(path)),
                len(_fold_entities(x, "space")),
                "CapTrak" not in x.name,
            ),
        )
    return found


def _is_anothers(sidecar: Path, path: Path) -> bool:
    """Tell, and warn, if a sidecar is named for another recording than this one."""
    named = _fold_entities(sidecar, *OF_COPIES)
    if named == _fold_entities(path, *OF_COPIES):
        return False
    suffix = get_stem(path).rpartition("_")[2]
    for other in sidecar.parent.glob(f"sub-*_{suffix}.*"):
        if other.suffix not in _OF_SIDECARS and _fold_entities(other) == named:
            mne.utils.warn(
                f"{sidecar.name} belongs to {get_stem(other)}, and is not used for "
                f"{path.name}. Give that recording a file of its own."
            )
            return True
    return False


def read_json(path: Path) -> dict[str, Any]:
    """Return the object in a JSON file of any encoding."""
    try:
        content = json.loads(decode(path.read_bytes()).strip() or "{}")
    except ValueError as error:
        raise ValueError(f"{path.name} is not JSON ({error}). Correct it.") from error
    return content if isinstance(content, dict) else {}


def _take_electrodes(source: RecordingFile, path: Path, about: Path | None) -> None:
    """Set positions as a table given as the montage would, in the axes it declares."""
    inst, facts = source.inst, {} if about is None else read_json(about)
    try:
        if not (points := read_points(read_text(path), may_be_empty=True)):
            return
        if not len(mne.pick_types(inst.info, eeg=True, exclude=())) or (
            "iEEGCoordinateSystem" in facts
        ):
            _place_inside(inst, points, facts)
            return
        system = facts.get("EEGCoordinateSystem") or read_entities(path).get("space")
        landmarks = _read_landmarks(facts, system)
        words = str(facts.get("EEGCoordinateSystemDescription", ""))
        is_known = str(system).lower().startswith(_TO_THE_NOSE)
        if (turn := read_axes("ALS" if is_known else words)) is not None and (
            is_known or contradict_names(points) is not False
        ):
            points, landmarks = (
                {name: turn @ point for name, point in each.items()}
                for each in (points, landmarks)
            )
            if not (is_known or np.array_equal(turn, np.eye(3))):
                source.notes.append(f"Turned the positions, whose axes are {words!r}")
        if _is_head_frame(landmarks):  # they have nothing to add
            landmarks = {}
        source.notes += set_montage(inst, make_montage(points, path.name, landmarks))
    except ValueError as error:
        raise ValueError(
            f"No positions could be read from {path.name} ({str(error).rstrip('.')}). "
            "Correct it, or give --montage, which takes its place."
        ) from error


def _is_head_frame(landmarks: dict[str, Array]) -> bool:
    signs = [np.sign(point.round(6)).tolist() for point in landmarks.values()]
    return signs == [[0, 1, 0], [-1, 0, 0], [1, 0, 0]]


def _read_landmarks(facts: dict[str, Any], system: Any) -> dict[str, Array]:
    """Return the nasion and both ears in meters, if in the electrodes' system."""
    for kind in ("AnatomicalLandmark", "Fiducials"):
        given = facts.get(f"{kind}Coordinates")
        if isinstance(given, dict) and facts.get(f"{kind}CoordinateSystem") == system:
            try:
                names = name_landmarks(given)
                points = np.array([given[name] for name in names.values()], float)
                if points.shape == (3, 3) and np.isfinite(points).all():
                    return dict(zip(names, find_scale(points) * points, strict=True))
            except (TypeError, ValueError):  # placeholders
                continue
    return {}


def _place_inside(inst: Any, points: dict[str, Array], facts: dict[str, Any]) -> None:
    """Set the positions of implanted electrodes, which show no head's size or axes."""
    if meters := METERS.get(str(facts.get("iEEGCoordinateUnits"))):
        scaled = {name: meters * point for name, point in points.items()}
        montage = mne.channels.make_dig_montage(scaled, coord_frame="head")
        inst.set_montage(montage, on_missing="ignore", verbose="error")
