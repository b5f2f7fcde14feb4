"""What a search for the best hedge returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import tomli_w

from riskplatform.config.optimise import Value
from riskplatform.generators import Scenarios
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import is_named_in_studies
from riskplatform.risk import Estimate
from riskplatform.studies.optimise.search import Limit, Trial
from riskplatform.studies.optimise.space import SearchedKey
from riskplatform.studies.run import Result

if TYPE_CHECKING:
    import pandas as pd


class Change(NamedTuple):
    """One figure under the starting hedge and under the one that was found, on paths that the search never saw."""

    start: Estimate
    found: Estimate
    change: Estimate
    """The second less the first. Both are on the same paths, and its error is that of the paired difference."""

    def figures(self) -> dict[str, float | None]:
        return self.start.named("start") | self.found.named("found") | self.change.named("change")


@dataclass(frozen=True, kw_only=True, repr=False)
class OptimiseResult(Result):
    """The best hedge that a search found, and what it gains on fresh paths.

    Attributes
    ----------
    best
        The value of each searched key.
    strategy
        The starting strategy with those values, ready for another study.
    start, found
        The figures of the starting hedge and of the best one on the fresh paths, as `hedge` and `capital` name them.
    changes
        Each figure that the search read, before and after on those paths.
    on_bounds
        The keys whose best value is an end of their range, each with "lower" or "upper".
    keys
        The searched keys, with the values that each could take.
    trials, winner
        Every hedge that was tried, from the start, and the best of them. Their figures are on the search's own paths.
    pnl
        The P&L of the start and then of the best hedge, on each fresh path.
    net_liability
        Today's, under the behaviour that policyholders follow.
    search_paths
        The number of the search's own paths.
    scenarios
        The fresh paths.
    """

    best: dict[str, Value]
    strategy: Strategy = field(repr=False)
    start: dict[str, Any] = field(repr=False)
    found: dict[str, Any] = field(repr=False)
    changes: dict[str, Change] = field(repr=False)
    on_bounds: dict[str, str]
    keys: list[SearchedKey] = field(repr=False)
    trials: list[Trial] = field(repr=False)
    winner: Trial = field(repr=False)
    pnl: tuple[Floats, Floats] = field(repr=False)
    net_liability: float = field(repr=False)
    search_paths: int = field(repr=False)
    scenarios: Scenarios = field(repr=False)

    @property
    def meets_limits(self) -> bool:
        """Whether any trial met all the limits. If none did, `best` is the one that came nearest."""
        return self.winner.meets_limits

    @property
    def gain(self) -> Estimate:
        """How much better the objective is than at the start, on the fresh paths, with the paired standard error."""
        value, error = self.changes[self.study.optimise.objective].change
        return Estimate(0.0 - self.study.optimise.sign * value, error)

    @property
    def limits(self) -> list[Limit]:
        """The study's upper limits, and then its lower ones."""
        return Limit.all_of(self.study.optimise)

    @property
    def broken_limits(self) -> list[Limit]:
        """The limits that the best hedge does not meet on the fresh paths."""
        found = {name: change.found for name, change in self.changes.items()}
        return [limit for limit in self.limits if limit.excess(found) > 0]

    @property
    def starting_values(self) -> dict[str, Value]:
        """The value of each searched key in the starting hedge."""
        return dict(zip(self.best, self.trials[0].point, strict=True))

    def as_toml(self) -> str | None:
        """Return the best strategy as a table for a study file, or None if it is of a class written in Python."""
        instruments = dict(self.strategy).get("instruments", {}).values()
        if not all(is_named_in_studies(type(part)) for part in (self.strategy, *instruments)):
            return None
        return tomli_w.dumps({"strategies": {str(self.study.optimise.strategy): _kind_first(self.strategy.as_table())}})

    def figures(self) -> dict[str, Any]:
        settings = self.study.optimise
        return {
            "strategy": settings.strategy,
            "behaviour": settings.behaviour,
            "maximise" if settings.maximise else "minimise": settings.objective,
            "best": self.best,
            "starting_values": self.starting_values,
            "meets_limits": self.meets_limits,
            "broken_limits": [limit.key for limit in self.broken_limits],
            "on_bounds": self.on_bounds,
            **self.gain.named("gain"),
            "start": self.start,
            "found": self.found,
            "changes": {name: change.figures() for name, change in self.changes.items()},
            "in_search": {name: estimate.value for name, estimate in self.winner.figures.items()},
            "toml": self.as_toml(),
            "net_liability": self.net_liability,
            "paths": self.scenarios.n_paths,
            "search_paths": self.search_paths,
            "trials": len(self.trials),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [{"figure": name, **change.figures()} for name, change in self.changes.items()]

    def trial_rows(self) -> list[dict[str, Any]]:
        """Return a record for each trial, with its keys' values and its figures on the search's paths."""
        return [
            {
                "trial": number,
                **dict(zip(self.best, trial.point, strict=True)),
                "meets_limits": trial.meets_limits,
                "is_best": trial is self.winner,
                **{key: cell for name, found in trial.figures.items() for key, cell in found.named(name).items()},
            }
            for number, trial in enumerate(self.trials, start=1)
        ]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows()).set_index("figure").astype(float)


def _kind_first(table: dict[str, Any]) -> dict[str, Any]:
    """Return a table and those within it, each with its `kind` at the top, where a reader looks for it."""
    keys = sorted(table, key=lambda key: key != "kind")
    return {key: _kind_first(table[key]) if isinstance(table[key], dict) else table[key] for key in keys}
