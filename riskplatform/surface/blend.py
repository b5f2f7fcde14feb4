"""The innermost step of a surface's lookup: a weighted sum of the corners of a cell.

It is written twice. The plain form is ordinary Python, which numba compiles one number at a time. The vector form gives
LLVM its instructions directly, and is faster, but rests on parts of numba and llvmlite that may change. Whenever the
lookup is compiled, the vector form is tried on a small table, and is used only if it agrees with the plain one.
"""

from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from riskplatform.numerics.arrays import Singles
from riskplatform.numerics.compiler import kernel_options

N_COLUMNS = 4
"""A node of the table holds the level, and its slopes by account, factor and rate."""


def blend(table: Singles, starts: Any, weights: Any, across: np.float32) -> Any:
    """Interpolate the four columns of a table within one cell. Kernels can call this.

    Parameters
    ----------
    table
        A contiguous array, whose last two axes are the account and the column.
    starts
        A tuple with the flat position of each corner at the cell's lower account.
    weights
        A tuple with the weight of each of those corners, in single precision.
    across
        How far the point lies from the lower account to the upper one, from 0 to 1.

    Returns
    -------
    A tuple of the four columns at the point.
    """

    def column(offset: int) -> np.float32:
        lower = np.float32(0)
        upper = np.float32(0)
        for corner in range(len(starts)):
            lower += weights[corner] * table.flat[starts[corner] + offset]
            upper += weights[corner] * table.flat[starts[corner] + offset + N_COLUMNS]
        return lower + across * (upper - lower)

    return column(0), column(1), column(2), column(3)


@overload(blend, jit_options=kernel_options(inline=True), strict=False)  # type: ignore[untyped-decorator]
def _compiled_blend(table: Any, starts: Any, weights: Any, across: Any) -> Callable[..., Any]:
    return vector_blend() or blend


@cache
def vector_blend() -> Callable[..., Any] | None:
    """Return the vector form of `blend`, or None if this numba and llvmlite cannot compile it or get it wrong."""
    table = np.arange(24, dtype=np.float32) ** 2
    trial = table, (0, 12), (np.float32(0.25), np.float32(0.75)), np.float32(0.5)
    try:
        instructions = numba.extending.intrinsic(_typed_instructions)

        def in_vectors(table: Singles, starts: Any, weights: Any, across: np.float32) -> Any:
            return instructions(table, starts, weights, across)

        agrees = numba.njit(in_vectors)(*trial) == blend(*trial)  # these numbers leave no rounding
    except Exception:
        return None
    return in_vectors if agrees else None


def _typed_instructions(typing_context: Any, table: Any, starts: Any, weights: Any, across: Any) -> Any:
    columns = numba.types.UniTuple(numba.types.float32, N_COLUMNS)
    return columns(table, starts, weights, across), _emit_instructions


def _emit_instructions(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Each corner's columns at both accounts are eight numbers in a row, so they load as one vector."""
    from llvmlite import ir

    table, starts, weights, across = arguments
    table_type, starts_type, _, _ = signature.args
    data = context.make_array(table_type)(context, builder, table).data
    vector = ir.VectorType(ir.FloatType(), 2 * N_COLUMNS)
    lane = ir.IntType(32)

    def pick(source: Any, lanes: Iterable[int]) -> Any:
        chosen = list(lanes)
        return builder.shuffle_vector(source, source, ir.VectorType(lane, len(chosen))(chosen))

    def repeat(number: Any, count: int) -> Any:
        return pick(builder.insert_element(vector(ir.Undefined), number, lane(0)), [0] * count)

    terms = []
    for corner in range(starts_type.count):
        address = builder.gep(data, [builder.extract_value(starts, corner)], source_etype=ir.FloatType())
        if not getattr(address.type, "is_opaque", True):  # llvmlite is phasing out pointers that have a type
            address = builder.bitcast(address, ir.PointerType(vector))
        row = builder.load(address, typ=vector, align=4)
        weight = repeat(builder.extract_value(weights, corner), 2 * N_COLUMNS)
        terms.append(builder.fmul(weight, row))
    total = reduce(builder.fadd, terms)
    lower = pick(total, range(N_COLUMNS))
    upper = pick(total, range(N_COLUMNS, 2 * N_COLUMNS))
    blended = builder.fadd(lower, builder.fmul(repeat(across, N_COLUMNS), builder.fsub(upper, lower)))
    columns = [builder.extract_element(blended, lane(column)) for column in range(N_COLUMNS)]
    return context.make_tuple(builder, signature.return_type, columns)
