"""The reverse stress: how far each assumption can move."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from riskplatform.behaviour import Behaviour, Optimal, Shock, Static
from riskplatform.behaviour.shocks import has_lapse_rate
from riskplatform.config.stress import dynamic_slope
from riskplatform.contracts import Contract
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, cte
from riskplatform.studies.stress.trials import Trials

MOST_PASSES = 3


class ShockAxis(NamedTuple):
    """One key of a `Shock`, and the values to try, outwards from that which changes nothing."""

    key: str
    rungs: tuple[float, ...]
    at: float = 0.0
    """The time of a mass lapse since issue, or zero for today."""

    def shock(self, value: float) -> Shock:
        return Shock(**{self.key: value}, mass_lapse_at=self.at, mass_lapse_from="issue" if self.at else None)

    def through(self, breaches: "list[Breach]") -> "ShockAxis":
        """With a rung on each crossing that is not yet beside one."""
        close = 0.002 * abs(self.rungs[-1] - self.rungs[0])
        new = [at.value for _, at in breaches if at and min(abs(at.value - rung) for rung in self.rungs) > close]
        return self._replace(rungs=tuple(sorted([*self.rungs, *new], key=lambda rung: abs(rung - self.rungs[0]))))


class Breach(NamedTuple):
    """Where on a dial a line is crossed."""

    status: Literal["already", "reached", "never"]
    """"never" is within the dial's range."""
    at: Estimate | None = None

    def figures(self) -> dict[str, Any]:
        return {"status": self.status, **(self.at.named("at") if self.at else {"at": None, "at_se": None})}


@dataclass(frozen=True)
class Reversal:
    dial: ShockAxis
    limit: Breach
    """The hedged CTE passes the limit."""
    profit: Breach
    """The hedged mean P&L falls to zero."""

    def figures(self) -> dict[str, Any]:
        searched = {"key": self.dial.key, "from": self.dial.rungs[0], "to": self.dial.rungs[-1]}
        return {**searched, "limit": self.limit.figures(), "profit": self.profit.figures()}


def shock_axes(base: Behaviour, contract: Contract, charges_end: float | None) -> dict[str, ShockAxis]:
    """Return the assumptions that can be moved for this behaviour and contract, by name."""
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
    for key, rule in (("optimal", Optimal()), ("static", Static())):
        if rules != [rule] and (contract.surrender.allowed or contract.withdrawal_terms):
            found[f"drift to {key}"] = ShockAxis(key, (0, 1))
    return found


def reverse(trials: Trials, tried: Mapping[str, ShockAxis], level: float, limit: float) -> dict[str, Reversal]:
    """The rungs must have been run. Each path's P&L is taken as linear between them, which is exact for a dial that
    moves a share of the policies. The crossings so found are then run too, and found again, until they settle."""

    def past_limit(pnl: Floats) -> Estimate:
        loss = cte(-pnl, level / 100, trials.sampling)
        return Estimate(loss.value - limit, loss.error)

    def search(dial: ShockAxis) -> list[Breach]:
        pnls = [trials.under(dial.shock(rung)).hedged for rung in dial.rungs]
        return [_crossing(dial.rungs, pnls, line) for line in (past_limit, lambda pnl: trials.sampling.estimate(-pnl))]

    found, refined = {}, dict(tried)
    for passes_left in range(MOST_PASSES, -1, -1):
        found = {name: search(dial) for name, dial in refined.items()}
        further = {name: dial.through(found[name]) for name, dial in refined.items()}
        if further == refined or not passes_left:
            break
        refined = further
        trials.run(
            "Refining the reverse stress", [], [dial.shock(at) for dial in refined.values() for at in dial.rungs]
        )
    return {name: Reversal(tried[name], *breaches) for name, breaches in found.items()}


def _crossing(rungs: tuple[float, ...], pnls: list[Floats], excess: Callable[[Floats], Estimate]) -> Breach:
    """The first point at which `excess` turns positive. It is convex between two rungs, so their ends tell."""
    from scipy.optimize import brentq

    if excess(pnls[0]).value >= 0:
        return Breach("already")
    for (start, opening), (end, closing) in pairwise(zip(rungs, pnls, strict=True)):
        if excess(closing).value >= 0:

            def between(share: float, opening: Floats = opening, closing: Floats = closing) -> Estimate:
                return excess(opening + share * (closing - opening))

            share = float(brentq(lambda share: between(share).value, 0, 1, xtol=1e-5))
            slope = (between(share + 0.01).value - between(share - 0.01).value) / (0.02 * abs(end - start))
            error = between(share).error
            return Breach(
                "reached", Estimate(start + share * (end - start), error / slope if error and slope > 0 else None)
            )
    return Breach("never")
