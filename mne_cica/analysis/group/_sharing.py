"""Sites that a group shares: made from everybody's ICs, and matched when fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from ...recordings import Band, RecordingView, Subspace, as_prepared
from ...sites import (
    Sites,
    align_signs,
    average_maps,
    check_electrodes,
    find_measured,
    make_common_info,
    make_grid_info,
    move_maps,
    normalize,
    scan_sites,
    unpack_sites,
)
from ._clusters import cluster_sites
from ._participant import Outline, Participant, unpack_participant
from ._trials import choose_frequencies, measure_spectra
from ._values import Members

_MAX_VALUES = 2**22


def outline_ics(
    inst: Any,
    ica: Any,
    components: list[int],
    sfreq: float | None,
    l_freq: float | None,
) -> Outline:
    """Return what it takes to match some of a participant's ICs with others."""
    subspace = Subspace.from_ica(ica, components)
    info = as_prepared(inst).inst.info
    recording = RecordingView(inst, subspace, Band.from_info(info, sfreq, l_freq))
    info = check_electrodes(subspace.describe_sensors(info))[0]
    eeg = mne.pick_types(info, eeg=True, exclude=())
    cap, grid = mne.pick_info(info, eeg), make_grid_info()
    freqs = choose_frequencies(recording.describe(info))
    return Outline(
        cc_names=subspace.names,
        places=scan_sites(subspace.patterns, info)[1],
        maps=normalize(move_maps(subspace.patterns[eeg], cap, grid, everywhere=True)).T,
        covered=find_measured(grid, cap),
        freqs=freqs,
        spectrum=measure_spectra(
            recording.segments(max_values=_MAX_VALUES), recording.sfreq, freqs
        ),
    )


def share_sites(outlines: Sequence[Outline], n_clusters: int | None) -> Sites | None:
    """Return the mean maps of the clusters of ICs, or None if there are not two."""
    covered = np.mean([outline.covered for outline in outlines], axis=0) >= 0.5
    outlines = [outline.keep(covered) for outline in outlines]
    labels, signs = cluster_sites(outlines, n_clusters)
    info = mne.pick_info(make_grid_info(), np.flatnonzero(covered))
    return average_maps([outline.maps for outline in outlines], labels, signs, info)


def match_sites(
    people: Mapping[str, Participant],
    n_clusters: int | None,
    given: Mapping[str, Sites],
) -> Members:
    """Return the clusters, which are the sites if all were fitted at the same.

    ``given`` has such sites, by the text with which a participant's facts name them.
    """
    first, *others = {
        participant.facts.get("sites", "own") for participant in people.values()
    }
    sites = None if others else given.get(first)
    if sites is None or (n_clusters or np.inf) < len(sites.electrodes):
        return Members(people, *cluster_sites(list(people.values()), n_clusters))
    labels = np.tile(np.arange(len(sites.electrodes)), len(people))
    signs = np.ones(len(labels))
    if sites.regions is not None:
        signs = align_signs(
            [participant.maps for participant in people.values()]
        ).ravel()
    return Members(people, labels, signs, sites)


def get_group_sites(members: Members) -> Sites:
    """Return the sites that all share, or else the clusters' mean maps."""
    if members.sites is not None:
        return members.sites
    maps = [participant.maps for participant in members.people.values()]
    sites = average_maps(maps, members.labels, members.signs, make_common_info())
    if sites is None:
        raise ValueError(
            "The study has fewer than two clusters that can serve as sites. "
            "Add participants, or take the standard sites."
        )
    return sites


def unpack_group(
    state: Mapping[str, Any],
) -> tuple[dict[str, Participant], dict[str, Sites], Members | None]:
    """Return the participants of a study's file, with their sites and clusters."""
    people = {
        who: unpack_participant(participant) for who, participant in state["people"]
    }
    given = {key: unpack_sites(sites) for key, sites in state.get("sites", ())}
    if not state["clusters"]:
        return people, given, None
    _, labels, signs = state["clusters"]
    sites = given.get(state.get("shared_sites") or "")
    return people, given, Members(dict(people), labels, signs, sites)


def read_group_sites(state: Mapping[str, Any]) -> Sites:
    """Return :func:`get_group_sites` of a study's file."""
    people, given, members = unpack_group(state)
    if not people:
        raise ValueError(
            "That study has no participants, and so no sites. Give another."
        )
    return get_group_sites(members or match_sites(people, state["n_clusters"], given))
