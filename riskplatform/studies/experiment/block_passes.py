"""What a block's projection must keep for some pairings, and in how many passes over the policies."""

from collections.abc import Sequence

from riskplatform.behaviour import Behaviour
from riskplatform.hedging import Greek, Pairing, Strategy, bumped_markets
from riskplatform.hedging.strategies import LeastVariance
from riskplatform.markets import Market
from riskplatform.parameters import is_named_in_studies
from riskplatform.projection.block import Extra, Request, View
from riskplatform.projection.block.explained import explaining

MOST_VIEWS = 12
"""In one pass over the policies. Each holds some 30 MB of sums in every task that is under way."""

_BUMPED: dict[Greek, Extra] = {"vega": Extra.VEGA, "rho": Extra.RHO}


def plan_passes(pairings: Sequence[Pairing], market: Market, explained: bool = False) -> list[Request]:
    """Return the views that the pairings read, with their extras. Those of one assumed rule share its solves."""
    wanted: dict[View, frozenset[Extra]] = {}
    for pairing in pairings:
        extras = _extras_of(pairing.strategy, market)
        for _, part in pairing.parts:
            for _, view in View.parts(part.actual, part.assumed):
                wanted[view] = wanted.get(view, frozenset()) | extras | (explaining(view) if explained else set())
    passes: list[list[View]] = []
    for assumed in dict.fromkeys(view.assumed for view in wanted):
        views = sorted(
            (view for view in wanted if view.assumed == assumed), key=lambda view: not view.actual.keeps_to_plan
        )
        if passes and len(passes[-1]) + len(views) <= MOST_VIEWS:
            passes[-1] += views
        else:
            passes += [views[first : first + MOST_VIEWS] for first in range(0, len(views), MOST_VIEWS)]
    return [{view: wanted[view] for view in views} for views in passes]


def rules_of(request: Request) -> list[Behaviour]:
    return list(dict.fromkeys(view.actual for view in request))


def _extras_of(strategy: Strategy, market: Market) -> set[Extra]:
    """Vega and rho need bumped solves only where the model holds their factor still. Otherwise they are slopes."""
    extras = {_BUMPED[greek] for greek in bumped_markets(market, strategy.reads)}
    reads_gamma = "gamma" in strategy.reads
    if reads_gamma:
        extras.add(Extra.GAMMA)
    may_read_jumps = isinstance(strategy, LeastVariance) or (reads_gamma and not is_named_in_studies(type(strategy)))
    if market.jumps and may_read_jumps:
        extras.add(Extra.JUMPS)
    if strategy.on_exit == "close":
        extras.add(Extra.UNITS)
    return extras
