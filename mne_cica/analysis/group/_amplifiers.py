"""The amplifiers that the participants of a study share."""

from collections.abc import Iterable

from ...recordings import PooledDelays
from ._participant import Participant


def list_amplifiers(participants: Iterable[Participant]) -> list[PooledDelays]:
    """Return the pooled channel delays of each amplifier, the most used first."""
    states = {x["name"]: x for p in participants for x in p.facts.get("amplifiers", ())}
    found = [PooledDelays(**state) for state in states.values()]
    return sorted(found, key=lambda each: -each.n_recordings)
