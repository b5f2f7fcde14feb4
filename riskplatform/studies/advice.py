"""The keys that make a run shorter or smaller. Each is named only where it works, for that study and that job."""

from collections.abc import Iterator, Mapping

from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.generators import History
from riskplatform.studies.experiment.dates import most_trades_a_year, timeline_of
from riskplatform.studies.forecast.clock import Work

WORTH_NAMING = 0.2
"""The keys of one kind of work are named if it takes at least this share of the run."""
COARSEST_BLOCK_TOLERANCE = 0.05
"""By this tolerance nearly every policy of a block stops at the coarsest grids, so a larger one saves nothing."""
USUAL_MODEL_POINTS = 500
FEWEST_FOR_MODEL_POINTS = 5000
"""A smaller block is run in about the time that choosing and checking so many points would take."""


def ways_to_shorten(job: str, study: Study, shares: Mapping[Work, float]) -> list[str]:
    """List the changes to a study that would shorten a job, each as the words of an instruction.

    Parameters
    ----------
    job
        The command's name.
    study
        The study as written.
    shares
        The share of the run's time that each kind of work takes.

    Returns
    -------
    Phrases such as "lower simulation.paths (now 100,000)", with those that cost the least accuracy first.
    """
    ways: list[str] = []
    if shares[Work.SIMULATING] >= WORTH_NAMING:
        ways += _less_simulating(job, study)
    tolerance = study.valuation.tolerance
    if shares[Work.SOLVING] >= WORTH_NAMING and not (study.block and tolerance >= COARSEST_BLOCK_TOLERANCE):
        ways.append(f"raise valuation.tolerance (now {tolerance:g})")
    return [*ways, *_fewer_cases(job, study)]


def way_to_fit_in_memory(job: str, study: Study) -> str:
    """Return the advice for a job that has run out of memory, in no stage that has advice of its own."""
    if job == "generate":
        return "Lower simulation.paths or generate.years."
    if job in ("value", "fair-fee") and not study.block:
        return "Raise valuation.tolerance."
    ways = []
    if (job != "value" or study.valuation.engine == "monte-carlo") and _reads_paths(study):
        ways.append("lower simulation.paths")
    if job == "optimise":
        ways.append("lower optimise.paths")
    if job == "hedge" and study.simulation.detail_paths:
        ways.append("lower simulation.detail_paths")
    if study.block:
        ways.append(_fewer_policies(study))
    return f"{in_a_sentence(['Use fewer workers', *ways])}."


def in_a_sentence(ways: list[str]) -> str:
    """Join some alternatives with commas and a last "or"."""
    return f"{', '.join(ways[:-1])}, or {ways[-1]}" if len(ways) > 1 else "".join(ways)


def _less_simulating(job: str, study: Study) -> Iterator[str]:
    simulation = study.simulation
    if job == "value" and study.valuation.engine != "monte-carlo":  # only the check of the constant mix is simulated
        if study.block:
            yield f"lower block.checked_policies (now {study.block.checked_policies:,})"
        return
    if job == "optimise":
        yield "lower optimise.trials or optimise.paths"
    if job == "value" or _reads_paths(study):
        yield f"lower simulation.paths (now {simulation.paths:,})"
    if job == "value":
        yield 'set valuation.engine = "pde"'
    if not study.block and _steps_set_the_dates(study):
        yield f"lower simulation.steps_per_year (now {simulation.steps_per_year:g})"
    if study.block and job != "value" and (per_year := most_trades_a_year(study.for_hedging())) > 12:
        yield f"trade less often than {per_year:g} times a year (simulation.steps_per_year, or a strategy's per_year)"
    if job == "hedge" and simulation.audit_paths:
        yield f"lower simulation.audit_paths (now {simulation.audit_paths:,})"


def _fewer_cases(job: str, study: Study) -> Iterator[str]:
    if study.block:
        yield from _fewer_points(study)
        yield _fewer_policies(study)
    if job in ("hedge", "capital"):
        if len(study.behaviours) > 1:
            yield f"list fewer [behaviours] (now {len(study.behaviours)})"
        if len(study.named_strategies) > 1 and not study.block:  # a block's strategies share one projection
            yield f"list fewer [strategies] (now {len(study.named_strategies)})"
    if job != "value" and study.contracts:
        yield f"list fewer [contracts] (now {len(study.contracts)})"
    if job == "capital" and study.capital.contracts:
        yield f"list fewer capital.contracts (now {len(study.capital.contracts)})"
    if job == "stress":
        yield from (
            f"list fewer stress.{key} (now {'the usual ones' if listed is None else len(listed)})"
            for key, listed in (("markets", study.stress.markets), ("shocks", study.stress.shocks))
            if listed != {}
        )
    if study.sweep and job in ("value", "hedge"):
        yield "list fewer values in [sweep]"
    if study.variants:
        yield f"list fewer [variants] (now {len(study.variants)})"


def _fewer_points(study: Study) -> Iterator[str]:
    assert study.block is not None
    n_points = study.block.model_points
    if study.block.check_every_policy:
        yield "leave out block.check_every_policy"
    if n_points and n_points > USUAL_MODEL_POINTS:
        yield f"lower block.model_points (now {n_points:,})"
    elif not n_points and (study.block.synthetic or len(study.portfolio)) >= FEWEST_FOR_MODEL_POINTS:
        yield f"set block.model_points = {USUAL_MODEL_POINTS}"


def _fewer_policies(study: Study) -> str:
    assert study.block is not None
    if study.block.synthetic:
        return f"lower block.synthetic (now {study.block.synthetic:,})"
    return "give block.file fewer rows, by sampling or grouping the policies"


def _reads_paths(study: Study) -> bool:
    """History has one path for each of its windows, whatever the study asks for."""
    return not isinstance(study.real_world, History)


def _steps_set_the_dates(study: Study) -> bool:
    """Return whether half the steps would drop a quarter of the dates. A strategy or a fee may need them anyway."""
    if study.real_world.own_dates is not None:
        return False
    halved = study.simulation.replace(steps_per_year=study.simulation.steps_per_year / 2)
    try:
        dates_now = timeline_of(study.for_hedging().one_by_one()).times
        dates_then = timeline_of(study.replace(simulation=halved).for_hedging().one_by_one()).times
    except InputError:
        return False
    return bool(dates_then.size <= 0.75 * dates_now.size)
