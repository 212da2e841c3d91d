"""select_order and run_cica."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import compute_crosstalk, run_cica, select_components, select_order


@pytest.mark.filterwarnings("ignore:The best order lies at the edge")
def test_order_of_recordings_and_arrays(raw, ica, origins):
    pytest.importorskip("pandas")
    linked = [origins.tolist().index(source) for source in (0, 1)]
    order = select_order(raw, ica, linked, max_lags=8)
    assert order.is_convolutive and order.n_lags >= 3 and order.sfreq == 50
    assert f"{order.n_lags} lags ({20 * order.n_lags} ms)" in order.verdict
    assert order.to_data_frame().shape == (len(order.table["bic"]), len(order.table))

    cica = run_cica(raw, ica, linked, n_lags="auto", max_lags=8)
    assert (cica.n_lags_, cica.n_source_lags_) == (order.n_lags, order.n_source_lags)
    array = select_order(cica.get_sources(raw, "activations").get_data(), max_lags=8)
    assert_allclose(array.table["objective"], cica.order_.table["objective"], atol=1e-4)
    assert array.sfreq is None and "ms" not in array.verdict
    with pytest.raises(ValueError, match="need Raw or Epochs"):
        select_order(raw.get_data(), ica)


def test_overlap_is_no_evidence_of_convolution():
    data = np.random.default_rng(0).laplace(size=(2, 1500))
    raw = mne.io.RawArray(data, mne.create_info(2, 50.0, "eeg"))
    epochs = mne.make_fixed_length_epochs(raw, 4.0, overlap=3.8)
    order = select_order(epochs, max_lags=2)
    assert order.n_samples == 1500 and "not convolutive" in order.verdict


def test_run_is_the_three_steps(simulation, raw, ica, fit_small):
    cica = run_cica(
        simulation.raw,
        n_lags=4,
        n_source_lags=1,
        n_selected=3,
        ica_method="picard",
        rng=0,
    )
    assert cica.components_ == select_components(raw, ica, 3)
    expected = fit_small(raw, ica, cica.components_)
    assert_allclose(cica.model_.mixing, expected.model_.mixing, atol=1e-3)


def reduction(cica, inst):
    kinds = ("activations", "innovations")
    before, after = (compute_crosstalk(cica.get_sources(inst, k)).max() for k in kinds)
    return before / after


@pytest.mark.slow
def test_eeglab_recording_as_it_comes(data_folder):
    raw = mne.io.read_raw(data_folder / "eeglab" / "eeglab_data.set")
    cica = run_cica(raw, rng=0)
    # With a given ICA, the ICs are chosen for their crosstalk.
    assert reduction(run_cica(raw, cica.ica_, clean=True), raw) > 10
    assert reduction(cica, raw) > 5


def test_ica_imported_from_eeglab(data_folder, tmp_path):
    epochs = mne_cica.datasets.load_eeglab_epochs()
    ica = mne_cica.datasets.load_eeglab_ica()
    run_cica(epochs, ica, n_source_lags=0).save(tmp_path / "a-cica.h5")
    cica = mne_cica.read_cica(tmp_path / "a-cica.h5")
    assert reduction(cica, epochs) > 5
    assert_allclose(cica.ica_.get_components(), ica.get_components())
