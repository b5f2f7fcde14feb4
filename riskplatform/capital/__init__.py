"""Reserves and capital, read from projected cash flows and from instant shocks."""

from riskplatform.capital.deficiencies import Deficiencies, DeficiencyReader, WorstScenarios, year_ends
from riskplatform.capital.economic import Economic, economic
from riskplatform.capital.settings import CapitalSettings, StandardFormula
from riskplatform.capital.solvency2 import Charges, ShockImpacts
from riskplatform.capital.vm21 import Statutory, scenario_reserves, statutory

__all__ = [
    "CapitalSettings",
    "Charges",
    "Deficiencies",
    "DeficiencyReader",
    "Economic",
    "ShockImpacts",
    "StandardFormula",
    "Statutory",
    "WorstScenarios",
    "economic",
    "scenario_reserves",
    "statutory",
    "year_ends",
]
