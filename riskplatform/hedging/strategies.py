"""What every hedging strategy supplies, and the built-in strategies."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskplatform.contracts import Contract
from riskplatform.hedging.instruments import Bond, Futures, Index, Instrument, Quotes, Swap
from riskplatform.hedging.instruments.options import HIGHEST_STRIKE, Put, Strike, VarianceSwap
from riskplatform.hedging.joint import JointQuotes
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import (
    Integer,
    KeyProblem,
    Labelled,
    NonNegative,
    Positive,
    Share,
    Usual,
    as_decimal,
    one_of,
)
from riskplatform.projection import Greek

INSTRUMENTS = Index, Futures, Bond, Swap, Put, VarianceSwap
"""The instruments that a study file can name."""
FEE_SAMPLES = 1200
"""The static put's default notional averages the fee over this many dates."""
FEWEST_FIT_PATHS = 200
"""On fewer scenarios, a fit's own noise outweighs what it learns."""


def _kinds_from_names(tables: Any) -> Any:
    """Fill in the `kind` of each instrument's table that leaves it out because it is also the table's name."""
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


class Strategy(Labelled):
    """A rule for hedging the net liability.

    A subclass gives `holdings`, and `traded` if it trades anything but the index. The parameters below then apply to it
    as to any other.

    Parameters
    ----------
    per_year
        How many times a year the hedge is rebalanced, by default on every step. It may be more than
        `simulation.steps_per_year`, and need not divide it. The hedge is also rebalanced whenever an instrument rolls.
    assumes
        The name of the behaviour under which the Greeks are computed, by default `valuation.behaviour`. With "actual",
        the hedge knows what policyholders really do.
    cost
        The cost of each trade in the index or its futures, opening and closing ones included, as a share of its value.
    ratio
        The hedge ratio: the share of the liability that is hedged.
    band
        A no-trade band, as a share of the premium or of a block's accounts. The hedge is rebalanced, in full, only if
        some trade would be larger than this.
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
        """Return the instruments that the strategy trades.

        Parameters
        ----------
        market
            The hedger's model.
        horizon
            The end of the hedge, in years from today.

        Returns
        -------
        The instruments by name, in the order of the rows of `holdings`. By default there is only the index.
        """
        return {"index": Index()}

    @abstractmethod
    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        """Return the units of each instrument that hedge the liability in full, before `ratio` and `band` apply.

        Both arguments have `delta`, `gamma`, `vega` and `rho`. For the index S, delta is S ∂/∂S and gamma is S² ∂²/∂S².

        Parameters
        ----------
        exposure
            The Greeks of the net liability, each by path.
        quotes
            The Greeks and the prices of one unit of each instrument, each shaped (instrument, path).

        Returns
        -------
        The units to hold, shaped (instrument, path).
        """

    @property
    def joint_holdings(self) -> Callable[[JointQuotes], Floats] | None:
        """The rule for the holdings on all of a block's indices at once. Without one, each is hedged by `holdings`."""
        return None

    @property
    def reads(self) -> tuple[Greek, ...]:
        """The Greeks that must be prepared because `holdings` reads them.

        Name "vega" or "rho" here to read it where volatility or rates are constant, and "gamma" to read a block's.
        """
        return ()

    def cost_of(self, instrument: Instrument) -> float:
        """Return the share of its size that a trade in this instrument loses."""
        if instrument.cost is not None:
            return instrument.cost
        return self.cost if isinstance(instrument, Index | Futures) else 0.0

    def with_instruments(self, market: Market) -> Self:
        """Return the strategy with its usual instruments written out, if it takes any and none are given."""
        return self

    def completed(self, contract: Contract, market: Market) -> Self:
        """Return the strategy with the defaults that follow from the contract and the market filled in."""
        return self.with_instruments(market)

    def after_move(self, multiple: float) -> Self:
        """Return the same hedge, if the index has just moved to this multiple of itself and is counted from there."""
        return self


