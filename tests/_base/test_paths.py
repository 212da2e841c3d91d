"""Files change together or not at all, however the writing ends."""

import errno
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import locket
import pytest

from mne_cica._base import hold_drafts, lock_folder, write_atomically, write_together

NAMES = ["added", "a", "dropped", "b"]
OLD = dict.fromkeys(["a", "dropped", "b"], "old")
NEW = dict.fromkeys(["added", "a", "b"], "new")
N_MOVES = len(NAMES) + len(NEW)
KILLED = f"""
import itertools, os, pathlib, sys
from mne_cica._base import write_together
calls, replace = itertools.count(), os.replace
os.replace = lambda *x: os._exit(9) if next(calls) == int(sys.argv[2]) else replace(*x)
with write_together(pathlib.Path(sys.argv[1]), {NAMES}) as new:
    for name in {list(NEW)}:
        (new / name).write_text("new")
"""
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX modes and links")


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, OLD)
    return tmp_path


def write(folder, files):
    with write_together(folder, NAMES) as new:
        for name, text in files.items():
            (new / name).write_text(text)


def read(folder, pattern="*"):
    return {x.name: x.is_file() and x.read_text() for x in folder.glob(pattern)}


def kill(folder, move):
    assert (
        subprocess.run([sys.executable, "-c", KILLED, folder, str(move)]).returncode
        == 9
    )


def fail_at(monkeypatch, move, error):
    calls, replace = itertools.count(), os.replace

    def refuse(*paths):
        if next(calls) == move:
            raise error
        replace(*paths)

    monkeypatch.setattr(os, "replace", refuse)


def test_a_set_replaces_the_earlier_one(folder):
    (folder / "notes").write_text("mine")
    write(folder, NEW)
    assert read(folder) == NEW | {"notes": "mine"}


@pytest.mark.parametrize("move", range(N_MOVES))
@pytest.mark.parametrize("error", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_failure_at_any_move_is_undone(folder, monkeypatch, move, error):
    fail_at(monkeypatch, move, error)
    with pytest.raises(type(error)) as caught:
        write(folder, NEW)
    assert read(folder) == OLD
    if isinstance(error, OSError):
        name = [*NAMES[::-1], *NEW][move]
        start = f"{name} could not be written to {folder} (In use). Close it"
        assert str(caught.value).startswith(start) and caught.value.errno == 13


@pytest.mark.parametrize("move", range(N_MOVES))
def test_a_kill_mixes_nothing_and_is_undone(folder, move):
    kill(folder, move)
    left = read(folder, "[!.]*")
    assert len(set(left.values())) < 2 and ("b" not in left or left == OLD)
    with hold_drafts(folder):
        pass
    assert read(folder) == OLD


def test_a_file_written_since_the_kill_stays(folder):
    kill(folder, N_MOVES - 1)
    (folder / "a").write_text("edited")
    with hold_drafts(folder):
        pass
    assert read(folder) == OLD | {"a": "edited"}


def test_files_that_cannot_be_put_back_are_kept(folder, monkeypatch):
    def refuse(*paths):
        raise PermissionError(13, "In use")

    with monkeypatch.context() as patch:
        fail_at(patch, N_MOVES - 1, PermissionError(13, "In use"))
        patch.setattr(os, "rename", refuse)
        with pytest.raises(OSError, match="could not be put back.*are kept in"):
            write(folder, NEW)
    with hold_drafts(folder):
        pass
    assert read(folder) == OLD


def test_the_users_folders_stay(folder):
    for name in ("added", ".running-notes"):
        (folder / name).mkdir()
    with pytest.raises(IsADirectoryError, match="added is a folder"):
        write(folder, OLD)
    assert read(folder) == OLD | {"added": False, ".running-notes": False}


def test_writers_at_once_take_turns(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: write(folder, dict.fromkeys(NEW, str(k))), range(20)))
    assert read(folder).keys() == NEW.keys() and len(set(read(folder).values())) == 1


def test_lock_ends_with_its_process(tmp_path):
    script = (
        "import pathlib, sys; from mne_cica._base import lock_folder\n"
        "with lock_folder(pathlib.Path(sys.argv[1]), '.x-', 0, ''): print(); input()"
    )
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-uc", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        with (
            pytest.raises(BlockingIOError, match="busy"),
            lock_folder(tmp_path, ".x-", 0, "busy"),
        ):
            pass
        other.kill()
    with lock_folder(tmp_path, ".x-", 0, "busy"):
        assert len(read(tmp_path)) == 1
    assert not read(tmp_path)


def test_disk_without_locks(folder, monkeypatch):
    def refuse(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locket, "_lock_file_non_blocking", refuse)
    with hold_drafts(folder) as drafts:
        write(folder, NEW)
        assert drafts.is_dir()
    assert read(folder) == NEW


@posix
def test_one_file_keeps_its_link_and_rights(folder):
    folder.chmod(0o755)
    (folder / "a").chmod(0o640)
    (folder / "link").symlink_to(folder / "a")
    with write_atomically(folder / "link", overwrite=True) as draft:
        draft.write_text("new")
        # Windows gives a file the rights of the folder in which it was made.
        assert draft.parents[1].stat().st_mode == folder.stat().st_mode
    assert read(folder) == OLD | {"a": "new", "link": "new"}
    assert (folder / "a").stat().st_mode & 0o777 == 0o640
