"""A workbook's cells are read by their types and formats, from the sheet that a user would expect."""

import csv
import re
import zipfile
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings

import riskplatform as rp
from riskplatform.tables.market.quotes import read_chain
from riskplatform.tables.policies import read_policies
from tests.properties import RANDOM, examples

HEADER = ["id", "rider", "sex", "age", "duration", "term", "base", "rider_fee", "account", "roll_up"]
ROW = ["A", "gmmb", "F", 60, 2, 10, 1000, 0.015, 900, 0.04]


class Cell(NamedTuple):
    """What a workbook stores, its number format, and the text that a CSV file has for it."""

    stored: object
    number_format: str
    text: str


def text(words):
    return Cell(words, "General", words)


def number(random, value):
    return Cell(
        value, random.choice(["General", "0.0", "#,##0.00", '"$"#,##0;[Red]("$"#,##0)', "0.00E+00"]), repr(value)
    )


def day(random, value):
    return Cell(value, random.choice(["dd/mm/yyyy", "m/d/yy", "d-mmm-yy", "[$-409]mmmm d, yyyy;@"]), value.isoformat())


def rate_column(random, name, thousandths_of_percent):
    """A header and its cells, in one of the ways that people keep rates."""
    percents = [each / 1000 for each in thousandths_of_percent]
    style = random.choice(["decimal", "percent format", "percent in header", "shown sign"])
    if style == "decimal":
        return name, [number(random, each / 100) for each in percents]
    if style == "percent in header":
        return f"{name} (%)", [number(random, each) for each in percents]
    header = random.choice([name, f"{name} (%)"])
    if style == "shown sign":
        return header, [Cell(each, random.choice(['0.00"%"', r"0.0\%"]), f"{each}%") for each in percents]
    return header, [Cell(each / 100, random.choice(["0%", "0.00%", "0.000%;-0.000%"]), f"{each}%") for each in percents]


