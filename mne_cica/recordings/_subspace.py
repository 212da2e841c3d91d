"""The linear map from sensors to the decomposed rows, and the sensors' reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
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
from ._rejection import describe_rejection

_ZERO = 1e-6  # a share of variance that rounding to 16 bits stays below


@dataclass(frozen=True)
class Subspace:
    """Some ICs or channels: ``rows = unmixing @ sensors - offset[:, None]``."""

    info: mne.Info  # of the sensors, as they were when the map was made
    names: list[str]  # of the rows
    unmixing: Array | None  # (n_rows, n_sensors); None if the rows are the sensors
    offset: Array  # (n_rows,)
    patterns: Array  # (n_sensors, n_rows), in the sensors' units
    # Of the data of an ICA. Model files written without these read as None.
    reference: str | None = None  # see name_reference
    rejection: dict[str, Any] | None = None  # see describe_rejection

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
            reference=name_reference_of_ica(ica),
            rejection=describe_rejection(ica),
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
        _check_quantities(self.info, info, indices)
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
        return indices

    def check_reference(self, info: mne.Info, sensors: Array | None) -> None:
        """Warn of another reference or projector; ``sensors`` are some good samples."""
        changes = dict(_list_changes(self.info, info))
        is_eeg = np.array(self.info.get_channel_types()) == "eeg"
        if bool(self.info["custom_ref_applied"]) != bool(info["custom_ref_applied"]):
            changes["the EEG reference"] = is_eeg[None].astype(float)
        elif not changes and self.reference is not None and sensors is not None:
            now = name_reference(self.info, np.atleast_2d(np.cov(np.real(sensors))))
            if now != self.reference:
                label = f"{now or 'another'}, against {self.reference or 'another'}"
                changes[f"the EEG reference ({label})"] = is_eeg[None].astype(float)
        if seen := [label for label in changes if self._responds_to(changes[label])]:
            mne.utils.warn(
                "The recording and the data of the fit differ in "
                f"{' and '.join(seen)}, which changes the components. Reference "
                "and project both alike, or fit again."
            )

    def _responds_to(self, vectors: Array) -> bool:
        """Tell whether the rows see any of the sensor patterns ``vectors``."""
        weights = np.eye(len(self.names)) if self.unmixing is None else self.unmixing
        bound = np.abs(weights) @ np.abs(vectors).T
        return bool((np.abs(weights @ vectors.T) > 1e-3 * bound).any())


def _check_quantities(fitted: mne.Info, info: mne.Info, indices: list[int]) -> None:
    """Refuse channels that have kept their names but now hold another quantity."""
    for before, index in zip(fitted["chs"], indices, strict=True):
        now, name = info["chs"][index], before["ch_name"]
        was_csd, is_csd = (
            side["coil_type"] == FIFF.FIFFV_COIL_EEG_CSD for side in (before, now)
        )
        if was_csd != is_csd:
            kinds = ["potentials", "current source density (CSD)"]
            raise ValueError(
                f"The recording holds {kinds[is_csd]}, but the fit was to "
                f"{kinds[was_csd]}. Apply compute_current_source_density() to both or "
                "to neither."
            )
        # The upper half of a MEG sensor's coil type is its grade of compensation.
        old, new = (int(side["coil_type"]) >> 16 for side in (before, now))
        if before["kind"] == FIFF.FIFFV_MEG_CH and old != new:
            raise ValueError(
                f"Channel {name!r} has compensation grade {new}, but had grade {old} "
                f"in the fit. Call apply_gradient_compensation({old}), or fit again."
            )


def _count_positions(info: mne.Info) -> int:
    return int(get_positions(info)[1].sum())


def _list_changes(fitted: mne.Info, info: mne.Info) -> list[tuple[str, Array]]:
    """Return the projectors that only one side has applied.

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


def name_reference(info: mne.Info, covariance: Array) -> str:
    """Return the average, channel or pair that is zero in the EEG, or "" if none is."""
    eeg = mne.pick_types(info, eeg=True, exclude=())
    covariance = covariance[np.ix_(eeg, eeg)]
    variances, names = np.diag(covariance), [info["ch_names"][pick] for pick in eeg]
    if len(eeg) < 3 or not np.median(variances) > 0:
        return ""
    if covariance.sum() < _ZERO * len(eeg) * variances.sum():
        return "the average"
    is_flat = variances < _ZERO**2 * np.median(variances)
    if is_flat.sum() == 1:
        return names[is_flat.argmax()]
    total = variances + variances[:, None]
    is_pair = (total + 2 * covariance < _ZERO * total) & ~is_flat & ~is_flat[:, None]
    pairs = np.argwhere(np.triu(is_pair))
    return " and ".join(names[row] for row in pairs[0]) if len(pairs) == 1 else ""


def name_reference_of_ica(ica: Any) -> str | None:
    """Return the reference of the data of an ICA, or None if it does not tell."""
    axes = ica.pca_components_
    # Of EEGLAB's ICA, MNE makes up the principal components.
    is_true = ica.method != "imported_eeglab" and ica.noise_cov is None
    if not is_true or len(axes) < axes.shape[1]:
        return None
    axes = axes * ica.pre_whitener_.T
    return name_reference(ica.info, axes.T * ica.pca_explained_variance_ @ axes)
