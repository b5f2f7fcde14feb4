"""A whole study. Each table is validated by the class that does its work."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo, model_validator

from riskplatform.behaviour import BUILT_IN, AnyBehaviour, Barrier, Behaviour, Lapse, Mixture, PartlyRational
from riskplatform.capital import CapitalSettings
from riskplatform.config.changes import as_validated, key_path, overlaid, require_shallow, setting, value_at
from riskplatform.config.settings import (
    TOLERANCE,
    GenerateSettings,
    Simulation,
    SweptKeys,
    ValuationSettings,
    block_detail_paths,
)
from riskplatform.config.specimen import standing_for
from riskplatform.config.stress import StressSettings
from riskplatform.contracts import AnyContract, Contract
from riskplatform.errors import InputError, suggest
from riskplatform.frames import FrameCopy
from riskplatform.generators import AnyWorld, RealWorld
from riskplatform.hedging import AnyStrategy, Delta, MinimumVariance, Pairing, Strategy, Unhedged
from riskplatform.inforce import InForce
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets import ANY_MARKET, Indices, Market
from riskplatform.parallel.memory import if_out_of_memory
from riskplatform.parameters import KeyProblem, Parameters, explain
from riskplatform.valuation import Problem

__all__ = ["ACTUAL", "TOLERANCE", "Simulation", "Study", "ValuationSettings", "default_name", "valuation_study"]

ACTUAL = "actual"
"""As a strategy's `assumes`: whichever behaviour it is run against."""

_ALONE: dict[str, Any] = {"variants": {}, "sweep": {}}


def _market(table: Any, info: ValidationInfo) -> Market | None:
    """A block's folder of data may supply it."""
    if table is not None:
        return ANY_MARKET.func(table, info)  # type: ignore[call-arg, no-any-return]
    if "block" not in info.data:  # it has been refused already
        return None
    if (found := (block := info.data["block"]) and block.market) is None:
        raise ValueError("is missing, and has no default. Add it to the study, or give it with --set.")
    return found  # type: ignore[no-any-return]


