"""Take the channels' names, types and status from a channels.tsv."""

import re
import unicodedata
from pathlib import Path

import mne

from ..._base import quietly
from .._channel_types import set_types
from .._channels import is_electrode, list_meant, list_names
from ._readers import RecordingFile
from ._table import read_table

_TYPES = {
    **{
        x: x for x in ("eeg", "eog", "ecg", "emg", "resp", "gsr", "seeg", "ecog", "dbs")
    },
    **{"veog": "eog", "heog": "eog", "ekg": "ecg", "temp": "temperature"},
    **{"trig": "stim", "stim": "stim", "trigger": "stim"},
    **{"eyegaze": "eyegaze", "pupil": "pupil"},
}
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
