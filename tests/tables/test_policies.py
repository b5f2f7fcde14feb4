import csv
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest

from riskplatform.contracts.synthetic import synthetic_policies
from riskplatform.errors import InputError
from riskplatform.tables.policies import read_policies, write_policies
from riskplatform.tables.policies.folder import read_inforce_folder

TEN = [str(number) for number in range(1, 11)]
TWO = ["equity", "bonds"]
GAN_VALDEZ = {
    "recordID": "007",
    "survivorShip": "0.5",
    "gender": "F",
    "productType": "MBRP",
    "issueDate": "1/03/2010",
    "matDate": "1/03/2030",
    "birthDate": "1/12/1960",
    "currentDate": "1/06/2014",
    "baseFee": "0.02",
    "riderFee": "0.005",
    "rollUpRate": "0.05",
    "gbAmt": "1000",
    "gmwbBalance": "800",
    "wbWithdrawalRate": "0.04",
    "FundValue1": "300",
    "FundValue2": "600",
    "FundNum1": "7",
    "FundNum2": "2",
    "FundFee1": "0.003",
    "FundFee2": "0.001",
}
YEARS = {
    "id": "A",
    "rider": "gmmb",
    "sex": "M",
    "age": "60.3",
    "duration": "2.25",
    "term": "10",
    "base": "1000",
    "rider_fee": "0.01",
    "equity": "700",
    "bonds": "200",
}
DATED = {key: cell for key, cell in YEARS.items() if key not in ("age", "duration", "term")} | {
    "birth_date": "1965-06-30",
    "issue_date": "2020-03-31",
    "maturity_date": "2040-03-31",
    "valuation_date": "2025-12-31",
}


@pytest.fixture
def read(tmp_path):
    """Reads a file with a row for each set of changes to `usual`, or a file of the text given. None drops a column."""

    def read(usual, *changes, encoding="utf-8", **options):
        path, text = tmp_path / "policies.csv", usual
        if isinstance(usual, dict):
            key = next(iter(usual))
            rows = [usual | {key: usual[key] + "x" * n} | change for n, change in enumerate(changes or [{}])]
            header = [name for name, cell in rows[0].items() if cell is not None]
            text = "\n".join(map(",".join, [header, *([row[name] for name in header] for row in rows)]))
        path.write_text(text, encoding=encoding)
        return read_policies(path, **{"funds": TEN if usual is GAN_VALDEZ else TWO, "prefix": "block."} | options)

    return read


def months(policies):
    return round(12 * policies.age[0], 9), policies.duration[0], policies.term[0]


def test_a_gan_valdez_row_is_read_with_its_funds_by_number(read):
    found = read(GAN_VALDEZ, funds=["2", "5", "7"])
    assert (found.ids[0], found.lines[0], found.male[0], found.count[0]) == ("007", 2, False, 0.5)
    assert months(found) == (53 * 12 + 6, 51, 240)
    assert (found.base[0], found.rider_fee[0], found.management_fee[0]) == (1000, 0.005, 0.02)
    np.testing.assert_array_equal(found.fund_values, [[600, 0, 300]])
    np.testing.assert_array_equal(found.fund_fees, [[0.001, np.nan, 0.003]])


def test_a_type_gives_the_rider_and_the_base(read):
    found = read(GAN_VALDEZ, *({"productType": name} for name in ("DBRP", "abru", "IBSU", "WBRU", "DBMB", "DBWB")))
    assert found.rider.tolist() == ["gmdb", "gmab", "gmib", "gmwb", "gmmb", "gmwb"]
    assert found.death_benefit.tolist() == [1, 0, 0, 0, 1, 1]
    assert found.ratchet.tolist() == [0, 0, 1, 0, 1, 1]
    assert found.roll_up.tolist() == [0, 0.05, 0, 0.05, 0, 0]
    assert found.balance.tolist() == [0, 0, 0, 800, 0, 800]


@pytest.mark.parametrize(
    "dates",
    [
        "3/1/2010 3/1/2030 12/1/1960 6/1/2014",
        "40238 47543 22251 41791",
        "01.03.10 01.03.30 01.12.60 01.06.14",
        "1-Mar-10 1-Mar-30 1-Dec-60 1-Jun-14",
        "2010-01-03 2030-01-03 1960-01-12 2014-01-06",  # day-first text, opened as month-first
    ],
)
def test_gan_valdez_dates_survive_a_spreadsheet(read, dates):
    change = dict(zip(("issueDate", "matDate", "birthDate", "currentDate"), dates.split(), strict=True))
    assert months(read(GAN_VALDEZ, change)) == (642, 51, 240)


