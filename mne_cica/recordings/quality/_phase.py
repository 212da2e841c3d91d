"""Measure the phase that the amplifier gave each channel.

One model serves: a delay, which may change during the recording, and an analog
high-pass. Whatever it leaves unexplained is a doubt that stands beside every lag.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from ..._base import Array, list_some
from .._band import find_upper_edge
from .._spans import Span
from ._delays import FEWEST_CHANNELS, HIGHEST, MOST_FRAMES, CrossSpectra
from ._frames import SHORTEST_FRAME, Frames, read_frames
from ._high_passes import LOW_BANDS, add_low_bands, find_corners, find_phases
from ._shifts import respond
from ._slips import Part, find_parts

_MOST_MISFIT, _MISFIT_TOP = 0.1, 32.0  # radians, in two bands up to so many Hz
_LONG = 0.02  # seconds; frames that are further apart hide the high-passes
_MOST_SLIPS = 3  # more are a drift


@dataclass(frozen=True)
class Phase:
    """The phase of some channels against each other."""

    delays: Array  # seconds
    corners: Array  # of each channel's high-pass in Hz, or zeros if all agree
    # Each has the ``delays`` from ``start`` on, which is a sample or the place of an
    # epoch, and the start and stop of the time in which it happened, ``unsure``.
    slips: list[dict[str, Any]] = field(default_factory=list)
    has_leftover: bool = False  # of a reference that was subtracted before aligning
    doubt: str = ""  # what may be left after the correction
    limit: float | None = None  # the shortest delay that shows in a usual channel
    spectra: CrossSpectra | None = None

    @classmethod
    def from_delays(cls, delays: Array, spectra: CrossSpectra | None = None) -> "Phase":
        """Return given delays. The cross-spectra tell of a later reference."""
        has_leftover = spectra is not None and spectra.has_late_reference(delays)
        return cls(delays, np.zeros(len(delays)), [], has_leftover, spectra=spectra)

    def pick(self, rows: list[int]) -> "Phase":
        """Return the phase of some of the channels."""
        return replace(
            self,
            delays=self.delays[rows],
            corners=self.corners[rows],
            slips=[slip | {"delays": slip["delays"][rows]} for slip in self.slips],
            spectra=None,
        )

    def take_out(self, frames: Frames) -> None:
        """Correct the coefficients of frames, in place."""
        starts = [slip["start"] for slip in self.slips]
        edges = [0, *np.searchsorted(frames.starts, starts), len(frames.starts)]
        gains = respond(self.corners, frames.freqs)
        for k, delays in enumerate([self.delays, *(x["delays"] for x in self.slips)]):
            turns = np.exp(2j * np.pi * np.outer(delays, frames.freqs))
            frames.values[edges[k] : edges[k + 1]] *= turns / gains


def read_cross_spectra(
    inst: Any, names: list[str], spans: list[Span], fewest: int = FEWEST_CHANNELS
) -> CrossSpectra | None:
    """Return the cross-spectra of some channels, or None if they cannot tell delays."""
    found = _read(inst, names, spans) if len(names) >= fewest else None
    return found and CrossSpectra.from_frames(*found)


def measure_phase(inst: Any, names: list[str], spans: list[Span]) -> Phase | None:
    """Return the phase of ``names``, or None if it is unknown.

    If they are too few to tell, the recording's other EEG channels help.
    """
    every = names
    if 0 < len(names) < FEWEST_CHANNELS:
        eeg = [inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True)]
        every = sorted({*eeg, *names})
    if len(every) < FEWEST_CHANNELS or (found := _read(inst, every, spans)) is None:
        return None
    length = round(found[0].seconds * inst.info["sfreq"])
    phase = _fit(*found, length if isinstance(inst, mne.io.BaseRaw) else 1)
    if phase is None or every is names:
        return phase
    return replace(phase.pick([every.index(x) for x in names]), has_leftover=False)


def _read(
    inst: Any, names: list[str], spans: list[Span]
) -> tuple[Frames, Array] | None:
    """Return frames, and the order of their channels in the recording."""
    top = min(HIGHEST, find_upper_edge(inst.info))
    picks = [inst.ch_names.index(name) for name in names]
    freqs = np.arange(LOW_BANDS[0][0], top + 0.1)
    frames = read_frames(inst, picks, spans, freqs, MOST_FRAMES)
    return (frames, np.argsort(picks)) if frames.seconds >= SHORTEST_FRAME else None


def _fit(frames: Frames, order: Array, length: int) -> Phase | None:
    """Return the phase in frames of ``length`` samples, or of one epoch each."""
    if (parts := _find_parts(frames, order)) is None:
        return None
    main, corners, is_odd = max(parts, key=len), np.zeros(len(order)), False
    has_leftover = any(part.spectra.has_late_reference(part.delays) for part in parts)
    wide, longest = None, frames.take(slice(main.first, main.stop))
    if np.ptp(main.delays) < _LONG:
        wide = add_low_bands(main.spectra, longest)
    if wide is not None and not has_leftover:
        corners = find_corners(wide, main.delays)
        if corners.any() and _has_misfit(wide, main.delays, corners):
            corners, is_odd = 0 * corners, True
    if wide is not None and corners.any():
        frames.values[:] /= respond(corners, frames.freqs)
        parts = _find_parts(frames, order) or parts
        main, low = max(parts, key=len), slice(len(LOW_BANDS))
        slow = replace(wide, spectra=wide.spectra[low], freqs=wide.freqs[low])
        has_leftover = slow.has_leftover(
            find_phases(slow, main.delays, corners), corners
        )
    slips = [_place_slip(part, frames.starts, length) for part in parts[1:]]
    is_odd = is_odd or _has_misfit(wide or main.spectra, main.delays, corners)
    return Phase(
        parts[0].delays,
        corners,
        slips,
        has_leftover,
        _doubt(len(slips), has_leftover, is_odd),
        float(np.median(main.spectra.find_limits(main.delays))),
        None if slips or corners.any() else main.spectra,
    )


def _find_parts(frames: Frames, order: Array) -> list[Part] | None:
    if (spectra := CrossSpectra.from_frames(frames, order)) is None:
        return None
    return find_parts(frames, spectra, spectra.find_delays())


def _place_slip(part: Part, starts: Array, length: int) -> dict[str, Any]:
    """Return the slip that begins a part. It lies in one of the nearest frames."""
    before, after = starts[part.first - 1 : part.first + 1].tolist()
    unsure = [int(starts[part.first - 2]), int(starts[part.first + 1]) + length]
    start = (before + after + length) // 2
    return {"start": start, "unsure": unsure, "delays": part.delays}


def _has_misfit(spectra: CrossSpectra, delays: Array, corners: Array) -> bool:
    """Tell whether the channels that are corrected keep a phase against the others."""
    phases, bands = find_phases(spectra, delays, corners), spectra.freqs < _MISFIT_TOP
    for pattern in (x for x in (delays, corners) if np.ptp(x)):
        angles, errors = spectra.measure_misfit(phases, pattern)
        if np.sum(bands & (np.abs(angles) > np.maximum(_MOST_MISFIT, 3 * errors))) > 1:
            return True
    return False


def _doubt(n_slips: int, has_leftover: bool, is_odd: bool) -> str:
    if n_slips > _MOST_SLIPS:
        return (
            f"The channel delays change {n_slips} times, as with two amplifiers whose "
            "clocks drift, and can be corrected only in steps."
        )
    if n_slips and has_leftover:
        return (
            "The recording was re-referenced after some channels had slipped, so "
            "their delays are uncertain. The file as it was recorded would tell."
        )
    if is_odd:
        return (
            "The channels differ in phase in a way that no delay or high-pass filter "
            "explains, as after different low-pass filters."
        )
    return ""


def describe_slips(
    delays: Array, slips: list[dict[str, Any]], sfreq: float | None
) -> str:
    """Say when the delays change, and by how much. Epochs have no ``sfreq``."""
    sizes = np.ptp(
        np.diff([delays, *(slip["delays"] for slip in slips)], axis=0), axis=1
    )
    starts = [slip["start"] for slip in slips]
    times = [f"{x / sfreq:.0f} s" if sfreq else f"epoch {x}" for x in starts]
    listed = (
        f"by {1000 * x:.1f} ms at {at}" for x, at in zip(sizes, times, strict=True)
    )
    return f"The delay of some channels against the others changes {', '.join(listed)}."


def describe_corners(corners: Array, names: list[str]) -> str:
    """Say which channels have the higher of several analog high-passes."""
    rows = np.flatnonzero(corners > (corners.min() + corners.max()) / 2)
    return (
        "The channels were recorded with different high-pass filters (time constants): "
        f"that of {list_some([names[k] for k in rows], 6)} lies about "
        f"{np.ptp(corners):.1f} Hz above the lowest."
    )


def describe_limits(seconds: float | None) -> str:
    """Say how late a single channel could be without being found."""
    if seconds is None:
        return ""
    size = (
        f"under about {1000 * seconds:.1f} ms" if np.isfinite(seconds) else "any size"
    )
    return f"In a single channel, a delay of {size} would go unnoticed."
