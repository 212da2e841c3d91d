from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mne_cica
from mne_cica import viz

SAVED = Path(__file__).parents[2] / "compatibility/data/69b7c80/study/study.h5"


@pytest.mark.parametrize("plot", ["plot_group_clusters", "plot_group_links"])
def test_figures_of_a_group_can_be_read(plot, find_text_faults):
    results = mne_cica.read_study(SAVED).results
    assert not find_text_faults(getattr(viz, plot)(results, show=False))
    with pytest.raises(TypeError, match="GroupResults"):
        getattr(viz, plot)(None)


def test_links_of_a_group_go_into_the_callers_axes():
    figure, (left, right) = plt.subplots(1, 2)
    results = mne_cica.read_study(SAVED).results
    assert viz.plot_group_links(results, axes=left, show=False) is figure
    assert plt.get_fignums() == [figure.number] and not right.has_data()
