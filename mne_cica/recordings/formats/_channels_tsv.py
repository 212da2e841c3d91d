"""Take the channels' names, types, status, units and filters from a channels.tsv."""

import re
import unicodedata
from functools import partial
from pathlib import Path

import mne
import numpy as np

from ..._base import quietly
from .._channel_types import ChannelHeader, set_types, to_volts
from .._channels import is_electrode, list_meant, list_names
from .._mne_raw import load
from ..quality._reference import USUAL_VOLTS, read_probe
from ._readers import EDF, RecordingFile
from ._table import as_number, read_table

# The name in BIDS of each of MNE's types. A table may also use other spellings.
BIDS_TYPES = {
    x: x.upper()
    for x in ("eeg", "eog", "ecg", "emg", "resp", "gsr", "seeg", "ecog", "dbs")
}
BIDS_TYPES |= {
    "stim": "TRIG",
    "temperature": "TEMP",
    "eyegaze": "EYEGAZE",
    "pupil": "PUPIL",
}
_TYPES = {name.lower(): kind for kind, name in BIDS_TYPES.items()}
_TYPES |= {"veog": "eog", "heog": "eog", "ekg": "ecg"}
_TYPES |= {"stim": "stim", "trigger": "stim"}
# Of these, the recording knows best. Any other type is no signal of the body's.
_UNSAID = re.compile("|na|none|null|unknown|[-?]+|meg.*|hlu|nirs.*")
_IS_BAD = {"good": False, "bad": True}
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # by the 10-10 system
_SYNONYMS = _RENAMED | {new: old for old, new in _RENAMED.items()}


def take_channels(source: RecordingFile, path: Path) -> None:
    """Rename, retype and mark the channels as the table does, in whatever order."""
    table, inst = read_table(path, "name"), source.inst
    rows: dict[str, tuple[str, str]] = {}
    cells = zip(*map(table.get_cells, ("name", "type", "status")), strict=True)
    for line, (name, kind, status) in zip(table.lines, cells, strict=True):
        said = _fold(kind), _fold(status)
        if not name:
            raise ValueError(f"Line {line} of {path.name} has no name. Add it.")
        if rows.setdefault(name, said) != said:
            raise ValueError(
                f"Line {line} of {path.name} lists {name} again, with another type or "
                "status. Keep one of the two rows."
            )
        if said[1] not in _IS_BAD and not _UNSAID.fullmatch(said[1]):
            mne.utils.warn(
                f"{path.name} gives {name} the status {status!r}, which is passed "
                "over. Write good or bad."
            )
    names = _pair(inst.info, list(rows), path.name)
    inst.rename_channels(names, verbose=quietly())
    source.headers = {names.get(old, old): h for old, h in source.headers.items()}
    rows = {name: rows[name] for name in names.values()}
    types = {name: kind for name, (kind, _) in rows.items()}
    set_types(
        inst,
        {
            n: _TYPES.get(k, "misc")
            for n, k in types.items()
            if not _UNSAID.fullmatch(k)
        },
    )
    inst.info["bads"] = [
        name
        for name in inst.ch_names
        if _IS_BAD.get(rows.get(name, ("", ""))[1], name in inst.info["bads"])
    ]

    def read(column: str) -> dict[str, str]:
        pairs = zip(table.get_cells("name"), table.get_cells(column), strict=True)
        return {name: cell for name, cell in pairs if name in rows}

    _take_units(source, read("units"), path)
    _take_cutoffs(source, read("low_cutoff"), read("high_cutoff"))
    eeg = [inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True)]
    references = {cell for name, cell in read("reference").items() if name in eeg}
    if (
        len(named := sorted(x for x in references if not _UNSAID.fullmatch(_fold(x))))
        > 1
    ):
        mne.utils.warn(
            f"{path.name} gives the EEG channels different references "
            f"({list_names(named, 4)}), so their maps are not those of the scalp. "
            "Bring them to one reference, or export the recording with one."
        )


