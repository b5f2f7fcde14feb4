"""The monthly solver as a contract's engine, against closed forms and the general solver."""

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import choose_engine

MAKEHAM = (0.00022, 2.7e-6, 1.124)
LIFE = {"premium": 1000, "age": 78, "mortality": rp.Mortality(makeham=MAKEHAM)}
CHARGES = rp.Surrender(charges=(0.05, 0.03, 0.01))
YEARLY_FEE = rp.Fee(rate=0.02, management=0.01, per_year=1)

HESTON = rp.Heston(rate=0.03, v0=0.06, kappa=1.2, theta=0.04, sigma=0.4, rho=-0.7)
HULL_WHITE = rp.BlackScholes(
    curve=rp.Curve(terms=(1, 10), rates=(0.01, 0.035)),
    volatility=0.18,
    short_rate=rp.HullWhite(kappa=0.1, sigma=0.015, rho=0.3),
)
JUMPS = rp.Jumps(intensity=0.4, mean=-0.12, volatility=0.15)

CONTRACTS = {
    "continuous fees and roll-up": rp.GMMB(
        maturity=3,
        account=930,
        roll_up=0.03,
        death_benefit=True,
        fee=rp.Fee(rate=[[0, 0.03], [2, 0.01]], management=0.01),
        **LIFE,
    ),
    "short first and last months": rp.GMMB(
        maturity=2.3, duration=1.37, ratchet=True, account=900, fee=YEARLY_FEE, **LIFE
    ),
    "renewals": rp.GMAB(maturity=3, term=1.5, fee=rp.Fee(rate=0.03, per_year=4, on="base"), **LIFE),
    "an annuity": rp.GMIB(maturity=3, ratchet=True, annuity_rate=0.035, fee=YEARLY_FEE, **LIFE),
    "quarterly withdrawals": rp.GMWB(
        withdrawal=rp.Withdrawal(rate=1 / 3, per_year=4), account=800, fee=YEARLY_FEE, **LIFE
    ),
    "a ratcheting balance": rp.GMWB(withdrawal=rp.Withdrawal(rate=0.25), ratchet=True, fee=YEARLY_FEE, **LIFE),
    "lifetime withdrawals": rp.GLWB(
        maturity=5, withdrawal=rp.Withdrawal(rate=0.25), ratchet=True, fee=YEARLY_FEE, **LIFE
    ),
}
FIGURES = ("value", "net_liability", "delta", "net_delta", "gamma", "vega", "net_vega", "rho", "net_rho")


def valued(contract, market, behaviour, engine, tolerance=0.02, surrenders="continuous"):
    valuation = {"behaviour": "holder", "engine": engine, "tolerance": tolerance, "surrenders": surrenders}
    return rp.run_value(
        rp.Study(contract=contract, market=market, behaviours={"holder": behaviour}, valuation=valuation)
    ).figures()


def assert_within_stated_errors(first, second, figures=FIGURES):
    for name in figures:
        allowed = sum(result.get(f"{name}_error", result["error_estimate"]) for result in (first, second))
        assert first[name] == pytest.approx(second[name], abs=allowed), name


