"""A strategy made ready to trade: its instruments, sorted by underlying index, and its calendar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.hedging.fitted.rule import FittedRule
from riskplatform.hedging.instruments import Basket, Futures, Index, Instrument
from riskplatform.hedging.joint import SharedRisks
from riskplatform.hedging.ladder import Ladder, rungs
from riskplatform.hedging.strategies import Delta, Dynamic, Strategy
from riskplatform.hedging.underlying import Underlying
from riskplatform.markets import Indices, Market
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.numerics.timeline import Timeline, among, regular_dates
from riskplatform.projection import Greek

BasketMaker = Callable[[Underlying, tuple[Instrument, ...], tuple[Greek, ...]], Basket]
"""Prices some instruments on one index, and with the bumps that these Greeks need."""


@dataclass(frozen=True, eq=False)
class Leg:
    """The instruments that a programme holds on one index."""

    underlying: Underlying
    basket: Basket
    labels: tuple[str, ...]
    cost_rates: tuple[float, ...]
    """Both by instrument."""
    strategy: Strategy
    """It sets the holdings, unless the legs are solved together. An index that lacks some of the strategy's instruments
    is then hedged for its delta."""
    is_main: bool
    """Whether it has the bonds and swaps. Of legs that are hedged apart, only this one sees more than its own delta."""
    ladder: Ladder | None = None
    """It shares the rho among the bonds and swaps, if there are several."""

    @property
    def index(self) -> int:
        """The number of its index."""
        return self.underlying.number


@dataclass(frozen=True, eq=False)
class Programme:
    strategy: Strategy
    legs: tuple[Leg, ...]
    size: float
    """The amount of which the strategy's band is a share."""
    rebalances: Flags
    """(date,): when it asks its strategy for holdings. The dates end with the last policy that it hedges."""
    shared_risks: SharedRisks | None = None
    """The market's, if the legs are solved together."""
    rule: FittedRule | None = None
    """What a fitted strategy has learned."""

    @property
    def n_dates(self) -> int:
        return self.rebalances.size

    @property
    def follows_exits(self) -> bool:
        return self.strategy.on_exit != "hold"

    @cached_property
    def partners(self) -> Integers:
        """For each option of each leg, the row of the index or the futures on the same leg. Otherwise it is -1."""
        partners: list[int] = []
        for leg in self.legs:
            rows = enumerate(leg.basket.instruments, start=len(partners))
            linear = next((row for row, instrument in rows if isinstance(instrument, Index | Futures)), -1)
            partners += [linear if is_option else -1 for is_option in leg.basket.is_option]
        return np.array(partners, dtype=np.int64)

    def intervals(self, n_simulated: int) -> Integers:
        """Return the numbers of the rebalancing dates, and of the date that ends the last interval between them."""
        last = min(self.n_dates, n_simulated) - 1
        return np.append(np.flatnonzero(self.rebalances[:last]), last)


class HedgedMarket(NamedTuple):
    """What a programme needs of the study in which it trades."""

    model: Market
    """The hedger's, which for a block is of several indices."""
    underlyings: Sequence[Underlying]
    make_basket: BasketMaker
    """It lets programmes that trade the same instruments share their prices."""
    key_rate_rhos: Callable[[], Floats | None]
    """It returns the liability's today, with the indices held still, if the solver gives them."""


