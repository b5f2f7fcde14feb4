import numpy as np
import openpyxl
import pytest

import riskplatform as rp
from riskplatform.capital import StandardFormula
from riskplatform.capital.solvency2 import with_interest_shock
from riskplatform.numerics.streams import PathChunk
from riskplatform.tables.market.conventions import Convention
from riskplatform.tables.market.curves import CurveKeys
from riskplatform.tables.market.yields import read_yield_history
from riskplatform.tables.parsing.sheets import read_sheet

TREASURY = """Date,"1 Mo",1.5 Month,6 Mo,1 Yr,2 Yr,10 Yr,30 Yr
03/17/2020,0.12,,0.24,0.30,0.47,1.02,1.63
03/16/2020,-0.25,0.2,0.29,0.29,0.36,0.73,1.34
03/13/2020,,,,,,,
"""
TERMS, YIELDS = [1 / 12, 0.125, 0.5, 1, 2, 10, 30], np.array([-0.25, 0.2, 0.29, 0.29, 0.36, 0.73, 1.34]) / 100


def curve(tmp_path, content, encoding="utf-8", **keys):
    (tmp_path / "rates.csv").write_text(content, encoding=encoding)
    return rp.Curve(file=tmp_path / "rates.csv", **keys)


def par_yield(found, term):
    discount = np.exp([-found.accrued(time) for time in np.arange(term, 1e-9, -0.5)])
    return (1 - discount[0]) / (min(term, 0.5) * discount.sum())


def test_a_bootstrapped_curve_reprices_its_par_bonds_and_hull_white_paths_reprice_it(tmp_path):
    found = curve(tmp_path, TREASURY, date="2020-03-16")
    assert [par_yield(found, term) for term in TERMS] == pytest.approx(YIELDS, abs=1e-9)
    market = rp.BlackScholes(curve=found, volatility=0.2, short_rate=rp.HullWhite(kappa=0.1, sigma=0.01))
    for state in list(rp.RealWorld().scenarios(market, np.array([0, 1.5, 7, 35]), 1).states(PathChunk(0, 25_000, 1)))[
        1:
    ]:
        assert state.discount.mean() == pytest.approx(
            np.exp(-found.accrued(state.time)), abs=4 * state.discount.std() / 158
        )


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("term,rate\nyears,p.a.\n0.5,-0.002\n2,0.01\n10,0.035\nAverage,0.014", {}),
        ("Zinskurve für März\n\n Tenor ;Zero Rate\n10Y;3,5\n6M;-0,2\n2 Yr;1\nQuelle: eigene", {"encoding": "cp1252"}),
        ("Кривая доходности\nMonths\tYield\n6\t-0.2%\n24\t1%\n36\tN/A\n120\t3.5%", {"encoding": "cp1251"}),
        (
            "T,r (%),other\n0.5,-0.2,9\n2,1,9\n10,3.5,9",
            {"columns": {"term": "T", "rate": "r (%)"}, "encoding": "utf-16"},
        ),
    ],
)
def test_plain_tables_as_people_save_them(tmp_path, content, keys):
    found = curve(tmp_path, content, compounding="annual", **keys)
    assert (found.terms, found.rates) == ((0.5, 2, 10), pytest.approx(np.log([0.998, 1.01, 1.035])))


def test_the_treasurys_columns_may_come_in_any_order(tmp_path):
    backwards = "\n".join(",".join(line.split(",")[::-1]) for line in TREASURY.splitlines())
    assert curve(tmp_path, backwards, date="2020-03-16").rates == curve(tmp_path, TREASURY, date="2020-03-16").rates


def test_a_flat_annual_par_curve_is_flat(tmp_path):
    assert curve(tmp_path, "term,Par yield (bp)\n1,400\n7,400", compounding="annual").rates == pytest.approx(
        [np.log(1.04)] * 2
    )


