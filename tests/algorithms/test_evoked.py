"""The removal of evoked responses from arrays."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica.algorithms.evoked import EvokedRegression, remove_evoked

LAGS = np.arange(-5, 40)


def test_trials_lose_their_mean_where_enough_of_them_reach():
    whole = np.random.default_rng(0).normal(size=(6, 2, 30))
    latencies, stops = [0, 0, 0, 0, 10, 10], [20, 20, 20, 20, 30, 30]
    trials = [x[:, a:b].copy() for x, a, b in zip(whole, latencies, stops, strict=True)]
    remove_evoked(trials, latencies)
    assert_allclose(trials[0][:, :10], (whole[0] - whole[:4].mean(axis=0))[:, :10])
    assert_allclose(trials[5][:, :10], (whole[5] - whole.mean(axis=0))[:, 10:20])
    assert_array_equal(trials[5][:, 10:], whole[5, :, 20:])  # only two reach so far


def test_one_regression_is_least_squares_for_any_rows():
    rng = np.random.default_rng(0)
    onsets = [rng.choice(10_000, 300, replace=False) for _ in range(2)]
    samples = np.r_[:3000, 3500:10_000]
    columns = [np.isin(samples - lag, own) for own in onsets for lag in LAGS]
    design = np.c_[np.transpose(columns), np.ones(len(samples))]
    regression = EvokedRegression(onsets, LAGS, samples)
    for n_rows in (1, 60):
        data = rng.normal(size=(n_rows, design.shape[1])) @ design.T
        data += rng.normal(3, 1, data.shape)
        fitted = (design @ np.linalg.lstsq(design, data.T, rcond=None)[0]).T
        expected = data - fitted + data.mean(axis=1, keepdims=True)
        regression.remove(data)
        assert_allclose(data, expected, atol=1e-3)


def test_responses_between_samples_are_removed():
    onsets, samples = np.random.default_rng(0).uniform(0, 5000, 200), np.arange(5000)
    data = np.exp(-(((samples - onsets[:, None] - 15) / 3) ** 2)).sum(axis=0)[None]
    before = data.std()
    EvokedRegression([onsets], LAGS, samples).remove(data)
    assert data.std() < 0.02 * before
