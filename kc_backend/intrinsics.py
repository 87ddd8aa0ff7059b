"""Machine operations on 64 pixels at once, which numba does not offer.

They are written in LLVM's portable vector language, so each processor gets its own best instructions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

_WORD = ir.IntType(64)

intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
"""Makes a function for compiled code to call, without the first argument."""


@intrinsic
def ones(typing: Any, word: Any) -> Any:
    """The number of set bits."""
    return types.uint64(types.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def at_most(typing: Any, values: Any, word: Any, limit: Any) -> Any:
    """Bit i is whether ``values[64 * word + i] <= limit``. The array is contiguous, and holds all 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, scalar = arguments
        vector, lanes = ir.VectorType(scalar.type, 64), ir.VectorType(ir.IntType(32), 64)
        data = context.make_array(signature.args[0])(context, builder, array).data
        start = builder.gep(data, [builder.mul(index, index.type(64))])
        loaded = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, lanes(None))
        compare = builder.fcmp_ordered if isinstance(values.dtype, types.Float) else builder.icmp_unsigned
        return builder.bitcast(compare("<=", loaded, repeated), _WORD)

    return types.uint64(values, types.intp, values.dtype), generate
