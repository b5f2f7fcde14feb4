"""Market data in its publishers' layouts, and guesses that are checked against what the data should look like."""

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.tables.market.quotes import read_chain
from tests.cases import BLACK_SCHOLES


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


H15 = """"Series Description","Market yield at 6-month constant maturity","Market yield at 10-year","Indexed, 10-year"
"Unit:","Percent:_Per_Year","Percent:_Per_Year","Percent:_Per_Year"
"Multiplier:","1","1","1"
"Time Period","RIFLGFCM06_N.B","RIFLGFCY10_N.B","RIFLGFCY10_XII_N.B"
2025-12-30,ND,ND,ND
2025-12-31,0.10,0.10,-1
"""
FED_ZERO_CURVE = """"Note: a staff research product, not an official release."

Series,Compounding Convention,Mnemonic(s)
Zero-coupon yield,Continuously Compounded,SVENYXX
Par yield,Coupon-Equivalent,SVENPYXX

Date,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENPY10,SVENY01,SVENY10,SVENY30,TAU1
2025-12-30,3,9,9,4,4,2.1,3.1,NA,1.5
2025-12-31,3,9,9,4,4,2,3,NA,1.5
"""
DAY = {"date": "2025-12-31"}
CONTINUOUS = {"compounding": "continuous"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (FED_ZERO_CURVE, DAY),
        ("Date,1Y,10Y\n2025-12-31,2,3", {"par": False, **CONTINUOUS}),
        ("Spot rates (continuously compounded)\nDate,1Y,10Y\n2025-12-31,2,3", {}),
        ("Date,zero_12m,zero_10y,fwd_10y\n2025-12-31,2,3,9", CONTINUOUS),
        ("Date,Y1,Y10\n2025-12-31,2,3", CONTINUOUS),
        ("Date,1 yr (bp),10 yr (bp)\n2025-12-31,200,300", CONTINUOUS),
        ("Date,1,10\n2025-12-30,1,1\n2025-12-31,2,3", DAY | CONTINUOUS),
        ("Spot curve\nmonths:,12,120\n30 Dec 25,1,1\n31 Dec 25,2,3", DAY | CONTINUOUS),
        ("Date,ZC100YR,ZC1000YR\n2025-12-31,0.02,0.03", {}),
        ("Date,12,120\n,months,months\n2025-12-31,2,3", CONTINUOUS),
        ("Rates in basis points\nterm,rate\n1,200\n10,300", CONTINUOUS),
        ("110% of last year\nterm,rate\n1,0.02\n10,0.03", CONTINUOUS),
        ("1Y,10Y\n2%,3%", CONTINUOUS),
        ("Our curve\nTerm (months),12,120\nZero rate (bp),200,300", CONTINUOUS),
        ("date,term,rate\n2025-12-30,1,9\n2025-12-30,10,9\n2025-12-31,1,2\n2025-12-31,10,3", DAY | CONTINUOUS),
        ("term_mths,zero rate (% p.a.; continuous)\n12,2\n120,3", {}),
        ("term,rate\nmonths,bp\n12,200\n120,300", CONTINUOUS),
    ],
)
def test_zero_rates_are_read_in_every_layout(write, text, keys):
    curve = rp.Curve(file=write(text), **keys)
    assert (curve.terms, curve.rates) == ((1, 10), pytest.approx([0.02, 0.03]))
    assert curve.readings[0].holds == "zero rates, with continuous compounding"


@pytest.mark.parametrize(("text", "keys", "par_yield"), [(H15, {}, 0.001), (FED_ZERO_CURVE, {"par": True}, 0.04)])
def test_the_federal_reserves_par_yields_need_no_warning(write, text, keys, par_yield):
    curve = rp.Curve(file=write(text), **DAY, **keys)
    assert curve.rates == pytest.approx([2 * np.log1p(par_yield / 2)] * 2)  # a flat par curve is a flat zero curve
    assert list(curve.cautions()) == []


def test_discount_factors_give_zero_rates(write):
    assert rp.Curve(file=write("term,DF\n2,0.9")).rates == pytest.approx([-np.log(0.9) / 2])


def test_dated_rates_of_no_stated_kind_are_par_yields_with_a_warning_whose_cures_work(write):
    path = write("Date,1Y,10Y\n2025-12-31,4,4")
    (caution,) = rp.Curve(file=path).cautions("market.curve.")
    assert "taken as par yields, with semi-annual compounding. If that is right, set market.curve.par" in caution
    assert list(rp.Curve(file=path, par=True).cautions()) == []
    with pytest.raises(rp.InputError, match=r"Curve\.compounding must say how the zero rates"):
        rp.Curve(file=path, par=False)
    assert rp.Curve(file=path, par=False, compounding="annual").rates == pytest.approx([np.log(1.04)] * 2)
    history = rp.History(index=path, rates=path, rates_par=False, rates_compounding="annual")
    assert history.read_rates()[1].values[0] == pytest.approx(np.log(1.04) * np.array([1, 10]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,0.02\n2,0.025\n5,3\n10,0.035", "line 4: 3 looks like a percentage, but most"),
        ("1,0.02\n5,0.03", "no column named 'term'"),
        ("term,discount factor\n1,98", "98 is no discount factor"),
        ("year,rate\n2026,0.02\n2027,0.03", "looks like a calendar year"),
    ],
)
def test_slips_in_a_curve_are_refused(write, text, message):
    with pytest.raises(rp.InputError, match=message):
        rp.Curve(file=write(text), **CONTINUOUS)


