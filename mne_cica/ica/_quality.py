"""Which ICs look like brain activity, and why the others do not."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy.sparse.csgraph import connected_components

from .._base import Array, Shown, fill_doc, logger, make_data_frame, show_clock, verbose
from ..recordings import RecordingView, Subspace, as_prepared, edit_info
from ._artifacts import inspect_waveforms
from ._dipoles import place_electrodes, scan_dipoles
from ._eyes import make_derivations, peak_at_eyes

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MOST_RESIDUAL_VARIANCE = 0.15
HIGHEST_SLOPE = -0.3
# From the center of the head, in meters: the eyes lie before, below and within these.
_EYES_FRONT, _EYES_TOP, _EYES_SIDE = 0.035, -0.02, 0.04
_MOST_EYE_MOVEMENT, _BEHIND_EARS = 0.2, -0.025  # a coherence; meters from the center
# A dipole that explains a map this well is a source in the brain, whatever its time
# course, if it lies above the skull's base and the eyes, and not at the surface.
_CLEAR_DIPOLE, _BRAIN_BOTTOM, _ABOVE_EYES = 0.06, -0.02, 0.005
_BRAIN_RADII = 0.02, 0.075  # the far field of the heart fits a dipole at the center
# Of a map's power. A shallow dipole can reach the first on a cap of few electrodes.
_ONE_CHANNEL, _ONLY_CHANNEL = 0.8, 0.97
_RISING = 1.0  # a slope that no activity of the brain has
_LEAST_KURTOSIS = 3.0
_SLOW_SLOPE = -0.7  # that of an IC of the eyes, with the muscles around them
_SIGNS = {
    "eye": "it follows the EOG or the forehead, or is shaped like blinks",
    "heart": "it follows the ECG, or beats steadily",
    "muscle": "MNE's muscle detector marks it",
}
# Keys such as "eog/0/Fp1", "blink", "Eye blink", "ch_noise" and "muscle artifact".
_LABELS = {
    "eye": r"eog|eye|blink|saccad|ocular",
    "heart": r"e[ck]g|heart|cardi|pulse",
    "muscle": r"muscle|emg",
    "line noise": r"line[\W_]*noise|^line$|mains",
    "noise": r"noise|ref_meg|art[ie]fact|^bad",
    "other": r"^other$",
    "brain": r"^brain$",
}
# The keys of mne-icalabel. Each of ours has a twin that ends in _OURS, by which it is
# told from a label of the caller's.
_KEYS = {
    "brain": "brain",
    "eye": "eog",
    "heart": "ecg",
    "muscle": "muscle",
    "line noise": "line_noise",
    "noise": "ch_noise",
    "other": "other",
}
_OURS = "/mne_cica"
_MOST_LINE_NOISE = 1 / 3  # of the components
# Drifts would outweigh all else, so they are filtered out, where the data allows it.
_L_FREQ, _MIN_DURATION = 1.0, 2.0


@dataclass(frozen=True, repr=False, eq=False)
class ICQuality(Shown):
    """A verdict on each IC, as :func:`compute_ic_quality` returns it.

    Attributes
    ----------
    kinds : list of str
        ``"brain"``, or ``"eye"``, ``"heart"``, ``"muscle"``, ``"line noise"``,
        ``"noise"``, ``"other"``, ``"flat spectrum"``, ``"not dipolar"``, ``"excluded"``
        or ``"empty"``.
    reasons : list of str
        The evidence for each verdict.
    variance_share : ndarray, shape (n_components,)
        Each IC's share of the variance of all at the sensors.
    residual_variance : ndarray, shape (n_components,)
        The share of each map that the best dipole on a 6 mm grid leaves unexplained.
        NaN without positions.
    slope : ndarray, shape (n_components,)
        The slope of log power against log frequency, from 2 to 40 Hz. NaN if the pass
        band spans less than two octaves.
    notes : list of str
        Which rules had to be changed or left out for this recording.
    """

    kinds: list[str]
    reasons: list[str]
    variance_share: Array
    residual_variance: Array
    slope: Array
    notes: list[str]

    def __repr__(self) -> str:
        return f"<ICQuality | {len(self.brain)} of {len(self.kinds)} look like brain>"

    @property
    def brain(self) -> list[int]:
        """The numbers of the ICs that look like brain."""
        return [index for index, kind in enumerate(self.kinds) if kind == "brain"]

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each IC.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``ic``, ``kind``, ``reason``, ``variance_share``,
            ``residual_variance`` and ``slope``.
        """
        words = {
            "ic": range(len(self.kinds)),
            "kind": self.kinds,
            "reason": self.reasons,
        }
        numbers = "variance_share", "residual_variance", "slope"
        return make_data_frame(words | {key: getattr(self, key) for key in numbers})

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot each IC by its dipolarity and the slope of its spectrum.

        %(plot_of_result)s
        """
        from ..viz import plot_ic_quality

        return plot_ic_quality(self, axes=axes, show=show)


@verbose
def compute_ic_quality(
    ica: ICA,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> ICQuality:
    """Judge which components of an ICA look like brain activity.

    Such an IC has a map that one dipole explains, a spectrum that falls with
    frequency, and no sign of eyes, heart or muscle. The map need not be dipolar if the
    IC is strongly linked to a brain IC, as the ICA mixes linked sources. An IC whose
    time course looks like an artifact, but whose map is clearly that of a source in the
    brain, is ``"other"``: spikes and slow waves are such. A label of the caller's in
    ``ica.labels_`` that names an artifact, or ``"brain"``, overrules all that.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        A fitted ICA, which is not changed.
    %(inst)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    quality : mne_cica.ICQuality
        The verdicts and their reasons.

    Notes
    -----
    An IC has the waves of blinks if its skewness is beyond 1.5, and over 0.7 of its
    power lies below 6 Hz. It carries eye movements if its dipole lies before or between
    the ears, and from 1 to 3 Hz it explains a fifth of F7 less F8, or of Fpz less the
    average. That counts only if this derivation has single, large slow waves.

    An IC with a sign of eyes or muscle is ``"other"`` in these cases:

    - A dipole in the brain explains 0.94 of its map, and its spectrum does not rise.
    - Its map is largest far from the eyes. If it is not dipolar either, it is noise.
    - It follows the forehead, but lies above the eyes and has no large waves.
    - Only its dipole or the eye movements speak for the eyes, and it has few slow
      waves.

    An IC is strongly linked to a brain IC if their squared imaginary coherency is above
    0.04 on average, from 1 to 23 Hz. The label "line noise" is ignored if over a third
    of the ICs have it.
    """
    inst = as_prepared(inst, allow_evoked=False)
    subspace = Subspace.from_ica(ica)
    recording = RecordingView(inst, subspace, reject_by_annotation=reject_by_annotation)
    return judge_components(ica, recording, reject_by_annotation)


def choose_high_pass(inst: Any) -> float | None:
    """Return the frequency above which ICs are judged; None for short epochs."""
    is_long = isinstance(inst, mne.io.BaseRaw) or np.ptp(inst.times) >= _MIN_DURATION
    return _L_FREQ if is_long else None


def judge_components(ica: ICA, recording: RecordingView, reject: bool) -> ICQuality:
    """Return the quality of the ICs, all of which are the rows of ``recording``."""
    inst, count = recording.inst, ica.n_components_
    logger.info(f"Judging the time courses and the maps of {count} ICs")
    residual, places, is_frontal, derivations, notes = _use_positions(ica, recording)
    waves = inspect_waveforms(
        recording.prepared, ica, choose_high_pass(inst), reject, derivations
    )
    if np.isnan(waves.slope).all():
        notes.append("Spectra are not judged, as the pass band is too narrow.")
    labels, empty = read_labels(ica), recording.find_empty_rows()
    at_eyes = (places[:, 1] > _EYES_FRONT) & (places[:, 2] < _EYES_TOP)
    at_eyes &= np.abs(places[:, 0]) < _EYES_SIDE
    in_brain = lies_in_brain(residual, places)
    is_dipolar, is_slow = residual <= MOST_RESIDUAL_VARIANCE, waves.slope < _SLOW_SLOPE

    def suspect(index: int) -> tuple[str, str] | None:
        """Return the artifact of which an IC shows a sign, and that sign."""
        sign, share = waves.artifacts.get(index), waves.eye_movements[index]
        if sign is None or (sign == "muscle" and is_slow[index]):
            if at_eyes[index] and is_dipolar[index]:
                return "eye", "its dipole lies at the eyes"
            if share >= _MOST_EYE_MOVEMENT and places[index, 1] > _BEHIND_EARS:
                return "eye", f"it carries {share:.0%} of the eyes' movements"
        return None if sign is None else (sign, _SIGNS[sign])

    def overrule(index: int, kind: str, sign: str) -> tuple[str, str]:
        """Keep from removal an IC whose map or spectrum is not its artifact's."""
        if kind != "heart" and in_brain[index] and not waves.slope[index] > _RISING:
            return "other", f"{sign}, but a dipole in the brain explains its map"
        if kind == "eye" and not is_frontal[index]:
            is_noise = waves.artifacts.get(index) and not is_dipolar[index]
            return (
                "noise" if is_noise else "other",
                f"{sign}, but it peaks far from the eyes",
            )
        if (
            kind == "eye"
            and index not in waves.artifacts
            and waves.slope[index] > _SLOW_SLOPE
        ):
            return "other", f"{sign}, but it has few slow waves"
        is_even = waves.kurtosis[index] < _LEAST_KURTOSIS
        if sign == _SIGNS["eye"] and is_even and places[index, 2] > _EYES_TOP:
            return "other", f"{sign}, but it lies above the eyes and has no large waves"
        return kind, sign

    def judge(index: int) -> tuple[str, str]:
        slope = f"the spectrum's slope is {waves.slope[index]:.1f}"
        dipole = f"a dipole leaves {residual[index]:.0%} of the map unexplained"
        if index in ica.exclude:
            return "excluded", "it is in ica.exclude"
        if index in empty:
            return "empty", "the recording holds nothing of it"
        if index in labels:
            return labels[index], "so labeled in ica.labels_"
        if (found := suspect(index)) is not None:
            return overrule(index, *found)
        if waves.slope[index] > HIGHEST_SLOPE:
            return "flat spectrum", slope
        if residual[index] > MOST_RESIDUAL_VARIANCE:
            return "not dipolar", dipole
        return "brain", "no rule speaks against it"

    kinds, reasons = map(list, zip(*map(judge, range(count)), strict=True))
    for index, partner in _find_partners(kinds, waves.linked).items():
        kinds[index] = "brain"
        reasons[index] += f", but it is linked to IC {partner}, with which it mixes"
    focus = _measure_focus(recording.subspace.patterns)
    for index in np.flatnonzero(focus > _ONE_CHANNEL).tolist():
        # A muscle under one electrode has more of the high frequencies.
        is_open = kinds[index] in ("brain", "not dipolar") or (
            kinds[index] == "muscle" and is_slow[index]
        )
        is_alone = focus[index] > _ONLY_CHANNEL or (
            kinds[index] != "brain" and not is_dipolar[index]
        )
        if (
            is_open
            and is_alone
            and np.isfinite(residual[index])
            and index not in labels
        ):
            kinds[index] = "noise"
            reasons[index] = f"one channel holds {focus[index]:.0%} of its map"
    # Pre-whitened maps, in which channels of different types are comparable.
    sizes = np.sum(ica.get_components() ** 2, axis=0) * waves.variance
    shares = sizes / (sizes.sum() or 1.0)
    for note in notes:
        logger.info(note)
    return ICQuality(kinds, reasons, shares, residual, waves.slope, notes)


