"""A whole study. Each table is validated by the class that does its work."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo, model_validator

from riskplatform.behaviour import BUILT_IN, AnyBehaviour, Behaviour, Mixture
from riskplatform.capital import CapitalSettings
from riskplatform.config import checks, defaults
from riskplatform.config.changes import as_validated, key_path, overlaid, require_shallow, setting, value_at
from riskplatform.config.defaults import ACTUAL
from riskplatform.config.optimise import OptimiseSettings
from riskplatform.config.proxy import standing_for
from riskplatform.config.settings import (
    JOB_TABLES,
    TOLERANCE,
    GenerateSettings,
    Simulation,
    SweptKeys,
    ValuationSettings,
)
from riskplatform.config.stress import ShockScope, StressSettings
from riskplatform.contracts import AnyContract, Contract
from riskplatform.errors import InputError
from riskplatform.frames import FrameCopy
from riskplatform.generators import AnyWorld, RealWorld
from riskplatform.hedging import AnyStrategy, Pairing, Strategy, Unhedged
from riskplatform.inforce import InForce
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets import ANY_MARKET, Indices, Market
from riskplatform.parallel.memory import if_out_of_memory
from riskplatform.parameters import KeyProblem, Parameters, explain
from riskplatform.valuation import Problem

__all__ = ["ACTUAL", "TOLERANCE", "Simulation", "Study", "ValuationSettings"]

_SINGLE_RUN: dict[str, Any] = {"variants": {}, "sweep": {}}
"""These changes leave a study that is run just once."""


def _market(table: Any, info: ValidationInfo) -> Market | None:
    """Validate the `market` table or, if there is none, take the market from the block's folder of data."""
    if table is not None:
        return ANY_MARKET.func(table, info)  # type: ignore[call-arg, no-any-return]
    if "block" not in info.data:  # it has been refused already
        return None
    block: InForce | None = info.data["block"]
    if block is None or block.market is None:
        raise ValueError("is missing, and has no default. Add it to the study, or give it with --set.")
    return block.market


