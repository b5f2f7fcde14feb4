import numpy as np
import pytest
from scipy.stats import norm

import riskplatform as rp
from riskplatform.generators.indices import index_scenarios
from riskplatform.inforce import Basis
from riskplatform.numerics.streams import PathChunk
from riskplatform.studies.experiment.block import BlockExperiment
from riskplatform.studies.experiment.block_tasks import Case
from riskplatform.studies.run import Run
from tests.block.policies import EVERY_RIDER, MARKET, alive, discount, one_fund, policy, project, scenario_files, study
from tests.cases import ODD_TERMS

pytestmark = ODD_TERMS

BASES = np.array([each["base"] * each["count"] for each in EVERY_RIDER])


def test_a_death_and_maturity_benefit_is_a_sum_of_puts_less_fees(tmp_path):
    def put(account, time):
        d = np.log(account / (1000 * discount(time))) / (0.2 * time**0.5)
        return 1000 * discount(time) * norm.cdf(0.1 * time**0.5 - d) - account * norm.cdf(-0.1 * time**0.5 - d)

    def liability(account):
        total, living = 0, alive(70.25, np.arange(40) / 12)
        for month in range(1, 40):
            account *= 1 - 0.006 / 12
            total += (living[month - 1] - living[month]) * put(account, month / 12)
            if month % 12 == 3:
                total, account = total - living[month] * 0.012 * account, account * (1 - 0.022)
        return total + living[39] * put(account, 39 / 12)

    found = rp.run_value(
        study(tmp_path, one_fund([policy("gmmb", death_benefit=True)]), valuation={"tolerance": 0.002})
    )
    assert found.net_liability == pytest.approx(liability(900), abs=0.02)
    assert found.error_estimate < 0.02
    assert found.deltas["a"].value == pytest.approx((liability(900.9) - liability(899.1)) / 0.002, rel=1e-3)
    assert found.deltas["b"].value == 0


