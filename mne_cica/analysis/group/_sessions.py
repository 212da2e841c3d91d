"""Make one participant of sessions that were fitted apart, at the same sites."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Array
from ...sites import REGIONS, align_signs, normalize
from ._participant import PAIR_FLAGS, Participant
from ._values import MEASURES, Members

_MEANS = "positions orientations moments gof places maps stability support net"
# A link passes if it does in every session.
_OF_LINKS = {"p_value": np.fmax, "unresolved": np.fmax} | dict.fromkeys(
    PAIR_FLAGS, np.fmin
)
_OF_FACTS: dict[str, Any] = (
    dict.fromkeys(("seconds", "removed_seconds", "n_sessions"), sum)
    | dict.fromkeys(("n_channels", "recorded_sfreq", "converged", "fits"), min)
    | dict.fromkeys(
        ("crosstalk_before", "crosstalk_after", "misalignment", "ongoing"), max
    )
    | {"labels": lambda lists: sum(lists, [])}
)


def merge_sessions(sessions: Sequence[Participant]) -> Participant:
    """Return the means over sessions, weighted by their seconds or their trials."""
    if len(sessions) == 1:
        return sessions[0]
    if sessions[0].facts.get("sites", "").startswith(REGIONS):
        signs = align_signs([each.maps for each in sessions])
        sessions = list(map(_turn, sessions, signs))
    count, first = len(sessions[0].cc_names), sessions[0]
    labels = np.tile(np.arange(count), len(sessions))
    named = {str(number): each for number, each in enumerate(sessions)}
    members = Members(named, labels, np.ones(len(labels)))
    seconds = np.array([each.facts["seconds"] for each in sessions])
    trials = np.array([each.n_trials for each in sessions])
    arrays: dict[str, Any] = {
        key: _average([getattr(each, key) for each in sessions], seconds)
        for key in _MEANS.split()
    }
    arrays["maps"] = normalize(arrays["maps"].T).T
    arrays["orientations"] /= np.linalg.norm(arrays["orientations"], axis=1)[:, None]
    for measure, (key, *_) in MEASURES.items():
        arrays[key] = _average(members.gather_measure(measure), trials)
    arrays |= members.axes
    shorter = [
        _average(members.gather_measure("spectrum", x), trials)
        for x in members.windows[1:]
    ]
    whole = members.gather_measure("whole")[:, 0]
    levels = whole.mean(axis=2) - _average(whole, seconds).mean(axis=1)
    links = {
        key: _OF_LINKS[key].reduce(own) if key in _OF_LINKS else _average(own, seconds)
        for key in first.links
        for own in [[each.links[key] for each in sessions]]
    }
    facts = {
        key: join([each.facts[key] for each in sessions])
        for key, join in _OF_FACTS.items()
    }
    for key in ("caveats", "amplifiers"):
        every = [x for each in sessions for x in each.facts.get(key, ())]
        facts[key] = [x for k, x in enumerate(every) if x not in every[:k]]
    return replace(
        first,
        **arrays,
        spectrum=_average(whole, seconds),
        windows=members.windows,
        shorter=np.array(shorter),
        n_trials=trials.sum(axis=0),
        link_shares=_average(_level_shares(sessions, levels), trials),
        power=_average(members.gather_power() + levels[:, None], trials),
        lagged=_average([each.lagged for each in sessions], np.c_[seconds, trials]),
        links=links,
        facts=first.facts | facts,
        notes=list(dict.fromkeys(note for each in sessions for note in each.notes)),
    )


def _turn(session: Participant, signs: Array) -> Participant:
    """Return a session whose sites have been multiplied by these signs."""
    signed = {
        key: getattr(session, key) * signs[:, None]
        for key in ("maps", "orientations", "erps")
    }
    assert session.lagged is not None
    return replace(session, **signed, lagged=session.lagged * np.outer(signs, signs))


def list_reports(titles: Iterable[str], subject: str) -> list[str]:
    """Return those titles of reports that are a participant's, or their sessions'."""
    pattern = re.escape(subject) + r"( ses-\w+)?( acq-\w+)?"
    return [title for title in titles if re.fullmatch(pattern, title)]


def _average(arrays: Any, weights: Array) -> Any:
    """Return the weighted mean along the first axis, of what is known."""
    if any(array is None for array in arrays):
        return None
    values = np.array(arrays)
    weights = weights.reshape(weights.shape + (1,) * (values.ndim - weights.ndim))
    total = np.sum(np.isfinite(values) * weights, axis=0)
    return np.nansum(values * weights, axis=0) / np.where(total, total, np.nan)


def _level_shares(sessions: Sequence[Participant], levels: Array) -> Array:
    """Return the shares as they would be if all sessions had their mean power.

    ``levels`` are the decibels by which each site in each session lies above it.
    """
    shares = np.array([each.link_shares for each in sessions])
    explained = np.nansum([each.links["share"] for each in sessions], axis=2)
    rests = levels + 10 * np.log10(1 - explained.clip(max=0.9))
    gains = (rests - rests.mean(axis=0))[:, :, None] - levels[:, None]
    odds = shares / (1 - np.abs(shares)) * 10 ** (gains[:, None] / 10)
    return odds / (1 + np.abs(odds))
