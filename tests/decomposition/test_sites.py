"""Models at given sites: simulated truth, real EEG, and what is refused."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import mne_cica
from mne_cica import ConvolutiveICA, run_cica
from mne_cica.datasets import load_eegbci, load_eeglab, simulate_person

SMALL = dict(n_lags=6, n_source_lags=4, rng=0)


def simulate(seed, **settings):
    return simulate_person(**dict(duration=80, missing=0, rng=seed) | settings)


def correlate(first, second):
    return np.diag(np.corrcoef(first, second)[: len(first), len(first) :])


@pytest.fixture(scope="module")
def first():
    """Return the model of one participant, with 24 channels."""
    raw = simulate(0, n_channels=24, jitter=0).raw
    ica = mne_cica.fit_ica(raw, "burst", n_components=7, l_freq=1.0)
    return run_cica(raw, ica, range(7), **SMALL)


@pytest.fixture(scope="module")
def _second(first):
    """Return a participant with another cap, who lacks sources, and their model."""
    person = simulate(4, missing=0.3, sfreq=128)
    assert 3 < len(person.names) < 7
    return person, run_cica(person.raw, sites=first, **SMALL)


@pytest.fixture
def second(_second):
    return _second[0].raw.copy(), _second[1].copy()


def test_sites_follow_their_sources_and_missing_ones_are_marked(first, _second):
    person, cica = _second
    sites = cica.get_sites()
    assert sites.electrodes == first.get_sites().electrodes
    assert sorted(sites.electrodes) == sorted(simulate(0).names)
    assert_array_equal(sites.borne_out, np.isin(sites.electrodes, person.names))
    data = person.raw.copy().filter(1, None).resample(50).get_data()
    order = [sites.electrodes.index(name) for name in person.names]
    truth = np.linalg.pinv(person.patterns) @ data
    found = cica.get_sources(person.raw, "activations").get_data()[order]
    rows = [first.info_.ch_names.index(name) for name in person.raw.ch_names]
    fixed = (np.linalg.pinv(first.get_sites().maps[rows]) @ data)[order]
    guided, fixed = (np.abs(correlate(x, truth)) for x in (found, fixed))
    assert guided.min() > 0.98 and guided.mean() > fixed.mean()
    assert_array_equal(np.sign(cica.model_.mixing[0]), np.eye(7))


@pytest.mark.slow
def test_links_and_marks_reach_every_result(first, second):
    raw, cica = second
    lacking = cica.cc_names_[np.argmin(cica.get_sites().borne_out)]
    results = (
        cica.compute_links(raw, n_splits=3),
        cica.compute_stability(raw, n_splits=3),
    )
    for result, column in zip(results, ("driver", "cc"), strict=True):
        table = result.to_data_frame()
        places = table["place" if column == "cc" else "driver_place"]
        assert (
            places[table[column] == lacking]
            .str.endswith("not supported by the data")
            .all()
        )
    assert f"does not support {lacking}" in cica.get_sites().describe()[1]
    whole = simulate(1).raw
    links = run_cica(whole, sites=first, **SMALL).compute_links(whole).get_links()
    found = {(row["driver_place"], row["target_place"]) for row in links}
    assert found == {
        ("midline occipital, Oz", "left parietal, P3"),
        ("left central, C3", "midline frontal, Fz"),
    }


def test_apply_removes_one_source(_second):
    person, cica = _second
    raw, name = person.raw.copy().filter(1, 20), person.names[-1]
    before = np.linalg.pinv(person.patterns) @ raw.get_data()
    cica.apply(raw, exclude=cica.get_sites().electrodes.index(name))
    left = (np.linalg.pinv(person.patterns) @ raw.get_data()).var(1) / before.var(1)
    assert left[-1] < 0.03 and left[:-1].min() > 0.9


def test_file_keeps_the_sites_and_serves_as_sites(second, tmp_path):
    raw, cica = second
    cica.save(tmp_path / "a-cica.h5")
    again = mne_cica.read_cica(tmp_path / "a-cica.h5")
    assert again.model_.held and again.get_sites().places == cica.get_sites().places
    assert_array_equal(again.get_sites().support, cica.get_sites().support)
    assert_allclose(again.get_sources(raw).get_data(), cica.get_sources(raw).get_data())
    pair = (run_cica(raw, sites=x, **SMALL) for x in (cica, tmp_path / "a-cica.h5"))
    assert correlate(*(m.get_sources(raw).get_data() for m in pair)).min() > 0.9999


def test_reference_order_and_names_of_channels_change_nothing(first, second):
    raw, cica = second
    other = raw.copy().set_eeg_reference(["Cz"]).set_montage(None)
    other.reorder_channels(raw.ch_names[::-1]).rename_channels(
        lambda n: f"EEG {n.upper()}"
    )
    refit = ConvolutiveICA(l_freq=1.0, **SMALL).fit(other, sites=first)
    pair = cica.get_sources(raw).get_data(), refit.get_sources(other).get_data()
    assert correlate(*pair)[cica.get_sites().borne_out].min() > 0.999


def test_epochs_and_the_order_search(first):
    raw = simulate(1).raw.filter(1, None)
    epochs = mne.make_fixed_length_epochs(raw, 4.0)
    cica = run_cica(epochs, sites=first, **SMALL)
    assert cica.get_sites().borne_out.all()
    assert (
        cica.compute_erp_images(epochs).places["CC000"]
        == first.get_sites().places["CC000"]
    )
    with pytest.warns(RuntimeWarning, match="edge"):
        order = mne_cica.select_order(raw, sites=first, max_lags=4)
    assert order.is_convolutive and np.count_nonzero(order.model.mixing[0]) == 7


@pytest.mark.parametrize("kinds", [["eeg", "emg"], ["misc", "misc"], ["ecog", "dbs"]])
def test_channels_stay_apart(kinds):
    noise = np.random.default_rng(0).normal(size=(2, 12_000))
    data = lfilter([1], [1, -0.6], noise)
    data[1, 4:] += 0.6 * data[0, :-4]
    raw = mne.io.RawArray(
        data * [[1e-5], [1e-3]], mne.create_info(["C3", "arm"], 50, kinds)
    )
    cica = run_cica(raw, sites="channels", **SMALL)
    assert_array_equal(np.sign(cica.model_.mixing[0]), np.eye(2))
    sentence, *caveats = cica.compute_links(raw).describe()
    place = "channel C3 (ecog)" if "ecog" in kinds else "left central, C3"
    assert sentence.startswith(f"CC000 ({place}) drives CC001 (channel arm) after 80")
    assert ["delays could not be" in x for x in caveats] == [True] * ("eeg" in kinds)
    assert run_cica(raw, sites=cica, **SMALL).get_sites().origin == "channels"


def test_refusals(first, second, tmp_path):
    raw, sites = second[0], first.get_sites()
    ica = mne_cica.fit_ica(raw, "sobi", l_freq=1.0)
    back = [name for name in simulate(0, n_channels=31).raw.ch_names if name[0] in "PO"]
    alike = replace(
        sites, maps=sites.maps[:, [0, 1, 2, 3, 4, 5, 0]] + 0.01 * sites.maps
    )
    nameless = raw.copy().set_montage(None).rename_channels(lambda n: f"E{n}x")
    low = raw.copy().apply_function(
        lambda x: x[:, :5] @ np.linalg.pinv(x[:, :5]) @ x, channel_wise=False
    )
    (tmp_path / "notes.h5").write_text("no model")
    cases = [
        (raw, dict(sites="standard", ica=ica), "sites and ica cannot be combined"),
        (raw, dict(sites="channels", components=[0]), "Leave out components"),
        (raw, dict(sites=first, n_selected=3), "Leave out n_selected"),
        (raw, dict(sites=first, n_ccs=3), "sites and n_ccs"),
        (raw, dict(sites=first, solver="cicap"), "Take 'cicaar'"),
        (raw, dict(sites="standard", picks=range(18)), "at least 19 EEG electrodes"),
        (raw, dict(sites=first, picks=range(6)), "sites='channels'"),
        (nameless, dict(sites="standard"), "neither positions nor standard names"),
        (
            simulate(0, n_channels=31).raw.pick(back),
            dict(sites=first),
            "does not cover.*Fz",
        ),
        (raw, dict(sites=alike), "CC006 .* nearly the same map as CC000"),
        (low, dict(sites=first, clean=False), "rank 5, too low for 7 sites"),
        (raw, dict(sites=tmp_path / "notes.h5"), "not a model file"),
        (raw, dict(sites=tmp_path), "is a folder"),
    ]
    for inst, arguments, message in cases:
        with pytest.raises(ValueError, match=message):
            run_cica(inst, **arguments)
    with pytest.raises(FileNotFoundError, match="'standard', 'channels'"):
        run_cica(raw, sites="standrad")
    with pytest.raises(TypeError, match="got TimeAwareICA"):
        run_cica(raw, sites=ica)
    with pytest.raises(RuntimeError, match="not fitted"):
        run_cica(raw, sites=ConvolutiveICA())


@pytest.mark.parametrize("is_smooth", [False, True])
def test_steady_noise_bears_out_no_site(is_smooth):
    rng, info = np.random.default_rng(0), simulate(0, n_channels=31).raw.info
    data = rng.normal(size=(31, 12_000))
    if is_smooth:  # as from dipoles everywhere: any map of the brain's is in it
        positions = np.array([channel["loc"][:3] for channel in info["chs"]])
        near = np.exp(-np.linalg.norm(positions[:, None] - positions, axis=2) / 0.06)
        data = near @ lfilter([1], [1, -0.9], data)
    raw = mne.io.RawArray(1e-6 * data, info)
    assert not run_cica(raw, sites="standard", **SMALL).get_sites().borne_out.any()


def test_eeglabs_cap_bears_out_the_standard_sites(data_folder):
    sites = run_cica(load_eeglab(), sites="standard", **SMALL).get_sites()
    assert sites.borne_out.sum() >= 8 and sites.origin == "standard"


@pytest.mark.filterwarnings("ignore:Did not find any", "ignore:Unable to map")
@pytest.mark.slow
def test_nineteen_channels_show_the_fall_of_alpha(data_folder):
    changes, borne_out = [], []
    for subject in range(29, 35):
        stem = data_folder / f"arithmetic/sub-{subject}/eeg/sub-{subject}_task"
        rest, task = (
            mne_cica.read_recording(f"{stem}-{x}_eeg.edf")
            for x in ("rest", "arithmetic")
        )
        cica = run_cica(rest, sites="standard", n_lags=0, n_source_lags=0)
        site = cica.get_sites().electrodes.index("POz")
        borne_out.append(cica.get_sites().borne_out[site])
        power = (
            cica.compute_spectra(x, fmin=8, fmax=12).get_data()[site]
            for x in (rest, task)
        )
        changes.append(np.diff([10 * np.log10(x.mean()) for x in power]))
    assert np.mean(changes) < -1 and np.mean(borne_out) > 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:In this recording, channels are faulty")
@pytest.mark.long
def test_standard_sites_come_out_again_and_lose_power_in_movement(data_folder):
    agreement, falls = [], []
    for subject in (15, 16, 17):
        *halves, whole = (
            load_eegbci(runs, subject=subject)
            for runs in ((3, 7, 11), (4, 8, 12), None)
        )
        models = [run_cica(half, sites="standard") for half in halves]
        agreement += [correlate(*(x.get_sources(whole).get_data() for x in models))]
        sites = models[0].get_sources(halves[0], "activations")
        left = [models[0].get_sites().electrodes.index("CP3")]
        epochs = mne.Epochs(sites, None, ["T0", "T2"], 0.5, 3.5, None, left)
        rest, move = (
            epochs[x].compute_psd(fmin=8, fmax=22, picks="all").data.mean()
            for x in ("T0", "T2")
        )
        falls.append(10 * np.log10(rest / move))
    assert np.mean(np.greater(agreement, 0.9)) >= 0.8 and np.mean(falls) > 3
