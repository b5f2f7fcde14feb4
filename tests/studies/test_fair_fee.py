import pytest

import riskplatform as rp
from tests import oracles
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, gmmb


@pytest.mark.parametrize(
    ("contract", "market", "key", "expected", "tolerance"),
    [
        (gmmb(15), BLACK_SCHOLES, "rate", 0.009094, 1e-5),
        (gmmb(vix_squared=0.15), HESTON, "rate", 0.010036, 1e-5),
        (gmmb(), HESTON, "vix_squared", 0.4345, 4e-4),
        (gmmb(), BLACK_SCHOLES, "amount", 2.032, 0.002),
    ],
)
def test_published_fair_fees_without_surrender(contract, market, key, expected, tolerance):
    result = rp.fair_fee(contract, market, solve=f"contract.fee.{key}", behaviour="static")
    assert result.fair == pytest.approx(expected, abs=tolerance)


def test_the_default_study_charges_its_fair_fee():
    study = rp.load_study()
    assert (study.market, study.contract) == (HESTON_HULL_WHITE, gmmb(15, rate=0.0286, charge_rate=0.005))
    assert rp.run_fair_fee(study).fair == pytest.approx(0.0286, abs=4e-5)


@pytest.mark.parametrize(
    ("market", "tolerance"),
    [
        (rp.Heston(rate=0.02, v0=0.0625, kappa=2, theta=0.0625, sigma=0.01, rho=0), 0.5),
        (rp.BlackScholes(rate=0.02, volatility=0.25, short_rate=rp.HullWhite(kappa=0.5, sigma=0.0001)), 0.02),
    ],
)
def test_with_a_factor_that_hardly_moves_the_boundary_reaches_the_premium_at_black_and_scholess_fee(market, tolerance):
    result = rp.fair_fee(gmmb(15), market, tolerance=tolerance)
    assert result.touches
    assert result.error_estimate < 0.03 * result.fair
    assert oracles.boundary_today(100, 15, result.fair - result.error_estimate, 0.02, 0.25, 200) > 100
    assert oracles.boundary_today(100, 15, result.fair + result.error_estimate, 0.02, 0.25, 200) < 100


@pytest.mark.filterwarnings("ignore:.*unusually large")
def test_no_fee_is_fair_if_wild_rates_make_the_guarantee_alone_worth_nearly_the_premium():
    rates = rp.HullWhite(kappa=0.5, theta=0.02, sigma=0.11, rho=0.75)
    with pytest.raises(rp.NoFairFee, match="Even at 1 it is best to stay"):
        rp.fair_fee(gmmb(15), rp.BlackScholes(rate=0.02, volatility=0.25, short_rate=rates))


@pytest.mark.parametrize(("term", "rate", "volatility"), [(10, 0.03, 0.165), (15, 0.02, 0.25), (3, 0.05, 0.2)])
def test_with_no_charge_the_fair_fee_brings_the_boundary_to_the_premium(term, rate, volatility):
    result = rp.fair_fee(gmmb(term), rp.BlackScholes(rate=rate, volatility=volatility))
    assert result.touches
    assert result.error_estimate < 0.001 * result.fair
    lower, higher = result.fair - result.error_estimate, result.fair + result.error_estimate
    assert oracles.boundary_today(100, term, lower, rate, volatility, 400) > 100
    assert oracles.boundary_today(100, term, higher, rate, volatility, 400) < 100


def test_a_management_fee_takes_its_part_of_the_fee_at_which_everyone_leaves():
    plain, managed = (rp.fair_fee(gmmb(management=m), BLACK_SCHOLES).fair for m in (0, 0.01))
    assert managed == pytest.approx(plain - 0.01, abs=1e-4)


@pytest.mark.parametrize("behaviour", ["static", "optimal"])
@pytest.mark.parametrize("rate", [0.0, -0.01])
def test_no_fee_is_fair_if_the_guarantee_alone_is_worth_the_premium(behaviour, rate):
    with pytest.raises(rp.NoFairFee, match=r"No contract\.fee\.rate is fair"):
        rp.fair_fee(gmmb(), BLACK_SCHOLES.replace(rate=rate), behaviour=behaviour)


def test_no_fee_is_fair_if_the_other_fees_already_overpay():
    with pytest.raises(rp.NoFairFee, match="never rises above zero"):
        rp.fair_fee(gmmb(vix_squared=1), BLACK_SCHOLES, behaviour="static")


def test_no_fee_is_fair_if_it_stops_at_the_premium_so_that_the_boundary_never_gets_there():
    with pytest.raises(rp.NoFairFee):
        rp.fair_fee(gmmb(below=100), BLACK_SCHOLES)


def test_the_year_of_a_step_can_be_solved_for():
    year = rp.fair_fee(
        gmmb(rate=[[0, 0.03], [5, 0]]), BLACK_SCHOLES, solve="contract.fee.rate.1.0", behaviour="static"
    ).fair
    assert oracles.held_to_maturity(100, 100, 10, 0.003 * year, 0.03, 0.2) == pytest.approx(100, abs=1e-6)


def test_no_guarantee_needs_no_fee():
    assert rp.fair_fee(gmmb(guarantee=0), BLACK_SCHOLES).fair == 0


@pytest.mark.parametrize("key", ["contract.guarantee", "contract.fee.rate.1.1"])
def test_any_number_can_be_solved_for(key):
    fair = rp.fair_fee(gmmb(rate=[[0, 0.01], [5, 0.01]]), BLACK_SCHOLES, solve=key, behaviour="static").fair
    guarantee, fee = (fair, 0.01) if key.endswith("guarantee") else (100, (0.01 + fair) / 2)
    assert oracles.held_to_maturity(100, guarantee, 10, fee, 0.03, 0.2) == pytest.approx(100, abs=1e-6)


@pytest.mark.parametrize(
    ("key", "complaint"),
    [
        ("contract.fee.rat", "Did you mean rate"),
        ("contract.fee.rate", "is a list"),
        ("contract.fee", "not a number"),
        ("simulation.paths", "under contract or market"),
    ],
)
def test_a_key_that_cannot_be_solved_for_is_refused(key, complaint):
    with pytest.raises(rp.InputError, match=complaint):
        rp.fair_fee(gmmb(rate=[[0, 0.01]]), BLACK_SCHOLES, solve=key)


def test_fair_pairs_are_mackay_vachon_and_cuis():
    over = "contract.fee.vix_squared", [0.15, 0.3, 0.6]
    found = rp.fair_fee(gmmb(), HESTON, behaviour="static", over=over)
    assert [pair.fair for pair in found.pairs] == [
        pytest.approx(0.010036, abs=2e-6),
        pytest.approx(0.004741, abs=2e-6),
        None,
    ]


def test_pairs_are_found_even_if_the_study_as_written_has_no_fair_fee():
    with pytest.warns(rp.StudyWarning, match="headline is for contract.guarantee = 100"):
        found = rp.fair_fee(
            gmmb(15, guarantee=200), BLACK_SCHOLES, behaviour="static", over=("contract.guarantee", [100])
        )
    assert found.fair == found.pairs[0].fair == pytest.approx(0.009094, abs=1e-6)


def test_an_engine_need_only_fit_at_the_fair_fee():
    contract = gmmb(5, charge_rate=0.01)
    found, expected = (rp.fair_fee(contract, BLACK_SCHOLES, engine=name) for name in ("integral", "pde"))
    assert (found.engine, found.fair) == ("integral", pytest.approx(expected.fair, abs=1e-4))
