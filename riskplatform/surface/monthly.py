"""The surfaces of a batch of policies in one month, and their lookup."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.contracts.states import NO_STATES, States
from riskplatform.markets.factor_nodes import FactorNodes, FactorWeights
from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.surface import monthly_kernels as kernels
from riskplatform.surface.axes import Cubic, Places, cubic_axis
from riskplatform.surface.continuation import ContinuationValue
from riskplatform.surface.layers import Layers
from riskplatform.surface.monthly_kernels import BalanceNodes, Reading

LEVEL, BY_ACCOUNT, BY_VOLATILITY, BY_FEE, BY_DURATION, BY_FACTOR, BY_RATE, CURVATURE = range(8)
"""The columns of a reading: a quantity, and its slopes by the account; by the volatility, the fee and the duration of
the funds' mix; by the variance factor and the short rate; and twice by the account. If neither factor moves, there are
only the first four."""

SEARCH_POINTS = 13
"""The best withdrawal is sought on a table with so many variances and rates, which is read linearly between them."""

_WHOLE = np.zeros((0, 0), dtype=np.float32)
"""As the weights of a reading's paths, this leaves each as it is."""


class MarketPoints(NamedTuple):
    """Where the variance and the short rate stand, for each row that is read."""

    located: FactorWeights
    dates: Integers
    """Each row's date among those that were located."""


class MonthlySurface(NamedTuple):
    """One quantity and its slopes for each policy of a batch, in one month."""

    values: Singles
    """If neither factor moves, it is (slot, balance, account, 4), with the columns of a reading. Otherwise it is
    (slot, balance, account, node, column), with a spare in place of the curvature. If only the level is to be read, it
    is then (slot, balance, node, account, 2), with the first two columns, and a few spare figures follow its end."""
    slots: Integers
    """Where each policy is among the values. One that is not in force may have none."""
    accounts: Cubic
    frames: Floats
    """Each policy's accounts are the axis times its own frame."""
    layers: Layers
    nodes: FactorNodes

    def read(
        self,
        rows: Integers,
        accounts: Floats,
        balances: Floats,
        points: MarketPoints | None = None,
        states: States = NO_STATES,
        with_crosses: bool = False,
    ) -> Reading:
        """Return the reading of the policies in `rows`, at states shaped (row, path)."""
        reading = self.room_for_reading(accounts, with_crosses)
        self.fill(kernels.PathStates(rows, accounts, balances, np.ones(rows.size), False), states, points, reading)
        return reading

    def room_for_reading(self, accounts: Floats, with_crosses: bool) -> Reading:
        """Return empty arrays in the shape of a reading at these accounts."""
        width = self.values.shape[-1]
        n_rows, n_paths = accounts.shape
        n_traits = min(width, BY_FACTOR) - BY_VOLATILITY if with_crosses else 0
        return Reading(
            columns=aligned((n_rows, width if width > BY_VOLATILITY else 1, n_paths), np.float32),
            crosses=aligned((n_rows, n_traits, n_paths), np.float32),
        )

    def fill(self, paths: kernels.PathStates, states: States, points: MarketPoints | None, reading: Reading) -> None:
        """Write each row's share of its own reading to a `reading`, or add it if the `paths` say so."""
        layers = self.layers
        if not layers.axes:
            self._fill_between_layers(BalanceNodes(layers.tops, layers.spacing), paths, _WHOLE, points, reading)
            return
        # The kernels know only a balance that falls by a step for each layer, so positions are put in those terms.
        last = layers.size - 1.0
        as_balances = BalanceNodes(np.full(layers.tops.size, last), 1.0)
        shape = paths.accounts.shape
        for position, weight in layers.corners(paths.accounts, paths.balances, states, (paths.rows, None), cubic=False):
            at_corner = paths._replace(balances=np.full(shape, last) - position)
            weights = _WHOLE if np.all(weight == 1) else np.full(shape, weight, dtype=np.float32)
            self._fill_between_layers(as_balances, at_corner, weights, points, reading)
            paths = paths._replace(adds=True)

    def _fill_between_layers(
        self,
        balances: BalanceNodes,
        states: kernels.PathStates,
        weights: Singles,
        points: MarketPoints | None,
        reading: Reading,
    ) -> None:
        table = kernels.Table(self.values, self.slots, self.accounts.axis, self.frames, balances)
        scratch = kernels.Scratch.for_paths(states.accounts.shape[1])
        if len(self.nodes) == 1:
            kernels.read(table, states, weights, scratch, reading)
            return
        assert points is not None
        n_variances, n_rates = self.nodes.counts
        numbers = tuple(range(n_variances)), tuple(range(n_rates))
        factors = kernels.FactorPoints(points.located.weights, points.dates, numbers)
        kernels.read_on_factors(table, states, weights, factors, scratch, reading)

    def best_withdrawals(
        self,
        rows: Integers,
        date: WithdrawalDate,
        accounts: Floats,
        balances: Floats,
        points: MarketPoints | None = None,
    ) -> Floats:
        """Return the best amounts and their values, shaped (2, row, path), if the surface is that just after them."""
        best = np.empty((2, *accounts.shape))
        for at, row in enumerate(rows.tolist()):
            if len(self.nodes) == 1:
                values = self.values[self.slots[row], :, None, None, :, LEVEL].astype(float)
                places = Places.on_nodes(np.zeros((2, accounts.shape[1]), dtype=np.int64))
            else:
                assert points is not None
                values, places = self._tabulated(row, points.located, points.dates[at])
            balance_nodes = self.layers.balances()[:, 0, row, 0]
            table = continuation_value(values, balance_nodes, self.accounts)
            best[:, at] = table.best(places, np.array(accounts[at]), np.array(balances[at]), date)
        return best

    def _tabulated(self, row: int, located: FactorWeights, date: int) -> tuple[Floats, Places]:
        """Return a policy's levels (balance, rate, factor, account) on even nodes that span the paths of one date."""
        spans = [_even_nodes(by_date[date]) for by_date in (located.rate_deviation, located.factor)]
        (rates, rate_positions), (factors, factor_positions) = spans
        weights = self.nodes.weights(factors[None, :], rates[:, None])
        values = np.einsum("bna,rfn->brfa", self.values[self.slots[row], ..., LEVEL], weights, optimize=True)
        fractions, cells = np.modf(np.array([rate_positions, factor_positions]))
        return values, Places(cells.astype(np.int64), fractions)