def both_ways(folder, random, columns):
    """The paths of a CSV file and of a formatted workbook, with these headers and cells."""
    rows = [[text(header) for header, _ in columns], *zip(*(cells for _, cells in columns), strict=True)]
    with (folder / "table.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[cell.text for cell in row] for row in rows])
    options = {"date_1904": random.random() < 0.2, "constant_memory": random.random() < 0.5}  # which inlines its text
    with xlsxwriter.Workbook(folder / "table.xlsx", options) as book:
        if has_cover := random.random() < 0.5:
            book.add_worksheet("cover").write(0, 0, "Month-end figures")
        sheet = book.add_worksheet("data")
        top, left = random.choice([0, 3]), random.choice([0, 0, 2])
        for line, row in enumerate(rows):
            for at, cell in enumerate(row):
                sheet.write(top + line, left + at, cell.stored, book.add_format({"num_format": cell.number_format}))
        if has_cover:
            old = book.add_worksheet("old")
            old.write_row(0, 0, [header for header, _ in columns])
            old.write_row(1, 0, [1] * len(columns))
            old.hide()
    return folder / "table.csv", folder / "table.xlsx"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("workbooks")


@settings(max_examples=examples(60))
@given(random=RANDOM)
def test_policies_read_the_same_as_csv_and_as_a_formatted_workbook(folder, random):
    rows = range(random.randint(1, 5))
    bases = [round(random.uniform(100, 999) * random.choice([1, 1000]), 3) for _ in rows]
    fees, months = [random.randint(200, 3000) for _ in rows], [random.randint(0, 100) for _ in rows]
    births = [date(random.randint(1930, 1975), 12, 31) for _ in rows]
    columns = [
        ("policy number", [Cell(row + 1, "0000", f"{row + 1:04}") for row in rows]),
        ("rider", [text("gmmb") for _ in rows]),
        ("sex", [text("F") for _ in rows]),
        ("ratchet", [Cell(True, "General", "TRUE") for _ in rows]),
        ("dob", [day(random, each) for each in births]),
        ("duration (mths)", [number(random, each) for each in months]),
        ("term", [number(random, 10) for _ in rows]),
        ("base", [number(random, each) for each in bases]),
        ("account (000s)", [Cell(each, "#,##0,", repr(each / 1000)) for each in bases]),
        rate_column(random, "rider fee", fees),
    ]
    for path in both_ways(folder, random, random.sample(columns, len(columns))):
        found = read_policies(path, funds=["all"], today=date(2025, 12, 31))
        assert found.ids.tolist() == [f"{row + 1:04}" for row in rows]
        assert (found.duration.tolist(), found.ratchet.all(), found.notes) == (months, True, ())
        assert found.age.tolist() == [2025 - each.year for each in births]
        np.testing.assert_allclose([found.base, found.fund_values[:, 0]], [bases, bases], rtol=1e-14)
        np.testing.assert_allclose(found.rider_fee, np.divide(fees, 100_000), rtol=1e-14)


@settings(max_examples=examples(60))
@given(random=RANDOM)
def test_rates_read_the_same_as_csv_and_as_a_formatted_workbook(folder, random):
    rates = sorted(random.randint(1000, 9000) for _ in range(random.randint(2, 6)))
    years = list(range(1, len(rates) + 1))
    expected = pytest.approx(np.divide(rates, 100_000), rel=1e-12)
    readers = {
        "term": lambda path: rp.Curve(file=path, compounding="continuous").rates,
        "policy year": lambda path: rp.Lapse(file=path).rate,
        "age": lambda path: [1 - survival(rp.Mortality(table=path), age) for age in years],
    }
    for first, read in readers.items():
        closing = [100_000] if first == "age" else []
        columns = [
            (first, [number(random, each) for each in range(1, len(rates + closing) + 1)]),
            rate_column(random, "rate", rates + closing),
        ]
        for path in both_ways(folder, random, columns):
            assert read(path) == expected


def survival(mortality, age):
    return mortality.survival(np.array([True]), np.array([age]), np.zeros(1), np.ones(1)).item()


@settings(max_examples=examples(40))
@given(random=RANDOM)
def test_market_data_read_the_same_as_csv_and_as_a_formatted_workbook(folder, random):
    days = [date(random.randint(1930, 2025), 1, 1)]
    days += [days[0] + timedelta(each) for each in range(1, random.randint(2, 6))]
    closes, rates = [round(random.uniform(100, 200), 3) for _ in days], [random.randint(5000, 11_000) for _ in days]
    dates = ("Date", [day(random, each) for each in days])
    levels = [number(random, each) for each in closes]
    for path in both_ways(folder, random, [dates, ("Close", levels)]):
        series, _ = rp.History(index=path).read()
        assert (series.days.astype("datetime64[D]").tolist(), series.values.tolist()) == (days, closes)
    for path in both_ways(folder, random, [dates, rate_column(random, "5Y", rates)]):
        curve = rp.Curve(file=path, date=days[1], par=False, compounding="continuous")
        assert (curve.terms, curve.rates) == ((5,), pytest.approx([rates[1] / 100_000], rel=1e-14))
    for path in both_ways(folder, random, [("expiry", dates[1]), ("strike", levels), rate_column(random, "iv", rates)]):
        chain = read_chain(path, days[0], None, None, {})
        assert (chain.strikes.tolist(), (365 * chain.terms).round(9).tolist()) == (closes, list(range(len(days))))
        assert chain.volatilities == pytest.approx(np.divide(rates, 100_000), rel=1e-14)


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
    book.active = max(at for at, name in enumerate(sheets) if name not in hidden)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("column", "cell", "complaint"),
    [
        ("roll_up", "#N/A", "a formula's error"),
        ("roll_up", "#DIV/0!", "a formula's error"),
        ("id", "#REF!", "a formula's error"),
        ("roll_up", "=0.02*2", "never calculated"),
    ],
)
def test_a_failed_formula_never_takes_a_default(tmp_path, column, cell, complaint):
    row = [cell if name == column else value for name, value in zip(HEADER, ROW, strict=True)]
    with pytest.raises(rp.InputError, match=f"line 2, column {column} .*{complaint}"):
        read_policies(workbook(tmp_path / "a.xlsx", data=[HEADER, row]), funds=["all"])


