"""Read text and tables with headings, as people and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._base import Array, check_input

SEPARATORS = ("\t", ";", ",", "|", " ")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
# These stand for no number. Among names, "none" or "-" can well be a level.
NO_NUMBER = {"", "n/a", "na", "n.a.", "nan", "#n/a", "null", "none", "-", "--", "?"}
_INVISIBLE = re.compile("[\u180e\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_NOTHING = re.compile(r"(?i:#?n/a|n\.a\.|<na>|#nv)|NA|nan|NaN")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([.,'’ ])\d{3})(\2\d{3})*((?!\2)[.,]\d*)?")
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is no UTF-8
_DELAYS_CURE = "Give each channel once, with its delay as one number of milliseconds."


class Row(NamedTuple):
    """The cells of a line that holds anything."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The cells of each column, as text. A missing value is empty."""

    name: str
    columns: dict[str, list[str]]
    lines: list[int]  # of each row in the file

    def get(self, *headings: str) -> list[str] | None:
        """Return the first of these columns that is there, in any spelling."""
        spelled = {fold_heading(name): cells for name, cells in self.columns.items()}
        return next((spelled[name] for name in headings if name in spelled), None)

    def get_cells(self, *headings: str) -> list[str]:
        """Return a column, which is empty if the table lacks it."""
        return self.get(*headings) or [""] * len(self.lines)

    def get_numbers(self, heading: str) -> Array:
        """Return a column of numbers, with NaN for a missing one."""
        cells = self.get_cells(heading)
        # "1,250" is over a thousand where other cells have a decimal point.
        marks = {
            found[1]
            for cell in cells
            if (found := re.search(r"([.,])\d*$", cell))
            and not ((grouped := _GROUPED.fullmatch(cell)) and not grouped[4])
        }
        values = []
        for line, cell in zip(self.lines, cells, strict=True):
            grouped = _GROUPED.fullmatch(cell)
            if grouped and (marks - {grouped[2]} or grouped[2] not in ".,"):
                cell = cell if grouped[2] in marks else cell.replace(grouped[2], "")
            values.append(as_number(cell))
            if math.isnan(values[-1]) and cell.lower() not in NO_NUMBER:
                raise ValueError(
                    f"Line {line} of {self.name} has {cell!r} as its {heading}. Write "
                    "a plain number there, or n/a."
                )
        return np.array(values)


def as_number(cell: str) -> float:
    """Return the number in a cell, with a decimal point or comma, or else NaN."""
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan


def fold_heading(heading: str) -> str:
    """Return one spelling for ``Trial Type`` and ``trial_type``, or ``onset (s)``."""
    heading = re.sub(r"\s*[(\[]s(ec|econds)?[)\]]$", "", heading.casefold())
    return re.sub(r"[\s.-]+", "_", heading.strip("# "))