class Unhedged(Strategy):
    """The strategy that holds nothing, against which hedges are compared.

    Parameters
    ----------
    assumes
        The name of the behaviour under which the liability is booked in earnings, by default `valuation.behaviour`.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

    kind: Literal["none"] = "none"

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return {}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return np.zeros((0, exposure.delta.size))


class Dynamic(Strategy):
    """A strategy that trades the named `instruments`, or else the usual ones for its kind."""

    instruments: Instruments = Field(default_factory=dict)

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        cost_applies = any(
            isinstance(instrument, Index | Futures) and instrument.cost is None
            for instrument in self.instruments.values()
        )
        if self.cost and self.instruments and not cost_applies:
            yield f"{prefix}cost has no effect: it is for an index or futures with no cost of its own."

    def usual_instruments(self, market: Market) -> dict[str, Instrument]:
        """Return the instruments that it trades if none are named."""
        return {"index": Index()}

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return self.instruments or self.usual_instruments(market)

    def with_instruments(self, market: Market) -> Self:
        return self.replace(instruments=self.instruments or self.usual_instruments(market))


class Greeks(Dynamic):
    """A hedge that matches several of the liability's Greeks.

    Delta is matched first, and gamma gives way to vega where the options cannot match both. It minimises the squared
    P&L of a typical move in each Greek, with a slight penalty on the size of the holdings.

    Parameters
    ----------
    match
        The Greeks to match, from "delta", "gamma", "vega" and "rho".
    instruments
        The instruments to trade, by name. By default they are the index for delta, a one-year put for gamma or vega, a
        three-year put too for both, and a bond for rho.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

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
        instruments: dict[str, Instrument] = {}
        if "delta" in self.match:
            instruments["index"] = Index()
        if "gamma" in self.match and "vega" in self.match:
            # A short-dated put has more gamma for its vega than a long-dated one, so the two together can match both.
            instruments["short-put"] = Put(term=1)
            instruments["long-put"] = Put(term=3)
        elif "gamma" in self.match or "vega" in self.match:
            instruments["put"] = Put()
        if "rho" in self.match:
            instruments["bond"] = Bond()
        return instruments

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return quotes.matching(exposure, self.match)

    @property
    def joint_holdings(self) -> Callable[[JointQuotes], Floats] | None:
        has_own_rule = type(self).holdings is not Greeks.holdings
        return None if has_own_rule else partial(JointQuotes.matching, greeks=self.match)


class Delta(Dynamic):
    """A hedge that matches the liability's delta.

    With the index or its futures alone, it holds the liability's delta divided by the instrument's.

    Parameters
    ----------
    instruments
        The instruments to trade, by name. By default it trades the index.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

    kind: Literal["delta"] = "delta"

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        _require_instruments(self.instruments, ("delta",))
        return self

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        first, *others = quotes.basket.instruments
        if others or not isinstance(first, Index | Futures):
            return quotes.matching(exposure, ["delta"])
        return exposure.delta / quotes.delta


class LeastVariance(Dynamic):
    """A strategy whose `holdings` are those that leave the least instantaneous variance."""

    def usual_instruments(self, market: Market) -> dict[str, Instrument]:
        return {"index": Index(), "bond": Bond()} if market.rates.stochastic else {"index": Index()}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return quotes.least_variance(exposure)

    @property
    def joint_holdings(self) -> Callable[[JointQuotes], Floats] | None:
        has_own_rule = type(self).holdings is not LeastVariance.holdings
        return None if has_own_rule else JointQuotes.least_variance


class MinimumVariance(LeastVariance):
    """A hedge that leaves the least instantaneous variance.

    It regresses the liability's change on the instruments' changes, under the pricing model's covariance. So it also
    offsets whatever part of the volatility risk is correlated with the instruments, and allows for jumps. In a block
    it regresses on all the indices at once, so those that are traded also stand in for any that are not.

    Parameters
    ----------
    instruments
        The instruments to trade, by name. By default they are the index, and a bond where rates move.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

    kind: Literal["minimum-variance"] = "minimum-variance"


