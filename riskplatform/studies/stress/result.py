"""What a stress study returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from riskplatform.generators import Scenarios
from riskplatform.risk import Estimate
from riskplatform.studies.run import Result
from riskplatform.studies.stress.reverse import Reversal

if TYPE_CHECKING:
    import pandas as pd


def _with_errors(figures: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, figure in figures.items():
        found |= figure.named(name) if isinstance(figure, Estimate) else {name: figure}
    return found


class StressMetrics(NamedTuple):
    """The figures that a stress moves, or changes in them. A change's errors are those of the paired difference."""

    net_liability: float
    error_estimate: float
    """Of the net liability."""
    hedged_mean: Estimate
    hedged_cte: Estimate
    unhedged_cte: Estimate

    def figures(self) -> dict[str, Any]:
        return _with_errors(self._asdict())


class Mismatch(NamedTuple):
    """The hedge on one assumed behaviour, against one actual behaviour."""

    mean: Estimate
    sd: Estimate
    cte: Estimate
    extra_cte: Estimate
    """Over that of the hedge which assumes the actual behaviour."""

    def figures(self) -> dict[str, Any]:
        return _with_errors(self._asdict())


class Joint(NamedTuple):
    """A market shock, by itself and with each behaviour shock. All are changes from the base."""

    hedge_gain: float
    """What the hedge in place gains at once."""
    alone: StressMetrics
    together: dict[str, StressMetrics]
    interaction: dict[str, StressMetrics]
    """What the two together add to the sum of each alone."""

    def figures(self) -> dict[str, Any]:
        shocks = {
            name: each.figures() | {"interaction": self.interaction[name].figures()}
            for name, each in self.together.items()
        }
        return {"hedge_gain": self.hedge_gain, **self.alone.figures(), "shocks": shocks}


@dataclass(frozen=True, kw_only=True, repr=False)
class StressResult(Result):
    behaviour: str
    strategy: str
    level: float
    limit: float
    """On the hedged CTE, for the reverse stress."""
    base: StressMetrics
    shocks: dict[str, StressMetrics] = field(repr=False)
    """Changes from the base, the one that raises the hedged CTE the most first."""
    matrix: dict[tuple[str, str], Mismatch] = field(repr=False)
    """By (actual, assumed) behaviour."""
    markets: dict[str, Joint] = field(repr=False)
    reverse: dict[str, Reversal] = field(repr=False)
    scenarios: Scenarios = field(repr=False)

    summary_caption: ClassVar[str] = "Each figure is the change that the shock causes. _se marks a standard error."

    @property
    def compared_behaviours(self) -> list[str]:
        return list(dict.fromkeys(actual for actual, _ in self.matrix))

    def figures(self) -> dict[str, Any]:
        names = self.compared_behaviours
        return {
            "paths": self.scenarios.n_paths,
            **{key: getattr(self, key) for key in ("behaviour", "strategy", "level", "limit")},
            "base": self.base.figures(),
            "shocks": {name: each.figures() for name, each in self.shocks.items()},
            "matrix": {
                actual: {assumed: self.matrix[actual, assumed].figures() for assumed in names} for actual in names
            },
            "markets": {name: each.figures() for name, each in self.markets.items()},
            "reverse": {name: each.figures() for name, each in self.reverse.items()},
        }

    def rows(self) -> list[dict[str, Any]]:
        """Each shock's changes from the base: alone, and then with each market shock."""
        rows = [{"market": "", "shock": name, **each.figures()} for name, each in self.shocks.items()]
        for market, joint in self.markets.items():
            rows += [
                {"market": market, "shock": name, **each.figures()}
                for name, each in {"": joint.alone, **joint.together}.items()
            ]
        return rows

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({name: each.figures() for name, each in self.shocks.items()}).T.rename_axis("shock")
