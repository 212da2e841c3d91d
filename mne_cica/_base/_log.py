"""The package's logger, and messages on one line."""

import logging
from collections.abc import Sequence

# A child of MNE's logger follows ``verbose`` and MNE's log file without importing it.
logger = logging.getLogger("mne.cica")
# Filters are not inherited, and MNE's adds what its format needs after add_frames.
logger.addFilter(logging.getLogger("mne"))


def quietly() -> int:
    """Return the ``verbose`` that hides MNE's progress but none of its warnings."""
    return max(logging.getLogger("mne").getEffectiveLevel(), logging.WARNING)


def shows_progress() -> bool:
    """Tell whether the logging level calls for progress bars."""
    return logger.isEnabledFor(logging.INFO)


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
