"""The folder in which a batch's results lie until they are whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

_PREFIX, _LOCK = ".running-", ".lock"


@contextmanager
def hold_drafts(folder: Path) -> Iterator[Path]:
    """Yield a new folder in ``folder``, having removed those of killed batches.

    A lock beside it shows that its batch is alive: the system releases the lock
    however the process ends.
    """
    names = {path.name.removesuffix(_LOCK) for path in folder.glob(f"{_PREFIX}*")}
    for name in names:
        with suppress(locket.LockError, OSError):
            _lock(folder / name).close()
            _remove(folder / name)
    drafts = folder / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    with ExitStack() as stack:
        stack.callback(_remove, drafts)
        with suppress(locket.LockError, OSError):  # some network disks have no locks
            stack.enter_context(_lock(drafts))
        drafts.mkdir()
        # Whoever may write the results may write the drafts: a worker can be another
        # user's process.
        with suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(drafts, -1, folder.stat().st_gid)
        with suppress(OSError):
            shutil.copymode(folder, drafts)
        yield drafts


def _lock(drafts: Path) -> ExitStack:
    """Take the lock of a folder at once, and return what releases it."""
    stack = ExitStack()
    stack.enter_context(locket.lock_file(f"{drafts}{_LOCK}", timeout=0))
    return stack


def _remove(drafts: Path) -> None:
    shutil.rmtree(drafts, ignore_errors=True)
    with suppress(OSError):
        Path(f"{drafts}{_LOCK}").unlink()
