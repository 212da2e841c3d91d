"""The tables of a group's effects as HTML, with a point for each participant."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from ..._base import Array
from ...analysis import GroupResults
from ...analysis.group import Design, name_contrast, name_extent, name_subject
from ..group._between import MEASURE_NAMES, name_comparison, name_unit
from ._group_text import fill
from ._text import Markup, write_paragraph, write_table

_WIDTH, _MARGIN, _LINE = 190, 8, 18  # pixels, of a strip of points
_MOST_ROWS = 40
_LAST = "d", "Participants", "p", "Each participant"
_REGIONS = (
    "Each point is a participant, a black bar their mean, and a gray line zero; d is "
    "Cohen's. The test says that there is an effect, but not where a region ends. Its "
    "size and interval are of the mean within the region, or of a pair chosen among "
    "many, and so overstate it."
)


def write_effects(results: GroupResults) -> str:
    """Return the regions in which conditions differ."""
    head = (
        "Cluster",
        "Measure",
        "Contrast",
        "Region",
        "Difference (95% interval)",
        *_LAST,
    )
    order = list(MEASURE_NAMES)
    found = sorted(
        _list_significant(results, "condition", *order[:3]),
        key=lambda row: (order.index(row["measure"]), row["cluster"], row["p_value"]),
    )
    rows = [
        (
            results.names[row["cluster"]],
            MEASURE_NAMES[row["measure"]],
            name_contrast(row),
            name_extent(row),
            _write_interval(row, "difference", row["unit"]),
            *_write_last(results, row),
        )
        for row in found
    ]
    html = _write_some(head, rows, "No cluster differs between the conditions.")
    return html + write_paragraph(_REGIONS, "text-muted") * bool(rows)


def _write_interval(row: dict[str, Any], key: str, unit: str = "") -> Markup:
    """Return a value, and below it its interval, all with as many decimals."""
    values = [row[key + end] for end in ("", "_low", "_high") if key + end in row]
    digits = int(np.clip(2 - np.floor(np.log10(np.abs(values).max() or 1)), 0, 6))
    value, *limits = (f"{x:+.{digits}f}".replace("-", "−") for x in values)
    below = f'<br><span class="text-muted text-nowrap">{" to ".join(limits)}</span>'
    return Markup(f"{value} {unit}{below}")


def _write_last(results: GroupResults, row: dict[str, Any]) -> tuple[Any, ...]:
    """Return the cells under ``_LAST``."""
    size, p_value = fill("{effect_size:+.2f}", row), f"{row['p_value']:.3f}"
    return size, row["n_people"], p_value, _draw_participants(results, row)


def write_lagged(results: GroupResults) -> str:
    """Return the pairs that interact with a lag, and those that conditions change."""

    def write(effect: str, key: str, title: str, nothing: str) -> str:
        rows = [
            (
                name_subject(row, results.names),
                row["band"],
                " − ".join(row[k] for k in ("condition", "reference") if k in row),
                _write_interval(row, key),
                *_write_last(results, row),
            )
            for row in _list_significant(results, effect, "lagged")
        ]
        head = "Pair", "Band", "Condition", f"{title} (95% interval)", *_LAST
        return _write_some(head, rows, nothing)

    nothing = "No pair has an imaginary coherency of one sign over the participants."
    html = write("group", "imcoh", "Imaginary coherency", nothing)
    if results.conditions[1:]:
        nothing = "No pair's imaginary coherency differs between the conditions."
        html += write("condition", "difference", "Change", nothing)
    return html


def write_group_links(results: GroupResults) -> str:
    """Return the links that hold over the group, or pass in several participants."""
    head = (
        "Driver",
        "Target",
        "Passes in",
        "Mean share",
        "Median delay",
        "p over the group",
        "Each participant's net direction",
    )
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            f"{row['n_pass']} of {row['n_people']} participants",
            f"{row['share']:.1%}",
            "< " * (not row.get("delay_resolved", True))
            + fill("{delay_ms:.0f} ms", row),
            (f"{row['p_value']:.3f}" if row["p_value"] >= 0 else "")
            + f", but {row['reason']}"
            * bool(row["reason"] and row["p_value"] <= results.alpha),
            _draw_participants(results, row),
        )
        for row in _list_rows(results, "group", "link")
        if row["significant"] or row["n_pass"] > 1
    ]
    return _write_some(
        head, rows, "No link passes in two participants, or over the group."
    )


def write_link_effects(results: GroupResults) -> str:
    """Return the links that differ between conditions."""
    head = (
        "Driver",
        "Target",
        "Contrast",
        "Shares",
        "Driver's power",
        "Participants",
        "p",
        "Each participant",
    )
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            name_contrast(row),
            f"{row['share']:.1%} against {row['reference_share']:.1%}",
            f"{row['driver_power_db']:+.1f} dB"
            * bool(np.isfinite(row["driver_power_db"])),
            row["n_people"],
            f"{row['p_value']:.3f}" if row["significant"] else "power can explain it",
            _draw_participants(results, row),
        )
        for row in _list_rows(results, "condition", "link")
        if row["p_any_cause"] <= results.alpha and not row["reason"]
    ]
    return _write_some(head, rows, "No link differs between the conditions.")


def write_between(results: GroupResults, design: Design, effect: str) -> str:
    """Return the main effects or the interactions: those that pass, or the surest."""
    families = [family for family in results.families if family.effect == effect]
    head = (
        "Measure",
        "Where",
        "Contrast",
        f"{'Difference' if design.levels else 'Slope'} (95% interval)",
        "d" if design.levels else "r",
        "Participants",
        "p",
        "Each participant",
    )
    subjects, groups = list(results.members.people), design.split()

    def write(rows: list[dict[str, Any]], nothing: str) -> str:
        cells = [
            (
                MEASURE_NAMES[row["measure"]],
                ", ".join(
                    filter(None, [name_subject(row, results.names), name_extent(row)])
                ),
                name_comparison(row),
                _write_interval(row, "difference", name_unit(row)),
                f"{row['effect_size']:+.2f}",
                row["n_people"],
                f"{row['p_value']:.3f}",
                _draw_strip(row["values"], subjects, groups),
            )
            for row in rows
        ]
        return _write_some(head, cells, nothing)

    passing = [row for family in families for row in family.rows if row["significant"]]
    html = _write_key(groups) + write(passing, "None is significant.")
    nearest = [
        next(row for row in rows if not row.get("reason"))
        for *_, rows in families
        if not any(row["significant"] for row in rows)
        and not all(row.get("reason") for row in rows)
    ]
    if nearest:
        html += write_paragraph(
            "Not significant, but the nearest of each other family:", "mt-3"
        )
        html += write(nearest, "")
    adjusted = " The points are adjusted for the covariates." * bool(
        design.covariate_names
    )
    return html + write_paragraph(_REGIONS + adjusted, "text-muted")


def _list_significant(
    results: GroupResults, effect: str, *measures: str
) -> list[dict[str, Any]]:
    """Return the rows of some families of tests that pass."""
    return [row for row in _list_rows(results, effect, *measures) if row["significant"]]


def _list_rows(
    results: GroupResults, effect: str, *measures: str
) -> list[dict[str, Any]]:
    families = (
        x for x in results.families if x.effect == effect and x.measure in measures
    )
    return [row for family in families for row in family.rows]


def _draw_participants(results: GroupResults, row: dict[str, Any]) -> Markup:
    return _draw_strip(row["values"], list(results.members.people))


def _write_some(head: Sequence[str], rows: list[Any], nothing: str) -> str:
    """Return the first rows as a table, or the text ``nothing`` if there are none."""
    if not rows:
        return write_paragraph(nothing)
    rest = f"The CSV table has the other {len(rows) - _MOST_ROWS}."
    html = f'<div class="small">{write_table(head, rows[:_MOST_ROWS])}</div>'
    return html + write_paragraph(rest) * (len(rows) > _MOST_ROWS)


def _draw_strip(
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


def _write_key(groups: Mapping[str, Array]) -> str:
    """Return the groups' names in their colors."""
    names = (
        f'<span style="color:{to_hex(f"C{number}")}">●</span> {escape(name)}'
        for number, name in enumerate(groups)
    )
    return f"<p>{' &emsp; '.join(names)}</p>"
