"""A contract under a behaviour, as a claim for the solver."""

import numpy as np

from riskplatform.behaviour import Behaviour, Situation
from riskplatform.contracts import Contract
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.pde.claim import Claim, Flows


class Policy(Claim):
    """The first output is the policyholder's value less the account, W; the last is the net liability.

    The two differ by the management fee's present value, so without that fee one quantity serves as both. With it
    and a given rule, the net liability is a second quantity with its own source. Under the optimal rule that second
    quantity kinks or jumps at the boundary and converges erratically. But by the envelope theorem the present value
    of the account while in force is −∂W/∂η, for a levy of η a year that leaves the account's path alone. So W is
    also solved at ±η, with η shrinking with the mesh, and extrapolation removes the error of that difference too.
    """

    def __init__(self, contract: Contract, behaviour: Behaviour, value_only: bool = False) -> None:
        self.contract, self.behaviour = contract, behaviour
        self.spot, self.maturity, self.unit = contract.premium, contract.maturity, contract.premium / 100
        self.kink = contract.benefit_base(contract.maturity)
        self.paid_in = contract.contributions * contract.maturity
        self.dates = contract.dates
        self.n_quantities = 1 if value_only or not contract.fee.management else 3 if behaviour.maximises else 2
        self.steady = not callable(contract.fee.rate)
        self.maximises, self.barrier, self.has_rule = behaviour.maximises, behaviour.exit_level, not behaviour.stays
        self.levels = (*([self.barrier] if self.barrier else []), *contract.levels)

    def payoff(self, accounts: Floats) -> Floats:
        return self.contract.maturity_claim(accounts)

    def exit_value(self, time: float, accounts: Floats) -> Floats:
        return -self.contract.surrender_charge(time, accounts)

    def flows(self, time: float, accounts: Floats, vix: Floats) -> Flows:
        fee, contributions = self.contract.fee, self.contract.contributions
        rider = np.zeros((1, accounts.size))
        for weight, points in _either_side(accounts):
            rider = rider + weight * fee.rider_rate(time, points, vix)
        amount = np.where(accounts > 0, fee.amount, min(fee.amount, contributions))  # an empty account cannot pay
        levies = {1: [0.0], 2: [0.0, -fee.management], 3: [0.0, -_levy(accounts), _levy(accounts)]}[self.n_quantities]
        source = -np.array([(rider + fee.management + levy) * accounts + amount for levy in levies])
        return Flows(rider + fee.management, contributions - amount, source)

    def outputs(self, accounts: Floats) -> Floats:
        if self.n_quantities < 3:
            return super().outputs(accounts)
        weight = self.contract.fee.management / (2 * _levy(accounts))
        return np.array([[1, 0, 0], [1, weight, -weight]])

    def leaving(self, time: float, elapsed: float, accounts: Floats, vix: Floats, staying: Floats) -> Floats:
        behaviour = self.behaviour
        excess = (lambda: staying) if behaviour.reads_continuation else behaviour.undeclared_continuation
        samples = [(np.ones(1), accounts)] if behaviour.maximises or accounts.size == 1 else _either_side(accounts)
        share = np.zeros(1)
        for weight, points in samples:
            share = share + weight * behaviour.leaving(Situation(self.contract, time, elapsed, points, vix, excess))
        return share


def _levy(accounts: Floats) -> float:
    """Enough to move the exercise boundary by a few cells."""
    return 0.3 / (accounts.size - 1)


def _either_side(accounts: Floats) -> list[tuple[Floats, Floats]]:
    """Weights and points that average a function just left and right of each node, by the cell's width there.

    A fee or a rule that jumps on a node then keeps the scheme's second order.
    """
    gaps = np.diff(accounts)
    left, right = np.append(0.0, gaps), np.append(gaps, 0.0)
    return [(left / (left + right), accounts - 1e-6 * left), (right / (left + right), accounts + 1e-6 * right)]
