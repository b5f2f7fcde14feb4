"""The report of a calibration."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.generators import RealWorld
from riskplatform.reporting.jobs.base import StudyReport, write_frames, write_study
from riskplatform.reporting.numbers import number, number_and_error, percent
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.markets import describe_market
from riskplatform.risk import Estimate
from riskplatform.studies import CalibrationResult

if TYPE_CHECKING:
    from riskplatform.calibration.regimes import RegimeFit


class CalibrationReport(StudyReport[CalibrationResult]):
    template = "calibrate.html"
    standing_caveat = (
        "A fit describes the data that it was given. Another day or period can give quite other parameters."
    )

    def tiles(self) -> list[Tile]:
        result = self.result
        tiles = []
        if result.quotes:
            error = 100 * math.sqrt(np.mean(result.misses**2))
            tiles.append(Tile("Error of the fit", f"{error:.2f} points", "of volatility, as a root mean square"))
            tiles.append(
                Tile("Quotes fitted", f"{result.misses.size:,}", f"{sum(result.quotes.dropped.values()):,} left out")
            )
        if regimes := result.regimes:
            calm, turbulent = (percent(monthly * math.sqrt(12)) for monthly in regimes.parameters["volatilities"])
            tiles.append(Tile("Volatility when calm", calm, "a year"))
            tiles.append(Tile("Volatility when turbulent", turbulent, "a year"))
        if process := result.variance:
            realised, implied = (
                percent(math.sqrt(each), 1) for each in (process.realised_variance, process.mean_vix_squared)
            )
            tiles.append(Tile("Realised volatility", realised, f"against {implied} implied by VIX"))
        elif regimes:
            tiles.append(Tile("Months of history", f"{regimes.returns.size:,}"))
        return tiles[:4]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import calibration as figures

        result = self.result
        if result.quotes:
            caption = "The dots are a sample of the options. On the line, the model matches the quote."
            return Chart(partial(figures.fit_to_quotes, result), "Fitted against quoted volatility", caption)
        assert result.regimes is not None
        caption = "The grey bars are history. The scale is logarithmic, so that the tails show."
        return Chart(partial(figures.returns, result.regimes, True), "Monthly returns, and the fitted model", caption)

    def headline(self) -> list[str]:
        result = self.result
        world = self.study.real_world
        sentences = []
        if result.quotes:
            market = self.study.market
            sentences += [
                f"Heston's model{' with jumps' if market.jumps else ''} fits {result.misses.size:,} option quotes to "
                f"{100 * math.sqrt(np.mean(result.misses**2)):.2f} points of volatility, as a root mean square.",
                describe_market(market),
            ]
        if regimes := result.regimes:
            calm, turbulent = (percent(monthly * math.sqrt(12)) for monthly in regimes.parameters["volatilities"])
            sentences.append(
                f"Over {regimes.returns.size:,} months the index had two regimes, with volatilities of {calm} and "
                f"{turbulent}."
            )
        if (process := result.variance) and isinstance(world, RealWorld):
            sentences.append(
                f"Its realised volatility was {percent(math.sqrt(process.realised_variance), 1)} where VIX implied "
                f"{percent(math.sqrt(process.mean_vix_squared), 1)}, and it earned an equity premium of "
                f"{percent(world.equity_premium, 1)} ± {percent(process.drift_error, 1)} a year."
            )
        if result.regimes and not result.settings.has_dividend_yield:
            sentences.append("No dividends were added, so a price index's returns are about two points a year too low.")
        return sentences

    def further_findings(self) -> list[str]:
        if not self.result.quotes:
            return []
        dropped = [f"{count:,} {reason}" for reason, count in self.result.quotes.dropped.items()]
        return [f"Left out: {'; '.join(dropped) or 'none'}."]

    def as_toml(self) -> str:
        return self.result.block

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import calibration as figures

        result = self.result
        return {
            "toml": self.without_folders(result.block),
            "smiles": result.quotes and partial(figures.smiles, result),
            "expiries": result.quotes and _errors_by_expiry(result),
            "returns": result.regimes and partial(figures.returns, result.regimes, on_log_scale=bool(result.quotes)),
            "regimes": result.regimes and _regimes(result.regimes),
            "vix": result.variance and partial(figures.vix, result.variance),
        }

    def write_other_files(self, folder: Path) -> None:
        super().write_other_files(folder)
        write_frames(self.result.settings, folder)
        if self.result.backtest:
            write_study(self.result.backtest.as_table(), folder / "backtest.toml")


def _errors_by_expiry(result: CalibrationResult) -> Table:
    assert result.quotes is not None
    smiles = result.quotes.smiles
    rows = []
    for term in np.unique(smiles.terms):
        misses = 100 * result.misses[smiles.terms == term]
        forward = smiles.forwards[smiles.terms == term][0]
        errors = misses.mean(), math.sqrt(np.mean(misses**2)), np.abs(misses).max()
        rows.append((number(term, 3), number(forward, 2), str(misses.size), *(number(error, 2) for error in errors)))
    return Table(("Years", "Forward", "Quotes", "Mean error", "Root mean square", "Largest"), rows, range(1, 6))


def _regimes(fit: "RegimeFit") -> Table:
    errors = [None] * len(fit.point) if fit.errors is None else fit.errors
    cells = [number_and_error(Estimate(value, error), 4) for value, error in zip(fit.point, errors, strict=True)]
    rows = list(zip(("Mean log return", "Volatility", "Chance of leaving"), cells[::2], cells[1::2], strict=True))
    return Table(("Each month", "Calm regime", "Turbulent regime"), rows, range(1, 3))
