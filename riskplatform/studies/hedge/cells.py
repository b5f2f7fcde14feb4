"""The risk that one strategy leaves against one behaviour."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from riskplatform.hedging import Outcome
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.risk import Estimate, RiskProfile, Sampling, cte, profile, sd_reduction
from riskplatform.risk.measures import tail_shares

CellName = tuple[str, str]
"""The names of a behaviour and a strategy."""


@dataclass(frozen=True)
class Cell(RiskProfile):
    """One strategy against one behaviour. Reductions are shares of the unhedged figure for that behaviour."""

    sd_reduction: Estimate | None
    cte_reduction: float | None
    """At 95%. None if the unhedged tail holds no loss."""
    costs: Estimate
    """The mean present value of trading costs."""

    @classmethod
    def of(cls, pnl: Floats, unhedged: Floats, costs: Floats | Singles, sampling: Sampling) -> Self:
        """Return the cell of each path's P&L with the hedge and without it, and of its trading costs."""
        risk = profile(pnl, sampling)
        unhedged_cte = cte(-unhedged, 0.95, sampling).value
        return cls(
            **vars(risk),
            sd_reduction=sd_reduction(pnl, unhedged, sampling),
            cte_reduction=1 - risk.cte[95].value / unhedged_cte if unhedged_cte > 0 else None,
            costs=sampling.estimate(costs.astype(float)),
        )

    def figures(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, estimate in (("mean", self.mean), ("sd", self.sd), ("sd_reduction", self.sd_reduction)):
            found[name], found[f"{name}_se"] = estimate or (None, None)
        for name, by_level in (("var", self.var), ("cte", self.cte)):
            found[name] = {f"{level:g}": estimate.value for level, estimate in by_level.items()}
            found[f"{name}_se"] = {f"{level:g}": estimate.error for level, estimate in by_level.items()}
        return {**found, "cte95_reduction": self.cte_reduction, **self.costs.named("costs")}

    def flat_figures(self) -> dict[str, Any]:
        """Return the figures as one record, with keys such as "cte95_se"."""
        row: dict[str, Any] = {}
        for name, figure in self.figures().items():
            if isinstance(figure, dict):
                measure, underscore, suffix = name.partition("_")
                row |= {f"{measure}{level}{underscore}{suffix}": number for level, number in figure.items()}
            else:
                row[name] = figure
        return row


class ProductShare(NamedTuple):
    """One product's part of a cell."""

    mean: float
    cte95: float
    """Its mean loss on the paths that are worst for the whole block."""


def summarise(outcome: Outcome, sampling: Sampling, n_strategies: int) -> list[Cell]:
    """Return a cell for each pairing. The pairings run through the strategies for each behaviour in turn."""
    return [
        Cell.of(pnl, outcome.unhedged[row // n_strategies], costs, sampling)
        for row, (pnl, costs) in enumerate(zip(outcome.pnl, outcome.costs, strict=True))
    ]


def product_shares(outcome: Outcome, row: int) -> list[ProductShare]:
    """Return each product's part of one pairing's figures. The list is empty unless the policies are a block."""
    if outcome.by_product is None:
        return []
    in_tail = tail_shares(-outcome.pnl[row], 0.95)
    return [ProductShare(float(pnl.mean()), float(-pnl @ in_tail)) for pnl in outcome.by_product[row]]
