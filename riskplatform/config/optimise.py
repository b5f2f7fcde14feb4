"""The `[optimise]` table, and the names of the figures that a search can minimise or limit."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskplatform.capital import Charges, Economic, Statutory
from riskplatform.config.changes import flattened
from riskplatform.errors import suggest
from riskplatform.parameters import Integer, KeyProblem, NonNegative, Number, Parameters, WrittenAs
from riskplatform.risk import LEVELS, Effectiveness
from riskplatform.risk.measures import in_percent

Value = float | int | str | bool
"""A value of one of a strategy's keys."""

USUAL_FIGURE = "cte.95"
MOST_KEYS = 12
CAPITAL_TABLES = ("vm21", "economic", "solvency2")
EARNINGS_TABLES = ("effectiveness", "turnover")
FIGURES = (
    *("mean", "sd", "costs", "sd_reduction", "cte95_reduction"),
    *(f"{measure}.{level:g}" for measure in ("cte", "var") for level in LEVELS),
    *(f"effectiveness.{measure.name}" for measure in fields(Effectiveness)),
    *(f"vm21.{name}" for name in Statutory._fields),
    *(f"economic.{name}" for name in Economic._fields),
    *(f"solvency2.hedged.{name}" for name in Charges._fields if name != "rises"),
)
"""Besides these there are VaR and CTE at any other level, and each instrument's turnover."""


def is_better_higher(figure: str) -> bool:
    """Return whether a figure measures a gain, and not a risk or a cost."""
    return figure == "mean" or figure.endswith(("_reduction", "_credit", "r_squared", "periods_in_band"))


def _figure(name: str) -> str:
    """Return a figure's name as the JSON has it. The columns of results.csv, such as "cte95", are taken too."""
    name = name.replace('"', "")
    if tail := re.fullmatch(r"(cte|var)\.?(\d+(?:\.\d+)?)", name):
        try:
            return f"{tail[1]}.{in_percent(float(tail[2])):g}"
        except ValueError as error:
            raise ValueError(f"names {name}, whose level {error}") from None
    if name in FIGURES or re.fullmatch(r"turnover\..+", name):
        return name
    if (hedged := name.replace("solvency2.", "solvency2.hedged.")) in FIGURES:
        cure = f'No hedge changes it. Did you mean "{hedged}"?'
    elif name.startswith(("attribution", "period_sd")):
        cure = 'A search does not attribute earnings. For their risk, maximise "effectiveness.volatility_reduction".'
    else:
        cure = suggest(name, FIGURES)
    raise ValueError(f"names {name!r}, which is not a figure that a search can read. {cure}")


def _limits(table: Any) -> Any:
    return {_figure(name): limit for name, limit in flattened(table).items()} if isinstance(table, Mapping) else table


def is_number(value: object) -> bool:
    """Return whether a value is a finite number, and not true or false."""
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def is_range(values: tuple[Value, ...]) -> bool:
    """Return whether a searched key's values are its two ends, and not a list of choices."""
    return len(values) == 2 and all(map(is_number, values))


def _searched_keys(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    keys = {}
    for key, given in flattened(table).items():
        values = given.tolist() if isinstance(given, np.ndarray) else given
        is_list = isinstance(values, list | tuple | range) and len(values) > 1
        if not is_list or not all(is_number(value) or isinstance(value, str | bool) for value in values):
            raise KeyProblem(
                key, f"is {values!r}, but must be from and to, such as [0.5, 1.2], or list three or more values to try."
            )
        keys[key] = tuple(values)
        if is_range(keys[key]) and values[0] >= values[1]:
            raise KeyProblem(key, f"is from {values[0]:g} to {values[1]:g}, but the first must be the smaller.")
    if len(keys) > MOST_KEYS:
        raise ValueError(f"has {len(keys)} keys, but takes at most {MOST_KEYS}.")
    return keys


Figure = Annotated[str, AfterValidator(_figure)]
Limits = Annotated[dict[str, Number], BeforeValidator(_limits), WrittenAs(dict[str, float | dict[str, Any]])]


class OptimiseSettings(Parameters):
    """The `[optimise]` table.

    Parameters
    ----------
    strategy
        The name of the strategy from which the search starts. By default it is the study's last hedge.
    behaviour
        The name of the behaviour that policyholders follow. By default it is the valuation's.
    minimise, maximise
        The figure to make as small, or as large, as possible. Give at most one. By default "cte.95" is minimised.
    search
        The keys of the strategy to vary, such as `{ratio = [0.5, 1.2]}`. Two numbers are the ends of a range, and any
        other list holds the only values to try. A nested key is dotted.
    limits
        The most that other figures may be, such as `{costs = 0.5}`.
    lower_limits
        The least that other figures may be, such as `{mean = 0}`.
    margin
        A trial meets a limit only if it is within it by so many standard errors.
    trials
        The most hedges to try. By default it is 40, and 40 more for each key.
    paths
        The number of paths on which they are tried, which are not the study's own. By default there are as many as
        those, up to 20,000 and to what 1 GB holds.
    """

    strategy: str | None = None
    behaviour: str | None = None
    minimise: Figure | None = None
    maximise: Figure | None = None
    search: Annotated[dict[str, tuple[Any, ...]], BeforeValidator(_searched_keys), WrittenAs(dict[str, Any])] = Field(
        default_factory=dict
    )
    limits: Limits = Field(default_factory=dict)
    lower_limits: Limits = Field(default_factory=dict)
    margin: Annotated[NonNegative, Field(le=10)] = 0.0
    trials: Annotated[Integer, Field(ge=10, le=100_000)] | None = None
    paths: Annotated[Integer, Field(ge=2, le=100_000_000)] | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.minimise and self.maximise:
            raise KeyProblem("minimise", "and maximise are both given. Keep one, and give the other figure a limit.")
        for figure, least in self.lower_limits.items():
            if least > (most := self.limits.get(figure, math.inf)):
                raise KeyProblem(f"lower_limits.{figure}", f"is {least:g}, which is above its upper limit of {most:g}.")
        return self

    @property
    def objective(self) -> str:
        """The figure that is minimised or maximised."""
        return self.maximise or self.minimise or USUAL_FIGURE

    @property
    def sign(self) -> float:
        """The objective times this is what the search makes small."""
        return -1.0 if self.maximise else 1.0

    @property
    def figures(self) -> list[str]:
        """The figures that are measured for each trial: the objective, those with limits, and the usual four."""
        usual = "mean", "sd", USUAL_FIGURE, "costs"
        return list(dict.fromkeys([self.objective, *self.limits, *self.lower_limits, *usual]))

    def reads(self, *tables: str) -> bool:
        """Return whether any of the `figures` belongs to one of these tables, such as "vm21"."""
        return any(figure.partition(".")[0] in tables for figure in self.figures)

    @property
    def reads_capital(self) -> bool:
        """Whether any of the `figures` is a reserve or a measure of capital."""
        return self.reads(*CAPITAL_TABLES)
