"""A contract under a behaviour, as a claim for the solver."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from riskplatform.behaviour import Behaviour, Static
from riskplatform.contracts import Contract, Event
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import merge_dates
from riskplatform.valuation.grid.bases import BenefitBaseGrid, SlidingBaseGrid, base_spacing
from riskplatform.valuation.grid.claim import Claim, RunningFlows, WeightedVix
from riskplatform.valuation.grid.decisions import Decisions
from riskplatform.valuation.grid.mesh import Mesh, either_side
from riskplatform.valuation.grid.settlement import Settlement


class Policy(Claim):
    """A contract under a behaviour. Its outputs are the value less the account, W, and then the net liability.

    The two differ by the management fee's present value, so without that fee one quantity serves as both. With it
    and a given rule, the net liability is a second quantity with its own source. Under the optimal rule that second
    quantity kinks or jumps at the boundary and converges erratically. But by the envelope theorem the present value
    of the account while in force is −∂W/∂η, for a levy of η a year that leaves the account's path alone. So W is
    also solved at ±η, with η shrinking with the mesh, and extrapolation removes the error of that difference too.

    A rule that weighs the net liability has that as its first quantity, and W follows in the same way.
    """

    spot_owned = True

    def __init__(
        self,
        contract: Contract,
        behaviour: Behaviour,
        value_only: bool = False,
        any_base: bool = False,
    ) -> None:
        """The options are those of `Problem`."""
        self.contract = contract
        self.behaviour = behaviour
        self.spot = contract.opening_account
        self.maturity = contract.maturity
        self.unit = contract.premium / 100
        self.paid_in = contract.contributions * contract.maturity
        self.steady = not callable(contract.fee.rate)
        self.kinks_in_vix = self.steady and contract.fee.reads_vix and contract.fee.cap is not None
        self.deciding_output = -1 if behaviour.weighs_liability else 0
        if contract.fee.paid_to_others and (behaviour.weighs_liability or not value_only):
            self.n_quantities = 3 if behaviour.maximises else 2

        self.maximises = behaviour.maximises
        self.reads_continuation = behaviour.reads_continuation
        self.exits = contract.surrender.allowed and not behaviour.stays
        self.smooth_exits = self.exits and behaviour.smooth(dated=True)
        self.barrier = behaviour.exit_level if self.exits else None
        self.levels = (self.barrier, *contract.levels) if self.barrier else contract.levels
        if self.exits and behaviour.exit_moneyness:
            self.lowest_order = 0.5  # the shift that makes dates stand for every instant is exact only if Gaussian

        terms = contract.withdrawal_terms
        self.kink = contract.opening_base if terms else contract.benefit_base(contract.maturity)
        if terms:
            leaves_usual_path = any_base or not behaviour.keeps_to_plan or contract.steps_yearly
            self.spans_bases = contract.has_balance and leaves_usual_path
            self.withdrawals_per_year = math.inf if isinstance(terms.per_year, str) else terms.per_year
            self.jumps_at_zero = (contract.for_life and self.gradual) or behaviour.has_income_habits

        events = contract.events()
        self._closing_event = events.pop() if events and events[-1].time == contract.maturity else None
        self.events = tuple(events)
        self.reviews = self._review_dates(events)
        self.dates = (*contract.dates, *self.reviews)
        self.passive = behaviour == Static() and not events

    def _review_dates(self, events: list[Event]) -> tuple[float, ...]:
        withdraws_continuously = self.withdrawals_per_year == math.inf
        if not (self.exits or withdraws_continuously):
            return ()
        dates = tuple(self.behaviour.dates_ahead(self.contract))
        if events and withdraws_continuously:  # so that every event falls on one of the withdrawals' stops
            merged = merge_dates(self.maturity, dates, (event.time for event in events))
            return tuple(merged[1:-1].tolist())
        return dates

    def payoff(self, market: Market, mesh: Mesh) -> Callable[[Floats, Floats], Floats]:
        return partial(self.settlement(market, mesh).payoff, self._closing_event)

    def exit_value(self, time: float, accounts: Floats) -> Floats:
        return -self.contract.surrender_charge(time, accounts)

    def flows(self, time: float, accounts: Floats, vix: WeightedVix) -> RunningFlows:
        contract = self.contract
        rider_rate = np.zeros((1, accounts.size))
        for weight, points in either_side(accounts):
            for vix_weight, level in vix:
                rider_rate = rider_rate + weight * vix_weight * contract.running_rate(time, points, level)
        payable_when_empty = min(contract.fee.amount, contract.contributions)
        fixed_fee = np.where(accounts > 0, contract.fee.amount, payable_when_empty)
        management = contract.running_management
        multiples = self._management_multiples(accounts)
        fees = np.array([(rider_rate + multiple * management) * accounts + fixed_fee for multiple in multiples])
        return RunningFlows(drag=rider_rate + management, inflow=contract.contributions - fixed_fee, source=-fees)

    def _management_multiples(self, accounts: Floats) -> Floats:
        """Return the multiple of the management fee that each quantity bears."""
        if self.n_quantities < 3:
            return np.array(([0.0, 1.0] if self.deciding_output else [1.0, 0.0])[: self.n_quantities])
        levy = _levy(accounts) / self.contract.fee.paid_to_others
        return np.array([0, -levy, levy] if self.deciding_output else [1, 1 - levy, 1 + levy])

    def outputs(self, accounts: Floats) -> Floats:
        if self.n_quantities < 3:
            return super().outputs(accounts)[:: -1 if self.deciding_output else 1]
        weight = self.contract.fee.paid_to_others / (2 * _levy(accounts))
        if self.deciding_output:
            return np.array([[1, -weight, weight], [1, 0, 0]])
        return np.array([[1, 0, 0], [1, weight, -weight]])

    def base_grid(self, stops: Floats, scale: int, shrinks: bool) -> BenefitBaseGrid:
        contract = self.contract
        per_year = self.withdrawals_per_year
        if not per_year or not contract.has_balance:
            return BenefitBaseGrid(contract.benefit_base, contract.withdrawal_dates(stops))
        if not self.spans_bases:
            return SlidingBaseGrid(contract, self.behaviour, stops, spacing=None)
        period = float(np.diff(stops).max()) if math.isinf(per_year) else 1 / per_year
        # A rule of thumb lands between the nodes, and so needs more of them than a search, which lands on them.
        lands_on_nodes = self.reads_continuation or self.behaviour.keeps_to_plan
        cells = (3 if lands_on_nodes else 6) * scale
        return SlidingBaseGrid(contract, self.behaviour, stops, base_spacing(contract, period, cells, shrinks))

    def settlement(self, market: Market, mesh: Mesh) -> Settlement:
        return Settlement(self.contract, market, mesh, self._management_multiples(mesh.accounts), self.jumps_at_zero)

    def decisions(self, market: Market, mesh: Mesh, dated: bool) -> Decisions:
        return Decisions(self.contract, self.behaviour, market, mesh, dated, self.jumps_at_zero)


def _levy(accounts: Floats) -> float:
    """Return a levy that is enough to move the exercise boundary by a few cells."""
    return 0.3 / (accounts.size - 1)