def prepare_programme(strategy: Strategy, size: float, timeline: Timeline, market: HedgedMarket, key: str) -> Programme:
    """Sort a strategy's instruments into legs, and find the dates on which it rebalances.

    Parameters
    ----------
    strategy
        With its defaults filled in.
    size
        A contract's premium, or a block's accounts.
    timeline
        Up to the end of the policies that it hedges.
    market
        The indices on which it trades.
    key
        Names the strategy in a refusal.
    """
    times = timeline.times
    traded = strategy.traded(market.underlyings[0].model, float(times[-1]))
    _require_known_indices(traded, [underlying.name for underlying in market.underlyings], key)
    with_options = _indices_with_options(traded, market.underlyings)
    _require_fit_options(strategy, with_options, market.model, key)
    main = with_options[0] if with_options else market.underlyings[0]
    legs = []
    for underlying in market.underlyings:
        is_main = underlying is main
        held = {label: each for label, each in traded.items() if _is_held_on(each, underlying, is_main)}
        if not held:
            continue
        priced = tuple(each.model_copy(update={"cost": None, "index": None}) for each in held.values())
        labels = (underlying.name if each.on_every_index and underlying.name else label for label, each in held.items())
        greeks = tuple(greek for greek in strategy.reads if greek != "vega" or not market.model.factor)
        legs.append(
            Leg(
                underlying,
                market.make_basket(underlying, priced, greeks),
                tuple(labels),
                tuple(map(strategy.cost_of, held.values())),
                strategy if len(held) == len(traded) or is_main else Delta(),
                is_main,
                _ladder(priced, market, times) if is_main and needs_key_rates(strategy) else None,
            )
        )
    calendar = regular_dates(times[-1], strategy.per_year) if strategy.per_year else timeline.decisions
    rebalances = among(times, calendar) if legs else np.ones(times.size, dtype=bool)
    for leg in legs:
        rebalances = rebalances | leg.basket.rolls.any(axis=1)
    risks = None
    if isinstance(market.model, Indices) and strategy.joint_holdings:
        risks = SharedRisks(market.model, period=float(times[-1]) / calendar.size)
    return Programme(strategy, tuple(legs), size, rebalances, risks)


def needs_key_rates(strategy: Strategy) -> bool:
    """Tell whether a strategy, with its defaults filled in, would share a block's rho among several terms."""
    return (
        isinstance(strategy, Dynamic)
        and bool(strategy.joint_holdings)
        and len(rungs([*strategy.instruments.values()])) > 1
    )


def _ladder(instruments: Sequence[Instrument], market: HedgedMarket, times: Floats) -> Ladder | None:
    rhos = market.key_rate_rhos()
    return None if rhos is None else Ladder.matching(rhos, instruments, market.model.rates, times)


def _require_known_indices(traded: Mapping[str, Instrument], names: Sequence[str], key: str) -> None:
    for label, instrument in traded.items():
        if instrument.index is not None and instrument.index not in names:
            cure = suggest(instrument.index, names) if any(names) else "A contract has one index, so leave it out."
            raise InputError(
                f"{key}.instruments.{label}.index is {instrument.index!r}, which is not an index of the market. {cure}"
            )


def _indices_with_options(traded: Mapping[str, Instrument], underlyings: Sequence[Underlying]) -> list[Underlying]:
    options = [each for each in traded.values() if not each.on_every_index and not _is_on_rates(each)]
    return [on for on in underlyings if any(_is_held_on(option, on, is_main=False) for option in options)]


def _require_fit_options(strategy: Strategy, with_options: Sequence[Underlying], market: Market, key: str) -> None:
    """Refuse options on indices where the strategy cannot use them."""
    names = " and ".join(underlying.name for underlying in with_options)
    if len(with_options) > 1 and not strategy.joint_holdings and type(strategy) is not Delta:
        raise InputError(
            f"{key} has options on {names}, but a strategy of your own hedges the gamma and the vega on one index. "
            "Give them all the same index."
        )
    if "vega" in strategy.reads and market.factor and with_options and not any(on.model.factor for on in with_options):
        raise InputError(
            f"{key} hedges vega with options on {names}, whose volatility market.variance does not move. "
            "Give them one of the equities as their index."
        )


def _is_on_rates(instrument: Instrument) -> bool:
    return instrument.greeks == ("rho",)


def _is_held_on(instrument: Instrument, underlying: Underlying, is_main: bool) -> bool:
    """Bonds and swaps go with the main leg. Options are on the first index, unless they name another."""
    if _is_on_rates(instrument) and not instrument.on_every_index:
        return is_main
    if instrument.index is None:
        return instrument.on_every_index or underlying.number == 0
    return instrument.index == underlying.name
