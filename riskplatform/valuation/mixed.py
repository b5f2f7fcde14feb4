"""The behaviours that need no engine of their own: mixtures, and leaving at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from riskplatform.surface import GREEK_NAMES, Blend, Greeks, Price, Slopes
from riskplatform.valuation.engine import Engine, Problem


def mix(parts: Sequence[tuple[float, Price]]) -> Price:
    """Return the price of a mixture of behaviours, from each part's weight and price."""
    if len(parts) == 1:
        return parts[0][1]
    surfaces = tuple((weight, price.surface) for weight, price in parts if price.surface)
    return Price(
        value=sum(weight * price.value for weight, price in parts),
        net_liability=sum(weight * price.net_liability for weight, price in parts),
        error_estimate=sum(weight * price.error_estimate for weight, price in parts),
        engine=" and ".join(dict.fromkeys(price.engine for _, price in parts)),
        method=f"The weighted sum of {len(parts)} behaviours",
        standard_error=sum(weight * (price.standard_error or 0.0) for weight, price in parts) or None,
        surface=Blend(surfaces) if len(surfaces) == len(parts) else None,
    )


class Mixed(Engine):
    """Gives each part of a mixture to the engine that `choose` picks for it."""

    name = "mixed"

    def __init__(self, choose: Callable[[Problem], Engine]) -> None:
        self._choose = choose

    def objection(self, problem: Problem) -> str | None:
        for _, part in _parts(problem):
            if objection := self._choose(part).objection(part):
                return objection
        return None

    def price(self, problem: Problem) -> Price:
        return mix([(weight, self._choose(part).price(part)) for weight, part in _parts(problem)])

    def price_and_greeks(self, problem: Problem) -> tuple[Price, Greeks]:
        valued = [(weight, *self._choose(part).price_and_greeks(part)) for weight, part in _parts(problem)]
        totals = {name: sum(weight * getattr(greeks, name) for weight, _, greeks in valued) for name in GREEK_NAMES}
        errors = {name: sum(weight * greeks.greek_errors[name] for weight, _, greeks in valued) for name in GREEK_NAMES}
        return mix([(weight, price) for weight, price, _ in valued]), Greeks(**totals, greek_errors=errors)


class AtOnce(Engine):
    """Values a contract that everybody surrenders today, which is worth just its surrender value."""

    name = "analytic"

    def objection(self, problem: Problem) -> str | None:
        all_leave = problem.behaviour.leaves_today and problem.contract.opening_account > 0
        return None if all_leave and not problem.wants_surface else "is for leaving today"

    def price(self, problem: Problem) -> Price:
        return self.price_and_greeks(problem)[0]

    def price_and_greeks(self, problem: Problem) -> tuple[Price, Greeks]:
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
        return price, Greeks.of(delta=Slopes.exact(-charge_share), gamma=zero, vega=zero, rho=zero)


def _parts(problem: Problem) -> list[tuple[float, Problem]]:
    """Return each single rule's weight in the mixture, with the problem under that rule alone."""
    return [(weight, replace(problem, behaviour=rule)) for weight, rule in problem.behaviour.parts]
