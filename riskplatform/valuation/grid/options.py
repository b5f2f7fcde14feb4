"""Options on the index, as claims for the solver."""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.claim import Claim, Flows
from riskplatform.valuation.grid.ledger import Ledger


class Put(Claim):
    """A European or American put on an index that pays a continuous dividend."""

    def __init__(self, *, spot: float, strike: float, maturity: float, dividend: float, american: bool) -> None:
        self.spot, self.kink, self.maturity, self.dividend = spot, strike, maturity, dividend
        self.unit = strike / 100
        self.maximises = self.exits = american

    def payoff(self, accounts: Floats, ledger: Ledger) -> Floats:
        return np.maximum(self.kink - accounts, 0.0)

    def exit_value(self, time: float, accounts: Floats) -> Floats:
        return self.kink - accounts

    def flows(self, time: float, accounts: Floats, vix: Floats) -> Flows:
        nothing = np.zeros(accounts.size)
        return Flows(nothing[None] + self.dividend, nothing, nothing[None, None])
