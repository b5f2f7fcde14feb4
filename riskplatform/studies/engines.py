"""The engines, and the choice between them."""

from riskplatform.errors import InputError, suggest
from riskplatform.montecarlo import MonteCarlo
from riskplatform.valuation import BACKWARD_ENGINES, Engine, Problem

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (*BACKWARD_ENGINES, MonteCarlo())}


def choose_engine(name: str, problem: Problem) -> Engine:
    """The named engine, or for "auto" the fastest that fits."""
    if name != "auto" and name not in ENGINES:
        raise InputError(f"valuation.engine is {name!r}, which is not known. {suggest(name, ['auto', *ENGINES])}")
    if name != "auto" and not (objection := ENGINES[name].objection(problem)):
        return ENGINES[name]
    fastest = next(engine for engine in ENGINES.values() if engine.objection(problem) is None)
    if name != "auto":
        raise InputError(f"valuation.engine is {name!r}, which {objection}. Use {fastest.name!r}.")
    return fastest
