"""The settings of a cleaner, what it has learned, and its file."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import mne
from mne.preprocessing import ICA

from .._base import check_flag, check_option
from ..algorithms.artifacts import STRENGTHS
from ..ica import ICQuality, pack_ica, read_packed_ica
from ..recordings import (
    CLEANED,
    RecordingQuality,
    Subspace,
    pack_quality,
    pick_info,
    unpack_quality,
)
from . import KINDS
from ._artifacts import Artifacts, pack_artifacts, unpack_artifacts

T = TypeVar("T", bound="CleanerState")
_SETTINGS = "remove", "strength", "check", "interpolate", "delays", "keep_stretches"


@dataclass(frozen=True, eq=False)
class CleanerFit:
    """All that the fit of a cleaner finds."""

    artifacts: Artifacts
    sensors: Subspace  # the good EEG channels, and their reference
    order: list[str]  # of those in the recording
    zero: str | None  # the one of them that is zero, as it is the reference
    quality: RecordingQuality | None
    bads: dict[str, str]  # the fault of each bad channel
    interpolated: list[str]  # those of them that were, in the data of the fit
    ica: ICA | None
    ic_quality: ICQuality | None
    exclude: list[int]  # the ICs of which something goes
    remove: list[str]
    strength: str
    notes: list[str]  # on what could not be done
    seconds: float  # of the data that it has learned from
    n_events: int  # that were fitted beside the artifacts
    shares: dict[str, float]  # of the power that each kind of artifact had

    @property
    def mark(self) -> str:
        """What tells a recording that this cleaner has cleaned."""
        facts = self.seconds, sorted(self.shares.items()), self.order, self.remove
        return f"{CLEANED} (cleaner {zlib.crc32(repr(facts).encode()):08x})."


class CleanerState:
    """What a :class:`mne_cica.Cleaner` holds; its docstring lists it all."""

    _fit: CleanerFit
    ica_: ICA | None
    ic_quality_: ICQuality | None
    recording_quality_: RecordingQuality | None
    bads_: list[str]
    info_: mne.Info
    cc_names_: list[str]
    cc_kinds_: list[str]
    removed_power_: dict[str, float]

    def __init__(
        self,
        remove: str | Iterable[str] = KINDS,
        strength: str = "normal",
        *,
        check: bool = True,
        interpolate: bool = True,
        delays: Any = None,
        keep_stretches: bool = False,
    ) -> None:
        self.remove, self.strength = check_kinds(remove), strength
        self.check, self.interpolate = check, interpolate
        self.delays, self.keep_stretches = delays, keep_stretches
        check_cleaner_settings(self)


def check_kinds(remove: Any) -> tuple[str, ...]:
    """Return the kinds of artifact that are named, each once."""
    if not isinstance(remove, Iterable):
        raise TypeError(f"remove must be a list of some of {KINDS}, got {remove!r}.")
    named = [remove] if isinstance(remove, str) else list(remove)
    for kind in named:
        check_option(kind, "Each of remove", KINDS)
    return tuple(kind for kind in KINDS if kind in named)


def check_cleaner_settings(cleaner: CleanerState) -> None:
    """Refuse settings that no fit can use."""
    check_kinds(cleaner.remove)
    check_option(cleaner.strength, "strength", tuple(STRENGTHS))
    for name in ("check", "interpolate", "keep_stretches"):
        check_flag(getattr(cleaner, name), name)


def get_fit(cleaner: Any) -> CleanerFit:
    """Return what a fitted cleaner has learned, and refuse anything else."""
    if not isinstance(cleaner, CleanerState):
        raise TypeError(
            f"cleaner must be a Cleaner, got {type(cleaner).__name__}. Make one with "
            "mne_cica.Cleaner().fit(raw), or read one with mne_cica.read_cleaner()."
        )
    if not hasattr(cleaner, "_fit"):
        raise RuntimeError("The Cleaner is not fitted. Call fit() first.")
    return cleaner._fit


def store_cleaner(cleaner: CleanerState, fit: CleanerFit) -> None:
    """Set the fitted attributes."""
    components = fit.artifacts.list_components()
    cleaner._fit, cleaner.ica_, cleaner.ic_quality_ = fit, fit.ica, fit.ic_quality
    cleaner.recording_quality_, cleaner.bads_ = fit.quality, list(fit.bads)
    cleaner.info_ = pick_info(fit.sensors.info, fit.order)
    cleaner.removed_power_ = dict(fit.shares)
    cleaner.cc_names_ = [component.name for component in components]
    cleaner.cc_kinds_ = [component.kind for component in components]


def pack_cleaner(cleaner: CleanerState) -> dict[str, Any]:
    """Return a fitted cleaner as plain data."""
    check_cleaner_settings(cleaner)
    fit, settings = (
        get_fit(cleaner),
        {name: getattr(cleaner, name) for name in _SETTINGS},
    )
    if isinstance(cleaner.delays, Mapping):
        settings["delays"] = dict(cleaner.delays)
    parts = {
        "artifacts": pack_artifacts(fit.artifacts),
        "sensors": vars(fit.sensors),
        "quality": fit.quality and pack_quality(fit.quality),
        "bads": list(fit.bads.items()),
        "ica": fit.ica and pack_ica(fit.ica),
        "ic_quality": fit.ic_quality and vars(fit.ic_quality),
    }
    return {
        "settings": settings | {"remove": check_kinds(cleaner.remove)},
        "fit": vars(fit) | parts,
    }


def unpack_cleaner(kind: type[T], state: dict[str, Any]) -> T:
    """Return a cleaner of some class, from what :func:`pack_cleaner` returned."""
    cleaner, fit = kind(**state["settings"]), state["fit"]
    parts: dict[str, Any] = {
        "artifacts": unpack_artifacts(fit["artifacts"]),
        "sensors": Subspace(**fit["sensors"]),
        "quality": fit["quality"] and unpack_quality(fit["quality"]),
        "bads": dict(fit["bads"]),
        "ica": fit["ica"] and read_packed_ica(fit["ica"]),
        "ic_quality": fit["ic_quality"] and ICQuality(**fit["ic_quality"]),
    }
    store_cleaner(cleaner, CleanerFit(**fit | parts))
    return cleaner
