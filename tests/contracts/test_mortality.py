import pickle
import re
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from riskplatform.contracts.mortality import Mortality
from riskplatform.errors import InputError

soa = pytest.mark.skipif(find_spec("pymort") is None, reason="needs pymort")
SHORT = "60,0.1\n61,0.2\n62,0.5\n63,1\n"
SUSM = (0.00022, 2.7e-6, 1.124)


@pytest.fixture
def write(tmp_path):
    def written(text, name="rates.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return written


def alive(mortality, age, times, duration=0.0, male=True):
    return mortality.survival(np.array([male]), np.array([age]), np.array([duration]), np.array(times))[0]


def rates(mortality, age, years, **life):
    chances = alive(mortality, age, range(years + 1), **life)
    return 1 - chances[1:] / chances[:-1]


def test_makeham_follows_its_closed_form_at_whole_ages():
    (a, b, c), times = SUSM, np.array([0, 1, 10, 40])
    expected = np.exp(-a * times - b * c**65 * (c**times - 1) / np.log(c))
    assert alive(Mortality(makeham=SUSM), 65, times) == pytest.approx(expected, rel=1e-12)
    assert Mortality(makeham=SUSM).ages(False) == (0, 121)


def test_deaths_are_uniform_over_each_year_of_age(write):
    found = alive(Mortality(table=write(SHORT)), 60.5, [0, 0.25, 1, 3, 3.5, 50, np.inf])
    assert found == pytest.approx(np.array([0.95, 0.925, 0.81, 0.18, 0, 0, 0]) / 0.95)


def test_each_life_has_its_own_sex_and_times(write):
    mortality = Mortality(table=write("Age,Male,Female\n60,0.1,0.05\n61,1,0.5\n62,,1\n"))
    male, age = np.array([True, False, True, False]), np.array([60, 60, 62, 1e9])
    found = mortality.survival(male, age, np.zeros(4), np.array([[1, 2], [2, 1], [0, 1], [0, 1]]))
    assert found == pytest.approx(np.array([[0.9, 0], [0.475, 0.95], [0, 0], [0, 0]]))
    assert (mortality.ages(True), mortality.ages(False)) == ((60, 62), (60, 63))


@pytest.mark.parametrize(
    ("multiplier", "expected"), [(0, [1, 1, 1, 0]), (0.5, [0.95, 0.855, 0.64125, 0]), (6, [0.4, 0, 0, 0])]
)
def test_a_multiplier_is_capped_and_spares_the_last_age(write, multiplier, expected):
    assert alive(Mortality(table=write(SHORT), multiplier=multiplier), 60, [1, 2, 3, 4]) == pytest.approx(expected)


def test_a_copy_needs_no_files(write):
    path = write(SHORT)
    mortality, doubled = Mortality(table=path), Mortality(table=path, multiplier=2)
    assert list(mortality.files()) == [path]
    assert Mortality(**mortality.as_table()) == mortality
    path.unlink()
    copy = pickle.loads(pickle.dumps(mortality)).replace(multiplier=2)
    assert {doubled: "found"}[copy] == "found"
    assert alive(copy, 60, [1]) == pytest.approx([0.8])
    with pytest.raises(InputError, match="multiplier is -1"):
        copy.replace(multiplier=-1)


@soa
def test_the_2012_iam_table_improves_by_scale_g2():
    mortality = Mortality(
        male=2581, female=2582, male_improvement=2583, female_improvement=2584, base_year=2012, year=2025
    )
    assert rates(mortality, 65, 2) == pytest.approx([0.009007 * 0.985**13, 0.009497 * 0.985**14])
    assert rates(mortality, 65, 1, male=False) == pytest.approx([0.006829 * 0.987**13])
    assert mortality.ages(True) == (0, 121)
    assert "ends at age 120 with a rate of 0.4" in next(mortality.cautions())


@soa
def test_the_2015_vbt_is_select_for_25_years():
    mortality = Mortality(table=3252)
    assert rates(mortality, 45, 27)[[0, 1, 24, 25, 26]] == pytest.approx([0.00035, 0.00049, 0.01021, 0.01147, 0.01286])
    assert rates(mortality, 47, 1, duration=2) == pytest.approx([0.00063])


@soa
def test_scale_mp_2020_goes_by_calendar_year_and_its_last_year_continues():
    mortality = Mortality(table=2581, improvement=3610, base_year=2019, year=2022)
    assert rates(mortality, 65, 1) == pytest.approx([0.009007 * 1.0025 * 1.0002 * 0.9977])
    later = mortality.replace(base_year=2034, year=2040)
    assert rates(later, 65, 1) == pytest.approx([0.009007 * 0.9871 * 0.9869**5])
    with pytest.raises(InputError, match="base_year is 1900, but the improvement scale starts with 1951"):
        mortality.replace(base_year=1900)


def test_improvement_runs_to_the_start_of_each_year_of_age(write):
    mortality = Mortality(table=write(SHORT), improvement=0.02, base_year=2020, year=2025.75)
    first, second = 0.1 * 0.98**5.5, 0.2 * 0.98**6.5
    expected = np.array([1 - first, (1 - first) * (1 - second), 0]) / (1 - first / 4)
    assert alive(mortality, 60.25, [0.75, 1.75, 3.75]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "scale",
    [
        "age,year,rate\n60,2021,0.01\n60,2022,0.02\n61,2021,0.03\n61,2022,0.04\n",
        "A scale\n,2021,2022+\n≤ 60,1%,2%\n61,3%,4%\n",
    ],
)
def test_a_plain_scale_by_year_extends_past_its_edges(write, scale):
    mortality = Mortality(table=write(SHORT), improvement=write(scale, "scale.csv"), base_year=2020, year=2022)
    assert rates(mortality, 60, 3) == pytest.approx([0.1 * 0.99 * 0.98, 0.2 * 0.97 * 0.96**2, 0.5 * 0.97 * 0.96**3])


@pytest.mark.parametrize(
    "text",
    [
        "issue age,duration,qx\n60,1,.1\n60,2,.2\n60,3+,.3\n61,1,.15\n61,2,.25\n61,3+,1\n",
        "issue age,duration,attained age,qx\n60,0,60,.1\n60,1,61,.2\n61,0,61,.15\n61,1,62,.25\n,ult,62,.3\n,ult,63,1\n",
        "issue age,1,2,ultimate\n60,.1,.2,.3\n61,.15,.25,1\n",
    ],
)
def test_select_rates_go_by_issue_age_and_then_are_ultimate(write, text):
    mortality = Mortality(table=write(text))
    assert rates(mortality, 60, 4) == pytest.approx([0.1, 0.2, 0.3, 1])
    assert rates(mortality, 61, 3) == pytest.approx([0.15, 0.25, 1])
    assert rates(mortality, 61, 2, duration=0.5) == pytest.approx([0.2, 0.3])
    assert rates(mortality, 62, 1, duration=30) == pytest.approx([0.3])
    assert rates(mortality, 61 - 1e-13, 1, duration=1e-13) == pytest.approx([0.15])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("\ufeff" + SHORT, {}),
        ("A title\n63,1\n62,0.5\n61,0.2\n60,0.1\nA source\n", {}),
        (SHORT + "64,1\n65,0\n", {}),
        ("Age;q(x)\n60;0,1\n61;0,2\n62;0,5\n63+;1\n", {}),
        ("age,rate\n60,10%\n61,20%\n62,50%\n63,100%\n", {}),
        ("age,rate\n60,100‰\n61,200‰\n62,500‰\n63,1000‰\n", {}),
        ("age,1000 qx\n60,100\n61,200\n62,500\n63,900\n", {}),
        ("60,100\n61,200\n62,500\n63,1000\n", {}),
        ("60,10\n61,20\n62,50\n63,90\n", {"unit": "percent"}),
        ("x,m,q\n60,.105,.1\n61,.222,.2\n62,.667,.5\n63,2,1\n", {}),
        ("sex,age,qx\nF,60,1\nM,60,.1\nM,61,.2\nM,62,.5\nM,63,1\n", {}),
        ("Alter,Tod\n" + SHORT, {"columns": {"age": "Alter", "rate": "Tod"}}),
    ],
)
def test_plain_layouts_read_alike(write, text, keys):
    assert rates(Mortality(table=write(text), **keys), 60, 4) == pytest.approx([0.1, 0.2, 0.5, 1])


