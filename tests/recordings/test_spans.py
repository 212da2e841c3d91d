"""Where recordings are split."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica.recordings import RecordingView, Subspace


def read_segments(inst, picks=None, **options):
    subspace = Subspace.from_channels(inst.info, picks)
    return RecordingView(inst, subspace, **options).segments()


def lengths(inst, **options):
    return [segment.shape[1] for segment in read_segments(inst, **options)]


@pytest.mark.parametrize(
    ("onsets", "durations", "names", "expected"),
    [
        ([5, 6], [2, 3], ["BAD_a", "bad b"], [1000, 2200]),
        ([0, 19], [1, 1], ["BAD", "BAD"], [3600]),
        ([5], [0], ["BAD"], [1000, 3000]),
        ([5], [0], ["EDGE boundary"], [1000, 3000]),
        ([5], [0.005], ["New Segment/"], [1000, 3000]),
        ([5.0025], [9], ["boundary"], [1001, 2999]),
        ([5], [2], ["stimulus"], [4000]),
    ],
)
def test_annotations_split(make_raw, onsets, durations, names, expected):
    raw = make_raw().set_annotations(mne.Annotations(onsets, durations, names))
    assert lengths(raw) == expected


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 2, tzinfo=UTC)])
def test_good_samples_are_mnes_after_cropping(make_raw, date):
    rng = np.random.default_rng(1)
    raw = make_raw(600.615, first_samp=999).set_meas_date(date)
    raw.set_annotations(mne.Annotations(rng.uniform(0, 19, 9), rng.random(9), "BAD"))
    raw.crop(2.345, 18)
    expected = raw.get_data(reject_by_annotation="omit")
    assert_array_equal(np.hstack(read_segments(raw)), expected)


def test_joins_split_even_when_bad_spans_are_kept(make_raw):
    raw = mne.concatenate_raws([make_raw(), make_raw(duration=3)])
    raw.annotations.append(5, 1, "BAD")
    assert lengths(raw, reject_by_annotation=False) == [4000, 600]


def test_bad_span_of_one_channel_counts_where_it_is_used(make_raw, convert, tmp_path):
    raw = make_raw()
    raw.annotations.append([5, 9], [1, 1], ["BAD", "spindle"], [["Cz"], ["Cz"]])
    assert lengths(raw) == [1000, 2800]
    assert lengths(raw, picks=["Fz", "Pz"]) == [4000]
    convert(raw, 50.0).save(tmp_path / "raw.fif")
    assert lengths(mne.io.read_raw(tmp_path / "raw.fif")) == [250, 700]
    others = convert(raw, 50.0, picks=["Fz", "Pz"])
    assert list(others.annotations.description) == ["spindle"]


def test_nan_needs_a_bad_span_and_then_becomes_zero(make_raw, convert):
    raw = make_raw()
    raw[1, 1100:1110] = np.nan
    with pytest.raises(ValueError, match=r"'Cz' holds NaN .* 5\.500 s.*annotate_nan"):
        read_segments(raw)
    raw.set_annotations(mne.preprocessing.annotate_nan(raw))
    data = convert(raw, 200.0, 1.0).get_data()
    assert np.isfinite(data).all() and not data[:, 1100:1110].any()
    with pytest.raises(ValueError, match="keep reject_by_annotation=True"):
        read_segments(raw, reject_by_annotation=False)


@pytest.mark.parametrize("count", [1, 7])
def test_annotate_nan_is_enough_at_the_end_of_a_run(make_raw, count):
    run = make_raw()
    run[1, 4000 - count :] = np.nan
    run.set_annotations(mne.preprocessing.annotate_nan(run))
    assert lengths(mne.concatenate_raws([run.copy(), run])) == [4000 - count] * 2


def test_nothing_good_is_refused_but_can_be_transformed(make_raw, convert):
    raw = make_raw().set_annotations(mne.Annotations(0, 20, "BAD"))
    with pytest.raises(ValueError, match="No good data"):
        read_segments(raw)
    assert_allclose(convert(raw).get_data(), raw.get_data())


def test_padding_and_dropouts_are_left_out_and_marked(make_raw, convert):
    run = make_raw()
    run[:, 3900:] = 0.25
    raw = mne.concatenate_raws([run.copy(), run])
    raw[:, 1000:1400] = 0.0
    raw[:, 2000:2010] = 1.0  # too short for a dropout
    assert lengths(raw) == [1000, 2500, 3900]
    result = convert(raw, 50.0)
    assert list(result.annotations.description).count("BAD_constant") == 3
    assert result.get_data(reject_by_annotation="omit").shape[1] == 7400 // 4


def test_padding_of_real_edf_runs(data_folder):
    raw = mne.io.read_raw(data_folder / "eegbci" / "S001R03.edf")
    assert lengths(raw) == [np.flatnonzero(raw.get_data().any(axis=0))[-1] + 1]
    assert lengths(raw) != [raw.n_times]


@pytest.mark.parametrize("sfreq", [100.0, 128.0, 600.615])
def test_output_splits_where_the_input_did(make_raw, view, sfreq):
    rng = np.random.default_rng(2)
    for _ in range(10):
        raw = make_raw(sfreq, first_samp=int(rng.integers(10**6)))
        onsets = np.round(np.arange(1, 19, 2) + rng.random(9), 2)
        durations = np.round(rng.random(9) ** 4, 2)
        names = ["BAD"] * 7 + ["EDGE", "boundary"]
        raw.set_annotations(mne.Annotations(onsets, durations, names))
        recording = view(raw, 50.0)
        pieces = recording.pieces()
        found = read_segments(recording.wrap(pieces, ["a", "b", "c"]))
        for part, piece in zip(found, recording.keep_good(pieces), strict=True):
            assert_array_equal(part, piece)
