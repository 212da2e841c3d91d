"""The pass of a study that measures channel delays in each amplifier's recordings."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Step, hold_drafts
from ..model import read_state, write_state
from ..recordings import (
    FEWEST_RECORDINGS,
    CrossSpectra,
    Evidence,
    PooledDelays,
    Preparation,
    gather_evidence,
    pool_delays,
)
from ._batch import check_disk, run_jobs
from ._job import StudyJob, describe_origin
from ._join import prepare_runs
from ._options import GENERATION, Options
from ._results import RECORD, Results, read_record
from ._roster import Session

_CACHE, _KIND = ".channel-delays", "phases of a person of a study"
_LONG = 0.02  # seconds; each recording shows such delays by itself
_SAME = 2.5e-4  # seconds by which new delays may differ from those of a finished fit


class Pooled(NamedTuple):
    """What the pooling means for one session."""

    amplifier: PooledDelays | None  # None if only an earlier study has pooled it
    delays: dict[str, float] | None  # for its fit, or None if it measures its own


@dataclass(frozen=True)
class PhaseJob(StudyJob):
    """A job that keeps only the cross-spectra of a session's channels."""

    cache: Path  # a folder, with a file for each recording and way of reading it

    def compute(self, notes: list[str], caught: list[Any]) -> dict[str, Any]:
        """Read the recording, unless that was done with these files and settings."""
        steps, of_reading = self.options.make_preparation(), fields(Preparation)
        with self.open() as runs:
            origin = describe_origin(self, runs)
            settings = [origin["settings"].get(field.name) for field in of_reading]
            text = json.dumps([origin["inputs"], origin["more_inputs"], settings])
            path = self.cache / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.h5"
            with suppress(OSError, ValueError):  # what is damaged is made again
                read_state(path, _KIND)
                return self.make_outcome("skipped", path=str(path))
            maker = runs[0].amplifier
            inst, _ = prepare_runs(runs, self.paths, steps, True)
            eeg = mne.pick_types(inst.info, eeg=True, exclude=())
            found = gather_evidence(inst)
        name = f"{maker} {len(eeg)} channels at {inst.info['sfreq']:g} Hz".strip()
        state = {
            "amplifier": [name, *(inst.ch_names[pick] for pick in eeg)],
            "evidence": found and [found.names, vars(found.spectra), found.delays],
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        write_state(path, _KIND, state, True)
        return self.make_outcome("done", path=str(path))


def pool_sessions(
    sessions: list[Session],
    folder: Path,
    options: Options,
    tell: Callable[[str], object],
) -> dict[Results, Pooled]:
    """Return the pooled delays of each session that shares its amplifier."""
    is_told = options.delays is not None or options.fill_defaults(GENERATION).no_clean
    if is_told:
        return {}
    # A study of fewer participants must not undo what a larger one has corrected.
    earlier = {x.results: _read_settings(x.results, options) or {} for x in sessions}
    pooled = {
        results: Pooled(None, settings["pooled_delays"])
        for results, settings in earlier.items()
        if settings.get("pooled_delays")
    }
    if len(sessions) < FEWEST_RECORDINGS:
        return pooled
    tell(Step("Measuring the channel delays of all recordings"))
    ended: dict[Results, dict[str, Any]] = {}
    with hold_drafts(folder) as drafts:
        jobs = [
            PhaseJob(
                runs,
                None,
                results,
                Results(drafts, results.name),
                options,
                title,
                folder / _CACHE,
            )
            for _, title, runs, results in sessions
        ]
        run_jobs(jobs, options, lambda _: None, check_disk, ended)
    users: dict[tuple[str, ...], dict[Results, Evidence]] = defaultdict(dict)
    # By name, so that the order of the files has no say. A fit reports any failure.
    for job in sorted(jobs, key=lambda job: job.subject):
        if ended[job.results]["status"] in ("done", "skipped"):
            state = read_state(ended[job.results]["path"], _KIND)
            if state["evidence"]:
                names, spectra, delays = state["evidence"]
                evidence = Evidence(names, CrossSpectra(**spectra), delays)
                users[tuple(state["amplifier"])][job.results] = evidence
    for number, ((name, *ch_names), own) in enumerate(users.items(), start=1):
        name = f"amplifier {number}: {name}" if len(users) > 1 else name
        if (found := pool_delays(name, ch_names, list(own.values()))) is None:
            continue
        tell(Step(f"  {found[0].describe()}"))
        for (results, evidence), agrees in zip(own.items(), found[1], strict=True):
            if agrees:
                pooled[results] = Pooled(
                    found[0], _choose(found[0], evidence, results, options)
                )
    return pooled


def _read_settings(results: Results, options: Options) -> dict[str, Any] | None:
    """Return the settings of a session's finished fit, unless it is to be replaced."""
    record = None if options.overwrite else read_record(results.path(RECORD))
    return record and record["settings"]


def _choose(
    amplifier: PooledDelays, evidence: Evidence, results: Results, options: Options
) -> dict[str, float] | None:
    """Return the delays for a session's fit: those of its finished one, if they do."""
    settings = _read_settings(results, options)
    old = settings and settings.get("pooled_delays")
    if not amplifier.is_found or np.ptp(amplifier.delays) > _LONG:
        return old
    every = dict(zip(amplifier.ch_names, amplifier.delays, strict=True))
    new = np.array([every[name] for name in evidence.names])
    if old:
        changes = new - [old.get(name, np.inf) for name in evidence.names]
        return old if np.abs(changes).max() < _SAME else every
    # A finished fit that has measured the same delays by itself stays.
    is_aligned = (
        evidence.delays.any() and np.abs(new - evidence.delays).max() < 2 * _SAME
    )
    return None if settings and is_aligned else every


def with_delays(options: Options, pooled: Pooled | None) -> Options:
    """Return the options of a session's jobs."""
    return replace(options, pooled_delays=pooled and pooled.delays)
