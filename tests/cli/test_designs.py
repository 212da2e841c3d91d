"""``mne-cica study`` with groups, sessions and the labels of files."""

import shutil
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mne_cica
from mne_cica import viz
from mne_cica.cli import main
from mne_cica.datasets import simulate_person
from mne_cica.study import _job

pytestmark = pytest.mark.usefixtures("few_refits")
QUICK = "--n-lags 0 --n-source-lags 0 --no-report --no-clean --n-jobs 1"
DESIGN = "--conditions ses=pre ses=post --between group"
PEOPLE = [f"sub-{number:02}" for number in range(8)]
AGES = [30, 41, 35, 52, 47, 38, 33, 44]


def simulate(seed, gain=1.0):
    """Return one participant, whose source under C4 is scaled by ``gain``."""
    person = simulate_person(
        duration=72, n_channels=16, jitter=0.002, missing=0, rng=seed
    )
    k = person.names.index("C4")
    source = np.linalg.pinv(person.patterns)[k] @ person.raw.get_data()
    raw = person.raw.copy()
    raw[:] = raw.get_data() + (gain - 1) * np.outer(person.patterns[:, k], source)
    return raw


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """Return two sessions of eight people. In the patients' second, C4 is 6 dB up."""
    root = tmp_path_factory.mktemp("bids")
    lines = ["Participant_ID;group;age;twin"]
    for seed, who in enumerate(PEOPLE):
        runs = simulate(seed).crop(0, 35.99), simulate(seed, 1 + seed % 2).crop(36)
        for session, raw in zip(("pre", "post"), runs, strict=True):
            (folder := root / who / f"ses-{session}" / "eeg").mkdir(parents=True)
            raw.save(folder / f"{who}_ses-{session}_task-a_eeg.fif")
        lines.append(
            f"{seed};{('control', 'patient')[seed % 2]};{AGES[seed]};{seed % 2}"
        )
    (root / "participants.tsv").write_text("\n".join(lines), "utf-16")
    raw = simulate(99)
    ica = mne_cica.fit_ica(raw, "burst", n_components=7, l_freq=1.0, rng=0)
    rows = [raw.ch_names.index(name) for name in ("C4", "C3", "Oz")]
    chosen = np.abs(ica.get_components()[rows]).argmax(axis=1)
    mne_cica.run_cica(raw, ica, chosen, n_lags=0).save(root / "a-cica.h5")
    return root


def run(bids, out, flags):
    sites = "--sites", str(bids / "a-cica.h5")
    return main(
        ["study", str(bids), "--out", str(out), *sites, *f"{QUICK} {flags}".split()]
    )


@pytest.fixture(scope="module")
def _finished(bids, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    assert run(bids, out, DESIGN) == 0
    return out


@pytest.fixture
def finished(_finished, out):
    return shutil.copytree(_finished, out)


@pytest.mark.slow
def test_the_interaction_is_found_at_its_site(_finished):
    table = pd.read_csv(_finished / "between_effects.csv")
    found = table.query(
        "significant and effect == 'interaction' and measure == 'spectrum'"
    )
    (row,) = found.itertuples()
    assert "C4" in row.place and (row.predictor, row.group) == ("group", "patient")
    assert row.difference_low < 6 < row.difference_high and row.n_people == 8
    said = " ".join(mne_cica.read_study(_finished / "study.h5").results.describe())
    assert f"from ses=pre to ses=post in {row.fmin:g} to {row.fmax:g} Hz power" in said
    assert (
        f"is {row.difference:.1f} dB more positive in the group patient than in the "
        f"group control (95% interval {row.difference_low:.1f} to"
    ) in said
    spectra = pd.read_csv(_finished / "spectra.csv").query(
        "cluster == @row.cluster and @row.fmin <= frequency <= @row.fmax"
    )
    means = spectra.pivot_table("power_db", "subject", "condition")
    change = (means["ses=post"] - means["ses=pre"]).to_numpy()
    assert row.t == pytest.approx(
        stats.ttest_ind(change[1::2], change[::2])[0], rel=1e-3
    )
    assert set(table.measure) == {"spectrum", "lagged"}  # no events, and no lags
    assert len(list(_finished.glob("sub-*/ses-*/eeg/*-cica.h5"))) == 16


@pytest.mark.slow
def test_a_new_design_refits_nobody(bids, finished, monkeypatch):
    monkeypatch.setattr(_job, "fit_estimator", Mock(side_effect=AssertionError))
    some = "--subjects 00 01 02 03"
    assert run(bids, finished, f"{some} --conditions task=a --between age") == 0
    table = pd.read_csv(finished / "between_effects.csv")
    assert set(table.predictor) == {"age"} and set(table.effect) == {"main"}
    trials = pd.read_csv(finished / "spectra.csv").n_trials
    assert trials.min() >= 16  # of both sessions
    assert run(bids, finished, f"{some} --conditions task=a") == 0
    assert not (finished / "between_effects.csv").exists()


@pytest.mark.slow
def test_report_and_methods_tell_what_was_done(_finished, tmp_path):
    study = mne_cica.read_study(_finished / "study.h5")
    study.make_report().save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (
        "4 control, 4 patient",
        "each session got its own",
        "sub-07 (patient): ",
    ):
        assert text in page
    for text in ("Morlet", "ERPs", "Freedman", "Winkler", "Net directions"):
        assert text not in page
    (ax, *_) = viz.plot_group_differences(study.results).axes
    assert [len(points.get_offsets()) for points in ax.collections[::2]] == [4, 4]
    study.between, study.covariates = "age", "group"
    assert (
        len(viz.plot_group_spectra(study.results, "interaction").legends[0].texts) == 2
    )
    for name in PEOPLE[1::2]:
        study._people[name].facts["seconds"] /= 2
    study.between, study.covariates = "group", None
    assert "amount or quality of their data" in " ".join(study.results.describe())


@pytest.mark.slow
def test_sessions_that_are_added_equal_the_commands(bids, _finished):
    table = pd.DataFrame({"subject": PEOPLE, "group": ["control", "patient"] * 4})
    study = mne_cica.Study(["ses=pre", "ses=post"], between="group", participants=table)
    for path in sorted(bids.glob("sub-*/*/eeg/*")):
        who, session = path.parts[-4:-2]
        (model,) = _finished.glob(f"{who}/{session}/eeg/*-cica.h5")
        own = who, mne_cica.read_cica(model), mne_cica.read_recording(path)
        study.add(*own, labels={"session": session[4:]}, links=False)
    expected = pd.read_csv(_finished / "spectra.csv").power_db
    assert_allclose(
        study.results.to_data_frame("spectra").power_db, expected, atol=1e-3
    )
    with pytest.raises(ValueError, match="already in the study"):
        study.add(*own, labels={"ses": "pre"})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--between grop", "Did you mean group"),
        ("--conditions ses=pre ses=psot", "The values of ses are: post, pre"),
        ("--between group --subjects 00 01 02", "has only sub-01"),
        ("--between group --covariates twin", "twin tells all that group does"),
        ("--covariates age", "Give between"),
    ],
)
@pytest.mark.slow
def test_refused_before_any_work(bids, out, capsys, flags, message):
    assert run(bids, out, flags) == 1
    assert message in capsys.readouterr().err and not out.exists()
