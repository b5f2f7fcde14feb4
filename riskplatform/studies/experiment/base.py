"""The experiment: what a simulated job can ask of a study's policies, whether they are contracts or a block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.rule import distinct_rules
from riskplatform.capital.prescribed import Assumptions
from riskplatform.config.proxy import standing_for
from riskplatform.config.schema import Study
from riskplatform.config.stress import MarketShock
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios, Scheme, World
from riskplatform.hedging import (
    Basket,
    Fitted,
    Greek,
    HedgedMarket,
    Hedger,
    InstantMove,
    Instrument,
    Outcome,
    Pairing,
    Plan,
    Programme,
    Simulator,
    Strategy,
    Underlying,
    bumped_markets,
    instant_move,
    prepare_programme,
    underlyings,
)
from riskplatform.hedging.fitted import lessons
from riskplatform.hedging.fitted.fit import fit
from riskplatform.hedging.fitted.rule import FittedRule
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.numerics.timeline import Timeline, nearest
from riskplatform.parallel.memory import SCENARIOS_TOO_LARGE, if_out_of_memory, require_room
from riskplatform.projection import ProjectedPaths
from riskplatform.projection.stream import YearlyFlows
from riskplatform.risk import Sampling
from riskplatform.studies.breakdown import Breakdown, Column
from riskplatform.studies.experiment.caveats import FITTED_BET, path_caveats
from riskplatform.studies.experiment.fitting import FitGroup, fit_groups, fit_paths, in_full, lesson_plan, with_rules
from riskplatform.studies.experiment.horizon import horizon_of, window_of, world_of
from riskplatform.studies.experiment.points import Checks
from riskplatform.studies.experiment.sampling import uneven_weights
from riskplatform.studies.experiment.supply import Purpose, Split, Supply, risk_neutral, set_apart
from riskplatform.studies.run import Run, require_finite
from riskplatform.surface import Price

Read = TypeVar("Read")
Joined = TypeVar("Joined")
Reader = Callable[[ProjectedPaths, Callable[[], None]], Read]
"""It takes one chunk of paths to some result, and calls its second argument after each date."""

TotalsReader = Callable[[YearlyFlows, Sequence[MarketState]], Floats]
"""It takes all the policies' flows on one chunk of paths, and that chunk's states today and at each year end."""

BYTES_A_PAIRING = 32
"""On each path: its results, and its share of its behaviour's."""
SERVICING_PATHS = 2000
"""Retained fees and expenses are nearly in proportion to the index, so these few paths value them well."""


class Revaluation(NamedTuple):
    """An instant change to the policies that follow one rule."""

    rule: Behaviour
    new_rule: Behaviour
    market: Market
    index_multiple: float = 1.0


class PolicyList(NamedTuple):
    """A study's contracts, or all the rows of its block. Amounts are for all the policies that a row counts."""

    ids: NDArray[np.str_]
    products: NDArray[np.str_]
    accounts: Floats
    cash_values: Floats


