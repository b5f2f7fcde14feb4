"""A block's liability stream where the variance and rates move, and on dates between its months."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.generators.indices import index_scenarios
from riskplatform.inforce import Basis
from riskplatform.numerics.streams import PathChunk, split_paths
from riskplatform.projection.block import Extra, IndexPaths, Shape, Sums, View
from riskplatform.studies.experiment import block_rounds, block_surfaces, block_tasks
from riskplatform.studies.experiment.block_cash import cash_batches, project_cash
from riskplatform.studies.experiment.block_surfaces import Needs
from riskplatform.valuation.monthly import Reach
from tests.block.policies import EVERY_RIDER, MARKET, one_fund, policy, study
from tests.cases import ODD_TERMS

pytestmark = [pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning"), ODD_TERMS]

LAPSE = rp.Lapse(rate=0.1, dynamic=True)
MOVING = MARKET.replace(
    variance={"v0": 0.05, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7},
    short_rate={"kappa": 0.05, "sigma": 0.01},
    durations={"b": 6},
)
SHORT = [EVERY_RIDER[at] for at in (0, 2, 4, 6, 7)]


def drawn(market, times, n_paths):
    scenarios = index_scenarios(rp.RealWorld(), market, times, n_paths)
    return IndexPaths.of(scenarios.states(PathChunk(0, n_paths, 1)), Basis.of(market).curve)


def projector_of(written, extras=(), between_months=False):
    """Return a function that projects a study's one batch along any paths, and gives its exposures and extras."""
    view = View(LAPSE, LAPSE)
    request = {view: frozenset(extras)}
    needs = Needs(Basis.of(written.market), [LAPSE], request, Reach(between_months=between_months))
    projector = needs.projector(written.portfolio, np.zeros(len(written.portfolio), dtype=np.int64))

    def project(paths):
        sums = Sums.zeros([LAPSE], request, Shape(written.market, paths.times, paths.n_paths, 1))
        projector.run(paths, sums)
        return sums.risks[view].exposures.astype(float), *(sums.extras[view, kind] for kind in extras)

    return project


def with_move(paths, date, multiples):
    levels = paths.levels.copy()
    levels[date] *= np.array(multiples)[:, None]
    return replace(paths, levels=levels)


def relative_error(found, expected):
    return np.sqrt(np.mean((found - expected) ** 2) / np.mean(expected**2))


@pytest.mark.parametrize("date", [0, 30, 32], ids=["today", "between months", "on a month"])
def test_each_slope_is_that_of_the_liability_on_its_own_path(tmp_path, date):
    """Each is checked against a difference of the level. No event falls in the month, so only the surfaces are read."""
    written = study(tmp_path, [policy("gmmb")], market=MOVING, block={"surrender": rp.Surrender(allowed=False)})
    project = projector_of(written, between_months=True)
    paths = drawn(MOVING, np.arange(41) / 48, 64)
    (exposures,) = project(paths)
    for row, name, step in ((3, "factor", 0.002), (4, "rate_deviation", 0.001)):
        up, down = (project(replace(paths, **{name: getattr(paths, name) + move}))[0] for move in (step, -step))
        assert relative_error(exposures[date, row], (up - down)[date, 0] / (2 * step)) < 0.03, name
    if date == 30:  # on a month's own date the funds have restored their mixes, so a move before that differs
        for index, move in enumerate(0.005 * np.eye(2)):
            up, down = (project(with_move(paths, date, 1 + sign * move))[0] for sign in (1, -1))
            assert relative_error(exposures[date, 1 + index], (up - down)[date, 0] / 0.01) < 0.002, index


