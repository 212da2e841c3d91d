"""The solvers' steps against literal forms of their equations."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from sklearn.decomposition import FastICA

from mne_cica.algorithms import amari_index, cluster_isr, sobi
from mne_cica.algorithms.instantaneous import _fastica, _fcombi, _wasobi
from mne_cica.algorithms.instantaneous._model import whiten
from mne_cica.algorithms.instantaneous._pwcica import embed, make_real
from mne_cica.algorithms.segments import lagged_covariances


def test_wasobi_moments_are_those_of_filtered_sources(monkeypatch):
    monkeypatch.setattr(_wasobi, "_NOISE_FLOOR", 0.0)
    rng, order = np.random.default_rng(0), 3
    segments = [rng.standard_normal((2, n)).cumsum(axis=1) for n in (4, 5, 7, 200)]
    unmixing = rng.standard_normal((2, 2))
    likelihood = _wasobi._Likelihood(segments, lagged_covariances(segments, order))
    windows = np.array(
        [
            unmixing @ part[:, t - order : t + 1]
            for part in segments
            for t in range(order, part.shape[1])
        ]
    )
    variances, cross, ratios = likelihood.moments(unmixing)
    for k in range(2):
        weights = np.linalg.lstsq(windows[:, k, :-1], windows[:, k, -1], rcond=None)[0]
        errors = windows @ np.r_[-weights, 1]
        variance = np.mean(errors[:, k] ** 2)
        assert_allclose(variances[k], variance)
        assert_allclose(cross[k], errors[:, k] @ errors / len(errors) / variance)
        assert_allclose(ratios[k], np.mean(errors**2, axis=0) / variance)


def test_wasobi_isr_is_the_bound_for_the_true_spectra(quality):
    sources = quality.autoregressive_sources(np.random.default_rng(0), 100_000)[:3]
    model = _wasobi.wasobi(sources)
    order = quality.true_isr(model.unmixing, np.eye(3))[1]
    spectra = np.abs(np.fft.fft([[1, -0.9], [1, -0.5], [1, 0.3]], 1024)) ** -2
    spectra /= spectra.mean(axis=1, keepdims=True)
    f = (1 / spectra) @ spectra.T / 1024
    pairs = ~np.eye(3, dtype=bool)
    bound = f.T[pairs] / (100_000 * ((f * f.T)[pairs] - 1))
    assert_allclose(model.isr[np.ix_(order, order)][pairs], bound, rtol=0.1)


@pytest.mark.parametrize("kind", ["wasobi", "real", "complex"])
def test_gradients_agree_with_finite_differences(kind):
    rng = np.random.default_rng(0)
    data, step = rng.laplace(size=(3, 500)), rng.standard_normal((3, 3))
    if kind == "wasobi":
        np.fill_diagonal(step, 0)
        evaluate = _wasobi._Likelihood([data], lagged_covariances([data], 4)).evaluate
        start, factor = rng.standard_normal((3, 3)), 1
    else:
        if kind == "complex":
            data = data + 1j * rng.laplace(size=data.shape)
            step = step + 1j * rng.standard_normal((3, 3))
        step = step - step.conj().T
        evaluate = partial(_fastica._evaluate, [data])
        start, factor = expm(step.T), 0.5  # each pair's angle is in two entries
    point = evaluate(start)
    up, down = (evaluate(expm(h * step) @ start).costs for h in (1e-6, -1e-6))
    slope = factor * np.vdot(point.gradient, step).real
    assert_allclose(point.signs @ (up - down) / 2e-6, slope, rtol=1e-5)


def test_first_stage_is_scikit_learns_fastica(quality):
    white = whiten(quality.white_sources(np.random.default_rng(0))).segments
    reference = FastICA(whiten=False, tol=1e-12, random_state=0).fit(white[0].T)
    blocks = _fastica.as_blocks(white)
    ours = _fastica.symmetric_fastica(blocks, np.random.default_rng(0), 100)
    assert amari_index(ours.unmixing, reference.mixing_) < 1e-3


def test_sobi_of_one_lag_is_an_eigendecomposition(quality):
    white = whiten(quality.autoregressive_sources(np.random.default_rng(0))).segments[0]
    lagged = white[:, 1:] @ white[:, :-1].T
    axes = np.linalg.eigh(lagged + lagged.T)[1]
    assert amari_index(sobi(white, n_lags=1).unmixing, axes) < 1e-6


@pytest.mark.parametrize("phase", [1, 1j])
def test_saddle_test_turns_a_mixed_pair(phase):
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(5, 20_000)) / np.sqrt(2)
    if phase == 1j:
        sources = sources * np.exp(2j * np.pi * rng.random(sources.shape))
    blocks, solved = _fastica.as_blocks([sources]), np.eye(5, dtype=sources.dtype)
    saddle = solved.copy()
    saddle[np.ix_([1, 3], [1, 3])] = np.array([[1, 1], [phase, -phase]]) / np.sqrt(2)
    assert_allclose(np.abs(_fastica.leave_saddles(blocks, saddle)).max(axis=1), 1)
    assert np.array_equal(_fastica.leave_saddles(blocks, solved), solved)


def test_third_step_separates_what_efica_leaves(quality, monkeypatch):
    real, sizes = _fcombi.solve_wasobi, []

    def fail_at_first(segments, ar_order, max_iter):
        solution = real(segments, ar_order, max_iter)
        sizes.append(len(solution.unmixing))
        if sizes[-1] == 4:
            solution.unmixing, solution.isr = np.eye(4), 1 - np.eye(4)
        return solution

    monkeypatch.setattr(_fcombi, "solve_wasobi", fail_at_first)
    rng, worst = np.random.default_rng(0), []
    for _ in range(20):
        mixing = rng.standard_normal((4, 4))
        model = _fcombi.fcombi(mixing @ quality.paired_sources(rng), rng=0)
        worst.append(quality.true_isr(model.unmixing, mixing)[0].max())
    # Now and then chance makes the two Gaussian sources look resolved to EFICA.
    assert sizes.count(2) >= 16
    assert np.sum(np.array(worst) < 0.01) >= 16


def test_embeddings():
    x = np.array([[1.0, 2.0, 4.0, 8.0]])
    assert_allclose(embed(x, 2, "haar", 10.0), np.array([[5 + 3j, 10 + 6j]]) / 2**0.5)
    assert_allclose(embed(x, 2, "velocity", 10.0), [[2.5 + 15j, 5 + 30j]])
    angles = 2 * np.pi * np.arange(32)[None] / 8
    assert_allclose(embed(np.cos(angles), 1, "hilbert", 1.0), np.exp(1j * angles))


def test_phase_step_is_equations_9_and_10():
    rng = np.random.default_rng(0)
    x = whiten(rng.standard_normal((4, 500))).segments[0]
    phi = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4))
    for row, real, quality in zip(phi, *make_real(phi), strict=True):
        re, im = row.real @ x, row.imag @ x
        critical = (
            np.arctan(2 * re @ im / (im @ im - re @ re)) / 2 + np.r_[0, np.pi / 2]
        )
        candidates = [np.cos(a) * row.real - np.sin(a) * row.imag for a in critical]
        low, high = sorted(candidates, key=lambda w: np.var(w @ x))
        assert_allclose(real * np.sign(real @ high), high)
        low, high = np.var([low @ x, high @ x], axis=1)
        assert_allclose(quality, (high - low) / (high + low))


def test_cluster_isr_follows_the_validity_index():
    isr = np.full((6, 6), 1e-4)
    assert cluster_isr(isr) == []
    isr[0, 3] = isr[4, 1] = isr[5, 4] = 0.3  # one direction and a chain are enough
    assert cluster_isr(isr) == [[0, 3], [1, 4, 5]]
    assert cluster_isr(np.full((4, 4), 0.5)) == [[0, 1, 2, 3]]
    # The paper's limit for separate components is -10 dB.
    assert cluster_isr([[0, 0.09], [0.09, 0]]) == []
    assert cluster_isr([[0, 0.11], [0.09, 0]]) == [[0, 1]]
    assert cluster_isr([[0.0]]) == cluster_isr(np.zeros((3, 3))) == []
    with pytest.raises(ValueError, match="square"):
        cluster_isr(np.ones((2, 3)))
    with pytest.raises(ValueError, match="not decibels"):
        cluster_isr(np.full((2, 2), -20))
