"""The search for the best withdrawal.

Beyond the contract amount, a withdrawal moves (account, base) down a diagonal at a constant penalty, and lands on a
node of the base. By Bellman's principle the best landing from one base is that base itself, or the best landing from
the next point down the diagonal. So each node's landing follows from those of the two nodes around that point, and the
search over all amounts takes a few lookups, however many amounts there are.
"""

from typing import Any, NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.surface.axes import Axis, Cubic, Places

ON_NODE = 1e-7
"""A base within this share of a cell from a node is on it."""
TIE = 1e-8
"""A gain below this share of the account and base is no reason to depart from the contract amount."""

ONE, TWO, THREE = (np.uint64(offset) for offset in (1, 2, 3))
"""Unsigned indices skip numba's wraparound."""

Corner = tuple[int, float, int, float]
"""The cell and the fraction across it, on the rate axis and then the factor axis."""


class ValueTable(NamedTuple):
    """A quantity just after a withdrawal, and its axes."""

    values: Floats
    """Shaped (base, rate, factor, account)."""
    bases: Cubic
    accounts: Cubic


class ExcessTerms(NamedTuple):
    """What may be withdrawn freely, and the penalty on the rest."""

    contract_amount: float
    penalty: float


@inlined
def _locate(axis: Axis, point: float) -> tuple[Any, float]:
    """Return a point's cell, and its fraction across, which is over 1 beyond the end. The first node must be zero."""
    inside = min(point, axis.nodes[-1])
    cell = np.uint64(axis.guide[np.uint64(np.int64(inside / (inside + axis.bend) * (axis.guide.size - 1)))])
    while axis.nodes[cell + ONE] < inside:
        cell += ONE
    return np.int64(cell), (point - axis.nodes[cell]) * axis.inverse_gaps[cell]


@inlined
def _weights(cubic: Cubic, cell: int, x: float) -> tuple[float, float, float, float]:
    if x > 1:
        return 0.0, 0.0, 1 - x, x
    c = cubic.coefficients[np.uint64(cell)]
    return (
        c[0, 0] + x * (c[0, 1] + x * (c[0, 2] + x * c[0, 3])),
        c[1, 0] + x * (c[1, 1] + x * (c[1, 2] + x * c[1, 3])),
        c[2, 0] + x * (c[2, 1] + x * (c[2, 2] + x * c[2, 3])),
        c[3, 0] + x * (c[3, 1] + x * (c[3, 2] + x * c[3, 3])),
    )


@inlined
def _on_line(values: Floats, node: int, rate: int, factor: int, start: int, w: tuple[float, ...]) -> float:
    line = values[np.uint64(node), np.uint64(rate), np.uint64(factor)]
    a = np.uint64(start)
    total: float = w[0] * line[a] + w[1] * line[a + ONE] + w[2] * line[a + TWO] + w[3] * line[a + THREE]
    return total


@inlined
def _on_node(values: Floats, node: int, corner: Corner, start: int, w: tuple[float, ...]) -> float:
    """Interpolate at a node of the base, with weights `w` on the accounts from `start`."""
    rate, r, factor, f = corner
    total = _on_line(values, node, rate, factor, start, w)
    if f > 0:
        total += f * (_on_line(values, node, rate, factor + 1, start, w) - total)
    if r > 0:
        other = _on_line(values, node, rate + 1, factor, start, w)
        if f > 0:
            other += f * (_on_line(values, node, rate + 1, factor + 1, start, w) - other)
        total += r * (other - total)
    return total


@inlined
def _anywhere(table: ValueTable, corner: Corner, account: float, base: float) -> float:
    cell, x = _locate(table.accounts.axis, account)
    start = table.accounts.starts[np.uint64(cell)]
    w = _weights(table.accounts, cell, x)
    node, y = _locate(table.bases.axis, max(base, 0.0)) if table.bases.starts.size else (0, 0.0)
    if y < ON_NODE or y > 1 - ON_NODE:
        return _on_node(table.values, node + (y > 0.5), corner, start, w)
    total = 0.0
    first = table.bases.starts[node]
    for offset, weight in enumerate(_weights(table.bases, node, y)):
        total += weight * _on_node(table.values, first + offset, corner, start, w)
    return total


