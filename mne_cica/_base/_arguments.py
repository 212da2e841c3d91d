"""Checks of arguments, with one wording for the whole package."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
LOWEST_FREQUENCY = 0.001  # Hz; a filter or wavelet lasts several of its periods
Array: TypeAlias = NDArray[Any]


class Most:
    """The largest value of each kind of count and length, so that a slip is refused.

    An argument that only caps something, such as ``max_iter``, has none.
    """

    PERMUTATIONS = 1_000_000
    SPLITS = JOBS = COMPONENTS = LAGS = CYCLES = 10_000
    WINDOW_SAMPLES = 10_000_000
    SECONDS = 10_000  # to either side of zero
    SIMULATED_SECONDS, SIMULATED_SAMPLES = 100_000, 100_000_000


def check_int(
    value: Any, name: str, minimum: int = 0, *, most: int | None = None
) -> int:
    """Return a Python or NumPy integer from ``minimum`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    check_limit(int(value), name, most)
    return int(value)


def check_float(
    value: Any, name: str, *, allow_zero: bool = False, most: int | None = None
) -> float:
    """Return a finite positive number (or zero, if allowed), up to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not allow_zero):
        bound = "at least 0" if allow_zero else "above 0"
        raise ValueError(f"{name} must be finite and {bound}, got {value}.")
    check_limit(number, name, most)
    return number


def check_limit(value: float, name: str, most: int | None) -> None:
    """Refuse a value beyond one of :class:`Most`."""
    if most is not None and abs(value) > most:
        raise ValueError(
            f"{name} is {value}, beyond the limit of {most:,}. Give a smaller value; "
            "times are in seconds, and lags in samples."
        )


def check_frequency(value: float, name: str) -> float:
    """Return a frequency whose filter or wavelet is of a length that can be made."""
    if value < LOWEST_FREQUENCY:
        raise ValueError(
            f"{name} is {value:g} Hz, below the limit of {LOWEST_FREQUENCY:g} Hz. Give "
            "a higher frequency."
        )
    return value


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


def resolve_alias(default: Any = None, **pair: Any) -> Any:
    """Return the value of an argument that has two names, the clear one first.

    The clear name is unset if it is None, and the other if it equals ``default``.
    """
    (name, value), (alias, other) = pair.items()
    if value is None:
        return other
    if other is not None and (default is None or other not in (default, value)):
        raise TypeError(f"{alias} is another name for {name}. Give only {name}.")
    return value


def alias_of(name: str) -> Any:
    """Return a property that reads and sets the attribute ``name``."""
    return property(
        lambda self: getattr(self, name),
        lambda self, value: setattr(self, name, value),
        doc=f"Another name for ``{name}``.",
    )


def check_flag(value: Any, name: str) -> bool:
    """Return a Python or NumPy bool as a bool; text such as "no" would be true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)
