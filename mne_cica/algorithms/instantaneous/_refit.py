"""Move a burst ICA, guided or not, towards its optimum in each half of the data.

The halves start from the fit to all the data. A few steps take them about as far from
each other as two independent fits to that much data lie apart.
"""

from ..._base import Array, Team
from ..blocks import mask_frames, take_blocks
from ._burst import FRAME_DURATION, H_FREQ, make_likelihood, minimize_terms, refine
from ._burst_frames import choose_length
from ._burst_linked import find_linked
from ._burst_steady import find_steady_alike
from ._guided import GuidedCost
from ._model import whiten

STEPS = 10


class BurstRefit:
    """What the refits of some components share, whatever the half.

    ``guide`` holds the maps of the components and the given ones, at the same channels.
    """

    def __init__(
        self,
        components: list[Array],
        sfreq: float,
        guide: tuple[Array, Array] | None = None,
        h_freq: float | None = H_FREQ,
        frame_duration: float = FRAME_DURATION,
    ) -> None:
        self._white = white = whiten(components)
        self._sfreq, self._guide = sfreq, guide
        self._length = choose_length(white.segments, round(frame_duration * sfreq))
        top, start = min(h_freq or sfreq, sfreq / 2), white.dewhitener
        self._whole = make_likelihood(white.segments, self._length, sfreq, top, Team())
        if guide is None:
            frames = self._whole.coefficients
            self._groups = (
                find_steady_alike(*self._whole.describe(start)),
                find_linked(start, white.segments, frames, self._length),
            )

    def __call__(self, half: Array) -> Array:
        """Return the matrix from the components to those of some blocks."""
        white, frames = self._white, self._whole.coefficients
        start, tol = white.dewhitener, 2e-3 / frames[0, 0].size
        likelihood = self._whole.take(mask_frames(frames.shape[3], half))
        if self._guide is not None:
            cost = GuidedCost(likelihood, self._guide[0] @ start, self._guide[1])
            solution = minimize_terms(cost.terms, start, tol, STEPS)
        else:
            solution = minimize_terms(likelihood.terms, start, tol, STEPS)
            parts = take_blocks(white.segments, half)
            refine(solution, parts, self._groups, self._length, self._sfreq, tol, STEPS)
        return solution.unmixing @ white.whitener
