import numpy as np
import pytest

import riskplatform as rp
from riskplatform.hedging import Part
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, ODD_TERMS
from tests.lives import LIFE

pytestmark = ODD_TERMS

TERMS = {
    "maturity": 2.5,
    "duration": 0.3,
    "fee": rp.Fee(rate=0.04, management=0.01, per_year=4, on="base"),
    "surrender": rp.Surrender(charges=[0.03, 0.01]),
    **LIFE,
}
WITHDRAWAL = rp.Withdrawal(rate=0.4, per_year=2, penalty=0.05)
RIDERS = {
    "gmdb": rp.GMDB(ratchet=True, **TERMS | {"age": 100}),
    "gmab": rp.GMAB(term=1, death_benefit=True, **TERMS),
    "gmib": rp.GMIB(annual_roll_up=0.03, **TERMS),
    "gmwb": rp.GMWB(withdrawal=WITHDRAWAL, ratchet=True, **TERMS),
    "glwb": rp.GLWB(withdrawal=WITHDRAWAL.replace(bonus=0.2), ratchet=True, death_benefit=True, **TERMS),
}


@pytest.mark.parametrize("market", [HESTON, BLACK_SCHOLES_HULL_WHITE], ids=["heston", "hull-white"])
@pytest.mark.parametrize("rider", RIDERS)
def test_mean_pnl_is_minus_the_net_liability(rider, market):
    result = rp.hedge(
        RIDERS[rider],
        market,
        behaviours={"optimal": rp.Optimal(), "lapsing": rp.Lapse(table="vm-21")},
        strategies={"hedged": rp.MinimumVariance(assumes="actual")},
        paths=10_000,
        steps_per_year=12,
        tolerance=0.05,
        detail_paths=0,
    )
    for (behaviour, _), cell in result.cells.items():
        price = result.prices[behaviour]
        assert cell.mean.value == pytest.approx(-price.net_liability, abs=4 * cell.mean.error + price.error_estimate)


@pytest.mark.parametrize(
    ("rider", "market"), [("gmab", BLACK_SCHOLES), ("gmib", BLACK_SCHOLES_HULL_WHITE), ("glwb", HESTON)]
)
def test_attribution_adds_up_and_leaves_little_unexplained(rider, market):
    options = {"paths": 300, "steps_per_year": 24, "tolerance": 0.01, "behaviour": "static"}
    result = rp.hedge(RIDERS[rider], market, strategies={"delta": rp.Delta()}, **options)
    row = result.row("static", "delta")
    parts, pnl = result.detail.parts[row], result.outcome.pnl[row]
    np.testing.assert_allclose(parts.sum(axis=0), pnl + result.detail.opening_liability[row], atol=1e-9)
    np.testing.assert_allclose(parts[Part.BEHAVIOUR], 0, atol=1e-9)
    assert parts[Part.UNEXPLAINED].std() < 0.15 * pnl.std()


def test_behaviours_that_share_accounts_do_as_they_would_alone():
    def pnl(**behaviours):
        options = {"paths": 200, "steps_per_year": 12, "tolerance": 0.5, "behaviour": "static", "detail_paths": 0}
        result = rp.hedge(
            RIDERS["glwb"], BLACK_SCHOLES, behaviours=behaviours, strategies={"it": rp.Delta()}, **options
        )
        return result.outcome.pnl[result.row("lapsing", "it")]

    lapsing = rp.Lapse(rate=0.2, dynamic=True)
    np.testing.assert_allclose(
        pnl(late=rp.Partial(deferral=1), never=rp.Static(), lapsing=lapsing), pnl(lapsing=lapsing)
    )


def test_a_step_in_the_base_buys_no_hedge():
    # With no risk and no interest, a delta that is set once holds the same units to the end.
    contract = rp.GMMB(premium=100, guarantee=150, maturity=3, annual_roll_up=0.1)
    options = {"paths": 200, "steps_per_year": 1, "tolerance": 0.5, "behaviour": "static"}
    once = rp.Delta(per_year=0.1, cost=0.01)
    result = rp.hedge(contract, rp.BlackScholes(rate=0, volatility=0), strategies={"once": once}, **options)
    assert result.outcome.costs[0] == pytest.approx(2 * 0.01 * 100, rel=1e-3)
