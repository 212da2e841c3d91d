"""The inputs of a model as each half of a recording would have made them."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ...ica import refit_first_step
from ...model import Sources
from ._ongoing import Events, read_ongoing


class HalfInputs(NamedTuple):
    """Signals of the whole recording, and the way from them to each half's inputs."""

    signals: list[Array]
    weights: Array | None = None  # (half, input, signal); None if they are the inputs

    def get(self, half: int) -> list[Array]:
        """Return the whole recording through the filters of one half."""
        if self.weights is None:
            return self.signals
        return [self.weights[half] @ part for part in self.signals]


def remake_inputs(
    sources: Sources, events: Events, inputs: list[Array], halves: Array
) -> HalfInputs:
    """Take the first step again in each half, if it was ours; else keep ``inputs``."""
    cica = sources.cica
    if (step := cica._first_step) is None:
        return HalfInputs(inputs)
    rows = cica.components_ or list(range(len(cica.input_names_)))
    weights = refit_first_step(step, sources.recording, halves)[0][:, rows]
    # With many channels, the halves' filters span far fewer signals than there are.
    basis = np.linalg.qr(np.concatenate(weights).T)[0]
    signals = read_ongoing(sources, events, basis.T @ step.unmixing)
    return HalfInputs(signals, weights @ basis)
