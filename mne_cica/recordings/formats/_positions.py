"""Read a table of electrode positions, as people and spreadsheets save it."""

import re
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import mne
import numpy as np

from ..._base import Array, logger
from .._axes import contradict_names, turn_back
from ._table import NO_NUMBER, NUMBER, SEPARATORS, Row, split_rows

_NAME_COLUMNS = ("name", "label", "electrode", "chan", "ch", "site", "sensor")
_SPHERICAL = {"theta", "phi", "radius", "azimuth", "elevation", "inclination"}
METERS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_HEAD = (0.04, 0.4)  # meters from the origin to a usual electrode
_RADIUS = 0.095  # of MNE's standard head
_LANDMARKS = {"nasion": "nasion|nas|nz|fidnz", "lpa": "lpa|fidt9", "rpa": "rpa|fidt10"}


class _Layout(NamedTuple):
    first: int  # the index of the first row of data
    name: int
    axes: list[int]
    header: list[str] | None = None


def has_axes(text: str) -> bool:
    """Tell whether a text has columns that are headed x, y and z."""
    return any(_find_axes(row.cells) for row in _split(text))


def read_points(text: str, may_be_empty: bool = False) -> dict[str, Array]:
    """Return the points in a table of names and x, y and z, in its own unit."""
    rows = _split(text)
    if may_be_empty and not any(_is_data(row.cells) for row in rows):
        return {}
    layout = _find_layout(rows)
    points: dict[str, Array] = {}
    for line, name, position in _read_rows(rows[layout.first :], layout):
        if not np.array_equal(points.setdefault(name, position), position):
            raise ValueError(f"line {line} gives {name} a second, different position")
    if not points and not may_be_empty:
        raise ValueError("it holds no position")
    return points


def name_landmarks(names: Iterable[str]) -> dict[str, str]:
    """Return the name that stands for the nasion and for each ear, where one does."""
    return {
        key: name
        for key, pattern in _LANDMARKS.items()
        for name in names
        if re.fullmatch(pattern, name.lower())
    }


def make_montage(
    points: dict[str, Array], title: str, landmarks: dict[str, Array] | None = None
) -> mne.channels.DigMontage:
    """Return points of any unit and axes as a montage; ``landmarks`` are in meters."""
    scale = find_scale(np.array(list(points.values())))
    points = {name: scale * point for name, point in points.items()}
    if len(named := name_landmarks(points)) == len(_LANDMARKS):
        landmarks = {key: points.pop(name) for key, name in named.items()}
    if landmarks:
        montage = mne.channels.make_dig_montage(points, **landmarks)
    else:
        montage = mne.channels.make_dig_montage(points, coord_frame="head")
    return check_axes(montage, title)