def test_the_sheet_is_the_visible_one_with_the_table_unless_one_is_named(tmp_path):
    sheets = {name: [HEADER, [name, *ROW[1:]]] for name in ("old", "new", "2025")}
    path = workbook(tmp_path / "a.xlsx", hidden=["old"], notes=[["Read me"]], **sheets)
    found = read_policies(path, funds=["all"], prefix="block.")
    assert (found.ids[0], found.reading.sheet) == ("new", "new")
    assert "and not '2025'. Choose one with block.sheet" in found.notes[0]
    for name in ("OLD", 2025):
        block = rp.InForce(file=path, sheet=name, mortality={"makeham": [0, 0, 1]})
        named = rp.Study(block=block, market=rp.BlackScholes(rate=0, volatility=0.2)).portfolio.policies
        assert (named.ids[0], named.notes) == (str(name).lower(), ())
    with pytest.raises(rp.InputError, match=r"sheet is 'neww'.*Did you mean new"):
        read_policies(path, funds=["all"], sheet="neww")
    with pytest.raises(rp.InputError, match="only on the hidden sheet 'old'"):
        read_policies(workbook(path, hidden=["old"], old=sheets["old"], notes=[["Read me"]]), funds=["all"])


def test_a_fault_on_the_first_sheet_is_told_and_not_avoided(tmp_path):
    path = workbook(tmp_path / "a.xlsx", new=[["term", "rate", "rate"], [1, 2, 3]], old=[["term", "rate"], [1, 2]])
    with pytest.raises(rp.InputError, match=r"\(sheet new\) has two columns"):
        rp.Curve(file=path, compounding="annual")


def test_one_workbook_can_hold_every_table(tmp_path):
    path = workbook(
        tmp_path / "basis.xlsx",
        Curve=[["term", "rate"], [1, 3.125]],
        Lapses=[["year", "lapse rate"], [1, 0.07]],
        Female=[["age", "qx"], [60, 0.1], [61, 1]],
        Male=[["age", "qx"], [60, 0.2], [61, 1]],
        SPX=[["Date", "Close"], [date(2020, 1, 2), 3000], [date(2020, 1, 3), 3010]],
        Fear=[["Date", "Close"], [date(2020, 1, 2), 12], [date(2020, 1, 3), 14]],
    )
    assert rp.Curve(file=path, compounding="continuous").rates == (0.03125,)
    assert rp.Lapse(file=path).rate == (0.07,)
    assert survival(rp.Mortality(table=path), 60) == pytest.approx(0.8)
    index, vix = rp.History(index=path, vix=path, sheet={"index": "SPX", "vix": "Fear"}).read()
    assert (index.values.tolist(), vix.values.tolist()) == ([3000, 3010], [0.12, 0.14])
    with pytest.raises(rp.InputError, match=r"sheet\.vixx is not the key of a file"):
        rp.History(index=path, vix=path, sheet={"vixx": "Fear"})


@pytest.mark.parametrize(("stray", "n_notes"), [(" ", 0), ("x", 1)])
def test_a_stray_in_the_last_cell_is_ignored(tmp_path, stray, n_notes):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ROW)
        sheet.write("XFD1048576", stray)
    found = read_policies(tmp_path / "a.xlsx", funds=["all"])
    assert (found.base.tolist(), len(found.notes)) == ([1000], n_notes)


def test_a_sheet_with_prefixed_tags_and_no_cell_references_reads_the_same(tmp_path):
    """ECMA-376 allows both, and the Open XML SDK writes the first."""
    usual = workbook(tmp_path / "a.xlsx", data=[HEADER, ROW])
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in source.namelist():
            xml = source.read(name).decode()
            if "worksheets/" in name:
                xml = re.sub(r' r="\w+"', "", re.sub(r"<(/?)(?=\w)", r"<\1x:", xml)).replace("xmlns=", "xmlns:x=")
            copy.writestr(name, xml)
    first, second = (replace(read_policies(path, funds=["all"]), reading=None) for path in (usual, copy.filename))
    np.testing.assert_equal(vars(first), vars(second))
