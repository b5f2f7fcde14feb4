"""The backward engines, and the choice between them."""

from riskplatform.errors import InputError, suggest
from riskplatform.valuation.analytic import Analytic
from riskplatform.valuation.engine import Engine, Problem
from riskplatform.valuation.pde.engine import PDE

__all__ = ["ENGINES", "Engine", "Problem", "choose_engine"]

ENGINES: dict[str, Engine] = {engine.name: engine for engine in (Analytic(), PDE())}
"""Fastest first."""


def choose_engine(name: str, problem: Problem) -> Engine:
    """The named engine, or for "auto" the fastest that fits."""
    fitting = [engine for engine in ENGINES.values() if engine.objection(problem) is None]
    if name == "auto":
        return fitting[0]
    if name not in ENGINES:
        raise InputError(f"valuation.engine is {name!r}, which is not known. {suggest(name, ['auto', *ENGINES])}")
    if objection := ENGINES[name].objection(problem):
        raise InputError(f"valuation.engine is {name!r}, which {objection}. Use {fitting[0].name!r}.")
    return ENGINES[name]
