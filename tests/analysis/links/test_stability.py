"""Stability, unresolved groups, the check of the fit and cross-frequency coherence."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from mne_cica import ConvolutiveICA
from mne_cica.analysis.links import _halves


def as_raw(data):
    return mne.io.RawArray(data, mne.create_info(len(data), 50.0, "eeg"))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("bursty", [False, True])
def test_alpha_in_quadrature_is_unresolved_unless_it_bursts(bursty, seed):
    rng = np.random.default_rng(seed)
    drive = rng.normal(size=(2, 9000))
    if bursty:
        level = gaussian_filter1d(rng.normal(size=drive.shape), 15)
        drive *= np.exp(0.6 * level / level.std())
    wave = lfilter([0.5], [1, -0.85 * np.exp(2j * np.pi / 5)], drive[0] + 1j * drive[1])
    sites = np.array([wave.real, wave.imag, rng.laplace(size=9000)])
    raw = as_raw((np.eye(3) + 0.15 * rng.normal(size=(3, 3))) @ sites)
    cica = ConvolutiveICA(8, 20).fit(raw)
    result = cica.compute_stability(raw, rng=0)
    assert result.unresolved == ([] if bursty else [["CC000", "CC001"]])
    assert result.stability[2] > 0.99 and (result.stability.min() > 0.98) == bursty
    assert ("unresolved" in result.describe()[-1]) != bursty
    assert result.to_data_frame()["unresolved_with"][0] == ("" if bursty else "CC001")


def test_fit_check_names_what_is_missing():
    sites = np.random.default_rng(0).laplace(size=(2, 8000))
    sites[0] = lfilter([1, 0, 0, 0.6], 1, sites[0])
    sites[1, 6:] += 0.5 * sites[0, :-6]
    raw = as_raw(sites)
    good, short, plain = (
        ConvolutiveICA(*orders).fit(raw).compute_fit_check(raw)
        for orders in ((6, 3), (2, 3), (6, 1))
    )
    assert good.passed and good.p_values.min() > 0.05 and "model fits" in good.verdict
    assert short.failures[1, 0] and "higher n_lags" in short.verdict
    assert plain.failures[0, 0] and "higher n_source_lags" in plain.verdict
    assert len(good.to_data_frame()) == 4


def test_fit_check_keeps_its_level_on_new_data():
    rng = np.random.default_rng(0)
    cica = ConvolutiveICA(0, 0).fit(as_raw(rng.laplace(size=(3, 50_000))))
    checks = [
        cica.compute_fit_check(as_raw(rng.laplace(size=(3, 1500)))) for _ in range(100)
    ]
    assert sum(not check.passed for check in checks) <= 11  # the binomial's 99% bound


def test_cross_frequency_coherence():
    rng, times = np.random.default_rng(0), np.arange(100) / 50
    data = rng.laplace(size=(200, 2, 100))
    phases = rng.uniform(0, 2 * np.pi, (200, 1))
    data[:, 0] += np.cos(2 * np.pi * 6 * times + phases)
    data[:, 1] += np.cos(2 * np.pi * 15 * times + phases)
    epochs = mne.EpochsArray(data, mne.create_info(2, 50.0, "eeg"))
    cica = ConvolutiveICA(0, 0).fit(epochs)
    result = cica.compute_cross_frequency_coherence(epochs, "activations")
    x, y = np.fft.rfft(
        (data - data.mean(2, keepdims=True)) * np.hanning(101)[:-1]
    ).swapaxes(0, 1)
    power = np.outer(np.sum(np.abs(x) ** 2, 0), np.sum(np.abs(y) ** 2, 0))
    assert_allclose(
        result.data[0, 1], np.abs(x.T @ y.conj()) / np.sqrt(power), atol=1e-10
    )
    assert result.data[0, 1, 12, 30] > 0.8 > 0.25 > result.data[0, 1, 20:, :20].max()
    same = cica.compute_coherence(epochs, "activations").get_data()[0]
    assert_allclose(np.diag(result.data[0, 1]), same, atol=1e-10)
    assert len(result.to_data_frame()) == result.data.size


@pytest.mark.slow
def test_a_turned_start_does_not_flatter_the_other_ccs(monkeypatch):
    """With two Gaussian CCs, refits start from the full fit. The rest must not gain."""
    rng = np.random.default_rng(0)
    sites = np.vstack([rng.normal(size=(2, 3000)), rng.standard_t(5, size=(2, 3000))])
    raw = as_raw((np.eye(4) + 0.15 * rng.normal(size=(4, 4))) @ sites)
    cica = ConvolutiveICA(2, 4).fit(raw)
    turned = cica.compute_stability(raw, rng=0)
    monkeypatch.setattr(_halves, "find_gaussian_sources", lambda *_: np.array([], int))
    cold = cica.compute_stability(raw, rng=0)
    assert turned.unresolved == [["CC000", "CC001"]]
    assert not np.array_equal(turned.by_split, cold.by_split)
    assert_allclose(turned.stability[2:], cold.stability[2:], atol=0.005)
