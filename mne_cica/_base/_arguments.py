"""Checks of arguments, with one wording for the whole package."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def check_int(value: Any, name: str, minimum: int = 0) -> int:
    """Return a Python or NumPy integer of at least ``minimum`` as an int."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_float(value: Any, name: str, *, allow_zero: bool = False) -> float:
    """Return a finite positive number (or zero, if allowed) as a float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not allow_zero):
        bound = "at least 0" if allow_zero else "above 0"
        raise ValueError(f"{name} must be finite and {bound}, got {value}.")
    return number


def check_option(value: T, name: str, options: Collection[Any]) -> T:
    """Return ``value`` if it is one of ``options``."""
    if not (value is None or isinstance(value, str)) or value not in options:
        listed = ", ".join(repr(option) for option in options)
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def as_seed(rng: Any) -> int | None:
    """Return ``rng`` as an integer that every library takes and a file can hold."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**31))
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31 - 1))
    return None if rng is None else check_int(rng, "rng")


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
