"""The experiment for one contract or a few. Each has its own solves and its own dates, and all share the paths."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.capital.assets import year_boundaries
from riskplatform.capital.prescribed import Assumptions
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.generators import RealWorld, Scenarios, Scheme, World
from riskplatform.hedging import Greek, Pairing, Plan, Strategy, bumped_markets
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk, split_paths
from riskplatform.parallel import in_path_chunks
from riskplatform.projection import (
    ContractProjection,
    ExplainedContractProjection,
    ProjectedPaths,
    Projection,
    SolvedContract,
)
from riskplatform.projection.contract import yearly_flows
from riskplatform.projection.stream import YearlyFlows
from riskplatform.studies.experiment.base import Experiment, Joined, PolicyList, Read, Reader, Revaluation, TotalsReader
from riskplatform.studies.experiment.dates import timeline_of
from riskplatform.studies.experiment.horizon import horizon_stops
from riskplatform.studies.experiment.solves import Solves
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import contract_simulation_size
from riskplatform.studies.run import Run
from riskplatform.surface import Price, Surface
from riskplatform.valuation import Problem
from riskplatform.valuation.mixed import mix

_SolveKey = tuple[int, Behaviour, Greek | None]
"""A contract's number, a single rule, and the Greek for which the market is bumped, if any."""


