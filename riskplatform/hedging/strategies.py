"""The strategy seam, and the built-in strategies."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskplatform.contracts import Contract
from riskplatform.hedging.instruments import Bond, Futures, Index, Instrument, Swap
from riskplatform.hedging.options import Put, Strike, VarianceSwap
from riskplatform.hedging.quotes import Quotes
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import KeyProblem, NonNegative, Parameters, Positive, Share, Usual, as_decimal, one_of
from riskplatform.projection import Greek

INSTRUMENTS = Index, Futures, Bond, Swap, Put, VarianceSwap


def _kinds_from_names(tables: Any) -> Any:
    """An instrument's table may leave out a `kind` that is also its name."""
    if not isinstance(tables, Mapping):
        return tables
    kinds = [kind.model_fields["kind"].default for kind in INSTRUMENTS]
    return {
        name: {"kind": name, **table} if name in kinds and isinstance(table, Mapping) else table
        for name, table in tables.items()
    }


Instruments = Annotated[
    dict[str, Annotated[Instrument, one_of(Instrument, "kind", *INSTRUMENTS)]], BeforeValidator(_kinds_from_names)
]


class Strategy(Parameters):
    """A rule for hedging the net liability.

    Parameters
    ----------
    per_year
        How many times a year it looks at the hedge. The default is on every step. It also trades whenever an
        instrument rolls.
    assumes
        The behaviour whose Greeks it hedges: a behaviour's name, "actual", or by default the valuation's.
    cost
        The share of its value that each trade in the index or its futures loses.
    ratio
        The share of the liability that it hedges.
    band
        It does not trade if every trade would be within this share of the premium, or of a block's accounts.
    on_exit
        What happens between rebalancings when policies leave. With "close" the hedge shrinks at once, in proportion.
        With "hold" it stays as it is. The default is "close" for contracts, and "hold" for a block.
    netted
        Whether the parts of a mixture, and a study's several contracts, share one hedge. Otherwise each has its own,
        and their trades do not offset. The default is false for contracts, and true for a block.
    """

    per_year: Annotated[Positive, Field(le=10_000)] | None = None
    assumes: str | None = None
    cost: Annotated[Share, Usual(0.02)] = 0.0
    ratio: NonNegative = 1.0
    band: Annotated[NonNegative, Usual(0.5)] = 0.0
    on_exit: Literal["close", "hold"] | None = None
    netted: bool | None = None

    @model_validator(mode="after")
    def _ratio_is_a_decimal(self) -> Self:
        if self.ratio > 5:
            raise KeyProblem("ratio", f"is {self.ratio:g}, but a full hedge is 1.{as_decimal(self.ratio)}")
        return self

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        """What it trades, by name."""
        return {"index": Index()}

    @abstractmethod
    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        """Units (instrument, path) that hedge one policy in full."""

    @property
    def reads(self) -> tuple[Greek, ...]:
        """Name "vega" or "rho" here to read it where volatility or rates are constant, and "gamma" for a block's."""
        return ()

    def cost_of(self, instrument: Instrument) -> float:
        if instrument.cost is not None:
            return instrument.cost
        return self.cost if isinstance(instrument, Index | Futures) else 0.0

    def with_instruments(self, market: Market) -> Self:
        """With the usual ones written out, if it takes any and none are given."""
        return self

    def completed(self, contract: Contract, market: Market) -> Self:
        """With the defaults that follow from the contract and the market filled in."""
        return self.with_instruments(market)

    def after_move(self, multiple: float) -> Self:
        """The same hedge, if the index has just moved to this multiple of itself and is counted from there."""
        return self


class Unhedged(Strategy):
    """Holds nothing."""

    kind: Literal["none"] = "none"

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return {}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return np.zeros((0, exposure.delta.size))


class Dynamic(Strategy):
    """Trades the named `instruments`, or else the usual ones for its kind."""

    instruments: Instruments = Field(default_factory=dict)

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        pay = [each for each in self.instruments.values() if isinstance(each, Index | Futures) and each.cost is None]
        if self.cost and self.instruments and not pay:
            yield f"{prefix}cost has no effect: it is for an index or futures with no cost of its own."

    def usual_instruments(self, market: Market) -> dict[str, Instrument]:
        return {"index": Index()}

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return self.instruments or self.usual_instruments(market)

    def with_instruments(self, market: Market) -> Self:
        return self.replace(instruments=self.instruments or self.usual_instruments(market))


