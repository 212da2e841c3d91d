"""Give a library a file under another extension, by way of links."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._base import get_stem


@contextmanager
def with_lower_case_extensions(path: Path) -> Iterator[Path]:
    """Yield a path by which MNE finds a file and its companions, whatever the case."""
    lower = path.with_name(lower_extension(path))
    if lower == path or (lower.exists() and lower.samefile(path)):
        yield lower
        return
    with tempfile.TemporaryDirectory() as folder:
        siblings = list(path.absolute().parent.iterdir())
        links = {lower_extension(file): file for file in siblings}
        links |= {file.name: file for file in siblings} | {lower.name: path.absolute()}
        for name, file in links.items():
            (Path(folder) / name).symlink_to(file)
        yield Path(folder) / lower.name


@contextmanager
def with_extension(path: Path, suffix: str) -> Iterator[Path]:
    """Yield a path with ``suffix`` to a file that has no companions."""
    if path.suffix == suffix:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        alias = Path(folder) / path.with_suffix(suffix).name
        try:
            alias.symlink_to(path.absolute())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(path, alias)
        yield alias


def lower_extension(path: Path) -> str:
    """Return the file's name with its extension in lower case."""
    stem = get_stem(path)
    return stem + path.name.removeprefix(stem).lower()
