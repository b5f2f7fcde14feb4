"""Instruments, strategies and the hedge simulator."""

from riskplatform.hedging.instruments import Bond, Index, Instrument, Quotes
from riskplatform.hedging.outcome import Outcome
from riskplatform.hedging.simulator import Simulator
from riskplatform.hedging.strategies import Delta, MinimumVariance, Strategy, Unhedged

__all__ = [
    "Bond",
    "Delta",
    "Index",
    "Instrument",
    "MinimumVariance",
    "Outcome",
    "Quotes",
    "Simulator",
    "Strategy",
    "Unhedged",
]
