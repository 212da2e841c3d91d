"""Links against known truth, and against data that holds none."""

import runpy
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, lfilter, sosfiltfilt

import mne_cica
from mne_cica import ConvolutiveICA, compute_links
from mne_cica.algorithms.convolutive import reversal_p_values, transform_blocks

PLANTED = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "planted.py"))


def as_raw(data, sfreq=50.0):
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"))


def delayed(signal, seconds):
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal), 1 / 50) * seconds)
    return np.fft.irfft(np.fft.rfft(signal) * turn, len(signal))


def pairs(rows):
    return {(int(row["driver"][2:]), int(row["target"][2:])): row for row in rows}


@pytest.fixture(scope="module")
def chain():
    """0 drives 1 after 53 ms, 1 passes it on to 2 after 70 ms, and 3 is alone."""
    rng = np.random.default_rng(0)
    sites = lfilter([1, 0.5], 1, rng.laplace(size=(4, 9000)))
    sites[1] += 0.8 * delayed(sites[0], 0.053)
    sites[2] -= 0.7 * delayed(sites[1], 0.07)
    raw = as_raw((np.eye(4) + 0.15 * rng.normal(size=(4, 4))) @ sites)
    cica = ConvolutiveICA(8, 4).fit(raw)
    return raw, cica, cica.compute_links(raw, rng=0)


def test_chain(chain):
    found = pairs(chain[2].get_links())
    assert {pair: row["direct"] for pair, row in found.items()} == {
        (0, 1): True,
        (1, 2): True,
        (0, 2): False,
    }
    total = 1 + 0.49 * 1.64
    truth = {
        (0, 1): (53, 0.64 / 1.64),
        (1, 2): (70, 0.49 / total),
        (0, 2): (123, 0.49 * 0.64 / total),
    }
    for pair, (delay, share) in truth.items():
        row = found[pair]
        assert row["delay_resolved"] and abs(row["delay_ms"] - delay) < 1
        assert row["delay_low_ms"] < delay < row["delay_high_ms"] < delay + 3
        assert row["share_low"] < row["share"] == pytest.approx(share, abs=0.03)
    sentence = "CC000 (channel 0) drives CC001 (channel 1) after {delay_ms:.0f} ms"
    assert sentence.format_map(found[0, 1]) in chain[2].describe()[0]
    table = chain[2].to_data_frame()
    assert len(table) == 12 and (table["supported"] == (table["reason"] == "")).all()
    assert (
        pairs(table.to_dict("records"))[1, 0]["reason"]
        == "the opposite link is stronger"
    )


def test_peak_is_named_only_if_there_is_one(chain):
    assert not any("most at" in sentence for sentence in chain[2].describe())
    own = np.random.default_rng(0).laplace(size=(2, 9000))
    own[0] = lfilter([1], np.poly(0.85 * np.exp([0.4j * np.pi, -0.4j * np.pi])), own[0])
    raw = as_raw(own + np.outer([0, 0.2], delayed(own[0], 0.06)))
    links = ConvolutiveICA(6, 16).fit(raw).compute_links(raw, rng=0)
    assert "most at 10 Hz" in links.describe()[0]


def test_share_must_be_surely_above_the_least(chain):
    links = chain[2]
    low, share = links.share_interval[2, 0, 0], links.share[2, 0]
    reasons = []
    for least in (0.99 * low, (low + share) / 2, 1.01 * share):
        table = replace(links, min_share=least).to_data_frame()
        reasons.append(pairs(table.to_dict("records"))[0, 2]["reason"][:16])
    assert reasons == ["", "its share may be", "its share is und"]


@pytest.mark.slow
def test_equal_seeds_give_equal_links_at_any_n_jobs(chain):
    raw, cica, links = chain
    again = compute_links(cica, raw, rng=0, n_jobs=2)
    assert_array_equal(again.p_value, links.p_value)
    assert_allclose(again.direction, links.direction, atol=1e-6)
    assert not np.allclose(compute_links(cica, raw, rng=1).direction, links.direction)