DAYS = [f"2020-01-{day}" for day in range(13, 19)]
CLOSES = [100.5, 101, 99.25, 102, 103, 101.5]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("index,Date,Adj Close", "{n},{day},{close}"),
        ("index,Date,SPX", "{n},{day},{close}"),
        (",Date,SPX", "{n},{day},{close}"),
        ("Ticker,^X,^X\nPrice,Open,Close\nDate,,", "{day},1,{close}"),
        ("Price,Close,Close,Open,Open\nTicker,^VIX,^X,^VIX,^X\nDate,,,,", "{day},20,{close},1,1"),
        ("Saved from Python\n,^X,^X\n,Open,Close\nDate,,", "{day},1,{close}"),
        ("Price,Date,Close,Open\nTicker,,^X,^X", "{n},{day},{close},1"),
        ("Date,Close,Open\n,^X,^X", "{day},{close},1"),
        ("Date,Close_^X,Adj Close_^X", "{day},{close},1"),
        ("Date,\"('Close', '^X')\",\"('Open', '^X')\"", "{day},{close},1"),
        ("tradeDate,adjClose,volume", "{day} 00:00:00-05:00,{close},7"),
    ],
)
def test_the_closes_are_found_beside_counters_and_tickers(write, header, row):
    rows = [row.format(n=25_000 + 21 * n, day=day, close=CLOSES[n]) for n, day in enumerate(DAYS)]
    assert rp.History(index=write("\n".join([header, *rows]))).read()[0].values.tolist() == CLOSES


def test_one_download_of_several_tickers_serves_the_index_and_vix(write):
    rows = [f"{day},{close},20,7" for day, close in zip(DAYS, CLOSES, strict=True)]
    path = write("\n".join(["Price,Close,Close,Close", "Ticker,^X,^VIX,^Y", "Date,,,", *rows]))
    with pytest.raises(rp.InputError, match=r"several columns of closes.*real_world\.index_column"):
        rp.History(index=path).read()
    index, vix = rp.History(index=path, vix=path, index_column="^X").read()
    assert (index.values.tolist(), vix.values[0]) == (CLOSES, 0.2)


def test_a_counter_alone_is_no_price_and_a_wild_close_draws_a_warning(write):
    with pytest.raises(rp.InputError, match="only counts its rows"):
        rp.History(index=write("index,Date\n" + "\n".join(f"{n + 1},{day}" for n, day in enumerate(DAYS)))).read()
    index, _ = rp.History(index=write("Date,Close\n2020-01-13,100\n2020-01-14,10100")).read()
    assert "from 100 to 10100 on line 3" in index.notes[0]


def test_two_digit_years_keep_a_long_history_in_one_piece(write):
    rows = [f"15-Jun-{year % 100:02},100" for year in range(1928, 2024)]
    assert rp.History(index=write("\n".join(["Date,Close", *rows]))).read()[0].span == "1928-06-15 to 2023-06-15"


def chain(path, **keys):
    return read_chain(path, np.datetime64("2025-03-03").item(), None, None, {}, **keys)


@pytest.mark.parametrize("scale", [1, 100])
def test_one_wild_volatility_does_not_decide_the_unit(write, scale):
    rows = [f"{90 + n},0.5,{scale * volatility}" for n, volatility in enumerate([0.2, 0.21, 0.22, 8.5])]
    assert chain(write("\n".join(["strike,term,iv", *rows]))).volatilities == pytest.approx([0.2, 0.21, 0.22, 8.5])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("strike,days,call\n90000,73,11\n100000,73,4", {}),
        ("strike,days,iv\n90000,73,0.2\n100000,73,0.2", {"spot": 100}),
        ("strike x 1000,days,call\n90000,73,11\n100000,73,4", {}),
        ("strike (%),Days to expiry,iv\n90,73,0.2\n100,73,0.2", {"spot": 100}),
        ("strikePrice,expiry (days),optionType,midPrice\n90,73,Call,11\n100,73,Call,4", {}),
        ("contractSymbol,strike,bid,ask\nX250515C00090000,90,10,11\nX250515P00100000,100,4,5", {}),
    ],
)
def test_strikes_and_terms_are_read_in_their_units(write, text, keys):
    found = chain(write(text), **keys)
    assert (found.strikes.tolist(), found.terms.tolist()) == ([90, 100], pytest.approx([0.2, 0.2]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strike,maturity,iv\n4000,30,0.2\n4000,182,0.2", "line 3: an option does not run for 182 years"),
        ("strike,days,iv\n0.9,30,0.2\n1.1,30,0.2", "strikes of about 1, where the index is 4000"),
    ],
)
def test_quotes_that_no_market_has_are_refused(write, text, message):
    with pytest.raises(rp.InputError, match=message):
        chain(write(text), spot=4000)


@pytest.mark.parametrize(
    "text",
    [
        "1,101.2,99.5,100.3\n1,98.2,100.1,103.3",
        "1,1.01,1e200,1e200,1.02,0.99\n1,1.02,0.98,1.01,1,1",
        "1,1.01,1e-200,1e-200,1.02,0.99\n1,1.02,0.98,1.01,1,1",
        "scenario,month,index\n1,0,1e-200\n1,1,1e200",
    ],
)
def test_scenarios_that_overflow_are_refused(write, text):
    with pytest.raises(rp.InputError, match="overflows"):
        rp.ScenarioFile(index=write(text)).scenarios(BLACK_SCHOLES, np.arange(2) / 12, 2)


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_long_table_of_scenarios_takes_the_units_in_its_header(write, separator):
    text = "scenario,time (mths),index,short rate (%)\n1,0,100,6\n1,6,110,6".replace(",", separator)
    found = rp.ScenarioFile(index=write(text)).contents()
    assert (found.times.tolist(), found.yields.ravel().tolist()) == ([0, 0.5], [0.06, 0.06])
