"""Whether the groups differ in the amount or the quality of their data."""

from typing import Any

import numpy as np
from scipy import stats

from ..._base import Array
from ._design import Design
from ._effects import Rows
from ._linear import shuffle_participants
from ._values import Members

_FACTS = {
    "seconds": "seconds of good data",
    "removed_seconds": "seconds removed as artifact",
    "n_channels": "good channels",
    "recorded_sfreq": "sampling rate",
}
# Groups that are too small for a test differ if they lie apart by this factor.
_FEW, _APART = 6, 1.2
_UNEVEN, _WIDER = 1.5, 2.0  # ratios of the groups' sizes, and of their variances


def test_balance(
    members: Members,
    design: Design,
    conditions: list[str],
    alpha: float,
    n_permutations: int,
    seed: int,
) -> Rows:
    """Return each figure's median in each group, and whether the groups differ."""
    people = list(members.people.values())
    figures: dict[str, Any] = {
        text: [person.facts.get(key, np.nan) for person in people]
        for key, text in _FACTS.items()
    }
    for number, name in enumerate(conditions):
        figures[f"trials of {name}"] = [person.n_trials[number] for person in people]
    figures["sites borne out"] = [person.borne_out.sum() for person in people]
    figures["median stability"] = [np.median(person.stability) for person in people]
    values = np.array(list(figures.values()), float).T
    predictors = np.transpose([each.predictor for each in design.comparisons])
    found = shuffle_participants(
        np.tile(stats.rankdata(values, axis=0, nan_policy="omit"), predictors.shape[1]),
        np.repeat(predictors, len(figures), axis=1),
        np.zeros((len(values), 0)),
        n_permutations,
        seed,
    )
    p_values = {
        region.block % len(figures): region.p_value for region in (found or [])[::-1]
    }
    rows = []
    for number, (name, own) in enumerate(zip(figures, values.T, strict=True)):
        groups = {k: own[x & np.isfinite(own)] for k, x in design.split().items()}
        if all(map(len, groups.values())):
            p_value = p_values.get(number, np.nan)
            rows.append(
                {
                    "figure": name,
                    "medians": {k: float(np.median(x)) for k, x in groups.items()},
                    "p_value": p_value,
                    "differs": p_value <= alpha or _lie_apart(list(groups.values())),
                }
            )
    return rows


def _lie_apart(groups: list[Array]) -> bool:
    low, *_, high = sorted(groups, key=np.median)
    return min(len(low), len(high)) < _FEW and bool(_APART * low.max() < high.min())


def describe_balance(rows: Rows, members: Members, design: Design) -> list[str]:
    """Return sentences on what else than their brains could set the groups apart."""
    sentences = []
    if listed := "; ".join(
        f"{row['figure']} "
        f"({', '.join(f'{k}: {x:.4g}' for k, x in row['medians'].items())})"
        for row in rows
        if row["differs"]
    ):
        sentences.append(
            f"The groups differ in the amount or quality of their data, which can pass "
            f"for an effect of {design.between}. Medians: {listed}."
        )
    if design.levels:
        groups = sorted(design.split().items(), key=lambda item: item[1].sum())
        (name, small), *_, (_, large) = groups
        spectra = members.gather_measure("whole").reshape(len(small), -1)
        ratios = spectra[small].var(axis=0, ddof=1) / (
            spectra[large].var(axis=0, ddof=1) + 1e-12
        )
        ratios = ratios[np.isfinite(ratios)]
        is_wider = len(ratios) and np.median(ratios) > _WIDER
        if large.sum() >= _UNEVEN * small.sum() and is_wider:
            sentences.append(
                f"The smallest group, {name}, varies more than the largest, which "
                "makes p-values too small."
            )
    return sentences
