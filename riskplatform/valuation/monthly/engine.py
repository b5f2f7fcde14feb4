"""The monthly solver as an engine for a single contract."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.contract_batch import MONTH_ROUNDING, ContractBatch, falls_on_months
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets import BlackScholes, Heston, Indices
from riskplatform.markets.factor_nodes import FactorNodes, FactorRange, least_reversion
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline
from riskplatform.surface import Price, PriceGreeks, Slopes
from riskplatform.valuation.engine import RATE_MOVE, VOLATILITY_MOVE, Engine, Problem, first_reason
from riskplatform.valuation.grid.record import Recording
from riskplatform.valuation.monthly import greeks
from riskplatform.valuation.monthly.calendar import Calendar, even_dates
from riskplatform.valuation.monthly.columns import EXCESS, LEVELS, LIABILITY, By, Columns, Slope
from riskplatform.valuation.monthly.contract_record import ContractRecorder
from riskplatform.valuation.monthly.mesh import ACCOUNT_CELLS, HIGHEST_ACCOUNT, Grid
from riskplatform.valuation.monthly.refine import VERY_LOOSE_TOLERANCE, Refinement, has_low_feller_ratio
from riskplatform.valuation.monthly.solver import BatchSolver, Resolution
from riskplatform.valuation.monthly.sweep import MonthlySweep

SURFACE = Resolution(level=1, n_variances=5, n_rates=7)
"""The coarsest grid on which a surface is solved."""
FINEST_SURFACE = Resolution(level=2, n_variances=8, n_rates=11)
REGION_DECISIONS = 8
"""In each month, when the surface and the region stand for abrupt surrenders at any instant."""
VEGAS = slice(3 * LEVELS, 4 * LEVELS)
"""Their rows among the figures, after the levels, the deltas and the gammas."""
LARGEST_ACCOUNT = HIGHEST_ACCOUNT / 3
"""As a multiple of the benefit base. A larger one is too near the end of the axis."""


class Monthly(Engine):
    """Solves a contract month by month since issue, with the variance and the short rate on a few Gauss nodes."""

    name = "monthly"
    carries_states = True
    finds_worst_case = True

    def objection(self, problem: Problem) -> str | None:
        contract = problem.contract
        market = problem.market
        fee = contract.fee
        if contract.plain:
            return "is for contracts with lives or dated events"
        if type(market) not in (BlackScholes, Heston):
            return "takes only Black–Scholes and Heston"
        has_own_fees = contract.overrides("running_rate", "running_management")
        obstacles = {
            "is unstable if the index rises with a variance that hardly reverts": (
                isinstance(market, Heston) and market.kappa < least_reversion(Indices.of(market))
            ),
            "takes no fee that depends on VIX or on the account's level": fee.reads_vix or fee.reads_account,
            "takes no contributions, fixed fee or fee of a subclass's own": (
                contract.contributions or fee.amount or has_own_fees
            ),
            "takes no barrier at a fixed account": problem.barrier,
            "needs an account under four times the benefit base": (
                contract.opening_account >= LARGEST_ACCOUNT * contract.base(0.0)
            ),
            "needs the contract's dates to fall on whole months since issue": not _is_monthly(contract),
        }
        return first_reason(obstacles)

    def suits(self, problem: Problem) -> bool:
        """The general solver is as quick if only the account moves, and better if the variance is mostly zero."""
        market = problem.market
        if problem.needs_states or problem.behaviour.has_income_habits:
            return True
        if has_low_feller_ratio(market):
            return False
        return bool(problem.contract.mortality and (market.factor or market.rates.stochastic))

    def price(self, problem: Problem) -> Price:
        solve = _ContractSolve(problem)
        tolerance = max(problem.tolerance, VERY_LOOSE_TOLERANCE) if problem.surface_only else problem.tolerance
        return solve.price(*solve.refined(solve.levels, np.zeros(0), tolerance))

    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        solve = _ContractSolve(problem)
        delta_move = 0.01 * problem.contract.premium
        moves = np.repeat([delta_move, 0.0, VOLATILITY_MOVE, RATE_MOVE], LEVELS)
        figures, errors, finest = solve.refined(solve.levels_and_greeks, moves, problem.tolerance)

        least_errors = greeks.HELD_ERRORS if solve.holds_decisions else greeks.BUMPED_ERRORS
        values, of_values = (array[LEVELS:].reshape(-1, LEVELS)[:, [EXCESS, LIABILITY]] for array in (figures, errors))
        of_values = of_values + np.array(least_errors)[:, None] * np.abs(values)
        slopes = dict(zip(least_errors._fields, map(Slopes, values, of_values), strict=True))
        return solve.price(figures, errors, finest), PriceGreeks.of(**slopes)


def _is_monthly(contract: Contract) -> bool:
    months = 12 * np.array([date for date in contract.fee.dates if date < contract.duration + contract.maturity])
    return falls_on_months(contract) and np.allclose(months, months.round(), rtol=0, atol=MONTH_ROUNDING)


@dataclass(frozen=True)
class _ContractSolver(BatchSolver):
    """Decides on the dates of a `timeline` if there is one. Otherwise it also stops on the behaviour's own dates."""

    timeline: Timeline | None

    def calendar(self, batch: PolicyBatch, decisions: Floats, stops_a_year: int = 12) -> Calendar:
        assert isinstance(batch, ContractBatch)
        if self.timeline:
            return Calendar.of(batch, batch.months_at(self.timeline.decisions))
        own_dates = np.array(list(self.behaviour.dates_ahead(batch.contract)), dtype=float)
        return super().calendar(batch, np.concatenate([decisions, batch.months_at(own_dates)]), stops_a_year)


