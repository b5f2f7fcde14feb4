"""Risk measures with their standard errors: arrays in, numbers out."""

from riskplatform.risk.measures import LEVELS, RiskProfile, cte, profile, sd_reduction, value_at_risk
from riskplatform.risk.sampling import Estimate, Sampling

__all__ = ["LEVELS", "Estimate", "RiskProfile", "Sampling", "cte", "profile", "sd_reduction", "value_at_risk"]
