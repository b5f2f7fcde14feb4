"""One report for each job. This is the only place that asks which job a result is of."""

from typing import Any

from riskplatform import studies
from riskplatform.replication import Replication
from riskplatform.reporting.jobs.base import Report
from riskplatform.reporting.jobs.calibrate import CalibrationReport
from riskplatform.reporting.jobs.capital.report import CapitalReport
from riskplatform.reporting.jobs.fair_fee import FairFeeReport
from riskplatform.reporting.jobs.generate import GenerateReport
from riskplatform.reporting.jobs.hedge.backtest import BackTestReport
from riskplatform.reporting.jobs.hedge.report import HedgeReport
from riskplatform.reporting.jobs.optimise import OptimiseReport
from riskplatform.reporting.jobs.replicate import ReplicationReport
from riskplatform.reporting.jobs.stress import StressReport
from riskplatform.reporting.jobs.trace import TraceReport
from riskplatform.reporting.jobs.value import BlockValueReport, ContractValueReport

_REPORTS: dict[type, type[Report[Any]]] = {
    studies.ValueResult: ContractValueReport,
    studies.BlockValueResult: BlockValueReport,
    studies.FairFeeResult: FairFeeReport,
    studies.HedgeResult: HedgeReport,
    studies.StressResult: StressReport,
    studies.CapitalResult: CapitalReport,
    studies.OptimiseResult: OptimiseReport,
    studies.GenerateResult: GenerateReport,
    studies.CalibrationResult: CalibrationReport,
    studies.TraceResult: TraceReport,
    Replication: ReplicationReport,
}


def report_for(result: studies.Result | Replication) -> Report[Any]:
    """Return the report of any job's result."""
    if isinstance(result, studies.HedgeResult) and result.backtest:
        return BackTestReport(result)
    for result_class, report_class in _REPORTS.items():
        if isinstance(result, result_class):
            return report_class(result)
    raise TypeError(f"There is no report of a {type(result).__name__}. Pass what one of the jobs returned.")
