import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica import compute_dipolarity

N_CHANNELS = 32


@pytest.fixture(scope="module")
def head():
    """Return electrodes on a sphere off the origin, and three maps.

    The maps are those of one dipole, of another, and of noise.
    """
    montage = mne.channels.make_standard_montage("biosemi32")
    positions = montage.get_positions()["ch_pos"]
    center = np.array([0.0, 0.01, 0.04])
    shifted = {name: center + place for name, place in positions.items()}
    info = mne.create_info(montage.ch_names, 100.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(shifted, coord_frame="head"))
    places = center + [[0.03, 0.0, 0.05], [-0.02, -0.05, 0.02]]
    dipoles = mne.Dipole([0, 1], places, [1, 1], [[0, 0, 1], [1, 0, 0]], [1, 1])
    sphere = mne.make_sphere_model(center, 0.095)
    fields = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    noise = np.random.default_rng(0).standard_normal(N_CHANNELS)
    return info, np.c_[fields / fields.std(axis=0), noise] * [3e-6, 2e-6, 1e-6]


def fit(head, prepare=lambda raw: raw):
    info, maps = head
    sources = np.random.default_rng(0).laplace(size=(3, 5000)) ** 3
    raw = prepare(mne.io.RawArray(maps @ sources, info))
    ica = mne.preprocessing.ICA(3, method="picard", verbose="error")
    return ica.fit(raw, verbose="error")


def project_out_a_pattern(raw):
    vector = np.random.default_rng(1).standard_normal((1, N_CHANNELS)) + 1
    data = dict(nrow=1, ncol=N_CHANNELS, row_names=None, col_names=raw.ch_names)
    projector = mne.Projection(data=dict(data, data=vector), desc="pattern")
    return raw.add_proj(projector).apply_proj()


def lose_positions(raw):
    for channel in raw.info["chs"][::8]:
        channel["loc"][:] = np.nan
    return raw.set_eeg_reference(projection=True).apply_proj()


@pytest.mark.parametrize(
    "prepare",
    [
        lambda raw: raw,
        lambda raw: raw.set_eeg_reference(["Cz"]),
        lose_positions,
        project_out_a_pattern,
    ],
)
def test_dipoles_fit_and_noise_does_not(head, prepare):
    residual = np.sort(compute_dipolarity(fit(head, prepare)))
    assert (residual[:2] < 0.005).all()
    assert 0.5 < residual[2] <= 1


def test_components_are_taken_in_the_order_given(head):
    residual = compute_dipolarity(fit(head), [2, 0])
    assert_allclose(residual, [0.8, 0], atol=0.2)


def test_bad_input(head):
    with pytest.raises(ValueError, match="set_montage"):
        compute_dipolarity(fit(head, lambda raw: raw.set_montage(None)))
    flat = fit(head)
    for channel in flat.info["chs"]:
        channel["loc"][2] = 0.05
    with pytest.raises(ValueError, match="one plane"):
        compute_dipolarity(flat)
    with pytest.raises(ValueError, match="not been fitted"):
        compute_dipolarity(mne.preprocessing.ICA())
