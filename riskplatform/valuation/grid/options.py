"""Options on the index, as claims for the solver."""

from collections.abc import Callable

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.claim import Claim, RunningFlows, WeightedVix
from riskplatform.valuation.grid.mesh import Mesh


class PutClaim(Claim):
    """A European or American put on an index that pays a continuous dividend."""

    def __init__(self, *, spot: float, strike: float, maturity: float, dividend: float, american: bool) -> None:
        self.spot = spot
        self.kink = strike
        self.maturity = maturity
        self.dividend = dividend
        self.unit = strike / 100
        self.maximises = self.exits = american

    def payoff(self, market: Market, mesh: Mesh) -> Callable[[Floats, Floats], Floats]:
        return lambda accounts, _: np.maximum(self.kink - accounts, 0.0)

    def exit_value(self, time: float, accounts: Floats) -> Floats:
        return self.kink - accounts

    def flows(self, time: float, accounts: Floats, vix: WeightedVix) -> RunningFlows:
        nothing = np.zeros(accounts.size)
        return RunningFlows(drag=nothing[None] + self.dividend, inflow=nothing, source=nothing[None, None])
