"""The monthly solver, which values policies with lives and dated events, one or many at once."""

from riskplatform.valuation.monthly.surfaces import WHOLE_MONTHS, Reach, solve_surfaces, surface_bytes
from riskplatform.valuation.monthly.values import Values, value_batch, valued_together

__all__ = ["WHOLE_MONTHS", "Reach", "Values", "solve_surfaces", "surface_bytes", "value_batch", "valued_together"]
