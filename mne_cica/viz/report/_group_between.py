"""The tables of a comparison between people, as HTML."""

from typing import Any

from ...analysis import GroupResults
from ...analysis.group import Design, name_extent, name_subject
from ..group._between import MEASURE_NAMES, name_comparison, name_unit
from ._group_text import REGIONS, write_interval, write_some
from ._strips import draw_strip, write_key
from ._text import write_paragraph, write_table


def write_balance(results: GroupResults, design: Design) -> str:
    """Return how much data each group has, and how good it is."""
    head = "Median of", *design.split(), "p", ""
    rows = [
        (
            row["figure"],
            *(
                f"{value:.2g}" if value < 10 else f"{value:.0f}"
                for value in row["medians"].values()
            ),
            f"{row['p_value']:.3f}" if row["p_value"] >= 0 else "",
            "differs" * row["differs"],
        )
        for row in results.balance
    ]
    text = "None of these differs between the groups."
    if any(row["differs"] for row in results.balance):
        text = f"A difference here can pass for an effect of {design.between}."
    return write_table(head, rows) + write_paragraph(
        f"{text} The test is of ranks, corrected for all rows.", "text-muted"
    )


def write_between(results: GroupResults, design: Design, effect: str) -> str:
    """Return the main effects or the interactions: those that pass, or the surest."""
    families = [family for family in results.families if family.effect == effect]
    head = (
        "Measure",
        "Where",
        "Contrast",
        f"{'Difference' if design.levels else 'Slope'} (95% interval)",
        "d" if design.levels else "r",
        "People",
        "p",
        "Each person",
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
                write_interval(row, "difference", name_unit(row)),
                f"{row['effect_size']:+.2f}",
                row["n_people"],
                f"{row['p_value']:.3f}",
                draw_strip(row["values"], subjects, groups),
            )
            for row in rows
        ]
        return write_some(head, cells, nothing)

    passing = [row for family in families for row in family.rows if row["significant"]]
    html = write_key(groups) + write(passing, "None is significant.")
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
    return html + write_paragraph(REGIONS + adjusted, "text-muted")
