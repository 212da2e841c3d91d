"""The figures of crosstalk, explained variance, order, coupling and reliability."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.patches import Rectangle
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import Coupling, Crosstalk, Reliability, viz


def read_areas(ax, shape):
    areas = np.zeros(shape)
    for square in (patch for patch in ax.patches if isinstance(patch, Rectangle)):
        column, row = np.round(square.get_center()).astype(int)
        areas[row, column] = square.get_width() * square.get_height()
    return areas


@pytest.mark.parametrize("size", [2, 5, 20])
def test_legible_at_any_size(size, find_text_faults):
    rng = np.random.default_rng(size)
    shares = np.maximum(0.6 * rng.random((size, size)) ** 6, np.eye(size))
    ics, ccs = ([f"{kind}{n:03}" for n in range(size)] for kind in ("ICA", "CC"))
    p_values = np.where(np.eye(size), np.nan, rng.random((size, size)) ** 3)

    figure = Crosstalk(shares, ics, 10, 50.0, p_values).plot()
    assert not find_text_faults(figure)
    assert_allclose(read_areas(figure.axes[0], shares.shape), 0.81 * shares)
    assert sum("*" in t.get_text() for t in figure.axes[0].texts) == np.sum(
        p_values < 0.05
    )
    assert "200 ms" in figure.axes[0].get_title()
    delays = 0.02 * rng.integers(-1, 10, shares.shape)
    assert not find_text_faults(Coupling(shares, delays, ics, ccs).plot())
    assert not find_text_faults(
        Reliability(*rng.uniform(-0.3, 1, (2, size)), ccs, "halves").plot()
    )


def test_names_are_literal_and_axes_are_used():
    _, ax = plt.subplots()
    figure = Crosstalk(np.eye(2), [r"$\bad$", "被験"], 0).plot(axes=ax, title="$^$")
    assert figure is ax.figure and len(plt.get_fignums()) == 1
    figure.draw_without_rendering()
    with pytest.raises(TypeError, match="compute_crosstalk"):
        viz.plot_crosstalk(np.eye(2))


@pytest.mark.parametrize("positions", [True, False])
def test_explained_variance(small_fit, positions, find_text_faults):
    raw, cica = small_fit
    if not positions:
        cica.info_.set_montage(None)
    figure = cica.plot_explained_variance(raw)
    assert not find_text_faults(figure)
    ax = figure.axes[0]
    assert_allclose(
        read_areas(ax, (3, 3)), 0.81 * cica.get_explained_variance_ratio(raw), atol=0.01
    )
    assert len(ax.images) == 3  # without positions, by the electrodes' names


def test_fewer_ccs_than_channels(small_fit):
    raw = small_fit[0]
    cica = mne_cica.ConvolutiveICA(2, 0, n_components=1).fit(
        raw, picks=["P3", "Oz", "P4"]
    )
    assert len(cica.plot_explained_variance(raw).axes[0].patches) == 3
    assert not cica.plot_crosstalk_by_order(raw).axes[0].lines[1].get_ydata().any()


def test_crosstalk_by_order(small_fit):
    raw, cica = small_fit
    lines = cica.plot_crosstalk_by_order(raw, max_order=12).axes[0].lines
    for line, kind in zip(lines, ("activations", "innovations"), strict=False):
        expected = mne_cica.compute_crosstalk(cica.get_sources(raw, kind), 7).max()
        assert line.get_xydata()[7] == pytest.approx([7, 100 * expected])
    short = mne.make_fixed_length_epochs(raw, 0.3)
    assert cica.plot_crosstalk_by_order(short).axes[0].lines[0].get_xdata()[-1] == 14


def test_coupling_bars():
    shares = np.array([[0.7, 0.3], [0.2, 0.8]])
    coupling = Coupling(shares, np.array([[0, 0], [0.06, 0]]), ["a", "b"], ["x", "y"])
    ax = coupling.plot().axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a → b"]
    assert (ax.patches[0].get_width(), ax.texts[0].get_text()) == (20, "60 ms")
    assert "without a direction, of up to 30%" in ax.get_xlabel()
    assert "No delayed link" in coupling.plot(min_share=0.5).axes[0].texts[0].get_text()


@pytest.mark.parametrize(
    ("gain", "options"),
    [(0.6, {"n_jackknife": 3}), (0.6, {"criterion": "heldout"}), (0.0, {})],
)
def test_order(gain, options, find_text_faults):
    data = np.random.default_rng(0).laplace(size=(2, 2000))
    data[1, 2:] += gain * data[0, :-2]
    order = mne_cica.select_order(data, max_lags=6, **options)
    figure = order.plot()
    assert not find_text_faults(figure)
    for step, ax in enumerate(figure.axes, start=1):
        rows = order.to_data_frame().query(f"step == {step}").sort_values("n_lags")
        values = rows[order.criterion] - rows[order.criterion].max()
        assert_allclose(ax.lines[0].get_xydata(), np.c_[rows["n_lags"], values])
        assert ax.containers[0].has_yerr == ("n_jackknife" in options)
    assert figure.axes[1].lines[-1].get_xdata() == [order.n_lags]


def test_crosstalk_by_order_agrees_with_the_matrix(small_fit):
    """Both count once the samples that overlapping epochs share."""
    raw, cica = small_fit
    epochs = mne.make_fixed_length_epochs(raw, 4.0, overlap=3.0, preload=True)
    lines = cica.plot_crosstalk_by_order(epochs, max_order=2).axes[0].lines
    for line, kind in zip(lines, ("activations", "innovations"), strict=True):
        matrix = mne_cica.compute_crosstalk(cica.get_sources(epochs, kind), 2)
        assert line.get_ydata()[-1] == pytest.approx(100 * matrix.max())


def test_explained_variance_can_keep_bad_spans(small_fit):
    raw, cica = small_fit
    whole = cica.get_explained_variance_ratio(raw)
    raw.annotations.append(0, 45, "BAD_long")
    ax = cica.plot_explained_variance(raw, reject_by_annotation=False).axes[0]
    areas = read_areas(ax, whole.shape)
    assert_allclose(areas / areas.max(), whole / whole.max(), atol=1e-9)


@pytest.mark.parametrize("name", ["coupling", "reliability", "order"])
def test_a_model_is_not_a_result(small_fit, name):
    with pytest.raises(TypeError, match=rf"got ConvolutiveICA.*_{name}\(\)"):
        getattr(viz, f"plot_{name}")(small_fit[1])


@pytest.mark.parametrize(
    "function",
    [
        mne_cica.compute_coupling,
        mne_cica.compute_reliability,
        viz.plot_explained_variance,
        viz.plot_crosstalk_by_order,
    ],
)
def test_an_ica_is_not_a_model(small_fit, function):
    raw, cica = small_fit
    with pytest.raises(TypeError, match="must be a ConvolutiveICA"):
        function(cica.ica_, raw)
