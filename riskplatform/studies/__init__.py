"""One package for each job, and what the jobs share: the run, its variants and its sweep."""

from riskplatform.config.files import DEFAULT_STUDY, copy_examples, list_examples, load_study
from riskplatform.config.schema import Study
from riskplatform.config.stress import MarketShock
from riskplatform.parallel import forked
from riskplatform.studies.calibrate.job import calibrate
from riskplatform.studies.calibrate.result import CalibrationResult
from riskplatform.studies.capital.job import required_capital, run_capital
from riskplatform.studies.capital.result import CapitalResult
from riskplatform.studies.fair_fee.job import FairFeeResult, fair_fee, run_fair_fee
from riskplatform.studies.generate.job import run_generate
from riskplatform.studies.generate.result import GenerateResult
from riskplatform.studies.hedge.cells import Cell
from riskplatform.studies.hedge.job import hedge, run_hedge
from riskplatform.studies.hedge.policyholders import Incidence
from riskplatform.studies.hedge.result import BlockHedgeResult, HedgeResult
from riskplatform.studies.optimise.job import optimise, run_optimise
from riskplatform.studies.optimise.result import OptimiseResult
from riskplatform.studies.run import Progress, Result
from riskplatform.studies.stress.job import run_stress, stress
from riskplatform.studies.stress.result import StressResult
from riskplatform.studies.sweep import Sweep
from riskplatform.studies.trace.job import run_trace, trace
from riskplatform.studies.trace.result import TraceResult
from riskplatform.studies.value.job import run_price, run_value, value
from riskplatform.studies.value.result import BlockValueResult, ValueResult

Comparison = HedgeResult
"""Another name for the result of a hedge study."""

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
    "OptimiseResult",
    "Progress",
    "Result",
    "StressResult",
    "Study",
    "Sweep",
    "TraceResult",
    "ValueResult",
    "calibrate",
    "copy_examples",
    "fair_fee",
    "forked",
    "hedge",
    "list_examples",
    "load_study",
    "optimise",
    "required_capital",
    "run_capital",
    "run_fair_fee",
    "run_generate",
    "run_hedge",
    "run_optimise",
    "run_price",
    "run_stress",
    "run_trace",
    "run_value",
    "stress",
    "trace",
    "value",
]
