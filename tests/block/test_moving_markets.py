"""A block under a variance factor, a short rate, jumps and durations: its hedges, its shocks and its sources."""

import numpy as np
import pytest
from scipy.stats import norm

import riskplatform as rp
from riskplatform.capital.solvency2 import with_interest_shock
from riskplatform.studies.experiment.block import BlockExperiment
from riskplatform.studies.run import Run
from tests.block.policies import CURVE, EVERY_RIDER, MARKET, one_fund, policy, study
from tests.cases import ODD_TERMS

pytestmark = [pytest.mark.filterwarnings("ignore:.*tail"), ODD_TERMS]

VARIANCE = {"v0": 0.06, "kappa": 1.2, "theta": 0.04, "sigma": 0.4, "rho": -0.7}
SHORT_RATE = {"kappa": 0.1, "sigma": 0.015, "rho": 0.3}
JUMPS = {"intensity": 0.3, "mean": -0.1, "volatility": 0.1}
MOVING = MARKET.replace(variance=VARIANCE, short_rate=SHORT_RATE, durations={"b": 6})
MARKETS = {
    "variance": MARKET.replace(variance=VARIANCE),
    "rates": MARKET.replace(short_rate=SHORT_RATE, durations={"b": 6}),
    "jumps": MARKET.replace(jumps=JUMPS),
    "all": MOVING.replace(jumps=JUMPS),
}
BEHAVIOURS = {"static": rp.Static(), "dynamic lapses": rp.Lapse(rate=0.1, dynamic=True), "optimal": rp.Optimal()}
FUTURES = {"futures": rp.Futures()}
SWAPS = {"short": rp.Swap(term=2), "long": rp.Bond(term=10)}
STRATEGIES = {
    "none": rp.Unhedged(),
    "delta": rp.Delta(instruments=FUTURES),
    "delta-rho": rp.Greeks(match=["delta", "rho"], instruments=FUTURES | SWAPS),
    "greeks": rp.Greeks(instruments=FUTURES | SWAPS | {"variance": rp.VarianceSwap(term=2, roll=1)}),
    "minimum-variance": rp.MinimumVariance(instruments=FUTURES | SWAPS | {"put": rp.Put(term=1, roll=0.5)}),
}
BOND_FUNDS = {"funds": {"stock": rp.FundMix(mix={"a": 1}), "blend": rp.FundMix(mix={"b": 1})}}
IN_BONDS = {"stock": 0, "blend": 900}


def hedged(folder, policies, behaviour, market, strategies=STRATEGIES, paths=2000, **tables):
    tables = {"simulation": {"paths": paths, "detail_paths": 0}, "valuation": {"tolerance": 0.1}} | tables
    return rp.run_hedge(study(folder, policies, behaviour, market, BOND_FUNDS, strategies=strategies, **tables))


@pytest.mark.parametrize(
    ("market", "behaviour"),
    [("all", "dynamic lapses"), ("variance", "optimal"), ("rates", "static"), ("jumps", "static")],
)
def test_on_risk_neutral_paths_the_mean_is_minus_the_net_liability_for_every_rider_and_hedge(
    tmp_path, market, behaviour
):
    """Each policy is in one index, so that the solver's constant mix is no approximation."""
    policies = [*one_fund(EVERY_RIDER), policy("gmmb", **IN_BONDS), policy("gmib", **IN_BONDS)]
    result = hedged(tmp_path, policies, BEHAVIOURS[behaviour], MARKETS[market])
    for name in STRATEGIES:
        mean = result.cells["it", name].mean
        slack = 3.5 * mean.error + result.prices["it"].error_estimate
        assert mean.value == pytest.approx(-result.net_liability, abs=slack), name


def test_each_greek_that_is_hedged_lowers_the_risk(tmp_path):
    policies = [policy("gmmb", term=12, stock=600, blend=300)]
    result = hedged(tmp_path, policies, rp.Static(), MOVING, paths=1000)
    none, delta, with_rho, with_vega, least = (result.cells["it", name].sd.value for name in STRATEGIES)
    assert none > delta > 2 * with_rho
    assert with_rho > 1.2 * with_vega
    assert with_rho > least


def black_put(account, strike, years, volatility, curve):
    discounted = strike * np.exp(-curve.accrued(years))
    sd = volatility * np.sqrt(years)
    upper = np.log(account / discounted) / sd + sd / 2
    return discounted * norm.cdf(sd - upper) - account * norm.cdf(-upper)


def put_on_bonds(folder, **tables):
    """A maturity benefit on the bond index with no fees and no deaths is a put, on an index of known rates."""
    terms = {"rider_fee": 0, "management_fee": 0, "duration": 0, "term": 3} | IN_BONDS
    block = BOND_FUNDS | {"mortality": rp.Mortality(makeham=(0, 1e-12, 1.01))}
    return study(folder, [policy("gmmb", **terms)], None, MARKET.replace(durations={"b": 6}), block, **tables)


def test_a_bond_fund_loses_its_duration_in_a_shock_and_its_futures_gain_that(tmp_path):
    written = put_on_bonds(tmp_path, simulation={"paths": 100}, real_world=rp.TwoRegimes())
    result = rp.run_capital(written)
    for name, up in (("interest_up", True), ("interest_down", False)):
        shocked = with_interest_shock(written.market, written.capital.solvency2, up).curve
        multiple = np.exp(CURVE.accrued(6) - shocked.accrued(6))
        before = black_put(900, 1000, 3, 0.08, CURVE)
        rise = black_put(900 * multiple, 1000, 3, 0.08, shocked) - before
        delta = (black_put(900.9, 1000, 3, 0.08, CURVE) - black_put(899.1, 1000, 3, 0.08, CURVE)) / 0.002
        cell = result.cells["it", "delta"]
        unhedged, hedged = (getattr(charges.rises, name) for charges in (cell.solvency2, cell.solvency2_hedged))
        assert unhedged == pytest.approx(rise, abs=0.1)
        assert hedged == pytest.approx(rise - delta * (multiple - 1), abs=0.3)


