import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import mne_cica


@pytest.fixture(scope="module")
def mixture():
    """Return five sources, the last two white and Gaussian, and a Raw of them."""
    rng = np.random.default_rng(0)
    colored = [lfilter([1], [1, a], rng.laplace(size=8000)) for a in (-0.6, 0.6)]
    sources = np.array(
        [*colored, rng.uniform(-2, 2, 8000), *rng.normal(size=(2, 8000))]
    )
    data = 1e-6 * rng.standard_normal((5, 5)) @ sources
    return sources, mne.io.RawArray(data, mne.create_info(5, 100.0, "eeg"))


@pytest.mark.parametrize(
    ("method", "inseparable"),
    [("wasobi", [2, 3, 4]), ("efica", [3, 4]), ("fcombi", [3, 4])],
)
def test_clusters_name_the_inseparable_sources(mixture, method, inseparable, tmp_path):
    sources, raw = mixture
    ica = mne_cica.fit_ica(raw, method, rng=0)
    (cluster,) = mne_cica.get_unresolved_clusters(ica)
    shared = np.corrcoef(ica.get_sources(raw).get_data(), sources)[:5, 5:] ** 2
    assert cluster == np.flatnonzero(shared[:, inseparable].sum(1) > 0.95).tolist()
    isr = mne_cica.get_isr(ica)
    assert np.flatnonzero(isr.max(axis=1) > 0.1).tolist() == cluster

    ica.save(tmp_path / "test-ica.fif")
    read = mne.preprocessing.read_ica(tmp_path / "test-ica.fif")
    assert_array_equal(mne_cica.get_isr(read), isr)
    mne_cica.get_unresolved_clusters(read)[0].clear()
    assert mne_cica.get_unresolved_clusters(read) == [cluster]
    cica = mne_cica.ConvolutiveICA(n_lags=1, n_source_lags=0).fit(raw, read, cluster)
    assert cica.components_ == cluster


@pytest.mark.parametrize("get", [mne_cica.get_isr, mne_cica.get_unresolved_clusters])
def test_solvers_without_a_prediction(mixture, ica, get):
    for other in (ica, mne_cica.fit_ica(mixture[1], "sobi")):
        with pytest.raises(ValueError, match="does not predict"):
            get(other)
    with pytest.raises(ValueError, match="not been fitted"):
        get(mne.preprocessing.ICA())