def test_a_stated_order_overrules_the_first_of_the_month(read):
    assert read(GAN_VALDEZ, date_order="month-first").duration[0] == 48


def test_one_slip_does_not_turn_gan_valdez_dates_around(read):
    with pytest.raises(InputError, match=r"1 of 3 rows.*\n  line 4, column issueDate .*not a day-first date"):
        read(GAN_VALDEZ, {}, {}, {"issueDate": "1/13/2010"})


def test_plain_defaults(read):
    found = read(YEARS | {"withdrawal_rate": "5%"}, {"rider": "GMWB"}, {"rider": "glwb", "term": ""})
    assert found.age[0] == pytest.approx(60.3)
    assert (found.duration.tolist(), found.term.tolist()) == ([27, 27], [120, 0])
    assert (found.balance.tolist(), found.count.tolist()) == ([1000, 0], [1, 1])
    assert found.product[0] == "GMWB return of premium"
    assert np.isnan(found.fund_fees).all()
    [note] = found.notes
    assert "1 gmwb(s) over a year old count as having withdrawn nothing" in note


def test_month_ends_are_on_the_grid_and_other_days_are_rounded_with_a_note(read):
    exact, off = read(DATED), read(DATED, {"issue_date": "2020-03-10"})
    assert (months(exact), exact.notes) == ((726, 69, 240), ())
    assert months(off) == (726, 70, 241)
    assert "nearest month" in off.notes[0]


def test_rounding_does_not_end_a_policy(read):
    found = read(DATED, {"maturity_date": "2026-01-02"})
    assert found.term[0] - found.duration[0] == 1


def test_one_column_settles_the_order_of_all_dates(read):
    doubtful = {"issue_date": "01/12/2020"}
    with pytest.raises(InputError, match=r"01 December 2020 or 12 January 2020.*block\.date_order"):
        read(DATED, doubtful)
    assert read(DATED, doubtful | {"valuation_date": "31/12/2025"}).duration[0] == 61


def test_the_valuation_date_can_come_from_the_study(read):
    assert read(DATED, {"valuation_date": None}, today=date(2021, 3, 31)).duration[0] == 12
    with pytest.raises(InputError, match=r"set block\.date"):
        read(DATED, {"valuation_date": None})
    with pytest.raises(InputError, match=r"block\.date is 2021-03-31"):
        read(DATED, today=date(2021, 3, 31))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_export_with_a_title_and_a_total(read, encoding):
    text = (
        "Bestand März\n\nPolicy No.;RIDER;Gender;Age;Duration (months);Term;Summe;Rider fee (%);Equity;Bonds\n"
        "é1;gmdb;female;61,5;30;20;100.000;0,35;1.234,50 €;0\nTotal;;;;;;100.000;;;\nSource: admin\n"
    )
    found = read(text, encoding=encoding, columns={"base": "summe"})
    assert (found.ids[0], found.lines[0], months(found)) == ("é1", 4, (738, 30, 240))
    assert (found.base[0], found.fund_values[0, 0], found.death_benefit[0]) == (100_000, 1234.5, True)
    assert found.rider_fee[0] == pytest.approx(0.0035)
    assert "2 line(s) of titles or notes, from line 5" in found.notes[1]


def test_typed_cells(tmp_path):
    row = DATED | {"birth_date": date(1965, 6, 30), "base": 1000, "ratchet": True, "id": "007", "roll_up": None}
    book = openpyxl.Workbook()
    for cells in (["In force"], list(row), list(row.values())):
        book.active.append(cells)
    book.save(tmp_path / "a.xlsx")
    pl.DataFrame([row | {"roll_up": np.nan}]).write_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        found = read_policies(tmp_path / name, funds=TWO)
        assert (found.ids[0], found.ratchet[0], found.roll_up[0], months(found)) == ("007", True, 0, (726, 69, 240))


FAULTS = [
    ("productType", "XXRP", "type is unknown"),
    ("gender", "U", "sex is unknown"),
    ("gbAmt", "", "empty"),
    ("gbAmt", "0", "base is zero"),
    ("gbAmt", '"12,5"', "not a number"),
    ("FundValue1", "inf", "not a number"),
    ("FundValue2", "-1", "negative"),
    ("FundNum1", "11", "no such fund"),
    ("issueDate", "1/07/2014", "issued after"),
    ("matDate", "1/06/2014", "matured already"),
    ("matDate", "soon", "not a date"),
    ("birthDate", "1/04/2010", "born after"),
    ("currentDate", "1/07/2014", "most rows have 2014-06-01"),
    ("baseFee", "2", "block.unit"),
]


