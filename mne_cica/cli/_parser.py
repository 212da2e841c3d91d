"""The arguments of the command line. Imports nothing that takes time."""

import argparse
import glob
import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from .._base import FIGURE_FORMATS
from ..cleaning import KINDS
from ..model import Settings

METHODS = (
    "picard",
    "infomax",
    "fastica",
    "burst",
    "sobi",
    "wasobi",
    "efica",
    "fcombi",
    "pwcica",
)


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the checked arguments, or exit with status 2 and the usage."""
    parser = argparse.ArgumentParser(
        prog="mne-cica",
        description="Cleaning and convolutive ICA of EEG, from file to report.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    run = _add_command(commands, "run", "Decompose one recording or many.")
    run.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        type=_paths,
        help="a recording in any format MNE reads, or FIF, EEGLAB or FieldTrip epochs",
    )
    _add_out_folder(run)
    run.add_argument(
        "--join",
        action="store_true",
        help="fit the files together, as the runs of one participant",
    )
    clean = _add_command(commands, "clean", "Remove the artifacts from recordings.")
    _add_clean_arguments(clean)
    study = _add_command(
        commands, "study", "Decompose many participants, and test the group."
    )
    _add_study_arguments(study)
    demo = _add_command(commands, "demo", "Clean and decompose a sample recording.")
    demo.add_argument(
        "--out",
        metavar="DIR",
        type=_path,
        default="mne-cica-demo",
        help="folder for the results (default: %(default)s)",
    )
    either = demo.add_mutually_exclusive_group()
    either.add_argument(
        "--study", action="store_true", help="run a study of simulated participants"
    )
    either.add_argument(
        "--data",
        choices=("simulated", "eeglab"),
        default="simulated",
        help="simulated EEG (default, needs no network) or EEGLAB's real recording",
    )
    for command in (run, study, demo):
        _add_reading_options(
            command, "high-pass, or none for data that has had one (default: 1)"
        )
        _add_cleaning_options(command)
        _add_options(command)
        _add_output_options(command)

    arguments = parser.parse_args(argv)
    fail = commands.choices[arguments.command].error
    if arguments.command != "demo":
        arguments.files = sum(arguments.files, [])
    if arguments.command == "study":
        _check_study_arguments(arguments, fail)
    _check_reading_options(arguments, fail)
    if arguments.remove:
        arguments.remove = [kind for kind in KINDS if kind in sum(arguments.remove, [])]
    if arguments.command == "clean":
        return arguments
    if (arguments.remove or arguments.strength) and not arguments.remove_artifacts:
        fail("--remove and --strength need --remove-artifacts")
    if arguments.components and arguments.select:
        fail("give --components or --select, not both")
    if arguments.components:
        arguments.components = sum(arguments.components, [])
        if len(set(arguments.components)) < len(arguments.components):
            fail("--components names a component twice")
    if arguments.n_source_lags is not None and arguments.n_lags == "auto":
        fail("--n-lags auto chooses --n-source-lags too: leave that out")
    if arguments.n_source_lags and arguments.solver == "cicap":
        fail("--solver cicap has no source filters: leave out --n-source-lags")
    return arguments


def _add_command(
    commands: argparse._SubParsersAction, name: str, text: str
) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=text, description=text, allow_abbrev=False)


def _add_out_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", type=_path, required=True, help="folder for the results"
    )


def _add_clean_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="BIDS_ROOT|FILE",
        nargs="+",
        type=_paths,
        help="a BIDS folder, or recordings; each is cleaned by itself",
    )
    _add_out_folder(parser)
    parser.set_defaults(remove_artifacts=True)
    _add_bids_options(parser.add_argument_group("BIDS"))
    group = parser.add_argument_group("cleaning")
    _add_artifact_options(group)
    group.add_argument(
        "--ica",
        metavar="FILE",
        help="use this fitted ICA, with its labels and exclusions; {stem}, {folder} "
        "and {subject} stand for each recording's",
    )
    group.add_argument(
        "--no-check",
        dest="no_clean",
        action="store_true",
        help="look for no channel delays, bad channels or bad segments",
    )
    _add_check_options(group)
    _add_reading_options(parser, "high-pass (default: none)")
    _add_output_options(parser)


def _add_bids_options(group: Any) -> None:
    for flag in ("task", "subjects", "sessions"):
        group.add_argument(
            f"--{flag}",
            metavar="LABEL",
            nargs="+",
            action="extend",
            type=_names,
            help=f"the {flag} to take from a BIDS folder (default: all)",
        )


def _add_artifact_options(group: Any) -> None:
    group.add_argument(
        "--remove",
        metavar="KIND",
        nargs="+",
        action="extend",
        type=_kinds,
        help=f"the artifacts to remove: any of {', '.join(KINDS)} (default: all)",
    )
    group.add_argument(
        "--strength",
        choices=("gentle", "normal", "thorough"),
        help="spare the brain most, or leave least of the artifacts (default: normal)",
    )


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="BIDS_ROOT|FILE",
        nargs="*",
        type=_paths,
        help="a BIDS folder, or a recording of each participant",
    )
    _add_out_folder(parser)
    group = parser.add_argument_group("participants")
    _add_bids_options(group)
    group.add_argument(
        "--people",
        metavar="TABLE",
        type=_path,
        help="a table with the columns subject and file: whose each recording is",
    )
    for flag, text in (
        ("--bem", "a head model"),
        ("--trans", "its head-MRI transform"),
    ):
        group.add_argument(
            flag,
            metavar="FILE",
            help=f"{text}; {{subject}} stands for each participant",
        )
    group = parser.add_argument_group("group results")
    group.add_argument(
        "--conditions",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="what to compare within participants, each with those before it: an "
        "event's name, or COLUMN=VALUE such as side=left, task=rest or ses=post; "
        "with commas, all must hold",
    )
    group.add_argument(
        "--between",
        metavar="COLUMN",
        help="compare participants by this column of participants.tsv or --people: "
        "groups, or a number; COLUMN=A,B takes only those groups",
    )
    group.add_argument(
        "--covariates",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        type=_names,
        help="the columns that --between is adjusted for",
    )
    group.add_argument(
        "--window",
        metavar=("START", "END"),
        nargs=2,
        type=_time,
        help="a trial, in seconds from its event (default: the event's duration, or "
        "-0.3 1.2)",
    )
    group.add_argument(
        "--n-clusters",
        metavar="K",
        type=_at_least(1),
        help="the number of clusters or shared sites (default: found from the data)",
    )


def _check_study_arguments(
    arguments: argparse.Namespace, fail: Callable[[str], object]
) -> None:
    if not arguments.files and not arguments.people:
        fail("give a BIDS folder, recordings or --people, before any list of names")
    if arguments.window and arguments.window[0] >= arguments.window[1]:
        fail("--window must start before it ends")
    for name in ("task", "subjects", "sessions", "covariates"):
        setattr(arguments, name, sum(getattr(arguments, name) or [], []))


def _add_reading_options(parser: argparse.ArgumentParser, high_pass: str) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument(
        "--montage",
        metavar="NAME|FILE",
        help="electrode positions: one of MNE's montages, or a file",
    )
    for flag, metavar, text in (
        ("--picks", "CHANNEL", "the channels to decompose, by name or type"),
        ("--bads", "CHANNEL", "channels to mark as bad"),
        ("--channel-types", "CHANNEL=TYPE", "set types, such as X1=ecg or Temp=eeg"),
        ("--reference", "CHANNEL", "the new EEG reference: channels, or average"),
    ):
        group.add_argument(
            flag, metavar=metavar, nargs="+", action="extend", type=_names, help=text
        )
    group.add_argument(
        "--l-freq",
        metavar="HZ|none",
        type=lambda text: 0.0 if text == "0" else _rate(text) or 0.0,
        help=high_pass,
    )
    group.add_argument("--h-freq", metavar="HZ", type=_rate, help="low-pass")
    for flag, text in (("--tmin", "start"), ("--tmax", "end")):
        group.add_argument(
            flag, metavar="S", type=_time, help=f"{text} of the part to use, in seconds"
        )


def _add_cleaning_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cleaning")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--clean",
        action="store_true",
        help="clean also with --ica or --components, which by default turn it off",
    )
    either.add_argument(
        "--no-clean",
        action="store_true",
        help="take the recording as it is: align nothing, and leave nothing out",
    )
    _add_check_options(group)
    group.add_argument(
        "--remove-artifacts",
        action="store_true",
        help="remove blinks, the heartbeat and other artifacts before the ICA",
    )
    _add_artifact_options(group)


def _add_check_options(group: Any) -> None:
    group.add_argument(
        "--keep-stretches",
        action="store_true",
        help="keep the segments and epochs that have a large artifact",
    )
    group.add_argument(
        "--delays",
        metavar="TABLE",
        help="align by known delays, also where nothing else is checked: "
        "a table with the columns channel and delay_ms",
    )


def _check_reading_options(
    arguments: argparse.Namespace, fail: Callable[[str], object]
) -> None:
    for name in ("picks", "bads", "channel_types", "reference"):
        if lists := getattr(arguments, name):
            setattr(arguments, name, list(dict.fromkeys(sum(lists, []))))
    if arguments.channel_types:
        pairs = [text.rpartition("=") for text in arguments.channel_types]
        if not all(name and kind for name, _, kind in pairs):
            fail("--channel-types takes pairs such as X1=ecg")
        arguments.channel_types = {name: kind.lower() for name, _, kind in pairs}
    if arguments.picks and arguments.ica:
        fail("--picks cannot be combined with --ica, which has its own channels")
    if (arguments.l_freq or 0) >= (arguments.h_freq or math.inf):
        fail("--l-freq must be below --h-freq")
    if (
        None not in (arguments.tmin, arguments.tmax)
        and arguments.tmin >= arguments.tmax
    ):
        fail("--tmin must be below --tmax")


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sites",
        metavar="KIND|FILE",
        help="where the CCs lie: own (from each recording's ICs), standard, channels, "
        "shared (by the participants of a study), those in a -cica.h5 or study.h5, or "
        "a table of regions (default: own; in a study, shared)",
    )
    group = parser.add_argument_group("instantaneous ICA")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--method",
        choices=(*METHODS, "jamica"),
        metavar="NAME",
        help=f"solver: {', '.join(METHODS)}, or jamica if installed (default: "
        "burst, or picard with --components)",
    )
    either.add_argument(
        "--ica",
        metavar="FILE",
        help="use this fitted ICA (-ica.fif or EEGLAB .set); {stem} and {folder} "
        "stand for each recording's, and in a study {subject} for each participant",
    )
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--components",
        metavar="IC",
        nargs="+",
        type=_integers,
        help="the ICs to decompose, counted from 0",
    )
    either.add_argument(
        "--n-selected",
        metavar="K|brain",
        type=_at_least(2, word="brain"),
        help="or how many of the brain ICs to take, or all (default: 5; "
        "in a study without --select, brain)",
    )

    group.add_argument(
        "--select",
        choices=("stability", "erp", "coupling", "variance", "dipolarity"),
        metavar="BY",
        help="choose the ICs by stability (default), by erp (their response to the "
        "events), or by coupling (default with --ica), variance or dipolarity",
    )
    group.add_argument(
        "--events",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="the events whose response counts, pooled (default: all but key presses)",
    )

    group = parser.add_argument_group("convolutive ICA")
    group.add_argument(
        "--solver",
        choices=("cicaar", "cicap"),
        default=Settings.method,
        help="maximum likelihood (default) or prediction",
    )
    group.add_argument(
        "--density",
        choices=("burst", "sech"),
        help="the sources' density (default: burst; sech is the published one)",
    )
    group.add_argument(
        "--no-anchor",
        action="store_true",
        help="let a CC's spectrum move into its mixing filters, as published",
    )
    group.add_argument(
        "--n-lags",
        metavar="L|auto",
        type=_at_least(0, word="auto"),
        default=Settings.n_lags,
        help="order of the mixing filters, or auto to choose both orders by BIC "
        "(default: %(default)s)",
    )
    group.add_argument(
        "--n-source-lags",
        metavar="M",
        type=_at_least(0),
        help="order of the source filters (default: 30)",
    )
    group.add_argument(
        "--max-lags",
        metavar="N",
        type=_at_least(1),
        default=Settings.max_lags,
        help="the highest order that auto tries (default: %(default)s)",
    )
    group.add_argument(
        "--sfreq",
        metavar="HZ|none",
        type=_rate,
        default=Settings.sfreq,
        help="the model's sampling rate, or none for the recording's "
        "(default: %(default)g)",
    )
    group.add_argument(
        "--keep-evoked",
        action="store_true",
        help="leave the evoked responses in links and imaginary coherency",
    )
    group.add_argument(
        "--seed",
        metavar="N",
        type=_at_least(0),
        default=0,
        help="random seed (default: %(default)s)",
    )

    group = parser.add_argument_group("ERP images (events are guessed if not named)")
    group.add_argument(
        "--stimulus",
        metavar="NAME",
        action="append",
        help="the annotation or trigger code at time zero; repeat for several",
    )
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--response",
        metavar="NAME",
        action="append",
        help="sort trials by the latency of this event; repeat for several",
    )
    either.add_argument(
        "--sort-by", metavar="COLUMN", help="or by this column of the epochs' metadata"
    )


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--no-report", action="store_true", help="write no HTML report")
    group.add_argument(
        "--figures",
        metavar="pdf|svg",
        choices=FIGURE_FORMATS,
        nargs="+",
        action="extend",
        help="also write each figure of the reports as a file",
    )
    group.add_argument(
        "--overwrite",
        action="store_true",
        help="compute again and replace existing results",
    )
    group.add_argument(
        "--verbose",
        action="store_true",
        help="print each step, all that was checked, MNE's log and tracebacks",
    )

    group = parser.add_argument_group("parallel work")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--n-jobs",
        metavar="N",
        type=_job_count,
        help="processes to use; -1 for one on each core (default: 1; in a study, one "
        "on each core as far as the memory allows)",
    )
    either.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask cluster, which must see the same files",
    )


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    # Links stay unresolved: under git-annex they lead away from companion files.
    return Path(os.path.expanduser(text)).absolute()


def _paths(text: str) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    path = _path(text)
    if os.path.lexists(path):
        return [path]
    matches = glob.glob(os.path.expanduser(text), recursive=True)
    return [Path(match).absolute() for match in sorted(matches)] or [path]


def _at_least(minimum: int, word: str | None = None) -> Callable[[str], int | str]:
    def convert(text: str) -> int | str:
        if text == word:
            return text
        if not text.isdecimal() or int(text) < minimum:
            other = f" or {word}" if word else ""
            raise argparse.ArgumentTypeError(
                f"expected an integer of at least {minimum}{other}, got {text!r}"
            )
        return int(text)

    return convert


def _integers(text: str) -> list[int | str]:
    return [_at_least(0)(part.strip()) for part in text.rstrip(",").split(",")]


def _names(text: str) -> list[str]:
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise argparse.ArgumentTypeError("the name is empty")
    return names


def _kinds(text: str) -> list[str]:
    if unknown := [kind for kind in _names(text) if kind not in KINDS]:
        raise argparse.ArgumentTypeError(
            f"expected any of {', '.join(KINDS)}, got {unknown[0]!r}"
        )
    return _names(text)


def _time(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a time in seconds, got {text!r}")


def _job_count(text: str) -> int:
    return int(_at_least(1, word="-1")(text))


def _rate(text: str) -> float | None:
    if text.lower() == "none":
        return None
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a rate in Hz or none, got {text!r}")
