"""Figures go into the caller's Axes, and agree with each other."""

import inspect
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica import viz
from mne_cica.model import as_sources
from mne_cica.sites import project_electrode
from mne_cica.viz._sites import CENTER, REACH, _read_views
from mne_cica.viz.report._text import write_verdict


def test_every_plot_takes_axes():
    plots = [getattr(viz, name) for name in viz.__all__ if name.startswith("plot")]
    assert not [x for x in plots if "axes" not in inspect.signature(x).parameters]


@pytest.mark.parametrize("in_grid", [True, False])
def test_panels_take_the_place_of_one_axes(small_fit, in_grid):
    raw, cica = small_fit
    for result in (cica.get_sites(), cica.compute_imaginary_coherency(raw)):
        figure = plt.figure(figsize=(20, 5))
        ax = figure.subplots(1, 2)[1] if in_grid else figure.add_axes((0.5, 0, 0.5, 1))
        before, count = list(figure.axes), len(plt.get_fignums())
        assert result.plot(axes=ax) is figure and len(plt.get_fignums()) == count
        figure.canvas.draw()
        panels = [x for x in figure.axes if x not in before]
        assert len(panels) > 2
        assert min(x.bbox.xmin for x in panels) >= figure.bbox.width / 2


def test_a_site_has_one_map_whatever_the_reference(small_fit):
    _, cica = small_fit
    cica.patterns_ = cica.patterns_ + 5 * np.abs(cica.patterns_).max()
    cica._sites = None
    figures = cica.get_sites().plot(), cica.plot_components(lags=[0])
    first, second = (figure.axes[0].images[0].get_array() for figure in figures)
    assert_allclose(first, second)
    assert first.min() < 0 < first.max()


def test_sites_lie_at_their_electrodes():
    cz, c1, c3, fz, oz = map(project_electrode, ["Cz", "C1", "C3", "Fz", "Oz"])
    assert_allclose([*cz, c1[1], c3[1], fz[0]], 0, atol=0.03)
    assert c3[0] < c1[0] < 0 and -1 < oz[1] < 0 < fz[1]


def test_the_brain_is_where_mni_coordinates_put_it():
    view = _read_views()[0]  # from above
    rows, columns = np.nonzero(view < 250)
    x = CENTER[0] + REACH * (2 * columns / len(view) - 1)
    y = CENTER[1] - REACH * (2 * rows / len(view) - 1)
    assert_allclose([x.min(), x.max(), y.min(), y.max()], [-69, 70, -105, 69], atol=4)


def test_an_unresolved_pair_is_named_beside_its_finding(small_fit):
    raw, cica = small_fit
    lagged = cica.compute_imaginary_coherency(raw)
    found = lagged.to_data_frame().query("significant").iloc[0]
    marked = replace(lagged, unresolved=[[found["first"], found["second"]]])
    assert "unresolved" not in " ".join(lagged.describe())
    assert f"({found.imcoh:+.2f}, an unresolved pair)" in " ".join(marked.describe())


def test_no_green_verdict_stands_under_a_doubt(small_fit):
    raw, cica = small_fit
    stability = cica.compute_stability(raw, n_splits=3)
    good = {"stability": np.ones(3), "counts_first_step": True}
    for pairs in (np.zeros((3, 3), bool), ~np.eye(3, dtype=bool)):
        html = write_verdict(
            as_sources(cica, raw, True), replace(stability, _pairs=pairs, **good)
        )
        assert ("unresolved" in html, "alert-success" in html) == (
            pairs.any(),
            not pairs.any(),
        )
