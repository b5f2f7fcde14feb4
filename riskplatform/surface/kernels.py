"""Differencing one date of a surface, and reading it at many points."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from riskplatform.numerics.arrays import Floats, Integers, Singles, inlined, kernel
from riskplatform.surface.axes import Axis


@kernel
def differentiate(values: Singles, rate: Axis, factor: Axis, account: Axis, table: Singles) -> None:
    """Fill table[base, r, f, a] with the value and its slopes by account, factor and rate."""
    for base in range(values.shape[0]):
        _differentiate(values[base], rate, factor, account, table[base])


@inlined
def _differentiate(values: Singles, rate: Axis, factor: Axis, account: Axis, table: Singles) -> None:
    n_rates, n_factors, n_accounts = values.shape
    slope = account.slope
    for r in range(n_rates):
        r_low, r_high = max(r - 1, 0), min(r + 1, n_rates - 1)
        for f in range(n_factors):
            f_low, f_high = max(f - 1, 0), min(f + 1, n_factors - 1)
            down_f, up_f, down_r, up_r = factor.slope[0, f], factor.slope[2, f], rate.slope[0, r], rate.slope[2, r]
            line, out = values[r, f], table[r, f]
            for a in range(n_accounts):
                here = out[a, 0] = line[a]
                out[a, 2] = down_f * (values[r, f_low, a] - here) + up_f * (values[r, f_high, a] - here)
                out[a, 3] = down_r * (values[r_low, f, a] - here) + up_r * (values[r_high, f, a] - here)
            for a in range(n_accounts - 2):
                here = line[a + 1]
                out[a + 1, 1] = slope[0, a + 1] * (line[a] - here) + slope[2, a + 1] * (line[a + 2] - here)
            out[0, 1], out[-1, 1] = slope[2, 0] * (line[1] - line[0]), slope[0, -1] * (line[-2] - line[-1])


@kernel
def locate(axis: Axis, points: Floats, cells: Integers, fractions: Floats) -> None:
    """Find each point's cell and how far across it the point lies, from 0 to 1. Points beyond an end stay at it."""
    nodes, guide, inverse_gaps = axis.nodes, axis.guide, axis.inverse_gaps
    first, last, one = nodes[0], nodes[-1], np.uint64(1)  # unsigned indices skip numba's wraparound
    for path in range(points.size):  # apart from the search below, so that the division vectorises
        point = min(points[path], last) if points[path] > first else first
        cells[path] = int((point - first) / (point - first + axis.bend) * (guide.size - 1))
        fractions[path] = point
    for path in range(points.size):
        point, cell = fractions[path], np.uint64(guide[np.uint64(cells[path])])
        while nodes[cell + one] < point:
            cell += one
        cells[path] = cell
        fractions[path] = (point - nodes[cell]) * inverse_gaps[cell]


@intrinsic  # type: ignore[untyped-decorator]
def _blend(context: Any, flat: Any, starts: Any, weights: Any) -> Any:
    """Σ weights[k] × flat[starts[k] : starts[k] + 8] as a tuple, in one vector multiply-add for each k.

    Eight numbers are the four columns of two neighbouring accounts. numba does not find this form by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(flat)(context, builder, arguments[0]).data
        vector, lane = ir.VectorType(ir.FloatType(), 8), ir.IntType(32)
        total = vector([0.0] * 8)
        for k in range(starts.count):
            address = builder.gep(data, [builder.extract_value(arguments[1], k)])
            row = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
            weight = builder.insert_element(total, builder.extract_value(arguments[2], k), lane(0))
            weight = builder.shuffle_vector(weight, weight, ir.VectorType(lane, 8)([0] * 8))
            total = builder.fadd(total, builder.fmul(weight, row))
        lanes = [builder.extract_element(total, lane(at)) for at in range(8)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(types.float32, 8)(flat, starts, weights), generate


@kernel
def interpolate(table: Singles, cells: Integers, fractions: Floats, out: Floats) -> None:
    """Read the four columns of `table` into out[:, path], linearly along each axis.

    `cells` and `fractions` are (4, path), for rate, factor, account and benefit base.
    """
    _, n_rates, n_factors, n_accounts, _ = table.shape
    next_factor, next_rate = 4 * n_accounts * (n_factors > 1), 4 * n_accounts * n_factors * (n_rates > 1)
    next_base, one = 4 * n_accounts * n_factors * n_rates, np.float32(1)
    for path in range(out.shape[1]):
        at = 4 * ((cells[0, path] * n_factors + cells[1, path]) * n_accounts + cells[2, path])
        at += cells[3, path] * next_base
        r, f, a, b = (
            np.float32(fractions[0, path]),
            np.float32(fractions[1, path]),
            fractions[2, path],
            fractions[3, path],
        )
        weights = (one - r) * (one - f), (one - r) * f, r * (one - f), r * f
        pair = _blend(table, (at, at + next_factor, at + next_rate, at + next_rate + next_factor), weights)
        out[0, path] = pair[0] + a * (pair[4] - pair[0])
        out[1, path] = pair[1] + a * (pair[5] - pair[1])
        out[2, path] = pair[2] + a * (pair[6] - pair[2])
        out[3, path] = pair[3] + a * (pair[7] - pair[3])
        if b > 0:
            at += next_base
            pair = _blend(table, (at, at + next_factor, at + next_rate, at + next_rate + next_factor), weights)
            for column in range(4):
                out[column, path] += b * (pair[column] + a * (pair[column + 4] - pair[column]) - out[column, path])
