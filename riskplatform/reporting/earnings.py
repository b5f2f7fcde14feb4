"""What each hedge trades, how well it works and where its earnings come from, in tables and sentences."""

from collections.abc import Iterator

from riskplatform.hedging import (
    Bond,
    Futures,
    Index,
    Instrument,
    Put,
    StaticPut,
    Strategy,
    Swap,
    Unhedged,
    VarianceSwap,
)
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    frequency,
    listed,
    number,
    number_and_error,
    percent,
    percent_and_error,
)
from riskplatform.reporting.table import Table
from riskplatform.studies import HedgeResult, Study
from riskplatform.studies.hedge.earnings import PARTS, Earnings

LABELS = {part: part for part in PARTS} | {"time": "time and fees"}


def finding(result: HedgeResult, behaviour: str, name: str) -> list[str]:
    study, strategy, costs = result.study, result.study.strategies[name], result.cells[behaviour, name].costs
    cost = f"at a cost of {amount(costs, study)}" if costs.value else "with no trading costs assumed"
    traded = strategy.traded(study.market, study.specimen.maturity)
    if costs.value and (free := [f"“{label}”" for label, each in traded.items() if not strategy.cost_of(each)]):
        cost += f", with none assumed for {listed(free)}"
    sentences = [f"It trades {listed(_traded(strategy, study))}, {schedule(strategy, study)}, {cost}."]
    if (found := result.earnings.get((behaviour, name))) and (sources := _main_sources(found)):
        sentences.append(f"What still moves its earnings is mainly {listed(sources)}.")
    if found and found.quarters:
        worst = found.worst_quarters[0]
        sentences.append(
            f"Its worst quarter was {worst.label}, with earnings of {amount(worst.earnings, study)} a contract."
        )
    return sentences


def schedule(strategy: Strategy, study: Study) -> str:
    if isinstance(strategy, StaticPut):
        return "once"
    band = (
        f" when off by {100 * strategy.band:g}% of the {'account' if study.block else 'premium'}"
        if strategy.band
        else ""
    )
    ratio = f", for {100 * strategy.ratio:g}% of the liability" if strategy.ratio != 1 else ""
    return f"{frequency(strategy.per_year or study.simulation.steps_per_year)}{band}{ratio}"


def programme(result: HedgeResult, behaviour: str) -> Table:
    study, rows = result.study, []
    for name, strategy in study.strategies.items():
        cell, found = result.cells[behaviour, name], result.earnings.get((behaviour, name))
        trades = (
            "nothing"
            if isinstance(strategy, Unhedged)
            else f"{listed(_traded(strategy, study))}, {schedule(strategy, study)}"
        )
        turnover = number(sum(each.value for each in found.turnover.values()), 1) if found else "–"
        figures = (amount(each, study) for each in (cell.costs, cell.sd, cell.cte[95]))
        rows.append((name, trades, ", ".join(_main_sources(found)) if found else "–", turnover, *figures))
    return Table(("Strategy", "Trades", "Risk left", "Turnover", "Cost", "SD", "CTE 95"), rows, range(3, 7))


def effectiveness(result: HedgeResult, in_full: bool = True) -> Table:
    """If not `in_full`, it fits a terminal."""
    header = (
        "SD cut, period",
        "Dollar offset",
        "Loss recovery",
        "Slope",
        "R²",
        "Test",
        "Periods in 80–125%",
        "SD cut, lifetime",
    )
    rows = []
    for cell, found in _hedged(result):
        if measures := found.effectiveness:
            shown = [
                *map(
                    percent_and_error, (measures.volatility_reduction, measures.dollar_offset, measures.loss_recovery)
                ),
                *(number_and_error(each, 3) for each in (measures.slope, measures.r_squared)),
                "passes" if measures.passes_regression else "fails",
                *map(percent_and_error, (measures.periods_in_band, result.cells[cell].sd_reduction)),
            ]
            rows.append((*cell, *(shown if in_full else [each.partition(" ± ")[0] for each in shown[:6]])))
    return Table(("Behaviour", "Strategy", *(header if in_full else header[:6])), rows, range(2, 10), grouped=True)


