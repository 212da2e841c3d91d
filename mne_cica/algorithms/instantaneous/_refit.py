"""Move a burst ICA, guided or not, towards its optimum in each half of the data.

The halves start from the fit to all the data. A few steps take them about as far from
each other as two independent fits to that much data lie apart.
"""

import numpy as np

from ..._base import Array, Team, run_parallel, single_threaded
from ..blocks import take_blocks
from ._burst import make_likelihood, minimize_terms, refine
from ._burst_frames import choose_length
from ._burst_linked import find_linked
from ._burst_steady import find_steady_alike
from ._guided import GuidedCost
from ._model import whiten

STEPS = 10


def refit_burst(
    components: list[Array],
    halves: Array,
    sfreq: float,
    guide: tuple[Array, Array] | None = None,
    progress: str | None = None,
    h_freq: float | None = 30.0,
    frame_duration: float = 1.0,
) -> list[Array]:
    """Return, for each half, the matrix from the components to its own.

    ``halves`` is True at (half, block) if the half has that block. ``guide`` holds the
    maps of the components and the given ones, at the same channels.
    """
    white = whiten(components)
    length = choose_length(white.segments, round(frame_duration * sfreq))
    top, start = min(h_freq or sfreq, sfreq / 2), white.dewhitener
    with single_threaded():
        whole = make_likelihood(white.segments, length, sfreq, top, Team())
        frames = whole.coefficients
        if guide is None:
            groups = (
                find_steady_alike(*whole.describe(start)),
                find_linked(start, white.segments, frames, length),
            )
    count, tol = frames.shape[3], 2e-3 / frames[0, 0].size

    def refit(half: Array) -> Array:
        likelihood = whole.take(half[np.arange(count) * len(half) // count])
        if guide is not None:
            cost = GuidedCost(likelihood, guide[0] @ start, guide[1])
            return minimize_terms(cost.terms, start, tol, STEPS).unmixing
        solution = minimize_terms(likelihood.terms, start, tol, STEPS)
        parts = take_blocks(white.segments, half)
        refine(solution, parts, groups, length, sfreq, tol, STEPS)
        return solution.unmixing

    found = run_parallel(
        refit, [(half,) for half in halves], 1, progress, share_cores=True
    )
    return [unmixing @ white.whitener for unmixing in found]