def test_eiopas_workbook_is_read_by_country_or_code(tmp_path):
    book = openpyxl.Workbook()
    for name, shift in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.001)):
        rows = [
            [],
            ["Main menu", "Euro", "Switzerland"],
            [None, "EUR_31_12_UFR_3.30", "CH_31_12_UFR_2.30"],
            ["LLP", 20, 10],
            ["UFR", 3.3, 2.3],
        ]
        sheet = book.create_sheet(name)
        for row in [*rows, [1, 0.02, -0.001 + shift], [2, 0.021, 0.002 + shift]]:
            sheet.append([None, *row])
    book.save(path := tmp_path / "eiopa.xlsx")
    assert rp.Curve(file=path, country="switzerland").rates == pytest.approx(np.log([0.999, 1.002]))
    assert rp.Curve(file=path, country="CH", volatility_adjustment=True).rates == pytest.approx(np.log([1, 1.003]))
    with pytest.raises(rp.InputError, match="Did you mean Switzerland"):
        rp.Curve(file=path, country="Switserland")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (TREASURY, [], "2020-03-16 to 2020-03-17. Choose one with market.curve.date"),
        (TREASURY, ["date=2020-03-13"], "the nearest is 2020-03-16, on line 3"),
        (TREASURY + "03/16/2020,1,1,1,1,1,1,1", ["date=2020-03-17"], "lines 3 and 5: 2020-03-16 appears twice"),
        (
            TREASURY.replace("/17/", "/07/").replace("/16/", "/06/").replace("/13/", "/03/"),
            [],
            "Set market.curve.date_order",
        ),
        ("term,rate\n1,0.1\n5,0.3", ["compounding=annual"], "could be 0.3% or 30%. Set market.curve.unit"),
        ("term,rate\n1,-0.10\n5,0.08", ["compounding=annual"], "Set market.curve.unit"),
        ("term,rate\n30,2\n365,3", ["compounding=annual"], "line 3: a term reads as 365 years"),
        ("term,rate\n1,2\n5,3", [], "market.curve.compounding must say how"),
        ("term,r\n1,2", ["compounding=annual"], "Name the right one with market.curve.columns.rate"),
        ("term,rate\n1,2\n12M,3", ["compounding=annual"], "lines 2 and 3: the same term"),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(study_file, content, keys, message):
    (study_file.parent / "rates.csv").write_text(content)
    with pytest.raises(rp.InputError, match=message):
        rp.load_study(study_file, [f"market.curve.{key}" for key in ("file=rates.csv", *keys)], ["market.rate"])


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_a_study_keeps_its_files_and_not_their_contents(study_file):
    (study_file.parent / "rates.csv").write_text(TREASURY)
    (study_file.parent / "lapses.csv").write_text("Policy year;Lapse rate\n1-2;2%\n3;3,5%\nUltimate;10%")
    settings = [
        "market.curve={file='rates.csv', date=2020-03-16}",
        "behaviours.it={kind='lapse', file='lapses.csv'}",
        "valuation.behaviour=it",
    ]
    result = rp.run_value(study := rp.load_study(study_file, settings, ["market.rate"]))
    assert study.behaviours["it"].rate == pytest.approx((0.02, 0.02, 0.035, 0.1))
    folder = rp.write_report(result, "out", html=False)
    assert "terms" not in (folder / "study.toml").read_text()
    assert "lapses.csv" in (folder / "summary.json").read_text()
    assert rp.run_value(rp.load_study(folder / "study.toml")).figures() == result.figures()


def test_real_treasury_curves_reprice_their_bonds(real_data):
    for path in (real_data / "rates").glob("daily-treasury*.csv"):
        history = read_yield_history(read_sheet(path), Convention(), None, None, CurveKeys.under(""))
        for day in history.series.days[:: history.series.days.size // 8].astype("datetime64[D]").tolist():
            found, (terms, yields, *_) = rp.Curve(file=path, date=day), history.on(day, "")
            assert [par_yield(found, term) for term in terms] == pytest.approx(yields, abs=1e-9)


def test_our_shocked_curves_follow_the_formulas_in_eiopas_workbook(real_data):
    # Its shocked sheets are formulas whose saved values are stale, so they are worked out here from its own inputs.
    (path,) = (real_data / "rates").glob("EIOPA*.xlsx")
    book = openpyxl.load_workbook(path, data_only=True, read_only=True)
    down, up = np.array(list(book["Shocks"].iter_rows(11, 160, 4, 5, values_only=True)), dtype=float).T
    for country in ("Euro", "Switzerland", "Japan", "United States"):
        market = rp.BlackScholes(curve=rp.Curve(file=path, country=country), volatility=0.2)
        base = np.expm1(market.curve.rates)
        for rises, expected in (
            (True, base + np.maximum(0.01, up * np.abs(base))),
            (False, np.where(base < 0, base, base * (1 - down))),
        ):
            assert np.expm1(with_interest_shock(market, StandardFormula(), rises).curve.rates[:150]) == pytest.approx(
                expected, abs=1e-9
            )


def test_a_header_that_says_par_is_bootstrapped(tmp_path):
    found = curve(tmp_path, "term,Par yield\n1,2\n2,6", compounding="annual")
    assert np.exp(-found.accrued(2)) == pytest.approx((1 - 0.06 / 1.02) / 1.06)
