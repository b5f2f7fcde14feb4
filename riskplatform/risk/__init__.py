"""Risk measures with their standard errors: arrays in, numbers out."""

from riskplatform.risk.effectiveness import Effectiveness, effectiveness, period_covariances
from riskplatform.risk.measures import (
    LEVELS,
    RiskProfile,
    cte,
    cte_contrast,
    cte_statistic,
    profile,
    sd_reduction,
    sd_statistic,
    standard_deviation,
    value_at_risk,
    var_statistic,
)
from riskplatform.risk.sampling import Estimate, Sampling
from riskplatform.risk.statistic import Statistic

__all__ = [
    "LEVELS",
    "Effectiveness",
    "Estimate",
    "RiskProfile",
    "Sampling",
    "Statistic",
    "cte",
    "cte_contrast",
    "cte_statistic",
    "effectiveness",
    "period_covariances",
    "profile",
    "sd_reduction",
    "sd_statistic",
    "standard_deviation",
    "value_at_risk",
    "var_statistic",
]
