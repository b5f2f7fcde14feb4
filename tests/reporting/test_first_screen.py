"""Every report opens with tiles, a finding, a caveat and a chart, and keeps to one meaning of ±."""

import html
import re

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import riskplatform as rp
from riskplatform.cli.commands import app
from riskplatform.reporting import page
from riskplatform.reporting.jobs import report_for
from tests.cases import BLACK_SCHOLES, gmmb


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_every_page_opens_with_its_tiles_finding_caveat_and_chart(results, folders):
    for job, folder in folders.items():
        top = html.unescape(page_of(folder).partition("<nav>")[0])
        _, tiles, finding, caveat = report_for(results[job]).first_screen()
        assert 2 <= len(tiles) <= 4, job
        assert all(text in top for text in (finding, caveat, *(tile.value for tile in tiles))), job
        assert top.count("<img") == 1, job


def test_the_contents_list_every_section_in_order(folders):
    for job, folder in folders.items():
        text = page_of(folder)
        links = re.findall(r'<a href="#([^"]+)">(.*?)</a>', text)
        assert links == re.findall(r'<h2 id="([^"]+)">(.*?)</h2>', text), job
        assert len(links) == text.count("<h2") > 1, job


def test_the_main_chart_of_a_hedge_marks_each_tail(results):
    result = results["hedge"]
    figure = result.plot()
    (cell,) = result.cells.values()
    assert isinstance(figure, Figure)
    assert figure.axes[0].get_title("left") == "P&L, hedged against unhedged"
    marks = [line.get_xdata()[0] for line in figure.axes[0].lines if line.get_marker() == "v"]
    worst_unhedged = sorted(result.outcome.unhedged[0])[: result.paths // 20]
    assert marks == pytest.approx([sum(worst_unhedged) / len(worst_unhedged), -cell.cte[95].value])


def test_the_chart_of_a_fair_fee_crosses_zero_at_that_fee(results):
    result = results["fair-fee"]
    beyond_rounding = [(fee, liability) for fee, liability in result.tried if abs(fee / result.fair - 1) > 0.005]
    assert {(fee < result.fair, liability > 0) for fee, liability in beyond_rounding} == {(True, True), (False, False)}


def test_the_finding_gives_the_mean_profit_that_a_hedge_gives_up():
    hedges = {"none": rp.Unhedged(), "mine": rp.Delta(cost=0.002)}
    study = rp.Study(
        market=BLACK_SCHOLES,
        contract=gmmb(3, rate=0.04),
        strategies=hedges,
        real_world={"equity_premium": 0.08},
        valuation={"behaviour": "static"},
        simulation={"paths": 1000, "steps_per_year": 12, "detail_paths": 0},
    )
    result = rp.run_hedge(study)
    before, after = (result.pnl("static", name).mean() for name in hedges)
    costs = result.cells["static", "mine"].costs.value
    price = f"a fall in the mean P&L from {before:+.1f} to {after:+.1f}, including trading costs of {costs:.2f}."
    assert price in report_for(result).first_screen().finding


def test_capital_shows_one_standard_error_like_every_other_report(results):
    result = results["capital"]
    table = next(item for item in report_for(result).brief() if not isinstance(item, str))
    shown = float(table.rows[0][1].partition(" ± ")[2])
    assert shown == pytest.approx(result.headline.vm21.cte70_adjusted.error, rel=0.06)


def test_a_numerical_error_is_never_written_with_plus_or_minus(folders):
    assert not [job for job in ("value", "fair-fee", "block value") if "±" in page_of(folders[job])]


def test_no_page_shows_a_folder_of_the_machine(folders, tmp_path_factory):
    home = str(tmp_path_factory.getbasetemp())
    assert not [job for job, folder in folders.items() if home in page_of(folder)]


@pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning")
def test_a_block_has_its_date_its_make_up_and_no_path_even_in_a_warning(tmp_path):
    (tmp_path / "policies.csv").write_text(
        "id,product,rider,sex,birth_date,issue_date,maturity_date,valuation_date,base,rider_fee,ratchet,index,agent\n"
        "1,X7,gmmb,F,1964-06-30,2022-06-30,2026-06-30,2024-06-30,330000000,0.01,yes,300000000,a\n"
        "2,Y2,gmdb,M,1954-06-30,2022-06-30,2026-06-30,2024-06-30,50000000,0.01,no,100000000,b\n"
    )
    block = {
        "file": tmp_path / "policies.csv",
        "mortality": {"makeham": [0.00022, 2.7e-6, 1.124]},
        "checked_policies": 0,
    }
    block["products"] = {"Y2": {"label": "Legacy Protector"}}
    result = rp.run_value(
        rp.Study(market=BLACK_SCHOLES, block=block, valuation={"behaviour": "static", "tolerance": 1})
    )
    text = " ".join(re.sub(r"<[^>]*>", " ", page.render(result)).split())
    assert "The valuation date is 30 June 2024" in text
    assert "X7 Maturity benefit with a ratchet 1 300.00m 330.00m 110% 60.0" in text
    assert "Y2 Legacy Protector 1 100.00m 50.00m 50% 70.0" in text
    assert "Account value 400.0 million" in text
    assert "agent were not read" in text
    assert str(tmp_path) not in text


def test_a_trace_writes_a_report_when_asked(study_file):
    CliRunner().invoke(app, ["trace", str(study_file), "--behaviour", "never", "--yearly", "--out", "out"])
    stored = rp.open_results("out")
    assert f"<b>{stored.tables['results.csv']['account'][-1]:.2f}</b>" in page_of(stored.folder)


def test_a_stress_led_by_efficient_behaviour_also_names_the_worst_ordinary_shock():
    contract = rp.GMMB(premium=100, maturity=5, fee=rp.Fee(rate=0.02))
    market = rp.BlackScholes(rate=0.02, volatility=0.2)
    shocks = {"efficient": rp.Shock(optimal=1), "sticky": rp.Shock(lapses=0.5)}
    result = rp.stress(contract, market, rp.Lapse(rate=0.1), shocks=shocks, markets={}, paths=1000, steps_per_year=12)
    assert list(result.shocks) == ["efficient", "sticky"]
    assert "Of the ordinary assumptions, the tail suffers most if lapse rates fall by 50%" in str(result).replace(
        "\n", " "
    )
