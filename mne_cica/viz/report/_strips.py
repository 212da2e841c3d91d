"""Each person's point beside an effect, as a small drawing in a table's cell."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.colors import to_hex

from ..._base import Array
from ._text import Markup

_WIDTH, _MARGIN, _LINE = 190, 8, 18  # pixels


def draw_strip(
    values: Array, subjects: Sequence[str], groups: Mapping[str, Array] | None = None
) -> Markup:
    """Return a line of points for each group, with a bar at its mean and one at zero.

    ``groups`` tell who is in each. Pointing at a point shows whose it is.
    """
    is_known = np.isfinite(values)
    lines = [
        (name, to_hex(f"C{number}") if groups else "#555555", is_in & is_known)
        for number, (name, is_in) in enumerate((groups or {"": is_known}).items())
        if (is_in & is_known).any()
    ]
    low, high = np.nanmin(values, initial=np.inf), np.nanmax(values, initial=-np.inf)
    if not groups:  # zero is what the test is against
        low, high = min(low, 0), max(high, 0)
    height, shapes = _LINE * len(lines), []

    def place(value: float) -> str:
        share = (value - low) / (high - low or 1)
        return f"{_MARGIN + (_WIDTH - 2 * _MARGIN) * share:.0f}"

    if low <= 0 <= high:
        shapes.append(f'<path d="M{place(0)} 0v{height}" stroke="#bbb"/>')
    for number, (name, color, is_in) in enumerate(lines):
        top = _LINE * number
        for k in np.flatnonzero(is_in).tolist():
            text = escape(f"{subjects[k]}{f' ({name})' * bool(name)}: {values[k]:.3g}")
            shapes.append(
                f'<circle cx="{place(values[k])}" cy="{top + 5 + 3 * k % 9}" r="3" '
                f'fill="{color}" opacity=".6"><title>{text}</title></circle>'
            )
        mean = place(values[is_in].mean())
        shapes.append(
            f'<path d="M{mean} {top + 1}v{_LINE - 2}" stroke="#000" stroke-width="2"/>'
        )
    return Markup(f'<svg width="{_WIDTH}" height="{height}">{"".join(shapes)}</svg>')


def write_key(groups: Mapping[str, Array]) -> str:
    """Return the groups' names in their colors."""
    names = (
        f'<span style="color:{to_hex(f"C{number}")}">●</span> {escape(name)}'
        for number, name in enumerate(groups)
    )
    return f"<p>{' &emsp; '.join(names)}</p>"
