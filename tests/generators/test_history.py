from datetime import date

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, gmmb

DAYS = np.arange("2001-01-01", "2004-01-01", dtype="datetime64[D]")
YEARS = np.arange(DAYS.size) / 365.25
WEEKLY = np.linspace(0, 1, 53)


def series(path, values, keep=slice(None)):
    rows = [
        f"{day},{value!r}"
        for day, value in zip(DAYS[keep], np.broadcast_to(values, DAYS.shape)[keep].tolist(), strict=True)
    ]
    path.write_text("\n".join(["Date,Close", *rows]))
    return path


def test_a_contract_is_sold_each_month_that_every_file_covers(tmp_path):
    index, vix = (
        series(tmp_path / "index.csv", 50 * np.exp(0.05 * YEARS)),
        series(tmp_path / "vix.csv", 25, slice(59, None)),
    )
    scenarios = rp.History(index=index, vix=vix, dividend_yield=0.02).scenarios(HESTON, WEEKLY, 1)
    assert (scenarios.starts[0], scenarios.starts[-1], scenarios.n_paths) == (date(2001, 3, 1), date(2002, 12, 1), 22)
    *_, state = scenarios.states(PathChunk(0, 22, 0))
    assert state.index[0] == pytest.approx(np.exp(0.05 * 365 / 365.25 + 0.02))
    assert state.discount == pytest.approx(np.exp(-0.03))
    assert HESTON.vix(state.factor) == pytest.approx(0.25)


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_a_flat_history_gives_the_pnl_worked_by_hand_and_no_standard_errors(tmp_path):
    world = rp.History(index=series(tmp_path / "index.csv", 80))
    market = BLACK_SCHOLES.replace(rate=0)
    result = rp.hedge(gmmb(1, guarantee=110, rate=0.02), market, real_world=world, behaviour="static")
    # The fees all come back as a larger claim, and a hedge in an index that never moves gains nothing.
    assert result.pnl("static", "unhedged") == pytest.approx(-10)
    assert result.pnl("static", "delta") == pytest.approx(-10)
    assert result.cells["static", "delta"].mean.error is None


def test_without_vix_the_hedger_sees_only_past_returns(tmp_path):
    returns = 0.4 / np.sqrt(365.25) * (-1.0) ** np.arange(DAYS.size) * (YEARS > 0.5)
    scenarios = rp.History(index=series(tmp_path / "index.csv", np.exp(np.cumsum(returns)))).scenarios(
        HESTON, WEEKLY, 1
    )
    vix = [state.vix[0] for state in scenarios.states(PathChunk(0, 1, 0))]
    assert vix[25] < 0.02
    assert vix[52] == pytest.approx(0.4, abs=0.002)


def test_gaps_and_coarse_files_are_pointed_out(tmp_path):
    gap = rp.History(index=series(tmp_path / "gap.csv", 80, (YEARS < 1) | (YEARS > 1.2)))
    coarse = rp.History(index=series(tmp_path / "coarse.csv", 80, slice(None, None, 30)))
    assert "line 368: nothing for the 74 days" in gap.scenarios(BLACK_SCHOLES, WEEKLY, 1).cautions[0]
    assert "steps_per_year" in coarse.scenarios(BLACK_SCHOLES, WEEKLY, 1).cautions[0]


def test_refusals(tmp_path):
    world = rp.History(index=series(tmp_path / "index.csv", 80), dividend_yield=0)
    with pytest.raises(rp.InputError, match=r"too short for a study that runs for.*2001-01-01 to 2003-12-31"):
        rp.hedge(gmmb(10), HESTON, real_world=world)
    with pytest.raises(rp.InputError, match=r"market\.short_rate"):
        rp.hedge(gmmb(1), HESTON_HULL_WHITE, real_world=world)
    with pytest.raises(rp.InputError, match="vix_unit"):
        rp.hedge(gmmb(1), HESTON, real_world=world.replace(vix=series(tmp_path / "vix.csv", 1400)))


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_the_real_s_and_p_gives_a_window_for_each_month_from_1990_to_2013(real_data):
    folder = real_data / "market"
    files = [f"real_world.index={folder / 'GSPC_yahoo_1927_2023.csv'}", f"real_world.vix={folder / 'VIXCLS_fred.csv'}"]
    assert rp.run_hedge(rp.load_study("history-gmmb", files)).paths == 24 * 12


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
@pytest.mark.parametrize("short_rate", [None, rp.HullWhite(kappa=0.3, sigma=0.001)])
def test_the_liability_and_the_bonds_are_marked_to_historys_rates(tmp_path, short_rate):
    # Par yields fall from 8% to 2% in mid-2001. With the account all but gone, the liability is a bond.
    yields = np.where(YEARS < 0.45, 8, 2)
    rows = [f"{day},{rate},{rate},{rate}" for day, rate in zip(DAYS, yields, strict=True)]
    (tmp_path / "rates.csv").write_text("\n".join(["Date,6 Mo,1 Yr,5 Yr", *rows]))
    world = rp.History(index=series(tmp_path / "index.csv", 80), rates=tmp_path / "rates.csv")
    strategies = {
        "none": rp.Unhedged(),
        "bond": rp.Greeks(match=["rho"]),
        "swap": rp.Greeks(match=["rho"], instruments={"swap": {"term": 3}}),
    }
    market, contract = BLACK_SCHOLES.replace(short_rate=short_rate), gmmb(2, account=0.01)
    result = rp.hedge(contract, market, real_world=world, behaviour="static", strategies=strategies, steps_per_year=12)
    assert result.detail.opening_liability[0, [0, -1]] == pytest.approx(
        [100 / 1.04**4 - 0.01, 100 / 1.01**4 - 0.01], abs=0.03
    )
    earned = 2 * np.log(1.04) * 0.45 + 2 * np.log(1.01) * 1.55
    assert result.pnl("static", "none")[0] == pytest.approx(-99.99 * np.exp(-earned), abs=0.05)
    assert result.pnl("static", "bond")[0] == pytest.approx(-100 / 1.04**4, abs=0.05)
    if short_rate is None:  # a rate that reverts does not expect the long end to fall as far
        assert result.pnl("static", "swap")[0] == pytest.approx(-100 / 1.04**4, abs=1.5)