@pytest.mark.parametrize(
    ("behaviour", "keys", "terms"),
    [
        (rp.Lapse(rate=0.1), {"lapse": 0.1}, {}),
        (rp.Partial(share=1.4), {"use": 1.4}, {"fees_per_year": 4, "fees_on": "base"}),
        (rp.Partial(share=0), {"use": 0}, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:In block.scenarios")
def test_the_projection_is_that_of_a_plain_loop_over_each_fund(tmp_path, behaviour, keys, terms):
    factors, files = scenario_files(tmp_path)
    found = rp.run_value(
        study(tmp_path, EVERY_RIDER, behaviour, block=terms | {"scenarios": files}, valuation={"engine": "monte-carlo"})
    )
    plain = np.array([-project(each, factors, **keys, **terms)[0].sum(axis=0) for each in EVERY_RIDER])
    assert found.by_policy.net_liability == pytest.approx(plain.mean(axis=1), abs=1e-6)
    assert found.by_policy.error == pytest.approx(plain.std(axis=1, ddof=1) / 40**0.5, abs=1e-4)
    assert found.standard_error == pytest.approx(plain.sum(axis=0).std(ddof=1) / 40**0.5)


@pytest.mark.parametrize(
    "behaviour",
    [
        rp.Static(),
        rp.Optimal(),
        rp.Lapse(table="vm-21"),
        rp.Mixture.of((0.5, rp.Moneyness()), (0.5, rp.Lapse(rate=0.2, dynamic=True))),
    ],
    ids=lambda each: each.kind,
)
def test_with_one_fund_the_solver_agrees_with_the_projection(tmp_path, behaviour):
    block, valuation = {"checked_policies": 12}, {"tolerance": 0.05}
    error = rp.run_value(
        study(tmp_path, one_fund(EVERY_RIDER), behaviour, block=block, valuation=valuation)
    ).breakdown.mix_error
    assert error.policies == 12
    assert abs(error.total.value) < 3 * error.total.error + 2e-4 < 1.5e-3
    assert abs(error.largest.value) < 4 * error.largest.error + 5e-4


@pytest.mark.parametrize("row", [0, 2, 5, 6, 8, 10, 11])
def test_a_policy_is_worth_the_same_as_a_single_contract(tmp_path, row):
    funds = {"stock": rp.FundMix(mix={"a": 1}), "blend": rp.FundMix(mix={"b": 1})}
    written = study(tmp_path, one_fund([EVERY_RIDER[row] | {"count": 1}]), block={"funds": funds})
    found = rp.run_value(written)
    alone = rp.run_price(
        rp.Study(
            contract=written.portfolio.contract(0),
            market=MARKET.lead,
            valuation={"behaviour": "static", "tolerance": 0.02},
        )
    )
    assert (found.net_liability, found.value) == pytest.approx((alone.net_liability, alone.value), abs=0.4)


def test_optimal_behaviour_is_worth_the_most_and_at_least_the_surrender_value(tmp_path):
    rules = rp.Optimal(), rp.Static(), rp.Partial(deferral=3)
    best, *others = (
        rp.run_value(study(tmp_path, EVERY_RIDER, each, valuation={"tolerance": 0.1})).by_policy.value for each in rules
    )
    cash = [
        (each["stock"] + each["blend"]) * each["count"] * (0.94 + 0.01 * int(each["duration"])) for each in EVERY_RIDER
    ]
    assert (best > np.max([*others, cash], axis=0) - 2e-4 * BASES).all()


def test_greeks_are_the_slopes_of_the_solved_values(tmp_path):
    written = study(tmp_path, EVERY_RIDER[2:], rp.Lapse(rate=0.1), valuation={"tolerance": 0.01})
    found, experiment = rp.run_value(written).by_policy, BlockExperiment(written, Run(written, None), 1)
    plain = Case(rp.Lapse(rate=0.1), experiment.basis)

    def slope(case, move):
        up, down = experiment.solve([case(move), case(-move)], "")
        return (up.net_liability - down.net_liability) / (2 * move)

    def shifted(key):
        return lambda move: plain._replace(basis=plain.basis._replace(curve=plain.basis.curve.shifted(key, move)))

    assert found.delta[1] == pytest.approx(
        slope(lambda move: plain._replace(index_multiples=np.array([1, 1 + move])), 0.02), abs=0.5
    )
    assert found.rho[3] == pytest.approx(slope(shifted(3), 0.002), abs=8)
    assert found.rho.sum(axis=0) == pytest.approx(
        slope(lambda move: plain._replace(basis=Basis.of(MARKET.with_shifted_rates(move))), 0.002), rel=0.01
    )
    assert found.vega == pytest.approx(
        slope(lambda move: plain._replace(basis=Basis.of(MARKET.with_higher_volatility(move))), 0.01), abs=3
    )


def test_projected_greeks_and_value_agree_with_solved_ones(tmp_path):
    policies, settings = [EVERY_RIDER[6], EVERY_RIDER[6] | {"age": 80}], {"simulation": {"paths": 4000}}
    solved = rp.run_value(study(tmp_path, policies))
    sampled = rp.run_value(study(tmp_path, policies, valuation={"engine": "monte-carlo"}, **settings))
    for name in ("deltas", "rhos"):
        for key, each in getattr(sampled, name).items():
            assert getattr(solved, name)[key].value == pytest.approx(
                each.value, abs=4 * each.error + 0.01 * abs(each.value) + 1e-4 * abs(solved.numbers()["net_rho"])
            )
    assert solved.value - solved.net_liability == pytest.approx(sampled.value - sampled.net_liability, abs=1)


def among_others_and_doubled_among_few(folder, tolerance):
    """Return the figures of all the policies, and those of every third at twice its size."""
    doubled = [
        each | {key: 2 * each[key] for key in ("base", "balance", "stock", "blend")} for each in EVERY_RIDER[::-3]
    ]
    return (
        rp.run_value(study(folder, policies, valuation={"tolerance": tolerance}), workers=workers).by_policy
        for policies, workers in ((EVERY_RIDER, 2), (doubled, 1))
    )


def test_on_monthly_steps_a_policy_depends_on_no_other_and_scales_with_its_size(tmp_path):
    whole, part = among_others_and_doubled_among_few(tmp_path, tolerance=0.01)
    assert part.net_liability == pytest.approx(2 * whole.net_liability[::-3], abs=1e-4 * 2000)
    assert part.delta == pytest.approx(2 * whole.delta[:, ::-3], rel=1e-3, abs=0.01)


def test_on_longer_steps_other_policies_move_its_figures_by_less_than_their_errors(tmp_path):
    whole, part = among_others_and_doubled_among_few(tmp_path, tolerance=0.05)
    assert (np.abs(part.net_liability - 2 * whole.net_liability[::-3]) <= part.error).all()
    assert (np.abs(part.delta - 2 * whole.delta[:, ::-3]) <= part.delta_error).all()


def test_paths_of_the_indices_have_the_markets_covariance_and_premia_by_beta():
    market = rp.Indices(
        names=("a", "b", "c"),
        volatility=(0.2, 0.1, 0.3),
        correlation=((1, 0.5, -0.2), (0.5, 1, 0.4), (-0.2, 0.4, 1)),
        rate=0.02,
    )
    *_, last = index_scenarios(rp.RealWorld(equity_premium=0.1), market, np.arange(3) / 2, 40_000).states(
        PathChunk(0, 40_000, 1)
    )
    assert np.cov(np.log(last.index)) == pytest.approx(market.covariance, abs=1.5e-3)
    assert np.log(last.index.mean(axis=1)) == pytest.approx(0.02 + 0.1 * np.array([1, 0.25, -0.3]), abs=4e-3)


def test_the_safe_records_of_gan_and_valdez_are_met(real_data):
    folder = real_data / "inforce"
    written = rp.load_study("gan-valdez", [f"block.file={folder / 'inforce_38.csv'}", f"block.data={folder}"])
    theirs = {int(row[0]): row[-1] for row in np.loadtxt(folder / "fmv_seriatim_38.csv", delimiter=",", skiprows=1)}
    safe = 160001, 70001, 70002, 120001, 120002, 130001, 20001, 20002, 80001
    for engine, share in (("monte-carlo", 0.005), ("pde", 0.03)):
        table = rp.run_value(written.with_keys({"valuation.engine": engine})).policy_table()
        ours = {int(id_): (liability, base) for id_, liability, base in table["id", "net_liability", "base"].rows()}
        for record in safe:
            assert ours[record][0] == pytest.approx(theirs[record], abs=share * ours[record][1])


def test_a_projection_on_one_path_is_refused(tmp_path):
    alone = study(tmp_path, EVERY_RIDER[:1], valuation={"engine": "monte-carlo"}, simulation={"paths": 1})
    with pytest.raises(rp.InputError, match="two or more"):
        rp.run_value(alone)


def test_the_best_dollar_for_dollar_withdrawals_of_unlike_policies_are_those_that_the_projection_pays(tmp_path):
    policies = [each for each in EVERY_RIDER if each["rider"] == "gmwb"]
    policies += [policy("gmwb", withdrawal_rate=0.2, balance=1000, duration=0, term=4.5)]
    block = {"excess": "dollar-for-dollar", "checked_policies": len(policies)}
    written = study(tmp_path, one_fund(policies), rp.Optimal(), block=block, valuation={"tolerance": 0.1})
    error = rp.run_value(written, workers=1).breakdown.mix_error
    assert abs(error.total.value) < 3 * error.total.error < 1e-3
    assert abs(error.largest.value) < 4 * error.largest.error