class Greeks(Dynamic):
    """Matches the liability's Greeks that are named in `match`."""

    kind: Literal["greeks"] = "greeks"
    match: tuple[Greek, ...] = ("delta", "vega", "rho")

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if not self.match or len(set(self.match)) < len(self.match):
            raise KeyProblem("match", "must list one or more of delta, gamma, vega and rho, each once.")
        _require_instruments(self.instruments, self.match)
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if 0 < len(self.instruments) < len(self.match):
            yield f"{prefix}instruments are fewer than the Greeks to match, so each is matched only in part."

    @property
    def reads(self) -> tuple[Greek, ...]:
        return self.match

    def usual_instruments(self, market: Market) -> dict[str, Instrument]:
        """A short put has more gamma for its vega than a long one, so the two together can match both."""
        found: dict[str, Instrument] = {"index": Index()} if "delta" in self.match else {}
        if "gamma" in self.match and "vega" in self.match:
            found |= {"short-put": Put(term=1), "long-put": Put(term=3)}
        elif "gamma" in self.match or "vega" in self.match:
            found["put"] = Put()
        return found | ({"bond": Bond()} if "rho" in self.match else {})

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return quotes.matching(exposure, self.match)


class Delta(Dynamic):
    """Matches the liability's delta, by default with the index."""

    kind: Literal["delta"] = "delta"

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        _require_instruments(self.instruments, ("delta",))
        return self

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        only, *others = quotes.basket.instruments
        if others or not isinstance(only, Index | Futures):
            return quotes.matching(exposure, ["delta"])
        return exposure.delta / quotes.delta


class MinimumVariance(Dynamic):
    """Holds the amounts that leave the least instantaneous variance: by default of the index, and a bond where rates
    move. They also offset whatever part of the volatility risk is correlated with them, and allow for jumps."""

    kind: Literal["minimum-variance"] = "minimum-variance"

    def usual_instruments(self, market: Market) -> dict[str, Instrument]:
        return {"index": Index(), "bond": Bond()} if market.rates.stochastic else {"index": Index()}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return quotes.least_variance(exposure)


class StaticPut(Strategy):
    """Buys today, and holds to maturity, a put on `notional` of the index, struck at `strike` times today's level.
    Each trade in it loses `cost` of that notional's value.

    By default it is on the account less its percentage fees, and is struck at the guarantee. For a GMMB with such
    fees alone it then pays just what the insurer owes.
    """

    kind: Literal["static-put"] = "static-put"
    strike: Strike | None = None
    notional: Positive | None = None

    def completed(self, contract: Contract, market: Market) -> Self:
        fee, term, vix = contract.fee, contract.maturity, market.vix(market.factor_today)
        times = contract.duration + (np.arange(1200) + 0.5) * term / 1200
        rate = np.mean([fee.rider_rate(time, np.array(contract.opening_account), vix) for time in times])
        notional = self.notional or (contract.opening_account or contract.premium) * math.exp(
            -(rate + fee.paid_to_others) * term
        )
        guaranteed = contract.opening_base if contract.withdrawal_terms else contract.benefit_base(term)
        guaranteed *= (1 + contract.annual_roll_up) ** (
            math.floor(contract.duration + term) - math.floor(contract.duration)
        )
        return self.replace(notional=notional, strike=self.strike or min(max(guaranteed / notional, 1e-6), 20))

    def after_move(self, multiple: float) -> Self:
        assert self.strike is not None
        assert self.notional is not None
        return self.model_copy(update={"strike": self.strike / multiple, "notional": self.notional * multiple})

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return {"put": Put.model_construct(term=horizon, roll=horizon, strike=self.strike, cost=self.cost)}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return np.full((1, quotes.state.discount.size), self.notional)


def _require_instruments(instruments: Mapping[str, Instrument], greeks: tuple[Greek, ...]) -> None:
    cures = {"delta": "the index or futures", "rho": "a bond or a swap"}
    for greek in greeks if instruments else ():
        if not any(greek in each.greeks for each in instruments.values()):
            cure = cures.get(greek, "a put or a variance swap")
            raise KeyProblem("instruments", f"replace the usual ones, and none of them hedges {greek}. Add {cure}.")


AnyStrategy = Annotated[Strategy, one_of(Strategy, "kind", Unhedged, Delta, MinimumVariance, Greeks, StaticPut)]