class ContractExperiment(Experiment):
    def __init__(
        self,
        study: Study,
        run: Run,
        solves: Solves,
        other_strategies: Iterable[Strategy] = (),
        for_capital: bool = False,
    ) -> None:
        super().__init__(study, run, other_strategies)
        self._solves = solves
        alone = study.one_by_one(for_capital)
        self.members = [each.contract for each in alone]
        self._names = list(study.contracts_by_key(for_capital))
        self._contracts = self.members
        """They differ from the members only after a market shock, which moves their accounts."""
        last_year = math.floor(max(contract.maturity for contract in self.members))
        stops = range(1, last_year + 1) if for_capital else horizon_stops(study)
        self.timeline = timeline_of(alone, self._other_strategies, also=stops)
        self._solved: dict[_SolveKey, tuple[Problem, Price]] = {}

    @property
    def account(self) -> float:
        return sum(contract.opening_account for contract in self._contracts)

    @property
    def cash_surrender_value(self) -> float:
        return sum(contract.cash_surrender_value for contract in self._contracts)

    @property
    def every_policy(self) -> PolicyList:
        return PolicyList(
            ids=np.array([name.removeprefix("capital.").removeprefix("contracts.") for name in self._names]),
            products=np.array([contract.rider.upper() for contract in self._contracts]),
            accounts=np.array([contract.opening_account for contract in self._contracts], dtype=float),
            cash_values=np.array([contract.cash_surrender_value for contract in self._contracts]),
        )

    @property
    def chunks(self) -> list[PathChunk]:
        return split_paths(self.scenarios.n_paths, self.study.simulation.seed)

    def liabilities(self, behaviour: Behaviour) -> Floats:
        return np.array([self._price_of(member, behaviour).net_liability for member in range(len(self._contracts))])

    def prices_at_hand(self, behaviours: Mapping[str, Behaviour]) -> dict[str, Price]:
        return {
            name: self.price(behaviour)
            for name, behaviour in behaviours.items()
            if all((0, rule, None) in self._solved for _, rule in behaviour.parts)
        }

    def price(self, behaviour: Behaviour) -> Price:
        prices = [self._price_of(member, behaviour) for member in range(len(self._contracts))]
        if len(prices) == 1:
            return prices[0]
        total = mix([(1.0, price) for price in prices])
        return replace(total, method=f"The sum of {len(prices)} contracts", surface=None)

    def check_tolerance(self, behaviour: Behaviour) -> None:
        for member, contract in enumerate(self._contracts):
            self.run.check_tolerance(self._price_of(member, behaviour), contract)

    def revalue(self, changes: Sequence[Revaluation], doing: str) -> Floats:
        problems = {
            (row, member): problem
            for row, change in enumerate(changes)
            for member in range(len(self._contracts))
            if (problem := self._changed_problem(member, change))
        }
        with self.run.stage("valuation", doing):
            prices = self._solves.prices(list(problems.values()), self.study.valuation.engine)
        rises = np.zeros((len(changes), len(self._contracts)))
        for (row, member), price in zip(problems, prices, strict=True):
            change = changes[row]
            changed = change.new_rule.weight_for(self._contracts[member]) * price.net_liability
            rises[row, member] = changed - self._price_of(member, change.rule).net_liability
        return rises

    def project(
        self,
        plan: Plan,
        read: Reader[Read],
        join: Callable[[Iterator[Read]], Joined],
        doing: str,
        n_explained: int = 0,
        by_year: bool = False,
    ) -> Joined:
        solved = [replace(contract, by_year=by_year) for contract in self._solved_contracts(plan)]
        settings = self.study.simulation
        work = partial(_read_chunk, solved, self.scenarios, read)
        n_dates = sum(min(contract.timeline.times.size, self.times.size) for contract in solved)
        size = contract_simulation_size(settings.paths, n_dates, len(plan.pairings))
        with self.run.stage("simulation", doing), measured(Work.SIMULATING, size):
            report = partial(self.run.progress, doing)
            return join(in_path_chunks(work, self.chunks, self.times.size, report, self._solves.workers))

    def read_policies(
        self,
        change: Revaluation,
        states: Sequence[MarketState],
        read: Callable[[YearlyFlows], Floats],
        doing: str,
        every_policy: bool = False,
    ) -> Floats:
        weights, rules = zip(*change.new_rule.parts, strict=True)
        n_paths = states[0].discount.size
        by_member = []
        for member in range(len(self._contracts)):
            solved = self._ready_to_project(member, change, doing)
            with self.run.stage("simulation", doing):
                by_rule = yearly_flows(solved, rules, self.times, states, n_paths)
            flows = YearlyFlows.mixed(list(zip(weights, by_rule, strict=True)))
            by_member.append(read(YearlyFlows._make(array[None] for array in flows)))
        return np.concatenate(by_member)

    def project_assuming(self, assume: Callable[[Contract], Assumptions], read: TotalsReader, doing: str) -> Floats:
        members = []
        for contract in self._contracts:
            behaviour, mortality = assume(contract)
            as_assumed = contract.model_copy(update={"mortality": mortality})
            timeline = self.timeline.until(contract.maturity)
            members.append((SolvedContract(as_assumed, self.study.market, timeline, {}), behaviour))
        work = partial(_read_totals, members, self.scenarios, self.times, read)
        n_dates = sum(solved.timeline.times.size for solved, _ in members)
        size = contract_simulation_size(self.study.simulation.paths, n_dates, n_pairings=1)
        with self.run.stage("simulation", doing), measured(Work.SIMULATING, size):
            report = partial(self.run.progress, doing)
            by_chunk = in_path_chunks(work, self.chunks, len(members), report, self._solves.workers)
            return np.concatenate(list(by_chunk), axis=-1)

    def paths(self, plan: Plan, chunk: PathChunk) -> ProjectedPaths:
        """Return one chunk of paths, with the projections that a plan reads."""
        return _projected_paths(self._solved_contracts(plan), self.scenarios, chunk)

    def _solve(self, pairings: Sequence[Pairing], priced: list[Behaviour], with_surface: list[Behaviour]) -> None:
        with self.run.stage("valuation", "Solving the liability surfaces"):
            problems = self._problems(pairings, priced, with_surface)
            new = {key: problem for key, problem in problems.items() if not self._is_served(key, problem)}
            prices = self._solves.prices(list(new.values()), self.study.valuation.engine)
        self._solved |= {key: (new[key], price) for key, price in zip(new, prices, strict=True)}

    def _scenarios_of(self, world: World, n_paths: int, scheme: Scheme) -> Scenarios:
        return world.scenarios(self.study.market, self.times, n_paths, scheme)

    def _risk_neutral(self, market: Market, n_paths: int) -> Scenarios:
        return RealWorld().scenarios(market, self.times, n_paths)

    def _ready_to_project(self, member: int, change: Revaluation, doing: str) -> SolvedContract:
        """Return a contract after a change, with the surfaces of those of its rules that read their own value."""
        unchanged = self._problem(member, change.new_rule)
        changed = self._changed_problem(member, change) or replace(unchanged, market=change.market)
        is_shocked = changed.contract != unchanged.contract or changed.market != unchanged.market
        surfaces: dict[tuple[Behaviour, Greek | None], Surface] = {}
        for _, rule in change.new_rule.parts:
            if not rule.reads_continuation:
                continue
            _, price = self._solved.get((member, rule, None), (None, None))
            if is_shocked or not (price and price.surface):
                problem = replace(changed, behaviour=rule, wants_surface=True, surface_only=True)
                with self.run.stage("valuation", doing):
                    (price,) = self._solves.prices([problem], self.study.valuation.engine)
            assert isinstance(price.surface, Surface)
            surfaces[rule, None] = price.surface
        return SolvedContract(changed.contract, change.market, self.timeline.until(changed.contract.maturity), surfaces)

    def _today(self, plan: Plan) -> ProjectedPaths:
        world = self.study.real_world if isinstance(self.study.real_world, RealWorld) else RealWorld()
        scenarios = world.scenarios(self.study.market, self.timeline.times, 1)
        return _projected_paths(self._solved_contracts(plan), scenarios, PathChunk(0, 1, 0))

    def _moved(self, study: Study, multiple: float) -> Self:
        moved = type(self)(study, self.run, self._solves)
        moved._contracts = [self._with_account_moved(contract, multiple) for contract in self._contracts]
        return moved

    def _price_of(self, member: int, behaviour: Behaviour) -> Price:
        contract = self._contracts[member]
        return mix(
            [
                (share * rule.weight_for(contract), self._solved[member, rule, None][1])
                for share, rule in behaviour.parts
            ]
        )

    def _with_account_moved(self, contract: Contract, multiple: float) -> Contract:
        if multiple == 1:
            return contract
        return contract.replace(account=contract.opening_account * self.study.real_world.fund_multiple(multiple))

    def _problem(self, member: int, rule: Behaviour) -> Problem:
        contract, study = self._contracts[member], self.study
        return Problem(contract, study.market, rule, study.valuation.tolerance, self.timeline.until(contract.maturity))

    def _changed_problem(self, member: int, change: Revaluation) -> Problem | None:
        """Return None if the change cannot touch this contract."""
        contract = self._with_account_moved(self._contracts[member], change.index_multiple)
        deaths = change.new_rule.deaths
        if change.new_rule != change.rule and not (contract.mortality if deaths else contract.surrender.allowed):
            return None
        problem = self._problem(member, change.new_rule)
        return replace(problem, contract=contract.with_deaths(deaths), market=change.market)

    def _solved_contracts(self, plan: Plan) -> list[SolvedContract]:
        """Return each contract with the surfaces that a plan's pairings read."""
        surfaces: list[dict[tuple[Behaviour, Greek | None], Surface]] = [{} for _ in self._contracts]
        for member, rule, bump in self._problems(plan.projected, [], []):
            surface = self._solved[member, rule, bump][1].surface
            assert isinstance(surface, Surface)
            surfaces[member][rule, bump] = surface
        return [
            SolvedContract(contract, self.study.market, self.timeline.until(contract.maturity), own)
            for contract, own in zip(self._contracts, surfaces, strict=True)
        ]

    def _problems(
        self, pairings: Sequence[Pairing], priced: list[Behaviour], with_surface: list[Behaviour]
    ) -> dict[_SolveKey, Problem]:
        market = self.study.market
        parts = [part for pairing in pairings for _, part in pairing.parts]
        deciding = [part.actual for part in parts if part.actual.reads_continuation]
        actuals_by_assumed: dict[Behaviour, list[Behaviour]] = {rule: [] for rule in (*with_surface, *deciding)}
        """It lists the rules that need a surface, each with the actual rules that are valued on it."""
        bumps: dict[tuple[Behaviour, Greek | None], Market] = {
            (rule, None): market for rule in (*priced, *with_surface, *deciding)
        }
        for actual, strategy, assumed in parts:
            for _, rule in assumed.parts:
                actuals_by_assumed.setdefault(rule, []).append(actual)
                bumps[rule, None] = market
                bumps |= {(rule, greek): bumped for greek, bumped in bumped_markets(market, strategy.reads).items()}
        return {
            (member, rule, greek): replace(
                self._problem(member, rule),
                market=solved_in,
                wants_surface=rule in actuals_by_assumed,
                highest_factor=self.scenarios.highest_factor,
                rate_reach=self.scenarios.rate_reach,
                any_base=any(self._strays(member, actual, rule) for actual in actuals_by_assumed.get(rule, ())),
                surface_only=bool(greek) or rule not in priced,
            )
            for member in range(len(self._contracts))
            for (rule, greek), solved_in in bumps.items()
        }

    def _strays(self, member: int, actual: Behaviour, assumed: Behaviour) -> bool:
        """Return whether the actual withdrawals can lead to a balance or a state that the assumed surface lacks."""
        contract = self._contracts[member]
        if not (contract.has_balance or contract.has_states) or (actual.leaves_today and contract.opening_account):
            return False
        dates = contract.withdrawal_dates(self.timeline.until(contract.maturity).stops)
        if contract.has_states:
            return actual.withdrawals_on(dates) != assumed.withdrawals_on(dates)
        return assumed.keeps_to_plan and actual.departs_from(assumed, dates)

    def _is_served(self, key: _SolveKey, wanted: Problem) -> bool:
        if key not in self._solved:
            return False
        had = self._solved[key][0]
        return (
            had.wants_surface >= wanted.wants_surface
            and had.any_base >= wanted.any_base
            and had.surface_only <= wanted.surface_only
        )