@dataclass
class MonthlySurfaces:
    """A batch's surfaces by month since issue, after that month's fees and withdrawal."""

    liability: dict[int, MonthlySurface] = field(default_factory=dict)
    """The net liability of a policy that does not surrender then."""
    staying: dict[int, MonthlySurface] = field(default_factory=dict)
    """The value less the account of such a policy, if the rule reads it."""
    deciding: dict[int, MonthlySurface] = field(default_factory=dict)
    """The same on withdrawal dates, with the choice to surrender still ahead."""
    within: dict[int, dict[float, MonthlySurface]] = field(default_factory=dict)
    """If they were asked for, the net liability's surfaces by the share of the following month that has passed."""

    def read_between(
        self,
        month: int,
        shares: Floats,
        rows: Integers,
        accounts: Floats,
        balances: Floats,
        points: MarketPoints | None,
        states: States = NO_STATES,
        with_crosses: bool = False,
    ) -> Reading:
        """Read the net liability as `MonthlySurface.read` does, when each row is a share of the way to the next month.

        It is linear in time between the surfaces that were kept.
        """
        kept = sorted({0.0: self.liability[month], **self.within[month]}.items())
        positions = np.interp(shares, [share for share, _ in kept], np.arange(len(kept)))
        reading = self.liability[month].room_for_reading(accounts, with_crosses)
        for array in reading:
            array.fill(0.0)
        for number, (_, surface) in enumerate(kept):
            weights = np.maximum(1 - np.abs(positions - number), 0.0)
            surface.fill(kernels.PathStates(rows, accounts, balances, weights, True), states, points, reading)
        return reading


def continuation_value(values: Floats | Singles, balance_nodes: Floats, accounts: Cubic) -> ContinuationValue:
    """Return one policy's table, in which its dollar-for-dollar withdrawals are sought as the general solver does.

    Parameters
    ----------
    values
        The policyholder's value less the account just after the withdrawal, shaped (balance, rate, factor, account).
    balance_nodes
        The balances, in any order. Four or more must differ, and one must be zero.
    accounts
        The axis of the accounts.
    """
    ascending, layers = np.unique(balance_nodes, return_index=True)
    return ContinuationValue(np.ascontiguousarray(values[layers], dtype=float), cubic_axis(ascending), accounts)


def _even_nodes(points: Floats) -> tuple[Floats, Floats]:
    """Return even nodes that span some points, and each point's position among them, short of the last node."""
    low = points.min()
    width = points.max() - low
    if not width:
        return np.array([low]), np.zeros(points.size)
    positions = (points - low) / width * (SEARCH_POINTS - 1) * (1 - 1e-12)
    return np.linspace(low, low + width, SEARCH_POINTS), positions
