"""Risk measures with their standard errors: arrays in, numbers out."""

from riskplatform.risk.measures import LEVELS, Estimate, RiskProfile, cte, profile, sd_reduction, value_at_risk

__all__ = ["LEVELS", "Estimate", "RiskProfile", "cte", "profile", "sd_reduction", "value_at_risk"]
