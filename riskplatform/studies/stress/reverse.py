"""The reverse stress: how far each assumption can move."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from riskplatform.behaviour import Behaviour, Optimal, Shock, Static
from riskplatform.behaviour.shocks import has_lapse_rate
from riskplatform.config.stress import IncomeScope, ShockScope, can_turn_worst, dynamic_slope, full_utilisation
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, cte
from riskplatform.studies.stress.trials import Trials

MOST_PASSES = 3
"""The crossings are simulated, and found again, at most so many times."""
BESIDE = 0.002
"""A crossing within this share of the axis from a rung is as good as simulated."""
SLOPE_STEP = 0.01
"""A crossing's error comes from the slope across this share of the gap between two rungs, each way."""


class ShockAxis(NamedTuple):
    """One key of a `Shock`, and its rungs: the values to try, outwards from the one that changes nothing."""

    key: str
    rungs: tuple[float, ...]
    at: float = 0.0
    """The time of a mass lapse since issue, or zero for today."""

    def shock(self, value: float) -> Shock:
        keys: dict[str, Any] = {self.key: value}
        return Shock(**keys, mass_lapse_at=self.at, mass_lapse_from="issue" if self.at else None)

    def through(self, breaches: "list[Breach]") -> "ShockAxis":
        """Return the axis with a further rung on each crossing that is not yet beside one.

        Within its standard error of a rung, a crossing has a far smaller error from the interpolation. Income starts
        on withdrawal dates alone, so its delays are simulated in whole years, as if some policies took each.
        """
        beside = BESIDE * abs(self.rungs[-1] - self.rungs[0])
        crossings = [breach.at for breach in breaches if breach.at]
        new = [
            value
            for value, error in crossings
            if min(abs(value - rung) for rung in self.rungs) > max(beside, error or 0.0)
        ]
        if self.key == "income_delay":
            new = [whole(value) for value, _ in crossings for whole in (math.floor, math.ceil)]
        outwards = sorted({*self.rungs, *new}, key=lambda rung: abs(rung - self.rungs[0]))
        return self._replace(rungs=tuple(outwards))


class Breach(NamedTuple):
    """Where on an axis a figure crosses its limit."""

    status: Literal["already", "reached", "never"]
    """It is "never" if there is no crossing within the axis's range."""
    at: Estimate | None = None

    def figures(self) -> dict[str, Any]:
        return {"status": self.status, **(self.at.named("at") if self.at else {"at": None, "at_se": None})}


@dataclass(frozen=True)
class Reversal:
    """How far one assumption can move."""

    dial: ShockAxis
    limit: Breach
    """The hedged CTE passes the limit."""
    profit: Breach
    """The hedged mean P&L falls to zero."""

    def figures(self) -> dict[str, Any]:
        searched = {"key": self.dial.key, "from": self.dial.rungs[0], "to": self.dial.rungs[-1]}
        return {**searched, "limit": self.limit.figures(), "profit": self.profit.figures()}


