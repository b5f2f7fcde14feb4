"""What a study shows of each fitted hedge, so that a bet on the equity premium cannot pass for hedging."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from riskplatform.config.schema import ACTUAL, Study
from riskplatform.hedging import Outcome, Plan
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, Sampling
from riskplatform.studies.hedge.cells import CellName
from riskplatform.surface import Price


@dataclass(frozen=True)
class Fit:
    """A fitted strategy against one behaviour, on the study's own paths.

    Attributes
    ----------
    n_paths, source
        The number of the scenarios on which it was fitted, and what they are.
    bets
        Whether it learned a bet on premia for risk.
    rmse
        The root mean square of the P&L plus today's net liability, under the behaviour that the strategy assumes.
    net_exposure
        The hedge's delta to equities less the liability's, as an amount of them that is discounted to today. It is
        taken after each rebalancing, and averaged over the study's time and its paths. Above zero, the insurer is long.
    absolute_exposure
        The same mean of its absolute value, in which long and short positions do not cancel.
    """

    n_paths: int
    source: str
    bets: bool
    rmse: Estimate
    net_exposure: Estimate
    absolute_exposure: Estimate

    def figures(self) -> dict[str, Any]:
        return {
            "paths": self.n_paths,
            "source": self.source,
            "bets": self.bets,
            **self.rmse.named("rmse"),
            **self.net_exposure.named("net_exposure"),
            **self.absolute_exposure.named("absolute_exposure"),
        }


def describe_fits(
    study: Study,
    names: Sequence[CellName],
    plan: Plan,
    outcome: Outcome,
    sampling: Sampling,
    prices: Mapping[str, Price],
) -> dict[CellName, Fit]:
    """Return the figures of those cells whose strategy is fitted. `names` has one for each of the plan's pairings."""
    fits = {}
    for row, (behaviour, strategy) in enumerate(names):
        rules = [cover.programme.rule for _, cover in plan.covers[row] if cover.programme.rule]
        if not rules:
            continue
        assert outcome.net_exposure is not None
        assumed = str(study.strategies[strategy].assumes)
        liability = prices[behaviour if assumed == ACTUAL else assumed].net_liability
        net, absolute = outcome.net_exposure[row].astype(float)
        fits[behaviour, strategy] = Fit(
            n_paths=rules[0].n_paths,
            source=rules[0].source,
            bets=any(rule.bet.any() for rule in rules),
            rmse=_root_mean_square(outcome.pnl[row] + liability, sampling),
            net_exposure=sampling.estimate(net),
            absolute_exposure=sampling.estimate(absolute),
        )
    return fits


def _root_mean_square(errors: Floats, sampling: Sampling) -> Estimate:
    mean_square = sampling.estimate(errors**2)
    root = math.sqrt(mean_square.value)
    return Estimate(root, mean_square.error and mean_square.error / (2 * root))
