"""What a cleaner does, in sentences for its user and for a paper."""

from collections import Counter

import mne

from .. import __version__
from .._base import fill_doc
from ..algorithms.artifacts import EYES_TOP
from ._state import CleanerFit, CleanerState, get_fit


@fill_doc
def describe(cleaner: CleanerState) -> list[str]:
    """Say what the cleaner has found, what it removes, and what it cannot do.

    Parameters
    ----------
    %(cleaner)s

    Returns
    -------
    sentences : list of str
        Each share of power is of the good EEG channels in the data of the fit, above
        about 0.3 Hz.
    """
    fit = get_fit(cleaner)
    return [*describe_faults(fit), *describe_artifacts(fit)]


def describe_faults(fit: CleanerFit) -> list[str]:
    """Return the sentences on channel delays, bad channels and bad segments."""
    quality, sentences = fit.quality, ["The channels and segments were not checked."]
    if quality is not None:
        sentences = quality._describe(lists_bads=False)
    for names, verb in (
        (fit.interpolated, "interpolated"),
        (
            [name for name in fit.bads if name not in fit.interpolated],
            "left as they are, and marked",
        ),
    ):
        if names:
            listed = ", ".join(f"{name} ({fit.bads[name]})" for name in names)
            sentences.append(f"These bad channels are {verb}: {listed}.")
    if fit.zero is not None:
        sentences.append(f"{fit.zero} is zero, and is taken to be the reference.")
    if not fit.bads and quality is not None and quality.frame_times.size:
        sentences.append("No EEG channel is bad.")
    return sentences


def describe_artifacts(fit: CleanerFit) -> list[str]:
    """Return a sentence for each kind of artifact, and the notes."""
    found, counts = fit.artifacts, Counter(kind for _, kind in fit.artifacts.ics)

    def from_ics(kind: str) -> str:
        return f" from {counts[kind]} IC{'s' * (counts[kind] > 1)}" * bool(counts[kind])

    heart, removed = found.heart, [line for line in found.lines if not line.why_kept]
    beats = from_ics("heart") and f",{from_ics('heart')},"
    if heart is not None:
        where = f"in the channel {heart.channel}" if heart.channel else "in the EEG"
        beats = f", at {60 / heart.finder.interval:.0f} beats a minute, found {where},"
    freqs = ", ".join(f"{line.freq:g}" for line in removed)
    # For each kind: its name if there is none, and the sentence if it is removed.
    texts = {
        "eye": (
            "blink or eye movement",
            f"Blinks and eye movements are removed{from_ics('eye')}",
        ),
        "heart": ("heartbeat", f"The heartbeat{beats} is removed"),
        "muscle": (
            "muscle activity",
            f"Muscle activity above {EYES_TOP:g} Hz is removed{from_ics('muscle')}",
        ),
        "line": ("line noise", f"Line noise is removed at {freqs} Hz"),
        "channel": (
            "noise of single channels",
            f"The noise of single channels is removed{from_ics('channel')}",
        ),
        "other": ("", f"Other artifacts of ica.exclude are removed{from_ics('other')}"),
    }
    sentences = []
    for kind, (title, text) in texts.items():
        if kind in fit.shares:
            sentences.append(
                f"{text} ({_format_share(fit.shares[kind])} of the power)."
            )
        elif title:
            verdict = "is found" if kind in fit.remove else "is removed, as asked"
            sentences.append(f"No {title} {verdict}.")
    if "line" in fit.remove:
        sentences += [
            f"A narrow line at {line.freq:g} Hz stays, as {line.why_kept}."
            for line in found.lines
            if line.why_kept
        ]
    return sentences + fit.notes


def _format_share(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}"


def describe_settings(fit: CleanerFit) -> str:
    """Name the kinds of artifact that a cleaner looked for, and its strength."""
    return f"{', '.join(fit.remove) or 'none'}; strength {fit.strength}"


def write_methods(fit: CleanerFit) -> str:
    """Return a paragraph for the methods of a paper."""
    found, quality = fit.artifacts, fit.quality
    text = [
        f'The EEG was cleaned with mne_cica {__version__} (strength "{fit.strength}") '
        f"in MNE-Python {mne.__version__}."
    ]
    if quality is not None and quality.delays.any():
        spread = 1000 * (quality.delays.max() - quality.delays.min())
        text.append(
            f"Delays of up to {spread:.1f} ms between the channels were removed."
        )
    if quality is not None and quality.slips:
        text.append(
            "Where the channel delays changed, each part was aligned by its own."
        )
    if quality is not None and quality.high_passes:
        text.append("The channels' analog high-pass filters were equalized above 1 Hz.")
    if fit.interpolated:
        text.append(
            f"Bad channels ({len(fit.interpolated)} of "
            f"{len(found.names) + len(fit.bads)}) were interpolated with spherical "
            "splines."
        )
    if quality is not None and quality.removed_seconds:
        share = quality.removed_seconds / quality.duration
        text.append(
            f"Large artifacts, {_format_share(share)} of the time, were excluded."
        )
    if freqs := [f"{line.freq:g}" for line in found.lines if not line.why_kept]:
        text.append(
            f"Line noise at {', '.join(freqs)} Hz was removed with a notch filter of 2 "
            "Hz, applied only to the spatial components that held it."
        )
    if found.heart is not None:
        varied = ", with each beat's deviation from it," * (
            found.heart.pulse.shapes is not None
        )
        text.append(
            "Heartbeats were detected in the "
            f"{'ECG' if found.heart.channel else 'EEG'}, and their least-squares mean "
            f"waveform{varied} was subtracted."
        )
    if found.steady is not None and fit.ica is not None:
        counts = Counter(kind for _, kind in found.ics)
        listed = ", ".join(f"{number} {kind}" for kind, number in counts.items())
        text.append(
            f"Of {fit.ica.n_components_} independent components ({fit.ica.method} "
            f"ICA), {len(found.ics)} were labeled as artifacts ({listed}). Their "
            "activity was estimated with multichannel Wiener filters in separate "
            "frequency bands, which were designed to spare sources in the brain, and "
            "was subtracted."
        )
    if found.blinks is not None:
        text.append(
            "Blinks and large eye movements were modeled as convolutive components "
            "with lags of up to 150 ms (Dyrholm, 2006), and subtracted."
        )
    if fit.n_events and (found.blinks or found.heart):
        text.append(
            f"The responses to {fit.n_events} events were fitted beside the artifacts, "
            "so that they were not learned as part of them."
        )
    return " ".join(text)
