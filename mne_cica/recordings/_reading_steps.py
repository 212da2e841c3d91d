"""The steps between a file and a fit: channels, time, positions, reference, filter."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import mne
from mne.io.constants import FIFF

from .._base import check_float, check_frequency, quietly
from ._band import Band
from ._channel_types import ChannelHeader, Verdict, judge_headers, set_types
from ._channels import (
    add_remark,
    edit_info,
    list_data_channels,
    list_names,
    match_names,
)
from ._mne_raw import IN_MEMORY, load
from ._spans import find_mostly_stuck, find_spans
from ._subspace import Subspace
from ._view import RecordingView
from .formats._montage import read_montage, set_montage
from .formats._readers import RecordingFile
from .quality._reference import find_zero_reference
from .quality._remains import FILTERS_DIFFER
from .quality._waveforms import judge_waveforms

_FILTERED = {"eog", "ecg", "emg"}  # besides the data channels
_ASKED = "as asked"


@dataclass
class Preparation:
    """The arguments of :func:`read_recording`, checked."""

    montage: Any = None
    picks: Any = None
    bads: Any = None
    channel_types: Any = None
    reference: Any = None
    l_freq: float | None = None
    h_freq: float | None = None
    tmin: float | None = None
    tmax: float | None = None
    takes_emg: bool = False  # besides the data channels, if there are no picks

    def __post_init__(self) -> None:
        for name in ("picks", "bads", "reference"):
            setattr(self, name, _as_names(getattr(self, name), name))
        types = {} if self.channel_types is None else self.channel_types
        if not isinstance(types, Mapping) or not all(isinstance(n, str) for n in types):
            raise TypeError(
                'channel_types must be a dict such as {"X1": "ecg"}, got '
                f"{self.channel_types!r}."
            )
        self.channel_types = dict(types)
        kinds = mne.io.get_channel_type_constants()
        for name, kind in self.channel_types.items():
            if kind not in kinds:
                raise ValueError(
                    f"The type {kind!r} for channel {name!r} is not one of MNE's, such "
                    "as eeg, eog, ecg, emg, resp, stim and misc."
                )
        if self.l_freq is not None:
            self.l_freq = check_float(self.l_freq, "l_freq", allow_zero=True) or None
        if self.h_freq is not None:
            check_float(self.h_freq, "h_freq")
        for name in ("l_freq", "h_freq"):
            check_frequency(getattr(self, name) or math.inf, name)
        for name in ("tmin", "tmax"):
            time = getattr(self, name)
            if time is not None and not (
                isinstance(time, Real) and math.isfinite(time)
            ):
                raise ValueError(f"{name} must be a time in seconds, got {time!r}.")
        for low, high in (("l_freq", "h_freq"), ("tmin", "tmax")):
            first, second = getattr(self, low), getattr(self, high)
            if first is not None and second is not None and first >= second:
                raise ValueError(
                    f"{low} ({first:g}) must be below {high} ({second:g})."
                )

    def list_wanted(self) -> list[str]:
        """Return the picks, unless they take in channels by type."""
        kinds = mne.io.get_channel_type_constants()
        return self.picks if kinds.keys().isdisjoint(self.picks) else []


def _as_names(value: Any, name: str) -> list[str]:
    if value is None:
        return []
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    names = list(value) if is_several else [value]
    if not all(isinstance(each, str) for each in names):
        raise TypeError(f"{name} must be a name or a list of names, got {value!r}.")
    return [str(each) for each in names]


def prepare(source: RecordingFile, steps: Preparation) -> list[str]:
    """Change ``source.inst`` into what a fit should get, and return what to tell."""
    inst = source.inst
    notes = source.notes + _crop(inst, steps.tmin, steps.tmax)
    if not inst.preload and inst.n_times * inst.info["nchan"] <= IN_MEMORY:
        load(inst)
    _drop_unsavable_date(inst)
    picked, reasons = _choose_channels(inst, source.headers, steps)
    _set_band(inst, [source.headers.get(name) for name in picked])
    if steps.reference or steps.l_freq or steps.h_freq:
        load(inst)
        _mark_constant(inst, picked)
    if steps.reference:
        _set_reference(inst, steps.reference, picked)
    data = list_data_channels(inst.info)
    inst.drop_channels([n for n in data if n not in (*picked, *inst.info["bads"])])
    if steps.picks:
        set_types(inst, {name: "eeg" for name in picked if name not in data})
    if steps.l_freq or steps.h_freq:
        _filter(inst, picked, steps.l_freq, steps.h_freq)
    if steps.montage is not None:
        notes += set_montage(inst, read_montage(steps.montage))
    grouped = defaultdict(list)
    for name, reason in reasons.items():
        grouped[reason].append(name)
    return [f"Left out {', '.join(n)} ({why})" for why, n in grouped.items()] + notes


def _crop(inst: Any, tmin: float | None, tmax: float | None) -> list[str]:
    if tmin is None and tmax is None:
        return []
    first, last = inst.times[[0, -1]]
    start = first if tmin is None else max(tmin, first)
    stop = last if tmax is None else min(tmax, last)
    if start >= stop:
        raise ValueError(
            f"Nothing lies between tmin={tmin} and tmax={tmax}: the data run from "
            f"{first:g} to {last:g} s. Give times in that range."
        )
    inst.crop(start, stop, verbose=quietly())
    return [f"Kept {start:g} to {stop:g} s of {first:g} to {last:g} s"]


def _drop_unsavable_date(inst: Any) -> None:
    date = inst.info["meas_date"]
    if date is not None and abs(date.timestamp()) >= 2**31:
        mne.utils.warn(
            f"The recording is dated {date:%Y-%m-%d}, and FIF files hold only dates "
            "from 1902 to 2037. Its date is dropped; its events keep their times."
        )
        inst.set_meas_date(None)


def _choose_channels(
    inst: Any, headers: Mapping[str, ChannelHeader], steps: Preparation
) -> tuple[list[str], dict[str, str]]:
    """Set types and bad channels; return those to decompose, and why not the rest."""
    kinds = mne.io.get_channel_type_constants().keys() - set(inst.ch_names)
    picked_kinds = [pick for pick in steps.picks if pick in kinds]
    named = match_names(inst.info, [p for p in steps.picks if p not in kinds], "picks")
    bads = match_names(inst.info, steps.bads, "bads")
    retyped = match_names(inst.info, list(steps.channel_types), "channel_types")
    asked = dict(zip(retyped, steps.channel_types.values(), strict=True))
    set_types(inst, asked)
    verdicts = _judge(inst, headers, {*named, *asked})
    set_types(inst, {name: verdict.kind for name, verdict in verdicts.items()})
    verdicts |= {name: Verdict(kind, _ASKED) for name, kind in asked.items()}

    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    data = list_data_channels(inst.info)
    # Without data channels, as in a file of sources, a fit takes the misc ones.
    wanted = data or [name for name in types if types[name] == "misc" and not verdicts]
    if steps.takes_emg:
        wanted = [name for name in types if name in wanted or types[name] == "emg"]
    if steps.picks:
        wanted = [n for n in types if n in named or types[n] in picked_kinds]
    marked = {n: "bad in the file" for n in inst.info["bads"] if n not in named}
    marked |= dict.fromkeys(bads, f"bad, {_ASKED}")
    unsure = [n for n in wanted if n in data and n not in (*marked, *named, *asked)]
    if stuck := find_mostly_stuck(inst, unsure):
        zero = find_zero_reference(inst, [n for n in unsure if types[n] == "eeg"])
        marked |= {
            n: "bad: railed or flat most of the time" for n in stuck if n != zero
        }
    inst.info["bads"] = list(marked)
    picked = [name for name in wanted if name not in marked]
    reasons = {}
    for name, kind in types.items():
        if name in picked:
            continue
        if name in verdicts and name not in wanted and name not in data:
            reasons[name] = f"{kind}: {verdicts[name].reason}"
        elif name in marked:
            reasons[name] = marked[name]
        else:
            reasons[name] = "not picked" if name in data else f"{kind} in the file"
    if not picked:
        listed = "; ".join(f"{n}: {why}" for n, why in list(reasons.items())[:6])
        raise ValueError(
            f"No channel is left to decompose ({listed}). Name the channels with "
            "--picks, or picks in Python."
        )
    return picked, reasons


def _judge(
    inst: Any, headers: Mapping[str, ChannelHeader], settled: set[str]
) -> dict[str, Verdict]:
    """Return the channels that are typed as EEG but are not, ``settled`` ones aside."""
    eeg = [inst.ch_names[i] for i in mne.pick_types(inst.info, eeg=True, exclude=())]
    units = {channel["ch_name"]: channel["unit"] for channel in inst.info["chs"]}
    verdicts = {
        name: Verdict("misc", "its unit is not volts")
        for name in eeg
        if units[name] not in (FIFF.FIFF_UNIT_V, FIFF.FIFF_UNIT_NONE)
    } | judge_headers(eeg, headers)
    verdicts = {name: found for name, found in verdicts.items() if name not in settled}
    rest = [name for name in eeg if name not in (*verdicts, *inst.info["bads"])]
    return verdicts | judge_waveforms(inst, rest, settled)


def _set_band(inst: Any, headers: Sequence[ChannelHeader | None]) -> None:
    """State the band that all channels to decompose have been limited to."""
    nyquist = inst.info["sfreq"] / 2
    bands = {
        (header.l_freq or 0.0, min(header.h_freq or nyquist, nyquist))
        for header in headers
        if header is not None
    }
    if not bands:
        return
    low, high = min(band[0] for band in bands), max(band[1] for band in bands)
    if low >= high:
        mne.utils.warn(
            f"The header's high-pass ({low:g} Hz) is not below its low-pass ({high:g} "
            "Hz), so the recording is taken to be unfiltered."
        )
        low, high = 0.0, nyquist
    elif len(bands) > 1:
        listed = ", ".join(f"{a:g} to {b:g} Hz" for a, b in sorted(bands))
        mne.utils.warn(
            f"The channels to decompose were filtered differently ({listed}), which "
            "can pass for delays between them. A narrower band does not cure that. "
            "Leave out those that differ, unless the check of the recording finds and "
            "undoes the difference."
        )
        add_remark(inst.info, FILTERS_DIFFER)
    inst.info = edit_info(inst.info, highpass=low, lowpass=high)


def _mark_constant(inst: Any, names: list[str]) -> None:
    """Annotate railed and flat stretches, which a reference or filter would hide."""
    if isinstance(inst, mne.io.BaseRaw):
        sfreq, picks = inst.info["sfreq"], [inst.ch_names.index(n) for n in names]
        for start, stop, kind in find_spans(inst, picks, True):
            if kind == "constant":
                onset = inst.first_time + start / sfreq
                inst.annotations.append(onset, (stop - start) / sfreq, "BAD_constant")


def _set_reference(inst: Any, reference: list[str], picked: list[str]) -> None:
    eeg = [inst.ch_names[i] for i in mne.pick_types(inst.info, eeg=True)]
    if not set(eeg) & set(picked):
        raise ValueError(
            "There are no EEG channels to re-reference. Give no reference."
        )
    if reference == ["average"]:
        names = [name for name in eeg if name in picked]
    else:
        names = match_names(inst.info, reference, "reference")
        if bad := [name for name in names if name in inst.info["bads"]]:
            raise ValueError(
                f"The reference {list_names(bad)} is a bad channel. Choose another."
            )
        _mark_constant(inst, [*picked, *(name for name in names if name not in picked)])
    inst.set_eeg_reference(names, ch_type="eeg", verbose=quietly())


def _filter(
    inst: Any, picked: list[str], l_freq: float | None, h_freq: float | None
) -> None:
    """Filter the channels to decompose, and those that an ICA may hold besides."""
    band = Band.from_info(inst.info, None, l_freq, h_freq)
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    others = [
        n for n, kind in types if kind in _FILTERED and n not in inst.info["bads"]
    ]
    # Apart, so that a gap in one of the others does not split the EEG.
    for names in (picked, *([name] for name in others)):
        recording = RecordingView(inst, Subspace.from_channels(inst.info, names), band)
        recording.overwrite()
    inst.info = recording.describe(inst.info)
