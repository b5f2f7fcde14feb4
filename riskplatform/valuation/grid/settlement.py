"""A contract's events, taken backwards on the nodes of a mesh."""

from collections.abc import Callable
from functools import partial

import numpy as np

from riskplatform.contracts import Contract, Event
from riskplatform.contracts.events import settle
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import JUST_BEFORE, nearest
from riskplatform.surface import ContinuationValue, Places, cubic_axis
from riskplatform.valuation.grid.empty import emptied, remove_jump
from riskplatform.valuation.grid.mesh import CELL_POINTS, Mesh, cell_widths, either_side

After = Callable[[Floats, Floats], Floats]
"""Gives the quantities just after an event, at accounts and bases that broadcast against the mesh's other axes."""


class Settlement:
    """Applies deaths, dated fees and steps in the base to arrays shaped (quantity, base, rate, factor, account).

    Before an event, V(account, balance) = cost + growth × V(account′, balance′). Each quantity bears its own multiple
    of the management fee.
    """

    def __init__(
        self, contract: Contract, market: Market, mesh: Mesh, management_multiples: Floats, jumps_at_zero: bool
    ) -> None:
        self._contract = contract
        self._market = market
        self._mesh = mesh
        self._management_multiples = management_multiples.reshape(-1, 1, 1, 1, 1)
        self._jumps_at_zero = jumps_at_zero
        self._vix = market.vix(mesh.factors)[:, None]
        self._widths = cell_widths(mesh.accounts)
        self._places: dict[int, Places] = {}

    def before(self, event: Event, values: Floats) -> None:
        """Take `values` from just after the event to just before it.

        The node whose cell holds a new kink takes that cell's average, so that the error does not depend on where in
        the cell the kink lies.
        """
        contract = self._contract
        if event.settles:
            values[:] = self._before_settling(event, values)
        if event.dying:
            values *= 1 - event.dying
        if event.dying and contract.death_benefit:
            claims = contract.death_claim(event.time, self._mesh.accounts)
            node, points = self._cell(contract.base(event.time))
            claims[node] = contract.death_claim(event.time, points).mean()
            values += event.dying * claims

    def payoff(self, event: Event | None, accounts: Floats, rates: Floats) -> Floats:
        """Return the quantities just before maturity, and before any `event` of that date."""
        contract = self._contract
        bases = self._mesh.bases
        conversion = contract.conversion(self._market.rates, rates.reshape(-1, 1, 1))

        def claim(account: Floats, benefit_base: Floats) -> Floats:
            return contract.maturity_claim(account, benefit_base * conversion, bases.last)

        if not event:
            return claim(accounts, bases.nodes(contract.maturity).reshape(-1, 1, 1, 1))
        on_death = contract.death_claim(event.time, accounts)
        return event.dying * on_death + (1 - event.dying) * self._settled(event, claim, accounts)

    def _before_settling(self, event: Event, values: Floats) -> Floats:
        contract = self._contract
        accounts = self._mesh.accounts
        jump = remove_jump(values, accounts) if self._jumps_at_zero else None
        base_axis = cubic_axis(self._bases(event))
        continuations = [ContinuationValue(quantity, base_axis, cubic_axis(accounts)) for quantity in values]
        outcome = partial(self._settled, event, partial(self._read, continuations))
        if contract.levels:
            settled = np.asarray(sum(weight * outcome(points) for weight, points in either_side(accounts)))
        else:
            settled = outcome(accounts)
        if event.renews or (event.anniversary and contract.ratchet):
            node, points = self._cell(self._stepping_account(event))
            settled[..., node] = outcome(points).mean(axis=-1)
        if jump is not None:
            terms = contract.terms(event, accounts, self._vix)
            fee_on_base = terms.fee_on_base * terms.rider_fee * terms.base
            settled += jump * (1 + terms.roll_up) * emptied(accounts, fee_on_base)
        return settled

    def _settled(self, event: Event, after: After, accounts: Floats) -> Floats:
        contract = self._contract
        bases = self._bases(event).reshape(-1, 1, 1, 1)
        change = settle(contract.terms(event, accounts, self._vix), accounts, bases)
        later = after(change.account, np.asarray(change.balance) if contract.has_balance else bases)
        return change.growth * later + (change.cost - self._management_multiples * change.management_fees)

    def _bases(self, event: Event) -> Floats:
        """Return the base's nodes before any withdrawal of the same date."""
        return self._mesh.bases.nodes(event.time - JUST_BEFORE * self._contract.has_balance)

    def _read(self, continuations: list[ContinuationValue], account: Floats, benefit_base: Floats) -> Floats:
        n_accounts = account.shape[-1]
        shape = *self._mesh.shape[:3], n_accounts
        if n_accounts not in self._places:
            rates_and_factors = np.indices(shape)[1:3].reshape(2, -1)
            self._places[n_accounts] = Places.on_nodes(np.ascontiguousarray(rates_and_factors))
        points = np.empty((2, *shape))
        points[0] = account
        points[1] = benefit_base
        quantities = [each.after(self._places[n_accounts], *points.reshape(2, -1)) for each in continuations]
        return np.array(quantities).reshape(-1, *shape)

    def _stepping_account(self, event: Event) -> float:
        """Return the account that the date's fees leave equal to the rolled-up base."""
        accounts = self._mesh.accounts
        terms = self._contract.terms(event, accounts, self._market.vix(self._market.factor_today))
        change = settle(terms, accounts, 0.0)
        after_fees = accounts - change.fees - change.management_fees
        return float(np.interp(terms.base * (1 + terms.roll_up), after_fees, accounts))

    def _cell(self, account: float) -> tuple[int, Floats]:
        """Return the node nearest an account, and points across its cell."""
        node = nearest(self._mesh.accounts, account)
        return node, self._mesh.accounts[node] + CELL_POINTS * self._widths[node]
