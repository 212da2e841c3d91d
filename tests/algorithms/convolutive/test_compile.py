"""Compilation: announced, cached, and right on a CPU without AVX."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica.algorithms import cicaar
from mne_cica.algorithms._compile import kernel

pytestmark = pytest.mark.slow

SCRIPT = """
import sys, numpy as np, mne_cica
assert "numba" not in sys.modules
np.save("mixing.npy", mne_cica.algorithms.cicaar(np.load("data.npy"), 3, 4).mixing)
"""


def test_first_use_on_a_plain_cpu(tmp_path, colored_mixture):
    data = colored_mixture(0, 3, 4)[0]
    np.save(tmp_path / "data.npy", data)
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", SCRIPT],
            cwd=tmp_path,
            env=os.environ | plain,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    )
    assert first.count("Compiling") == 1
    assert "Compiling" not in second
    assert_allclose(
        np.load(tmp_path / "mixing.npy"), cicaar(data, 3, 4).mixing, atol=1e-8
    )


def test_kernel_runs_where_nothing_can_be_cached():
    """Numba finds no place for the cache of a function that has no file."""
    assert kernel(eval("lambda x: 2 * x"))(21) == 42
