"""Short vectors of float64 for numba kernels.

LLVM does not find register-blocked loops by itself. A vector here is a row of its
portable vectors of LANES numbers, which it lowers to whatever the CPU has: SSE2, AVX2
or NEON. Nothing here checks bounds.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from ..._base import Array

LANES = 4

# Callers leave out an intrinsic's first argument, which its signature does not show.
_intrinsic: Any = intrinsic(prefer_literal=True)

_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)
_PART = ir.VectorType(_DOUBLE, LANES)


def round_up(count: int, multiple: int) -> int:
    """Return the least multiple of ``multiple`` that is not below ``count``."""
    return -(-count // multiple) * multiple


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    values = np.zeros(size + 8)
    return values[-values.ctypes.data % 64 // 8 :][:size].reshape(shape)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.n_parts = width // LANES
        super().__init__(name=f"float64x{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_PART, vector.n_parts))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _find_parts(builder: Any, first: Any, stride: Any, vector: _Vector) -> list[Any]:
    offsets = (builder.mul(stride, stride.type(n)) for n in range(vector.n_parts))
    places = (builder.gep(first, [offset]) for offset in offsets)
    return [builder.bitcast(place, _PART.as_pointer()) for place in places]


def _repeat(builder: Any, address: Any) -> Any:
    first = builder.insert_element(_PART(None), builder.load(address), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _join(builder: Any, parts: Iterable[Any]) -> Any:
    return cgutils.pack_array(builder, list(parts))


def _zip_parts(builder: Any, vectors: Any) -> Any:
    return zip(*(cgutils.unpack_tuple(builder, v) for v in vectors), strict=True)


@_intrinsic
def zeros(_: Any, width: Any) -> Any:
    """Return a vector of ``width`` zeros: a constant, and a multiple of LANES."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_value_type(signature.return_type)(None)

    return _Vector(width.literal_value)(width), generate


@_intrinsic
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """Return ``array.flat[index : index + width]`` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        places = _find_parts(builder, first, _INDEX(LANES), signature.return_type)
        return _join(builder, (builder.load(place, align=8) for place in places))

    return _Vector(width.literal_value)(array, types.intp, width), generate


@_intrinsic
def gather(_: Any, array: Any, index: Any, stride: Any, width: Any) -> Any:
    """Return a vector whose parts lie ``stride`` apart, from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        places = _find_parts(builder, first, args[2], signature.return_type)
        return _join(builder, (builder.load(place, align=8) for place in places))

    return _Vector(width.literal_value)(array, types.intp, types.intp, width), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any, stride: Any) -> Any:
    """Write ``vector``'s parts ``stride`` apart, from ``array.flat[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        places = _find_parts(builder, first, args[3], vector)
        for part, place in zip(
            cgutils.unpack_tuple(builder, args[2]), places, strict=True
        ):
            builder.store(part, place, align=8)

    return types.void(array, types.intp, vector, types.intp), generate


@_intrinsic
def spread(_: Any, array: Any, index: Any, width: Any) -> Any:
    """Return a vector that repeats ``array.flat[index]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        part = _repeat(builder, _address(context, builder, signature, args))
        return _join(builder, [part] * signature.return_type.n_parts)

    return _Vector(width.literal_value)(array, types.intp, width), generate


@_intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return ``left * right + addend``, fused where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(_PART, [_PART] * 3),
            f"llvm.fmuladd.v{LANES}f64",
        )
        triples = _zip_parts(builder, args)
        return _join(builder, (builder.call(function, parts) for parts in triples))

    return left(left, right, addend), generate


@_intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """Return ``left + right``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _join(builder, (builder.fadd(*two) for two in _zip_parts(builder, args)))

    return left(left, right), generate


@_intrinsic
def spread_each(_: Any, array: Any, index: Any, width: Any) -> Any:
    """Return a vector whose n-th part repeats ``array.flat[index + n]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        numbers = map(_INDEX, range(signature.return_type.n_parts))
        return _join(
            builder, (_repeat(builder, builder.gep(first, [n])) for n in numbers)
        )

    return _Vector(width.literal_value)(array, types.intp, width), generate


@_intrinsic
def transpose(_: Any, square: Any) -> Any:
    """Return a vector of LANES parts with its parts and lanes exchanged."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pick(first: Any, second: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(
                first, second, ir.VectorType(_INDEX, LANES)(lanes)
            )

        a, b, c, d = cgutils.unpack_tuple(builder, args[0])
        pairs = [
            (pick(a, b, lanes), pick(c, d, lanes))
            for lanes in ([0, 4, 2, 6], [1, 5, 3, 7])
        ]
        halves = [0, 1, 4, 5], [2, 3, 6, 7]
        return _join(builder, (pick(*pair, half) for half in halves for pair in pairs))

    return square(square), generate


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading ``array.flat[index]`` into the cache; it need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_INDEX] * 3])
        function = cgutils.get_or_insert_function(
            builder.module, kind, "llvm.prefetch.p0"
        )
        builder.call(function, [address, *map(_INDEX, (0, 2, 1))])  # read, L2, data

    return types.void(array, types.intp), generate
