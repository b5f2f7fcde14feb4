"""Grids that grow finer until each policy's figures are accurate enough.

A grid has up to three axes: the accounts, the variances and the rates. They are refined one at a time, so that their
errors cannot cancel unseen, and so that work goes only where it is needed. A figure's error is the sum of the axes'.
"""

from collections.abc import Callable

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets import Heston, Market
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.engine import greek_allowance
from riskplatform.valuation.monthly.axes import Axis, AxisProgress, Branch
from riskplatform.valuation.monthly.columns import LEVELS
from riskplatform.valuation.monthly.solver import BatchSolver, Resolution
from riskplatform.valuation.monthly.stepper import LAST_MONTHLY_LEVEL

ACCOUNT_LEVELS = (-1, 0, 1, 2, 3, 4)
VARIANCE_COUNTS = (2, 3, 5, 8, 12, 18)
"""Each count leaves less error than the change from the one before, as measured with a broken Feller condition too."""
LOW_FELLER_RATIOS = (0.75, 0.2)
"""Below each of these values of 2 kappa theta ÷ sigma², the variances start one count higher."""
RATE_COUNTS = (3, 5, 7, 11, 15)
"""They are odd, so that today's short rate is a node."""
FINEST_FOR_GREEKS = Resolution(level=2, n_variances=8, n_rates=7)
"""Beyond this, only the levels can ask for a finer grid."""
MOST_WORK = 1600
"""A grid takes at most so many times the work of level 0 on one node."""

LOOSE_TOLERANCE = 0.02
VERY_LOOSE_TOLERANCE = 0.04
"""From each of these tolerances up, a coarser first grid is worth trying."""
SMALL_INTERACTION = 0.5
"""A factor is set aside if that would leave less than this share of each figure's allowance in doubt."""
RATE_INTERACTION = 0.15
"""The share of the change from more rates that finer accounts can alter, if it is found at the coarsest level. Over
every rider it measured up to 0.13. The share for more variances is 1. Both fall as the accounts' own error does."""
LEAST_INTERACTION = 0.03
"""The two factors also alter each other's changes, by up to about this share."""
LOWER_VARIANCES = 1.2
"""More variances reach lower ones, which smooth less. That raises the accounts' error by about this multiple."""
MONTHLY_STEP_ERROR = 0.0012
"""Two grids that both step by months share that error, and so hide it. Against the general solver it is up to about
this share of the base times the funds' variance, as measured a few months before a renewal."""

BOUNDARY_VOLATILITY_MOVE = 0.02
"""A move in a constant volatility of about this size takes a decision's boundary across the nodes."""

Solve = Callable[[Integers, Resolution], Floats]
"""Gives figures (figure, policy) for some rows of a batch on one grid. The two levels come first."""

_LADDERS = {Axis.ACCOUNTS: ACCOUNT_LEVELS, Axis.VARIANCES: VARIANCE_COUNTS, Axis.RATES: RATE_COUNTS}


