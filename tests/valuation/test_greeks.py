"""Every Greek is the derivative of the figure that is reported, to within its own error estimate."""

from random import Random

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.studies.experiment.block import BlockExperiment
from riskplatform.studies.run import Run
from tests.block import policies as block
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, MERTON, gmmb
from tests.properties import examples

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

LIVES = rp.Mortality(makeham=(0.00022, 2.7e-6, 1.124))
CHARGES = rp.Surrender(charges=(0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01))
BEHAVIOURS = [
    rp.Optimal(),
    rp.Optimal(),
    rp.Static(),
    rp.Lapse(rate=0.08, dynamic=True),
    rp.Lapse(table="vm-21"),
    rp.PartlyRational(when_optimal=1.0, otherwise=0.03),
    rp.Mixture.of((0.4, rp.Optimal()), (0.6, rp.Lapse(rate=0.05))),
]


def assert_slope(greek, error, figure, step, name):
    """`figure` gives a level and its error after a bump. The difference's own error is taken from halving the step,
    and from a share of the levels' errors: most of those cancel."""
    levels, errors = np.array([figure(size * step) for size in (-1, -0.5, 0.5, 1)]).T
    wide, narrow = (levels[3] - levels[0]) / (2 * step), (levels[2] - levels[1]) / step
    doubt = abs(wide - narrow) + 0.25 * errors.max() / step
    assert greek == pytest.approx(narrow, abs=error + doubt + 1e-9), name


def random_contract(random):
    terms = {
        "premium": 100,
        "account": random.uniform(75, 115),
        "maturity": random.choice([2, 3, 4]),
        "age": random.uniform(60, 80),
        "mortality": LIVES,
        "ratchet": random.random() < 0.4,
        "fee": rp.Fee(rate=random.uniform(0.005, 0.03), management=random.choice([0, 0.02, 0.03])),
        "surrender": CHARGES,
    }
    rider, own = random.choice(
        [
            (rp.GMMB, {}),
            (rp.GMDB, {}),
            (rp.GMAB, {"term": 1}),
            (rp.GMIB, {"annuity_rate": 0.03}),
            (rp.GMWB, {"withdrawal": rp.Withdrawal(rate=0.25, penalty=0.1), "ratchet": False}),
            (rp.GLWB, {"withdrawal": rp.Withdrawal(rate=0.3)}),
        ]
    )
    return rider(**terms | own)


@pytest.mark.parametrize("seed", range(examples(8)))
def test_a_contracts_greeks_match_solving_again_with_a_bump(seed):
    random = Random(seed)
    contract, behaviour = random_contract(random), random.choice(BEHAVIOURS)
    smaller_grids = [] if contract.rider == "gmwb" else [BLACK_SCHOLES_HULL_WHITE, HESTON]
    market = random.choice([BLACK_SCHOLES, MERTON, *smaller_grids])
    found = rp.value(contract, market, behaviour=behaviour, tolerance=0.03)

    prices = {}

    def price(name, step):
        if (name, step) not in prices:
            account = contract.replace(account=contract.account + step * (name == "delta"))
            moved = market.with_shifted_rates(step) if name == "rho" else market
            moved = market.with_volatility(market.volatility_today + step) if name == "vega" else moved
            prices[name, step] = rp.run_price(found.study.replace(contract=account, market=moved))
        return prices[name, step]

    for name, step in (("delta", 4), ("vega", 0.02), ("rho", 0.004)):
        for greek, level in ((name, "value"), (f"net_{name}", "net_liability")):

            def figure(size, name=name, level=level):
                return getattr(price(name, size), level), price(name, size).error_estimate

            assert_slope(getattr(found, greek), found.greek_errors[greek], figure, step, greek)

    def gamma_figure(size):
        moved = rp.value(contract.replace(account=contract.account + size), market, behaviour=behaviour, tolerance=0.03)
        return moved.delta, moved.greek_errors["delta"]

    if not market.factor and not market.short_rate:
        assert_slope(found.gamma, found.greek_errors["gamma"], gamma_figure, 4, "gamma")


