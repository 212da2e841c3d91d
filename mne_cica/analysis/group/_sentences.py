"""The main results of a group, in words."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base import Array
from ...sites import name_place
from ._amplifiers import list_amplifiers
from ._design import Design
from ._effects import Family
from ._linear import count_orders
from ._tests import count_needed
from ._values import Members

KINDS = {
    "spectrum": "spectra",
    "erp": "ERPs",
    "tfr": "time-frequency maps",
    "lagged": "imaginary coherency",
    "link": "links",
}


def describe_participants(
    members: Members, excluded: Mapping[str, str], names: Sequence[str]
) -> list[str]:
    """Return who is in the group, at which sites, and what is doubtful about them."""
    labels, people, count = members.labels, members.people, members.n_clusters
    sentences = [
        f"{len(people)} participants are included, and {len(excluded) or 'none'} left "
        "out.",
        f"{np.sum(labels >= 0)} of their {len(labels)} sites form {count} "
        f"cluster{'s' * (count != 1)}.",
    ]
    if members.sites is not None:
        kind = "standard " * (members.sites.origin == "standard")
        sentences[1] = (
            f"All were fitted at the same {count} {kind}sites, which are the clusters."
        )
    counts = zip(names, np.sum(members.borne_out == 0, 0), strict=True)
    if lacking := [f"site {name} in {int(n)}" for name, n in counts if n]:
        sentences.append(
            f"The data does not support {', '.join(lacking)} of the participants."
        )
    sentences += _describe_response(members)
    if late := [who for who in people if people[who].facts.get("misalignment")]:
        sentences.append(
            f"The channels of {len(late)} participants have delays and were not "
            "aligned, so links will be false."
        )
    sentences += [x.describe() for x in list_amplifiers(members.people.values())]
    if old := members.n_outdated:
        sentences.append(
            f"{old} participants were analyzed by an earlier release: without "
            "imaginary coherency, and without the guards against false directions, "
            "changes of power and spans of unequal length. Fit them again "
            "(--overwrite)."
        )
    return sentences


def _describe_response(members: Members) -> list[str]:
    """Return how much of the event-related response the sites hold, if there is one."""
    facts = [participant.facts for participant in members.people.values()]
    shares = [own["response_share"] for own in facts if "response_share" in own]
    if not (known := [share for share in shares if np.isfinite(share)]):
        return ["No brain response to the events is found."] * bool(shares)
    sentences = [
        f"The sites hold a median of {np.median(known):.0%} of the event-related "
        f"response ({min(known):.0%} to {max(known):.0%}, in the {len(known)} "
        "participants in whom one is found)."
    ]
    missed = [own["missed_electrode"] for own in facts if own.get("missed_electrode")]
    if 2 * len(missed) >= len(known):
        areas = Counter(name_place(x).partition(",")[0] for x in missed)
        area, count = areas.most_common(1)[0]
        where = f" In {count} of them, its map is {area}." * (count > 1)
        sentences.append(
            f"In {len(missed)} participants, a source that holds a tenth or more of "
            f"that response is left out.{where} Their own reports name it. To include "
            "it, choose the ICs by their response (--select erp, with a larger "
            "--n-selected if need be), or add a site for it with make_sites()."
        )
    return sentences


def describe_lack(
    family: Family, members: Members, design: Design | None, alpha: float, most: int
) -> str:
    """Return what a family of tests lacks to reach its level with any data, if so.

    ``most`` is the number of permutations.
    """
    level = f"for any test to reach p = {alpha:g}"
    if most * alpha < 1:
        return f"too few permutations {level}, which takes {math.ceil(1 / alpha)}"
    if design is None or family.effect not in ("main", "interaction"):
        counts = [
            row["n_tested" if "n_tested" in row else "n_people"] for row in family.rows
        ]
        count = max(counts, default=np.isfinite(members.borne_out).sum(axis=0).max())
        needed = count_needed(alpha)
        lack = f"too few participants ({count}) {level}, which takes {needed}"
        return lack * bool(count < needed)
    known = [x.predictor[np.isfinite(x.predictor)] for x in design.comparisons]
    if max(map(count_orders, known)) * alpha >= 1:
        return ""

    def arrange(count: int) -> Array:
        return np.arange(2).repeat(count) if design.levels else np.arange(count)

    needed = next(
        n for n in range(2, 99) if count_orders(arrange(n)) * alpha >= 1 or n == 98
    )
    each = " in each group" if design.levels else f" who differ in {design.between}"
    return f"too few participants {level}, which takes {needed}{each}"


def name_subject(row: Mapping[str, Any], names: Sequence[str]) -> str:
    """Return the cluster, the pair or the link that a row is about."""
    doubt = "" if row.get("borne_out", True) else " (?)"
    if count := row.get("n_unresolved"):
        doubt += f" (unresolved in {count})"
    if "driver" in row:
        return f"{names[row['driver']]} → {names[row['target']]}{doubt}"
    if "first" in row:
        return f"{names[row['first']]} and {names[row['second']]}{doubt}"
    return names[row["cluster"]] + doubt


def name_contrast(row: Mapping[str, Any]) -> str:
    """Return the two conditions that a row compares."""
    return f"{row['condition']} − {row['reference']}"


def name_extent(row: Mapping[str, Any]) -> str:
    """Return a row's band, or the frequencies and times of its region."""
    parts = [row["band"]] if "band" in row else []
    for letter, form, unit in (("f", "g", "Hz"), ("t", ".2f", "s")):
        if f"{letter}min" in row:
            ends = (format(row[letter + end], form) for end in ("min", "max"))
            parts.append(f"{' to '.join(dict.fromkeys(ends))} {unit}")
    return ", ".join(parts)
