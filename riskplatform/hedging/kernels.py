"""The compiled gains and trades of a chunk of paths."""

from typing import NamedTuple

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel


class Marks(NamedTuple):
    """The instruments' prices and the discount factor on one date, by path."""

    readings: Floats
    """(instrument, row, path), with the prices in the first row."""
    discount: Floats


@kernel
def mark(holdings: Floats, before: Marks, after: Marks, gain: Floats) -> None:
    """Write into `gain` the sum, over the instruments, of the holdings times the rise in the discounted price."""
    for i in range(holdings.shape[0]):
        units = holdings[i]
        opening, closing = before.readings[i, 0], after.readings[i, 0]
        for p in range(gain.size):
            rise = closing[p] * after.discount[p] - opening[p] * before.discount[p]
            gain[p] = (gain[p] if i else 0.0) + units[p] * rise


@kernel
def add_scaled(rows: Floats, scale: Floats, total: Floats) -> None:
    """Add `rows` times `scale` to `total`. The scale is by path, and the others are shaped (row, path)."""
    for i in range(rows.shape[0]):
        row, summed = rows[i], total[i]
        for p in range(scale.size):
            summed[p] += row[p] * scale[p]


class Trade(NamedTuple):
    """An order for one instrument on one date, by path."""

    holdings: Floats
    """The units that are wanted, for each policy in force."""
    in_force: Floats
    size: Floats
    old_size: Floats
    """The size of the contract that a roll closes. It is empty on other dates."""
    discount: Floats
    cost: float


@kernel
def trade(order: Trade, held: Floats, turnover: Floats, costs: Floats) -> None:
    """Bring the units `held` to those wanted, and add to the turnover and to the discounted costs."""
    for p in range(held.size):
        units = order.holdings[p] * order.in_force[p]
        if order.old_size.size:
            amount = abs(held[p] * order.old_size[p]) + abs(units * order.size[p])
        else:
            amount = abs((units - held[p]) * order.size[p])
        held[p] = units
        turnover[p] += amount
        costs[p] += order.cost * amount * order.discount[p]