def shock_axes(base: Behaviour, scope: ShockScope) -> dict[str, ShockAxis]:
    """Return the assumptions that can be moved for this behaviour and contract, by name."""
    contract, charges_end = scope.contract, scope.charges_end
    rules = [rule for _, rule in base.parts]
    found: dict[str, ShockAxis] = {}
    if contract.surrender.allowed:
        if any(map(has_lapse_rate, rules)):
            found |= {
                "lapses up": ShockAxis("lapses", (1, 1.5, 2.5, 4)),
                "lapses down": ShockAxis("lapses", (1, 0.5, 0)),
            }
        else:
            found["extra lapses"] = ShockAxis("extra_lapses", (0, 0.05, 0.25))
        found["mass lapse today"] = ShockAxis("mass_lapse", (0, 1))
        if charges_end:
            found["mass lapse when charges end"] = ShockAxis("mass_lapse", (0, 1), charges_end)
        if (slope := dynamic_slope(base)) is not None:
            found["dynamic slope up"] = ShockAxis("slope", (slope, 2 * slope or 1.25, 8 * slope or 10))
        if slope:
            found["dynamic slope down"] = ShockAxis("slope", (slope, 0))
    if contract.withdrawal_terms:
        found |= {
            "withdrawals down": ShockAxis("withdrawals", (1, 0.5, 0)),
            "withdrawals up": ShockAxis("withdrawals", (1, 1.25, 2)),
        }
    income = IncomeScope.of(base, scope)
    if income.earlier:
        found["income earlier"] = ShockAxis("income_delay", (0, -2, -5, -10))
    if income.later:
        found["income later"] = ShockAxis("income_delay", (0, 2, 5, 10))
    if income.utilisation:
        found["utilisation down"] = ShockAxis("utilisation", (1, 0.75, 0.25))
        if income.utilisation < 1:
            found["utilisation up"] = ShockAxis("utilisation", (1, full_utilisation(income.utilisation)))
    for key, rule in (("optimal", Optimal()), ("static", Static())):
        if rules != [rule] and scope.leaves_a_choice:
            found[f"drift to {key}"] = ShockAxis(key, (0, 1))
    if can_turn_worst(base, scope):
        found["drift to the worst case"] = ShockAxis("worst_case", (0, 1))
    if scope.has_lives:
        found["mortality"] = ShockAxis("mortality", (1, 1.15, 2))
        found["longevity"] = ShockAxis("mortality", (1, 0.8, 0.4))
    return found


def reverse(trials: Trials, axes: Mapping[str, ShockAxis], level: float, limit: float) -> dict[str, Reversal]:
    """Find how far along each axis the hedged CTE passes the `limit`, and the mean P&L falls to zero.

    The rungs must have been simulated. Each path's P&L is taken as linear between them, which is exact for an axis that
    moves a share of the policies. The crossings so found are then simulated too, and found again, until they settle.
    """

    def cte_over_limit(pnl: Floats) -> Estimate:
        loss = cte(-pnl, level / 100, trials.sampling)
        return Estimate(loss.value - limit, loss.error)

    def mean_loss(pnl: Floats) -> Estimate:
        return trials.sampling.estimate(-pnl)

    def search(axis: ShockAxis) -> list[Breach]:
        pnls = [trials.under(axis.shock(rung)).hedged for rung in axis.rungs]
        return [_crossing(axis.rungs, pnls, excess) for excess in (cte_over_limit, mean_loss)]

    simulated = dict(axes)
    breaches = {name: search(axis) for name, axis in simulated.items()}
    for _ in range(MOST_PASSES):
        refined = {name: axis.through(breaches[name]) for name, axis in simulated.items()}
        if refined == simulated:
            break
        simulated = refined
        shocks = [axis.shock(rung) for axis in simulated.values() for rung in axis.rungs]
        trials.run("Refining the reverse stress", [], shocks)
        breaches = {name: search(axis) for name, axis in simulated.items()}
    return {name: Reversal(axes[name], *breaches[name]) for name in axes}


def _crossing(rungs: tuple[float, ...], pnls: list[Floats], excess: Callable[[Floats], Estimate]) -> Breach:
    """Return the first point at which `excess` turns positive. It is convex between two rungs, so their ends tell."""
    from scipy.optimize import brentq

    after = next((number for number, pnl in enumerate(pnls) if excess(pnl).value >= 0), None)
    if after is None:
        return Breach("never")
    if after == 0:
        return Breach("already")
    start, end = rungs[after - 1 : after + 1]
    opening, closing = pnls[after - 1 : after + 1]

    def between(share: float) -> Estimate:
        return excess((1 - share) * opening + share * closing)  # exact at both ends, where a mean may be just zero

    share = float(brentq(lambda share: between(share).value, 0, 1, xtol=1e-5))
    rise = between(share + SLOPE_STEP).value - between(share - SLOPE_STEP).value
    slope = rise / (2 * SLOPE_STEP * abs(end - start))
    error = between(share).error
    return Breach("reached", Estimate(start + share * (end - start), error / slope if error and slope > 0 else None))
