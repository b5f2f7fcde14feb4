"""The innermost step of a monthly surface's lookup: a weighted sum over the nodes of the variance and the short rate.

Like `blend`, it is written twice: as ordinary Python, and as vector instructions that are used only if they agree.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from riskplatform.numerics.arrays import Singles
from riskplatform.numerics.compiler import kernel_options

WIDTH = 8
"""The number of columns on each node of a table, which fill one vector."""

NodeNumbers = tuple[tuple[int, ...], tuple[int, ...]]
"""The numbers of the variances' nodes and of the rates', each from 0. The compiler knows a tuple's length, and so
unrolls the sums."""


def blend_factors(table: Singles, start: int, stride: int, weights: Singles, nodes: NodeNumbers, out: Singles) -> None:
    """Find `WIDTH` neighbouring figures of a table at one path's variance and rate. Kernels can call this.

    Parameters
    ----------
    table
        A contiguous array.
    start, stride
        The flat position of the figures on the first node, and their distance from each node to the next.
    weights
        The path's weights on the variances and then on the rates.
    nodes
        The nodes of the two factors. The rates vary faster.
    out
        It gets the figures.
    """
    n_variances = len(nodes[0])
    n_rates = len(nodes[1])
    for column in range(WIDTH):
        total = np.float32(0)
        for variance in range(n_variances):
            at_variance = np.float32(0)
            for rate in range(n_rates):
                value = table.flat[start + column + (variance * n_rates + rate) * stride]
                at_variance += weights[n_variances + rate] * value
            total += weights[variance] * at_variance
        out[column] = total


@overload(blend_factors, jit_options=kernel_options(inline=True), strict=False)  # type: ignore[untyped-decorator]
def _compiled_blend(*types: Any) -> Callable[..., Any]:
    return vector_blend_factors() or blend_factors


@cache
def vector_blend_factors() -> Callable[..., Any] | None:
    """Return the vector form of `blend_factors`, or None if this numba cannot compile it or gets it wrong."""
    table = np.arange(3 * 2 * 3 * WIDTH, dtype=np.float32) ** 2
    trial = table, 3, 2 * WIDTH, np.arange(1, 6, dtype=np.float32), ((0, 1), (0, 1, 2))
    try:
        instructions = numba.extending.intrinsic(_typed_instructions)

        def in_vectors(table: Any, start: Any, stride: Any, weights: Any, nodes: Any, out: Any) -> None:
            instructions(table, start, stride, weights, nodes, out)

        found, expected = np.zeros((2, WIDTH + 1), dtype=np.float32)
        numba.njit(in_vectors)(*trial, found)
        blend_factors(*trial, expected)
        agrees = (found == expected).all()  # these numbers leave no rounding
    except Exception:
        return None
    return in_vectors if agrees else None


def _typed_instructions(
    typing_context: Any, table: Any, start: Any, stride: Any, weights: Any, nodes: Any, out: Any
) -> Any:
    whole = numba.types.intp
    return numba.types.none(table, whole, whole, weights, nodes, out), _emit_instructions


def _emit_instructions(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir

    table, start, stride, weights, _, out = arguments
    out = context.make_array(signature.args[5])(context, builder, out).data
    table = context.make_array(signature.args[0])(context, builder, table).data
    weights = context.make_array(signature.args[3])(context, builder, weights).data
    n_variances, n_rates = map(len, signature.args[4])
    vector = ir.VectorType(ir.FloatType(), WIDTH)
    lane = ir.IntType(32)

    whole = start.type

    def address(data: Any, position: Any, kind: Any) -> Any:
        found = builder.gep(data, [position], source_etype=ir.FloatType())
        is_opaque = getattr(found.type, "is_opaque", True)  # llvmlite is phasing out pointers that have a type
        return found if is_opaque else builder.bitcast(found, ir.PointerType(kind))

    def load(data: Any, position: Any, kind: Any) -> Any:
        return builder.load(address(data, position, kind), typ=kind, align=4)

    def weight(number: int) -> Any:
        alone = builder.insert_element(vector(ir.Undefined), load(weights, whole(number), ir.FloatType()), lane(0))
        return builder.shuffle_vector(alone, alone, ir.VectorType(lane, WIDTH)([0] * WIDTH))

    def weighted_sum(weights: list[Any], vectors: Iterable[Any]) -> Any:
        products = [builder.fmul(*pair, flags=["contract"]) for pair in zip(weights, vectors, strict=True)]
        return reduce(partial(builder.fadd, flags=["contract"]), products)

    of_variances = [weight(number) for number in range(n_variances)]
    of_rates = [weight(n_variances + number) for number in range(n_rates)]
    positions = (builder.add(start, builder.mul(stride, whole(node))) for node in range(n_variances * n_rates))
    nodes = [load(table, position, vector) for position in positions]
    by_variance = (weighted_sum(of_rates, nodes[at : at + n_rates]) for at in range(0, len(nodes), n_rates))
    builder.store(weighted_sum(of_variances, by_variance), address(out, whole(0), vector), align=4)
