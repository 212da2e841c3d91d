"""The summary, participants, clusters and methods of a group's report, as HTML."""

import re
from collections.abc import Mapping
from html import escape
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

import numpy as np

from ... import __version__
from ...analysis import GroupResults
from ...analysis.group import (
    Design,
    describe_methods,
    describe_participants,
    list_reports,
)
from ._text import COARSE, Markup, write_list, write_paragraph, write_table

_EFFECTS = {
    "main": "The main effect of {}",
    "interaction": "The interaction of {} with the conditions",
    "condition": "Between the conditions, in all participants",
    "group": "In the whole recordings or a condition",
}
_LIBRARIES = "mne", "scikit-learn", "scipy", "numpy"
_REFERENCES = (
    "Dyrholm, M. (2006). Independent component analysis in a convoluted world. PhD "
    "thesis, Technical University of Denmark.",
    "Dyrholm, M., Makeig, S. and Hansen, L. K. (2006). Model structure selection in "
    "convolutive mixtures. ICA 2006.",
    "Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers "
    "in Neuroscience 7, 267.",
    "Maris, E. and Oostenveld, R. (2007). Nonparametric statistical testing of EEG- "
    "and MEG-data. Journal of Neuroscience Methods 164, 177-190.",
    "Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Human Brain Mapping 15, 1-25.",
    "Nolte, G. et al. (2004). Identifying true brain interaction from EEG data using "
    "the imaginary part of coherency. Clinical Neurophysiology 115, 2292-2307.",
    "Pedregosa, F. et al. (2011). Scikit-learn: machine learning in Python. Journal of "
    "Machine Learning Research 12, 2825-2830.",
    "Winkler, I., Panknin, D., Bartz, D., Müller, K.-R. and Haufe, S. (2016). Validity "
    "of time reversal for testing Granger causality. arXiv:1509.07636.",
)


def write_overview(results: GroupResults) -> str:
    """Return the main results, and the terms that they use."""
    members, design = results.members, results.design
    about = describe_participants(members, results.excluded, results.names)
    if design is not None:
        about.insert(1, f"Participants are compared by {design.describe()}.")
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
            texts = map(escape, results._describe_family(family))
            items += [f'<li class="{style}">{text}</li>' for text in texts]
        if items:
            html += f"<h5>{escape(title.format(between))}</h5><ul>{''.join(items)}</ul>"
    return html + write_paragraph(
        "A site is the scalp map with which a convolutive component (CC) first "
        "appears. A cluster holds similar sites, at most one of each participant, and "
        "is named for the electrode above it. A ? marks one that fewer than half of "
        f"its participants support. Results are listed at p ≤ {results.alpha:g}, "
        "corrected within each measure and kind of effect, but not for their number. A "
        "size and its interval are of a region or a pair that was chosen for being "
        "significant, and so overstate the effect.",
        "text-muted",
    )


def write_participants(results: GroupResults, reports: Mapping[str, str]) -> str:
    """Return each participant's figures and report, and who is left out."""
    head = (
        "Data (s),Channels,Rate (Hz),CCs,In clusters,Links,"
        "Stability: median (least),Crosstalk: before → after"
    )
    members = results.members
    lacking = {
        subject: ", ".join(results.names[k] for k in np.flatnonzero(row == 0))
        for subject, row in zip(members.people, members.borne_out, strict=True)
    }
    head += ",Not supported by the data" * any(lacking.values())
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
            fill("{median_stability:.2f} ({least_stability:.2f})", row),
            fill("{crosstalk_before:.1%} → {crosstalk_after:.1%}", row),
            *[lacking[row["subject"]]] * any(lacking.values()),
        )
        rows.append(cells)
        for text in row["warnings"].splitlines():
            warned[text] = [*warned.get(text, ()), row["subject"]]
    table = write_table(["Participant", *traits, *head.split(",")], rows)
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
        "Participants",
        "Supported in",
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
            fill("{mni_x:.0f}, {mni_y:.0f}, {mni_z:.0f}", row),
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


def fill(text: str, row: dict[str, Any]) -> str:
    """Return ``text`` with a row's values, or nothing if one is unknown."""
    try:
        return text.format_map(row)
    except KeyError:
        return ""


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


def write_methods(results: GroupResults, settings: Mapping[str, Any]) -> str:
    """Return a paragraph for a paper, the settings, the versions and references."""
    text = describe_methods(results, settings)
    rows = [(key, _format(value)) for key, value in settings.items() if _format(value)]
    versions = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    rows.append(("versions", f"mne_cica {__version__}, {versions}"))
    cited = [x for x in _REFERENCES if re.search(rf"[(;] ?{x.partition(',')[0]}", text)]
    table = write_table(("Setting", "Value"), rows)
    return write_paragraph(text) + table + write_list(cited, "text-muted")


def _format(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ((key, _format(each)) for key, each in value.items())
        return "; ".join(k if k == v else f"{k}: {v}" for k, v in pairs)
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
