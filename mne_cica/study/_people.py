"""Find who is in a study, and each person's runs, in a BIDS folder or among files."""

import csv
import hashlib
import io
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import mne

from .._base import check_input
from ._batch import list_once
from ._results import name_apart

People = dict[str, tuple[Path, ...]]
_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_PREFIXES = {"task": "task-", "subject": "sub-", "session": "ses-"}
_FLAGS = {"task": "--task", "subject": "--subjects", "session": "--sessions"}


def find_in_bids(root: Path, wanted: dict[str, list[str]]) -> People:
    """Return the EEG runs of each person that have the wanted entities."""
    import mne_bids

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
    entities = {
        path: mne_bids.get_entities_from_fname(path.name, "ignore", verbose="error")
        for path in sorted(paths, key=_count_naturally)
    }
    for key, names in wanted.items():
        labels = [name.removeprefix(_PREFIXES[key]) for name in names]
        present = sorted({each[key] for each in entities.values()} - {None})
        if missing := [label for label in labels if label not in present]:
            raise ValueError(
                f"No recording in {root} matches {_FLAGS[key]} {missing[0]}"
                f"{' and the other options' * (len(entities) < len(paths))}. The "
                f"{key}s are: {_list(present) or 'none'}."
            )
        entities = {p: e for p, e in entities.items() if e[key] in labels or not labels}
    people = _group((f"sub-{each['subject']}", path) for path, each in entities.items())
    for key in ("task", "session"):
        if mixed := [
            subject
            for subject, runs in people.items()
            if len({entities[path][key] for path in runs}) > 1 and not wanted[key]
        ]:
            mne.utils.warn(
                f"The runs of several {key}s are fitted together for {_list(mixed)}. "
                f"That is right only if the cap stayed on. Choose with {_FLAGS[key]}."
            )
    return people


def find_in_files(files: Sequence[Path], table: Path | None) -> People:
    """Return each file as a person, or the runs that a table gives each person."""
    files = list_once(files)
    if table is not None:
        return _read_table(check_input(table).absolute(), files)
    matches = (re.match(r"sub-[^_.]+", path.name) for path in files)
    counts = Counter(match[0] for match in matches if match)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"Several files are named for {repeated[0]}, and each would count as a "
            "person in the tests. Give the BIDS folder, or a table with --people."
        )
    return {name: (path,) for name, path in zip(name_apart(files), files, strict=True)}


def choose_labels(subjects: Iterable[str]) -> dict[str, str]:
    """Return each person's ``sub-<label>``, of letters and digits, as in BIDS."""
    bare = {
        s: re.sub("[^A-Za-z0-9]", "", s.removeprefix("sub-"))[:60] for s in subjects
    }
    counts = Counter(label.lower() for label in bare.values())
    for subject, label in bare.items():
        if not label or counts[label.lower()] > 1:
            bare[subject] += hashlib.sha256(os.fsencode(subject)).hexdigest()[:6]
    return {subject: f"sub-{label}" for subject, label in bare.items()}


def _read_table(table: Path, files: list[Path]) -> People:
    text = table.read_text("utf-8-sig", errors="surrogateescape")
    delimiter = max("\t;,", key=text.partition("\n")[0].count)
    rows = [
        {
            str(key).strip().lower(): str(value or "").strip()
            for key, value in row.items()
        }
        for row in csv.DictReader(io.StringIO(text), delimiter=delimiter)
    ]
    rows = [row for row in rows if any(row.values())]
    if not rows or not all(row.get("subject") and row.get("file") for row in rows):
        raise ValueError(
            f"{table.name} must have the columns subject and file, and both filled in "
            "in a row for each run."
        )
    owners: dict[Path, str] = {}
    for row in rows:
        (path,) = list_once([table.parent / os.path.expanduser(row["file"])])
        named = [file for file in files if file.name == row["file"]]
        path = named[0] if len(named) == 1 else path
        if owners.setdefault(path, row["subject"]) != row["subject"]:
            raise ValueError(f"{table.name} gives {path.name} to two people. Keep one.")
    if strays := [path for path in files if path not in owners]:
        raise ValueError(
            f"{table.name} does not say whose {strays[0]} is. Add a row with its path "
            "from the table's folder, or leave the file out."
        )
    return _group(
        (who, path) for path, who in owners.items() if path in files or not files
    )


def _group(pairs: Iterable[tuple[str, Path]]) -> People:
    people = defaultdict(list)
    for subject, path in pairs:
        people[subject].append(path)
    return {subject: tuple(list_once(paths)) for subject, paths in people.items()}


def _count_naturally(path: Path) -> list[str]:
    """Return a key by which run 2 comes before run 10."""
    return [part.zfill(12) for part in re.split(r"(\d+)", path.name)] + [path.name]


def _list(names: list[str]) -> str:
    return ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)
