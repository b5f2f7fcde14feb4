"""The backward engines."""

from riskplatform.valuation.analytic import Analytic
from riskplatform.valuation.ctmc.engines import CTMC, FastCTMC
from riskplatform.valuation.ctmc.one_factor import Bermudan, ContinuationPremium, ContinuousReward, SurrenderPremium
from riskplatform.valuation.engine import Engine, Problem
from riskplatform.valuation.integral import Integral
from riskplatform.valuation.lines.engine import MethodOfLines
from riskplatform.valuation.pde.engine import PDE

__all__ = ["BACKWARD_ENGINES", "Engine", "Problem"]

BACKWARD_ENGINES: tuple[Engine, ...] = (
    Analytic(),
    PDE(),
    FastCTMC(),
    CTMC(),
    Integral(),
    Bermudan(),
    SurrenderPremium(),
    ContinuationPremium(),
    ContinuousReward(),
    MethodOfLines(),
)
"""The first that fits a problem is the fastest for it."""
