"""Find again the stretches that ``ica.fit(raw, reject=..., flat=...)`` dropped.

MNE joins the good data, cuts it into blocks, and drops those whose range is too large.
It keeps their numbers, though not in a file, and not what they were counted in.
"""

from dataclasses import asdict
from typing import Any

import mne
import numpy as np

from .._base import Array, logger, progress_bar
from ._band import Band
from ._mne_raw import FILTER_VALUES
from ._signals import Signal
from ._spans import Span, split_spans

_BLOCK = 2.0  # seconds; MNE's default tstep


def describe_rejection(ica: Any) -> dict[str, Any] | None:
    """Return as plain data what an ICA that was fitted to a Raw rejected."""
    limits = getattr(ica, "reject_", None) or {}
    dropped = np.reshape(getattr(ica, "drop_inds_", []), (-1, 2))
    if ica.current_fit != "raw" or not (limits or len(dropped)):
        return None
    size = int(dropped[0, 1] - dropped[0, 0]) if len(dropped) else None
    return {
        "limits": {kind: float(limit) for kind, limit in limits.items()},
        "band": asdict(Band.from_info(ica.info)),
        "n_kept": int(ica.n_samples_ or 0),
        "block_size": size,
        "blocks": (dropped[:, 0] // (size or 1)).astype(int).tolist(),
    }


def reject_spans(
    raw: Any, picks: list[int], spans: list[Span], rejection: dict[str, Any]
) -> list[Span]:
    """Return ``spans`` with the kind "rejected" where the ICA dropped the data.

    If ``raw`` is not the data of that fit, the ICA's limits are applied to it instead.
    """
    is_seen = np.zeros(raw.n_times, bool)
    for span in spans:
        is_seen[span.start : span.stop] = span.kind in ("good", "constant")
    limits = [
        rejection["limits"].get(kind, np.inf) for kind in raw.get_channel_types(picks)
    ]
    band, dropped = Band(**rejection["band"]), rejection["blocks"]
    ratio = raw.info["sfreq"] / band.sfreq

    def measure(blocks: Array) -> Array:
        ranges = _measure_ranges(raw, picks, spans, blocks, band)
        return (ranges / np.array(limits)[:, None]).max(axis=0)

    # The fit may have kept the BAD spans.
    for counted in (is_seen, np.ones_like(is_seen)) if dropped else ():
        size = rejection["block_size"]
        total = rejection["n_kept"] + size * len(dropped)
        decim = int(counted.sum() / ratio / total + 1e-3)
        if decim and counted.sum() / ratio / decim - total <= size:
            blocks = _number_blocks(counted, size * decim * ratio)
            # Another recording can have the same length, but not the same artifacts.
            excess = measure(blocks)[np.minimum(dropped, blocks[-1])]
            if not rejection["limits"] or np.mean(excess > 0.8) >= 0.5:
                is_rejected = np.isin(blocks, dropped)
                break
    else:
        blocks = _number_blocks(is_seen, np.ceil(_BLOCK * raw.info["sfreq"]))
        is_rejected = (measure(blocks) > 1)[blocks]
    spans = split_spans(spans, is_rejected, "rejected")
    lost = sum(span.stop - span.start for span in spans if span.kind == "rejected")
    message = (
        f"Leaving out {lost / raw.info['sfreq']:.1f} s that the ICA's reject or flat "
        "excludes"
    )
    if lost > is_seen.sum() / 2:
        mne.utils.warn(
            f"{message}, most of the recording. Pass reject_by_annotation=False to "
            "keep them, or fit the ICA with wider limits."
        )
    elif lost:
        logger.info(message)
    return spans


def _number_blocks(counted: Array, size: float) -> Array:
    """Return the block of each sample, if only those ``counted`` fill a block."""
    return (np.maximum(np.cumsum(counted) - 1, 0) / size + 1e-9).astype(np.int32)


def _measure_ranges(
    raw: Any, picks: list[int], spans: list[Span], blocks: Array, band: Band
) -> Array:
    """Return the range of each channel's good data in each block, within ``band``."""
    highest = np.full((len(picks), blocks[-1] + 1), -np.inf)
    lowest, fir = -highest, band.design_filter(raw.info)
    size = max(FILTER_VALUES // len(picks), 1)
    pieces = [
        (span, start)
        for span in spans
        if span.kind == "good"
        for start in range(0, span.stop - span.start, size)
    ]
    for (first, last, _), start in progress_bar("Applying the ICA's limits", pieces):

        def read(start: int, stop: int, first: int = first) -> Array:
            return raw.get_data(picks, first + start, first + stop)

        signal = Signal(read, last - first)
        signal = signal if fir is None else signal.filter(fir, reflect=True)
        data = signal.read(start, min(start + size, signal.n_times))
        inside = blocks[first + start :][: data.shape[1]]
        numbers, starts = np.unique(inside, return_index=True)
        for limit, extreme in ((highest, np.maximum), (lowest, np.minimum)):
            found = extreme.reduceat(data, starts, axis=1)
            limit[:, numbers] = extreme(limit[:, numbers], found)
    return np.maximum(highest - lowest, 0)
