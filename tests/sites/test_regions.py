"""Sites from regions, against dipoles that MNE projects through another skull."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_cica
from mne_cica import make_sites, run_cica
from mne_cica.analysis.group import merge_sessions
from mne_cica.sites import align_signs, identify, make_common_info, to_mni
from mne_cica.sites._mni import from_mni

HANDS = {"left hand": (-38, -22, 56), "right hand": (38, -22, 56)}
SMALL = {"n_lags": 1, "n_source_lags": 4, "clean": False}
OTHERS = [(0, -80, 10), (0, 40, 30), (-50, -55, 5), (50, 10, 5), (10, -55, 55)]


@pytest.fixture(scope="module")
def forward():
    """Return the fields of the hands and five other places, as a cortical surface."""
    info = mne.create_info(make_common_info().ch_names[::2], 80.0, "eeg")
    info.set_montage(make_common_info().get_montage())
    head = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1, 0.015, 0.33))
    trans = mne.read_trans(f"{mne.__path__[0]}/data/fsaverage/fsaverage-trans.fif")
    places = mne.transforms.apply_trans(
        np.linalg.inv(trans["trans"]), np.array([*HANDS.values(), *OTHERS]) / 1000
    )
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": places})
    forward = mne.make_forward_solution(info, None, space, head)
    halves = [space[0] | {"type": "surf", "vertno": np.arange(n)} for n in (1, 6)]
    forward["src"] = mne.SourceSpaces(halves)
    return forward, info


def simulate(forward, seed, sizes=1.0):
    """Return a Raw of bursting rhythms from dipoles of any orientation, and those."""
    (forward, info), rng = forward, np.random.default_rng(seed)
    moments = rng.normal(size=(7, 3))
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    maps = np.einsum("cpx,px->cp", forward["sol"]["data"].reshape(-1, 7, 3), moments)
    sources = rng.normal(size=(7, 4800)) * rng.lognormal(0, 0.6, (7, 60)).repeat(80, 1)
    for row, freq in zip(sources, (10, 12, 9, 6, 17, 20, 11), strict=True):
        row[:] = signal.lfilter(*signal.iirpeak(freq, 2, fs=80), row)
    data = maps * sizes @ sources
    data = 1e-5 * (data / data.std() + 0.1 * rng.normal(size=data.shape))
    return mne.io.RawArray(data, info).filter(1, None), sources, maps


def follow(cica, raw, sources):
    found, truth = (
        cica.get_sources(raw).get_data(),
        signal.resample_poly(sources, 5, 8, 1),
    )
    return np.diag(np.corrcoef(found, truth[:2])[:2, 2:])


@pytest.mark.parametrize("seed", range(3))
def test_the_data_chooses_the_orientation(forward, seed):
    raw, sources, _ = simulate(forward, seed)
    cica = run_cica(raw, sites=make_sites(HANDS, raw.info), **SMALL)
    assert abs(follow(cica, raw, sources)).min() > 0.9
    assert cica.get_sites().borne_out.all()
    assert cica.get_sites().places.spell("CC000") == "CC000 (left hand)"


def test_an_empty_region_is_not_supported(forward):
    raw = simulate(forward, 0, np.r_[0, np.ones(6)])[0]
    cica = run_cica(raw, sites=make_sites(HANDS), **SMALL)
    assert cica.get_sites().borne_out.tolist() == [False, True]


@pytest.mark.parametrize("kind", ["electrodes", "atlas", "labels", "array", "Evoked"])
def test_each_kind_of_region_finds_the_sources(forward, kind):
    raw, sources, maps = simulate(forward, 3)
    regions = {
        "electrodes": ["C3", "c4"],
        "atlas": ["Postcentral_L", "postcentral_r"],
        "labels": [mne.Label([0], hemi=side, name=side) for side in ("lh", "rh")],
        "array": maps[:, :2],
        "Evoked": mne.EvokedArray(maps[:, :2], raw.info),
    }[kind]
    sites = make_sites(regions, raw.info, forward[0] if kind == "labels" else None)
    found = follow(run_cica(raw, sites=sites, **SMALL), raw, sources)
    # A given map keeps its sign.
    assert min(found if kind in ("array", "Evoked") else abs(found)) > 0.9


def test_a_model_keeps_its_regions_and_passes_its_maps_on(forward, tmp_path):
    raw, sources, _ = simulate(forward, 4)
    cica = run_cica(raw, sites=make_sites(HANDS), **SMALL)
    cica.save(tmp_path / "a-cica.h5")
    sites = mne_cica.read_cica(tmp_path / "a-cica.h5").get_sites()
    assert sites.names == list(HANDS)
    assert identify(sites.given) == identify(make_sites(HANDS))
    fewer = raw.copy().pick(raw.ch_names[3:])
    again = run_cica(fewer, sites=tmp_path / "a-cica.h5", **SMALL)
    assert again.get_sites().names == list(HANDS)
    assert_allclose(
        follow(again, fewer, sources), follow(cica, raw, sources), atol=0.05
    )


def test_a_table_gives_the_same_sites(tmp_path):
    text = "name,x,y,z,region\nhand,-38,-22,56,\nhand,-40,-20,50,\nvisual,,,,Oz\n"
    (tmp_path / "a.csv").write_text(text)
    regions = {"hand": [(-38, -22, 56), (-40, -20, 50)], "visual": "Oz"}
    assert identify(make_sites(tmp_path / "a.csv")) == identify(make_sites(regions))
    (tmp_path / "a.csv").write_text(text + "half,1,2,,\n")
    with pytest.raises(ValueError, match="Line 5 of a.csv"):
        make_sites(tmp_path / "a.csv")


def test_mni_coordinates_come_back():
    points = np.array([*HANDS.values(), *OTHERS], float)
    assert_allclose(to_mni(from_mni(points)), points, atol=1e-3)


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({"M1": (-38, -22, 56), "S1": (-40, -30, 55)}, "regions 'M1' and 'S1' apart"),
        ({"a": (-0.038, -0.022, 0.056)}, "'a' seems to be in meters"),
        ({"a": (0, 0, 130)}, "'a' lies outside the brain"),
        ({"a": (0, np.nan, 0)}, "NaN"),
        ({"a": (1, 2)}, r"has the shape \(2,\)"),
        ({"a": np.ones(64)}, "the same at every electrode"),
        (["Precentral"], "Did you mean 'Precentral_L' or 'Precentral_R'"),
        ([mne.Label([0], hemi="lh")], "needs a forward solution"),
        ({}, "regions is empty"),
    ],
)
def test_wrong_regions_are_refused(regions, message):
    with pytest.raises(ValueError, match=message):
        make_sites(regions)


def test_one_region_is_too_few_for_a_fit(forward):
    with pytest.raises(ValueError, match="at least two sites"):
        run_cica(simulate(forward, 0)[0], sites=make_sites(["C3"]))


def test_signs_are_made_to_agree():
    rng = np.random.default_rng(0)
    maps, signs = rng.normal(size=(2, 30)), rng.choice([-1, 1], (5, 2))
    own = signs[..., None] * maps + 0.3 * rng.normal(size=(5, 2, 30))
    assert_allclose(abs(np.sum(align_signs(own) * signs, axis=0)), 5)


def test_a_study_and_its_sessions_undo_the_sign_that_a_fit_chose():
    raw = mne_cica.datasets.simulate_person(duration=60, missing=0, rng=0).raw
    cica = run_cica(raw, sites=make_sites({"visual": "Oz", "motor": "C4"}), **SMALL)
    study = mne_cica.Study(["task"]).add("a", cica, raw, links=False)
    person = study._people["a"]
    study._people["b"] = turned = replace(
        person, maps=-person.maps, erps=-person.erps, orientations=-person.orientations
    )
    assert abs(person.erps).max() > 1e-7
    assert_allclose(merge_sessions([person, turned]).erps, person.erps, atol=1e-11)
    with pytest.warns(RuntimeWarning, match="No test can reach"):
        erps = study.results.get_erps("task")
    assert_allclose(erps.data, person.erps[0], atol=1e-11)
    assert erps.ch_names == ["0 (visual)", "1 (motor)"]


def make_cap(names):
    return mne.create_info(names.split(), 100.0, "eeg")


def test_a_region_away_from_the_cap_is_refused():
    back = make_cap("CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 O1 Oz O2")
    assert make_sites(["P3", "Oz"], back).names == ["P3", "Oz"]
    with pytest.raises(ValueError, match="does not cover the region 'Fz'"):
        make_sites(["Fz", "Oz"], back)


def test_bad_channels_have_no_say_in_a_map():
    info = make_cap("Fz F3 F4 C3 Cz C4 T7 T8 P3 Pz P4 Oz")
    info["bads"] = ["C3"]
    maps = np.eye(12)[:, [0, 9]]
    expected = make_sites(maps, info).maps
    maps[3] = 50, np.nan
    assert np.array_equal(make_sites(maps, info).maps, expected)


def test_a_whole_evoked_is_refused_with_the_cure():
    evoked = mne.EvokedArray(np.eye(8, 20), mne.create_info(8, 100.0, "eeg"))
    with pytest.raises(ValueError, match="20 times would be a site.*crop"):
        make_sites(evoked)
