"""The options, the demo and the real recording."""

import csv
import subprocess
import sys

import mne
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.cli import _parser, main
from mne_cica.ica._fit_ica import MNE_METHODS, TIME_AWARE_METHODS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mne_cica", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported and not imported & {"mne", "numba", "numpy"}
    assert "usage: mne-cica" in result.stdout or mne_cica.__version__ in result.stdout


def test_every_method_is_offered():
    assert _parser.METHODS == MNE_METHODS + TIME_AWARE_METHODS


@pytest.mark.parametrize(
    "options",
    [
        "--n-lags -1",
        "--n-lags auto --n-source-lags 3",
        "--solver cicap --n-source-lags 3",
        "--components 1 1",
        "--components 1,x",
        "--components 0 1 --n-selected 2",
        "--sfreq nan",
        "--n-jobs 0",
        "--method sobi --ica x-ica.fif",
        "--response rt --sort-by rt",
    ],
)
def test_wrong_options(options, out, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "x.fif", "--out", str(out), *options.split()])
    assert options.split()[0] in capsys.readouterr().err.splitlines()[-1]
    assert not out.exists()


def test_equals_the_python_interface(run, recording, out):
    result = run(
        recording, "--method", "sobi", "--sfreq", "none", "--n-selected", 3, "--verbose"
    )
    raw = mne.io.read_raw_fif(recording)
    options = dict(ica_method="sobi", sfreq=None, n_selected=3, rng=0)
    cica = mne_cica.run_cica(raw, n_lags=7, n_source_lags=0, **options)
    expected = cica.get_sources(raw)
    found = mne.io.read_raw_fif(out / "a_raw-innovations_raw.fif")
    assert_allclose(found.get_data(), expected.get_data(), atol=1e-4)
    after = mne_cica.compute_crosstalk(expected).max()
    assert float(result.rows[0]["crosstalk_after"]) == pytest.approx(after, rel=1e-3)
    assert f"{after:.2%} after" in result.out and "High-pass" in result.out


def test_own_ica(run, recording, tiny, tmp_path, out):
    pattern = ["--ica", "{folder}/{stem}-ica.fif", "--components", "4,1", "2"]
    assert "a_raw-ica.fif does not exist" in run(recording, *pattern).err
    ica = mne_cica.fit_ica(tiny, "sobi", l_freq=1.0)
    ica.save(tmp_path / "a_raw-ica.fif")
    assert run(recording, *pattern, "--solver", "cicap").status == 0
    cica = mne_cica.read_cica(out / "a_raw-cica.h5")
    assert (cica.components_, cica.method) == ([4, 1, 2], "cicap")
    assert_allclose(cica.ica_.unmixing_matrix_, ica.unmixing_matrix_, rtol=1e-5)

    other = mne_cica.fit_ica(tiny, "wasobi", l_freq=1.0)
    other.save(tmp_path / "a_raw-ica.fif", overwrite=True)
    assert "(--ica " in run(recording, *pattern, "--solver", "cicap").err
    assert "No ICA could be read" in run(recording, "--ica", recording).err


def test_automatic_order(run, recording):
    options = ["--n-lags", "auto", "--max-lags", "8", "--no-report"]
    result = run(recording, defaults=options)
    assert result.rows[0]["is_convolutive"] == "True"
    assert "The data is convolutive" in result.out
    assert result.out.count("The data is") == 1


def test_unknown_event_fails_before_the_fit(run, recording):
    result = run(recording, "--stimulus", "flash", defaults=[])
    assert result.status == 1 and "'flash'" in result.err and "stimulus" in result.err
    assert "High-pass" not in result.out


def test_named_events_reach_the_report(run, recording, out, monkeypatch):
    def make_report(cica, inst, **options):
        asked.append(options)
        return mne.Report()

    asked = []
    monkeypatch.setattr(mne_cica.viz, "make_report", make_report)
    events = [recording, "--stimulus", "response", "--response", "stimulus"]
    assert run(*events).statuses == ["done"] and not asked
    # The same settings are not finished while the report is missing.
    assert run(*events, defaults=["--n-lags=7", "--n-source-lags=0"]).statuses == [
        "done"
    ]
    assert (asked[0]["stimulus"], asked[0]["response"]) == (["response"], ["stimulus"])
    assert (out / "a_raw-report.html").exists()


def test_demo(out, capsys):
    assert main(["demo", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert printed.count(" drives ") == 4 and "Crosstalk" not in printed
    before, after = (
        mne_cica.read_recording(out / name).get_data("Fp1").max()
        for name in ("simulated_raw.fif", "cleaned/simulated_raw-clean_raw.fif")
    )
    assert after < 0.7 * before  # the blinks are gone
    assert main(["demo", "--out", str(out), "--verbose"]) == 0
    printed = capsys.readouterr().out
    assert "Crosstalk of order 10" in printed and "Stability over halves" in printed
    with (out / "simulated_raw-links.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["supported"] == "True"]
    delays = sorted(float(row["delay_ms"]) for row in rows)
    assert_allclose(delays, [60, 80, 100, 120], atol=1)
    with (out / "simulated_raw-coupling.csv").open(encoding="utf-8-sig") as file:
        links = [row for row in csv.DictReader(file) if float(row["share"]) > 0.1]
    assert sorted(float(row["delay_ms"]) for row in links) == [60, 80, 100, 120]
    assert "ERP images" in (out / "simulated_raw-report.html").read_text("utf-8")


def test_real_recording(run, data_folder):
    """The report, which test_demo covers, is left out for speed."""
    result = run(data_folder / "eeglab" / "eeglab_data.set", defaults=["--no-report"])
    (row,) = result.rows
    assert result.status == 0 and row["converged"] == "True" and not row["warnings"]
    assert float(row["crosstalk_before"]) > 10 * float(row["crosstalk_after"])


def test_defaults_and_the_published_model(run, recording, out):
    def read(*options):
        defaults = ["--n-lags=7", "--n-source-lags=8", "--no-report", "--overwrite"]
        assert run(recording, *options, defaults=defaults).status == 0
        cica = mne_cica.read_cica(out / "a_raw-cica.h5")
        return cica.ica_.method, cica.model_.density, cica.model_.anchored

    assert read("--n-selected", "brain") == ("burst", "burst", True)
    published = read("--components", 1, 2, "--density", "sech", "--no-anchor")
    assert published == ("picard", "sech", False)


def test_too_little_data_for_links_keeps_the_rest(run, recording, out):
    result = run(recording, "--tmax", 25)
    assert result.status == 0 and "need at least 30 s" in result.out
    assert len((out / "a_raw-links.csv").read_text("utf-8-sig").splitlines()) == 1


def test_channels_as_sites_take_in_the_emg(run, tiny, tmp_path):
    tiny.pick(range(3)).set_channel_types({tiny.ch_names[2]: "emg"})
    tiny.save(tmp_path / "emg_raw.fif")
    result = run(tmp_path / "emg_raw.fif", "--sites", "channels")
    assert result.status == 0 and "Left out" not in result.out
    assert result.rows[0]["components"].split() == tiny.ch_names