@pytest.mark.parametrize(
    "market",
    [
        HESTON.replace(jumps=JUMPS, short_rate=rp.HullWhite(kappa=0.05, sigma=0.01)),
        HESTON.replace(v0=0.02, kappa=0.8, theta=0.05, sigma=0.7),  # the Feller condition is far from holding
        HESTON.replace(v0=0.16, sigma=0.0),
        HESTON.replace(kappa=0.0, sigma=0.1, rho=-0.5),
        HULL_WHITE,
        HULL_WHITE.replace(short_rate=rp.HullWhite(kappa=0.0, sigma=0.012, rho=-0.5)),
        rp.BlackScholes(rate=0.02, volatility=0.1, short_rate=rp.HullWhite(kappa=0.3, theta=0.05, sigma=0.02)),
        rp.BlackScholes(rate=0.03, volatility=0.12, jumps=JUMPS),
    ],
    ids=["all", "feller", "known variance", "variance that wanders", "rates", "rates that wander", "vasicek", "jumps"],
)
def test_a_maturity_benefit_is_the_closed_forms_put_times_the_chance_of_living(market):
    terms = {"maturity": 12, "guarantee": 1100, "surrender": rp.Surrender(allowed=False)}
    put = valued(rp.GMMB(premium=1000, **terms), market, rp.Static(), "analytic")
    a, b, c = MAKEHAM
    alive = np.exp(-a * 12 - b * c**78 * (c**12 - 1) / np.log(c))
    solved = valued(rp.GMMB(**terms, **LIFE), market, rp.Static(), "monthly", tolerance=0.01)
    for name in ("net_liability", "net_delta", "gamma", "net_vega", "net_rho"):
        error = solved.get(f"{name}_error", solved["error_estimate"])
        assert solved[name] == pytest.approx(alive * put[name], abs=error), name
    assert solved["error_estimate"] <= 0.1


@pytest.mark.parametrize(
    ("name", "market", "surrenders"),
    [
        ("continuous fees and roll-up", HESTON, "continuous"),
        ("short first and last months", HESTON, "monthly"),
        ("short first and last months", HULL_WHITE, "continuous"),
        ("renewals", HULL_WHITE, "continuous"),
        ("an annuity", HULL_WHITE, "continuous"),
        ("quarterly withdrawals", HESTON, "continuous"),
        ("a ratcheting balance", HULL_WHITE, "monthly"),
        ("lifetime withdrawals", HESTON, "continuous"),
        ("lifetime withdrawals", HULL_WHITE, "monthly"),
    ],
    ids=lambda given: getattr(given, "model", given),
)
def test_lapses_agree_with_the_general_solver(name, market, surrenders):
    problem = CONTRACTS[name].replace(surrender=CHARGES), market, rp.Lapse(rate=0.12, dynamic=True)
    assert_within_stated_errors(*(valued(*problem, engine, surrenders=surrenders) for engine in ("monthly", "pde")))


@pytest.mark.parametrize("surrenders", ["continuous", "monthly"])
@pytest.mark.parametrize("name", ["continuous fees and roll-up", "lifetime withdrawals"])
def test_steps_of_several_months_agree_with_the_general_solver_despite_heavy_deaths_and_lapses(name, surrenders):
    contract = CONTRACTS[name].replace(maturity=12, duration=0.5, surrender=CHARGES)
    problem = contract, HULL_WHITE.replace(short_rate=None), rp.Lapse(rate=(0.05, 0.3, 0.1), dynamic=True)
    coarse = valued(*problem, "monthly", tolerance=0.05, surrenders=surrenders)
    assert_within_stated_errors(coarse, valued(*problem, "pde", tolerance=0.002, surrenders=surrenders))


@pytest.mark.parametrize(
    ("name", "behaviour", "market"),
    [
        ("continuous fees and roll-up", rp.Optimal(), HESTON),
        ("lifetime withdrawals", rp.Optimal(), HULL_WHITE),
        ("renewals", rp.PartlyRational(when_optimal=1.0, otherwise=0.05), HULL_WHITE),
        ("lifetime withdrawals", rp.Moneyness(), HULL_WHITE),
    ],
    ids=["optimal surrender", "optimal withdrawals", "partly rational", "withdrawals by moneyness"],
)
def test_rules_that_respond_to_the_market_agree_with_the_general_solver(name, behaviour, market):
    contract = CONTRACTS[name].replace(surrender=CHARGES)
    assert_within_stated_errors(*(valued(contract, market, behaviour, engine) for engine in ("monthly", "pde")))


