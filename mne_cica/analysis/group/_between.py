"""The tests between participants, as rows of a table: main effects and interactions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Array
from ..links._power import assign_to_links
from ._design import Comparison, Design
from ._effects import (
    LEAST_SHARE,
    SMALL,
    UNITS,
    Family,
    Rows,
    average_shares,
    contrast,
    describe_region,
    name_contrasts,
)
from ._linear import fit_linear, shuffle_participants
from ._tables import CLUSTER_COLUMNS, name_lagged
from ._tests import Region
from ._values import MEASURES, Members, average


def test_between(
    members: Members,
    design: Design,
    conditions: list[str],
    n_permutations: int,
    seed: int,
) -> Iterator[Family]:
    """Yield each family of tests that the participants' data allows."""
    for measure in (*MEASURES, "lagged", "link"):
        for effect in ("main", "interaction")[: 1 + (len(conditions) > 1)]:
            values = gather_effect(members, measure, effect, bool(conditions))
            labels = name_contrasts(conditions) if effect == "interaction" else [{}]
            rest = design, n_permutations, seed
            if values.size and (found := _test(values, measure, *rest)) is not None:
                rows: Rows = [
                    {"measure": measure, "effect": effect}
                    | _describe(members, measure, values, labels, design, region)
                    for region in found
                ]
                if measure == "link":
                    _guard_links(rows, found, members, values, *rest)
                rows.sort(key=lambda row: (row["p_value"], -abs(row["t"])))
                yield Family(measure, effect, rows)


def gather_effect(
    members: Members, measure: str, effect: str, has_conditions: bool
) -> Array:
    """Return (participant, contrast, ...) values; for a main effect, with one contrast.

    That is of the mean over the conditions, in the participants who have all of them.
    """
    if measure == "link" and effect == "main":
        net = members.gather_net()
        # Each pair once, in the direction that it has in all participants together.
        mean = average(net)
        is_upper = ~np.tri(len(mean), dtype=bool)
        return np.where((mean > 0) | ((mean == 0) & is_upper), net, np.nan)[:, None]
    if measure == "link":
        values = members.gather_pairs("by_condition")
    elif measure == "lagged":
        values = members.gather_lagged()[:, int(has_conditions) :]
    elif measure == "spectrum" and not has_conditions:
        values = members.gather_measure("whole")
    else:
        values = members.gather_measure(measure)
    if effect == "interaction" or not values.size:
        return contrast(values)
    return values.mean(axis=1, keepdims=True)


def _count_block_axes(measure: str) -> int:
    """Return how many axes after the first are not along a frequency or time."""
    return {"lagged": 4, "link": 3}.get(measure, 2)


def _test(
    values: Array,
    measure: str,
    design: Design,
    n_permutations: int,
    seed: int,
    own_covariate: Array | None = None,
) -> list[Region] | None:
    """Test all comparisons together. Blocks count (comparison, contrast, ...)."""
    predictors = np.transpose([each.predictor for each in design.comparisons])
    blocks = values.reshape(
        len(values), -1, *values.shape[1 + _count_block_axes(measure) :]
    )
    count = predictors.shape[1]
    if own_covariate is not None:
        own_covariate = np.tile(own_covariate.reshape(len(values), -1), count)
    return shuffle_participants(
        np.concatenate([blocks] * count, axis=1),
        np.repeat(predictors, blocks.shape[1], axis=1),
        design.covariates,
        n_permutations,
        seed,
        own_covariate,
        design.is_robust,
    )


def _locate(
    values: Array, measure: str, design: Design, block: int
) -> tuple[Comparison, list[int]]:
    shape = len(design.comparisons), *values.shape[1 : 1 + _count_block_axes(measure)]
    number, *at = map(int, np.unravel_index(block, shape))
    return design.comparisons[number], at


def _describe(
    members: Members,
    measure: str,
    values: Array,
    labels: Rows,
    design: Design,
    region: Region,
) -> dict[str, Any]:
    """Return the row of one region, or of one pair."""
    at: Any
    (group, reference, predictor), at = _locate(values, measure, design, region.block)
    own, unit = values[(slice(None), *at)], UNITS[measure]
    row: dict[str, Any]
    if measure in MEASURES:
        row, own = describe_region(members, measure, at[1], own, region.points)
    elif measure == "lagged":
        row = name_lagged(*at[1:])
    else:
        row, unit = {"driver": at[2], "target": at[1]}, "share" if labels[0] else "net"
    clusters = [row[key] for key in CLUSTER_COLUMNS if key in row]
    sides = [predictor == 0, predictor == 1] if group else [np.isfinite(predictor)]
    shares = np.array([average(members.borne_out[side][:, clusters]) for side in sides])
    row["borne_out"] = bool(np.all(shares >= 0.5))
    fit = fit_linear(own, predictor, design.covariates, design.is_robust)
    size = fit.slope / max(fit.spread, 1e-300)
    return (row | labels[at[0]]) | {
        "predictor": design.between,
        "group": group or None,
        "reference_group": reference or None,
        "n_people": int(np.isfinite(fit.adjusted).sum()),
        "difference": float(fit.slope),
        "difference_low": float(fit.low),
        "difference_high": float(fit.high),
        "unit": unit,
        "effect_size": float(size if group else fit.t / math.hypot(fit.t, fit.df**0.5)),
        "effect_size_kind": "d" if group else "r",
        "t": float(fit.t),
        "df": fit.df,
        "p_value": region.p_value,
        "values": fit.adjusted,
    }


def _guard_links(
    rows: Rows,
    found: list[Region],
    members: Members,
    values: Array,
    design: Design,
    n_permutations: int,
    seed: int,
) -> None:
    """Let no link differ that is small, or whose driver's power can explain it."""
    shares = members.gather_pairs("share")
    if rows[0]["effect"] == "main":
        power = members.gather_measure("whole").mean(axis=3)
        shares = np.fmax(shares, shares.swapaxes(1, 2))[:, None]
    else:
        power = contrast(members.gather_power())
        shares = members.gather_pairs("by_condition")
    largest = np.fmax.reduce(
        np.concatenate([average(shares[each]) for each in design.split().values()])
    )
    power = assign_to_links(power, average_shares(shares))
    beyond = _test(values, "link", design, n_permutations, seed, np.nan_to_num(power))
    p_values = {region.block: region.p_value for region in beyond or ()}
    for row, region in zip(rows, found, strict=True):
        row["p_any_cause"] = row["p_value"]
        row["p_value"] = max(row["p_value"], p_values.get(region.block, 1.0))
        if largest[row["target"], row["driver"]] < LEAST_SHARE:
            row["reason"] = SMALL
