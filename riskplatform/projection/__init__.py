"""Contracts carried forward along paths: account, decrements, cash flows and exposures."""

from riskplatform.projection.policies import Projection

__all__ = ["Projection"]
