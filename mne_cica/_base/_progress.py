"""Progress bars for steps that are usually short."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

from ._log import shows_progress

_DELAY, _TICK = 1.0, 0.5  # seconds


def progress_bar(
    label: str,
    items: Iterable[Any] | None = None,
    *,
    show: bool | None = None,
    unit: str = "steps",
    total: int | None = None,
) -> tqdm:
    """Return a bar that appears once its step has taken a second.

    Loop over it, or without ``items`` call its ``update``. ``show=None`` follows the
    logging level.
    """
    show = shows_progress() if show is None else show
    return tqdm(items, label, total, unit=f" {unit}", delay=_DELAY, disable=not show)


@contextmanager
def show_clock(label: str, show: bool | None = None) -> Iterator[None]:
    """Show the time that passes in a step which has no parts to count.

    Use it in a ``with`` or as a decorator. The clock appears after a second, and goes
    when the step ends. ``show=None`` follows the logging level.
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
