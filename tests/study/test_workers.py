"""The two passes of a study share their processes, and leave none behind."""

import operator
import os

import psutil

from mne_cica.study._workers import keep_workers, run_on_workers


def start_round():
    return run_on_workers(operator.call, [os.getpid] * 2, 2, None)


def test_kept_workers_serve_each_round_unless_one_is_broken_off():
    with keep_workers(2):
        first, second = ({pid for _, pid in start_round()} for _ in range(2))
        assert len(first) == 2
        assert first == second
        next(broken := start_round())
        broken.close()
        assert not any(map(psutil.pid_exists, first))
        third = {pid for _, pid in start_round()}
        assert len(third) == 2
    assert not any(map(psutil.pid_exists, third))
