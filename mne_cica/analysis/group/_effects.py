"""The tests within participants, as rows of tables.

Besides its columns, a row has each participant's ``values``, and a region its
``points``.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._base import Array
from ..links._lagged import WHOLE
from ..links._power import MOST_LEAK, discount_change
from ._tables import name_lagged
from ._tests import find_p_values, find_regions
from ._values import MEASURES, Members, average

Rows = list[dict[str, Any]]
UNITS = {"spectrum": "dB", "erp": "µV", "tfr": "dB", "lagged": "imcoh", "link": "share"}
LEAST_SHARE = 0.01
SMALL = f"its share is under {LEAST_SHARE:.1%}"
SHADOW = 0.3  # the part of a stronger link's share that its leak seldom exceeds


class Family(NamedTuple):
    """Tests that were run, and corrected together."""

    measure: str  # one of UNITS
    effect: str  # "group" against zero, "condition", "main" or "interaction"
    rows: Rows


def list_contrasts(n_conditions: int) -> list[tuple[int, int]]:
    """Return each pair of a reference and a later condition."""
    return list(combinations(range(n_conditions), 2))


def name_contrasts(conditions: list[str]) -> Rows:
    """Return the two columns that name each of :func:`list_contrasts`."""
    pairs = combinations(conditions, 2)
    return [{"condition": later, "reference": first} for first, later in pairs]


def contrast(values: Array) -> Array:
    """Turn (participant, condition, ...) into (participant, contrast, ...)."""
    pairs = np.array(list_contrasts(values.shape[1]), int).reshape(-1, 2)
    return values[:, pairs[:, 1]] - values[:, pairs[:, 0]]


def summarize(values: Array, name: str = "difference") -> dict[str, Any]:
    """Return the columns for a mean over participants, its interval and Cohen's d."""
    known = values[np.isfinite(values)].astype(float)
    row = {"n_people": len(known), name: float(average(values)), "values": values}
    if len(known) < 2 or not (spread := known.std(ddof=1)):
        return row
    reach = stats.t.isf(0.025, len(known) - 1) * spread / np.sqrt(len(known))
    return row | {
        f"{name}_low": float(known.mean() - reach),
        f"{name}_high": float(known.mean() + reach),
        "effect_size": float(known.mean() / spread),
    }


def describe_region(
    members: Members,
    measure: str,
    cluster: int,
    values: Array,
    points: tuple[Array, ...],
) -> tuple[dict[str, Any], Array]:
    """Return the columns that place a region, and each participant's mean in it."""
    row: dict[str, Any] = {"cluster": cluster, "points": points}
    for name, indices in zip(MEASURES[measure][1:], points, strict=True):
        letter, extent = name.removeprefix("tfr_")[0], members.axes[name][indices]
        row |= {f"{letter}min": float(min(extent)), f"{letter}max": float(max(extent))}
    means = np.moveaxis(values, 0, -1)[points].mean(axis=0).astype(float)
    return row, means * (1e6 if measure == "erp" else 1)


def test_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Iterator[Family]:
    """Yield for each measure the regions in which two conditions seem to differ."""
    rules = members.rules
    for measure in MEASURES:
        changes = contrast(members.gather_measure(measure))
        if not changes.size or np.isfinite(changes).sum(axis=0).max() < 2:
            continue
        changes, rows = changes.reshape(len(changes), -1, *changes.shape[3:]), []
        found = find_regions(changes, n_permutations, seed, rules.absent_as_zero)
        for block, points, p_value in found:
            number, cluster = divmod(block, members.n_clusters)
            own = changes[:, block]
            row, means = describe_region(members, measure, cluster, own, points)
            row |= {"measure": measure, "unit": UNITS[measure], "p_value": p_value}
            rows.append(row | name_contrasts(conditions)[number] | summarize(means))
        yield Family(measure, "condition", rows)


