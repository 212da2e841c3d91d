"""CICAAR against known sources, Picard, and the reference optima."""

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from picard import picard

from mne_cica.algorithms import cicaar, crosstalk, matched_correlations


def radius(model):
    return np.abs(np.r_[model.poles(), model.source_poles().ravel(), 0]).max()


@pytest.mark.parametrize(
    ("name", "n_rows", "orders", "optimum", "before"),
    [
        ("eeglab_5ic_50hz", 5, (10, 0), 5.1409, 0.136),
        ("eeglab_5ic_50hz", 5, (40, 0), 4.9282, 0.136),
        ("eeglab_5ic_50hz", 5, (0, 40), 5.0582, 0.136),
        ("eeglab_5ic_50hz", 5, (2, 38), 4.9947, 0.136),
        ("eeglab_5ic_50hz", 5, (10, 30), 4.9616, 0.136),
        ("eeglab_5ic_128hz_lowpass40", 5, (10, 0), 0.7013, 0.131),
        ("eeglab_5ic_128hz_lowpass40", 5, (10, 30), 0.4867, 0.131),
        ("eegbci_20ic_50hz", 5, (10, 0), 4.2325, 0.021),
        ("eegbci_20ic_50hz", 5, (10, 30), 4.1229, 0.021),
        ("eegbci_20ic_50hz", 20, (10, 0), 20.2393, 0.211),
        ("eegbci_20ic_50hz", 20, (10, 30), 19.8284, 0.211),
    ],
)
@pytest.mark.slow
def test_reference_optima(activations, name, n_rows, orders, optimum, before):
    """The optima are those of an independent prototype, to its four decimals."""
    data = activations(name, n_rows)
    model = cicaar(data, *orders)
    assert model.converged
    assert model.objective <= optimum + (0.003 if orders[1] else 1e-4)
    assert model.objective >= optimum - (0.01 if orders[1] else 1e-4)
    assert model.n_evaluations <= (100 if n_rows == 5 else 200)
    assert radius(model) < 1
    apart = ~np.eye(n_rows, dtype=bool)
    assert crosstalk(data, 10)[apart].max() == pytest.approx(before, abs=1e-3)
    if orders[0] >= 10:
        # Whitened, because local optima differ in the color left in an innovation.
        assert crosstalk(model.unmix(data, whiten=True), 10)[apart].max() < 0.01


def test_instantaneous_optimum_is_picards():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(6, 6)) @ rng.laplace(size=(6, 5000)) + 3
    whitener, rotation, sources = picard(
        data, ortho=False, extended=False, tol=1e-7, random_state=0
    )
    density = np.log(np.pi * np.cosh(sources)).sum(axis=0).mean()
    loss = density - np.linalg.slogdet(rotation @ whitener)[1]
    model = cicaar(data, 0, 0, 0.0, tol=1e-8)
    assert model.objective == pytest.approx(loss, abs=1e-10)
    product = np.abs(rotation @ whitener @ model.mixing[0])
    assert_allclose(np.sort(product), np.tile(np.eye(6)[-1], (6, 1)), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_recovers_a_well_posed_mixture(mix, well_posed, seed):
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(2, 30_000))
    data = mix(well_posed(rng, 30), sources)
    assert np.min(matched_correlations(sources, cicaar(data, 30).unmix(data))) > 0.99


@pytest.mark.parametrize("seed", range(5))
def test_recovers_colored_sources(colored_mixture, seed):
    data, white = colored_mixture(seed, 10, n_times=30_000)
    found = cicaar(data, 10, 15).unmix(data, whiten=True)
    assert np.min(matched_correlations(white, found)) > 0.99


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise_floor", [0, 1e-3])
def test_mixture_that_is_not_minimum_phase_gives_a_stable_model(mix, seed, noise_floor):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(4, 2, 2)) * np.array([0.3, 1, 1, 1])[:, None, None]
    determinant = np.convolve(*mixing[:, [0, 1], [0, 1]].T) - np.convolve(
        *mixing[:, [0, 1], [1, 0]].T
    )
    assert np.abs(np.roots(determinant)).max() > 1
    model = cicaar(mix(mixing, rng.laplace(size=(2, 5000))), 6, 0, noise_floor)
    assert model.converged
    assert radius(model) < 1


def test_model_is_stable_where_short_epochs_favor_an_unstable_one(mix):
    rng = np.random.default_rng(0)
    mixing = np.array([np.eye(2), 1.5 * np.eye(2)])
    epochs = np.array([mix(mixing, s) for s in rng.laplace(size=(300, 2, 4))])
    assert 0.99 < radius(cicaar(epochs, 1, 0, 0.0)) < 1


