"""Channels: picking them, finding them by name, and tidying their names."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .._base import Array, list_some

_TYPE_PREFIX = re.compile(r"^EEG[\s_:-]+", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(
    r"\s*[-_:]\s*(REF|LE|AR|AVG|AV|CAR|[AM][12]|A1A2|M1M2)$", re.IGNORECASE
)
EARS, LINKED_EARS = ("A1", "A2", "M1", "M2"), ("A1A2", "M1M2")
_MOSTLY_SHARED, _FEWEST_SHARING = 0.8, 3  # of the names of pairs
_SHAFT, _LONGER_THAN_A_ROW = 6, 13  # numbers in a row


def pick_names(info: mne.Info, picks: Any = None) -> list[str]:
    """Return the names that ``picks`` selects, by MNE's rules.

    Bad channels are left out unless they are named or numbered. ``None`` takes the
    good data channels or, where there are none (as in sources), the misc channels.
    """
    if picks is None:
        types = info.get_channel_types()
        is_data = _has_data_channels(info)
        picks = "data" if is_data else "misc"
        if not is_data and "misc" not in types:
            raise ValueError(
                f"The recording has no data channels, only {sorted(set(types))}. "
                "Name the channels with picks, or call set_channel_types()."
            )
    if isinstance(picks, slice):
        picks = np.arange(info["nchan"])[picks]
    listed = np.atleast_1d(picks)
    if listed.ndim != 1 or listed.size == 0 or listed.dtype.kind not in "iuUO":
        raise ValueError(
            f"picks must be channel names, types or integer indices, got {picks!r}."
        )
    if listed.dtype.kind in "iu":
        indices = listed.tolist()
        if not all(-info["nchan"] <= index < info["nchan"] for index in indices):
            raise ValueError(
                f"picks must be indices of the {info['nchan']} channels, got {indices}."
            )
        names = [info["ch_names"][index] for index in indices]
    elif set(listed) & set(info["ch_names"]):
        names = [str(name) for name in listed]
        find_channels(info, names)
    else:
        names = _pick_types(info, picks if isinstance(picks, str) else listed.tolist())
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"picks repeats {list_names(repeated)}. Give each once.")
    return names


def _pick_types(info: mne.Info, picks: str | list[str]) -> list[str]:
    """Return the good channels of some types."""
    holder = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    try:
        holder.pick(picks, exclude=(), verbose="error")
    except ValueError:
        wanted = [picks] if isinstance(picks, str) else picks
        if any(list_meant(info, str(name)) for name in wanted):
            find_channels(info, wanted)
        raise
    # MNE counts MEG reference sensors as data, but leaves them out of its ICA.
    names = [
        name
        for name, kind in zip(holder.ch_names, holder.get_channel_types(), strict=True)
        if name not in info["bads"] and (picks, kind) != ("data", "ref_meg")
    ]
    if not names:
        raise ValueError(
            f"Every channel of picks={picks!r} is in info['bads']. Pick others."
        )
    return names


def _has_data_channels(info: mne.Info) -> bool:
    try:
        return bool(info.get_channel_types(only_data_chs=True))
    except ValueError:
        return False


def list_data_channels(info: mne.Info) -> list[str]:
    """Return the channels, bad ones too, of the types that a fit takes by default."""
    if not _has_data_channels(info):
        return []
    kinds = set(info.get_channel_types(only_data_chs=True)) - {"ref_meg"}
    types = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [name for name, kind in types if kind in kinds]


def match_names(info: mne.Info, names: Sequence[str], argument: str) -> list[str]:
    """Return the channels that ``names`` mean: ``C3`` can be ``EEG C3-REF``."""
    matched = []
    for name in names:
        alike = list_meant(info, name)
        if len(alike) != 1:
            raise ValueError(
                f"{name!r} in {argument} (--{argument.replace('_', '-')}) is not one "
                "channel of the recording. It has "
                f"{list_names(alike or info['ch_names'], 40)}."
            )
        matched += alike
    return matched


def list_meant(info: mne.Info, name: str) -> list[str]:
    """Return the channel ``name``, or else all that are it in another spelling."""
    if name in info["ch_names"]:
        return [name]
    names = info["ch_names"]
    wanted = {_bare(name).lower()}
    return [
        other
        for other, bare in zip(names, _bare_all(names), strict=True)
        if wanted & {bare.lower(), _bare(other).lower()}
    ]


def is_electrode(name: str) -> bool:
    """Tell whether a name is that of a place in the 10-05 system, or of two."""
    standard = _spell_standard()
    return all(part.strip() in standard for part in _bare(name).lower().split("-"))


def find_channels(info: mne.Info, names: Sequence[str]) -> list[int]:
    """Return where each of ``names`` is, whatever the order of the channels."""
    position = {name: index for index, name in enumerate(info["ch_names"])}
    missing = [name for name in names if name not in position]
    if missing:
        cure = "Use a recording that has them, or fit again without them."
        if alike := list_meant(info, missing[0]):
            cure = (
                f"It has {alike[-1]!r} for {missing[0]!r}: make the names agree with "
                "rename_channels()."
            )
        raise ValueError(f"The recording lacks channel {list_names(missing)}. {cure}")
    return [position[name] for name in names]


def get_positions(info: mne.Info) -> tuple[Array, Array]:
    """Return each channel's position, and whether it has one: not NaN or zero."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    return positions, np.isfinite(positions).all(axis=1) & positions.any(axis=1)


