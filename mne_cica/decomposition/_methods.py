"""Offer a function whose first argument is a fitted model as a method of that model."""

import inspect
import re
from collections.abc import Callable
from functools import update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def as_method(function: F) -> F:
    """Return a copy of ``function`` whose first argument is documented as ``self``.

    The copy runs the same code, so its arguments and defaults cannot drift apart.
    """
    method = FunctionType(function.__code__, function.__globals__)
    method.__defaults__ = function.__defaults__
    method.__kwdefaults__ = function.__kwdefaults__
    update_wrapper(method, function)
    signature = inspect.signature(function)
    first, *others = signature.parameters.values()
    first_as_self = inspect.Parameter("self", first.kind)
    vars(method)["__signature__"] = signature.replace(
        parameters=[first_as_self, *others]
    )
    text = re.sub(rf" *{first.name} : .*\n.*\n", "", function.__doc__ or "", count=1)
    method.__doc__ = re.sub(r" *Parameters\n *-+\n\n", "", text)
    return cast(F, method)
