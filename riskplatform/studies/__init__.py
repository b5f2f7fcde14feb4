"""One module for each job, the study that describes it, and the workers that run it."""

from riskplatform.parallel import forked
from riskplatform.studies.block.hedge import BlockHedgeResult
from riskplatform.studies.block.value import BlockValueResult
from riskplatform.studies.calibrate import CalibrationResult, calibrate
from riskplatform.studies.capital import required_capital, run_capital
from riskplatform.studies.capital_result import CapitalResult
from riskplatform.studies.cells import Cell, Comparison
from riskplatform.studies.fair_fee import FairFeeResult, fair_fee, run_fair_fee
from riskplatform.studies.files import DEFAULT_STUDY, copy_examples, list_examples, load_study
from riskplatform.studies.generate import GenerateResult, run_generate
from riskplatform.studies.hedge import hedge, run_hedge
from riskplatform.studies.hedge_result import HedgeResult, Incidence
from riskplatform.studies.run import Progress, Result
from riskplatform.studies.schema import Study
from riskplatform.studies.stress import run_stress, stress
from riskplatform.studies.stress_result import StressResult
from riskplatform.studies.stress_settings import MarketShock
from riskplatform.studies.sweep import Sweep
from riskplatform.studies.value import ValueResult, run_price, run_value, value

__all__ = [
    "DEFAULT_STUDY",
    "BlockHedgeResult",
    "BlockValueResult",
    "CalibrationResult",
    "CapitalResult",
    "Cell",
    "Comparison",
    "FairFeeResult",
    "GenerateResult",
    "HedgeResult",
    "Incidence",
    "MarketShock",
    "Progress",
    "Result",
    "StressResult",
    "Study",
    "Sweep",
    "ValueResult",
    "calibrate",
    "copy_examples",
    "fair_fee",
    "forked",
    "hedge",
    "list_examples",
    "load_study",
    "required_capital",
    "run_capital",
    "run_fair_fee",
    "run_generate",
    "run_hedge",
    "run_price",
    "run_stress",
    "run_value",
    "stress",
    "value",
]