def fold_name(name: str) -> str:
    """Return one spelling for names that differ in white space or Unicode form."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", _INVISIBLE.sub("", name))
    return "/".join(" ".join(tag.split()) for tag in name.split("/"))


def unify_names(names: Iterable[str]) -> list[str]:
    """Give the names that fold alike the plain spelling among them, or the commonest.

    A name with one spelling keeps it, as BrainVision's ``S  1`` must.
    """
    counts = Counter(names := list(names))
    folded = {name: fold_name(name) for name, _ in counts.most_common()}
    chosen = {x: x if x in counts else name for name, x in reversed(folded.items())}
    return [chosen[folded[name]] for name in names]


def read_text(path: Path) -> str:
    """Return the text of a table, and refuse a workbook."""
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook. Save it as CSV or TSV.")
    return decode(content)


def read_table(fname: Any, *required: str | tuple[str, ...]) -> Table:
    """Return the table in a file that has some columns, each under one of its names."""
    path = check_input(fname)
    text = read_text(path)
    # Western words seldom have three such letters in a row.
    if (odd := re.search(r"[^\0-\x7f]{3,}", text)) and not is_unicode(
        path.read_bytes()
    ):
        mne.utils.warn(
            f"{path.name} is not in Unicode, so it is read as Western European: "
            f"{odd[0]!r}. If that is wrong, save it as UTF-8."
        )
    wanted = [(each,) if isinstance(each, str) else each for each in required]
    found: list[tuple[bool, int, list[Row]]] = []
    for separator in (x for x in SEPARATORS if x in text or x == " "):
        rows = split_rows(text, separator)
        for index, row in enumerate(rows):
            headings = set(map(fold_heading, row.cells)) - {""}
            if not all(headings.intersection(names) for names in wanted):
                continue
            if len(headings) > 1 and separator != " ":
                return _arrange(path.name, row.cells, rows[index + 1 :])
            # The words of a title can include a heading, but no row is as long.
            is_followed = len(row.cells) in [
                len(x.cells) for x in rows[index + 1 :][:1]
            ]
            found.append((is_followed, len(headings), rows[index:]))
    if not found:
        names = " and ".join(each[0] for each in wanted)
        first = text.strip().splitlines()[:1]
        state = f"begins with {first[0][:80]!r}" if first else "is empty"
        raise ValueError(
            f"{path.name} must have the column{'s' * (len(wanted) > 1)} {names}, but "
            f"{state}. Put the headings in its first line."
        )
    header, *rows = max(found, key=lambda each: each[:2])[2]
    return _arrange(path.name, header.cells, rows)


def split_rows(text: str, separator: str) -> list[Row]:
    """Return the rows that hold anything."""
    text = unicodedata.normalize("NFC", text).replace("\x1a", "").replace("\0", "")
    text = text.expandtabs() if separator == " " else text
    try:
        rows = list(_parse(text, separator, csv.QUOTE_MINIMAL))
    except csv.Error:
        rows = []
    # A quotation mark that belongs to a word would swallow the lines after it.
    if not rows or any(_holds_rows(cell, separator) for x in rows for cell in x.cells):
        rows = list(_parse(text, separator, csv.QUOTE_NONE))
    if all(len(row.cells) == 1 for row in rows):  # a spreadsheet quoted whole lines
        rows = [Row(line, cells[0].split(separator)) for line, cells in rows]
    cleaned = (Row(line, list(map(clean_cell, cells))) for line, cells in rows)
    return [x for x in cleaned if any(x.cells) and not x.cells[0].startswith("```")]


def _parse(text: str, separator: str, quoting: int) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text, None),
        delimiter=separator,
        skipinitialspace=True,
        quoting=quoting,  # type: ignore[arg-type]
    )
    return (Row(reader.line_num, cells) for cells in reader if cells)


def _holds_rows(cell: str, separator: str) -> bool:
    return separator in cell.partition("\n")[2] and separator != " "


def clean_cell(cell: str) -> str:
    """Strip padding, invisible marks, and the quotes of spreadsheets."""
    if cell.isascii() and '"' not in cell:  # nearly every cell
        return cell.strip().strip("'").strip()
    cell = _INVISIBLE.sub("", cell).strip()
    cell = re.sub(r'^=?"(.*)"$', r"\1", cell).strip("'‘’“”").strip()
    number = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    return number if NUMBER.fullmatch(number) or _GROUPED.fullmatch(number) else cell


def _arrange(name: str, header: list[str], rows: list[Row]) -> Table:
    """Put each cell under its heading."""
    header = [header[0].lstrip("# "), *header[1:]]
    rows = [row for row in rows if not _is_remark(row.cells, header)]
    # R writes no heading above the names of its rows, and they count up.
    if rows and all(
        len(cells) == len(header) + 1 and cells[-1] and cells[0] == str(number)
        for number, (_, cells) in enumerate(rows, start=1)
    ):
        header = ["", *header]
    named = [heading for heading in header if heading]
    columns: dict[str, list[str]] = {heading: [] for heading in named}
    folded = list(map(fold_heading, named))
    if twice := [heading for heading in folded if folded.count(heading) > 1]:
        raise ValueError(f"{name} has two columns named {twice[0]}. Rename one.")
    for line, cells in rows:
        headings = header
        if any(cells[len(header) :]):  # more tabs than one can line the columns up
            headings, cells = named, [cell for cell in cells if cell]
        elif len(cells) < len(header) == len(words := " ".join(cells).split()):
            cells = words if " " in cells[0] else cells
        if any(cells[len(headings) :]):
            raise ValueError(
                f"Line {line} of {name} has more cells than there are columns, as when "
                "a comma is both the separator and the decimal mark. Separate the "
                "cells with tabs."
            )
        own = dict(zip(headings, cells, strict=False))
        for heading, column in columns.items():
            cell = own.get(heading, "")
            column.append("" if _NOTHING.fullmatch(cell) else cell)
    return Table(name, columns, [row.line for row in rows])


def _is_remark(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Tell a row from a comment, and from the heading of a table that was appended."""
    filled = [cell for cell in cells if cell]
    is_comment = cells[0].startswith("#") and not _NOTHING.fullmatch(cells[0])
    return (
        is_comment and (len(filled) == 1 or cells[0][:2].strip() == "#")
    ) or filled == [heading for heading in header if heading]


def decode(content: bytes) -> str:
    """Return Unicode text in any of its encodings, or else text of Western Windows."""
    if content.isascii() and 0 not in content:
        return content.decode()
    marked = [name for mark, name in _BOMS.items() if content.startswith(mark)]
    if not marked and content.count(0) > len(content) / 4:  # UTF-16 without a mark
        is_big = content[::2].count(0) > content[1::2].count(0)
        marked = ["utf-16-be" if is_big else "utf-16-le"]
    text = content.decode("utf-8-sig", "surrogateescape")
    n_strays = len(_STRAY.findall(text))
    # Another editor has added a few letters to UTF-8.
    if (
        n_strays
        and not marked
        and 2 * n_strays < sum(not letter.isascii() for letter in text)
    ):
        return _STRAY.sub(lambda x: decode(x[0].encode(errors="surrogateescape")), text)
    for encoding in (*marked[:1], "utf-8-sig", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            pass
    return content.decode("latin-1")


def is_unicode(content: bytes) -> bool:
    """Tell whether :func:`decode` can do without guessing a code page."""
    return 0 in content or content.decode(errors="ignore").encode() == content


def read_delays(fname: str | Path) -> dict[str, float]:
    """Return each channel's delay in seconds, from columns channel and delay_ms."""
    try:
        table = read_table(fname, "channel", "delay_ms")
    except ValueError as error:
        raise ValueError(f"{error} {_DELAYS_CURE}") from error
    if not table.lines:
        raise ValueError(
            f"{table.name} must have the columns channel and delay_ms, and a row for "
            "each channel that is late or early."
        )
    delays: dict[str, float] = {}
    for name, text in zip(*map(table.get_cells, ("channel", "delay_ms")), strict=True):
        if not math.isfinite(value := as_number(text)) or name in delays:
            row = f"{name}, {text}"
            raise ValueError(f"{table.name} has the row {row!r}. {_DELAYS_CURE}")
        delays[name] = value / 1000
    return delays