def lies_in_brain(residual: Array, places: Array) -> Array:
    """Tell of each dipole fit whether it shows a source in the brain beyond doubt."""
    bottom = np.where(places[:, 1] > _EYES_FRONT, _ABOVE_EYES, _BRAIN_BOTTOM)
    is_inside = np.digitize(np.linalg.norm(places, axis=1), _BRAIN_RADII) == 1
    return (residual < _CLEAR_DIPOLE) & (places[:, 2] > bottom) & is_inside


def _measure_focus(patterns: Array) -> Array:
    """Return the share of each map's power in its largest channel, at any reference."""
    squares = (patterns - np.median(patterns, axis=0)) ** 2
    return squares.max(axis=0) / squares.sum(axis=0).clip(1e-300)


def write_labels(ica: ICA, kinds: list[str]) -> None:
    """Put each IC's kind into ``ica.labels_``, under the keys of mne-icalabel."""
    keys = [_KEYS.get(kind, "other") for kind in kinds]
    ica.labels_ = {
        key + ending: [index for index, own in enumerate(keys) if own == key]
        for ending in ("", _OURS)
        for key in _KEYS.values()
    }


def read_labels(ica: ICA) -> dict[int, str]:
    """Return the kind of each labeled IC; an artifact's label outweighs "brain".

    MNE's detectors, ``corrmap`` and mne-icalabel each name them in their own way.
    Labels that name no kind, such as "alpha", are left out. So are those of
    :func:`write_labels`, as another recording may deserve other verdicts.
    """
    kinds: dict[int, str] = {}
    for kind, pattern in _LABELS.items():
        for label, components in ica.labels_.items():
            if re.search(pattern, str(label).strip().lower()):
                ours = ica.labels_.get(str(label).removesuffix(_OURS) + _OURS, ())
                for component in set(components).difference(ours):
                    kinds.setdefault(int(component), kind)
    # ICLabel calls most ICs of unnotched data line noise, which says nothing of them.
    if list(kinds.values()).count("line noise") > _MOST_LINE_NOISE * ica.n_components_:
        return {index: kind for index, kind in kinds.items() if kind != "line noise"}
    return kinds


