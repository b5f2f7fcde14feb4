"""The monthly solver, which values many policies with lives and dated events at once."""

from riskplatform.valuation.monthly.refine import Values, value_batch
from riskplatform.valuation.monthly.solver import solve_surfaces

__all__ = ["Values", "solve_surfaces", "value_batch"]