def attribution(result: HedgeResult, of_variance: bool) -> Table:
    rows = []
    for cell, found in result.earnings.items():
        sources = found.sources.values()
        if of_variance:
            rows.append((*cell, *(percent_and_error(each.variance_share) for each in sources)))
        else:
            rows.append((*cell, *(amount_and_error(each.mean, result.study) for each in sources)))
    header = ("Behaviour", "Strategy", *(label.capitalize() for label in LABELS.values()))
    return Table(header, rows, range(2, len(header)), grouped=True)


def turnover(result: HedgeResult) -> Table:
    study, rows = result.study, []
    for (behaviour, name), found in _hedged(result):
        strategy = study.strategies[name]
        traded = strategy.traded(study.market, study.specimen.maturity)
        on_indices = [each for each in traded.values() if each.on_every_index]
        for label, turnover in found.turnover.items():
            instrument = traded.get(label) or next(each for each in on_indices if each.index in (None, label))
            cost = f"{10_000 * strategy.cost_of(instrument):g}"
            rows.append((f"{behaviour}, {name}", label, _described(instrument), cost, number_and_error(turnover, 2)))
    return Table(
        ("Behaviour, strategy", "Instrument", "", "Cost, basis points", "Turnover"), rows, range(3, 5), grouped=True
    )


def deltas(result: HedgeResult) -> Table:
    """Return today's delta to each index, as each hedge assumes it."""
    rows = [
        (f"{behaviour}, {name}", index, amount(delta, result.study))
        for (behaviour, name), _ in _hedged(result)
        for index, delta in result.deltas[behaviour, name].items()
    ]
    return Table(("Behaviour, strategy", "Index", "Delta today"), rows, range(2, 3), grouped=True)


def worst_quarters(result: HedgeResult, behaviour: str) -> Table:
    study, rows = result.study, []
    for name in study.strategies:
        for quarter in result.earnings[behaviour, name].worst_quarters:
            part = min(quarter.parts, key=quarter.parts.__getitem__)
            figures = (amount(each, study) for each in (quarter.earnings, quarter.liability_loss, quarter.hedge_gain))
            offset = percent(quarter.hedge_gain / quarter.liability_loss if quarter.liability_loss > 0 else None)
            largest = f"{LABELS[part]} {amount(quarter.parts[part], study)}"
            rows.append((name, quarter.label, number(quarter.contracts, 0), *figures, offset, largest))
    header = ("Strategy", "Quarter", "Contracts", "Earnings", "Liability loss", "Hedge gain", "Offset", "Largest loss")
    return Table(header, rows, range(2, 8), grouped=True)


def _hedged(result: HedgeResult) -> Iterator[tuple[tuple[str, str], Earnings]]:
    return ((cell, found) for cell, found in result.earnings.items() if found.turnover)


def _main_sources(found: Earnings) -> list[str]:
    """Up to three, each with a tenth of the variance or more."""
    shares = {name: source.variance_share.value for name, source in found.sources.items() if source.variance_share}
    largest = sorted(shares, key=shares.__getitem__, reverse=True)[:3]
    return [f"{LABELS[name]} ({percent(shares[name])})" for name in largest if shares[name] >= 0.1]


def _traded(strategy: Strategy, study: Study) -> list[str]:
    described = [_described(each) for each in strategy.traded(study.market, study.specimen.maturity).values()]
    return ["the indices" if study.block and each == "the index" else each for each in described]


def _described(instrument: Instrument) -> str:
    if isinstance(instrument, Index | Futures):
        return "the index" if isinstance(instrument, Index) else "futures"
    if isinstance(instrument, Put):
        return f"{instrument.term:.3g}-year puts" + (
            f" struck at {instrument.strike:.0%}" if instrument.strike != 1 else ""
        )
    if isinstance(instrument, Bond | Swap | VarianceSwap):
        return f"{instrument.term:.3g}-year {instrument.kind.replace('-', ' ')}s" if instrument.term else "a bond"
    return type(instrument).__name__
