"""What a valuation returns, and the lookup of liability and Greeks."""

from riskplatform.surface.axes import Places, cubic_axis
from riskplatform.surface.continuation import ContinuationValue
from riskplatform.surface.lookup import Blend, Slice, Surface, SurfaceReading
from riskplatform.surface.region import SurrenderRegion, WithdrawalMap
from riskplatform.surface.valuation import GREEK_NAMES, Price, PriceGreeks, Slopes, Valuation

__all__ = [
    "GREEK_NAMES",
    "Blend",
    "ContinuationValue",
    "Places",
    "Price",
    "PriceGreeks",
    "Slice",
    "Slopes",
    "Surface",
    "SurfaceReading",
    "SurrenderRegion",
    "Valuation",
    "WithdrawalMap",
    "cubic_axis",
]
