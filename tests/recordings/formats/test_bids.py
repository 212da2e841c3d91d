"""The sidecar files of BIDS as they are published, and EEGLAB's epochs."""

import json
from collections import Counter

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from mne_cica.analysis import list_events
from mne_cica.recordings import find_marks, make_template, read_recording

CAP = ["Fp1", "Fp2", "F7", "Fz", "F8", "T7", "C3", "Cz", "C4", "T8", "Pz", "O1", "O2"]
ONSETS = np.round(np.cumsum(np.random.default_rng(0).uniform(0.8, 2.2, 12)), 2)
CODES = np.tile([1, 2], 6)
HEAD = "onset", "duration", "trial_type", "value"


def make_raw():
    rng = np.random.default_rng(0)
    data = 1e-5 * rng.random((len(CAP), 20)) @ rng.normal(size=(20, 2400))
    return mne.io.RawArray(data, mne.create_info(CAP, 100.0, "eeg"))


def add_triggers(raw):
    levels = np.zeros((1, raw.n_times))
    levels[0, np.round(100 * ONSETS).astype(int)] = CODES
    stim = mne.io.RawArray(levels, mne.create_info(["STI"], 100.0, "stim"))
    return raw.add_channels([stim])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    return tmp_path / "sub-01" / "eeg"


