"""The grid of ERP images (Dyrholm, figure 7.3)."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._base import Array, check_option, fill_doc, resolve_alias
from ..analysis import ERPImages
from ..model import check_picks
from ._canvas import add_color_scale, check_result, finish, make_axes, plain
from ._cells import MARGIN, choose_cell_size, find_cell, name_cells, tick_cells, to_cell
from ._scalp import Scalp

# Where the margins begin: a little apart from the grid of contributions.
_MAPS, _EDGE = -2.12, -1.12
_SPLIT = 0.74  # of a cell's height: the image lies above it, and its mean below


@fill_doc
def plot_erp_images(
    images: ERPImages,
    *,
    ccs: Any = None,
    picks: Any = None,
    scale: str = "image",
    overlay: bool | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Plot ERP images of the ICs, the CCs and each CC's contribution to each IC.

    The ICs stand on the left, beside their scalp maps, and the innovations on top.
    Below each image is its mean over the trials. The corner shows the value by which
    each row of an image is sorted.

    Parameters
    ----------
    images : mne_cica.ERPImages
        The result of :func:`mne_cica.compute_erp_images`.
    %(ccs)s
    %(scale)s
    %(overlay)s
    %(axes)s
    %(show)s

    %(figure)s
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_result(images, ERPImages, "images", "compute_erp_images")
    picks = check_picks(picks, len(images.cc_names))
    check_option(scale, "scale", ("image", "row"))
    n_rows = len(images.input_names)
    cell = choose_cell_size(max(n_rows + 1, len(picks) + 2))
    size = (1.5 + cell * (len(picks) + 2), 1.2 + cell * (n_rows + 1))
    figure, (ax,) = make_axes(axes, size=size)

    span = get_span(images)
    corners, traces = [], []

    def put(image: Array, x: float, y: float, like: Array | None = None) -> None:
        """Draw an image and its mean, on their own scales or on those of another."""
        like = image if like is None else like
        corners.append((x, y))
        extent = (x + MARGIN, x + 1 - MARGIN, y + _SPLIT, y + MARGIN / 2)
        draw_image(ax, image / find_limit(like), extent, 1.0)
        mean = scale_mean(image, like)
        heights = (1 + _SPLIT) / 2 - (1 - _SPLIT - MARGIN) / 2 * mean
        traces.append(np.c_[x + to_cell(1000 * images.times, span), y + heights])

    inputs, scalp = images.get_data("activations"), Scalp(images.info)
    for row, image in enumerate(inputs):
        put(image, _EDGE, row)
        scalp.draw(ax, images.patterns[:, row], find_cell(_MAPS, row))
    for column, pick in enumerate(picks):
        (image,) = images.get_data("innovations", picks=pick)
        put(image, column, _EDGE)
        for row, (image,) in enumerate(images.get_data("contributions", picks=pick)):
            put(image, column, row, inputs[row] if scale == "row" else None)
    for milliseconds, heights in list_guides(images, overlay):
        line = np.c_[
            to_cell(milliseconds, span), _SPLIT - (_SPLIT - MARGIN / 2) * heights
        ]
        lines = [line + corner for corner in corners]
        ax.add_collection(
            LineCollection(lines, color="black", linewidth=0.85 * cell**0.5)
        )
    ax.add_collection(LineCollection(traces, color="0.15", linewidth=0.7, label="mean"))

    ccs = [images.places.tag(images.cc_names[pick], "\n") for pick in picks]
    name_cells(ax, images.places.tag_all(images.input_names, "\n"), ccs)
    label = f"Time (ms); trials run upward, smoothed over {images.smooth}"
    tick_cells(ax, [_EDGE, *range(len(picks))], span, label)
    ax.set(xlim=(_MAPS, len(picks)), ylim=(n_rows, _EDGE))
    _label_margins(ax, images, min(9.5 * cell, 8))
    title = textwrap.fill(describe_trials(images), int(11 * size[0]))
    ax.set_title(plain(title), fontsize="medium")
    own = "each image" if scale == "image" else "the IC or CC"
    add_color_scale(ax, f"Amplitude / 99th percentile of {own}")
    return finish(figure, show)


def describe_trials(images: ERPImages) -> str:
    """Say which trials the images hold, and in what order."""
    count, events = str(len(images.selection)), ", ".join(images.stimulus)
    if images.n_left_out:
        count += f" of {len(images.selection) + images.n_left_out}"
    if len(events) > 40:
        events = f"{len(images.stimulus)} kinds of event"
    return f"{count} trials of {events}, sorted by {images.sorted_by}"


def get_span(images: ERPImages) -> tuple[float, float]:
    """Return the milliseconds at the outer edges of the first and last pixel."""
    half = (images.times[1] - images.times[0]) / 2
    return 1000 * (images.times[0] - half), 1000 * (images.times[-1] + half)


def find_limit(image: Array) -> float:
    """Return an end of the color scale that a few outliers do not set."""
    return float(np.percentile(np.abs(image), 99)) or 1.0


def scale_mean(image: Array, like: Array) -> Array:
    """Return the mean of the trials, as a share of the peak of another image's mean."""
    peak = np.abs(like.mean(axis=0)).max() or 1.0
    return (image.mean(axis=0) / peak).clip(-1.2, 1.2)


def draw_image(ax: Axes, image: Array, extent: Any, limit: float) -> None:
    """Draw sorted trials, the first at the bottom."""
    ax.imshow(
        image,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=extent,
        aspect="auto",
    )


def list_guides(images: ERPImages, overlay: bool | None) -> list[tuple[Array, Array]]:
    """Return time zero and the sorting curve, as milliseconds and heights in [0, 1]."""
    curves = [np.zeros(1)]
    if images.is_latency if overlay is None else overlay:
        curves.append(1000 * images.curve)
    first, last = get_span(images)
    guides = []
    for curve in curves:
        shown = np.where((curve >= first) & (curve <= last), curve, np.nan)
        centers = (np.arange(len(curve)) + 0.5) / len(curve)
        guides.append((np.r_[shown[0], shown, shown[-1]], np.r_[0, centers, 1]))
    return guides


def _label_margins(ax: Axes, images: ERPImages, fontsize: float) -> None:
    """Fill the corner with the sorting curve and the names of the margins."""
    style: dict[str, Any] = {"fontsize": fontsize, "va": "center"}
    ax.text(_EDGE + 1, _EDGE + 0.4, "Innovations →", ha="right", **style)
    ax.text(_EDGE + 0.5, -0.1, "Activations ↓", ha="center", **style)
    inset = ax.inset_axes(
        (_MAPS + MARGIN, _EDGE + MARGIN / 2, 0.8, _SPLIT - MARGIN / 2),
        transform=ax.transData,
    )
    values = images.sort_values * (1000 if images.is_latency else 1)
    inset.plot(values, np.arange(1, len(values) + 1), color="black", linewidth=1)
    inset.set_xlabel("Latency (ms)" if images.is_latency else "Sort value", fontsize=7)
    inset.set_ylabel("Trial", fontsize=7)
    inset.set_yticks(sorted({1, len(values)}))
    inset.xaxis.set(ticks_position="top", label_position="top")
    # The ends, spelled out: an offset or a power of ten would find no room here.
    ends = np.unique(values[[0, -1]])
    inset.set_xticks(
        ends, [f"{end:.0f}" if 99 < abs(end) < 1e5 else f"{end:.2g}" for end in ends]
    )
    inset.tick_params(labelsize=6, length=2, pad=1)