def _projected_paths(contracts: list[SolvedContract], scenarios: Scenarios, chunk: PathChunk) -> ProjectedPaths:
    def project(n_paths: int, explains: bool) -> list[Projection]:
        kind = ExplainedContractProjection if explains else ContractProjection
        return [kind(contract, n_paths) for contract in contracts]

    return ProjectedPaths(chunk, scenarios.states(chunk), project, n_explainable=chunk.size)


def _read_chunk(
    contracts: list[SolvedContract],
    scenarios: Scenarios,
    read: Reader[Read],
    chunk: PathChunk,
    on_date: Callable[[], None],
) -> Read:
    return read(_projected_paths(contracts, scenarios, chunk), on_date)


def _read_totals(
    members: list[tuple[SolvedContract, Behaviour]],
    scenarios: Scenarios,
    times: Floats,
    read: TotalsReader,
    chunk: PathChunk,
    on_member: Callable[[], None],
) -> Floats:
    totals = None
    for solved, behaviour in members:
        weights, rules = zip(*behaviour.parts, strict=True)
        by_rule = yearly_flows(solved, rules, times, scenarios.states(chunk), chunk.size)
        totals = YearlyFlows.mixed(list(zip(weights, by_rule, strict=True))).added_to(totals)
        on_member()
    assert totals is not None
    return read(totals, year_boundaries(times, scenarios.states(chunk)))
