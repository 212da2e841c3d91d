"""What the channels are measured against, and whether that suits a scalp map."""

from collections import Counter
from typing import Any

import mne
import numpy as np
from scipy import fft, signal

from ..._base import Array, list_some
from .._channels import (
    EARS,
    LINKED_EARS,
    find_bipolar,
    make_template,
    name_shared_reference,
    pick_info,
    spell_scalp_names,
    split_pair,
)
from .._mne_raw import PIECE_VALUES
from ._electrodes import FEWEST_CHANNELS, design_misfit, is_blurred, place_channels

USUAL_VOLTS = 2e-5  # of scalp EEG, by which a wrong unit is told
_PLACES, _PROBE = 8, 2.0  # a count, and the seconds at each
_ZERO = 0.05  # of the sum of unrelated channels; rounding to 16 bits stays below
_NEARLY_ZERO = 0.5  # the same, in an average reference that has lost a channel
_NEAR_REFERENCE = 0.6  # of a usual channel's size
_USUAL_REFERENCES = "Cz", "FCz", "CPz", "Fz", "Pz"
# The deviation of the logarithms of the channels' sizes. EEG has 0.1 or more.
_SAME_SIZE, _LINE_SAMPLES = 0.03, 1024


def read_probe(inst: Any, names: list[str]) -> Array:
    """Return samples of some channels from here and there, without their trends."""
    if isinstance(inst, mne.io.BaseRaw):
        size = round(_PROBE * inst.info["sfreq"])
        starts = np.linspace(0, max(inst.n_times - size, 0), _PLACES).astype(int)
        parts = [inst.get_data(names, start, start + size) for start in starts]
    elif isinstance(inst, mne.BaseEpochs):
        parts = list(inst.get_data(names, item=slice(_PLACES), verbose="error"))
    else:
        parts = [inst.get_data(names)]
    return np.hstack(
        [signal.detrend(np.nan_to_num(x.real, posinf=0, neginf=0)) for x in parts]
    )


def has_average_reference(inst: Any, names: list[str]) -> bool:
    """Tell whether some EEG channels, or the good ones among them, sum to zero."""
    probe, bads = read_probe(inst, names), inst.info["bads"]
    return _sums_to_zero(probe) or _sums_to_zero(probe[~np.isin(names, bads)])


def _sums_to_zero(probe: Array, limit: float = _ZERO) -> bool:
    if len(probe) < 3:
        return False
    usual = np.median(np.linalg.norm(probe, axis=1))
    return bool(np.linalg.norm(probe.sum(axis=0)) < limit * usual * np.sqrt(len(probe)))


def find_zero_reference(inst: Any, names: list[str]) -> str | None:
    """Return the one channel that is zero because it is the reference.

    A dead channel can be zero too. Unless its name tells, its neighbors do: those of
    the reference are small. Without positions, it counts if MNE has set a reference.
    """
    if (
        not names
        or (is_zero := ~(probe := read_probe(inst, names)).any(axis=1)).sum() != 1
    ):
        return None
    name = names[row := int(is_zero.argmax())]
    if _sums_to_zero(probe, _NEARLY_ZERO):
        return None
    first, second = split_pair(name)
    if first and first == second:
        return name
    positions, is_placed = place_channels(inst.info, names)
    rows = [*np.flatnonzero(is_placed & ~is_zero), row]
    size = (
        _predict_size(probe[rows[:-1]], positions[rows]) if is_placed[row] else np.inf
    )
    if np.isinf(size):
        return name if inst.info["custom_ref_applied"] else None
    return name if size < _NEAR_REFERENCE else None


def _predict_size(probe: Array, positions: Array) -> float:
    """Return the signal at the last position, over that of a usual channel."""
    if len(probe) < 8 or (misfit := design_misfit(positions)) is None:
        return np.inf
    size = np.linalg.norm(misfit[-1, :-1] @ probe) / misfit[-1, -1]
    return float(size / (np.median(np.linalg.norm(probe, axis=1)) or np.nan))


