"""Measure channel delays in all recordings of one amplifier together.

One short recording of a sparse cap does not show a delay of a few milliseconds. A
group's tests do, as a link, because that delay is the same in everybody.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, list_some
from .._channels import pick_names
from .._prepared import as_prepared
from ._correction import is_marked_aligned
from ._delays import FEWEST_CHANNELS, CrossSpectra, descend, expand_pool, solve_damped
from ._electrodes import FEWEST_CHANNELS as FEWEST_GOOD
from ._inspection import Inspection
from ._phase import measure_phase, read_cross_spectra

FEWEST_RECORDINGS, _MOST_RECORDINGS = 4, 40
# The lags that all brains share pass for delays of up to 0.4 ms.
_LEAST_DELAY, _LEAST_SCORE = 5e-4, 4.0  # seconds, and standard errors
_LEAST_AGREEING = 0.75  # of the recordings, which the delays must fit better than none


class Evidence(NamedTuple):
    """What one recording tells of its amplifier's delays."""

    names: list[str]  # of the good EEG channels
    spectra: CrossSpectra
    delays: Array  # its own estimate


@dataclass(frozen=True)
class PooledDelays:
    """The delays of one amplifier's channels, in seconds."""

    name: str
    ch_names: list[str]
    delays: list[float]
    errors: list[float]  # standard errors, from the differences between recordings
    n_recordings: int
    is_found: bool  # whether any counts

    def describe(self) -> str:
        """Put the result into words."""
        start = f"Pooled over {self.n_recordings} recordings ({self.name}),"
        if not self.is_found:
            least = max(_LEAST_DELAY, _LEAST_SCORE * float(np.median(self.errors)))
            return (
                f"{start} no channel delay of {1000 * least:.1f} ms or more was found."
            )
        order = np.argsort(-np.abs(self.delays))
        listed = [
            f"{self.ch_names[k]} {1000 * self.delays[k]:+.1f} ms"
            for k in order
            if abs(self.delays[k]) >= _LEAST_DELAY
        ]
        return (
            f"{start} some channels are late (+) or early (-): {list_some(listed, 5)}. "
            "That would make false links, so they were aligned."
        )


def gather_evidence(inst: Any) -> Evidence | None:
    """Return None if the recording cannot tell, or has other than fixed delays."""
    if is_marked_aligned(inst.info):
        return None
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    names = sorted(name for name in pick_names(inst.info) if types[name] == "eeg")
    if [*types.values()].count("eeg") < FEWEST_CHANNELS or len(names) < FEWEST_GOOD:
        return None
    inspection = Inspection(as_prepared(inst), names, True)
    read = inspection.inst, names, inspection.spans
    if len(names) < FEWEST_CHANNELS:  # some of the cap's are bad
        spectra = read_cross_spectra(*read, FEWEST_GOOD)
        return (
            None if spectra is None else Evidence(names, spectra, np.zeros(len(names)))
        )
    if (phase := measure_phase(*read)) is None or phase.doubt or not phase.spectra:
        return None
    return Evidence(names, phase.spectra, phase.delays)


def pool_delays(
    name: str, ch_names: list[str], evidence: Sequence[Evidence]
) -> tuple[PooledDelays, list[bool]] | None:
    """Return an amplifier's delays, and whether each recording has those.

    ``ch_names`` are in the order of the files. None means too few recordings.
    """
    pool = [(x.spectra, np.array(list(map(ch_names.index, x.names)))) for x in evidence]
    own = np.zeros((len(pool), len(ch_names)))
    for row, (_, rows), each in zip(own, pool, evidence, strict=True):
        row[rows] = each.delays
    delays, agrees = np.median(own, axis=0), np.ones(len(pool), bool)
    for _ in range(2):  # the second time without those that clearly have other delays
        some = [pool[k] for k in np.flatnonzero(agrees)]
        if len(some) < FEWEST_RECORDINGS:
            return None
        some = some[:: -(-len(some) // _MOST_RECORDINGS)]
        delays = descend(some, delays, None)
        delays -= np.median(delays)
        agrees = np.array(
            [
                not spectra.prefers(row[rows], delays[rows])
                for (spectra, rows), row in zip(pool, own, strict=True)
            ]
        )
        if agrees.all():
            break
    gradients, curvature = expand_pool(some, delays)
    pulls = solve_damped(curvature, (gradients - gradients.mean(axis=0)).T)
    errors = np.linalg.norm(pulls - np.median(pulls, axis=0), axis=1)
    is_late = np.abs(delays) >= np.maximum(_LEAST_DELAY, _LEAST_SCORE * errors)
    gains = [spectra.gains_by(delays[rows]) for spectra, rows in some]
    is_found = bool(is_late.any() and np.mean(gains) >= _LEAST_AGREEING)
    lists = delays.round(5).tolist(), errors.tolist()
    return PooledDelays(
        name, ch_names, *lists, int(agrees.sum()), is_found
    ), agrees.tolist()
