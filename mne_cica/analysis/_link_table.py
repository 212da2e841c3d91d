"""Links as the rows of a table, and as sentences."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ._link_evidence import LEAST_DIRECTION
from ._pairs import rank_pairs

if TYPE_CHECKING:
    from ._links import Links

LINK_COLUMNS = (
    "driver target supported reason share share_low share_high p_value direction_z "
    "delay_ms delay_low_ms delay_high_ms delay_resolved direct peak_frequency "
    "peak_resolved"
)
# Below this many standard errors, other random halves may not support a direction.
_SURE = 3.5


def list_links(links: "Links") -> list[dict[str, Any]]:
    """Return a row for each ordered pair: the supported first, then by their share."""
    rows, supported = [], links.supported
    for pair in zip(*rank_pairs(links.share), strict=True):
        if not links._evidence.halves.model.n_lags:
            reason = "the model has no lags"
        elif not links.p_value[pair] <= links.alpha:
            reason = "volume conduction can explain it"
        elif links.direction[pair] <= -LEAST_DIRECTION:
            reason = "the opposite link is stronger"
        elif links.direction[pair] < LEAST_DIRECTION:
            reason = "its direction is not stable"
        elif links.unresolved[pair]:
            reason = "the two CCs are unresolved"
        elif links.share[pair] < links.min_share:
            reason = f"its share is under {links.min_share:.1%}"
        else:
            reason = "" if supported[pair] else "it may be a part of a stronger link"
        values = (
            *(links.cc_names[cc] for cc in pair[::-1]),
            supported[pair],
            reason,
            links.share[pair],
            *links.share_interval[pair],
            links.p_value[pair],
            links.direction[pair],
            1000 * links.delay[pair],
            *(1000 * links.delay_interval[pair]),
            links.delay_resolved[pair],
            links.direct[pair],
            links.peak_frequency[pair],
            links.peak_resolved[pair],
        )
        plain = (np.asarray(value).item() for value in values)
        rows.append(dict(zip(LINK_COLUMNS.split(), plain, strict=True)))
    return sorted(rows, key=lambda row: not row["supported"])


def describe_link(row: dict[str, Any]) -> str:
    """Return one supported link as a sentence."""
    when = f"within {row['delay_ms']:.0f} ms (an upper bound)"
    if row["delay_resolved"]:
        low, high = math.floor(row["delay_low_ms"]), math.ceil(row["delay_high_ms"])
        when = f"after {row['delay_ms']:.0f} ms ({low} to {high})"
    way = "" if row["direct"] else ", by way of other sites,"
    peak = f", most at {row['peak_frequency']:.0f} Hz" * row["peak_resolved"]
    doubt = " Its direction is only just stable." * (row["direction_z"] < _SURE)
    return (
        f"{row['driver']} drives {row['target']}{way} {when}. It explains "
        f"{row['share']:.1%} of its variance ({row['share_low']:.1%} to "
        f"{row['share_high']:.1%}){peak}; p = {row['p_value']:.2g}.{doubt}"
    )
