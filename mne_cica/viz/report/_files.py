"""Write the figures of a report as files for a paper."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from ..._base import FIGURE_FORMATS, check_flag, check_option, write_atomically

# Text stays text, which journals ask for and a drawing program can edit.
_STYLE: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
_DPI = 300  # of the images within a figure


class _Wanted(NamedTuple):
    stem: str
    formats: list[str]
    overwrite: bool
    paths: list[Path]


_wanted: ContextVar[_Wanted | None] = ContextVar("_wanted", default=None)


@contextmanager
def save_figures(
    stem: str | os.PathLike[str],
    formats: str | Sequence[str] = "pdf",
    *,
    overwrite: bool = False,
) -> Iterator[list[Path]]:
    """Save each figure of the reports that are made within a ``with`` block.

    Parameters
    ----------
    stem : path-like
        The start of the files' paths. ``"out/figure"`` gives names such as
        ``out/figure-01-sites_on_the_head.pdf``.
    formats : str | list of str
        ``"pdf"``, ``"svg"`` or both.
    overwrite : bool
        Whether to replace existing files.

    Yields
    ------
    paths : list of pathlib.Path
        It is filled as the files are written.
    """
    listed = [formats] if isinstance(formats, str) else formats
    checked = [
        check_option(x, "formats", FIGURE_FORMATS) for x in dict.fromkeys(listed)
    ]
    wanted = _Wanted(os.fspath(stem), checked, check_flag(overwrite, "overwrite"), [])
    token = _wanted.set(wanted)
    try:
        yield wanted.paths
    finally:
        _wanted.reset(token)


def save_if_wanted(figure: Figure | str, title: str) -> Figure | str:
    """Write a figure if that was asked for, and return it."""
    wanted = _wanted.get()
    if wanted is None or isinstance(figure, str) or not wanted.formats:
        return figure
    number = 1 + len(wanted.paths) // len(wanted.formats)
    words = "_".join(re.findall("[a-z0-9]+", title.lower()))[:60]
    for kind in wanted.formats:
        path = Path(f"{wanted.stem}-{number:02}-{words}.{kind}")
        with (
            write_atomically(path, wanted.overwrite) as draft,
            matplotlib.rc_context(_STYLE),
        ):
            figure.savefig(draft, dpi=_DPI)
        wanted.paths.append(path)
    return figure
