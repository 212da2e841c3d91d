"""Lagged coherence over a group, and between its conditions, as rows of tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from ..._base import Array
from ..links._bands import BANDS
from ..links._lagged import WHOLE
from ._effects import Rows, contrast, list_contrasts
from ._tests import find_p_values
from ._values import Members, average, measure_error


def _gather(members: Members) -> Array:
    """Return (person, 1 + condition, band, first, second) above the diagonal."""
    is_upper = ~np.tri(members.n_clusters, dtype=bool)
    return np.where(is_upper, members.gather_pairs("lagged"), np.nan)


def list_person_lagged(
    members: Members, conditions: list[str]
) -> Iterator[dict[str, Any]]:
    """Yield each person's value for each condition, band and pair."""
    for subject, values in zip(members.people, _gather(members), strict=True):
        for i, *at in np.argwhere(np.isfinite(values)).tolist():
            row = {"subject": subject, "condition": [WHOLE, *conditions][i]}
            yield row | _name(*at) | {"imcoh": float(values[i, *at])}


def weigh_lagged(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return each pair and band, in the whole recordings and in each condition."""
    labels = [{"condition": name} for name in (WHOLE, *conditions)]
    return _weigh(_gather(members), labels, "imcoh", n_permutations, seed)


def weigh_lagged_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return the change of each pair and band between each pair of conditions."""
    pairs = list_contrasts(len(conditions))
    labels = [
        {"condition": conditions[j], "reference": conditions[i]} for i, j in pairs
    ]
    changes = contrast(_gather(members)[:, 1:])
    return _weigh(changes, labels, "difference", n_permutations, seed)


def _name(band: int, first: int, second: int) -> dict[str, Any]:
    return {"band": list(BANDS)[band], "first": first, "second": second}


def _weigh(
    values: Array, labels: Rows, name: str, n_permutations: int, seed: int
) -> Rows:
    """Test (person, label, band, first, second) values against zero, all together."""
    p_values, counts = (
        find_p_values(values, n_permutations, seed),
        np.isfinite(values).sum(axis=0),
    )
    means, reach = (
        average(values),
        measure_error(values) * stats.t.ppf(0.975, counts - 1),
    )
    rows = []
    for at in map(tuple, np.argwhere(np.isfinite(p_values)).tolist()):
        numbers = {
            "n_people": int(counts[at]),
            name: float(means[at]),
            f"{name}_low": float(means[at] - reach[at]),
            f"{name}_high": float(means[at] + reach[at]),
            "p_value": float(p_values[at]),
        }
        rows.append(labels[at[0]] | _name(*at[1:]) | numbers)
    return sorted(rows, key=lambda row: (row["p_value"], -abs(row[name])))
