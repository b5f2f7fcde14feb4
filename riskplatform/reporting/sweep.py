"""A sweep, as a table and in a sentence."""

from collections.abc import Sequence

from riskplatform.reporting.numbers import amount, amount_and_error, error_size, number, setting, to_error
from riskplatform.reporting.table import Table
from riskplatform.risk import Estimate
from riskplatform.studies import BlockValueResult, HedgeResult, Result, ValueResult
from riskplatform.studies.sweep import Record


def short_keys(keys: Sequence[str]) -> list[str]:
    """Their last two parts, or all of them if those are the same."""
    short = [".".join(key.split(".")[-2:]) for key in keys]
    return short if len(set(short)) == len(keys) else list(keys)


def moving_rows(result: Result) -> list[Record]:
    """Of a hedge study, leaves out the cells that the sweep does not change, unless it changes none."""
    assert result.sweep is not None
    rows = result.sweep.rows
    if not isinstance(result, HedgeResult):
        return rows
    seen: dict[tuple[str, str], set[tuple[float, float]]] = {}
    for row in rows:
        seen.setdefault((row["behaviour"], row["strategy"]), set()).add((row["mean"], row["sd"]))
    return [row for row in rows if len(seen[row["behaviour"], row["strategy"]]) > 1] or rows


def trades_cost_for_risk(result: Result) -> bool:
    """The sweep is over strategies alone, and they pay for their trades."""
    if not isinstance(result, HedgeResult) or not result.sweep:
        return False
    costs = {row["costs"] for row in moving_rows(result)}
    return all(key.startswith("strategies.") for key in result.sweep.keys) and len(costs) > 1


def trade_off(result: HedgeResult) -> list[str]:
    if not result.sweep or not trades_cost_for_risk(result):
        return []
    study, rows, keys = result.study, moving_rows(result), result.sweep.keys
    best = min((row for row in rows if row["behaviour"] == rows[0]["behaviour"]), key=lambda row: row["cte95"])
    point = " and ".join(f"{label} = {setting(best[key])}" for key, label in zip(keys, short_keys(keys), strict=True))
    tail, costs, sd = (amount(Estimate(best[of], best[f"{of}_se"]), study) for of in ("cte95", "costs", "sd"))
    return [
        f"In the sweep, the tail after costs is smallest at {point}: CTE 95 is {tail}, with "
        f"costs of {costs} and a standard deviation of {sd}."
    ]


def table(result: Result) -> Table:
    assert result.sweep is not None
    study, keys, found = result.study, result.sweep.keys, moving_rows(result)
    names, rows = short_keys(keys), list[tuple[str, ...]]()
    if isinstance(result, HedgeResult):
        order = list(dict.fromkeys((row["behaviour"], row["strategy"]) for row in found))
        for row in sorted(found, key=lambda row: order.index((row["behaviour"], row["strategy"]))):
            figures = (
                amount_and_error(Estimate(row[of], row[f"{of}_se"]), study) for of in ("costs", "mean", "sd", "cte95")
            )
            rows.append((f"{row['behaviour']}, {row['strategy']}", *(setting(row[key]) for key in keys), *figures))
        header = ("Behaviour, strategy", *names, "Cost", "Mean P&L", "SD", "CTE 95")
        return Table(header, rows, range(1, len(header)), grouped=True)
    for row in found:
        error = row["error_estimate"]
        if valuing := isinstance(result, ValueResult | BlockValueResult):
            levels = (to_error(row[of], error) for of in ("value", "net_liability"))
            shown = [
                *levels,
                number(row["net_delta"], 4),
                "–" if row["net_vega"] is None else amount(row["net_vega"], study),
                amount(row["net_rho"], study, -1),
            ]
        else:
            shown = ["none is fair", ""] if error is None else [to_error(row["fair"], error), error_size(error, 1)]
        rows.append((*(setting(row[key]) for key in keys), *shown))
    valued = ("Value", "Net liability", "Net delta", "Net vega", "Net rho")
    header = (*names, *(valued if valuing else ("Fair value", "Error estimate")))
    return Table(header, rows, range(1, len(header)), grouped=len(keys) > 1)
