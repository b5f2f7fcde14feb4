"""Select mortality by either age, the Society of Actuaries' CSV export, and units in a lapse table."""

from importlib.util import find_spec

import pytest

import riskplatform as rp
from tests.contracts.test_mortality import rates

AGES = range(50, 81)


def ultimate(age):
    return 0.004 * 1.1 ** (age - 50)


@pytest.fixture
def write(tmp_path):
    def write(lines):
        (tmp_path / "rates.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "rates.csv"

    return write


def select_rows(selection, by_issue_age):
    """A row for each age. Each duration's rate is its share of the ultimate rate at the same attained age."""
    return [
        ",".join(
            [str(age), *(repr(share * ultimate(age + since * by_issue_age)) for since, share in enumerate(selection))]
        )
        for age in AGES
    ]


def assert_selected_at_60(mortality, selection):
    shares = [*selection, 1, 1]
    assert rates(mortality, 60, len(shares)) == pytest.approx([s * ultimate(60 + n) for n, s in enumerate(shares)])


@pytest.mark.parametrize(
    ("header", "by_issue_age", "keys"),
    [
        ("Issue age,0,1,2+", True, {}),
        ("Age (at issue),Dur 1,Dur 2,Ultimate", True, {}),
        ("x,q[x],q[x]+1,qx+2", True, {}),
        ("Age,0,1,2+", True, {"select_by": "issue-age"}),
        ("Attained age,0,1,2+", False, {}),
        ("Age (attained),Duration 0,Duration 1,Durations 2+", False, {}),
        ("x,q[x],q[x-1]+1,qx", False, {}),
        ("Age,1,2,ultimate", False, {"select_by": "attained-age"}),
    ],
)
def test_labels_or_the_key_say_which_age_a_select_table_goes_by(write, header, by_issue_age, keys):
    mortality = rp.Mortality(table=write([header, *select_rows([0.6, 0.8, 1], by_issue_age)]), **keys)
    assert_selected_at_60(mortality, [0.6, 0.8])
    assert mortality.readings[0].holds.endswith("issue age" if by_issue_age else "attained age")


def test_a_long_table_by_attained_age_is_read(write):
    rows = [f"{age},{since},{share * ultimate(age)}" for age in AGES for since, share in enumerate([0.6, 0.8, 1])]
    assert_selected_at_60(rp.Mortality(table=write(["attained age,duration,qx", *rows])), [0.6, 0.8])


@pytest.mark.parametrize("by_issue_age", [True, False])
def test_a_table_that_could_go_by_either_age_is_refused_until_the_key_says(write, by_issue_age):
    with pytest.raises(rp.InputError, match='Set select_by to "issue-age"'):
        rp.Mortality(table=write(["Age,0,1,2+", *select_rows([0.6, 0.8, 1], by_issue_age)]))


@pytest.mark.parametrize(
    ("selection", "by_issue_age"), [([0.7, 0.96, 1], False), ([0.5 + n / 20 for n in range(11)], True)]
)
def test_the_rates_decide_where_only_one_reading_makes_sense(write, selection, by_issue_age):
    header = ",".join(["Age", *map(str, range(len(selection)))])
    mortality = rp.Mortality(table=write([header, *select_rows(selection, by_issue_age)]))
    assert_selected_at_60(mortality, selection)
    assert "To confirm that, set contract.mortality.select_by" in next(mortality.cautions("contract.mortality."))


def test_a_duration_that_is_not_understood_draws_a_warning(write):
    mortality = rp.Mortality(table=write(["Issue age,first,1,2+", *select_rows([0.6, 0.8, 1], by_issue_age=True)]))
    assert "the column 'first' was not read" in next(mortality.cautions())


def test_ages_at_which_all_durations_are_certain_to_die_show_a_table_by_attained_age(write):
    rows = select_rows([0.6, 0.8, 1], by_issue_age=False)
    assert_selected_at_60(rp.Mortality(table=write(["Age,0,1,2", *rows, "81,1,1,1", "82,1,1,1"])), [0.6, 0.8])
    with pytest.raises(rp.InputError, match="select_by"):  # either kind may be closed by one such row
        rp.Mortality(table=write(["Age,0,1,2", *rows, "81,1,1,1"]))


def test_empty_corners_show_a_table_by_attained_age(write):
    rows = select_rows([0.6, 0.8, 1], by_issue_age=False)
    rows[0] = f"50,{0.6 * ultimate(50)},,{ultimate(50)}"
    assert_selected_at_60(rp.Mortality(table=write(["Age,0,1,ultimate", *rows])), [0.6, 0.8])


@pytest.mark.skipif(find_spec("pymort") is None, reason="needs pymort")
def test_am92_gives_its_published_select_rates():
    # From l[60] = 9263.1422, l[60]+1 = 9209.6568 and l62 = 9129.7170 in Formulae and Tables for Examinations (2002).
    expected = [1 - 9209.6568 / 9263.1422, 1 - 9129.7170 / 9209.6568]
    assert rates(rp.Mortality(table=2360), 60, 2) == pytest.approx(expected, abs=5e-7)


def export(content, *tables):
    lines = ["Table Name:,Made up,,", "Table Identity:,9001,,", f"Content Type:,{content},,", ""]
    for number, (axes, steps, rows) in enumerate(tables, start=1):
        lines += [f"Table # ,{number},,", "Scaling Factor:,0,,", f'"Row, Column (if applicable)->AxisName:",{axes}']
        lines += ["", f"Row\\Column,{steps}", *rows, ""]
    return lines


def test_the_csv_export_gives_select_tables_and_scales(write):
    select = ("Age,Duration", "1,2", select_rows([0.6, 0.8], by_issue_age=True))
    later = ("Age", "1,", [f"{age},{ultimate(age)}," for age in range(52, 90)])
    assert_selected_at_60(rp.Mortality(table=write(export("CSO/CET", select, later))), [0.6, 0.8])

    scale = write(export("Projection Scale", ("Age,Year", "2021,2022", ["60,0.01,0.02", "61,0.01,0.02"])))
    improved = rp.Mortality(makeham=[0.1, 0, 1], improvement=scale, base_year=2020, year=2022)
    assert rates(improved, 60, 1) == pytest.approx(rates(rp.Mortality(makeham=[0.1, 0, 1]), 60, 1) * 0.99 * 0.98)
    with pytest.raises(rp.InputError, match="is an improvement scale"):
        rp.Mortality(table=scale)


@pytest.mark.parametrize(
    "lines",
    [
        ["age,qx,source", "60,0.1,own; smoothed; 2019; 3", "61,1,own; smoothed; 2019; 3"],
        ["source;age;qx", "Smith, J;60;0,1", "Smith, J;61;1,0"],
        ["Age (x),mortRate (per 100000)", "60,10000", "61,100000"],
        ["age,qx (male),qx (female)", "60,0.1,0.05", "61,1,1"],
    ],
)
def test_notes_and_units_do_not_mislead(write, lines):
    mortality = rp.Mortality(table=write(lines))
    assert (rates(mortality, 60, 1), list(mortality.cautions())) == (pytest.approx([0.1]), [])


def test_monthly_lapse_rates_compound_and_monthly_rows_are_refused(write):
    assert rp.Lapse(file=write(["year,lapse rate (% per month)", "1,1"])).rate == pytest.approx([1 - 0.99**12])
    with pytest.raises(rp.InputError, match="in months, but needs a rate for each contract year"):
        rp.Lapse(file=write(["duration (mths),lapse rate", "1,0.01", "2,0.01"]))
