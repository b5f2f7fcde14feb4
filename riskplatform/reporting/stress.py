"""A stress study, in tables and sentences."""

from riskplatform.reporting.numbers import amount, amount_and_error, number, percent, signed, signed_and_error, size
from riskplatform.reporting.table import Table
from riskplatform.studies import StressResult
from riskplatform.studies.stress.result import StressMetrics
from riskplatform.studies.stress.reverse import Breach, ShockAxis


def finding(result: StressResult) -> list[str]:
    study, base, tail = result.study, result.base, f"CTE {result.level:g}"
    sentences = [
        f"If policyholders behave as “{result.behaviour}”, the net liability is {amount(base.net_liability, study)} "
        f"on {size(study)}, and {tail} is {amount(base.unhedged_cte, study, -1)} "
        f"unhedged and {amount(base.hedged_cte, study, -1)} under “{result.strategy}”."
    ]
    harmful = [name for name, change in result.shocks.items() if change.hedged_cte.value > 0]
    if harmful:
        worst = result.shocks[harmful[0]]
        sentences.append(
            f"The shock that hurts the hedged tail most is “{harmful[0]}”: {signed(worst.hedged_cte, study, -1)} "
            f"on {tail}, with {signed(worst.net_liability, study)} on the net liability."
        )
        sentences += [
            f"Next is “{name}”, at {signed(result.shocks[name].hedged_cte, study, -1)}." for name in harmful[1:2]
        ]
        dearest = max(result.shocks, key=lambda name: result.shocks[name].net_liability)
        if dearest != harmful[0] and (rise := result.shocks[dearest].net_liability) > 0:
            sentences.append(f"The net liability rises most under “{dearest}”, by {amount(rise, study)}.")
    elif result.shocks:
        sentences.append("No shock to behaviour worsens the hedged tail.")
    return [*sentences, *_worst_joint(result), *_first_to_go(result)]


def _worst_joint(result: StressResult) -> list[str]:
    cases = [
        (change.hedged_cte, f"“{market}”" + (f" with “{name}”" if name else ""))
        for market, joint in result.markets.items()
        for name, change in (joint.together or {"": joint.alone}).items()
    ]
    return [
        f"With the market too, the worst is {label}, at {signed(rise, result.study, -1)}."
        for rise, label in sorted(cases, key=lambda case: case[0].value)[-1:]
    ]


def _first_to_go(result: StressResult) -> list[str]:
    """The two dials that need the least of their range."""
    if not result.reverse:
        return []
    if next(iter(result.reverse.values())).profit.status == "already":
        return ["The hedged mean P&L is not a profit even before any shock."]
    reached = [
        (
            abs(at.value - each.dial.rungs[0]) / abs(each.dial.rungs[-1] - each.dial.rungs[0]),
            f"“{name}” at {_position(each.dial, at.value)}",
        )
        for name, each in result.reverse.items()
        if (at := each.profit.at)
    ]
    profit = f"The hedged mean profit of {amount(result.base.hedged_mean, result.study)}"
    if not reached:
        return [f"{profit} survives every assumption's whole range."]
    return [f"{profit} is gone with {', or with '.join(label for _, label in sorted(reached)[:2])}."]


def shocks(result: StressResult) -> Table:
    study, base, tail = result.study, result.base, f"CTE {result.level:g}"
    levels = (amount_and_error(each, study) for each in (base.hedged_cte, base.unhedged_cte, base.hedged_mean))
    rows = [("Before any shock", amount(base.net_liability, study), *levels)]
    rows += [(name, *_changes(change, result)) for name, change in result.shocks.items()]
    return Table(("Shock", "Net liability", f"Hedged {tail}", f"Unhedged {tail}", "Hedged mean P&L"), rows, range(1, 5))


def matrix(result: StressResult, measure: str) -> Table:
    """Of one field of `Mismatch`."""
    names, show = result.compared_behaviours, signed_and_error if measure == "extra_cte" else amount_and_error
    rows = [
        (actual, *(show(getattr(result.matrix[actual, assumed], measure), result.study) for assumed in names))
        for actual in names
    ]
    return Table(("They behave as", *(f"Hedge assumes {name}" for name in names)), rows, range(1, len(names) + 1))


def joint(result: StressResult) -> Table:
    tail, rows = f"CTE {result.level:g}", []
    for market, found in result.markets.items():
        rows.append((market, "none", *_changes(found.alone, result)[:3], ""))
        for name, change in found.together.items():
            interaction = signed_and_error(found.interaction[name].hedged_cte, result.study)
            rows.append((market, name, *_changes(change, result)[:3], interaction))
    header = ("Market", "Behaviour shock", "Net liability", f"Hedged {tail}", f"Unhedged {tail}", "Interaction, hedged")
    return Table(header, rows, range(2, 6), grouped=True)


def reverse(result: StressResult) -> Table:
    rows = [
        (
            name,
            _position(each.dial, each.dial.rungs[0]),
            _breach(each.dial, each.limit),
            _breach(each.dial, each.profit),
        )
        for name, each in result.reverse.items()
    ]
    limit = f"Hedged CTE {result.level:g} passes {amount(result.limit, result.study)} at"
    return Table(("Assumption", "Now", limit, "Mean profit is gone at"), rows, range(1, 4))


def _changes(change: StressMetrics, result: StressResult) -> list[str]:
    simulated = change.hedged_cte, change.unhedged_cte, change.hedged_mean
    return [signed(change.net_liability, result.study), *(signed_and_error(each, result.study) for each in simulated)]


def _breach(dial: ShockAxis, breach: Breach) -> str:
    if breach.at is None:
        return "already" if breach.status == "already" else f"not even at {_position(dial, dial.rungs[-1])}"
    return _position(dial, breach.at.value) + (
        f" ± {_position(dial, breach.at.error).strip('× ')}" if breach.at.error else ""
    )


def _position(dial: ShockAxis, value: float) -> str:
    if dial.key in ("lapses", "withdrawals"):
        return f"× {number(value, 2)}"
    return number(value, 2) if dial.key == "slope" else percent(value, 1)
