"""A block's projection against lifelib's fastest stochastic savings model, on the same policies and scenarios.

It needs `pip install -e ".[benchmarks]"`. The peer is CashValue_ME_EX4, which lifelib has tuned for speed. It is
exported to plain Python, asked only for the claims that are compared, and given the policies in slices of the size that
suits it best. Neither side is timed for reading its policies or drawing its scenarios. Each has one core, and
both keep the memory that they free, as our commands do.
"""

import gc
import sys
import tempfile
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import riskplatform as rp
from riskplatform.cli.allocator import keep_freed_memory
from riskplatform.inforce import Basis
from riskplatform.projection.block import IndexPaths
from riskplatform.studies.experiment.block_cash import cash_batches, project_cash

N_POLICIES = 108
N_SCENARIOS = 1000
YEARS = 10
MONTHS = 12 * YEARS
GUARANTEE = 500_000
SLICES = (4, 12, 36, 108)
"""The numbers of policies that the peer may be given at a time."""
ROUNDS = 3
AGREEMENT = 1e-6
"""The most by which a policy's claims on a path may differ, as a share of its guarantee."""

MAKEHAM = (0.00022, 2.7e-6, 1.124)
LAPSE_RATE = 0.04
FUND_FEE = 0.01


class Case(NamedTuple):
    label: str
    has_decrements: bool
    formulas: dict[str, str]
    """They replace the peer's cells of these names, or add to them. It is asked for `guarantees`."""


MATURITY_BENEFIT = Case("A maturity benefit alone", False, {"guarantees": "lambda: maturity_claims()"})
WITH_DECREMENTS = Case(
    "With a death benefit, dynamic lapses and a fee",
    True,
    # The example has these switched off. They are given our timing, which is at the end of each month.
    {
        "maint_fee_rate": f"lambda: {FUND_FEE} / 12",
        "deaths_in_year": "lambda year: yearly_deaths[age_at_entry() + year]",
        "mort_rate_mth": "lambda t: deaths_in_year(t // 12) / (12 - t % 12 * deaths_in_year(t // 12))",
        "closing_account": "lambda t: av_pp_at(t + 1, 'BEF_PREM')",
        "lapse_factor": "lambda t: (1 - 1.25 * (sum_assured() / closing_account(t) - 1.1)).clip(0.5, 1)",
        "lapse_rate": f"lambda t: {LAPSE_RATE} * lapse_factor(t) if t < {MONTHS - 1} else 0.0",
        "death_claims": "lambda t: pols_death(t) * (sum_assured() - closing_account(t)).clip(min=0)",
        "discounted_deaths": f"lambda: sum(death_claims(t) * disc_factors(t + 1) for t in range({MONTHS}))",
        "guarantees": "lambda: maturity_claims() + discounted_deaths()",
    },
)
AS_SHIPPED = {"maturity_claims": "lambda: pv_claims_over_av('MATURITY')"}
CUT_DOWN = {
    "inv_return_table": "lambda: np.tile(returns, point_size()).T",
    "premium_pp": "lambda t: 0.0 if t else model_point()['premium_pp'].values",
    "prem_to_av_pp": "lambda t: premium_pp(t)",
    "pols_new_biz": "lambda t: 0.0 if t else model_point()['policy_count'].values",
    "pols_maturity": f"lambda t: pols_if_at(t, 'BEF_MAT') if t == {MONTHS} else 0.0",
    "coi_pp": "lambda t: 0.0",
    "mort_rate": "lambda t: 0.0",
    "lapse_rate": "lambda t: 0.0",
    "maturity_claims": f"lambda: claims_over_av({MONTHS}, 'MATURITY') * disc_factors({MONTHS})",
}
"""Formulas that serve only these policies, and spare the peer all other work. What is left is nearly bare NumPy."""


class Peer:
    """lifelib's model on its own scenarios, with some formulas replaced, and policies of its single-premium product."""

    def __init__(self, formulas, folder):
        import lifelib
        import modelx

        model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX4")
        space = model.Projection
        space.scen_size = N_SCENARIOS
        self.returns = np.ascontiguousarray(space.inv_return_table()[:N_SCENARIOS, : MONTHS + 1].T)
        self.discounts = np.array([space.disc_factors(month) for month in range(MONTHS + 1)])
        stream = np.random.default_rng(1)
        self.policies = space.model_point_table.iloc[[0] * N_POLICIES].assign(
            age_at_entry=stream.integers(40, 70, N_POLICIES),
            premium_pp=stream.integers(300_000, 600_000, N_POLICIES),
            sum_assured=GUARANTEE,
            policy_term=YEARS,
            policy_count=1,
        )
        self.policies = self.policies.reset_index(drop=True).rename_axis("point_id")

        constant, scale, growth = MAKEHAM
        space.yearly_deaths = -np.expm1(-constant - scale * growth ** np.arange(100) * (growth - 1) / np.log(growth))
        space.returns = self.returns
        for cell, formula in formulas.items():
            if cell in space.cells:
                space.cells[cell].formula = formula
            else:
                space.new_cells(cell, formula=formula)
        name = f"savings_{len(list(folder.iterdir()))}"
        model.export(folder / name)
        model.close()
        sys.path.insert(0, str(folder))
        self._new_model = type(import_module(name).mx_model)
        sys.path.pop(0)

    def run(self, n_together, n_policies=N_POLICIES):
        """Return the seconds taken, and the discounted claims as (policy, path)."""
        seconds, claims = 0.0, []
        for first in range(0, n_policies, n_together):
            space = self._new_model().Projection
            gc.collect()  # the last slice's model remembers every figure
            space.model_point_table = self.policies.iloc[first : first + n_together]
            space.model_point()
            space.inv_return_table()
            space.max_proj_len()
            start = time.process_time()
            claims.append(space.guarantees())
            seconds += time.process_time() - start
        return seconds, np.concatenate(claims).reshape(n_policies, N_SCENARIOS)


