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


def print_outcome(outcome: dict[str, Any]) -> None:
    """Print what became of one recording."""
    for note in outcome.get("notes", "").splitlines():
        say(f"  {note}")
    if outcome["status"] == "failed":
        if "traceback" in outcome:
            say(outcome["traceback"], sys.stderr)
        say(f"mne-cica: error: {outcome['file']}: {outcome['error']}", sys.stderr)
        return
    for message in outcome["warnings"].splitlines():
        say(f"  warning: {message}", sys.stderr)
    if outcome["status"] == "skipped":
        say("  Skipped: its results are up to date.")
    if outcome.get("verdict"):
        say(f"  {outcome['verdict']}")
    say(
        f"  Model of {outcome['components']}: L = {outcome['n_lags']}, "
        f"M = {outcome['n_source_lags']} at {outcome['sfreq']:g} Hz"
    )
    say(
        f"  Crosstalk of order {outcome['crosstalk_order']}: "
        f"{outcome['crosstalk_before']:.2%} before (ICs), "
        f"{outcome['crosstalk_after']:.2%} after (innovations)"
    )
    for link in outcome["links"][:_MOST_LINKS]:
        say(
            f"  {link['driver']} -> {link['target']} after {link['delay_ms']:.0f} ms: "
            f"{link['share']:.0%} of its variance"
        )
    say(f"  Open {outcome['open']}")
