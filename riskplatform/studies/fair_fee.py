"""The smallest value of a key at which the net liability is zero."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.studies.root_search import FEE_RATE, RootSearch
from riskplatform.studies.run import Progress, Result, Run, require_finite, with_variants
from riskplatform.studies.schema import TOLERANCE, Study, valuation_study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class FairFeeResult(Result):
    key: str
    fair: float
    error_estimate: float
    """Of `fair`."""
    touches: bool
    """From `fair` on, the policyholder surrenders at once, so the net liability stays at zero and never crosses it."""
    engine: str

    def figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("key", "fair", "error_estimate", "touches", "engine")}

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([self.figures()]).set_index("key")


def fair_fee(
    contract: Contract,
    market: Market,
    *,
    solve: str = FEE_RATE,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
) -> FairFeeResult:
    """The smallest value from zero up of the key `solve` at which the net liability is zero, or `NoFairFee`."""
    return run_fair_fee(valuation_study(contract, market, behaviour, engine, tolerance), solve=solve)


def run_fair_fee(study: Study, *, solve: str = FEE_RATE, progress: Progress | None = None) -> FairFeeResult:
    """`fair_fee`, for a study."""
    return with_variants(lambda each: _solve(each, solve, progress), study)


def _solve(study: Study, solve: str, progress: Progress | None) -> FairFeeResult:
    run = Run(study, progress)
    with run.stage("valuation", f"Solving for {solve}"):
        search = RootSearch(study, solve)
        fair, error = search.solve()
        require_finite(fair, error)
    if search.closing and not search.touches:
        run.check_tolerance(search.closing)
    return FairFeeResult(
        key=solve, fair=fair, error_estimate=error, touches=search.touches, engine=search.engine, **run.common()
    )
