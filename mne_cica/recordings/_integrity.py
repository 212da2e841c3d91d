"""Refuse recordings of which a part is missing.

MNE reads what is left of a truncated file, at most with a warning. These checks
compare each format's own account of its length with what is on disk.
"""

import gzip
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from mne.io.constants import FIFF

_SHORT_TAG = 1024  # bytes
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def incomplete(path: Path, evidence: str) -> ValueError:
    """Return the error for a file that has been cut short."""
    return ValueError(
        f"{path.name} is truncated or damaged: {evidence}. Copy it again, or, to use "
        "what is left, load it with MNE and save that as FIF."
    )


def check_edf(path: Path) -> None:
    """Compare the size of an EDF or BDF file with its header."""
    with path.open("rb") as file:
        header = file.read(256)
        try:
            n_records = int(header[236:244].strip(b"\0"))
            n_signals = int(header[252:256].strip(b"\0"))
            file.seek(256 + 216 * n_signals)
            n_values = sum(int(file.read(8).strip(b"\0")) for _ in range(n_signals))
        except (ValueError, OSError):
            raise incomplete(path, "its header cannot be read") from None
    record = n_values * (3 if header.startswith(b"\xff") else 2)
    size = path.stat().st_size - 256 * (n_signals + 1)
    if n_records > 0 and size < n_records * record:
        raise incomplete(path, f"it holds {size // record} of {n_records} records")
    if n_records <= 0 and size % record:  # the recorder never wrote the count
        raise incomplete(path, "it ends within a record")


def check_fif(path: Path) -> tuple[bool, list[Path]]:
    """Check a FIF file and its continuations; return if it holds epochs, and them."""
    epoched, role, following = False, None, None
    try:
        for kind, content in _read_tags(path):
            if kind == FIFF.FIFF_BLOCK_START:
                epoched |= int.from_bytes(content) == FIFF.FIFFB_MNE_EPOCHS
            elif kind == FIFF.FIFF_REF_ROLE:
                role = int.from_bytes(content)
            elif kind == FIFF.FIFF_REF_FILE_NAME and role == FIFF.FIFFV_ROLE_NEXT_FILE:
                following = path.parent / content.decode("latin-1")
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise incomplete(path, "it is not a whole FIF file") from None
    if following is None:
        return epoched, []
    if following == path:
        raise ValueError(
            f"{path.name} is one of several parts and has been renamed. Give the parts "
            "their old names back."
        )
    return epoched, [following, *check_fif(require_companion(path, following))[1]]


def _read_tags(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and content of the short tags; raise EOFError if one is cut."""
    n_opened = n_closed = 0
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        while header := file.read(16):
            kind, _, size, jump = struct.unpack(">iiIi", header.ljust(16))
            skipped = size - 1 if size > _SHORT_TAG else 0
            file.seek(skipped, os.SEEK_CUR)
            content = file.read(size - skipped)
            if len(header) + skipped + len(content) < 16 + size:
                raise EOFError
            n_opened += kind == FIFF.FIFF_BLOCK_START
            n_closed += kind == FIFF.FIFF_BLOCK_END
            yield kind, content
            if n_opened and jump == FIFF.FIFFV_NEXT_NONE:
                file.read(1)  # at its end, gzip verifies its checksum
                return
            if jump > file.tell():
                file.seek(jump)
    if not n_opened or n_closed < n_opened:
        raise EOFError


def check_brainvision(path: Path) -> list[Path]:
    """Compare BrainVision data with its header and markers; return both companions."""
    text = _read_text(path)
    pairs = re.findall(r"^(\w+)=(.*?)\s*$", text.split("[Comment]")[0], re.MULTILINE)
    fields = {key.lower(): value for key, value in pairs}
    if not {"datafile", "numberofchannels"} <= fields.keys():
        raise incomplete(path, "it is not a whole BrainVision header")
    data = require_companion(path, path.parent / fields["datafile"])
    companions, promised = [data], int(fields.get("datapoints") or 0)
    if name := fields.get("markerfile"):
        markers = path.parent / name
        if not markers.exists() and path.with_suffix(".vmrk").exists():
            markers = path.with_suffix(".vmrk")  # as MNE does for renamed files
        companions.append(require_companion(path, markers))
        text = _read_text(markers)
        rows = [
            row.split(",") for row in re.findall(r"^Mk\d+=(.*)", text, re.MULTILINE)
        ]
        if "[marker infos]" not in text.lower() or any(len(row) < 5 for row in rows):
            raise incomplete(markers, "it ends within its list of markers")
        # Recorders may put a last marker just after the last sample.
        promised = max([promised, *(int(row[2]) - 1 for row in rows)])

    if fields.get("dataformat", "").upper() == "ASCII":
        with data.open("rb") as file:
            n_times, rest = sum(1 for _ in file) - int(fields.get("skiplines", 0)), 0
    else:
        n_channels = int(fields["numberofchannels"]) + (path.suffix == ".ahdr")
        width = _SAMPLE_BYTES.get(fields.get("binaryformat", ""), 1)
        n_times, rest = divmod(data.stat().st_size, n_channels * width)
    if n_times < promised:
        raise incomplete(data, f"it holds {n_times} of at least {promised} samples")
    if rest:
        raise incomplete(data, "it ends within a sample")
    return companions


def require_companion(path: Path, companion: Path) -> Path:
    """Return ``companion`` if it exists."""
    if not companion.is_file():
        raise FileNotFoundError(
            f"{path.name} needs its companion file {companion.name}, which is "
            "missing. Put the two in one folder."
        )
    return companion


def _read_text(path: Path) -> str:
    try:
        return path.read_text("utf-8")
    except UnicodeDecodeError:
        return path.read_text("latin-1")
