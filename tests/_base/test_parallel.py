"""Parallel jobs: order, warnings and threads."""

import os
import warnings

import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info

from mne_cica._base._parallel import run_parallel
from mne_cica._base._threads import Team, default_threads


def test_jobs_keep_their_order_and_warnings_and_get_one_thread():
    def job(number):
        if number == 2:
            warnings.warn("from a worker", RuntimeWarning, stacklevel=1)
        blas = {pool["num_threads"] for pool in threadpool_info()}
        return number, default_threads(), blas, os.getpid() != caller

    caller = os.getpid()
    with parallel_config(n_jobs=2), pytest.warns(RuntimeWarning, match="from a worker"):
        results = run_parallel(job, [(number,) for number in range(4)])
    assert results == [(number, 1, {1}, True) for number in range(4)]


def test_team_returns_in_order_and_raises():
    with Team(3) as team:
        assert team.run([lambda n=n: n for n in range(50)]) == list(range(50))
        with pytest.raises(ZeroDivisionError):
            team.run([lambda n=n: 1 / n for n in range(-20, 20)])


def test_multiprocessing_backend():
    with parallel_config("multiprocessing", n_jobs=2), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        assert run_parallel(pow, [(2, 3), (3, 2)]) == [8, 9]
