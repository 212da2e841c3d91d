"""Join a participant's runs into one recording, with a marked join between them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._base import quietly
from ..recordings import (
    Preparation,
    RecordingFile,
    annotate_triggers,
    edit_info,
    pick_info,
    pick_names,
    prepare,
    tidy_channel_names,
)

_APART = "Fit them apart, or leave out the run that differs."
# The channels and the seconds that it takes to stand in for a channel.
_FEWEST_TO_SPARE, _SHORTEST_SPARED = 16, 20.0
# The first samples of two runs, and the share of them that rise and fall together.
_COMPARED, _ALIKE = 2000, 0.9


def prepare_runs(
    sources: Sequence[RecordingFile],
    paths: Sequence[Path],
    steps: Preparation,
    is_cleaned: bool = False,
) -> tuple[Any, list[str]]:
    """Prepare each run; return them as one Raw or Epochs, and what to tell.

    If the recording ``is_cleaned`` later, a channel that is bad in a few runs stays.
    It is flat in those, where cleaning lets the other channels stand in for it.
    """
    if len(sources) == 1:
        notes = prepare(sources[0], steps)
        return sources[0].inst, notes
    notes = []
    for source, path in zip(sources, paths, strict=True):
        try:
            notes += prepare(source, steps)
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from error
    runs = [source.inst for source in sources]
    for run, path in zip(runs[1:], paths[1:], strict=True):
        _check_alike(runs[0], run, f"{paths[0].name} and {path.name}")
        run.rename_channels(_match_case(run, runs[0]), verbose=quietly())
    is_raw = isinstance(runs[0], mne.io.BaseRaw)
    spared = _list_spared(runs) if is_cleaned and is_raw else []
    info, lost = _share_channels(runs, spared)
    _warn_of_copies(runs, paths, info["ch_names"])
    if lost:
        notes.append(f"Left out {', '.join(lost)} (not good in every run)")
    if spared:
        notes.append(f"Kept {', '.join(spared)} after all (good in most runs)")
    inst = _join_raws(runs, info) if is_raw else _join_epochs(runs, info)
    _flatten(inst, runs, spared)
    if (lost or spared) and steps.reference == ["average"]:  # each run had its own
        names = [n for n in pick_names(inst.info, "eeg") if n not in spared]
        inst.set_eeg_reference(names, ch_type="eeg", verbose=quietly())
        _flatten(inst, runs, spared)
    return inst, [*dict.fromkeys(notes), f"Joined {len(runs)} runs"]


def find_edges(sources: Sequence[RecordingFile], joined: Any) -> list[float]:
    """Return where each run begins and the last ends, in seconds or in epochs."""
    if isinstance(joined, mne.BaseEpochs):
        return np.cumsum([0.0, *(len(each.inst) for each in sources)]).tolist()
    samples = np.cumsum([joined.first_samp, *(each.inst.n_times for each in sources)])
    # An onset that a file has rounded can lie just before its run's first sample.
    return ((samples - 0.25) / joined.info["sfreq"]).tolist()


def _match_case(run: Any, first: Any) -> dict[str, str]:
    """Return the first run's names for channels whose own differ only in case."""
    spelling = tidy_channel_names(run.ch_names, first.ch_names)
    return {old: new for old, new in spelling.items() if old.lower() == new.lower()}


def _warn_of_copies(runs: list[Any], paths: Sequence[Path], names: list[str]) -> None:
    """Warn of runs that hold the same signals, which would count twice."""
    seen: dict[tuple[int, ...], list[tuple[Path, Any]]] = defaultdict(list)
    for run, path in zip(runs, paths, strict=True):
        some = {"item": 0} if isinstance(run, mne.BaseEpochs) else {"stop": _COMPARED}
        steps = np.diff(run.get_data(names, **some, verbose=quietly())).ravel()
        steps = np.sign(np.nan_to_num(steps))
        for other, theirs in seen[len(run), len(steps)]:
            if np.mean(steps * theirs > 0) > _ALIKE:
                mne.utils.warn(
                    f"{other.name} and {path.name} seem to be copies of one recording, "
                    "which then counts twice. Leave one out."
                )
        seen[len(run), len(steps)].append((path, steps))


def _check_alike(first: Any, other: Any, names: str) -> None:
    if isinstance(first, mne.BaseEpochs) != isinstance(other, mne.BaseEpochs):
        raise ValueError(f"Of {names}, only one holds epochs. {_APART}")
    rates = first.info["sfreq"], other.info["sfreq"]
    if not np.isclose(*rates, rtol=1e-6):
        raise ValueError(
            f"{names} are sampled at {rates[0]:g} and {rates[1]:g} Hz, and cannot be "
            "joined. Resample them to one rate, or leave out the run that differs."
        )
    if first.info["projs"] != other.info["projs"]:
        raise ValueError(f"{names} have different projectors. {_APART}")
    if first.info["custom_ref_applied"] != other.info["custom_ref_applied"]:
        raise ValueError(
            f"Of {names}, only one was re-referenced. Give all one reference with "
            "--reference."
        )


