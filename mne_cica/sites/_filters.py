"""Find given sites in a recording: a filter for each, and the data's support."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from scipy import linalg

from .._base import Array, logger
from ..algorithms.instantaneous import choose_maps, guide_ica, unit_rows
from ..algorithms.segments import count_samples, pooled_covariance
from ..ica import (
    BURST_RATE,
    FEWEST_ELECTRODES,
    RECORDING_RANK_TOLERANCE,
    FirstStep,
    compute_brain_covariance,
    place_electrodes,
    read_channels,
)
from ..recordings import Subspace, as_prepared, find_bipolar, pick_info, pick_names
from ._anatomy import measure_peaks
from ._caps import find_covered, find_directions, move_maps
from ._sites import Sites
from ._templates import LEAST_APART, MOST_ALIKE, find_alike, find_overlap

_FEWEST_FOR_STANDARD = 19
_LEAST_COVERED = 0.5  # of the square of a map
# An axis with this share of the median variance is what a removed IC or a bridge has
# left. A filter that drew on it would fail in any recording that fills it.
_EMPTIED = 0.02
_OWN = "fit the recording's own ICs (sites='own', --sites own)"


def place_sites(
    sites: Sites, info: mne.Info, picks: Any = None
) -> tuple[list[str], Array]:
    """Return the electrodes that serve and the sites' maps there, or refuse the cap."""
    eeg = [info.ch_names[k] for k in mne.pick_types(info, eeg=True, exclude=())]
    good = pick_names(info, picks) if eeg else []
    # An electrode that has gone bad still belongs to the cap.
    cap = [name for name in eeg if name in good or name in info["bads"]]
    fewest = max(FEWEST_ELECTRODES, len(sites.electrodes) + 1)
    for_cap = _FEWEST_FOR_STANDARD if sites.origin == "standard" else fewest
    if len(cap) < for_cap or len(set(cap) & set(good)) < fewest:
        raise ValueError(
            f"These {len(sites.electrodes)} sites need a cap of at least {for_cap} EEG "
            f"electrodes, {fewest} of them good, and there are {len(cap)} and "
            f"{len(set(cap) & set(good))}. Use more channels, take each as a site "
            f"(sites='channels', --sites channels), or {_OWN}."
        )
    own = pick_info(info, cap)
    if 2 * find_bipolar(own).sum() > len(cap):
        raise ValueError(
            "The channels are bipolar, and the sites' maps are those of electrodes "
            f"with one reference. Use the recording with such a reference, or {_OWN}."
        )
    maps, directions = move_maps(sites.maps, sites.info, own), find_directions(own)
    serves = np.isfinite(maps[:, 0]) & np.isin(cap, good)
    if np.isfinite(maps[:, 0]).sum() < for_cap or serves.sum() < fewest:
        raise ValueError(
            f"The sites' maps are known at only {serves.sum()} of the {len(cap)} "
            "electrodes: the others have neither positions nor standard names, or lie "
            "outside the cap of the sites. Give positions with set_montage() or "
            f"--montage, or {_OWN}."
        )
    _check_cover(sites, directions[np.isfinite(maps[:, 0])])
    names = np.compress(serves, cap).tolist()
    if sites.regions is None:
        _check_apart(sites, maps[serves])
    elif pair := find_overlap(_move_regions(sites, pick_info(info, names))):
        first, second = (sites.labels[k] for k in pair)
        raise ValueError(
            f"These {len(names)} electrodes cannot tell the regions {first!r} and "
            f"{second!r} apart: they give nearly the same scalp maps. Leave out one of "
            "them, or make one site of both."
        )
    return names, maps[serves]


def _check_apart(sites: Sites, maps: Array) -> None:
    """Refuse maps that no filters can tell apart."""
    if alike := find_alike(maps, MOST_ALIKE, LEAST_APART):
        first, second = (sites.places.spell(sites.cc_names[k]) for k in alike)
        cure = (
            "Take the sites from a model with fewer ICs or a study with fewer clusters"
        )
        raise ValueError(
            f"At these {len(maps)} electrodes, the site {first} has nearly the same "
            f"map as {second}, or as a sum of the others, so no filter can tell them "
            f"apart. {'Ask for fewer regions' if sites.regions else cure}, or use more "
            "electrodes."
        )


def _move_regions(sites: Sites, info: mne.Info) -> list[Array]:
    """Return the maps of each region at other electrodes."""
    bases = sites.regions or []
    moved = move_maps(np.hstack(bases), sites.info, info, everywhere=True)
    return np.split(moved, np.cumsum([x.shape[1] for x in bases])[:-1], axis=1)


