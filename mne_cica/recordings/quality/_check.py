"""Check a recording before it is trusted."""

from collections.abc import Collection, Mapping
from typing import Any

import mne
import numpy as np

from ..._base import Array, check_flag, logger, verbose
from .._band import find_upper_edge
from .._channel_types import is_eye_name
from .._channels import get_positions, is_electrode, match_names, pick_info, pick_names
from .._prepared import Prepared, as_prepared
from .._spans import Span
from .._view import RecordingView
from ._correction import is_marked_aligned, list_notched, take_fingerprint
from ._frames import read_frames
from ._inspection import Inspection
from ._layout import describe_axes
from ._phase import Phase, measure_phase, read_cross_spectra
from ._reference import (
    USUAL_VOLTS,
    describe_derivations,
    describe_scaling,
    describe_unstored,
    find_zero_reference,
)
from ._result import RecordingQuality

_LONGEST_DELAY = 0.1  # seconds
# Volts, from 2 to 20 Hz in a usual channel and frame. Scalp EEG has 3 to 60 µV, and a
# wrong unit makes that a thousand times as much or as little.
_LEAST_AMPLITUDE, _MOST_AMPLITUDE = 1e-7, 2e-3
_AMPLITUDE_FRAMES = 20


@verbose
def compute_recording_quality(
    inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
    *,
    picks: Any = None,
    delays: Any = None,
    keep_stretches: bool = False,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> RecordingQuality:
    """Find channel delays, bad channels, bad segments and line noise in a recording.

    Only EEG channels are checked. Blinks and steady muscle activity are left to the
    ICA. See :ref:`quality`.

    Parameters
    ----------
    %(inst)s
    picks : str | list | slice | None
        The channels to check. None takes all good ones. A channel that is given by its
        name or number is never left out.
    %(delays)s
    %(keep_stretches)s
    reject_by_annotation : bool
        Whether to pass over the BAD spans of a Raw.
    %(verbose)s

    Returns
    -------
    quality : mne_cica.RecordingQuality
        What was found. Its ``apply`` returns a cleaned copy.

    Examples
    --------
    >>> import mne_cica
    >>> raw = mne_cica.datasets.simulate_eeg(duration=60, n_channels=19, rng=0).raw
    >>> raw = raw.apply_function(lambda values: 0 * values, picks="C3")
    >>> list(mne_cica.compute_recording_quality(raw).bads)
    ['C3']
    """
    check_flag(keep_stretches, "keep_stretches")
    quality = inspect_recording(
        inst, picks, delays, keep_stretches, reject_by_annotation
    )
    for sentence in quality.describe():
        logger.info(sentence)
    for sentence in quality.list_warnings():
        mne.utils.warn(sentence)
    return quality


def inspect_recording(
    inst: Any,
    picks: Any,
    delays: Any,
    keep_stretches: bool,
    reject: bool,
    only_align: bool = False,
    *,
    keep_lines: bool = False,
    trust: Collection[str] = (),
) -> RecordingQuality:
    """Return the quality. ``only_align`` takes the delays and looks for no fault.

    The channels ``trust`` are never left out, and with ``keep_lines`` no line goes.
    """
    prepared = as_prepared(inst, allow_evoked=False)
    inst = prepared.inst
    picked, given = pick_names(inst.info, picks), _check_delays(inst.info, delays)
    if given is not None and given.any() and is_marked_aligned(inst.info):
        raise ValueError(
            "This copy has been aligned already, and delays would shift it again. Give "
            "no delays, or the recording as it was stored."
        )
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    is_late = dict(
        zip(types, np.zeros(len(types)) if given is None else given, strict=True)
    )
    # By name, so that the order of the channels changes not even the rounding.
    names = sorted(name for name in picked if types[name] == "eeg" or is_late[name])
    is_by_type = picks is None or all(
        isinstance(pick, str) and pick not in types for pick in np.ravel(picks).tolist()
    )
    # The eyes' channels are unlike all others, and the choice of ICs needs them.
    trusted = [n for n in names if not is_by_type or is_eye_name(n) or n in trust]
    cap = [name for name in names if types[name] == "eeg" and not is_eye_name(name)]
    zero = find_zero_reference(prepared._open(), cap)
    trusted += [zero] if zero and zero not in trusted else []
    if others := [name for name in names if types[name] != "eeg"]:  # only aligned
        trusted, keep_stretches = trusted + others, True
    inspection = Inspection(prepared, names, reject)
    rows = [inst.ch_names.index(name) for name in names]
    inst, every = inspection.inst, np.zeros(len(types)) if given is None else given
    measured = measure_phase(inst, names, inspection.spans) if given is None else None
    spectra = read_cross_spectra(inst, names, inspection.spans) if every.any() else None
    phase = measured or Phase.from_delays(every[rows], spectra)
    every[rows] = phase.delays
    if only_align:
        correction = inspection.decide(phase, [], names, True)
        inspection.trace, inspection.notes = np.zeros((2, 0)), []
    else:
        lines = [] if keep_lines else inspection.find_line_noise()
        correction = inspection.decide(phase, lines, trusted, keep_stretches)
        inspection.notes += filter(None, [describe_unstored(inst, cap)])
    if names and not correction.names:
        raise ValueError(
            "Every EEG channel is flat or faulty. Check the recording, or name the "
            "channels to keep in picks (--picks)."
        )
    roughness = np.full(len(types), np.nan)
    roughness[rows] = inspection.roughness
    sfreq, date = float(inst.info["sfreq"]), inst.info["meas_date"]
    epoch_seconds = 0.0 if inspection.is_raw else len(inst.times) / sfreq
    good = sum(stop - start for start, stop, kind in inspection.spans if kind == "good")
    eeg = [name for name in correction.names if types[name] == "eeg"]
    return RecordingQuality(
        ch_names=list(types),
        delays=every,
        clocks="given"
        if given is not None
        else "unknown"
        if measured is None
        else "measured",
        reasons={
            name: inspection.faults[name] for name in types if name in inspection.faults
        },
        roughness=roughness,
        frame_times=inspection.trace[0],
        frame_roughness=inspection.trace[1],
        duration=good / sfreq + epoch_seconds * len(inst),
        notes=inspection.notes,
        _correction=correction,
        _keeps_stretches=keep_stretches,
        _recording={
            "sfreq": sfreq,
            "first_time": float(getattr(inst, "first_time", 0.0)),
            "meas_date": date and date.isoformat(),
            "epoch_seconds": epoch_seconds,
            "trusted": trusted,
            "notched": list_notched(inst.info),
            "was_aligned": is_marked_aligned(inst.info),
            "fingerprint": take_fingerprint(prepared, correction.names),
            "wrong_unit": _describe_amplitude(inst, eeg, inspection.spans),
            "shortest_delay": phase.limit,
            "phase_doubt": phase.doubt,
            "setup": list(dict.fromkeys(_list_setup(inst, cap) + inspection.setup)),
        },
    )


def _check_delays(info: mne.Info, delays: Any) -> Array | None:
    """Return a delay for each channel, from a dict or an array."""
    if delays is None:
        return None
    rows: Any = np.arange(info["nchan"])
    if isinstance(delays, Mapping):
        rows = [
            info["ch_names"].index(n) for n in match_names(info, list(delays), "delays")
        ]
        delays = list(delays.values())
    try:
        values = np.array(delays, float)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"delays must be seconds, as an array or a dict by channel, got {delays!r}."
        ) from error
    if values.shape != np.shape(rows) and values.any():
        rows = mne.pick_types(info, eeg=True, exclude=())
        if values.shape != rows.shape:
            raise ValueError(
                f"delays has the shape {values.shape}. Give one for each of the "
                f"{info['nchan']} channels or the {len(rows)} EEG channels, or a dict."
            )
    if not (np.abs(values) <= _LONGEST_DELAY).all():
        raise ValueError(
            f"delays must be finite and within the limit of {_LONGEST_DELAY:g} s, got "
            f"up to {np.abs(values).max():g}. Give them in seconds."
        )
    every = np.zeros(info["nchan"])
    if values.any():
        every[rows] = values
    return every


