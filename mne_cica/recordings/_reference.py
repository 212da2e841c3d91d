"""Tell the EEG reference from the data, since ``info`` says only that there is one."""

from typing import Any

import mne
import numpy as np

from .._base import Array

_ZERO = 1e-6  # a share of variance that rounding to 16 bits stays below


def name_reference(info: mne.Info, covariance: Array) -> str:
    """Return the average, channel or pair that is zero in the EEG, or "" if none is."""
    eeg = mne.pick_types(info, eeg=True, exclude=())
    covariance = covariance[np.ix_(eeg, eeg)]
    variances, names = np.diag(covariance), [info["ch_names"][pick] for pick in eeg]
    if len(eeg) < 3 or not np.median(variances) > 0:
        return ""
    if covariance.sum() < _ZERO * len(eeg) * variances.sum():
        return "the average"
    is_flat = variances < _ZERO**2 * np.median(variances)
    if is_flat.sum() == 1:
        return names[is_flat.argmax()]
    total = variances + variances[:, None]
    is_pair = (total + 2 * covariance < _ZERO * total) & ~is_flat & ~is_flat[:, None]
    pairs = np.argwhere(np.triu(is_pair))
    return " and ".join(names[row] for row in pairs[0]) if len(pairs) == 1 else ""


def name_reference_of_ica(ica: Any) -> str | None:
    """Return the reference of the data of an ICA, or None if it does not tell."""
    axes = ica.pca_components_
    # Of EEGLAB's ICA, MNE makes up the principal components.
    is_true = ica.method != "imported_eeglab" and ica.noise_cov is None
    if not is_true or len(axes) < axes.shape[1]:
        return None
    axes = axes * ica.pre_whitener_.T
    return name_reference(ica.info, axes.T * ica.pca_explained_variance_ @ axes)
