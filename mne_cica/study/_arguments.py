"""Check the arguments of a :class:`Study`, and warn of what its tests cannot show."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import mne
import numpy as np

from .._base import Most, check_flag, check_int, check_limit, logger
from ..analysis import CONDITIONS_ARGUMENT, Run, Selection, fold_column
from ..analysis.group import Members, Participant, count_needed, describe_amplitudes
from ..model import CICAState, get_sites
from ..sites import identify
from ._options import Options

_ARGUMENTS = ("overwrite", "n_jobs", "scheduler")  # of run(), and so not options


def as_conditions(conditions: Any) -> dict[str, list[str]]:
    """Return the events of each condition."""
    if not isinstance(conditions, Mapping):
        names = _as_names(conditions, "conditions")
        if len(set(names)) < len(names):
            raise ValueError(f"conditions repeats a name: {names}. Give each once.")
        conditions = {name: name for name in names}
    found = {
        str(k): _as_names(events, "conditions") for k, events in conditions.items()
    }
    if not all(found.values()):
        raise ValueError("Each of the conditions needs the name of an event.")
    return found


def as_labels(**wanted: Any) -> dict[str, list[str]]:
    """Return the labels that are wanted of each BIDS entity."""
    return {key: _as_names(value, key) for key, value in wanted.items()}


def _as_names(value: Any, name: str) -> list[str]:
    listed = [] if value is None else [value] if np.ndim(value) == 0 else list(value)
    if not all(isinstance(each, str | Integral) for each in listed):
        raise TypeError(f"{name} must be a name or a list of names, got {value!r}.")
    return [str(each) for each in listed]


def as_window(window: Any) -> tuple[float | None, float | None]:
    """Return the start and the end of a trial."""
    if window is None:
        return None, None
    if not (
        np.shape(window) == (2,)
        and all(isinstance(time, Real) and math.isfinite(time) for time in window)
        and window[0] < window[1]
    ):
        raise ValueError(
            f"window must be a start and a later end in seconds, got {window!r}."
        )
    check_limit(max(window, key=abs), "window", Most.SECONDS)
    return float(window[0]), float(window[1])


def as_options(
    options: Mapping[str, Any] | None, overwrite: bool, n_jobs: Any, scheduler: Any
) -> Options:
    """Return the settings of the batch, in which ``n_jobs=0`` stands for None."""
    known = [
        field.name
        for field in fields(Options)
        if field.name not in (*_ARGUMENTS, "pooled_delays")
    ]
    if unknown := [key for key in options or {} if key not in known]:
        raise ValueError(
            f"{unknown[0]!r} is not one of the options: {', '.join(known)}."
        )
    if n_jobs not in (None, -1):
        check_int(n_jobs, "n_jobs, if not -1,", 1, most=Most.JOBS)
    try:  # they are recorded beside the results
        plain = json.loads(json.dumps(dict(options or {}), default=_as_plain))
    except TypeError as error:
        raise TypeError(
            f"options takes names, numbers, paths and lists of them ({error}). Save a "
            "montage or an ICA to a file, and give its path."
        ) from error
    settings = Options(
        **plain,
        overwrite=check_flag(overwrite, "overwrite"),
        n_jobs=n_jobs or 0,
        scheduler=scheduler,
    )
    settings.check()
    return settings


def _as_plain(value: Any) -> Any:
    is_numpy = isinstance(value, np.ndarray | np.generic)
    return value.tolist() if is_numpy else os.fspath(value)


def list_changes(options: Options) -> dict[str, Any]:
    """Return the seed, and the other options of a fit that were given."""
    return {"seed": options.seed} | {
        key: value
        for key, value in options.list_settings().items()
        if value != getattr(Options, key)
    }


def as_design(between: Any, covariates: Any) -> tuple[str | None, list[str]]:
    """Return the column by which participants are compared, and the covariates."""
    if not isinstance(between, str | None):
        raise TypeError(f"between must be the name of one column, got {between!r}.")
    if (names := _as_names(covariates, "covariates")) and between is None:
        raise ValueError(
            "Covariates are adjusted for when participants are compared. Give between "
            "(--between) too, or leave them out."
        )
    return between, names


def as_runs(labels: Any) -> list[Run]:
    """Return a whole recording as one run with some labels, if there are any."""
    if labels is None:
        return []
    if not isinstance(labels, Mapping) or not labels:
        raise TypeError(
            f"labels must be a dict such as {{'ses': 'pre'}}, got {labels!r}."
        )
    return [Run(-1.0, 1e9, {fold_column(k): str(x) for k, x in labels.items()})]


def check_events(
    conditions: dict[str, list[str]], inst: Any, runs: list[Run], is_first: bool
) -> None:
    """Refuse a misspelt condition. Only a later participant may lack some events."""
    selection = Selection.of(inst, runs)
    own = {
        k: [x for x in texts if selection.match(x).any()]
        for k, texts in conditions.items()
    }
    present = {label: texts for label, texts in own.items() if texts}
    due = {
        k: x
        for k, x in conditions.items()
        if k in present or not selection.is_elsewhere(x)
    }
    required = (due if is_first else {}) or present or conditions
    selection.check(required, CONDITIONS_ARGUMENT)


def check_session(
    subject: str, known: Participant, cica: CICAState, runs: list[Run]
) -> None:
    """Refuse a second recording of a participant, unless it is another session."""
    earlier, given = known.facts.get("labels"), get_sites(cica).given
    if not (runs and earlier) or runs[0].labels in earlier:
        raise ValueError(
            f"{subject!r} is already in the study, and a participant counts once. Give "
            "each session its labels, join their runs with mne.concatenate_raws(), or "
            "remove() them first."
        )
    if given is None or identify(given) != known.facts["sites"]:
        raise ValueError(
            f"The sessions of {subject!r} must be fitted at the same given sites. Pass "
            "the same sites to run_cica() for each, such as 'standard'."
        )


def log(event: Any) -> None:
    """Log a line of progress, or pass on a participant's failure or warnings."""
    if isinstance(event, str):
        logger.info(event)
    elif event["status"] == "failed":
        mne.utils.warn(f"{event['name']} is left out: {event['error']}")
    else:
        for message in event["warnings"].splitlines():
            mne.utils.warn(f"{event['name']}: {message}")


