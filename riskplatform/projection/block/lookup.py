"""A batch's surfaces, read at the states of its policies on some paths."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import WithdrawalDate
from riskplatform.contracts.events import Change
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Extra
from riskplatform.surface.monthly import LEVEL, MarketPoints, MonthlySurface, MonthlySurfaces
from riskplatform.surface.monthly_kernels import Reading

BatchSurfaces = Mapping[tuple[Behaviour, Extra | None], MonthlySurfaces]
"""By rule, in the study's market or in that of `Extra.VEGA` or `Extra.RHO`."""


class PolicyStates(NamedTuple):
    """The states of some `live` policies in a month since issue, each shaped (live policy, path)."""

    month: int
    live: Live
    accounts: Floats
    balances: Floats
    term_states: Mapping[str, Floats]
    """What the contract's terms remember, by name."""
    is_between: bool = False
    """Whether their dates fall after the month's own, and before the next month's."""

    @classmethod
    def after(cls, change: Change, month: int, live: Live) -> Self:
        """Return the states in which an event leaves some policies."""
        zeros = np.zeros_like(change.account)
        term_states = {name: values + zeros for name, values in change.states.items()}
        return cls(month, live, change.account, change.balance + zeros, term_states)


class Lookup:
    """Reads surfaces where the paths have the variance and the short rate on each policy's date."""

    def __init__(self, surfaces: BatchSurfaces, paths: IndexPaths) -> None:
        self._surfaces = surfaces
        self._paths = paths
        self._by_identity: dict[tuple[int, Extra | None], tuple[Behaviour, MonthlySurfaces]] = {}

    def liability(self, rule: Behaviour, states: PolicyStates, bump: Extra | None = None) -> Singles:
        """Return (live policy, column, path): a standard policy's net liability after any decisions, and its slopes.

        It is for the funds as they are mixed today.
        """
        return self._liability(self._of(rule, bump), states, with_crosses=False).columns

    def with_crosses(self, rule: Behaviour, states: PolicyStates) -> Reading:
        """Return those columns, and what a delta needs to allow for the drift in the mix."""
        return self._liability(self._of(rule), states, with_crosses=True)

    def excess_if_staying(self, rule: Behaviour, states: PolicyStates) -> Floats:
        """Return the value less the account to a policyholder who does not surrender now."""
        return self._read(self._of(rule).staying[states.month], states)[:, LEVEL].astype(float)

    def excess_after_withdrawal(self, rule: Behaviour, states: PolicyStates) -> Floats:
        """Return the value less the account to a policyholder who has withdrawn, and may yet surrender."""
        return self._read(self._of(rule).deciding[states.month], states)[:, LEVEL].astype(float)

    def best_withdrawals(self, rule: Behaviour, states: PolicyStates, date: WithdrawalDate) -> Floats:
        """Return the best amounts and their values, shaped (2, live policy, path)."""
        surface = self._of(rule).deciding[states.month]
        return surface.best_withdrawals(
            states.live.rows, date, states.accounts, states.balances, self._points(surface, states.live)
        )

    def _of(self, rule: Behaviour, bump: Extra | None = None) -> MonthlySurfaces:
        """Every month asks, and hashing a rule is slow. The rule is kept, so that no other can take its identity."""
        key = id(rule), bump
        if key not in self._by_identity:
            self._by_identity[key] = rule, self._surfaces[rule, bump]
        return self._by_identity[key][1]

    def _liability(self, surfaces: MonthlySurfaces, states: PolicyStates, with_crosses: bool) -> Reading:
        month, live, accounts, balances, term_states, is_between = states
        where = live.rows, accounts, balances, self._points(surfaces.liability[month], live), term_states, with_crosses
        if is_between:
            return surfaces.read_between(month, self._paths.calendar.shares[live.dates], *where)
        return surfaces.liability[month].read(*where)

    def _read(self, surface: MonthlySurface, states: PolicyStates) -> Singles:
        points = self._points(surface, states.live)
        return surface.read(states.live.rows, states.accounts, states.balances, points, states.term_states).columns

    def _points(self, surface: MonthlySurface, live: Live) -> MarketPoints:
        return MarketPoints(self._paths.among(surface.nodes), live.dates)
