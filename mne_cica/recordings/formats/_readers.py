"""Choose the reader of a file, and name the true cause when there is none."""

import importlib.util
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from ..._base import get_stem, make_data_frame, quietly
from .._channel_types import ChannelHeader
from .._mne_raw import load
from ._brainvision import check_brainvision, read_filters
from ._edf import read_edf
from ._edf_header import read_header
from ._integrity import check_fif, check_mat, incomplete, require_companion
from ._table import unify_names

EDF = (".edf", ".bdf", ".rec")
# For a companion file, the extensions of the headers that it can belong to.
_HEADERS = {
    ".fdt": (".set",),
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".lay"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".head": (".data",),
}
# Files that a reader takes in without listing them; "+" adds to the whole name.
_COMPANIONS = {
    ".cdt": ("+.dpa", "+.dpo", "+.cef", "+.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".eeg": (".21e", ".21E", ".pnt", ".PNT", ".log", ".LOG"),
}
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".npy", ".npz", ".mat")
FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")  # of folders that are one recording
# MNE reads any part of these as it reads the whole. Other formats are loaded at once.
_IN_PIECES = (".fif", ".gz", ".vhdr", ".ahdr", ".set", ".ds", ".mff", ".con", ".sqd")
_BY_HAND = "put its samples into mne.io.RawArray and save that as FIF"
_OF_PLACE = "latency", "epoch", "urevent", "duration"


@dataclass
class RecordingFile:
    """A recording as its files have it."""

    inst: Any
    parts: list[Path]  # the files of the samples, their header and their markers
    headers: dict[str, ChannelHeader] = field(default_factory=dict)
    sidecars: list[Path] = field(default_factory=list)  # of events, names, positions
    notes: list[str] = field(default_factory=list)  # what to tell of the reading
    amplifier: str = ""  # its maker, model and number, as far as they are known


def read_file(path: Path, wanted: Collection[str] = ()) -> RecordingFile:
    """Return the Raw or Epochs in a file whose extension is in lower case."""
    for suffix in _HEADERS.get(path.suffix, ()):
        if (header := path.with_suffix(suffix)).exists():
            raise ValueError(f"{path.name} is a companion file. Give {header.name}.")
    if path.suffix in EDF:
        # MNE goes by the extension, which recorders do not always get right.
        suffix = ".bdf" if read_header(path).is_bdf else ".edf"
        with _with_extension(path, suffix) as alias:
            raw, headers = _call(partial(read_edf, wanted=wanted), alias, path)
            raw = raw if alias == path else load(raw)
            return _unify_events(RecordingFile(raw, [path], headers))

    reader, companions = _choose_reader(path)
    source = RecordingFile(inst := _call(reader, path, path), [path, *companions])
    parts = source.parts
    if isinstance(inst, mne.io.BaseRaw):
        parts += [Path(name) for name in inst.filenames if name is not None]
        if path.suffix not in _IN_PIECES:
            _call(lambda _: load(inst), path, path)
        try:
            inst.get_data(start=inst.n_times - 1)
        except (MemoryError, OSError, Warning):
            raise
        except Exception as error:
            raise incomplete(parts[-1], "its last sample cannot be read") from error
    if path.suffix in (".vhdr", ".ahdr"):
        source.headers = read_filters(path, inst.ch_names)
    for ending in _COMPANIONS.get(path.suffix, ()):
        stem = path.name if ending.startswith("+") else path.stem
        if (companion := path.with_name(stem + ending.lstrip("+"))).is_file():
            source.sidecars.append(companion)
    if path.suffix == ".set":
        parts.append(path.with_suffix(".fdt"))
    parts = list(dict.fromkeys(parts))
    for part in parts[1 + len(companions) :] if _is_fif(path) else ():
        check_fif(part)  # Neuromag numbers its continuations, and does not name them
    if path.is_dir():
        parts = sorted(path.rglob("*"))
    source.parts = [part for part in parts if part.is_file()]
    return _unify_events(source)


