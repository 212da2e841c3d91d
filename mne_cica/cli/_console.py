"""What the command line prints."""

import sys
from typing import Any, TextIO

_MOST_LINKS = 5


def say(text: str, stream: TextIO | None = None) -> None:
    """Print at once, even names that the terminal's encoding lacks."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(
        text.encode(encoding, "backslashreplace").decode(encoding),
        file=stream,
        flush=True,
    )


def print_cleaning(outcome: dict[str, Any]) -> None:
    """Print what was taken out of one recording."""
    if _print_start(outcome):
        say(f"  The cleaned recording is {outcome['cleaned']}")
        if "open" in outcome:
            say(f"  Open {outcome['open']}")


def _print_start(outcome: dict[str, Any]) -> bool:
    """Print what the reading and the cleaning found; tell whether there are results."""
    for note in outcome.get("notes", "").splitlines():
        say(f"  {note}")
    if outcome["status"] == "failed":
        if "traceback" in outcome:
            say(outcome["traceback"], sys.stderr)
        say(f"mne-cica: error: {outcome['file']}: {outcome['error']}", sys.stderr)
        return False
    for message in outcome["warnings"].splitlines():
        say(f"  warning: {message}", sys.stderr)
    if outcome["status"] == "skipped":
        say("  Skipped: its results are up to date.")
    for text in outcome.get("about_quality", ()):
        say(f"  {text}")
    return True


def print_outcome(outcome: dict[str, Any]) -> None:
    """Print what became of one recording."""
    if not _print_start(outcome):
        return
    for text in outcome.get("about_sites", ()):
        say(f"  {text}")
    if outcome.get("verdict"):
        say(f"  {outcome['verdict']}")
    say(
        f"  Model of {outcome['components']}: L = {outcome['n_lags']}, "
        f"M = {outcome['n_source_lags']} at {outcome['sfreq']:g} Hz"
    )
    say(
        f"  Crosstalk of order {outcome['crosstalk_order']}: "
        f"{outcome['crosstalk_before']:.2%} before ({outcome.get('inputs', 'ICs')}), "
        f"{outcome['crosstalk_after']:.2%} after (innovations)"
    )
    links = outcome.get("about_links", [])
    if len(links) > _MOST_LINKS + 1:
        links = [*links[:_MOST_LINKS], "The table of links has the rest."]
    trust = outcome.get("fit_check"), *outcome.get("about_stability", ())
    for text in dict.fromkeys((*trust, *outcome.get("about_lagged", ()), *links)):
        if text:
            say(f"  {text}")
    say(f"  Open {outcome['open']}")


def print_progress(event: str | dict[str, Any]) -> None:
    """Print a line of a study's progress, or in brief what became of one person."""
    if isinstance(event, str):
        say(event)
    elif event["status"] == "failed":
        print_outcome(event | {"file": event["name"]})
    else:
        for note in event.get("notes", "").splitlines():
            say(f"  {note}")
        for text in event.get("about_quality", ()):
            say(f"  {text}")
        for message in event["warnings"].splitlines():
            say(f"  warning: {message}", sys.stderr)
        verb = "Fitted" if event["status"] == "done" else "Already fitted"
        count = len(event["components"].split())
        for text in event["about_sites"][1:] if event.get("n_not_borne_out") else ():
            say(f"  {text}")
        inputs = event.get("inputs", "ICs")
        say(f"  {verb}: {count} {inputs}, {len(event['links'])} links")


def print_warning(message: Any, *_: Any, **__: Any) -> None:
    """Print a warning without the line of code that raised it."""
    say(f"mne-cica: warning: {message}", sys.stderr)