class Experiment(ABC):
    """Solves and projects the policies of a study that is ready `for_hedging`. All its runs share their paths."""

    timeline: Timeline
    """It runs until the last policy ends, and has a stop at any horizon. Surfaces and instruments go by it."""
    members: list[Contract]
    """The study's contracts as written, or one that stands for its block."""
    product_names: Sequence[str] = ()
    """Only a block has products."""
    precision: float = 1e-7
    """Amounts under this share of the policies' size are rounding, because surfaces are in single precision."""
    fewest_recorded: int = 0
    """A hedge study records the earnings of at least so many paths, even if it attributes none."""

    def __init__(self, study: Study, run: Run, other_strategies: Iterable[Strategy] = ()) -> None:
        self.study = study
        self._as_asked = study
        """Fits go by this, even in a copy of the experiment whose `study` has other paths."""
        self.run = run
        self._other_strategies = list(other_strategies)
        """Those of a sweep's other points, with which it shares its dates and its paths."""
        self._index_multiple = 1.0
        """The first index has just moved to this multiple of itself, in an experiment that follows a market shock."""
        self._baskets: dict[Hashable, Basket] = {}
        self._programmes: dict[tuple[Strategy, int | None], Programme] = {}
        self._rules: dict[Pairing, list[FittedRule]] = {}
        self._drawn: dict[Supply, Scenarios] = {}

    @cached_property
    def scenarios(self) -> Scenarios:
        """The study's paths, less any that a fitted hedge takes from a limited source."""
        scenarios = self._draw(self._supplies.rest)
        self.run.cautions.add(*scenarios.cautions)
        self.run.record(*scenarios.readings)
        return scenarios

    @property
    @abstractmethod
    def account(self) -> float:
        """The total account value of the policies today."""

    @property
    @abstractmethod
    def cash_surrender_value(self) -> float: ...

    @property
    @abstractmethod
    def every_policy(self) -> PolicyList:
        """The policies as the study gives them, even if model points are run in their place."""

    @property
    @abstractmethod
    def chunks(self) -> list[PathChunk]:
        """The chunks in which the scenarios are drawn."""

    @abstractmethod
    def price(self, behaviour: Behaviour) -> Price:
        """Return today's price on the simulation's decision dates, under a behaviour that a plan has solved."""

    @abstractmethod
    def liabilities(self, behaviour: Behaviour) -> Floats:
        """Return the net liability of each policy, under a behaviour that a plan has solved."""

    @abstractmethod
    def prices_at_hand(self, behaviours: Mapping[str, Behaviour]) -> dict[str, Price]:
        """Return the prices of those of the named behaviours that are solved, or are cheap to solve."""

    @abstractmethod
    def check_tolerance(self, behaviour: Behaviour) -> None:
        """Warn if the price under a behaviour is less accurate than the study asks."""

    @abstractmethod
    def revalue(self, changes: Sequence[Revaluation], doing: str) -> Floats:
        """Return (change, policy): the rise in each policy's net liability. A plan must have priced the old rules."""

    @abstractmethod
    def project(
        self,
        plan: Plan,
        read: Reader[Read],
        join: Callable[[Iterator[Read]], Joined],
        doing: str,
        n_explained: int = 0,
        by_year: bool = False,
    ) -> Joined:
        """Project the policies on every chunk of paths, `read` each, and `join` the results in order.

        Only if it is read `by_year` does a block keep what is in force, and its products' figures at each year end.
        """

    @abstractmethod
    def read_policies(
        self,
        change: Revaluation,
        states: Sequence[MarketState],
        read: Callable[[YearlyFlows], Floats],
        doing: str,
        every_policy: bool = False,
    ) -> Floats:
        """Project each policy with no hedge along some paths, after an instant change, and `read` their flows.

        The change's new rule may be a mixture. `read` is given some policies at a time, as the first axis of its
        argument and of its result. It must be possible to pickle it. With `every_policy`, model points are set aside.
        """

    @abstractmethod
    def project_assuming(self, assume: Callable[[Contract], Assumptions], read: TotalsReader, doing: str) -> Floats:
        """Project the policies with no hedge on every scenario, each as is assumed of it, and `read` their total.

        What is read has the paths as its last axis, along which the chunks are joined. No assumed rule may read its
        own value. It must be possible to pickle `read`.
        """

    def expected_servicing(self, changes: Sequence[Revaluation], doing: str, n_paths: int = SERVICING_PATHS) -> Floats:
        """Return (change, policy, year, `Servicing`): what each is worth today, in the changed market.

        The solvers value the guarantee alone, so this is a mean over risk-neutral paths. All the changes share their
        random numbers, and each index is rescaled on each date to be a martingale in the sample. So what is in
        proportion to the index has no sampling error.
        """
        chunk = PathChunk(0, n_paths, self.study.simulation.seed)
        by_change = []
        for change in changes:
            states = self._risk_neutral(change.market, n_paths).states(chunk)
            fair = [state.moved(1 / (state.index * state.discount).mean(axis=1, keepdims=True)) for state in states]
            by_change.append(self.read_policies(change, fair, _mean_servicing, doing))
        return np.array(by_change)

    def price_shocks_from(self, base: Behaviour) -> None:  # noqa: B027
        """Allow all further prices to be found as changes from that of `base`, on coarser grids, if that saves much."""

    def check_model_points(self, checks_of: Callable[[Study], Checks]) -> None:  # noqa: B027
        """Measure the error of any model points in what a job reports, for its `breakdown`. Contracts have none."""

    def breakdown(self, behaviour: Behaviour, columns: Callable[[], list[Column]]) -> Breakdown | None:
        """Return a block's figures by product, with these columns after the account and the net liability."""
        return None

    def by_product(self, by_policy: Floats) -> Floats:
        """Add up a figure by product. A contract is a product of its own."""
        return by_policy

    @cached_property
    def horizon(self) -> float | None:
        """The years after which the simulation stops, or None if it runs until the last policy ends."""
        return horizon_of(self.study)

    @property
    def times(self) -> Floats:
        """The dates that are simulated, and so the only ones that the scenarios need."""
        return self.timeline.times[: None if self._closing_date is None else self._closing_date + 1]

    @property
    def size(self) -> float:
        """The contracts' premiums, or a block's accounts."""
        return sum(member.premium for member in self.members)

    @property
    def indices(self) -> list[str]:
        """The names of the indices. A contract's one index has the empty name."""
        return [underlying.name for underlying in underlyings(self._whole_market(self.study.market))]

    @property
    def index_names(self) -> list[str]:
        """The indices as results name them."""
        return [name or "index" for name in self.indices]

    @property
    def sampling(self) -> Sampling:
        """How to estimate means and their errors from these paths, when the paths carry no weights."""
        return self.scenarios.sampling()

    def plan(
        self, pairings: Sequence[Pairing], priced: Iterable[Behaviour] = (), with_surface: Iterable[Behaviour] = ()
    ) -> Plan:
        """Solve what the pairings need, get their instruments ready, and fit any hedges that are learned.

        The `priced` behaviours are solved to the study's tolerance. Those `with_surface` get a contract's surface even
        if no pairing reads it.
        """
        require_room({"simulation.paths": (self.scenarios.n_paths, self._bytes_a_pairing() * len(pairings))})
        with self.run.stage("valuation", "Pricing the instruments"):
            sizes = [member.premium for member in self.members]
            plan = Plan.of(self.timeline.times, pairings, sizes, len(self.indices), self._programme, self._closing_date)
        self._solve(plan.projected, distinct_rules(priced), distinct_rules(with_surface))
        for group in fit_groups(self._as_asked, pairings, done=self._rules):
            self._fit(plan, group)
        return with_rules(plan, self._rules)

    def split(self, n_paths: int, key: str) -> tuple[Self, Self]:
        """Return an experiment on up to `n_paths` scenarios that are set apart, and one on those that remain.

        The two share no scenario and no date of history, with each other or with any fit. They do share this one's
        solves and fits. `key` names the setting that needs the split, in a refusal or a caveat.
        """
        split = self._set_apart(self._supplies.rest, n_paths, Purpose(key))
        return self._on(split.apart, n_paths), self._on(split.rest, self.study.simulation.paths)

    def forget_hedges(self) -> None:
        """Free the instruments' prices that later plans could have shared. A search tries too many to keep them all."""
        self._baskets.clear()
        self._programmes.clear()

    def simulate(
        self, plan: Plan, behaviours: Sequence[Behaviour], in_detail: bool = False, doing: str = "Simulating"
    ) -> tuple[Outcome, Sampling]:
        """Hedge the plan's pairings on every path, and report on these actual behaviours."""
        scenarios, settings = self.scenarios, self.study.simulation
        n_explained = settings.detail_paths if in_detail else 0
        if n_explained and scenarios.starts:  # the calendar's quarters need every window
            n_explained = scenarios.n_paths
        n_recorded = max(n_explained, self.fewest_recorded) if in_detail else 0
        is_backtest = window_of(self.study) is not None
        simulator = Simulator(
            plan, behaviours, n_recorded, settings.periods_per_year, scenarios.branches, scenarios.starts, is_backtest
        )
        # Branching keeps every weight above half the mean, so the paths cannot triple.
        most_paths = 3 * scenarios.n_paths + 10 if scenarios.branches else scenarios.n_paths

        def join(chunks: Iterator[Outcome]) -> Outcome:
            outcome = Outcome.join(chunks, most_paths)
            require_finite(outcome.pnl, outcome.unhedged, outcome.mass)
            return outcome

        outcome = self.project(plan, simulator.run, join, doing, n_explained)
        sampling = scenarios.sampling(outcome.weights, outcome.families)
        self.run.cautions.add(*uneven_weights(sampling, scenarios.n_paths))
        for caveat in reversed(list(path_caveats(self.study))):  # each goes to the front, so this keeps their order
            self.run.add_caveat(caveat, is_main=True)
        return outcome, sampling

    def instant_move(self, plan: Plan, change: Callable[[Market], Market], multiple: float) -> InstantMove:
        """Mark today's hedges, if the model changes so and the index moves to a `multiple` of itself."""
        with self.run.stage("valuation", "Marking the hedge"):
            today = self._today(plan)
            hedger = Hedger(plan, today.start_projections(1, False), 1)
            opening = next(iter(today.states))
            hedger.step(opening)
            market, prices = self.study.market, self.scenarios.prices

            def marked(market: Market, prices: Market | None, multiple: float) -> InstantMove:
                indices = underlyings(self._whole_market(market), prices)
                models = [underlying.prices or underlying.model for underlying in indices]
                return instant_move(hedger, models, self._index_multiples(market, multiple))

            move = marked(change(market), prices and change(prices), multiple)
            if opening.curve is None and opening.factor[0] == market.factor_today and not opening.rate_deviation[0]:
                return move
            # The paths open away from the model's own state, and that gap is no gain from the shock.
            return move._replace(gains=move.gains - marked(market, prices, 1.0).gains)

    def after(self, shock: MarketShock) -> Self:
        """Return the experiment that starts just after a shock to the market."""
        world = self.study.real_world
        if isinstance(world, RealWorld) and world.market:
            world = world.replace(market=shock.applied(world.market))
        study = self.study.model_copy(update={"market": shock.applied(self.study.market), "real_world": world})
        shocked = self._moved(study, 1 + shock.equity)
        shocked._index_multiple = float(self._index_multiples(study.market, 1 + shock.equity)[0])
        return shocked

    @abstractmethod
    def _solve(self, pairings: Sequence[Pairing], priced: list[Behaviour], with_surface: list[Behaviour]) -> None: ...

    @abstractmethod
    def _scenarios_of(self, world: World, n_paths: int, scheme: Scheme) -> Scenarios:
        """Return a source's paths on the dates that are simulated."""

    @abstractmethod
    def _risk_neutral(self, market: Market, n_paths: int) -> Scenarios:
        """Return a market's own paths, until the last policy ends."""

    @abstractmethod
    def _today(self, plan: Plan) -> ProjectedPaths:
        """Return one path that starts from the model's own state."""

    @abstractmethod
    def _moved(self, study: Study, multiple: float) -> Self:
        """Return the experiment for another market, with the accounts as they are if the index moves so."""

    @property
    def _closing_date(self) -> int | None:
        return None if self.horizon is None else nearest(self.timeline.times, self.horizon)

    @cached_property
    def _supplies(self) -> Split:
        """The scenarios that are set apart for fits, if any strategy needs them, and the study's own."""
        study, settings = self.study, self.study.simulation
        whole = Supply(world_of(study), settings.paths, settings.seed, settings.scheme)
        strategies = (*study.strategies.values(), *self._other_strategies)
        fitted = [each for each in strategies if isinstance(each, Fitted) and each.fit_on == "real-world"]
        if not fitted:
            return Split(whole, whole)
        key = self._key_of(fitted[0])
        purpose = Purpose(f"The fit of {key[0].lower()}{key[1:]}", 'give the strategy fit_on = "pricing-model"')
        return self._set_apart(whole, max(fit_paths(study, each) for each in fitted), purpose)

    def _set_apart(self, supply: Supply, n_paths: int, purpose: Purpose) -> Split:
        split = set_apart(supply, self._draw, n_paths, float(self.times[-1]), purpose)
        if split.note:
            self.run.add_caveat(split.note)
        return split

    def _draw(self, supply: Supply) -> Scenarios:
        whole = Supply(supply.world, supply.n_paths, 0, supply.scheme)
        if whole not in self._drawn:
            with self.run.stage("simulation", "Preparing the scenarios"), if_out_of_memory(SCENARIOS_TOO_LARGE):
                self._drawn[whole] = self._scenarios_of(supply.world, supply.n_paths, supply.scheme)
        return supply.narrowed(self._drawn[whole])

    def _on(self, supply: Supply, n_asked: int) -> Self:
        """Return the same experiment on other scenarios, of which `n_asked` were asked for."""
        other = copy(self)
        settings = self.study.simulation.model_copy(update={"paths": n_asked, "seed": supply.seed})
        other.study = self.study.model_copy(update={"simulation": settings})
        other._supplies = self._supplies._replace(rest=supply)
        other.scenarios = self._draw(supply)
        return other

    def _fit(self, plan: Plan, group: FitGroup) -> None:
        """Project the policies on the scenarios that are set apart, and learn some hedges from them."""
        settings = self._as_asked.simulation
        if group.fit_on == "real-world":
            supply = self._supplies.apart.at_most(group.n_paths)
        else:
            supply = risk_neutral(group.n_paths, settings.seed)
        apart = self._on(supply, group.n_paths)
        scenarios = apart.scenarios
        key = self._key_of(group.pairings[0].strategy)
        if scenarios.branches:
            raise InputError(f'{key} cannot be fitted on paths that split. Give it fit_on = "pricing-model".')
        to_record = lesson_plan(plan, group.pairings, self._programme)
        programmes = [cover.programme for covers in to_record.covers for _, cover in covers]
        bytes_a_path = sum(lessons.bytes_a_path(programme, self.times.size) for programme in programmes)
        require_room({f"{key}.fit_paths": (scenarios.n_paths, bytes_a_path)})
        doing = "Fitting the hedge"
        by_cover = apart.project(to_record, partial(lessons.record, to_record), lessons.joined, doing)
        with self.run.stage("simulation", doing):
            rules = (
                fit(taught, programme, self.times, settings.periods_per_year, scenarios)
                for taught, programme in zip(by_cover, programmes, strict=True)
            )
            for pairing, covers in zip(group.pairings, to_record.covers, strict=True):
                self._rules[pairing] = list(islice(rules, len(covers)))
                if any(rule.bet.any() for rule in self._rules[pairing]):
                    self.run.add_caveat(FITTED_BET)

    def _whole_market(self, market: Market) -> Market:
        """Return a model as the hedge takes it, which for a block is as several indices."""
        return market

    def _index_multiples(self, shocked: Market, equity_multiple: float) -> Floats:
        """Return what an instant change to this market, with this move in equities, does to each index."""
        return np.array([equity_multiple])

    def _key_rate_rhos(self, behaviour: Behaviour) -> Floats | None:
        """Return the net liability's key-rate rhos with the indices held still, if the solver gives them."""
        return None

    def _bytes_a_pairing(self) -> float:
        return BYTES_A_PAIRING

    def _programme(self, strategy: Strategy, member: int | None) -> Programme:
        if len(self.members) == 1:
            member = 0
        if (strategy, member) not in self._programmes:
            contract = standing_for(self.members) if member is None else self.members[member]
            completed = strategy.completed(contract, self.study.market) if len(self.members) > 1 else strategy
            if self._index_multiple != 1:
                completed = completed.after_move(self._index_multiple)
            timeline = self.timeline.until(contract.maturity)
            model = self._whole_market(self.study.market)
            valued = self.study.named_behaviours[self.study.valuation.behaviour]
            market = HedgedMarket(
                model,
                underlyings(model, self.scenarios.prices),
                partial(self._basket, timeline),
                partial(self._key_rate_rhos, valued),
            )
            programme = prepare_programme(completed, contract.premium, timeline, market, self._key_of(strategy))
            self._programmes[strategy, member] = programme
        return self._programmes[strategy, member]

    def _basket(
        self, timeline: Timeline, underlying: Underlying, instruments: tuple[Instrument, ...], greeks: tuple[Greek, ...]
    ) -> Basket:
        """Strategies that trade the same contracts share one, whatever they pay for them."""
        model = underlying.model
        bumped = bumped_markets(model, greeks)
        key = timeline, underlying.number, instruments, tuple(bumped)
        if key not in self._baskets:
            highest = underlying.highest_factors(self.scenarios.highest_factor, self.scenarios.highest_true_factor)
            self._baskets[key] = Basket.prepare(instruments, model, underlying.prices, bumped, timeline.times, highest)
        return self._baskets[key]

    def _key_of(self, strategy: Strategy) -> str:
        names = (name for name, each in self.study.strategies.items() if in_full(each) == in_full(strategy))
        return next((f"strategies.{name}" for name in names), "A strategy")


def _mean_servicing(flows: YearlyFlows) -> Floats:
    return np.asarray(flows.servicing.mean(axis=-1))
