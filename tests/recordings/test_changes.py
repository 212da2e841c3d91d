"""Data that no longer matches the model that was fitted to it."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica import fit_ica
from mne_cica.recordings import RecordingView, Subspace


def test_current_source_density(cica, raw):
    with pytest.raises(ValueError, match="holds current source density"):
        cica.get_sources(
            mne.preprocessing.compute_current_source_density(raw, (0, 0, 0.04, 0.1))
        )


def test_compensation_grade():
    data = np.random.default_rng(0).normal(size=(3, 500))
    raw = mne.io.RawArray(data, mne.create_info(3, 100.0, "mag"))
    subspace = Subspace.from_channels(raw.info)
    for channel in raw.info["chs"]:
        channel["coil_type"] += 3 << 16
    assert raw.compensation_grade == 3
    with pytest.raises(ValueError, match=r"grade 3.*apply_gradient_compensation\(0\)"):
        RecordingView(raw, subspace)


@pytest.mark.parametrize(
    ("after", "named"),
    [("average", "the average"), (["Oz"], "Oz"), (["Fp1", "Oz"], "Fp1 and Oz")],
)
def test_one_custom_reference_is_told_from_another(raw, fit_small, after, named):
    raw.set_eeg_reference(["C3"])
    cica = fit_small(raw, fit_ica(raw, "sobi"))
    other = raw.copy().set_eeg_reference(after)
    with pytest.warns(RuntimeWarning, match=rf"reference \({named}, against C3\)"):
        cica.get_sources(other)
    back = cica.get_sources(other.set_eeg_reference(["C3"]))
    assert_allclose(back.get_data(), cica.get_sources(raw).get_data(), atol=1e-6)
