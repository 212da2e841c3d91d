"""The signals of a model in one recording, which is read and unmixed only once."""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import joblib
import mne
import numpy as np

from .._base import Array, Memo, check_option, show_clock, verbose
from ..algorithms.segments import channel_variances, count_samples, pooled_mean
from ..cleaning import open_cleaned
from ..recordings import (
    Correction,
    Prepared,
    RecordingView,
    as_prepared,
    check_indices,
    find_misalignment,
    is_marked_aligned,
    measure_misalignment,
    open_corrected,
)
from ._state import CICAState, check_cica

T = TypeVar("T")
_MAX_OFFSET = 3.0  # standard deviations
SIGNAL_KINDS = ("innovations", "whitened", "activations")
KINDS = (*SIGNAL_KINDS, "contributions")
_NOT_IN_SOURCES = (
    "exclude",
    "ica_",
    "ic_quality_",
    "order_",
    "_sites",
    "labels_",
    "response_",
)


class ShortDataError(ValueError):
    """The arguments are sound, but the recording is too short for them."""


def check_picks(picks: Any, count: int, kind: str = "innovations") -> list[int]:
    """Return the numbers of some CCs, or of all for None."""
    if kind == "activations" and picks is not None:
        raise ValueError(
            "ccs (or picks) are numbers of CCs, which kind='activations' does not "
            "have. Leave picks at None, and ccs too."
        )
    return check_indices(
        range(count) if picks is None else picks, count, "ccs or picks"
    )


def check_pick(pick: Any, count: int) -> int:
    """Return the number of one CC."""
    numbers = check_indices(pick, count, "pick")
    if len(numbers) > 1:
        raise ValueError(f"pick must be the number of one CC, got {numbers}.")
    return numbers[0]


class SourceSignals:
    """The activations, innovations and contributions of ``cica`` in ``inst``.

    Each is a list of arrays, one for each epoch or each good span of a Raw. Pass it
    as ``inst`` to several analyses, and they share these and whatever they ``keep``.
    Epochs with a large artifact are left out, unless ``keep_epochs`` is set.
    """

    def __init__(
        self,
        cica: CICAState,
        inst: Any,
        reject_by_annotation: bool = True,
        *,
        keep_epochs: bool = False,
    ) -> None:
        self.prepared = as_prepared(inst)
        self.cica, self.inst = cica, self.prepared.inst
        self.reject_by_annotation = reject_by_annotation
        self.recording, self.correction = open_fitted(
            cica, self.prepared, reject_by_annotation, keep_epochs
        )
        self.sfreq = float(self.recording.sfreq)
        self.is_epoched = isinstance(self.inst, mne.BaseEpochs)
        self._pieces = {"inputs": self.recording.pieces()}
        self.inputs = self.recording.keep_good(self._pieces["inputs"])
        self._memo = Memo()
        check_offset(cica, self.inst, self.inputs)

    def keep(self, key: tuple[Any, ...], make: Callable[[], T]) -> T:
        """Return what analyses share, made once for its name and settings, ``key``."""
        return self._memo.get(key, make)

    def restore(self, signal: Any, at: int = 0) -> Any:
        """Take a signal of the cleaned sensors back to those of ``inst``."""
        if self.correction is None:
            return signal
        names, sfreq = self.cica.info_["ch_names"], self.inst.info["sfreq"]
        return self.correction.restore(signal, names, sfreq, at)

    @property
    def removed_seconds(self) -> float:
        """The time that cleaning has left out of this recording; NaN without it."""
        if (done := self.correction) is None:
            return np.nan
        of_epochs = len(done.epochs) * len(self.inst.times)
        of_raw = sum(stop - start for start, stop in done.stretches)
        return float((of_epochs + of_raw) / self.inst.info["sfreq"])

    @cached_property
    def misalignment(self) -> float:
        """The seconds between the earliest and the latest channel of this recording."""
        has_warned = self.cica.misalignment_ > 0
        measure = measure_misalignment if has_warned else find_misalignment
        return measure(self.recording)

    def get_pieces(self, kind: str) -> list[Array]:
        """Return one kind of signal in every epoch or span, BAD spans included."""
        if kind not in self._pieces:
            model, inputs = self.cica.model_, self._pieces["inputs"]
            if kind == "activations" or not inputs:
                self._pieces[kind] = [piece - model.mean[:, None] for piece in inputs]
            else:
                self._pieces[kind] = model.unmix(inputs, whiten=kind == "whitened")
        return self._pieces[kind]

    def wrap(self, kind: str, keep_stim: bool = False) -> Any:
        """Return one kind of signal in the kind of container that ``inst`` is."""
        cica = self.cica
        names = cica.input_names_ if kind == "activations" else cica.cc_names_
        return self.recording.wrap(self.get_pieces(kind), names, keep_stim=keep_stim)

    @cached_property
    def distinct(self) -> list[Array]:
        """The good inputs, without the samples that overlapping epochs repeat."""
        if self.is_epoched:
            return self.recording.segments(drop_repeats=True)
        return self.inputs

    @cached_property
    def distinct_whitened(self) -> list[Array]:
        """The whitened innovations of :attr:`distinct`."""
        if self.is_epoched:
            return self.cica.model_.unmix(self.distinct, whiten=True)
        return self.whitened

    @cached_property
    def activations(self) -> list[Array]:
        """The inputs without their mean."""
        return self.recording.keep_good(self.get_pieces("activations"))

    @cached_property
    def innovations(self) -> list[Array]:
        """The time courses of the CCs."""
        return self.recording.keep_good(self.get_pieces("innovations"))

    @cached_property
    def whitened(self) -> list[Array]:
        """The innovations without the sources' color."""
        return self.recording.keep_good(self.get_pieces("whitened"))

    @cached_property
    @show_clock("Shares of variance")
    def shares(self) -> Array:
        """The share of each input's variance (rows) that each CC explains."""
        ccs = range(self.cica.n_components_)
        variances = [np.hstack(self.contribution(cc)).var(axis=1) for cc in ccs]
        return np.transpose(variances / channel_variances(self.inputs))

    def contribution(self, cc: int) -> list[Array]:
        """Return what one CC puts into each input."""
        return self.cica.model_.contribution(self.innovations, cc)

    def select(
        self, kind: str, picks: Any = None
    ) -> Iterator[tuple[list[Array], list[str]]]:
        """Yield segments with the names of their rows; contributions CC by CC."""
        check_option(kind, "kind", KINDS)
        inputs, ccs = self.cica.input_names_, self.cica.cc_names_
        picks = check_picks(picks, len(ccs), kind)
        if kind == "activations":
            yield self.activations, list(inputs)
        elif kind == "contributions":
            for pick in picks:
                yield self.contribution(pick), [f"{ccs[pick]} in {n}" for n in inputs]
        else:
            yield [part[picks] for part in getattr(self, kind)], [ccs[k] for k in picks]


