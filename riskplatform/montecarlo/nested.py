"""True nested simulation at a few points, as an audit of a solved surface."""

from dataclasses import dataclass

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.generators.model import risk_neutral_from
from riskplatform.markets import MarketState
from riskplatform.montecarlo.walk import Walk
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.risk import Estimate, Sampling
from riskplatform.surface import Surface
from riskplatform.valuation import Problem

AUDIT_DATES = (0.25, 0.5, 0.75)
"""As shares of the term."""
BUMP = 0.02
"""Of the account, each way. The surface's delta is taken across the same bump."""


@dataclass(frozen=True)
class AuditPoint:
    """The net liability of a policy that stays in force on one date of one outer path, and its slope by the account."""

    path: int
    time: float
    account: float
    benefit_base: float
    surface: float
    nested: Estimate
    surface_delta: float
    nested_delta: Estimate

    def figures(self) -> dict[str, object]:
        found: dict[str, object] = {}
        for name, figure in vars(self).items():
            found |= figure.named(name) if isinstance(figure, Estimate) else {name: figure}
        return found


def audit(
    problem: Problem, surface: Surface, outer: Scenarios, n_outer: int, n_inner: int, seed: int
) -> list[AuditPoint]:
    """Inner paths are risk-neutral. On them the policyholder decides as in the study, but every amount is projected."""
    assert problem.timeline is not None
    times, points = problem.timeline.times, list[AuditPoint]()
    dates = {round(share * (times.size - 1)) for share in AUDIT_DATES} - {times.size - 1}
    states = outer.states(Block(0, min(n_outer, outer.n_paths), seed))
    walk = Walk(problem, next(states), surface)
    for date in range(max(dates, default=-1) + 1):
        if date:
            walk.advance(next(states))
        walk.decide(date)
        for path in range(walk.state.discount.size if date in dates else 0):
            points.append(_audit_point(problem, surface, walk, date, path, Block(0, n_inner, seed + 1 + len(points))))
    return sorted(points, key=lambda point: point.path)


def _audit_point(problem: Problem, surface: Surface, outer: Walk, date: int, path: int, block: Block) -> AuditPoint:
    assert problem.timeline is not None
    accounts, time, state = outer.cohort.accounts, outer.state.time, outer.state.inherited_by(np.array([path]))
    account, base = (
        float(accounts.account_value[path]),
        float(np.broadcast_to(accounts.benefit_base, accounts.account_value.shape)[path]),
    )
    starts = account * np.array([1 - BUMP, 1, 1 + BUMP])
    low, level, high = _inner(problem, surface, state, date, starts, base, block)
    solved = surface.read(time, starts, state.factor[0], state.rate_deviation[0], base).level
    width, plain = 2 * BUMP * account or 1.0, Sampling()
    slope = float(solved[2] - solved[0]) / width
    return AuditPoint(
        path, time, account, base, float(solved[1]), plain.estimate(level), slope, plain.estimate((high - low) / width)
    )


def _inner(
    problem: Problem, surface: Surface, state: MarketState, date: int, starts: Floats, base: float, block: Block
) -> list[Floats]:
    """For each opening account, each inner path's claims less income."""
    assert problem.timeline is not None
    states = risk_neutral_from(state, problem.market, problem.timeline.times[date:], block)
    opening = next(states)
    walks = [Walk(problem, opening, surface) for _ in starts]
    for walk, start in zip(walks, starts, strict=True):
        walk.cohort.accounts.account_value[:], walk.cohort.accounts.benefit_base[...] = start, base
    for later, inner in enumerate(states, start=date + 1):
        for walk in walks:
            walk.advance(inner)
            walk.decide(later)
    return [walk.steadied(-walk.cohort.cash) for walk in walks]
