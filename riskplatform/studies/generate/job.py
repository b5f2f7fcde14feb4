"""Scenario files, and the tests of them."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.behaviour import Static
from riskplatform.config.schema import Study
from riskplatform.contracts import GMMB
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, ScenarioFile, Scenarios
from riskplatform.generators.layouts import file_keys, series_of, write_scenarios
from riskplatform.generators.validation import (
    CALIBRATION_POINTS,
    MOST_ERRORS,
    CalibrationPoint,
    PriceTest,
    calibration_points,
)
from riskplatform.hedging.detail import FAN_LEVELS
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block, split_paths
from riskplatform.numerics.timeline import nearest
from riskplatform.parallel import check_workers, in_threads
from riskplatform.parallel.memory import require_room
from riskplatform.risk import Sampling
from riskplatform.studies.experiment import Solves
from riskplatform.studies.experiment.dates import timeline_of
from riskplatform.studies.run import Progress, Result, Run, require_finite
from riskplatform.valuation import Problem

if TYPE_CHECKING:
    import pandas as pd

FAN_DATES = 60
STRIKES = (0.8, 1.0, 1.2)
"""Of the puts that are repriced, as shares of the forward."""
FEWEST = 30
"""With fewer scenarios than this, or fewer in which a put pays, the sample's own standard error cannot be trusted."""
BYTES_A_PATH = 200
"""The index and the discount on up to five dates, twice over, and a put's payoff."""


@dataclass(frozen=True, kw_only=True)
class GenerateResult(Result):
    """The scenarios are not held, but drawn again as they are written."""

    scenarios: Scenarios = field(repr=False)
    times: Floats = field(repr=False)
    calibration: list[CalibrationPoint] = field(repr=False)
    martingales: list[PriceTest] = field(repr=False)
    options: list[PriceTest] = field(repr=False)
    """Both are empty unless the scenarios are risk-neutral."""
    fan_times: Floats = field(repr=False)
    fans: dict[str, Floats] = field(repr=False)
    """By series, (date, level): the quantiles of the first block of scenarios."""

    @property
    def risk_neutral(self) -> bool:
        return bool(self.martingales)

    @property
    def world_table(self) -> dict[str, Any]:
        """The `[real_world]` table that reads the files from their folder."""
        own = {key: value for key, value in self.study.real_world.as_table().items() if key in ("fund", "memory")}
        names = list(series_of(self.scenarios, self.study.market))
        return file_keys(names, self.study.generate.layout, round(1 / float(self.times[1]), 9)) | own

    def write_scenarios(self, folder: Path) -> None:
        blocks = split_paths(self.scenarios.n_paths, self.study.simulation.seed)
        write_scenarios(self.scenarios, self.study.market, self.times, blocks, self.study.generate.layout, folder)

    def figures(self) -> dict[str, Any]:
        return {
            "paths": self.scenarios.n_paths,
            "dates": self.times.size,
            "years": float(self.times[-1]),
            "layout": self.study.generate.layout,
            "risk_neutral": self.risk_neutral,
            "real_world": self.world_table,
            **{
                name: [each.figures() for each in getattr(self, name)]
                for name in ("calibration", "martingales", "options")
            },
        }

    def rows(self) -> list[dict[str, Any]]:
        return [each.figures() for each in [*self.martingales, *self.options] or self.calibration]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())


