"""The view of a result in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape

_MOST_ROWS = 20


def write_facts(facts: Mapping[str, str]) -> str:
    """Return a table of names and values, in the style of MNE's objects."""
    cells = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    return f'<table class="table mne-repr-table">{cells}</table>'


class Shown:
    """A result that a notebook shows as its summary, its sentences and its table."""

    def _list_sentences(self) -> Iterable[str]:
        if hasattr(self, "describe"):
            return self.describe()
        return [self.verdict] if hasattr(self, "verdict") else []

    def _write_table(self) -> str:
        try:
            table = self.to_data_frame() if hasattr(self, "to_data_frame") else None
        except ImportError:  # pandas is optional
            return ""
        if table is None:
            return ""
        html = table.to_html(
            max_rows=_MOST_ROWS, index=False, na_rep="", float_format="{:.3g}".format
        )
        title = f"<summary>Table of {len(table)} rows</summary>"
        return f'<details>{title}<div style="overflow-x:auto">{html}</div></details>'

    def _repr_html_(self) -> str:
        kind, _, summary = repr(self).strip("<>").partition(" | ")
        items = "".join(f"<li>{escape(text)}</li>" for text in self._list_sentences())
        head = f"<p><strong>{escape(kind)}</strong>: {escape(summary)}</p>"
        return f"<div>{head}<ul>{items}</ul>{self._write_table()}</div>"
