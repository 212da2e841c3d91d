"""What misleads a group: absent participants, spans of unequal length, and leaks."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.analysis.group import (
    Members,
    _effects,
    merge_sessions,
    summarize_participant,
)
from mne_cica.analysis.group._tests import find_p_values, find_regions
from mne_cica.datasets import simulate_person
from mne_cica.model import as_sources

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("n_people", [10, 30, 100])
def test_people_who_lack_a_cluster_do_not_erase_its_finding(n_people):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_people, 45))
    values[:8, 0] += 20
    values[8:, 0] = np.nan
    values[:3, 1], values[3:, 1] = [5, 5.001, 5.002], np.nan  # too few, and very alike
    for pools in (False, True):
        found = find_p_values(values, 4096, 0, pools=pools)
        assert found[0] < 0.015 and found[1] >= 0.25
    values = values[:, :12, None] + rng.normal(0, 0.3, (n_people, 12, 5))
    best = find_regions(values, 1024, 0)[0]
    assert best.block == 0 and best.p_value < 0.02


def test_group_links_obey_the_rules_of_a_persons():
    rng, people = np.random.default_rng(0), {}
    # [target, driver]: strong, its leak, small, unresolved, unstable, weak but alone
    shares = {
        (1, 0): 0.2,
        (2, 0): 0.02,
        (4, 3): 0.006,
        (6, 5): 0.1,
        (8, 7): 0.1,
        (10, 9): 0.02,
    }
    for number in range(20):
        share = rng.uniform(0, 0.002, (11, 11))
        for pair, value in shares.items():
            share[pair] += value
        links = dict(share=share, unresolved=np.zeros((11, 11)))
        links["unresolved"][[5, 6], [6, 5]] = 1
        people[number] = SimpleNamespace(
            cc_names=range(11),
            links=links,
            link_shares=None,
            net=np.sqrt(share) - np.sqrt(share.T),
            stability=np.where(np.arange(11) == 7, 0.5, 0.9),
            is_format_2=False,
        )
    members = Members(people, np.tile(np.arange(11), 20), np.ones(220))
    rows = {
        (x["target"], x["driver"]): x
        for x in _effects.test_group_links(members, 0.05, 512, 0)
    }
    directed = {pair: x["reason"] for pair, x in rows.items() if x["p_value"] <= 0.05}
    assert directed == {
        (1, 0): None,
        (10, 9): None,
        (2, 0): "a stronger link at one of its sites can explain it",
        (4, 3): "its share is under 1.0%",
    }


@pytest.fixture(scope="module")
def measure():
    """Return what summarizes one participant, with spans of some lengths in turn."""
    raw = simulate_person(duration=120, n_channels=16, rng=0).raw
    ica = mne_cica.fit_ica(raw, "sobi", n_components=4, l_freq=1.0, rng=0)
    cica = mne_cica.run_cica(raw, ica, range(3), n_lags=2, n_source_lags=2, rng=0)

    def measure(first, second):
        own = raw.copy().set_annotations(None)
        own.annotations.append(
            1 + 1.3 * np.arange(88), [first, second] * 44, ["a", "b"] * 44
        )
        conditions, sources = {"a": ["a"], "b": ["b"]}, as_sources(cica, own, True)
        return summarize_participant(
            sources, conditions, (None, None), None, None, None, None
        )

    return measure


def test_all_conditions_and_people_have_one_spectral_window(measure):
    short, unequal, long = measure(0.3, 0.3), measure(0.3, 1), measure(1, 1)
    assert unequal.windows[0] == 0.3 and long.windows[0] == 1
    members = Members({"a": unequal, "b": long}, np.tile(np.arange(3), 2), np.ones(6))
    spectra = members.gather_measure("spectrum")
    # The same spans in another company give the same spectrum.
    assert_allclose(spectra[0, 0], short.spectra[0], atol=1e-3)
    assert_allclose(spectra[0, 1], spectra[1, 1], atol=1e-3)
    assert np.abs(long.spectra[1] - spectra[1, 1]).max() > 3
    assert_allclose(merge_sessions([unequal, long]).spectra, spectra.mean(0), atol=1e-3)


def test_an_erp_outlasts_a_short_stimulus(measure):
    assert measure(0.2, 0.2).times[[0, -1]].tolist() == [-0.5, 1.2]
