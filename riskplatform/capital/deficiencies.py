"""VM-21's accumulated deficiencies and the first year's own funds, read from hedged liability streams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskplatform.capital.assets import AssetModel, Item, accumulated_deficiency, so_far
from riskplatform.hedging import Hedger, Plan
from riskplatform.hedging.hedger import HedgedStream
from riskplatform.hedging.simulator import realised_by_product
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.timeline import among, year_ends
from riskplatform.projection import ProjectedPaths
from riskplatform.projection.stream import ByProduct, Servicing, YearlyFlows

N_WORST = 10


@dataclass(frozen=True)
class WorstScenarios:
    """The scenarios in which one pairing's greatest deficiency is largest, worst first."""

    scenarios: Integers
    deficiency: Floats
    index: Floats
    earned_discount: Floats
    """These three are (year end, scenario). The deficiency is a present value, by this discount factor."""
    items: Floats
    """(`Item`, year, scenario): the present values that make up the deficiency."""

    @classmethod
    def among(cls, candidates: Sequence["WorstScenarios"]) -> Self:
        """Return the worst of all the candidates' scenarios."""
        greatest = np.concatenate([each.deficiency.max(axis=0) for each in candidates])
        order = np.argsort(-greatest, kind="stable")[:N_WORST]
        by_field = zip(*(vars(each).values() for each in candidates), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1)[..., order] for arrays in by_field))


@dataclass(frozen=True)
class Deficiencies:
    """The figures of all the policies together. The first five are (pairing, scenario), and discounted to today."""

    greatest: Floats
    """The greatest `accumulated_deficiency` at any year end."""
    first_year: Floats
    """The guarantee's cash flows and the hedge's gains in the first year."""
    liability: Floats
    """The net liability that the pairing assumes, after the first year."""
    lifetime: Floats
    """The P&L. Like the two figures above, it is that of the guarantee, at the short rate."""
    costs: Floats
    """The trading costs, which the P&L includes."""
    at_greatest: Floats
    """(followed pairing, `Item`, scenario): the assets at the year end of the greatest deficiency."""
    worst: list[WorstScenarios]
    """For each pairing that was followed."""
    by_product: Floats | None
    """(followed pairing, product, scenario): for a block, each product's deficiency where the whole's is greatest."""

    @classmethod
    def join(cls, chunks: Sequence[Self]) -> Self:
        """Return the figures of several chunks of paths, in order."""

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(chunk, name) for chunk in chunks], axis=-1)

        worst = [WorstScenarios.among(each) for each in zip(*(chunk.worst for chunk in chunks), strict=True)]
        by_product = None if chunks[0].by_product is None else joined("by_product")
        names = "greatest", "first_year", "liability", "lifetime", "costs", "at_greatest"
        by_scenario = {name: joined(name) for name in names}
        return cls(**by_scenario, worst=worst, by_product=by_product)


class _YearEnds:
    """Follows every pairing's assets from one year end to the next. Only the followed pairings keep their history."""

    def __init__(self, assets: AssetModel, followed: Sequence[int], hedger: Hedger) -> None:
        self._assets = assets
        self._followed = list(followed)
        self._hedger = hedger
        self._opening = hedger.state
        shape = len(hedger.plan.pairings), hedger.state.discount.size
        self._cash = self._hedge = self._general_account = np.zeros(shape)
        self._servicing = np.zeros((shape[0], len(Servicing), shape[1]))
        self.greatest = np.full(shape, -np.inf)
        self.items: list[Floats] = []
        self.earned_discounts = [np.ones(shape[1])]
        self.closings: list[MarketState] = []

    def close_year(self) -> None:
        hedger = self._hedger
        state = hedger.state
        cash = hedger.by_pairing(lambda each: each.stream.cash)
        servicing = hedger.by_pairing(lambda each: each.stream.servicing())
        hedge = hedger.by_pairing(lambda each: each.gains - each.costs)
        accounts = state.discount * hedger.by_pairing(lambda each: each.stream.account_value())
        flows = YearlyFlows(cash - self._cash, servicing - self._servicing, accounts)
        earned_discount = self.earned_discounts[-1] * self._assets.earned_discount(self._opening, state)
        items = self._assets.items(len(self.items), flows, hedge - self._hedge, earned_discount / state.discount)

        self._general_account = self._general_account + items[: Item.ACCOUNTS].sum(axis=0)
        np.maximum(self.greatest, -(self._general_account + items[Item.ACCOUNTS]), out=self.greatest)
        self.items.append(items[:, self._followed])
        self.earned_discounts.append(earned_discount)
        self.closings.append(state)
        self._opening = state
        self._cash = cash
        self._servicing = servicing
        self._hedge = hedge