class Study(Parameters):
    """Everything that a study file holds. Each parameter is one of its tables, as an object or as a dict.

    A study cannot be changed: `replace` and `with_keys` return a changed copy. `load_study` reads one from a file.

    Parameters
    ----------
    title
        The heading of the study's reports.
    block
        An in-force block of policies. A study has this or a `contract`.
    market
        The risk-neutral model, which prices the guarantee and gives the hedge its Greeks.
    real_world
        The source of the scenarios along which P&L is simulated. By default they are the market's own, and so
        risk-neutral.
    contract
        One policy and its guarantee.
    contracts
        Further contracts by name, with the keys of `contract`. The jobs `hedge`, `stress`, `capital` and `optimise` add
        them to the first, on the same paths. Each has its own hedge, unless the strategy is `netted`.
    valuation
        The behaviour, the engine and the tolerance of today's valuation.
    behaviours
        By name, the ways in which policyholders really withdraw and surrender. By default they follow the valuation's
        behaviour.
    strategies
        By name, the hedges that are compared. By default they are no hedge, delta and, where it differs, minimum
        variance.
    simulation
        The number of paths, their dates and their seed.
    stress
        The shocks to behaviour and to the market.
    capital
        The assumptions behind reserves and capital.
    optimise
        What the search for the best hedge varies, and what it minimises.
    generate
        The layout of the scenario files that are written.
    sweep
        One or two dotted keys, each with the values at which the job is also run.
    variants
        By name, changes to the tables above. Each variant is run too, and compared.
    """

    title: str = "Variable annuity study"
    block: InForce | None = None
    market: Annotated[Market, PlainValidator(_market)] = Field(default=cast(Market, None), validate_default=True)
    real_world: AnyWorld = Field(default_factory=RealWorld)
    contract: AnyContract = cast(Contract, None)
    contracts: dict[str, AnyContract] = Field(default_factory=dict)
    valuation: ValuationSettings = Field(default_factory=ValuationSettings)
    behaviours: dict[str, AnyBehaviour] = Field(default_factory=dict)
    strategies: dict[str, AnyStrategy] = Field(default_factory=dict)
    simulation: Simulation = Field(default_factory=Simulation)
    stress: StressSettings = Field(default_factory=StressSettings)
    capital: CapitalSettings = Field(default_factory=CapitalSettings)
    optimise: OptimiseSettings = Field(default_factory=OptimiseSettings)
    generate: GenerateSettings = Field(default_factory=GenerateSettings)
    sweep: SweptKeys = Field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _is_shallow(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            require_shallow(table)
        return table

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        checks.require_one_subject(self)
        checks.require_known_names(self)
        return self

    @model_validator(mode="after")
    def _variants_validate(self, info: ValidationInfo) -> Self:
        for name, changes in self.variants.items():
            if "variants" in changes:
                raise KeyProblem(f"variants.{name}.variants", "cannot be nested. Give each variant its own table.")
            try:
                changed = self.model_validate(overlaid(self, changes) | _SINGLE_RUN, context=info.context)
            except ValidationError as error:
                key, _, complaint = explain(error).partition(" ")
                raise KeyProblem(f"variants.{name}.{key}", complaint) from None
            checks.require_alike_runs(self, changed, f"variants.{name}")
            self.variants[name] = as_validated(changed, changes)
        return self

    @model_validator(mode="after")
    def _sweep_validates(self, info: ValidationInfo) -> Self:
        try:
            points = self.sweep_points(info.context) if self.sweep else []
        except InputError as error:
            raise KeyProblem("sweep", f"cannot be run: {error}") from None
        for _, point in points:
            checks.require_alike_runs(self, point, "sweep")
        for position, key in enumerate(self.sweep):
            validated = {repr(values[position]): value_at(point, key_path(key)) for values, point in points}
            files = {given: value for given, value in validated.items() if isinstance(value, Path | FrameCopy)}
            self.sweep[key] = tuple(files.get(repr(value), value) for value in self.sweep[key])  # with full paths
        return self

    def as_table(self) -> dict[str, Any]:
        """Return the tables of a study file that loads as this study."""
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
        unused = {key for key in (*_SINGLE_RUN, "contracts") if not getattr(self, key)}
        unused |= {key for key in JOB_TABLES if not getattr(self, key).model_fields_set}
        return {key: part for key, part in table.items() if key not in unused}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        yield from checks.behaviour_cautions(self)

    @property
    def portfolio(self) -> Portfolio:
        """The block's policies. They are read when first asked for."""
        assert self.block is not None
        cure = "Split block.file into parts, and run each." if self.block.file else "Lower block.synthetic."
        with if_out_of_memory(f"The policies do not fit. {cure}"):
            return Portfolio.load(self.block, Indices.of(self.market).names)

    @property
    def proxy_contract(self) -> Contract:
        """The contract, or else one that has the size, length and choices of all the study's policies."""
        return self.portfolio.proxy_contract if self.block else standing_for(list(self.contracts_by_key().values()))

    specimen = proxy_contract
    """Another name for `proxy_contract`."""

    @property
    def has_lives(self) -> bool:
        """Whether any policyholder can die."""
        return bool(self.block) or any(contract.mortality for contract in self.contracts_by_key().values())

    @property
    def shock_scope(self) -> ShockScope:
        """What the policies offer for a shock to act on."""
        if self.block:
            block = self.portfolio
            for_life = self.proxy_contract.for_life
            may_defer = bool(block.is_deferring.any())
            pays_others = bool(block.policies.management_fee.any() or block.mean_fund_fees.any())
        else:
            contracts = self.contracts_by_key().values()
            for_life = any(contract.for_life for contract in contracts)
            may_defer = any(terms and not terms.locked_rate for terms in (each.withdrawal_terms for each in contracts))
            pays_others = any(contract.fee.paid_to_others for contract in contracts)
        proxy = self.proxy_contract
        return ShockScope(proxy, proxy.surrender.last_charged_year, self.has_lives, for_life, may_defer, pays_others)

    def contracts_by_key(self, for_capital: bool = False) -> dict[str, Contract]:
        """Return each contract under its dotted key. Only the capital job takes `capital.contracts` too."""
        if self.block:
            return {}
        by_key = {"contract": self.contract} | {
            f"contracts.{name}": further for name, further in self.contracts.items()
        }
        if for_capital:
            by_key |= {f"capital.contracts.{name}": further for name, further in self.capital.contracts.items()}
        return by_key

    def one_by_one(self, for_capital: bool = False) -> list[Self]:
        """Return a study for each of the contracts. A study of a block stays whole."""
        contracts = self.contracts_by_key(for_capital)
        if len(contracts) <= 1:
            return [self]
        capital = self.capital.replace(contracts={})
        studies = []
        for key, contract in contracts.items():
            try:
                studies.append(self.replace(contract=contract, contracts={}, capital=capital, **_SINGLE_RUN))
            except InputError as error:
                raise InputError(f"For {key}: {str(error).removeprefix('Study.')}") from None
        return studies

    def require_contract(self, job: str) -> None:
        """Refuse a study of a block, for a job that takes only a contract."""
        if self.block:
            raise InputError(f"{job} takes a [contract], and not a [block]. Describe one policy in a [contract] table.")

    def variant(self, name: str) -> Self:
        """Return the study with one variant's changes, and with no variants or sweep of its own."""
        return type(self)(**overlaid(self, self.variants[name]) | _SINGLE_RUN)

    def with_keys(self, values: Mapping[str, Any], context: Any = None) -> Self:
        """Return a copy with some dotted keys set, such as {"market.rho": -0.5}, and with no variants or sweep."""
        base = self.model_copy(update=_SINGLE_RUN)
        if any(key_path(key)[0] == "strategies" for key in values):  # so that their defaults can be changed too
            filled = {
                name: strategy.with_instruments(self.real_world.hedgers_model(self.market))
                for name, strategy in self.named_strategies.items()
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
        """Return a copy with a trial value of a key that is being solved for, which must hold one number."""
        now = value_at(self, key_path(key))
        if isinstance(now, tuple):
            example = f"{key}.0.1" if now and isinstance(now[0], tuple) else f"{key}.0"
            raise InputError(f"{key} is a list, so it has no one fair value. Solve for one item, such as {example}.")
        if isinstance(now, bool) or not isinstance(now, int | float | None):
            raise InputError(f"{key} is not a number, so it cannot be solved for.")
        return self.with_keys({key: number})

    def sweep_points(self, context: Any = None) -> list[tuple[tuple[Any, ...], Self]]:
        """Return each combination of the sweep's values, with its study. The last key varies fastest."""
        return [
            (values, self.with_keys(dict(zip(self.sweep, values, strict=True)), context))
            for values in product(*self.sweep.values())
        ]

    @property
    def actual_behaviours(self) -> dict[str, Behaviour]:
        """The study's own behaviours, with the parts of any mixture looked up by their names."""
        named = {**BUILT_IN, **self.behaviours}
        actual = {}
        for name, behaviour in self.behaviours.items():
            try:
                actual[name] = behaviour.resolved(named, (name,)) if isinstance(behaviour, Mixture) else behaviour
            except KeyProblem as problem:
                raise KeyProblem(f"behaviours.{name}.{problem.key}", str(problem)) from None
        return actual

    @property
    def named_behaviours(self) -> dict[str, Behaviour]:
        """The behaviours that a name can refer to: the study's own, and two that every study has."""
        return {**BUILT_IN, **self.actual_behaviours}

    @property
    def simulated_behaviours(self) -> list[Behaviour]:
        """The behaviours that policyholders follow or a strategy assumes, once the study is ready `for_hedging`."""
        assumed = [strategy.assumes for strategy in self.strategies.values()]
        return [behaviour for name, behaviour in self.named_behaviours.items() if name in (*self.behaviours, *assumed)]

    @property
    def named_strategies(self) -> dict[str, Strategy]:
        """The study's own strategies, or the usual ones if it lists none."""
        return self.strategies or defaults.usual_strategies(self)

    def pairing(self, behaviour: str, strategy: str | None) -> Pairing:
        """Return a behaviour with its hedge, for a study that is ready `for_hedging`.

        With no strategy, nothing is traded and the behaviour's own liability is booked.
        """
        hedge = (
            defaults.with_conventions(self, Unhedged(assumes=ACTUAL)) if strategy is None else self.strategies[strategy]
        )
        assumed = behaviour if hedge.assumes == ACTUAL else str(hedge.assumes)
        return Pairing(self.named_behaviours[behaviour], hedge, self.named_behaviours[assumed])

    def problem(self, behaviour: str | None = None, **options: Any) -> Problem:
        """Return what an engine needs to value the contract under a behaviour, by default the valuation's own."""
        rule = self.named_behaviours[self.valuation.behaviour if behaviour is None else behaviour]
        surrenders = self.valuation.surrenders or "continuous"
        return Problem(self.contract, self.market, rule, self.valuation.tolerance, surrenders=surrenders, **options)

    @property
    def valued(self) -> Hashable:
        """Everything that today's valuation reads. Two studies that agree in this have the same value."""
        valuation = self.valuation
        is_simulated = self.block and valuation.engine == "monte-carlo"
        paths = (self.simulation.paths, self.simulation.seed) if is_simulated else None
        method = valuation.engine, valuation.tolerance, valuation.surrenders, paths
        return self.contract, self.block, self.market, self.named_behaviours[valuation.behaviour], method

    def unread_sweeps(self) -> list[str]:
        """Return a warning for each swept key that cannot change a valuation."""
        unread = [key for key in self.sweep if key_path(key)[0] in ("strategies", "real_world", "simulation")]
        if self.block and self.valuation.engine == "monte-carlo":
            unread = [key for key in unread if key not in ("simulation.paths", "simulation.seed")]
        return [f"The sweep over {key} changes nothing here, because only hedge reads that key." for key in unread]

    def unweighted(self) -> Self:
        """Return the study for a job that runs no sweep, and that needs equally likely paths."""
        return self.replace(simulation=self.simulation.replace(scheme="auto"), sweep={})

    def set_aside(self, job: str) -> list[str]:
        """Return a warning of each thing that `unweighted` changes."""
        warnings = [f"{job} does not run the study's sweep."] if self.sweep else []
        if self.simulation.scheme != "auto":
            warnings.append(f'{job} uses simulation.scheme = "auto", whose paths need no weights.')
        return warnings

    def for_hedging(self, for_capital: bool = False) -> Self:
        """Return the study with its default behaviours and strategies filled in, and each strategy's defaults too."""
        return self.replace(**defaults.completed_tables(self, for_capital))
