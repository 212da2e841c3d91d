"""What the command line prints: the findings and the paths, and the rest if asked."""

import shutil
import sys
from typing import Any, TextIO

from .._base import Step, has_screen

_MOST_LINKS = 5
Outcome = dict[str, Any]


def say(text: str, stream: TextIO | None = None) -> None:
    """Print at once, even names that the terminal's encoding lacks."""
    _show_step("")
    _write(f"{text}\n", stream or sys.stdout)


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def _show_step(text: str) -> None:
    """On a terminal, show a line that the next one writes over."""
    if has_screen():
        width = shutil.get_terminal_size().columns - 1
        _write(f"\r{text[:width]:{width}}\r", sys.stderr)


def print_warning(message: Any, *_: Any, **__: Any) -> None:
    """Print a warning without the line of code that raised it."""
    say(f"mne-cica: warning: {message}", sys.stderr)


class Console:
    """Prints what a command finds. If it is ``verbose``, also each step and check."""

    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose

    def print_cleaning(self, outcome: Outcome) -> None:
        """Print what was taken out of one recording."""
        if self._print_start(outcome):
            _indent(*outcome.get("about_quality", ()))
            _indent(f"The cleaned recording is {outcome['cleaned']}")
            _indent(f"Open {outcome['open']}" if "open" in outcome else "")

    def print_fit(self, outcome: Outcome) -> None:
        """Print what was found in one recording."""
        if not self._print_start(outcome):
            return
        stability, links = (
            outcome.get(f"about_{x}", []) for x in ("stability", "links")
        )
        if self._verbose:
            _indent(*outcome.get("about_quality", ()), *_describe_model(outcome))
        else:
            _indent(_summarize_corrections(outcome), *outcome.get("about_cleaner", ()))
        stability = stability[not self._verbose :]  # the first lists every CC
        if rest := [text for text in links if " drives " in text][_MOST_LINKS:]:
            links = [
                "The table of links has the rest." if text in rest else text
                for text in links
            ]
        _indent(
            *outcome.get("about_sites", ()),
            outcome.get("verdict", ""),
            *outcome.get("about_response", ()),
            outcome.get("fit_check", "") * (self._verbose or not outcome.get("fits")),
            *dict.fromkeys([*stability, *outcome.get("about_lagged", ()), *links]),
            f"Open {outcome['open']}",
        )

    def print_progress(self, event: str | Outcome) -> None:
        """Print a line of a study's progress, or what went wrong with a participant."""
        if isinstance(event, Step) and not self._verbose:
            _show_step(event)
        elif isinstance(event, str):
            say(event)
        elif event["status"] == "failed":
            self._print_start(event | {"file": event["name"]})
        elif self._verbose:
            _indent(
                *event.get("notes", "").splitlines(), *event.get("about_quality", ())
            )
            _print_warnings(event, "  ")
            _indent(*event["about_sites"][1:] * bool(event.get("n_not_borne_out")))
            verb = "Fitted" if event["status"] == "done" else "Already fitted"
            inputs = f"{len(event['components'].split())} {event.get('inputs', 'ICs')}"
            _indent(f"{verb}: {inputs}, {len(event['links'])} links")
        else:
            _print_warnings(event, f"{event['name']}: ")

    def _print_start(self, outcome: Outcome) -> bool:
        """Print what the reading did or found; tell whether there are results."""
        _indent(*outcome.get("notes", "").splitlines())
        if outcome["status"] == "failed":
            if "traceback" in outcome:
                say(outcome["traceback"], sys.stderr)
            say(f"mne-cica: error: {outcome['file']}: {outcome['error']}", sys.stderr)
            return False
        _print_warnings(outcome, "  ")
        if outcome["status"] == "skipped":
            _indent("Skipped: its results are up to date.")
        return True


def _indent(*lines: str) -> None:
    for line in filter(None, lines):
        say(f"  {line}")


def _print_warnings(outcome: Outcome, start: str) -> None:
    for message in outcome["warnings"].splitlines():
        say(f"{start}warning: {message}", sys.stderr)


def _describe_model(outcome: Outcome) -> list[str]:
    return [
        f"Model of {outcome['components']}: L = {outcome['n_lags']}, "
        f"M = {outcome['n_source_lags']} at {outcome['sfreq']:g} Hz",
        f"Crosstalk of order {outcome['crosstalk_order']}: "
        f"{outcome['crosstalk_before']:.2%} before ({outcome.get('inputs', 'ICs')}), "
        f"{outcome['crosstalk_after']:.2%} after (innovations)",
    ]


def _summarize_corrections(outcome: Outcome) -> str:
    """Return one sentence on what was changed in the recording, if anything was."""
    forms = {
        "delay_spread_ms": "channel delays of up to {:.1f} ms",
        "bad_channels": "bad channels ({})",
        "patched_channels": "channels that fail at times ({})",
        "removed_seconds": "{:.1f} s of large artifacts",
        "hum_hz": "line noise at {:g} Hz",
    }
    found = [form.format(outcome[k]) for k, form in forms.items() if outcome.get(k)]
    return f"Corrected or left out before the fit: {'; '.join(found)}." * bool(found)
