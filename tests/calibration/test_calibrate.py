import json
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.calibration.regimes import fit_regimes
from riskplatform.numerics.streams import PathChunk
from riskplatform.reporting import page
from riskplatform.valuation.closed_form import fourier
from tests.cases import BLACK_SCHOLES, JUMPS
from tests.cli.test_commands import run

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

TRUE = rp.Heston(rate=0.04, v0=0.02, kappa=1.7, theta=0.05, sigma=0.7, rho=-0.65)
TODAY, SPOT, DIVIDEND = date(2024, 1, 5), 4000, 0.015


def quotes(market):
    """(days, strike, call, put), from the adaptive Fourier integral, which is tested against QuantLib."""
    for days in (10, 45, 120, 365, 900, 1800):
        for strike in range(3000, 4900, 200):
            held, term = SPOT * np.exp(-DIVIDEND * days / 365), days / 365
            put = fourier.put(market, held, strike, term, 0.0)[0][0]
            yield days, strike, put + held - strike * np.exp(-0.04 * term), put


def cboe(market):
    lines = ["", f"S&P 500 INDEX,Last: {SPOT},Change: 1", '"Date: January 7, 2024 at 10:52 AM EST",Bid: 1,Ask: 2']
    lines.append("Expiration Date,Calls,Bid,Ask,IV,Strike,Puts,Bid,Ask,IV")
    for days, strike, call, put in quotes(market):
        spreads = [f"{0.99 * price:.9f},{1.01 * price:.9f}" for price in (call, put)]
        spreads[1] = {(365, 3400): "0,0.05", (365, 3600): "9,8"}.get((days, strike), spreads[1])
        lines.append(f"{TODAY + timedelta(days):%a %b %d %Y},C,{spreads[0]},0,{strike},P,{spreads[1]},0")
    return "\n".join(lines)


def fitted(tmp_path, content, **keys):
    (tmp_path / "quotes.csv").write_text(content)
    return rp.calibrate(quotes=tmp_path / "quotes.csv", **keys)


def parameters(market):
    return [market.v0, market.kappa, market.theta, market.sigma, market.rho, *dict(market.jumps or {}).values()]


@pytest.mark.parametrize(
    "market", [TRUE, TRUE.replace(sigma=0.4, jumps=JUMPS), TRUE.replace(v0=0.09, kappa=0.4, sigma=0.2, rho=0.3)]
)
def test_the_parameters_behind_a_cboe_chain_are_recovered(tmp_path, market):
    result = fitted(tmp_path, cboe(market), jumps=bool(market.jumps))
    assert parameters(result.study.market) == pytest.approx(parameters(market), rel=2e-3)
    assert result.study.market.curve.rates == pytest.approx([0.04] * 4, abs=1e-5)
    found = result.figures()["quotes"]
    assert (found["dropped"]["crossed"], found["used"] + sum(found["dropped"].values())) == (1, 120)
    assert found["dropped"]["dead"] >= 1


def test_plain_tables_of_prices_or_volatilities_give_the_same_fit(tmp_path):
    rows = list(quotes(TRUE))
    both = "Days;Strike;Call;Put\n" + "\n".join(
        ";".join(f"{cell:.8f}".replace(".", ",") for cell in row) for row in rows
    )
    result = fitted(tmp_path, both, spot=SPOT)
    puts = "expiry,K,type,price\n" + "\n".join(f"{TODAY + timedelta(d)},{k},Put,{p:.8f}" for d, k, _, p in rows)
    smiles = zip(*vars(result.quotes.smiles).values(), strict=True)
    volatilities = "term,strike,forward,sigma\n" + "\n".join(f"{t},{k},{f},{100 * v}" for t, k, f, v in smiles)
    others = (
        fitted(tmp_path, puts, date=TODAY, spot=SPOT, rate=0.04, dividend_yield=DIVIDEND),
        fitted(tmp_path, volatilities, rate=0.04, columns={"volatility": "Sigma"}),
    )
    for each in (result, *others):
        assert parameters(each.study.market) == pytest.approx(parameters(TRUE), rel=2e-3)
    with pytest.raises(rp.InputError, match="Give that with --date"):
        fitted(tmp_path, puts)
    with pytest.raises(rp.InputError, match="too few calls and puts"):
        fitted(tmp_path, puts, date=TODAY)


