"""The figures of convolutive components show the numbers that they claim to."""

import inspect
from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose

from mne_cica import ConvolutiveICA, viz


def read_milliseconds(ax, places):
    """Read places in the last column of a grid off its own tick labels."""
    labels = [float(x.get_text().replace("−", "-")) for x in ax.get_xticklabels()[-2:]]
    return np.polyval(np.polyfit(ax.get_xticks()[-2:], labels, 1), places)


def get_lines(ax):
    return [c.get_segments() for c in ax.collections if isinstance(c, LineCollection)]


@pytest.mark.parametrize("scale", ["image", "row"])
def test_each_erp_image_is_in_its_cell(small_fit, scale):
    raw, cica = small_fit
    images = cica.compute_erp_images(raw, stimulus="stimulus", response="response")
    ax = images.plot(picks=[2, 0], scale=scale).axes[0]
    labels = [x.get_text() for x in ax.get_xticklabels(minor=True)]
    assert labels == ["CC002\nC3", "CC000\nOz"]
    cells = {
        tuple(np.floor(np.reshape(image.get_extent(), (2, 2)).mean(1))): image
        for image in ax.images
        if image.get_transform() is ax.transData  # not the scalp maps
    }
    assert len(cells) == 3 + 2 + 6
    activation, part = (
        images.get_data("activations")[1],
        images.get_data("contributions")[1, 2],
    )
    for cell, data, reference in [
        ((-1, 1), activation, activation),
        ((1, -1), images.get_data()[0], images.get_data()[0]),
        ((0, 1), part, activation if scale == "row" else part),
    ]:
        assert_allclose(
            cells[cell].get_array(), data / np.percentile(np.abs(reference), 99)
        )
    zero, curve, mean = (lines[-1] for lines in get_lines(ax))
    assert_allclose(read_milliseconds(ax, mean[:, 0]), 1000 * images.times, atol=1e-6)
    last = images.get_data("contributions")[2, 0].mean(axis=0)
    assert np.corrcoef(mean[:, 1], last)[0, 1] < -0.999  # the rows run downward
    assert_allclose(read_milliseconds(ax, zero[:, 0]), 0, atol=1e-6)
    assert_allclose(read_milliseconds(ax, curve[1:-1, 0]), 1000 * images.curve)
    # The curve starts at the edge where the image has its first row.
    assert cells[1, 2].origin == "lower"
    assert curve[0, 1] == pytest.approx(cells[1, 2].get_extent()[2])


def test_values_are_overlaid_only_as_times(small_fit):
    raw, cica = small_fit
    count = np.sum(raw.annotations.description == "stimulus")
    images = cica.compute_erp_images(
        raw, stimulus="stimulus", sort_by=np.linspace(1, 0, count)
    )
    assert len(get_lines(images.plot(picks=0).axes[0])) == 2  # time zero, and the mean
    assert len(get_lines(images.plot(picks=0, overlay=True).axes[0])) == 3


def test_mixing_filters_are_in_milliseconds(small_fit):
    _, cica = small_fit
    ax = cica.plot_mixing_filters().axes[0]
    stems = np.reshape(get_lines(ax)[1], (3, 3, 5, 2, 2))  # CC, IC, lag, end, x or y
    assert_allclose(
        read_milliseconds(ax, stems[2, 0, :, 0, 0]), 20 * np.arange(5), atol=1e-6
    )
    assert ax.yaxis_inverted()
    heights = (stems[..., 0, 1] - stems[..., 1, 1]).T * (1 + 2 * np.eye(3))
    scales = heights / cica.model_.mixing
    assert (scales > 0).all()
    assert_allclose(scales / scales[:1, :, :1], 1, rtol=1e-6)


def test_poles_are_where_the_mixing_is_singular(small_fit):
    _, cica = small_fit
    (line,) = (
        x for x in cica.plot_poles().axes[0].lines if "Unmixing" in x.get_label()
    )
    assert len(line.get_xdata()) == 12
    for pole in line.get_xydata() @ [1, 1j]:
        matrix = sum(a * pole**-lag for lag, a in enumerate(cica.model_.mixing))
        assert np.linalg.cond(matrix) > 1e6


def test_maps_of_a_component_share_a_scale(small_fit):
    _, cica = small_fit
    ax = cica.plot_components(picks=np.int64(1), lags=[0, 3]).axes[0]
    assert [x.get_text() for x in ax.get_xticklabels(minor=True)] == ["0 ms", "60 ms"]
    peak = np.abs(cica.get_components()[1].apply_proj().data).max()
    assert_allclose([image.get_clim() for image in ax.images], [(-peak, peak)] * 2)


@pytest.mark.parametrize(("size", "gain"), [(0.3, 3), (0.01, 10), (0.6, 1)])
def test_faint_later_maps_are_magnified_and_say_so(small_fit, size, gain):
    cica = small_fit[1].copy()
    mixing = np.zeros_like(cica.model_.mixing)
    mixing[0], mixing[3] = cica.model_.mixing[0], size * cica.model_.mixing[0]
    cica.model_ = replace(cica.model_, mixing=mixing)
    ax = cica.plot_components(ccs=1, lags=[0, 3]).axes[0]
    first, later = (image.get_array() for image in ax.images)
    assert_allclose(later / first.max(), gain * size * first / first.max(), atol=1e-9)
    assert ax.get_xlabel() == f"Magnified {gain} times after 0 ms" * (gain > 1)


