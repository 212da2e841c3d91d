"""An argument with two names does the same under either, and refuses both at once."""

import pytest
from numpy.testing import assert_array_equal

import mne_cica
from mne_cica import ConvolutiveICA, SingleChannelICA


def test_ccs_is_picks(cica, raw):
    for function, options in [
        (cica.get_contributions, {}),
        (cica.compute_spectra, {}),
        (cica.compute_coherence, {}),
        (cica.compute_itc, {"stimulus": "stimulus"}),
    ]:
        new, old = (function(raw, **{k: [2, 0]}, **options) for k in ("ccs", "picks"))
        assert_array_equal(new.get_data(), old.get_data())
        assert new.get_data().tolist() != function(raw, **options).get_data().tolist()
        with pytest.raises(TypeError, match="Give only ccs"):
            function(raw, ccs=[0, 1], picks=[0, 1], **options)


def test_clear_names_of_method_and_n_components(cica, raw, ica):
    model = ConvolutiveICA(solver="cicap", n_ccs=2)
    assert (model.method, model.n_components) == ("cicap", 2)
    scica = SingleChannelICA(extraction="deflation", n_pca_components=9)
    assert (scica.method, scica.n_components) == ("deflation", 9)
    assert len(mne_cica.select_components(raw, ica, n_selected=2)) == 2
    itc = cica.compute_itc(raw, stimulus="stimulus", measure="linear")
    assert "linear" in itc.comment
    with pytest.raises(TypeError, match="Give only solver"):
        ConvolutiveICA(solver="cicaar", method="cicap")
