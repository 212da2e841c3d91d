"""The axes of electrode positions: x to the right ear, y to the nose and z up."""

import re
from itertools import permutations, product

import mne
import numpy as np

from .._base import Array
from ._channels import get_positions, make_template, spell_scalp_names

# Correlations with the template. A quarter turn gives about 0.2.
_LEAST_AGREEMENT, _SURE_AGREEMENT = 0.7, 0.9
_TURNS = np.array(
    [
        np.eye(3)[list(order)] * signs
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ]
)
_DIRECTIONS = dict(zip("RASLPI", np.vstack([np.eye(3), -np.eye(3)]), strict=True))
_WORDS = {
    "R": "right|rpa",
    "L": "left|lpa",
    "A": "anterior|nose|nasion|front|forward",
    "P": "posterior|inion|back",
    "S": r"superior|vertex|\bup|top",
    "I": "inferior|down",
}


def contradict_names(points: dict[str, Array]) -> bool | None:
    """Tell whether positions lie elsewhere than their names say; None without names."""
    agreement = _measure_agreement(points, _TURNS[:1])[0]
    return None if np.isnan(agreement) else bool(agreement < _LEAST_AGREEMENT)


def list_points(info: mne.Info) -> dict[str, Array]:
    """Return the position of each EEG electrode that has one."""
    positions, is_placed = get_positions(info)
    eeg = mne.pick_types(info, eeg=True, exclude=())
    return {info["ch_names"][k]: positions[k] for k in eeg if is_placed[k]}


def read_axes(description: str) -> Array | None:
    """Return what turns the axes that a text describes into ours, if it surely tells.

    It may have a code such as ``ALS``, or words such as ``x points to the nose``. A
    mirror image is taken for a misreading, as nothing in the data could reveal one.
    """
    codes = set(re.findall(r"\b[RLAPSI]{3}\b", description))
    told: dict[str, str] = {}
    parts = re.split(r"(?<![a-z-])\+?([xyz])(?![a-z])", description.lower())
    for axis, text in zip(parts[1::2], parts[2::2], strict=True):
        text = re.split(r"[.;,]|\band\b", text)[0]
        text = re.sub(r"\bfrom\b.*?(\bto|$)", "", text)  # where the axis starts
        found = "".join(k for k, words in _WORDS.items() if re.search(words, text))
        if found:
            told.setdefault(axis, found)
    if told.keys() >= {"x", "y"}:
        codes.add(told["x"] + told["y"] + told.get("z", "S"))
    if len(codes) != 1 or len(code := codes.pop()) != 3:
        return None
    turn = np.transpose([_DIRECTIONS[letter] for letter in code])
    return turn if np.linalg.det(turn) > 0 else None


def turn_back(points: dict[str, Array], title: str) -> dict[str, Array]:
    """Swap and flip the axes if that brings standard names to their places."""
    if not contradict_names(points):
        return points
    agreement = _measure_agreement(points, _TURNS)
    state = f"The electrodes of {title} do not lie where their names say"
    if agreement.max() < _SURE_AGREEMENT:
        mne.utils.warn(
            f"{state}. x must point to the right ear, y to the nose and z up. Check "
            "the names and the columns, or add rows for Nasion, LPA and RPA."
        )
        return points
    turn = _TURNS[agreement.argmax()]
    right, nose, up = ("-" * int(x.sum() < 0) + "xyz"[abs(x).argmax()] for x in turn)
    mne.utils.warn(
        f"{state}, so its axes are turned: {right} is taken to point to the right ear, "
        f"{nose} to the nose and {up} up."
    )
    return {name: turn @ point for name, point in points.items()}


def _measure_agreement(points: dict[str, Array], turns: Array) -> Array:
    """Return how electrodes with standard names correlate with the template.

    There is one value for each matrix in ``turns``, and it is NaN with too few names.
    """
    template = make_template().get_positions()["ch_pos"]
    places = spell_scalp_names(list(points))
    pairs = [(points[name], template[x]) for name, x in places.items() if x in template]
    if len(pairs) < 4:
        return np.full(len(turns), np.nan)
    ours, theirs = (side - side.mean(axis=0) for side in np.transpose(pairs, (1, 0, 2)))
    sizes = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return np.einsum("tij,nj,ni->t", turns, ours, theirs) / sizes
