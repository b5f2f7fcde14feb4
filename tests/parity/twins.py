"""One policy, written both as a contract and as a block of one. Neither is made from the other."""

import math

import pandas as pd
import pytest

import riskplatform as rp

MORTALITY = rp.Mortality(makeham=(0.002, 3e-5, 1.12))
MARKET = rp.BlackScholes(volatility=0.2, curve=rp.Curve(terms=(1, 4, 30), rates=(0.01, 0.025, 0.035)))
SURRENDER = rp.Surrender(charges=(0.06, 0.05, 0.04, 0.03))
BASE = 1000
DURATION = 1.75
YEARS_LEFT = 3
PENALTY = 0.08

RIDERS = {
    "gmdb": (rp.GMDB, {"ratchet": True}, {"ratchet": True}),
    "gmmb": (rp.GMMB, {"annual_roll_up": 0.03, "death_benefit": True}, {"roll_up": 0.03, "death_benefit": True}),
    "gmab": (rp.GMAB, {"term": 2}, {"term": 2}),
    "gmib": (rp.GMIB, {"ratchet": True}, {"ratchet": True}),
    "gmwb": (rp.GMWB, {"guarantee": 930}, {"balance": 930}),
    "glwb": (rp.GLWB, {"ratchet": True, "maturity": 4.25}, {"ratchet": True, "term": 6, "bonus": 0.2}),
}
"""Each rider's class, its own keys as a contract, and its own columns in a policy file."""


def twins(
    rider, *, kind=None, excess="pro-rata", account=900, management=0.0, fund_fee=0.0, keys=(), columns=(), block=()
):
    """Return the study tables of the contract, and those of the block.

    `keys` change the contract, `block` the block's terms, and `columns` its row. A list of those gives several rows.
    """
    usual_kind, own_keys, own_columns = RIDERS[rider]
    kind = kind or usual_kind
    contract = {
        "premium": BASE,
        "account": account,
        "duration": DURATION,
        "maturity": YEARS_LEFT,
        "age": 70.25,
        "sex": "male",
        "mortality": MORTALITY,
        "surrender": SURRENDER,
        "fee": rp.Fee(rate=0.02, management=management, fund=-12 * math.log1p(-fund_fee / 12), per_year=1),
    }
    row = {
        "rider": rider,
        "base": BASE,
        "account": account,
        "duration": DURATION,
        "term": DURATION + YEARS_LEFT,
        "age": 70.25,
        "sex": "M",
        "rider_fee": 0.02,
        "management_fee": management,
    }
    if rider in ("gmwb", "glwb"):
        bonus = own_columns.get("bonus", 0)
        contract["withdrawal"] = rp.Withdrawal(rate=0.22, penalty=PENALTY, bonus=bonus, excess=excess)
        row["withdrawal_rate"] = 0.22
    terms = {
        "mortality": MORTALITY,
        "surrender": SURRENDER,
        "penalty": PENALTY,
        "renewal_years": YEARS_LEFT,
        "funds": {"fund": rp.FundMix(mix={"index": 1}, fee=fund_fee)},
        "checked_policies": 0,
    }
    if excess:
        terms["excess"] = excess
    changes = columns if isinstance(columns, list) else [dict(columns)]
    policies = pd.DataFrame([row | own_columns | change for change in changes])
    return (
        {"contract": kind(**contract | own_keys | dict(keys)), "market": MARKET},
        {"block": rp.InForce(policies=policies, **terms | dict(block)), "market": MARKET},
    )


STATED_ERRORS = {
    "value": "error_estimate",
    "net_liability": "error_estimate",
    "net_delta": "net_delta_error",
    "net_vega": "net_vega_error",
    "net_rho": "net_rho_error",
}


def valued(tables, behaviour, **valuation):
    study = rp.Study(**tables, behaviours={"it": behaviour}, valuation={"behaviour": "it"} | valuation)
    return rp.run_value(study, workers=1).figures()


def assert_agree(pair, behaviour, surrenders="monthly", **valuation):
    contract, block = (valued(tables, behaviour, surrenders=surrenders, **valuation) for tables in pair)
    for figure, error in STATED_ERRORS.items():
        assert block[figure] == pytest.approx(contract[figure], abs=contract[error] + block[error]), figure
    assert contract["error_estimate"] + block["error_estimate"] < 4 * valuation.get("tolerance", 0.005) * BASE / 100


def assert_projection_meets(tables, solved, behaviour):
    """On risk-neutral paths, the mean P&L is minus the net liability."""
    study = rp.Study(
        **tables,
        behaviours={"it": behaviour},
        strategies={"delta": rp.Delta(assumes="it")},
        valuation={"behaviour": "it", "tolerance": 0.02},
        real_world=rp.RealWorld(equity_premium=0),
        simulation={"paths": 4000, "steps_per_year": 12, "detail_paths": 0},
    )
    cell = rp.run_hedge(study, workers=1).figures()["results"]["it"]["delta"]
    assert cell["mean_se"] < 0.5
    assert -cell["mean"] == pytest.approx(solved["net_liability"], abs=3 * cell["mean_se"] + solved["error_estimate"])