def _find_partners(kinds: list[str], linked: Array) -> dict[int, int]:
    """Return the ICs that are not dipolar but linked to brain, each with a partner.

    An instantaneous ICA prefers the sum and the difference of a source and its delayed
    copy. The convolutive fit parts them again, if it is given both.
    """
    is_brain, is_open = (np.equal(kinds, kind) for kind in ("brain", "not dipolar"))
    linked = linked & np.outer(is_brain | is_open, is_brain | is_open)
    groups = connected_components(linked, False)[1]
    found = np.flatnonzero(is_open & np.isin(groups, groups[is_brain]))
    return {int(k): int(np.argmax(linked[k] * (1 + is_brain))) for k in found}


@show_clock("Dipoles")
def _use_positions(
    ica: ICA, recording: RecordingView
) -> tuple[Array, Array, Array, Array, list[str]]:
    """Return the dipoles' residuals and places, and which maps may be the eyes'.

    The eyes' derivations and notes follow.
    """
    info, note = place_electrodes(describe_ica_sensors(ica, recording))
    if info is not None:
        try:
            residual, places = scan_dipoles(recording.subspace.patterns, info)
            notes = [f"For dipole fits, {note}."] if note else []
            is_frontal = peak_at_eyes(recording.subspace.patterns, info)
            return residual, places, is_frontal, make_derivations(info), notes
        except ValueError:
            note = "no sphere fits the electrodes' positions"
    unknown = np.full((ica.n_components_, 3), np.nan)
    none = np.zeros((2, len(ica.ch_names)))
    return (
        unknown[:, 0],
        unknown,
        np.ones(len(unknown), bool),
        none,
        [f"Dipolarity is not judged, as {note}."],
    )


def describe_ica_sensors(ica: ICA, recording: RecordingView) -> mne.Info:
    """Return the ICA's sensors, with the recording's positions if it has more."""
    info = recording.subspace.describe_sensors(recording.inst.info)
    return edit_info(info, projs=ica.info["projs"])
