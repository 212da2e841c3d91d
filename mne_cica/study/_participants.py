"""Read what is known of each participant, from participants.tsv or another table."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..analysis.group import Participants
from ..recordings import fold_heading, fold_label, read_json, read_table

_NAMES = "participant_id", "subject", "participant", "subject_id"


def read_participants(source: Any) -> Participants:
    """Return the cells of a file, a DataFrame, or a dict of each participant's dict."""
    factors: list[str] = []
    if isinstance(source, str | os.PathLike):
        table = read_table(source, _NAMES)
        names, title = table.get_cells(*_NAMES), table.name
        cells = zip(*table.columns.values(), strict=True)
        rows = [dict(zip(table.columns, row, strict=True)) for row in cells]
        with suppress(OSError, ValueError):
            about = read_json(Path(source).expanduser().with_suffix(".json"))
            factors = [
                k for k, x in about.items() if isinstance(x, dict) and "Levels" in x
            ]
    elif hasattr(source, "columns"):
        rows, title = source.to_dict("records"), "participants"
        keys = [key for key in source.columns if fold_heading(str(key)) in _NAMES]
        names = list(source[keys[0]] if keys else source.index)
        factors = [str(key) for key in source if source[key].dtype == "category"]
    elif isinstance(source, Mapping) and all(
        isinstance(x, Mapping) for x in source.values()
    ):
        names, rows, title = list(source), list(source.values()), "participants"
    else:
        raise TypeError(
            "participants must be the path of a table, a DataFrame, or a dict such as "
            f"{{'p01': {{'group': 'control', 'age': 31}}}}; got "
            f"{type(source).__name__}."
        )
    found: dict[str, dict[str, str]] = {}
    for name, row in zip(map(str, names), rows, strict=True):
        own = {
            str(k): _as_cell(x)
            for k, x in row.items()
            if fold_heading(str(k)) not in _NAMES
        }
        if name and found.setdefault(name, own) != own:
            raise ValueError(f"{title} has two different rows for {name}. Keep one.")
    return Participants(found, factors)


def _as_cell(value: Any) -> str:
    return (
        ""
        if value is None or str(value) in ("nan", "<NA>", "NaT", "n/a")
        else str(value).strip()
    )


def match_participants(
    tables: Iterable[Participants], subjects: Iterable[str]
) -> Participants:
    """Return these participants' rows. A later table overrules an earlier one.

    A spreadsheet may have made ``1`` of ``sub-01``.
    """

    def fold(name: str) -> str:
        return fold_label(name.casefold().removeprefix("sub-"))

    merged, subjects = Participants(), list(subjects)
    folded = list(map(fold, subjects))
    for table in tables:
        for subject, key in zip(subjects, folded, strict=True):
            names = [subject] if subject in table.rows else []
            if not names and folded.count(key) == 1:
                names = [name for name in table.rows if fold(name) == key]
            if len(names) == 1:
                merged.rows.setdefault(subject, {}).update(table.rows[names[0]])
        if table.rows and not merged.rows:
            # The design's error then names the participants.
            merged.rows.update(table.rows)
        merged.factors.extend(x for x in table.factors if x not in merged.factors)
        merged.varying.update(table.varying)
    return merged