class _ContractSolve:
    """One problem, as a batch of one policy. Its figures are stacked in pairs: the net liability's and the excess's."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._batch = ContractBatch(problem.contract)
        market = problem.market
        surrenders: SurrenderTiming = "monthly" if problem.timeline else "continuous"
        self._basis = Basis(Indices.of(market), MonthlyCurve.of(market), surrenders=surrenders, shown=market)
        self._solver = _ContractSolver(problem.behaviour, self._basis, problem.timeline)
        self.holds_decisions = self._solver.holds_decisions(self._batch)

    def refined(
        self, figures_on: Callable[[Resolution], Floats], moves: Floats, tolerance: float
    ) -> tuple[Floats, Floats, Resolution]:
        """Return the figures, their errors and the finest grid."""
        refinement = Refinement(self._batch, self._solver, tolerance, self._problem.contract.premium)
        figures, errors = refinement.run(lambda _, resolution: figures_on(resolution), moves)
        if moves.size:
            errors[VEGAS] = np.maximum(errors[VEGAS], refinement.least_vega_errors(errors))
        return figures[:, 0], errors[:, 0], refinement.finest

    def levels(self, resolution: Resolution) -> Floats:
        """Return the net liability and the excess."""
        return self._solver.today(self._batch, self._basis, resolution, Columns()).decided().columns

    def levels_and_greeks(self, resolution: Resolution) -> Floats:
        """Return those, and then their deltas, gammas, vegas and rhos."""
        batch = self._batch
        basis = self._basis
        causes = [By.RATES] if basis.market.factor else [By.VARIANCE, By.RATES]
        levels = (LIABILITY, EXCESS) if batch.pays_others else (LIABILITY,)
        columns = Columns(tuple(Slope(by, of) for by in causes for of in levels) if self.holds_decisions else ())
        today = self._solver.today(batch, basis, resolution, columns)
        decided = today.decided()

        if self.holds_decisions:
            by_cause = decided.columns[LEVELS:].reshape(len(causes), len(levels), 1) * np.ones((LEVELS, 1))
            vega = by_cause[0] * greeks.variance_by_equity_volatility(batch, basis)
            rho = by_cause[-1]
        elif today.leaving < 1:
            slopes = partial(self._solver.bumped_slopes, batch, resolution)
            rho = slopes(partial(basis.shifted, None), greeks.RATE_BUMP)
            if not basis.market.factor:
                bump = min(greeks.VOLATILITY_BUMP / 2.0**resolution.level, basis.market.volatility_today / 2) or 1e-4
                vega = slopes(basis.with_higher_volatility, bump)
        else:
            vega = rho = np.zeros((LEVELS, 1))
        if basis.market.factor:
            vega = greeks.vega_by_factor(decided, basis)
        return np.vstack([decided.columns[:LEVELS], decided.by_account, decided.curvature, vega, rho])

    def price(self, figures: Floats, errors: Floats, finest: Resolution) -> Price:
        """Return the price that these figures give, with a surface if one is wanted."""
        nodes = self._solver.nodes(self._batch, finest)
        counts = {"variances": len(nodes.variances), "rates": len(nodes.rates)}
        on_nodes = "".join(f" × {count} {name}" for name, count in counts.items() if count > 1)
        return Price(
            value=self._problem.contract.opening_account + float(figures[EXCESS]),
            net_liability=float(figures[LIABILITY]),
            error_estimate=float(errors[:LEVELS].max()),
            engine=Monthly.name,
            method=f"Monthly steps on {round(ACCOUNT_CELLS * 2.0**finest.level) + 1} accounts{on_nodes}",
            **(self._recording(finest)._asdict() if self._problem.wants_surface else {}),
        )

    def _recording(self, finest: Resolution) -> Recording:
        """Solve once more, on nodes that reach wherever the paths may go."""
        problem = self._problem
        batch = self._batch
        level, n_variances, n_rates = np.clip(finest, SURFACE, FINEST_SURFACE).tolist()
        reach = FactorRange(problem.contract.maturity, problem.highest_factor, problem.rate_reach)
        wide = self._basis._replace(factor_range=reach).surface_nodes(for_decisions=True)
        counts = max(n_variances, len(wide.variances)), max(n_rates, len(wide.rates) | 1)
        nodes = FactorNodes.of(self._basis.market, *counts, reach)
        if problem.timeline:
            decisions = batch.months_at(problem.timeline.decisions)
            calendar = Calendar.of(batch, decisions, other_stops=batch.months_at(problem.timeline.times))
        else:
            per_month = REGION_DECISIONS if problem.behaviour.abrupt and problem.contract.surrender.allowed else 1
            calendar = self._solver.calendar(batch, even_dates(batch, per_month))
        grid = Grid(level, nodes, calendar)
        sweep = MonthlySweep(batch, self._basis, problem.behaviour, grid, Columns(), problem.any_base)
        recorder = ContractRecorder(problem, batch, sweep)
        sweep.run(recorder)
        return recorder.recording()
