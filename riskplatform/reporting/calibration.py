"""A calibration, in tables and sentences."""

import math

import numpy as np

from riskplatform.generators import RealWorld
from riskplatform.reporting.numbers import number, number_and_error, percent
from riskplatform.reporting.table import Table
from riskplatform.risk import Estimate
from riskplatform.studies import CalibrationResult


def finding(result: CalibrationResult) -> list[str]:
    sentences, market, world = [], result.study.market, result.study.real_world
    if result.quotes:
        dropped = [f"{count:,} {reason}" for reason, count in result.quotes.dropped.items()]
        sentences += [
            f"Heston{' with jumps' if market.jumps else ''} fits {result.misses.size:,} quotes to "
            f"{100 * math.sqrt(np.mean(result.misses**2)):.2f} points of volatility, as a root mean square.",
            f"Left out: {'; '.join(dropped) or 'none'}.",
        ]
    if regimes := result.regimes:
        calm, wild = (percent(sd * math.sqrt(12)) for sd in regimes.parameters["volatilities"])
        sentences.append(
            f"Over {regimes.returns.size:,} months the index had two regimes, with volatilities of {calm} and {wild}."
        )
    if (process := result.variance) and isinstance(world, RealWorld):
        sentences.append(
            f"Beside VIX it realised {percent(math.sqrt(process.realised_variance), 1)} where "
            f"{percent(math.sqrt(process.mean_vix_squared), 1)} was implied, and earned a premium of "
            f"{percent(world.equity_premium, 1)} ± {percent(process.drift_error, 1)} a year."
        )
    if result.regimes and not result.settings.has_dividend_yield:
        sentences.append("No dividends were added, so a price index's returns are about two points a year too low.")
    return sentences


def expiries(result: CalibrationResult) -> Table:
    assert result.quotes is not None
    smiles, rows = result.quotes.smiles, []
    for term in np.unique(smiles.terms):
        misses, forward = 100 * result.misses[smiles.terms == term], smiles.forwards[smiles.terms == term][0]
        errors = misses.mean(), math.sqrt(np.mean(misses**2)), np.abs(misses).max()
        rows.append((number(term, 3), number(forward, 2), str(misses.size), *(number(each, 2) for each in errors)))
    return Table(("Years", "Forward", "Quotes", "Mean error", "Root mean square", "Largest"), rows, range(1, 6))


def regimes(result: CalibrationResult) -> Table:
    assert result.regimes is not None
    fit = result.regimes
    shown = [
        number_and_error(Estimate(value, None if fit.errors is None else fit.errors[at]), 4)
        for at, value in enumerate(fit.point)
    ]
    labels = ("Mean log return", "Volatility", "Chance of leaving")
    return Table(
        ("Each month", "Calm regime", "Turbulent regime"),
        [(label, *shown[2 * at : 2 * at + 2]) for at, label in enumerate(labels)],
        range(1, 3),
    )
