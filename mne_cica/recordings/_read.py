"""Read a recording so that its format makes no difference to the result."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne

from .._base import logger, quietly, verbose
from ._mne_raw import load
from ._reading_steps import Preparation, prepare
from .formats._bids import add_sidecars
from .formats._integrity import check_fif
from .formats._readers import (
    RecordingFile,
    lower_extension,
    read_file,
    with_lower_case_extensions,
)


@verbose
def read_recording(
    fname: str | os.PathLike[str],
    *,
    montage: str | os.PathLike[str] | mne.channels.DigMontage | None = None,
    picks: str | Sequence[str] | None = None,
    bads: str | Sequence[str] | None = None,
    channel_types: Mapping[str, str] | None = None,
    reference: str | Sequence[str] | None = None,
    l_freq: float | None = None,
    h_freq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Read a recording as the command line does.

    Beyond what :func:`mne.io.read_raw` does, this refuses truncated files, reads the
    sidecar files of BIDS, marks the pauses of EDF+D, keeps each channel's rate, unit
    and filters from affecting the others, and gives channels that are not scalp EEG
    another type. It logs which channels a fit will leave out, and why. See
    :ref:`reading`.

    Parameters
    ----------
    fname : path-like
        A recording in any format that MNE reads, or epochs of MNE, EEGLAB or FieldTrip.
    montage : str | path-like | mne.channels.DigMontage | None
        Electrode positions: the name of one of MNE's montages, a file, or a montage.
    picks : str | list of str | None
        The names or types of the channels to decompose. Other data channels are
        dropped. A channel named here counts as good EEG, whatever it seems to be.
    bads : str | list of str | None
        Channels to mark as bad, besides those that the files mark.
    channel_types : dict | None
        MNE's type for each channel named, such as ``{"X1": "ecg", "Temp": "eeg"}``.
    reference : str | list of str | None
        ``"average"``, of the good channels picked, or the channels whose mean is the
        new EEG reference. None keeps the reference.
    l_freq, h_freq : float | None
        High-pass and low-pass in Hz, between the joins and BAD spans. An edge that the
        recording already has is not applied again. With ``l_freq`` below 1, give it to
        :func:`run_cica` too, which otherwise high-passes at 1 Hz.
    tmin, tmax : float | None
        The part to keep, in seconds from the first sample, or from each epoch's event.
    %(verbose)s

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        The recording. One of more than 67 million values stays on disk, unless it is
        filtered or re-referenced, or its format cannot be read in pieces.
    """
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got {type(fname).__name__}.")
    steps = Preparation(
        montage, picks, bads, channel_types, reference, l_freq, h_freq, tmin, tmax
    )
    path = Path(fname).expanduser().absolute()
    with open_recording(path, steps) as source:
        for note in prepare(source, steps):
            logger.info(note)
        if lower_extension(path) != path.name:
            load(source.inst)  # it was read through links that are about to go
        return source.inst


@contextmanager
def open_recording(path: Path, steps: Preparation) -> Iterator[RecordingFile]:
    """Yield Raw or Epochs, checked to be whole, with the files they come from."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the name and folder.")
    with with_lower_case_extensions(path) as alias:
        source = read_file(alias, steps.list_wanted())
        add_sidecars(source, path, needs_positions=steps.montage is None)
        if isinstance(source.inst, mne.io.BaseRaw):
            # BrainVision puts a type before each name, which hides "BAD" from MNE.
            notes = source.inst.annotations
            notes.rename(
                {x: x.removeprefix("Comment/") for x in set(notes.description)}
            )
        yield source


def read_ica(path: Path) -> mne.preprocessing.ICA:
    """Return the ICA in a file of MNE's or EEGLAB's."""
    if not path.is_file():
        raise FileNotFoundError(f"The ICA {path} does not exist. Check --ica.")
    with with_lower_case_extensions(path) as alias, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "This filename .* not conform|Not setting pos"
        )
        try:
            if alias.suffix == ".set":
                return mne.preprocessing.read_ica_eeglab(alias, verbose=quietly())
            check_fif(alias)
            return mne.preprocessing.read_ica(alias, verbose=quietly())
        except Exception as error:  # readers answer damage with errors of any type
            raise ValueError(
                f"No ICA could be read from {path.name} ({error}). Give --ica a file "
                "from ica.save(), or an EEGLAB .set that holds ICA weights."
            ) from error
