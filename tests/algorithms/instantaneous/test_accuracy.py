"""The solvers against the papers' tables, Monte Carlo and other libraries."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt
from sklearn.decomposition import FastICA

from mne_cica.algorithms import (
    amari_index,
    efica,
    fcombi,
    matched_correlations,
    pwcica,
    sobi,
    wasobi,
)


def test_fcombi_reaches_the_papers_table(quality):
    def score(solver, n_draws):
        totals = quality.fcombi_scores(solver, n_draws=n_draws)
        return np.median(-10 * np.log10(totals.mean(axis=1)))

    assert score(quality.unmixing_by(fcombi, 5, rng=0), 10) >= 21
    assert score(quality.unmixing_by(efica, rng=0), 3) < 10
    assert score(quality.unmixing_by(wasobi, 5), 3) < 5


def test_white_gaussian_sources_do_not_disturb_the_others(quality):
    totals = quality.fcombi_scores(quality.unmixing_by(fcombi, 5, rng=0), n_white=10)
    assert totals.max() < 0.1


def test_clusters_are_those_of_the_papers_figure(quality):
    def clusters(solver, sources):
        model = solver(sources)
        source_of = np.argsort(
            quality.true_isr(model.unmixing, np.eye(len(sources)))[1]
        )
        return sorted(sorted(source_of[group]) for group in model.clusters)

    sources = quality.fcombi_sources(np.random.default_rng(0), n_white=10)
    same_spectrum = [list(range(m, 20, 5)) for m in range(5)]
    assert clusters(partial(wasobi, ar_order=5), sources[:20]) == same_spectrum
    assert clusters(partial(efica, rng=0), sources[:20]) == [list(range(5))]
    combined = partial(fcombi, ar_order=5, rng=0)
    assert clusters(combined, sources[:20]) == []
    assert clusters(combined, sources) == [list(range(20, 30))]


@pytest.mark.parametrize(
    ("solver", "draw"),
    [
        (wasobi, "autoregressive_sources"),
        (partial(efica, rng=0), "white_sources"),
        (partial(fcombi, rng=0), "paired_sources"),
    ],
)
def test_predicted_isr_agrees_with_monte_carlo(quality, solver, draw):
    errors = quality.prediction_errors(solver, getattr(quality, draw), 80)
    assert np.abs(errors).max() < 3


def test_wasobi_predicts_its_isr_on_short_epochs(quality):
    errors = quality.prediction_errors(
        lambda data: wasobi(np.split(data, 200, axis=1), 2),
        quality.autoregressive_sources,
        80,
    )
    assert np.abs(errors).max() < 3


@pytest.mark.parametrize(
    "solver", [wasobi, partial(efica, rng=0), partial(fcombi, rng=0)]
)
@pytest.mark.parametrize(("n_sources", "pole"), [(2, 0.0), (6, 0.0), (3, 0.9)])
def test_inseparable_sources_are_reported(solver, n_sources, pole):
    noise = np.random.default_rng(0).standard_normal((20, n_sources, 3000))
    found = [solver(data).clusters for data in lfilter([1], [1, -pole], noise)]
    assert found.count([list(range(n_sources))]) >= 16


def test_efica_is_more_accurate_than_fastica(quality):
    ours, theirs = [], []
    for seed in range(10):
        sources = quality.white_sources(np.random.default_rng(seed))[:3]
        reference = FastICA(whiten="unit-variance", random_state=0).fit(sources.T)
        theirs.append(quality.true_isr(reference.components_, np.eye(3))[0].sum())
        ours.append(
            quality.true_isr(efica(sources, rng=0).unmixing, np.eye(3))[0].sum()
        )
    assert np.mean(ours) < 0.7 * np.mean(theirs)


@pytest.mark.parametrize("solver", [sobi, wasobi, partial(fcombi, rng=0)])
def test_empty_bands_and_pure_tones(quality, solver):
    rng = np.random.default_rng(0)
    colored = quality.autoregressive_sources(rng, 20_000)
    tones = np.sin(np.outer([0.11, 0.31], np.arange(20_000)))
    sources = np.vstack([sosfilt(butter(16, 0.4, output="sos"), colored), tones])
    data = (rng.standard_normal((6, 6)) @ sources).astype(np.float32)
    assert matched_correlations(sources, solver(data).unmix(data)).min() > 0.99


@pytest.mark.parametrize("embedding", ["haar", "velocity", "hilbert"])
@pytest.mark.parametrize("lag", [1, 5])
def test_pwcica_recovers_sources_that_fit_its_model(embedding, lag):
    rng = np.random.default_rng(0)
    envelopes = np.repeat(rng.exponential(size=(4, 500)), 20, axis=1)
    mixing = rng.standard_normal((4, 4))
    data = mixing @ (envelopes * rng.standard_normal(envelopes.shape))
    model = pwcica(data, lag, embedding, rng=0)
    assert amari_index(model.unmixing, mixing) < 0.05
    assert model.phase_quality.min() > 0.95
    assert model.isr is None and model.clusters is None


@pytest.mark.parametrize("seed", range(10))
def test_pwcica_converges_where_large_events_raise_the_rounding_error(seed):
    rng = np.random.default_rng(seed)
    sources = rng.standard_t(2.5, (12, 20000))
    mixing = rng.standard_normal((12, 12))
    model = pwcica(mixing @ sources, rng=seed)
    assert model.converged
    assert amari_index(model.unmixing, mixing) < 0.05


@pytest.mark.parametrize("lag", [2, 4])
@pytest.mark.slow
def test_pwcica_on_the_papers_first_experiment(quality, data_folder, lag):
    solver = quality.unmixing_by(pwcica, lag, rng=0)
    assert quality.mean_amari(solver, data_folder, 1, n_mixings=4) <= 0.22


def test_wasobi_on_the_papers_first_experiment(quality, data_folder):
    assert quality.mean_amari(quality.unmixing_by(wasobi), data_folder, 1) <= 0.01
