"""The columns of the table of links, and a row as a sentence."""

import math
from typing import Any

LINK_COLUMNS = (
    "driver target supported reason share share_low share_high p_value direction_z "
    "delay_ms delay_low_ms delay_high_ms delay_resolved direct peak_frequency "
    "peak_resolved driver_place target_place net unresolved"
)
# Below this many standard errors, other random halves may not support a direction.
_SURE = 3.5


def describe_link(row: dict[str, Any]) -> str:
    """Return one supported link as a sentence."""
    when = f"within {row['delay_ms']:.0f} ms (an upper bound)"
    if row["delay_resolved"]:
        low, high = math.floor(row["delay_low_ms"]), math.ceil(row["delay_high_ms"])
        when = f"after {row['delay_ms']:.0f} ms ({low} to {high})"
    way = "" if row["direct"] else ", by way of other sites,"
    peak = f", most at {row['peak_frequency']:.0f} Hz" * row["peak_resolved"]
    doubt = " Its direction is only just stable." * (row["direction_z"] < _SURE)
    driver, target = (
        row[key] + f" ({row[f'{key}_place']})" * bool(row[f"{key}_place"])
        for key in ("driver", "target")
    )
    return (
        f"{driver} drives {target}{way} {when}. It explains "
        f"{row['share']:.1%} of its variance ({row['share_low']:.1%} to "
        f"{row['share_high']:.1%}){peak}; p = {row['p_value']:.2g}.{doubt}"
    )
