"""A study made ready for a search: its defaults, its refusals, and the size of the sample that is kept."""

from riskplatform.behaviour.rule import distinct_rules
from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.hedging import Unhedged
from riskplatform.markets import Indices
from riskplatform.studies.capital.solvency2 import capital_checks
from riskplatform.studies.experiment.dates import timeline_with
from riskplatform.studies.experiment.horizon import horizon_of, window_of
from riskplatform.studies.experiment.points import Checks
from riskplatform.studies.optimise.space import SearchSpace

TRIALS_FOR_A_KEY = 40
"""A search gets so many for each key, and so many besides."""
MOST_USUAL_PATHS = 20_000
KEPT_BYTES = 1e9
"""By default a search has no more paths than that, nor than fit in this much memory."""
BYTES_OF_A_STATE = 40
BYTES_OF_AN_INDEX = 12
BYTES_OF_A_CURVE = 120
BYTES_OF_A_STREAM = 24
BYTES_OF_A_READING = 16
"""On each date and path that is kept. An index has its level and the liability's delta."""
READINGS_FOR_JUMPS = 7


def ready_for_optimise(written: Study) -> Study:
    """Return the study with the searched strategy alone, and with its defaults filled in, or refuse it."""
    settings = written.optimise
    if not settings.search:
        raise InputError(
            "optimise.search is missing, so there is nothing to vary. Add a table [optimise] that gives keys of the "
            "strategy, each from and to, such as search = { ratio = [0.5, 1.2], band = [0, 0.05] }."
        )
    if window_of(written):
        raise InputError(
            "real_world.start gives one window of history, but a search needs many paths, and others to test on. "
            "Leave out real_world.start and real_world.end, or run the back-test with hedge."
        )
    strategies = written.named_strategies
    hedges = [name for name, strategy in strategies.items() if not isinstance(strategy, Unhedged)]
    name = settings.strategy or (hedges or list(strategies))[-1]
    if name not in hedges:
        cure = f"Name one of {', '.join(hedges)}." if hedges else "Add a strategy that hedges."
        raise InputError(
            f"optimise.strategy is {name!r}, which holds nothing, so no key can change its figures. {cure}"
        )
    behaviour = settings.behaviour or written.valuation.behaviour
    trials = settings.trials or TRIALS_FOR_A_KEY * (1 + len(settings.search))
    if settings.reads_capital:
        written = written.replace(simulation=written.simulation.replace(horizon=None))
    # The other jobs' tables may name a strategy that is dropped here.
    other_jobs = {key: getattr(written, key) for key in ("capital", "stress")}
    study = written.unweighted().replace(
        behaviours={behaviour: written.named_behaviours[behaviour]} | written.behaviours,
        strategies={name: strategies[name]},
        **{key: table.replace(strategy=None) for key, table in other_jobs.items() if table.strategy},
        optimise=settings.replace(strategy=name, behaviour=behaviour, trials=trials),
    )
    return study.for_hedging(settings.reads_capital)


def search_checks(study: Study) -> Checks:
    """Return what a block's model points are checked for."""
    name = str(study.optimise.behaviour)
    if study.optimise.reads("solvency2"):
        return capital_checks(study.replace(capital=study.capital.replace(behaviour=name)))
    return Checks({name: study.named_behaviours[name]}, {}, simulates=True)


def most_trials(study: Study, space: SearchSpace) -> int:
    """Return the most hedges that the search will try, with the start."""
    return min(int(study.optimise.trials or 0), space.size + 1)


def search_paths(study: Study, space: SearchSpace) -> int:
    """Return the number of paths that the search asks for. A file or history may have fewer to give."""
    fitting = int(KEPT_BYTES / kept_bytes_a_path(study, space))
    return study.optimise.paths or min(study.simulation.paths, MOST_USUAL_PATHS, max(fitting - fitting % 100, 100))


def kept_bytes_a_path(study: Study, space: SearchSpace) -> float:
    """Return about how much memory one path takes, with the market's states and the liability streams along it."""
    for_capital, market, world = study.optimise.reads_capital, study.market, study.real_world
    times = timeline_with(study, space.extremes, for_capital).times
    n_dates = int((times <= (horizon_of(study) or times[-1])).sum())
    n_indices = len(Indices.of(market).names) if study.block else 1
    of_market = BYTES_OF_A_STATE + BYTES_OF_AN_INDEX * n_indices + BYTES_OF_A_CURVE * world.has_curves
    has_own_prices = getattr(world, "market", None) is not None

    reads = {greek for hedge in space.extremes for greek in hedge.reads if greek != "delta"}
    n_readings = 1 + len(reads) + ("gamma" in reads) + READINGS_FOR_JUMPS * bool(market.jumps)
    n_rules = len(distinct_rules([study.named_behaviours[str(study.optimise.behaviour)]]))
    assumed = {hedge.assumes for hedge in space.extremes}
    n_assumed = len(assumed | {study.optimise.behaviour} if for_capital or horizon_of(study) else assumed)
    n_streams = len(study.one_by_one(for_capital)) * n_rules * n_assumed
    return n_dates * (
        of_market * (1 + has_own_prices) + n_streams * (BYTES_OF_A_STREAM + BYTES_OF_A_READING * n_readings)
    )
