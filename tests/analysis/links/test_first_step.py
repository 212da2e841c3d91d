"""From the channels on: stability counts our first step, and links come out again."""

import runpy
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import mne_cica
from mne_cica import run_cica
from mne_cica.algorithms.blocks import draw_halves, take_blocks
from mne_cica.datasets import simulate_person
from mne_cica.ica._artifacts import _find_linked
from mne_cica.ica._quality import _find_partners
from mne_cica.ica._select import _find_lasting

SMALL = dict(n_lags=2, n_source_lags=4, rng=0)


def test_splits_are_balanced_and_share_half_of_their_blocks():
    halves = draw_halves(11, np.random.default_rng(0))
    assert_array_equal(halves[::2], ~halves[1::2])
    assert_array_equal(1 * halves[::2] @ halves[::2].T, 3 + 3 * np.eye(11))
    assert draw_halves(25, np.random.default_rng(0)).shape == (50, 12)
    samples = np.arange(240.0)[None]
    parts = take_blocks([samples[:, :50], samples[:, 50:]], halves[0])
    assert_array_equal(np.hstack(parts), samples[:, halves[0].repeat(20)])


@pytest.fixture(scope="module")
def fickle():
    """Two sources that any ICA finds, and ten of one Gaussian noise, which none can."""
    rng = np.random.default_rng(0)
    sources = lfilter([1], [1, -0.5], rng.normal(size=(12, 6000)))
    levels = np.exp(rng.normal(size=(2, 60))).repeat(100, axis=1)
    sources[:2] = 5 * levels * lfilter([1], [1, -0.9], rng.laplace(size=(2, 6000)))
    mixing = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    return mne.io.RawArray(mixing @ sources, mne.create_info(12, 50.0, "eeg"))


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize(
    "method",
    ["burst", *(pytest.param(x, marks=pytest.mark.slow) for x in ("picard", "sobi"))],
)
@pytest.mark.slow
def test_stability_counts_our_ica_and_says_if_it_does_not(fickle, method, tmp_path):
    options = dict(ica_method=method, clean=False, **SMALL)
    run_cica(fickle, components=[0, 6], **options).save(tmp_path / "a-cica.h5")
    own = mne_cica.read_cica(tmp_path / "a-cica.h5")
    counted = own.compute_stability(fickle)
    assert counted.counts_first_step and counted.unstable == ["CC001"]
    assert counted.stability[0] > 0.9 and "--sites standard" in counted.describe()[1]
    given = run_cica(fickle, own.ica_, [0, 6], **SMALL).compute_stability(fickle)
    assert given.stability.min() > 0.9 and not given.counts_first_step
    assert "do not count that first step" in given.describe()[1]
    again = own.fit(fickle, own.ica_, [0, 6]).compute_stability(fickle)
    assert again.counts_first_step and again.unstable == ["CC001"]


@pytest.mark.slow
def test_an_unstable_cc_has_no_link_and_opens_the_report(fickle):
    cica = run_cica(fickle, components=[0, 6], ica_method="burst", clean=False, **SMALL)
    links = cica.compute_links(fickle)
    assert links._list_failures()["one of the CCs is unstable"][[0, 1], [1, 0]].all()
    report = mne_cica.viz.make_report(cica, fickle, ccs=0)
    titles, _, pages = report.get_contents()
    assert titles == ["Can I trust this?", "What was found", "Diagnostics"]
    first = pages[0].partition("How far to trust")[0]
    assert "Unstable: CC001" in first and "Use more data" in first
    assert "Which sites interact" in pages[1].partition("Who drives whom")[0]
    assert ["diagnostics" in page.partition(">")[0] for page in pages] == [0, 0, 1]


@pytest.mark.slow
def test_filters_of_given_sites_are_fitted_again(tmp_path):
    raw = simulate_person(duration=60, n_channels=24, rng=0).raw
    sites = run_cica(raw, n_selected=3, **SMALL)
    run_cica(raw, sites=sites, **SMALL).save(tmp_path / "a-cica.h5")
    cica = mne_cica.read_cica(tmp_path / "a-cica.h5")
    counted = cica.compute_stability(raw, n_splits=3)
    cica._first_step = None  # as in a file that lacks it
    kept = cica.compute_stability(raw, n_splits=3)
    assert counted.counts_first_step and not kept.counts_first_step
    assert 0.8 < counted.stability.mean() < kept.stability.mean()


def test_selection_takes_the_coupled_and_then_the_stable_rhythms():
    crosstalk, stability = np.eye(6) + 0.03, np.array([0.9, 0.5, 0.9, 0.9, 0.9, 0.9])
    rhythm = np.array([0.1, 0.9, 0.5, 0.7, 0.2, 0.3])
    assert {*_find_lasting(crosstalk, stability, rhythm, 3)} == {2, 3, 5}
    crosstalk[0, 4] = 0.2
    assert {*_find_lasting(crosstalk, stability, rhythm, 3)} == {0, 3, 4}
    assert {*_find_lasting(crosstalk, stability, rhythm, 2)} == {0, 4}


def test_an_ic_that_is_linked_to_brain_need_not_be_dipolar():
    sources = np.random.default_rng(0).laplace(size=(6, 6000))
    sources[[1, 2]] += 0.7 * np.roll(sources[0], 3)
    sources[3] += sources[0]
    sources[5] += np.roll(sources[4], 3)
    kinds = ["brain", "not dipolar", "eye", "not dipolar", "not dipolar", "not dipolar"]
    linked = _find_linked(sources, 100.0)
    assert not linked[0, 3] and linked[4, 5]
    linked[3], linked[:, 3] = False, False
    assert _find_partners(kinds, linked) == {1: 0}


@pytest.fixture(scope="module")
def benchmark(data_folder):
    folder = str(Path(__file__).parents[3] / "benchmarks")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.delenv("MNE_CICA_BENCHMARK_CACHE", raising=False)
        yield runpy.run_path(f"{folder}/connectivity.py")
    for name in ("heads", "inputs", "links", "planted"):
        sys.modules.pop(name, None)


@pytest.mark.slow
@pytest.mark.long
def test_one_half_of_a_person_tells_of_the_other(benchmark):
    halves = benchmark["try_halves"](12, "standard")
    counts = np.zeros(3)
    for own, other in (halves, halves[::-1]):
        assert_allclose(np.median(own["stated"]), np.median(own["true"]), atol=0.07)
        links = (half["links"]["compute_links"] for half in (own, other))
        counts += benchmark["count_backed"](*links, True)
        same = (own["lagged"].imcoh * other["lagged"].imcoh)[own["lagged"].significant]
        assert len(same) >= 20 and np.mean(same > 0) >= 0.95
    assert counts[2] >= 0.8 * counts[0] > 0


@pytest.mark.slow
def test_links_in_a_whole_head_are_found(benchmark):
    counts, delays = benchmark["try_head"](0)
    found, false, _ = counts["compute_links"]
    assert found >= 2 and not false  # of three; the benchmark finds seven in ten
    assert all(
        abs(true - found) < 3 and resolved for true, found, *_, resolved in delays
    )


@pytest.mark.slow
def test_a_head_without_links_gets_none(benchmark):
    found = benchmark["try_none"](0, "standard")[1]
    assert not found["compute_links"] and not found["imaginary coherency"]
