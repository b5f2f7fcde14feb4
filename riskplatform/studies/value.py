"""Value, net liability, Greeks and the surrender region."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from riskplatform.behaviour import Behaviour, Static
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.studies.engines import choose_engine
from riskplatform.studies.run import Progress, Result, Run, require_finite, with_variants
from riskplatform.studies.schema import TOLERANCE, Study, valuation_study
from riskplatform.surface import Greeks, Valuation

if TYPE_CHECKING:
    import pandas as pd

NUMBERS = (
    "value",
    "net_liability",
    *(each.name for each in fields(Greeks)),
    "surrender_option",
    "vix",
    "error_estimate",
)


@dataclass(frozen=True, kw_only=True)
class ValueResult(Valuation, Result):
    surrender_option: float
    """The value, less that under static behaviour. With withdrawals it includes the freedom to choose them."""
    vix: float

    def figures(self) -> dict[str, Any]:
        region = self.surrender_region
        today = region.intervals(0.0) if region else []
        return {
            **{name: getattr(self, name) for name in NUMBERS},
            "engine": self.engine,
            "method": self.method,
            "behaviour": self.study.valuation.behaviour,
            "surrender_today": [[low, None if high == float("inf") else high] for low, high in today],
        }

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"result": {name: getattr(self, name) for name in NUMBERS}}).rename_axis("figure")


def value(
    contract: Contract,
    market: Market,
    *,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
) -> ValueResult:
    """Value a contract whose holder may surrender at any instant. `tolerance` is the error for each 100 of premium.

    The result has a `surface` and a `surrender_region` unless a closed form was used; engine="pde" ensures them.
    """
    return run_value(valuation_study(contract, market, behaviour, engine, tolerance))


def run_value(study: Study, *, progress: Progress | None = None) -> ValueResult:
    """`value`, for a study."""
    return with_variants(lambda each: _value(each, progress), study)


def _value(study: Study, progress: Progress | None) -> ValueResult:
    run, problem = Run(study, progress), study.problem(wants_surface=True)
    engine = choose_engine(study.valuation.engine, problem)
    with run.stage("valuation", "Valuing the contract"):
        price, greeks = engine.price_and_greeks(problem)
        held = replace(problem, behaviour=Static(), wants_surface=False)
        static = price if problem.behaviour == Static() else choose_engine("auto", held).price(held)
        require_finite(price.value, price.net_liability, price.error_estimate, static.value, *vars(greeks).values())
    run.check_tolerance(price)
    option = price.value - static.value
    return ValueResult(
        **vars(price),
        **vars(greeks),
        **run.common(),
        surrender_option=max(option, 0.0) if problem.behaviour.maximises else option,
        vix=float(study.market.vix(study.market.factor_today)),
    )
