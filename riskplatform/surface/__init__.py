"""What a valuation returns, and the lookup of liability and Greeks."""

from riskplatform.surface.lookup import Reading, Slice, Surface
from riskplatform.surface.region import SurrenderRegion
from riskplatform.surface.valuation import Greeks, Price, Valuation

__all__ = ["Greeks", "Price", "Reading", "Slice", "Surface", "SurrenderRegion", "Valuation"]
