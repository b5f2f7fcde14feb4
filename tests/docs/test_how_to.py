"""Each how-to page is followed to the letter in an empty folder, on fewer paths, and its conclusions are checked."""

import csv
import json
import re
import runpy
import shlex
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from riskplatform.cli.commands import app

PAGES = Path(__file__).parents[2] / "docs" / "how-to"
BLOCK = re.compile(r"(?:`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, paths):
    """Save each block that follows a file's name, and run each command. A text block is the refusal of the last one."""
    text, refusal = (PAGES / page).read_text(encoding="utf-8"), None
    for name, language, body in BLOCK.findall(text):
        if language == "text":
            assert body.strip() in (refusal or "")
            refusal = None
        elif language == "sh":
            for line in body.splitlines():
                assert refusal is None
                refusal = run(*shlex.split(line))
        else:
            assert name, f"{page} does not say where to save its {language}"
            save(name, re.sub(r"(?m)^paths = .*", f"paths = {paths}", body))
    assert refusal is None
    assert [name for name in re.findall(r"`([\w-]+/[\w.]+)`", text) if not Path(name).is_file()] == []


def save(name, text):
    as_excel_does = {"encoding": "cp1252", "newline": "\r\n"}
    Path(name).write_text(text, **(as_excel_does if name.endswith(".csv") else {"encoding": "utf-8"}))


def run(program, *arguments):
    """What it said, if it refused."""
    if program == "python":
        runpy.run_path(*arguments, run_name="__main__")
        return None
    assert program == "riskplatform"
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return " ".join(result.output.split()) if result.exit_code else None


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def test_puts_and_not_frequency_make_the_weekly_hedge_better():
    follow("compare-hedges.md", paths=400)
    cells = summary("compared")["results"]["lapsing"]
    delta, vega = cells["monthly-delta"], cells["weekly-delta-vega"]
    assert vega["sd"] < delta["sd"] / 2
    assert vega["cte"]["95"] < delta["cte"]["95"]
    assert vega["costs"] > 3 * delta["costs"] > 0
    assert vega["turnover"]["put"] > vega["turnover"]["futures"]
    assert sum(delta["attribution"][part]["variance_share"] for part in ("vega", "gamma")) > 0.8

    sd = pd.read_csv("swept/sweep.csv").set_index(["strategy", "strategies.monthly-delta.per_year"])["sd"]
    gap = sd["monthly-delta", 12] - sd["weekly-delta-vega", 12]
    assert 0 < sd["monthly-delta", 12] - sd["monthly-delta", 52] < gap / 2


def typed(cell):
    """What Excel holds behind the text that it shows."""
    if re.fullmatch(r"\d\d/\d\d/\d{4}", cell):
        return datetime.strptime(cell, "%d/%m/%Y")
    if cell.endswith("%"):
        return float(cell[:-1]) / 100
    return int(cell.replace(",", "")) if re.fullmatch(r"0|[1-9][\d,]*", cell) else cell or None


def test_an_extract_gives_the_same_capital_as_a_windows_csv_and_as_a_workbook():
    follow("capital-from-excel.md", paths=200)
    found = summary("year-end")
    assert found["account"] == 405_250 + 103_000 - 52_000 == 456_250
    assert found["vm21"]["reserve"] > found["account"]
    assert found["strategy"] == "monthly"
    assert any("left out line 8" in warning for warning in found["warnings"])
    assert any(re.search(r"column\S* Region w\w+ not read", warning) for warning in found["warnings"])

    book = openpyxl.Workbook()
    for row in csv.reader(Path("inforce.csv").read_text(encoding="cp1252").splitlines()):
        book.active.append([typed(cell) for cell in row])
    book.save("inforce.xlsx")
    again = "riskplatform capital capital.toml --set block.file=inforce.xlsx --out workbook --no-report"
    assert "line 8, column Guaranteed Amount ('tbc')" in run(*again.split())
    assert run(*again.split(), "--set", "block.skip_bad_rows=true") is None
    assert summary("workbook")["vm21"]["total"] == pytest.approx(found["vm21"]["total"])


def test_who_lapses_matters_more_than_how_many():
    follow("stress-behaviour.md", paths=1000)
    stressed = summary("stressed")
    shocks = stressed["shocks"]
    assert list(shocks)[:2] == ["all turn optimal", "40% lapse when charges end"]
    mass = shocks["40% lapse when charges end"]
    assert max(mass["net_liability"], mass["unhedged_cte"]) < 0 < mass["hedged_cte"]
    assert stressed["reverse"]["drift to optimal"]["limit"]["status"] == "reached"

    priced, advised = (summary("advised")["results"][name]["delta"] for name in ("priced", "advised"))
    for shock in (shocks["lapses −50%"], shocks["lapses +50%"]):
        assert advised["mean"] - priced["mean"] < min(shock["hedged_mean"], 0)
        assert advised["cte"]["95"] - priced["cte"]["95"] > max(shock["hedged_cte"], 0)


def test_the_crash_is_the_worst_quarter_and_the_full_hedge_makes_most_of_it_good():
    follow("back-test.md", paths=1)
    found = summary("crash")
    cells = found["results"]["lapsing"]
    assert cells["unhedged"]["backtest"]["worst_quarter"] == "2008 Q4"
    unhedged, delta, full = (cells[name]["quarters"][-1] for name in ("unhedged", "delta", "delta-rho-vega"))
    assert unhedged["earnings"] < delta["earnings"] < unhedged["earnings"] / 4 < -abs(full["earnings"])
    assert min(cells["delta"]["attribution"], key=delta.__getitem__) == "rho"
    assert cells["unhedged"]["backtest"]["opening_liability"] < found["net_liability"]


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_a_band_meets_a_budget_better_than_trading_less_often():
    follow("find-the-best-hedge.md", paths=400)
    searched, cheapest = summary("searched"), summary("cheapest")
    assert searched["best"]["per_year"] in (26, 52)
    assert 0.045 < searched["best"]["band"] < 0.075
    assert searched["start"]["costs"] > 0.25 > searched["in_search"]["costs"]
    assert searched["gain"] < -2 * searched["gain_se"]
    assert cheapest["in_search"]["sd"] < 2
    assert cheapest["found"]["costs"] < searched["found"]["costs"]
    delta, learned = summary("learned")["results"]["static"].values()
    assert learned["costs"] > delta["costs"]
    assert learned["sd"] < delta["sd"]
    assert learned["cte"]["95"] < delta["cte"]["95"]


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_a_block_of_glwbs_needs_swaps_as_well_as_futures():
    follow("hedge-a-glwb-block.md", paths=100)
    unhedged, futures, with_swaps = summary("hedged")["results"]["expected"].values()
    assert futures["sd"] > unhedged["sd"] / 2
    assert with_swaps["sd"] < futures["sd"] / 2
    reserve = summary("reserve")
    assert reserve["account"] == 108_000 + 275_000 + 158_000 + 205_000
    assert reserve["strategy"] == "futures-and-swaps"
