"""The engines, and the choice between them."""

from riskplatform.errors import InputError, suggest
from riskplatform.montecarlo import MonteCarlo
from riskplatform.valuation import BACKWARD_ENGINES, Engine, Problem
from riskplatform.valuation.closed_form.immediate_surrender import ImmediateSurrender
from riskplatform.valuation.mixed import Mixed

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (*BACKWARD_ENGINES, MonteCarlo())}


def choose_engine(name: str, problem: Problem) -> Engine:
    """The named engine, or for "auto" the fastest that fits."""
    if name != "auto" and name not in ENGINES:
        raise InputError(f"valuation.engine is {name!r}, which is not known. {suggest(name, ['auto', *ENGINES])}")
    if len(problem.behaviour.parts) > 1:
        return Mixed(lambda part: choose_engine(name, part))
    if not ImmediateSurrender().objection(problem):
        return ImmediateSurrender()
    if name != "auto" and not (objection := ENGINES[name].objection(problem)):
        return ENGINES[name]
    fastest = next(engine for engine in ENGINES.values() if engine.objection(problem) is None)
    if name != "auto":
        raise InputError(
            f"valuation.engine is {name!r}, which {objection}. Use {fastest.name!r}, or leave the key out."
        )
    return fastest


def named_engine(name: str, problem: Problem) -> Engine:
    """That engine, made to take a mixture too. It may object."""
    return Mixed(lambda _: ENGINES[name]) if len(problem.behaviour.parts) > 1 else ENGINES[name]
