"""What a calibration returns."""

import math
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from riskplatform.calibration import Calibration
from riskplatform.config.schema import Study
from riskplatform.generators import World
from riskplatform.studies.calibrate.models import two_regimes
from riskplatform.studies.run import Result

if TYPE_CHECKING:
    import pandas as pd

    from riskplatform.calibration.heston import Fit
    from riskplatform.calibration.regimes import RegimeFit
    from riskplatform.calibration.smiles import Cleaned
    from riskplatform.calibration.variance import VarianceFit


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrationResult(Result):
    """The models that were fitted to market data. Its `study` uses them on a sample contract."""

    settings: Calibration = field(repr=False)
    quotes: "Cleaned | None" = field(repr=False)
    fit: "Fit | None" = field(repr=False)
    regimes: "RegimeFit | None" = field(repr=False)
    variance: "VarianceFit | None" = field(repr=False)
    backtest: Study | None = field(repr=False)
    """The same study on the history itself."""

    @property
    def block(self) -> str:
        """The fitted tables as TOML, to paste into a study. Any second real world follows as a comment."""
        table = {"market": self.study.market.as_table()}
        if self.regimes:
            table["real_world"] = _given_keys(self.study.real_world)
        text = _one_line_lists(tomli_w.dumps(table))
        if self.regimes and self.variance:
            other = _one_line_lists(tomli_w.dumps({"real_world": _given_keys(two_regimes(self.regimes))}))
            text += "\n# Or, with two regimes:\n" + "".join(f"# {line}\n" for line in other.splitlines())
        return text

    @property
    def misses(self) -> np.ndarray[Any, Any]:
        """The model's implied volatility less the market's, for each quote."""
        assert self.fit is not None
        assert self.quotes is not None
        return self.fit.volatilities - self.quotes.smiles.volatilities

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"market": self.study.market.as_table(), "block": self.block}
        if self.fit and self.quotes:
            figures["quotes"] = {
                "used": self.misses.size,
                "dropped": self.quotes.dropped,
                "rmse": math.sqrt(np.mean(self.misses**2)),
                "largest_error": float(np.abs(self.misses).max()),
                "start_rmses": self.fit.start_errors,
                "at_bounds": self.fit.at_bounds,
            }
        if regimes := self.regimes:
            errors = None if regimes.errors is None else regimes.errors.reshape(3, 2).tolist()
            figures["real_world"] = _given_keys(self.study.real_world)
            figures["rsln"] = regimes.parameters | {
                "months": regimes.returns.size,
                "log_likelihood": regimes.log_likelihood,
            }
            figures["rsln"] |= {f"{key}_se": errors and errors[row] for row, key in enumerate(regimes.parameters)}
        if self.variance:
            figures["variance"] = {
                name: value for name, value in vars(self.variance).items() if isinstance(value, float)
            }
        return figures

    def rows(self) -> list[dict[str, Any]]:
        """Return each quote with the model's volatility or, if there were no quotes, each parameter."""
        if self.fit and self.quotes:
            columns = (column.tolist() for column in (*vars(self.quotes.smiles).values(), self.fit.volatilities))
            return [
                dict(zip(("term", "strike", "forward", "quoted", "fitted"), row, strict=True))
                for row in zip(*columns, strict=True)
            ]
        tables = {"market": self.study.market.as_table(), "real_world": _given_keys(self.study.real_world)}
        return [
            {"key": f"{name}.{key}", "value": value} for name, table in tables.items() for key, value in table.items()
        ]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())


def _given_keys(world: World) -> dict[str, Any]:
    return {key: value for key, value in world.as_table().items() if key in (*world.model_fields_set, "generator")}


def _one_line_lists(text: str) -> str:
    return re.sub(r"\[\n(.*?),\n\]", lambda match: f"[{' '.join(match[1].split())}]", text, flags=re.S)
