"""Read a recording so that its format makes no difference to the result."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne

from ._extensions import with_lower_case_extensions
from ._integrity import check_brainvision, check_edf, check_fif, incomplete
from ._montage import read_montage, set_montage

_PRELOAD_VALUES = 2**26  # a larger recording stays on disk and is read in pieces
_HEADERS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}
_TYPES = {"eog": r"[HVLR]?EOG", "ecg": r"E[CK]G", "emg": r"EMG"}


@contextmanager
def open_recording(path: Path) -> Iterator[tuple[Any, list[Path]]]:
    """Yield Raw or Epochs, checked to be whole, and all the files they come from."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the name and folder.")
    with with_lower_case_extensions(path) as alias:
        header = alias.with_suffix(_HEADERS.get(alias.suffix, alias.suffix))
        if header != alias and header.exists():
            raise ValueError(f"{path.name} is a companion file. Give {header.name}.")
        if alias.is_dir() and alias.suffix not in (".ds", ".mff", ".mefd"):
            raise IsADirectoryError(f"{path} is a folder. Name the recordings in it.")
        yield _read(alias)


def prepare(inst: Any, montage: str | None) -> None:
    """Load a recording of modest size, and restore what its format could not hold."""
    if isinstance(inst, mne.io.BaseRaw):
        if inst.n_times * inst.info["nchan"] <= _PRELOAD_VALUES:
            inst.load_data()
        # BrainVision puts a type before each name, which hides "BAD" from MNE.
        names = set(inst.annotations.description)
        inst.annotations.rename({name: name.removeprefix("Comment/") for name in names})
    types = {
        name: kind
        for name, old in zip(inst.ch_names, inst.get_channel_types(), strict=True)
        for kind, pattern in _TYPES.items()
        if old == "eeg" and re.search(rf"(?<![A-Z]){pattern}", name.upper())
    }
    inst.set_channel_types(types)
    if montage is not None:
        set_montage(inst, read_montage(montage))


def read_ica(path: Path) -> mne.preprocessing.ICA:
    """Return the ICA in a file of MNE's or EEGLAB's."""
    if not path.is_file():
        raise FileNotFoundError(f"The ICA {path} does not exist. Check --ica.")
    with with_lower_case_extensions(path) as alias:
        try:
            if alias.suffix == ".set":
                return mne.preprocessing.read_ica_eeglab(alias, verbose="error")
            check_fif(alias)
            return mne.preprocessing.read_ica(alias, verbose="error")
        except Exception as error:  # readers answer damage with errors of any type
            raise ValueError(
                f"No ICA could be read from {path.name} ({error}). Give --ica a file "
                "from ica.save(), or an EEGLAB .set that holds ICA weights."
            ) from error


def _read(path: Path) -> tuple[Any, list[Path]]:
    epoched, companions = False, list[Path]()
    is_fif = path.name.endswith((".fif", ".fif.gz"))
    if is_fif:
        epoched, companions = check_fif(path)
    elif path.suffix in (".edf", ".bdf"):
        check_edf(path)
    elif path.suffix in (".vhdr", ".ahdr"):
        companions = check_brainvision(path)
    parts = [path, *companions]
    try:
        if path.suffix == ".set":
            inst = _read_eeglab(path)
        elif epoched:
            inst = mne.read_epochs(path, verbose="error")
        else:
            # Of a FIF, MNE's only complaint would be the name.
            inst = mne.io.read_raw(path, verbose="error" if is_fif else None)
    except FileNotFoundError as error:
        detail = str(error).replace(f"{path.parent}{os.sep}", "").rstrip(".")
        raise FileNotFoundError(
            f"{path.name} needs a companion file that is missing ({detail}). Put the "
            "two in one folder."
        ) from error
    except (MemoryError, ImportError, PermissionError):
        raise
    except Exception as error:  # readers answer damage with errors of any type
        raise ValueError(
            f"{path.name} is truncated, damaged or not a recording that MNE reads "
            f"({str(error) or type(error).__name__}). Copy or export it again."
        ) from error
    if isinstance(inst, mne.io.BaseRaw):
        parts += [Path(name) for name in inst.filenames if name is not None]
        try:
            inst.get_data(start=inst.n_times - 1)
        except Exception as error:
            raise incomplete(parts[-1], "its last sample cannot be read") from error
    if path.suffix == ".set" and path.with_suffix(".fdt").exists():
        parts.append(path.with_suffix(".fdt"))
    parts = list(dict.fromkeys(parts))
    for part in parts[1 + len(companions) :] if is_fif else ():
        check_fif(part)  # Neuromag numbers its continuations, and does not name them
    if path.is_dir():
        parts = sorted(path.rglob("*"))
    return inst, [part for part in parts if part.is_file()]


def _read_eeglab(path: Path) -> Any:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path)