@pytest.mark.parametrize("scale", [1e-6, 1e6, [[1e-12], [1e3]]])
def test_scale_and_offset_do_not_matter(colored_mixture, scale):
    data = colored_mixture(0, 3, 4)[0]
    moved = (data + 100) * scale
    plain, model = cicaar(data, 3, 4), cicaar(moved, 3, 4)
    assert_allclose(model.unmix(moved), plain.unmix(data), atol=1e-6)
    shift = np.log(np.broadcast_to(scale, (2, 1))).sum()
    assert model.objective == pytest.approx(plain.objective + shift, abs=1e-9)


def test_layouts_agree_and_the_order_of_segments_does_not_matter(colored_mixture):
    epochs = colored_mixture(1, 3, 4)[0].reshape(2, 100, 100).transpose(1, 0, 2)
    kept = epochs.copy()
    model = cicaar(epochs, 3, 4)
    assert_allclose(cicaar(list(epochs[::-1]), 3, 4).mixing, model.mixing, atol=1e-7)
    assert model.unmix(epochs).shape == epochs.shape
    assert_array_equal(epochs, kept)


def test_threads_give_the_same_fit(colored_mixture):
    data = colored_mixture(2, 3, 4)[0]
    one, three = (cicaar(data, 3, 4, n_threads=n) for n in (1, 3))
    assert_allclose(three.mixing, one.mixing, atol=1e-8)


def test_each_component_dominates_its_channel(mix, well_posed):
    rng = np.random.default_rng(0)
    mixing = 0.3 * well_posed(rng, 3, 4, 4)
    mixing[0] += np.diag([1, -1, -1, 1])
    data = mix(mixing[:, :, [2, 0, 3, 1]], rng.laplace(size=(4, 8000)))
    model = cicaar(data, 3)
    assert_array_equal(model.explained_variance_ratio(data).argmax(axis=1), range(4))
    assert np.all(np.diag(model.mixing[0]) > 0)


@pytest.mark.parametrize("orders", [(2, 6), (3, 7), (4, 4), (6, 2), (8, 0)])
def test_warm_start_is_never_worse_than_its_start(colored_mixture, orders):
    data = colored_mixture(3, 4, 6)[0]
    small = cicaar(data, 2, 6)
    first = cicaar(data, *orders, init=small, tol=1e9)
    assert first.objective == pytest.approx(small.objective, abs=1e-7)
    assert cicaar(data, *orders, init=small).objective <= small.objective + 1e-7


def test_unfinished_fit_says_so(colored_mixture):
    with pytest.warns(RuntimeWarning, match="did not converge.*max_iter"):
        model = cicaar(colored_mixture(0, 5)[0], 5, 5, max_iter=2)
    assert not model.converged


@pytest.mark.parametrize(
    ("change", "options", "error", "match"),
    [
        (lambda x: x[0], {}, ValueError, "n_channels, n_times"),
        (lambda x: x.T, {}, ValueError, "time on the last axis"),
        (lambda x: [], {}, ValueError, "no segments"),
        (lambda x: [x, x[:2]], {}, ValueError, "same channels"),
        (lambda x: x * 1j, {}, TypeError, "real numbers"),
        (lambda x: np.where(x > 3, np.nan, x), {}, ValueError, "NaN"),
        (lambda x: np.ma.masked_greater(x, 3), {}, ValueError, "masked"),
        (lambda x: [np.ma.masked_greater(x, 3)], {}, ValueError, "masked"),
        (lambda x: x * [[1], [0], [1]] + 0.1, {}, ValueError, "Channel 1.*constant"),
        (
            lambda x: (x - x.mean(0)).astype("f4"),
            {},
            ValueError,
            "rank 2.*n_components",
        ),
        (lambda x: x[:, :40], {}, ValueError, "at least 45 samples"),
        (
            lambda x: np.split(x, 250, axis=1),
            {},
            ValueError,
            "shorter than the filters",
        ),
        (lambda x: x, {"n_source_lags": -1}, ValueError, "at least 0"),
        (lambda x: x, {"n_source_lags": 1.5}, TypeError, "integer"),
        (lambda x: x, {"noise_floor": np.nan}, ValueError, "finite"),
        (lambda x: x, {"n_components": 4}, ValueError, "at most 3"),
        (lambda x: x, {"configuration": "wide"}, ValueError, "'augmented'"),
        (lambda x: x, {"init": "cicap"}, ValueError, "init must be a model"),
    ],
)
def test_bad_input(change, options, error, match):
    data = np.random.default_rng(0).laplace(size=(3, 500))
    with pytest.raises(error, match=match):
        cicaar(change(data), np.int64(2), **options)


def test_model_too_large_for_memory_is_refused(monkeypatch):
    memory = psutil.virtual_memory()._replace(available=10**5)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(MemoryError, match="GB is available. Lower"):
        cicaar(np.random.default_rng(0).laplace(size=(3, 5000)), 5)