@inlined
def _cost(terms: ExcessTerms, amount: float, account: float) -> float:
    """Return the cost in `events.withdraw_dollar_for_dollar`, in the scalar form that the search needs for speed."""
    return max(amount - account, 0.0) - terms.penalty * max(amount - terms.contract_amount, 0.0)


@inlined
def _landed(table: ValueTable, terms: ExcessTerms, corner: Corner, account: float, base: float, node: int) -> float:
    """Return the value of withdrawing down to a node of the base."""
    amount = base - table.bases.axis.nodes[np.uint64(node)]
    cell, x = _locate(table.accounts.axis, max(account - amount, 0.0))
    start = table.accounts.starts[np.uint64(cell)]
    w = _weights(table.accounts, cell, x)
    return _cost(terms, amount, account) + _on_node(table.values, node, corner, start, w)


@inlined
def _bracket(table: ValueTable, landings: Integers, corner: Corner, account: float, node: int) -> tuple[int, int]:
    """Return the lowest and the highest landing of the grid nodes around a point on a node of the base."""
    rate, r, factor, f = corner
    cell = np.uint64(_locate(table.accounts.axis, max(account, 0.0))[0])
    low = node
    high = 0
    for i in range(rate, rate + 1 + (r > 0)):
        for j in range(factor, factor + 1 + (f > 0)):
            line = landings[np.uint64(node), np.uint64(i), np.uint64(j)]
            low = min(low, line[cell], line[cell + ONE])
            high = max(high, line[cell], line[cell + ONE])
    return low, high


@inlined
def _corner(places: Places, point: int) -> Corner:
    return places.cells[0, point], places.fractions[0, point], places.cells[1, point], places.fractions[1, point]


@kernel
def read(table: ValueTable, places: Places, account: Floats, base: Floats, out: Floats) -> None:
    """Interpolate the table at each point."""
    for point in range(out.size):
        out[point] = _anywhere(table, _corner(places, point), account[point], base[point])


@kernel
def find_landings(table: ValueTable, penalty: float, landings: Integers) -> None:
    """Find for each grid node the node of the base that is best to withdraw down to if all of that is penalised."""
    _, n_rates, n_factors, n_accounts = landings.shape
    bases = table.bases.axis.nodes
    terms = ExcessTerms(0.0, penalty)
    for node in range(bases.size):
        for rate in range(n_rates):
            for factor in range(n_factors):
                corner = (rate, 0.0, factor, 0.0)
                found = landings[node, rate, factor]
                for a in range(n_accounts):
                    found[a] = node
                for a in range(n_accounts if node else 0):
                    account = table.accounts.axis.nodes[a]
                    base = bases[node]
                    low, high = _bracket(table, landings, corner, account - base + bases[node - 1], node - 1)
                    best = table.values[node, rate, factor, a] + TIE * (account + base)
                    for landing in range(high, low - 1, -1):
                        value = _landed(table, terms, corner, account, base, landing)
                        if value > best:
                            best = value
                            found[a] = landing


@kernel
def choose(
    table: ValueTable,
    landings: Integers,
    terms: ExcessTerms,
    places: Places,
    accounts: Floats,
    bases: Floats,
    out: Floats,
) -> None:
    """Write each point's best amount and its value.

    The candidates are the contract amount, nothing, and every amount that lands on a node of the base.
    """
    nodes = table.bases.axis.nodes
    for point in range(accounts.size):
        corner = _corner(places, point)
        account = accounts[point]
        base = bases[point]
        amount = usual = min(terms.contract_amount, base)
        best = _cost(terms, usual, account) + _anywhere(table, corner, max(account - usual, 0.0), base - usual)
        if base > 0:
            tie = TIE * (account + base)
            value = _anywhere(table, corner, account, base)
            if value > best + tie:
                amount, best = 0.0, value
            node, y = _locate(table.bases.axis, base)
            node = max(node - (y < ON_NODE), 0)  # the node itself was tried as nothing
            while nodes[node] > base - usual + tie:
                value = _landed(table, terms, corner, account, base, node)
                if value > best + tie:
                    amount, best = base - nodes[node], value
                node -= 1
            low, high = _bracket(table, landings, corner, account - base + nodes[node], node)
            high -= nodes[high] > base - usual - tie  # that one was tried as the contract amount
            for landing in range(high, low - 1, -1):
                value = _landed(table, terms, corner, account, base, landing)
                if value > best + tie:
                    amount, best = base - nodes[landing], value
        out[0, point], out[1, point] = amount, best
