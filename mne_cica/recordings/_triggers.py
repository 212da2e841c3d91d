"""Turn the levels of a trigger channel into events."""

from typing import Any

import mne
import numpy as np

from .._base import Array

_COMBINED = "STI101", "STI 014"  # the channels that sum up a system's trigger lines
_AT_REST = 0.8  # of the time, between pulses
_LOW_BYTE, _TWO_BYTES = 0xFF, 0xFFFF


def read_triggers(raw: Any) -> tuple[Array, Array]:
    """Return the sample at which each code begins, from the first one, and the code."""
    names = [raw.ch_names[k] for k in mne.pick_types(raw.info, stim=True, exclude=())]
    if not names:
        return np.zeros(0, int), np.zeros(0, int)
    name = next((name for name in _COMBINED if name in names), names[0])
    values = raw.get_data([raw.ch_names.index(name)], verbose="error")[0]
    known = np.isfinite(values)  # a BAD span may hold NaN on every channel
    levels = np.round(values[known]).astype(np.int64)
    if name == "Status":  # BioSemi's upper bits tell the amplifier's state
        levels &= _TWO_BYTES
    if not len(levels):
        return np.zeros(0, int), np.zeros(0, int)
    samples, codes = _find_steps(_remove_rest(levels))
    return np.flatnonzero(known)[samples], codes


def _remove_rest(levels: Array) -> Array:
    """Return the codes, with zero for the level at which the port rests."""
    values, counts = np.unique(levels, return_counts=True)
    rest = values[counts.argmax()]
    if counts.max() <= _AT_REST * len(levels) or levels[0] != rest:
        # The codes are held, or long. Only inputs that are always high are no code.
        rest = np.bitwise_and.reduce(values) & ~_LOW_BYTE
        rest = rest if rest in values or values[-1] - rest <= _LOW_BYTE else 0
    above = levels[levels > rest] - rest
    if rest < 0 or (len(above) and above.max() < rest):  # an offset to every code
        return np.abs(np.where(levels >= rest, levels - rest, levels))
    return np.abs(np.where(levels == rest, 0, levels))


def _find_steps(codes: Array) -> tuple[Array, Array]:
    starts = np.flatnonzero(np.diff(codes, prepend=codes[0] + 1))
    steps, lengths = codes[starts], np.diff(starts, append=len(codes))
    # The lines of a port do not all switch in the same sample.
    if steps.any() and np.median(lengths[steps > 0]) > 2:
        before, after = np.r_[0, steps[:-1]], np.r_[steps[1:], 0]
        is_passing = (lengths == 1) & (before != after)
        starts, steps = starts[~is_passing], steps[~is_passing]
    before, now = steps[:-1], steps[1:]
    is_event = now > 0
    if np.sum(now == 0) > len(now) / 8:
        # Between pulses that overlap, the end of one is not the start of another.
        is_event &= now & before != now
    return starts[1:][is_event], now[is_event]
