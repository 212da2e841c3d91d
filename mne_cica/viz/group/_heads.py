"""Plot a group's clusters and links on heads."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from ..._base import Array, fill_doc
from ...analysis import GroupResults
from ...analysis.group import average, name_contrast
from ...analysis.links import BANDS
from ...ica import HEAD_RADIUS
from ...sites import project_electrode, to_mni
from .._canvas import BLUE, RED, finish, make_axes, make_room, plain, write_note
from .._lagged import Panels, draw_panels
from .._links import NODE, choose_bend, draw_discs, measure_reach, spread, trace
from .._scalp import Scalp
from .._sites import draw_brain

_PER_ROW = 3  # clusters
_ANY = "Over the group"
_MOST_UNSURE = 6  # arrows
_TAIL = 18  # mm, of the line that shows a dipole's direction


def check_group(results: Any) -> None:
    """Refuse to draw anything but the results of a study."""
    if not isinstance(results, GroupResults):
        raise TypeError(
            f"results must be GroupResults, got {type(results).__name__}. Pass "
            "study.results."
        )


@fill_doc
def plot_group_clusters(
    results: GroupResults, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot each cluster's mean map, and its dipoles from above and from the right.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study`.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Each participant's dipole is blue, and hollow if their data does not support the
        site. The mean is red. The last panels show the outliers, if there are any.
    """
    check_group(results)
    members, count = results.members, results.n_clusters
    participants = members.people.values()
    places = np.vstack([participant.places for participant in participants])
    moments = np.vstack([participant.orientations for participant in participants])
    places, moments = to_mni(places), moments * members.signs[:, None]
    is_real = np.hstack([participant.borne_out for participant in participants])
    labels = [*range(count), *[-1] * bool(np.any(members.labels < 0))]
    n_columns = min(len(labels), _PER_ROW)
    n_rows = math.ceil(len(labels) / n_columns)
    figure = make_room(axes, 3.6 * n_columns, 1.5 * n_rows + 0.1, layout=None)
    cells = figure.add_gridspec(n_rows, n_columns, wspace=0.14, hspace=0.3)
    cells.update(left=0.01, bottom=0.01, right=0.99, top=1 - 0.19 / n_rows)
    for number, label in enumerate(labels):
        cell = cells[number].subgridspec(1, 3, wspace=0.03)
        scalp, *views = map(figure.add_subplot, (cell[0], cell[1], cell[2]))
        chosen = members.labels == label
        if label < 0:
            scalp.set_axis_off()
            title = f"Outliers: {chosen.sum()} of {len(chosen)} sites"
        else:
            mean = results.get_map(label)
            Scalp(mean.info).draw(scalp, mean.data[:, 0])
            title = (
                f"Cluster {results.names[label]}\n{chosen.sum()} of "
                f"{len(members.people)} participants"
            )
            if not is_real[chosen].all():
                title += f", {np.sum(~is_real[chosen])} unsupported"
        views[0].set_title(plain(title), fontsize=9)
        for ax, plane in zip(views, ([0, 1], [1, 2]), strict=True):
            own = places[chosen], moments[chosen], is_real[chosen]
            _draw_dipoles(ax, *own, plane, label >= 0)
    return finish(figure, show)


def _draw_dipoles(
    ax: Axes,
    places: Array,
    axes: Array,
    is_real: Array,
    plane: list[int],
    is_cluster: bool,
) -> None:
    draw_brain(ax, plane)
    color = BLUE if is_cluster else "0.5"
    tips = np.stack([places, places + _TAIL * axes])[..., plane]
    ax.plot(tips[..., 0], tips[..., 1], color=color, linewidth=0.6, alpha=0.7)
    x, y = places[:, plane].T
    faces = [color if each else "white" for each in is_real]
    ax.scatter(x, y, s=8, fc=faces, ec=color, alpha=0.8, linewidths=0.6, zorder=2)
    if is_cluster:
        ax.scatter(x.mean(), y.mean(), s=22, color=RED, zorder=3)


