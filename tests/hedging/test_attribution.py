import numpy as np
import polars as pl
import pytest

import riskplatform as rp
from riskplatform.hedging import Part
from riskplatform.studies.hedge.earnings import PARTS
from tests.cases import BATES, BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, gmmb, gmwb

BASIS = rp.RealWorld(equity_premium=0.04, fund=rp.Fund(beta=0.9, tracking_error=0.04))


def study(contract, market, **options):
    options = {"paths": 400, "steps_per_year": 12, "tolerance": 0.02, "behaviour": "static"} | options
    return rp.hedge(contract, market, **options)


def parts(result, *cell):
    return result.detail.parts[result.row(*cell)]


@pytest.mark.parametrize("contract", [gmmb(2, rate=0.04, charges=[0.03]), gmwb(0.5, fee=0.04, allowed=True)])
def test_the_parts_add_up_to_the_pnl_and_the_opening_liability_on_each_path(contract, tmp_path):
    behaviours = {
        "lapsing": rp.Lapse(rate=0.2, dynamic=True),
        "mixed": rp.Mixture(weights={"optimal": 0.3, "lapsing": 0.7}),
    }
    strategies = {
        "greeks": rp.Greeks(cost=0.002, band=0.02, assumes="mixed"),
        "delta": rp.Delta(assumes="actual", per_year=5),
    }
    options = {"behaviours": behaviours, "strategies": strategies, "real_world": BASIS, "detail_paths": 150}
    result = study(contract, BLACK_SCHOLES_HULL_WHITE, **options)
    table = pl.read_parquet(rp.write_report(result, tmp_path / "out", html=False) / "attribution.parquet")
    assert table.height == 4 * 150
    assert table.select(PARTS).to_numpy().sum(axis=1) == pytest.approx(table["earnings"].to_numpy(), abs=1e-9)
    booked = result.detail.opening_liability[result.row("lapsing", "greeks")]
    assert booked == pytest.approx(result.prices["mixed"].net_liability, abs=0.03)
    shares = [source.variance_share.value for source in result.earnings["mixed", "greeks"].sources.values()]
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize(
    ("contract", "market"), [(gmmb(2, rate=0.02), HESTON), (gmwb(0.5, fee=0.03), BLACK_SCHOLES_HULL_WHITE)]
)
def test_the_unexplained_rest_shrinks_as_the_step_does(contract, market):
    def rest(steps_per_year):
        strategies = {"it": rp.Greeks(match=["delta", "vega"])}
        result = study(
            contract, market, strategies=strategies, steps_per_year=steps_per_year, real_world=BASIS, tolerance=0.002
        )
        return np.sqrt(np.mean(parts(result, "static", "it")[Part.UNEXPLAINED] ** 2))

    coarse, fine, finest = map(rest, (4, 16, 64))
    assert finest < fine / 2 < coarse / 4


def test_a_matched_delta_hedge_under_black_scholes_earns_gamma_and_time_alone():
    # Half of S² gamma times the variance is a martingale, so its mean over the life is today's figure times the term.
    contract = gmmb(2, rate=0.02)
    result = study(
        contract, BLACK_SCHOLES, strategies={"it": rp.Delta()}, steps_per_year=52, paths=2000, tolerance=0.005
    )
    found, sources = parts(result, "static", "it"), result.earnings["static", "it"].sources
    assert found[[Part.DELTA, Part.VEGA, Part.RHO, Part.BEHAVIOUR, Part.BASIS, Part.COSTS]] == pytest.approx(
        0, abs=1e-9
    )
    rent = rp.value(contract, BLACK_SCHOLES, behaviour="static").gamma * 100**2 * 0.2**2 / 2 * 2
    assert sources["gamma"].mean.value == pytest.approx(-rent, abs=4 * sources["gamma"].mean.error)
    assert sources["time"].mean.value == pytest.approx(rent, abs=4 * sources["time"].mean.error)


def test_gamma_does_not_turn_into_delta_when_another_strategy_trades_more_often():
    result = study(
        gmmb(1), BLACK_SCHOLES, strategies={"slow": rp.Delta(per_year=4), "half": rp.Delta(per_year=48, ratio=0.5)}
    )
    assert parts(result, "static", "slow")[Part.DELTA] == pytest.approx(0, abs=1e-9)
    assert result.earnings["static", "half"].sources["delta"].variance_share.value > 0.95