def _take_units(source: RecordingFile, units: dict[str, str], path: Path) -> None:
    """Rescale the channels whose unit only the table has right."""
    inst, headers = source.inst, source.headers
    eeg = [inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True)]
    told = {name: volts for name, unit in units.items() if (volts := to_volts(unit))}
    if not (eeg := [name for name in eeg if name in told]):
        return
    suffix = source.parts[0].suffix.lower()
    # Without a unit, MNE takes the numbers of an EDF for volts, and EEGLAB's for µV.
    if suffix in EDF and not any(to_volts(headers[name].unit) for name in eeg):
        gains = {
            name: x for name, x in told.items() if not to_volts(headers[name].unit)
        }
    elif suffix == ".set":
        gains = {name: volts / 1e-6 for name, volts in told.items()}
    else:
        return
    if not (gains := {name: x for name, x in gains.items() if not np.isclose(x, 1)}):
        return
    # Converters often write a unit that is not the file's, so the EEG must gain by it.
    sizes = read_probe(inst, eeg).std(axis=1).clip(1e-30) / USUAL_VOLTS
    errors = np.log([sizes, sizes * [gains.get(name, 1.0) for name in eeg]])
    if np.diff(np.abs(np.median(errors, axis=1)))[0] >= 0:
        return
    load(inst)
    for name, gain in gains.items():
        inst.apply_function(partial(np.multiply, gain), name, verbose=quietly())
        if name in headers:
            headers[name] = headers[name]._replace(unit=units[name])
    source.notes.append(f"Took the unit {units[eeg[0]]} from {path.name}")


def _take_cutoffs(
    source: RecordingFile, lows: dict[str, str], highs: dict[str, str]
) -> None:
    """Narrow each channel's band to that in the table."""
    info = source.inst.info
    whole = ChannelHeader(l_freq=info["highpass"], h_freq=info["lowpass"])
    bands = {name: (as_number(lows[name]), as_number(highs[name])) for name in lows}
    if not any(x > 0 for band in bands.values() for x in band):
        return
    for name, (low, high) in bands.items():
        # Early versions of BIDS called the low-pass the low cutoff.
        if low > high > 0 or (low > info["sfreq"] / 8 and not high > low):
            low, high = high, low
        own = source.headers.get(name, whole)
        source.headers[name] = own._replace(
            l_freq=max((x for x in (own.l_freq, low) if x and x > 0), default=None),
            h_freq=min((x for x in (own.h_freq, high) if x and x > 0), default=None),
        )


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word).lower().rstrip(".")


def _pair(info: mne.Info, listed: list[str], title: str) -> dict[str, str]:
    """Return the table's name for each channel that it lists."""
    own = info["ch_names"]
    pairs = {name: name for name in listed if name in own}
    for name in (name for name in listed if name not in own):
        meant = list_meant(info, name) or list_meant(
            info, _SYNONYMS.get(name.lower(), name)
        )
        if len(meant) == 1:
            pairs.setdefault(meant[0], name)
    strays = [name for name in listed if name not in pairs.values()]
    if not strays:
        return pairs
    # A recording is often copied unchanged, with better names in the table alone.
    by_place = dict(zip(own, listed, strict=False))
    if len(own) == len(listed) and all(by_place[old] == pairs[old] for old in pairs):
        renamed = [old for old in own if old not in pairs]
        if not pairs or any(map(is_electrode, renamed)):
            mne.utils.warn(
                f"{title} names {len(renamed)} channels otherwise than the recording "
                f"does, so they are matched by their order: {renamed[0]} becomes "
                f"{by_place[renamed[0]]}. Check that it belongs to this recording."
            )
        return by_place
    if 2 * len(strays) > len(listed):
        raise ValueError(
            f"{title} lists {list_names(strays)}, but the recording has "
            f"{list_names(own)}, and their order does not pair them. Give the table "
            "the recording's names, or remove it if it belongs to another."
        )
    mne.utils.warn(
        f"{title} lists {list_names(strays)}, which the recording lacks. Those rows "
        "are passed over."
    )
    return pairs
