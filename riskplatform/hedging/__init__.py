"""Instruments, strategies, the hedger that reads a liability stream, and the attribution of its earnings."""

from riskplatform.hedging.detail import Detail
from riskplatform.hedging.hedger import Hedger
from riskplatform.hedging.instant import InstantMove, instant_move
from riskplatform.hedging.instruments import Basket, Bond, Futures, Index, Instrument, Put, Quotes, Swap, VarianceSwap
from riskplatform.hedging.outcome import Outcome
from riskplatform.hedging.plan import Pairing, Plan
from riskplatform.hedging.programme import HedgedMarket, Programme, prepare_programme
from riskplatform.hedging.sensitivities import Exposure, bumped_markets
from riskplatform.hedging.simulator import Simulator
from riskplatform.hedging.strategies import (
    AnyStrategy,
    Delta,
    Fitted,
    Greeks,
    MinimumVariance,
    StaticPut,
    Strategy,
    Unhedged,
)
from riskplatform.hedging.underlying import Underlying, underlyings
from riskplatform.projection import Greek, Part

__all__ = [
    "AnyStrategy",
    "Basket",
    "Bond",
    "Delta",
    "Detail",
    "Exposure",
    "Fitted",
    "Futures",
    "Greek",
    "Greeks",
    "HedgedMarket",
    "Hedger",
    "Index",
    "InstantMove",
    "Instrument",
    "MinimumVariance",
    "Outcome",
    "Pairing",
    "Part",
    "Plan",
    "Programme",
    "Put",
    "Quotes",
    "Simulator",
    "StaticPut",
    "Strategy",
    "Swap",
    "Underlying",
    "Unhedged",
    "VarianceSwap",
    "bumped_markets",
    "instant_move",
    "prepare_programme",
    "underlyings",
]