def our_run(case, peer, folder):
    """Return a function that does as `Peer.run` does."""
    columns = {
        "rider": "gmmb",
        "death_benefit": case.has_decrements,
        "sex": "M",
        "age": peer.policies["age_at_entry"].to_numpy(),
        "duration": 0,
        "term": YEARS,
        "base": GUARANTEE,
        "rider_fee": 0,
        "management_fee": 0,
        "fund": peer.policies["premium_pp"].to_numpy(),
    }
    pl.DataFrame(columns).write_csv(folder / "policies.csv")
    block = {
        "file": folder / "policies.csv",
        "funds": {"fund": {"mix": {"index": 1}, "fee": FUND_FEE * case.has_decrements}},
        "mortality": {"makeham": MAKEHAM, "multiplier": float(case.has_decrements)},
    }
    study = rp.Study(block=block, market={"model": "black-scholes", "rate": 0.02, "volatility": 0.03})
    portfolio = study.portfolio
    basis = Basis.of(rp.Indices.of(study.market))
    rule = rp.Lapse(rate=LAPSE_RATE, dynamic=True) if case.has_decrements else rp.Static()
    levels = np.vstack([np.ones(N_SCENARIOS), np.cumprod(1 + peer.returns[:-1], axis=0)])
    discounts = np.tile(peer.discounts[:, None], N_SCENARIOS)
    unread = np.zeros(levels.shape)

    def run():
        start = time.process_time()
        paths = IndexPaths(np.arange(len(levels)) / 12, levels[:, None], discounts, unread, unread, unread, basis.curve)
        claims = np.empty((N_POLICIES, N_SCENARIOS))
        for rows in cash_batches(portfolio, basis, [rule], N_SCENARIOS):
            claims[rows] = -project_cash(portfolio.take(rows), basis, [rule], paths, rough=True)[rule].cash[:, 0]
        return time.process_time() - start, claims

    return run


def compare(case, variant, folder):
    """Return the peer's nanoseconds and ours, and the largest gap between their claims as a share of the guarantee."""
    peer = Peer(variant | case.formulas, folder)
    run = our_run(case, peer, folder)
    run()  # load the kernels
    best_slice = min(SLICES, key=lambda size: peer.run(size, size)[0] / size)
    rounds = [(peer.run(best_slice), run()) for _ in range(ROUNDS)]
    (_, theirs), (_, ours) = rounds[0]
    gap = np.abs(ours - theirs).max() / GUARANTEE
    if not (gap < AGREEMENT and theirs.any()):
        sys.exit(f"{case.label}: the claims differ by {gap:.1e} of the guarantee, so the times cannot be compared.")
    seconds = np.min([[seconds for seconds, _ in both] for both in rounds], axis=0)
    return *(1e9 * seconds / (N_POLICIES * N_SCENARIOS * MONTHS)), gap


@threadpool_limits.wrap(limits=1)
def main():
    print("lifelib's CashValue_ME_EX4 and our projection, in ns for each policy, month and path (target: 20 times)")
    if not find_spec("lifelib"):
        print('  It is skipped, because lifelib is missing. Install it with: pip install -e ".[benchmarks]"')
        return
    keep_freed_memory()
    print(f"{N_POLICIES} policies on {N_SCENARIOS:,} scenarios of {YEARS} years")
    with tempfile.TemporaryDirectory() as folder:
        for case in (MATURITY_BENEFIT, WITH_DECREMENTS):
            print(f"  {case.label}")
            for label, variant in {"its own formulas": AS_SHIPPED, "formulas cut down by hand": CUT_DOWN}.items():
                theirs, ours, gap = compare(case, variant, Path(folder))
                times = f"{theirs:6.1f} against {ours:.2f}, or {theirs / ours:5.1f} times"
                print(f"    with {label:<26} {times}; the claims differ by at most {gap:.0e} of the guarantee")
