"""Positions, references and gains: the result of the clean file, or the cause."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import compute_recording_quality as check
from mne_cica.recordings import get_positions, make_template, spell_scalp_names
from mne_cica.recordings._axes import read_axes
from mne_cica.sites import Sites, name_sites, read_standard

SMALL = {"sites": "standard", "n_lags": 0, "n_source_lags": 0, "rng": 0}
QUARTER = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])


def bare(data, names, kind="eeg"):
    return mne.io.RawArray(data, mne.create_info(list(names), 128.0, kind))


def place(raw, positions):
    points = dict(zip(raw.ch_names, positions, strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"))


def unmix(raw):
    return mne_cica.run_cica(raw, **SMALL).get_sources(raw).get_data()


def correlate(a, b):
    return np.abs(np.diag(np.corrcoef(a, b), len(a)))


@pytest.mark.parametrize("suffix", [".sfp", ".fif"])
def test_a_montage_of_any_format_is_turned_back(head, tmp_path, suffix):
    positions, path = get_positions(head.info)[0], tmp_path / f"cap_raw{suffix}"
    bare(head.get_data(stop=500), head.ch_names).save(tmp_path / "a_raw.fif")
    turned = positions @ QUARTER.T
    if suffix == ".fif":
        place(head.crop(0, 1), turned).save(path)
    else:
        rows = zip(head.ch_names, turned, strict=True)
        path.write_text("".join(f"{n} {x} {y} {z}\n" for n, (x, y, z) in rows))
    with pytest.warns(RuntimeWarning, match="axes are turned"):
        raw = mne_cica.read_recording(tmp_path / "a_raw.fif", montage=path)
    found = get_positions(raw.info)[0]  # MNE scales an .sfp to its own head
    assert_allclose(found / found.std(), positions / positions.std(), atol=1e-4)


@pytest.mark.parametrize("clean", [True, False])
def test_turned_positions_in_memory_are_named(head, clean):
    right = mne_cica.run_cica(head, **SMALL).get_sites().mni
    place(head, get_positions(head.info)[0] @ QUARTER.T)
    with pytest.warns(RuntimeWarning, match="do not lie where their names say"):
        sites = mne_cica.run_cica(head, clean=clean, **SMALL).get_sites()
    assert np.median(np.linalg.norm(sites.mni - right, axis=1)) < 1


@pytest.mark.parametrize(("turns", "degrees"), [(0, None), (1, "9"), (2, "1[78]")])
def test_blinks_show_the_axes_of_numbered_electrodes(head, turns, degrees):
    positions = get_positions(head.info)[0]
    blink = np.exp(-np.linalg.norm(positions - [0, 0.11, 0.02], axis=1) / 0.03)
    train = np.convolve(np.arange(head.n_times) % 700 == 0, np.hanning(40), "same")
    data = head.get_data() + 5e-4 * np.outer(blink / blink.max(), train)
    raw = bare(data, [f"E{k + 1}" for k in range(32)])
    place(raw, positions @ np.linalg.matrix_power(QUARTER, turns).T)
    if degrees is None:
        assert not check(raw).list_warnings()
        return
    with pytest.warns(
        RuntimeWarning, match=rf"blinks lies {degrees}\d degrees|8\d deg"
    ):
        check(raw)


@pytest.mark.parametrize(
    ("text", "nose"),
    [
        ("ALS, origin between the ears", [1, 0, 0]),
        ("RAS", [0, 1, 0]),
        ("+X points to the nose, +Y to the left ear and +Z up", [1, 0, 0]),
        ("x runs from the right to the left ear; the y-axis backward", [0, -1, 0]),
        ("x points right from the left ear, y to the nose, z up", [0, 1, 0]),
        ("x: left-right, y: anterior-posterior, z: superior-inferior", None),
        ("Converted from ALS to RAS", None),
        ("LAS", None),
        ("Measured with a Polhemus", None),
    ],
)
def test_axes_in_words(text, nose):
    turn = read_axes(text)
    assert turn is None if nose is None else (turn @ nose).tolist() == [0, 1, 0]


def test_the_layout_of_another_cap_calls_no_channel_swapped(head):
    raw = bare(head.get_data(), [f"E{k + 1}" for k in range(32)])
    place(raw, np.random.default_rng(0).permutation(get_positions(head.info)[0]))
    with pytest.warns(RuntimeWarning, match="positions do not fit the data"):
        assert not check(raw).bads


@pytest.mark.parametrize("montage", ["biosemi64", "spherical_1005", "numbered"])
def test_spherical_montages_give_the_coordinates_of_a_head(montage):
    standard = read_standard()
    sphere = mne.channels.make_standard_montage(
        montage.replace("numbered", "biosemi64")
    )
    rows = [k for k, x in enumerate(standard.info.ch_names) if x in sphere.ch_names]
    on_head = mne.pick_info(standard.info, rows)
    info = on_head.copy().set_montage(sphere)
    if montage == "numbered":
        mne.rename_channels(info, {x: f"E{k}" for k, x in enumerate(info.ch_names)})
    found, right = (
        Sites(standard.maps[rows], x, standard.electrodes, "own").mni
        for x in (info, on_head)
    )
    errors = found - right
    # Without names, the dipoles lie on another grid, whose points are 6 mm apart.
    assert np.linalg.norm(errors.mean(axis=0)) < (4 if montage == "numbered" else 0.1)


@pytest.mark.parametrize("kind", ["seeg", "eeg"])
@pytest.mark.parametrize("sites", ["own", "channels"])
def test_contacts_along_a_shaft_get_no_scalp_names(head, kind, sites):
    names = [f"{shaft}{k}" for shaft in "FP" for k in range(1, 9)]
    raw = bare(head.get_data()[::2, :4000], names, kind)
    settings = SMALL | {"sites": sites, "clean": False}
    places = mne_cica.run_cica(raw, **settings).get_sites().places.values()
    assert all(place.startswith("channel") for place in places)


def test_scalp_names():
    names = ["EEG Fp1-Cz", "EEG C3-Cz", "EEG T3-Cz", "EEG O1-Cz", "ECG"]
    assert list(spell_scalp_names(names).values()) == ["Fp1", "C3", "T3", "O1"]
    assert not spell_scalp_names(["Fp1-F7", "F7-T7", "T7-P7", "Fz-Cz", "C3-Cz"])
    assert not spell_scalp_names([f"{x}{k}" for x in "AC" for k in range(1, 33)])
    assert len(spell_scalp_names(["Fz", *(f"F{k}" for k in range(1, 11))])) == 11


def test_no_site_is_named_outside_the_cap():
    names = [x for x in make_template().ch_names if x[0] in "POI"]
    info = mne.create_info(names, 1.0, "eeg").set_montage(make_template())
    positions = get_positions(info)[0]
    offsets = positions[:, None] - np.array([[0.03, 0.05, 0.06], [0, 0.04, 0.09]])
    maps = offsets[..., 0] / np.linalg.norm(offsets, axis=2) ** 3
    assert not {x[0] for x in name_sites(maps, info)} & set("FA")


@pytest.mark.parametrize("is_told", [True, False])
def test_the_reference_as_a_channel_of_zeros(head, is_told, tmp_path):
    right, data = unmix(head), head.get_data()
    raw = bare(data - data[head.ch_names.index("Cz")], head.ch_names)
    if is_told:
        raw = head.set_eeg_reference(["Cz"])
    raw.save(tmp_path / "a_raw.fif")
    stored = mne_cica.read_recording(tmp_path / "a_raw.fif")
    assert not stored.info["bads"] and correlate(unmix(stored), right).min() > 0.99


def test_a_dead_channel_of_zeros_is_still_a_fault(head):
    head[head.ch_names.index("Cz")] = 0.0
    assert check(head).bads == check(head.set_eeg_reference([])).bads == ["Cz"]


def test_a_reference_that_is_not_stored_is_named(head):
    for reference, is_named in (("Cz", True), ("T7", False), ("average", False)):
        raw = head.copy().set_eeg_reference(
            [reference] if reference != "average" else reference
        )
        notes = " ".join(check(raw.drop_channels("Cz")).notes)
        assert ('add_reference_channels("Cz")' in notes) == is_named


def test_names_that_end_in_the_reference(head, tmp_path):
    right, data = unmix(head), head.set_eeg_reference(["Cz"]).get_data()
    bare(data, [f"EEG {x}-Cz" for x in head.ch_names]).save(tmp_path / "a_raw.fif")
    raw = mne_cica.read_recording(
        tmp_path / "a_raw.fif", montage="biosemi32", bads="O1"
    )
    assert raw.info["bads"] == ["EEG O1-Cz"] and get_positions(raw.info)[1].all()
    raw.info["bads"] = []
    assert correlate(unmix(raw), right).min() > 0.99


def test_each_side_against_its_own_ear_is_named(head):
    ears = ["A1A2" if x[-1] == "z" else f"A{2 - int(x[-1]) % 2}" for x in head.ch_names]
    raw = bare(head.get_data(), map("-".join, zip(head.ch_names, ears, strict=True)))
    with pytest.warns(RuntimeWarning, match="do not have one reference"):
        check(raw)
    assert not check(bare(head.get_data(), [f"{x}-A1" for x in head.ch_names])).notes


def test_bipolar_channels_have_no_scalp_maps(head):
    raw = mne.set_bipolar_reference(head, head.ch_names[:-1], head.ch_names[1:])
    settings, fits = SMALL | {"sites": "own", "clean": False}, []
    for each in (raw, raw.copy().set_montage(None)):
        with pytest.warns(RuntimeWarning, match="bipolar|brain|dipol"):
            fits.append(mne_cica.run_cica(each, **settings))
    assert fits[0].components_ == fits[1].components_
    assert np.isnan(fits[0].get_sites().mni).all()
    with pytest.raises(ValueError, match="channels are bipolar"):
        mne_cica.run_cica(raw, **SMALL)


@pytest.mark.parametrize("size", [np.std, np.ptp])
def test_channels_scaled_to_one_size_are_named(head, size):
    head.apply_function(lambda x: 2e-5 * x / size(x))
    for inst in (head, mne.make_fixed_length_epochs(head, 2.0)):
        with pytest.warns(RuntimeWarning, match="scaled by itself"):
            check(inst)


def test_a_bad_electrode_marks_its_site_and_no_more(head):
    more = ("AF", "FC", "CP", "PO", "Oz")
    head.pick([x for x in head.ch_names if x[:2] not in more]).info["bads"] = ["C3"]
    standard = read_standard()
    positions = get_positions(standard.info)[0]
    peaks = positions[[standard.info.ch_names.index(x) for x in ("C3", "C4")]]
    focal = np.exp(-np.linalg.norm(positions[:, None] - peaks, axis=2) / 0.025)
    maps = np.c_[focal, standard.maps[:, 0]]
    given = Sites(maps, standard.info, ["C3", "C4", standard.electrodes[0]], "study")
    with pytest.warns(RuntimeWarning, match=r"No good electrode is near CC000 \(left"):
        sites = mne_cica.run_cica(head, **SMALL | {"sites": given}).get_sites()
    assert not sites.borne_out[0] and sites.support[0, 1:].min() > 0


def test_a_shared_site_at_the_eyes_is_marked():
    standard = read_standard()
    positions = get_positions(standard.info)[0]
    blink = np.exp(-np.linalg.norm(positions - [0.03, 0.11, 0.0], axis=1) / 0.03)
    maps = np.c_[blink, standard.maps[:, 0]]
    sites = Sites(maps, standard.info, name_sites(maps, standard.info), "study")
    assert sites.at_eyes.tolist() == [True, False]
    assert sites.places["CC000"].endswith("at the eyes")
