"""Vectors of float32 for compiled loops, where the compiler would not keep sums in registers by itself.

They are written in LLVM's portable vector language, so each processor gets its own best instructions.
``+``, ``-`` and ``*`` work on two vectors, or on one and a number, and round just as they do on float32.
An index counts elements from the start of a contiguous array of any shape. Nothing checks it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import models

from kc_backend.intrinsics import intrinsic

LANES = 16
"""The floats in a vector."""

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


@extending.register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.lanes))


_VECTOR = _Vector(LANES)


def _shuffled(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    order = [_INDEX(lane) for lane in lanes]
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.VectorType(number.type, lanes)(ir.Undefined), number, _INDEX(0))
    return _shuffled(builder, first, first, [0] * lanes)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """To so many elements of the array that is the first argument, from the index that is the second."""
    start = builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )
    return builder.bitcast(start, ir.VectorType(start.type.pointee, count).as_pointer())


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    def typer(first: Any, second: Any) -> Any:
        return next((kind for kind in (first, second) if isinstance(kind, _Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, lanes = zip(arguments, signature.args, strict=True), signature.return_type.lanes
        return getattr(builder, instruction)(*(_as_vector(context, builder, *pair, lanes) for pair in pairs))

    for operation in operations:
        extending.type_callable(operation)(lambda context: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector)):
            extending.lower_builtin(operation, *kinds)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")


def _loader(lanes: int, channels: int) -> Callable[..., Any]:
    vector = _Vector(lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_pointer(context, builder, signature, arguments, lanes * channels), align=1)
        planes = [
            _shuffled(builder, values, values, range(c, lanes * channels, channels)) for c in range(channels)
        ]
        if signature.args[0].dtype != types.float32:
            planes = [builder.uitofp(plane, context.get_value_type(vector)) for plane in planes]
        return planes[0] if channels == 1 else context.make_tuple(builder, signature.return_type, planes)

    result = vector if channels == 1 else types.UniTuple(vector, channels)
    return intrinsic(lambda typing, array, index: (result(array, types.intp), generate))


load = _loader(LANES, 1)
"""``load(array, index)``: a vector of float32, or of unsigned or bool elements converted to it."""

load_three, load_four = _loader(LANES, 3), _loader(LANES, 4)
"""The same for so many interleaved channels: a vector of each."""

load_short = _loader(4, 1)
"""The same as `load` for a vector of only four."""


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to a float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments, vector.lanes), align=4)

    return types.void(array, types.intp, vector), generate


@intrinsic
def store_four(typing: Any, array: Any, index: Any, vectors: Any) -> Any:
    """Write a tuple of four vectors as interleaved channels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        a, b, c, d = cgutils.unpack_tuple(builder, arguments[2])
        halves = _shuffled(builder, a, b, range(2 * LANES)), _shuffled(builder, c, d, range(2 * LANES))
        mixed = _shuffled(builder, *halves, [k * LANES + lane for lane in range(LANES) for k in range(4)])
        builder.store(mixed, _pointer(context, builder, signature, arguments, 4 * LANES), align=4)

    return types.void(array, types.intp, vectors), generate


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    """A vector with this number in every lane."""
    return _VECTOR(number), lambda context, builder, _, values: _as_vector(
        context, builder, values[0], number, LANES
    )


@intrinsic
def kept(typing: Any, mask: Any, index: Any, vector: Any) -> Any:
    """The `vector` where the bool array `mask` is set, and 0 elsewhere, even in place of NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.load(_pointer(context, builder, signature, arguments, LANES), align=1)
        is_set = builder.icmp_unsigned("!=", flags, flags.type(None))
        return builder.select(is_set, arguments[2], arguments[2].type(None))

    return _VECTOR(mask, types.intp, _VECTOR), generate


@intrinsic
def greater(typing: Any, values: Any, index: Any, other: Any) -> Any:
    """Bit i of 64 is whether ``values[index + i] > values[other + i]``, in a float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (
            builder.load(_pointer(context, builder, signature, (arguments[0], at), 64), align=4)
            for at in arguments[1:]
        )
        return builder.bitcast(builder.fcmp_ordered(">", first, second), ir.IntType(64))

    return types.uint64(values, types.intp, types.intp), generate
