"""Tests between participants, against SciPy, MNE and the literal form of the scheme."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_cica.analysis.group._linear import fit_linear, shuffle_participants

GROUPS = np.repeat([0.0, 1.0], [9, 5])
NONE = np.zeros((14, 0))


def run(values, predictor=GROUPS, covariates=NONE, count=4000, seed=0):
    predictors = np.tile(predictor[:, None], values.shape[1])
    return shuffle_participants(values, predictors, covariates, count, seed)


def test_effect_and_interval_are_scipys():
    values, age = np.random.default_rng(0).normal(size=(2, 14))
    fit, test = (
        fit_linear(values, GROUPS, NONE),
        stats.ttest_ind(values[9:], values[:9]),
    )
    assert_allclose(
        [fit.t, fit.df, fit.low, fit.high],
        [test.statistic, test.df, *test.confidence_interval()],
    )
    fit, line = fit_linear(values, age, NONE), stats.linregress(age, values)
    assert_allclose([fit.slope, fit.t], [line.slope, line.slope / line.stderr])


def measure_t(values, model):
    """Return the t of the last column, by the normal equations."""
    inverse = np.linalg.inv(model.T @ model)
    slopes = inverse @ model.T @ values
    variance = np.sum((values - model @ slopes) ** 2, 0) / np.subtract(*model.shape)
    return slopes[-1] / np.sqrt(variance * inverse[-1, -1])


def test_covariates_follow_freedman_and_lane():
    rng = np.random.default_rng(0)
    age = 40 + 10 * (GROUPS + rng.normal(size=14))
    values = rng.normal(size=(14, 3)) + 0.2 * age[:, None] + np.outer(GROUPS, [0, 1, 2])
    model = np.c_[np.ones(14), age, GROUPS]
    fitted = model[:, :2] @ np.linalg.lstsq(model[:, :2], values)[0]
    maxima = [
        np.abs(measure_t(fitted + rng.permutation(values - fitted), model)).max()
        for _ in range(4000)
    ]
    t_values = measure_t(values, model)
    found = [region.p_value for region in sorted(run(values, covariates=age[:, None]))]
    assert_allclose(found, np.mean(maxima >= np.abs(t_values)[:, None], 1), atol=0.03)
    assert fit_linear(values[:, 2], GROUPS, age[:, None]).t == pytest.approx(
        t_values[2]
    )


def test_regions_are_mnes():
    values = np.random.default_rng(0).normal(size=(14, 1, 6, 8))
    values[9:, 0, 1:3, 2:4] += 1.2
    _, regions, p_values, _ = mne.stats.permutation_cluster_test(
        [values[9:, 0], values[:9, 0]],
        stats.t.isf(0.025, 12),
        2000,
        stat_fun=mne.stats.ttest_ind_no_p,
        seed=0,
    )
    expected = {str(np.c_[x]): p for x, p in zip(regions, p_values, strict=True)}
    found = {str(np.c_[x.points]): x.p_value for x in run(values)}
    assert found.keys() == expected.keys() and min(found.values()) < 0.2
    assert_allclose(
        [found[key] for key in expected], list(expected.values()), atol=0.04
    )


@pytest.mark.parametrize("missing", [0, 0.15])
def test_level_holds_with_a_confounder(missing):
    rng, least = np.random.default_rng(0), []
    for seed in range(300):
        age = (2 * GROUPS + rng.normal(size=14))[:, None]
        values = rng.standard_t(4, (14, 4)) + 2 * age
        values[rng.random(values.shape) < missing] = np.nan
        least.append(
            [run(values, GROUPS, x, 200, seed)[0].p_value for x in (age, NONE)]
        )
    adjusted, plain = np.mean(np.less_equal(least, 0.05), axis=0)
    assert 0.02 < adjusted < 0.08 and plain > 0.5


def test_values_that_never_vary_or_that_too_few_have():
    values = np.c_[np.full(14, 0.1), np.where(np.arange(14) < 10, GROUPS, np.nan)]
    assert [region[::2] for region in run(values, count=100)] == [(0, 1.0)]
    assert run(values[:, 1:]) is None


def test_the_robust_effect_is_welchs():
    values = np.random.default_rng(0).normal(size=14) * (1 + 2 * GROUPS)
    fit = fit_linear(values, GROUPS, NONE, is_robust=True)
    test = stats.ttest_ind(values[9:], values[:9], equal_var=False)
    assert_allclose(
        [fit.t, fit.df, fit.low, fit.high],
        [test.statistic, test.df, *test.confidence_interval()],
    )


def measure_robust_t(values, model):
    """Return the t of the last column with the sandwich estimate HC2."""
    inverse = np.linalg.pinv(model)
    errors = (values - model @ inverse @ values) ** 2
    errors /= 1 - np.diag(model @ inverse)[:, None]
    return inverse[-1] @ values / np.sqrt(inverse[-1] ** 2 @ errors)


def test_robust_p_values_are_those_of_a_literal_wild_bootstrap():
    rng = np.random.default_rng(0)
    age = GROUPS + rng.normal(size=14)
    values = rng.normal(size=(14, 3)) * (1 + GROUPS[:, None]) + np.outer(
        GROUPS, [0, 2, 3]
    )
    model = np.c_[np.ones(14), age, GROUPS]
    hat = model[:, :2] @ np.linalg.pinv(model[:, :2])
    rest = (values - hat @ values) / np.sqrt(1 - np.diag(hat))[:, None]
    signs = rng.choice([-1, 1], (4000, 14, 1))
    maxima = [np.abs(measure_robust_t(x * rest, model)).max() for x in signs]
    t_values = measure_robust_t(values, model)
    predictors = np.tile(GROUPS[:, None], 3)
    found = shuffle_participants(values, predictors, age[:, None], 4000, 0, None, True)
    expected = np.mean(maxima >= np.abs(t_values)[:, None], 1)
    assert_allclose([x.p_value for x in sorted(found)], expected, atol=0.03)
    fit = fit_linear(values[:, 2], GROUPS, age[:, None], is_robust=True)
    assert fit.t == pytest.approx(t_values[2])


@pytest.mark.parametrize("n_covariates", [0, 1])
def test_groups_that_vary_unequally_keep_the_level(n_covariates):
    rng, groups = np.random.default_rng(0), np.repeat([1.0, 0.0], [8, 24])
    predictors, found = np.tile(groups[:, None], 20), []
    for seed in range(400):
        values = rng.normal(size=(32, 20)) * (1 + groups[:, None])
        covariates = groups[:, None] + rng.normal(size=(32, n_covariates))
        arguments = values, predictors, covariates, 200, seed, None
        found.append([shuffle_participants(*arguments, x)[0].p_value for x in (1, 0)])
    robust, pooled = np.mean(np.array(found) <= 0.05, axis=0)
    assert 0.025 <= robust <= 0.075 and pooled > 0.2
