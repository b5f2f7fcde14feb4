"""The value of a contract that is surrendered today."""

import numpy as np

from riskplatform.surface import Price, PriceGreeks, Slopes
from riskplatform.valuation.engine import Engine, Problem


class ImmediateSurrender(Engine):
    """Values a contract that everybody surrenders today, which is worth just its surrender value."""

    name = "analytic"

    def objection(self, problem: Problem) -> str | None:
        all_leave = problem.behaviour.leaves_today and problem.contract.opening_account > 0
        return None if all_leave and not problem.wants_surface else "is for leaving today"

    def price(self, problem: Problem) -> Price:
        return self.price_and_greeks(problem)[0]

    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        account = problem.contract.opening_account
        charge_share = float(problem.contract.surrender_charge(0.0, np.ones(())))
        price = Price(
            value=account * (1 - charge_share),
            net_liability=-account * charge_share,
            error_estimate=0.0,
            engine=self.name,
            method="The surrender value",
        )
        zero = Slopes.exact(0.0)
        return price, PriceGreeks.of(delta=Slopes.exact(-charge_share), gamma=zero, vega=zero, rho=zero)
