"""The solved surface: solve once, look up everywhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.stencils import first_derivative
from riskplatform.numerics.timeline import INSTANT
from riskplatform.surface import kernels


class Reading(NamedTuple):
    """A quantity for one policy in force, and its slopes."""

    level: Floats
    by_account: Floats
    by_factor: Floats
    by_rate: Floats


def _axis(nodes: Floats) -> kernels.Axis:
    bend = float(nodes[nodes.size // 2] - nodes[0]) or 1.0
    bins = np.linspace(0, 1, 4096)
    edges = (nodes[1:-1] - nodes[0]) / (nodes[1:-1] - nodes[0] + bend)
    inverse_gaps = 1 / np.diff(nodes) if nodes.size > 1 else np.zeros(1)
    return kernels.Axis(
        nodes, first_derivative(nodes).astype(np.float32), inverse_gaps, np.searchsorted(edges, bins), bend
    )


@dataclass(frozen=True)
class Surface:
    """The net liability of a policy that stays in force, over (time, rate deviation, factor, account).

    On a decision date it is the liability just after the policyholder has chosen to stay. An axis that the model
    lacks has one node. Only levels are stored: slopes are differenced when a date is read, to save memory.
    """

    times: Floats
    rates: Floats
    factors: Floats
    accounts: Floats
    liability: Singles
    excess: Singles
    """The policyholder's value less the account: the same array as `liability` unless there is a management fee."""
    factor_today: float = 0.0

    @cached_property
    def axes(self) -> tuple[kernels.Axis, kernels.Axis, kernels.Axis]:
        return _axis(self.rates), _axis(self.factors), _axis(self.accounts)

    def read(
        self, time: float, account: ArrayLike, factor: ArrayLike | None = None, rate_deviation: ArrayLike = 0.0
    ) -> Reading:
        """The net liability and its slopes at any points, by default at today's factor. It is linear between dates."""
        if not 0 <= time <= self.times[-1]:
            raise InputError(f"The surface covers times from 0 to {self.times[-1]:g}, and not {time:g}.")
        points = np.broadcast_arrays(account, self.factor_today if factor is None else factor, rate_deviation)
        if not np.isfinite(points).all() or (points[0] < 0).any():
            raise InputError("The surface is read at finite points, with an account of zero or more.")
        accounts, factors, rates = (np.array(point, dtype=float).ravel() for point in points)
        late = int(np.searchsorted(self.times, time - INSTANT))
        early = max(late - 1, 0)
        lateness = (time - self.times[early]) / (self.times[late] - self.times[early]) if late else 1.0
        before, after = (Slice(self, date, factors, rates).liability(accounts) for date in (early, late))
        return Reading(*(before + lateness * (after - before)).reshape(4, *points[0].shape))


class Slice:
    """One date of a surface, placed on a block of market paths and ready to be read at any accounts.

    Beyond its nodes the surface is flat in the factor and the rate, and linear in the account.
    """

    def __init__(self, surface: Surface, date: int, factor: Floats, rate_deviation: Floats) -> None:
        self.surface, self._date = surface, date
        self._cells: Integers = np.zeros((3, factor.size), dtype=np.int64)
        self._fractions = np.zeros((3, factor.size))
        for row, points in enumerate((rate_deviation, factor)):
            if surface.axes[row].nodes.size > 1:
                kernels.locate(surface.axes[row], points, self._cells[row], self._fractions[row])

    def liability(self, account: Floats) -> Floats:
        """The rows of a `Reading`."""
        return self._read(self._liability_table, account)

    def excess(self, account: Floats) -> Floats:
        """The same for the policyholder's value less the account."""
        return self._read(self._excess_table, account)

    @cached_property
    def _liability_table(self) -> Singles:
        return self._table(self.surface.liability)

    @cached_property
    def _excess_table(self) -> Singles:
        return self._table(self.surface.excess)

    def _table(self, values: Singles) -> Singles:
        table = np.empty((*values.shape[1:], 4), dtype=np.float32)
        kernels.differentiate(values[self._date], *self.surface.axes, table)
        return table

    def _read(self, table: Singles, account: Floats) -> Floats:
        out = np.empty((4, account.size))
        kernels.locate(self.surface.axes[2], account, self._cells[2], self._fractions[2])
        kernels.interpolate(table, self._cells, self._fractions, out)
        if account.max(initial=0.0) > self.surface.accounts[-1]:
            out[0] += out[1] * np.maximum(account - self.surface.accounts[-1], 0.0)
        return out
