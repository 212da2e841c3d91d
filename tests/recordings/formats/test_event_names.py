"""Names of events that differ only in white space or Unicode form."""

import mne
import numpy as np
import pytest

from mne_cica.analysis import Selection, check_names, list_events
from mne_cica.recordings import read_recording

PLAIN = "gé left"
ODD = [
    "gé\xa0left",
    "gé\u202fleft",
    "gé \u200bleft",
    "gé\u2060 left",
    "gé  left",
    " gé left\xa0",
    "ge\u0301 left",
]


def annotate(raw, *names):
    return raw.set_annotations(mne.Annotations(1.0 + np.arange(len(names)), 0, names))


def make_epochs(raw, *names):
    events = np.array([[100 * k, 0, k] for k in range(1, len(names) + 1)])
    event_id = {name: k for k, name in enumerate(names, start=1)}
    return mne.Epochs(raw, events, event_id, preload=True)


def test_events_tsv(tiny, tmp_path):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    tiny.set_annotations(None).save(folder / "sub-01_eeg.fif")
    rows = [f"{k}\t0\t{x}\t{x}\t{x}\n" for k, x in enumerate([*ODD, PLAIN])]
    head = "onset\tduration\ttrial_type\tvalue\tside\n"
    (folder / "sub-01_events.tsv").write_text(head + "".join(rows), "utf-8")
    raw = read_recording(folder / "sub-01_eeg.fif")
    assert list(raw.annotations.description) == [PLAIN] * 8
    assert {cells["side"] for cells in raw.annotations.extras} == {PLAIN}
    for odd in ODD:
        assert Selection.of(raw).match(odd).sum() == 8
        assert Selection.of(raw).match(f"side={odd}").sum() == 8


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf"])
def test_annotations_in_a_file(tiny, tmp_path, name):
    raw = annotate(tiny, "go\xa0left", "go  left", "go left", "S  1", "goleft")
    (raw.save if name.endswith("fif") else raw.export)(tmp_path / name, verbose="error")
    found = read_recording(tmp_path / name).annotations.description
    assert list(found) == ["go left"] * 3 + ["S  1", "goleft"]


def test_epochs_in_a_file(tiny, tmp_path):
    make_epochs(tiny, "go\xa0left", "go left", "stop").save(tmp_path / "a-epo.fif")
    epochs = read_recording(tmp_path / "a-epo.fif")
    assert epochs.event_id == {"go left": 2, "stop": 3}
    assert list(epochs.events[:, 2]) == [2, 2, 3]


@pytest.mark.parametrize("odd", ODD)
def test_either_spelling_names_both(tiny, odd):
    names = f"{odd}/1", f"{PLAIN}/1", "géleft"
    epochs, raw = make_epochs(tiny, *names), annotate(tiny, *names)
    assert list_events(raw) == [names[1], names[1], names[2]]
    for given in (odd, PLAIN):
        assert check_names(given, list_events(epochs), "x") == sorted(names[:2])
        for inst in (raw, epochs):
            assert list(Selection.of(inst).match(given)) == [True, True, False]


def test_spellings_that_are_named_apart_stay_so(tiny):
    selection = Selection.of(make_epochs(tiny, "S 1", "S  1"))
    chosen, (note,) = selection.choose({"a": "S 1", "b": "S  1"}, 100.0, False)
    assert [list(each.onsets) for each in chosen] == [[0], [1]]
    assert "differ only in white space" in note
