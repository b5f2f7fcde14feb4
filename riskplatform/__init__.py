"""Hedging and risk simulation for variable annuities."""

import importlib
import time
from typing import TYPE_CHECKING, Any

from riskplatform import presentation

IMPORTED_AT = time.perf_counter()

__version__ = "0.1.0"

if TYPE_CHECKING:
    from riskplatform.behaviour import (
        Barrier,
        Behaviour,
        Inertia,
        Lapse,
        Mixture,
        Moneyness,
        Optimal,
        Partial,
        PartlyRational,
        PrescribedRates,
        Shock,
        Situation,
        Static,
        WithdrawalDelay,
        WithdrawalSituation,
        WorstCase,
    )
    from riskplatform.contracts import (
        GLWB,
        GMAB,
        GMDB,
        GMIB,
        GMMB,
        GMWB,
        Contract,
        Death,
        Deferral,
        Fee,
        Mortality,
        Spouse,
        Surrender,
        Withdrawal,
    )
    from riskplatform.errors import InputError, NoFairFee, StudyWarning
    from riskplatform.generators import (
        Academy,
        Airg,
        Bootstrap,
        Fund,
        History,
        IndexFiles,
        RealWorld,
        ScenarioFile,
        ScenarioTable,
        TwoRegimes,
    )
    from riskplatform.hedging import (
        Bond,
        Delta,
        Fitted,
        Futures,
        Greeks,
        Index,
        Instrument,
        MinimumVariance,
        Put,
        StaticPut,
        Strategy,
        Swap,
        Unhedged,
        VarianceSwap,
    )
    from riskplatform.inforce import FundMix, InForce, Product
    from riskplatform.markets import (
        AlphaHypergeometric,
        BlackScholes,
        Curve,
        FourHalves,
        Heston,
        HullWhite,
        HullWhiteSV,
        Indices,
        Jumps,
        Scott,
        ThreeHalves,
        VarianceFactor,
    )
    from riskplatform.markets.log_factor import LogFactorModel
    from riskplatform.parallel import cluster
    from riskplatform.replication import replicate
    from riskplatform.reporting.folder.stored import StoredResults, open_results
    from riskplatform.reporting.folder.writing import write_report
    from riskplatform.studies import (
        MarketShock,
        OptimiseResult,
        Study,
        calibrate,
        copy_examples,
        fair_fee,
        forked,
        hedge,
        list_examples,
        load_study,
        optimise,
        required_capital,
        run_capital,
        run_fair_fee,
        run_generate,
        run_hedge,
        run_optimise,
        run_price,
        run_stress,
        run_trace,
        run_value,
        stress,
        trace,
        value,
    )
    from riskplatform.studies.resume import resumable

__all__ = [
    "GLWB",
    "GMAB",
    "GMDB",
    "GMIB",
    "GMMB",
    "GMWB",
    "Academy",
    "Airg",
    "AlphaHypergeometric",
    "Barrier",
    "Behaviour",
    "BlackScholes",
    "Bond",
    "Bootstrap",
    "Contract",
    "Curve",
    "Death",
    "Deferral",
    "Delta",
    "Fee",
    "Fitted",
    "FourHalves",
    "Fund",
    "FundMix",
    "Futures",
    "Greeks",
    "Heston",
    "History",
    "HullWhite",
    "HullWhiteSV",
    "InForce",
    "Index",
    "IndexFiles",
    "Indices",
    "Inertia",
    "InputError",
    "Instrument",
    "Jumps",
    "Lapse",
    "LogFactorModel",
    "MarketShock",
    "MinimumVariance",
    "Mixture",
    "Moneyness",
    "Mortality",
    "NoFairFee",
    "Optimal",
    "OptimiseResult",
    "Partial",
    "PartlyRational",
    "PrescribedRates",
    "Product",
    "Put",
    "RealWorld",
    "ScenarioFile",
    "ScenarioTable",
    "Scott",
    "Shock",
    "Situation",
    "Spouse",
    "Static",
    "StaticPut",
    "StoredResults",
    "Strategy",
    "Study",
    "StudyWarning",
    "Surrender",
    "Swap",
    "ThreeHalves",
    "TwoRegimes",
    "Unhedged",
    "VarianceFactor",
    "VarianceSwap",
    "Withdrawal",
    "WithdrawalDelay",
    "WithdrawalSituation",
    "WorstCase",
    "calibrate",
    "cluster",
    "copy_examples",
    "fair_fee",
    "forked",
    "hedge",
    "list_examples",
    "load_study",
    "open_results",
    "optimise",
    "replicate",
    "required_capital",
    "resumable",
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
    "write_report",
]

_HOMES = (
    "errors",
    "markets",
    "markets.log_factor",
    "contracts",
    "inforce",
    "behaviour",
    "generators",
    "hedging",
    "parallel",
    "studies.resume",
    "studies",
    "replication",
    "reporting.folder.writing",
    "reporting.folder.stored",
)


def _presenter(result: Any) -> presentation.Presenter:
    from riskplatform.reporting.notebook import ReportPresenter  # pandas is slow to import

    return ReportPresenter(result)


presentation.provide(_presenter)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that `riskplatform --help` does not wait for numba."""
        for home in _HOMES if name in __all__ else ():
            if found := getattr(importlib.import_module(f"riskplatform.{home}"), name, None):
                return found
        raise AttributeError(f"module 'riskplatform' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
