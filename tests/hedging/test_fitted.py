"""The hedge that is learned by backward regression."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import riskplatform as rp
from riskplatform.reporting.jobs import report_for
from riskplatform.studies.experiment import Solves, experiment_for
from riskplatform.studies.run import Run
from tests.cases import BLACK_SCHOLES, HESTON, gmmb
from tests.hedging.best_ratchet_hedge import least_error

PREMIUM = rp.RealWorld(equity_premium=0.07)
WITH_A_PUT = {"index": rp.Index(), "put": rp.Put()}


def study_of(strategies, contract=None, market=BLACK_SCHOLES, world=PREMIUM, **simulation):
    return rp.Study(
        contract=contract or gmmb(3, rate=0.02),
        market=market,
        real_world=world,
        strategies=strategies,
        valuation={"behaviour": "static", "tolerance": 0.02},
        simulation={"paths": 12_000, "steps_per_year": 12, "detail_paths": 0} | simulation,
    )


def hedged(*arguments, **keys):
    return rp.run_hedge(study_of(*arguments, **keys), workers=1)


def errors(result, strategy):
    return result.pnl(result.lead, strategy) + result.net_liability


def rmse(result, strategy):
    return math.sqrt(np.mean(errors(result, strategy) ** 2))


def is_better(result, strategy, other):
    """Tell whether one mean square is below another by three standard errors of their difference."""
    gain = result.sampling.estimate(errors(result, other) ** 2 - errors(result, strategy) ** 2)
    return gain.value > 3 * gain.error


def test_a_single_trade_leaves_the_least_mean_square_that_a_quadrature_finds():
    shocks = norm.ppf((np.arange(100_000) + 0.5) / 100_000)

    def discounted_index(premium):
        return 100 * np.exp(premium - 0.2**2 / 2 + 0.2 * shocks)

    def claim(premium):
        return np.maximum(100 * math.exp(-0.03) - discounted_index(premium), 0)

    loss = claim(0.07) - claim(0).mean()
    gain = discounted_index(0.07) / 100 - 1
    best = (loss @ gain) / (gain @ gain)
    delta = -100 * norm.cdf(-(0.03 + 0.2**2 / 2) / 0.2)

    result = hedged({"once": rp.Fitted(fit_paths=100_000)}, gmmb(1), paths=100_000, steps_per_year=1)
    fit = result.fits["static", "once"]
    assert fit.rmse.value == pytest.approx(np.sqrt(np.mean((loss - best * gain) ** 2)), abs=3 * fit.rmse.error)
    assert fit.net_exposure.value == pytest.approx(best - delta, abs=0.4)  # three standard errors of the slope


@pytest.mark.parametrize(
    ("per_year", "strikes", "his_error"),
    [(1, (), 14.8), (12, (), 4.9), (1, (1,), 4.2), (1, (0.8, 0.9, 1, 1.1, 1.2), 1.1)],
)
def test_on_carbonneaus_ratchet_it_beats_deep_hedging_and_is_near_the_best_possible(per_year, strikes, his_error):
    """His errors are from arXiv:2007.15128. They are at year ten, and ours are discounted to today."""
    puts = {f"put {strike}": rp.Put(term=1, roll=1, strike=strike) for strike in strikes}
    result = hedged(
        {"learned": rp.Fitted(instruments={"index": rp.Index(), **puts})},
        gmmb(10, ratchet=True),
        rp.BlackScholes(rate=0.03, volatility=0.15),
        paths=200_000 if per_year == 1 else 50_000,
        steps_per_year=per_year,
    )
    error = math.exp(0.3) * rmse(result, "learned")
    assert error < his_error
    assert error == pytest.approx(least_error(result.net_liability, per_year, strikes), rel=0.03)


@pytest.mark.parametrize("instruments", [{}, WITH_A_PUT])
def test_under_heston_it_leaves_less_risk_than_minimum_variance(instruments):
    strategies = {"usual": rp.MinimumVariance(instruments=instruments), "learned": rp.Fitted(instruments=instruments)}
    result = hedged(strategies, market=HESTON)
    assert is_better(result, "learned", "usual")
    assert result.cells["static", "learned"].sd.value < result.cells["static", "usual"].sd.value


def block_study(*settings):
    instruments = "instruments={futures={},swap={},variance-swap={term=2,roll=1}}"
    strategies = (
        f"strategies={{usual={{kind='minimum-variance',{instruments}}},learned={{kind='fitted',{instruments}}}}}"
    )
    small = "block.synthetic=8", "block.checked_policies=0", "valuation.tolerance=0.5", "simulation.detail_paths=0"
    study = rp.load_study("hedged-block", [*small, "simulation.horizon=2", *settings], unset=["block.model_points"])
    return study.replace(strategies=rp.load_study("hedged-block", [strategies], unset=["strategies"]).strategies)


def test_on_a_block_it_leaves_less_risk_than_minimum_variance():
    result = rp.run_hedge(block_study(), workers=1)
    assert is_better(result, "learned", "usual")
    assert result.cells[result.lead, "learned"].sd.value < result.cells[result.lead, "usual"].sd.value


@pytest.mark.parametrize("kind", ["contract", "block"])
def test_even_with_its_bet_it_gains_nothing_on_average_under_the_pricing_measure(kind):
    """It is fitted where there is a premium. A hedge that saw anything of the future would gain where there is none."""
    strategies = {"usual": rp.MinimumVariance(), "learned": rp.Fitted(instruments=WITH_A_PUT, per_year=4)}
    study = study_of(strategies, gmmb(3, ratchet=True), HESTON) if kind == "contract" else block_study()
    study = study.for_hedging()
    pairing = study.pairing(study.valuation.behaviour, "learned")
    plan = experiment_for(study, Run(study, None), Solves(1)).plan([pairing])
    assert plan.covers[0][0][1].programme.rule.bet.any()

    fair = study.replace(real_world=rp.RealWorld())
    experiment = experiment_for(fair, Run(fair, None), Solves(1))
    experiment.plan([fair.pairing(study.valuation.behaviour, "usual")])  # this solves the surfaces
    outcome, sampling = experiment.simulate(plan, [pairing.actual])
    gain = sampling.estimate(outcome.pnl[0] - outcome.unhedged[0])
    assert abs(gain.value) < 3 * gain.error
    liability = outcome.pnl[0].mean() + experiment.price(pairing.actual).net_liability
    assert abs(liability) < 3 * outcome.pnl[0].std() / math.sqrt(outcome.pnl.size) + 2e-4 * experiment.size


def test_the_bet_is_shown_and_neutral_removes_it():
    strategies = {"bets": rp.Fitted(per_year=2), "neutral": rp.Fitted(per_year=2, neutral=True)}
    strategies["no premium"] = rp.Fitted(per_year=2, fit_on="pricing-model")
    result = hedged(strategies, gmmb(5, ratchet=True), paths=40_000, steps_per_year=2)
    bets, neutral, no_premium = result.fits.values()
    assert (bets.bets, neutral.bets, no_premium.bets) == (True, False, False)
    means = [errors(result, name).mean() for name in strategies]
    assert abs(neutral.net_exposure.value - no_premium.net_exposure.value) < 0.2 * bets.net_exposure.value
    assert abs(means[1] - means[2]) < 0.2 * (means[0] - means[2])
    # What the bet adds to the mean is the premium on its exposure.
    exposure = bets.net_exposure.value - neutral.net_exposure.value
    assert means[0] - means[1] == pytest.approx(exposure * 10 * math.expm1(0.07 / 2), rel=1e-4, abs=0.05)
    assert any("neutral = true" in caveat for caveat in result.caveats)
    assert "partly a bet" in " ".join(report_for(result).finding())
    assert result.as_dict()["results"]["static"]["bets"]["fit"]["net_exposure"] == bets.net_exposure.value


def test_each_objective_is_the_better_by_its_own_measure():
    strategies = {"lifetime": rp.Fitted(), "earnings": rp.Fitted(objective="earnings")}
    result = hedged(strategies, paths=8000, detail_paths=8000)
    assert is_better(result, "lifetime", "earnings")
    lifetime, earnings = ((result.detail.hedge_gain - result.detail.liability_loss) ** 2).mean(axis=(1, 2))
    assert earnings < 0.95 * lifetime


def test_it_trades_less_where_trading_costs_and_is_the_better_for_it():
    instruments = {"index": rp.Index(cost=0.003), "put": rp.Put(cost=0.003)}
    usual, learned = rp.MinimumVariance(instruments=instruments), rp.Fitted(instruments=instruments, neutral=True)
    result = hedged({"usual": usual, "learned": learned}, market=HESTON, paths=4000)
    assert result.cells["static", "learned"].costs.value < 0.7 * result.cells["static", "usual"].costs.value
    assert is_better(result, "learned", "usual")


def test_nearly_redundant_instruments_add_neither_risk_nor_large_trades():
    twins = WITH_A_PUT | {"futures": rp.Futures(), "twin": rp.Put(strike=1.0001), "far": rp.Put(strike=0.05)}
    strategies = {"plain": rp.Fitted(instruments=WITH_A_PUT), "twins": rp.Fitted(instruments=twins)}
    result = hedged(strategies, paths=4000, detail_paths=200)
    plain, with_twins = (sum(each.value for each in earned.turnover.values()) for earned in result.earnings.values())
    assert with_twins < 1.5 * plain
    assert rmse(result, "twins") < 1.05 * rmse(result, "plain")


def test_a_ratio_scales_the_whole_hedge():
    strategies = {"none": rp.Unhedged(), "full": rp.Fitted(cost=0.002), "half": rp.Fitted(cost=0.002, ratio=0.5)}
    result = hedged(strategies, paths=500)
    assert errors(result, "half") == pytest.approx((errors(result, "none") + errors(result, "full")) / 2)


def test_each_behaviour_has_its_own_surplus_and_its_earnings_are_explained():
    behaviours = {"static": rp.Static(), "lapsing": rp.Lapse(rate=0.3)}
    study = study_of({"learned": rp.Fitted()}, gmmb(3, rate=0.02, allowed=True), paths=1000, detail_paths=300)
    together = rp.run_hedge(study.replace(behaviours=behaviours), workers=1)
    alone = rp.run_hedge(study.replace(behaviours={"lapsing": behaviours["lapsing"]}), workers=1)
    assert together.pnl("lapsing", "learned") == pytest.approx(alone.pnl("lapsing", "learned"))
    assert together.detail.parts[1] == pytest.approx(alone.detail.parts[0])


@pytest.mark.filterwarnings("ignore:Of 400 scenarios")
def test_a_sweep_a_stress_and_capital_all_use_the_hedge_that_a_hedge_study_fits():
    contract = gmmb(2, rate=0.02, allowed=True)
    study = study_of({"learned": rp.Fitted(fit_paths=300)}, contract, paths=400, steps_per_year=4)
    result = rp.run_hedge(study.replace(sweep={"strategies.learned.ratio": [0.5, 1.0]}), workers=1)
    cell = result.cells["static", "learned"]
    assert result.sweep.rows[1]["sd"] == pytest.approx(cell.sd.value)
    stressed = rp.run_stress(study.replace(stress={"markets": {"crash": {"equity": -0.2}}}), workers=1)
    assert stressed.figures()["base"]["hedged_cte"] == pytest.approx(cell.cte[95].value)
    required = rp.run_capital(study.replace(capital={"cte_level": 95}), workers=1)
    economic = required.figures()["results"]["static"]["learned"]["economic"]
    assert economic["runoff_cte"] == pytest.approx(cell.cte[95].value)
