"""Check a BrainVision recording, and read the filters of each channel."""

import re
from pathlib import Path

import numpy as np

from .._channel_types import ChannelHeader
from ._integrity import incomplete, require_companion
from ._table import decode

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
# Recorders go on writing markers for a moment after the last block of samples.
_LATE_MARKER = 1.0  # seconds


def check_brainvision(path: Path) -> list[Path]:
    """Compare BrainVision data with its header and markers; return both companions."""
    text = decode(path.read_bytes()).split("[Comment]")[0]
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*(.*?)\s*$", text, re.MULTILINE)
    fields = {key.lower(): value for key, value in pairs}
    last = f"ch{fields.get('numberofchannels')}"
    if not {"datafile", "samplinginterval", last} <= fields.keys():
        raise incomplete(path, "it is not a whole BrainVision header")
    data = require_companion(path, path.parent / fields["datafile"])
    companions, last_marker = [data], 0
    if name := fields.get("markerfile"):
        markers = path.parent / name
        if not markers.exists() and path.with_suffix(".vmrk").exists():
            markers = path.with_suffix(".vmrk")  # as MNE does for renamed files
        companions.append(require_companion(path, markers))
        text = decode(markers.read_bytes())
        rows = [
            row.split(",") for row in re.findall(r"^Mk\d+=(.*)", text, re.MULTILINE)
        ]
        # Some programs leave out the last field, the channel, but they end the line.
        needed = 4 if text.endswith("\n") else 5
        if "[marker infos]" not in text.lower() or (rows and len(rows[-1]) < needed):
            raise incomplete(markers, "it ends within its list of markers")
        places = (row[2].strip() for row in rows if len(row) > 2)
        last_marker = max((int(at) for at in places if at.isdecimal()), default=0)

    if fields.get("dataformat", "").upper() == "ASCII":
        with data.open("rb") as file:
            n_times, rest = sum(1 for _ in file) - int(fields.get("skiplines", 0)), 0
    else:
        n_channels = int(fields["numberofchannels"]) + (path.suffix == ".ahdr")
        width = _SAMPLE_BYTES.get(fields.get("binaryformat", ""), 1)
        n_times, rest = divmod(data.stat().st_size, n_channels * width)
    slack = round(_LATE_MARKER * 1e6 / float(fields["samplinginterval"]))
    promised = int(fields.get("datapoints") or 0) or max(last_marker - 1 - slack, 1)
    if n_times < promised:
        raise incomplete(data, f"it holds {n_times} of at least {promised} samples")
    if rest:
        raise incomplete(data, "it ends within a sample")
    return companions


def read_filters(path: Path, names: list[str]) -> dict[str, ChannelHeader]:
    """Return each channel's cutoffs, of which MNE keeps only the widest of all.

    They are in the recorder's last table: of software filters, or else the amplifier's.
    """
    comment = decode(path.read_bytes()).partition("[Comment]")[2]
    lines = [line.strip() for line in comment.splitlines()]
    titles = [n for n, line in enumerate(lines) if re.match("#.*Low Cutoff", line)]
    if not titles:
        return {}
    title, headers = lines[titles[-1]], {}
    columns = re.findall(r"(?:Low|High) Cutoff \[(\w+)\]", title)
    for name, line in zip(names, lines[titles[-1] + 1 :], strict=False):
        if "Name" in title:  # the number, name, input, resolution and perhaps its unit
            line = line.partition(" ")[2].lstrip().removeprefix(name)
        cells = line.split()[1 + ("Name" in title) + ("/ Unit" in title) :]
        if len(cells) < 2 or len(columns) < 2:
            return {}
        low, high = map(_to_hertz, cells[:2], columns)
        headers[name] = ChannelHeader(l_freq=low, h_freq=high)
    return headers if len(headers) == len(names) else {}


def _to_hertz(cell: str, unit: str) -> float | None:
    if not re.fullmatch(r"\d*\.?\d+", cell) or not float(cell):  # "DC", "Off" or "NaN"
        return None
    return 1 / (2 * np.pi * float(cell)) if unit == "s" else float(cell)
