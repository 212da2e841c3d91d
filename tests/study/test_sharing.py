"""A study with shared sites: both passes, and adding a participant."""

import shutil
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import mne_cica
from mne_cica.cli import main
from mne_cica.datasets import simulate_person
from mne_cica.study import _job, _scout_job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

QUICK = ["--n-lags", "0", "--n-source-lags", "0", "--no-report", "--n-jobs", "1"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """Return the file of each of six participants, and the sources that they have."""
    folder, found = tmp_path_factory.mktemp("people"), {}
    for seed in range(6):
        person = simulate_person(
            duration=28, n_channels=19 + seed % 2, jitter=0.003, rng=seed
        )
        person.raw.save(folder / f"sub-{seed}_eeg.fif")
        found[folder / f"sub-{seed}_eeg.fif"] = person.names
    return found


def run(files, out, *more):
    return main(["study", *map(str, [*files, "--out", out, *QUICK, *more])])


@pytest.fixture(scope="module")
def _finished(people, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    assert run(list(people)[:5], out) == 0
    return out


@pytest.fixture
def finished(_finished, out):
    return shutil.copytree(_finished, out)


@pytest.fixture
def count_fits(monkeypatch):
    """Return a function that gives the fits of both passes since it was last called."""
    mocks = Mock(wraps=_scout_job.clean_and_unmix), Mock(wraps=_job.fit_estimator)
    monkeypatch.setattr(_scout_job, "clean_and_unmix", mocks[0])
    monkeypatch.setattr(_job, "fit_estimator", mocks[1])

    def count():
        counts = tuple(mock.call_count for mock in mocks)
        for mock in mocks:
            mock.reset_mock()
        return counts

    return count


def read_people(folder):
    return {path: path.read_bytes() for path in folder.glob("sub-*/eeg/*")}


def test_everybody_is_in_every_cluster_and_lacks_are_marked(people, _finished):
    centers, sites = (
        pd.read_csv(_finished / f"{x}.csv") for x in ("centers", "clusters")
    )
    assert sorted(centers.electrode) == sorted(
        ["Oz", "P3", "C3", "Fz", "C4", "P4", "T7"]
    )
    assert set(centers.n_people) == {5} and not sites.cluster.isna().any()
    truth = {path.stem: names for path, names in people.items()}
    has = [centers.electrode[x.cluster] in truth[x.subject] for x in sites.itertuples()]
    assert list(sites.borne_out) == has and not all(has)
    assert centers.n_borne_out.sum() == sum(has)
    study = mne_cica.read_study(_finished / "study.h5")
    assert "does not support" in " ".join(study.results.describe())
    page = "".join(study.make_report().html)
    assert (
        "Not supported by the data" in page
        and "conditions and groups had no part" in page
    )


def test_both_passes_resume_and_conditions_have_no_say(people, finished, count_fits):
    files = list(people)[:5]
    assert run(files[::-1], finished, "--conditions", "rest") == 0
    assert count_fits() == (0, 0)
    spectra, sites = (
        pd.read_csv(finished / f"{x}.csv") for x in ("spectra", "clusters")
    )
    both = spectra.merge(sites, on=["subject", "cluster"])
    assert (both.borne_out_x == both.borne_out_y).all() and not both.borne_out_x.all()
    next(finished.glob("sub-1*/eeg/*-ics.h5")).write_text("damaged")
    next(finished.glob("sub-2*/eeg/*-cica.h5")).unlink()
    assert run(files, finished) == 0 and count_fits() == (1, 1)


@pytest.mark.long
def test_a_new_person_moves_the_sites(people, finished, count_fits, capsys):
    assert run(people, finished) == 0 and count_fits() == (1, 6)
    assert "all are fitted again" in capsys.readouterr().out


def test_a_study_can_keep_its_sites(people, finished, count_fits):
    before, sites = (
        read_people(finished),
        mne_cica.read_study(finished / "study.h5").get_sites(),
    )
    assert run(people, finished, "--sites", finished / "study.h5") == 0
    assert count_fits() == (0, 1) and before.items() <= read_people(finished).items()
    study = mne_cica.read_study(finished / "study.h5")
    assert np.array_equal(study.get_sites().maps, sites.maps)
    raw = simulate_person(duration=28, n_channels=16, rng=9).raw
    cica = mne_cica.run_cica(raw, sites=study, n_lags=0, n_source_lags=0)
    study.add("new", cica, raw, links=False)
    assert set(study.results.to_data_frame("centers").n_people) == {7}
    own = mne_cica.run_cica(raw, n_lags=0, n_source_lags=0)
    with pytest.warns(RuntimeWarning, match="not all fitted at the same sites"):
        assert study.add("own", own, raw, links=False).results.members.sites is None


def test_other_sites_replace_nothing(people, finished, count_fits, capsys):
    before = read_people(finished)
    for more in (["--sites", "standard"], ["--sites", "own"], ["--h-freq", "20"]):
        assert run(list(people)[:5], finished, *more) == 1
        printed = capsys.readouterr()
        assert "was made with other settings" in printed.err
        assert "fitted again" not in printed.out
    assert count_fits() == (0, 0) and read_people(finished) == before


def test_few_people_get_the_standard_sites(people, out, count_fits, capsys):
    assert run(list(people)[:2], out) == 0 and count_fits() == (0, 2)
    assert "get the standard sites" in capsys.readouterr().err
    assert mne_cica.read_study(out / "study.h5").get_sites().origin == "standard"


def test_a_folder_keeps_its_own_sites(people, out, count_fits, capsys):
    files = list(people)[:2]
    assert run(files, out, "--sites", "own") == run(files, out) == 0
    assert count_fits() == (0, 2) and "keeps their own sites" in capsys.readouterr().out
    assert run(files, out, "--sites", "shared") == 1
    assert "pass --overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--sites standard --ica a-ica.fif", "--sites and --ica cannot be combined"),
        ("--sites shared --components 0 1", "Leave out --components"),
        ("--sites shared --solver cicap", "cannot hold given sites"),
        ("--sites channels", "mne-cica run --sites channels"),
        ("--sites standrad", "There is no file 'standrad'"),
        ("--sites standard --picks Oz P3 P4 C3 C4 Fz T7 T8 Cz", "at least 19"),
    ],
)
def test_refused_before_any_work(people, out, capsys, more, message):
    assert run(people, out, *more.split()) == 1
    assert message in capsys.readouterr().err and not out.exists()


def test_one_recording_at_a_studys_sites(people, _finished, out, capsys):
    command = ["run", str(list(people)[5]), "--out", str(out), *QUICK]
    assert main([*command, "--sites", "shared"]) == 1
    assert main([*command, "--sites", str(_finished / "study.h5")]) == 0
    assert "The sites are those of a study: CC000 (" in capsys.readouterr().out
    sites, centers = (
        pd.read_csv(out / "sub-5_eeg-sites.csv"),
        pd.read_csv(_finished / "centers.csv"),
    )
    assert list(sites.electrode) == list(centers.electrode)


@pytest.mark.long
def test_workers_give_the_same_sites(people, _finished, out):
    assert run(list(people)[:5], out, "--n-jobs", 2) == 0
    pd.testing.assert_frame_equal(
        *(pd.read_csv(x / "clusters.csv") for x in (out, _finished)), atol=1e-3
    )
