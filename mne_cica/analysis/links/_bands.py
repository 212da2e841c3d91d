"""The site signals at the recording's own rate, in blocks and bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import Array, check_float
from ...algorithms.convolutive import (
    choose_block,
    cut_blocks,
    get_site_unmixing,
    split_coherency,
)
from ...algorithms.evoked import FEWEST_TRIALS
from ...model import ShortDataError, SourceSignals
from ...recordings import RecordingView, find_upper_edge
from .._trials import TrialSpan
from ._ongoing import Events, read_fast

Bands = dict[str, tuple[float, float]]
BANDS: Bands = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
}


def check_bands(bands: Any) -> Bands | None:
    """Return a caller's bands, each with its two edges in Hz."""
    if bands is None:
        return None
    if (
        not isinstance(bands, Mapping)
        or not bands
        or any(np.shape(x) != (2,) for x in bands.values())
    ):
        raise TypeError(
            "bands must be a dict from each band's name to its edges in Hz, such as "
            f"{{'alpha': (8, 13)}}; got {bands!r}."
        )
    return {
        str(name): (
            check_float(low, "A band's edge", allow_zero=True),
            check_float(high, "A band's edge"),
        )
        for name, (low, high) in bands.items()
    }


def split_lagged(
    sources: SourceSignals,
    events: Events,
    groups: list[list[TrialSpan]] | None,
    bands: Bands | None,
) -> tuple[list[Array], Bands]:
    """Return ``split_coherency`` of each group of trials or of all, and the bands.

    Without ``bands``, they are the usual ones, as far as the recording has them.
    """
    recording, pieces = read_fast(sources, events)
    parts = [recording.drop_repeats(pieces)]
    if groups is not None:
        parts = [_cut(sources, recording, pieces, places) for places in groups]
    unmixing = get_site_unmixing(sources.cica.model_)
    # Blocks of one length smooth the spectra of all conditions alike.
    size = min(choose_block(some, recording.sfreq) for some in parts)
    freqs = np.fft.rfftfreq(size, 1 / recording.sfreq)
    info = recording.describe(sources.cica.info_)
    bands = _fit_bands(bands, freqs, info["highpass"], find_upper_edge(info))
    masks = np.array([(freqs >= low) & (freqs < high) for low, high in bands.values()])
    found = []
    for some in parts:
        blocks = cut_blocks([unmixing @ part for part in some], size)
        if len(blocks) < FEWEST_TRIALS:
            raise ShortDataError(
                f"Imaginary coherency needs {FEWEST_TRIALS} blocks of good data, and "
                f"there are {len(blocks)}. Use more data, or more trials."
            )
        found.append(split_coherency(blocks, masks))
    return found, bands


def _fit_bands(
    bands: Bands | None, freqs: Array, lowest: float, highest: float
) -> Bands:
    """Return the usual bands within the pass band, or refuse given ones beyond it."""

    def is_filled(low: float, high: float) -> bool:
        return bool(np.any((freqs > 0) & (freqs >= low) & (freqs < high)))

    cut = {
        k: (max(a, lowest), min(b, highest)) for k, (a, b) in (bands or BANDS).items()
    }
    cut = {name: edges for name, edges in cut.items() if is_filled(*edges)}
    missing = [name for name in bands or BANDS if name not in cut]
    if not cut or (bands and missing):
        raise (ValueError if bands else ShortDataError)(
            f"The band {missing[0]!r} holds no frequency: the recording has {lowest:g} "
            f"to {highest:g} Hz, in steps of {freqs[1]:.2g} Hz. Give other bands, each "
            "with its lower edge first, or use longer trials."
        )
    return cut


def _cut(
    sources: SourceSignals,
    recording: RecordingView,
    pieces: list[Array],
    places: list[TrialSpan],
) -> list[Array]:
    """Return the trials, whose places count the model's samples, from other pieces."""
    segments, starts, stops, _ = np.transpose(places)
    ratio = recording.sfreq / sources.sfreq
    lengths = np.round((stops - starts) * ratio).astype(int)
    if sources.is_epoched:
        starts = starts * ratio
    else:
        own = np.array(recording.find_good_starts())
        firsts = np.array(sources.recording.find_good_starts())
        starts = (firsts[segments] + starts) * ratio
        segments = np.searchsorted(own, starts + lengths / 2, "right") - 1
        starts = starts - own[segments]
    room = np.array([pieces[k].shape[1] for k in segments]) - lengths
    starts = np.minimum(starts.round(), room).clip(0).astype(int)
    spans = zip(segments, starts, starts + lengths, strict=True)
    return [pieces[k][:, start:stop] for k, start, stop in spans]
