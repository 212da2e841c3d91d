"""The ``mne-cica`` command."""

import atexit
import gc
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from .._base import check_interrupt, remember_interrupt
from ._parser import parse_arguments

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str | None
        The arguments, or None for those of this process.

    Returns
    -------
    status : int
        0 if every recording has its results, 1 if not, and 130 after Ctrl-C or
        SIGTERM.
    """
    arguments = parse_arguments(argv)
    if argv is None:  # the last collections would visit everything, for a second
        atexit.register(gc.freeze)
    is_frozen = gc.get_freeze_count() > 0
    with remember_interrupt():
        try:
            with _assist(arguments) if argv is None else nullcontext():
                return _load_and_run(arguments)
        except KeyboardInterrupt:
            print("\nInterrupted. Repeat the command to do the rest.", file=sys.stderr)
            return 130
        finally:
            if not is_frozen:  # unfreezing would take in what the caller has frozen
                gc.unfreeze()


def _assist(arguments: Namespace) -> AbstractContextManager[None]:
    """Start the assistant, unless there are workers or nothing is refitted."""
    from .._base import start_assistant

    is_study = arguments.command == "study" or getattr(arguments, "study", False)
    has_workers = is_study or arguments.scheduler or arguments.n_jobs not in (None, 1)
    if has_workers or arguments.command == "clean":
        return nullcontext()
    return start_assistant("mne_cica.model._fit", "mne_cica.viz.report._entries")


def _load_and_run(arguments: Namespace) -> int:
    try:
        from .._base import has_screen, show_clock

        with _spare_collections(), show_clock("Loading", has_screen()):
            # Imported late, so that --help does not wait for MNE.
            from ._commands import run_command
    finally:
        check_interrupt()  # an import may swallow Ctrl-C, or raise another error
    return run_command(arguments)


@contextmanager
def _spare_collections() -> Iterator[None]:
    """Keep the garbage collector from visiting what is imported, now and later."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
