"""A block of contracts, projected along shared paths and read at each year end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from riskplatform.capital.settings import CapitalSettings
from riskplatform.generators import Scenarios
from riskplatform.hedging import Book, Plan
from riskplatform.hedging.book import Line
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block
from riskplatform.numerics.timeline import among, nearest

N_WORST = 10


@dataclass(frozen=True)
class Trail:
    """The scenarios in which one pairing's greatest deficiency is worst, worst first."""

    scenarios: Integers
    deficiency: Floats
    index: Floats
    """Each (year end, scenario)."""

    def worst(self) -> Self:
        order = np.argsort(-self.deficiency.max(axis=0), kind="stable")[:N_WORST]
        return type(self)(self.scenarios[order], self.deficiency[:, order], self.index[:, order])


@dataclass(frozen=True)
class Deficiencies:
    """Of the whole block, as (pairing, scenario), discounted to today."""

    greatest: Floats
    """The greatest `accumulated_deficiency` at any year end."""
    first_year: Floats
    """The first year's cash flows and hedge gains."""
    liability: Floats
    """That which the pairing assumes, after the first year."""
    lifetime: Floats
    """The P&L. Like the two above, it is before expenses."""
    trails: dict[int, Trail]
    """For the pairings that were followed."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        def joined(pieces: Sequence[object], name: str) -> Floats:
            return np.concatenate([getattr(each, name) for each in pieces], axis=-1)

        trails = {
            row: Trail(*(joined([each.trails[row] for each in parts], of.name) for of in fields(Trail))).worst()  # type: ignore[arg-type]
            for row in parts[0].trails
        }
        by_scenario = {name: joined(parts, name) for name in ("greatest", "first_year", "liability", "lifetime")}
        return cls(**by_scenario, trails=trails)


def accumulated_deficiency(expenses: Floats | float, cash_and_hedge_gains: Floats, accounts: Floats) -> Floats:
    """Return VM-21's accumulated deficiency, which is minus all the projected assets.

    The general account starts empty, pays the expenses and receives the guarantee's cash flows and the hedge's gains.
    The separate account is the `accounts` that are still in force. All three are present values.
    """
    general_account = cash_and_hedge_gains - expenses
    return -(general_account + accounts)


def year_ends(times: Floats) -> Floats:
    """With the end of the projection."""
    return np.append(np.arange(1.0, math.ceil(times[-1] - 1e-9)), times[-1])


@dataclass(frozen=True)
class BlockProjection:
    """Each contract has a plan with the same pairings in the same order. Their timelines differ only in their ends."""

    plans: Sequence[Plan]
    scenarios: Scenarios
    settings: CapitalSettings
    followed: Sequence[int]

    @property
    def times(self) -> Floats:
        return max((plan.timeline.times for plan in self.plans), key=len)

    def run(self, block: Block, on_date: Callable[[], None] = lambda: None) -> Deficiencies:
        times, policies = self.times, [_Policy(plan, block.size, self.settings) for plan in self.plans]
        reads, first = among(times, year_ends(times)), nearest(times, year_ends(times)[0])
        greatest, deficiencies, levels = np.full((len(self.plans[0].pairings), block.size), -np.inf), [], []
        for date, state in enumerate(self.scenarios.states(block)):
            for policy in policies:
                policy.step(state)
            if reads[date]:
                realised = np.sum([policy.book.by_pairing(Line.realised) for policy in policies], axis=0)
                expenses = sum(policy.expenses() for policy in policies)
                accounts = np.sum([policy.book.by_pairing(Line.accounts) for policy in policies], axis=0)
                deficiency = accumulated_deficiency(expenses, realised, state.discount * accounts)
                np.maximum(greatest, deficiency, out=greatest)
                deficiencies.append(deficiency[list(self.followed)])
                levels.append(state.invested)
            if date == first:
                first_year = realised
                liability = state.discount * np.sum([each.book.by_pairing(Line.liability) for each in policies], axis=0)
            on_date()
        numbers, by_year, index = block.start + np.arange(block.size), np.array(deficiencies), np.array(levels)
        trails = {row: Trail(numbers, by_year[:, at], index).worst() for at, row in enumerate(self.followed)}
        return Deficiencies(greatest, first_year, liability, realised, trails)


class _Policy:
    """One contract's book until it matures, and its expenses."""

    def __init__(self, plan: Plan, n_paths: int, settings: CapitalSettings) -> None:
        self.book, self._settings = Book(plan, n_paths), settings
        has_expenses = settings.expenses or settings.expense_rate
        self._spent = {cohort: np.zeros(n_paths) for cohort in self.book.cohorts.values() if has_expenses}

    def step(self, state: MarketState) -> None:
        """A step's expenses are paid at its start, for the policies then in force."""
        book, settings = self.book, self._settings
        if book.date == len(book.plan.agenda) - 1:
            return
        for cohort, spent in self._spent.items() if book.date >= 0 else ():
            yearly = settings.expenses * (1 + settings.expense_inflation) ** math.floor(book.state.time + 1e-9)
            rate = yearly * cohort.heads + settings.expense_rate * cohort.in_force * cohort.accounts.balance
            spent += rate * (state.time - book.state.time) * book.state.discount
        book.step(state)

    def expenses(self) -> Floats | float:
        return self.book.by_pairing(lambda line: self._spent[line.cohort]) if self._spent else 0.0