@fill_doc
def plot_group_links(
    results: GroupResults, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot the clusters in a head seen from above, with an arrow for each link.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study`.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        Blue links have one direction over the group. Gray ones pass in two participants
        or more, but not over the group. A label says in how many of the participants
        with both clusters the link passes. Discs are moved apart where they would
        overlap.
    """
    check_group(results)
    figure, (ax,) = make_axes(axes, size=(6.5, 7.0))
    ax.set_axis_off()
    if not results.n_clusters:
        write_note(ax, "There are no clusters")
        return finish(figure, show)
    places, labels = _place_clusters(results)
    draw_discs(ax, places, labels)
    rows = list(results.iter_rows("links"))
    unsure = [row for row in rows if not row["significant"] and row["n_pass"] > 1]
    unsure.sort(key=lambda row: -row["n_pass"])
    for row in unsure[:_MOST_UNSURE] + [row for row in rows if row["significant"]]:
        _draw_link(ax, places, row)
    ax.legend(
        [Line2D([], [], color=color, linewidth=2) for color in (BLUE, "0.65")],
        [
            f"Over the group (p ≤ {results.alpha:g}, corrected)",
            "In several participants",
        ],
        loc="lower center",
        ncols=2,
        frameon=False,
    )
    reach = measure_reach(places)
    ax.set(xlim=(-reach, reach), ylim=(-reach - 0.1, reach), aspect="equal")
    return finish(figure, show)


def _place_clusters(results: GroupResults) -> tuple[Array, list[str]]:
    """Return where each cluster's disc lies, and its label."""
    members = results.members
    dipoles = average(members.gather_sites("places"))[:, :2] / HEAD_RADIUS
    named = np.array(list(map(project_electrode, members.electrodes)))
    labels = [plain(members.places.tag(number, "\n")) for number in members.places]
    return spread(np.where(np.isnan(named), dipoles, named)), labels


@fill_doc
def plot_group_imaginary_coherency(
    results: GroupResults, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Plot a head for each band, with the pairs that interact over the group.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study`.
    %(room)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The first row has the pairs that interact in the whole recordings or in a
        condition. A further row has those that differ between two conditions, if any
        do. A line's width grows with the value's size.
    """
    check_group(results)
    panels: Panels = {}
    measured, drawn = set(), set()
    for table, key in (("lagged_coherence", "imcoh"), ("lagged_effects", "difference")):
        for row in results.iter_rows(table):
            name = name_contrast(row) if "reference" in row else _ANY
            band, pair = row["band"], (row["first"], row["second"])
            measured.add(band)
            if row["significant"] and (name, band, pair) not in drawn:
                drawn.add((name, band, pair))
                panels.setdefault(name, {}).setdefault(band, []).append(
                    (*pair, row[key])
                )
    panels = {_ANY: {}} | panels
    bands = {name: BANDS[name] for name in BANDS if name in measured}
    if not bands:
        figure, (ax,) = make_axes(axes, size=(6.4, 1.0))
        write_note(ax, "Imaginary coherency was not measured")
        return finish(figure, show)
    return finish(draw_panels(panels, bands, *_place_clusters(results), axes), show)


def _draw_link(ax: Axes, places: Array, row: dict[str, Any]) -> None:
    ends = places[[row["driver"], row["target"]]]
    others = np.delete(places, [row["driver"], row["target"]], axis=0)
    along, bend = ends[1] - ends[0], choose_bend(ends, others)
    control = ends.mean(axis=0) + bend * np.array([along[1], -along[0]])
    start, stop = (
        end + 0.72 * NODE * (control - end) / np.linalg.norm(control - end)
        for end in ends
    )
    color, width = (
        BLUE if row["significant"] else "0.65",
        0.8 + 6 * row["share"] ** 0.5,
    )
    arrow = FancyArrowPatch(
        start,
        stop,
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=10 + 2 * width,
    )
    arrow.set(color=color, linewidth=width, zorder=2 + row["significant"])
    ax.add_patch(arrow)
    ((x, y),) = trace(start, stop, bend, [0.42])
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": color, "lw": 0.6}
    text = f"{row['n_pass']}/{row['n_people']}"
    ax.text(x, y, text, ha="center", va="center", size=8, bbox=box, zorder=6)


plot_group_lagged_coherence = plot_group_imaginary_coherency  # the released name