@pytest.mark.parametrize("seed", range(examples(8)))
def test_a_blocks_greeks_match_solving_again_with_a_bump(tmp_path, seed):
    random = Random(seed)
    policies = [each | {"management_fee": random.choice([0, 0.02])} for each in random.sample(block.EVERY_RIDER, 2)]
    behaviour, market = random.choice(BEHAVIOURS), block.MARKET
    key_terms, key = (1, 2, 3, 5, 7, 10, 20, 30), random.randrange(4)

    def figure(**changes):
        study = block.study(tmp_path, changes.get("policies", policies), behaviour, changes.get("market", market))
        price = BlockExperiment(study, Run(study, None), 1).price(behaviour)
        return price.net_liability, price.error_estimate

    def index_a(move):
        moved = [p | {"stock": p["stock"] * (1 + move), "blend": p["blend"] * (1 + 0.3 * move)} for p in policies]
        return figure(policies=moved)

    def key_rate(shift):
        terms = np.arange(1, 12 * 60) / 12
        rates = [block.CURVE.accrued(term) / term for term in terms] + shift * np.interp(
            terms, key_terms, np.eye(8)[key]
        )
        return figure(market=market.replace(curve=rp.Curve(terms=terms.tolist(), rates=rates.tolist())))

    found = rp.run_value(block.study(tmp_path, policies, behaviour, market))
    fields = found.figures()
    assert_slope(found.deltas["a"].value, found.delta_errors["a"], index_a, 0.03, "delta")
    assert_slope(
        found.net_vega, found.vega_error, lambda v: figure(market=market.with_volatility(0.2 + v)), 0.02, "vega"
    )
    assert_slope(
        fields["net_rho"], fields["net_rho_error"], lambda r: figure(market=market.with_shifted_rates(r)), 0.004, "rho"
    )
    assert_slope(found.rhos[key_terms[key]].value, found.rho_errors[key_terms[key]], key_rate, 0.004, "key-rate rho")


@pytest.mark.parametrize("engine", ["pde", "monte-carlo"])
def test_an_optimal_holder_who_pays_a_management_fee_decides_afresh_in_a_blocks_greeks(tmp_path, engine):
    """With the decisions held still, this policy's rho is over 15% too small."""
    terms = {"withdrawal_rate": 0.1, "bonus": 0.1, "ratchet": True, "management_fee": 0.04, "age": 60, "term": 16}
    policies = block.one_fund([block.policy("glwb", **terms)])

    def value(shift=0.0, engine="pde"):
        market, valuation = block.MARKET.with_shifted_rates(shift), {"engine": engine}
        study = block.study(tmp_path, policies, rp.Optimal(), market, valuation=valuation, simulation={"paths": 4000})
        return rp.run_value(study)

    expected = (value(0.001).net_liability - value(-0.001).net_liability) / 0.002
    found = value(engine=engine).figures()
    noise = 3 * np.linalg.norm([error or 0 for error in found["rhos_se"].values()])
    assert found["net_rho"] == pytest.approx(expected, abs=0.01 * abs(expected) + noise)


def test_the_vega_of_a_calm_policy_near_its_end_is_black_and_scholess(tmp_path):
    market = rp.BlackScholes(rate=0.01, volatility=0.03)
    policy = block.policy("gmmb", duration=4.5, term=5, stock=1000, blend=0, rider_fee=0, management_fee=0, age=30)
    funds = {name: rp.FundMix(mix={"index": 1}) for name in block.FUNDS}
    found = rp.run_value(block.study(tmp_path, [policy], None, market, {"funds": funds}, {"tolerance": 0.05}))
    spread = 0.03 * np.sqrt(0.5)
    density = np.exp(-((0.005 / spread + spread / 2) ** 2) / 2) / np.sqrt(2 * np.pi)
    expected = 1000 * density * np.sqrt(0.5) * block.alive(30, 0.5)
    assert found.net_vega == pytest.approx(expected, abs=found.vega_error)
    assert found.vega_error < 0.03 * expected


@pytest.mark.parametrize("tolerance", [0.02, 0.008])
def test_the_rho_of_a_ratcheting_income_benefit_under_hull_white(tolerance):
    """An independent Monte Carlo simulation gives −759.3."""
    market = rp.BlackScholes(rate=0.03, volatility=0.18, short_rate=rp.HullWhite(kappa=0.08, sigma=0.012, rho=0.3))
    terms = {"ratchet": True, "annuity_rate": 0.03, "fee": rp.Fee(rate=0.01), "surrender": CHARGES}
    contract = rp.GMIB(premium=100, maturity=10, age=58, mortality=LIVES, **terms)
    found = rp.value(contract, market, behaviour=rp.Lapse(rate=0.06, dynamic=True), tolerance=tolerance)
    assert found.net_rho == pytest.approx(-759.3, abs=3)


@pytest.mark.parametrize("engine", ["pde", "ctmc", "integral", "ctmc-bermudan", "monte-carlo"])
def test_each_engines_greeks_agree_with_the_finest_within_their_errors(engine):
    contract = gmmb(3, rate=0.03, charge_rate=0.01)
    best = rp.value(contract, BLACK_SCHOLES, engine="pde", tolerance=0.0002)
    found = rp.value(contract, BLACK_SCHOLES, engine=engine, tolerance=0.5 if engine == "monte-carlo" else 0.005)
    for name, error in found.greek_errors.items():
        assert getattr(found, name) == pytest.approx(getattr(best, name), abs=error + best.greek_errors[name]), name