def test_behaviour_earns_the_gap_between_the_assumed_and_the_actual_liability():
    behaviours = {"lapsing": rp.Lapse(rate=0.3), "optimal": rp.Optimal()}
    strategies = {"naive": rp.Delta(assumes="optimal"), "knowing": rp.Delta(assumes="actual")}
    result = study(
        gmmb(3, rate=0.04, charge_rate=0.01), BLACK_SCHOLES, behaviours=behaviours, strategies=strategies, paths=2000
    )
    earned = result.earnings["lapsing", "naive"].sources["behaviour"].mean
    gap = result.prices["optimal"].net_liability - result.prices["lapsing"].net_liability
    assert earned.value == pytest.approx(gap, abs=4 * earned.error)
    for name in behaviours:
        assert parts(result, name, "knowing")[Part.BEHAVIOUR] == pytest.approx(0, abs=1e-9)


def test_basis_is_the_funds_own_noise_on_the_liabilitys_delta():
    # So deep in the money, with no rates or fees, the liability is the guarantee less the account.
    world, still = rp.RealWorld(fund=rp.Fund(tracking_error=0.05)), rp.BlackScholes(rate=0, volatility=0.02)
    result = study(gmmb(1, guarantee=200), still, strategies={"it": rp.Delta()}, real_world=world, paths=2000)
    basis = result.earnings["static", "it"].sources["basis"]
    assert basis.sd.value == pytest.approx(5, abs=4 * basis.sd.error)
    assert basis.variance_share.value == pytest.approx(1, abs=1e-3)


def test_period_earnings_discount_to_the_pnl_plus_the_opening_liability():
    result = study(gmwb(0.5, fee=0.03), BLACK_SCHOLES, strategies={"it": rp.Delta(cost=0.001)})
    earnings = result.detail.hedge_gain[0] - result.detail.liability_loss[0]
    total = np.exp(-0.03 * np.arange(1, 9) / 4) @ earnings
    assert total == pytest.approx(result.pnl("static", "it") + result.net_liability, abs=0.01)


@pytest.mark.parametrize("ratio", [0.5, 1.0])
def test_every_measure_of_effectiveness_shows_the_share_that_is_hedged(ratio):
    result = study(gmmb(1, rate=0.05, guarantee=0), BLACK_SCHOLES, strategies={"it": rp.Delta(ratio=ratio)})
    found = result.earnings["static", "it"].effectiveness
    measures = found.volatility_reduction, found.dollar_offset, found.slope, found.loss_recovery
    assert [each.value for each in measures] == pytest.approx([ratio] * 4, abs=2e-3)
    assert found.r_squared.value == pytest.approx(1, abs=1e-4)
    assert found.passes_regression == (ratio == 1) == (found.periods_in_band.value > 0.99)


def test_branching_paths_carry_their_attribution_and_their_options_with_them():
    market, strategies = BATES.replace(sigma=0.52), {"it": rp.Greeks(match=["delta", "vega"], per_year=4)}
    result = study(gmmb(1), market.replace(v0=0.005), strategies=strategies, scheme="branching", real_world=BASIS)
    assert np.unique(result.sampling.families).size < result.sampling.families.size
    total = parts(result, "static", "it").sum(axis=0) - result.detail.opening_liability[0]
    assert total == pytest.approx(result.pnl("static", "it"))


def test_historys_worst_quarter_is_the_one_with_the_crash(tmp_path):
    days = np.arange("2001-01-01", "2005-01-01", dtype="datetime64[D]")
    closes = np.where(days < np.datetime64("2003-05-14"), 100, 70)
    (tmp_path / "index.csv").write_text(
        "date,close\n" + "\n".join(f"{d},{c}" for d, c in zip(days, closes, strict=True))
    )
    world, market = rp.History(index=tmp_path / "index.csv", dividend_yield=0), rp.BlackScholes(rate=0, volatility=0.01)
    with pytest.warns(rp.StudyWarning, match="worst outcome"):
        result = study(
            gmmb(1, guarantee=150),
            market,
            strategies={"none": rp.Unhedged(), "it": rp.Delta()},
            real_world=world,
            steps_per_year=52,
        )
    unhedged, hedged = (result.earnings["static", name] for name in ("none", "it"))
    worst = unhedged.worst_quarters[0]
    assert (worst.label, worst.contracts, worst.earnings) == (
        "2003 Q2",
        pytest.approx(12, abs=0.2),
        pytest.approx(-30, abs=0.5),
    )
    assert next(each for each in hedged.quarters if each.label == "2003 Q2").hedge_gain == pytest.approx(30, abs=0.5)
    assert "2003 Q2" in (rp.write_report(result, tmp_path / "out") / "report.html").read_text(encoding="utf-8")
