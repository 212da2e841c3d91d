"""Other ways to find directed links, each with the same test.

A method scores every ordered pair in each of eight parts of the data. It reports a link
if the mean of (target, driver) less (driver, target) passes a t-test at 5%, with
Bonferroni's correction for the pairs. Each returns the maps of its signals, the mean
net score at [target, driver], and which links pass.
"""

from itertools import combinations

import numpy as np
from mne_connectivity import phase_slope_index
from mvarica import fit_var, mvarica
from scipy import stats

from mne_cica.algorithms.segments import center, lagged_covariances

N_PARTS, EPOCH = 8, 50  # an epoch has 1 s, in samples
BAND = {"sfreq": 50.0, "fmin": 1.0, "mode": "fourier", "verbose": "error"}


def cut_parts(segments):
    """Return eight arrays of (epoch, signal, time)."""
    epochs = [
        x[:, start : start + EPOCH]
        for x in segments
        for start in range(0, x.shape[1] - EPOCH + 1, EPOCH)
    ]
    return np.array_split(np.array(epochs), N_PARTS)


def decide(scores):
    """Return the mean net score and the links, from a matrix for each part."""
    net = np.array(scores) - np.swapaxes(scores, 1, 2)
    n_pairs = net.shape[1] * (net.shape[1] - 1) / 2
    error = net.std(axis=0, ddof=1) / np.sqrt(N_PARTS)
    mean = net.mean(axis=0)
    return mean, mean > stats.t.isf(0.025 / n_pairs, N_PARTS - 1) * error


def by_reversed_granger(segments, maps):
    """Score pairwise Granger causality less that of the data reversed in time.

    This is the form of Winkler et al. (2016), from autoregressions of order 10. The
    errors of one signal alone are the same in both directions of time, and cancel.
    """
    scores = np.zeros((N_PARTS, len(maps), len(maps)))
    for score, part in zip(scores, cut_parts(segments), strict=True):
        covariances = lagged_covariances(center(list(part)), 10)
        for j, k in combinations(range(len(maps)), 2):
            pair = covariances[:, [j, k]][:, :, [j, k]]
            forward, backward = (
                np.diag(fit_var(x)[1]) for x in (pair, pair.swapaxes(1, 2))
            )
            score[j, k], score[k, j] = np.log(backward / forward)
    return maps, *decide(scores)


def by_phase_slope(segments, maps):
    """Score the phase slope index."""
    scores = np.zeros((N_PARTS, len(maps), len(maps)))
    pairs = np.triu_indices(len(maps), 1)
    for score, part in zip(scores, cut_parts(segments), strict=True):
        index = phase_slope_index(part, indices=pairs, fmax=24.0, **BAND)
        score[pairs[::-1]] = index.get_data()[:, 0]
    return maps, *decide(scores)


def by_mvarica(segments, maps):
    """Score the squared partial directed coherence between MVARICA's sources."""
    filters = mvarica(segments)
    scores = []
    for part in np.array_split(filters[0] @ np.hstack(segments), N_PARTS, axis=1):
        taps = fit_var(lagged_covariances([part], len(filters) - 1))[0]
        power = np.abs(np.fft.rfft(taps, 128, axis=0)) ** 2
        scores.append(np.mean(power / power.sum(axis=1, keepdims=True), axis=0))
    return maps @ np.linalg.inv(filters[0]), *decide(scores)


PEERS = {
    "time-reversed Granger": by_reversed_granger,
    "phase slope index": by_phase_slope,
    "MVARICA": by_mvarica,
}
