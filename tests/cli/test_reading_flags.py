"""The flags that prepare a recording, and their twins in read_recording."""

import mne
import pytest
from numpy.testing import assert_allclose

from mne_cica import read_cica, run_cica
from mne_cica.cli import main
from mne_cica.recordings import read_recording

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]


def test_flags_do_what_a_script_would(run, recording, tiny, out):
    *picks, _, bad, eye = tiny.ch_names
    options = dict(picks=picks, bads=[bad], reference=["average"], l_freq=0.5)
    options |= dict(h_freq=20, tmin=2, tmax=38)
    flags = [
        "--method",
        "sobi",
        "--components",
        "0,1",
        "--channel-types",
        f"{eye}=misc",
    ]
    for name, value in options.items():
        values = value if isinstance(value, list) else [value]
        flags += [f"--{name.replace('_', '-')}", *values]
    result = run(recording, *flags)
    assert result.statuses == ["done"] and f"{bad} (bad, as asked)" in result.out

    raw = read_recording(recording, channel_types={eye: "misc"}, **options)
    by_hand = tiny.crop(2, 38).pick(picks).set_eeg_reference().filter(0.5, 20)
    assert_allclose(raw.get_data(picks), by_hand.get_data(), atol=1e-10)
    settings = dict(n_lags=7, n_source_lags=0, ica_method="sobi", l_freq=0.5)
    expected = run_cica(raw, None, [0, 1], clean=False, **settings).get_sources(raw)
    found = mne.io.read_raw(out / "a_raw-innovations_raw.fif")
    assert_allclose(found.get_data(), expected.get_data(), atol=1e-4)
    assert (found.info["highpass"], found.info["lowpass"]) == (0.5, 20)
    assert run(recording, *flags).statuses == ["skipped"]


def test_each_flag_is_noticed_on_a_rerun(run, recording):
    run(recording, "--method", "sobi")
    flags = "picks=eeg bads=Oz channel-types=Oz=misc reference=average l-freq=none"
    for flag in [*flags.split(), "h-freq=20", "tmin=0", "tmax=30"]:
        error = run(recording, "--method", "sobi", f"--{flag}").err
        assert f"other settings (--{flag.split('=')[0]} " in error


def test_no_high_pass(run, recording, out):
    run(recording, "--method", "sobi", "--l-freq", "none")
    assert read_cica(out / "a_raw-cica.h5").l_freq is None


def test_epochs_are_prepared_too(epochs, tmp_path):
    epochs.save(tmp_path / "a-epo.fif")
    found = read_recording(tmp_path / "a-epo.fif", reference="Oz", h_freq=20, tmin=0)
    expected = epochs.crop(0).set_eeg_reference(["Oz"]).filter(None, 20)
    assert_allclose(found.get_data("eeg"), expected.get_data("eeg"), atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bads": "Zz"}, "'Zz' in bads .*It has 'Fp1'"),
        ({"picks": "ecg"}, "No channel is left"),
        ({"channel_types": {"Oz": "brain"}}, "not one of MNE's"),
        ({"reference": "Oz", "bads": "oz"}, "is a bad channel"),
        ({"tmin": 50}, "run from 0 to 39.99 s"),
        ({"l_freq": 60}, "Nothing is left"),
        ({"l_freq": 9, "h_freq": 8}, "must be below"),
    ],
)
def test_wrong_values(recording, options, message):
    with pytest.raises(ValueError, match=message):
        read_recording(recording, **options)


@pytest.mark.parametrize(
    "flags",
    ["--channel-types Oz", "--tmin 3 --tmax 2", "--tmax nan", "--picks Oz --ica a.fif"],
)
def test_wrong_flags(flags, out, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "x.fif", "--out", str(out), *flags.split()])
    assert flags.split()[0] in capsys.readouterr().err.splitlines()[-1]


def test_wildcards(run, tmp_path):
    for name in ("b.edf", "a.edf", "[c].bdf"):
        (tmp_path / name).touch()
    rows = run(tmp_path / "*.edf", tmp_path / "[c].bdf").rows
    assert [row["name"] for row in rows] == ["a", "b", "[c]"]
