"""The test of links over a group: exact, and able to find what half of it has."""

from functools import partial

import numpy as np
import pytest

from mne_cica.analysis.group._tests import find_p_values

find_pooled_p_values = partial(find_p_values, pools=True)


@pytest.mark.parametrize("n_people", [8, 20])
def test_level_holds_with_unequal_variances_and_missing_people(n_people):
    rng, found = np.random.default_rng(0), []
    for seed in range(400):
        values = rng.standard_t(3, (n_people, 15)) * np.exp(rng.normal(size=15))
        values[rng.random(values.shape) < 0.1] = np.nan
        found.append(np.nanmin(find_pooled_p_values(values, 256, seed)))
    assert 0.02 < np.mean(np.less_equal(found, 0.05)) < 0.08


def test_a_value_that_half_have_is_found_where_plain_t_misses_it():
    values = 0.01 * np.random.default_rng(0).normal(size=(20, 45))
    values[:10, 7] += np.linspace(0.02, 0.3, 10)
    assert np.flatnonzero(find_pooled_p_values(values, 1024, 0) <= 0.05).tolist() == [7]
    assert find_p_values(values, 1024, 0)[7] > 0.05


def test_few_people_take_every_flip():
    values = np.c_[np.ones(5), [np.nan] * 4 + [1]]
    found = find_pooled_p_values(values, 1024, 0)
    assert found[0] == 2 / 2**5 and np.isnan(found[1])