def check_axes(montage: mne.channels.DigMontage, title: str) -> mne.channels.DigMontage:
    """Return a montage of any format, turned if standard names show the need."""
    points = montage.get_positions()["ch_pos"]
    points = {name: x for name, x in points.items() if np.isfinite(x).all() and x.any()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Fiducial point")
        move = mne.channels.compute_native_head_t(montage, verbose="error")
    if not contradict_names(
        {name: mne.transforms.apply_trans(move, x) for name, x in points.items()}
    ):
        return montage
    return mne.channels.make_dig_montage(turn_back(points, title), coord_frame="head")


def _split(text: str) -> list[Row]:
    """Return the rows that hold anything, by the separator that yields most numbers."""
    tables = [
        [row for row in split_rows(text, separator) if not _is_comment(row.cells)]
        for separator in SEPARATORS
    ]
    return max(tables, key=lambda rows: sum(_is_data(row.cells) for row in rows))


def _is_comment(cells: list[str]) -> bool:
    """Tell a comment from a heading, which can look like one."""
    return cells[0].startswith("#") and not _find_axes(cells)


def _is_data(cells: list[str]) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 3


def _list_words(cell: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower())


def _find_axes(cells: list[str]) -> list[int] | None:
    """Return the columns of x, y and z, if ``cells`` head them: "X", "pos_x (mm)"."""
    axes = []
    for axis in "xyz":
        exact = [n for n, cell in enumerate(cells) if cell.lower() == axis]
        found = exact or [
            n for n, cell in enumerate(cells) if axis in _list_words(cell)
        ]
        axes.append(found)
    if not all(axes) or len({found[0] for found in axes}) < 3 or _is_data(cells):
        return None
    if any(len(found) > 1 for found in axes):
        raise ValueError(f"several columns could be x, y or z: {', '.join(cells)}")
    return [found[0] for found in axes]


def _find_layout(rows: list[Row]) -> _Layout:
    first = next((n for n, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        raise ValueError("no line has a name and three numbers")
    cells = rows[first].cells
    numbers = [n for n, cell in enumerate(cells) if NUMBER.fullmatch(cell)]
    texts = [n for n, cell in enumerate(cells) if cell and n not in numbers]
    for index in reversed(range(first)):
        header = rows[index].cells
        if axes := _find_axes(header):
            if set(axes) & set(texts):  # R writes no heading for the names of rows
                header, axes = ["", *header], [axis + 1 for axis in axes]
            others = [n for n in range(len(cells)) if n not in axes]
            named = [
                n
                for word in _NAME_COLUMNS
                for n in others
                if n < len(header)
                and any(w.startswith(word) for w in _list_words(header[n]))
            ]
            names = [n for n in named if n in texts] or named or texts or others
            if not names:
                raise ValueError("no column holds the names of the electrodes")
            return _Layout(index + 1, names[0], axes, header)
        if _SPHERICAL & {word for cell in header for word in _list_words(cell)}:
            raise ValueError(f"line {rows[index].line} heads angles, not x, y and z")
    if len(numbers) == 4 and cells[numbers[0]].isdecimal():  # a number for each row
        texts, numbers = [*texts, numbers[0]], numbers[1:]
    if len(numbers) != 3 or not texts:
        raise ValueError(
            f"line {rows[first].line} is not a name and three numbers, and no line "
            "above it heads the columns name, x, y and z"
        )
    return _Layout(first, texts[0], numbers)


def _read_rows(rows: list[Row], layout: _Layout) -> Iterator[tuple[int, str, Array]]:
    for line, cells in rows:
        if _find_axes(cells):  # the heading again, where two tables were joined
            continue
        if layout.header and any(map(NUMBER.fullmatch, cells[len(layout.header) :])):
            raise ValueError(
                f"line {line} has more numbers than there are columns, as when a "
                "comma is both the separator and the decimal mark"
            )
        cells = cells + [""] * (max(layout.name, *layout.axes) + 1 - len(cells))
        name, values = cells[layout.name], [cells[axis] for axis in layout.axes]
        wrong = [value for value in values if not NUMBER.fullmatch(value)]
        if len(wrong) == 3 and not any(re.search(r"\d[.,]\d", c) for c in cells):
            continue  # an electrode without a position, or a remark
        if name.lower() in ("total", "sum", "mean", "average"):  # a spreadsheet's
            continue
        if wrong and all(value.lower() in NO_NUMBER for value in wrong):
            mne.utils.warn(
                f"Line {line} of the table of positions lacks a coordinate, so {name} "
                "gets no position."
            )
            continue
        if wrong:
            raise ValueError(f"line {line} has {wrong[0]!r} where a number should be")
        if not name:
            raise ValueError(f"line {line} has a position but no name")
        position = np.array([float(value.replace(",", ".")) for value in values])
        if position.any():  # zeros stand for an unknown position
            yield line, name, position


def find_scale(positions: Array) -> float:
    """Return the meters in the table's unit: the one that gives the size of a head."""
    radii = np.linalg.norm(positions, axis=1)
    radius = float(np.median(radii))
    if np.median(np.abs(radii - 1)) < 0.1:
        logger.info(f"Scaling positions on a unit sphere to {_RADIUS} m")
        return _RADIUS / radius
    width = float(np.ptp(positions, axis=0).max())
    if radius > 2 * width > 0 and len(positions) > 8:  # the origin is not in the head
        radius = width / 2
    for unit, meters in METERS.items():
        if _HEAD[0] <= radius * meters < _HEAD[1]:
            logger.info(f"Reading the positions in {unit}")
            return meters
    raise ValueError(
        f"the electrodes lie about {radius:.3g} from the origin, which is the size of "
        "a head in none of m, cm and mm"
    )