class Study(Parameters):
    """Everything that a study file holds."""

    title: str = "Variable annuity study"
    block: InForce | None = None
    market: Annotated[Market, PlainValidator(_market)] = Field(default=cast(Market, None), validate_default=True)
    real_world: AnyWorld = Field(default_factory=RealWorld)
    contract: AnyContract = cast(Contract, None)
    """A study has this or a `block`. Code that serves both reads `specimen`."""
    contracts: dict[str, AnyContract] = Field(default_factory=dict)
    """Further ones by name, which `hedge`, `stress` and `capital` add to the first."""
    valuation: ValuationSettings = Field(default_factory=ValuationSettings)
    behaviours: dict[str, AnyBehaviour] = Field(default_factory=dict)
    strategies: dict[str, AnyStrategy] = Field(default_factory=dict)
    simulation: Simulation = Field(default_factory=Simulation)
    stress: StressSettings = Field(default_factory=StressSettings)
    capital: CapitalSettings = Field(default_factory=CapitalSettings)
    generate: GenerateSettings = Field(default_factory=GenerateSettings)
    sweep: SweptKeys = Field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By name, changes to the tables above, each of which is run too and compared."""

    @model_validator(mode="before")
    @classmethod
    def _is_shallow(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            require_shallow(table)
        return table

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if self.block and self.contract:
            raise KeyProblem("contract", "and block are both given, but a study has one or the other.")
        if self.contracts and not self.block and not self.contract:
            raise KeyProblem("contract", "is missing. Write the first of the contracts as [contract].")
        if not self.block and not self.contract:
            raise KeyProblem("contract", "is missing. Add it to the study, or add a block of policies.")
        if self.contract and isinstance(self.market, Indices):
            raise KeyProblem("market.model", 'is "indices", which is for a block. A contract has one index.')
        for key, further in (("contracts", self.contracts), ("capital.contracts", self.capital.contracts)):
            if self.block and further:
                raise KeyProblem(key, "cannot join a block. Add them to its file.")
        if self.block and "steps_per_year" in self.simulation.model_fields_set and self.simulation.steps_per_year != 12:
            raise KeyProblem("simulation.steps_per_year", "must be 12 for a block, which moves monthly. Leave it out.")
        return self

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if ACTUAL in self.behaviours:
            raise KeyProblem(f"behaviours.{ACTUAL}", "has a name that `assumes` reserves. Call it something else.")
        for label, behaviour in self.actual_behaviours.items():
            if self.contract and (objection := behaviour.objection(self.contract)):
                raise KeyProblem(f"behaviours.{label}", f"{objection}. Change it, or the contract.")
        known = list(self.named_behaviours)
        references: list[tuple[str, str | None, list[str]]] = [("valuation.behaviour", self.valuation.behaviour, known)]
        references += [
            (f"strategies.{name}.assumes", s.assumes, [*known, ACTUAL]) for name, s in self.strategies.items()
        ]
        references += [
            ("capital.behaviour", self.capital.behaviour, known),
            ("capital.strategy", self.capital.strategy, list(self.named_strategies)),
            ("stress.behaviour", self.stress.behaviour, known),
            ("stress.strategy", self.stress.strategy, list(self.named_strategies)),
        ]
        for key, name, allowed in references:
            if name is not None and name not in allowed:
                noun = "strategy" if key.endswith(".strategy") else "behaviour"
                raise KeyProblem(key, f"is {name!r}, but no {noun} has that name. {suggest(name, allowed)}")
        return self

    @model_validator(mode="after")
    def _variants_validate(self, info: ValidationInfo) -> Self:
        for name, changes in self.variants.items():
            if "variants" in changes:
                raise KeyProblem(f"variants.{name}.variants", "cannot be nested. Give each variant its own table.")
            try:
                changed = self.model_validate(overlaid(self, changes) | _ALONE, context=info.context)
            except ValidationError as error:
                key, _, complaint = explain(error).partition(" ")
                raise KeyProblem(f"variants.{name}.{key}", complaint) from None
            self.variants[name] = as_validated(changed, changes)
        return self

    @model_validator(mode="after")
    def _sweep_validates(self, info: ValidationInfo) -> Self:
        try:
            points = self.sweep_points(info.context) if self.sweep else []
        except InputError as error:
            raise KeyProblem("sweep", f"cannot be run: {error}") from None
        for at, key in enumerate(self.sweep):  # a file's path becomes a full one
            taken = {repr(values[at]): value_at(point, key_path(key)) for values, point in points}
            self.sweep[key] = tuple(
                taken[repr(value)] if isinstance(taken[repr(value)], Path | FrameCopy) else value
                for value in self.sweep[key]
            )
        return self

    def as_table(self) -> dict[str, Any]:
        table = super().as_table()
        if self.contract and (self.variants or self.sweep):
            for key in {"guarantee", "maturity"} - self.contract.model_fields_set:
                del table["contract"][key]  # these defaults follow from keys that a variant may change
        if self.block and self.market == self.block.market:
            del table["market"]
        if "steps_per_year" not in self.simulation.model_fields_set:  # the source of paths may set it
            del table["simulation"]["steps_per_year"]
        if self.block and "detail_paths" not in self.simulation.model_fields_set:  # it follows from the paths
            del table["simulation"]["detail_paths"]
        unused = {key for key in (*_ALONE, "contracts") if not getattr(self, key)}
        unused |= {key for key in ("stress", "capital", "generate") if not getattr(self, key).model_fields_set}
        return {key: part for key, part in table.items() if key not in unused}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        contract, subject = self.contract, "block" if self.block else "contract"
        for name, behaviour in self.behaviours.items():
            if isinstance(behaviour, Barrier | Lapse | PartlyRational) and not getattr(self, subject).surrender.allowed:
                yield f"behaviours.{name} is static in effect, because {subject}.surrender.allowed is false."
            elif (
                contract
                and (level := behaviour.exit_moneyness)
                and level * contract.opening_account >= contract.opening_base
                and contract.opening_account
            ):
                yield (
                    f"behaviours.{name} surrenders at once: its moneyness is benefit base ÷ account, which is "
                    f"{contract.opening_base / contract.opening_account:.3g} today. For an account 25% ahead, give 0.8."
                )

    @property
    def portfolio(self) -> Portfolio:
        """The block's policies. They are read when first asked for."""
        assert self.block is not None
        cure = "Split block.file into parts, and run each." if self.block.file else "Lower block.synthetic."
        with if_out_of_memory(f"The policies do not fit. {cure}"):
            return Portfolio.load(self.block, Indices.of(self.market).names)

    @property
    def specimen(self) -> Contract:
        """The contract, or else one that has the size, length and choices of all the study's policies."""
        return self.portfolio.proxy_contract if self.block else standing_for(list(self.contracts_by_key().values()))

    def contracts_by_key(self, for_capital: bool = False) -> dict[str, Contract]:
        """Return each contract under its dotted key. Only the capital job takes `capital.contracts` too."""
        if self.block:
            return {}
        found = {"contract": self.contract} | {f"contracts.{name}": each for name, each in self.contracts.items()}
        if for_capital:
            found |= {f"capital.contracts.{name}": each for name, each in self.capital.contracts.items()}
        return found

    def one_by_one(self, for_capital: bool = False) -> list[Self]:
        """Return a study for each of the contracts. A study of a block stays whole."""
        contracts = self.contracts_by_key(for_capital)
        if len(contracts) <= 1:
            return [self]
        capital = self.capital.replace(contracts={})
        studies = []
        for key, contract in contracts.items():
            try:
                studies.append(self.replace(contract=contract, contracts={}, capital=capital, **_ALONE))
            except InputError as error:
                raise InputError(f"For {key}: {str(error).removeprefix('Study.')}") from None
        return studies

    def require_contract(self, job: str) -> None:
        if self.block:
            raise InputError(f"{job} takes a [contract], and not a [block]. Describe one policy in a [contract] table.")

    def variant(self, name: str) -> Self:
        return type(self)(**overlaid(self, self.variants[name]) | _ALONE)

    def with_keys(self, values: Mapping[str, Any], context: Any = None) -> Self:
        """A copy with some dotted keys set, and with no variants or sweep."""
        base = self.model_copy(update=_ALONE)
        if any(key_path(key)[0] == "strategies" for key in values):  # so that their defaults can be changed too
            filled = {
                name: each.with_instruments(self.real_world.hedgers_model(self.market))
                for name, each in self.named_strategies.items()
            }
            base = base.model_copy(update={"strategies": filled})
        changes: dict[str, Any] = {}
        for key, value in values.items():
            changes = overlaid(changes, setting(base, key_path(key), value, key))
        try:
            return self.model_validate(overlaid(base, changes), context=context)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def with_number(self, key: str, number: float) -> Self:
        """`with_keys`, for a key that is to be solved for."""
        now = value_at(self, key_path(key))
        if isinstance(now, tuple):
            example = f"{key}.0.1" if now and isinstance(now[0], tuple) else f"{key}.0"
            raise InputError(f"{key} is a list, so it has no one fair value. Solve for one item, such as {example}.")
        if isinstance(now, bool) or not isinstance(now, int | float | None):
            raise InputError(f"{key} is not a number, so it cannot be solved for.")
        return self.with_keys({key: number})

    def sweep_points(self, context: Any = None) -> list[tuple[tuple[Any, ...], Self]]:
        """Each combination of the sweep's values, with its study. The last key varies fastest."""
        return [
            (values, self.with_keys(dict(zip(self.sweep, values, strict=True)), context))
            for values in product(*self.sweep.values())
        ]

    @property
    def actual_behaviours(self) -> dict[str, Behaviour]:
        """The study's own, with the parts of mixtures looked up."""
        found, named = {}, {**BUILT_IN, **self.behaviours}
        for name, behaviour in self.behaviours.items():
            try:
                found[name] = behaviour.resolved(named, (name,)) if isinstance(behaviour, Mixture) else behaviour
            except KeyProblem as problem:
                raise KeyProblem(f"behaviours.{name}.{problem.key}", str(problem)) from None
        return found

    @property
    def named_behaviours(self) -> dict[str, Behaviour]:
        """Those that a name can refer to: the study's own, and two that every study has."""
        return {**BUILT_IN, **self.actual_behaviours}

    @property
    def simulated_behaviours(self) -> list[Behaviour]:
        """Those that policyholders follow, or that a strategy assumes, in a study that is ready `for_hedging`."""
        assumed = [strategy.assumes for strategy in self.strategies.values()]
        return [each for name, each in self.named_behaviours.items() if name in (*self.behaviours, *assumed)]

    @property
    def named_strategies(self) -> dict[str, Strategy]:
        """The study's own, or else the usual ones."""
        usual: dict[str, Strategy] = {"unhedged": Unhedged(), "delta": Delta()}
        market = self.market if self.block else self.real_world.hedgers_model(self.market)
        if market.factor or market.rates.stochastic or market.jumps:
            usual["minimum-variance"] = MinimumVariance()
        return self.strategies or usual

    def pairing(self, behaviour: str, strategy: str | None) -> Pairing:
        """Of a study that is ready `for_hedging`. With no strategy, the behaviour's own liability is booked."""
        named = self.named_behaviours
        hedge = self._with_conventions(Unhedged(assumes=ACTUAL)) if strategy is None else self.strategies[strategy]
        return Pairing(named[behaviour], hedge, named[behaviour if hedge.assumes == ACTUAL else str(hedge.assumes)])

    def problem(self, behaviour: str | None = None, **options: Any) -> Problem:
        """The valuation of the contract under a named behaviour, by default the valuation's own."""
        rule = self.named_behaviours[self.valuation.behaviour if behaviour is None else behaviour]
        surrenders = self.valuation.surrenders or "continuous"
        return Problem(self.contract, self.market, rule, self.valuation.tolerance, surrenders=surrenders, **options)

    @property
    def valued(self) -> Hashable:
        """Everything that today's valuation reads. Two studies that agree in this have the same value."""
        sampled = self.block and self.valuation.engine == "monte-carlo"
        paths = (self.simulation.paths, self.simulation.seed) if sampled else None
        behaviour = self.named_behaviours[self.valuation.behaviour]
        return self.contract, self.block, self.market, behaviour, self.valuation.engine, self.valuation.tolerance, paths

    def unread_sweeps(self) -> list[str]:
        """Warnings for a job that reads only the valuation."""
        unread = [key for key in self.sweep if key_path(key)[0] in ("strategies", "real_world", "simulation")]
        if self.block and self.valuation.engine == "monte-carlo":
            unread = [key for key in unread if key not in ("simulation.paths", "simulation.seed")]
        return [f"The sweep over {key} changes nothing here, because only hedge reads that key." for key in unread]

    def unweighted(self) -> Self:
        """For a job that runs no sweep, and needs equally likely paths."""
        return self.replace(simulation=self.simulation.replace(scheme="auto"), sweep={})

    def set_aside(self, job: str) -> list[str]:
        """Warnings of what `unweighted` changes."""
        found = [f"{job} does not run the study's sweep."] if self.sweep else []
        if self.simulation.scheme != "auto":
            found.append(f'{job} uses simulation.scheme = "auto", whose paths need no weights.')
        return found

    def for_hedging(self, for_capital: bool = False) -> Self:
        """Return the study with its default behaviours and strategies filled in, and each strategy's defaults too.

        A default that follows from the contract stays open if there are several, and is found for each in turn.
        """
        name = self.valuation.behaviour
        simulation = self._completed_simulation()
        market = self.market if self.block else self.real_world.hedgers_model(self.market)
        has_several = len(self.contracts_by_key(for_capital)) > 1

        def completed(strategy: Strategy) -> Strategy:
            strategy = strategy.with_instruments(market) if has_several else strategy.completed(self.specimen, market)
            return self._with_conventions(strategy).replace(
                per_year=strategy.per_year or simulation.steps_per_year,
                assumes=name if strategy.assumes is None else strategy.assumes,
            )

        return self.replace(
            market=market,
            simulation=simulation,
            behaviours=self.behaviours or {name: self.named_behaviours[name]},
            strategies={label: completed(strategy) for label, strategy in self.named_strategies.items()},
        )

    def _completed_simulation(self) -> Simulation:
        simulation = self.simulation
        given = simulation.model_fields_set
        if self.block:
            detail_paths = simulation.detail_paths if "detail_paths" in given else block_detail_paths(simulation.paths)
            return simulation.replace(steps_per_year=12, detail_paths=detail_paths)
        if self.real_world.own_dates is not None and "steps_per_year" not in given:
            return simulation.replace(steps_per_year=self.real_world.own_frequency)
        return simulation.replace(steps_per_year=simulation.steps_per_year)

    def _with_conventions(self, strategy: Strategy) -> Strategy:
        """A contract's hedge belongs to its policies and leaves with them. A block's is one position for them all."""
        return strategy.replace(
            on_exit=strategy.on_exit or ("hold" if self.block else "close"),
            netted=bool(self.block) if strategy.netted is None else strategy.netted,
        )


def default_name(part: Behaviour | Strategy) -> str:
    """For one that is passed from Python without a name."""
    return str(getattr(part, "kind", type(part).__name__))


def valuation_study(
    contract: Contract, market: Market, behaviour: Behaviour | str, engine: str, tolerance: float
) -> Study:
    """The study behind a call from Python that names one behaviour, or passes one."""
    name = behaviour if isinstance(behaviour, str) else default_name(behaviour)
    return Study(
        contract=contract,
        market=market,
        behaviours={} if isinstance(behaviour, str) else {name: behaviour},
        valuation=ValuationSettings(engine=engine, behaviour=name, tolerance=tolerance),
    )


def contract_tables(contracts: Contract | Sequence[Contract]) -> dict[str, Any]:
    """Return the tables of a study for a call from Python. Further contracts are named by their place, from 2."""
    listed = list(contracts) if isinstance(contracts, list | tuple) else [contracts]
    if not listed:
        raise InputError("contracts is empty. Give one or more.")
    return {"contract": listed[0], "contracts": {str(place): each for place, each in enumerate(listed[1:], start=2)}}