def test_the_surface_and_the_surrender_region_are_the_general_solvers():
    contract = CONTRACTS["continuous fees and roll-up"].replace(surrender=CHARGES)
    monthly, general = (rp.value(contract, HESTON, engine=engine, tolerance=0.02) for engine in ("monthly", "pde"))
    points = np.array([700.0, 1000.0, 1150.0])[:, None], np.array([0.01, 0.06, 0.15])
    ours, theirs = (result.surface.read(1.5, *points) for result in (monthly, general))
    assert ours.level == pytest.approx(theirs.level, abs=1.5)  # both tables are linear between their variances
    assert ours.by_account == pytest.approx(theirs.by_account, abs=0.01)
    (ours,), (theirs,) = (result.surrender_region.intervals(1.0) for result in (monthly, general))
    assert ours[0] == pytest.approx(theirs[0], rel=0.03)


def test_the_map_of_withdrawals_is_the_general_solvers():
    contract = rp.GMWB(withdrawal=rp.Withdrawal(rate=0.25, penalty=0.1), fee=YEARLY_FEE, surrender=CHARGES, **LIFE)
    market = HULL_WHITE.replace(short_rate=None)
    study = rp.Study(contract=contract, market=market, valuation={"tolerance": 0.05, "surrenders": "monthly"})
    monthly, general = (rp.run_value(study.with_keys({"valuation.engine": name})) for name in ("monthly", "pde"))
    assert_within_stated_errors(monthly.figures(), general.figures(), ["value"])
    assert monthly.withdrawal_map.times.tolist() == general.withdrawal_map.times.tolist()
    agree = np.abs(monthly.withdrawal_map.amounts - general.withdrawal_map.amounts) < 25
    assert agree.mean() > 0.9


@pytest.mark.parametrize("steps_per_year", [4, 52])
def test_a_hedge_has_the_same_pnl_on_either_solvers_surface(steps_per_year):
    study = rp.Study(
        contract=CONTRACTS["lifetime withdrawals"].replace(maturity=3, surrender=CHARGES),
        market=HULL_WHITE,
        behaviours={"lapsing": rp.Lapse(rate=0.1, dynamic=True)},
        strategies={"hedge": rp.Greeks(match=("delta", "rho"))},
        valuation={"behaviour": "lapsing", "tolerance": 0.02},
        simulation={"paths": 300, "steps_per_year": steps_per_year, "detail_paths": 0},
    )
    monthly, general = (rp.run_hedge(study.with_keys({"valuation.engine": name})) for name in ("monthly", "pde"))
    gaps = monthly.outcome.pnl - general.outcome.pnl
    assert np.sqrt(np.mean(gaps**2)) < 0.001 * LIFE["premium"]  # the manual's bound for a block against a contract
    assert monthly.outcome.pnl.std() == pytest.approx(general.outcome.pnl.std(), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "market", "engine"),
    [
        ({}, HESTON, "monthly"),
        ({}, HULL_WHITE, "monthly"),
        ({}, rp.BlackScholes(rate=0.03, volatility=0.2), "pde"),
        ({"fee": rp.Fee(rate=0.01, vix=0.05)}, HESTON, "pde"),
        ({"fee": rp.Fee(rate=0.01, per_year=52)}, HESTON, "pde"),
        ({"fee": rp.Fee(rate=[[0, 0.02], [1.3, 0.01]])}, HESTON, "pde"),
        ({"account": 9000}, HESTON, "pde"),
        ({}, HESTON.replace(kappa=0.3, rho=0.5), "pde"),
        ({}, HESTON.replace(kappa=0.01), "pde"),
    ],
)
def test_it_is_chosen_where_a_factor_moves_and_it_can_take_the_contract(changes, market, engine):
    contract = CONTRACTS["lifetime withdrawals"].replace(**changes)
    assert choose_engine("auto", Problem(contract, market, rp.Static(), tolerance=0.02)).name == engine


def test_naming_it_for_a_contract_that_it_cannot_take_gives_the_reason_and_another_engine():
    contract = CONTRACTS["lifetime withdrawals"].replace(fee=rp.Fee(rate=0.01, per_year=52))
    with pytest.raises(rp.InputError, match=r"whole months since issue\. Use 'pde'"):
        rp.value(contract, HESTON, engine="monthly")
