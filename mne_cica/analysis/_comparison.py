"""The reduction of mutual information, for comparing ICAs of one recording."""

from typing import Any

import numpy as np
from mne.preprocessing import ICA

from .._base import verbose
from ..algorithms import mutual_information_reduction
from ..recordings import Recording, Subspace, as_prepared

_MOST_VALUES = 2**25


@verbose
def compute_mutual_information_reduction(
    ica: ICA,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> float:
    """Measure how much of the channels' mutual information an ICA removes.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA. All its components count, excluded or not.
    inst : mne.io.Raw | mne.Epochs
        The recording, filtered and referenced as for the fit. A very long one is
        thinned evenly.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    reduction : float
        In bits per sample; times the sampling rate, in bits per second. Higher is
        better. Compare only ICAs of the same data with as many components.

    See Also
    --------
    mne_cica.algorithms.mutual_information_reduction : The same on arrays.
    """
    inst = as_prepared(inst, allow_evoked=False)
    subspace = Subspace.from_ica(ica)
    recording = Recording(inst, subspace, reject_by_annotation=reject_by_annotation)
    sources = recording.segments(max_values=_MOST_VALUES, contiguous=False)
    # Sensors of different types are compared in the units that the ICA gave them.
    patterns = ica.get_components()
    channels = [patterns @ part for part in sources]
    return mutual_information_reduction(channels, np.linalg.pinv(patterns))
