import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import compute_recording_quality as check
from mne_cica.recordings.quality._delays import CrossSpectra

CLOCKS = {
    "ramp": np.arange(32) / 32,
    "banks": np.arange(32) // 16,
    "odd and even": np.arange(32) % 2,
    "any": np.random.default_rng(0).random(32),
}


def imaginary_share(raw):
    """Return the share of the cross-spectra, from 10 to 30 Hz, that is imaginary."""
    data = raw.get_data()
    spectra = np.fft.rfft(data - data.mean(axis=0))[:, 1200:3600]
    cross = spectra @ spectra.conj().T
    return np.linalg.norm(cross.imag) / np.linalg.norm(cross)


@pytest.mark.parametrize("reference", [[], "average", ["T7", "T8"]])
@pytest.mark.parametrize("name", CLOCKS)
def test_delays_are_found(head, delay, name, reference):
    truth = CLOCKS[name] / 128
    late = delay(head, truth).set_eeg_reference(reference)
    quality = check(late)
    errors = quality.delays - truth
    assert np.abs(errors - errors.mean()).max() < 5e-4 and not quality.bads
    assert ("re-referenced" in " ".join(quality.describe())) == bool(reference)
    by_chance = imaginary_share(head)
    assert imaginary_share(quality.apply(late)) < 1.1 * by_chance
    assert imaginary_share(late) > 3 * by_chance


def test_one_late_channel(head, delay):
    truth = 0.008 * (np.arange(32) == 7)
    assert_allclose(check(delay(head, truth)).delays, truth, atol=5e-4)


def test_low_rank_and_epochs(head, delay, ramp):
    late = delay(head, ramp)
    epochs = mne.make_fixed_length_epochs(late, 1.5)
    late.info["bads"] = ["C3", "P4"]
    for inst in (epochs, late.interpolate_bads().set_eeg_reference()):
        assert np.polyfit(ramp, check(inst).delays, 1)[0] == pytest.approx(1, abs=0.1)


def test_nothing_is_shifted_where_nothing_is_late(head):
    linked = mne_cica.datasets.simulate_eeg(n_channels=24, duration=60, rng=1).raw
    for raw in (head, head.copy().crop(0, 15), head.set_eeg_reference(), linked):
        quality = check(raw)
        assert quality.clocks == "measured" and not quality.delays.any()


def test_few_channels_are_judged_by_the_others_or_not_at_all(head, delay, ramp):
    late, names = delay(head, ramp), head.ch_names[::6]
    assert_allclose(check(late, picks=names).delays[::6], ramp[::6], atol=5e-4)
    alone = check(late.pick(names))
    assert alone.clocks == "unknown" and not alone.delays.any()


def test_gradient_matches_finite_differences():
    """Near the minimum, where the Gauss-Newton form leaves nothing out."""
    rng = np.random.default_rng(0)
    root = rng.normal(size=(3, 16, 40))
    clocks = CrossSpectra(
        root @ root.mT, np.array([10.0, 20, 30]), np.zeros((16, 1)), 100
    )
    delays, bands = 1e-6 * rng.normal(size=16), np.ones(3, bool)
    slopes = [
        (clocks._expand(delays + h, bands)[0] - clocks._expand(delays - h, bands)[0])
        for h in 1e-9 * np.eye(16)
    ]
    gradient = clocks._expand(delays, bands)[1]
    assert_allclose(
        3 * np.array(slopes) / 2e-9,
        2 * gradient,
        rtol=0.01,
        atol=1e-3 * np.abs(gradient).max(),
    )


def test_given_delays(head, delay, ramp):
    late = delay(head, ramp)
    for given in (ramp, dict(zip(head.ch_names, ramp, strict=True))):
        aligned = check(late, delays=given).apply(late)
        error = (
            aligned.filter(None, 45).get_data()
            - head.copy().filter(None, 45).get_data()
        )
        assert np.abs(error[:, 100:-100]).max() < 1e-7
    with pytest.raises(ValueError, match="aligned already"):
        check(aligned, delays=ramp)
    assert not check(late, delays=0).delays.any()
    for wrong, text in (
        (ramp[:5], "each of the 32"),
        (1000 * ramp, "in seconds"),
        (np.nan * ramp, "finite"),
        ({"X": 0.001}, "not one channel"),
    ):
        with pytest.raises(ValueError, match=text):
            check(late, delays=wrong)


@pytest.mark.usefixtures("data_folder")
@pytest.mark.slow
def test_ramp_of_a_real_amplifier():
    raw = mne_cica.datasets.load_eegbci([3, 4], subject=16)
    for quality in (check(raw), check(raw.set_eeg_reference())):
        slope = np.polyfit(np.arange(64) / 64, quality.delays, 1)[0]
        assert slope == pytest.approx(-1 / 160, rel=0.1)


def test_other_laboratories_are_in_step_and_lose_little(data_folder):
    path = data_folder / "arithmetic/sub-30/eeg/sub-30_task-rest_eeg.edf"
    for raw in (mne_cica.datasets.load_eeglab(), mne_cica.read_recording(path)):
        quality = check(raw)
        assert quality.clocks == "measured" and not quality.delays.any()
        assert not quality.bads and quality.removed_seconds < 0.05 * quality.duration
