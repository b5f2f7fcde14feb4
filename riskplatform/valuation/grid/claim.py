"""What the solver prices: a payoff, a source and an obstacle, as arrays over its nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Event
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.bases import BenefitBaseGrid
from riskplatform.valuation.grid.decisions import Decisions
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.settlement import Settlement

WeightedVix = Sequence[tuple[Floats | float, Floats]]
"""Weights, and the levels of VIX over which each factor node's flows are averaged. Arrays are shaped (factor, 1)."""


class RunningFlows(NamedTuple):
    """What continuously moves the account and is paid, each a year. A factor axis may have length 1."""

    drag: Floats
    """The share of the account that leaves it, shaped (factor, account)."""
    inflow: Floats
    """The amount that is paid into it, by account."""
    source: Floats
    """The amount that is added to each quantity, shaped (quantity, factor, account)."""


class Claim(ABC):
    """One or more quantities with the same payoff and exit value.

    A rule decides on the first quantity, and a holder who maximises does so for each alone.
    """

    spot: float
    maturity: float
    unit: float
    """The amount in which errors are measured: a hundredth of the premium or strike."""
    levels: tuple[float, ...] = ()
    """The accounts at which something jumps, and which so need a node."""
    kink: float
    """The account around which the payoff bends."""
    spot_owned: bool = False
    """Whether the quantities are net of an account that the holder owns."""
    paid_in: float = 0.0
    """The total that will be added to the account."""
    dates: tuple[float, ...] = ()
    """The times at which the flows or the exit value jump."""
    reviews: tuple[float, ...] = ()
    """The `dates` on which the holder acts in a lump."""
    events: tuple[Event, ...] = ()
    """The contract's events before maturity."""
    deciding_output = 0
    """The output that a holder's decisions weigh."""
    n_quantities: int = 1
    steady: bool = True
    """Whether the flows are constant between the `dates`."""
    kinks_in_vix: bool = False
    """Whether the flows have a kink as VIX varies, and so are averaged over each cell of the factor."""
    exits: bool = False
    """Whether the holder may leave before maturity."""
    lowest_order: float = 1
    """The order of the error in the time step, for a rule that acts at every instant."""
    smooth_exits: bool = False
    """Whether exits on a date leave no kink."""
    passive: bool = False
    """Whether the holder does just what the contract says."""
    maximises: bool = False
    """Whether the holder always takes the action of highest value."""
    barrier: float | None = None
    """The account at and above which the holder leaves."""
    reads_continuation: bool = False
    """Whether the holder decides by the first quantity, which a simulation therefore needs too."""
    withdrawals_per_year: float | None = None
    """It is infinite if withdrawals are continuous."""
    jumps_at_zero: bool = False
    """Whether an empty account is worth more than the limit of small ones."""
    spans_bases: bool = False
    """Whether the benefit base is an axis."""

    @property
    def gradual(self) -> bool:
        """Whether exits follow a rule that a solver can apply only between its steps, and so a step late."""
        return self.exits and not (self.maximises or self.barrier)

    @abstractmethod
    def payoff(self, market: Market, mesh: Mesh) -> Callable[[Floats, Floats], Floats]:
        """Return the payoff as a function of some accounts and some deviations of the short rate.

        Its result broadcasts to (quantity, base, rate, factor, account).
        """

    @abstractmethod
    def flows(self, time: float, accounts: Floats, vix: WeightedVix) -> RunningFlows:
        """Return the continuous flows at a time."""

    @abstractmethod
    def exit_value(self, time: float, accounts: Floats) -> Floats:
        """Return what each quantity becomes if the holder leaves."""

    def outputs(self, accounts: Floats) -> Floats:
        """Return the weights, shaped (output, quantity), that give what is reported."""
        return np.eye(self.n_quantities)

    def base_grid(self, stops: Floats, scale: int, shrinks: bool) -> BenefitBaseGrid:
        """Return the benefit base's nodes. Continuous withdrawals fall on `stops`, which refine if it `shrinks`."""
        return BenefitBaseGrid(lambda time: self.kink)

    def settlement(self, market: Market, mesh: Mesh) -> Settlement | None:
        """Return the object that applies the `events`."""
        return None

    def decisions(self, market: Market, mesh: Mesh, dated: bool) -> Decisions | None:
        """Return how the holder decides, unless that is only to exit when it pays.

        Decisions are taken on a timeline's dates if they are `dated`, and otherwise at every instant.
        """
        return None
