"""Work on a real Dask cluster, on loopback, gives the serial results."""

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_cica
from mne_cica.cli import main

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def both(client):
    """Return a function that calls another here, and then on the cluster."""

    def both(function, *args, **kwargs):
        serial, before = function(*args, n_jobs=1, **kwargs), count_tasks(client)
        with joblib.parallel_config(backend="dask"):
            remote = function(*args, **kwargs)
        assert count_tasks(client) > before
        return serial, remote

    return both


def count_tasks(client):
    return sum(
        client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    )


@pytest.fixture(scope="module")
def raw():
    data = np.random.default_rng(0).laplace(size=(3, 3000))
    data[1, 2:] += 0.6 * data[0, :-2]
    return mne.io.RawArray(data, mne.create_info(3, 50.0, "eeg"))


@pytest.mark.parametrize("options", [{"n_jackknife": 4}, {"criterion": "heldout"}, {}])
def test_order_sweep(both, raw, options):
    serial, remote = both(mne_cica.select_order, raw, max_lags=6, **options)
    assert serial.is_convolutive and serial.n_lags == remote.n_lags
    assert np.isfinite(remote.table["bic_error"]).any() == ("n_jackknife" in options)
    for column in ("n_lags", "n_source_lags", "bic", "bic_error", "heldout"):
        assert_allclose(remote.table[column], serial.table[column], atol=1e-6)


def test_surrogates(both, raw):
    serial, remote = both(mne_cica.compute_crosstalk, raw, n_surrogates=250, rng=0)
    assert_array_equal(remote.p_values, serial.p_values)


def test_reliability(both, raw):
    cica = mne_cica.ConvolutiveICA(3, 0).fit(raw)
    serial, remote = both(mne_cica.compute_reliability, cica, raw)
    assert_allclose(remote.coupling, serial.coupling, atol=1e-8)


@pytest.mark.long
def test_many_recordings(client, tmp_path):
    files = [tmp_path / f"{name}_raw.fif" for name in ("a", "b", "missing")]
    for seed, path in enumerate(files[:2]):
        mne_cica.datasets.simulate_eeg(duration=40, n_channels=6, rng=seed).raw.save(
            path
        )
    command = [
        "run",
        *map(str, files),
        "--n-lags",
        "7",
        "--n-source-lags",
        "0",
        "--no-report",
    ]
    ways = {
        "serial": [],
        "dask": ["--scheduler", client.scheduler.address],
        "joblib": ["--n-jobs", "2"],
    }
    before = count_tasks(client)
    for way, options in ways.items():
        assert main([*command, "--out", str(tmp_path / way), *options]) == 1
        assert (tmp_path / way / "summary.csv").read_text("utf-8").count('"done"') == 2
    assert count_tasks(client) > before
    for path in files[:2]:
        serial, *others = (
            mne_cica.read_cica(tmp_path / way / f"{path.stem}-cica.h5") for way in ways
        )
        for other in others:
            assert other.components_ == serial.components_
            assert_allclose(other.model_.mixing, serial.model_.mixing, atol=1e-6)


@pytest.mark.long
def test_study(client, tmp_path):
    files = [tmp_path / f"{seed}_raw.fif" for seed in range(2)]
    for seed, path in enumerate(files):
        settings = dict(duration=56, n_channels=12, missing=0, rng=seed)
        mne_cica.datasets.simulate_person(**settings).raw.save(path)
    options = dict(method="sobi", n_lags=2, n_source_lags=0, no_report=True)
    places = {"here": dict(n_jobs=1), "there": dict(scheduler=client.scheduler.address)}
    before, studies = count_tasks(client), []
    for name, place in places.items():
        with pytest.warns(RuntimeWarning, match="No test can reach"):
            study = mne_cica.Study(["rest", "task"])
            studies.append(study.run(files, tmp_path / name, options=options, **place))
    assert count_tasks(client) >= before + 2
    for table in ("clusters", "spectra", "person_links", "condition_links"):
        serial, remote = (list(study.results.iter_rows(table)) for study in studies)
        assert serial and remote == [pytest.approx(row, abs=1e-4) for row in serial]


@pytest.mark.filterwarnings("ignore:No test can reach", "ignore:.*No link was tested")
def test_both_passes_of_shared_sites(client, tmp_path):
    files = [tmp_path / f"{seed}_raw.fif" for seed in range(5)]
    for seed, path in enumerate(files):
        settings = dict(duration=28, n_channels=16, missing=0, jitter=0.002, rng=seed)
        mne_cica.datasets.simulate_person(**settings).raw.save(path)
    options = dict(n_lags=0, n_source_lags=0, no_report=True)
    before, address = count_tasks(client), client.scheduler.address
    study = mne_cica.Study().run(
        files, tmp_path / "out", options=options, scheduler=address
    )
    assert count_tasks(client) >= before + 10
    assert {"C3", "C4", "Oz"} <= set(study.get_sites().electrodes)
    assert {row["n_people"] for row in study.results.iter_rows("centers")} == {5}


def test_cleaning(client, tmp_path):
    raw = mne_cica.datasets.simulate_eeg(duration=40, n_channels=16, rng=1).raw
    raw.save(path := tmp_path / "a_raw.fif")
    before, address = count_tasks(client), client.scheduler.address
    words = ["clean", str(path), "--out", str(tmp_path / "out"), "--no-report"]
    assert main([*words, "--scheduler", address]) == 0
    assert count_tasks(client) > before
    found = mne.io.read_raw(tmp_path / "out" / "a_raw-clean_raw.fif").get_data()
    expected = mne_cica.clean_recording(mne.io.read_raw(path)).get_data()
    assert_allclose(found, expected, atol=1e-9)
    assert np.std(found - raw.get_data()) > 1e-6
