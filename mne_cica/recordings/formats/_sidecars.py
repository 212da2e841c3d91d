"""The names of BIDS: a file's entities, and the sidecar files that apply to it."""

import json
from pathlib import Path
from typing import Any

import mne

from ..._base import get_stem
from ._text import decode

_OF_SIDECARS = (".tsv", ".json", ".lock")
# A processed copy or a part of a recording has the recording's sidecars.
OF_COPIES = ("proc", "desc", "split")


def read_entities(path: Path) -> dict[str, str]:
    """Return the pairs in a name such as ``sub-01_task-rest_eeg.edf``."""
    parts = (part.partition("-") for part in get_stem(path).split("_"))
    return {key.lower(): label for key, _, label in parts if key.isalpha() and label}


def fold_label(label: str) -> str:
    """Return one spelling for ``Rest`` and ``rest``, or for ``01`` and ``1``."""
    return str(int(label)) if label.isdecimal() else label.casefold()


def _fold_entities(path: Path, *without: str) -> set[tuple[str, str]]:
    pairs = read_entities(path).items()
    return {(key, fold_label(label)) for key, label in pairs if key not in without}


def find_sidecars(path: Path, depth: int, ending: str) -> list[Path]:
    """Return the files with an ending that apply to a recording, the nearest first.

    As BIDS has it, those lie at most ``depth`` folders above it, and have no entity
    that it lacks.
    """
    own, found = _fold_entities(path), []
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
            key=lambda x: (-len(_fold_entities(x, "space")), "CapTrak" not in x.name),
        )
    return found


def is_anothers(sidecar: Path, path: Path) -> bool:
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
