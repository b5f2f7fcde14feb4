"""The monthly solver, which values many policies with lives and dated events at once."""

from riskplatform.valuation.batch.basis import Basis
from riskplatform.valuation.batch.refine import Values, value_batch
from riskplatform.valuation.batch.sweep import Sheets, once_in_force, sheets_of

__all__ = ["Basis", "Sheets", "Values", "once_in_force", "sheets_of", "value_batch"]
