"""Groups of components that a solver did not separate from each other."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from ..._base import Array

_TINY = 1e-30
_INDEX_OF_ONE_CLUSTER = 10.0


def cluster_isr(isr: ArrayLike) -> list[list[int]]:
    """Find the groups of components that interfere with each other.

    Parameters
    ----------
    isr : array, shape (n_components, n_components)
        Interference-to-signal ratios, as powers (not in dB). The diagonal is ignored.

    Returns
    -------
    clusters : list of list of int
        The groups of two or more components. Empty if all are resolved.

    Notes
    -----
    Components are joined by single linkage, and the partition with the highest
    validity index is chosen (Gómez-Herrero et al. 2007, section 3).
    """
    ratios = np.array(isr, dtype=float)
    if ratios.ndim != 2 or not 0 < len(ratios) == ratios.shape[1]:
        raise ValueError(f"isr must be a square matrix, got shape {ratios.shape}.")
    np.fill_diagonal(ratios, 0)
    if not (np.isfinite(ratios) & (ratios >= 0)).all():
        raise ValueError("isr must hold finite ratios of at least 0, not decibels.")
    labels = np.arange(len(ratios))
    best, best_index = labels.copy(), 1 / max(ratios.max(), _TINY)
    for members, _ in _merges(ratios):
        labels[members] = members[0]
        inside = labels[:, None] == labels
        if inside.all():
            index = _INDEX_OF_ONE_CLUSTER
        else:  # equation 4 over equation 3
            n_pairs = (inside.sum() - len(labels)) / 2
            index = ratios[inside].sum() / n_pairs / max(ratios[~inside].mean(), _TINY)
        if index > best_index:
            best, best_index = labels.copy(), index
    groups = (np.flatnonzero(best == label).tolist() for label in np.unique(best))
    return sorted(group for group in groups if len(group) > 1)


def find_unresolved(isr: Array, members: list[int]) -> list[list[int]]:
    """Cluster ``members``, and then each cluster in turn, until none splits.

    The validity index is a ratio, so beside one excellent component it can put
    merely good ones into a cluster with bad ones.
    """
    groups = cluster_isr(isr[np.ix_(members, members)])
    clusters = [[members[index] for index in group] for group in groups]
    if clusters == [members]:
        return clusters
    return [part for cluster in clusters for part in find_unresolved(isr, cluster)]


def discount_chance(isr: Array, chance: Callable[[list[int]], float]) -> Array:
    """Set the ISR to 1 within each group that differs no more than by chance.

    A solver makes even identical sources look different, by fitting their sampling
    error, and so predicts an ISR near -20 dB where nothing is separated.
    ``chance(members)`` is the largest linkage distance which that explains.
    """
    discounted = np.minimum(isr, 1.0)
    for members, distance in _merges(isr):
        if distance < chance(members):
            discounted[np.ix_(members, members)] = 1.0
    np.fill_diagonal(discounted, 0)
    return discounted


def _merges(isr: Array) -> Iterator[tuple[list[int], float]]:
    """Yield each cluster that single linkage forms, and the distance it bridged."""
    if len(isr) < 2:
        return
    groups = [[index] for index in range(len(isr))]
    distances = 1 / np.maximum(squareform(isr + isr.T, checks=False), _TINY)
    for first, second, distance, _ in linkage(distances, "single"):
        groups.append(groups[int(first)] + groups[int(second)])
        yield groups[-1], distance