def test_all_bad_rows_are_reported_together_or_left_out_by_name(read):
    rows = [{}, *({column: cell} for column, cell, _ in FAULTS)]
    with pytest.raises(InputError, match=r"14 of 15 rows.*block\.skip_bad_rows") as refusal:
        read(GAN_VALDEZ, *rows)
    kept = read(GAN_VALDEZ, *rows, skip_bad_rows=True)
    assert kept.lines.tolist() == [2]
    for told in (str(refusal.value).split("\n  ")[1:], kept.notes[-14:]):
        for line, (sentence, (column, _, complaint)) in enumerate(zip(told, FAULTS, strict=True), start=3):
            assert f"line {line}, column {column}" in sentence
            assert complaint in sentence


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"id": "B"}, {}, {"id": "B"}], "lines 2, 4, column id"),
        ([{"rider": "glwb"}], "needs a withdrawal rate"),
        ([{"term": ""}], "column term: the cell is empty"),
        ([{"term": None}], "only a glwb"),
        ([{"term": "2"}], "matured already"),
        ([{"age": "1965"}], "more than 120 years"),
        ([{"ratchet": "maybe"}], "neither yes nor no"),
        ([{"account": "950"}], "do not add up"),
        ([{"bonds": ""}], "column bonds: the cell is empty"),
        ([{}, {"base": "1,000"}], "line 3: there are more cells than columns"),
        ([{"rider_fee": "1%"}, {}], "line 3.*others have a percent sign"),
        ([{"rider_fee": fee} for fee in ("0.9", "0.6", "0.05")], "lines 2-4.*looks like a percentage"),
        ([{"product": '"Plus'}, {"product": "Life"}], "quote is not closed"),
        ([{"base": None}], r"block\.columns\.base"),
        ([{"Base": "5"}], "two columns named 'base'"),
    ],
)
def test_plain_refusals(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(YEARS, *rows)


def test_a_last_row_that_is_cut_short_is_no_footer(read):
    with pytest.raises(InputError, match="line 3, column sex"):
        read("\n".join([",".join(YEARS), ",".join(YEARS.values()), "B,gmmb"]))


def test_a_number_that_could_have_either_mark_is_refused(read):
    with pytest.raises(InputError, match=r"could be 1\.5 or 1500"):
        read("\n".join(map(";".join, [YEARS, ["A", "gmmb", "M", "60", "2", "10", "1.500", "1%", "7", "2"]])))


def test_many_bad_rows_stay_readable(read):
    with pytest.raises(InputError, match=r"lines 2-2001, column sex \(first 'X'\)") as refusal:
        read(YEARS, *({"id": str(n), "sex": "X", "base": str(n % 2)} for n in range(2000)), skip_bad_rows=True)
    assert len(str(refusal.value)) < 1000
    assert len(refusal.value.faults) == 3000


def test_a_callers_check_joins_the_other_faults(read):
    def check(policies):
        return [(at, "age", "too old") for at in np.flatnonzero(policies.age > 80)]

    with pytest.raises(InputError, match=r"line 2, column sex.*\n  line 4, column birth_date: too old\."):
        read(DATED, {"sex": "?"}, {}, {"birth_date": "1930-01-31"}, check=check)


def test_funds_and_accounts(read):
    assert read(YEARS, {"equity": None, "bonds": None, "account": "0"}, funds=["all"]).fund_values.tolist() == [[0]]
    assert read(YEARS, {"bonds": "", "account": "700"}).fund_values.tolist() == [[700, 0]]
    misspelt = read(YEARS, {"bonds": None, "bnods": "200"})
    assert "bnods were not read" in misspelt.notes[0]
    assert read(YEARS, {"bonds": None, "FI": "200"}, columns={"bonds": "FI"}).fund_values.tolist() == [[700, 200]]


def test_a_unit_reads_percentages(read):
    assert read(YEARS, {"rider_fee": "0.5"}, unit="percent").rider_fee[0] == 0.005


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_written_policies_read_back_the_same(tmp_path, suffix):
    block, path = synthetic_policies(20, ["US (large)", "US (small)", "=cash"], 1, True), tmp_path / f"a.{suffix}"
    ids = np.array(["007", "=1+1", "'=2", "-3", 'a,"b"', "{=4}", *block.ids[6:]])
    block = replace(block, ids=ids, fund_fees=np.tile([0.002, np.nan, 0.001], (20, 1)))
    write_policies(block, path)
    np.testing.assert_equal(vars(replace(read_policies(path, funds=block.funds), reading=None)), vars(block))
    if suffix == "csv":
        assert not any(cell.startswith(("=", "-")) for row in csv.reader(path.read_text().splitlines()) for cell in row)
    if suffix == "xlsx":
        assert all(cell.data_type != "f" for row in openpyxl.load_workbook(path).active for cell in row)


def test_a_synthetic_block_is_varied_and_repeatable():
    block = synthetic_policies(1900, TEN, seed=3)
    assert np.unique(block.product, return_counts=True)[1].tolist() == [100] * 19
    assert len(np.unique(block.fund_values, axis=0)) == 1900
    assert set(block.term) == set(range(180, 361, 12))
    assert (block.duration.min(), block.duration.max()) == (0, 168)
    assert 35 <= block.age.min() < block.age.max() <= 65
    assert set((block.fund_values > 0).sum(axis=1)) == set(range(1, 11))
    np.testing.assert_array_equal(block.balance > 0, block.rider == "gmwb")
    np.testing.assert_equal(vars(block), vars(synthetic_policies(1900, TEN, seed=3)))
    last = synthetic_policies(20, TWO, seed=3, lifetime=True).take([19])
    assert (len(last), last.rider[0], last.ratchet[0], last.term[0], last.bonus[0] > 0) == (1, "glwb", True, 0, True)


FOLDER = {
    "1996iammale.csv": "5,0.001",
    "1996iamfemale.csv": "5,0.001",
    "FundMap.csv": "fund,2,1\n1,0,1\n2,0.25,0.75",
    "rn_base/indexMap.csv": "indexNum,indexFile\n1,Stocks.csv\n2,Cash.csv",
    "rn_base/indexStatistics.csv": "Mean,0,0\nVolatility,0.01,0.2\nCash.csv,1,0.3\nStocks.csv,0.3,1",
    "rn_base/ForwardCurve.csv": "base\n11Jun2014\n0.01\n0.02",
    "rn_base/Cash.csv": "1,1.001",
}


def folder(path, changes):
    (path / "rn_base").mkdir()
    for name, text in (FOLDER | changes).items():
        if text:
            (path / name).write_text(text)
    return read_inforce_folder(path)


@pytest.mark.parametrize("curve", ["base\n11Jun2014\n0.01\n0.02", "base\n41801\n0,01\n0,02", "1%\n2%\n"])
def test_a_folder_follows_the_order_of_its_index_map(tmp_path, curve):
    found = folder(tmp_path, {"rn_base/ForwardCurve.csv": curve})
    assert (found.indices, found.volatilities, found.forwards) == (("Stocks", "Cash"), (0.2, 0.01), (0.01, 0.02))
    assert found.correlations == ((1, 0.3), (0.3, 1))
    assert found.funds == {"1": (1, 0), "2": (0.75, 0.25)}
    assert found.scenarios == {"Cash": tmp_path / "rn_base/Cash.csv"}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("1996iammale.csv", None, "has no 1996iammale"),
        ("FundMap.csv", "fund,1,2\n1,0.5,0.4", r"line 2: the weights add up to 0\.9"),
        ("FundMap.csv", "fund,1,2\n1,1", "line 2: there are 1 numbers"),
        ("rn_base/indexMap.csv", "a,b\n1,Cash.csv", "indexNum and indexFile"),
        ("rn_base/indexStatistics.csv", "Volatility,0.1,0.1\nStocks,1,0.3", "one row for Cash"),
        ("rn_base/indexStatistics.csv", "Volatility,0.1,0.1\nStocks,1,0.3\nCash,0.2,1", "symmetric"),
        ("rn_base/ForwardCurve.csv", "base\n0.01\n\n0.02", "line 3: a month's forward rate is missing"),
        ("rn_base/ForwardCurve.csv", "base\n11Jun2014\n#REF!\n0.02", "line 3"),
        ("rn_base/ForwardCurve.csv", "base\n2.5", "is a decimal"),
    ],
)
def test_folder_refusals(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        folder(tmp_path, {name: text})


def test_the_published_block(real_data):
    block = read_policies(real_data / "inforce/inforce_3800.csv", funds=TEN)
    assert np.unique(block.product, return_counts=True)[1].tolist() == [200] * 19
    assert (block.term % 12 == 0).all()
    assert block.notes == ()
    market = read_inforce_folder(real_data / "inforce")
    assert (len(market.indices), list(market.funds), len(market.forwards)) == (5, TEN, 360)
