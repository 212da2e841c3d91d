"""What participants are compared by: groups or a number, and the covariates."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ...recordings import NO_NUMBER, as_number, fold_heading
from ._linear import span_model

# The values that BIDS takes for one and the same, by their column.
_SEX = {"male": "m", "female": "f", "other": "o"}
_HAND = {"right": "r", "left": "l", "ambidextrous": "a"}
_SYNONYMS = {"sex": _SEX, "gender": _SEX, "handedness": _HAND, "hand": _HAND}


@dataclass(frozen=True)
class Participants:
    """Each participant's cells by column, and the columns that are no numbers."""

    rows: dict[str, dict[str, str]] = field(default_factory=dict)
    factors: list[str] = field(default_factory=list)  # even if coded as 1, 2 and 3
    # Columns that differ between one participant's files, with such a participant.
    varying: dict[str, str] = field(default_factory=dict)


class Comparison(NamedTuple):
    """A group against its reference, or a number, for which both are empty."""

    group: str
    reference: str
    predictor: Array  # of each participant; NaN for those who have no part in it


@dataclass(frozen=True, eq=False)
class Design:
    """The predictor and the covariates of some participants, in their order."""

    between: str
    levels: list[str]  # empty for a number
    values: Array  # the number, or the place among the levels; NaN if left out
    covariate_names: list[str]
    # (participant, column), with a column for each level but the first.
    covariates: Array
    left_out: dict[str, str]  # why
    cells: dict[str, list[str]]  # of each column that is used
    # As in the tests of a study that a release before 0.5 saved.
    assumes_equal_variances: bool = False

    @property
    def is_robust(self) -> bool:
        """Whether groups are compared by a test that lets them vary unequally."""
        return bool(self.levels) and not self.assumes_equal_variances

    @property
    def comparisons(self) -> list[Comparison]:
        """Each group against each earlier one."""
        if not self.levels:
            return [Comparison("", "", self.values)]
        return [
            Comparison(
                self.levels[j],
                self.levels[i],
                np.select([self.values == i, self.values == j], [0.0, 1.0], np.nan),
            )
            for i, j in combinations(range(len(self.levels)), 2)
        ]

    def split(self) -> dict[str, Array]:
        """Return who is in each group; for a number, on each side of its median."""
        if self.levels:
            return {name: self.values == k for k, name in enumerate(self.levels)}
        middle = np.nanmedian(self.values)
        if middle == np.nanmax(self.values):
            middle = self.values[self.values < middle].max()
        return {
            f"{self.between} ≤ {middle:g}": self.values <= middle,
            f"{self.between} > {middle:g}": self.values > middle,
        }

    def describe(self) -> str:
        """Return the predictor and the covariates as a phrase."""
        known = self.values[np.isfinite(self.values)]
        about = (
            f"a number from {known.min():g} to {known.max():g}, in {len(known)} "
            "participants"
        )
        if self.levels:
            about = ", ".join(f"{x.sum()} {name}" for name, x in self.split().items())
        adjusted = f", adjusted for {' and '.join(self.covariate_names)}"
        return f"{self.between} ({about})" + adjusted * bool(self.covariate_names)

    def describe_left_out(self) -> list[str]:
        """Return a sentence on any participants who have no part in the tests."""
        listed = ", ".join(f"{who} ({why})" for who, why in self.left_out.items())
        return [f"Left out of the tests of {self.between}: {listed}."] * bool(listed)


def make_design(
    table: Participants,
    subjects: Sequence[str],
    between: str,
    covariates: Sequence[str],
) -> Design:
    """Return the design, or refuse one that cannot be tested."""
    name, _, listed = between.partition("=")
    names = [_find_column(table, name.strip(), "--between")]
    names += dict.fromkeys(_find_column(table, x, "--covariates") for x in covariates)
    cells = {x: [table.rows.get(who, {}).get(x, "") for who in subjects] for x in names}
    wanted = [level.strip() for level in listed.split(",") if level.strip()]
    (values, levels), *others = (
        _encode(x, cells[x], x in table.factors, wanted if x == names[0] else [])
        for x in names
    )
    left_out = {}
    for k, who in enumerate(subjects):
        coded = zip(names, [values, *(x for x, _ in others)], strict=True)
        if lacking := [x for x, column in coded if math.isnan(column[k])]:
            left_out[who] = f"{lacking[0]} is {cells[lacking[0]][k] or 'n/a'}"
            left_out[who] = left_out[who] if who in table.rows else "not in the table"
    values[np.isin(subjects, list(left_out))] = np.nan
    columns = [
        np.nan_to_num(x[:, None] == np.arange(1, len(own)) if own else x[:, None])
        for x, own in others
    ]
    matrix = np.hstack([np.zeros((len(subjects), 0)), *columns])
    design = Design(names[0], levels, values, names[1:], matrix, left_out, cells)
    _check(design, subjects, columns)
    return design


