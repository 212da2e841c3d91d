"""The burst ICA, against known sources, a literal form of its cost and real EEG."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from picard import picard
from scipy import stats
from scipy.optimize import minimize
from scipy.signal import butter, lfilter, sosfiltfilt

from mne_cica import datasets
from mne_cica.algorithms import burst_ica, matched_correlations
from mne_cica.algorithms.instantaneous._burst_frames import transform
from mne_cica.algorithms.instantaneous._burst_likelihood import (
    NOISE_FLOOR,
    BurstLikelihood,
)
from mne_cica.algorithms.instantaneous._burst_linked import SampleCost
from mne_cica.algorithms.instantaneous._burst_steady import ShapeReward

N_TIMES = 12000
BANDS = [slice(0, 4), slice(0, 1), slice(1, 4)]


def laplace(rng, count):
    return rng.laplace(size=(count, N_TIMES))


def uniform(rng, count):
    return rng.uniform(size=(count, N_TIMES))


def colored(rng, count):
    poles = np.linspace(0.9, -0.5, count)
    return np.array([lfilter([1], [1, -a], rng.normal(size=N_TIMES)) for a in poles])


def bursty(rng, count):
    levels = np.exp(0.6 * rng.normal(size=(count, N_TIMES // 100)))
    return rng.normal(size=(count, N_TIMES)) * np.repeat(levels, 100, axis=1)


def every_kind(rng, count):
    kinds = (laplace, uniform, colored, bursty)
    return np.vstack([kind(rng, count // 4) for kind in kinds])


def mix(sources, seed=1):
    return np.random.default_rng(seed).normal(size=(len(sources),) * 2) @ sources + 5


def recovery(model, sources, data):
    return matched_correlations(sources, model.unmix(data)).min()


@pytest.fixture(scope="module")
def sources():
    return every_kind(np.random.default_rng(0), 8)


@pytest.fixture(scope="module")
def data(sources):
    mixed = mix(sources)
    mixed.flags.writeable = False
    return mixed


@pytest.mark.parametrize("options", [{}, {"sfreq": 250}])
@pytest.mark.parametrize("kind", [laplace, uniform, colored, bursty, every_kind])
def test_known_sources(kind, options):
    for seed in range(3):
        sources = kind(np.random.default_rng(seed), 5 if kind is colored else 8)
        data = mix(sources)
        assert recovery(burst_ica(data, **options), sources, data) > 0.99


@pytest.mark.parametrize("sfreq", [50, 128, 1000])
def test_rhythms_that_differ_only_in_their_bursts(sfreq):
    rng = np.random.default_rng(0)
    band = butter(2, (8, 12), "bandpass", fs=sfreq, output="sos")
    levels = np.repeat(np.exp(0.6 * rng.normal(size=(4, 120))), sfreq, axis=1)
    sources = sosfiltfilt(band, levels * rng.normal(size=levels.shape))
    data = mix(sources)
    assert recovery(burst_ica(data, sfreq=sfreq), sources, data) > 0.99


def test_h_freq_keeps_out_what_lies_above_it():
    """Other sources, with other patterns, fill the band from 40 Hz up."""
    rng = np.random.default_rng(0)
    low, high = (
        sosfiltfilt(butter(8, edge, kind, fs=200, output="sos"), bursty(rng, 4))
        for edge, kind in ((32, "lowpass"), (40, "highpass"))
    )
    data = mix(low) + mix(high, seed=2)
    assert recovery(burst_ica(data, sfreq=200), low, mix(low)) > 0.99
    assert recovery(burst_ica(data, sfreq=200, h_freq=None), low, mix(low)) < 0.9


@pytest.mark.parametrize(("duration", "n_channels"), [(40, 6), (120, 16)])
def test_simulated_eeg_comes_out_as_well_as_with_picard(duration, n_channels):
    truth = datasets.simulate_eeg(duration=duration, n_channels=n_channels, rng=0)
    data = truth.raw.get_data("eeg")
    found = burst_ica(data, sfreq=truth.raw.info["sfreq"]).unmix(data)
    ours, theirs = (
        matched_correlations(truth.sources, estimates).mean()
        for estimates in (found, picard(data, random_state=0)[2])
    )
    assert ours > theirs - 0.01


def literal_cost(segments, unmixing, length, starts):
    """Return the mean negative log density, one frame and one source at a time."""
    times = np.arange(length) + 0.5
    taper = np.sin(np.pi * times / length) * np.exp(-1j * np.pi * times / length)
    spectra = np.array(
        [
            np.fft.fft(segment[:, first : first + length] * taper)[:, :4]
            for segment, firsts in zip(segments, starts, strict=True)
            for first in firsts
        ]
    )
    pooled = np.mean(np.abs(spectra) ** 2, axis=(0, 1)) / 2
    spectra /= np.sqrt(pooled + 1e-4 * pooled.mean())
    total = 0
    for row in unmixing:
        sizes = np.sqrt(np.abs(row @ spectra) ** 2 / 2 + NOISE_FLOOR * row @ row)
        for band in BANDS:
            values = sizes[:, band]

            def cost(logs, values=values):
                density = stats.multivariate_t(shape=np.diag(np.exp(logs)), df=6)
                return -density.logpdf(values).mean()

            total += minimize(cost, np.zeros(values.shape[1])).fun
    return total / 8 - np.linalg.slogdet(unmixing)[1]


def test_cost_is_a_t_density_of_frames_within_segments():
    rng = np.random.default_rng(0)
    segments = np.split(mix(bursty(rng, 2))[:, :400] - 5, [200, 207, 383], axis=1)
    starts = [range(0, 185, 8), [], range(0, 161, 8), [0, 1]]
    likelihood = BurstLikelihood(transform(segments, 16, 4), BANDS)
    matrices = rng.normal(size=(3, 2, 2))
    ours = [likelihood.terms(matrix).costs.sum() for matrix in matrices]
    literal = [literal_cost(segments, matrix, 16, starts) for matrix in matrices]
    # The density's constant does not depend on the unmixing.
    assert_allclose(np.diff(ours), np.diff(literal), atol=1e-5)


@pytest.mark.parametrize("part", ["likelihood", "reward", "samples"])
def test_gradient_agrees_with_finite_differences(part):
    rng = np.random.default_rng(0)
    sources = every_kind(rng, 4)[:, :900]
    segments = np.split(sources - sources.mean(axis=1, keepdims=True), [500], axis=1)
    if part == "likelihood":
        cost = BurstLikelihood(transform(segments, 16, 4).astype(float), BANDS)
    else:
        cost = (ShapeReward if part == "reward" else SampleCost)(segments, float)
    unmixing = np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    gradient = cost.terms(unmixing).to_point().gradient
    differences = np.zeros(16)
    for index, step in enumerate(1e-5 * np.eye(16).reshape(16, 4, 4)):
        up, down = (cost.terms(unmixing + s @ unmixing).costs for s in (step, -step))
        differences[index] = (up - down).sum() / 2e-5
    assert np.abs(gradient).max() > 0.01
    assert_allclose(gradient.ravel(), differences, atol=2e-5)


def test_model_is_consistent_and_repeats(data):
    model = burst_ica(data)
    found = model.unmix(data)
    assert model.converged
    assert_allclose(found.std(axis=1), 1)
    assert_allclose(model.mixing @ found + model.mean[:, None], data, atol=1e-9)
    assert_array_equal(burst_ica(data).unmixing, model.unmixing)


def test_units_and_order_of_channels_do_not_matter(data):
    other = np.logspace(-13, 3, 8)[:, None] * data[[3, 0, 7, 5, 1, 6, 2, 4]]
    assert recovery(burst_ica(other), burst_ica(data).unmix(data), other) > 1 - 1e-6


def test_no_frame_crosses_an_edge(data):
    """Only then can the order of the segments make no difference."""
    epochs = np.stack(np.split(data, 80, axis=1))
    found = burst_ica(epochs).unmix(data)
    assert recovery(burst_ica(list(epochs[::-1])), found, data) > 1 - 1e-6


@pytest.mark.parametrize("cuts", [120, 400, 1500, [1, 3, 10, 21, 3000]])
def test_short_segments(sources, data, cuts):
    model = burst_ica(np.split(data, cuts, axis=1), sfreq=100)
    assert recovery(model, sources, data) > 0.99


def test_flat_stretch():
    sources = bursty(np.random.default_rng(0), 4)
    sources[:, 2000:5000] = 0
    data = mix(sources)
    assert recovery(burst_ica(data), sources, data) > 0.99


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_low_rank(sources, dtype):
    data = np.random.default_rng(2).normal(size=(12, 8)) @ sources
    data = np.vstack([data - data.mean(axis=0), np.full(N_TIMES, 0.1)]).astype(dtype)
    model = burst_ica(data)
    assert model.unmixing.shape == (8, 13)
    assert recovery(model, sources, data) > 0.99


def test_one_channel(data):
    assert_allclose(burst_ica(data[:1]).unmixing, 1 / data[0].std())


def test_not_converging_is_said(data):
    with pytest.warns(RuntimeWarning, match="not converge.*Raise max_iter") as caught:
        assert not burst_ica(data, max_iter=1).converged
    assert caught[0].filename == __file__


def test_bad_input(data):
    with pytest.raises(ValueError, match="NaN.*Pass the parts around it"):
        burst_ica(np.where(data > 12, np.nan, data))
    with pytest.raises(ValueError, match="too few.*Pass more data"):
        burst_ica(data[:, :16])
    with pytest.raises(ValueError, match="no whole cycle at 0.2 Hz.*are in Hz"):
        burst_ica(data, h_freq=0.2)
    with pytest.raises(ValueError, match="sfreq must be finite and above 0"):
        burst_ica(data, sfreq=0)
    with pytest.raises(TypeError, match="frame_duration must be a number"):
        burst_ica(data, frame_duration="1 s")
    with pytest.raises(ValueError, match="max_iter must be at least 1"):
        burst_ica(data, max_iter=0)


@pytest.mark.usefixtures("data_folder")
@pytest.mark.slow
def test_real_components_are_found_twice(pytestconfig, monkeypatch):
    """Picard, too slow to run here, finds under a third twice on average."""
    path = pytestconfig.rootpath / "benchmarks" / "ica_replication.py"
    monkeypatch.syspath_prepend(path.parent)
    benchmark, maps = runpy.run_path(str(path)), []
    for runs in benchmark["HALVES"]:
        raws = [datasets.load_eegbci(run).filter(1, None) for run in runs]
        segments = [raw.get_data() for raw in raws]
        axes = np.linalg.eigh(np.cov(np.hstack(segments)))[1][:, -40:]
        model = burst_ica([axes.T @ part for part in segments], sfreq=160)
        maps.append(axes @ model.mixing)
    assert len(benchmark["find_twice"](*maps)[0]) >= 20
