"""The ``mne-cica`` command."""

import gc
import sys
from collections.abc import Sequence

from .._base import remember_interrupt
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
    try:
        # Imported late, so that --help does not wait for MNE.
        from ._commands import run_command

        # Drawing sets off many collections, and each would visit all that is imported.
        gc.freeze()
        with remember_interrupt():
            return run_command(arguments)
    except KeyboardInterrupt:
        print("\nInterrupted. Repeat the command to do the rest.", file=sys.stderr)
        return 130
    finally:
        gc.unfreeze()
