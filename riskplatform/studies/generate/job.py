"""Scenario files, and the tests of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from riskplatform.config.arguments import (
    require_run,
)
from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios
from riskplatform.generators.indices import index_scenarios
from riskplatform.generators.layouts import series_of
from riskplatform.generators.stored import StoredWorld
from riskplatform.generators.validation import CALIBRATION_POINTS, PriceTest, calibration_points
from riskplatform.hedging import Underlying, underlyings
from riskplatform.hedging.detail import FAN_LEVELS
from riskplatform.markets import Indices, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk, split_paths
from riskplatform.numerics.timeline import nearest
from riskplatform.parallel import check_workers, in_threads
from riskplatform.parallel.memory import require_room
from riskplatform.studies.experiment import Solves, block_tasks
from riskplatform.studies.experiment.dates import timeline_of
from riskplatform.studies.experiment.horizon import horizon_of, world_of
from riskplatform.studies.generate.price_tests import FEWEST, martingale_tests, option_tests
from riskplatform.studies.generate.result import GenerateResult
from riskplatform.studies.run import Progress, Run, require_finite

FAN_DATES = 60
FAN_TERM = 10.0
"""Scenarios with whole curves are drawn by the yield of this term."""
BYTES_AN_INDEX = 200
"""On each path: the index and the discount on up to five dates, twice over, and a put's payoff."""