def test_the_long_run_can_be_anchored_and_a_bound_draws_a_warning(tmp_path):
    assert fitted(tmp_path, cboe(TRUE), long_run_volatility=0.25).study.market.theta == 0.0625
    assert any(
        "kappa is at its bound of 0.05" in each
        for each in fitted(tmp_path, cboe(TRUE.replace(kappa=0.001, sigma=0.2))).warnings
    )


def test_maximum_likelihood_recovers_two_regimes():
    world = rp.TwoRegimes()
    levels = [
        each.level
        for each, _ in zip(world.observations(BLACK_SCHOLES, PathChunk(0, 1, 4), None), range(6001), strict=False)
    ]
    fit = fit_regimes(np.diff(np.log(np.ravel(levels))))
    assert (np.abs(fit.point - np.ravel([world.means, world.volatilities, world.leave])) < 3.5 * fit.errors).all()


def test_history_gives_the_variance_process_its_premia_and_a_back_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market, world = TRUE.replace(sigma=0.3, rho=-0.6), rp.RealWorld(equity_premium=0.05, variance_premium=-1.3)
    states = list(world.scenarios(market, np.arange(7800) * 7 / 365.25, 1).states(PathChunk(0, 1, 2)))
    days = np.datetime64("1870-01-05") + 7 * np.arange(7800)
    for name, values in (
        ("index", [each.index.item() for each in states]),
        ("vix", [100 * each.vix.item() for each in states]),
    ):
        (tmp_path / f"{name}.csv").write_text(
            "Date,Close\n" + "\n".join(f"{d},{v}" for d, v in zip(days, values, strict=True))
        )
    (tmp_path / "quotes.csv").write_text(cboe(market))
    arguments = "--index", "index.csv", "--vix", "vix.csv", "--rate", "0.04"
    found = json.loads(run("calibrate", "--quotes", "quotes.csv", *arguments, "--json", "--out", "out").stdout)
    process = found["variance"]
    assert process["kappa"] == pytest.approx(3, abs=3 * process["kappa_error"])
    assert process["rho"] == pytest.approx(-0.6, abs=0.03)
    assert found["real_world"]["equity_premium"] == pytest.approx(0.05, abs=3 * process["drift_error"])
    assert found["real_world"]["variance_premium"] == pytest.approx(-1.3, abs=0.4)
    assert rp.load_study("out/backtest.toml").real_world.generator == "history"

    printed = tomllib.loads(run("calibrate", *arguments, "--no-report").stdout)
    assert printed["market"]["sigma"] == pytest.approx(0.3, rel=0.1)
    assert rp.Study(**printed, contract=rp.load_study("out/study.toml").contract).market.rate == 0.04


def test_an_index_with_no_dividend_yield_draws_a_warning_whose_cure_works(tmp_path):
    months = np.arange("2000-02", "2010-02", dtype="datetime64[M]").astype("datetime64[D]") - 1
    closes = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0.005, 0.04, months.size)))
    index = tmp_path / "index.csv"
    index.write_text("Date,Close\n" + "\n".join(f"{day},{close}" for day, close in zip(months, closes, strict=True)))
    bare = rp.calibrate(index=index, rate=0.03)
    assert any("Set --dividend-yield to 0.02" in warning for warning in bare.warnings)
    assert "No dividends were added" in page.render(bare).partition("<h2")[0]
    assert "Set real_world.dividend_yield to 0.02" in next(bare.backtest.cautions())
    for dividend_yield in (0, 0.02):
        cured = rp.calibrate(index=index, rate=0.03, dividend_yield=dividend_yield)
        assert not any("dividend" in warning for warning in (*cured.warnings, *cured.backtest.cautions()))
        assert 12 * (cured.regimes.returns - bare.regimes.returns) == pytest.approx(dividend_yield)


def test_every_real_file_loads_as_it_is(real_data):
    (chain,), (index,) = (real_data / "options").glob("*.csv"), (real_data / "market").glob("GSPC*")
    assert rp.calibrate(quotes=chain).figures()["quotes"]["rmse"] < 0.01
    for vix in (real_data / "market").glob("[vV][iI][xX]*"):
        assert -0.85 < rp.calibrate(index=index, vix=vix, rate=0.03).study.market.rho < -0.6
    academy = rp.ScenarioFile(
        index=next(real_data.glob("academy/US_*")), rates=next(real_data.glob("academy/UST*")), rates_term=10
    )
    assert academy.scenarios(BLACK_SCHOLES, np.arange(4) / 4, 100).n_paths == 10
