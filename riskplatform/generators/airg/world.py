"""The Academy's numbered scenarios, as a study's real world."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, tee
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskplatform.errors import InputError, suggest
from riskplatform.generators.airg.funds import BLENDS, BONDS, FUNDS, FundName, fund_levels
from riskplatform.generators.airg.rates import LONG, LOWEST_YIELD, TERMS, Edition, treasury_yields
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import Observation
from riskplatform.generators.subsets import (
    EQUITY_YEARS,
    RATE_YEARS,
    NumberedWorld,
    Selection,
    equity_significance,
    rate_significance,
)
from riskplatform.markets import Indices, Market
from riskplatform.markets.par import accrued_by_term, par_yield
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import KeyProblem, NonNegative, Positive, Usual, WrittenAs
from riskplatform.quantities import INTEREST_RATE
from riskplatform.tables.market.conventions import TREASURY

N_SCENARIOS = 10_000
"""The Academy has no more. A further scenario's rates would reuse the random numbers of an earlier one's funds."""
NUMBERS = np.arange(1, N_SCENARIOS + 1)


def _as_text(given: Any) -> Any:
    """A year arrives from --set as a number."""
    return str(given) if isinstance(given, int) else given


class Month(NamedTuple):
    """One month of some scenarios, as the Academy's files hold it."""

    levels: Floats
    """Cumulative wealth, shaped (fund, scenario)."""
    yields: Floats
    """Semi-annual par yields, shaped (term, scenario)."""


