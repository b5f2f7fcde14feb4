"""Solving a contract's problems side by side."""

from collections.abc import Sequence
from dataclasses import replace

from riskplatform.parallel import available_workers, current_cluster, in_order
from riskplatform.parallel.memory import if_out_of_memory
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.surface import Price
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import choose_engine


class Solves:
    """It remembers the last problems that it solved, so that a sweep solves only what it changes."""

    def __init__(self, workers: int | None) -> None:
        self.workers = workers
        self._last: dict[tuple[str, Problem], Price] = {}

    def prices(self, problems: Sequence[Problem], engine: str) -> list[Price]:
        keys = [(engine, problem) for problem in problems]
        self._last = {key: price for key, price in self._last.items() if key in keys}
        new = [key for key in dict.fromkeys(keys) if key not in self._last]
        for key in new:
            choose_engine(*key)  # this refuses before any work starts
        side_by_side = any(map(_is_large, problems)) or current_cluster()
        n_cores = min(self.workers or available_workers(), available_workers())
        has_spare_cores = not current_cluster() and 2 * len(new) <= n_cores
        solved = in_order(_solve, has_spare_cores, new, self.workers if side_by_side else 1)
        advice = "The liability's grids do not fit. Raise valuation.tolerance, or use fewer workers."
        with measured(Work.SOLVING, len(new)) as advance, if_out_of_memory(advice):
            for n_solved, (key, price) in enumerate(zip(new, solved, strict=True), start=1):
                self._last[key] = price
                advance(n_solved / len(new))
        return [self._last[key] for key in keys]


def _is_large(problem: Problem) -> bool:
    """A solve with one axis spends its time in Python, where threads only get in each other's way."""
    spans_bases = problem.contract.has_balance and (problem.any_base or not problem.behaviour.keeps_to_plan)
    return bool(problem.market.factor or problem.market.rates.stochastic or spans_bases)


def _solve(has_spare_cores: bool, key: tuple[str, Problem]) -> Price:
    engine, problem = key
    return choose_engine(engine, problem).price(replace(problem, spare_core=has_spare_cores and _is_large(problem)))
