"""A strategy made ready to trade: its instruments, sorted by underlying index, and its calendar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.hedging.instruments import Basket, Instrument
from riskplatform.hedging.strategies import Delta, Strategy
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Flags
from riskplatform.numerics.timeline import Timeline, among, regular_dates
from riskplatform.projection import Greek

BasketMaker = Callable[[int, tuple[Instrument, ...], tuple[Greek, ...]], Basket]
"""Prices some instruments on the index of this number, and with the bumps that these Greeks need."""


@dataclass(frozen=True, eq=False)
class Leg:
    """The instruments that a programme holds on one index."""

    index: int
    basket: Basket
    labels: tuple[str, ...]
    cost_rates: tuple[float, ...]
    """Both by instrument."""
    strategy: Strategy
    """It sets the holdings. An index that lacks some of the strategy's instruments is hedged for its delta."""
    is_main: bool
    """Whether it hedges the gamma, the vega and the rho. One leg does, and the others see only their own deltas."""


@dataclass(frozen=True, eq=False)
class Programme:
    strategy: Strategy
    legs: tuple[Leg, ...]
    size: float
    """The amount of which the strategy's band is a share."""
    rebalances: Flags
    """(date,): when it asks its strategy for holdings. The dates end with the last policy that it hedges."""

    @property
    def n_dates(self) -> int:
        return self.rebalances.size

    @property
    def follows_exits(self) -> bool:
        return self.strategy.on_exit != "hold"


def prepare_programme(
    strategy: Strategy,
    size: float,
    timeline: Timeline,
    indices: Mapping[str, Market],
    make_basket: BasketMaker,
    key: str,
) -> Programme:
    """Sort a strategy's instruments into legs, and find the dates on which it rebalances.

    Parameters
    ----------
    strategy
        With its defaults filled in.
    size
        A contract's premium, or a block's accounts.
    timeline
        Up to the end of the policies that it hedges.
    indices
        The hedger's model of each index, by name. A contract's one index has the empty name.
    make_basket
        It lets programmes that trade the same instruments share their prices.
    key
        Names the strategy in a refusal.
    """
    times = timeline.times
    names = list(indices)
    traded = strategy.traded(indices[names[0]], float(times[-1]))
    main = _main_index(traded, names, key)
    legs = []
    for number, name in enumerate(names):
        held = {label: each for label, each in traded.items() if _is_held_on(each, name, number == main)}
        if not held:
            continue
        priced = tuple(each.model_copy(update={"cost": None, "index": None}) for each in held.values())
        labels = (name if each.on_every_index and name else label for label, each in held.items())
        legs.append(
            Leg(
                number,
                make_basket(number, priced, strategy.reads),
                tuple(labels),
                tuple(map(strategy.cost_of, held.values())),
                strategy if len(held) == len(traded) or number == main else Delta(),
                is_main=number == main,
            )
        )
    calendar = regular_dates(times[-1], strategy.per_year) if strategy.per_year else timeline.decisions
    rebalances = among(times, calendar) if legs else np.ones(times.size, dtype=bool)
    for leg in legs:
        rebalances = rebalances | leg.basket.rolls.any(axis=1)
    return Programme(strategy, tuple(legs), size, rebalances)


def state_of_index(state: MarketState, index: int) -> MarketState:
    """Return the market as the instruments on one index see it. Only the first has a model of the world's own."""
    if len(state.index) == 1:
        return state
    return replace(state, index=state.index[index : index + 1], world=None if index else state.world)


def _main_index(traded: Mapping[str, Instrument], names: Sequence[str], key: str) -> int:
    """Return the number of the index that the options are on, or else of the first."""
    for label, instrument in traded.items():
        if instrument.index is not None and instrument.index not in names:
            cure = suggest(instrument.index, names) if any(names) else "A contract has one index, so leave it out."
            raise InputError(
                f"{key}.instruments.{label}.index is {instrument.index!r}, which is not an index of the market. {cure}"
            )
    on_one_index = [instrument for instrument in traded.values() if not instrument.on_every_index]
    options = [instrument for instrument in on_one_index if instrument.greeks != ("rho",)]  # no bonds or swaps
    underlyings = {option.index or names[0] for option in options}
    if len(underlyings) > 1:
        raise InputError(
            f"{key} has options on {' and '.join(sorted(underlyings))}, but one index must carry the gamma and the "
            "vega. Give them all the same index."
        )
    return names.index(underlyings.pop()) if underlyings else 0


def _is_held_on(instrument: Instrument, name: str, is_main: bool) -> bool:
    return instrument.index in (None, name) if instrument.on_every_index else is_main
