"""Tell from its header and name that a channel is not scalp EEG."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._base import quietly
from ._channels import is_electrode

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
# Micro in Unicode, Shift-JIS and DOS, the last two as cp1252 or Latin-1 decode them.
_SPELLINGS = {"[µμæ]|[ƒ\x83]ê|micro": "u", "milli": "m", "nano": "n", "volts?": "v"}
_NO_UNIT = re.compile(r"|n/?a|none|unknown|[-?]+|a\.?u\.?|bits?|adc|counts?|raw|lsb")
_SLOWEST_EEG = 40.0  # Hz

# Each pattern matches from the start of a word, in upper case; "$" ends the word.
_WORDS = {
    "eog": "[A-Z]*EOG|[HV]EO[GLRU]?$|[LR]OC$|EYE|ELECTROOCULO",
    "ecg": "E[CK]G|ELECTROCARDIO",
    "emg": "EMG|CHIN$|SUBMENT|MASSETER|TIBIAL|ELECTROMYO",
    "resp": "RESP$|RESPIR|BREATH|THORA|THOR$|ABDO|ABD$|CHEST|AIRFLOW|NASAL$|CANNULA"
    "|THERMI|THERMOC|BELT$",
    "misc": "ACC[XYZ]?$|ACCEL|GYR|MAG[XYZ]$|MAGNETO|QUAT|[XYZ] DIR$|S[AP]O ?2|OXIM|OSAT"
    "|OXYGEN|PLETH|PPG|BVP$|GSR|EDA$|(ET)?CO ?2|SNOR|PHOTIC|PHOTO|IPS$|TRIG|STIM|STI$"
    "|MARKER|MKR|TTL$|COUNTER|PACKET|TIME ?STAMP|BATT|IMPEDANCE|INTERPOLATED|CQ$"
    "|QUALITY|TEMPERATURE|ERGO?$|AUDIO|PIEZO|PRESSURE|HEART|RESPONSE|BUTTON",
}
# Words that count only if the signal agrees. "Temp" and "Pos" are not among them: they
# can mean temporal and posterior, where real electrodes have little in common.
_DOUBTFUL = (
    "PULSE|HR$|PR$|IBI$|BURSTS|SUPPR|FLOW|LEG$|ARM$|POSITION|BODY|LIGHT|MIC$"
    "|SOUND|MARK$|EVENT|SYNC|STATUS|TIME$|SAMPLE|COUNT|INDEX|MISC|MOTION|FORCE"
)
# Inputs beside a cap, which are EEG only in a recording that has little else.
_EXTRA = "EXG$|AUX|BIP$|DC$|SEEG$|ECOG$"


class ChannelHeader(NamedTuple):
    """What a file says of one channel. Rates and cutoffs are in Hz."""

    unit: str = ""
    transducer: str = ""
    rate: float | None = None
    l_freq: float | None = None
    h_freq: float | None = None


class Verdict(NamedTuple):
    """The type of a channel that is not EEG, and the evidence."""

    kind: str
    reason: str


def to_volts(unit: str) -> float | None:
    """Return the volts in a unit, however it is spelled, or None for another unit."""
    unit = unit.lower().strip("[]() ")
    for pattern, letter in _SPELLINGS.items():
        unit = re.sub(pattern, letter, unit)
    return _VOLTS.get(unit.replace(" ", ""))


def judge_headers(
    names: Sequence[str], headers: Mapping[str, ChannelHeader]
) -> dict[str, Verdict]:
    """Return those of ``names`` that their name or header shows not to be EEG."""
    own = {name: headers.get(name, ChannelHeader()) for name in names}
    has_volts = any(to_volts(header.unit) for header in own.values())
    fastest = max((header.rate or 0.0 for header in own.values()), default=0.0)
    verdicts = {}
    for name, (unit, transducer, rate, *_) in own.items():
        if kind := _find_kind(name):
            verdicts[name] = Verdict(kind, "its name")
        elif "EEG" not in transducer.upper() and (kind := _find_kind(transducer)):
            verdicts[name] = Verdict(kind, f"its transducer, {transducer}")
        elif has_volts and not to_volts(unit) and not _NO_UNIT.fullmatch(unit.lower()):
            verdicts[name] = Verdict("misc", f"its unit, {unit}")
        elif rate and rate < _SLOWEST_EEG <= fastest:
            verdicts[name] = Verdict("misc", f"its rate, {rate:g} Hz")
    rest = [name for name in names if name not in verdicts]
    extra = [name for name in rest if _has_word(name, _EXTRA)]
    if 2 * len(extra) < len(rest) or sum(map(is_electrode, rest)) >= 2:
        verdicts |= dict.fromkeys(extra, Verdict("misc", "its name, an extra input"))
    # Sleep scoring calls the eye electrodes E1 and E2; EGI's nets go on to E3.
    numbers = {n: m[1] for n in rest if (m := re.match(r"(?:EEG )?E(\d+)\b", n))}
    if set(numbers.values()) == {"1", "2"} and len(rest) > len(numbers):
        verdicts |= dict.fromkeys(numbers, Verdict("eog", "its name"))
    return {name: verdicts[name] for name in names if name in verdicts}


def is_eye_name(name: str) -> bool:
    """Tell whether a name is that of an EOG channel."""
    return _has_word(name, _WORDS["eog"])


def is_doubtful(name: str) -> bool:
    """Tell whether a name suggests another sensor, without proving it."""
    return _has_word(name, _DOUBTFUL)


def _find_kind(text: str) -> str | None:
    if "$" in text:  # Nihon Kohden's marks of the reference, such as "POL $A1"
        return "misc"
    return next((k for k, words in _WORDS.items() if _has_word(text, words)), None)


def _has_word(text: str, words: str) -> bool:
    pattern = re.compile(rf"(?<![A-Z])(?:{words.replace('$', '(?![A-Z])')})")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text)
    return any(pattern.search(form.upper()) for form in (text, spaced))


def set_types(inst: Any, types: Mapping[str, str]) -> None:
    """Change the types of channels, also of those that a projector holds."""
    old = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    types = {name: kind for name, kind in types.items() if kind != old[name]}
    if not types:
        return
    projs = list(inst.info["projs"])
    inst.info["projs"].clear()
    try:
        inst.set_channel_types(types, on_unit_change="ignore", verbose=quietly())
    finally:
        inst.info["projs"].extend(projs)
    for index, proj in enumerate(projs):
        # An average that is yet to be taken must be that of the EEG alone.
        if proj["desc"].startswith("Average EEG") and not proj["active"]:
            inst.del_proj(index)
            inst.set_eeg_reference(projection=True, verbose=quietly())
            break
