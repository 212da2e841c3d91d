"""The words and tables of a group's report, as HTML."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import numpy as np

from ...analysis import GroupResults
from ...analysis.group import (
    describe_family,
    describe_people,
    list_reports,
    name_extent,
)
from ...analysis.links import WHOLE
from ..group._between import MEASURE_NAMES
from ._strips import draw_strip
from ._text import COARSE, Markup, write_paragraph, write_table

_MOST_ROWS = 40
_LAST = "d", "People", "p", "Each person"
_EFFECTS = {
    "main": "The main effect of {}",
    "interaction": "The interaction of {} with the conditions",
    "condition": "Between the conditions, in all people",
    "group": "In the whole recordings or a condition",
}
REGIONS = (
    "Each point is a person, a black bar their mean, and a gray line zero; d is "
    "Cohen's. The test says that there is an effect, but not where a region ends. Its "
    "size and interval are of the mean within the region, or of a pair chosen among "
    "many, and so overstate it."
)


def list_significant(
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


def _draw_people(results: GroupResults, row: dict[str, Any]) -> Markup:
    return draw_strip(row["values"], list(results.members.people))


def write_overview(results: GroupResults) -> str:
    """Return the main results, and the terms that they use."""
    members, design = results.members, results.design
    about = describe_people(members, results.excluded, results.names)
    if design is not None:
        about.insert(1, f"People are compared by {design.describe()}.")
    html = write_paragraph(" ".join(about), "fs-5")
    html += "".join(
        write_paragraph(text, "alert alert-warning") for text in results.cautions
    )
    between = "" if design is None else design.between
    for effect, title in _EFFECTS.items():
        items = []
        for family in (x for x in results.families if x.effect == effect):
            style = (
                "" if any(row["significant"] for row in family.rows) else "text-muted"
            )
            text = escape(describe_family(family, design, results.names))
            items.append(f'<li class="{style}">{text}</li>')
        if items:
            html += f"<h5>{escape(title.format(between))}</h5><ul>{''.join(items)}</ul>"
    return html + write_paragraph(
        "A site is the scalp map with which a convolutive component (CC) first "
        "appears. A cluster holds similar sites, at most one of each person, and is "
        "named for the electrode above it. A ? marks one that fewer than half of its "
        "people bear out. Results are listed at p ≤ "
        f"{results.alpha:g}, corrected within each line, but not for the number of "
        "lines.",
        "text-muted",
    )


def write_people(results: GroupResults, reports: Mapping[str, str]) -> str:
    """Return each person's figures with a link to their report, and who is left out."""
    head = (
        "Data (s),Channels,Rate (Hz),CCs,In clusters,Links,"
        "Stability: median (least),Crosstalk: before → after"
    )
    members = results.members
    lacking = {
        subject: ", ".join(results.names[k] for k in np.flatnonzero(row == 0))
        for subject, row in zip(members.people, members.borne_out, strict=True)
    }
    head += ",Not borne out" * any(lacking.values())
    traits = {} if results.design is None else results.design.cells
    rows = []
    warned: dict[str, list[str]] = {}
    for number, row in enumerate(
        x for x in results.iter_rows("people") if x["included"]
    ):
        links = [
            f'<a href="./{quote(reports[title])}" class="text-nowrap">'
            f"{escape(title)}</a>"
            for title in list_reports(reports, row["subject"])
        ]
        cells = (
            Markup("<br>".join(links)) or row["subject"],
            *(own[number] or "n/a" for own in traits.values()),
            f"{row['seconds']:.0f}",
            row["n_channels"],
            f"{row['recorded_sfreq']:g}",
            *(row.get(key, "") for key in ("n_ccs", "n_clustered", "n_links")),
            _fill("{median_stability:.2f} ({least_stability:.2f})", row),
            _fill("{crosstalk_before:.1%} → {crosstalk_after:.1%}", row),
            *[lacking[row["subject"]]] * any(lacking.values()),
        )
        rows.append(cells)
        for text in row["warnings"].splitlines():
            warned[text] = [*warned.get(text, ()), row["subject"]]
    table = write_table(["Person", *traits, *head.split(",")], rows)
    html = f'<div class="small">{table}</div>'
    if results.excluded:
        html += write_table(("Left out", "Because"), results.excluded.items())
    for text, subjects in warned.items():
        who = "Everybody" if len(subjects) == len(rows) else ", ".join(subjects)
        html += write_paragraph(f"{who}: {text}", "alert alert-warning")
    return html


def write_clusters(results: GroupResults) -> str:
    """Return where each cluster lies, and how alike its sites are."""
    head = (
        "Cluster",
        "Place",
        "People",
        "Borne out in",
        "MNI (mm)",
        "Spread (mm)",
        "Correlation with mean map",
        "Nearest region (AAL)",
    )
    rows = [
        (
            results.names[row["cluster"]],
            row["place"],
            row["n_people"],
            row["n_borne_out"] if results.members.sites else "",
            _fill("{mni_x:.0f}, {mni_y:.0f}, {mni_z:.0f}", row),
            f"{row['spread_mm']:.0f}",
            f"{row['map_correlation']:.2f}",
            row.get("region", ""),
        )
        for row in results.iter_rows("centers")
    ]
    used = [k for k in range(len(head)) if any(row[k] != "" for row in rows)]
    table = write_table(
        [head[k] for k in used], ([row[k] for k in used] for row in rows)
    )
    return table + write_paragraph(COARSE, "text-muted")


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
        list_significant(results, "condition", *order[:3]),
        key=lambda row: (order.index(row["measure"]), row["cluster"], row["p_value"]),
    )
    rows = [
        (
            results.names[row["cluster"]],
            MEASURE_NAMES[row["measure"]],
            f"{row['condition']} − {row['reference']}",
            name_extent(row),
            write_interval(row, "difference", row["unit"]),
            *_write_last(results, row),
        )
        for row in found
    ]
    html = write_some(head, rows, "No cluster differs between the conditions.")
    return html + write_paragraph(REGIONS, "text-muted") * bool(rows)


