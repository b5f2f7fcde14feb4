"""What the generate job returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskplatform.generators import RealWorld, Scenarios
from riskplatform.generators.curve_files import CurveFiles
from riskplatform.generators.layouts import ACADEMY_FILES, file_keys, index_file_keys, series_of, write_scenarios
from riskplatform.generators.stepped import SteppedWorld
from riskplatform.generators.validation import CalibrationPoint, PriceTest
from riskplatform.markets import Indices, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.studies.run import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class GenerateResult(Result):
    """The scenarios are not held, but drawn again as they are written."""

    scenarios: Scenarios = field(repr=False)
    times: Floats = field(repr=False)
    chunks: list[PathChunk] = field(repr=False)
    """Those in which the study's other jobs draw their paths, so that the files hold the same ones."""
    calibration: list[CalibrationPoint] = field(repr=False)
    martingales: list[PriceTest] = field(repr=False)
    options: list[PriceTest] = field(repr=False)
    """Both are empty unless the scenarios are risk-neutral."""
    fan_times: Floats = field(repr=False)
    fans: dict[str, Floats] = field(repr=False)
    """By series, (date, level): the quantiles of the first chunk of scenarios."""

    @property
    def risk_neutral(self) -> bool:
        return bool(self.martingales)

    @property
    def world_table(self) -> dict[str, Any]:
        """The `[real_world]` table that reads the files from their folder."""
        own = {key: value for key, value in self.study.real_world.as_table().items() if key in ("fund", "memory")}
        if files := self._curve_files:
            return files.world_table | own
        names = list(self._series)
        layout = self.study.generate.layout
        table = file_keys(names, layout, round(1 / float(self.times[1]), 9)) | own
        if not self.study.block:
            return table
        del table["index"]
        return table | index_file_keys(Indices.of(self.study.market).names, layout)

    @property
    def file_names(self) -> list[str]:
        if files := self._curve_files:
            return files.names
        table = self.world_table
        return [*table.get("indices", {}).values(), *(table[key] for key in ACADEMY_FILES.values() if key in table)]

    def write_scenarios(self, folder: Path) -> None:
        """Draw the scenarios again, and write their files into a folder."""
        if files := self._curve_files:
            files.write(self.chunks, folder)
            return
        market, layout = self.study.market, self.study.generate.layout
        if not self.study.block:
            write_scenarios(self.scenarios, self._series, self.times, self.chunks, layout, folder)
            return
        for index in range(len(Indices.of(market).names)):
            series: Any = {"index": partial(_level, index)} if index else self._series
            write_scenarios(self.scenarios, series, self.times, self.chunks, layout, folder, f"-{index + 1}")

    @property
    def _curve_files(self) -> CurveFiles | None:
        """The files of a source with whole yield curves on its own dates, or None for any other."""
        study = self.study
        world = study.real_world
        if not (isinstance(world, SteppedWorld) and world.has_curves):
            return None
        market = Indices.of(study.market) if study.block else study.market
        return CurveFiles(world, self.scenarios, market, self.times, study.generate.layout)

    @property
    def _series(self) -> dict[str, Callable[[MarketState], Floats]]:
        """Those that are written with the first index. A block's files need no VIX if it is the model's constant."""
        study = self.study
        series = series_of(self.scenarios, study.market)
        is_pricing_model = isinstance(study.real_world, RealWorld) and not study.real_world.market
        if study.block and is_pricing_model and not study.market.factor:
            del series["vix"]
        return series

    def figures(self) -> dict[str, Any]:
        return {
            "paths": self.scenarios.n_paths,
            "dates": self.times.size,
            "years": float(self.times[-1]),
            "layout": self.study.generate.layout,
            "risk_neutral": self.risk_neutral,
            "real_world": self.world_table,
            **{
                name: [each.figures() for each in getattr(self, name)]
                for name in ("calibration", "martingales", "options")
            },
        }

    def rows(self) -> list[dict[str, Any]]:
        return [each.figures() for each in [*self.martingales, *self.options] or self.calibration]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())


def _level(index: int, state: MarketState) -> Floats:
    level: Floats = state.index[index]
    return level
