"""Model points stand for their block, and the errors that a run states are the true ones."""

import json

import numpy as np
import pytest
import tomli_w

import riskplatform as rp
from riskplatform.reporting.model_points import headline
from riskplatform.studies import resume
from riskplatform.studies.experiment.points import selection, shortlist
from tests.block import policies
from tests.commands import figures, run

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

RIDERS = {
    "death": {"rider": "gmdb", "ratchet": True},
    "maturity": {"rider": "gmmb", "roll_up": 0.02},
    "withdrawal": {"rider": "gmwb", "withdrawal_rate": 0.2},
}
LAPSING = rp.Lapse(rate=0.06, dynamic=True)
STRATEGIES = {"unhedged": rp.Unhedged(), "delta": rp.Delta()}
MOVING = policies.MARKET.replace(
    variance={"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7},
    short_rate={"kappa": 0.05, "sigma": 0.01},
)


def random_policies(size, seed=1):
    """They differ in everything, and have up to five years to run."""
    stream = np.random.default_rng(seed)
    rows = []
    for number in range(size):
        product = list(RIDERS)[number % len(RIDERS)]
        base = round(1000 * stream.lognormal(0, 0.7), 2)
        account, in_stock = base * stream.uniform(0.6, 1.4), stream.random()
        own = {
            "id": f"P{number}",
            "product": product,
            "base": base,
            "balance": round(base * stream.uniform(0.4, 1), 2) * (product == "withdrawal"),
            "stock": round(account * in_stock, 2),
            "blend": round(account * (1 - in_stock), 2),
            "age": 55 + stream.integers(300) / 12,
            "duration": stream.integers(36) / 12,
            "term": int(stream.integers(4, 6)),
            "rider_fee": round(stream.uniform(0.005, 0.02), 4),
        }
        rows.append(policies.policy(**RIDERS[product], **own))
    return rows


def study(folder, rows, n_points, behaviour=LAPSING, paths=200, block=(), simulation=(), **tables):
    return policies.study(
        folder,
        rows,
        behaviour,
        block={"model_points": n_points, **dict(block)},
        valuation={"tolerance": 0.1},
        simulation={"paths": paths, "detail_paths": 0, **dict(simulation)},
        **{"strategies": STRATEGIES, "real_world": rp.RealWorld(equity_premium=0.04)} | tables,
    )


def without_points(written):
    return written.replace(block=written.block.replace(model_points=None, check_every_policy=False))


def numbers(result):
    return {key: value for key, value in result.as_dict().items() if key != "seconds"}


@pytest.fixture
def short_lists(monkeypatch):
    """A few hundred policies then take two rounds, as a large block does."""
    monkeypatch.setattr(shortlist, "SHORTEST_LIST", 60)
    monkeypatch.setattr(shortlist, "STEEPEST_CUT", 2)


def test_a_fourteenth_of_the_policies_give_the_tails_and_the_hedged_risk_of_all(tmp_path):
    """The proportion and the bounds are those of benchmarks/model_points.py."""
    written = study(tmp_path, random_policies(1140), 80, market=MOVING, paths=500)
    points, whole = rp.run_hedge(written), rp.run_hedge(without_points(written))
    sd = whole.cells["it", "unhedged"].sd.value
    for name, cell in whole.cells.items():
        for level in (70, 98):
            assert points.cells[name].cte[level].value == pytest.approx(cell.cte[level].value, abs=0.02 * sd)
        assert points.cells[name].sd.value == pytest.approx(cell.sd.value, rel=0.1)
    stated = points.as_dict()
    assert (stated["policies"], stated["model_points"]["count"]) == (1140, 80)
    assert [row["policies"] for row in stated["products"][:3]] == [380] * 3
    true_error = np.sqrt(np.mean((points.outcome.unhedged - whole.outcome.unhedged) ** 2)) / sd
    assert stated["model_points"]["error"] == pytest.approx(true_error, rel=0.3)  # three standard errors on 96 paths
    assert not any("model points" in warning for warning in points.warnings)


def test_the_stated_errors_are_those_of_a_plain_projection_of_every_policy(tmp_path, short_lists):
    rows = random_policies(150)
    factors, files = policies.scenario_files(tmp_path, n_paths=20, n_months=60, premium=0.03)
    world = {"generator": "files", "indices": files}
    result = rp.run_hedge(study(tmp_path, rows, 12, rp.Lapse(rate=0.1), real_world=world))
    losses = np.array([-policies.project(row, factors, lapse=0.1)[0].sum(axis=0) for row in rows])
    points = result.model_points
    of_points = points.portfolio.policies.count @ losses[points.rows_of_block]
    errors = of_points - losses.sum(axis=0)
    stated = result.as_dict()["model_points"]["unhedged"]["it"]
    assert -result.outcome.unhedged[0] == pytest.approx(of_points, rel=1e-5)
    assert (stated["paths"], stated["policies"]) == (20, 150)
    wanted = {
        "sd": losses.sum(axis=0).std(),
        "mean_error": errors.mean(),
        "mean_error_se": errors.std(ddof=1) / 20**0.5,
        "rms_error": np.sqrt(np.mean(errors**2)),
        "cte70_error": np.sort(of_points)[-6:].mean() - np.sort(losses.sum(axis=0))[-6:].mean(),
    }
    assert {key: stated[key] for key in wanted} == pytest.approx(wanted, abs=1e-3 * wanted["rms_error"])


def test_values_and_greeks_are_near_those_of_all_and_the_totals_are_equal(tmp_path):
    rows = random_policies(600)
    written = study(tmp_path, rows, 60)
    points, whole = rp.run_value(written), rp.run_value(without_points(written))
    assert points.net_liability == pytest.approx(whole.net_liability, abs=0.001 * whole.account)
    for greek in ("net_delta", "net_vega", "net_rho"):
        assert points.numbers()[greek] == pytest.approx(whole.numbers()[greek], rel=0.02)
    chosen = points.model_points.portfolio.policies
    assert chosen.count.min() > 0
    assert points.policy_table()["id"].to_list() == chosen.ids.tolist()
    for product in RIDERS:
        counts = chosen.count * (chosen.product == product)
        members = [row for row in rows if row["product"] == product]
        assert counts.sum() == pytest.approx(len(members))
        assert counts @ chosen.base == pytest.approx(sum(row["base"] for row in members))
        assert counts @ chosen.fund_values.sum(axis=1) == pytest.approx(
            sum(row["stock"] + row["blend"] for row in members)
        )
    surrender_values = [(row["stock"] + row["blend"]) * (1 - policies.CHARGES[int(row["duration"])]) for row in rows]
    assert points.model_points.portfolio.cash_surrender_value == pytest.approx(sum(surrender_values))


def test_capital_has_the_shocks_of_all_the_policies(tmp_path):
    written = study(tmp_path, random_policies(300), 45, strategies={"delta": rp.Delta()})
    points, whole = rp.run_capital(written), rp.run_capital(without_points(written))
    found, wanted = (result.cells["it", "delta"].solvency2 for result in (points, whole))
    assert found.total == pytest.approx(wanted.total, rel=0.02)
    assert found.rises == pytest.approx(wanted.rises, rel=0.1, abs=2e-4 * whole.account)  # more would be warned of
    assert points.cash_surrender_value == pytest.approx(whole.cash_surrender_value)
    for name in ("equity", "interest_up", "interest_down"):
        stated = points.model_points.shocks[name.replace("_", " ")]
        assert stated.mean == pytest.approx(getattr(wanted.rises, name), abs=4 * stated.sd / stated.paths**0.5)


def test_a_stress_states_the_error_in_each_shock(tmp_path):
    settings = {"shocks": {"fewer": {"lapses": 0.5}, "wise": {"optimal": 1}}, "markets": {"crash": {"equity": -0.3}}}
    written = study(tmp_path, random_policies(120), 36, paths=50, stress=settings)
    points = rp.run_stress(written)
    base, whole = LAPSING, without_points(written)
    for name, behaviour in {"fewer": base.replace(multiplier=0.5), "wise": rp.Optimal()}.items():
        before, after = (
            rp.run_value(whole.replace(behaviours={"it": each})).net_liability for each in (base, behaviour)
        )
        stated = points.model_points.shocks[name].mean_error
        true_error = points.shocks[name].net_liability - (after - before)
        assert true_error == pytest.approx(stated.value, abs=4 * stated.error)
    assert list(points.model_points.shocks) == ["fewer", "wise", "crash"]


def test_a_behaviour_that_needs_solves_is_checked_on_a_longer_list_unless_all_are_asked_for(tmp_path, short_lists):
    written = study(tmp_path, random_policies(210), 12, rp.Optimal())
    usual = rp.run_value(written).model_points
    assert "optimally, that error is" in headline(usual, written)
    assert usual.net_liability["it"].policies <= 24
    assert usual.net_liability["stand-in for it"].policies == 210
    assert usual.shocked == "stand-in for it"
    result = rp.run_value(written.replace(block=written.block.replace(check_every_policy=True)))
    stated = result.model_points.net_liability["it"]
    assert (stated.policies, result.model_points.shocked) == (210, "it")
    true_error = result.net_liability - rp.run_value(without_points(written)).net_liability
    assert true_error == pytest.approx(stated.mean_error.value, abs=4 * stated.mean_error.error)


def test_the_folder_has_a_study_of_the_points_that_gives_the_same_figures(tmp_path):
    written = study(tmp_path, random_policies(90), 20, block={"fee_multiplier": 1.5, "unit": "decimal"})
    result = rp.run_hedge(written)
    folder = rp.write_report(result, tmp_path / "out")
    again = rp.run_hedge(rp.load_study(folder / "model_points.toml"))
    assert again.outcome.pnl == pytest.approx(result.outcome.pnl, rel=1e-9)
    assert again.as_dict()["net_liability"] == pytest.approx(result.as_dict()["net_liability"], rel=1e-9)
    stored = rp.open_results(folder)
    assert stored.tables["model_points.csv"]["count"].sum() == pytest.approx(90)
    assert stored.summary["model_points"]["count"] == len(stored.tables["model_points.csv"]) == 20
    assert "20 model points, for 90 policies" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_run_chooses_its_points_once_and_every_job_gets_the_same(tmp_path, monkeypatch):
    chosen, choose = [], selection.choose_points
    monkeypatch.setattr(selection, "choose_points", lambda *given: chosen.append(choose(*given)) or chosen[-1])
    written = study(tmp_path, random_policies(60), 15, paths=50)
    varied = written.replace(variants={"dear": {"block": {"fee_multiplier": 2}}}, sweep={"block.penalty": (0, 0.2)})
    valued = rp.run_value(varied)
    assert len(chosen) == 1
    assert valued.as_dict()["variants"]["dear"]["model_points"]["net_liability"]["it"]["policies"] == 60
    rp.run_hedge(written)
    fair = rp.run_fair_fee(written)
    assert len(chosen) == 3
    assert all(np.array_equal(choice.points.counts, chosen[0].points.counts) for choice in chosen)
    assert fair.fair == pytest.approx(rp.run_fair_fee(without_points(written)).fair, rel=0.05)


def test_the_figures_are_the_same_on_any_workers_and_after_resuming(tmp_path, monkeypatch, short_lists):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    file = tmp_path / "block.toml"
    file.write_text(tomli_w.dumps(study(tmp_path, random_policies(200), 12).as_table()), encoding="utf-8")
    alone = figures(run("hedge", file, "--out", tmp_path / "alone", "--workers", "1"))
    monkeypatch.setattr("riskplatform.studies.experiment.points.cash.WORTH_FORKING", 0)
    assert figures(run("hedge", file, "--out", tmp_path / "forked", "--workers", "3")) == alone
    monkeypatch.setattr(resume, "SHORT_RUN", 0)
    with monkeypatch.context() as patch:
        patch.setattr("riskplatform.studies.experiment.points.check._add_up", interrupt)
        assert run("hedge", file, "--out", tmp_path / "out", "--workers", "1").exit_code == 130
    monkeypatch.setattr(shortlist, "_thin", interrupt)
    assert figures(run("hedge", file, "--out", tmp_path / "out", "--resume", "--workers", "1")) == alone


def test_room_for_every_policy_changes_nothing(tmp_path):
    written = study(tmp_path, random_policies(6), 6)
    found, wanted = numbers(rp.run_value(written)), numbers(rp.run_value(without_points(written)))
    points = found.pop("model_points")
    assert (points["count"], points["error"]) == (6, 0)
    assert found == wanted


def test_fewer_points_than_products_are_refused_and_as_many_are_warned_of(tmp_path):
    rows = random_policies(60)
    with pytest.raises(rp.InputError, match=r"block.model_points is 2, but the block has 3 products.*Raise it to 3"):
        rp.run_value(study(tmp_path, rows, 2))
    result = rp.run_hedge(study(tmp_path, rows, 3))
    assert sorted(result.model_points.portfolio.policies.product) == sorted(RIDERS)
    assert "account_by_product" in result.model_points.exact
    assert any("The 3 model points are too few" in warning for warning in result.warnings)


def test_copies_of_a_few_policies_are_matched_closely_whatever_their_counts(tmp_path, short_lists):
    """Some rows count nothing, as does the whole of one product, and one product has only empty accounts."""
    kinds = random_policies(9)
    for row in kinds[2::3]:
        row |= {"stock": 0, "blend": 0}
    kinds.append(kinds[0] | {"product": "closed"})
    counts = (0, 0.25, 1, 1000)
    rows = [
        row | {"id": f"{kind}-{copy}", "count": counts[copy % 4] * (row["product"] != "closed")}
        for copy in range(24)
        for kind, row in enumerate(kinds)
    ]
    written = study(tmp_path, rows, 30)
    points, whole = rp.run_value(written), rp.run_value(without_points(written))
    assert points.model_points.count <= 30
    assert points.as_dict()["policies"] == 240
    assert points.summary()["net_liability"].to_dict() == pytest.approx(
        whole.summary()["net_liability"].to_dict(), rel=1e-3
    )
    json.dumps(points.as_dict(), allow_nan=False)


@pytest.mark.parametrize("horizon", [0.04, 1.5])
def test_one_short_scenario_is_checked_as_far_as_it_goes(tmp_path, horizon):
    written = study(tmp_path, random_policies(60), 24, paths=1, simulation={"horizon": horizon})
    result = rp.run_hedge(written)
    stated = result.as_dict()["model_points"]
    assert (stated["unhedged"]["it"]["paths"], stated["error"]) == (1, None)
    assert stated["net_liability"]["it"]["sd"] > 0
    rp.write_report(result, tmp_path / "out")


def test_at_a_horizon_the_stated_errors_are_those_of_the_marked_pnl(tmp_path):
    _, files = policies.scenario_files(tmp_path, n_paths=20, n_months=24)
    world = {"generator": "files", "indices": files}
    written = study(tmp_path, random_policies(60), 12, simulation={"horizon": 1.5}, real_world=world)
    points, whole = rp.run_hedge(written), rp.run_hedge(without_points(written))
    misses = np.sqrt(np.mean((points.outcome.pnl - whole.outcome.pnl) ** 2, axis=1))
    stated = [check["it"].rms_error for check in (points.model_points.unhedged, points.model_points.hedged)]
    assert stated == pytest.approx(misses, rel=0.01)


def test_shocks_priced_on_coarser_grids_agree_with_a_valuation_under_each(tmp_path):
    settings = {"shocks": {"fewer": {"lapses": 0.5}}, "markets": {"fall": {"rates": -0.01}}}
    written = study(tmp_path, random_policies(2), None, paths=20, market=MOVING, stress=settings)
    written = written.replace(valuation={"behaviour": "it", "tolerance": 0.02})
    result = rp.run_stress(written)
    fewer = written.replace(behaviours={"it": LAPSING.replace(multiplier=0.5)})
    both = fewer.replace(market=MOVING.with_shifted_rates(-0.01))
    base, *shocked = (rp.run_value(each).net_liability for each in (written, fewer, both))
    allowed = 0.02 / 100 * written.portfolio.policies.base.sum()
    assert result.base.net_liability == pytest.approx(base, abs=allowed)
    changes = [result.shocks["fewer"].net_liability, result.markets["fall"].together["fewer"].net_liability]
    assert changes == pytest.approx(np.array(shocked) - base, abs=allowed)