def pick_info(info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Return a copy of ``info`` with the channels ``names``, in that order."""
    # Compensation needs reference channels, which a decomposition leaves out.
    plain = edit_info(info, comps=[])
    return mne.pick_info(plain, find_channels(info, names), verbose="error")


def edit_info(info: mne.Info, **changes: Any) -> mne.Info:
    """Return a copy of ``info`` with entries changed that MNE keeps locked."""
    return mne.Info({**info.copy(), **changes})


def list_names(names: Sequence[str], limit: int = 8) -> str:
    """Return the first few names in quotes, for a message."""
    return list_some([repr(name) for name in names], limit)


def tidy_channel_names(
    names: Sequence[str], known: Sequence[str] | None = None
) -> dict[str, str]:
    """Map names such as ``Fc5.`` or ``EEG Fp1-REF`` to their spelling in ``known``.

    ``known`` is a montage's ``ch_names``; by default, those of the 10-05 system.
    The result suits ``rename_channels``. It leaves out names that are right already,
    match nothing (bipolar ones among them), or would collide with another.
    """
    spelling = {name.lower(): name for name in known} if known else _spell_standard()
    tidy = {
        name: spelling.get(name.lower()) or spelling.get(bare.lower(), name)
        for name, bare in zip(names, _bare_all(names), strict=True)
    }
    counts = Counter(tidy.values())
    return {old: new for old, new in tidy.items() if old != new and counts[new] == 1}


def _bare(name: str) -> str:
    """Strip the padding, channel type and common reference from a name."""
    return _REFERENCE_SUFFIX.sub("", _TYPE_PREFIX.sub("", name.strip(". ")))


def _bare_all(names: Sequence[str]) -> list[str]:
    """Strip each name, also of an electrode that is the reference of all: Fp1-Cz."""
    shared = name_shared_reference(names)
    return [
        first if shared and second == shared else _bare(name)
        for name, (first, second) in zip(names, map(split_pair, names), strict=True)
    ]


def split_pair(name: str) -> tuple[str, str]:
    """Return the electrode and the reference in a name such as ``EEG F3-A1``.

    Both are in their standard spelling, or both are empty.
    """
    parts = [x.strip() for x in _TYPE_PREFIX.sub("", name.strip(". ")).split("-")]
    pair = [
        x.upper() if x.upper() in LINKED_EARS else _spell_standard().get(x.lower(), "")
        for x in parts
    ]
    return (pair[0], pair[1]) if len(pair) == 2 and all(pair) else ("", "")


def name_shared_reference(names: Sequence[str]) -> str:
    """Return the reference with which nearly all names of pairs end, or nothing."""
    counts = Counter(split_pair(name)[1] for name in names if "-" in name)
    del counts[""]
    for reference, count in counts.most_common(1):
        if count >= max(_MOSTLY_SHARED * counts.total(), _FEWEST_SHARING):
            return reference
    return ""


def find_bipolar(info: mne.Info) -> Array:
    """Tell of each channel whether it is the difference of two places on the scalp."""
    common = {"", name_shared_reference(info["ch_names"]), *EARS, *LINKED_EARS}
    return np.array(
        [
            channel["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
            or ("-" in name and split_pair(name)[1] not in common)
            for name, channel in zip(info["ch_names"], info["chs"], strict=True)
        ]
    )


def spell_scalp_names(names: Sequence[str]) -> dict[str, str]:
    """Return the place in the 10-05 system of each channel that is named for one.

    Names that count along a shaft or a connector mean no place, even if they are C3
    or P4. They run farther than a row of the scalp does, or from 1 on without its z.
    """
    spelling, standard = tidy_channel_names(names), _spell_standard()
    tidy = {name: spelling.get(name, name) for name in names}
    every = {x.lower() for x in (*tidy.values(), *_bare_all(names))}
    length = _LONGER_THAN_A_ROW if any(x.endswith("z") for x in every) else _SHAFT
    is_counted = any(
        all(f"{first[:-1]}{number}" in every for number in range(1, length + 1))
        for first in every
        if re.fullmatch("[a-z]+1", first)
    )
    strays = [x for x in every if re.fullmatch(r"[a-h]\d+", x) and x not in standard]
    is_counted |= len(strays) > 2  # some caps have F11 and F12
    return {
        name: place
        for name, place in tidy.items()
        if place.lower() in standard and not (is_counted and place[-1].isdigit())
    }


@cache
def _spell_standard() -> dict[str, str]:
    return {name.lower(): name for name in _read_template().ch_names}


def make_template() -> mne.channels.DigMontage:
    """Return the positions of the 10-05 system on a standard head."""
    return _read_template().copy()


@cache
def _read_template() -> mne.channels.DigMontage:
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # since MNE 1.13
    kind = "colin27_1005" if renamed else "standard_1005"
    return mne.channels.make_standard_montage(kind)


def place_by_name(info: mne.Info) -> mne.Info:
    """Return a copy with the template's position for each standard name."""
    template, places = make_template(), spell_scalp_names(info["ch_names"])
    unmeant = [
        x for x in template.ch_names if x in info["ch_names"] and x not in places
    ]
    template.rename_channels({name: f"not {name}" for name in unmeant})
    spelled = {new: old for old, new in places.items() if new in template.ch_names}
    template.rename_channels(spelled)
    return info.copy().set_montage(template, on_missing="ignore", verbose="error")


def mark_bad(info: mne.Info, names: list[str]) -> None:
    """Add to ``info["bads"]`` those of some channels that the recording has."""
    known = [name for name in names if name in info["ch_names"]]
    info["bads"] = list(dict.fromkeys([*info["bads"], *known]))


def add_remark(info: mne.Info, remark: str) -> None:
    """Append a sentence to ``info["description"]``, unless it stands there."""
    if remark not in (description := info["description"] or ""):
        info["description"] = f"{description} {remark}".strip()
