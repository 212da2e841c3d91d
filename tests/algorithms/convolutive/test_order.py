"""The order search on mixtures of known order, and on real EEG."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica.algorithms import cicaar, sweep_orders


@pytest.mark.parametrize(("n_lags", "most_wrong"), [(0, 1), (10, 0)])
@pytest.mark.slow
@pytest.mark.long
def test_verdict_on_colored_sources(colored_mixture, n_lags, most_wrong):
    verdicts = [
        sweep_orders(colored_mixture(seed, n_lags)[0], 30).is_convolutive
        for seed in range(20)
    ]
    assert verdicts.count(n_lags == 0) <= most_wrong


def assert_nested(table):
    rows = zip(table["n_lags"], table["n_source_lags"], table["objective"], strict=True)
    for small, large in permutations(rows, 2):
        if small[0] <= large[0] and small[0] + small[1] <= large[0] + large[1]:
            assert large[2] <= small[2] + 1e-7, (small, large)


@pytest.mark.slow
def test_real_eeg_is_convolutive_until_its_rows_are_rotated(activations):
    (data,) = activations("eeglab_5ic_50hz")
    sweep = sweep_orders(data)
    assert sweep.is_convolutive
    assert_nested(sweep.table)
    shift = data.shape[1] // 5
    sweep = sweep_orders([np.roll(row, k * shift) for k, row in enumerate(data)])
    assert not sweep.is_convolutive
    assert_nested(sweep.table)


@pytest.mark.parametrize("criterion", ["bic", "heldout"])
def test_true_orders_are_found_off_the_grid(mix, criterion):
    mixing = np.zeros((5, 2, 2))
    mixing[0], mixing[4] = np.eye(2), [[0, 0.6], [-0.5, 0]]
    colors = np.array([np.eye(2), np.zeros((2, 2)), np.diag([0.6, -0.6])])
    white = np.random.default_rng(0).laplace(size=(2, 9000))
    sweep = sweep_orders(mix(mixing, mix(colors, white)), 15, criterion=criterion)
    if criterion == "bic":
        assert (sweep.n_lags, sweep.n_source_lags) == (4, 2)
    else:  # held-out likelihood has no penalty and may keep a spare lag
        assert sweep.n_lags >= 4
        assert sweep.n_lags + sweep.n_source_lags >= 6
    assert sweep.model.n_lags == sweep.n_lags
    assert not sweep.at_edge


def test_table_against_separate_fits(colored_mixture):
    epochs = np.split(colored_mixture(0, 4, 0, 6000)[0], 6, axis=1)
    with pytest.warns(RuntimeWarning, match="edge of the search"):
        sweep = sweep_orders(epochs, 2, criterion="heldout", n_jackknife=6)
    assert sweep.at_edge
    first = {
        name: column[sweep.table["step"] == 1] for name, column in sweep.table.items()
    }
    costs = np.array([cicaar(epochs, lags).objective for lags in range(3)])
    assert_allclose(
        first["bic"], -6000 * costs - np.log(6000) * np.r_[2, 4, 6], atol=0.1
    )
    scores = [cicaar(epochs[:4], lags).log_likelihood(epochs[4:]) for lags in range(3)]
    assert_allclose(first["heldout"], scores, atol=1e-9)
    refits = np.array(
        [
            [cicaar(epochs[:i] + epochs[i + 1 :], lags).objective for lags in range(3)]
            for i in range(6)
        ]
    )
    differences = 6000 * (refits - refits[:, 2:])
    errors = np.sqrt(
        5 / 6 * np.sum((differences - differences.mean(axis=0)) ** 2, axis=0)
    )
    assert_allclose(first["bic_error"], errors, atol=0.1)


@pytest.mark.slow
def test_parallel_sweep_equals_the_serial_one(colored_mixture):
    data = colored_mixture(0, 2, 2, 4000)[0]
    serial, parallel = (sweep_orders(data, 7, n_jackknife=2, n_jobs=n) for n in (1, 2))
    for name, column in serial.table.items():
        assert_allclose(parallel.table[name], column, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("configuration", ["diminished", "augmented"])
def test_fewer_sources_than_channels(mix, well_posed, configuration):
    rng = np.random.default_rng(0)
    data = mix(well_posed(rng, 2, 3), rng.laplace(size=(2, 5000)))
    data += 0.05 * rng.normal(size=data.shape)
    sweep = sweep_orders(data, 7, n_components=2, configuration=configuration)
    assert sweep.is_convolutive
    assert sweep.model.configuration == configuration


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"max_lags": 40}, "max_lags of at most 29"),
        ({"max_lags": 25, "criterion": "heldout"}, "max_lags of at most 19"),
        ({"criterion": "aic"}, "'heldout'"),
        ({"n_jackknife": 1}, "at least 2"),
        ({"max_lags": 2, "n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input(options, match):
    with pytest.raises(ValueError, match=match):
        sweep_orders(np.random.default_rng(0).laplace(size=(2, 300)), **options)