def run_generate(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> GenerateResult:
    """Test a study's scenarios. `write_report` then writes them, with the report."""
    check_workers(workers)
    study.require_contract("generate")
    written, study = study, _for_generating(study)
    run, times, settings = Run(study, progress), _dates(study), study.simulation
    run.cautions.add(
        *written.set_aside("generate"), *["generate does not run the study's variants."] * bool(written.variants)
    )
    with run.stage("simulation", "Drawing the scenarios"):
        scenarios = study.real_world.scenarios(study.market, times, settings.paths)
        run.cautions.add(*scenarios.cautions)
        run.record(*scenarios.readings)
        require_room({"simulation.paths": (scenarios.n_paths, BYTES_A_PATH)})
        if scenarios.n_paths < FEWEST:
            run.cautions.add(f"With under {FEWEST} scenarios, passing or failing the tests of them means nothing.")
        if scenarios.starts:
            run.cautions.add("These windows overlap. A study on the files cannot tell, so ignore its standard errors.")
        ends = {years: nearest(times, years) for years in CALIBRATION_POINTS}
        ends = {years: date for years, date in ends.items() if abs(times[date] - years) < 0.01}
        tested, series = sorted({*ends.values(), times.size - 1}), series_of(scenarios, study.market)
        fan_dates = np.unique(np.linspace(0, times.size - 1, FAN_DATES + 1).round().astype(int)).tolist()
        drawn = {"vix": lambda state: state.vix} | {name: read for name, read in series.items() if name != "discount"}

        def observe(block: Block) -> tuple[Floats, Floats]:
            kept, fans = [], []
            for date, state in enumerate(scenarios.states(block)):
                kept += [[state.index[0], state.discount]] if date in tested else []
                if block.start == 0 and date in fan_dates:
                    fans.append([np.quantile(read(state), FAN_LEVELS) for read in drawn.values()])
            return np.array(kept), np.array(fans)

        parts = list(in_threads(observe, split_paths(scenarios.n_paths, settings.seed), workers))
        values = dict(zip(tested, np.concatenate([kept for kept, _ in parts], axis=-1), strict=True))
        require_finite(*values.values())
    sampling, martingales, options = (
        Sampling(independent=scenarios.starts is None),
        list[PriceTest](),
        list[PriceTest](),
    )
    if scenarios.risk_neutral or study.generate.measure == "risk-neutral":
        with run.stage("valuation", "Pricing the options"):
            at = {float(times[date]): each for date, each in values.items()}
            martingales, options = _price_tests(scenarios.prices or study.market, at, sampling, Solves(workers))
    return GenerateResult(
        **run.common(),
        scenarios=scenarios,
        times=times,
        calibration=[
            point for years, date in ends.items() for point in calibration_points(years, values[date][0], sampling)
        ],
        martingales=martingales,
        options=options,
        fan_times=times[fan_dates],
        fans={name: parts[0][1][:, at] for at, name in enumerate(drawn)},
    )


def _for_generating(study: Study) -> Study:
    world, settings = study.real_world, study.generate
    longest = max(each.maturity for each in (study.contract, *study.capital.contracts.values()))
    if settings.measure == "risk-neutral" and not isinstance(world, ScenarioFile):  # a file is tested as it is
        per_year = study.for_hedging().simulation.steps_per_year
        world = RealWorld(market=world.market if isinstance(world, RealWorld) else None)
        study = study.replace(real_world=world, simulation=study.simulation.replace(steps_per_year=per_year))
    return (
        study.unweighted()
        .replace(variants={}, generate=settings.replace(years=settings.years or longest))
        .for_hedging()
    )


def _dates(study: Study) -> Floats:
    """The source's own if it has any, and otherwise those on which a hedge study would stop."""
    years, own = study.generate.years or study.contract.maturity, study.real_world.own_dates
    if own is not None:
        if years > own[-1] + 1e-3:
            raise InputError(
                f"{years:g} years are to be generated, but the scenarios end after {own[-1]:.4g}. "
                f"Set generate.years to {math.floor(100 * (own[-1] + 1e-3)) / 100:g} or less."
            )
        return own[: int(np.searchsorted(own, years - 1e-3)) + 1]
    block = [study.contract.replace(maturity=years), *study.capital.contracts.values()]
    members = [study.model_copy(update={"contract": each}) for each in block if each.maturity <= years]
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


def _price_tests(
    market: Market, at: dict[float, Floats], sampling: Sampling, solves: Solves
) -> tuple[list[PriceTest], list[PriceTest]]:
    """From the index and the discount factor at some times. A put is the net liability of a GMMB with no fee."""
    martingales, puts, rates = [], [], market.rates
    for time, (index, discount) in at.items():
        martingales.append(PriceTest("index", time, 1.0, 0.0, sampling.estimate(index * discount)))
        if rates.stochastic or np.ptp(discount):
            martingales.append(PriceTest("bond", time, rates.discount(time), 0.0, sampling.estimate(discount)))
        for share in STRIKES:
            strike = share / rates.discount(time)
            payoff = discount * np.maximum(strike - index, 0.0)
            problem = Problem(GMMB(premium=1, guarantee=strike, maturity=time), market, Static(), 0.005)
            puts.append((problem, share, sampling.estimate(payoff), np.count_nonzero(payoff) < FEWEST))
    options = []
    for (problem, share, found, rare), price in zip(puts, solves.prices([put[0] for put in puts], "auto"), strict=True):
        # A payoff between zero and the strike has a variance of at most the strike times its mean.
        unseen = MOST_ERRORS * math.sqrt(share * abs(price.net_liability) / index.size) if rare else 0.0
        claim, time = f"put at {share:.0%} of the forward", problem.contract.maturity
        options.append(PriceTest(claim, time, price.net_liability, price.error_estimate + unseen, found))
    return martingales, options
