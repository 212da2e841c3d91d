"""The limits on memory, from files and variables like those of the system."""

import psutil
import pytest

from mne_cica._base import _memory, available_memory

MB = 2**20


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": 50 * MB,
                "job/memory.current": 40 * MB,
                "job/memory.stat": f"anon 1\ninactive_file {10 * MB}",
            },
        ),
        (
            "4:memory:/docker/not-visible-inside",
            {
                "memory/memory.limit_in_bytes": 50 * MB,
                "memory/memory.usage_in_bytes": 30 * MB,
            },
        ),
    ],
)
def test_control_groups(tmp_path, monkeypatch, line, files):
    for name, content in (files | {"membership": f"3:cpu:/\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    assert available_memory() == 20 * MB


def test_slurm(monkeypatch):
    half = psutil.Process().memory_info().rss // MB // 2 + 25
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", str(half))
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert available_memory() == pytest.approx(50 * MB, abs=10 * MB)


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs Linux")
def test_ulimit():
    process = psutil.Process()
    old = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 200 * MB, old[1]))
    try:
        assert available_memory() == pytest.approx(200 * MB, abs=10 * MB)
    finally:
        process.rlimit(psutil.RLIMIT_AS, old)


def test_memo_drops_what_has_gone_unused_the_longest():
    memo, made = _memory.Memo(10), []
    sizes = {"a": 4, "b": 4, "c": 4, "free": 0, "huge": 11}
    for key in ["free", "a", "b", "a", "c", "huge", "a", "c", "free", "b", "huge"]:
        assert memo.get(key, lambda key=key: made.append(key) or key, sizes[key]) == key
    assert made == ["free", "a", "b", "c", "huge", "b", "huge"]
