"""The output folder of a study: a BIDS derivative with the group's tables."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from .. import __version__
from .._base import (
    explain_full_disk,
    explain_writing,
    format_table,
    lock_folder,
    make_folder,
    progress_bar,
    write_atomically,
)
from ..analysis import GroupResults
from ..analysis.group import TABLES

REPORT, FIGURE, STUDY = "report.html", "report-figure", "study.h5"
_DESCRIPTION, _NAME = "dataset_description.json", "mne_cica"
_BIDS_VERSION = "1.9.0"
_NO_AUTHORS = ["[Unspecified1]", "[Unspecified2]"]  # as earlier releases wrote it
# These are unknown to BIDS.
_IGNORED = "*.csv", "*.h5", "*.html", "*.fif", "*.pdf", "*.svg", "*_desc-run.json"
_ROWS_AT_ONCE = 10_000
_PATIENCE = 0.5  # seconds, so that one of two studies that start at once goes on


@contextmanager
def hold_folder(folder: Path, root: Path | None, overwrite: bool) -> Iterator[None]:
    """Keep other studies out of the folder. A new one that stays empty is removed."""
    check_folder(folder, root, overwrite)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    busy = (
        f"Another study is running in {folder}, and the two would mix their results. "
        "Wait until it has ended, or choose another --out."
    )
    try:
        with explain_full_disk(folder):
            make_folder(folder)
            with lock_folder(folder, ".study-", _PATIENCE, busy):
                yield
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def check_folder(folder: Path, root: Path | None, overwrite: bool) -> None:
    """Refuse to write into the input, or over what is not a study of ours."""
    real = Path(os.path.realpath(folder))
    if root is not None and real.is_relative_to(top := os.path.realpath(root)):
        parts = real.relative_to(top).parts
        if len(parts) < 2 or parts[0] != "derivatives":
            raise ValueError(
                f"--out lies in the data set {root}, which is never written to. Give "
                f"a folder outside it, or {root / 'derivatives' / 'mne-cica'}."
            )
    if (path := folder / _DESCRIPTION).exists():
        try:
            is_ours = json.loads(path.read_bytes())["GeneratedBy"][0]["Name"] == _NAME
        except (ValueError, LookupError, TypeError):
            is_ours = False
        if not is_ours:
            raise FileExistsError(
                f"{folder} is another BIDS data set. Give --out a folder of its own."
            )
    elif not overwrite:
        for name in (REPORT, STUDY, *list_table_files()):
            if (folder / name).exists():
                raise FileExistsError(
                    f"{folder / name} exists and was not written by mne-cica study. "
                    "Pass --overwrite to replace it, or choose another --out."
                )


def describe_folder(
    folder: Path, root: Path | None, title: str = "Convolutive ICA", *ignored: str
) -> None:
    """Say in the folder what it is derived from."""
    ours = {
        "Name": title + (f" of {root.name}" if root else ""),
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _NAME, "Version": __version__}],
    }
    if root is not None:
        ours["SourceDatasets"] = [{"URL": root.as_uri()}]
    # Only the user knows the authors, and what else they have added stays too.
    path = folder / _DESCRIPTION
    known = json.loads(path.read_bytes()) if path.exists() else {}
    if known.get("Authors") == _NO_AUTHORS:
        del known["Authors"]
    with write_atomically(path, overwrite=True) as draft:
        draft.write_text(json.dumps(known | ours, indent=4) + "\n", "utf-8")
    if not (folder / ".bidsignore").exists():
        with write_atomically(folder / ".bidsignore", overwrite=True) as draft:
            draft.write_text("\n".join([*_IGNORED, *ignored]) + "\n")


def list_table_files() -> list[str]:
    """Return the file name of each table that a group can have."""
    return [f"{table}.csv" for table in TABLES]


def write_tables(results: GroupResults, folder: Path) -> None:
    """Write each table a few rows at a time: it can have millions."""
    for table, name in zip(TABLES, list_table_files(), strict=True):
        if table == "between_effects" and results.design is None:
            continue
        columns, rows = TABLES[table].split(), results.iter_rows(table)
        header = format_table(columns, [])
        with (
            progress_bar(name, unit="rows") as bar,
            explain_writing(folder / name),
            (folder / name).open("wb") as file,
        ):
            file.write(header)
            while some := list(islice(rows, _ROWS_AT_ONCE)):
                file.write(format_table(columns, some).removeprefix(header))
                bar.update(len(some))
