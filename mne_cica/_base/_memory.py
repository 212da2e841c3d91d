"""What is kept in memory, how much more may be, and how often it is collected."""

import gc
import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")
_OBJECTS = 50_000  # that are made between two collections
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups v2 and v1: the folder, the limit, the use, and its share that is cache.
_LAYOUTS = {
    "": ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


class Memo:
    """Results that are made once, and kept as far as a budget allows.

    Whatever has gone unused the longest makes room. A result of size 0 always stays.
    """

    def __init__(self, budget: int = 0) -> None:
        self._budget = budget
        self._entries: dict[Hashable, tuple[Any, int]] = {}

    def get(self, key: Hashable, make: Callable[[], T], size: int = 0) -> T:
        """Return the result for ``key``, which must hold all that it depends on."""
        entries = self._entries
        entry = entries.pop(key) if key in entries else (make(), size)
        if entry[1] <= self._budget:
            entries[key] = entry
            sizes = {key: size for key, (_, size) in entries.items() if size}
            while sum(sizes.values()) > self._budget:
                oldest = next(iter(sizes))
                del entries[oldest], sizes[oldest]
        return entry[0]


@contextmanager
def collect_seldom() -> Iterator[None]:
    """Look for cycles about once for each figure, and not a hundred times."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS), 2)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def available_memory() -> int:
    """Return the bytes left under the tightest limit.

    The limits are the machine's, a container's or scheduler's control group,
    ``ulimit``, and the allocation that Slurm announces.
    """
    rooms = [*_room_in_cgroups(), *_room_under_ulimit(), *_room_in_slurm()]
    return max(min([psutil.virtual_memory().available, *rooms]), 0)


def _room_in_cgroups() -> Iterator[int]:
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        for controller in _LAYOUTS.keys() & controllers.split(","):
            root, limit, used, cached = _LAYOUTS[controller]
            group = Path(name.lstrip("/"))
            # A limit may be a parent's, and a container sees its group as the root.
            for folder in (_CGROUPS / root / part for part in (group, *group.parents)):
                with suppress(OSError, ValueError):  # no such group, or "max"
                    room = int((folder / limit).read_text())
                    room -= int((folder / used).read_text())
                    yield room + _count_cache(folder, cached)


def _count_cache(folder: Path, keys: tuple[str, ...]) -> int:
    """Return the bytes of cached files, which the system frees on demand."""
    try:
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
    except OSError:
        return 0
    return sum(int(counts.get(key, 0)) for key in keys)


def _room_under_ulimit() -> Iterator[int]:
    if not hasattr(psutil, "RLIMIT_AS"):  # only Linux and FreeBSD enforce these
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _room_in_slurm() -> Iterator[int]:
    """Slurm can enforce its limit by polling, without a control group."""

    def read(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    if megabytes := read("MEM_PER_NODE") or read("MEM_PER_CPU") * read("CPUS_ON_NODE"):
        yield megabytes * 2**20 - psutil.Process().memory_info().rss
