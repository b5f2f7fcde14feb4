"""A contract's events, taken backwards on the nodes of a mesh."""

from collections.abc import Callable
from functools import partial

import numpy as np

from riskplatform.contracts import Contract, Event
from riskplatform.contracts.events import settle
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import JUST_BEFORE, nearest
from riskplatform.surface import Outlook, Places, cubic_axis
from riskplatform.valuation.grid.empty import emptied, remove_jump
from riskplatform.valuation.grid.mesh import CELL_POINTS, Mesh, cell_widths, either_side

After = Callable[[Floats, Floats], Floats]
"""The quantities just after an event, at accounts and benefit bases that broadcast against the mesh's other axes."""


class Settlement:
    """V(account, balance) = cost + growth × V(account′, balance′), on arrays (quantity, base, rate, factor, account).

    Each quantity bears the multiple `managed` of the management fee.
    """

    def __init__(self, contract: Contract, market: Market, mesh: Mesh, managed: Floats, jumps_at_zero: bool) -> None:
        self._contract, self._market, self._mesh, self._jumps_at_zero = contract, market, mesh, jumps_at_zero
        self._managed, self._vix = managed.reshape(-1, 1, 1, 1, 1), market.vix(mesh.factors)[:, None]
        self._widths = cell_widths(mesh.accounts)
        self._places: dict[int, Places] = {}

    def before(self, event: Event, values: Floats) -> None:
        """Take `values` from just after the event to just before it. The node whose cell holds a new kink takes that
        cell's average, so that the error does not depend on where in the cell it lies."""
        contract, accounts = self._contract, self._mesh.accounts
        if event.settles:
            values[:] = self._before_settling(event, values)
        if event.dying:
            values *= 1 - event.dying
        if event.dying and contract.death_benefit:
            claims, (node, points) = contract.death_claim(event.time, accounts), self._cell(contract.base(event.time))
            claims[node] = contract.death_claim(event.time, points).mean()
            values += event.dying * claims

    def payoff(self, event: Event | None, accounts: Floats, rates: Floats) -> Floats:
        """Just before maturity, and any event of that date."""
        contract, mesh = self._contract, self._mesh
        conversion = contract.conversion(self._market.rates, rates.reshape(-1, 1, 1))

        def claim(account: Floats, benefit_base: Floats) -> Floats:
            return contract.maturity_claim(account, benefit_base * conversion, mesh.ledger.last)

        if not event:
            return claim(accounts, mesh.ledger.nodes(contract.maturity).reshape(-1, 1, 1, 1))
        dead = contract.death_claim(event.time, accounts)
        return event.dying * dead + (1 - event.dying) * self._settled(event, claim, accounts)

    def _before_settling(self, event: Event, values: Floats) -> Floats:
        contract, accounts = self._contract, self._mesh.accounts
        jump = remove_jump(values, accounts) if self._jumps_at_zero else None
        axes = cubic_axis(self._bases(event)), cubic_axis(accounts)
        outcome = partial(self._settled, event, partial(self._read, [Outlook(each, *axes) for each in values]))
        if contract.levels:
            settled = np.asarray(sum(weight * outcome(points) for weight, points in either_side(accounts)))
        else:
            settled = outcome(accounts)
        if event.renews or (event.anniversary and contract.ratchet):
            node, points = self._cell(self._stepping_account(event))
            settled[..., node] = outcome(points).mean(axis=-1)
        if jump is not None:
            terms = contract.terms(event, accounts, self._vix)
            settled += jump * (1 + terms.roll_up) * emptied(accounts, terms.fee_on_base * terms.rider_fee * terms.base)
        return settled

    def _settled(self, event: Event, after: After, accounts: Floats) -> Floats:
        contract, bases = self._contract, self._bases(event).reshape(-1, 1, 1, 1)
        change = settle(contract.terms(event, accounts, self._vix), accounts, bases)
        later = after(change.account, np.asarray(change.balance) if contract.has_balance else bases)
        return change.growth * later + (change.cost - self._managed * change.management)

    def _bases(self, event: Event) -> Floats:
        """The nodes before any withdrawal of the same date."""
        return self._mesh.ledger.nodes(event.time - JUST_BEFORE * self._contract.has_balance)

    def _read(self, outlooks: list[Outlook], account: Floats, benefit_base: Floats) -> Floats:
        size = account.shape[-1]
        shape = *self._mesh.shape[:3], size
        if size not in self._places:
            cells = np.indices(shape)[1:3].reshape(2, -1)
            self._places[size] = Places(np.ascontiguousarray(cells), np.zeros(cells.shape))
        points = np.empty((2, *shape))
        points[0], points[1] = account, benefit_base
        return np.array([each.after(self._places[size], *points.reshape(2, -1)) for each in outlooks]).reshape(
            -1, *shape
        )

    def _stepping_account(self, event: Event) -> float:
        """That which the date's fees leave equal to the rolled-up base."""
        accounts = self._mesh.accounts
        terms = self._contract.terms(event, accounts, self._market.vix(self._market.factor_today))
        change = settle(terms, accounts, 0.0)
        return float(np.interp(terms.base * (1 + terms.roll_up), accounts - change.fees - change.management, accounts))

    def _cell(self, account: float) -> tuple[int, Floats]:
        """The nearest node, and points across its cell."""
        node = nearest(self._mesh.accounts, account)
        return node, self._mesh.accounts[node] + CELL_POINTS * self._widths[node]