def write_interval(row: dict[str, Any], key: str, unit: str = "") -> Markup:
    """Return a value, and below it its interval, all with as many decimals."""
    values = [row[key + end] for end in ("", "_low", "_high") if key + end in row]
    digits = int(np.clip(2 - np.floor(np.log10(np.abs(values).max() or 1)), 0, 6))
    value, *limits = (f"{x:+.{digits}f}".replace("-", "−") for x in values)
    below = f'<br><span class="text-muted text-nowrap">{" to ".join(limits)}</span>'
    return Markup(f"{value} {unit}{below}")


def _write_last(results: GroupResults, row: dict[str, Any]) -> tuple[Any, ...]:
    """Return the cells under ``_LAST``."""
    size, p_value = _fill("{effect_size:+.2f}", row), f"{row['p_value']:.3f}"
    return size, row["n_people"], p_value, _draw_people(results, row)


def write_lagged(results: GroupResults) -> str:
    """Return the pairs that interact with a lag, and those that conditions change."""
    passing = list_significant(results, "group", "lagged")
    told = {_name_pair(row) for row in passing if row["condition"] == WHOLE}

    def write(effect: str, key: str, title: str, nothing: str) -> str:
        rows = [
            (
                f"{results.names[row['first']]} and {results.names[row['second']]}",
                row["band"],
                " − ".join(row[k] for k in ("condition", "reference") if k in row),
                write_interval(row, key),
                *_write_last(results, row),
            )
            for row in list_significant(results, effect, "lagged")
            # A condition is listed only where the whole recordings do not tell it.
            if "reference" in row
            or row["condition"] == WHOLE
            or _name_pair(row) not in told
        ]
        head = "Pair", "Band", "Condition", f"{title} (95% interval)", *_LAST
        return write_some(head, rows, nothing)

    nothing = "No pair interacts with a lag."
    html = write("group", "imcoh", "Imaginary coherency", nothing)
    if results.conditions[1:]:
        nothing = "No pair's lagged coherence differs between the conditions."
        html += write("condition", "difference", "Change", nothing)
    return html


def _name_pair(row: dict[str, Any]) -> tuple[Any, ...]:
    return row["first"], row["second"], row["band"]


def write_group_links(results: GroupResults) -> str:
    """Return the links that hold over the group, or pass in several people."""
    head = (
        "Driver",
        "Target",
        "Passes in",
        "Mean share",
        "Median delay",
        "p over the group",
        "Each person's net direction",
    )
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            f"{row['n_pass']} of {row['n_people']} people",
            f"{row['share']:.1%}",
            "< " * (not row.get("delay_resolved", True))
            + _fill("{delay_ms:.0f} ms", row),
            (f"{row['p_value']:.3f}" if row["p_value"] >= 0 else "")
            + f", but {row['reason']}"
            * bool(row["reason"] and row["p_value"] <= results.alpha),
            _draw_people(results, row),
        )
        for row in _list_rows(results, "group", "link")
        if row["significant"] or row["n_pass"] > 1
    ]
    return write_some(head, rows, "No link passes in two people, or over the group.")


def write_link_effects(results: GroupResults) -> str:
    """Return the links that differ between conditions."""
    head = (
        "Driver",
        "Target",
        "Contrast",
        "Shares",
        "Driver's power",
        "People",
        "p",
        "Each person",
    )
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            f"{row['condition']} − {row['reference']}",
            f"{row['share']:.1%} against {row['reference_share']:.1%}",
            f"{row['driver_power_db']:+.1f} dB"
            * bool(np.isfinite(row["driver_power_db"])),
            row["n_people"],
            f"{row['p_value']:.3f}" if row["significant"] else "power can explain it",
            _draw_people(results, row),
        )
        for row in _list_rows(results, "condition", "link")
        if row["p_any_cause"] <= results.alpha and not row["reason"]
    ]
    return write_some(head, rows, "No link differs between the conditions.")


def _fill(text: str, row: dict[str, Any]) -> str:
    """Return ``text`` with a row's values, or nothing if one is unknown."""
    try:
        return text.format_map(row)
    except KeyError:
        return ""


def write_some(head: Sequence[str], rows: list[Any], nothing: str) -> str:
    """Return the first rows as a table, or the text ``nothing`` if there are none."""
    if not rows:
        return write_paragraph(nothing)
    rest = f"The CSV table has the other {len(rows) - _MOST_ROWS}."
    html = f'<div class="small">{write_table(head, rows[:_MOST_ROWS])}</div>'
    return html + write_paragraph(rest) * (len(rows) > _MOST_ROWS)
