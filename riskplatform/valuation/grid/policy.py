"""A contract under a behaviour, as a claim for the solver."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from riskplatform.behaviour import Behaviour, Static
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import merge_dates
from riskplatform.valuation.grid.claim import Claim, Flows
from riskplatform.valuation.grid.ledger import Ledger, WithdrawalLedger, base_spacing
from riskplatform.valuation.grid.mesh import Mesh, either_side
from riskplatform.valuation.grid.rules import Rules
from riskplatform.valuation.grid.settlement import Settlement


class Policy(Claim):
    """The first output is the policyholder's value less the account, W; the last is the net liability.

    The two differ by the management fee's present value, so without that fee one quantity serves as both. With it
    and a given rule, the net liability is a second quantity with its own source. Under the optimal rule that second
    quantity kinks or jumps at the boundary and converges erratically. But by the envelope theorem the present value
    of the account while in force is −∂W/∂η, for a levy of η a year that leaves the account's path alone. So W is
    also solved at ±η, with η shrinking with the mesh, and extrapolation removes the error of that difference too.
    """

    spot_owned = True

    def __init__(
        self, contract: Contract, behaviour: Behaviour, value_only: bool = False, any_base: bool = False
    ) -> None:
        self.contract, self.behaviour = contract, behaviour
        self.spot, self.maturity, self.unit = contract.opening_account, contract.maturity, contract.premium / 100
        self.kink = contract.benefit_base(contract.maturity)
        if terms := contract.withdrawal_terms:
            strays = any_base or not behaviour.keeps_to_plan or bool(contract.stepped_by)
            self.kink, self.spans_bases = contract.opening_base, contract.has_balance and strays
            self.withdrawals_per_year = math.inf if isinstance(terms.per_year, str) else terms.per_year
        events = contract.events()
        self._closing = events.pop() if events and events[-1].time == contract.maturity else None
        self.events = tuple(events)
        self.paid_in = contract.contributions * contract.maturity
        self.n_quantities = 1 if value_only or not contract.fee.management else 3 if behaviour.maximises else 2
        self.steady = not callable(contract.fee.rate)
        self.exits = contract.surrender.allowed and not behaviour.stays
        self.smooth_exits = self.exits and behaviour.smooth(dated=True)
        # The shift that makes dates stand for every instant is exact only for Gaussian steps.
        self.lowest_order = 0.5 if self.exits and behaviour.exit_moneyness else 1
        acts = self.exits or self.withdrawals_per_year == math.inf
        self.reviews = tuple(behaviour.dates_ahead(contract)) if acts else ()
        if events and self.withdrawals_per_year == math.inf:  # so that every event falls on one of their stops
            self.reviews = tuple(
                merge_dates(self.maturity, self.reviews, (each.time for each in events))[1:-1].tolist()
            )
        self.dates = (*contract.dates, *self.reviews)
        self.passive = behaviour == Static() and not events
        self.maximises, self.reads_continuation = behaviour.maximises, behaviour.reads_continuation
        self.barrier = behaviour.exit_level if self.exits else None
        self.jumps_at_zero = bool(terms and contract.for_life and self.gradual)
        self.levels = (*([self.barrier] if self.barrier else []), *contract.levels)

    def payoff(self, market: Market, mesh: Mesh) -> Callable[[Floats, Floats], Floats]:
        return partial(self.settlement(market, mesh).payoff, self._closing)

    def exit_value(self, time: float, accounts: Floats) -> Floats:
        return -self.contract.surrender_charge(time, accounts)

    def flows(self, time: float, accounts: Floats, vix: Floats) -> Flows:
        fee, contributions = self.contract.fee, self.contract.contributions
        rider = np.zeros((1, accounts.size))
        for weight, points in either_side(accounts):
            rider = rider + weight * self.contract.running_rate(time, points, vix)
        amount = np.where(accounts > 0, fee.amount, min(fee.amount, contributions))  # an empty account cannot pay
        management = self.contract.running_management
        source = -np.array([(rider + share * management) * accounts + amount for share in self._managed(accounts)])
        return Flows(rider + management, contributions - amount, source)

    def _managed(self, accounts: Floats) -> Floats:
        """The multiple of the management fee that each quantity bears."""
        if self.n_quantities < 3:
            return np.array([1.0, 0.0][: self.n_quantities])
        levy = _levy(accounts) / self.contract.fee.management
        return np.array([1, 1 - levy, 1 + levy])

    def outputs(self, accounts: Floats) -> Floats:
        if self.n_quantities < 3:
            return super().outputs(accounts)
        weight = self.contract.fee.management / (2 * _levy(accounts))
        return np.array([[1, 0, 0], [1, weight, -weight]])

    def ledger(self, stops: Floats, scale: int, shrinks: bool) -> Ledger:
        if not (per_year := self.withdrawals_per_year) or not self.contract.has_balance:
            return Ledger(self.contract.benefit_base, self.contract.withdrawal_dates(stops))
        period = float(np.diff(stops).max()) if math.isinf(per_year) else 1 / per_year
        # A rule of thumb lands between the nodes, and so needs more of them than a search, which lands on them.
        cells = (3 if self.reads_continuation or self.behaviour.keeps_to_plan else 6) * scale
        spacing = base_spacing(self.contract, period, cells, shrinks) if self.spans_bases else None
        return WithdrawalLedger(self.contract, self.behaviour, stops, spacing)

    def settlement(self, market: Market, mesh: Mesh) -> Settlement:
        return Settlement(self.contract, market, mesh, self._managed(mesh.accounts), self.jumps_at_zero)

    def rules(self, market: Market, mesh: Mesh, dated: bool) -> Rules:
        return Rules(self.contract, self.behaviour, market, mesh, dated, self.jumps_at_zero)


def _levy(accounts: Floats) -> float:
    """Enough to move the exercise boundary by a few cells."""
    return 0.3 / (accounts.size - 1)