def test_lagged(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return each pair and band, in the whole recordings and in each condition."""
    labels = [{"condition": name} for name in (WHOLE, *conditions)]
    return _test_pairs(members.gather_lagged(), labels, "imcoh", n_permutations, seed)


def test_lagged_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return the change of each pair and band between each pair of conditions."""
    changes = contrast(members.gather_lagged()[:, 1:])
    return _test_pairs(
        changes, name_contrasts(conditions), "difference", n_permutations, seed
    )


def _test_pairs(
    values: Array, labels: Rows, name: str, n_permutations: int, seed: int
) -> Rows:
    """Test all (participant, label, band, first, second) values against zero."""
    p_values = find_p_values(values, n_permutations, seed)
    rows = [
        labels[at[0]]
        | name_lagged(*at[1:])
        | summarize(np.moveaxis(values, 0, -1)[*at], name)
        | {"p_value": float(p_values[*at])}
        for at in np.argwhere(np.isfinite(p_values)).tolist()
    ]
    return sorted(rows, key=lambda row: (row["p_value"], -abs(row[name])))


def test_group_links(
    members: Members, alpha: float, n_permutations: int, seed: int
) -> Rows:
    """Return each ordered pair of clusters, with the test of its direction."""
    share, passes = members.gather_pairs("share"), members.gather_pairs("supported")
    net, rules = members.gather_net(), members.rules
    upper = np.where(np.tri(members.n_clusters, dtype=bool), np.nan, net)
    p_values = find_p_values(
        upper, n_permutations, seed, rules.absent_as_zero, pools=rules.pools_variance
    )
    p_values = np.where(average(net) > 0, np.fmin(p_values, p_values.T), 1.0)
    if not rules.absent_as_zero:
        p_values[np.isfinite(net).sum(axis=0) < 2] = np.nan
    reasons = _find_leaks(average(share), p_values <= alpha)
    delays, resolved, direct = (
        members.gather_pairs(key) for key in ("delay_ms", "delay_resolved", "direct")
    )
    rows: Rows = []
    for target, driver in np.argwhere(np.isfinite(share).any(axis=0)).tolist():
        pair = np.s_[:, target, driver]
        has = passes[pair] == 1
        row = summarize(net[pair], "net") | {
            "driver": driver,
            "target": target,
            "n_people": int(np.isfinite(share[pair]).sum()),
            "n_tested": int(np.isfinite(net[pair]).sum()),
            "n_pass": int(has.sum()),
            "share": float(average(share[pair])),
            "p_value": float(p_values[target, driver]),
            "reason": reasons[target, driver] if rules.rejects_weak_links else None,
        }
        if has.any():
            # The others' delays are upper bounds, and the two kinds do not mix.
            row["delay_resolved"] = bool(resolved[pair][has].mean() > 0.5)
            alike = has & (resolved[pair] == row["delay_resolved"])
            row["delay_ms"] = float(np.median(delays[pair][alike]))
            row["direct"] = bool(direct[pair][has].mean() >= 0.5)
        rows.append(row)
    rows.sort(key=lambda row: (-row["n_pass"], -row["share"]))
    # A pair that only one participant has is untested, and NaN would upset the whole
    # order.
    return sorted(rows, key=lambda row: np.nan_to_num(row["p_value"], nan=np.inf))


def _find_leaks(share: Array, is_directed: Array) -> Array:
    """Return why each pair is no link, however sure its direction is; else None.

    A part of a strong link shows between one of its sites and a third. That is alike
    in all participants, so enough of them make it significant.
    """
    strong = np.where(is_directed, share, 0.0)
    at_site = np.maximum(strong.max(axis=0, initial=0), strong.max(axis=1, initial=0))
    reasons = np.full(share.shape, None, object)
    limit = np.minimum(MOST_LEAK, SHADOW * np.maximum.outer(at_site, at_site))
    reasons[share < limit] = "a stronger link at one of its sites can explain it"
    reasons[share < LEAST_SHARE] = SMALL
    return reasons


def test_link_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return each ordered pair of clusters in each pair of conditions, tested."""
    shares, power = members.gather_pairs("by_condition"), members.gather_power()
    changes, rules = contrast(shares), members.rules
    of_any = find_p_values(changes, n_permutations, seed, rules.absent_as_zero)
    p_values, rows = of_any, []
    if np.isfinite(power).any():
        beyond = _change_beyond_power(shares, power)
        p_values = np.maximum(of_any, find_p_values(beyond, n_permutations, seed))
        p_values[average(beyond) * average(changes) < 0] = 1.0
        p_values[np.isnan(of_any)] = np.nan
    power = contrast(power)
    for number, target, driver in np.argwhere(np.isfinite(p_values)).tolist():
        pair, at = list_contrasts(len(conditions))[number], (number, target, driver)
        has = np.isfinite(changes[:, *at])
        before, after = (float(shares[has, i, target, driver].mean()) for i in pair)
        is_small = rules.rejects_weak_links and max(before, after) < LEAST_SHARE
        rows.append(
            name_contrasts(conditions)[number]
            | summarize(changes[:, *at])
            | {
                "driver": driver,
                "target": target,
                "share": after,
                "reference_share": before,
                "difference": after - before,
                # A share near zero is skewed, the more so the less data it is of.
                "p_value": 1.0 if is_small else float(p_values[at]),
                "driver_power_db": float(average(power[has, number, driver])),
                "p_any_cause": float(of_any[at]),
                "reason": SMALL if is_small else None,
            }
        )
    return sorted(rows, key=lambda row: (row["p_value"], -abs(row["difference"])))


def average_shares(shares: Array) -> Array:
    """Return the (target, driver) mean over conditions, and then over participants."""
    return average(average(shares.swapaxes(0, 1)))


def _change_beyond_power(shares: Array, power: Array) -> Array:
    """Return each contrast of shares, if the drivers are as noisy as they can be."""
    changes, overall = [], average_shares(shares)
    for i, j in list_contrasts(shares.shape[1]):
        # Each participant's own change of power would add its chance to theirs.
        change = np.nan_to_num(average(power[:, j] - power[:, i]))
        changes.append(discount_change(shares[:, i], shares[:, j], change, overall))
    return np.stack(changes, axis=1) if changes else contrast(shares)