class Refinement:
    """Solves one batch until the levels are within `tolerance` for each 100 of a `size`.

    If `weights` are given by policy, it is enough that the weighted mean of the levels' errors is within that.

    Attributes
    ----------
    first, finest
        The first grid, and the most nodes along each axis that the roughest policies have needed.
    """

    def __init__(
        self, batch: PolicyBatch, solver: BatchSolver, tolerance: float, size: float, weights: Floats | None = None
    ) -> None:
        basis = solver.unbumped
        self._weights = weights
        self._n_policies = len(batch)
        self._allowed = tolerance * size / 100
        self._order = _order(batch, basis, solver.behaviour)
        self._is_smooth = self._order == 2 and not solver.behaviour.reads_continuation
        """If not, a decision's boundary runs across the axes."""
        self._has_low_variances = has_low_feller_ratio(basis.market, LOW_FELLER_RATIOS[0])
        self._step_errors = MONTHLY_STEP_ERROR * batch.base * basis.volatilities(batch) ** 2
        moving = {Axis.VARIANCES: basis.market.factor, Axis.RATES: basis.market.rates.stochastic, Axis.ACCOUNTS: True}
        self._axes = [axis for axis, moves in moving.items() if moves]
        """The factors come first, since they are tried most cheaply on few accounts."""
        self.first = Resolution(_first_level(basis, tolerance, self._order), _first_variances(basis), RATE_COUNTS[0])
        self.finest = self.first

    def run(self, solve: Solve, moves: Floats) -> tuple[Floats, Floats]:
        """Return the figures (figure, policy) of each policy's finest grid, and their errors.

        `moves` has, for each figure after the levels, the usual move for which that Greek is quoted. A figure whose
        move is zero never asks for a finer grid.
        """
        rows = np.arange(self._n_policies)
        main = Branch(self.first, solve(rows, self.first))
        progress = {axis: AxisProgress(axis, main) for axis in self._axes}
        for axis in self._axes:
            self._refine(axis, progress, main, rows, solve, moves)
        while not self._is_accurate_on_average(progress):
            allowances = self._allowances(main.figures[:, rows], moves)
            origins = {axis: main if on.is_stuck(rows, allowances) else on.branch for axis, on in progress.items()}
            shares = {axis: on.errors[:, rows] / allowances for axis, on in progress.items()}
            next_axis, rows = self._next_axis(origins, rows, shares)
            if next_axis is None:
                break
            if origins[next_axis] is main:
                progress[next_axis].rejoin(rows)
            self._refine(next_axis, progress, main, rows, solve, moves)
        corrections = np.sum([on.correction for on in progress.values()], axis=0)
        return main.figures + corrections, np.sum([on.errors for on in progress.values()], axis=0)

    def least_vega_errors(self, errors: Floats) -> Floats:
        """Return what each policy's vega may be out by, given the `errors` of a `run`, even if two grids agree on it.

        Where a decision flips between nodes, the levels' error comes and goes as the volatility moves that boundary.
        """
        is_noisy = self._order < 2 and Axis.VARIANCES not in self._axes
        return np.asarray(is_noisy * errors[:LEVELS].max(axis=0) / BOUNDARY_VOLATILITY_MOVE)

    def _is_accurate_on_average(self, progress: dict[Axis, AxisProgress]) -> bool:
        if self._weights is None:
            return False
        errors = np.sum([on.errors[:LEVELS] for on in progress.values()], axis=0).max(axis=0)
        return bool(errors @ self._weights <= self._allowed * self._weights.sum())

    def _refine(
        self,
        axis: Axis,
        progress: dict[Axis, AxisProgress],
        main: Branch,
        rows: Integers,
        solve: Solve,
        moves: Floats,
    ) -> None:
        """Solve some rows with more nodes along an axis. If that was on the main grid, the axis may be set aside."""
        on_axis = progress[axis]
        finer = _finer(on_axis.branch.resolution, axis)
        assert finer is not None
        solved = solve(rows, finer)
        changes = solved - on_axis.branch.figures[:, rows]
        if on_axis.branch is main and axis is not Axis.ACCOUNTS:
            interaction = self._interaction(axis, finer.level)
            is_small = (interaction * np.abs(changes) < SMALL_INTERACTION * self._allowances(solved, moves)).all()
            if is_small and interaction < on_axis.interaction:
                on_axis.set_aside(rows, interaction)
            elif axis is Axis.VARIANCES:
                progress[Axis.ACCOUNTS].last_errors[:, rows] *= LOWER_VARIANCES
        on_axis.branch.resolution = finer
        on_axis.branch.figures[:, rows] = solved
        before = on_axis.last_errors[:, rows]
        on_axis.last_errors[:, rows] = self._errors(axis, finer, rows, np.abs(changes), before)
        self.finest = Resolution(*map(max, self.finest, finer))

    def _interaction(self, axis: Axis, level: int) -> float:
        """Return the share of a factor's change on some accounts that finer ones may alter."""
        if not self._is_smooth or (axis is Axis.VARIANCES and self._has_low_variances):
            return 1.0
        on_coarsest = RATE_INTERACTION if axis is Axis.RATES else 1.0
        return max(on_coarsest / 4.0 ** (level - ACCOUNT_LEVELS[0]), LEAST_INTERACTION)

    def _errors(self, axis: Axis, resolution: Resolution, rows: Integers, changes: Floats, before: Floats) -> Floats:
        """Return the errors along an axis that has just been refined.

        Along the accounts that is what the change implies at the method's order, and at least half the change. Two
        grids can agree by luck, so an error falls by no more than a factor of eight from one to the next.
        """
        if axis is not Axis.ACCOUNTS:
            return np.maximum(changes, before / 8)
        errors = np.maximum(changes * max(1 / (2**self._order - 1), 0.5), before / 8)
        if resolution.level <= LAST_MONTHLY_LEVEL:
            errors[:LEVELS] = np.maximum(errors[:LEVELS], self._step_errors[rows])
        return np.asarray(errors)

    def _allowances(self, figures: Floats, moves: Floats) -> Floats:
        allowances = np.full_like(figures, np.inf)
        allowances[:LEVELS] = self._allowed
        quoted = np.flatnonzero(moves)
        allowances[LEVELS + quoted] = greek_allowance(figures[LEVELS + quoted], moves[quoted, None], self._allowed)
        return allowances

    def _next_axis(
        self, origins: dict[Axis, Branch], rows: Integers, shares: dict[Axis, Floats]
    ) -> tuple[Axis | None, Integers]:
        """Return the axis that most needs refining from its origin, and the rows that go on.

        `shares` are their errors as shares of what is allowed, shaped (figure, row). An axis is worth refining for a
        figure that is still rough, if it has at least half the error of the worst axis.
        """
        is_rough = np.sum(list(shares.values()), axis=0) > 1
        worst = np.max(list(shares.values()), axis=0)
        needs = {}
        for axis, of_axis in shares.items():
            finer = _finer(origins[axis].resolution, axis)
            if finer is None or self._work(finer) > MOST_WORK:
                continue
            is_worth_it = is_rough & (2 * of_axis >= worst)
            if finer[axis] > FINEST_FOR_GREEKS[axis]:
                is_worth_it[LEVELS:] = False
            if is_worth_it.any():
                needs[axis] = np.where(is_worth_it, of_axis, 0.0).max(axis=0)
        if not needs:
            return None, rows
        return max(needs, key=lambda axis: needs[axis].sum()), rows[np.any(list(needs.values()), axis=0)]

    def _work(self, resolution: Resolution) -> float:
        n_nodes = np.prod([resolution[axis] for axis in self._axes if axis is not Axis.ACCOUNTS])
        return float(n_nodes * 2.0 ** (resolution.level + max(resolution.level - LAST_MONTHLY_LEVEL, 0)))