def _describe_amplitude(inst: Any, names: list[str], spans: list[Span]) -> str:
    """Return a sentence if some EEG channels have an amplitude that no EEG has."""
    picks, freqs = [inst.ch_names.index(name) for name in names], np.arange(2.0, 21.0)
    if not picks or find_upper_edge(inst.info) < freqs[-1] / 2:
        return ""
    freqs = freqs[freqs < inst.info["sfreq"] / 2]
    values = read_frames(inst, picks, spans, freqs, _AMPLITUDE_FRAMES).values
    sizes = np.linalg.norm(values.astype(complex), axis=2)
    volts = np.median(sizes[sizes > 0]) if sizes.any() else _LEAST_AMPLITUDE
    if _LEAST_AMPLITUDE <= volts <= _MOST_AMPLITUDE:
        return ""
    power = 3 * round(np.log10(USUAL_VOLTS / volts) / 3)
    return (
        f"The EEG has an amplitude of {1e6 * volts:.2g} µV, and scalp EEG has about "
        "3 to 60 µV. Its unit is probably wrong, and so are all results in volts. MNE "
        "needs volts: correct the unit in the file, or rescale the data, as with "
        f"inst.apply_function(lambda x: x * 1e{power}, 'eeg')."
    )


def _list_setup(inst: Any, names: list[str]) -> list[str]:
    """Return the faults of the positions, the reference and the channels' gains."""
    if not names:
        return []
    sentences = [
        describe_axes(pick_info(inst.info, names)),
        describe_derivations(inst.info, names),
        describe_scaling(inst, names),
    ]
    return list(filter(None, sentences))


def warn_of_setup(recording: RecordingView) -> None:
    """Warn of a wrong unit, reference or axes in sensors that are surely EEG."""
    info = recording.subspace.info
    channels = zip(info["ch_names"], get_positions(info)[1], strict=True)
    placed = {name for name, is_placed in channels if is_placed or is_electrode(name)}
    names = [name for name in list_eeg_sensors(recording) if name in placed]
    unit = _describe_amplitude(recording.readable, names, recording.spans)
    for sentence in filter(None, [unit, *_list_setup(recording.readable, names)]):
        mne.utils.warn(sentence)


def list_eeg_sensors(recording: RecordingView) -> list[str]:
    """Return the EEG channels that an analysis draws on."""
    info = recording.subspace.info
    return sorted(info.ch_names[k] for k in mne.pick_types(info, eeg=True, exclude=()))
