"""Match sites across participants by the place of their dipole, their map and spectrum.

Agglomerative clustering proposes more clusters than there are. Each participant's sites
are then matched one to one with the centers, and clusters are dropped while the sites
hardly miss them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._base import Array
from ._participant import Outline, Participant

# Each of these differences between two sites is one unit of distance.
PLACE_UNIT = 0.02  # meters
MAP_UNIT = 0.75  # as a correlation
SPECTRUM_UNIT = 4.0  # dB, as the root mean square of the difference in shape
REACH = 2.0  # units from a center, beyond which a site is an outlier
# A cluster must be worth one perfect match, and one more for this share of the
# participants. Near another cluster it must be worth more, or a source whose map varies
# from participant to participant would be split in two.
_WORTH, _WORTH_IF_NEAR, _NEAR = 0.15, 0.25, 1.5 * REACH
_PROPOSED = 4  # clusters for each site of the participant who has most
_MOST_ROUNDS = 50


class _Points(NamedTuple):
    """Sites or centers. The sign of a map means nothing."""

    plain: Array
    maps: Array


def cluster_sites(
    people: Sequence[Participant | Outline], n_clusters: int | None
) -> tuple[Array, Array]:
    """Return each site's cluster (-1 for an outlier) and sign, by participant."""
    sites, counts = (
        _describe(people),
        [len(participant.cc_names) for participant in people],
    )
    own = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    n_proposed = max(_PROPOSED * max(counts), 2 * (n_clusters or 0))
    centers, labels = _settle(sites, own, _propose(sites, own, n_proposed))
    while len(centers.maps) > (n_clusters or 0):
        losses = _measure_losses(_measure(sites, centers), own, labels)
        is_near = np.sum(_measure(centers, centers) < _NEAR**2, axis=1) > 1
        worth = np.where(is_near, _WORTH_IF_NEAR, _WORTH)
        losses -= REACH**2 * (1 + worth * len(people))
        if n_clusters is None and losses.min() >= 0:
            break
        kept = np.arange(len(losses)) != losses.argmin()
        centers, labels = _settle(sites, own, _Points(*(x[kept] for x in centers)))
    if n_clusters is not None and len(centers.maps) < n_clusters:
        raise ValueError(
            f"{n_clusters} clusters were asked for, but only {len(centers.maps)} have "
            "similar sites of two participants or more. Ask for fewer, or leave the "
            "number to the data."
        )
    inside, signs = labels >= 0, np.ones(len(labels))
    if inside.any():
        peaks = np.take_along_axis(
            centers.maps, abs(centers.maps).argmax(1)[:, None], 1
        )
        upright = (centers.maps * np.sign(peaks))[labels[inside]]
        signs[inside] = np.where(np.sum(sites.maps[inside] * upright, 1) < 0, -1, 1)
        order = np.lexsort((centers.plain[:, 0], -np.bincount(labels[inside])))
        labels[inside] = np.argsort(order)[labels[inside]]
    return labels, signs


def share_frequencies(axes: Sequence[Array]) -> Array:
    """Return the frequencies that are in all of ``axes``."""
    return np.array(sorted(set.intersection(*(set(axis.tolist()) for axis in axes))))


def _describe(people: Sequence[Participant | Outline]) -> _Points:
    freqs = share_frequencies([participant.freqs for participant in people])
    if len(freqs) < 2:
        raise ValueError(
            "The participants' models have no band in common. Fit all with the same "
            "filters."
        )
    spectra = np.vstack([p.spectrum[:, np.isin(p.freqs, freqs)] for p in people])
    spectra -= spectra.mean(axis=1, keepdims=True)
    spectra /= SPECTRUM_UNIT * np.sqrt(len(freqs))
    places = np.vstack([participant.places for participant in people]) / PLACE_UNIT
    maps = np.vstack([participant.maps for participant in people])
    return _Points(np.hstack([places, spectra]), _scale(maps))


def _scale(maps: Array) -> Array:
    """Give maps one length. The mean of unlike ones is short, and so near to any."""
    lengths = np.linalg.norm(maps, axis=1, keepdims=True)
    return maps / (lengths * np.sqrt(2 - 2 * MAP_UNIT))


def _measure(first: _Points, second: _Points) -> Array:
    """Return the squared distances, each with the sign of the map that is nearer."""
    sizes = [np.sum(np.hstack(side) ** 2, axis=1) for side in (first, second)]
    squares = np.abs(first.maps @ second.maps.T)
    squares += first.plain @ second.plain.T
    squares *= -2
    squares += sizes[0][:, None]
    squares += sizes[1]
    return np.maximum(squares, 0, out=squares)


def _propose(sites: _Points, own: list[Array], count: int) -> _Points:
    """Return the most central site of each of the largest tight groups."""
    distances = np.sqrt(_measure(sites, sites))
    for rows in own:
        distances[np.ix_(rows, rows)] = 2 * REACH * ~np.eye(len(rows), dtype=bool)
    from sklearn.cluster import AgglomerativeClustering  # slow to import

    labels = AgglomerativeClustering(
        None, metric="precomputed", linkage="complete", distance_threshold=REACH * 1.25
    ).fit_predict(distances)
    largest = np.argsort(-np.bincount(labels), kind="stable")[:count]
    groups = [np.flatnonzero(labels == label) for label in largest]
    chosen = [rows[distances[np.ix_(rows, rows)].sum(1).argmin()] for rows in groups]
    return _Points(sites.plain[chosen], sites.maps[chosen])


def _match(squares: Array) -> tuple[Array, Array, float]:
    """Return a participant's matched sites, their centers, and the cost saved."""
    savings = np.maximum(REACH**2 - squares, 0)
    rows, columns = linear_sum_assignment(savings, maximize=True)
    near = savings[rows, columns] > 0
    return rows[near], columns[near], savings[rows, columns].sum()


def _settle(
    sites: _Points, own: list[Array], centers: _Points
) -> tuple[_Points, Array]:
    """Match and move the centers in turn; drop any with only one participant."""
    labels = np.full(len(sites.maps), -1)
    for _ in range(_MOST_ROUNDS):
        squares, before = _measure(sites, centers), labels
        labels = np.full(len(sites.maps), -1)
        for rows in own:
            matched, columns, _ = _match(squares[rows])
            labels[rows[matched]] = columns
        members = labels == np.arange(len(centers.maps))[:, None]
        kept = members.sum(axis=1) >= 2
        weights = members[kept] / members[kept].sum(axis=1, keepdims=True)
        signs = np.sign(centers.maps[kept] @ sites.maps.T)
        centers = _Points(weights @ sites.plain, _scale((weights * signs) @ sites.maps))
        labels = np.r_[np.where(kept, kept.cumsum() - 1, -1), -1][labels]
        if kept.all() and np.array_equal(labels, before):
            break
    return centers, labels


def _measure_losses(squares: Array, own: list[Array], labels: Array) -> Array:
    """Return how much less the matches would save without each center."""
    losses = np.zeros(squares.shape[1])
    for rows in own:
        saved = _match(squares[rows])[2]
        for label in labels[rows][labels[rows] >= 0]:
            losses[label] += saved - _match(np.delete(squares[rows], label, 1))[2]
    return losses
