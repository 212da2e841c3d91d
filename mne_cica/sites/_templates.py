"""Sites to be looked for: the standard ones, a group's mean maps, or a model's."""

import csv
from collections.abc import Sequence
from importlib.resources import files
from itertools import combinations

import mne
import numpy as np

from .._base import Array
from ..recordings import edit_info, pick_info, place_by_name
from ._anatomy import measure_peaks, name_sites
from ._caps import move_maps
from ._places import WIDE
from ._sites import Sites

STANDARD_FILE = "standard_sites.tsv"
# Of a map's length, what the other maps must leave unexplained. The filters of a
# group's maps get more room than those of maps that the caller gives.
LEAST_APART, _LEAST_APART_IN_GROUP = 0.03, 0.1
MOST_ALIKE, _MOST_ALIKE_IN_GROUP = 0.985, 0.95
_MOST_OVERLAP = 0.9  # the correlation of two regions' covariances


def read_standard() -> Sites:
    """Return the sites that ship with the package."""
    lines = files(__package__).joinpath(STANDARD_FILE).read_text("utf-8").splitlines()
    head, *rows = csv.reader((x for x in lines if x[0] != "#"), delimiter="\t")
    info = place_by_name(mne.create_info([row[0] for row in rows], 1.0, "eeg"))
    return Sites(np.array([row[1:] for row in rows], float), info, head[1:], "standard")


def as_template(sites: Sites) -> Sites:
    """Return the sites of a model as sites to be looked for in another recording."""
    if (
        sites.origin in ("standard", "study", "model", "regions")
        and sites.given is None
    ):
        return sites
    eeg = mne.pick_types(sites.info, eeg=True, exclude=())
    if not len(eeg):
        raise ValueError(
            "Sites are carried over by their maps at EEG electrodes, and that model "
            "has none. Fit each recording with its own ICs, or with sites='channels'."
        )
    info = edit_info(
        pick_info(sites.info, [sites.info.ch_names[k] for k in eeg]), projs=[]
    )
    maps = sites.maps[eeg]
    if sites.given is not None:  # where there was no source, the map is that of noise
        wanted = move_maps(sites.given.maps, sites.given.info, info)
        maps = np.where(sites.borne_out | np.isnan(wanted).any(axis=0), maps, wanted)
    return Sites(
        normalize(maps), info, list(sites.electrodes), "model", names=sites.names
    )


def normalize(maps: Array) -> Array:
    """Return (electrode, site) maps with a mean of 0 and a root mean square of 1."""
    maps = maps - maps.mean(axis=0)
    return maps / np.maximum(maps.std(axis=0), 1e-300)


def find_alike(
    maps: Array, most_alike: float, least_apart: float
) -> tuple[int, int] | None:
    """Return a site whose map the earlier ones nearly give, and the most alike."""
    maps = normalize(maps) / np.sqrt(len(maps))
    apart = np.abs(np.diag(np.linalg.qr(maps, mode="r")))
    for site in range(1, maps.shape[1]):
        likeness = np.abs(maps[:, site] @ maps[:, :site])
        if (
            likeness.max() > most_alike
            or site >= len(apart)
            or apart[site] < least_apart
        ):
            return site, int(likeness.argmax())
    return None


def find_overlap(regions: Sequence[Array]) -> tuple[int, int] | None:
    """Return two regions whose maps have nearly the same covariance."""
    bases = [basis - basis.mean(axis=0) for basis in regions]
    for (j, first), (k, second) in combinations(enumerate(bases), 2):
        sizes = np.linalg.norm(first.T @ first) * np.linalg.norm(second.T @ second)
        is_fixed = first.shape[1] == second.shape[1] == 1
        most = MOST_ALIKE**2 if is_fixed else _MOST_OVERLAP
        if np.sum((first.T @ second) ** 2) > most * sizes:
            return j, k
    return None


def align_signs(maps: Sequence[Array]) -> Array:
    """Return the (recording, site) signs with which (site, electrode) maps agree best.

    In a region, each recording has chosen its own map, and with it a sign.
    """
    by_site = np.swapaxes(maps, 0, 1)
    common = np.linalg.svd(by_site, full_matrices=False)[2][:, 0]
    common *= np.sign(np.sum(common * measure_peaks(common.T).T, axis=1))[:, None]
    return np.where(np.einsum("srk,sk->rs", by_site, common) < 0, -1.0, 1.0)


def average_maps(
    maps: Sequence[Array], labels: Array, signs: Array, info: mne.Info
) -> Sites | None:
    """Return each cluster's mean, of each participant's (site, electrode) maps.

    Each is positive at its peak. A cluster is left out if its map has no one peak,
    as that of the reference has not, or is too like those of larger clusters. None
    stands for fewer than two that are left.
    """
    if labels.max() < 1:
        return None
    signed = np.vstack(maps) * signs[:, None]
    means = np.zeros((info["nchan"], labels.max() + 1))
    for label in range(means.shape[1]):
        means[:, label] = signed[labels == label].mean(axis=0)
    means = means[:, np.not_equal(name_sites(means, info), WIDE)]
    while alike := find_alike(means, _MOST_ALIKE_IN_GROUP, _LEAST_APART_IN_GROUP):
        means = np.delete(means, alike[0], axis=1)
    if means.shape[1] < 2:
        return None
    signs = np.sign(np.sum(normalize(means) * measure_peaks(means), axis=0))
    return Sites(normalize(means) * signs, info, name_sites(means, info), "study")
