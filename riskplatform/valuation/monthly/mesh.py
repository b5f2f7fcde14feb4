"""The nodes of a batch: one axis of accounts for all, and each policy's own balances."""

import math
from functools import cache

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.events import Amounts
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.portfolio import STANDARD_BASE
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.stencils import first_derivative, second_derivative
from riskplatform.valuation.monthly.kernels import Stencils

ACCOUNT_CELLS = 64
"""On the coarsest grid. Each level doubles them."""
HIGHEST_ACCOUNT = 12 * STANDARD_BASE
SMALLEST_ACCOUNT = 1e-8

BALANCE_CELLS = 25
"""The most on the coarsest grid. Two levels double them, and further ones only if there were fewer."""
SMALL_AMOUNT = 0.075 * STANDARD_BASE
"""Below this contract amount, planned withdrawals do as well with half as many balances."""
SEARCH_CELLS = 3
"""The fewest cells of the balance in which the best withdrawal can be sought, because the search is cubic."""


@cache
def account_axis(level: int, withdraws: bool) -> Stencils:
    """Return accounts that are dense near the benefit base, or with withdrawals near the small ones that they empty."""
    centre = (0.15 if withdraws else 0.8) * STANDARD_BASE
    width = (0.3 if withdraws else 0.4) * STANDARD_BASE
    low, high = np.arcsinh((np.array([0, HIGHEST_ACCOUNT]) - centre) / width)
    nodes = centre + width * np.sinh(np.linspace(low, high, (ACCOUNT_CELLS << level) + 1))
    nodes[0] = 0.0
    slope = first_derivative(nodes)
    spread = second_derivative(nodes) * nodes**2 / 2
    if not withdraws:
        return Stencils(nodes, slope, spread)
    # Nobody lapses with an empty account, so the value jumps there, and it gets a node apart from the smallest.
    return Stencils(
        nodes=np.insert(nodes, 1, SMALLEST_ACCOUNT),
        slope=np.insert(slope, 0, 0.0, axis=1),
        spread=np.insert(spread, 0, 0.0, axis=1),
    )


class BalanceGrid:
    """A GMWB's remaining balance, as a second state. Its nodes, or layers, fall by `spacing` from a top one.

    Planned withdrawals keep a policy on the top node, which is then the only one. A ratchet takes it below, since the
    balance is measured against the base, and so do withdrawals that depend on the account.
    """

    def __init__(self, batch: Batch, behaviour: Behaviour, level: int, any_balance: bool) -> None:
        self._batch = batch
        planned = behaviour.keeps_to_plan and not any_balance
        self._has_layers = batch.has_balance and (batch.contract.ratchet or not planned)
        self.spacing = _spacing(batch, level, planned)
        searches = behaviour.reads_continuation and any(not date.pro_rata for date in batch.withdrawals.values())
        is_aligned = searches and not planned
        self._tops = np.tile(self._aligned_tops() if is_aligned else batch.balances, (batch.last // 12 + 1, 1))
        """Shaped (year, policy), after that anniversary."""
        if batch.has_balance and not is_aligned:
            self._lower_tops(behaviour if planned else None)

    def _lower_tops(self, planner: Behaviour | None) -> None:
        """Follow the roll-up, which shrinks the balance beside the base, and the withdrawals that are certain."""
        batch = self._batch
        for month, date in batch.withdrawals.items():
            year = month // 12
            used = date.balance_used(planner.planned_withdrawal(date)) if planner else 0.0
            left = np.maximum(self._tops[year - 1] / (1 + batch.policies.roll_up) - used, 0.0)
            self._tops[year] = np.where(month > batch.starts, left, batch.balances)

    def _aligned_tops(self) -> Floats:
        """Return tops that put a node wherever the balance just covers the contract amounts to come.

        The value kinks there, and the best dollar-for-dollar withdrawal often lands there.
        """
        batch = self._batch
        part_year_amounts = _contract_amount(batch) * (batch.ends % 12) / 12
        offsets = np.round(part_year_amounts / self.spacing, 9) % 1
        cells = max(math.ceil(batch.balances.max() / self.spacing - 1e-9), SEARCH_CELLS)
        return np.asarray((cells + offsets) * self.spacing)

    def tops(self, month: int) -> Floats:
        """Return each policy's highest node, after any event of that month."""
        return np.asarray(self._tops[month // 12])

    def nodes(self, month: int) -> Floats:
        """Return the nodes after any event of that month, shaped (balance, 1, policy)."""
        tops = self.tops(month)
        if not self._has_layers:
            return tops[None, None]
        year = month // 12
        in_force = (self._batch.starts // 12 <= year) & (year <= self._batch.ends // 12)
        n_layers = math.ceil(tops.max(initial=0.0, where=in_force) / self.spacing - 1e-9) + 1
        return np.maximum(tops - self.spacing * np.arange(n_layers)[:, None, None], 0.0)

    def layers(self, month: int, balance: Amounts) -> Amounts:
        """Return where balances lie among the nodes, as fractional layers. The cell that ends at zero may be short."""
        if not self._has_layers:
            return 0.0
        tops = self.tops(month)
        cells_fallen = np.maximum(tops - balance, 0.0) / self.spacing
        layer = np.floor(cells_fallen + 1e-9)
        cell_size = np.clip(tops / self.spacing - layer, 1e-6, 1)
        return np.asarray(layer + np.clip((cells_fallen - layer) / cell_size, 0, 1))

    def at_opening(self, values: Floats, month: int, rows: Integers) -> Floats:
        """Return the values (column, account, row) at today's balances, of the policies for which it is today."""
        if not self._has_layers:
            return np.asarray(values[0][..., rows])
        position = np.asarray(self.layers(month, self._batch.balances))[rows]
        above = position.astype(np.int64)
        below = np.minimum(above + 1, len(values) - 1)
        down = (position - above)[:, None, None]
        by_row = (1 - down) * values[above, :, :, rows] + down * values[below, :, :, rows]
        return np.asarray(np.moveaxis(by_row, 0, -1))


def _contract_amount(batch: Batch) -> float:
    return STANDARD_BASE * float(batch.policies.withdrawal_rate[0])


def _spacing(batch: Batch, level: int, planned: bool) -> float:
    """Return a spacing that divides the contract amount, unless that would take too many nodes."""
    amount = _contract_amount(batch)
    smallest = batch.balances.max() / BALANCE_CELLS
    coarsest = max(amount, smallest)
    spare_halvings = int(math.log2(coarsest / smallest)) if smallest else 0
    halvings = min(level, 2 + spare_halvings) - (planned and amount < SMALL_AMOUNT)
    return float(max(coarsest / 2.0**halvings, 1e-6))
