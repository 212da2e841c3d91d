"""Electrode positions from a named montage or a file."""

import codecs
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne

from ._channels import tidy_channel_names
from ._extensions import lower_extension, with_lower_case_extensions


def read_montage(montage: str) -> mne.channels.DigMontage:
    """Return one of MNE's montages, or the one in a file."""
    builtin, path = mne.channels.get_builtin_montages(), Path(montage)
    # MNE 1.13 renamed the standard_* montages, and either name works with any MNE.
    old, new = "standard_", "colin27_"
    for name in (montage, montage.replace(old, new), montage.replace(new, old)):
        if name in builtin:
            return mne.channels.make_standard_montage(name)
    if not path.is_file():
        raise ValueError(
            f"--montage {montage} is neither a file nor one of {', '.join(builtin)}."
        )
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "genfromtxt: Empty")  # refused below
            found = _read_montage_file(path, Path(folder))
        if found is None or not found.ch_names:
            raise ValueError("it names no electrodes")
    except Exception as error:  # readers answer damage with errors of any type
        raise ValueError(
            f"No montage could be read from {path.name} ({error}). Give --montage a "
            "FIF with positions, or a file for mne.channels.read_custom_montage()."
        ) from error
    return found


def _read_montage_file(path: Path, scratch: Path) -> Any:
    """Read a FIF, or text as any editor saves it, by way of a copy in ``scratch``."""
    if lower_extension(path).endswith((".fif", ".fif.gz")):
        with with_lower_case_extensions(path) as alias:
            try:  # of a recording, read_dig_fif would lose the channels' names
                return mne.io.read_info(alias, verbose="error").get_montage()
            except ValueError:
                with mne.use_log_level("error"):
                    return mne.channels.read_dig_fif(alias)
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    # MNE would take a byte-order mark for a part of the first name.
    copy = scratch / lower_extension(path)
    copy.write_bytes(content.removeprefix(codecs.BOM_UTF8))
    return mne.channels.read_custom_montage(copy)


def set_montage(inst: Any, montage: mne.channels.DigMontage) -> None:
    """Give positions to the channels, whose names stay as an ICA would know them."""
    spelling = tidy_channel_names(inst.ch_names, montage.ch_names)
    montage.rename_channels({new: old for old, new in spelling.items()})
    eeg = [
        inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True, exclude=())
    ]
    missing = [name for name in eeg if name not in montage.ch_names]
    if len(missing) == len(eeg):
        raise ValueError(
            f"The montage has none of the EEG channels ({', '.join(eeg[:4])}, ...). "
            "Give --montage one that names them."
        )
    if missing:
        mne.utils.warn(f"The montage has no position for {', '.join(missing)}.")
    inst.set_montage(montage, on_missing="ignore", verbose="error")
