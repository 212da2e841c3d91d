import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica.ica import place_on_sphere
from mne_cica.recordings import compute_dipole_fields, get_positions
from mne_cica.viz._canvas import make_axes
from mne_cica.viz._scalp import Scalp

NAMES = ["Fz", "Cz", "Pz", "C3", "C4", "Oz", "F3", "F4"]


def make_info(types="eeg"):
    info = mne.create_info(NAMES, 100.0, "eeg").set_montage("biosemi32")
    typed = dict(zip(NAMES, np.broadcast_to(types, 8).tolist(), strict=True))
    return info.set_channel_types(typed, on_unit_change="ignore")


@pytest.mark.parametrize(
    ("n_lost", "mapped"), [(0, True), (3, True), (5, False), (8, False)]
)
@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_map_needs_most_positions(n_lost, mapped, blank):
    info = make_info()
    for channel in info["chs"][:n_lost]:
        channel["loc"][:] = blank
    mne.rename_channels(info, lambda name: f"{name}x")  # standard names give positions
    _, (ax,) = make_axes(None)
    Scalp(info).draw(ax, np.array([0, 0, 1, 0, 0, -2, 0, 0.0]))
    assert len(ax.images) == mapped
    assert [text.get_text() for text in ax.texts] == ([] if mapped else ["Ozx"])


def test_sensors_in_one_place_get_bars():
    info = make_info()
    info["chs"][1]["loc"][:] = info["chs"][0]["loc"]
    _, (ax,) = make_axes(None)
    Scalp(info).draw(ax, np.arange(8.0))
    assert not ax.images


@pytest.mark.parametrize("montage", ["easycap-M1", "biosemi64"])
@pytest.mark.parametrize(("last", "mapped"), [("Oz", False), ("C3", True)])
def test_electrodes_in_a_line_get_bars(montage, last, mapped):
    info = mne.create_info(["Fz", "Cz", "Pz", last], 100.0, "eeg").set_montage(montage)
    assert Scalp(info).is_mapped == mapped


@pytest.mark.parametrize("montage", ["easycap-M1", "biosemi64"])
@pytest.mark.parametrize(
    "names", ["AF7 AF8 TP7 TP8", "F3 F4 P3 P4", "Fp1 Fp2 T7 T8 O1 O2"]
)
def test_electrodes_on_one_circle_get_a_map(montage, names):
    info = mne.create_info(names.split(), 100.0, "eeg").set_montage(montage)
    before = get_positions(info)[0].copy()
    _, (ax,) = make_axes(None)
    Scalp(info).draw(ax, np.sign(before[:, 0]))
    image = ax.images[0].get_array()
    assert image[24, 12] < -0.3 and image[24, 36] > 0.3
    assert_allclose(get_positions(info)[0], before, atol=0)


def test_other_sensor_types_do_not_set_the_scale():
    _, (ax,) = make_axes(None)
    info = make_info(["eeg"] * 6 + ["eog", "mag"])
    Scalp(info).draw(ax, np.array([1, 0, 0, 0, -3, 0, 100, 100.0]))
    assert ax.images[0].get_clim() == (-3, 3)


@pytest.mark.parametrize("cap", ["biosemi16", "biosemi64", "GSN-HydroCel-128"])
def test_maps_are_like_those_of_mne(cap):
    montage = mne.channels.make_standard_montage(cap)
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    electrodes = get_positions(place_on_sphere(info)[1])[0]
    fields = compute_dipole_fields(electrodes, np.array([[0.03, -0.02, 0.04]]), 0.09)
    for values in fields[:, 0].T:
        _, (ours, theirs) = make_axes(None, 1, 2)
        Scalp(info).draw(ours, values)
        expected = mne.viz.plot_topomap(values, info, axes=theirs, res=48, show=False)[
            0
        ]
        assert_allclose(ours.images[0].get_extent(), expected.get_extent())
        inside = np.hypot(*np.mgrid[-1:1:48j, -1:1:48j]) < 0.9
        pair = [image.get_array()[inside] for image in (ours.images[0], expected)]
        assert np.corrcoef(pair)[0, 1] > 0.97


def test_a_map_is_round_and_upright_in_any_box():
    figure, (ax,) = make_axes(None, size=(4, 2))
    ax.set(xlim=(0, 2), ylim=(1, 0), xticks=[], yticks=[])  # y runs downward
    Scalp(make_info()).draw(ax, np.array([1, 0, -1, 0, 0, -1, 1, 1.0]), (1, 0, 1, 0.5))
    figure.canvas.draw()
    red, _, blue, _ = np.moveaxis(np.array(figure.canvas.buffer_rgba(), int), 2, 0)
    rows, columns = np.nonzero(abs(red - blue) > 20)
    assert columns.min() > 200 and rows.max() < 100
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=3)
    assert np.nonzero(red - blue > 20)[0].mean() < np.nonzero(blue - red > 20)[0].mean()


def test_meg_maps_are_those_of_mne():
    info = make_info("mag")
    for channel, place in zip(info["chs"], get_positions(make_info())[0], strict=True):
        channel["loc"][:3] = place
    _, (ours, theirs) = make_axes(None, 1, 2)
    Scalp(info).draw(ours, np.arange(8.0))
    expected = mne.viz.plot_topomap(
        np.arange(8.0), info, axes=theirs, res=48, show=False
    )[0]
    assert_allclose(ours.images[0].get_array(), expected.get_array())
