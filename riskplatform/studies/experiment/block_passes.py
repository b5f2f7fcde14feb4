"""What a block's projection must keep for some pairings, and in how many passes over the policies."""

from collections.abc import Sequence

from riskplatform.behaviour import Behaviour
from riskplatform.hedging import Greek, Pairing
from riskplatform.projection.block import Extra, Request, View

MOST_VIEWS = 8
"""In one pass over the policies. Each holds some 25 MB of sums in every task that is under way."""

_EXTRAS: dict[Greek, Extra] = {"gamma": Extra.GAMMA, "vega": Extra.VEGA, "rho": Extra.RHO}


def plan_passes(pairings: Sequence[Pairing], explained: bool = False) -> list[Request]:
    """Return the views that the pairings read, with their extras. Views of the same actual rule go together."""
    wanted: dict[View, frozenset[Extra]] = {}
    for pairing in pairings:
        extras = {_EXTRAS[greek] for greek in pairing.strategy.reads if greek in _EXTRAS}
        if pairing.strategy.on_exit == "close":
            extras.add(Extra.UNITS)
        for _, part in pairing.parts:
            for _, assumed in part.assumed.parts:
                view = View(part.actual, assumed)
                wanted[view] = wanted.get(view, frozenset()) | extras | (_explaining(view) if explained else set())
    rules = rules_of(wanted)
    views = sorted(wanted, key=lambda view: rules.index(view.actual))
    return [
        {view: wanted[view] for view in views[first : first + MOST_VIEWS]} for first in range(0, len(views), MOST_VIEWS)
    ]


def rules_of(request: Request) -> list[Behaviour]:
    return list(dict.fromkeys(view.actual for view in request))


def _explaining(view: View) -> set[Extra]:
    return {Extra.UNMOVED} if view.actual == view.assumed else {Extra.UNMOVED, Extra.EXPECTED}