class Airg(NumberedWorld):
    """The American Academy of Actuaries' Interest Rate Generator, version 7: Treasury curves and nine funds.

    It uses the Academy's own random numbers, so its scenarios are the Academy's 10,000, whatever the study's seed. The
    funds are US, INT, SMALL, AGGR, MONEY, INTGOV, LTCORP, FIXED and BALANCED. Money earns the three-month yield, and
    bonds and swaps are marked on each scenario's curve.

    Parameters
    ----------
    mean_reversion_point
        The level to which the 20-year yield reverts, which the Academy calls τ1.
    yields
        Today's semi-annual par yields, as decimals, at ¼, ½, 1, 2, 3, 5, 7, 10, 20 and 30 years. By default they are
        those of the market's own curve.
    edition
        "2010" holds the 20-year yield between 1.15% and 18% before each month's drift. "2016" does so after the drift,
        as the Academy's releases have since April 2016.
    index
        The fund that a market's only index follows. By default it is US.
    indices
        For a block, the fund that each index follows, by the index's name. One that is named after a fund needs none.
    rates_term
        The liability is marked at each scenario's zero rate to the end of the last policy, or at that of this term if
        it is shorter. The default is 10 years for a block, and no limit for a contract.
    """

    generator: Literal["airg"] = "airg"
    mean_reversion_point: Annotated[Positive, INTEREST_RATE]
    yields: Annotated[tuple[NonNegative, ...] | None, INTEREST_RATE] = None
    edition: Annotated[Edition, BeforeValidator(_as_text), WrittenAs(Edition | Literal[2010, 2016])] = "2010"
    index: FundName | None = None
    indices: dict[str, FundName] | None = None
    rates_term: Annotated[Positive | None, Field(le=200), Usual(50)] = None
    moves_every_index: ClassVar[bool] = True

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if self.yields is not None and len(self.yields) != len(TERMS):
            terms = ", ".join(f"{term:g}" for term in TERMS)
            raise KeyProblem("yields", f"has {len(self.yields)} yields, but needs one for each of {terms} years.")
        if self.yields and not self.yields[LONG]:
            raise KeyProblem("yields", "has a 20-year yield of 0, but the model takes its log. Give a positive one.")
        if self.significance == "rates" and not self.yields:
            raise KeyProblem("yields", "is missing, but a subset that is picked on rates needs them. Give all ten.")
        if self.index and self.indices:
            raise KeyProblem("index", "is for a market with one index, but indices is given too. Keep one of the two.")
        if unknown := [number for number in self.scenarios_listed or () if not 1 <= number <= N_SCENARIOS]:
            raise KeyProblem("scenarios", f"has {unknown[0]}, but the Academy's run from 1 to {N_SCENARIOS}.")
        if self.subset and self.subset > N_SCENARIOS:
            raise KeyProblem("subset", f"is {self.subset:,}, but the Academy has {N_SCENARIOS:,} scenarios. Lower it.")
        return self

    @property
    def has_rates(self) -> bool:
        return True

    @property
    def curve_terms(self) -> tuple[float, ...]:
        return TERMS

    def usual_paths(self, asked: int | None) -> int | None:
        return super().usual_paths(asked) or N_SCENARIOS

    def contents(self) -> Selection:
        """Return the scenarios that are run. Their rows are their numbers less one."""
        return self.select(NUMBERS, self._significances, "the Academy's generator")

    def _significances(self, rows: Integers) -> Floats:
        if self.significance == "equity":
            return _significance_of_us_fund()[rows]
        return _significance_of_rates(self.yields, self.mean_reversion_point, self.edition)[rows]

    def starting_yields(self, market: Market) -> Floats:
        """Return today's par yields at the Academy's ten terms."""
        if self.yields:
            return np.array(self.yields)

        def bonds(terms: Floats) -> Floats:
            return market.rates.bonds(0.0, terms, np.zeros(1))

        return np.array([max(float(par_yield(bonds, term)[0]), LOWEST_YIELD) for term in TERMS])

    def funds_of(self, market: Market) -> list[str]:
        """Return the Academy's fund for each of the market's indices."""
        names = market.names if isinstance(market, Indices) else ("index",)
        given: dict[str, str] = dict(self.indices or {})
        if given and not isinstance(market, Indices):
            raise InputError('real_world.indices is for a block. Name a contract\'s fund as real_world.index = "US".')
        if unknown := [name for name in given if name not in names]:
            raise InputError(
                f"real_world.indices.{unknown[0]} is not an index of the market. {suggest(unknown[0], names)}"
            )
        if self.index and len(names) > 1:
            raise InputError("real_world.index is for one index, but the market has several. Use real_world.indices.")
        if self.index:
            return [self.index]
        funds = [given.get(name, name.upper()) for name in names]
        lacking = [name for name, fund in zip(names, funds, strict=True) if fund not in FUNDS]
        if lacking and len(names) > 1:
            raise InputError(
                f"real_world.indices has no fund for the index {lacking[0]!r}. Give each index one of "
                f'{", ".join(FUNDS)}, as in indices = {{ {lacking[0]} = "US" }}.'
            )
        return ["US"] if lacking else funds

    def months(self, market: Market, numbers: Integers, funds: Sequence[str]) -> Iterator[Month]:
        """Yield each month of the scenarios with these numbers, from today and without end."""
        curves = treasury_yields(numbers, self.starting_yields(market), self.mean_reversion_point, self.edition)
        for_funds, curves = tee(curves)
        return map(Month, fund_levels(numbers, funds, for_funds), curves)

    def prepare(self, paths: Scenarios, market: Market) -> None:
        funds = self.funds_of(market)
        paths.description = "scenarios of the Academy's generator, version 7"
        paths.own_rates = True
        if paths.n_paths > N_SCENARIOS and not self.contents().is_chosen:
            paths.cautions += (f"The Academy has {N_SCENARIOS:,} scenarios, so no more than those are run.",)
        self.describe(paths, self.contents())
        if isinstance(market, Indices):
            paths.cautions += tuple(_unlike_funds(market, funds))

    def observations(self, market: Market, chunk: PathChunk, selection: Selection) -> Iterator[Observation]:
        for month in self.months(market, selection.numbers_in(chunk), self.funds_of(market)):
            yield Observation(month.levels, accrued=accrued_by_term(np.array(TERMS), month.yields, TREASURY))


@lru_cache(maxsize=1)
def _significance_of_us_fund() -> Floats:
    """Return that of each of the Academy's scenarios. Equities do not depend on the rates."""
    unread_curves = iter(np.zeros((12 * EQUITY_YEARS + 1, 1)))
    levels = fund_levels(NUMBERS, ["US"], unread_curves)
    return equity_significance(level[0] for level in islice(levels, 1, None))


@lru_cache(maxsize=4)
def _significance_of_rates(yields: tuple[float, ...], reversion_point: float, edition: Edition) -> Floats:
    curves = treasury_yields(NUMBERS, np.array(yields), reversion_point, edition)
    return rate_significance((curve[LONG] for curve in curves), [1 / 12] * (12 * RATE_YEARS))


def _unlike_funds(market: Indices, funds: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each index that the hedger's model takes for an equity, but that follows bonds."""
    for name, fund, is_equity in zip(market.names, funds, market.is_equity, strict=True):
        if is_equity and set(BLENDS.get(fund, [fund])) <= set(BONDS):
            yield (
                f"The index “{name}” follows the bond fund {fund}, but the market has it as an equity. Leave it out of "
                "market.equities, and give its term in market.durations."
            )
