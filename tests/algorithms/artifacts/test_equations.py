"""The numerics of the cleaner, against slow and literal forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica.algorithms.artifacts import Response, learn_beats
from mne_cica.algorithms.artifacts._frames import Frames, measure_covariance
from mne_cica.algorithms.artifacts._protection import design_wiener
from mne_cica.algorithms.evoked import Train, fit_responses, make_design


@pytest.mark.parametrize("seed", range(5))
def test_frames_add_up_to_the_signal(seed):
    rng = np.random.default_rng(seed)
    frames, data = (
        Frames(rng.uniform(40, 600)),
        rng.normal(size=(2, rng.integers(1, 900))),
    )
    assert_allclose(
        frames.invert(frames.transform(data), data.shape[1]), data, atol=1e-5
    )


@pytest.mark.parametrize("sfreq", [100.0, 512.0])
def test_a_bands_covariance_is_a_density(sfreq):
    data = np.random.default_rng(0).normal(0, 3e-6, (1, 100_000))
    parts = Frames(sfreq).gather([data], np.array([0, 10, 30]))[1]
    welch = signal.welch(data, sfreq, return_onesided=False, detrend=False)[1].mean()
    assert measure_covariance(parts)[0, 0] == pytest.approx(welch, rel=0.05)


def test_overlapping_responses_are_those_of_least_squares():
    rng, edges = np.random.default_rng(0), np.array([0, 300, 800])
    trains = [
        Train(np.unique(rng.integers(800, size=40)), np.arange(-4, n)) for n in (9, 15)
    ]
    data, columns = rng.normal(size=(3, 800)), []
    for onsets, lags in trains:
        for lag in lags:
            columns.append(column := np.zeros(800))
            for onset in onsets:
                if 0 <= onset + lag < 800 and (onset < 300) == (onset + lag < 300):
                    column[onset + lag] = 1
    found = fit_responses(data, [make_design(train, edges) for train in trains])
    expected = np.linalg.lstsq(np.transpose(columns), data.T)[0].T
    assert_allclose(np.hstack(found), expected, atol=1e-3)


@pytest.mark.parametrize("sfreq", [77.0, 500.0])
def test_a_response_is_the_same_wave_at_another_rate(sfreq):
    def wave(times):
        return np.exp(-((times / 0.05) ** 2)) * np.sin(60 * times)

    found = Response(wave(np.arange(-40, 60) / 160), -40, 160.0).resample(sfreq)
    assert_allclose(found.values, wave(found.lags / sfreq), atol=2e-3)


def test_the_wiener_filter_is_the_regression_of_the_sources_on_the_channels():
    rng = np.random.default_rng(0)
    maps, others = rng.normal(size=(5, 2)), rng.normal(size=(5, 5))
    sources = np.array([[2], [0.5]]) * rng.normal(size=(2, 200_000))
    data = maps @ sources + others @ rng.normal(size=(5, 200_000))
    found = design_wiener(maps, np.diag([4, 0.25]), others @ others.T)
    assert_allclose(found, sources @ np.linalg.pinv(data), atol=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_no_beats_are_found_in_noise_or_a_rhythm(seed):
    rng = np.random.default_rng(seed)
    angle = 2 * np.pi * (1.2, 10)[seed % 2] / 128
    poles = [1, -2 * 0.97 * np.cos(angle), 0.97**2]
    data = signal.lfilter([1], poles, rng.normal(size=(12, 12_000)))
    assert learn_beats(data, data[0], 128.0) is None
