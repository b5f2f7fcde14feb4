"""The scenarios on which a hedge is fitted share nothing with those on which it is judged."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import riskplatform as rp
from riskplatform.generators.stepped import Observation, SteppedWorld
from riskplatform.studies.experiment import Solves, experiment_for
from riskplatform.studies.run import Run
from tests.cases import BLACK_SCHOLES, HESTON, gmmb

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

DAYS = pd.bdate_range("1950-01-01", "1999-12-31")
CLOSES = pd.DataFrame({"Date": DAYS, "Close": np.exp(np.random.default_rng(1).normal(0, 0.01, DAYS.size).cumsum())})


def scenario_file(n_scenarios, **keys):
    levels = np.exp(np.random.default_rng(2).normal(0, 0.05, (n_scenarios, 13)).cumsum(axis=1))
    scenario, month = np.indices(levels.shape).reshape(2, -1)
    table = pd.DataFrame({"scenario": scenario + 1, "time": month / 12, "index": levels.ravel()})
    return rp.ScenarioFile(index=table, **keys)


def study_of(world, paths=None, **keys):
    return rp.Study(
        contract=gmmb(1),
        market=BLACK_SCHOLES,
        real_world=world,
        strategies={"learned": rp.Fitted(**keys)},
        valuation={"behaviour": "static", "tolerance": 0.05},
        simulation={"steps_per_year": 12, "detail_paths": 0} | ({"paths": paths} if paths else {}),
    )


def experiment_of(*arguments, **keys):
    study = study_of(*arguments, **keys).for_hedging()
    return experiment_for(study, Run(study, None), Solves(1))


def fitting(experiment):
    return experiment._on(experiment._supplies.apart, 0)


def returns(experiment):
    """Return every monthly log return on the paths, rounded so that the same month is seen to be the same."""
    levels = np.hstack([[state.index[0] for state in experiment.scenarios.states(each)] for each in experiment.chunks])
    return set(np.diff(np.log(levels), axis=0).round(12).ravel().tolist())


@pytest.mark.parametrize(
    "world",
    [
        rp.RealWorld(market=HESTON),  # with one normal a month, in single precision, some would agree by chance
        rp.TwoRegimes(),
        rp.Airg(mean_reversion_point=0.035, scenarios=list(range(9700, 10_001))),
        scenario_file(900),
        scenario_file(900, subset=400),
        rp.Bootstrap(index=CLOSES, dividend_yield=0),
    ],
    ids=["model", "regimes", "airg", "file", "subset", "bootstrap"],
)
def test_a_fit_a_search_and_the_study_share_no_return(world):
    experiment = experiment_of(world, 900, fit_paths=250)
    fit, search, rest = map(returns, (fitting(experiment), *experiment.split(200, "A search")))
    assert min(map(len, (fit, search, rest))) > 100
    assert not fit & search
    assert not fit & rest
    assert not search & rest


def test_a_file_gives_its_spare_scenarios_first_and_otherwise_up_to_half():
    for paths, n_fitted, n_judged in ((300, 700, 300), (None, 500, 500)):
        result = rp.run_hedge(study_of(scenario_file(1000), paths), workers=1)
        assert (result.fits["static", "learned"].n_paths, result.paths) == (n_fitted, n_judged)
    assert any("judged on the first 500 alone" in caveat for caveat in result.caveats)


@pytest.mark.parametrize("start", [None, date(1980, 3, 3)])
def test_every_window_of_a_fit_ends_before_the_studys_first_opens(start):
    world = rp.History(index=CLOSES, dividend_yield=0, start=start)
    experiment = experiment_of(world)
    fitted, judged = fitting(experiment).scenarios.starts, experiment.scenarios.starts
    assert timedelta(days=366) < judged[0] - fitted[-1] < timedelta(days=430)
    assert not returns(fitting(experiment)) & returns(experiment)
    assert rp.run_hedge(study_of(world), workers=1).fits["static", "learned"].n_paths == len(fitted)


class Unchanging(SteppedWorld):
    generator: str = "unchanging"

    def observations(self, market, chunk, contents):
        for month in range(13):
            yield Observation(np.full(chunk.size, 1.01**month))


@pytest.mark.parametrize(
    ("world", "cause"),
    [
        (scenario_file(150), "has 150 in all.*Give more scenarios"),
        (scenario_file(300), "can spare only 150. Lower simulation.paths to 100"),
        (scenario_file(300, subset=250), "can spare only 50. Choose fewer with real_world.subset"),
        (rp.History(index=CLOSES[-5000:], dividend_yield=0), "may share no date. Give a longer history"),
        (rp.History(index=CLOSES, dividend_yield=0, start="1960-01-04"), "end before 1960-01-04"),
        (Unchanging(), "the same ones whatever the seed"),
    ],
)
def test_too_few_scenarios_are_refused_and_the_pricing_model_is_a_way_out(world, cause):
    with pytest.raises(rp.InputError, match=f"strategies.learned needs at least 200 scenarios.*{cause}.*pricing-model"):
        rp.run_hedge(study_of(world, 300), workers=1)
    assert rp.run_hedge(study_of(world, 300, fit_on="pricing-model"), workers=1).fits


def test_too_few_fit_paths_are_refused():
    with pytest.raises(rp.InputError, match="fit_paths is 50, which is too few"):
        rp.Fitted(fit_paths=50)