def write(path, *rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")


@pytest.fixture
def read(folder):
    """Return a reader of a recording with some sidecars, each given by its rows."""

    def read(raw=None, tags="task-a", montage=None, **tables):
        path = folder / f"sub-01_{tags}_eeg.fif"
        (make_raw() if raw is None else raw).save(path, overwrite=True)
        for ending, rows in tables.items():
            write(folder / f"sub-01_{tags}_{ending}.tsv", *rows)
        return read_recording(path, montage=montage)

    return read


def list_rows(shift=0.0, codes=CODES):
    return [(t + shift, 0, "n/a", code) for t, code in zip(ONSETS, codes, strict=True)]


def count(raw):
    return Counter(list_events(raw))


def test_repeated_rows_are_one_event(read):
    rows = [(t, d, "go", 1) for t in ONSETS for d in (0.5, 0.5, 0)]
    raw = read(events=[HEAD, *rows])
    assert count(raw) == {"go": 12} and set(raw.annotations.duration) == {0.5}


@pytest.mark.parametrize("shift", [0, 0.02, 0.3])
def test_the_table_wins_over_the_triggers(read, shift, tmp_path):
    raw = read(
        add_triggers(make_raw()), events=[HEAD, *list_rows(shift, 3 - CODES)[1:]]
    )
    raw.save(tmp_path / "again_raw.fif")
    for each in (raw, mne.io.read_raw(tmp_path / "again_raw.fif")):
        assert list_events(each) == list(map(str, 3 - CODES[1:]))
    assert len(mne.find_events(raw)) == 12


def test_triggers_count_if_the_table_has_no_events(read):
    raw = read(add_triggers(make_raw()), events=[HEAD, (3, 1, "BAD_move", "n/a")])
    assert count(raw) == {"1": 6, "2": 6}


def test_names_come_from_the_type_the_value_or_another_column(read):
    rows = [
        *list_rows(codes=1.0 * CODES),
        (22, 0, "end", 9),
        (23, 0, "go", 4),
        (23.5, 0, "go", 5),
    ]
    assert count(read(events=[HEAD, *rows])) == {
        "1": 6,
        "2": 6,
        "end": 1,
        "go/4": 1,
        "go/5": 1,
    }
    raw = read(
        events=[("onset", "event_type", "rt"), (1, "rest", "0,5"), (2, "move", "n/a")]
    )
    assert count(raw) == {"rest": 1, "move": 1}
    assert [extras.get("rt") for extras in raw.annotations.extras] == [0.5, None]


@pytest.mark.parametrize(
    "row",
    [
        (10, 0, "discontinuity", "n/a"),
        (10, 5000, "boundary", "n/a"),
        (10, 0, "STATUS", "boundary"),
        (10, 0, "n/a", -99),
        (10, 0, "New_Segment", 1),
    ],
)
def test_cuts_in_the_table(read, row):
    raw = read(events=[HEAD, (1, 0, "STATUS", 1), row])
    ((_, start, stop, is_bad),) = find_marks(raw.annotations, 0, 1)
    assert round(start) == round(stop) == 10 and not is_bad and len(count(raw)) == 1


def test_a_value_that_only_looks_like_a_mark(read):
    raw = read(events=[HEAD, (1, 1, "word", "BAD"), (3, 1, "word", -99)])
    assert count(raw) == {"word/BAD": 1, "word/-99": 1}


def test_marks_of_the_recording_stay(read):
    raw = make_raw()
    raw.annotations.append(
        [2, 5, 8, 12], [1, 0, 0, 2], ["BAD_a", "boundary", "old", "BAD_b"]
    )
    raw = read(
        raw, events=[HEAD, (1, 0, "go", 1), (12, 2, "BAD_b", 2), (15, 1, "bad", 3)]
    )
    assert list(raw.annotations.description) == [
        "go",
        "BAD_a",
        "boundary",
        "BAD_b",
        "bad",
    ]


def test_only_sidecars_that_apply_are_taken(read, folder):
    write(folder / "sub-01_task-a_acq-x_events.tsv", HEAD, (1, 0, "foreign", 1))
    assert not count(read())
    write(folder.parents[1] / "task-a_events.tsv", HEAD, (1, 0, "inherited", 1))
    assert count(read()) == {"inherited": 1}
    assert count(read(events=[HEAD, (1, 0, "own", 1)])) == {"own": 1}
    with pytest.warns(RuntimeWarning, match="belongs to sub-01_task-a_eeg"):
        assert not count(read(tags="task-a_run-2"))
    assert count(read(tags="task-a_proc-clean")) == {"own": 1}


def test_events_of_another_recording(read):
    with pytest.raises(ValueError, match="12 of the 12 events .* onsets are seconds"):
        read(events=[HEAD, *((1000 * t, 0, "go", 1) for t in ONSETS)])
    with pytest.warns(RuntimeWarning, match="1 of the 13 events"):
        assert count(read(events=[HEAD, *list_rows(), (90, 0, "go", 1)])).total() == 12
    others = np.cumsum(np.random.default_rng(1).uniform(0.8, 2.2, 12))
    with pytest.warns(RuntimeWarning, match="other times than the recording's own"):
        read(
            add_triggers(make_raw()), events=[HEAD, *((t, 0, "go", 1) for t in others)]
        )


def list_channels(names, kind="EEG"):
    rows = [(n, kind, "Bad" if n.upper() == "C3" else "good") for n in names]
    return [("name", "type", "status"), *rows]


@pytest.mark.parametrize("kind", ["EEG", "eeg", "n/a"])
@pytest.mark.parametrize(
    "names",
    [sorted(CAP), [n.upper() for n in CAP[::-1]], CAP[1:], [*CAP[:5], *CAP[6:], "T3"]],
    ids=["sorted", "upper case", "one unlisted", "old name"],
)
def test_channels_are_matched_by_name(read, names, kind):
    raw = read(channels=list_channels(names, kind))
    assert raw.info["bads"] == ["C3"] and set(raw.get_channel_types()) == {"eeg"}
    assert raw.ch_names.index("O1") == CAP.index("O1")
    assert_allclose(raw.get_data(), make_raw().get_data(), atol=1e-10)


def test_channels_with_other_names(read):
    numbered = make_raw().rename_channels({n: f"Ch{k}" for k, n in enumerate(CAP)})
    with pytest.warns(RuntimeWarning, match="by their order: Ch0 becomes Fp1"):
        assert read(numbered, channels=list_channels(CAP)).ch_names == CAP
    with pytest.raises(ValueError, match="their order does not pair them"):
        read(numbered, channels=list_channels(CAP[1:]))
    with pytest.warns(RuntimeWarning, match="lists 'Oz', which the recording lacks"):
        assert read(channels=list_channels(["Oz", *CAP[1:]][::-1])).ch_names == CAP


PLACES = np.array([make_template().get_positions()["ch_pos"][name] for name in CAP])
TO_NOSE = PLACES[:, [1, 0, 2]] * [1, -1, 1]


@pytest.fixture
def locate(read, folder):
    def locate(places, system="CapTrak", landmarks=None, **options):
        facts = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": "m"}
        facts["AnatomicalLandmarkCoordinateSystem"] = system
        facts["AnatomicalLandmarkCoordinates"] = landmarks
        (folder / "sub-01_coordsystem.json").write_text(json.dumps(facts), "utf-16")
        rows = [(name, *place) for name, place in zip(CAP, places, strict=True)]
        write(folder / "sub-01_electrodes.tsv", ("name", "x", "y", "z"), *rows)
        return np.array([ch["loc"][:3] for ch in read(**options).info["chs"]])

    return locate


@pytest.mark.parametrize("scale", [1, 100, 1000])
def test_positions_in_any_unit_and_declared_axes(locate, scale):
    assert_allclose(locate(scale * PLACES), PLACES, atol=1e-6)
    assert_allclose(locate(scale * TO_NOSE, "EEGLAB"), PLACES, atol=1e-6)


@pytest.mark.parametrize(
    ("places", "system"),
    [
        (TO_NOSE, "Other"),
        (TO_NOSE, "CapTrak"),
        (PLACES, "CTF"),
        (PLACES * [-1, 1, 1], ""),
    ],
    ids=range(4),
)
def test_other_axes_are_turned_back(locate, places, system):
    with pytest.warns(RuntimeWarning, match="its axes are turned"):
        assert_allclose(locate(places, system), PLACES, atol=1e-6)


def test_landmarks_give_the_axes(locate):
    landmarks = {"NAS": [95, 0, 10], "LPA": [0, 80, 10], "RPA": [0, -80, 10]}
    assert_allclose(
        locate(TO_NOSE + [0, 0, 0.01], "Other", landmarks), PLACES, atol=1e-6
    )


def test_positions_that_cannot_be_used(locate):
    assert np.isnan(locate([["n/a"] * 3] * len(CAP))).all()
    with pytest.warns(RuntimeWarning, match="Check the names and the columns"):
        locate(np.random.default_rng(0).permutation(PLACES))
    with pytest.raises(ValueError, match="electrodes.tsv .* give --montage"):
        locate(1e5 * PLACES)
    assert np.isfinite(locate(1e5 * PLACES, montage="standard_1005")).all()


def test_an_epoch_is_named_for_its_time_zero(tmp_path):
    def struct(rows, *names):
        return np.array(rows, [(name, object) for name in names])

    events, epochs = [], []
    for k, kind in enumerate(["left", "right", "catch"] * 4):
        own = [("right", -20), (kind, 0), ("left", 100)][k % 2 : 2 + (kind == "catch")]
        events += [(name, 200 * k + 51.0 + lag, k + 1.0, k + lag) for name, lag in own]
        epochs.append((np.array([name for name, _ in own], object),))
    content = dict(
        data=1e6 * make_raw().get_data().reshape(len(CAP), 12, 200).transpose(0, 2, 1),
        nbchan=float(len(CAP)),
        pnts=200.0,
        trials=12.0,
        srate=100.0,
        xmin=-0.5,
        xmax=1.49,
        chanlocs=struct([(name,) for name in CAP], "labels"),
        event=struct(events, "type", "latency", "epoch", "item"),
        epoch=struct(epochs, "eventtype"),
    )
    savemat(tmp_path / "a.set", content, appendmat=False)
    found = read_recording(tmp_path / "a.set")
    assert len(found["left"]) == len(found["right"]) == len(found["catch"]) == 4
    assert found["left"].metadata["item"].tolist() == [0, 3, 6, 9]
