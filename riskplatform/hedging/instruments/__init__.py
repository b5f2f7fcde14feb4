"""The instruments that a hedge can trade, and their prices and Greeks along paths."""

from riskplatform.hedging.instruments.instrument import Instrument, Issue, Pricer
from riskplatform.hedging.instruments.linear import Bond, Futures, Index, Swap
from riskplatform.hedging.instruments.options import Put, VarianceSwap
from riskplatform.hedging.instruments.quotes import Basket, Quotes

__all__ = [
    "Basket",
    "Bond",
    "Futures",
    "Index",
    "Instrument",
    "Issue",
    "Pricer",
    "Put",
    "Quotes",
    "Swap",
    "VarianceSwap",
]
