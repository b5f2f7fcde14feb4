"""The same policies through each of the two projections: one policy on many paths, and many policies on few."""

import warnings

import pandas as pd

import riskplatform as rp
from benchmarks.timing import best_of

MARKET = rp.BlackScholes(rate=0.03, volatility=0.2)
MORTALITY = rp.Mortality(makeham=(0.00022, 2.7e-6, 1.124))
YEARS = 15


def studies(n_policies, n_paths):
    """Return ratcheting GMMBs of different ages and accounts as contracts, and as a block."""
    rows = [{"age": 50 + number % 20, "account": 80 + number % 41} for number in range(n_policies)]
    shared = {"maturity": YEARS, "ratchet": True, "sex": "male", "fee": rp.Fee(rate=0.02, per_year=1)}
    first, *others = (rp.GMMB(premium=100, mortality=MORTALITY, **shared, **row) for row in rows)
    policies = pd.DataFrame(rows).assign(
        rider="gmmb", base=100, duration=0, term=YEARS, ratchet=True, sex="M", rider_fee=0.02
    )
    tables = {
        "market": MARKET,
        "behaviours": {"lapse": rp.Lapse(rate=0.05, dynamic=True)},
        "strategies": {"delta": rp.Delta()},
        "valuation": {"behaviour": "lapse", "tolerance": 0.05},
        "simulation": {"paths": n_paths, "steps_per_year": 12, "detail_paths": 0},
    }
    block = rp.InForce(
        policies=policies, mortality=MORTALITY, funds={"fund": {"mix": {"index": 1}}}, checked_policies=0
    )
    contracts = {str(number): contract for number, contract in enumerate(others)}
    return rp.Study(contract=first, contracts=contracts, **tables), rp.Study(block=block, **tables)


def timed(study):
    seconds, result = best_of(2, lambda: rp.run_hedge(study, workers=1))
    return f"{seconds:5.2f} s (hedged sd {result.cells['lapse', 'delta'].sd.value:.3g})"


def main():
    print("A monthly delta hedge over 15 years, by each projection, on one core")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.StudyWarning)
        for n_policies, n_paths in ((1, 100_000), (64, 1000)):
            as_contracts, as_block = map(timed, studies(n_policies, n_paths))
            print(f"  {n_policies} on {n_paths:,} paths: as contracts {as_contracts}, as a block {as_block}")