def xtbml(values=(0.1, 0.2, 1), factor=0):
    cells = "".join(f'<Y t="{age}">{value}</Y>' for age, value in enumerate(values, start=60))
    about = f'<MetaData><ScalingFactor>{factor}</ScalingFactor><AxisDef id="Age"/></MetaData>'
    return f'<?xml version="1.0"?>\n<XTbML><Table>{about}<Values><Axis>{cells}</Axis></Values></Table></XTbML>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_xtbml_needs_no_pymort(write, monkeypatch, encoding):
    monkeypatch.setitem(sys.modules, "pymort", None)
    assert rates(Mortality(table=write(xtbml(), "t.xml", encoding)), 60, 3) == pytest.approx([0.1, 0.2, 1])
    scaled = Mortality(table=write(xtbml((100, 200, 1000), 3), "t.xml", encoding), unit="per-mille")
    assert rates(scaled, 60, 3) == pytest.approx([0.1, 0.2, 1])
    with pytest.raises(InputError, match="pip install pymort"):
        Mortality(table=2581)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("60,0.1\n62,1\n", "line 2: age 61 is missing"),
        ("60,0.1\n60,0.2\n61,1\n", "line 2: age 60 is listed twice"),
        ("60,0.1\n61,\n62,1\n", "line 2: the rate is missing"),
        ("60,0.1\n61,2\n", "line 2: the rate is 2"),
        ("60,-0.1\n61,1\n", "line 1: the rate reads as -0.1"),
        ("60,0.1\n61,1\n62,0.3\n", "a rate of 1 at age 61, but goes on"),
        ("60.5,0.1\n", "'60.5' is not an age"),
        ("60,0.1,0.2\n", "has no header"),
        ("age,lx\n60,1000\n", "columns.rate"),
        ("age,male\n60,1\n", "no female ones"),
        ("80,0.015\n81,0.01\n82,0\n", "like an improvement scale"),
        ("issue age,duration,qx\n60,1,.1\n61,1,.1\n61,2,.2\n", "issue age 60 in year 2"),
        (xtbml()[:-4], "line 2: the XML is malformed"),
        (xtbml(factor=3), "ScalingFactor of 3"),
        (xtbml(("x", 1)), "age 60: 'x' must be a number"),
        ("<html></html>", "not XTbML"),
    ],
)
def test_a_faulty_file_is_refused(write, text, complaint):
    with pytest.raises(InputError, match=f"table cannot be used.*rates.csv.*{re.escape(complaint)}"):
        Mortality(table=write(text))