@dataclass(frozen=True)
class DeficiencyReader:
    """Hedges the liability streams of any chunk of paths, and reads them at each year end."""

    plan: Plan
    assets: AssetModel
    followed: Sequence[int]
    """The pairings whose worst scenarios and products are wanted."""

    def run(self, paths: ProjectedPaths, on_date: Callable[[], None] = lambda: None) -> Deficiencies:
        """Return the figures of one chunk, and call `on_date` after each date."""
        times, chunk = self.plan.times, paths.chunk
        hedger = Hedger(self.plan, paths.start_projections(chunk.size, False), chunk.size)
        is_year_end = among(times, year_ends(times))
        for date, state in enumerate(paths.states):
            hedger.step(state)
            if date == 0:
                years = _YearEnds(self.assets, self.followed, hedger)
            elif is_year_end[date]:
                years.close_year()
                if len(years.items) == 1:
                    first_year = hedger.by_pairing(HedgedStream.realised)
                    liability = state.discount * hedger.by_pairing(lambda each: each.stream.liability())
            on_date()

        numbers = chunk.start + np.arange(chunk.size)
        levels = np.array([state.invested for state in years.closings])
        earned_discounts = np.array(years.earned_discounts[1:])
        worst, at_greatest, worst_years = [], [], []
        for row in range(len(self.followed)):
            items = np.stack([of_year[:, row] for of_year in years.items], axis=1)
            totals = so_far(items)
            deficiency = accumulated_deficiency(totals)
            worst.append(WorstScenarios.among([WorstScenarios(numbers, deficiency, levels, earned_discounts, items)]))
            worst_years.append(deficiency.argmax(axis=0))
            at_greatest.append(_in_years(totals, worst_years[-1]))
        by_product = None
        if paths.by_product is not None:
            rediscounts = earned_discounts / [state.discount for state in years.closings]
            by_product = self._by_product(paths.by_product, rediscounts, worst_years)
        lifetime = hedger.by_pairing(HedgedStream.realised)
        costs = hedger.by_pairing(lambda each: each.costs)
        return Deficiencies(
            years.greatest, first_year, liability, lifetime, costs, np.array(at_greatest), worst, by_product
        )

    def _by_product(self, products: ByProduct, rediscounts: Floats, worst_years: Sequence[Integers]) -> Floats:
        realised = realised_by_product(self.plan, products)
        by_pairing = []
        for row, years in zip(self.followed, worst_years, strict=True):
            parts = self.plan.pairings[row].actual.parts
            flows = YearlyFlows.mixed([(weight, products.yearly(rule)) for weight, rule in parts])
            hedge = np.diff(realised[row], axis=1, prepend=0) - flows.cash
            by_product = [
                _in_years(self.assets.deficiencies(YearlyFlows(*of_product), rediscounts, gains), years)
                for *of_product, gains in zip(*flows, hedge, strict=True)
            ]
            by_pairing.append(by_product)
        return np.array(by_pairing)


def _in_years(by_year: Floats, years: Integers) -> Floats:
    """Return (..., path): each path's figure in its own year, from figures shaped (..., year, path)."""
    return np.asarray(by_year[..., years, np.arange(years.size)])
