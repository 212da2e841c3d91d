"""What remains of the channels' phases in the recording that an analysis sees."""

import mne
import numpy as np

from .._view import RecordingView
from ._check import list_eeg_sensors
from ._correction import is_marked_aligned
from ._phase import (
    Phase,
    describe_corners,
    describe_limits,
    describe_slips,
    measure_phase,
)
from ._result import RecordingQuality

UNKNOWN_DELAYS, SHORT_DELAYS = "channel delays unknown", "short channel delays possible"
# A remark in info["description"].
FILTERS_DIFFER = "The file's header gives the channels different filters."
_LONGEST_HARMLESS = 2e-3  # seconds; one electrode later than that has made a false link
_CURE = (
    "Let run_cica() fit the ICA and choose the ICs, pass clean=True, or fit to "
    "mne_cica.compute_recording_quality(inst).apply(inst)."
)


def _measure(recording: RecordingView) -> Phase | None:
    names, spans = list_eeg_sensors(recording), recording.spans
    return recording.prepared.memo.get(
        ("phase", *names, *spans),
        lambda: measure_phase(recording.readable, names, spans),
    )


def measure_misalignment(recording: RecordingView) -> float:
    """Return the seconds between the earliest and the latest sensor, or 0."""
    if (phase := _measure(recording)) is None:
        return 0.0
    return float(max(map(np.ptp, [phase.delays, *(x["delays"] for x in phase.slips)])))


def find_misalignment(recording: RecordingView) -> float:
    """Return :func:`measure_misalignment`, and warn of whatever phase remains."""
    spread, cure = measure_misalignment(recording), _CURE
    if is_marked_aligned(recording.inst.info):
        cure = (
            "The delays that were taken out are wrong. Mark noisy channels as bad and "
            "artifacts as BAD spans before the check, or give the true delays "
            "(--delays)."
        )
    found = [describe_misalignment(spread)] * bool(spread) + _list_oddities(recording)
    if found:
        mne.utils.warn(" ".join([*found, cure]))
    return spread


def describe_misalignment(spread: float) -> str:
    """Say what follows from channel delays of up to ``spread`` seconds."""
    return (
        f"The channels have delays of up to {1000 * spread:.1f} ms in this analysis, "
        "so links, delays and a convolutive verdict will be false."
    )


def _list_oddities(recording: RecordingView) -> list[str]:
    if (phase := _measure(recording)) is None:
        return []
    is_raw = isinstance(recording.inst, mne.io.BaseRaw)
    sentences, sfreq = [], recording.inst.info["sfreq"] if is_raw else None
    if phase.slips:
        sentences.append(describe_slips(phase.delays, phase.slips, sfreq))
    if np.ptp(phase.corners):
        sentences.append(describe_corners(phase.corners, list_eeg_sensors(recording)))
    return sentences


def list_phase_caveats(
    recording: RecordingView, quality: RecordingQuality | None
) -> dict[str, str]:
    """Return how the channels' phases could make a lag, as sentences by short names."""
    if not list_eeg_sensors(recording):
        return {}
    phase, found = _measure(recording), _list_oddities(recording)
    if quality is not None and (doubt := quality._recording.get("phase_doubt")):
        found.append(doubt)
    elif phase is not None and phase.doubt:
        found.append(phase.doubt)
    is_mended = quality is not None and quality.high_passes
    if FILTERS_DIFFER in (recording.inst.info["description"] or "") and not is_mended:
        found.append(FILTERS_DIFFER)
    if found:
        return {"channel phases differ": f"{' '.join(found)} That can make false lags."}
    if quality is not None and quality.clocks == "given":
        return {}
    if phase is None:
        return {
            UNKNOWN_DELAYS: "Channel delays could not be measured in this recording, "
            "and one of a few milliseconds can make a false lag."
        }
    if phase.limit is not None and phase.limit > _LONGEST_HARMLESS:
        return {SHORT_DELAYS: f"{describe_limits(phase.limit)} It can make a weak lag."}
    return {}