def test_curves_are_the_computed_ones(small_fit):
    raw, cica = small_fit

    def get_curves(ax):
        return np.array([x.get_ydata() for x in ax.lines if len(x.get_ydata()) > 2])

    def decibels(kind):
        return 10 * np.log10(cica.compute_spectra(raw, kind).get_data())

    (ax,) = cica.plot_spectra(raw, "whitened", picks=[2, 1]).axes
    assert_allclose(get_curves(ax), decibels("whitened")[[2, 1]])
    shares = cica.get_explained_variance_ratio(raw)
    ax, top = cica.plot_spectra(raw, "contributions").axes[1], shares[1].argmax()
    expected = decibels("activations")[1], decibels("contributions")[3 * top + 1]
    assert_allclose(get_curves(ax)[:2], expected)
    assert ax.lines[1].get_label() == f"CC00{top} Fz ({shares[1, top]:.0%})"

    (ax,) = cica.plot_cross_correlation(raw, 2).axes
    expected = cica.compute_cross_correlation(raw, 2).data[np.argsort(-shares[:, 2])]
    assert_allclose(get_curves(ax), expected)
    for ax, kind in zip(
        cica.plot_coherence(raw).axes, ("activations", "innovations"), strict=True
    ):
        expected = cica.compute_coherence(raw, kind).get_data()
        assert_allclose(get_curves(ax), expected[np.argsort(-expected.max(axis=1))])
    options = {"stimulus": "stimulus", "method": "linear", "freqs": 10}
    mesh = cica.plot_itc(raw, **options).axes[2].collections[0]
    assert_allclose(mesh.get_array(), cica.compute_itc(raw, **options).get_data()[2])


def test_drawing_in_the_callers_axes(small_fit):
    raw, cica = small_fit
    images = cica.compute_erp_images(raw, stimulus="stimulus")
    for count, draw in [
        (1, cica.plot_poles),
        (1, cica.plot_mixing_filters),
        (1, lambda axes: cica.plot_components(picks=0, axes=axes)),
        (1, lambda axes: images.plot(picks=0, axes=axes)),
        (2, lambda axes: cica.plot_coherence(raw, axes=axes)),
        (3, lambda axes: cica.plot_spectra(raw, "contributions", axes=axes)),
        (3, lambda axes: cica.plot_itc(raw, stimulus="stimulus", axes=axes)),
        (6, lambda axes: cica.plot_properties(raw, 1, axes=axes)),
    ]:
        figure, axes = plt.subplots(count)
        assert draw(axes=axes) is figure
        assert plt.get_fignums() == [figure.number]
        assert all(ax.has_data() or ax.child_axes for ax in np.ravel(axes))
        plt.close(figure)


def test_bad_arguments_leave_no_figure(small_fit):
    raw, cica = small_fit
    for error, message, call in [
        (ValueError, "negative", lambda: cica.plot_properties(raw, -1)),
        (ValueError, "one CC", lambda: cica.plot_properties(raw, [0, 1])),
        (
            ValueError,
            "None of the",
            lambda: cica.plot_properties(raw, 0, stimulus="stimulus", tmax=99),
        ),
        (ValueError, "repeated", lambda: cica.plot_mixing_filters(picks=[1, 1])),
        (ValueError, "from 0 to 4", lambda: cica.plot_components(lags=5)),
        (TypeError, "integer", lambda: cica.plot_components(lags=[0.02])),
        (TypeError, "must be ERPImages", lambda: viz.plot_erp_images(cica)),
        (TypeError, "must be a ConvolutiveICA", lambda: viz.plot_poles(cica.ica_)),
    ]:
        with pytest.raises(error, match=message):
            call()
        assert not plt.get_fignums()


@pytest.mark.parametrize(
    "name",
    [name for name in dir(ConvolutiveICA) if name.startswith(("add", "comp", "plot"))],
)
def test_every_method_asks_for_a_fit(small_fit, name):
    method = getattr(ConvolutiveICA(), name)
    values = {"report": mne.Report(), "inst": small_fit[0], "pick": 0, "scores": [1]}
    needed = values.keys() & inspect.signature(method).parameters
    with pytest.raises(RuntimeError, match="not fitted"):
        method(**{key: values[key] for key in needed})


def test_fewer_ccs_than_inputs_have_no_diagonal(small_fit):
    raw, cica = small_fit
    with pytest.warns(RuntimeWarning, match="are arbitrary"):
        cica = ConvolutiveICA(2, 0, n_components=2).fit(raw, cica.ica_, [1, 2, 3])
    stems = cica.plot_mixing_filters().axes[0].collections[1]
    heights = np.array([y0 - y1 for (_, y0), (_, y1) in stems.get_segments()])
    mixing = cica.model_.mixing
    expected = (mixing / np.abs(mixing).max(axis=(0, 2), keepdims=True)).T.ravel()
    assert_allclose(heights / np.abs(heights).max(), expected, atol=1e-9)
    assert len(np.unique(stems.get_colors(), axis=0)) == 1


def test_figures_of_a_recording_share_their_options(small_fit):
    for name in viz.__all__:
        parameters = inspect.signature(getattr(viz, name)).parameters
        if "inst" in parameters and "kwargs" not in parameters:
            assert {"reject_by_annotation", "verbose"} <= parameters.keys(), name
    raw, cica = small_fit
    assert len(cica.plot_spectra(raw, picks={0, 2}).axes[0].lines) == 2
