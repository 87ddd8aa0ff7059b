"""The product of matrices that lie scattered in memory: the one heavy operation of the network.

An image's patches are such a matrix, so a convolution and both of its gradients are one product each, with
nothing copied (Dukhan 2019, "The indirect convolution algorithm"). The innermost loop is in LLVM's portable
vector language. Every sum has a fixed order, so results depend neither on threads nor on tiles.
The columns of a right factor and of a result come in runs of `LANES`.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen

from kc_backend.compiled import compiled
from kc_backend.intrinsics import intrinsic
from kc_backend.region.vectors import LANES

_WIDE_REGISTERS = "+avx512f" in codegen.get_host_cpu_features()
_NARROW_ROWS, _WIDE_ROWS = 8 if _WIDE_REGISTERS else 6, 6
"""The rows, of one vector and with AVX-512 of two, that are summed at once: as many as fit the registers."""

_DEPTH = 144
"""Long sums are taken in parts of so many terms, whose factors stay in the processor's cache."""

_NO_BIAS = np.zeros(0, np.float32)


class Matrix(NamedTuple):
    """A matrix whose element (i, j) is ``values[rows[i] + columns[j]]``. `values` is flat float32."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray) -> Self:
        """A contiguous two-dimensional `array`, sharing its memory."""
        return cls(array.reshape(-1), np.arange(0, array.size, array.shape[1]), np.arange(array.shape[1]))

    @property
    def transposed(self) -> Self:
        return type(self)(self.values, self.columns, self.rows)


def add_product(left: Matrix, right: Matrix, out: Matrix) -> None:
    """``out += left @ right``. Elements of `out` may share memory, and then all add to it."""
    _product(*left, *right, *out, _NO_BIAS, np.float32(0))


def set_product(left: Matrix, right: Matrix, out: Matrix, bias: np.ndarray, floor: float) -> None:
    """``out = maximum(left @ right + bias, floor)``, with a `bias` for each column."""
    _product(*left, *right, *out, bias, np.float32(floor))


def product(left: Matrix, right: Matrix) -> np.ndarray:
    """``left @ right`` as a new array."""
    out = np.zeros((len(left.rows), len(right.columns)), np.float32)
    add_product(left, right, Matrix.of(out))
    return out


def _block(vectors: int, at_once: int) -> Any:
    """The compiled step that makes so many rows of a product `at_once`, and so many `vectors` of columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        matrices, row, column, start, stop, floor = arguments
        arrays = [
            context.make_array(kind)(context, builder, builder.extract_value(matrices, index))
            for index, kind in enumerate(signature.args[0])
        ]
        a, a_rows, a_columns, b, b_rows, b_columns, c, c_rows, c_columns, bias = (x.data for x in arrays)
        height, has_bias = arrays[1].nitems, builder.icmp_signed(">", arrays[-1].nitems, row.type(0))
        vector, lanes = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def moved(pointer: Any, offsets: Any, index: Any) -> Any:
            return builder.gep(pointer, [builder.load(builder.gep(offsets, [index]))])

        def load(pointer: Any) -> Any:
            return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)

        def store(value: Any, pointer: Any) -> None:
            builder.store(value, builder.bitcast(pointer, vector.as_pointer()), align=4)

        def repeated(scalar: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, lanes(None))

        rows = [builder.add(row, row.type(i)) for i in range(at_once)]
        exists = [builder.icmp_signed("<", i, height) for i in rows]
        columns = [builder.add(column, row.type(LANES * j)) for j in range(vectors)]
        lefts = [moved(a, a_rows, builder.select(ok, i, row)) for i, ok in zip(rows, exists, strict=True)]
        rights = [moved(b, b_columns, j) for j in columns]
        sums = [[cgutils.alloca_once_value(builder, vector(None)) for _ in columns] for _ in rows]
        with cgutils.for_range(builder, stop, start) as loop:
            factors = [load(moved(right, b_rows, loop.index)) for right in rights]
            for left, totals in zip(lefts, sums, strict=True):
                scalar = repeated(builder.load(moved(left, a_columns, loop.index)))
                for factor, total in zip(factors, totals, strict=True):
                    builder.store(builder.call(multiply_add, [scalar, factor, builder.load(total)]), total)

        outs, least = [moved(c, c_columns, j) for j in columns], repeated(floor)
        for i, ok, totals in zip(rows, exists, sums, strict=True):
            with builder.if_then(ok, likely=True), builder.if_else(has_bias) as (setting, adding):
                with setting:
                    for j, out, total in zip(columns, outs, totals, strict=True):
                        value = builder.fadd(builder.load(total), load(builder.gep(bias, [j])))
                        value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
                        store(value, moved(out, c_rows, i))
                with adding:
                    for out, total in zip(outs, totals, strict=True):
                        place = moved(out, c_rows, i)
                        store(builder.fadd(builder.load(total), load(place)), place)

    def typed(typing: Any, matrices: Any, row: Any, column: Any, start: Any, stop: Any, floor: Any) -> Any:
        return types.void(matrices, *[types.intp] * 4, types.float32), generate

    return intrinsic(typed)


_narrow_block, _wide_block = _block(1, _NARROW_ROWS), _block(2, _WIDE_ROWS)


@compiled
def _product(
    a: np.ndarray,
    a_rows: np.ndarray,
    a_columns: np.ndarray,
    b: np.ndarray,
    b_rows: np.ndarray,
    b_columns: np.ndarray,
    c: np.ndarray,
    c_rows: np.ndarray,
    c_columns: np.ndarray,
    bias: np.ndarray,
    floor: np.float32,
) -> None:
    """`set_product` of the matrices a and b into c or, if `bias` is empty, `add_product`."""
    depth, width = len(b_rows), len(b_columns)
    fits = len(a_columns) == depth and len(a_rows) == len(c_rows) and len(c_columns) == width
    if not fits or width % LANES or len(bias) not in (0, width):
        raise ValueError("the matrices do not fit together")
    matrices = a, a_rows, a_columns, b, b_rows, b_columns, c, c_rows, c_columns, bias
    part = depth if len(bias) else _DEPTH
    paired = width - width % (2 * LANES) if _WIDE_REGISTERS else 0
    for start in range(0, depth, part):
        stop = min(start + part, depth)
        for row in range(0, len(a_rows) if paired else 0, _WIDE_ROWS):
            for column in range(0, paired, 2 * LANES):
                _wide_block(matrices, row, column, start, stop, floor)
        for row in range(0, len(a_rows) if paired < width else 0, _NARROW_ROWS):
            for column in range(paired, width, LANES):
                _narrow_block(matrices, row, column, start, stop, floor)
