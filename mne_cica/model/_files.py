"""Model files: one versioned, checksummed HDF5 file, written whole or not at all."""

import hashlib
import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import h5io
import h5py
import mne
import numpy as np

from .. import __version__
from .._base import check_input, explain_writing, write_atomically
from ..recordings import edit_info

FORMAT_VERSION = 4
_TITLE = "mne_cica"
_READERS = {
    "Cleaner": "read_cleaner",
    "ConvolutiveICA": "read_cica",
    "Links": "read_links",
    "Stability": "read_stability",
    "SingleChannelICA": "read_scica",
    "Study": "read_study",
}


def write_state(fname: Any, kind: str, state: dict[str, Any], overwrite: bool) -> None:
    """Save nested dicts and lists of arrays, Info, numbers, strings and None."""
    arrays: dict[str, Any] = {}
    header = json.dumps(_pack(state, "", arrays))
    content = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "written_by": f"mne_cica {__version__}, MNE {mne.__version__}",
        "header": header,
        "arrays": arrays,
        "sha256": _checksum(header, arrays),
    }
    with write_atomically(fname, overwrite) as draft:
        # In memory, since HDF5 can crash the process if a write to the disk fails.
        with h5py.File(image := io.BytesIO(), "w") as file:
            h5io.write_hdf5(file, content, title=_TITLE)
        draft.write_bytes(image.getbuffer())


def read_state(fname: Any, kind: str) -> dict[str, Any]:
    """Return what :func:`write_state` saved as ``kind``; tuples come back as lists."""
    return read_any(fname, kind)[1]


def read_any(fname: Any, *kinds: str) -> tuple[str, dict[str, Any]]:
    """Return which of some kinds a file holds, and its state."""
    path = check_input(fname)
    path.open("rb").close()  # a lack of permission is not damage
    cure = "Restore it from a copy, or fit and save the model again."
    try:
        content = _read_content(path)
        version, found = int(content["format_version"]), content["kind"]
        if version <= FORMAT_VERSION:
            header, arrays = content["header"], content["arrays"]
            is_whole = _checksum(header, arrays) == content["sha256"]
    except Warning:  # one that the caller has made an error says nothing of the file
        raise
    except BlockingIOError as error:  # HDF5 locks a file that is open for writing
        raise BlockingIOError(
            f"{path} is open for writing in another program. Close it there, or read "
            "a copy."
        ) from error
    except Exception as error:  # h5py and h5io answer damage with errors of any type
        raise ValueError(
            f"{path} is damaged, or is not a model file of mne_cica. {cure}"
        ) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer mne_cica; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade mne_cica."
        )
    if not is_whole:
        raise ValueError(f"{path} is damaged: its checksum does not match. {cure}")
    if found not in kinds:
        reader = f" Read it with {_READERS[found]}()." if found in _READERS else ""
        raise ValueError(f"{path} holds a {found}, not a {' or '.join(kinds)}.{reader}")
    return found, _unpack(json.loads(header), arrays)


def _read_content(path: Path) -> dict[str, Any]:
    """Read with h5io, once sure that it has only plain data to build."""
    with h5py.File(path, "r") as file:
        version = int(file[_TITLE]["key_format_version"][0])
        if version > FORMAT_VERSION:
            return {"format_version": version, "kind": None}
        # h5io would import and call whatever class a foreign file names.
        if not _is_plain(file):
            raise TypeError("The file holds more than arrays and text.")
        return h5io.read_hdf5(file, title=_TITLE)


def _is_plain(group: Any) -> bool:
    """Tell whether a group holds only dicts, arrays, text and integers of its own."""
    return all(
        isinstance(group.get(name, getlink=True), h5py.HardLink)
        and group[name].attrs.get("TITLE") in ("dict", "ndarray", "unicode", "int")
        and (isinstance(group[name], h5py.Dataset) or _is_plain(group[name]))
        for name in group
    )


def _checksum(header: str, arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256(header.encode())
    for name, array in sorted(arrays.items()):
        little = array.astype(array.dtype.newbyteorder("<"))
        digest.update(f"{name}{little.dtype.str}{array.shape}".encode())
        digest.update(little.tobytes())
    return digest.hexdigest()


def _pack(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return ``value`` as plain JSON, having moved its arrays into ``arrays``."""
    if isinstance(value, mne.Info):
        return {"__info__": _pack(_encode_info(value), name, arrays)}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and value.ndim:
        arrays[name] = value
        return {"__array__": name}
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        packed = {}
        for key, item in items:
            part = str(key).replace("%", "%25").replace("/", "%2F").replace(".", "%2E")
            packed[key] = _pack(item, f"{name}.{part}" if name else part, arrays)
        return packed if isinstance(value, dict) else list(packed.values())
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _unpack(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, list):
        return [_unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "__array__" in value:
        return arrays[value["__array__"]]
    if "__info__" in value:
        return _decode_info(_unpack(value["__info__"], arrays))
    return {key: _unpack(item, arrays) for key, item in value.items()}


@contextmanager
def _borrow_fif() -> Iterator[Path]:
    """Yield a temporary path, since MNE encodes an Info only in a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sensors-info.fif"
        with explain_writing(Path(folder).with_name(path.name)):
            yield path


def _encode_info(info: mne.Info) -> dict[str, Any]:
    """Return FIF bytes, and beside them what FIF would refuse or round."""
    projected = [name for proj in info["projs"] for name in proj["data"]["col_names"]]
    names = list(dict.fromkeys(info["ch_names"] + projected))
    plain = _rename(info, {name: f"ch{index}" for index, name in enumerate(names)})
    with _borrow_fif() as path:
        mne.io.write_info(path, edit_info(plain, meas_date=None))
        fif = np.frombuffer(path.read_bytes(), np.uint8)
    date = info["meas_date"]
    return {
        "fif": fif,
        "names": names,
        "meas_date": None if date is None else date.isoformat(),
        "exact": {key: info[key] for key in ("sfreq", "highpass", "lowpass")},
    }


def _decode_info(state: dict[str, Any]) -> mne.Info:
    with _borrow_fif() as path:
        path.write_bytes(state["fif"].tobytes())
        info = mne.io.read_info(path, verbose="error")
    names = {f"ch{index}": name for index, name in enumerate(state["names"])}
    date = state["meas_date"] and datetime.fromisoformat(state["meas_date"])
    return edit_info(_rename(info, names), meas_date=date, **state["exact"])


def _rename(info: mne.Info, names: dict[str, str]) -> mne.Info:
    """Return a copy in which channels are renamed, in the projectors too."""
    result = edit_info(info, projs=[])
    mapping = {name: names[name] for name in info["ch_names"]}
    mne.rename_channels(result, mapping, verbose="error")
    projs = info.copy()["projs"]
    for proj in projs:
        proj["data"]["col_names"] = [names[name] for name in proj["data"]["col_names"]]
    return edit_info(result, projs=projs)
