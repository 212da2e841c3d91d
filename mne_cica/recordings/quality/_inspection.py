"""Run the checks on a recording, and decide what to do about each fault."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from scipy.ndimage import binary_dilation

from ..._base import Array, logger
from .._band import find_upper_edge
from .._channels import pick_info
from .._prepared import Prepared
from .._spans import Span, find_marks, find_spans
from . import _bad_segments, _electrodes, _layout
from ._correction import Correction
from ._frames import (
    FRAME,
    SHORTEST_FRAME,
    Frames,
    estimate_covariance,
    find_precision,
    read_frames,
)
from ._high_passes import fits_corners
from ._line_noise import find_line_noise, is_of_mains, list_line_frequencies
from ._phase import Phase, measure_phase
from ._shifts import design_leftover_filter, find_reference
from ._stuck import find_runs

_PART = 60.0  # seconds in which a channel is judged at a time
_FEWEST_FRAMES, _LINE_FRAMES = 10, 100
_LONG_STUCK = 10.0  # seconds; where a channel is stuck for less, the time goes instead
_MOST_FAULTY = 1 / 3  # of the time, beyond which a channel goes for good


@dataclass
class Inspection:
    """The state of the check of some EEG channels, step by step."""

    prepared: Prepared
    names: list[str]
    reject_by_annotation: bool
    faults: dict[str, str] = field(default_factory=dict)  # of channels that go
    notes: list[str] = field(default_factory=list)
    setup: list[str] = field(default_factory=list)  # faults of the positions

    def __post_init__(self) -> None:
        self._picks = [self.prepared.inst.ch_names.index(name) for name in self.names]
        self.inst = self.prepared._open(self._picks)
        self.is_raw = isinstance(self.inst, mne.io.BaseRaw)
        self._stuck: list[tuple[int, int, int]] = []  # channel, start and stop
        self.spans: list[Span] = []
        self.roughness = np.full(len(self.names), np.nan)
        self.trace = np.zeros((2, 0))  # the time and the size of each frame
        if self.is_raw and self.names:
            key = "stuck", self.reject_by_annotation, *self.names
            self.spans, self._stuck = self.prepared.memo.get(key, self._scan)

    def _scan(self) -> tuple[list[Span], list[tuple[int, int, int]]]:
        """Return the spans, and where channels are stuck for so long that they go."""
        stuck, can_spare = [], len(self.names) >= _electrodes.FEWEST_CHANNELS

        def note(name: str, start: int, stop: int) -> bool:
            is_long = stop - start >= _LONG_STUCK * self.inst.info["sfreq"]
            if is_long and can_spare:
                stuck.append((self.names.index(name), start, stop))
            return is_long and can_spare

        reject, memo = self.reject_by_annotation, self.prepared.memo
        return find_spans(self.inst, self._picks, reject, note, memo), stuck

    def find_line_noise(self) -> list[float]:
        """Return the lines of the mains."""
        freqs = list_line_frequencies(sfreq := self.inst.info["sfreq"])
        if not self.names or not len(freqs):
            return []
        frames = read_frames(self.inst, self._picks, self.spans, freqs, _LINE_FRAMES)
        lines = find_line_noise(frames) if frames.seconds >= SHORTEST_FRAME else []
        hum = [line for line in lines if is_of_mains(line, self.inst.info)]
        self.notes += [
            f"A narrow line at {abs(line - sfreq * round(line / sfreq)):g} Hz stays, "
            f"as info['line_freq'] is {self.inst.info['line_freq']:g} Hz. If it is "
            "line noise, correct that entry."
            for line in lines
            if line not in hum
        ]
        return hum

    def is_covered(self, frame_times: Array) -> bool:
        """Tell whether frames with these middles hold all good spans of a Raw."""
        sfreq, is_seen = self.inst.info["sfreq"], np.zeros(len(self.inst), bool)
        length = min(round(FRAME * sfreq), len(is_seen))
        for start in np.round(frame_times * sfreq - length / 2).astype(int):
            is_seen[start : start + length] = True
        return all(
            is_seen[start:stop].all()
            for start, stop, kind in self.spans
            if kind == "good" and stop - start >= length
        )

    def confirm_phase(self, known: Correction, has_slipped: bool) -> Correction:
        """Return the correction of another recording, with a phase to fit this one."""
        if (found := measure_phase(self.inst, self.names, self.spans)) is None:
            if has_slipped:
                mne.utils.warn(
                    "Some channels slipped in the recording that was checked, and this "
                    "one is too short to show which delays it has. It gets those from "
                    "before the slip. Correct the whole recording first, then crop it."
                )
            return known
        spectra, corners = found.spectra, known.corners
        if (
            spectra
            and corners is not None
            and not fits_corners(spectra, found.delays, corners)
        ):
            logger.info("This recording's channels have one high-pass, and keep it")
            known = replace(known, corners=None, leftover=None, reference=None)
        if spectra is None or spectra.prefers(found.delays, known.delays):
            logger.info("This recording has other delays, and is aligned by its own")
            known = _correct_phase(self.names, found, known.hum, known.corners)
        elif known.corners is None:
            found = Phase.from_delays(known.delays, spectra)
        if found.has_leftover and known.leftover is None:
            mne.utils.warn(
                "This recording was re-referenced while its channels had delays, "
                "unlike the one that was checked. Pass it as it was stored, or fit it "
                "by itself."
            )
        return known

    def decide(
        self,
        phase: Phase,
        hum: list[float],
        trusted: Collection[str],
        keep_stretches: bool,
        known: Array | None = None,
    ) -> Correction:
        """Judge the channels and the time, in a recording with this phase.

        With the covariance ``known`` of another recording, no channel goes: the others
        stand in for it as they would have there.
        """
        frames = self._read()
        if frames is None:
            return _correct_phase(self.names, phase, hum)
        stored = frames.values[:: len(frames.values) // 500 + 1].copy()
        phase.take_out(frames)
        edges = self._cut_parts(frames.starts)
        parts = np.searchsorted(edges, frames.starts, "right") - 1
        flat = _electrodes.flatten(frames.in_band(*_electrodes.BAND).values)
        is_faulty = self._judge_signals(flat, parts, edges, trusted)
        is_out = self._judge_frames(frames, is_faulty[parts])
        length = round(frames.seconds * self.inst.info["sfreq"]) if self.is_raw else 1
        for start, stop in (slip["unsure"] for slip in phase.slips):
            is_out |= (frames.starts >= start) & (frames.starts + length <= stop)
        sound = flat[~is_out]
        self._judge_wiring(sound, is_faulty[parts][~is_out], trusted)
        info = pick_info(self.inst.info, self.names)
        if not self.setup and (axes := _layout.describe_axes(info, frames)):
            self.setup.append(axes)
        kept = self._list_kept() if known is None else list(range(len(self.names)))
        is_faulty, parts, sound = is_faulty[:, kept], parts[~is_out], sound[:, kept]
        more: dict[str, Any] = {
            "patches": _design_patches(sound, parts, is_faulty, edges, known),
            "covariance": _learn(sound, is_faulty.sum(axis=1)[parts], known),
        }
        phase = phase.pick(kept)
        if phase.has_leftover:
            more["reference"] = find_reference(estimate_covariance(stored[:, kept]))
            more["leftover"] = design_leftover_filter(
                np.array([phase.delays, *(slip["delays"] for slip in phase.slips)]),
                phase.corners,
                estimate_covariance(sound),
                more["reference"],
            )
        if not keep_stretches:
            more |= self._list_bad_segments(frames, is_out)
        return replace(
            _correct_phase([self.names[k] for k in kept], phase, hum), **more
        )

    def _read(self) -> Frames | None:
        low, high = _bad_segments.BAND
        freqs = np.arange(low, min(high, find_upper_edge(self.inst.info)) + 0.1)
        reason = f"there are fewer than {_electrodes.FEWEST_CHANNELS} EEG channels"
        if len(self.names) >= _electrodes.FEWEST_CHANNELS:
            frames = read_frames(self.inst, self._picks, self.spans, freqs)
            if (
                len(frames.starts) >= _FEWEST_FRAMES
                and len(freqs) > 2
                and frames.seconds >= SHORTEST_FRAME
            ):
                return frames
            reason = "the data is too short, or its band too narrow"
        self.notes.append(
            f"Bad channels and bad segments were not looked for, as {reason}."
        )
        return None

    def _list_kept(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if name not in self.faults]

    def _cut_parts(self, starts: Array) -> Array:
        """Return the edges of parts of about a minute, none of which crosses a join."""
        inst, sfreq = self.inst, self.inst.info["sfreq"]
        joins, length = (
            {0, len(inst)},
            _PART * sfreq / (1 if self.is_raw else len(inst.times)),
        )
        if self.is_raw:
            marks = find_marks(inst.annotations, inst.first_time, sfreq)
            joins |= {
                round(m.start)
                for m in marks
                if not m.is_bad and 0 < m.start < len(inst)
            }
        edges = [0]
        for start, stop in pairwise(sorted(joins)):
            count = max(round((stop - start) / length), 1)
            for edge in np.linspace(start, stop, count + 1)[1:].round().astype(int):
                if (
                    np.diff(np.searchsorted(starts, [edges[-1], edge]))[0]
                    >= _FEWEST_FRAMES
                ):
                    edges.append(edge)
        return np.array([*edges[:-1], len(inst)])

    def _judge_signals(
        self, flat: Array, parts: Array, edges: Array, trusted: Collection[str]
    ) -> Array:
        """Return which channels are faulty in each part, and note those that go."""
        reasons = np.full((len(edges) - 1, len(self.names)), "", object)
        scores = np.zeros(reasons.shape)
        for part in range(len(reasons)):
            faults, scores[part] = _electrodes.judge_signals(flat[parts == part])
            reasons[part, list(faults)] = list(faults.values())
        self.roughness = np.median(scores, axis=0)
        for row, start, stop in self._stuck:
            reasons[(edges[:-1] < stop) & (edges[1:] > start), row] = "railed or flat"
        reasons[:, np.isin(self.names, list(trusted))] = ""
        is_faulty = reasons != ""
        shares = np.bincount(parts) @ is_faulty / len(parts)
        for row in np.flatnonzero(shares > _MOST_FAULTY + 0.01).tolist():
            counts = Counter(reasons[is_faulty[:, row], row])
            self.faults[self.names[row]] = counts.most_common(1)[0][0]
            is_faulty[:, row] = True
        if not self.is_raw:  # epochs tell of no joins, so a fault ends within a part
            is_faulty = binary_dilation(is_faulty, np.ones((3, 1), bool))
        return is_faulty

    def _judge_frames(self, frames: Frames, is_faulty: Array) -> Array:
        """Return which frames are artifact, in the channels that are sound there."""
        measures = np.zeros((len(is_faulty), 3))
        patterns, numbers = np.unique(is_faulty, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            if np.sum(~pattern) > 2:
                values = frames.values[np.ix_(numbers == number, ~pattern)]
                measures[numbers == number] = _bad_segments.measure_frames(values)
        sfreq = self.inst.info["sfreq"]
        reach = frames.seconds * sfreq if self.is_raw else 1
        is_out, sizes = _bad_segments.judge_frames(
            measures,
            np.diff(frames.starts, prepend=-reach) < reach,
            len(self._list_kept()) or 1,
        )
        times = (
            frames.starts / sfreq + frames.seconds / 2
            if self.is_raw
            else self.inst.selection[frames.starts]
        )
        self.trace = np.array([times, sizes])
        return is_out if not is_out.all() else ~is_out

    def _judge_wiring(
        self, sound: Array, is_faulty: Array, trusted: Collection[str]
    ) -> None:
        """Note the channels that are bridged, swapped or inverted."""
        is_whole = ~is_faulty[:, self._list_kept()].any(axis=1)
        values = sound[is_whole] if is_whole.sum() >= _FEWEST_FRAMES else sound
        values = values[:: len(values) // 2000 + 1]
        n_slow = round(_electrodes.BRIDGE_TOP - _electrodes.BAND[0]) + 1

        def note(pairs: list[tuple[int, int]], rows: list[int], verb: str) -> None:
            for pair in pairs:
                a, b = (self.names[rows[k]] for k in pair)
                for name, other in ((a, b), (b, a)):
                    if name not in trusted:
                        self.faults.setdefault(
                            name, "inverted" if a == b else f"{verb} with {other}"
                        )

        positions, is_placed = _electrodes.place_channels(self.inst.info, self.names)
        placed = [k for k in self._list_kept() if is_placed[k]]
        if len(placed) < _electrodes.FEWEST_CHANNELS:
            self.notes.append(
                "Swaps were not looked for, as too few electrodes have positions."
            )
        else:
            own = estimate_covariance(values[:, placed])
            swaps = _electrodes.find_misplaced(own, positions[placed])
            if _layout.fits_layout(own, positions[placed], swaps):
                note(swaps, placed, "swapped")
            else:
                self.setup.append(_layout.OTHER_LAYOUT)
        if len(kept := self._list_kept()) >= _electrodes.FEWEST_CHANNELS:
            slow = estimate_covariance(values[:, kept, :n_slow])
            bridges, weak = _electrodes.find_bridges(slow)
            note(bridges, kept, "bridged")
            names = [[self.names[kept[k]] for k in pair] for pair in weak]
            if pairs := [" and ".join(p) for p in names if not self.faults.keys() & p]:
                self.notes.append(
                    f"These channels seem weakly bridged, and stay: {'; '.join(pairs)}."
                )

    def _list_bad_segments(self, frames: Frames, is_out: Array) -> dict[str, Any]:
        if not self.is_raw:
            return {
                "epochs": self.inst.selection[np.unique(frames.starts[is_out])].tolist()
            }
        length = round(frames.seconds * self.inst.info["sfreq"])
        mask = np.zeros(self.inst.n_times, bool)
        for start in frames.starts[is_out]:
            mask[start : start + length] = True
        return {"stretches": np.transpose(find_runs(mask)).tolist()}


def _correct_phase(
    names: list[str], phase: Phase, hum: list[float], corners: Array | None = None
) -> Correction:
    """Return a correction of the phase, with ``corners`` unless it has its own."""
    corners = phase.corners if len({*phase.corners}) > 1 else corners
    return Correction(names, phase.delays, hum, corners=corners, slips=phase.slips)


def _learn(values: Array, n_faulty: Array, known: Array | None) -> Array:
    """Return the covariance of the soundest frames, or ``known`` if none is sound."""
    if known is not None and n_faulty.min():
        return known
    sound = np.flatnonzero(n_faulty == n_faulty.min())
    return estimate_covariance(values[sound[:: len(sound) // 500 + 1]])


def _design_patches(
    values: Array, parts: Array, is_faulty: Array, edges: Array, known: Array | None
) -> list[dict[str, Any]]:
    """Predict each channel that is faulty in some parts as its sound parts teach."""
    patches: list[dict[str, Any]] = []
    for part in np.flatnonzero(is_faulty.any(axis=1)).tolist():
        if (
            patches
            and patches[-1]["stop"] == edges[part]
            and (is_faulty[part] == is_faulty[part - 1]).all()
        ):
            patches[-1]["stop"] = int(edges[part + 1])
            continue
        rows = np.flatnonzero(is_faulty[part])
        if len(rows) == is_faulty.shape[1]:
            continue
        counts = is_faulty[:, rows].sum(axis=1)[parts]
        precision = find_precision(_learn(values, counts, known))
        weights = -np.linalg.solve(precision[np.ix_(rows, rows)], precision[rows])
        weights[:, rows] = 0
        start, stop = edges[part : part + 2].tolist()
        patches.append(
            {"start": start, "stop": stop, "rows": rows.tolist(), "weights": weights}
        )
    return patches
