"""What only looks like a link, a direction, or a change of a link."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import mne_cica
from mne_cica import ConvolutiveICA
from mne_cica.analysis.links._evidence import estimate_roots
from mne_cica.analysis.links._ongoing import find_events, read_ongoing
from mne_cica.datasets import simulate_person
from mne_cica.model import as_sources


def as_raw(data, sfreq=50.0):
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"))


def delayed(signal, samples):
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal)) * samples)
    return np.fft.irfft(np.fft.rfft(signal) * turn, len(signal))


def make_waves(raw, rng, names=("tone",)):
    """Annotate events between the samples; return waves at 100 and 160 ms."""
    onsets = np.arange(1, raw.times[-1] - 2, 0.9)
    onsets += rng.uniform(0, 0.4, len(onsets))
    raw.set_annotations(mne.Annotations(onsets, 0, np.resize(names, len(onsets))))
    times = raw.times - onsets[:, None]
    return np.array(
        [np.exp(-0.5 * ((times - t) / 0.025) ** 2).sum(0) for t in (0.1, 0.16)]
    )


@pytest.mark.parametrize("kind", ["raw", "epochs", "own names"])
@pytest.mark.slow
def test_evoked_waves_are_no_link(kind):
    rng = np.random.default_rng(0)
    inst = as_raw(rng.laplace(size=(2, 16_000)), 100.0)
    names = list(map(str, range(200))) if kind == "own names" else ["tone"]
    inst[:] = inst.get_data() + 4 * make_waves(inst, rng, names)
    if kind == "epochs":
        inst = mne.Epochs(inst, tmin=-0.1, tmax=0.6, baseline=None, preload=True)
    cica = ConvolutiveICA(4, 2, rng=0).fit(inst, sites="channels")
    for keep in (True, False):
        links = cica.compute_links(inst, alpha=0.005, keep_evoked=keep)
        lagged = cica.compute_lagged_coherence(inst, alpha=0.005, keep_evoked=keep)
        assert (links.p_value[0, 1] <= 0.005) == lagged.significant.any() == keep
        assert keep or not links.supported.any()
        assert ("ongoing activity" in links.describe()[-1]) != keep


@pytest.mark.parametrize("is_own_map", [True, False])
def test_a_site_that_the_evoked_wave_has_shaped_is_named(is_own_map, tmp_path):
    rng = np.random.default_rng(0)
    raw = as_raw(rng.laplace(size=(2, 6000)))
    wave_map = np.c_[[1.0, 1.0 * is_own_map]]
    raw[:] = raw.get_data() + 40 * wave_map * make_waves(raw, rng)[0]
    cica = ConvolutiveICA(1, 1, density="sech", rng=0).fit(raw)
    maps = cica.patterns_ @ cica.model_.mixing[0]
    of_wave = cica.cc_names_[np.argmax(abs(wave_map.T @ maps) / np.hypot(*maps))]
    prepared = cica.prepare(raw)
    stability = cica.compute_stability(prepared, n_splits=3)
    cica.compute_links(prepared, n_splits=3).save(tmp_path / "links.h5")
    links = mne_cica.read_links(tmp_path / "links.h5")
    for result in (stability, links):
        assert (
            of_wave in result.changed_sites if is_own_map else not result.changed_sites
        )
        assert ("another scalp map" in " ".join(result.describe())) == is_own_map
    assert set(links.to_data_frame().caveats.str.contains("another map")) == {
        is_own_map
    }
    assert not cica.compute_links(raw, n_splits=3, keep_evoked=True).changed_sites


def test_overlapping_responses_are_removed_between_samples():
    rng = np.random.default_rng(0)
    quiet = as_raw(rng.laplace(size=(2, 20_000)), 200.0)
    waves = 100 * make_waves(quiet, rng)
    quiet.annotations.append(30.0, 5.0, "BAD")
    loud = quiet.copy()
    loud[:] = quiet.get_data() + waves - waves.mean(axis=1, keepdims=True)
    cica = ConvolutiveICA(0, 0).fit(quiet)
    left = []
    for raw in (quiet, loud):
        sources = as_sources(cica, raw.crop(0.505), True)
        left.append(np.hstack(read_ongoing(sources, find_events(sources))))
    assert np.std(left[1] - left[0]) < 0.03 * waves.std()


@pytest.mark.slow
@pytest.mark.long
def test_evoked_waves_are_no_link_over_a_group():
    studies = {keep: mne_cica.Study() for keep in (False, True)}
    for seed in range(7):
        person = simulate_person(
            duration=50, coupling=0, effect=0, missing=0, n_channels=16, rng=seed
        )
        raw, maps = person.raw, person.patterns[:, :2]
        raw[:] = raw.get_data() + 4 * maps @ make_waves(
            raw, np.random.default_rng(seed)
        )
        ica = mne_cica.fit_ica(raw, "burst", 7, l_freq=1.0)
        rows = np.abs(np.corrcoef(maps.T, ica.get_components().T)[:2, 2:]).argmax(1)
        cica = ConvolutiveICA(4, 4, l_freq=1.0, rng=0).fit(raw, ica, rows)
        for keep, study in studies.items():
            study.add(str(seed), cica, raw, keep_evoked=keep)
    for keep, study in studies.items():
        for table in ("links", "lagged_coherence"):
            assert study.results.to_data_frame(table)["significant"].any() == keep


def test_a_lead_that_survives_reversal_is_no_direction():
    """One rhythm at two sites, the second noisier: the first predicts the second."""
    rng = np.random.default_rng(0)
    rhythm = lfilter([1], [1, -0.6, 0.7], rng.laplace(size=12_000))
    data = rhythm + np.c_[[0.3, 2.0]] * rng.laplace(size=(2, 12_000))
    raw = as_raw(data)
    links = ConvolutiveICA(6, 6, rng=0).fit(raw, sites="channels").compute_links(raw)
    halves = links._evidence.halves
    (_, _, false_lead), (_, _, error) = estimate_roots(halves, halves.whole.freqs >= 0)
    assert false_lead[1, 0] > 10 * error[1, 0] and links.share[1, 0] > 0.1
    assert abs(links.direction[1, 0]) < 2.3 and abs(links.net[1, 0]) < 0.02


def test_a_noisy_site_that_leads_is_the_driver():
    rng = np.random.default_rng(0)
    rhythm = lfilter([1], [1, -0.6, 0.7], rng.laplace(size=24_000))
    data = [rhythm, delayed(rhythm, 0.5)] + np.c_[[2.0, 0.3]] * rng.laplace(
        size=(2, 24_000)
    )
    raw = as_raw(data)
    links = ConvolutiveICA(6, 6, rng=0).fit(raw, sites="channels").compute_links(raw)
    assert links.share[0, 1] > links.share[1, 0]
    assert links.supported[1, 0] and not links.supported[0, 1]


@pytest.mark.parametrize("sites", [None, "channels"])
@pytest.mark.parametrize("delay", [12, 22, 27])
def test_short_delays_are_measured_at_the_recording_rate(delay, sites):
    rng = np.random.default_rng(delay)
    data = lfilter([1], [1, -0.8], rng.laplace(size=(2, 24_000)))
    data[1] += 0.7 * delayed(data[0], 0.16 * delay)
    raw = as_raw(np.array([[1, 0.1], [0.2, 1]]) @ data, 160.0)
    (row,) = (
        ConvolutiveICA(4, 4, rng=0).fit(raw, sites=sites).compute_links(raw).get_links()
    )
    assert row["driver"] == "CC000" and row["delay_resolved"]
    assert_allclose(
        [row[f"delay_{x}ms"] for x in ("low_", "", "high_")], delay, atol=1.5
    )


def test_a_rhythm_alone_does_not_measure_a_short_delay():
    """Its imaginary coherency peaks at a quarter of its cycle, whatever the delay."""
    rng = np.random.default_rng(0)
    data = rng.laplace(size=(3, 32_000))
    rhythm = 6 * mne.filter.filter_data(data[2], 160.0, 9, 12)
    raw = as_raw(data[:2] + [rhythm, delayed(rhythm, 1.3)], 160.0)
    links = ConvolutiveICA(4, 8, rng=0).fit(raw, sites="channels").compute_links(raw)
    low, high = 1000 * links.delay_interval[1, 0]
    assert links.p_value[1, 0] <= 0.05 and low <= 8.1 <= high


def change(seed, decibels=0.0, gain=1.0):
    """Return the links of a noisy driver that changes, or whose link does."""
    rng, is_changed = np.random.default_rng(seed), np.arange(12_000) // 200 % 2
    data = rng.laplace(size=(3, 12_000))
    driver = data[2] * np.where(is_changed, 10 ** (decibels / 20), 1)
    link = 0.8 * np.where(is_changed, gain, 1) * np.roll(driver, 3)
    raw = as_raw(data[:2] * np.c_[[0.7, 1]] + [driver, link])
    raw.set_annotations(mne.Annotations(np.arange(0, 240, 4), 4, ["a", "b"] * 30))
    cica = ConvolutiveICA(4, 2, rng=0).fit(raw)
    return cica.compare_links(raw, ["a", "b"], n_splits=3, n_permutations=199)


@pytest.mark.parametrize("decibels", [-3.0, -6.0])
def test_a_weaker_driver_is_no_weaker_link(decibels):
    found = change(0, decibels)
    assert not found.get_differences() and found.follows_power[1, 0]
    true = 10 * np.log10((0.49 + 10 ** (decibels / 10)) / 1.49)
    row = found.to_data_frame().query("condition == 'b' and driver == 'CC000'").iloc[0]
    assert row["follows_power"] and row["driver_power_db"] == pytest.approx(
        true, abs=0.4
    )
    labels = [text.get_text() for text in found.plot().axes[0].texts]
    assert f"{row['driver_power_db']:+.1f} dB" in labels


@pytest.mark.parametrize(("decibels", "gain"), [(0, 0.5), (-3, 1.6), (-3, 0.0)])
def test_a_changed_filter_is_still_found(decibels, gain):
    (row,) = change(0, decibels, gain).get_differences()
    assert (row["driver"], row["target"]) == ("CC000", "CC001")
