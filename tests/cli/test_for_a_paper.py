"""Choosing the sources on the command line, its figures, and what it prints."""

import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

import mne_cica
from mne_cica.cli import main
from mne_cica.datasets import simulate_person

SMALL = ["--n-lags", "2", "--n-source-lags", "2", "--no-report"]
pytestmark = pytest.mark.usefixtures("few_refits")


def test_select_and_events_are_settings_of_the_results(run, recording, out):
    done = run(recording, "--select", "erp", "--events", "stimulus", "--n-selected", 3)
    assert "Oz" in done.rows[0]["places"]
    assert float(done.rows[0]["response_share"]) > 0.8
    assert "of the event-related response (stimulus;" in done.out
    assert "--select erp, now None" in run(recording, "--n-selected", 2).err
    assert (
        "--select chooses"
        in run(recording, "--select", "erp", "--sites", "standard").err
    )


@pytest.mark.slow
def test_figures_belong_to_the_results(run, recording, out):
    flags = recording, "--n-selected", 2, *SMALL
    assert run(*flags).statuses == ["done"]
    (mine := out / "a_raw-figure-01-mine.pdf").write_text("mine")
    assert run(*flags, "--figures", "pdf", "svg").statuses == ["done"]
    drawn = sorted(out.glob("a_raw-figure-*.svg"))
    assert len(drawn) > 10 and not list(out.glob("*.html"))
    assert all(x.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for x in drawn)
    assert "From above" not in drawn[0].read_text()  # six electrodes have no dipoles
    assert "CC000" in "".join(ElementTree.parse(drawn[0]).getroot().itertext())
    assert run(*flags, "--figures", "svg").statuses == ["skipped"]
    assert run(*flags, "--overwrite").statuses == ["done"]
    assert list(out.glob("*figure*")) == [mine]


@pytest.mark.slow
@pytest.mark.long
def test_a_pipe_gets_no_progress_bar(recording, out):
    script = (
        "import sys, mne_cica; from mne_cica._base import _log; _log._DELAY = 0;"
        "raw = mne_cica.read_recording(sys.argv[1]);"
        "mne_cica.run_cica(raw, n_selected=2).compute_links(raw, n_splits=3)"
    )
    command = "-m", "mne_cica", "run", recording, "--out", out, *SMALL
    for words in (command, ("-c", script, recording)):
        done = subprocess.run([sys.executable, *words], capture_output=True, check=True)
        assert done.stdout and b"%|" not in done.stderr
        assert b"\r" not in done.stderr.replace(b"\r\n", b"")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    for seed in range(7):
        options = {"n_channels": 14, "missing": 0, "jitter": 0.003, "effect": 2}
        simulate_person(duration=90, rng=seed, **options).raw.save(
            folder / f"p{seed}_eeg.fif"
        )
    return sorted(map(str, folder.iterdir()))


def run_study(people, out, *flags):
    words = "--out", out, "--conditions", "rest", "task", "--n-jobs", 1, *SMALL, *flags
    assert main(["study", *people, *map(str, words)]) == 0
    return mne_cica.read_study(out / "study.h5")


@pytest.mark.slow
def test_a_study_of_regions_says_what_it_found_and_left_out(people, out, capsys):
    table = out.with_name("regions.tsv")
    table.write_text("name\tregion\nmotor\tC4\ntemporal\tT7\n")
    study = run_study(people, out, "--sites", table)
    printed = capsys.readouterr().out
    rows = pd.read_csv(out / "effects.csv").query(
        "significant and measure == 'spectrum'"
    )
    row = rows.iloc[0]
    assert row.difference < -3 and row.place == "motor"
    assert (
        f"{row.fmin:g} to {row.fmax:g} Hz power at site 0 (motor) is "
        f"{-row.difference:.1f} dB lower in task than in rest (95% interval "
        f"{-row.difference_high:.1f} to {-row.difference_low:.1f} dB, p = 0.016)."
    ) in printed
    assert "is left out" in printed and "occipital" in printed
    assert "[1/7]" not in printed and "Fitted" not in printed
    assert study.get_sites().names == ["motor", "temporal"]


@pytest.mark.slow
@pytest.mark.long
def test_a_study_writes_its_figures(people, out):
    flags = "--sites", "own", "--n-selected", 2, "--n-lags", 0, "--figures", "svg"
    run_study(people[:2], out, *flags)
    assert list(out.glob("report-figure-*.svg")) and list(out.glob("sub-*/*/*.svg"))


@pytest.mark.slow
@pytest.mark.long
def test_a_study_chooses_the_ics_of_its_sites_by_their_response(people, out):
    flags = "--select", "erp", "--events", "task", "--n-selected", 3
    study = run_study(people, out, *flags)
    assert study.results.to_data_frame("people").response_share.median() > 0.7
    assert "Oz" in study.get_sites().electrodes
    assert len(study.get_sites().electrodes) < 7  # the number of true sources