def warn_of_limits(members: Members, alpha: float) -> None:
    """Warn of a group whose tests can find nothing, or whose data or models differ."""
    for sentence in describe_amplitudes(members):
        mne.utils.warn(sentence)
    facts = [participant.facts for participant in members.people.values()]
    largest = np.bincount(members.labels + 1)[1:].max(initial=0)
    needed = count_needed(alpha)
    if not largest:
        mne.utils.warn(
            "No cluster was found: too few participants have sites that are alike. "
            "Check the electrodes' positions, and each participant's report."
        )
    elif largest < needed:
        mne.utils.warn(
            f"No test can reach p = {alpha:g}: that takes {needed} participants in a "
            f"cluster, and the largest has {largest}. Add participants."
        )
    if len({own.get("cleaned", False) for own in facts}) > 1:
        mne.utils.warn(
            "Some participants' recordings were cleaned and aligned, and others' were "
            "not. Fit all alike: with --overwrite, or with --no-clean."
        )
    if len({own.get("artifacts", "") for own in facts}) > 1:
        mne.utils.warn(
            "The artifacts were not removed from all participants' recordings in the "
            "same way. Fit all with the same --remove-artifacts, --remove and "
            "--strength."
        )
    if len({own.get("sites", "own") for own in facts}) > 1:
        mne.utils.warn(
            "The participants were not all fitted at the same sites, so their sites "
            "are matched by clustering. Fit all with the same sites, such as "
            "study.get_sites()."
        )
    rates = sorted({own["sfreq"] for own in facts})
    if rates[1:]:
        mne.utils.warn(
            f"The models have different rates ({rates[0]:g} to {rates[-1]:g} Hz), so "
            "the shares of their links are of different bands. Fit all with one sfreq."
        )
    if not members.windows and any(x.windows for x in members.people.values()):
        mne.utils.warn(
            "The participants' trials differ in length, and with it the smoothing of "
            "their spectra. Give all one window (--window)."
        )
