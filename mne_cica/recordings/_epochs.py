"""Handle pending drops and baseline correction of Epochs."""

import warnings
from typing import Any

import mne
import numpy as np

from .._base import quietly
from .._base._mne_private import replace_raw
from ._mne_raw import as_sliceable


def settle_epochs(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Carry out the pending drops of lazy Epochs, on a copy."""
    if not epochs.preload:
        epochs = epochs.copy()
        replace_raw(epochs, as_sliceable)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All epochs were dropped")  # see below
            epochs.drop_bad(verbose=quietly())
    if len(epochs) == 0:
        raise ValueError(
            "No epochs are left: all were dropped. See epochs.drop_log, and relax the "
            "rejection."
        )
    return epochs


def find_baseline(inst: Any) -> tuple[float, float] | None:
    """Return the baseline of Epochs or an Evoked, unless it has been cropped."""
    if inst.baseline is None:
        return None
    start, stop = inst.baseline
    slack = 2 / inst.info["sfreq"]  # resampling moves the ends
    if inst.times[0] - slack < start and stop < inst.times[-1] + slack:
        first, last = np.clip([start, stop], inst.times[0], inst.times[-1])
        return first, last
    mne.utils.warn(
        f"The baseline ({start:.3g} to {stop:.3g} s) has been cropped, so the cleaned "
        "data is no longer baseline-corrected. Call apply() before crop()."
    )
    return None
