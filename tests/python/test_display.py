"""Every result has a chart, a display and pandas tables, which agree with its report and its folder."""

import warnings
from functools import cache

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import riskplatform as rp
from riskplatform.reporting.jobs import report_for

MARKET = rp.BlackScholes(rate=0.03, volatility=0.2)
CONTRACT = rp.GMMB(premium=100, maturity=2, fee=rp.Fee(rate=0.05))
BLOCK = rp.InForce(synthetic=3, mortality=rp.Mortality(makeham=(0.00022, 2.7e-6, 1.124)))
LAPSE = rp.Lapse(rate=0.05)
SMALL = {"paths": 400, "steps_per_year": 4}
DAYS = pd.bdate_range("2001-01-01", "2015-12-31", name="date")
CLOSES = pd.DataFrame({"close": 100 * np.exp(np.random.default_rng(1).normal(0, 0.01, DAYS.size).cumsum())}, DAYS)
BACK_TEST = {"index": CLOSES, "dividend_yield": 0, "start": "2007-01-02"}
JOBS = {
    "value": lambda: rp.value(CONTRACT, MARKET),
    "closed form": lambda: rp.value(CONTRACT, MARKET, behaviour="static"),
    "block value": lambda: rp.value(BLOCK, MARKET, behaviour=LAPSE),
    "fair fee": lambda: rp.fair_fee(CONTRACT, MARKET, behaviour="static"),
    "hedge": lambda: rp.hedge(CONTRACT, MARKET, behaviour=LAPSE, **SMALL),
    "block hedge": lambda: rp.hedge(BLOCK, MARKET, behaviour=LAPSE, paths=200, horizon=1),
    "back-test": lambda: rp.hedge(CONTRACT, MARKET, behaviour=LAPSE, real_world=rp.History(**BACK_TEST)),
    "stress": lambda: rp.stress(CONTRACT, MARKET, LAPSE, shocks={"fewer": rp.Shock(lapses=0.5)}, markets={}, **SMALL),
    "capital": lambda: rp.required_capital(CONTRACT, MARKET, behaviour=LAPSE, **SMALL),
    "optimise": lambda: rp.optimise(CONTRACT, MARKET, rp.Delta(), {"ratio": (0, 0.5, 1)}, behaviour=LAPSE, **SMALL),
    "trace": lambda: rp.trace(CONTRACT, 0.05),
    "generate": lambda: rp.run_generate(rp.Study(contract=CONTRACT, market=MARKET, simulation=SMALL)),
    "calibrate": lambda: rp.calibrate(index=CLOSES, rate=0.03, dividend_yield=0),
}


@cache
def result_of(job):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.StudyWarning)  # of so few paths
        return JOBS[job]()


@pytest.mark.parametrize("job", JOBS)
def test_the_display_has_the_reports_figures_and_every_caveat(job):
    result = result_of(job)
    opening = report_for(result).first_screen()
    text = " ".join(repr(result).split())
    for part in (opening.title, opening.caveat, *result.caveats, *(tile.value for tile in opening.tiles)):
        assert "".join(part.split()) in text.replace(" ", "")
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize("job", JOBS)
def test_the_plot_is_a_figure_with_something_on_it_and_leaves_the_users_style_alone(job):
    with mpl.rc_context({"font.size": 31}):
        figure = result_of(job).plot()
        assert mpl.rcParams["font.size"] == 31
    assert isinstance(figure, Figure)
    assert any(axes.has_data() for axes in figure.axes)


@pytest.mark.parametrize("job", ["block value", "hedge", "stress", "capital", "optimise"])
def test_the_tables_are_those_of_the_folder(job, tmp_path):
    result = result_of(job)
    stored = rp.open_results(rp.write_report(result, tmp_path / "results", html=False))
    tables = result.tables
    assert set(tables) == {name.partition(".")[0] for name in stored.tables}
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, stored.table(name))


def test_the_table_of_paths_has_the_pnl_and_can_be_changed_without_changing_the_result():
    result = result_of("hedge")
    pnl = result.pnl("lapse", "delta").copy()
    paths = result.tables["paths"]
    np.testing.assert_array_equal(paths["lapse/delta"], pnl)
    paths.loc[0, "lapse/delta"] = 1e9
    np.testing.assert_array_equal(result.pnl("lapse", "delta"), pnl)


def test_a_users_words_stay_text_in_a_notebook():
    name = "<b>mine</b>"
    result = rp.hedge(CONTRACT, MARKET, behaviour=LAPSE, strategies={name: rp.Delta()}, title=name, **SMALL)
    html = result._repr_html_()
    assert name not in html
    assert "&lt;b&gt;mine" in html


def test_a_saved_chart_is_wide_enough_to_read(tmp_path):
    result_of("hedge").plot().savefig(tmp_path / "chart.png")
    assert imread(tmp_path / "chart.png").shape[1] > 600
