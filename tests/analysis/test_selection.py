"""Conditions by name, by column and by a run's labels."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_cica.analysis import Run, Selection

RUNS = [Run(0, 4.5, {"task": "Rest", "run": "01"}), Run(4.5, 10, {"task": "sum"})]


def make_raw(names="abababab", durations=0.0):
    raw = mne.io.RawArray(np.zeros((1, 1000)), mne.create_info(1, 100.0, "eeg"))
    extras = [
        {"Side": "left" if k < 3 else "right", "load": k % 4 * 1.0} for k in range(8)
    ]
    notes = mne.Annotations(1.0 + np.arange(8), durations, list(names), extras=extras)
    return raw.set_annotations(notes, emit_warning=False)


def choose(inst, *conditions, runs=RUNS):
    selection, named = Selection.of(inst, runs), dict(enumerate(conditions))
    selection.check(named, "conditions")
    return selection.choose(named, 100.0, True)


@pytest.mark.parametrize(
    ("selector", "onsets"),
    [
        ("a", [1, 3, 5, 7]),
        ("side=left", [1, 2, 3]),
        ("load=2", [3, 7]),
        ("a, side=right", [5, 7]),
        (["load=0", "load=1"], [1, 2, 5, 6]),
        ("task=rest,b", [2, 4]),
        ("run=1,b", [2, 4]),
    ],
)
def test_events(selector, onsets):
    (found,), notes = choose(make_raw(), selector)
    assert found.onsets.tolist() == onsets and not found.is_whole and not notes


def test_whole_runs():
    (rest, task), _ = choose(make_raw(), "task=rest", "task=sum")
    assert rest.is_whole and (task.onsets.item(), task.durations.item()) == (4.5, 5.5)


def test_a_name_wins_over_a_column():
    (found,), _ = choose(make_raw(["load=2", *"bababab"]), "load=2")
    assert found.onsets.tolist() == [1]


def test_metadata_of_epochs():
    metadata = pd.DataFrame({"correct": [True, False] * 4, "rt": [np.nan, *range(7)]})
    info = mne.create_info(1, 100.0, "eeg")
    epochs = mne.EpochsArray(np.zeros((8, 1, 10)), info, metadata=metadata)
    found, _ = choose(epochs, "correct=TRUE,task=sum", "rt=0", runs=RUNS)
    assert [each.onsets.tolist() for each in found] == [[6], [1]]


def test_spans_end_where_the_next_trial_begins():
    found, (note,) = choose(make_raw(durations=1.6), "a", "b")
    assert_allclose(np.r_[found[0].durations, found[1].durations], [1] * 7 + [1.6])
    assert "7 spans last beyond" in note


def test_no_trial_is_there_twice():
    raw = make_raw(["a/1", *"bababab"])
    raw.annotations.append([1, 3], 0, ["a/2", "b"])
    found, (note,) = choose(raw, "a", "b")
    assert [each.onsets.tolist() for each in found] == [[1, 5, 7], [2, 4, 6, 8]]
    assert "2 events are left out" in note


def test_a_name_in_another_case_is_pointed_out():
    _, (note,) = choose(make_raw(["go"] * 7 + ["Go"]), "go")
    assert "'Go' are in no condition" in note


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (["left"], "No event is named 'left'.* Did you mean side=left"),
        (["sied=left"], "a column 'sied'.* Did you mean side"),
        (["side=lfet"], "The values of side are: left, right"),
        (["task=rset"], "The values of task are: Rest, sum"),
        (["a,load=1"], "No trial has all of"),
        (["a", "side=left"], "more than one of the conditions"),
        (["task=rest", "b"], "more than one of the conditions"),
        ([["task=rest", "b"]], "both whole runs and events"),
    ],
)
def test_refusals(conditions, cause):
    with pytest.raises(ValueError, match=cause):
        choose(make_raw(), *conditions)
