"""The cleaner for MNE objects, and the one call that cleans a recording."""

import copy
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import mne
from mne.preprocessing import ICA

from .. import cleaning, viz
from .._base import Shown, fill_doc, logger, verbose
from ..cleaning import (
    KINDS,
    CleanerState,
    fit_cleaner,
    pack_cleaner,
    store_cleaner,
    unpack_cleaner,
)
from ..model import read_state, write_state
from ..recordings import Prepared, as_prepared
from ._methods import as_method


@fill_doc
class Cleaner(CleanerState, Shown):
    """Removes the artifacts from EEG, each as a convolutive component (CC).

    An artifact has a time course, its innovation, and a scalp map at each lag. Only
    that is subtracted, and not the whole of an independent component (IC), so that the
    brain activity in the IC stays. See :ref:`cleaning`.

    Parameters
    ----------
    %(cleaner_settings)s

    Attributes
    ----------
    ica_ : mne.preprocessing.ICA | None
        The ICA, with ``labels_`` and ``exclude`` filled in. To remove other ICs, change
        its ``exclude`` and pass it to :meth:`fit`. It is None with fewer than 8 EEG
        channels, or if only lines are removed.
    ic_quality_ : ICQuality | None
        The reason for the label of each IC.
    recording_quality_ : RecordingQuality | None
        The channel delays, bad channels and bad segments that the check has found.
    bads_ : list of str
        The bad EEG channels, whether found or marked beforehand.
    info_ : mne.Info
        The good EEG channels.
    cc_names_ : list of str
        The name of each artifact CC.
    cc_kinds_ : list of str
        The kind of each, as in ``remove``, or ``"other"``.
    removed_power_ : dict
        The share of the EEG's power that each kind of artifact had in the fit.

    See Also
    --------
    clean_recording : Fit and apply a cleaner in one call.

    Examples
    --------
    >>> import mne_cica
    >>> raw = mne_cica.datasets.simulate_eeg(n_channels=19, rng=0, verbose=False).raw
    >>> cleaner = mne_cica.Cleaner().fit(raw, verbose=False)
    >>> "eye" in cleaner.cc_kinds_
    True
    >>> raw = cleaner.apply(raw, verbose=False)
    """

    @verbose
    def fit(
        self,
        inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
        ica: ICA | None = None,
        *,
        picks: Any = None,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Self:
        """Check a recording, and learn its artifacts.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared
            The recording as it came off the amplifier. It need not be loaded or
            filtered, and is not changed.
        ica : mne.preprocessing.ICA | None
            A fitted ICA to use in place of the burst ICA. It is not changed. If its
            ``exclude`` names ICs, those and no others are artifacts. Otherwise its
            ``labels_`` count, such as ICLabel's, and unlabeled ICs are judged here.
        picks : str | list | slice | None
            The EEG channels to clean, or None for all good ones. A channel that is
            given by its name or number, or that ``ica`` has, never counts as bad.
        %(reject_by_annotation)s
        %(verbose)s

        Returns
        -------
        self : Cleaner
            The fitted cleaner. If the fit fails, it stays as it was.
        """
        prepared = as_prepared(inst, allow_evoked=False)
        store_cleaner(
            self, fit_cleaner(self, prepared, ica, picks, reject_by_annotation)
        )
        for sentence in self.describe():
            logger.info(sentence)
        return self

    apply = as_method(cleaning.apply)
    get_sources = as_method(cleaning.get_sources)
    get_components = as_method(cleaning.get_components)
    describe = as_method(cleaning.describe)

    plot_overlay = as_method(viz.plot_cleaning)
    plot_components = as_method(viz.plot_artifacts)
    make_report = as_method(viz.make_cleaning_report)

    def save(self, fname: str | Path, *, overwrite: bool = False) -> Self:
        """Save the cleaner, with its ICA, for :func:`read_cleaner`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-cleaner.h5``.
        overwrite : bool
            Whether to replace an existing file. It stays whole if saving fails.

        Returns
        -------
        self : Cleaner
            The cleaner.
        """
        write_state(fname, "Cleaner", pack_cleaner(self), overwrite)
        return self

    def copy(self) -> Self:
        """Copy the cleaner.

        Returns
        -------
        cleaner : Cleaner
            A copy that shares nothing with the original.
        """
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        if not hasattr(self, "cc_names_"):
            return f"<Cleaner | {self.strength}, not fitted>"
        shares = (f"{kind} {share:.1%}" for kind, share in self.removed_power_.items())
        listed = ", ".join(shares) or "nothing"
        return f"<Cleaner | {self._fit.strength}, removes {listed}>"

    def _list_sentences(self) -> list[str]:
        return self.describe() if hasattr(self, "cc_names_") else []


@verbose
def clean_recording(
    inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
    remove: str | Iterable[str] = KINDS,
    strength: str = "normal",
    *,
    check: bool = True,
    interpolate: bool = True,
    delays: Any = None,
    keep_stretches: bool = False,
    ica: ICA | None = None,
    picks: Any = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Return a copy of a recording without its faults and artifacts.

    The channels are aligned, bad ones are interpolated, and bad segments are annotated
    or their epochs dropped. Blinks, eye movements, the heartbeat, muscle, line noise
    and the noise of single channels are removed. The rate, the band, the reference, the
    events and all channels other than EEG stay as they are. See :ref:`cleaning`.

    Parameters
    ----------
    %(inst)s
    %(cleaner_settings)s
    ica : mne.preprocessing.ICA | None
        As in :meth:`Cleaner.fit`.
    picks : str | list | slice | None
        As in :meth:`Cleaner.fit`.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    cleaned : mne.io.Raw | mne.Epochs
        The copy. That of a long Raw that is not loaded stays on disk.

    See Also
    --------
    Cleaner : To look at the artifacts, or to clean other runs in the same way.

    Examples
    --------
    >>> import mne_cica
    >>> raw = mne_cica.datasets.simulate_eeg(n_channels=19, rng=0, verbose=False).raw
    >>> cleaned = mne_cica.clean_recording(raw, verbose=False)
    """
    cleaner = Cleaner(
        remove,
        strength,
        check=check,
        interpolate=interpolate,
        delays=delays,
        keep_stretches=keep_stretches,
    )
    prepared = as_prepared(inst, allow_evoked=False)
    cleaner.fit(prepared, ica, picks=picks, reject_by_annotation=reject_by_annotation)
    return cleaner.apply(prepared, copy=True, reject_by_annotation=reject_by_annotation)


def read_cleaner(fname: str | Path) -> Cleaner:
    """Read a cleaner that :meth:`Cleaner.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    cleaner : Cleaner
        The fitted cleaner.
    """
    return unpack_cleaner(Cleaner, read_state(fname, "Cleaner"))
