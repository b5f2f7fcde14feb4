"""The engines that value a contract by a formula, or by solving backwards from maturity."""

from riskplatform.valuation.closed_form.analytic import Analytic
from riskplatform.valuation.ctmc.engines import CTMC, FastCTMC
from riskplatform.valuation.ctmc.one_factor import Bermudan, ContinuationPremium, ContinuousReward, SurrenderPremium
from riskplatform.valuation.engine import Engine, Problem
from riskplatform.valuation.lines.engine import MethodOfLines
from riskplatform.valuation.one_factor.integral_equation import IntegralEquation
from riskplatform.valuation.pde.engine import PDE

__all__ = ["BACKWARD_ENGINES", "Engine", "Problem"]

BACKWARD_ENGINES: tuple[Engine, ...] = (
    Analytic(),
    PDE(),
    FastCTMC(),
    CTMC(),
    IntegralEquation(),
    Bermudan(),
    SurrenderPremium(),
    ContinuationPremium(),
    ContinuousReward(),
    MethodOfLines(),
)
"""The first engine that can take a problem is the fastest for it."""
