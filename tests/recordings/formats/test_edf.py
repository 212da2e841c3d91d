"""EDF and BDF whose channels differ in their headers, or whose records have gaps."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import run_cica
from mne_cica.recordings import _reading_steps, read_recording
from mne_cica.recordings.formats import _edf

pytestmark = pytest.mark.usefixtures("few_refits")

SMALL = dict(n_lags=3, n_source_lags=0, ica_method="sobi", n_selected=3)
PAUSED = np.arange(40) + 5 * (np.arange(40) // 10)


def innovations(raw):
    return run_cica(raw, **SMALL).get_sources(raw).get_data()


@pytest.fixture
def two_rates(write_edf, eeg):
    noise = np.random.default_rng(0).normal(size=16000)
    return write_edf("rates.edf", [*eeg, dict(label="ECG", data=noise, rate=400)])


def test_unloaded_file_of_two_rates_equals_the_loaded(two_rates, view):
    lazy, loaded = (mne.io.read_raw(two_rates, preload=flag) for flag in (False, True))
    for raw in (lazy, loaded):
        raw.set_channel_types({"ECG": "ecg"}).annotations.append(20.3, 1.4, "BAD")
    assert_allclose(innovations(lazy), innovations(loaded), atol=1e-8)
    for raw in (lazy, loaded):
        raw.crop(3.33, 35.5)
    assert_array_equal(*(np.hstack(view(raw).segments()) for raw in (lazy, loaded)))
    cut = (mne.make_fixed_length_epochs(raw, 2.3) for raw in (lazy, loaded))
    assert_array_equal(*(view(epochs).segments() for epochs in cut))
    assert not lazy.preload


@pytest.mark.parametrize("on_disk", [False, True])
def test_other_rates_leave_the_eeg_alone(write_edf, eeg, monkeypatch, on_disk):
    def wave(rate):
        return 50 * np.sin(2 * np.pi * 3 * np.arange(40 * rate) / rate)

    pulses = np.zeros(16000)
    pulses[[1001, 8003]] = 7
    others = [
        dict(label="ECG", data=wave(400), rate=400),
        dict(label="EOG", data=wave(50), rate=50),
        dict(label="Status", data=pulses, rate=400),
    ]
    monkeypatch.setattr(_reading_steps, "IN_MEMORY", 0 if on_disk else 10**6)
    raw = read_recording(write_edf("rates.edf", eeg + others))
    clean = mne.io.read_raw(write_edf("clean.edf", eeg))
    assert raw.preload != on_disk and raw.info["sfreq"] == 100
    assert_array_equal(raw.get_data("eeg", 133, 977), clean.get_data(None, 133, 977))
    found = 1e6 * raw.get_data(["ECG", "EOG"], 133, 977)
    assert_allclose(found, [wave(100)[133:977]] * 2, atol=0.05)
    assert mne.find_events(raw)[:, ::2].tolist() == [[250, 7], [2000, 7]]


def test_band_is_that_of_the_eeg(write_edf, eeg, sensors, view):
    eeg = [channel | {"prefilter": "HP:10s; LP: 40,5 Hz"} for channel in eeg]
    emg = dict(label="EMG", data=sensors["noise"], prefilter="HP:30Hz LP:35Hz")
    path = write_edf("filters.edf", [emg, *eeg])
    info = read_recording(path).info
    assert (info["highpass"], info["lowpass"]) == (1 / (20 * np.pi), 40.5)
    with pytest.warns(RuntimeWarning, match="'EMG' is typed as EEG.*30 Hz, is another"):
        view(mne.io.read_raw(path, verbose="error"))
    eeg[2]["prefilter"] = "HP:2Hz LP:15Hz"
    with pytest.warns(RuntimeWarning, match="filtered differently"):
        assert read_recording(write_edf("mixed.edf", eeg)).info["lowpass"] == 40.5


def test_units_in_any_spelling(write_edf, eeg):
    expected = [1e-6 * channel["data"] for channel in eeg]
    units = {"UV": 1, "nV": 1e3, "mv": 1e-3, "": 1, "µV": 1, "V": 1e-6}
    for channel, (unit, factor) in zip(eeg, units.items(), strict=True):
        channel.update(unit=unit, data=channel["data"] * factor)
    raw = read_recording(write_edf("units.edf", eeg))
    assert_allclose(raw.get_data("eeg"), expected, atol=2e-8)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "bdf_inside.edf", "a.rec"])
def test_pauses_are_joins(write_edf, eeg, view, name):
    events = [(onset, 0, b"stim") for onset in (5.5, 20.5, 35.5, 50.5)]
    events += [(9, 7, b"note")]
    raw = read_recording(write_edf(name, eeg, events, PAUSED, bdf="bdf" in name))
    assert [part.shape[1] for part in view(raw).segments()] == [1000] * 4
    marks = raw.annotations
    assert_allclose(marks.onset[marks.description == "stim"], [5.5, 15.5, 25.5, 35.5])
    assert_allclose(marks.duration[marks.description == "note"], [2])


def test_pauses_split_a_raw_of_mnes_reader(write_edf, eeg, view, convert):
    raw = mne.io.read_raw(write_edf("paused.edf", eeg, starts=PAUSED)).crop(3)
    with pytest.warns(RuntimeWarning, match="paused.*read_recording"):
        result = convert(raw, 50.0)
    assert [part.shape[1] for part in view(result).segments()] == [350] + [500] * 3


@pytest.mark.parametrize("piece", [10**6, 1250, 333])
def test_biosemi_marks_a_pause_in_its_status(write_edf, eeg, view, monkeypatch, piece):
    monkeypatch.setattr(_edf, "PIECE_VALUES", 7 * piece)
    codes = np.zeros(4000)
    codes[:100] = codes[2500:2600] = 2**16
    status = dict(label="Status", data=codes, transducer="Triggers and Status")
    raw = read_recording(write_edf("a.bdf", [*eeg, status], bdf=True))
    assert [part.shape[1] for part in view(raw).segments()] == [2500, 1500]


def test_odd_headers_and_encodings(write_edf, eeg):
    events = [(1, 0, "geöffnet".encode(code)) for code in ("utf-8", "latin-1")]
    path = write_edf("a.edf", eeg, events)
    content = path.read_bytes()
    path.write_bytes(content[:238] + b"\0" + content[239:])
    raw = read_recording(path)
    assert (raw.n_times, raw.annotations.count()) == (4000, {"geöffnet": 2})


def test_date_beyond_fif(write_edf, eeg, run, out):
    result = run(write_edf("a.edf", eeg, [(5, 0, b"go")], date="01.01.50"))
    assert result.statuses == ["done"] and "dated 2050" in result.err
    saved = mne.io.read_raw(out / "a-innovations_raw.fif")
    assert saved.annotations.onset.tolist() == [5]


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_ways_gives_the_clean_result(write_edf, eeg, sensors, seed):
    rng = np.random.default_rng(seed)

    def maybe():
        return rng.random() < 0.5

    join, bad = int(rng.integers(8, 30)), round(rng.uniform(1, 6), 2)
    bdf = maybe()
    name = "a.bdf" if bdf else "a.edf"
    clean = mne.io.read_raw(write_edf(f"clean_{name}", eeg, bdf=bdf))
    clean.annotations.append([join, bad], [0, 1.3], ["EDGE boundary", "BAD"])
    channels = []
    for channel in eeg:
        unit, factor = [("uV", 1), ("mV", 1e-3), ("nV", 1e3), ("UV", 1)][
            rng.integers(4)
        ]
        label = f"EEG {channel['label']}-REF" if maybe() else channel["label"]
        channels.append(dict(label=label, unit=unit, data=channel["data"] * factor))
    noise = rng.normal(size=20000)
    others = [
        dict(label="ECG II", data=noise, rate=500, prefilter="HP:5Hz"),
        dict(label="Chin", data=sensors["noise"], prefilter="HP:30Hz"),
        dict(label="X1", data=noise[:2000], rate=50, unit="m/s2"),
        dict(label="X2", data=noise[:40], rate=1, prefilter="LP:0.2Hz"),
        dict(label="X3", data=noise[-4000:], transducer="piezo belt"),
    ]
    kinds = ("counter", "marker", "oxygen", "breath", "heart")
    others += [dict(label=f"Ch{n}", data=sensors[k]) for n, k in enumerate(kinds)]
    for other in others:
        if maybe():
            channels.insert(rng.integers(len(channels) + 1), other)
    text = "BAD Räuspern".encode("utf-8" if maybe() else "latin-1")
    events, starts = [(bad, 1.3, text)], None
    if maybe():
        starts = np.arange(40) + rng.uniform(0.1, 99) * (np.arange(40) >= join)
        starts = starts.round(2)
    else:
        events.append((join, 0, rng.choice([b"boundary", b"-99", b"New Segment/"])))
    path = write_edf(
        name.upper() if maybe() else name, channels, events, starts, bdf=bdf
    )
    expected = innovations(clean)
    assert_allclose(innovations(read_recording(path)), expected, atol=1e-6)


@pytest.mark.parametrize("picks", [["EEG C5-REF", "EEG C6-REF"], ["C5", "c6"]])
def test_picks_set_the_rate_in_any_spelling(write_edf, eeg, picks):
    noise = np.random.default_rng(0).normal(size=(2, 8000))
    fast = [
        dict(label=label, data=row, rate=200)
        for label, row in zip(["EEG C5-REF", "EEG C6-REF"], noise, strict=True)
    ]
    raw = read_recording(write_edf("a.edf", eeg + fast), picks=picks)
    assert raw.info["sfreq"] == 200
    assert_allclose(1e6 * raw.get_data(), noise, atol=1e-3)
