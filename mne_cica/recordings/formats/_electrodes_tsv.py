"""Take the electrodes' positions from an electrodes.tsv and its coordsystem.json."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._base import Array
from ._montage import set_montage
from ._positions import METERS, find_scale, make_montage, name_landmarks, read_points
from ._readers import Source
from ._sidecars import read_entities, read_json
from ._table import read_text

# In these systems x points to the nose, and y to the left ear.
_TO_THE_NOSE = ("eeglab", "ctf", "4dbti", "kityokogawa")
_QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


def take_electrodes(source: Source, path: Path, about: Path | None) -> None:
    """Set positions as a table given as the montage would, in the axes it declares."""
    inst, facts = source.inst, {} if about is None else read_json(about)
    try:
        if not (points := read_points(read_text(path), may_be_empty=True)):
            return
        if not len(mne.pick_types(inst.info, eeg=True, exclude=())) or (
            "iEEGCoordinateSystem" in facts
        ):
            _place_inside(inst, points, facts)
            return
        system = facts.get("EEGCoordinateSystem") or read_entities(path).get("space")
        landmarks = _read_landmarks(facts, system)
        if str(system).lower().startswith(_TO_THE_NOSE):
            points, landmarks = (
                {name: _QUARTER_TURN @ point for name, point in each.items()}
                for each in (points, landmarks)
            )
        if _is_head_frame(landmarks):  # they have nothing to add
            landmarks = {}
        source.notes += set_montage(inst, make_montage(points, path.name, landmarks))
    except ValueError as error:
        raise ValueError(
            f"No positions could be read from {path.name} ({str(error).rstrip('.')}). "
            "Correct it, or give --montage, which takes its place."
        ) from error


def _is_head_frame(landmarks: dict[str, Array]) -> bool:
    signs = [np.sign(point.round(6)).tolist() for point in landmarks.values()]
    return signs == [[0, 1, 0], [-1, 0, 0], [1, 0, 0]]


def _read_landmarks(facts: dict[str, Any], system: Any) -> dict[str, Array]:
    """Return the nasion and both ears in meters, if in the electrodes' system."""
    for kind in ("AnatomicalLandmark", "Fiducials"):
        given = facts.get(f"{kind}Coordinates")
        if isinstance(given, dict) and facts.get(f"{kind}CoordinateSystem") == system:
            try:
                names = name_landmarks(given)
                points = np.array([given[name] for name in names.values()], float)
                if points.shape == (3, 3) and np.isfinite(points).all():
                    return dict(zip(names, find_scale(points) * points, strict=True))
            except (TypeError, ValueError):  # placeholders
                continue
    return {}


def _place_inside(inst: Any, points: dict[str, Array], facts: dict[str, Any]) -> None:
    """Set the positions of implanted electrodes, which show no head's size or axes."""
    if meters := METERS.get(str(facts.get("iEEGCoordinateUnits"))):
        scaled = {name: meters * point for name, point in points.items()}
        montage = mne.channels.make_dig_montage(scaled, coord_frame="head")
        inst.set_montage(montage, on_missing="ignore", verbose="error")
