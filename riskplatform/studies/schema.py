"""A whole study. Each table is validated by the class that does its work."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidationInfo, model_validator

from riskplatform.behaviour import (
    Barrier,
    Behaviour,
    Inertia,
    Lapse,
    Moneyness,
    Optimal,
    Partial,
    PartlyRational,
    Static,
)
from riskplatform.contracts import GMMB, GMWB, Contract
from riskplatform.errors import suggest
from riskplatform.generators import History, RealWorld, Scheme, World
from riskplatform.hedging import Delta, MinimumVariance, Strategy, Unhedged
from riskplatform.markets import (
    AlphaHypergeometric,
    BlackScholes,
    FourHalves,
    Heston,
    HullWhiteSV,
    Market,
    Scott,
    ThreeHalves,
)
from riskplatform.parameters import Integer, KeyProblem, Number, Parameters, Positive, explain, one_of
from riskplatform.studies.changes import as_validated, overlaid
from riskplatform.valuation import Problem

ACTUAL = "actual"
"""As a strategy's `assumes`: whichever behaviour it is run against."""

TOLERANCE = 0.005

MODELS = BlackScholes, Heston, ThreeHalves, FourHalves, HullWhiteSV, Scott, AlphaHypergeometric
AnyBehaviour = Annotated[
    Behaviour, one_of(Behaviour, "kind", Optimal, Static, Barrier, Partial, Moneyness, Inertia, Lapse, PartlyRational)
]


class ValuationSettings(Parameters):
    engine: str = "auto"
    behaviour: str = "optimal"
    tolerance: Annotated[Number, Field(ge=1e-7)] = TOLERANCE


class Simulation(Parameters):
    paths: Annotated[Integer, Field(ge=1, le=100_000_000)] = 100_000
    steps_per_year: Annotated[Positive, Field(le=10_000)] = 52
    seed: Annotated[Integer, Field(ge=0, le=2**63 - 1)] = 1
    scheme: Scheme = "auto"
    audit_paths: Annotated[Integer, Field(ge=0, le=1000)] = 0
    audit_inner_paths: Annotated[Integer, Field(ge=100, le=1_000_000)] = 10_000


class Study(Parameters):
    """Everything that a study file holds."""

    title: str = "Variable annuity study"
    market: Annotated[Market, one_of(Market, "model", *MODELS)]
    real_world: Annotated[World, one_of(World, "generator", RealWorld, History, default="model")] = Field(
        default_factory=RealWorld
    )
    contract: Annotated[Contract, one_of(Contract, "rider", GMMB, GMWB)]
    valuation: ValuationSettings = Field(default_factory=ValuationSettings)
    behaviours: dict[str, AnyBehaviour] = Field(default_factory=dict)
    strategies: dict[str, Annotated[Strategy, one_of(Strategy, "kind", Unhedged, Delta, MinimumVariance)]] = Field(
        default_factory=dict
    )
    simulation: Simulation = Field(default_factory=Simulation)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name, changes to the tables above, each of which is run too and compared."""

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if ACTUAL in self.behaviours:
            raise KeyProblem(f"behaviours.{ACTUAL}", "has a name that `assumes` reserves. Call it something else.")
        for label, behaviour in self.behaviours.items():
            if objection := behaviour.objection(self.contract):
                raise KeyProblem(f"behaviours.{label}", f"{objection}. Change it, or the contract.")
        known = list(self.named_behaviours)
        references: list[tuple[str, str | None, list[str]]] = [("valuation.behaviour", self.valuation.behaviour, known)]
        references += [
            (f"strategies.{name}.assumes", s.assumes, [*known, ACTUAL]) for name, s in self.strategies.items()
        ]
        for key, name, allowed in references:
            if name is not None and name not in allowed:
                raise KeyProblem(key, f"is {name!r}, but no behaviour has that name. {suggest(name, allowed)}")
        return self

    @model_validator(mode="after")
    def _variants_validate(self, info: ValidationInfo) -> Self:
        for name, changes in self.variants.items():
            if "variants" in changes:
                raise KeyProblem(f"variants.{name}.variants", "cannot be nested. Give each variant its own table.")
            try:
                changed = self.model_validate(overlaid(self, changes) | {"variants": {}}, context=info.context)
            except ValidationError as error:
                key, _, complaint = explain(error).partition(" ")
                raise KeyProblem(f"variants.{name}.{key}", complaint) from None
            self.variants[name] = as_validated(changed, changes)
        return self

    def as_table(self) -> dict[str, Any]:
        table = super().as_table()
        for key in {"guarantee", "maturity"} - self.contract.model_fields_set if self.variants else ():
            del table["contract"][key]  # these defaults follow from keys that a variant may change
        return table if self.variants else {key: part for key, part in table.items() if key != "variants"}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        for name, behaviour in self.behaviours.items():
            if behaviour.exit_level and not self.contract.surrender.allowed:
                yield f"behaviours.{name} is static in effect, because contract.surrender.allowed is false."

    def variant(self, name: str) -> Self:
        return type(self)(**overlaid(self, self.variants[name]) | {"variants": {}})

    @property
    def named_behaviours(self) -> dict[str, Behaviour]:
        """Those that a name can refer to: the study's own, and two that every study has."""
        return {"optimal": Optimal(), "static": Static(), **self.behaviours}

    def problem(self, behaviour: str | None = None, **options: Any) -> Problem:
        """The valuation of the contract under a named behaviour, by default the valuation's own."""
        rule = self.named_behaviours[self.valuation.behaviour if behaviour is None else behaviour]
        return Problem(self.contract, self.market, rule, self.valuation.tolerance, **options)

    def for_hedging(self) -> Self:
        """The study with the default behaviours and strategies filled in, and each strategy's defaults too."""
        strategies = self.strategies or {"unhedged": Unhedged(), "delta": Delta()}
        if not self.strategies and (self.market.factor or self.market.rates.stochastic or self.market.jumps):
            strategies["minimum-variance"] = MinimumVariance()
        name = self.valuation.behaviour
        return self.replace(
            behaviours=self.behaviours or {name: self.named_behaviours[name]},
            strategies={
                label: strategy.replace(
                    per_year=strategy.per_year or self.simulation.steps_per_year,
                    assumes=name if strategy.assumes is None else strategy.assumes,
                )
                for label, strategy in strategies.items()
            },
        )


def valuation_study(
    contract: Contract, market: Market, behaviour: Behaviour | str, engine: str, tolerance: float
) -> Study:
    """The study behind a call from Python that names one behaviour, or passes one."""
    name = behaviour if isinstance(behaviour, str) else getattr(behaviour, "kind", type(behaviour).__name__)
    return Study(
        contract=contract,
        market=market,
        behaviours={} if isinstance(behaviour, str) else {name: behaviour},
        valuation=ValuationSettings(engine=engine, behaviour=name, tolerance=tolerance),
    )