def _finer(resolution: Resolution, axis: Axis) -> Resolution | None:
    """Return the next grid along an axis, if there is one."""
    counts = list(resolution)
    later = [count for count in _LADDERS[axis] if count > counts[axis]]
    if not later:
        return None
    counts[axis] = later[0]
    return Resolution(*counts)


def _first_level(basis: Basis, tolerance: float, order: float) -> int:
    if basis.has_factors:
        return -1 if tolerance >= VERY_LOOSE_TOLERANCE else 0
    if tolerance >= LOOSE_TOLERANCE:
        return 0
    return 2 if order < 2 else 1


def has_low_feller_ratio(market: Market, ratio: float = LOW_FELLER_RATIOS[-1]) -> bool:
    """Return whether 2 kappa theta ÷ sigma² is below a `ratio`. By default that is where errors may be understated."""
    heston = market.factor
    return isinstance(heston, Heston) and 2 * heston.kappa * heston.theta < ratio * heston.sigma**2


def _first_variances(basis: Basis) -> int:
    """Where the variance spends much time near zero, the first few counts can agree and yet be far off."""
    return VARIANCE_COUNTS[sum(has_low_feller_ratio(basis.market, ratio) for ratio in LOW_FELLER_RATIOS)]


def _order(batch: PolicyBatch, basis: Basis, behaviour: Behaviour) -> float:
    """Return the order of the error in the spacing. It is below 2 if a decision can flip between nodes or dates."""
    at_any_instant = basis.surrenders == "continuous"
    if behaviour.exit_moneyness and at_any_instant:
        return 0.5  # as in the general solver
    if behaviour.maximises:
        searches = any(not date.pro_rata for date in batch.withdrawals.values())
        return 1 if searches or at_any_instant else 2
    return 1 if behaviour.abrupt or behaviour.takes_more_once_empty else 2