def test_gamma_and_the_reading_after_a_jump_are_those_of_the_liability(tmp_path):
    market = MOVING.replace(jumps={"intensity": 0.3, "mean": -0.15, "volatility": 0.1})
    written = study(tmp_path, one_fund([policy("gmmb")]), market=market)
    project = projector_of(written, (Extra.GAMMA, Extra.JUMPS), between_months=True)
    paths = drawn(market, np.arange(32) / 48, 64)
    exposures, gammas, jumps = (by_date[30] for by_date in project(paths))

    def beyond_delta(multiple):
        return project(with_move(paths, 30, (multiple, 1)))[0][30, 0] - exposures[0] - (multiple - 1) * exposures[1]

    assert relative_error(gammas[0], (beyond_delta(1.03) + beyond_delta(0.97)) / 0.03**2) < 0.02
    for found, multiple in zip(jumps, market.jumps.scenarios()[0], strict=True):
        np.testing.assert_allclose(found, beyond_delta(multiple), atol=1e-3)


@pytest.mark.parametrize("behaviour", [LAPSE, rp.Optimal()], ids=["lapse", "optimal"])
def test_every_product_and_its_hedge_earn_minus_its_net_liability(tmp_path, behaviour):
    """The products include an income benefit, whose annuity is priced at each path's own rates."""
    market = MOVING.replace(jumps={"intensity": 0.2, "mean": -0.1, "volatility": 0.1})
    strategies = {"all": rp.Greeks(), "least": rp.MinimumVariance()}
    simulation = {"paths": 2000, "detail_paths": 0}
    policies = one_fund(SHORT[:4])
    result = rp.run_hedge(study(tmp_path, policies, behaviour, market, strategies=strategies, simulation=simulation))
    error = result.prices["it"].error_estimate
    for name in strategies:
        mean = result.cells["it", name].mean
        assert mean.value == pytest.approx(-result.net_liability, abs=3 * mean.error + error), name
    assert result.cells["it", "all"].sd.value < 0.25 * result.outcome.unhedged.std()
    by_product = result.outcome.by_product[0]
    gaps = by_product.mean(axis=1) + result.breakdown.columns[1].by_product
    assert (np.abs(gaps) < 3.5 * by_product.std(axis=1) / 2000**0.5 + error).all()


def test_the_check_of_the_solver_is_sharp_where_rates_dominate_and_finds_no_error_in_one_fund(tmp_path):
    """With a delta hedge alone as the control, the standard error is about twice the bound here."""
    written = study(tmp_path, one_fund([policy("gmib")]), LAPSE, MOVING, block={"checked_policies": 1})
    result = rp.run_value(written)
    total = result.breakdown.mix_error.total
    assert total.error < 4e-4
    assert abs(total.value) < 3 * total.error + result.error_estimate / 1000


def test_four_times_the_rebalancing_halves_the_hedged_risk(tmp_path):
    strategies = {str(per_year): rp.Delta(per_year=per_year) for per_year in (12, 48, 192)}
    policies = one_fund([policy("gmmb", term=3.25, ratchet=True), policy("gmwb", withdrawal_rate=0.3, balance=600)])
    simulation = {"paths": 2000, "detail_paths": 0}
    result = rp.run_hedge(study(tmp_path, policies, LAPSE, strategies=strategies, simulation=simulation))
    monthly, weekly, daily = (result.cells["it", name].sd.value for name in strategies)
    assert (monthly / weekly, weekly / daily) == pytest.approx((2, 2), abs=0.2)
    mean = result.cells["it", "192"].mean
    assert mean.value == pytest.approx(-result.net_liability, abs=3 * mean.error + result.prices["it"].error_estimate)


def test_trading_between_months_changes_nothing_on_the_months(tmp_path):
    written = study(tmp_path, SHORT[1:2], market=MOVING)
    fine = drawn(MOVING, np.arange(4 * 30 + 1) / 48, 16)
    monthly = IndexPaths(*(getattr(fine, name)[::4].copy() for name in list(vars(fine))[:6]), fine.curve)
    (with_weeks,) = projector_of(written, between_months=True)(fine)
    (without,) = projector_of(written)(monthly)
    assert relative_error(with_weeks[::4, 0], without[:, 0]) < 0.002