def test_short_delay_is_an_upper_bound():
    sites = np.random.default_rng(0).laplace(size=(2, 6000))
    sites[1] += 0.7 * delayed(sites[0], 0.016)
    raw = as_raw(sites)
    links = ConvolutiveICA(4, 2).fit(raw).compute_links(raw, rng=0)
    (row,) = links.get_links()
    assert (row["delay_resolved"], row["delay_low_ms"], row["delay_ms"]) == (
        False,
        0,
        30,
    )
    assert "within 30 ms" in links.describe()[0]


def test_opposite_links_in_two_bands():
    own = np.random.default_rng(0).laplace(size=(2, 15_000))
    low, high = (
        sosfiltfilt(butter(2, band, "bandpass", fs=50, output="sos"), row)
        for band, row in zip([(3, 10), (15, 22)], own, strict=True)
    )
    raw = as_raw(own + 0.8 * np.array([delayed(high, 0.12), delayed(low, 0.08)]))
    cica = ConvolutiveICA(12, 4).fit(raw)
    slow = cica.compute_links(raw, fmin=3, fmax=10, rng=0)
    for links, pair, delay in ((slow, (0, 1), 80), (slow.in_band(15, 22), (1, 0), 120)):
        found = pairs(links.get_links())
        assert list(found) == [pair] and abs(found[pair]["delay_ms"] - delay) < 5
        assert links.band[0] < found[pair]["peak_frequency"] < links.band[1]


def test_reversal_test_keeps_its_level():
    """Eight colored sources in three channels predict each other, without any delay."""
    p_values = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        sources = [
            lfilter([1], [1, -r], rng.laplace(size=2000))
            for r in np.linspace(-0.8, 0.9, 8)
        ]
        blocks = transform_blocks([rng.normal(size=(3, 8)) @ sources], 50.0, 10)
        p_values.append(np.nanmin(reversal_p_values(*blocks, 10, rng, 199)))
    assert 3 <= np.sum(np.array(p_values) <= 0.05) <= 19  # the binomial's 99% range


@pytest.mark.filterwarnings("ignore:The best order lies at the edge")
@pytest.mark.slow
def test_volume_conduction_is_neither_a_link_nor_convolutive():
    rng = np.random.default_rng(0)
    poles = 0.85 * np.exp(1j * np.pi * np.array([0.1, 0.3, 0.5, 0.7, 0.9]))
    sources = [
        lfilter([1], np.poly([p, p.conj()]), rng.normal(size=20_000)) for p in poles
    ]
    raw = as_raw(rng.normal(size=(2, 5)) @ sources)
    cica = ConvolutiveICA("auto", max_lags=20).fit(raw)
    assert cica.n_lags_ > 0 and not cica.order_.is_convolutive
    assert "But the reversal test finds no delay" in cica.order_.verdict
    links = cica.compute_links(raw, rng=0)
    assert links.get_links() == [] and links.describe()[0] == "No link is supported."


@pytest.mark.parametrize("n_links", [0, 3])
@pytest.mark.slow
def test_planted_links_in_real_eeg(data_folder, n_links):
    bank = np.load(data_folder / "activations" / "eegbci_20ic_50hz.npz")["data"]
    data, maps, truth = PLANTED["plant"](bank, 0, n_links)
    raw = as_raw(data)
    links = ConvolutiveICA().fit(raw).compute_links(raw, rng=0)
    source = PLANTED["match_maps"](maps, links.patterns)
    found = {
        (source[k], source[j]): row for (k, j), row in pairs(links.get_links()).items()
    }
    assert truth.keys() <= found.keys() <= PLANTED["with_indirect"](truth)
    for pair, delay in truth.items():
        assert found[pair]["delay_low_ms"] <= delay <= found[pair]["delay_high_ms"]


