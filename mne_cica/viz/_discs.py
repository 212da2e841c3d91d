"""Sites as labeled discs in a head seen from above, and the arcs between them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from .._base import Array
from ._links import draw_head

NODE = 0.125  # the radius of a disc and its margin, in radii of the head


def draw_discs(
    ax: Axes,
    places: Array,
    labels: list[str],
    size: float = 9,
    radius: float = 0.7 * NODE,
) -> None:
    """Outline the head, and put a labeled disc at each place."""
    draw_head(ax, 1.0)
    for place, text in zip(places, labels, strict=True):
        ax.add_patch(Circle(place, radius, fc="#f3f3f3", ec="0.3", zorder=4))
        ax.text(place[0], place[1], text, ha="center", va="center", size=size, zorder=5)


def spread(places: Array) -> Array:
    """Push discs apart until an arrow fits between any two."""
    turns = np.arange(len(places))
    places = places + 1e-3 * np.c_[np.cos(turns), np.sin(turns)]
    for _ in range(100):
        offsets = places[:, None] - places
        lengths = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
        overlaps = np.maximum(3 * NODE - lengths, 0)
        places = places + 0.25 * np.sum(offsets / lengths * overlaps, axis=1)
    return places


def trace(start: Array, stop: Array, bend: float, steps: Any) -> Array:
    """Return points of an arc, as Matplotlib's style arc3 draws it."""
    steps, side = np.c_[steps], (stop - start)[::-1] * [1, -1]
    return start + steps * (stop - start) + 2 * steps * (1 - steps) * bend * side


def choose_bend(ends: Array, others: Array) -> float:
    """Return the mildest bend that passes no other disc, which would seem its start."""

    def measure_room(bend: float) -> float:
        points = trace(ends[0], ends[1], bend, np.linspace(0, 1, 30))
        return np.linalg.norm(points[:, None] - others, axis=2).min(initial=NODE)

    return max((0.22, -0.12, 0.4, -0.3, 0.6, -0.5), key=measure_room)
