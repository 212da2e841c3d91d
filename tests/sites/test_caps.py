"""Maps on other caps, against the fields of dipoles."""

import mne
import numpy as np
import pytest

from mne_cica.recordings import compute_dipole_fields, place_by_name
from mne_cica.sites import make_grid_info, move_maps, name_sites, normalize
from mne_cica.sites._caps import find_directions


def make_cap(kind):
    montage = mne.channels.make_standard_montage(kind)
    return mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)


def make_fields(info, places, moments):
    fields = compute_dipole_fields(0.09 * find_directions(info), places, 0.09)
    return np.einsum("epx,px->ep", fields, moments)


@pytest.mark.parametrize("kind", ["biosemi32", "biosemi128", "GSN-HydroCel-129"])
def test_moved_maps_are_those_of_the_same_dipoles(kind):
    rng, grid, cap = np.random.default_rng(0), make_grid_info(), make_cap(kind)
    places, moments = (
        rng.uniform(0, 0.05, (20, 3)) - [0.025, 0.025, 0],
        rng.normal(size=(20, 3)),
    )
    moved = move_maps(make_fields(grid, places, moments), grid, cap)
    known = np.isfinite(moved[:, 0])
    assert known.mean() > 0.8
    true = make_fields(cap, places, moments)[known]
    assert np.mean(normalize(moved[known]) * normalize(true), axis=0).min() > 0.99


def test_biosemis_c3_is_not_the_standard_one():
    cap, grid = make_cap("biosemi128"), make_grid_info()
    theirs, ours = (find_directions(x)[x.ch_names.index("C3")] for x in (cap, grid))
    assert theirs[0] > 0 > ours[0]


def test_names_outweigh_positions_and_turn_the_others():
    cap = make_cap("biosemi32")
    expected = find_directions(place_by_name(cap))
    for channel in cap["chs"]:  # the axes of another program
        channel["loc"][:3] = channel["loc"][[1, 0, 2]] * [1, -1, 1]
    cap.rename_channels({"C3": "X", "Cz": "EEG CZ-REF"})
    assert np.sum(find_directions(cap) * expected, axis=1).min() > 0.98


@pytest.mark.parametrize("is_radial", [True, False])
def test_sites_are_named_for_the_electrode_above_them(is_radial):
    grid, names = make_grid_info(), ["C3", "Fz", "P4", "POz"]
    outward = find_directions(grid)[[grid.ch_names.index(name) for name in names]]
    moments = outward if is_radial else np.cross(outward, [1, 1, 0])
    maps = make_fields(grid, 0.06 * outward, moments)
    assert name_sites(maps, grid) == name_sites(3 - maps, grid) == names


@pytest.mark.parametrize("tilt", [0.6, 0.8])
def test_a_frontal_map_that_falls_to_the_neck_is_not_named_for_the_eyes(tilt):
    cap = make_cap("biosemi32")
    maps = make_fields(cap, np.array([[0, 0.035, -0.01]]), np.array([[0, tilt, 1]]))
    assert name_sites(maps, cap) == [cap.ch_names[maps.argmax()]] == ["Fz"]


def test_a_dipole_names_its_site_if_one_pole_lies_below_the_cap():
    cap, grid = make_cap("biosemi64"), make_grid_info()
    place = 0.04 * find_directions(grid)[[grid.ch_names.index("F3")]]
    maps = make_fields(cap, place, np.array([[0.18, 0.36, 0.92]]))
    assert name_sites(maps, cap) == ["F3"]


def test_a_ring_is_named_for_no_side():
    grid = make_grid_info()
    ring = np.exp(-4 * find_directions(grid)[:, 2:].clip(0))
    assert name_sites(ring, grid) == ["widespread"]


def test_without_positions_a_site_is_named_for_its_channel():
    info = mne.create_info(["a", "b", "muscle"], 1.0, ["misc", "misc", "emg"])
    maps = np.array([[1e-6, 0], [-3e-6, 1e-7], [1e-4, 1e-3]])
    assert name_sites(maps, info) == ["b", "muscle"]
