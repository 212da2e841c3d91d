"""Lagged coherence over a group, and between its conditions, as rows of tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Array
from ..links._bands import BANDS
from ..links._lagged import WHOLE
from ._effects import Rows, contrast, name_contrasts, summarize
from ._tests import find_p_values
from ._values import Members


def gather_lagged(members: Members) -> Array:
    """Return (person, 1 + condition, band, first, second) above the diagonal."""
    is_upper = ~np.tri(members.n_clusters, dtype=bool)
    return np.where(is_upper, members.gather_pairs("lagged"), np.nan)


def list_person_lagged(
    members: Members, conditions: list[str]
) -> Iterator[dict[str, Any]]:
    """Yield each person's value for each condition, band and pair."""
    for subject, values in zip(members.people, gather_lagged(members), strict=True):
        for i, *at in np.argwhere(np.isfinite(values)).tolist():
            row = {"subject": subject, "condition": [WHOLE, *conditions][i]}
            yield row | _name(*at) | {"imcoh": float(values[i, *at])}


def weigh_lagged(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return each pair and band, in the whole recordings and in each condition."""
    labels = [{"condition": name} for name in (WHOLE, *conditions)]
    return _weigh(gather_lagged(members), labels, "imcoh", n_permutations, seed)


def weigh_lagged_effects(
    members: Members, conditions: list[str], n_permutations: int, seed: int
) -> Rows:
    """Return the change of each pair and band between each pair of conditions."""
    changes = contrast(gather_lagged(members)[:, 1:])
    return _weigh(
        changes, name_contrasts(conditions), "difference", n_permutations, seed
    )


def _name(band: int, first: int, second: int) -> dict[str, Any]:
    return {"band": list(BANDS)[band], "first": first, "second": second}


def _weigh(
    values: Array, labels: Rows, name: str, n_permutations: int, seed: int
) -> Rows:
    """Test (person, label, band, first, second) values against zero, all together."""
    p_values = find_p_values(values, n_permutations, seed)
    rows = [
        labels[at[0]]
        | _name(*at[1:])
        | summarize(np.moveaxis(values, 0, -1)[*at], name)
        | {"p_value": float(p_values[*at])}
        for at in np.argwhere(np.isfinite(p_values)).tolist()
    ]
    return sorted(rows, key=lambda row: (row["p_value"], -abs(row[name])))