@pytest.fixture(scope="module")
def var():
    """Return a chain of three as an autoregression, with noises of unequal size."""
    lags = np.zeros((2, 3, 3))
    lags[0] = np.diag([0.5, -0.3, 0.2])
    lags[1, 1, 0], lags[0, 2, 1] = 0.6, -0.5
    scales = np.array([1.0, 1.5, 1.2])
    data = np.random.default_rng(0).laplace(size=(60_000, 3)) * scales
    for t in range(2, len(data)):
        data[t] += lags[0] @ data[t - 1] + lags[1] @ data[t - 2]
    raw = as_raw(data.T)
    return raw, ConvolutiveICA(8, 8, noise_floor=0).fit(raw), lags, scales


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_spectra_equal_their_closed_forms(var, tmp_path):
    connectivity = pytest.importorskip("mne_connectivity")
    raw, cica, lags, scales = var
    found = {
        name: cica.compute_directed_spectra(raw, name)
        for name in ("dc", "dtf", "pdc", "granger")
    }
    turns = np.exp(-2j * np.pi * np.outer(found["dc"].freqs, [1, 2]) / 50)
    inverse = np.eye(3) - np.tensordot(turns, lags, 1)
    gain = np.abs(np.linalg.inv(inverse))
    expected = {
        "dtf": gain / np.linalg.norm(gain, axis=2, keepdims=True),
        "dc": gain * scales / np.linalg.norm(gain * scales, axis=2, keepdims=True),
        "pdc": np.abs(inverse) / np.linalg.norm(inverse, axis=1, keepdims=True),
    }
    for name, values in expected.items():
        assert np.abs(found[name].get_data("dense") - values.T).mean() < 0.01
        assert_allclose(found[name].get_data("dense"), values.T, atol=0.06)
    granger = found["granger"].get_data("dense")
    assert_allclose(granger[0, 1], -np.log(1 - expected["dc"][:, 1, 0] ** 2), atol=0.03)
    assert granger[1, 0].max() < 0.005

    found["pdc"].save(tmp_path / "pdc.nc")
    read = connectivity.read_connectivity(tmp_path / "pdc.nc")
    assert_array_equal(read.get_data("dense"), found["pdc"].get_data("dense"))
    cica.compute_coupling(raw).to_connectivity().save(tmp_path / "share.nc")
    assert (
        connectivity.read_connectivity(tmp_path / "share.nc").names == cica.input_names_
    )


def test_granger_agrees_with_mne_connectivity(var):
    connectivity = pytest.importorskip("mne_connectivity")
    raw, cica = var[:2]
    seeds, targets = np.nonzero(~np.eye(3, dtype=bool))
    theirs = connectivity.spectral_connectivity_epochs(
        mne.make_fixed_length_epochs(raw, 4.0, preload=True),
        method="gc",
        indices=(seeds[:, None], targets[:, None]),
        mode="fourier",
        fmin=0.25,
        gc_n_lags=15,
        verbose="error",
    )
    ours = cica.compute_directed_spectra(raw, "granger")
    for values, row in zip(
        theirs.get_data(), ours.get_data("dense")[seeds, targets], strict=True
    ):
        expected = np.interp(theirs.freqs, ours.freqs, row)
        assert np.abs(values - expected).mean() < 0.01 + 0.05 * expected.mean()


def test_bad_input(chain):
    raw, cica, _ = chain
    with pytest.raises(ValueError, match="at least 30 s of good data.*there are 20 s"):
        compute_links(cica, raw.copy().crop(0, 20))
    with pytest.raises(ValueError, match="at or below 25 Hz"):
        compute_links(cica, raw, fmin=20, fmax=40)
    with pytest.raises(ValueError, match="alpha must be"):
        compute_links(cica, raw, n_permutations=9)
    with pytest.raises(ValueError, match="For 5%, pass 0.05"):
        compute_links(cica, raw, min_share=5)
    with pytest.raises(TypeError, match="must be a ConvolutiveICA"):
        mne_cica.compute_links(raw, cica)
    links = ConvolutiveICA(0, 2).fit(raw).compute_links(raw, rng=0)
    assert not links.get_links() and "has no lags" in links.describe()[0]
