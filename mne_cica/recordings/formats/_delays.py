"""Read a table of the channels' known delays."""

import math
from pathlib import Path

from ._table import as_number, read_table

_CURE = "Give each channel once, with its delay as one number of milliseconds."


def read_delays(fname: str | Path) -> dict[str, float]:
    """Return each channel's delay in seconds, from columns channel and delay_ms."""
    try:
        table = read_table(fname, "channel", "delay_ms")
    except ValueError as error:
        raise ValueError(f"{error} {_CURE}") from error
    if not table.lines:
        raise ValueError(
            f"{table.name} must have the columns channel and delay_ms, and a row for "
            "each channel that is late or early."
        )
    delays: dict[str, float] = {}
    for name, text in zip(*map(table.get_cells, ("channel", "delay_ms")), strict=True):
        if not math.isfinite(value := as_number(text)) or name in delays:
            raise ValueError(f"{table.name} has the row {f'{name}, {text}'!r}. {_CURE}")
        delays[name] = value / 1000
    return delays