def _choose_maps(
    sites: Sites, typical: Array, segments: list[Array], axes: Array, info: mne.Info
) -> Array:
    """Return the map that the data, given along some axes, chooses in each region."""
    bases, placed = _move_regions(sites, info), place_electrodes(info)[0]
    background = np.eye(len(axes))
    if placed is not None and any(x.shape[1] > 1 for x in bases):
        background = compute_brain_covariance(placed)
    maps = axes @ choose_maps(
        segments,
        info["sfreq"],
        (info["highpass"], info["lowpass"]),
        [axes.T @ basis for basis in bases],
        axes.T @ background @ axes,
    )
    _check_apart(sites, maps)
    # A given map keeps its sign, and a chosen one is positive at its peak.
    along = np.where([x.shape[1] == 1 for x in bases], typical, measure_peaks(maps))
    return maps * np.where(np.sum(maps * along, axis=0) < 0, -1, 1)


def _find_uncovered(sites: Sites, electrodes: Array) -> Array:
    """Tell of each site whether most of its map lies away from all electrodes."""
    directions = find_directions(sites.info)
    known = np.isfinite(directions[:, 0])
    if not known.any() or np.isnan(electrodes).all():  # the names alone have matched
        return np.zeros(len(sites.electrodes), bool)
    weights = (sites.maps - np.median(sites.maps, axis=0))[known] ** 2
    covered = find_covered(directions[known], electrodes) @ weights
    return covered < _LEAST_COVERED * weights.sum(axis=0)


def _check_cover(sites: Sites, electrodes: Array) -> None:
    """Refuse a cap that has no electrode, good or bad, where a site lies."""
    if missed := np.compress(
        _find_uncovered(sites, electrodes), sites.cc_names
    ).tolist():
        listed = ", ".join(map(sites.places.spell, missed))
        raise ValueError(
            f"The cap does not cover the site{'s' * (len(missed) > 1)} {listed}: no "
            "electrode is near. Use the channels of the whole head, take "
            f"sites from a model or a study with this cap, or {_OWN}."
        )


def find_sites(
    inst: Any, given: Sites, picks: Any, l_freq: float | None, reject: bool
) -> tuple[Subspace, Sites, FirstStep]:
    """Return the sites' filters in a recording, the sites as it has them, and how."""
    prepared = as_prepared(inst, allow_evoked=False)
    names, maps = place_sites(given, prepared.inst.info, picks)
    count = maps.shape[1]
    logger.info(f"Looking for {count} given sites at {len(names)} electrodes")
    segments, info = read_channels(
        prepared, names, BURST_RATE, l_freq, reject, True, by_name=True
    )
    maps, back = maps[np.argsort(names)], [info.ch_names.index(name) for name in names]
    covariance = pooled_covariance(segments)
    # Without the mean over the electrodes, no result depends on the reference.
    basis = linalg.null_space(np.ones((1, len(names))))
    variances, axes = np.linalg.eigh(basis.T @ covariance @ basis)
    rank = int(np.sum(variances > RECORDING_RANK_TOLERANCE * variances[-1]))
    n_kept = max(np.sum(variances > _EMPTIED * np.median(variances)), count)
    axes = basis @ axes[:, ::-1][:, : min(rank, n_kept)]
    if rank < count and count_samples(segments) > 2 * len(names):
        raise ValueError(
            f"The recording has rank {rank}, too low for {count} sites. "
            "Removed ICs and interpolated or flat channels lower it, and so does one "
            "channel that dwarfs the others. Use the recording as it was before, or "
            "fewer sites."
        )
    for index, part in enumerate(segments):
        segments[index] = axes.T @ part
    if given.regions is not None:
        maps = _choose_maps(given, maps, segments, axes, info)
    found = guide_ica(segments, axes.T @ maps, info["sfreq"])
    filters = found.unmixing @ axes.T
    # In the recording's own reference, so that apply() removes all of a site.
    across = filters @ covariance
    patterns = np.linalg.solve(across @ filters.T, across)[:count].T
    spread = np.sqrt(np.sum(across * filters, axis=1))
    filters, patterns = filters[:, back], patterns[back]
    channels = Subspace.from_channels(prepared.inst.info, names).with_projectors()
    step = FirstStep(
        "burst",
        filters / spread[:, None] @ channels.project(np.eye(len(names))),
        float(info["sfreq"]),
        guide=(np.linalg.inv(found.unmixing) * spread, unit_rows(maps.T @ axes).T),
    )
    patterns = patterns * spread[:count]
    info = place_electrodes(channels.info)[0] or channels.info  # for the figures
    subspace = replace(
        channels,
        info=info,
        names=[f"SITE{index:03d}" for index in range(count)],
        unmixing=step.unmixing[:count],
        offset=np.zeros(count),
        patterns=patterns,
    )
    electrodes, support = list(given.electrodes), np.array(found[1:])
    # A site whose electrode has gone bad keeps its filter, but cannot be supported.
    is_lost = _find_uncovered(
        given, find_directions(pick_info(prepared.inst.info, names))
    )
    support[0, is_lost] = 0.0
    if lost := np.compress(is_lost, given.cc_names).tolist():
        mne.utils.warn(
            f"No good electrode is near {', '.join(map(given.places.spell, lost))}, so "
            "the data cannot support that site, and it is marked."
        )
    sites = Sites(patterns, info, electrodes, given.origin, given, support, given.names)
    return subspace, sites, step