def describe_unstored(inst: Any, names: list[str]) -> str:
    """Return a sentence if the reference is a scalp electrode that has no channel."""
    places = spell_scalp_names(names)
    stored = spell_scalp_names(inst.ch_names).values()
    reference = name_shared_reference(inst.ch_names)
    if not reference and len(places) >= FEWEST_CHANNELS:
        probe, template = read_probe(inst, list(places)), make_template()
        where = template.get_positions()["ch_pos"]
        sizes = {
            name: _predict_size(
                probe, np.array([where[x] for x in (*places.values(), name)])
            )
            for name in _USUAL_REFERENCES
            if name not in stored
        }
        norms = np.linalg.norm(probe, axis=1)
        smallest = norms.min() / (np.median(norms) or np.nan)
        best = min(sizes, key=sizes.__getitem__, default="")
        # Channels against their average are small in the middle of the cap too.
        if best and sizes[best] < min(smallest, _NEAR_REFERENCE):
            reference = "" if _sums_to_zero(probe, _NEARLY_ZERO) else best
    if reference in ("", *stored, *EARS, *LINKED_EARS):
        return ""
    return (
        f"The reference seems to be {reference}, which has no channel, so sources "
        "under it are found less well. Add it with "
        f'inst.add_reference_channels("{reference}").'
    )


def describe_derivations(info: mne.Info, names: list[str]) -> str:
    """Return a sentence if some channels do not have one reference."""
    if len(names) < 2:
        return ""
    if 2 * find_bipolar(pick_info(info, names)).sum() > len(names):
        return (
            "The channels are bipolar, so their maps are not those of the scalp. ICs "
            "are chosen without dipoles, and sites have no coordinates. If you can, "
            "use the recording with one reference for all channels."
        )
    references = Counter(filter(None, (split_pair(name)[1] for name in names)))
    if len(references) < 2:
        return ""
    listed = list_some([f"{name} for {count}" for name, count in references.items()], 4)
    return (
        f"The channels do not have one reference ({listed}). The difference between "
        "the references enters every map as a false source. Bring the channels to one "
        "reference, or export the recording with one."
    )


def describe_scaling(inst: Any, names: list[str]) -> str:
    """Return a sentence if each channel of a cap was scaled to the same size."""
    if len(names) < FEWEST_CHANNELS or place_channels(inst.info, names)[1].mean() < 0.5:
        return ""
    data = _read_evenly(inst, names)
    data = data[np.ptp(data, axis=1) > 0]
    if len(data) < FEWEST_CHANNELS:
        return ""
    low, high = np.quantile(data, [0.25, 0.75], axis=1)
    sizes = np.array([data.std(axis=1), high - low, np.ptp(data, axis=1)])
    if np.log(sizes[sizes.all(axis=1)]).std(axis=1).min() > _SAME_SIZE:
        return ""
    # Independent signals, and those that one line of noise fills, can have one size.
    power = np.sum(np.abs(fft.rfft(np.diff(data[:, :_LINE_SAMPLES]))) ** 2, axis=0)
    if not is_blurred(np.cov(data)) or np.sort(power)[-5:].sum() > power.sum() / 2:
        return ""
    return (
        "All channels have the same size, so each was scaled by itself (z-scored). "
        "Their maps are no longer those of the scalp, and sites, dipoles and the "
        "labels of ICs will be wrong. Use the recording as it was before that step."
    )


def _read_evenly(inst: Any, names: list[str]) -> Array:
    """Return all samples of a short recording, or pieces from all over a long one."""
    most, count = 2 * PIECE_VALUES // len(names), 32
    if not isinstance(inst, mne.io.BaseRaw):
        item = slice(None, None, len(inst) * len(inst.times) // most + 1)
        data = np.hstack(inst.get_data(names, item=item, verbose="error"))
    else:
        edges = np.linspace(0, inst.n_times, count + 1).astype(int)
        stops = np.minimum(edges[1:], edges[:-1] + most // count)
        spans = [(a, b) for a, b in zip(edges[:-1], stops, strict=True) if a < b]
        data = np.hstack([inst.get_data(names, *span) for span in spans])
    return data.real[:, np.isfinite(data).all(axis=0)]
