"""What a valuation returns, and the lookup of liability and Greeks."""

from riskplatform.surface.axes import Places, cubic_axis
from riskplatform.surface.continuation import ContinuationValue
from riskplatform.surface.lookup import Blend, Reading, Slice, Surface
from riskplatform.surface.region import SurrenderRegion, WithdrawalMap
from riskplatform.surface.valuation import GREEK_NAMES, Greeks, Price, Slopes, Valuation

__all__ = [
    "GREEK_NAMES",
    "Blend",
    "ContinuationValue",
    "Greeks",
    "Places",
    "Price",
    "Reading",
    "Slice",
    "Slopes",
    "Surface",
    "SurrenderRegion",
    "Valuation",
    "WithdrawalMap",
    "cubic_axis",
]
