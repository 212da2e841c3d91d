"""One recording that is ready for use, with all that has been computed from it."""

from typing import Any

import mne

from .._base import Memo, Shown, fill_doc
from .._base._mne_private import replace_raw
from ._epochs import settle_epochs
from ._mne_raw import IN_MEMORY, as_sliceable
from ._spans import Span, find_spans

_MOST_MODELS = 4


@fill_doc
class Prepared(Shown):
    """A copy of a recording that keeps what is computed from it.

    Pass it wherever ``inst`` goes. The results are those of the recording itself, but
    the check, the cleaning, the filters and the refits behind stability and links are
    each made only once. :meth:`ConvolutiveICA.prepare` makes one too.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The recording as it is stored. Later changes to it do not reach the copy. If it
        is not loaded, its file must stay as it is.

    Notes
    -----
    It keeps the signals of the four models that were last used with it, one cleaned
    copy of the recording, and up to 0.5 GB of other samples. A warning about the
    recording is given once, and not again for each analysis. A pickled or deep copy
    starts anew.
    """

    def __init__(self, inst: Any) -> None:
        inst = as_prepared(inst).inst.copy()
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            replace_raw(inst, lambda raw: raw.copy())  # which MNE's copy shares
        self._start(inst)

    def _start(self, inst: Any) -> None:
        self.inst = inst  # to read only
        self.memo = Memo(IN_MEMORY)  # sizes are numbers of values
        self.by_model = Memo(_MOST_MODELS)
        self._readable = inst

    def __reduce__(self) -> tuple[Any, ...]:
        return as_prepared, (self.inst,)  # what it keeps holds threads and open files

    def __copy__(self) -> "Prepared":
        twin = Prepared.__new__(Prepared)
        vars(twin).update(vars(self))
        return twin

    def __repr__(self) -> str:
        return f"<Prepared | {repr(self.inst).strip('<>').splitlines()[0]}>"

    def _open(self, picks: Any = slice(None)) -> Any:
        """Return the recording in a form from which any part can be read."""
        if isinstance(self.inst, mne.BaseEpochs):
            return self.memo.get("epochs", lambda: settle_epochs(self.inst))
        if isinstance(self.inst, mne.io.BaseRaw):
            self._readable = as_sliceable(self._readable, picks)
        return self._readable

    def _find_spans(self, picks: list[int], reject_by_annotation: bool) -> list[Span]:
        """Return the good and the bad spans of some channels of a Raw."""
        return self.memo.get(
            ("spans", frozenset(picks), reject_by_annotation),
            lambda: find_spans(
                self._open(picks), picks, reject_by_annotation, memo=self.memo
            ),
        )


def as_prepared(inst: Any, *, allow_evoked: bool = True) -> Prepared:
    """Return ``inst`` if it is prepared, or else wrap it for one call, uncopied."""
    if isinstance(inst, Prepared):
        check_inst(inst.inst, allow_evoked=allow_evoked)
        return inst
    check_inst(inst, allow_evoked=allow_evoked)
    prepared = Prepared.__new__(Prepared)
    prepared._start(inst)
    return prepared


def measure_size(inst: Any) -> int:
    """Return what a copy counts in a memo. One that is too long stays on disk."""
    count = len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1
    return min(count * len(inst.ch_names) * len(inst.times), IN_MEMORY)


def check_inst(inst: Any, *, allow_evoked: bool = True) -> None:
    """Refuse anything but Raw, Epochs and (if allowed) Evoked."""
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        return
    if allow_evoked and isinstance(inst, mne.Evoked):
        return
    if isinstance(inst, Prepared):
        raise TypeError(
            "This works in place, and a prepared recording cannot be changed. Pass the "
            "Raw, Epochs or Evoked itself."
        )
    kinds = "Raw, Epochs or Evoked" if allow_evoked else "Raw or Epochs"
    raise TypeError(
        f"inst must be {kinds}, got {type(inst).__name__}. Join several runs with "
        "mne.concatenate_raws(); for arrays, use mne_cica.algorithms."
    )
