"""The benefit base's axis: its nodes after each withdrawal date."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.contracts.steps import periods
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, nearest

SLIGHT_KINK = 0.005
"""A contract amount times the years between dates, as a share of the base, below which its kink is ignored."""
MOST_ALIGNED = 250
"""The most contract amounts in the base for which each gets a node of its own."""


class BenefitBaseGrid:
    """The nodes of a base that withdrawals do not move. There is one, which is a function of time."""

    n_nodes = 1

    def __init__(self, base: Callable[[float], float], dates: Sequence[WithdrawalDate] = ()) -> None:
        self._base = base
        self.dates = tuple(dates[:-1])
        """The withdrawal dates before maturity."""
        self.last = dates[-1] if dates else None
        """The one at maturity."""

    def usual(self, time: float) -> float:
        """Return the base on the usual path, after any withdrawal at `time`. It is always a node."""
        return self._base(time)

    def nodes(self, time: float) -> Floats:
        """Return the nodes after any withdrawal at `time`."""
        return np.array([self.usual(time)])

    def usual_node(self, time: float) -> int:
        """Return the position of the usual base among the nodes."""
        return nearest(self.nodes(time), self.usual(time)) if self.n_nodes > 1 else 0


class SlidingBaseGrid(BenefitBaseGrid):
    """Evenly spaced balances that slide down with the planned withdrawals, between zero and today's balance.

    A planned withdrawal thus takes each node to a node, whatever the schedule. Where the spacing divides the contract
    amount, withdrawing nothing does so too. With no `spacing`, the usual path is the only node.

    The value kinks where the balance just covers the coming contract amounts, and the best withdrawal often lands
    there. Those balances are nodes too, unless the dates are so dense that the kinks are slight.
    """

    def __init__(self, contract: Contract, behaviour: Behaviour, stops: Floats, spacing: float | None) -> None:
        all_dates = contract.withdrawal_dates(stops)
        super().__init__(contract.benefit_base, all_dates)
        self._times = [date.time for date in self.dates]
        opening = contract.opening_base
        used = [date.balance_used(behaviour.planned_withdrawal(date)) for date in self.dates]
        overdrawn_path = opening - np.cumsum([0.0, *used])
        self._path = np.maximum(overdrawn_path, 0.0)
        self._nodes = self._path[:, None]
        if spacing and opening:
            nodes = _even_nodes(overdrawn_path, opening, spacing)
            if behaviour.reads_continuation:
                nodes = _with_kinks(nodes, all_dates, opening, spacing)
            n_distinct = (nodes < opening).sum(axis=1).max() + 1
            self._nodes = nodes[:, :n_distinct]
        self.n_nodes = self._nodes.shape[1]

    def usual(self, time: float) -> float:
        return float(self._path[self._withdrawals_by(time)])

    def nodes(self, time: float) -> Floats:
        return np.asarray(self._nodes[self._withdrawals_by(time)])

    def _withdrawals_by(self, time: float) -> int:
        return bisect_right(self._times, time + INSTANT)


def _even_nodes(path: Floats, opening: float, spacing: float) -> Floats:
    """Return nodes (date, node) that pass through the `path`. Each row is padded at its end with `opening`."""
    offsets = (np.round(path / spacing % 1, 9) % 1)[:, None]
    cells = offsets - (offsets > 0) + np.arange(math.ceil(opening / spacing) + 2)
    return np.where(cells > opening / spacing - 1e-6, opening, np.maximum(cells, 0.0) * spacing)


def _with_kinks(nodes: Floats, dates: Sequence[WithdrawalDate], opening: float, spacing: float) -> Floats:
    """Add the balances that just cover the contract amounts up to each later date, unless their kinks are slight."""
    total_due = np.cumsum([0.0, *(date.contract_amount for date in dates)])
    period = dates[0].time - dates[0].start if len(dates) > 1 else 0.0
    if np.diff(total_due).max() * period <= SLIGHT_KINK * opening:
        return nodes
    kinks = total_due - total_due[:-1, None]
    kinks = np.where(kinks > 0, kinks, opening).clip(max=opening)
    nodes = np.sort(np.hstack([nodes, kinks]))
    rounding = 1e-6 * spacing
    nodes[:, 1:][np.diff(nodes) < rounding] = opening  # repeats become padding
    return np.sort(np.where(nodes > opening - rounding, opening, nodes))


def base_spacing(contract: Contract, period: float, cells: int, shrinks: bool) -> float:
    """Return a spacing that gives at least `cells` cells, and that divides the contract amount if it can.

    Withdrawals come every `period`, which `shrinks` with the mesh if they are continuous.
    """
    assert contract.withdrawal_terms is not None
    end = contract.duration + contract.maturity
    rates = [rate for start, _, rate in periods(contract.withdrawal_terms.rate) if rate and start < end]
    unit = contract.premium * period * _common_divisor(rates)
    widest = contract.opening_base / cells
    most_units = 2 * contract.maturity / period if shrinks else MOST_ALIGNED
    dates_are_uneven = shrinks and not contract.plain
    if not unit or not widest or dates_are_uneven or contract.opening_base / unit > most_units:
        return widest / 2
    return unit / math.ceil(unit / widest - 1e-9)


def _common_divisor(rates: list[float]) -> float:
    """Return the largest number of which all are whole multiples, if they are simple multiples of each other."""
    if not rates:
        return 0.0
    ratios = [Fraction(rate / rates[0]).limit_denominator(1000) for rate in rates]
    return rates[0] / math.lcm(*(ratio.denominator for ratio in ratios))
