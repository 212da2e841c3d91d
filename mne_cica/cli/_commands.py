"""Run a batch from the arguments of a command, and return the exit status.

What only one command needs is imported there, which saves the others a second.
"""

import sys
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import mne

from .._base import check_interrupt, describe_error, make_folder, write_atomically
from ..study import Options, run_batch
from ._console import Console, Outcome, print_warning, say
from ._parser import parse_arguments

_DEMO_PARTICIPANTS = 10
# The arguments of the demo that also apply to its cleaning.
_DEMO_CLEANING = "files", "no_report", "figures", "overwrite", "verbose"


def run_command(arguments: Namespace) -> int:
    """Carry out the command and return the exit status."""
    try:
        with mne.use_log_level("info" if arguments.verbose else "warning"):
            if arguments.command == "study":
                return _run_study(arguments)
            if arguments.command == "clean":
                return _clean(arguments)
            if arguments.command == "demo" and arguments.study:
                return _run_study(_set_up_study_demo(arguments))
            if arguments.command == "demo":
                return _run_demo(arguments)
            return _run(arguments)
    except Exception as error:
        check_interrupt()
        if arguments.verbose:
            raise
        say(f"mne-cica: error: {describe_error(error)}", sys.stderr)
        return 1


def _run_demo(arguments: Namespace) -> int:
    """Save the sample in the output folder, then clean it and decompose it."""
    from .. import datasets

    if arguments.data == "eeglab":
        say("Loading EEGLAB's tutorial recording")
        raw = datasets.load_eeglab()
    else:
        truth = datasets.simulate_eeg(rng=0)
        delays = sorted(round(1000 * delay) for _, _, delay, _ in truth.links)
        say(f"Simulated EEG with true delays of {', '.join(map(str, delays))} ms")
        raw = truth.raw
    arguments.files = [arguments.out / f"{arguments.data}_raw.fif"]
    arguments.join = False
    _save_sample(raw, arguments.files[0], arguments.overwrite)
    cleaning = parse_arguments(["clean", "x", "--out", "x"])
    cleaning.out = arguments.out / "cleaned"
    for key in _DEMO_CLEANING:
        setattr(cleaning, key, getattr(arguments, key))
    say("\nRemoving the artifacts, as mne-cica clean does")
    status = _clean(cleaning)
    say("\nFinding convolutive components, as mne-cica run does")
    return _run(arguments) or status


def _set_up_study_demo(arguments: Namespace) -> Namespace:
    """Simulate participants in the output folder; return the study's arguments."""
    from .. import datasets

    say(
        f"Simulating {_DEMO_PARTICIPANTS} participants. Oz drives P3, and C3 drives "
        "Fz. In the task that link is stronger, C4 has less power, and Oz has an ERP."
    )
    folder = arguments.out / "sourcedata"
    files = [
        folder / f"sub-{number:02}.fif" for number in range(1, _DEMO_PARTICIPANTS + 1)
    ]
    for seed, path in enumerate(files):
        raw = datasets.simulate_person(duration=120, n_channels=16, rng=seed).raw
        _save_sample(raw, path, arguments.overwrite)
    defaults = parse_arguments(
        ["study", "x", "--out", "x", "--conditions", "rest", "task"]
    )
    return Namespace(**vars(defaults) | vars(arguments) | {"files": files})


def _save_sample(raw: mne.io.BaseRaw, path: Path, overwrite: bool) -> None:
    if overwrite or not path.exists():
        make_folder(path.parent)
        with write_atomically(path, overwrite=True) as draft:
            raw.save(draft, verbose="error")


def _list_options(arguments: Namespace) -> dict[str, Any]:
    return {
        field.name: getattr(arguments, field.name, field.default)
        for field in fields(Options)
        if field.name != "pooled_delays"
    }


def _make_options(arguments: Namespace) -> Options:
    return replace(Options(**_list_options(arguments)), n_jobs=arguments.n_jobs or 1)


def _get_status(outcomes: list[Outcome]) -> int:
    return int(any(outcome["status"] == "failed" for outcome in outcomes))


def _run(arguments: Namespace) -> int:
    options = _make_options(arguments)
    show = Console(arguments.verbose).print_fit
    outcomes = run_batch(
        arguments.files, arguments.out, options, say, show, arguments.join
    )
    return _get_status(outcomes)


def _clean(arguments: Namespace) -> int:
    from ..study import clean_batch

    options = _make_options(arguments)
    flags = {
        "task": arguments.task,
        "sub": arguments.subjects,
        "ses": arguments.sessions,
    }
    wanted: dict[str, list[str]] = {
        key: sum(lists or [], []) for key, lists in flags.items()
    }
    show = Console(arguments.verbose).print_cleaning
    outcomes = clean_batch(arguments.files, arguments.out, options, wanted, say, show)
    return _get_status(outcomes)


def _run_study(arguments: Namespace) -> int:
    from ..study import REPORT, Study

    study = Study(
        arguments.conditions,
        between=arguments.between,
        covariates=arguments.covariates,
        window=arguments.window,
        n_clusters=arguments.n_clusters,
        rng=arguments.seed,
    )
    options = _list_options(arguments)
    own = {key: options.pop(key) for key in ("overwrite", "n_jobs", "scheduler")}
    for key in ("task", "subjects", "sessions", "people", "bem", "trans"):
        own[key] = getattr(arguments, key)
    with warnings.catch_warnings(action="always", category=RuntimeWarning):
        warnings.showwarning = print_warning
        study.run(
            arguments.files,
            arguments.out,
            options=options,
            progress=Console(arguments.verbose).print_progress,
            **own,
        )
    for sentence in study.results.describe():
        say(sentence)
    for subject, reason in study.excluded.items():
        say(f"mne-cica: error: {subject} is left out: {reason}", sys.stderr)
    say(f"Open {arguments.out / ('clusters.csv' if arguments.no_report else REPORT)}")
    return int(bool(study.excluded))
