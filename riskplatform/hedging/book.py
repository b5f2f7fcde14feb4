"""A plan carried along one block of paths."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.hedging.instruments import LEVEL, Greek
from riskplatform.hedging.plan import Pairing, Plan
from riskplatform.hedging.position import Hedge, Position
from riskplatform.hedging.quotes import Basket, Quotes
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.hedging.strategies import Strategy
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.numerics.timeline import among, regular_dates
from riskplatform.projection import Accounts, Cohort
from riskplatform.surface import Slice

_Part = TypeVar("_Part")


def weighted(parts: Sequence[tuple[float, _Part]], figure: Callable[[_Part], Floats]) -> Floats:
    """The sum of the parts' figures, whose weights add up to 1."""
    if len(parts) == 1:
        return figure(parts[0][1])
    total: Floats = np.sum([weight * figure(part) for weight, part in parts], axis=0)
    return total


class Assumption:
    """A single rule's surfaces, placed on the current date."""

    def __init__(self, rule: Behaviour, plan: Plan) -> None:
        self.rule = rule
        self._surfaces = {bump: surface for (of, bump), surface in plan.surfaces.items() if of == rule}
        self.slices: dict[Greek | None, Slice] = {}

    def place(self, date: int, state: MarketState) -> None:
        self.slices = {
            bump: Slice(each, date, state.factor, state.rate_deviation) for bump, each in self._surfaces.items()
        }


class Desk:
    """A basket, on the current date."""

    closing: Quotes
    """The contracts that were in hand during the last step."""
    quotes: Quotes
    """Those after the date's rolls."""

    def __init__(self, basket: Basket) -> None:
        self.basket = basket


class View(NamedTuple):
    """Accounts, as an assumed behaviour values them."""

    accounts: Accounts
    assumed: tuple[tuple[float, Assumption], ...]

    def read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        def one(assumption: Assumption) -> Floats:
            surface = assumption.slices[bump]
            return self.accounts.exposure_after(surface, multiple) if multiple else self.accounts.exposure(surface)

        return weighted(self.assumed, one)

    def spread(self, held: Floats) -> Floats:
        """What one policy held, for each of those that a step up in its base has made of it. A step buys no hedge."""
        return held if self.accounts.growth is None else held / np.maximum(self.accounts.growth, 1.0)


@dataclass(frozen=True, eq=False)
class Line:
    """One cohort under one hedge."""

    cohort: Cohort
    view: View
    position: Position
    desk: Desk | None
    looks: Flags
    """(date,): when the strategy looks at its hedge."""

    def realised(self) -> Floats:
        """Cash flows and hedge gains so far."""
        return self.cohort.cash + self.position.gains - self.position.costs

    def accounts(self) -> Floats:
        """Return the account value of the policies in force, not discounted."""
        return np.asarray(self.cohort.in_force * self.cohort.accounts.balance)

    def liability(self) -> Floats:
        """Of the policies in force, as assumed, and not discounted."""
        level: Floats = self.cohort.in_force * self.view.read()[LEVEL]
        return level


class _Programme(NamedTuple):
    hedge: Hedge
    view: View
    desk: Desk
    looks: Flags
    """(date,)"""