def _find_column(table: Participants, name: str, flag: str) -> str:
    known = {fold_heading(x): x for row in table.rows.values() for x in row}
    found = known.get(fold_heading(name))
    if found in table.varying:
        raise ValueError(
            f"{found} ({flag}) differs between the files of {table.varying[found]}. "
            "Give a participant one value, or compare within participants: "
            f"--conditions {found}=…"
        )
    if found is not None:
        return found
    if not known:
        raise ValueError(
            f"{name!r} ({flag}) must be a column of participants.tsv or of the table "
            "of participants, and neither has any. Add it, or give Study() "
            "participants."
        )
    close = get_close_matches(fold_heading(name), known, 1)
    raise ValueError(
        f"The participants have no column {name!r} ({flag}). There are: "
        f"{', '.join(known.values())}."
        + "".join(f" Did you mean {known[x]}?" for x in close)
    )


def _encode(
    name: str, cells: list[str], is_factor: bool, wanted: list[str]
) -> tuple[Array, list[str]]:
    """Return a column as numbers, or as places among its levels, and those."""
    # BIDS writes the highest ages as "89+".
    numbers = np.array([as_number(cell.removesuffix("+")) for cell in cells])
    words = [
        cell
        for cell, number in zip(cells, numbers, strict=True)
        if math.isnan(number) and cell.lower() not in NO_NUMBER
    ]
    known = numbers[np.isfinite(numbers)]
    if len(set(known)) > 2 and len(known) > len(words) and not (is_factor or wanted):
        if words:
            raise ValueError(
                f"The column {name} holds numbers, but also {words[0]!r}. Write a "
                "plain number there, or n/a."
            )
        return numbers, []

    def fold(cell: str) -> str:
        word = _SYNONYMS.get(fold_heading(name), {}).get(
            cell.casefold(), cell.casefold()
        )
        return f"{x:g}" if math.isfinite(x := as_number(cell)) else word

    cells = [
        "" if x.lower() in NO_NUMBER and (not words or x in "-?") else x for x in cells
    ]
    spelled = {fold(x): x for x, _ in Counter(filter(None, cells)).most_common()[::-1]}
    order = list(dict.fromkeys(map(fold, wanted))) or sorted(
        spelled, key=lambda x: (np.nan_to_num(as_number(x), nan=np.inf), x)
    )
    if absent := [level for level in wanted if fold(level) not in spelled]:
        raise ValueError(
            f"Nobody has {absent[0]!r} as their {name} (--between). The values are: "
            f"{', '.join(sorted(spelled.values())) or 'none'}."
        )
    places = {level: float(place) for place, level in enumerate(order)}
    values = np.array([places.get(fold(cell), np.nan) for cell in cells])
    return values, [spelled[level] for level in order]


def _check(design: Design, subjects: Sequence[str], columns: list[Array]) -> None:
    name, is_in = design.between, np.isfinite(design.values)
    absent = "".join(f" {text}" for text in design.describe_left_out())
    for level, is_member in design.split().items() if design.levels else ():
        if is_member.sum() < 2:
            who = "".join(np.compress(is_member, subjects)) or "nobody"
            raise ValueError(
                f"The group {level!r} of {name} (--between) has only {who}, and needs "
                f"two participants. Correct the table, or name the groups to compare: "
                f"--between {name}=A,B.{absent}"
            )
    if len(set(design.values[is_in])) < 2:
        raise ValueError(
            f"The participants do not differ in {name} (--between). Name a column in "
            f"which they do.{absent}"
        )
    for covariate, own in zip(design.covariate_names, columns, strict=True):
        if not np.ptp(1.0 * own[is_in], axis=0).any():
            raise ValueError(
                f"The participants do not differ in {covariate} (--covariates). Leave "
                "it out."
            )
    for *_, predictor in design.comparisons:
        has = np.isfinite(predictor)
        if span_model(predictor[has], design.covariates[has]) is not None:
            continue
        for covariate, own in zip(design.covariate_names, columns, strict=True):
            if span_model(predictor[has], 1.0 * own[has]) is None and has.sum() > 3:
                raise ValueError(
                    f"The covariate {covariate} tells all that {name} does, so their "
                    "effects cannot be told apart. Leave it out of --covariates."
                )
        raise ValueError(
            f"{has.sum()} participants are too few to tell the effect of {name} from "
            "those of the mean and the covariates. Add participants, or give fewer "
            "--covariates."
        )