class Fitted(LeastVariance):
    """A hedge that is learned by regression, on scenarios that are drawn apart from those on which it is judged.

    It starts from the minimum-variance hedge, and corrects that for the real time between trades, for trading costs,
    and for the surplus so far. In the fit, policyholders do as the strategy `assumes`. The `ratio` and the `band` apply
    after the fit.

    Parameters
    ----------
    objective
        With "lifetime" it minimises the mean square of the P&L plus today's net liability. With "earnings" it minimises
        that of each period's earnings, for the study's `periods_per_year`.
    neutral
        Whether to leave out any bet on the equity premium, or on another premium for risk. With the bet, a hedge that
        is behind holds more of whatever earns a premium, and one that is ahead holds less.
    fit_paths
        The most scenarios to fit on, from 200. By default it is a quarter of the study's: at least 1,000, and otherwise
        no more than two million divided by the number of rebalancings.
    fit_on
        Where the scenarios of the fit come from: "real-world" for the study's own source, or "pricing-model" for the
        market's risk-neutral paths.
    instruments
        The instruments to trade, by name. By default they are the index, and a bond where rates move.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

    kind: Literal["fitted"] = "fitted"
    objective: Literal["lifetime", "earnings"] = "lifetime"
    neutral: bool = False
    fit_paths: Annotated[Integer, Field(le=100_000_000)] | None = None
    fit_on: Literal["real-world", "pricing-model"] = "real-world"

    @model_validator(mode="after")
    def _has_enough_paths(self) -> Self:
        if self.fit_paths is not None and self.fit_paths < FEWEST_FIT_PATHS:
            raise KeyProblem(
                "fit_paths",
                f"is {self.fit_paths}, which is too few scenarios to fit on. Give at least {FEWEST_FIT_PATHS}.",
            )
        return self


class StaticPut(Strategy):
    """A hedge that buys one put today, and holds it to the contract's maturity.

    By default the put is on the account less its percentage fees, and is struck at the guarantee. That replicates the
    claim of a GMMB with such fees alone, and is only a rough cover for a GMWB. With `on_exit` at "close", the share of
    it that covers policies which leave is sold as they do.

    Parameters
    ----------
    strike
        The strike, as a share of the index's level today.
    notional
        Today's value of the index that the put covers.
    cost
        The share of that notional's value that each trade in the put loses.

    See Also
    --------
    Strategy : When the hedge trades and at what cost, which every strategy takes.
    """

    kind: Literal["static-put"] = "static-put"
    strike: Strike | None = None
    notional: Positive | None = None

    def completed(self, contract: Contract, market: Market) -> Self:
        notional = self.notional or _account_after_fees(contract, market)
        strike = self.strike or min(max(_guarantee_at_maturity(contract) / notional, 1e-6), HIGHEST_STRIKE)
        return self.replace(notional=notional, strike=strike)

    def after_move(self, multiple: float) -> Self:
        assert self.strike is not None
        assert self.notional is not None
        return self.model_copy(update={"strike": self.strike / multiple, "notional": self.notional * multiple})

    def traded(self, market: Market, horizon: float) -> Mapping[str, Instrument]:
        return {"put": Put.model_construct(term=horizon, roll=horizon, strike=self.strike, cost=self.cost)}

    def holdings(self, exposure: Exposure, quotes: Quotes) -> Floats:
        return np.full((1, quotes.state.discount.size), self.notional)


def _account_after_fees(contract: Contract, market: Market) -> float:
    """Return today's account less its percentage fees to maturity, at today's account and VIX."""
    fee = contract.fee
    term = contract.maturity
    vix = market.vix(market.factor_today)
    times = contract.duration + (np.arange(FEE_SAMPLES) + 0.5) * term / FEE_SAMPLES
    rider_rate = np.mean([fee.rider_rate(time, np.array(contract.opening_account), vix) for time in times])
    return (contract.opening_account or contract.premium) * math.exp(-(rider_rate + fee.paid_to_others) * term)


def _guarantee_at_maturity(contract: Contract) -> float:
    """Return the benefit base with its roll-ups to maturity, and with no ratchets or withdrawals."""
    base = contract.opening_base if contract.withdrawal_terms else contract.benefit_base(contract.maturity)
    n_anniversaries = math.floor(contract.duration + contract.maturity) - math.floor(contract.duration)
    return base * (1 + contract.annual_roll_up) ** n_anniversaries


def _require_instruments(instruments: Mapping[str, Instrument], greeks: tuple[Greek, ...]) -> None:
    """Refuse a list of instruments in which none is fit to hedge one of these Greeks."""
    if not instruments:
        return
    cures = {"delta": "the index or futures", "rho": "a bond or a swap"}
    for greek in greeks:
        if not any(greek in instrument.greeks for instrument in instruments.values()):
            cure = cures.get(greek, "a put or a variance swap")
            raise KeyProblem("instruments", f"replace the usual ones, and none of them hedges {greek}. Add {cure}.")


AnyStrategy = Annotated[Strategy, one_of(Strategy, "kind", Unhedged, Delta, MinimumVariance, Greeks, StaticPut, Fitted)]
