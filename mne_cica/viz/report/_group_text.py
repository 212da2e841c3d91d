"""The words and tables of a group's report, as HTML."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import numpy as np

from ...analysis import GroupResults
from ...analysis.links import WHOLE
from ._text import COARSE, _write_table, write_paragraph

_MOST_ROWS = 40
_MEASURES = {"spectrum": "Spectrum", "erp": "ERP", "tfr": "Time-frequency"}


def list_significant(results: GroupResults, table: str) -> list[dict[str, Any]]:
    """Return the rows of a table of tests that pass."""
    return [row for row in results.iter_rows(table) if row["significant"]]


def write_overview(results: GroupResults) -> str:
    """Return the main results, and the terms that they use."""
    items = "".join(f"<li>{escape(text)}</li>" for text in results.describe())
    return f'<ul class="fs-5">{items}</ul>' + write_paragraph(
        "A site is the scalp map with which a convolutive component (CC) first "
        "appears. A cluster holds similar sites, at most one of each person, and is "
        "named for the electrode above it. A ? marks one that fewer than half of its "
        "people bear out. Results are listed at p ≤ "
        f"{results.alpha:g}, corrected for multiple comparisons.",
        "text-muted",
    )


def write_people(results: GroupResults, reports: Mapping[str, str]) -> str:
    """Return each person's figures with a link to their report, and who is left out."""
    head = (
        "Person,Data (s),Channels,Rate (Hz),CCs,In clusters,Links,"
        "Stability: median (least),Crosstalk: before → after"
    )
    members = results.members
    lacking = {
        subject: ", ".join(results.names[k] for k in np.flatnonzero(row == 0))
        for subject, row in zip(members.people, members.borne_out, strict=True)
    }
    head += ",Not borne out" * any(lacking.values())
    rows = []
    warned: dict[str, list[str]] = {}
    for row in (row for row in results.iter_rows("people") if row["included"]):
        name = escape(row["subject"])
        if row["subject"] in reports:
            name = f'<a href="./{quote(reports[row["subject"]])}">{name}</a>'
        cells = (
            f"{row['seconds']:.0f}",
            row["n_channels"],
            f"{row['recorded_sfreq']:g}",
            *(row.get(key, "") for key in ("n_ccs", "n_clustered", "n_links")),
            _fill("{median_stability:.2f} ({least_stability:.2f})", row),
            _fill("{crosstalk_before:.1%} → {crosstalk_after:.1%}", row),
            *[escape(lacking[row["subject"]])] * any(lacking.values()),
        )
        rows.append("".join(f"<td>{cell}</td>" for cell in (name, *cells)))
        for text in row["warnings"].splitlines():
            warned[text] = [*warned.get(text, ()), row["subject"]]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    html = _write_table(head.split(","), ()).replace("<tbody>", f"<tbody>{body}")
    if results.excluded:
        html += _write_table(("Left out", "Because"), results.excluded.items())
    for text, subjects in warned.items():
        html += write_paragraph(f"{', '.join(subjects)}: {text}", "alert alert-warning")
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
    table = _write_table(
        [head[k] for k in used], ([row[k] for k in used] for row in rows)
    )
    return table + write_paragraph(COARSE, "text-muted")


def write_effects(results: GroupResults) -> str:
    """Return the regions in which conditions differ."""
    head = "Cluster", "Measure", "Contrast", "Region", "Difference", "People", "p"
    order = list(_MEASURES)
    found = sorted(
        list_significant(results, "effects"),
        key=lambda row: (order.index(row["measure"]), row["cluster"], row["p_value"]),
    )
    rows = [
        (
            results.names[row["cluster"]],
            _MEASURES[row["measure"]],
            f"{row['condition']} − {row['reference']}",
            ", ".join(
                _fill(text, row)
                for text in ("{fmin:g} to {fmax:g} Hz", "{tmin:.2f} to {tmax:.2f} s")
                if _fill(text, row)
            ),
            f"{row['difference']:+.2f} {row['unit']}",
            row["n_people"],
            f"{row['p_value']:.3f}",
        )
        for row in found
    ]
    return _write_some(head, rows, "No cluster differs between the conditions.") + (
        write_paragraph(
            "The test says that the conditions differ, but not where a region ends. "
            "The difference is the mean within the region, and so overstates the "
            "effect.",
            "text-muted",
        )
        * bool(rows)
    )


def write_lagged(results: GroupResults) -> str:
    """Return the pairs that interact with a lag, and those that conditions change."""

    def write(table: str, key: str, title: str, nothing: str) -> str:
        rows = [
            (
                f"{results.names[row['first']]} and {results.names[row['second']]}",
                row["band"],
                " − ".join(row[k] for k in ("condition", "reference") if k in row),
                "{:+.3f} ({:+.3f} to {:+.3f})".format(
                    *(row[key + end] for end in ("", "_low", "_high"))
                ),
                row["n_people"],
                f"{row['p_value']:.3f}",
            )
            for row in list_significant(results, table)
            if "reference" in row or row["condition"] == WHOLE
        ]
        head = "Pair", "Band", "Condition", f"{title} (95% interval)", "People", "p"
        return _write_some(head, rows, nothing)

    nothing = "No pair interacts with a lag in the whole recordings."
    html = write("lagged_coherence", "imcoh", "Imaginary coherency", nothing)
    if results.conditions[1:]:
        nothing = "No pair's lagged coherence differs between the conditions."
        html += write("lagged_effects", "difference", "Change", nothing)
    return html


def write_group_links(results: GroupResults) -> str:
    """Return the links that hold over the group, or pass in several people."""
    head = (
        "Driver",
        "Target",
        "Passes in",
        "Mean share",
        "Median delay",
        "p over the group",
    )
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            f"{row['n_pass']} of {row['n_people']} people",
            f"{row['share']:.1%}",
            "< " * (not row.get("delay_resolved", True))
            + _fill("{delay_ms:.0f} ms", row),
            _fill("{p_value:.3f}", row),
        )
        for row in results.iter_rows("links")
        if row["significant"] or row["n_pass"] > 1
    ]
    return _write_some(head, rows, "No link passes in two people, or over the group.")


def write_link_effects(results: GroupResults) -> str:
    """Return the links that differ between conditions."""
    head = "Driver", "Target", "Contrast", "Shares", "Driver's power", "People", "p"
    rows = [
        (
            results.names[row["driver"]],
            results.names[row["target"]],
            f"{row['condition']} − {row['reference']}",
            f"{row['share']:.1%} against {row['reference_share']:.1%}",
            _fill("{driver_power_db:+.1f} dB", row),
            row["n_people"],
            f"{row['p_value']:.3f}" if row["significant"] else "power can explain it",
        )
        for row in results.iter_rows("link_effects")
        if row["p_any_cause"] <= results.alpha
    ]
    return _write_some(head, rows, "No link differs between the conditions.")


def _fill(text: str, row: dict[str, Any]) -> str:
    """Return ``text`` with a row's values, or nothing if one is unknown."""
    try:
        return text.format_map(row)
    except KeyError:
        return ""


def _write_some(head: Sequence[str], rows: list[Any], nothing: str) -> str:
    if not rows:
        return write_paragraph(nothing)
    rest = f"The CSV table has the other {len(rows) - _MOST_ROWS}."
    html = _write_table(head, rows[:_MOST_ROWS])
    return html + write_paragraph(rest) * (len(rows) > _MOST_ROWS)