class Book:
    """Each date is `arrive`, `decide` and `trade`. Whatever pairings can share is done once for them all."""

    state: MarketState
    date = -1

    def __init__(self, plan: Plan, n_paths: int, counts_trades: bool = False) -> None:
        self.plan, self._n_paths, self._counts_trades = plan, n_paths, counts_trades
        self._shared: dict[Hashable, Accounts] = {}
        self.cohorts: dict[Behaviour, Cohort] = {}
        self._assumptions = {rule: Assumption(rule, plan) for rule, _ in plan.surfaces}
        self._desks: dict[int, Desk] = {}
        self._hedges: dict[tuple[Strategy, View], Hedge] = {}
        self._programmes: list[_Programme] = []
        lines: dict[Pairing, Line] = {}
        for _, part in (part for pairing in plan.pairings for part in pairing.parts):
            lines[part] = lines.get(part) or self._line(part)
        self.lines = list(lines.values())
        self.mixes = [[(weight, lines[part]) for weight, part in pairing.parts] for pairing in plan.pairings]
        self._accounts = list(dict.fromkeys(cohort.accounts for cohort in self.cohorts.values()))
        self._deciders = [(cohort, self._assumptions.get(rule)) for rule, cohort in self.cohorts.items()]
        self._trading = [(line.position, line.desk) for line in self.lines if line.desk]

    def step(self, state: MarketState) -> None:
        self.inherit(state.parents)
        self.arrive(state)
        self.decide()
        self.trade()

    def by_pairing(self, figure: Callable[[Line], Floats]) -> Floats:
        found = {line: figure(line) for line in self.lines}
        return np.array([weighted(mix, found.__getitem__) for mix in self.mixes])

    def by_behaviour(self, behaviours: Iterable[Behaviour], figure: Callable[[Cohort], Floats]) -> Floats:
        return np.array([weighted(each.parts, lambda rule: figure(self.cohorts[rule])) for each in behaviours])

    def marked(self, line: Line) -> Floats:
        """P&L so far, less the assumed liability of the policies in force."""
        return line.realised() - self.state.discount * line.liability()

    def inherit(self, parents: Integers | None) -> None:
        """Follow paths that have split or died."""
        if parents is None or self.date < 0:
            return
        positions = (line.position for line in self.lines)
        for each in (*self._accounts, *self.cohorts.values(), *self._hedges.values(), *positions):
            each.inherit(parents)
        self.state = self.state.inherited_by(parents)
        for desk in self._desks.values():
            desk.quotes = desk.quotes.inherited_by(parents)
        self._place()

    def arrive(self, state: MarketState) -> None:
        """Settle the step that ends on this date."""
        self.date += 1
        for desk in self._desks.values():
            desk.closing = desk.quotes.on(state) if self.date else desk.basket.open(state)
        if self.date:
            for accounts in self._accounts:
                accounts.advance(self.state, state)
            for cohort in self.cohorts.values():
                cohort.collect_fees(state)
            for programme in self._programmes:
                programme.hedge.mark(programme.desk.quotes, programme.desk.closing)
            for position, _ in self._trading:
                position.book_gain()
        self.state = state
        self._place()

    def decide(self) -> None:
        for cohort, own in self._deciders:
            cohort.act(self.state, self.plan.agenda[self.date], own.slices[None] if own else None)
        for hedge, view, _, _ in self._programmes:
            hedge.holdings = view.spread(hedge.holdings)

    def trade(self) -> None:
        date, exposures = self.date, dict[View, Exposure]()
        for desk in self._desks.values():
            desk.quotes = desk.closing.renewed(date) if date else desk.closing
        for hedge, view, desk, looks in self._programmes:
            if looks[date]:
                exposure = exposures.setdefault(view, Exposure(self.plan.market, view.read))
                hedge.rebalance(exposure, desk.quotes, rolled=bool(desk.basket.rolls[date].any()))
        for position, desk in self._trading:
            position.trade(desk.closing, desk.quotes, desk.basket.rolls[date])

    def _place(self) -> None:
        for assumption in self._assumptions.values():
            assumption.place(self.date, self.state)

    def _accounts_of(self, rule: Behaviour) -> Accounts:
        """Rules that take the same withdrawals share them. The end of a balance can part those with the same plan."""
        contract, dates = self.plan.contract, [each.withdrawal for each in self.plan.agenda if each.withdrawal]
        alone = dates and (contract.has_balance or not rule.keeps_to_plan)
        key = rule if alone else tuple(map(rule.planned_withdrawal, dates))
        if key not in self._shared:
            self._shared[key] = Accounts(contract, self._n_paths)
        return self._shared[key]

    def _line(self, pairing: Pairing) -> Line:
        plan, (rule, strategy, assumed), times = self.plan, pairing, self.plan.timeline.times
        if rule not in self.cohorts:
            self.cohorts[rule] = Cohort(self._accounts_of(rule), rule, plan.market)
        cohort, basket = self.cohorts[rule], plan.baskets.get(strategy)
        view = View(cohort.accounts, tuple((weight, self._assumptions[part]) for weight, part in assumed.parts))
        desk = self._desks.setdefault(id(basket), Desk(basket)) if basket else None
        looks = among(
            times, regular_dates(times[-1], strategy.per_year) if strategy.per_year else plan.timeline.decisions
        )
        looks = looks | basket.rolls.any(axis=1) if basket else np.ones(times.size, dtype=bool)
        if (strategy, view) not in self._hedges:
            instruments = tuple(strategy.traded(plan.market, plan.contract.maturity).values())
            hedge = self._hedges[strategy, view] = Hedge(strategy, instruments, plan.contract.premium, self._n_paths)
            self._programmes += [_Programme(hedge, view, desk, looks)] if desk else []
        return Line(cohort, view, Position(self._hedges[strategy, view], cohort, self._counts_trades), desk, looks)
