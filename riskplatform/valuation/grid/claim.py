"""What the solver prices: a payoff, a source and an obstacle, as arrays over its nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Event
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.ledger import Ledger
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.rules import Rules
from riskplatform.valuation.grid.settlement import Settlement


class Flows(NamedTuple):
    """What moves the account and what is paid, each a year. A leading factor axis may have length 1."""

    drag: Floats
    """(factor, account): the share of the account that leaves it."""
    inflow: Floats
    """(account,): the amount paid into it."""
    source: Floats
    """(quantity, factor, account): the amount added to each quantity."""


class Claim(ABC):
    """One or more quantities with the same payoff and exit value. A rule decides on the first, and a holder who
    maximises does so for each alone."""

    spot: float
    maturity: float
    unit: float
    """The amount in which errors are measured: a hundredth of the premium or strike."""
    levels: tuple[float, ...] = ()
    """Accounts at which something jumps, and so need a node."""
    kink: float
    """The account around which the payoff bends."""
    spot_owned: bool = False
    """The quantities are net of an account that the holder owns."""
    paid_in: float = 0.0
    """All that will be added to the account."""
    dates: tuple[float, ...] = ()
    """When the flows or the exit value jump."""
    reviews: tuple[float, ...] = ()
    """Those of the `dates` on which the holder acts in a lump."""
    events: tuple[Event, ...] = ()
    """Those before maturity."""
    n_quantities: int = 1
    steady: bool = True
    """The flows are constant between `dates`."""
    exits: bool = False
    """The holder may leave before maturity."""
    lowest_order: float = 1
    """Of the error in time steps, for a rule that acts at every instant."""
    smooth_exits: bool = False
    """Exits on a date leave no kink."""
    passive: bool = False
    """The holder does just what the contract says."""
    maximises: bool = False
    """The holder always takes the action of highest value."""
    barrier: float | None = None
    """The holder leaves at this account and above."""
    reads_continuation: bool = False
    """The holder decides by the first quantity, which a simulation therefore needs too."""
    withdrawals_per_year: float | None = None
    """Infinite if withdrawals are continuous."""
    jumps_at_zero: bool = False
    """An empty account is worth more than the limit of small ones."""
    spans_bases: bool = False
    """The benefit base is an axis."""

    @property
    def gradual(self) -> bool:
        """Exits follow a rule that a solver can apply only between its steps, and so a step late."""
        return self.exits and not (self.maximises or self.barrier)

    @abstractmethod
    def payoff(self, market: Market, mesh: Mesh) -> Callable[[Floats, Floats], Floats]:
        """Return the payoff as a function of some accounts and some deviations of the short rate. Its result
        broadcasts to (quantity, base, rate, factor, account)."""

    @abstractmethod
    def flows(self, time: float, accounts: Floats, vix: Floats) -> Flows: ...

    @abstractmethod
    def exit_value(self, time: float, accounts: Floats) -> Floats: ...

    def outputs(self, accounts: Floats) -> Floats:
        """Weights (output, quantity) that give what is reported."""
        return np.eye(self.n_quantities)

    def ledger(self, stops: Floats, scale: int, shrinks: bool) -> Ledger:
        """The benefit base's nodes. Continuous withdrawals fall on `stops`, and `shrinks` says that these refine."""
        return Ledger(lambda time: self.kink)

    def settlement(self, market: Market, mesh: Mesh) -> Settlement | None:
        """What applies the `events`."""
        return None

    def rules(self, market: Market, mesh: Mesh, dated: bool) -> Rules | None:
        """How the holder decides, unless that is only to exit when it pays. If not `dated`, at every instant."""
        return None