def _unify_events(source: RecordingFile) -> RecordingFile:
    """Make one event of names that differ only in white space or Unicode form."""
    inst, renamed = source.inst, {}
    if inst.annotations:
        renamed = _list_respelled(list(map(str, inst.annotations.description)))
        inst.annotations.rename(renamed)
    if isinstance(inst, mne.BaseEpochs):
        codes, of_code = inst.events[:, 2], {k: x for x, k in inst.event_id.items()}
        for old, new in _list_respelled([of_code[code] for code in codes]).items():
            codes[codes == inst.event_id.pop(old)] = inst.event_id[new]
            renamed[old] = new
    source.notes += [
        f"The events {a!a} are taken as {b!a}." for a, b in renamed.items()
    ]
    return source


def _list_respelled(names: list[str]) -> dict[str, str]:
    return {a: b for a, b in zip(names, unify_names(names), strict=True) if a != b}


def _is_fif(path: Path) -> bool:
    return path.name.endswith((".fif", ".fif.gz"))


def _choose_reader(path: Path) -> tuple[Callable[[Path], Any], list[Path]]:
    """Return a reader and the companion files, having checked what can be."""
    io, suffix = mne.io, path.suffix
    if path.is_dir():
        if suffix in FOLDER_SUFFIXES:
            return io.read_raw, []
        if any(path.glob("*.ncs")):
            return io.read_raw_neuralynx, []
        raise IsADirectoryError(f"{path} is a folder. Name the recordings in it.")
    if _is_fif(path):
        content, companions = check_fif(path)
        if content not in ("raw", "epochs"):
            raise ValueError(
                f"{path.name} holds {content}. Give the continuous recording or its "
                "epochs."
            )
        return mne.read_epochs if content == "epochs" else io.read_raw, companions
    if suffix in (".vhdr", ".ahdr"):
        return io.read_raw, check_brainvision(path)
    if suffix == ".set":
        check_mat(path)
        return _read_eeglab, []
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise incomplete(path, "it is empty")
    if suffix == ".raw":
        return io.read_raw_egi, []
    if suffix == ".cnt":
        is_ant = start.startswith((b"RIFF", b"RF64"))
        return io.read_raw_ant if is_ant else io.read_raw_cnt, []
    if suffix == ".data":
        header = require_companion(path, path.with_suffix(".head"))
        return partial(io.read_raw_nicolet, ch_type="eeg"), [header]
    if suffix == ".dat" and not start.startswith((b"BCI2000", b"HeaderLen")):
        if not path.with_suffix(".dap").exists():
            raise FileNotFoundError(
                f"{path.name} needs a companion file that is missing: Curry's .dap, "
                "BrainVision's .vhdr or Persyst's .lay. Put the two in one folder."
            )
        return io.read_raw_curry, []
    if suffix == ".eeg" and not start.startswith((b"EEG-", b"QI-", b"DAE-")):
        require_companion(path, path.with_suffix(".vhdr"))  # it is not Nihon Kohden's
    if suffix == ".mat":
        return _read_fieldtrip, []
    if suffix == ".nedf":
        with suppress(ImportError):  # MNE 1.10 uses this module without importing it
            import defusedxml.ElementTree  # noqa: F401
    if re.fullmatch(r"\.ns\d", suffix):
        return io.read_raw_nsx, []
    if re.match(r"(h?c|e),rf", path.name):
        config = require_companion(path, path.with_name("config"))
        shape = "hs_file" if path.with_name("hs_file").exists() else None
        return partial(io.read_raw_bti, head_shape_fname=shape), [config]
    return io.read_raw, []


