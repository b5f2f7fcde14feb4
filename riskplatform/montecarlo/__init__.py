"""Valuation by projection: plain, by regression, and nested."""

from riskplatform.montecarlo.engine import MonteCarlo
from riskplatform.montecarlo.nested import AuditPoint, audit

__all__ = ["AuditPoint", "MonteCarlo", "audit"]
