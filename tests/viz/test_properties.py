"""A report draws the pages of all CCs into one figure, and none leaves a trace."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_cica.analysis import sort_found_trials
from mne_cica.model import as_sources
from mne_cica.viz._properties import list_pages


def render(figure):
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


@pytest.mark.parametrize("has_events", [True, False])
def test_a_reused_page_has_the_pixels_of_a_new_one(small_fit, has_events):
    raw, cica = small_fit
    sources = as_sources(cica, raw if has_events else raw.set_annotations(None), True)
    images = sort_found_trials(sources, *[None] * 5)[1] if has_events else None
    *_, last = (render(draw()) for draw in list_pages(sources, images, [0, 2, 1]))
    assert_array_equal(last, render(cica.plot_properties(raw, 1)))
