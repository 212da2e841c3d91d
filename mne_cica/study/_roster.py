"""The participants of a study with their runs, and what is known of both."""

import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import mne

from .._base import check_input, list_some
from ..analysis import fold_column
from ..analysis.group import Participants
from ..recordings import fold_label, read_entities, read_table
from ._batch import list_once
from ._participants import read_participants
from ._people import (
    FILE,
    FLAGS,
    SUBJECT,
    People,
    choose_labels,
    find_in_bids,
    find_in_files,
    is_bids_root,
    list_rows,
)
from ._results import Results

_OF_CAP = "ses", "acq"  # the labels between which the cap has moved
_KINDS = {"task": "tasks", "ses": "sessions", "acq": "acquisitions (acq-)"}


class Session(NamedTuple):
    """The runs of a participant that are fitted together."""

    subject: str
    title: str
    paths: tuple[Path, ...]
    results: Results


@dataclass(frozen=True)
class Roster:
    """Each participant's runs, and each run's labels, such as its task."""

    people: People
    labels: dict[Path, dict[str, str]]
    root: Path | None  # of the BIDS folder
    participants: Participants
    chosen: list[str]  # the entities by which the caller has chosen runs

    def list_sessions(self, folder: Path, splits: bool) -> list[Session]:
        """Return everybody's runs; if it ``splits``, apart where the cap has moved."""
        sessions = []
        for subject, label in choose_labels(self.people).items():
            paths = self.people[subject]
            keys = [key for key in _OF_CAP if splits and self._varies(paths, key)]
            names = {key: self._name(paths, key) for key in keys}
            groups = defaultdict(list)
            for path in paths:
                groups[tuple(names[key][path] for key in keys)].append(path)
            for tags, own in groups.items():
                place = Path(folder, label, *tags[: "ses" in keys], "eeg")
                results = Results(place, "_".join([label, *tags, "desc"]))
                sessions.append(
                    Session(subject, " ".join([subject, *tags]), tuple(own), results)
                )
        return sessions

    def warn_of_mixing(self, key: str, meant: Collection[str], is_apart: bool) -> None:
        """Warn of participants whose runs differ in a label that nobody has named."""
        mixed = [who for who, paths in self.people.items() if self._varies(paths, key)]
        if not mixed or key in meant:
            return
        cure = (
            f"Choose with {FLAGS[key]}"
            if key in FLAGS
            else "Choose files with --people"
        )
        doubt = "That is right only if the cap stayed on"
        if key == "acq":
            doubt = "If they are of the same time, it counts twice"
        mne.utils.warn(
            f"The runs of several {_KINDS[key]} are "
            f"{'averaged' if is_apart else 'fitted together'} for {list_some(mixed)}. "
            f"{doubt}. {cure}."
        )

    def _varies(self, paths: tuple[Path, ...], key: str) -> bool:
        return len({fold_label(self.labels[path].get(key, "")) for path in paths}) > 1

    def _name(self, paths: tuple[Path, ...], key: str) -> dict[Path, str]:
        """Return each run's ``key-<label>``, one for all spellings of a label."""
        spelled: dict[str, str] = {}
        own = [self.labels[path].get(key, "none") for path in paths]
        own = [spelled.setdefault(fold_label(text), text) for text in own]
        names = choose_labels(spelled.values(), key)
        return {path: names[text] for path, text in zip(paths, own, strict=True)}


def find_participants(
    source: Any, wanted: dict[str, list[str]], table: Any, is_compared: bool
) -> Roster:
    """Return the participants in a BIDS folder, among files, or in a table."""
    listed = [source] if isinstance(source, str | os.PathLike) else list(source or ())
    paths = [Path(path).expanduser().absolute() for path in listed]
    root, participants = None, Participants()
    if len(paths) == 1 and is_bids_root(paths[0]):
        if table is not None:
            raise ValueError("A BIDS folder says whose each run is: give no --people.")
        people = find_in_bids(root := paths[0], wanted)
        try:
            participants = read_participants(root / "participants.tsv")
        except (OSError, ValueError):
            if is_compared:
                raise
    else:
        if len(paths) == 1 and not paths[0].exists():
            check_input(paths[0])
        if any(wanted.values()):
            raise ValueError(
                "--task, --subjects and --sessions choose within a BIDS folder. Give "
                "that folder, or leave them out."
            )
        people = find_in_files(paths, table)
    labels = {
        path: {k: x for k, x in read_entities(path).items() if k != "sub"}
        for runs in people.values()
        for path in runs
    }
    for path, own in labels.items() if root else ():
        labels[path] = _read_bids_columns(path, own.get("ses")) | own
    if table is not None:
        _take_columns(table, paths, labels, participants)
    return Roster(people, labels, root, participants, [k for k in wanted if wanted[k]])


def _read_bids_columns(path: Path, session: str | None) -> dict[str, str]:
    """Return a run's cells in sessions.tsv and in scans.tsv, which has the last say."""
    wanted = [("_scans.tsv", path.parents[1], "filename", path.stem)]
    if session is not None:
        wanted.insert(0, ("_sessions.tsv", path.parents[2], "session_id", session))
    cells: dict[str, str] = {}
    for ending, folder, key, name in wanted:
        for file in sorted(folder.glob(f"sub-*{ending}"))[:1]:
            try:
                table = read_table(file, key)
            except ValueError as error:
                mne.utils.warn(f"{file.name} is passed over: {error}")
                continue
            stems = [PureWindowsPath(x).stem for x in table.get_cells(key)]
            for row, stem in enumerate(stems):
                if fold_label(stem.removeprefix("ses-")) == fold_label(name):
                    cells |= {fold_column(k): x[row] for k, x in table.columns.items()}
                    cells.pop(fold_column(key), None)
    return {key: cell for key, cell in cells.items() if cell}


def _take_columns(
    fname: Any,
    files: list[Path],
    labels: dict[Path, dict[str, str]],
    participants: Participants,
) -> None:
    """Add a table's further columns to the runs and to the participants."""
    rows = list_rows(fname, list_once(files))
    for heading, cells in read_table(fname, SUBJECT, FILE).columns.items():
        if (key := fold_column(heading)) in (*SUBJECT, *FILE):
            continue
        for (path, subject), cell in zip(rows, cells, strict=True):
            if path not in labels:
                continue
            known = participants.rows.setdefault(subject, {})
            known[heading] = known.get(heading) or cell
            if cell:
                labels[path][key] = cell.removeprefix(f"{key}-")
                if fold_label(cell) != fold_label(known[heading]):
                    participants.varying[heading] = subject