@verbose
def prepare(
    cica: CICAState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Prepared:
    """Clean and filter a recording once, for any number of analyses.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    prepared : mne_cica.Prepared
        A copy of the recording, to pass in its place. It also keeps the refits behind
        stability and links.
    """
    check_cica(cica)
    prepared = inst if isinstance(inst, Prepared) else Prepared(inst)
    open_sources(cica, prepared, reject_by_annotation)
    return prepared


def open_sources(
    cica: CICAState, inst: Any, reject_by_annotation: bool, keep_epochs: bool = False
) -> SourceSignals:
    """Return the sources in any recording. A prepared one makes them only once."""
    check_cica(cica)
    if not isinstance(inst, Prepared):
        return SourceSignals(cica, inst, reject_by_annotation, keep_epochs=keep_epochs)

    def make() -> SourceSignals:
        twin = copy.copy(inst)  # so that no cycle keeps the samples in memory
        twin.by_model = Memo()
        return SourceSignals(cica, twin, reject_by_annotation, keep_epochs=keep_epochs)

    # By its content, as the caller may have changed the model or fitted it again.
    state = {k: x for k, x in vars(cica).items() if k not in _NOT_IN_SOURCES}
    keep_epochs &= isinstance(inst.inst, mne.BaseEpochs)
    key = joblib.hash(state), reject_by_annotation, keep_epochs
    sources = inst.by_model.get(key, make, 1)
    sources.cica = cica
    return sources


def as_sources(cica: CICAState, inst: Any, reject_by_annotation: bool) -> SourceSignals:
    """Return the sources in a Raw or Epochs with good data, or ``inst`` if it is so."""
    if isinstance(inst, SourceSignals) and inst.cica is cica:
        return inst
    check_cica(cica)
    as_prepared(inst, allow_evoked=False)
    sources = open_sources(cica, inst, reject_by_annotation)
    if not sources.inputs:
        raise ValueError(
            "No good data is left: BAD annotations or constant values cover the whole "
            "recording. Check raw.annotations."
        )
    return sources


def open_fitted(
    cica: CICAState, prepared: Prepared, reject: bool, keep_epochs: bool = False
) -> tuple[RecordingView, Correction | None]:
    """Return the inputs of a fitted model, cleaned as in the fit, and what was done."""
    check_cica(cica)
    quality, done = cica.recording_quality_, None
    aligns = quality is not None and (
        quality.clocks == "measured" or quality.delays.any()
    )
    is_copy = is_marked_aligned(prepared.inst.info)
    if is_marked_aligned(cica.info_) and not (aligns or is_copy):
        mne.utils.warn(
            "The model was fitted to a copy whose channels were aligned, and this "
            "recording is not such a copy. Pass quality.apply(inst), as to the fit."
        )
    if (cleaner := cica.cleaner_) is not None:
        bads = [name for name in cleaner.bads_ if name not in cica.info_["ch_names"]]
        prepared, done = open_cleaned(cleaner, prepared, reject, keep_epochs, bads)
    elif quality is not None:
        bads = [name for name in quality.bads if name not in cica.info_["ch_names"]]
        prepared, done = open_corrected(quality, prepared, reject, keep_epochs, bads)
    subspace, band = cica._subspace, cica._band
    return RecordingView(prepared, subspace, band, reject_by_annotation=reject), done


def check_offset(cica: CICAState, inst: Any, segments: list[Array]) -> None:
    """Warn of an offset that the fit never saw, which unmixing amplifies."""
    if isinstance(inst, mne.Evoked) or count_samples(segments) < cica.sfreq_:
        return
    mean = pooled_mean(segments)
    power = pooled_mean([(part - mean[:, None]) ** 2 for part in segments])
    if (np.abs(mean - cica.model_.mean) > _MAX_OFFSET * np.sqrt(power)).any():
        mne.utils.warn(
            "The recording has a large offset from the data of the fit, which will "
            "distort the CCs. Preprocess both alike, or fit with l_freq=1.0 on "
            "data whose info['highpass'] is true."
        )


Sources = SourceSignals  # as earlier releases exported it
