"""What the check of a recording found, in numbers and in words."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import joblib
import mne
import numpy as np

from ..._base import Array, Shown, fill_doc, logger, make_data_frame, verbose
from .._channels import find_channels
from .._prepared import Prepared, as_prepared, measure_size
from ._correction import (
    ARTIFACT,
    CLEANED,
    Correction,
    correct,
    is_marked_aligned,
    list_notched,
    take_fingerprint,
)
from ._inspection import Inspection
from ._line_noise import is_of_mains
from ._phase import Phase, describe_corners, describe_limits, describe_slips

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_CHANNELS, _MOST_TIME = 1 / 5, 1 / 3  # that may go without a warning


@dataclass(frozen=True, repr=False, eq=False)
class RecordingQuality(Shown):
    """The faults of a recording, as :func:`compute_recording_quality` returns them.

    Attributes
    ----------
    ch_names : list of str
        All channels of the recording.
    delays : ndarray, shape (n_channels,)
        How late each channel is against the others, in seconds, before any slip. All
        are 0 if none was found, and so are those of channels that were not checked.
    clocks : str
        Whether the delays were ``"measured"`` or ``"given"``, or are ``"unknown"``.
    reasons : dict
        The fault of each channel that is left out. Those that were marked bad
        beforehand are not checked.
    roughness : ndarray, shape (n_channels,)
        The power of each channel that the others do not predict, over its median. NaN
        where it was not measured.
    frame_times : ndarray, shape (n_frames,)
        The middle of each frame in seconds, or its entry of ``epochs.selection``.
    frame_roughness : ndarray, shape (n_frames,)
        The channels' mean roughness in each frame, over the power of a usual frame.
    duration : float
        The seconds of data that were checked.
    notes : list of str
        What was found but needs no action, and which checks had to be left out.
    """

    ch_names: list[str]
    delays: Array
    clocks: str
    reasons: dict[str, str]
    roughness: Array
    frame_times: Array
    frame_roughness: Array
    duration: float
    notes: list[str]
    _correction: Correction
    _keeps_stretches: bool
    # What inspect_recording notes of the recording. Older files lack some of the keys.
    _recording: dict[str, Any]

    def __repr__(self) -> str:
        clocks = (
            f"{1000 * np.ptp(self.delays):.1f} ms apart"
            if self.delays.any()
            else "not shifted"
        )
        return (
            f"<RecordingQuality | channels {clocks}, {len(self.bads)} bad, "
            f"{self.removed_seconds:.1f} of {self.duration:.0f} s left out>"
        )

    @property
    def bads(self) -> list[str]:
        """The channels that are left out."""
        return list(self.reasons)

    @property
    def is_epoched(self) -> bool:
        """Whether Epochs were checked."""
        return bool(self._recording["epoch_seconds"])

    @property
    def hum(self) -> list[float]:
        """The frequencies in Hz of the line noise."""
        return list(self._correction.hum)

    @property
    def slips(self) -> list[tuple[float, dict[str, float]]]:
        """Each time at which the delays change, with each channel's delay from then on.

        The times are seconds of a Raw, or places among the epochs.
        """
        sfreq = 1.0 if self.is_epoched else self._recording["sfreq"]
        names = self._correction.names
        return [
            (
                slip["start"] / sfreq,
                dict(zip(names, slip["delays"].tolist(), strict=True)),
            )
            for slip in self._correction.slips
        ]

    @property
    def high_passes(self) -> dict[str, float]:
        """The corner in Hz of each channel's analog high-pass, if these differ.

        Their differences are measured well, and the lowest only roughly.
        """
        names, corners = self._correction.names, self._correction.corners
        return (
            {} if corners is None else dict(zip(names, corners.tolist(), strict=True))
        )

    @property
    def dropped_epochs(self) -> list[int]:
        """The epochs with a large artifact, as entries of ``epochs.selection``."""
        return list(self._correction.epochs)

    @property
    def stretches(self) -> Array:
        """The start and end of each artifact, in seconds from the first sample."""
        return (
            np.reshape(self._correction.stretches, (-1, 2)) / self._recording["sfreq"]
        )

    @property
    def patches(self) -> list[tuple[str, float, float]]:
        """Each channel that others stand in for, with the start and end.

        These are seconds of a Raw, or places among the epochs.
        """
        sfreq = 1.0 if self.is_epoched else self._recording["sfreq"]
        names = self._correction.names
        return sorted(
            (names[row], patch["start"] / sfreq, patch["stop"] / sfreq)
            for patch in self._correction.patches
            for row in patch["rows"]
        )

    @property
    def annotations(self) -> mne.Annotations:
        """The :attr:`stretches` of a Raw, as ``raw.set_annotations`` takes them."""
        (starts, stops), date = self.stretches.T, self._recording["meas_date"]
        onsets = starts + (self._recording["first_time"] if date else 0.0)
        return mne.Annotations(
            onsets, stops - starts, ARTIFACT, date and datetime.fromisoformat(date)
        )

    @property
    def removed_seconds(self) -> float:
        """The length of all bad segments or epochs that are left out."""
        of_epochs = len(self.dropped_epochs) * self._recording["epoch_seconds"]
        return float(np.diff(self.stretches).sum() + of_epochs)

    def describe(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        sentences : list of str
            What was found and what is done about it. Every channel and every segment
            that goes is listed.
        """
        return self._describe(lists_bads=True)

    def _describe(self, lists_bads: bool) -> list[str]:
        sentences = [self._describe_delays()]
        sentences += self._describe_oddities()
        if self._correction.leftover is not None:
            sentences.append(
                "The recording was re-referenced while its channels differed in phase. "
                "What that left in them is projected out, which lowers their rank."
            )
        if self.hum:
            lines = " and ".join(f"{line:g}" for line in self.hum)
            sentences.append(f"Line noise at {lines} Hz is filtered out.")
        if self.frame_times.size:
            bads, *patches = self._describe_channels()
            sentences += [*[bads] * lists_bads, *patches, self._describe_bad_segments()]
        return sentences + self.notes

    def list_warnings(self) -> list[str]:
        """Say what to look at, if much of the recording goes or something is odd.

        Returns
        -------
        sentences : list of str
            One if over a fifth of the channels go, one if over a third of the time, and
            one for each fault of the unit, the channels' phase, their positions or the
            reference.
        """
        found = list(filter(None, [self._recording.get("wrong_unit")]))
        found += self._describe_oddities()
        count = len(self.bads) + len(self._correction.names)
        if len(self.bads) > _MOST_CHANNELS * count:
            found.append(
                f"{len(self.bads)} of {count} channels are left out as faulty. Look at "
                "them in raw.plot(), and check the reference electrode, the gel and "
                "the channels' names and positions. Name in picks (--picks) those to "
                "keep."
            )
        if self.removed_seconds > _MOST_TIME * self.duration:
            found.append(
                f"{self.removed_seconds / self.duration:.0%} of the time is left out "
                "as large artifact. Look at those segments in raw.plot(): mark a "
                "channel that causes them as bad, or pass keep_stretches=True "
                "(--keep-stretches)."
            )
        return found

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each channel.

        Returns
        -------
        table : pandas.DataFrame
            It has ``channel``, ``delay_ms``, ``roughness``, ``bad`` and ``reason``.
        """
        return make_data_frame(
            {
                "channel": self.ch_names,
                "delay_ms": 1000 * self.delays,
                "roughness": self.roughness,
                "bad": [name in self.reasons for name in self.ch_names],
                "reason": [self.reasons.get(name, "") for name in self.ch_names],
            }
        )

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the channels' delays and roughness, and the bad segments.

        Parameters
        ----------
        %(axes_three)s
        %(show)s

        %(figure)s
        """
        from ...viz import plot_recording_quality

        return plot_recording_quality(self, axes=axes, show=show)

    @verbose
    def apply(
        self,
        inst: Any,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Return a copy of a recording that is aligned and cleaned.

        Another recording than the one that was checked gets the same bad channels, and
        the same delays unless others fit it better. The lines that it can still have
        are filtered out, and its bad segments are looked for anew. Nothing is corrected
        twice.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne_cica.Prepared
            The recording, which is not changed.
        %(reject_by_annotation_apart)s
        %(verbose)s

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs | mne.Evoked
            With the faulty channels in ``info["bads"]``, and the artifacts annotated or
            their epochs dropped. It is loaded, unless ``inst`` is a long Raw on disk.
        """
        prepared, reject = as_prepared(inst), reject_by_annotation
        done, is_loaded = self._adapt(prepared, reject), prepared.inst.preload
        return correct(prepared, done, self.bads, reject, self._mark, is_loaded)

    @property
    def _mark(self) -> str:
        """What tells a copy that this check has cleaned."""
        facts = self._recording["fingerprint"], self.hum, self.delays.tolist()
        return f"{CLEANED} (check {zlib.crc32(repr(facts).encode()):08x})."

    def _is_of(self, prepared: Prepared, reject: bool) -> bool:
        """Tell whether this check has seen all good samples of a recording."""
        inst, known = prepared.inst, self._recording
        if isinstance(inst, mne.Evoked) or not (
            np.isclose(inst.info["sfreq"], known["sfreq"])
            and take_fingerprint(prepared, self._correction.names)
            == known["fingerprint"]
        ):
            return False
        if self.is_epoched or not (reject and self.frame_times.size):
            return True
        # It may have had BAD spans that are gone now.
        checked = {*self._correction.names, *self.bads} & {*inst.ch_names}
        return Inspection(prepared, sorted(checked), True).is_covered(self.frame_times)

    def _list_lasting_lines(self, info: mne.Info) -> list[float]:
        """Return the lines that another recording can still have."""
        # Resampling removes a line above the new Nyquist frequency, without an alias.
        is_same = np.isclose(info["sfreq"], self._recording["sfreq"])
        top = np.inf if is_same else info["sfreq"] / 2
        gone = {*list_notched(info)} - {*self._recording.get("notched", ())}
        lines = [line for line in self.hum if line <= top and line not in gone]
        return [line for line in lines if is_of_mains(line, info)]

    def _adapt(self, prepared: Prepared, reject: bool) -> Correction:
        """Return the correction for any recording with the channels that were kept."""
        inst, own = prepared.inst, self._correction
        find_channels(inst.info, own.names)
        if own.is_empty and not self.frame_times.size:
            return own
        own = replace(own, hum=self._list_lasting_lines(inst.info))
        if self._is_of(prepared, reject):
            return own
        lasting = replace(own, patches=[], stretches=[], epochs=[], slips=[])
        is_done = self._mark in (inst.info["description"] or "") or (
            is_marked_aligned(inst.info) and not self._recording["was_aligned"]
        )
        if is_done:
            lasting = Correction(own.names, np.zeros_like(own.delays), [])
        patched = {name for name, *_ in self.patches}
        if isinstance(inst, mne.Evoked):
            if patched and not is_done:
                mne.utils.warn(
                    f"{', '.join(sorted(patched))} was faulty for a while, which "
                    "cannot be mended in an average. Pass the Epochs, and average the "
                    "result."
                )
            if own.slips and not is_done:
                mne.utils.warn(
                    "Some channels slipped in time, which cannot be mended in an "
                    "average. Pass the Epochs, and average the result."
                )
            return lasting
        inspection = Inspection(prepared, own.names, reject)
        if not is_done and (self.clocks == "measured" or own.aligns):
            lasting = inspection.confirm_phase(lasting, bool(own.slips))
        if not self.frame_times.size:
            return lasting
        corners = 0 * own.delays if lasting.corners is None else lasting.corners
        phase, trusted = (
            Phase(lasting.delays, corners, lasting.slips),
            self._recording["trusted"],
        )
        found = inspection.decide(
            phase, own.hum, trusted, self._keeps_stretches, own.covariance
        )
        if faults := [
            f"{n} ({why})" for n, why in inspection.faults.items() if n not in patched
        ]:
            mne.utils.warn(
                "In this recording, channels are faulty that were sound in the one "
                f"that was checked: {', '.join(faults)}. The others stand in for a "
                "noisy or flat one, but not for one that is swapped or bridged. Better "
                "check and fit this recording by itself."
            )
        if count := len(found.stretches) + len(found.epochs):
            logger.info(f"Found {count} large artifacts in this recording")
        return replace(
            lasting,
            patches=found.patches,
            stretches=found.stretches,
            epochs=found.epochs,
        )

    def _describe_delays(self) -> str:
        if self.clocks == "unknown":
            return (
                "Channel delays could not be measured: that takes 16 EEG channels and "
                "about 10 s with frequencies up to 20 Hz."
            )
        if self.delays.any():
            first, last = (
                self.ch_names[k] for k in (self.delays.argmin(), self.delays.argmax())
            )
            return (
                f"The channels have delays of up to {1000 * np.ptp(self.delays):.1f} "
                f"ms (as {self.clocks}; {first} is the earliest and {last} the "
                "latest). That would make false links, so they are aligned."
            )
        if self.clocks == "given":
            return "The channels are taken to have no delays, as given."
        when = " at the start" * bool(self._correction.slips)
        limit = describe_limits(self._recording.get("shortest_delay"))
        return f"No channel delay was found{when}. {limit}".strip()

    def _describe_oddities(self) -> list[str]:
        """Return what is rare enough to be warned of, even where it is corrected."""
        done, sentences = self._correction, []
        if done.slips:
            sfreq = None if self.is_epoched else self._recording["sfreq"]
            sentences.append(
                f"{describe_slips(done.delays, done.slips, sfreq)} Each part is "
                "aligned by its own delays. Check the synchronization of the "
                "amplifiers."
            )
        if done.corners is not None:
            sentences.append(
                f"{describe_corners(done.corners, done.names)} That would make false "
                "links, so it is undone above 1 Hz. Slower waves still differ."
            )
        if doubt := self._recording.get("phase_doubt"):
            sentences.append(f"{doubt} Lags and links may be false.")
        return sentences + self._recording.get("setup", [])

    def _describe_channels(self) -> list[str]:
        count = len(self.bads) + len(self._correction.names)
        listed = ", ".join(f"{name} ({why})" for name, why in self.reasons.items())
        verb = "is" if len(self.bads) == 1 else "are"
        sentences = [
            f"{len(self.bads)} of {count} channels {verb} left out: {listed}."
            if listed
            else f"All {count} EEG channels are kept."
        ]
        times: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for name, start, stop in self.patches:
            if times[name] and times[name][-1][1] == start:
                start = times[name].pop()[0]
            times[name].append((start, stop))
        if times:
            unit = " of the epochs" if self.is_epoched else " s"
            listed = "; ".join(
                f"{name} at {_list_times(times[name], 0, unit)}" for name in times
            )
            sentences.append(
                "Where a channel is faulty for a while, the others stand in for it: "
                f"{listed}."
            )
        return sentences

    def _describe_bad_segments(self) -> str:
        if self._keeps_stretches:
            return "No bad segment is left out, as asked."
        if not self.removed_seconds:
            return "There is no large artifact."
        seconds = self.removed_seconds
        share = f"{seconds:.1f} s, {seconds / self.duration:.1%} of the time"
        if self.dropped_epochs:
            listed = ", ".join(map(str, self.dropped_epochs))
            return f"Epochs with a large artifact are left out ({share}): {listed}."
        return (
            f"Large artifacts are left out ({share}): {_list_times(self.stretches, 1)}."
        )


def _list_times(stretches: Any, digits: int, unit: str = " s") -> str:
    return ", ".join(f"{a:.{digits}f} to {b:.{digits}f}" for a, b in stretches) + unit


def open_corrected(
    quality: RecordingQuality,
    inst: Any,
    reject: bool,
    keep_epochs: bool = False,
    bads: Sequence[str] = (),
) -> tuple[Any, Correction]:
    """Return a recording as a cleaned fit saw it, to read only, and what was done.

    That of a prepared recording is prepared too, and is made only once.
    """
    prepared = as_prepared(inst)
    key = joblib.hash(pack_quality(quality)), reject
    done = prepared.memo.get(key, lambda: quality._adapt(prepared, reject))
    if keep_epochs or not reject:
        done = replace(done, epochs=[])
    if done.is_empty and not bads:
        return inst, done

    def make() -> Prepared:
        return as_prepared(correct(prepared, done, list(bads), reject, quality._mark))

    size = measure_size(prepared.inst)
    corrected = prepared.memo.get((*key, len(done.epochs), *bads), make, size)
    return corrected if inst is prepared else corrected.inst, done


def pack_quality(quality: RecordingQuality) -> dict[str, Any]:
    """Return the result as plain data."""
    return vars(quality) | {
        "reasons": list(quality.reasons.items()),
        "_correction": vars(quality._correction),
    }


def unpack_quality(state: dict[str, Any]) -> RecordingQuality:
    """Return what :func:`pack_quality` was given."""
    parts: dict[str, Any] = {
        "reasons": dict(state["reasons"]),
        "_correction": Correction(**state["_correction"]),
    }
    return RecordingQuality(**state | parts)
