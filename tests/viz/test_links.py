"""The figures of links can be read, at any size, and show what was found."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import ConvolutiveICA, viz


@pytest.fixture(scope="module", params=[2, 5, 20])
def links(request):
    truth = mne_cica.datasets.simulate_eeg(duration=40, n_channels=24, rng=0)
    ica = mne_cica.fit_ica(truth.raw, "sobi", l_freq=1.0)
    cica = ConvolutiveICA(2, 2, l_freq=1.0).fit(truth.raw, ica, range(request.param))
    return cica.compute_links(truth.raw, n_splits=3, n_permutations=99, rng=0)


def with_links(links, density):
    """Return the result as if this share of all pairs had passed the tests."""
    size, rng = len(links.cc_names), np.random.default_rng(0)
    passes = np.triu(rng.random((size, size)) < density, 1)
    passes[0, 1] = density > 0
    share = rng.uniform(0.02, 0.3, (size, size)) * passes
    return replace(
        links,
        share=share,
        share_interval=share[..., None] * [0.9, 1.1],
        stability=np.ones(size),
        p_value=np.where(passes | passes.T, 0.01, 1.0),
        direction=5.0 * passes,
        direct=rng.random((size, size)) < 0.7,
        unresolved=np.zeros((size, size), bool),
    )


@pytest.mark.parametrize("positions", [True, False])
@pytest.mark.parametrize("density", [0, 0.4])
def test_head_is_legible(links, density, positions, find_text_faults):
    links = with_links(links, density)
    if not positions:
        links = replace(links, info=links.info.copy().set_montage(None))
    figure = links.plot()
    assert not find_text_faults(figure)
    ax = figure.axes[0]
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    assert len(arrows) == len(links.get_links())
    places = {text.get_text().split("\n")[0]: text.get_position() for text in ax.texts}
    assert ("No link is supported" in places) == (not density)
    for arrow, link in zip(arrows, links.get_links(), strict=True):
        tail = ax.transData.inverted().transform(
            arrow.get_transform().transform(arrow.get_path().vertices[0])
        )
        driver, target = (
            np.hypot(*(tail - places[link[k]])) for k in ("driver", "target")
        )
        assert driver < target


def test_spectra_are_legible_and_in_their_cells(links, find_text_faults):
    figure = viz.plot_link_spectra(with_links(links, 0.4), "pdc")
    assert not find_text_faults(figure)
    (lines,) = (c for c in figure.axes[0].collections if isinstance(c, LineCollection))
    freqs, values, _ = links.get_spectra("pdc")
    x, y = lines.get_segments()[0].T  # the row of target 0, the column of driver 1
    assert 1 < x.min() < x.max() < 2 and 0 < y.min() < y.max() < 1
    assert_allclose(np.corrcoef(y, values[0, 1, freqs >= 1])[0, 1], -1)


def test_other_results_are_legible(small_fit, find_text_faults):
    raw, cica = small_fit
    for result in (
        cica.compare_links(raw, ["stimulus", "response"], n_permutations=99),
        cica.compute_link_windows(raw, stimulus="stimulus"),
        cica.compute_stability(raw, n_splits=3),
        cica.compute_fit_check(raw),
        cica.compute_cross_frequency_coherence(raw),
        mne_cica.compute_ic_quality(cica.ica_, raw),
    ):
        assert not find_text_faults(result.plot()), result


def test_lagged_coherence_is_legible(cica, raw, find_text_faults):
    assert not find_text_faults(cica.compute_lagged_coherence(raw).plot())
