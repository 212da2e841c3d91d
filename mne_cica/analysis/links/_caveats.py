"""Ways in which the instrument or an artifact could have made a lag or a link."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from ..._base import Array
from ...cleaning import Excerpt, find_peaks, fit_from_ics, list_pieces, read_excerpt
from ...model import SourceSignals
from ...recordings import edit_info, list_phase_caveats, pick_info

_SHORTEST, _LONGEST, _MOST_VALUES = 20.0, 150.0, 2**25  # seconds, and values, to read
_N_AXES = 6  # principal components in which a heart's rhythm is sought, besides the ICs
_LOWEST_LINE = 3.0  # Hz
_REACH = 1.0  # Hz from a band, within which a line leaks into it
# The imaginary coherency that a heartbeat must give some pair, in a band of so many Hz.
_LEAST_COHERENCY, _BAND_WIDTH, _HIGHEST = 0.04, 4.0, 45.0
_CURE = "Remove it first, with clean=mne_cica.Cleaner() or --remove-artifacts."


class Caveat(NamedTuple):
    """A possible cause of false lags."""

    name: str
    sentence: str
    band: tuple[float, float] = 0.0, np.inf  # in Hz


_HIGH_PASSES = Caveat(
    "channel high-passes differ",
    "The channels were recorded with different high-pass filters. Their correction is "
    "uncertain below 2 Hz, where it can leave a false lag.",
    (0.0, 2.0),
)


def find_caveats(sources: SourceSignals, fmin: float, fmax: float) -> list[Caveat]:
    """Return what could make a false lag between a model's sources in a band."""
    return choose_caveats(
        sources.keep(("caveats",), lambda: _find(sources)), fmin, fmax
    )


def choose_caveats(caveats: Iterable[Caveat], fmin: float, fmax: float) -> list[Caveat]:
    """Return those that concern a band."""
    return [
        x for x in caveats if x.band[0] < fmax + _REACH and x.band[1] > fmin - _REACH
    ]


def name_caveats(caveats: Iterable[Caveat], fmin: float, fmax: float) -> str:
    """Return the cell of a table for a finding in a band."""
    return "; ".join(x.name for x in choose_caveats(caveats, fmin, fmax))


def _find(sources: SourceSignals) -> list[Caveat]:
    view, cica = sources.recording, sources.cica
    caveats = [
        Caveat(*x) for x in list_phase_caveats(view, cica.recording_quality_).items()
    ]
    if cica.recording_quality_ is not None and cica.recording_quality_.high_passes:
        caveats.append(_HIGH_PASSES)
    names = view.subspace.info["ch_names"]
    info = edit_info(pick_info(view.inst.info, names), bads=[], projs=[])
    most = min(round(_LONGEST * info["sfreq"]) * len(names), _MOST_VALUES)
    sensors = read_excerpt(view, list_pieces(view, names), info, len(names), most)
    if sensors.data.shape[1] < _SHORTEST * sensors.sfreq:
        return caveats
    # Only what reaches the model's inputs matters, and each of them counts alike.
    sensors, filters = sensors.take_fast(), view.subspace.project(np.eye(len(names)))
    filters = filters / (filters @ sensors.data).std(axis=1, keepdims=True).clip(1e-300)
    inputs = replace(sensors, data=filters @ sensors.data, n_eeg=len(filters))
    caveats += map(_describe_line, find_peaks(inputs, _LOWEST_LINE))
    step = cica._first_step
    clues = [_find_largest_axes(sensors), filters if step is None else step.unmixing]
    if (heart := fit_from_ics(sensors, np.vstack(clues), None)) is not None:
        waves, interval = filters @ heart.pulse.mean.values, heart.finder.interval
        if band := _find_lagged_band(waves, interval, inputs):
            caveats.append(_describe_pulse(band, interval))
    return caveats


def _find_largest_axes(sensors: Excerpt) -> Array:
    return np.linalg.eigh(sensors.data @ sensors.data.T)[1].T[-_N_AXES:]


def _describe_line(freq: float) -> Caveat:
    sentence = (
        f"The sources hold a narrow line at {freq:.1f} Hz. Unless it is a "
        "steady-state response, it is line noise, whose phase differs over the head "
        f"and passes for a lag. {_CURE}"
    )
    return Caveat(f"narrow line at {freq:.1f} Hz", sentence, (freq, freq))


def _find_lagged_band(
    waves: Array, interval: float, inputs: Excerpt
) -> tuple[float, float] | None:
    """Return where (input, lag) waves, one each ``interval``, give any pair a lag."""
    sfreq = inputs.sfreq
    size = max(round(2 * sfreq), waves.shape[1])
    freqs, power = signal.welch(inputs.data, sfreq, nperseg=size)
    width, inside = round(_BAND_WIDTH / freqs[1]), (freqs >= 1) & (freqs <= _HIGHEST)
    values = fft.rfft(waves, size)[:, inside] / sfreq
    lagged = 2 / interval * (values[:, None] * values.conj()).imag
    lagged /= np.sqrt(power[:, None, inside] * power[:, inside]).clip(1e-300)
    coherency = np.abs(ndimage.uniform_filter1d(lagged, width)).max(axis=(0, 1))
    found = freqs[inside][coherency > _LEAST_COHERENCY]
    return (float(found[0]), float(found[-1])) if len(found) else None


def _describe_pulse(band: tuple[float, float], interval: float) -> Caveat:
    sentence = (
        f"The sources hold a heartbeat or a pulse, at {60 / interval:.0f} beats a "
        "minute. It moves over the head, which passes for a lag from "
        f"{band[0]:.0f} to {band[1]:.0f} Hz. {_CURE}"
    )
    return Caveat("heartbeat or pulse", sentence, band)