def _list_spared(runs: list[Any]) -> list[str]:
    """Return the EEG channels that are bad in at most a quarter of the time."""
    eeg = [mne.pick_types(run.info, eeg=True, exclude=()) for run in runs]
    shared = set.intersection(
        *({r.ch_names[k] for k in own} for r, own in zip(runs, eeg, strict=True))
    )
    total, spared = sum(run.n_times for run in runs), []
    for name in sorted(shared) if len(shared) >= _FEWEST_TO_SPARE else ():
        lengths = [run.n_times for run in runs if name in run.info["bads"]]
        if (
            lengths
            and 4 * sum(lengths) <= total
            and min(lengths) >= _SHORTEST_SPARED * runs[0].info["sfreq"]
        ):
            spared.append(name)
    return spared


def _flatten(raw: Any, runs: list[Any], names: list[str]) -> None:
    """Set channels to zero in the runs in which they are bad."""
    start = 0
    for run in runs if names else ():
        for name in set(names) & set(run.info["bads"]):
            raw[raw.ch_names.index(name), start : start + run.n_times] = 0.0
        start += run.n_times


def _share_channels(runs: list[Any], spared: list[str]) -> tuple[mne.Info, list[str]]:
    """Return the channels that all runs have, and those that only some have good."""
    typed = [set(zip(r.ch_names, r.get_channel_types(), strict=True)) for r in runs]
    shared = {name for name, _ in set.intersection(*typed)}
    names = [name for name in runs[0].ch_names if name in shared]
    bads = [name for name in names if any(name in r.info["bads"] for r in runs)]
    bads = [name for name in bads if name not in spared]
    good = {name for r in runs for name in r.ch_names if name not in r.info["bads"]}
    lost = sorted(good - (shared - set(bads)))
    if 2 * len(lost) > len(good):
        raise ValueError(
            f"Only {len(good) - len(lost)} of {len(good)} channels are good in every "
            "run. Check that the runs name their channels alike."
        )
    info = edit_info(
        pick_info(runs[0].info, names),
        bads=bads,
        meas_date=None,
        highpass=min(run.info["highpass"] for run in runs),
        lowpass=max(run.info["lowpass"] for run in runs),
    )
    return info, lost


def _join_raws(runs: list[Any], info: mne.Info) -> mne.io.BaseRaw:
    """Join copies: MNE refuses files whose calibration or order of channels differs."""
    copies, notes = [], []
    for run in runs:
        picks = [run.ch_names.index(name) for name in info["ch_names"]]
        copy = mne.io.RawArray(run.get_data(picks), info, verbose=quietly())
        old = annotate_triggers(run)
        channels = [[n for n in names if n in copy.ch_names] for names in old.ch_names]
        new = mne.Annotations(
            old.onset - run.first_time,
            old.duration,
            old.description,
            None,
            channels,
            extras=old.extras,
        )
        # What concerned only channels that are gone would now concern all.
        new.delete([i for i, n in enumerate(old.ch_names) if n and not channels[i]])
        notes.append(copy.set_annotations(new, emit_warning=False).annotations)
        copies.append(copy.set_annotations(None))
    starts = np.cumsum([0, *(copy.n_times for copy in copies[:-1])]) / info["sfreq"]
    joined = mne.concatenate_raws(copies, verbose=quietly())
    # Up to MNE 1.11, a concatenation drops the extras of the annotations.
    for own, start in zip(notes, starts, strict=True):
        joined.annotations.append(
            own.onset + start,
            own.duration,
            own.description,
            own.ch_names,
            extras=own.extras,
        )
    return joined


def _join_epochs(runs: list[Any], info: mne.Info) -> mne.BaseEpochs:
    """Join by the events' names, whose codes can differ from file to file."""
    names = sorted({name for run in runs for name in run.event_id})
    copies = []
    for run in runs:
        if not np.array_equal(run.times, runs[0].times):
            raise ValueError(f"The runs' epochs span different times. {_APART}")
        codes = {code: names.index(name) + 1 for name, code in run.event_id.items()}
        events = run.events.copy()
        events[:, 2] = [codes[code] for code in events[:, 2]]
        copies.append(
            mne.EpochsArray(
                run.get_data([run.ch_names.index(name) for name in info["ch_names"]]),
                info,
                events,
                run.tmin,
                {names[code - 1]: int(code) for code in np.unique(events[:, 2])},
                metadata=run.metadata,
                proj=False,
                verbose=quietly(),
            )
        )
    return mne.concatenate_epochs(copies, verbose=quietly())
