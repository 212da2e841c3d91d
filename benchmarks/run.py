"""Run all benchmarks, or the named ones: ``python benchmarks/run.py [NAME ...]``."""

import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from joblib import cpu_count

NAMES = (
    "whole_job",
    "speed",
    "limits",
    "long_recording",
    "alternatives",
    "configurations",
    "solver_speed",
    "solver_quality",
    "replication",
    "ica_replication",
    "links",
    "connectivity",
    "quality",
    "cleaning",
    "sites",
    "experiments",
    "surrogates",
    "study",
    "designs",
    "instrument",
)


def main(names):
    """Run each benchmark in a process of its own, so that none warms up another."""
    if not set(names) <= set(NAMES):
        sys.exit(f"Choose from: {', '.join(NAMES)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "mne")
    )
    print(
        f"{platform.machine()}, {cpu_count()} cores, "
        f"Python {platform.python_version()}, {packages}"
    )
    for name in names or NAMES:
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, Path(__file__).with_name(f"{name}.py")]
            subprocess.run(
                line + [folder] * (name in ("study", "designs", "instrument")),
                check=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
