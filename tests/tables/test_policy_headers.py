"""A policy file's headers give their units, and rounding to months keeps every event on its side of today."""

from datetime import date, timedelta

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.tables.policies import read_policies

USUAL = {
    "rider": "gmmb",
    "sex": "F",
    "age": "62",
    "duration": "2",
    "term": "10",
    "base": "250000",
    "rider_fee": "0.012",
    "stocks": "150000",
    "bonds": "50000",
}


@pytest.fixture
def read(tmp_path):
    """Reads the usual row, without the columns named in `dropped` and with those in `added`."""

    def read(dropped="", added=None, **options):
        row = {name: cell for name, cell in USUAL.items() if name not in dropped.split()} | (added or {})
        lines = (",".join(f'"{cell}"' for cell in cells) for cells in (row, row.values()))
        (tmp_path / "policies.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_policies(tmp_path / "policies.csv", funds=["stocks", "bonds"], **options)

    return read


def figures(policies):
    spans = [policies.age[0], policies.duration[0], policies.term[0]]
    return [*spans, policies.base[0], policies.rider_fee[0], *policies.fund_values[0]]


EXPECTED = pytest.approx([62, 24, 120, 250_000, 0.012, 150_000, 50_000])


@pytest.mark.parametrize(
    ("dropped", "added"),
    [
        ("duration", {"duration (mths)": "24"}),
        ("duration", {"duration_mth": "24"}),
        ("duration", {"durationInMonths": "24"}),
        ("duration", {"Duration [qtrs]": "8"}),
        ("duration", {"Duration, days": "730.5"}),
        ("duration", {"Months in force": "24"}),
        ("term", {"Term (m)": "120"}),
        ("term", {"term (remaining)": "8"}),
        ("term", {"Remaining term (months)": "96"}),
        ("age", {"age (at issue)": "60"}),
        ("age", {"age_at_entry": "60"}),
        ("age", {"Age (at issue, months)": "720"}),
        ("age", {"Age (current, yrs)": "62"}),
        ("base", {"base ($000s)": "250"}),
        ("base", {"Benefit base (€m)": "0.25"}),
        ("base", {"base_k": "250"}),
        ("base", {"base (000s)": "250k"}),
        ("stocks", {"stocks (cents)": "15000000"}),
        ("stocks bonds", {"stocks (%)": "75", "bonds %": "25", "account": "200000"}),
        ("stocks bonds", {"stocks": "75%", "bonds": "25%", "account": "200000"}),
        ("rider_fee", {"riderFeeBps": "120"}),
        ("rider_fee", {"Rider fee (% p.a.)": "1.2"}),
        ("rider_fee", {"rider fee (per 1,000)": "12"}),
        ("rider_fee", {"Annual rider fee": "120 bp"}),
    ],
)
def test_units_scales_and_qualifiers_are_understood(read, dropped, added):
    found = read(dropped, added)
    assert (figures(found), found.notes) == (EXPECTED, ())


@pytest.mark.parametrize(
    ("dropped", "added", "note"),
    [
        (
            "age",
            {"age (last birthday)": "62"},
            "'last birthday' in the header 'age (last birthday)' was not understood",
        ),
        ("base", {"base (at issue)": "250000"}, "'at issue' in the header"),
        ("term", {"term (Jahre)": "10"}, "read as term (years)"),
        ("rider_fee", {"rider fee (bp per month)": "10"}, "multiplied by 12"),
        ("", {"issue age": "60"}, "issue age were not read, because another gives the same span"),
    ],
)
def test_other_words_draw_a_warning_that_says_how_the_column_was_read(read, dropped, added, note):
    found = read(dropped, added)
    assert figures(found) == EXPECTED
    assert note in found.notes[0]


def test_a_row_of_units_joins_the_header(tmp_path):
    rows = [",".join(USUAL), ",,years,months,months,$000,bp,$,$", "gmmb,F,62,24,120,250,120,150000,50000"]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert figures(read_policies(tmp_path / "a.csv", funds=["stocks", "bonds"])) == EXPECTED


def test_a_funds_own_name_gives_no_scale(tmp_path):
    (tmp_path / "a.csv").write_text(f"{','.join(USUAL).replace('stocks', 'Russell 1000')}\n{','.join(USUAL.values())}")
    assert figures(read_policies(tmp_path / "a.csv", funds=["Russell 1000", "bonds"])) == EXPECTED


@pytest.mark.parametrize(
    ("dropped", "added", "message"),
    [
        ("", {"stocks": "0.75", "bonds": "0.25"}, "look like shares"),
        ("", {"stocks": "75", "bonds": "25"}, r"look like shares.*\(%\)"),
        ("", {"stocks": "75", "bonds": "25", "account": "200000"}, r"as in 'stocks \(%\)'"),
        ("", {"term": "2035"}, "not a calendar year"),
        ("", {"term": "240"}, "If it is in months, say so"),
    ],
)
def test_slips_are_refused_with_their_cure(read, dropped, added, message):
    with pytest.raises(rp.InputError, match=message):
        read(dropped, added)


@pytest.mark.parametrize(
    ("dropped", "added", "note"),
    [
        ("", {"base": "250"}, "it is 800 times the base"),
        ("", {"rider_fee": "90%"}, "unusually large for a fee"),
        ("rider_fee", {"rider fee (%)": "0.012"}, "says percent, so its largest value was read as 0.012%"),
    ],
)
def test_slips_that_could_be_meant_draw_a_warning(read, dropped, added, note):
    assert note in read(dropped, added).notes[0]


@pytest.mark.parametrize("fees_per_year", [1, 4, 12])
def test_rounding_leaves_as_many_events_behind_as_the_calendar_does(tmp_path, fees_per_year):
    today = date(2025, 12, 20)
    issued = [day for day in (date(2020, 1, 1) + timedelta(n) for n in range(731)) if day.day <= 28]
    rows = [f"gmmb,F,60,{day},{day.replace(year=day.year + 10)},100,0,100" for day in issued]
    (tmp_path / "a.csv").write_text("\n".join(["rider,sex,age,issue,maturity,base,rider_fee,account", *rows]))
    found = read_policies(tmp_path / "a.csv", funds=["all"], today=today, fees_per_year=fees_per_year)
    whole_months = np.array([12 * (2025 - day.year) + 12 - day.month - (day.day > today.day) for day in issued])
    period = 12 // fees_per_year
    np.testing.assert_array_equal(found.duration // period, whole_months // period)
    assert set(found.duration - whole_months) <= {0, 1}
    assert set(found.term) == {120}


@pytest.mark.parametrize(
    ("keys", "months"),
    [
        ({"duration": "4.99"}, 59),
        ({"duration": "5.01"}, 60),
        ({"duration": "4.49"}, 54),
        ({"duration": "2.49", "rider": "gmab", "term": "2.5"}, 29),
    ],
)
def test_a_duration_in_years_is_not_rounded_on_to_an_event(read, keys, months):
    assert read("", keys).duration[0] == months


def test_two_digit_years_go_by_the_valuation_date(read):
    dates = {"dob": "31-Dec-28", "issue date": "31-Dec-98", "maturity date": "31-Dec-58", "as of": "31-Dec-00"}
    assert figures(read("age duration term", dates))[:3] == [72, 24, 720]