YEARS = {"base_year": 2012, "year": 2025}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "table is missing"),
        ({"table": 1, "male": 2}, "table and male are both given"),
        ({"table": True}, "must be an SOA table's number"),
        ({"table": "absent.csv"}, "no such file"),
        ({"makeham": [0, 1e-5]}, "must be [a, b, c]"),
        ({"makeham": SUSM, "unit": "percent"}, "unit is for death rates from a file"),
        ({"makeham": SUSM, "improvement": 0.01, "base_year": 2012}, ".year is missing"),
        ({"makeham": SUSM, "improvement": 1.5, **YEARS}, "Did you mean 0.015?"),
        ({"makeham": SUSM, "male_improvement": 0.01, **YEARS}, "female_improvement is missing"),
        pytest.param({"table": 2583}, "is an improvement scale", marks=soa),
        pytest.param({"makeham": SUSM, "improvement": 2581, **YEARS}, "holds death rates", marks=soa),
        pytest.param({"table": 750}, "neither mortality nor improvement", marks=soa),
        pytest.param({"table": 999999}, "no SOA table 999999", marks=soa),
    ],
)
def test_faulty_keys_are_refused(keys, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        Mortality(**keys)


def test_plain_death_rates_are_no_scale(write):
    with pytest.raises(InputError, match="line 2: mortality cannot improve by 20%"):
        Mortality(makeham=SUSM, improvement=write(SHORT), **YEARS)


def test_a_life_outside_the_tables_is_refused(write):
    write(SHORT)
    mortality = Mortality.model_validate({"male": "rates.csv"}, context={"folder": write("", "study.toml").parent})
    with pytest.raises(InputError, match="female is missing"):
        mortality.ages(False)
    with pytest.raises(InputError, match="aged 59, but the mortality table starts at 60"):
        alive(mortality, 59, [1])


@soa
def test_swapped_sexes_draw_a_caution():
    assert any("says the other sex" in caution for caution in Mortality(male=2586).cautions())
