"""Electrode positions from a named montage or a file."""

import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne

from ..._base import FULL_DISK, quietly
from .._channels import find_bipolar, list_names, tidy_channel_names
from ._positions import check_axes, has_axes, make_montage, read_points
from ._readers import lower_extension, with_lower_case_extensions
from ._table import is_unicode, read_text

_BIOSEMI_LABEL = re.compile(r"(?:EEG[ _-]|1-)?([A-H])(\d+)", re.IGNORECASE)
_BANK = 32  # electrodes on one of BioSemi's connectors


def read_montage(montage: Any) -> mne.channels.DigMontage:
    """Return one of MNE's montages, the one in a file, or a copy of the one given."""
    if isinstance(montage, mne.channels.DigMontage):
        return montage.copy()
    if not isinstance(montage, str | os.PathLike):
        raise TypeError(
            f"montage must be a name, a path or a DigMontage, got {montage!r}."
        )
    montage = os.path.expanduser(montage)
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
        if getattr(error, "errno", None) in FULL_DISK:
            raise
        raise ValueError(
            f"No montage could be read from {path.name} ({error}). Give --montage a "
            "table of name, x, y and z, a FIF with positions, or a file for "
            "mne.channels.read_custom_montage()."
        ) from error
    return found


def _read_montage_file(path: Path, scratch: Path) -> Any:
    """Read a FIF, or text as any editor saves it, by way of a copy in ``scratch``."""
    if lower_extension(path).endswith((".fif", ".fif.gz")):
        with with_lower_case_extensions(path) as alias:
            try:  # of a recording, read_dig_fif would lose the channels' names
                found = mne.io.read_info(alias, verbose="error").get_montage()
            except ValueError:
                with mne.use_log_level("error"):
                    found = mne.channels.read_dig_fif(alias)
        return found and check_axes(found, path.name)
    content, suffix = path.read_bytes(), path.suffix.lower()
    text = read_text(path)
    if suffix in (".csv", ".tsv", ".xyz") or (suffix == ".txt" and has_axes(text)):
        montage = make_montage(read_points(text), path.name)
        unsure = [name for name in montage.ch_names if not name.isascii()]
        if unsure and not is_unicode(content):
            mne.utils.warn(
                f"{path.name} is not in Unicode, so its names are read as Western "
                f"European: {list_names(unsure)}. If they are wrong, save it as UTF-8."
            )
        return montage
    # MNE would take a byte-order mark for a part of the first name.
    copy = scratch / lower_extension(path)
    copy.write_text("".join(f"{n}\n" for n in text.splitlines() if n.strip()), "utf-8")
    return check_axes(mne.channels.read_custom_montage(copy), path.name)


def set_montage(inst: Any, montage: mne.channels.DigMontage) -> list[str]:
    """Give positions to the channels, which keep their names; return what to tell."""
    eeg = [
        inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True, exclude=())
    ]
    notes = []
    if labels := _match_biosemi(eeg, montage.ch_names):
        first, *_, last = (f"{new} as {old}" for old, new in labels.items())
        notes.append(
            f"Placed BioSemi's labels in the order of the cap: {first} to {last}"
        )
    else:
        spelling = tidy_channel_names(inst.ch_names, montage.ch_names)
        labels = {new: old for old, new in spelling.items()}
    montage.rename_channels(labels)
    missing = [name for name in eeg if name not in montage.ch_names]
    if len(missing) == len(eeg) and find_bipolar(inst.info).any():
        return [*notes, "The channels are bipolar, so they get no positions"]
    if len(missing) == len(eeg):
        raise ValueError(
            f"The montage has none of the EEG channels ({', '.join(eeg[:4])}, ...). "
            "Give --montage one that names them."
        )
    if missing:
        mne.utils.warn(f"The montage has no position for {', '.join(missing)}.")
    with warnings.catch_warnings():
        # Formats without landmarks are in head coordinates, and a montage may well
        # have a place for a channel that is not EEG.
        warnings.filterwarnings("ignore", "Fiducial point|Not setting position")
        inst.set_montage(montage, on_missing="ignore", verbose=quietly())
    return notes


def _match_biosemi(names: list[str], cap: list[str]) -> dict[str, str]:
    """Return the channel at each place of a BioSemi cap with names of the 10-20 system.

    The recorder's own labels count the electrodes: A1 to A32, then B1 to B32.
    """
    kind = f"biosemi{len(cap)}"
    if len(cap) not in (16, 32, 64) or read_montage(kind).ch_names != cap:
        return {}
    numbers = {
        name: _BANK * (ord(match[1].upper()) - ord("A")) + int(match[2]) - 1
        for name in names
        if (match := _BIOSEMI_LABEL.fullmatch(name))
    }
    # A1, A2, C3 and F4 are also names of the 10-20 system, but A3 to A16 are not.
    if len(numbers) < 2 or not any(2 <= number < 16 for number in numbers.values()):
        return {}
    last = max(numbers, key=numbers.__getitem__)
    if not len(cap) / 2 <= numbers[last] < len(cap):
        raise ValueError(
            f"The channels have BioSemi's labels up to {last}, which is electrode "
            f"{numbers[last] + 1}, but {kind} has {len(cap)}. Give --montage the cap "
            "that was worn."
        )
    return {cap[number]: name for name, number in numbers.items()}