def _call(reader: Callable[[Path], Any], alias: Path, path: Path) -> Any:
    """Call a reader, and turn its failure into a cause and a cure."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This filename .* does not conform")
            return reader(alias)
    except FileNotFoundError as error:
        detail = str(error).replace(f"{alias.parent}{os.sep}", "").rstrip(".")
        raise FileNotFoundError(
            f"{path.name} needs a companion file that is missing ({detail}). Put the "
            "two in one folder."
        ) from error
    except (MemoryError, PermissionError, Warning):
        raise
    except Exception as error:  # readers fail with errors of any type
        raise _explain(error, path) from error


def _explain(error: Exception, path: Path) -> Exception:
    detail = str(error).rstrip(".") or type(error).__name__
    advised = re.search(r"pip install ([\w.-]+)", detail)
    if advised or isinstance(error, ImportError):
        package = advised[1] if advised else getattr(error, "name", None)
        cure = f"pip install {package}" if package else detail
        return ImportError(f"MNE needs another package to read {path.name}: {cure}")
    if detail.startswith(path.name):  # one of ours
        return ValueError(str(error))
    if path.suffix in _TABLES:
        return ValueError(
            f"{path.name} is not a recording that MNE reads: a table or array does not "
            f"say its rate and units. Give the recorder's own file, or {_BY_HAND}."
        )
    if detail.startswith("Unsupported file type"):
        return ValueError(
            f"{path.name} is not a recording that MNE reads: it has no reader for this "
            f"extension. Export it as EDF or BrainVision, or {_BY_HAND}."
        )
    return ValueError(
        f"MNE could not read {path.name} ({detail}). Check that it is whole, is of "
        "the format that its extension names, and opens in its own program. If so, "
        "export it as EDF or BrainVision."
    )


def _read_fieldtrip(path: Path) -> Any:
    try:
        return mne.io.read_raw_fieldtrip(path, None)
    except RuntimeError:  # it holds several trials
        return mne.read_epochs_fieldtrip(path, None, trialinfo_column=None)


@contextmanager
def with_lower_case_extensions(path: Path) -> Iterator[Path]:
    """Yield a path by which MNE finds a file and its companions, whatever the case."""
    lower = path.with_name(lower_extension(path))
    if lower == path or (lower.exists() and lower.samefile(path)):
        yield lower
        return
    with tempfile.TemporaryDirectory() as folder:
        siblings = list(path.absolute().parent.iterdir())
        links = {lower_extension(file): file for file in siblings}
        links |= {file.name: file for file in siblings} | {lower.name: path.absolute()}
        for name, file in links.items():
            (Path(folder) / name).symlink_to(file)
        yield Path(folder) / lower.name


@contextmanager
def _with_extension(path: Path, suffix: str) -> Iterator[Path]:
    """Yield a path with ``suffix`` to a file that has no companions."""
    if path.suffix == suffix:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        alias = Path(folder) / path.with_suffix(suffix).name
        try:
            alias.symlink_to(path.absolute())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(path, alias)
        yield alias


def lower_extension(path: Path) -> str:
    """Return the file's name with its extension in lower case."""
    stem = get_stem(path)
    return stem + path.name.removeprefix(stem).lower()


def _read_eeglab(path: Path) -> Any:
    """Return the Raw or the Epochs in a ``.set`` file."""
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At least one epoch has multiple events")
        epochs = mne.read_epochs_eeglab(path)
    content = read_mat(path, variable_names=["EEG", "event"])
    events = content.get("EEG", content).get("event")
    if isinstance(events, dict) and {"type", "latency"} <= events.keys():
        _name_epochs(epochs, events)
    return epochs


def _name_epochs(epochs: Any, fields: dict[str, Any]) -> None:
    """Replace MNE's names, which join those of all events within an epoch."""
    latencies, length = (
        np.array(fields["latency"], float, ndmin=1) - 1,
        len(epochs.times),
    )
    if len(latencies) < len(epochs):
        return
    zeros = np.arange(len(epochs)) * length - round(epochs.tmin * epochs.info["sfreq"])
    owners = np.array(fields.get("epoch", latencies // length + 1), float) - 1
    chosen = []
    for number, zero in enumerate(zeros):
        if not len(own := np.flatnonzero(owners == number)):
            return
        gaps = np.abs(latencies[own] - zero)
        chosen.append(own[gaps < gaps.min() + 0.5])
    names = [
        "/".join(dict.fromkeys(str(_as_cell(fields["type"][k])) for k in rows))
        for rows in chosen
    ]
    epochs.event_id = {name: k for k, name in enumerate(dict.fromkeys(names), start=1)}
    epochs.events[:, 2] = [epochs.event_id[name] for name in names]
    epochs.events[:, 0] = np.round([latencies[rows[0]] for rows in chosen])
    further = [key for key in fields if key not in (*_OF_PLACE, "type")]
    if further and importlib.util.find_spec("pandas"):
        cells = {key: [_as_cell(fields[key][x[0]]) for x in chosen] for key in further}
        with mne.use_log_level(quietly()):
            epochs.metadata = make_data_frame(cells)


def _as_cell(value: Any) -> Any:
    """Return text or a number, whole if it can be; None for anything else."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    return value if np.isscalar(value) else None


Source = RecordingFile  # as earlier releases exported it
