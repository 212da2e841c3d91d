"""Find the participants of a study and their runs, in a BIDS folder or in files."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import mne

from .._base import get_stem, list_some
from ..recordings import (
    FOLDER_SUFFIXES,
    OF_COPIES,
    fold_label,
    read_entities,
    read_table,
)
from ._batch import list_once
from ._results import name_apart

People = dict[str, tuple[Path, ...]]
# The names that a table of participants can give its two columns.
SUBJECT, FILE = ("subject", "participant_id"), ("file", "filename")
FLAGS = {"task": "--task", "sub": "--subjects", "ses": "--sessions"}
_EXTENSIONS = (".vhdr", ".bdf", ".edf", ".set", ".fif")  # the first is preferred


def find_in_bids(root: Path, wanted: dict[str, list[str]]) -> People:
    """Return the EEG runs of each participant that have the wanted entities."""
    paths = [
        path
        for pattern in ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
        for path in root.glob(pattern)
        if path.suffix.lower() in _EXTENSIONS
    ]
    if not paths:
        raise FileNotFoundError(
            f"{root} holds no EEG recording named sub-*/[ses-*/]eeg/sub-*_eeg. Give "
            "the top folder of a BIDS data set, or the files themselves."
        )
    entities = {x: read_entities(x) for x in sorted(paths, key=_count_naturally)}
    for key, names in wanted.items():
        labels = [name.removeprefix(f"{key}-") for name in names]
        present = sorted({each[key] for each in entities.values() if key in each})
        folded = {label.casefold() for label in present}
        if missing := [label for label in labels if label.casefold() not in folded]:
            raise ValueError(
                f"No recording in {root} matches {FLAGS[key]} {missing[0]}"
                f"{' and the other options' * (len(entities) < len(paths))}. The "
                f"{FLAGS[key][2:].rstrip('s')}s are: {list_some(present) or 'none'}."
            )
        # Naming one of two participants who differ only in case takes that one.
        if key != "sub" or not set(labels) <= set(present):
            labels = [x for x in present if x.casefold() in map(str.casefold, labels)]
        entities = {
            p: e for p, e in entities.items() if e.get(key) in labels or not names
        }
    for path, each in entities.items():
        if (folder := path.relative_to(root).parts[0]) != f"sub-{each['sub']}":
            raise ValueError(
                f"{path.name} lies in the folder {folder}, so it is not clear whose it "
                "is. Make the two names agree, also in case."
            )
    runs = _drop_copies(list(entities))
    return _group((f"sub-{entities[path]['sub']}", path) for path in runs)


def _drop_copies(paths: list[Path]) -> list[Path]:
    """Keep one file of each run: the first part, unprocessed, in one format."""
    versions = defaultdict(list)
    for path in paths:
        entities = read_entities(path)
        if fold_label(entities.get("split", "1")) in ("0", "1"):  # it leads to the rest
            own = {k: fold_label(x) for k, x in entities.items() if k not in OF_COPIES}
            versions[frozenset((own | {"sub": entities["sub"]}).items())].append(path)
    kept, left = [], []
    for files in versions.values():
        files.sort(
            key=lambda x: (len(read_entities(x)), _EXTENSIONS.index(x.suffix.lower()))
        )
        kept.append(files[0])
        left += [(files[0].name, other.name) for other in files[1:]]
    if left:
        mne.utils.warn(
            f"{len(left)} files are processed copies or other formats of a run, and "
            f"are left out: {left[0][0]} is taken, and not {left[0][1]}. To take "
            "others, give the files with --people."
        )
    return kept


def find_in_files(files: Sequence[Path], table: Path | None) -> People:
    """Return each file as a participant, or the runs that a table gives to each."""
    files = list_once(files)
    if table is not None:
        owners = dict(list_rows(table, files))
        if strays := [path for path in files if path not in owners]:
            raise ValueError(
                f"{Path(table).name} does not say whose {strays[0]} is. Add a row with "
                "its path from the table's folder, or leave the file out."
            )
        return _group((who, x) for x, who in owners.items() if x in files or not files)
    matches = (re.match(r"sub-[^_.]+", path.name.lower()) for path in files)
    counts = Counter(match[0] for match in matches if match)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"Several files are named for {repeated[0]}, and each would count as a "
            "participant in the tests. Give the BIDS folder, or a table with --people."
        )
    check_spelling(str(path.parent / get_stem(path)) for path in files)
    return {name: (path,) for name, path in zip(name_apart(files), files, strict=True)}


def list_rows(fname: Path, files: Sequence[Path]) -> list[tuple[Path, str]]:
    """Return the file and the participant of each row of a table of participants."""
    table = read_table(fname, SUBJECT, FILE)
    subjects, names = table.get_cells(*SUBJECT), table.get_cells(*FILE)
    lacking = [
        x for x, *own in zip(table.lines, subjects, names, strict=True) if not all(own)
    ]
    if lacking or not subjects:
        raise ValueError(
            f"{table.name} must have the columns subject and file, and both filled in "
            "in a row for each run."
            + "".join(f" Line {x} has not." for x in lacking[:1])
        )
    folder, rows = Path(fname).expanduser().absolute().parent, []
    owners: dict[Path, str] = {}
    for subject, name in zip(subjects, names, strict=True):
        path = folder / os.path.expanduser(name)
        if not path.exists():  # a path as Windows writes it
            path = folder / os.path.expanduser(name.replace("\\", "/"))
        named = [file for file in files if file.name == name]
        (path,) = named if len(named) == 1 else list_once([path])
        if owners.setdefault(path, subject) != subject:
            raise ValueError(
                f"{table.name} gives {path.name} to two participants. Keep one."
            )
        rows.append((path, subject))
    return rows


def choose_labels(subjects: Iterable[str], key: str = "sub") -> dict[str, str]:
    """Return each participant's ``sub-<label>``, of letters and digits, as in BIDS."""
    bare = {
        s: re.sub("[^A-Za-z0-9]", "", s.removeprefix(f"{key}-"))[:60] for s in subjects
    }
    counts = Counter(label.lower() for label in bare.values())
    for subject, label in bare.items():
        if not label or counts[label.lower()] > 1:
            bare[subject] += hashlib.sha256(os.fsencode(subject)).hexdigest()[:6]
    return {subject: f"{key}-{label}" for subject, label in bare.items()}


def check_spelling(subjects: Iterable[str]) -> None:
    """Refuse two names that differ only in case."""
    spelled: dict[str, str] = {}
    for name in subjects:
        if (other := spelled.setdefault(name.casefold(), name)) != name:
            raise ValueError(
                f"The names {other!r} and {name!r} differ only in case, so one "
                "participant could count twice. Spell the name in one way if it is one "
                "participant, and else rename one of them."
            )


def _group(pairs: Iterable[tuple[str, Path]]) -> People:
    people = defaultdict(list)
    for subject, path in pairs:
        people[subject].append(path)
    check_spelling(people)
    return {subject: tuple(list_once(paths)) for subject, paths in people.items()}


def _count_naturally(path: Path) -> list[str]:
    """Return a key by which run 2 comes before run 10."""
    return [part.zfill(12) for part in re.split(r"(\d+)", path.name)] + [path.name]


def is_bids_root(path: Path) -> bool:
    """Tell whether a path is a folder, and not one that is itself a recording."""
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES
