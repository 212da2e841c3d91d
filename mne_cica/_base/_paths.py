"""Check paths, and write files that change together or not at all.

Files are written into a hidden folder of drafts beside their places. That is not one of
``tempfile``'s, whose owner-only rights would stay with the files on Windows.
"""

import errno
import json
import os
import random
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import locket

FIGURE_FORMATS = "pdf", "svg"
FULL_DISK = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_DRAFTS, _REPLACING, _LOCK = ".running-", ".replacing-", ".lock"
_ID = "[0-9a-f]" * 12
# In a folder of drafts: the files that come, those that go, and the list of both.
_NEW, _OLD, _JOURNAL = "new", "old", "journal.json"
_PATIENCE = 60.0  # seconds to wait while another process replaces files


def check_input(fname: Any) -> Path:
    """Return the path of a file that exists, with ``~`` expanded."""
    path = _as_path(fname)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the name and folder.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    return path


def _check_output(fname: Any, overwrite: bool) -> Path:
    """Return a path that may be written, with ``~`` expanded."""
    path = _as_path(fname)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    return path


def _as_path(fname: Any) -> Path:
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got {type(fname).__name__}.")
    return Path(fname).expanduser()


def get_stem(path: Path) -> str:
    """Return the file's name without its extension, ``.fif.gz`` being one."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def make_folder(folder: Path) -> None:
    """Create a folder for results, unless it exists."""
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --out a folder.")
    folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def write_atomically(fname: Any, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which replaces ``fname`` only if all goes well.

    It has the same name, in a folder of its own, so writers that look at the name
    or add files beside it (as MNE does with a large FIF) work unchanged.
    """
    given = _check_output(fname, overwrite)
    path = given.resolve()  # write through a link, not over it
    with explain_writing(path), write_together(path.parent, [path.name]) as new:
        yield new / given.name
        (new / given.name).rename(new / path.name)


@contextmanager
def write_together(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files go into ``folder`` if all goes well.

    ``names`` are those of one set of files. Any that is not written is removed, as it
    would pass for one of the new set. They come in this order and go in the reverse.
    """
    with ExitStack() as stack:
        with explain_writing(folder / names[0]):
            drafts = stack.enter_context(hold_drafts(folder))
            (drafts / _NEW).mkdir()
            (drafts / _OLD).mkdir()
        yield drafts / _NEW
        others = sorted(set(os.listdir(drafts / _NEW)) - set(names))
        stamps = {x: _finish(drafts / _NEW / x, folder / x) for x in (*others, *names)}
        busy = f"Another process is replacing files in {folder}. Let it end, and retry."
        with lock_folder(folder, _REPLACING, _PATIENCE, busy):
            _clear_dead(folder, _DRAFTS)
            try:
                _replace(drafts, stamps)
            finally:
                _roll_back(drafts)


def _finish(draft: Path, path: Path) -> list[int] | None:
    """Put a draft on disk with the rights of the file it replaces; return its stamp."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Move it, or choose another name.")
    if draft.exists():
        with explain_writing(path), draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(path, draft)
    return _stamp(draft)


def _stamp(path: Path) -> list[int] | None:
    """Return what tells a file from a later one in its place, if there is a file."""
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def _replace(drafts: Path, stamps: dict[str, list[int] | None]) -> None:
    """Move all old files out and then the new ones in, so that no kill mixes them."""
    folder, journal = drafts.parent, drafts / _JOURNAL
    written = [name for name, stamp in stamps.items() if stamp]
    if len(stamps) > 1:  # a single file is replaced in one step
        with explain_writing(folder / written[0]), journal.open("w") as file:
            json.dump(stamps, file)
            file.flush()
            os.fsync(file.fileno())
        for name in reversed(stamps):
            with explain_writing(folder / name), suppress(FileNotFoundError):
                os.replace(folder / name, drafts / _OLD / name)
    for name in written:
        with explain_writing(folder / name):
            os.replace(drafts / _NEW / name, folder / name)
    journal.unlink(missing_ok=True)


def _roll_back(drafts: Path) -> None:
    """Undo a replacement that has not ended. This can be cut short and repeated."""
    folder, journal = drafts.parent, drafts / _JOURNAL
    try:
        stamps = {Path(k).name: x for k, x in json.loads(journal.read_bytes()).items()}
    except (FileNotFoundError, ValueError):  # nothing has moved, or everything
        return
    try:
        for name, stamp in reversed(stamps.items()):
            draft = drafts / _NEW / name
            if stamp and not draft.exists() and _stamp(folder / name) == stamp:
                (folder / name).rename(draft)
        for name in stamps:
            if os.path.lexists(drafts / _OLD / name) and not (folder / name).exists():
                (drafts / _OLD / name).rename(folder / name)
    except OSError as error:
        raise OSError(
            f"The earlier files could not be put back into {folder} ({error}). They "
            f"are kept in {drafts / _OLD}. Close any program that uses the folder's "
            "files, and try again."
        ) from error
    journal.unlink()


@contextmanager
def explain_writing(path: Path) -> Iterator[None]:
    """Give the system's refusal to write a file its name, the cause and the cure."""
    try:
        yield
    except OSError as error:
        if error.errno in FULL_DISK:
            cure = "Free some space there, or choose another folder"
        elif isinstance(error, PermissionError):
            cure = (
                "Close it if it is open in another program, such as Excel, and check "
                "that you may write there"
            )
        else:
            cure = "Check the name and the disk, or choose another folder"
        hidden = [x.parent for x in path.parents if x.match(_DRAFTS + _ID)]
        folder = hidden[-1] if hidden else path.parent
        _reword(error, f"{path.name} could not be written to {folder}", cure)
        raise


@contextmanager
def explain_full_disk(folder: Path) -> Iterator[None]:
    """Say what to do if the disk fills under a library, which names no file."""
    try:
        yield
    except OSError as error:
        if error.errno in FULL_DISK:
            cure = "Free some space there and in the temporary folder"
            _reword(error, f"The results could not be written to {folder}", cure)
        raise


def _reword(error: OSError, failure: str, cure: str) -> None:
    """Raise an error of the same type and number, unless it has words of its own."""
    if error.strerror or (isinstance(error, PermissionError) and not error.__cause__):
        reworded = type(error)(f"{failure} ({error.strerror or error}). {cure}.")
        reworded.errno = error.errno
        raise reworded from error


@contextmanager
def hold_drafts(folder: Path) -> Iterator[Path]:
    """Yield a new folder in ``folder``, having cleared up after killed processes."""
    _clear_dead(folder, _DRAFTS)
    _clear_dead(folder, _REPLACING)
    with _hold_name(folder, _DRAFTS) as drafts:
        try:
            with explain_full_disk(folder):
                drafts.mkdir()
            _share(drafts, 0o7777)
            yield drafts
        finally:
            if not (drafts / _JOURNAL).exists():  # or else it holds the earlier files
                shutil.rmtree(drafts, ignore_errors=True)


@contextmanager
def lock_folder(
    folder: Path, prefix: str, patience: float, busy: str
) -> Iterator[None]:
    """Be alone in holding a lock with this prefix, or raise the message ``busy``.

    Each takes a lock of its own before it looks for others, so two cannot both miss
    the other. On a disk without locks nobody is refused.
    """
    deadline = time.monotonic() + patience
    while True:
        with _hold_name(folder, prefix) as own:
            if not _clear_dead(folder, prefix) - {own.name}:
                yield
                return
        if time.monotonic() > deadline:
            raise BlockingIOError(busy)
        time.sleep(random.SystemRandom().uniform(0, 0.1))  # so that one comes first


@contextmanager
def _hold_name(folder: Path, prefix: str) -> Iterator[Path]:
    """Yield a new name, with a lock that the system releases when the process ends."""
    with ExitStack() as stack:
        for _ in range(10):  # another process can clear a lock before it is taken
            path = folder / f"{prefix}{uuid.uuid4().hex[:12]}"
            stack.callback(_unlink_lock, path)
            with suppress(locket.LockError, OSError):  # some network disks have none
                stack.enter_context(_make_lock(path))
                if (lock := Path(f"{path}{_LOCK}")).exists():
                    _share(lock, 0o666)
                    break
            _unlink_lock(path)
        yield path


def _clear_dead(folder: Path, prefix: str) -> set[str]:
    """Undo and remove what killed processes left; return the names of the living."""
    found = (x for end in ("", _LOCK) for x in folder.glob(prefix + _ID + end))
    living = set()
    for name in {path.name.removesuffix(_LOCK) for path in found}:
        try:
            with suppress(OSError):  # without a lock it is not known to be dead
                with _make_lock(folder / name):
                    _roll_back(folder / name)
                    shutil.rmtree(folder / name, ignore_errors=True)
                    _unlink_lock(folder / name)
                _unlink_lock(folder / name)  # Windows removes no open file
        except locket.LockError:
            living.add(name)
    return living


def _make_lock(path: Path) -> Any:
    return locket.lock_file(os.path.realpath(path) + _LOCK, timeout=0)


def _unlink_lock(path: Path) -> None:
    with suppress(OSError):
        os.unlink(f"{path}{_LOCK}")


def _share(path: Path, mask: int) -> None:
    """Give a path its folder's rights: a worker can be another user's process."""
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(path, -1, path.parent.stat().st_gid)
    with suppress(OSError):
        path.chmod(path.parent.stat().st_mode & mask)