def run_generate(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> GenerateResult:
    """Draw a study's scenarios and test them.

    Parameters
    ----------
    study
        Its `real_world` table is the source of the scenarios, and its `generate` table says how to lay them out.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The scenarios and their tests. `write_report` then writes their files, with the report.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    written = study
    study = _ready_for_generating(written)
    run = Run(study, progress)
    run.cautions.add(*written.set_aside("generate"))
    if written.variants:
        run.cautions.add("generate does not run the study's variants.")
    with run.stage("simulation", "Drawing the scenarios"):
        times, scenarios, chunks, indices = _source(study)
        run.record(*scenarios.readings)
        run.cautions.add(*scenarios.cautions)
        require_room({"simulation.paths": (scenarios.n_paths, BYTES_AN_INDEX * len(indices))})
        if scenarios.n_paths < FEWEST:
            run.cautions.add(f"With under {FEWEST} scenarios, passing or failing the tests of them means nothing.")
        if scenarios.starts:
            run.cautions.add("These windows overlap. A study on the files cannot tell, so ignore its standard errors.")
        if scenarios.strata:
            run.cautions.add(
                "A study on these files cannot tell that they are a subset, so its standard errors are off."
            )
        nearest_dates = {years: nearest(times, years) for years in CALIBRATION_POINTS}
        horizons = {years: date for years, date in nearest_dates.items() if abs(times[date] - years) < 0.01}
        tested_dates = sorted({*horizons.values(), times.size - 1})
        fan_dates = np.unique(np.linspace(0, times.size - 1, FAN_DATES + 1).round().astype(int)).tolist()
        drawn = {"vix": lambda state: state.vix} | series_of(scenarios, study.market)
        drawn.pop("discount", None)
        if study.real_world.has_curves:
            del drawn["short_rate"]
            drawn["yield"] = lambda state: state.par_yield(study.market.rates, FAN_TERM)
        parts = list(in_threads(partial(_observe, scenarios, tested_dates, drawn, fan_dates), chunks, workers))
        observed = dict(zip(tested_dates, np.concatenate([levels for levels, _ in parts], axis=-1), strict=True))
        require_finite(*observed.values())

    sampling = scenarios.sampling()
    martingales: list[PriceTest] = []
    options: list[PriceTest] = []
    if scenarios.risk_neutral or study.generate.measure == "risk-neutral":
        with run.stage("valuation", "Pricing the options"):
            for index in indices:
                market = index.prices or index.model
                by_time = {float(times[date]): levels[[index.number, -1]] for date, levels in observed.items()}
                martingales += martingale_tests(market, index.name, by_time, sampling, with_bond=not index.number)
                options += option_tests(market, index.name, by_time, sampling, Solves(workers))
    calibration = [
        point for years, date in horizons.items() for point in calibration_points(years, observed[date][0], sampling)
    ]
    fans = parts[0][1]
    return GenerateResult(
        **run.common(),
        scenarios=scenarios,
        times=times,
        chunks=chunks,
        calibration=calibration,
        martingales=martingales,
        options=options,
        fan_times=times[fan_dates],
        fans={name: fans[:, column] for column, name in enumerate(drawn)},
    )


def _ready_for_generating(study: Study) -> Study:
    world, settings = study.real_world, study.generate
    horizon = horizon_of(study)
    if settings.measure == "risk-neutral" and not isinstance(world, StoredWorld):  # files stay as they are
        per_year = study.for_hedging().simulation.steps_per_year
        world = RealWorld(market=world.market if isinstance(world, RealWorld) else None)
        study = study.replace(real_world=world, simulation=study.simulation.replace(steps_per_year=per_year))
    longest = max(member.proxy_contract.maturity for member in study.one_by_one(for_capital=True))
    years = settings.years or horizon or longest
    if horizon:  # the files have no calendar, so the study that replays them needs the horizon in years
        study = study.replace(simulation=study.simulation.replace(horizon=horizon))
    return study.unweighted().replace(variants={}, generate=settings.replace(years=years)).for_hedging()


def _source(study: Study) -> tuple[Floats, Scenarios, list[PathChunk], list[Underlying]]:
    """Return the dates, the scenarios and their chunks as the other jobs have them, and each index."""
    years, settings = study.generate.years or study.proxy_contract.maturity, study.simulation
    if study.block:
        times = np.arange(math.ceil(12 * years - 1e-6) + 1) / 12
        scenarios = index_scenarios(world_of(study), Indices.of(study.market), times, settings.paths)
        chunks = split_paths(scenarios.n_paths, settings.seed, block_tasks.paths_in_a_chunk(times.size))
        return times, scenarios, chunks, underlyings(Indices.of(study.market), scenarios.prices)
    times = _dates(study, years)
    scenarios = world_of(study).scenarios(study.market, times, settings.paths)
    return times, scenarios, split_paths(scenarios.n_paths, settings.seed), underlyings(study.market, scenarios.prices)


def _observe(
    scenarios: Scenarios,
    tested_dates: Sequence[int],
    drawn: Mapping[str, Callable[[MarketState], Floats]],
    fan_dates: Sequence[int],
    chunk: PathChunk,
) -> tuple[Floats, Floats]:
    """Return the indices and then the discount as (tested date, series, path), and for the first chunk its fans."""
    levels, fans = [], []
    for date, state in enumerate(scenarios.states(chunk)):
        if date in tested_dates:
            levels.append([*state.index, state.discount])
        if chunk.start == 0 and date in fan_dates:
            fans.append([np.quantile(read(state), FAN_LEVELS) for read in drawn.values()])
    return np.array(levels), np.array(fans)


def _dates(study: Study, years: float) -> Floats:
    """Return the source's own dates if it has any, and otherwise those on which a hedge study would stop."""
    own = study.real_world.own_dates
    if own is not None:
        if years > own[-1] + 1e-3:
            raise InputError(
                f"{years:g} years are to be generated, but the scenarios end after {own[-1]:.4g}. "
                f"Set generate.years to {math.floor(100 * (own[-1] + 1e-3)) / 100:g} or less."
            )
        return own[: int(np.searchsorted(own, years - 1e-3)) + 1]
    _, *further = study.contracts_by_key(for_capital=True).values()
    contracts = [study.contract.replace(maturity=years), *further]
    members = [study.model_copy(update={"contract": each}) for each in contracts if each.maturity <= years]
    times, per_year = timeline_of(members).times, study.simulation.steps_per_year
    if study.generate.layout != "academy":
        return times
    step = float(np.diff(times)[:-1].min(initial=1 / per_year))
    even = np.arange(math.ceil(years / step - 1e-6) + 1) / round(1 / step, 9)
    if even.size != times.size or not np.allclose(even[:-1], times[:-1]):
        raise InputError(
            "The study's dates are not evenly spaced, as the Academy's layout needs. Make each per_year and roll fit "
            'simulation.steps_per_year, or set generate.layout to "parquet" or "csv".'
        )
    return even
