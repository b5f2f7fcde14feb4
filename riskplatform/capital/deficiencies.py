"""VM-21's accumulated deficiencies and the first year's own funds, read from hedged liability streams."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskplatform.capital.settings import CapitalSettings
from riskplatform.hedging import Hedger, Plan
from riskplatform.hedging.hedger import HedgedStream
from riskplatform.hedging.simulator import realised_by_product
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.timeline import INSTANT, among, nearest
from riskplatform.projection import ProjectedPaths, weighted
from riskplatform.projection.stream import ByProduct

N_WORST = 10


@dataclass(frozen=True)
class WorstScenarios:
    """The scenarios in which one pairing's greatest deficiency is largest, worst first."""

    scenarios: Integers
    deficiency: Floats
    index: Floats
    """Each (year end, scenario)."""

    @classmethod
    def among(cls, candidates: Sequence["WorstScenarios"]) -> Self:
        scenarios = np.concatenate([each.scenarios for each in candidates])
        deficiency = np.hstack([each.deficiency for each in candidates])
        index = np.hstack([each.index for each in candidates])
        order = np.argsort(-deficiency.max(axis=0), kind="stable")[:N_WORST]
        return cls(scenarios[order], deficiency[:, order], index[:, order])


@dataclass(frozen=True)
class Deficiencies:
    """The figures of all the policies together. Each is (pairing, scenario), and discounted to today."""

    greatest: Floats
    """The greatest `accumulated_deficiency` at any year end."""
    first_year: Floats
    """The first year's cash flows and hedge gains."""
    liability: Floats
    """The net liability that the pairing assumes, after the first year."""
    lifetime: Floats
    """The P&L. Like the two figures above, it is before expenses."""
    worst: list[WorstScenarios]
    """For each pairing that was followed."""
    by_product: Floats | None
    """(followed pairing, product, scenario): for a block, each product's deficiency where the whole's is greatest."""

    @classmethod
    def join(cls, chunks: Sequence[Self]) -> Self:
        def joined(name: str) -> Floats:
            return np.concatenate([getattr(chunk, name) for chunk in chunks], axis=-1)

        worst = [WorstScenarios.among(each) for each in zip(*(chunk.worst for chunk in chunks), strict=True)]
        by_product = None if chunks[0].by_product is None else joined("by_product")
        return cls(joined("greatest"), joined("first_year"), joined("liability"), joined("lifetime"), worst, by_product)


def accumulated_deficiency(expenses: Floats | float, cash_and_hedge_gains: Floats, accounts: Floats) -> Floats:
    """Return VM-21's accumulated deficiency, which is minus all the projected assets.

    The general account starts empty, pays the expenses and receives the guarantee's cash flows and the hedge's gains.
    The separate account is the `accounts` that are still in force. All three are present values.
    """
    general_account = cash_and_hedge_gains - expenses
    return -(general_account + accounts)


def year_ends(times: Floats) -> Floats:
    """Return the whole years of a projection, and then its end."""
    return np.append(np.arange(1.0, math.ceil(times[-1] - INSTANT)), times[-1])


@dataclass(frozen=True)
class DeficiencyReader:
    """Hedges the liability streams of any chunk of paths, and reads them at each year end."""

    plan: Plan
    settings: CapitalSettings
    followed: Sequence[int]
    """The pairings whose worst scenarios and products are wanted."""

    def run(self, paths: ProjectedPaths, on_date: Callable[[], None] = lambda: None) -> Deficiencies:
        times, chunk = self.plan.times, paths.chunk
        hedger = Hedger(self.plan, paths.start_projections(chunk.size, False), chunk.size)
        is_year_end = among(times, year_ends(times))
        first_year_end = nearest(times, year_ends(times)[0])
        expenses = np.zeros((len(self.plan.pairings), chunk.size))
        greatest = np.full(expenses.shape, -np.inf)
        deficiencies, levels = [], []
        for date, state in enumerate(paths.states):
            hedger.step(state)
            if is_year_end[date]:
                realised = hedger.by_pairing(HedgedStream.realised)
                accounts = hedger.by_pairing(lambda each: each.stream.account_value())
                deficiency = accumulated_deficiency(expenses, realised, state.discount * accounts)
                np.maximum(greatest, deficiency, out=greatest)
                deficiencies.append(deficiency[list(self.followed)])
                levels.append(state.invested)
            if date == first_year_end:
                first_year = realised
                liability = state.discount * hedger.by_pairing(lambda each: each.stream.liability())
            if date < times.size - 1 and (self.settings.expenses or self.settings.expense_rate):
                expenses += state.discount * self._expenses(hedger, times[date + 1] - state.time)
            on_date()
        by_year = np.swapaxes(deficiencies, 0, 1)
        numbers = chunk.start + np.arange(chunk.size)
        worst = [WorstScenarios.among([WorstScenarios(numbers, each, np.array(levels))]) for each in by_year]
        by_product = None if paths.by_product is None else self._by_product(paths.by_product, by_year.argmax(axis=1))
        return Deficiencies(greatest, first_year, liability, realised, worst, by_product)

    def _expenses(self, hedger: Hedger, step: float) -> Floats:
        """Return the expenses of the coming step, which are paid at its start for the policies then in force."""
        settings = self.settings
        per_policy = settings.expenses * (1 + settings.expense_inflation) ** math.floor(hedger.state.time + INSTANT)
        return step * hedger.by_pairing(
            lambda each: (
                per_policy * each.stream.policies_in_force() + settings.expense_rate * each.stream.account_value()
            )
        )

    def _by_product(self, products: ByProduct, worst_years: Integers) -> Floats:
        realised = realised_by_product(self.plan, products)
        found = []
        for row, years in zip(self.followed, worst_years, strict=True):
            accounts = weighted(self.plan.pairings[row].actual.parts, products.account_value)
            deficiencies = accumulated_deficiency(0.0, realised[row], accounts)
            found.append(np.take_along_axis(deficiencies, years[None, None], axis=1)[:, 0])
        return np.array(found)
