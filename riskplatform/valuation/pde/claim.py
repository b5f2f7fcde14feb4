"""What the solver prices: a payoff, a source and an obstacle, as arrays over its nodes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats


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
    paid_in: float = 0.0
    """All that will be added to the account."""
    dates: tuple[float, ...] = ()
    """When the flows or the exit value jump."""
    n_quantities: int = 1
    steady: bool = True
    """The flows are constant between `dates`."""
    maximises: bool = False
    """The holder leaves whenever the exit value is higher."""
    barrier: float | None = None
    """The holder leaves at this account and above."""
    has_rule: bool = False
    """`leaving` may be other than zero."""

    @abstractmethod
    def payoff(self, accounts: Floats) -> Floats: ...

    @abstractmethod
    def flows(self, time: float, accounts: Floats, vix: Floats) -> Flows: ...

    @abstractmethod
    def exit_value(self, time: float, accounts: Floats) -> Floats: ...

    def outputs(self, accounts: Floats) -> Floats:
        """Weights (output, quantity) that give what is reported."""
        return np.eye(self.n_quantities)

    def leaving(self, time: float, elapsed: float, accounts: Floats, vix: Floats, staying: Floats) -> Floats:
        """The share who leave on a date, where `staying` is the first quantity over (rate, factor, account)."""
        return ((self.exit_value(time, accounts) > staying) & self.maximises).astype(float)
