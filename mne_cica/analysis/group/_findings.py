"""What a family of tests has found, in sentences with a direction and a size."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..links._lagged import WHOLE
from ._design import Design
from ._effects import UNITS, Family
from ._sentences import KINDS, name_extent
from ._tables import CLUSTER_COLUMNS
from ._values import MEASURES, Members

Row = Mapping[str, Any]
_MOST_FINDINGS = 5  # of a family
_TABLES = {
    "lagged": ("lagged_coherence", "lagged_effects"),
    "link": ("links", "link_effects"),
}


def describe_family(
    family: Family,
    members: Members,
    names: Sequence[str],
    design: Design | None,
    lack: str,
) -> list[str]:
    """Return a sentence for each of the largest findings, or one that there is none.

    ``lack`` is what keeps the tests from finding anything, if anything does.
    """
    passing = [row for row in family.rows if row["significant"]]
    if not passing:
        sought = _name_sought(family, design)
        if lack:
            return [f"It is unknown whether there is any {sought}: there are {lack}."]
        return [f"No {sought} is found."]
    passing.sort(key=lambda row: (row["p_value"], -abs(row.get("effect_size", 0))))
    sites = [_name_site(members, names, k) for k in range(len(names))]
    # Each site or pair comes once before any comes again.
    seen: list[Any] = []
    ranks = []
    for row in passing:
        seen.append([row.get(key) for key in CLUSTER_COLUMNS])
        ranks.append(seen.count(seen[-1]))
    shown = np.argsort(ranks, kind="stable")[:_MOST_FINDINGS]
    sentences = [_describe(family, passing[k], sites, members) for k in shown]
    if rest := len(passing) - len(sentences):
        table = _TABLES.get(family.measure, ("effects",) * 2)[family.effect != "group"]
        table = "between_effects" if family.effect in ("main", "interaction") else table
        sentences.append(f"The table {table}.csv has {rest} more of this kind.")
    return sentences


def _name_sought(family: Family, design: Design | None) -> str:
    kind, between = KINDS[family.measure], design.between if design else ""
    return {
        "group": "link with one direction over the participants"
        if family.measure == "link"
        else "imaginary coherency with one sign over the participants",
        "condition": f"difference between the conditions in the {kind}",
        "main": f"effect of {between} on the {kind}",
        "interaction": f"interaction of {between} with the conditions in the {kind}",
    }[family.effect]


def _name_site(members: Members, names: Sequence[str], cluster: int) -> str:
    """Return words such as ``the left central site 2 (C3)``."""
    place, electrode = members.places.locate(str(cluster)), members.electrodes[cluster]
    area, found, _ = place.partition(f", {electrode}")
    return f"the {area} site {names[cluster]}" if found else f"site {names[cluster]}"


def _describe(family: Family, row: Row, sites: list[str], members: Members) -> str:
    if family.effect != "group":
        text = _describe_difference(family, row, sites)
    elif family.measure == "link":
        text = _describe_link(row, sites)
    else:
        text = _describe_lag(row, sites)
    clusters = [row[key] for key in CLUSTER_COLUMNS if key in row]
    supported = np.nanmean(members.borne_out[:, clusters], axis=0) >= 0.5
    if not (supported.all() and row.get("borne_out", True)):
        which = "this site" if len(clusters) == 1 else "one of these sites"
        text += f" But the data of many participants does not support {which}."
    if count := row.get("n_unresolved"):
        text += f" The two are an unresolved pair in {count} of the participants."
    return text[0].upper() + text[1:]


def _describe_lag(row: Row, sites: list[str]) -> str:
    when = "" if row["condition"] == WHOLE else f" in {row['condition']}"
    limits = [row[key] for key in ("imcoh_low", "imcoh_high") if key in row]
    return (
        f"{sites[row['first']]} and {sites[row['second']]} interact with a lag in "
        f"the {row['band']} band{when}, with an imaginary coherency of "
        f"{row['imcoh']:.2g} ({_state_evidence(row, limits, '')})."
    )


def _describe_link(row: Row, sites: list[str]) -> str:
    when = ""
    if "delay_ms" in row:
        word = "after" if row["delay_resolved"] else "within"
        when = f" {word} {row['delay_ms']:.0f} ms"
    return (
        f"{sites[row['driver']]} drives {sites[row['target']]}{when}, and explains "
        f"{row['share']:.1%} of its variance (p = {row['p_value']:.2g}; supported in "
        f"{row['n_pass']} of {row['n_people']} participants)."
    )


def _describe_difference(family: Family, row: Row, sites: list[str]) -> str:
    measure, effect = family[:2]
    what, scale = _name_value(measure, effect, row, sites), 1
    unit = f" {UNITS[measure]}" if measure in MEASURES else ""
    if measure == "link" and effect != "main":
        unit, scale = " percentage points", 100
    if effect == "condition":
        where = f"in {row['condition']} than in {row['reference']}"
    elif row["group"]:
        where = (
            f"in the group {row['group']} than in the group {row['reference_group']}"
        )
    else:
        where = f"for each unit of {row['predictor']}"
    is_signed = measure in ("erp", "lagged") or effect == "interaction"
    words = ("more negative", "more positive") if is_signed else ("lower", "higher")
    if effect == "interaction":
        what = f"the change from {row['reference']} to {row['condition']} in {what}"
    sign = -1 if row["difference"] < 0 else 1
    ends = (key for key in ("difference_low", "difference_high") if key in row)
    limits = sorted(sign * scale * row[key] for key in ends)
    return (
        f"{what} is {_round(scale * abs(row['difference']))}{unit} {words[sign > 0]} "
        f"{where} ({_state_evidence(row, limits, unit)})."
    )


def _name_value(measure: str, effect: str, row: Row, sites: list[str]) -> str:
    """Return what was compared, and where."""
    if measure in MEASURES:
        freqs, _, times = name_extent(row).rpartition(", ")
        site = sites[row["cluster"]]
        if measure == "spectrum":
            return f"{times} power at {site}"
        when = f"{'from' if ' to ' in times else 'at'} {times}"
        return f"{f'{freqs} power' if freqs else 'the ERP'} {when} at {site}"
    if measure == "lagged":
        pair = f"{sites[row['first']]} and {sites[row['second']]}"
        return f"the imaginary coherency of {pair} in the {row['band']} band"
    kind = "net direction" if effect == "main" else "share of variance"
    return (
        f"the {kind} of the link from {sites[row['driver']]} to {sites[row['target']]}"
    )


def _state_evidence(row: Row, limits: list[float], unit: str) -> str:
    interval = f"95% interval {' to '.join(map(_round, limits))}{unit}, "
    return interval * bool(limits) + f"p = {row['p_value']:.2g}"


def _round(value: float) -> str:
    """Return two significant digits, or all before the point, without an exponent."""
    digits = max(1 - int(np.floor(np.log10(abs(value) or 1.0))), 0)
    return f"{value:.{digits}f}"
