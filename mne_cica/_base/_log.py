"""The package's logger, messages on one line, and progress bars."""

import logging
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

_DELAY, _TICK = 1.0, 0.5  # seconds

# A child of MNE's logger follows ``verbose`` and MNE's log file without importing it.
logger = logging.getLogger("mne.cica")
# Filters are not inherited, and MNE's adds what its format needs after add_frames.
logger.addFilter(logging.getLogger("mne"))


def quietly() -> int:
    """Return the ``verbose`` that hides MNE's progress but none of its warnings."""
    return max(logging.getLogger("mne").getEffectiveLevel(), logging.WARNING)


class Step(str):
    """A line that tells only how far the work has come."""


def has_screen() -> bool:
    """Tell whether messages go to a terminal or a notebook, and not a pipe or a log."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(getattr(sys.stderr, "isatty", bool)())


def shows_progress() -> bool:
    """Tell whether the logging level calls for progress bars, and a screen is there."""
    return logger.isEnabledFor(logging.INFO) and has_screen()


def list_some(names: Sequence[str], limit: int = 12) -> str:
    """Return the first few names, for a message."""
    rest = len(names) - limit
    return ", ".join(names[:limit]) + f" and {rest} more" * (rest > 0)


def one_line(message: object) -> str:
    """Return a message without line breaks."""
    return " ".join(line.strip() for line in str(message).splitlines() if line.strip())


def describe_error(error: Exception) -> str:
    """Return one line, with the type of an error whose words may not explain it."""
    expected = isinstance(error, ValueError | OSError | ImportError | MemoryError)
    text = one_line(error)
    return text if expected and text else f"{type(error).__name__}: {text}"


def progress_bar(
    label: str,
    items: Iterable[Any] | None = None,
    *,
    show: bool | None = None,
    unit: str = "steps",
    total: int | None = None,
) -> tqdm:
    """Return a bar that appears after a second, and goes when it ends.

    Loop over it, or without ``items`` call its ``update``. ``show=None`` follows
    :func:`shows_progress`.
    """
    show = shows_progress() if show is None else show
    options = {"delay": _DELAY, "leave": False, "disable": not show}
    return tqdm(items, label, total, unit=f" {unit}", **options)


@contextmanager
def show_clock(label: str, show: bool | None = None) -> Iterator[None]:
    """Show the time that passes in a step which has no parts to count.

    Use it in a ``with`` or as a decorator. The clock appears after a second, and goes
    when the step ends. ``show=None`` follows :func:`shows_progress`.
    """
    if not (shows_progress() if show is None else show):
        yield
        return
    done = threading.Event()
    with tqdm(
        desc=label, bar_format="{desc}: {elapsed}", delay=_DELAY, leave=False
    ) as bar:

        def tick() -> None:
            while not done.wait(_TICK):
                bar.update()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
