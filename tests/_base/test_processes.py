"""The command's assistant takes some calls, and changes no result or message."""

import os
import time
import warnings
from functools import partial

import psutil
import pytest

from mne_cica._base import (
    _processes,
    share_with_assistant,
    start_assistant,
)


@pytest.fixture
def assistant(monkeypatch):
    """Return the process of an assistant that is ready, and check that it ends."""
    monkeypatch.setattr(_processes, "default_threads", lambda: 2)
    with start_assistant("json"):
        _processes._assistant.get()[1].result(60)
        process = psutil.Process(*share_with_assistant([os.getpid]))
        assert process.pid != os.getpid()
        yield process
    assert not _processes.has_assistant() and not psutil.wait_procs([process], 30)[1]


def test_results_keep_their_order_and_faults_reach_the_caller(assistant):
    calls = [partial(pow, k, 2) for k in range(50)]
    assert share_with_assistant(calls) == [k**2 for k in range(50)]
    assert share_with_assistant([lambda: "cannot be sent"]) == ["cannot be sent"]
    with pytest.raises(ZeroDivisionError):
        share_with_assistant([partial(divmod, 1, 0)])
    with pytest.warns(UserWarning, match="heard"):
        share_with_assistant([partial(warnings.warn, "heard")])


def test_the_caller_does_the_work_of_an_assistant_that_was_killed(assistant):
    def list_calls():
        yield partial(time.sleep, 0.2)
        assistant.kill()
        yield from [os.getpid] * 3

    assert share_with_assistant(list_calls()) == [None, *[os.getpid()] * 3]
    assert share_with_assistant([os.getpid]) == [os.getpid()]


def test_one_core_has_no_assistant(monkeypatch):
    monkeypatch.setattr(_processes, "default_threads", lambda: 1)
    with start_assistant("json"):
        assert _processes._assistant.get() is None
        assert share_with_assistant([os.getpid]) == [os.getpid()]