@pytest.mark.parametrize("engine", ["pde", "monte-carlo"])
def test_a_bond_funds_loss_is_in_the_key_rate_rhos_at_its_term(tmp_path, engine):
    result = rp.run_value(put_on_bonds(tmp_path, valuation={"engine": engine}, simulation={"paths": 2000}))
    delta = result.deltas["b"].value
    assert [result.rhos[term].value for term in (5, 7, 10)] == pytest.approx([-3 * delta, -3 * delta, 0], rel=0.01)


def test_risk_neutral_scenarios_reprice_every_index_and_its_puts(tmp_path):
    tables = {"simulation": {"paths": 10_000}, "generate": {"measure": "risk-neutral", "years": 2}}
    result = rp.run_generate(study(tmp_path, [policy("gmmb")], market=MARKETS["all"], **tables))
    assert {test.claim for test in result.martingales} == {"a", "b", "bond"}
    assert all(test.passes for test in (*result.martingales, *result.options))


@pytest.mark.parametrize("layout", ["academy", "parquet"])
def test_generated_files_repeat_the_paths_with_their_vix_and_rates(tmp_path, layout):
    tables = {"simulation": {"paths": 50, "detail_paths": 0}, "generate": {"layout": layout}}
    strategies = {name: STRATEGIES[name] for name in ("none", "greeks")}
    world = rp.RealWorld(equity_premium=0.04)
    written = study(tmp_path, [policy("gmmb")], market=MOVING, real_world=world, strategies=strategies, **tables)
    rp.write_report(rp.run_generate(written), tmp_path / "out")
    replayed = rp.load_study(tmp_path / "out" / "replay.toml")
    np.testing.assert_allclose(rp.run_hedge(replayed).outcome.pnl, rp.run_hedge(written).outcome.pnl, atol=1e-2)


@pytest.mark.parametrize("market", [MARKET, MARKETS["all"]], ids=["constant", "moving"])
def test_the_projections_greeks_agree_with_the_solvers(tmp_path, market):
    policies = [*one_fund([EVERY_RIDER[2], EVERY_RIDER[7]]), policy("gmib", **IN_BONDS)]
    written = study(tmp_path, policies, BEHAVIOURS["dynamic lapses"], market, BOND_FUNDS, simulation={"paths": 8000})
    solved = rp.run_value(written).by_policy
    sampled = rp.run_value(written.with_keys({"valuation.engine": "monte-carlo"})).by_policy
    for greek in ("delta", "gamma", "vega", "rho"):
        slack = getattr(solved, f"{greek}_error") + 4 / 3 * getattr(sampled, f"{greek}_error")
        gap = np.abs(getattr(solved, greek) - getattr(sampled, greek))
        assert (gap <= slack + 1e-3 * np.abs(getattr(solved, greek)).max()).all(), greek


def test_each_layer_of_the_bundled_programme_lowers_the_risk():
    small = "block.synthetic=4", "block.renewal_years=0", "block.checked_policies=0", "valuation.tolerance=0.5"
    short = "simulation={paths=400, horizon=1, detail_paths=0}"
    result = rp.run_hedge(rp.load_study("hedged-block", [*small, short]))
    layers = [result.cells["lapsing", name].sd.value for name in ("delta", "with-rho", "with-vega", "weekly")]
    assert layers == sorted(layers, reverse=True)


def test_a_stress_prices_each_shock_as_a_valuation_under_it_does(tmp_path):
    """The shocks share some solves, skip others, and are refined only in total. The valuations do none of that."""
    policies = [each for each in EVERY_RIDER if each["rider"] in ("gmmb", "gmwb")]
    lapsing = rp.Lapse(rate=0.05)
    shocks = {
        "less": rp.Shock(withdrawals=0.5),
        "more, and more deaths": rp.Shock(withdrawals=1.25, mortality=1.5),
        "more": rp.Shock(withdrawals=1.25),
        "all leave": rp.Shock(mass_lapse=1),
    }
    settings = {"simulation": {"paths": 100}, "stress": {"shocks": shocks, "markets": {}}}
    found = rp.run_stress(study(tmp_path, policies, lapsing, MARKETS["rates"], **settings))

    experiment = BlockExperiment(found.study, Run(found.study, None), 1)
    for name, shock in shocks.items():
        change = experiment.price(shock.applied(lapsing)).net_liability - experiment.price(lapsing).net_liability
        assert found.shocks[name].net_liability == pytest.approx(change, abs=found.shocks[name].error_estimate), name
        assert abs(change) > found.shocks[name].error_estimate, name


def test_a_loose_tolerance_leaves_the_lifetime_risk_of_a_full_hedge_as_it_is(tmp_path):
    """Its surfaces have fewer nodes, so the hedge differs. The paths are the same."""
    market = MOVING.replace(short_rate=SHORT_RATE | {"sigma": 0.01})

    def cell(tolerance):
        strategies = {"greeks": STRATEGIES["greeks"]}
        result = hedged(tmp_path, EVERY_RIDER, None, market, strategies, 500, valuation={"tolerance": tolerance})
        return result.cells["it", "greeks"]

    loose, tight = cell(0.05), cell(0.03)
    assert loose.sd.value != tight.sd.value
    assert loose.sd.value == pytest.approx(tight.sd.value, rel=0.02)
    assert loose.mean.value == pytest.approx(tight.mean.value, abs=tight.mean.error)