def test_a_source_that_lacks_the_trading_dates_is_refused(tmp_path):
    np.savetxt(file := tmp_path / "index.csv", np.full((3, 61), 1.0), delimiter=",")
    strategies = {"weekly": rp.Delta(per_year=52)}
    written = study(tmp_path, [policy("gmmb")], real_world=rp.ScenarioFile(index=file), strategies=strategies)
    with pytest.raises(rp.InputError, match=r"strategies\.weekly\.per_year needs a stop .* only 12 dates a year"):
        rp.run_hedge(written)


def test_rules_that_share_their_accounts_have_the_cash_that_each_has_alone(tmp_path):
    written = study(tmp_path, EVERY_RIDER, market=MOVING)
    portfolio, basis = written.portfolio, Basis.of(MOVING)
    paths = drawn(MOVING, np.arange(49) / 12, 8)
    halved = rp.Shock(withdrawals=0.5).applied(LAPSE)
    rules = [LAPSE, rp.Static(), rp.Partial(share=0.5), halved, rp.Moneyness(), rp.Barrier(moneyness=0.9)]
    for rows in cash_batches(portfolio, basis, rules, paths.n_paths):
        together = project_cash(portfolio.take(rows), basis, rules, paths, period_ends=(1, 3))
        for rule in rules:
            alone = project_cash(portfolio.take(rows), basis, [rule], paths, period_ends=(1, 3))
            np.testing.assert_array_equal(together[rule], alone[rule])


class LeavesWhenCalm(rp.Behaviour):
    reads_terms: ClassVar[bool] = False

    def surrender_share(self, situation):
        return (situation.vix < 0.15) & (situation.elapsed > 0)


def test_a_rule_of_ones_own_sees_the_vix_of_each_path_on_each_policys_own_date(tmp_path):
    written = study(tmp_path, [policy("gmmb"), policy("gmmb", duration=0.25)], market=MOVING)
    paths = drawn(MOVING, np.arange(13) / 12, 200)
    rule = LeavesWhenCalm()
    accounts = project_cash(written.portfolio, Basis.of(MOVING), [rule], paths)[rule].accounts[:, 0]
    has_left = (paths.vix[1:] < 0.15).any(axis=0)
    assert 0.2 < has_left.mean() < 0.8
    np.testing.assert_array_equal(accounts == 0, [has_left, has_left])


def test_results_are_the_same_on_any_workers_and_in_any_rounds_and_close_in_any_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(block_tasks, "PATHS", 40)
    monkeypatch.setattr(block_tasks, "SMALLEST_SHARE", 1)
    tables = {"strategies": {"all": rp.Greeks(per_year=24)}, "simulation": {"paths": 100, "horizon": 1.5}}
    written = study(tmp_path, EVERY_RIDER[:4], LAPSE, MOVING, valuation={"tolerance": 0.1}, **tables)
    alone = rp.run_hedge(written, workers=1).outcome.pnl
    np.testing.assert_array_equal(rp.run_hedge(written, workers=3).outcome.pnl, alone)
    monkeypatch.setattr(block_rounds, "ROUND_BYTES", 1)
    np.testing.assert_array_equal(rp.run_hedge(written, workers=2).outcome.pnl, alone)
    monkeypatch.setattr(block_surfaces, "SURFACE_BYTES", 1)
    np.testing.assert_allclose(rp.run_hedge(written, workers=2).outcome.pnl, alone, atol=0.5)


def test_a_block_with_a_larger_table_holds_fewer_paths_at_once(tmp_path):
    portfolio = study(tmp_path, SHORT, market=MOVING).portfolio
    times = np.arange(361) / 12
    scenarios = index_scenarios(rp.RealWorld(), MOVING, times, 20_000)
    request = {View(LAPSE, LAPSE): frozenset()}
    job = block_tasks.Projecting(portfolio, Basis.of(MOVING), scenarios, [LAPSE], request, np.zeros(5, dtype=int))
    chunks = split_paths(20_000, 1, 2000)
    by_size = [block_rounds.in_rounds(chunks, [job], times, n_rows) for n_rows in (5, 2_000_000, 10_000_000)]
    small, large, huge = (len(rounds[0]) for rounds in by_size)
    assert small > large > huge == 1
    assert all([chunk for of_round in rounds for chunk in of_round] == chunks for rounds in by_size)
