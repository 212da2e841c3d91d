"""Clusters and group tests, on summaries of participants whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_cica.analysis import GroupResults
from mne_cica.analysis.group import PAIR_VALUES, Members, Participant, cluster_sites
from mne_cica.analysis.group._tests import find_p_values, find_regions
from mne_cica.analysis.group._trials import measure_spectra

FREQS = np.arange(2.0, 24)


def make_person(places, maps, **more):
    blank = dict.fromkeys(Participant.__dataclass_fields__)
    names = [f"CC{k:03}" for k in range(len(places))]
    spectrum = np.tile(-FREQS, (len(places), 1))
    known = dict(
        cc_names=names, places=places, maps=maps, freqs=FREQS, spectrum=spectrum
    )
    return Participant(**blank | known | more)


def make_group(rng, n_people=12):
    """Return a group with six shared sources, two of them close, and a stray one."""
    places = 0.06 * np.r_[np.eye(3), -np.eye(3)[:2], [[0.9, 0.4, 0]]]
    maps = rng.normal(size=(6, 61))
    maps[5] = 0.7 * maps[0] + 0.7 * maps[5]
    people, truth, signs = [], [], []
    for _ in range(n_people):
        kept = rng.permutation(np.flatnonzero(rng.uniform(size=6) > 0.15))
        sign = rng.choice([-1, 1], len(kept) + 1)
        own = np.r_[places[kept], rng.uniform(-0.07, 0.07, (1, 3))]
        own_maps = np.r_[maps[kept], rng.normal(size=(1, 61))]
        own_maps = sign[:, None] * (own_maps + rng.normal(0, 0.3, own_maps.shape))
        people.append(make_person(own + rng.normal(0, 0.006, own.shape), own_maps))
        truth += [*kept, -1]
        signs += list(sign)
    return people, np.array(truth), np.array(signs)


@pytest.mark.parametrize("seed", range(5))
def test_clusters_are_the_true_sources(seed):
    people, truth, true_signs = make_group(np.random.default_rng(seed))
    labels, signs = cluster_sites(people, None)
    assert labels.max() == 5 and np.all(np.diff(np.bincount(labels + 1)[1:]) <= 0)
    names = np.array([stats.mode(truth[labels == k]).mode for k in range(6)] + [-1])
    assert np.mean(names[labels] == truth) >= 0.95
    for k in range(6):
        assert np.ptp((signs * true_signs)[(labels == k) & (truth == names[k])]) == 0
    for *_, own, _ in Members(dict(enumerate(people)), labels, signs):
        assert len(set(own[own >= 0])) == np.sum(own >= 0)


def test_given_number_of_clusters():
    people, _, _ = make_group(np.random.default_rng(0))
    assert cluster_sites(people, 3)[0].max() == 2
    with pytest.raises(ValueError, match="40 clusters were asked for, but only"):
        cluster_sites(people, 40)


def test_unrelated_sites_form_no_cluster():
    rng = np.random.default_rng(0)
    people = [
        make_person(rng.uniform(-0.06, 0.06, (8, 3)), rng.normal(size=(8, 61)))
        for _ in range(12)
    ]
    assert np.all(cluster_sites(people, None)[0] == -1)


def test_absent_people_change_no_p_value():
    values = np.array([0.3, 1.1, 0.7, -0.2, 0.9])
    exact = stats.permutation_test(
        (values,), np.mean, permutation_type="samples"
    ).pvalue
    table = np.full((10, 2), np.nan)
    table[:5, 0], table[5:, 1] = values, 0.0
    assert_allclose(find_p_values(table, 1024, 0), [exact, 1.0])
    three = np.zeros((10, 1, 4))
    three[:3] = 1.0
    assert all(region.p_value >= 0.25 for region in find_regions(three, 1024, 0))


def test_untested_links_come_last():
    rng, people = np.random.default_rng(0), {}
    for number, count in enumerate([5] + [4] * 7):
        links = {key: np.zeros((count, count)) for key in PAIR_VALUES}
        links["share"] = np.triu(rng.uniform(size=(count, count)), 1)
        links["share"] += rng.uniform(0, 0.8, (count, count))
        people[number] = make_person(
            np.ones((count, 3)), np.eye(count, 61), links=links, facts={}
        )
    labels = np.r_[
        0, np.tile(np.arange(1, 5), 8)
    ]  # only the first participant has cluster 0
    members = Members(people, labels, np.ones(len(labels)))
    table = GroupResults(members, [], {}, 0.05, 128, 0).to_data_frame("links")
    assert table.p_value.isna().any()
    assert_array_equal(table.p_value, np.sort(table.p_value))


@pytest.mark.slow
@pytest.mark.long
def test_false_findings_with_missing_people():
    rng, counts = np.random.default_rng(0), np.zeros(2)
    for _ in range(200):
        values = rng.standard_t(4, (8, 4, 6)) + rng.normal(size=(8, 4, 1))
        values[rng.uniform(size=(8, 4)) < 0.1] = np.nan
        regions = find_regions(values, 128, 0)
        counts[0] += any(region.p_value <= 0.05 for region in regions)
        counts[1] += np.nanmin(find_p_values(values, 128, 0)) <= 0.05
    low, high = stats.binom.interval(0.995, 200, 0.05)
    assert np.all((low <= counts) & (counts <= high))


def test_regions_stay_within_their_cluster():
    values = np.random.default_rng(0).normal(0, 0.1, (9, 2, 6))
    values[:, 0, 3:] += 1
    values[:, 1, :3] += 1
    found = [r for r in find_regions(values, 1024, 0) if r.p_value < 0.05]
    assert sorted(region.block for region in found) == [0, 1]


def test_power_is_a_density_whatever_the_number_of_trials():
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(100, 400, 100)) * np.exp(rng.normal(size=(100, 400, 1)))
    few, many = (
        measure_spectra(list(trials[:n]), 50.0, FREQS).mean() for n in (8, 100)
    )
    assert_allclose([few, many], 10 * np.log10(2 / 50), atol=0.4)


def test_people_with_other_rates_share_one_time_axis():
    people = {}
    for rate, end in ((50, 1.0), (80, 0.8)):
        times = np.arange(round(end * rate) + 1) / rate
        axes = dict(times=times, tfr_times=times, tfr_freqs=FREQS)
        people[rate] = make_person([0], None, erps=times[None, None], **axes)
    members = Members(people, np.array([0, 0]), np.array([1.0, -1.0]))
    assert_array_equal(members.axes["times"], np.arange(41) / 50)
    expected = np.outer([1, -1], members.axes["times"])
    assert_allclose(members.gather_measure("erp")[:, 0, 0], expected, atol=1e-6)
