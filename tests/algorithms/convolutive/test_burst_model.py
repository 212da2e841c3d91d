"""Fits with the burst density and the anchor."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from mne_cica.algorithms import cicaar, matched_correlations, sweep_orders

fit = partial(cicaar, density="burst", anchor=True)


def simulate(white, rng, gain=0.6):
    """Return a mixture in which each site drives the next, and the innovations."""
    colors = np.resize([[1, 0.8, 0.3], [1, -0.5, 0.2], [1, 0.1, -0.4]], (len(white), 3))
    sources = np.array([lfilter(h, 1, z) for h, z in zip(colors, white, strict=True)])
    sites = sources.copy()
    sites[1:, 3:] += gain * sources[:-1, :-3]
    size = len(white)
    return (np.eye(size) + 0.3 * rng.normal(size=(size, size))) @ sites, sources


def draw_bursty(rng, n_times, depth):
    decay = np.exp(-1 / 25)
    z, memory = rng.normal(size=(3, n_times)), np.ones(3)
    for t in range(n_times):
        z[:, t] *= np.sqrt(1 + depth * (memory - 1))
        memory = decay * memory + (1 - decay) * z[:, t] ** 2
    return z


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["laplace", "uniform", "both"])
def test_sources_without_bursts_are_recovered(kind, seed):
    rng = np.random.default_rng(seed)
    laplace, uniform = rng.laplace(size=(3, 10_000)), rng.uniform(-2, 2, (3, 10_000))
    white = {"laplace": laplace, "uniform": uniform, "both": [laplace[0], *uniform[1:]]}
    data, sources = simulate(white[kind], rng)
    model = fit(data, 4, 3)
    assert matched_correlations(sources, model.unmix(data)).min() > 0.99
    assert (
        np.sum(model.bursts[:, 2] < 0) == {"laplace": 0, "uniform": 3, "both": 2}[kind]
    )
    assert model.bursts[:, :2].sum(axis=1).max() < 0.15


def test_constants_of_bursts_are_recovered():
    rng = np.random.default_rng(0)
    data, sources = simulate(draw_bursty(rng, 30_000, 0.85), rng)
    model = fit(data, 4, 3, noise_floor=0)
    assert matched_correlations(sources, model.unmix(data)).min() > 0.99
    assert_allclose(model.bursts[:, :3], [[0, 0.85, 0]] * 3, atol=0.08)
    assert_allclose(fit(data, 4, 3, sfreq=100).bursts[:, 3:] ** 2, model.bursts[:, 3:])


@pytest.mark.filterwarnings("ignore:configuration='rectangular'")
@pytest.mark.parametrize("density", ["sech", "burst"])
@pytest.mark.parametrize("configuration", ["diminished", "augmented", "rectangular"])
def test_every_configuration_is_anchored_and_stable(configuration, density):
    rng = np.random.default_rng(0)
    data, sources = simulate(rng.laplace(size=(2, 6000)), rng)
    data = np.vstack([data, data[0] - data[1]]) + 0.03 * rng.normal(size=(3, 6000))
    model = fit(
        data, 4, 3, n_components=2, configuration=configuration, density=density
    )
    assert model.anchored and np.abs(model.poles()).max() < 1
    own = np.linalg.inv(np.c_[model.mixing[0], model.noise_mixing])[:2] @ model.mixing
    assert_allclose(np.einsum("tkk->tk", own[1:]), 0, atol=1e-9)
    if configuration != "rectangular":
        assert matched_correlations(sources, model.unmix(data)).min() > 0.99


def test_scale_order_and_threads_do_not_matter():
    rng = np.random.default_rng(0)
    data = simulate(rng.laplace(size=(3, 9000)), rng)[0]
    expected = fit(data, 4, 3, n_threads=1).unmix(data)
    other = data[[2, 0, 1]] * [[1e-6], [3.0], [1e4]]
    found = fit(other, 4, 3, n_threads=2).unmix(other)
    assert matched_correlations(expected, found).min() > 1 - 0.02 / 9000  # tol
    assert_allclose(fit(data, 4, 3, n_threads=2).unmix(data), expected, atol=1e-8)


@pytest.mark.parametrize("gain", [0.0, 0.6])
def test_search_finds_the_true_orders(gain):
    rng = np.random.default_rng(0)
    data = simulate(rng.laplace(size=(3, 10_000)), rng, gain)[0]
    sweep = sweep_orders(data, 10, density="burst", anchor=True)
    assert (sweep.n_lags, sweep.n_source_lags) == (3 if gain else 0, 2)
    # A_0, the filters between different sites, the colors and the densities.
    assert sweep.model.n_parameters == 9 + 6 * sweep.n_lags + 6 + 9


def test_bad_options():
    data = np.random.default_rng(0).laplace(size=(2, 500))
    with pytest.raises(ValueError, match="density must be one of 'sech', 'burst'"):
        cicaar(data, 1, density="garch")
    with pytest.raises(TypeError, match="anchor must be True or False"):
        cicaar(data, 1, anchor="no")
    assert not fit(data, 1, 0).anchored


def test_two_halves_of_real_eeg_give_the_same_innovations(data_folder):
    runs = np.load(data_folder / "activations" / "ten_people_5ic_50hz.npz")["data"][5]
    odd, even = runs[::2], runs[1::2]
    new, old = ([f(half, 10, 30) for half in (odd, even)] for f in (fit, cicaar))
    agreement = [
        np.median(matched_correlations(*(m.unmix(runs) for m in pair)))
        for pair in (new, old)
    ]
    assert agreement[0] > 0.98 > 0.9 > agreement[1]
    assert new[0].log_likelihood(even) > old[0].log_likelihood(even) + 0.1
