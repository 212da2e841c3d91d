"""The linear map from sensors to the rows that are decomposed, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import Array
from ._channels import (
    edit_info,
    find_channels,
    get_positions,
    list_names,
    pick_info,
    pick_names,
)


@dataclass(frozen=True)
class Subspace:
    """Some ICs or channels: ``rows = unmixing @ sensors - offset[:, None]``."""

    info: mne.Info  # of the sensors, as they were when the map was made
    names: list[str]  # of the rows
    unmixing: Array | None  # (n_rows, n_sensors); None if the rows are the sensors
    offset: Array  # (n_rows,)
    patterns: Array  # (n_sensors, n_rows), in the sensors' units

    @classmethod
    def from_channels(cls, info: mne.Info, picks: Any = None) -> "Subspace":
        """Return the subspace whose rows are the channels ``picks``."""
        names = pick_names(info, picks)
        size = len(names)
        return cls(pick_info(info, names), names, None, np.zeros(size), np.eye(size))

    @classmethod
    def from_ica(cls, ica: ICA, components: Any = None) -> "Subspace":
        """Return the subspace of ``components`` (by default all) of a fitted ICA."""
        check_ica(ica)
        if components is None:
            components = range(ica.n_components_)
        components = check_indices(components, ica.n_components_, "components")
        # Sending zero and each unit vector through MNE takes in its projectors,
        # whitener and mean exactly as ica.get_sources() does.
        size = len(ica.ch_names)
        probe = mne.EvokedArray(np.eye(size, size + 1), ica.info, verbose="error")
        with mne.use_log_level("error"):
            response = ica.get_sources(probe).data[components]
        patterns = ica.get_components()[:, components]
        if ica.noise_cov is None:
            patterns = ica.pre_whitener_ * patterns
        else:
            patterns = np.linalg.pinv(ica.pre_whitener_, rcond=1e-14) @ patterns
        return cls(
            info=ica.info.copy(),
            names=[f"ICA{index:03d}" for index in components],
            unmixing=response[:, :-1] - response[:, -1:],
            offset=-response[:, -1],
            patterns=patterns,
        )

    def with_projectors(self) -> "Subspace":
        """Return a subspace of channels with all projectors in ``info`` applied."""
        if not self.info["projs"]:
            return self
        probe = mne.EvokedArray(np.eye(len(self.names)), self.info, verbose="error")
        # Also those that were applied to more channels than these, as MNE's ICA does.
        for proj in probe.info["projs"]:
            proj["active"] = False
        probe.info["bads"] = []
        probe.apply_proj(verbose="error")
        info = edit_info(self.info, projs=probe.info["projs"])
        return replace(self, info=info, unmixing=probe.data)

    def project(self, sensors: Array) -> Array:
        """Return the rows, without ``offset``, for (..., n_sensors, n_times)."""
        return sensors if self.unmixing is None else self.unmixing @ sensors

    def describe_sensors(self, info: mne.Info) -> mne.Info:
        """Return the sensors as ``info`` has them, with our positions if better."""
        picked = pick_info(info, self.info["ch_names"])
        if _count_positions(picked) >= _count_positions(self.info):
            return picked
        for channel, ours in zip(picked["chs"], self.info["chs"], strict=True):
            channel.update(loc=ours["loc"].copy(), coord_frame=ours["coord_frame"])
        return edit_info(picked, dig=self.info.copy()["dig"])

    def check(self, info: mne.Info) -> list[int]:
        """Return the sensors' indices in ``info``; warn if they changed meaning."""
        names = self.info["ch_names"]
        indices = find_channels(info, names)
        spoiled = [
            name
            for name in info["bads"]
            if name in names and name not in self.info["bads"]
        ]
        if spoiled:
            mne.utils.warn(
                f"Channel {list_names(spoiled)} was marked bad after the fit, but "
                "every component draws on it. Call interpolate_bads() first, or fit "
                "again without it."
            )
        changes = [
            label
            for label, vectors in _list_changes(self.info, info)
            if self._responds_to(vectors)
        ]
        if changes:
            mne.utils.warn(
                "The recording and the data of the fit differ in "
                f"{' and '.join(changes)}, which changes the components. Reference "
                "and project both alike, or fit again."
            )
        return indices

    def _responds_to(self, vectors: Array) -> bool:
        """Tell whether the rows see any of the sensor patterns ``vectors``."""
        weights = np.eye(len(self.names)) if self.unmixing is None else self.unmixing
        bound = np.abs(weights) @ np.abs(vectors).T
        return bool((np.abs(weights @ vectors.T) > 1e-3 * bound).any())


def _count_positions(info: mne.Info) -> int:
    return int(get_positions(info)[1].sum())


def _list_changes(fitted: mne.Info, info: mne.Info) -> list[tuple[str, Array]]:
    """Return the projectors and reference that only one side has applied.

    Each comes with the sensor patterns that it adds or removes.
    """
    names = fitted["ch_names"]
    before, after = (
        {proj["desc"]: proj["data"] for proj in side["projs"] if proj["active"]}
        for side in (fitted, info)
    )
    changes = []
    for description in sorted(before.keys() ^ after.keys()):
        data = (before | after)[description]
        columns = dict(zip(data["col_names"], data["data"].T, strict=True))
        absent = np.zeros(len(data["data"]))
        vectors = np.array([columns.get(name, absent) for name in names]).T
        changes.append((f"the projector {description!r}", vectors))
    if bool(fitted["custom_ref_applied"]) != bool(info["custom_ref_applied"]):
        is_eeg = np.array(fitted.get_channel_types()) == "eeg"
        changes.append(("the EEG reference", is_eeg[None].astype(float)))
    return changes


def check_ica(ica: Any) -> None:
    """Refuse anything but a fitted ICA."""
    if not isinstance(ica, ICA):
        raise TypeError(
            f"ica must be an mne.preprocessing.ICA, got {type(ica).__name__}. Make one "
            "with mne_cica.fit_ica() or read one with mne.preprocessing.read_ica()."
        )
    if ica.current_fit == "unfitted":
        raise ValueError(
            "The ICA has not been fitted. Call ica.fit() or mne_cica.fit_ica() first."
        )


def check_indices(
    values: Any, count: int, name: str, *, allow_empty: bool = False
) -> list[int]:
    """Return one or several distinct component numbers below ``count`` as a list."""
    listed: Sequence[Any]
    if isinstance(values, np.ndarray):
        values = values.tolist()
    try:
        listed = [values] if isinstance(values, Integral | str) else list(values)
    except TypeError:
        listed = [values]
    if any(isinstance(v, bool) or not isinstance(v, Integral) for v in listed):
        raise TypeError(f"{name} must be component numbers (integers), got {values!r}.")
    indices = [int(value) for value in listed]
    if not indices and not allow_empty:
        raise ValueError(f"{name} is empty. Give at least one component number.")
    if not all(0 <= index < count for index in indices):
        raise ValueError(
            f"{name} must be between 0 and {count - 1} (there are {count} components, "
            f"and negative numbers are not allowed), got {indices}."
        )
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} has repeated numbers: {indices}. Give each once.")
    return indices
