"""A simulated participant against what the docstring of simulate_person promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica.datasets import simulate_person

NAMES = ["Oz", "P3", "C3", "Fz", "C4", "P4", "T7"]


def unmix(**options):
    """Return the sources, and which samples are task. Noise is the same for a seed."""
    person = simulate_person(duration=63, missing=0, rng=0, **options)
    assert person.names == NAMES
    eeg = person.raw.get_data()
    sources = np.linalg.lstsq(person.patterns, eeg, rcond=None)[0]
    assert (eeg - person.patterns @ sources).std() < 0.5e-6
    is_task, trials = np.zeros(eeg.shape[1], bool), person.raw.annotations
    assert_array_equal(trials.duration, 2)
    assert sorted(trials.description) == ["rest"] * 20 + ["task"] * 10
    for onset in trials.onset[trials.description == "task"]:
        is_task[round(100 * onset) :][:200] = True
    return dict(zip(NAMES, sources, strict=True)), is_task


def gain(target, driver, where=slice(None)):
    return target[where] @ driver[where] / (driver[where] @ driver[where])


@pytest.mark.slow
def test_links_have_their_delays_and_one_is_stronger_in_the_task():
    (linked, is_task), (own, _) = unmix(), unmix(coupling=0)
    steady = unmix(coupling=0, effect=0)[0]
    for name in ("Oz", "C3", "C4", "P4", "T7"):
        assert_allclose(linked[name], own[name], atol=1e-5)
    for driver, target, lag, gains in (
        ("Oz", "P3", 6, [0.6, 0.6]),
        ("C3", "Fz", 10, [0.35, 0.7]),
    ):
        added, delayed = linked[target] - own[target], np.roll(steady[driver], lag)
        found = [gain(added, delayed, where) for where in (~is_task, is_task)]
        assert_allclose(found, gains, atol=0.02)


def test_task_weakens_c4_and_evokes_a_potential_at_oz():
    (changed, is_task), (steady, _) = unmix(coupling=0), unmix(coupling=0, effect=0)
    for name in NAMES:
        where = ~is_task if name in ("Oz", "C4") else slice(None)
        assert_allclose(changed[name][where], steady[name][where], atol=1e-4)
    assert gain(changed["C4"], steady["C4"], is_task) == pytest.approx(0.75, abs=0.02)
    evoked = (changed["Oz"] - steady["Oz"])[is_task].reshape(10, 200)
    assert_array_equal(evoked.argmax(axis=1), 20)


def test_dipoles_lie_under_their_electrodes_but_for_the_jitter():
    exact, moved = (
        simulate_person(duration=10, n_channels=12, missing=0, jitter=jitter, rng=0)
        for jitter in (0, 0.003)
    )
    places = np.array([channel["loc"][:3] for channel in exact.raw.info["chs"]])
    distances = np.linalg.norm(places[:, None] - exact.positions, axis=2)
    for rows in (distances.argmin(axis=0), exact.patterns.argmax(axis=0)):
        assert [exact.raw.ch_names[row] for row in rows] == NAMES
    assert (moved.positions - exact.positions).std() == pytest.approx(0.003, rel=0.4)


def test_two_sources_remain_and_a_seed_repeats():
    first, second, other = (
        simulate_person(duration=10, n_channels=31, missing=0.999, jitter=0.1, rng=seed)
        for seed in (0, 0, 1)
    )
    assert first.patterns.shape == (31, 2) and first.positions.shape == (2, 3)
    assert_array_equal(first.raw.get_data(), second.raw.get_data())
    assert not np.array_equal(first.raw.get_data(), other.raw.get_data())


@pytest.mark.parametrize(
    "options",
    [
        {"duration": 9},
        {"sfreq": 49},
        {"n_channels": 11},
        {"n_channels": 32},
        {"missing": 1},
        {"effect": -1},
        {"coupling": np.nan},
        {"jitter": -1},
    ],
)
def test_bad_input(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate_person(**options)
