"""Risk-neutral models of the index and of interest rates."""

from riskplatform.markets.black_scholes import BlackScholes
from riskplatform.markets.curve import Curve
from riskplatform.markets.heston import Heston
from riskplatform.markets.jumps import Jumps
from riskplatform.markets.model import Factor, Market, MarketState
from riskplatform.markets.rates import HullWhite, Rates

__all__ = ["BlackScholes", "Curve", "Factor", "Heston", "HullWhite", "Jumps", "Market", "MarketState", "Rates"]
