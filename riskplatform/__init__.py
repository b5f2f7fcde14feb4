"""Hedging and risk simulation for variable annuities."""

import importlib
import time
from typing import TYPE_CHECKING, Any

IMPORTED_AT = time.perf_counter()

__version__ = "0.1.0"

if TYPE_CHECKING:
    from riskplatform.behaviour import (
        Barrier,
        Behaviour,
        Inertia,
        Lapse,
        Moneyness,
        Optimal,
        Partial,
        PartlyRational,
        Situation,
        Static,
        WithdrawalSituation,
    )
    from riskplatform.contracts import GMMB, GMWB, Fee, Surrender, Withdrawal
    from riskplatform.errors import InputError, NoFairFee, StudyWarning
    from riskplatform.generators import History, RealWorld
    from riskplatform.hedging import Delta, MinimumVariance, Strategy, Unhedged
    from riskplatform.markets import (
        AlphaHypergeometric,
        BlackScholes,
        Curve,
        FourHalves,
        Heston,
        HullWhite,
        HullWhiteSV,
        Jumps,
        Scott,
        ThreeHalves,
    )
    from riskplatform.replication import replicate
    from riskplatform.reporting import write_report
    from riskplatform.studies import (
        Study,
        copy_examples,
        fair_fee,
        hedge,
        list_examples,
        load_study,
        run_fair_fee,
        run_hedge,
        run_price,
        run_value,
        value,
    )

__all__ = [
    "GMMB",
    "GMWB",
    "AlphaHypergeometric",
    "Barrier",
    "Behaviour",
    "BlackScholes",
    "Curve",
    "Delta",
    "Fee",
    "FourHalves",
    "Heston",
    "History",
    "HullWhite",
    "HullWhiteSV",
    "Inertia",
    "InputError",
    "Jumps",
    "Lapse",
    "MinimumVariance",
    "Moneyness",
    "NoFairFee",
    "Optimal",
    "Partial",
    "PartlyRational",
    "RealWorld",
    "Scott",
    "Situation",
    "Static",
    "Strategy",
    "Study",
    "StudyWarning",
    "Surrender",
    "ThreeHalves",
    "Unhedged",
    "Withdrawal",
    "WithdrawalSituation",
    "copy_examples",
    "fair_fee",
    "hedge",
    "list_examples",
    "load_study",
    "replicate",
    "run_fair_fee",
    "run_hedge",
    "run_price",
    "run_value",
    "value",
    "write_report",
]

_HOMES = ("errors", "markets", "contracts", "behaviour", "generators", "hedging", "studies", "replication", "reporting")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that `riskplatform --help` does not wait for numba."""
        for home in _HOMES if name in __all__ else ():
            if found := getattr(importlib.import_module(f"riskplatform.{home}"), name, None):
                return found
        raise AttributeError(f"module 'riskplatform' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
