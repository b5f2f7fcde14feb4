"""The `[valuation]`, `[simulation]`, `[generate]` and `[sweep]` tables."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from riskplatform.config.changes import flattened, key_path
from riskplatform.contracts.contract import Maturity
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.generators import Scheme
from riskplatform.generators.layouts import Layout
from riskplatform.parameters import Integer, KeyProblem, Number, Parameters, Positive

TOLERANCE = 0.005
"""The error that a valuation is allowed by default, for each 100 of premium."""
MOST_SWEEP_POINTS = 400
JOB_TABLES = ("stress", "capital", "optimise", "generate")
"""Each is read by the job of its name."""


class ValuationSettings(Parameters):
    """The `[valuation]` table.

    Parameters
    ----------
    engine
        The numerical method. "auto" chooses one that fits.
    behaviour
        The name of the behaviour under which today's liability is valued.
    tolerance
        The error that is allowed for each 100 of premium.
    surrenders
        When policyholders may leave. By default it is at any instant for a contract, and monthly for a block.
    """

    engine: str = "auto"
    behaviour: str = "optimal"
    tolerance: Annotated[Number, Field(ge=1e-7)] = TOLERANCE
    surrenders: SurrenderTiming | None = None


class Simulation(Parameters):
    """The `[simulation]` table.

    Parameters
    ----------
    paths
        The number of scenarios.
    steps_per_year
        The number of dates in a year on which policyholders decide and hedges may trade. A block's policyholders always
        decide monthly, and its default is 12.
    horizon
        The years after which the study stops, and closes the liability and the hedge at their marks. By default it runs
        until the last policy ends.
    seed
        The same seed gives the same paths, on any number of workers.
    scheme
        How the market's paths are drawn.
    detail_paths
        The number of paths, from the first, whose earnings are attributed to their sources.
    periods_per_year
        The number of reporting periods in a year, over which earnings and effectiveness are measured.
    audit_paths, audit_inner_paths
        The numbers of outer and inner paths of a nested simulation that checks the liability.
    """

    paths: Annotated[Integer, Field(ge=1, le=100_000_000)] = 100_000
    steps_per_year: Annotated[Positive, Field(le=10_000)] = 52
    horizon: Maturity | None = None
    seed: Annotated[Integer, Field(ge=0, le=2**63 - 1)] = 1
    scheme: Scheme = "auto"
    detail_paths: Annotated[Integer, Field(ge=0, le=1_000_000)] = 2000
    periods_per_year: Annotated[Positive, Field(le=366)] = 4
    audit_paths: Annotated[Integer, Field(ge=0, le=1000)] = 0
    audit_inner_paths: Annotated[Integer, Field(ge=100, le=1_000_000)] = 10_000

    @classmethod
    def given(cls, **keys: Any) -> Self:
        """Return the settings with these keys, leaving any that is None at its default."""
        return cls(**{key: value for key, value in keys.items() if value is not None})


def block_detail_paths(n_paths: int) -> int:
    """Return the number of a block's paths whose earnings are attributed by default.

    Attribution values every policy several times on each step, so a twentieth of the paths adds about a quarter.
    """
    return min(max(n_paths // 20, 50), 2000)


class GenerateSettings(Parameters):
    """The `[generate]` table: the layout of the scenario files, their measure, and how many years they cover."""

    layout: Layout = "academy"
    measure: Literal["real-world", "risk-neutral"] = "real-world"
    years: Maturity | None = None


def _sweep_keys(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    keys = {
        key: values.tolist() if isinstance(values, np.ndarray) else values for key, values in flattened(table).items()
    }
    if len(keys) > 2:
        raise ValueError(f"has {len(keys)} keys, but takes one or two. Use variants for more.")
    for key, values in keys.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise KeyProblem(key, f"is {values!r}, but must list the values to try, such as [0.01, 0.02].")
        if key_path(key)[0] in ("sweep", "variants", "title", *JOB_TABLES):
            raise KeyProblem(key, "cannot be swept, because it changes no figure of value, fair-fee or hedge.")
    if (n_points := math.prod(map(len, keys.values()))) > MOST_SWEEP_POINTS:
        raise ValueError(f"has {n_points} points, but takes at most {MOST_SWEEP_POINTS}.")
    return {key: tuple(values) for key, values in keys.items()}


SweptKeys = Annotated[dict[str, tuple[Any, ...]], BeforeValidator(_sweep_keys)]
"""One or two dotted keys, and the values at which to run the job too."""
