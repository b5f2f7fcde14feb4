"""Several contracts in one study add into one liability stream."""

import numpy as np
import pytest

import riskplatform as rp

pytestmark = pytest.mark.filterwarnings("ignore:.*tail")

MARKET = rp.BlackScholes(rate=0.03, volatility=0.2)
SURRENDER = rp.Surrender(charges=(0.05, 0.04))
SHORT = rp.GMMB(premium=100, maturity=2, fee=rp.Fee(rate=0.02), surrender=SURRENDER)
LONG = rp.GMWB(premium=300, withdrawal=rp.Withdrawal(rate=0.25, penalty=0.1), fee=rp.Fee(rate=0.01))
RICH = rp.GMMB(premium=200, guarantee=60, maturity=3, fee=rp.Fee(rate=0.03))
"""Its fees outweigh its guarantee, so its delta has the other sign."""
COMMON = {"behaviours": {"lapse": rp.Lapse(rate=0.1)}, "behaviour": "lapse", "paths": 500, "steps_per_year": 12}


def test_the_pnl_of_several_contracts_is_the_sum_of_their_own():
    strategies = {"delta": rp.Delta(cost=0.002), "put": rp.StaticPut()}
    together = rp.hedge([SHORT, LONG], MARKET, strategies=strategies, **COMMON)
    alone = [rp.hedge(contract, MARKET, strategies=strategies, **COMMON) for contract in (SHORT, LONG)]
    np.testing.assert_allclose(together.outcome.pnl, sum(each.outcome.pnl for each in alone), atol=1e-9)
    np.testing.assert_allclose(together.detail.parts, sum(each.detail.parts for each in alone), atol=1e-6)
    assert together.net_liability == pytest.approx(sum(each.net_liability for each in alone))
    assert together.cash_flows["lapse"].claims.value == pytest.approx(
        sum(each.cash_flows["lapse"].claims.value for each in alone)
    )


def test_netting_saves_the_costs_of_opposite_trades_and_changes_nothing_else():
    strategies = {"apart": rp.Delta(cost=0.01), "netted": rp.Delta(cost=0.01, netted=True)}
    result = rp.hedge([SHORT, RICH], MARKET, strategies=strategies, **COMMON)
    apart, netted = result.outcome.costs
    assert np.all(netted < apart)
    np.testing.assert_allclose(result.pnl("lapse", "netted") + netted, result.pnl("lapse", "apart") + apart, atol=1e-4)


def test_a_stress_of_several_contracts_adds_their_changes():
    settings = {"shocks": {"up": rp.Shock(lapses=2)}, "markets": {"crash": rp.MarketShock(equity=-0.3)}}
    settings |= {"strategy": rp.Delta(cost=0.002), "paths": 300, "steps_per_year": 12}
    together, *alone = (
        rp.stress(contracts, MARKET, rp.Lapse(rate=0.1), **settings) for contracts in ([SHORT, RICH], SHORT, RICH)
    )
    for read in (
        lambda result: result.shocks["up"].net_liability,
        lambda result: result.markets["crash"].hedge_gain,
        lambda result: result.markets["crash"].together["up"].hedged_mean.value,
    ):
        assert read(together) == pytest.approx(sum(map(read, alone)))


def test_each_job_counts_the_contracts_or_says_that_it_does_not(tmp_path):
    tables = {"contract": SHORT, "market": MARKET, "valuation": {"behaviour": "static"}}
    tables |= {"simulation": {"paths": 200, "steps_per_year": 4}, "real_world": rp.RealWorld(equity_premium=0.04)}
    listed = rp.Study(**tables, contracts={"rich": RICH})
    for_capital = rp.Study(**tables, capital={"contracts": {"rich": RICH}})
    assert rp.run_capital(listed).figures() == rp.run_capital(for_capital).figures()
    assert any("capital.contracts are left out" in caveat for caveat in rp.run_hedge(for_capital).caveats)
    with pytest.warns(rp.StudyWarning, match=r"value reads only \[contract\]"):
        rp.run_value(listed)
    result = rp.run_hedge(listed)
    rp.write_report(result, tmp_path / "out")
    assert rp.run_hedge(rp.load_study(tmp_path / "out" / "study.toml")).rows() == result.rows()
    with pytest.raises(rp.InputError, match=r"Write the first of the contracts as \[contract\]"):
        rp.Study(market=MARKET, contracts={"rich": RICH})
