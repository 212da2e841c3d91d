"""Run a batch from the arguments of a command, and return the exit status."""

import sys
from argparse import Namespace
from dataclasses import fields

import mne

from .. import datasets
from .._base import check_interrupt, describe_error, make_folder, write_atomically
from ..study import Options, run_batch
from ._console import print_outcome, say


def run_command(arguments: Namespace) -> int:
    """Carry out the command and return the exit status."""
    try:
        with mne.use_log_level("info" if arguments.verbose else "warning"):
            if arguments.command == "demo":
                _set_up_demo(arguments)
            return _run(arguments)
    except Exception as error:
        check_interrupt()
        if arguments.verbose:
            raise
        say(f"mne-cica: error: {describe_error(error)}", sys.stderr)
        return 1


def _set_up_demo(arguments: Namespace) -> None:
    """Put the sample into the output folder, to be run as any other recording."""
    if arguments.data == "eeglab":
        say("Loading EEGLAB's tutorial recording")
        raw = datasets.load_eeglab()
    else:
        truth = datasets.simulate_eeg(rng=0)
        delays = sorted(round(1000 * delay) for _, _, delay, _ in truth.links)
        say(f"Simulated EEG with true delays of {', '.join(map(str, delays))} ms")
        raw = truth.raw
    path = arguments.out / f"{arguments.data}_raw.fif"
    arguments.files = [path]
    if arguments.overwrite or not path.exists():
        make_folder(arguments.out)
        with write_atomically(path, overwrite=True) as draft:
            raw.save(draft)


def _run(arguments: Namespace) -> int:
    options = Options(**{f.name: getattr(arguments, f.name) for f in fields(Options)})
    outcomes = run_batch(arguments.files, arguments.out, options, say, print_outcome)
    return int(any(outcome["status"] == "failed" for outcome in outcomes))
