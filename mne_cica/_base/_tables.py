"""Tables as CSV files for spreadsheets, and as data frames of pandas."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

# Excel takes a file without a byte-order mark to be in a local code page.
_ENCODING = "utf-8-sig"


def format_table(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> bytes:
    """Return the rows as a CSV file, with an empty cell for a missing value."""
    text = io.StringIO()
    text.write(",".join(columns) + "\r\n")
    # Quotes keep a name whole where the spreadsheet splits at semicolons too.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_protect(row.get(key, "")) for key in columns] for row in rows)
    return text.getvalue().encode(_ENCODING, errors="backslashreplace")


def _protect(value: Any) -> Any:
    """Put an apostrophe before text that would be read as a formula, number or date."""
    if not isinstance(value, str) or not value:
        return value
    formula = value.lstrip().startswith(("=", "+", "-", "@")) or value[0] in "\t\r"
    numeric = set(value) <= set("0123456789eE+-./:,% ") and value[0] not in "eE/"
    return f"'{value}" if formula or numeric else value


def make_data_frame(columns: dict[str, Any]) -> "DataFrame":
    """Return a DataFrame of copies of the columns."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_data_frame() needs pandas: pip install pandas") from error
    return pandas.DataFrame(columns, copy=True)
