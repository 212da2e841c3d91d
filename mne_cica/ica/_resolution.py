"""Read a solver's prediction of how well its components are separated."""

from typing import Any

import numpy as np
from mne.preprocessing import ICA

from .._base import Array
from ..recordings import check_ica


def get_isr(ica: ICA) -> Array:
    """Return the predicted interference between the components of an ICA.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        From :func:`fit_ica` with ``method="wasobi"``, ``"efica"`` or ``"fcombi"``,
        also after saving and reading.

    Returns
    -------
    isr : array, shape (n_components, n_components)
        Entry (k, l) is the power of source l that is left in component k, relative
        to source k. It is 1 between components that differ no more than by chance.
        The prediction assumes the solver's model, so on real EEG it is optimistic.
    """
    return np.array(_get_prediction(ica, "isr"), dtype=float)


def get_unresolved_clusters(ica: ICA) -> list[list[int]]:
    """Return the groups of components that a solver could not tell apart.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        From :func:`fit_ica` with ``method="wasobi"``, ``"efica"`` or ``"fcombi"``,
        also after saving and reading.

    Returns
    -------
    clusters : list of list of int
        Empty if all are resolved. A group is separated from the other components,
        but its members are mixtures of its sources: interpret or exclude it as a
        whole. It can be passed as ``components`` to :meth:`ConvolutiveICA.fit`.
    """
    return [[int(k) for k in group] for group in _get_prediction(ica, "clusters")]


def _get_prediction(ica: ICA, key: str) -> Any:
    check_ica(ica)
    prediction = (ica.fit_params or {}).get(key)
    if prediction is None:
        raise ValueError(
            f"This ICA (method={ica.method!r}) does not predict its own accuracy. Fit "
            "one with mne_cica.fit_ica() and method='wasobi', 'efica' or 'fcombi'."
        )
    return prediction
