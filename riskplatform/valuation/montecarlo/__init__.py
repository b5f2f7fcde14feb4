"""Valuation by projection along risk-neutral paths, and the nested simulation that audits a solved surface."""

from riskplatform.valuation.montecarlo.engine import MonteCarlo
from riskplatform.valuation.montecarlo.nested import AuditPoint, audit

__all__ = ["AuditPoint", "MonteCarlo", "audit"]
