"""The tests of a group, as rows of tables."""

from itertools import combinations
from typing import Any

import numpy as np

from ..._base import Array
from ..links._power import shrink
from ._tests import find_p_values, find_pooled_p_values, find_regions
from ._values import MEASURES, Members, average

Rows = list[dict[str, Any]]


def list_contrasts(n_conditions: int) -> list[tuple[int, int]]:
    """Return each pair of a reference and a later condition."""
    return list(combinations(range(n_conditions), 2))


def contrast(values: Array) -> Array:
    """Turn (person, condition, ...) into (person, contrast, ...)."""
    pairs = np.array(list_contrasts(values.shape[1]), int).reshape(-1, 2)
    return values[:, pairs[:, 1]] - values[:, pairs[:, 0]]


def weigh_effects(
    members: Members,
    measure: str,
    conditions: list[str],
    n_permutations: int,
    seed: int,
) -> Rows:
    """Return each region of a measure in which two conditions seem to differ."""
    changes = contrast(members.gather_measure(measure))
    if not changes.size:
        return []
    changes = changes.reshape(len(changes), -1, *changes.shape[3:])
    rows = []
    for block, points, p_value in find_regions(changes, n_permutations, seed):
        number, cluster = divmod(block, members.n_clusters)
        reference, condition = list_contrasts(len(conditions))[number]
        means = np.moveaxis(changes[:, block], 0, -1)[points].mean(axis=0)
        row = {
            "measure": measure,
            "cluster": cluster,
            "condition": conditions[condition],
            "reference": conditions[reference],
            "n_people": int(np.isfinite(means).sum()),
            "difference": float(average(means)) * (1e6 if measure == "erp" else 1),
            "unit": "µV" if measure == "erp" else "dB",
            "p_value": p_value,
            "points": points,
        }
        for name, indices in zip(MEASURES[measure][1:], points, strict=True):
            letter, extent = name.removeprefix("tfr_")[0], members.axes[name][indices]
            row |= {
                f"{letter}min": float(min(extent)),
                f"{letter}max": float(max(extent)),
            }
        rows.append(row)
    return rows


def weigh_group_links(members: Members, n_permutations: int, seed: int) -> Rows:
    """Return each ordered pair of clusters, with the test of its direction."""
    share, passes = members.gather_pairs("share"), members.gather_pairs("supported")
    net = members.gather_pairs("net")
    is_upper = ~np.tri(members.n_clusters, dtype=bool)
    # A study of format 2 keeps its numbers.
    is_old = all(person.net is None for person in members.people.values())
    test = find_p_values if is_old else find_pooled_p_values
    p_values = test(np.where(is_upper, net, np.nan), n_permutations, seed)
    p_values = np.where(average(net) > 0, np.fmin(p_values, p_values.T), 1.0)
    delays, resolved, direct = (
        members.gather_pairs(key) for key in ("delay_ms", "delay_resolved", "direct")
    )
    rows = []
    for target, driver in np.argwhere(np.isfinite(share).any(axis=0)).tolist():
        pair = np.s_[:, target, driver]
        has = passes[pair] == 1
        row = {
            "driver": driver,
            "target": target,
            "n_people": int(np.isfinite(share[pair]).sum()),
            "n_pass": int(has.sum()),
            "share": float(average(share[pair])),
            "p_value": float(p_values[target, driver]),
        }
        if has.any():
            # The others' delays are upper bounds, and the two kinds do not mix.
            row["delay_resolved"] = bool(resolved[pair][has].mean() > 0.5)
            alike = has & (resolved[pair] == row["delay_resolved"])
            row["delay_ms"] = float(np.median(delays[pair][alike]))
            row["direct"] = bool(direct[pair][has].mean() >= 0.5)
        rows.append(row)
    rows.sort(key=lambda row: (-row["n_pass"], -row["share"]))
    # A pair that only one person has is untested, and NaN would upset the whole order.
    return sorted(rows, key=lambda row: np.nan_to_num(row["p_value"], nan=np.inf))


def weigh_link_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return each ordered pair of clusters in each pair of conditions, tested."""
    shares = members.gather_pairs("by_condition")
    changes = contrast(shares)
    power, of_any = members.gather_power(), find_p_values(changes, n_permutations, seed)
    p_values, rows = of_any, []
    if np.isfinite(power).any():
        beyond = _change_beyond_power(shares, power)
        p_values = np.maximum(of_any, find_p_values(beyond, n_permutations, seed))
        p_values[average(beyond) * average(changes) < 0] = 1.0
        p_values[np.isnan(of_any)] = np.nan
    power = contrast(power)
    for number, target, driver in np.argwhere(np.isfinite(p_values)).tolist():
        pair = list_contrasts(len(conditions))[number]
        has = np.isfinite(changes[:, number, target, driver])
        before, after = (float(shares[has, i, target, driver].mean()) for i in pair)
        rows.append(
            {
                "driver": driver,
                "target": target,
                "condition": conditions[pair[1]],
                "reference": conditions[pair[0]],
                "n_people": int(has.sum()),
                "share": after,
                "reference_share": before,
                "difference": after - before,
                "p_value": float(p_values[number, target, driver]),
                "driver_power_db": float(average(power[has, number, driver])),
                "p_any_cause": float(of_any[number, target, driver]),
            }
        )
    return sorted(rows, key=lambda row: (row["p_value"], -abs(row["difference"])))


def _change_beyond_power(shares: Array, power: Array) -> Array:
    """Return each contrast of shares, if the drivers are as noisy as they can be."""
    changes, overall = [], average(average(shares.swapaxes(0, 1)))
    for pair in list_contrasts(shares.shape[1]):
        # Each person's own change of power would add its chance to theirs.
        change = np.nan_to_num(average(power[:, pair[1]] - power[:, pair[0]]))
        factors = shrink(np.outer([0, 1], change)) ** 2
        # The way back along a link follows the power of the link's driver.
        factors = np.where(overall < overall.T, factors[..., None], factors[:, None])
        changes.append(
            shares[:, pair[1]] * factors[0] - shares[:, pair[0]] * factors[1]
        )
    return np.stack(changes, axis=1) if changes else contrast(shares)
