import os
import signal
import subprocess
import sys
import threading

import pytest

from mne_cica._base import can_fork

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores on Linux",
)

# The parent's first call waits until a copy has begun one, so that both have work.
SCRIPT = """
import os, signal, warnings
from functools import partial
from mne_cica._base import run_forked

parent = os.getpid()

def run(fault):
    begun, begin = os.pipe()
    waited = []
    def call(number):
        if os.getpid() != parent:
            os.write(begin, b"x")
            fault()
        elif not waited:
            waited.append(os.read(begun, 1))
        return number, os.getpid() == parent
    results = run_forked([partial(call, number) for number in range(6)], int)
    assert [number for number, _ in results] == list(range(6))
    print(all(here for _, here in results))

run(lambda: None)
run(lambda: 1 / 0)
run(lambda: warnings.warn("odd"))
run(lambda: os.kill(os.getpid(), signal.SIGKILL))
"""
ORPHAN = """
import os, signal, time
from mne_cica._base import in_fork
with in_fork(lambda: time.sleep(600)):
    os.kill(os.getpid(), signal.SIGKILL)
"""
REFITS = """
import os, threading
import mne, numpy as np
import mne_cica

mne.set_log_level("error")
forks = []
os.register_at_fork(before=lambda: forks.append(1))
raw = mne_cica.datasets.simulate_eeg(duration=60, rng=0).raw.pick(range(3))
cica = mne_cica.ConvolutiveICA(2, 4, l_freq=1.0, rng=0).fit(raw)
forked = cica.compute_links(raw, n_splits=3)
print(len(forks))
threading.Thread(target=threading.Event().wait, daemon=True).start()
threaded = cica.compute_links(raw, n_splits=3)
print(len(forks))
for name in ("share_interval", "direction", "p_value"):
    np.testing.assert_array_equal(getattr(forked, name), getattr(threaded, name))
"""
NATIVE = """
import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits
from mne_cica._base import can_fork

data = np.random.default_rng(0).normal(size=(2000, 500))
with threadpool_limits(2):
    for _ in range(2):
        print(np.allclose(np.diag(data.T @ data), np.sum(data**2, 0)), can_fork())
    KMeans(2, random_state=0).fit(data)  # its OpenMP threads stay
print(can_fork())
"""


def run(script):
    cores = {"NUMBA_NUM_THREADS": "2"}
    words = [sys.executable, "-c", script]
    return subprocess.run(
        words, env=os.environ | cores, capture_output=True, text=True, timeout=120
    )


def test_what_a_copy_fails_at_is_done_here():
    done = run(SCRIPT)
    assert (done.stdout.split(), done.stderr) == (["False", "True", "True", "True"], "")


def test_refits_in_forks_equal_those_in_threads():
    done = run(REFITS)
    assert (done.returncode, done.stdout.split()) == (0, ["3", "3"]), done.stderr


def test_a_copy_ends_with_a_killed_parent():
    """The copy holds the pipes of the output open for as long as it lives."""
    assert run(ORPHAN).returncode == -signal.SIGKILL


def test_no_fork_beside_another_thread(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    over = threading.Event()
    thread = threading.Thread(target=over.wait)
    thread.start()
    try:
        assert not can_fork()
    finally:
        over.set()
        thread.join()


def test_fork_beside_blas_but_not_beside_openmp():
    done = run(NATIVE)
    assert done.stdout.split() == ["True"] * 4 + ["False"], done.stderr
