"""Read a Raw, Epochs or Evoked into clean, filtered and resampled segments."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._base import Array, logger, progress_bar, quietly
from ._band import Band
from ._channels import edit_info
from ._containers import Grid, make_epochs, make_evoked, make_raw, resample_stim
from ._epochs import find_baseline
from ._mne_raw import FILTER_VALUES, IN_MEMORY, PIECE_VALUES
from ._prepared import as_prepared
from ._rejection import reject_spans
from ._repeats import count_repeats
from ._signals import Signal
from ._spans import Span
from ._subspace import Subspace

# A row is empty if the sensors cancel in it to this degree, which the weakest
# component of a stable ICA does not approach, and single precision does.
_CANCELLATION, _PROBE_SAMPLES = 1e-5, 10_000
_REFERENCE_SAMPLES = 500  # enough to see which sum of channels is zero


class RecordingView:
    """The rows of ``subspace`` in a recording, prepared or not, limited to ``band``.

    To fit or measure, take :meth:`segments`. To transform, take :meth:`pieces` and
    hand arrays of the same lengths to :meth:`wrap` or :meth:`subtract`. Data on
    disk is read a little at a time, and only :meth:`subtract` and
    :meth:`overwrite` change ``inst``.
    """

    def __init__(
        self,
        inst: Any,
        subspace: Subspace,
        band: Band | None = None,
        *,
        reject_by_annotation: bool = True,
    ) -> None:
        self.prepared = prepared = as_prepared(inst)
        inst = prepared.inst
        self.subspace = subspace
        self.band = band = band or Band(float(inst.info["sfreq"]))
        self.sfreq = band.rate_for(inst.info)
        self._picks = subspace.check(inst.info)
        # Read by name, so that the order of the channels changes not even the rounding.
        self._by_name = np.argsort(subspace.info["ch_names"])
        self._piece_size = max(PIECE_VALUES // len(self._picks), 1)
        self._fir = band.design_filter(inst.info)
        self._is_raw = isinstance(inst, mne.io.BaseRaw)
        raw = self.readable = prepared._open(self._picks)
        self.inst = inst = inst if self._is_raw else raw
        rate = inst.info["sfreq"]
        if self._is_raw:
            first, self._n_times = int(inst.first_samp), int(inst.n_times)
            self.spans = prepared._find_spans(self._picks, reject_by_annotation)
            if reject_by_annotation and subspace.rejection:
                self.spans = reject_spans(
                    raw, self._picks, self.spans, subspace.rejection
                )
        else:
            first, self._n_times = inst.times[0] * rate, len(inst.times)
            self.spans = [Span(0, self._n_times, "good")]
        self._grid = Grid(first, rate / self.sfreq)
        if self._grid.index(self._n_times) < 1:
            raise ValueError(
                f"The data last {self._n_times / rate:.3g} s, less than one sample at "
                f"{self.sfreq:g} Hz. Use longer data or a higher sfreq."
            )
        is_known = subspace.reference is not None
        subspace.check_reference(
            inst.info, self._probe(_REFERENCE_SAMPLES) if is_known else None
        )
        self._report()

    def segments(
        self,
        *,
        max_values: int | None = None,
        contiguous: bool = True,
        drop_repeats: bool = False,
    ) -> list[Array]:
        """Return the good segments, each resampled from its own first sample.

        Beyond ``max_values`` numbers the data is thinned evenly: to stretches, or to
        every n-th sample if not ``contiguous``. ``drop_repeats`` cuts from each epoch
        what others already hold.
        """
        step = self._grid.step
        spans = [span for span in self.spans if span.kind == "good"]
        lengths = [round((span.stop - span.start) / step) for span in spans]
        total = self.count_samples() * len(self.subspace.names)
        if not total:
            raise ValueError(
                "No good data is left: BAD annotations or constant values cover the "
                "whole recording. Check raw.annotations and the channels, or pass "
                "reject_by_annotation=False."
            )
        every = math.ceil(total / max_values) if max_values else 1
        if every > 1:
            logger.info(f"Using 1/{every} of the samples, spread over the recording")
        if not self._is_raw:
            epochs = self._read_epochs(0.0, lengths[0], every)
            if drop_repeats and every == 1:
                return self.drop_repeats(epochs)
            return [epoch for epoch in epochs if epoch.size]
        segments: list[Array] = []
        with progress_bar("Reading") as bar:
            for span, length in zip(spans, lengths, strict=True):
                if every > 1 and contiguous:
                    segments += self._read_span(span, 0.0, length, bar, every)
                elif length:
                    blocks = self._read_span(span, 0.0, length, bar)
                    segments.append(np.hstack([b[:, ::every].copy() for b in blocks]))
        return [segment for segment in segments if segment.size]

    def count_samples(self) -> int:
        """Return the number of samples in all :meth:`segments`."""
        good = (span.stop - span.start for span in self.spans if span.kind == "good")
        n_epochs = len(self.inst) if _is_epochs(self.inst) else 1
        return n_epochs * sum(round(length / self._grid.step) for length in good)

    def drop_repeats(self, pieces: list[Array]) -> list[Array]:
        """Cut from each epoch what others already hold; leave a Raw's as they are."""
        if self._is_raw or len(pieces) < 2:
            return pieces
        key = "repeats", frozenset(self._picks)
        repeats = self.prepared.memo.get(
            key, lambda: count_repeats(self.inst, self._picks)
        )
        skips = np.round(repeats / self._grid.step)
        cut = (x[:, int(skip) :] for x, skip in zip(pieces, skips, strict=True))
        return [epoch for epoch in cut if epoch.size]

    def keep_rows(self, rows: list[int]) -> "RecordingView":
        """Return the same recording with only some ICs, without checking it again."""
        part, whole = copy.copy(self), self.subspace
        assert whole.unmixing is not None
        part.subspace = replace(
            whole,
            names=[whole.names[row] for row in rows],
            unmixing=whole.unmixing[rows],
            offset=whole.offset[rows],
            patterns=whole.patterns[:, rows],
        )
        return part

    def through(self, filters: Array, sfreq: float | None = None) -> "RecordingView":
        """Return the same good data and band, through other (row, sensor) filters."""
        other, size = copy.copy(self), len(filters)
        other.subspace = replace(
            self.subspace,
            names=list(map(str, range(size))),
            unmixing=filters,
            offset=np.zeros(size),
            patterns=np.linalg.pinv(filters),
        )
        other.band = replace(self.band, sfreq=sfreq or self.band.sfreq)
        other.sfreq = other.band.rate_for(self.inst.info)
        other._grid = Grid(self._grid.first, self.inst.info["sfreq"] / other.sfreq)
        return other

    def pieces(self) -> list[Array]:
        """Return each epoch, or each span (BAD ones too), on one time grid."""
        if not self._is_raw:
            origin = self._grid.position(0)
            return self._read_epochs(origin, self._grid.index(self._n_times))
        with progress_bar("Reading") as bar:
            return [
                np.hstack(list(self._read_span(span, origin, stop - start, bar)))
                for span, start, stop, origin in self._place()
            ]

    def find_empty_rows(self) -> list[int]:
        """Return the rows that hold only rounding errors, as removed ICs do."""
        if self.subspace.unmixing is None:
            return []
        if (sensors := self._probe(_PROBE_SAMPLES)) is None:
            return []
        changes = np.diff(sensors)  # free of offsets and drifts
        terms = np.abs(self.subspace.unmixing) @ np.linalg.norm(changes, axis=1)
        sums = np.linalg.norm(self.subspace.project(_as_real(changes)), axis=1)
        return np.flatnonzero(sums < _CANCELLATION * terms).tolist()

    def keep_good(self, pieces: list[Array]) -> list[Array]:
        """Return those of :meth:`pieces` that are not BAD spans."""
        if not self._is_raw:
            return pieces
        places = zip(pieces, self._place(), strict=True)
        return [piece for piece, (span, *_) in places if span.kind == "good"]

    def find_good_starts(self) -> list[int]:
        """Return where the good pieces of a Raw begin, in new samples on its clock."""
        return [start for start, _ in self.find_good_edges()]

    def find_good_edges(self) -> list[tuple[int, int]]:
        """Return where those pieces begin and end."""
        first = self._grid.new_first
        good = (place for place in self._place() if place[0].kind == "good")
        return [(first + start, first + stop) for _, start, stop, _ in good]

    def describe(self, info: mne.Info) -> mne.Info:
        """Return a copy of ``info`` with the rate and pass band of the rows."""
        low, high = self.band.missing_edges(self.inst.info)
        own = Band.from_info(self.inst.info)
        return edit_info(
            info,
            sfreq=self.sfreq,
            highpass=low or own.l_freq or 0.0,
            lowpass=min(high or own.h_freq or math.inf, self.sfreq / 2),
        )

    def wrap(
        self,
        pieces: Sequence[Array],
        names: Sequence[str] | None = None,
        *,
        keep_stim: bool = False,
    ) -> Any:
        """Return ``pieces`` as the kind of container that came in.

        The rows become misc channels ``names``; without, they are the sensors.
        """
        if names is None:
            info = self.describe(self.subspace.describe_sensors(self.inst.info))
        else:
            info = self._describe_rows(names, "misc")
        if self._is_raw:
            data = np.zeros((info["nchan"], self._grid.index(self._n_times)))
            for piece, (_, start, stop, _) in zip(pieces, self._place(), strict=True):
                data[:, start:stop] = piece
        else:
            data = np.stack(pieces) if _is_epochs(self.inst) else pieces[0].copy()
        result = self._contain(data, info)
        stim = mne.pick_types(self.inst.info, stim=True, exclude=())
        if keep_stim and len(stim):
            values = resample_stim(self.readable.get_data(stim), self._grid)
            info = self._describe_rows([self.inst.ch_names[i] for i in stim], "stim")
            result.add_channels([self._contain(values, info)], force_update_info=True)
        return result

    def subtract(
        self,
        pieces: Sequence[Array],
        inst: Any = None,
        restore: Callable[[Signal, int], Signal] = lambda signal, _: signal,
    ) -> None:
        """Take rows like :meth:`pieces` out of the sensors, at their own rate.

        If ours is a corrected copy, ``inst`` is the recording itself, and ``restore``
        takes the sensors' signals back to it, from a sample or an epoch on.
        """
        inst, picks = self.inst if inst is None else inst, self._picks

        def at_sensors(piece: Array, origin: float, n_times: int, at: int) -> Signal:
            rows = self._restore_rate(piece, origin, n_times)
            patterns = self.subspace.patterns
            return restore(Signal(lambda a, b: patterns @ rows.read(a, b), n_times), at)

        if self._is_raw:
            parts, size = [], max(FILTER_VALUES // len(picks), 1)
            for piece, (span, _, _, origin) in zip(pieces, self._place(), strict=True):
                signal = at_sensors(piece, origin, span.stop - span.start, span.start)
                parts += [(signal, span, at) for at in range(0, signal.n_times, size)]
            for signal, span, start in progress_bar("Subtracting", parts):
                stop = min(start + size, signal.n_times)
                times = slice(span.start + start, span.start + stop)
                inst[picks, times] = inst[picks, times][0] - signal.read(start, stop)
            return
        data = inst.get_data(copy=False) if _is_epochs(inst) else inst.data[None]
        baseline = find_baseline(inst)
        for at, (epoch, piece) in enumerate(zip(data, pieces, strict=True)):
            signal = at_sensors(piece, self._grid.position(0), self._n_times, at)
            rows = signal.read(0, self._n_times)
            if baseline is not None:  # so that the data stays corrected, as it says
                rows = mne.baseline.rescale(rows, inst.times, baseline, verbose="error")
            epoch[picks] -= rows

    def overwrite(self) -> None:
        """Replace channels of loaded data by themselves, limited to the band."""
        if self._fir is None:
            return
        if not self._is_raw:
            self.inst.get_data(copy=False)[:, self._picks] = self.pieces()
            return
        for piece, (span, *_) in zip(self.pieces(), self._place(), strict=True):
            self.inst[self._picks, span.start : span.stop] = piece

    def _probe(self, n_samples: int) -> Array | None:
        """Return about so many good samples of the sensors, if there are several."""
        good = [span for span in self.spans if span.kind == "good"]
        if not good:
            return None
        if self._is_raw:
            start, stop, _ = max(good, key=lambda span: span.stop - span.start)
            stop = min(stop, start + n_samples)
            sensors = self.readable.get_data(self._picks, start, stop)
        elif _is_epochs(self.inst):
            item = slice(max(n_samples // self._n_times, 1))
            sensors = np.hstack(
                self.inst.get_data(self._picks, item=item, verbose=quietly())
            )
        else:
            sensors = self.inst.data[self._picks]
        return sensors if sensors.shape[1] > 1 and np.isfinite(sensors).all() else None

    def _place(self) -> Iterator[tuple[Span, int, int, float]]:
        """Yield each span with a signal, its new samples, and where they begin."""
        for span in self.spans:
            start, stop = self._grid.index(span.start), self._grid.index(span.stop)
            if span.kind in ("good", "bad", "rejected") and stop > start:
                yield span, start, stop, self._grid.position(start) - span.start

    def _filter(self, signal: Signal) -> Signal:
        # MNE pads a Raw one way and Epochs another, and we must match both.
        return signal if self._fir is None else signal.filter(self._fir, self._is_raw)

    def _resample(self, signal: Signal, origin: float, n_times: int) -> Signal:
        step = self._grid.step
        return signal if step == 1 else signal.resample(origin, step, n_times)

    def _read_sensors(self, span: Span) -> Signal:
        """Return a span of the sensors, in the order of their names."""
        picks, size = np.take(self._picks, self._by_name), self._piece_size

        def read(start: int, stop: int) -> Array:
            first, last = span.start + start, span.start + stop
            pieces = [
                _as_real(self.readable.get_data(picks, at, min(at + size, last)))
                for at in range(first, last, size)
            ]
            return np.hstack(pieces) if pieces[1:] else pieces[0]

        return Signal(read, span.stop - span.start)

    def _filter_sensors(self, span: Span, fir: Array) -> Signal:
        """Return a span of the sensors in the band, which the recording keeps."""
        sensors = self._read_sensors(span)
        data = self.prepared.memo.get(
            ("filtered", span, frozenset(self._picks), fir.tobytes()),
            lambda: self._filter(sensors).read(0, sensors.n_times),
            len(self._picks) * sensors.n_times,
        )
        return Signal.from_array(data)

    def _project_signal(self, sensors: Signal) -> Signal:
        """Return the rows, for which only a piece of the sensors is read at a time."""
        size, matrix = self._piece_size, self.subspace.unmixing

        def read(start: int, stop: int) -> Array:
            rows = np.empty((len(self.subspace.names), stop - start))
            for first in range(start, stop, size):
                piece = sensors.read(first, min(first + size, stop))
                part = rows[:, first - start :][:, :size]
                if matrix is None:
                    part[self._by_name] = piece
                else:
                    np.matmul(matrix[:, self._by_name], piece, out=part)
            return rows

        return Signal(read, sensors.n_times)

    def _restore_rate(self, piece: Array, origin: float, n_times: int) -> Signal:
        signal, step = Signal.from_array(piece), self._grid.step
        return (
            signal if step == 1 else signal.resample(-origin / step, 1 / step, n_times)
        )

    def _read_span(
        self, span: Span, origin: float, n_times: int, bar: Any, every: int = 1
    ) -> Iterator[Array]:
        """Yield ``n_times`` new samples of a span in blocks, or 1/every of each."""
        n_rows, n_values = len(self.subspace.names), len(self._picks) * self._n_times
        if (
            self._fir is not None
            and 2 * n_rows > len(self._picks)
            and (2 * n_values <= IN_MEMORY)
        ):
            # Many rows cost as much to filter as the sensors, which others can use too.
            signal = self._project_signal(self._filter_sensors(span, self._fir))
        else:
            signal = self._filter(self._project_signal(self._read_sensors(span)))
        signal = self._resample(signal, origin, n_times)
        block = max(int(FILTER_VALUES / n_rows / self._grid.step), 1)
        for start in range(0, n_times, block):
            count = math.ceil(min(block, n_times - start) / every)
            rows = signal.read(start, start + count)
            bar.update()
            yield rows - self.subspace.offset[:, None]

    def _read_epochs(self, origin: float, n_times: int, every: int = 1) -> list[Array]:
        """Return ``n_times`` new samples of every n-th epoch, or of an Evoked."""
        inst = self.inst
        numbers = np.arange(0, len(inst) if _is_epochs(inst) else 1, every)
        padded = self._n_times + (0 if self._fir is None else len(self._fir))
        size = max(PIECE_VALUES // (len(self._picks) * padded), 1)
        epochs: list[Array] = []
        for start in progress_bar("Reading", range(0, len(numbers), size)):
            batch = numbers[start : start + size]
            if _is_epochs(inst):
                sensors = inst.get_data(self._picks, item=batch, verbose=quietly())
            else:
                sensors = inst.data[None, self._picks]
            if not np.isfinite(sensors).all():
                epoch, channel, _ = np.argwhere(~np.isfinite(sensors))[0]
                raise ValueError(
                    f"Channel {inst.ch_names[self._picks[channel]]!r} holds NaN or "
                    f"infinity in epoch {batch[epoch]}. Drop such epochs, or mark the "
                    "channel as bad and fit without it."
                )
            rows = self.subspace.project(_as_real(sensors))
            if inst.baseline is not None and self.band.l_freq is not None:
                # Baseline correction gives each epoch an offset, outside the band.
                rows = rows - rows.mean(axis=-1, keepdims=True)
            signal = self._filter(Signal.from_array(rows))
            rows = self._resample(signal, origin, n_times).read(0, n_times)
            epochs.extend(rows - self.subspace.offset[:, None])
        return epochs

    def _describe_rows(self, names: Sequence[str], kind: str) -> mne.Info:
        kept = ("meas_date", "subject_info", "line_freq", "description", "experimenter")
        old = self.inst.info.copy()
        info = mne.create_info(list(names), self.sfreq, kind)
        return self.describe(edit_info(info, **{key: old[key] for key in kept}))

    def _contain(self, data: Array, info: mne.Info) -> Any:
        if self._is_raw:
            used = self.subspace.info["ch_names"]
            return make_raw(self.inst, data, info, self._grid, self.spans, used)
        make = make_epochs if _is_epochs(self.inst) else make_evoked
        return make(self.inst, data, info, self._grid)

    def _report(self) -> None:
        """Say what is done to the data."""
        rate = self.inst.info["sfreq"]
        edges = self.band.missing_edges(self.inst.info)
        for name, edge in zip(("High-pass", "Low-pass"), edges, strict=True):
            if edge is not None:
                logger.info(f"{name} filtering a copy of the data at {edge:g} Hz")
        if self._grid.step != 1:
            logger.info(f"Resampling from {rate:g} Hz to {self.sfreq:g} Hz")
        constant = sum(s.stop - s.start for s in self.spans if s.kind == "constant")
        if constant:
            logger.info(f"Leaving out {constant / rate:.2f} s of constant values")
        reach = 0 if self._fir is None else len(self._fir) // 2
        if not self._is_raw and self._n_times < reach:
            mne.utils.warn(
                f"The data last {self._n_times / rate:.2f} s, too short for the filter "
                f"that limits them to the model's band ({reach / rate:.2f} s to each "
                "side), so slow waves will be distorted. Filter the continuous "
                f"recording with raw.filter{edges} before cutting epochs."
            )


def _is_epochs(inst: Any) -> bool:
    return isinstance(inst, mne.BaseEpochs)


def _as_real(sensors: Array) -> Array:
    if np.iscomplexobj(sensors):
        raise TypeError(
            "The recording holds complex numbers. Use it as it was before "
            "apply_hilbert()."
        )
    return sensors.astype(np.float64, copy=False)


Recording = RecordingView  # as earlier releases exported it
