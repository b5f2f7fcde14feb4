"""A block's policy that the monthly solver cannot take, solved by the general one.

The results have the monthly solver's form, so nothing that reads them knows the difference.
"""

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import OwnRulesBatch
from riskplatform.markets import BlackScholes
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline
from riskplatform.surface import Slice, Surface
from riskplatform.surface.monthly import LEVEL, MonthlySurface, MonthlySurfaces
from riskplatform.valuation.engine import monthly_timeline
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.policy import Policy
from riskplatform.valuation.grid.sweep import Solution, solve
from riskplatform.valuation.monthly.today import Staying, Today
from riskplatform.valuation.pde.adi import ADI

COARSEST_SCALE = 4
"""The general solver's scale for level 0. It has as many accounts as the monthly solver's grid."""
BALANCE_CELLS = 50
"""A surface's balances are read at this many even steps."""


def today(batch: OwnRulesBatch, basis: Basis, unbumped: Basis, behaviour: Behaviour, level: int) -> Today:
    """Return the policy's net liability and value. The mesh is that of the `unbumped` basis, so its error cancels."""
    timeline = monthly_timeline(batch.in_force) if basis.surrenders == "monthly" else None
    solution = _solve(batch, basis, unbumped, behaviour, level, timeline, keep=False)
    excess = solution.today[0]
    liability = solution.today[-1]
    # The general solver has taken today's decision already, so nobody is left to leave.
    staying = Staying(columns=np.array([liability[:1], excess[:1]]), slope=liability[1:2])
    return Today(staying, leaving=np.zeros(1), accounts=batch.accounts, charge_rate=np.zeros(1))


def surfaces(batch: OwnRulesBatch, basis: Basis, behaviour: Behaviour, level: int) -> MonthlySurfaces:
    """Return the policy's surfaces. They have no slopes by the funds' volatility and fee."""
    timeline = monthly_timeline(batch.in_force)
    recording = _solve(batch, basis, basis, behaviour, level, timeline, keep=True).recording
    assert recording is not None
    surface = recording.surface
    top = float(batch.balances[0])
    n_layers = BALANCE_CELLS + 1 if batch.has_balance and top else 1
    spacing = top / BALANCE_CELLS or 1.0
    balances, accounts = _points(surface, top - spacing * np.arange(n_layers))

    def monthly(level_and_slope: Floats) -> MonthlySurface:
        values = np.zeros((1, n_layers, surface.accounts.size, 4), dtype=np.float32)
        values[0, :, :, LEVEL : len(level_and_slope)] = level_and_slope.T.reshape(*values.shape[1:3], -1)
        return MonthlySurface(values, surface.axes[2], np.ones(1), np.array([top]), spacing)

    kept = MonthlySurfaces()
    for date, month in enumerate(range(batch.first, batch.last)):
        on_date = Slice(surface, date, factor=np.zeros(accounts.size), rate_deviation=np.zeros(accounts.size))
        kept.liability[month] = monthly(on_date.liability(accounts, balances)[:2])
        if behaviour.reads_continuation:
            read = on_date.liability if on_date.excess_is_liability else on_date.excess
            kept.staying[month] = monthly(read(accounts, balances)[:2])
        if behaviour.reads_continuation and month in batch.withdrawals:
            levels = on_date.continuation_value().after(on_date.places, accounts, balances).reshape(n_layers, -1)
            slopes = np.asarray(np.gradient(levels, surface.accounts, axis=1))
            kept.deciding[month] = monthly(np.array([levels.ravel(), slopes.ravel()]))
    return kept


def _points(surface: Surface, balances: Floats) -> tuple[Floats, Floats]:
    """Return every pair of a balance and one of the surface's accounts, with the accounts varying fastest."""
    return np.repeat(np.maximum(balances, 0.0), surface.accounts.size), np.tile(surface.accounts, balances.size)


def _solve(
    batch: OwnRulesBatch,
    basis: Basis,
    unbumped: Basis,
    behaviour: Behaviour,
    level: int,
    timeline: Timeline | None,
    keep: bool,
) -> Solution:
    # A rule that reads its dates may plan otherwise on a block's clock, so its balance is always an axis.
    claim = Policy(batch.in_force, behaviour, any_base=keep or behaviour.reads_terms, time_from_issue=True)
    mesh = MeshFamily(claim, _market(batch, unbumped), timeline, highest_factor=None).mesh(COARSEST_SCALE << level)
    return solve(ADI, claim, _market(batch, basis), mesh, timeline, keep)


def _market(batch: OwnRulesBatch, basis: Basis) -> BlackScholes:
    """Return the market in which the policy's mix of funds is the index."""
    return BlackScholes(volatility=float(basis.volatilities(batch)[0]), curve=basis.curve.by_month())
