"""The `[valuation]`, `[simulation]`, `[generate]` and `[sweep]` tables."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from riskplatform.config.changes import flattened, key_path
from riskplatform.contracts.contract import Maturity
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.generators import Scheme
from riskplatform.generators.layouts import Layout
from riskplatform.parameters import Integer, KeyProblem, Number, Parameters, Positive, WrittenAs

TOLERANCE = 0.005
"""The error that a valuation is allowed by default, for each 100 of premium."""
MOST_SWEEP_POINTS = 400
JOB_TABLES = ("stress", "capital", "optimise", "generate")
"""Each is read by the job of its name."""


class ValuationSettings(Parameters):
    """How today's liability is valued.

    Parameters
    ----------
    engine
        The numerical method, by name. "auto" chooses the fastest that fits.
    behaviour
        The behaviour under which the liability is valued, and which hedges assume by default: "optimal", "static", or
        the name of one of the study's behaviours.
    tolerance
        The numerical error that is allowed for each 100 of premium. It chooses the grid, and a warning says if it was
        not reached.
    surrenders
        When `value` and `fair-fee` let policyholders leave. "continuous", a contract's default, is at any instant.
        "monthly", a block's, is today and at the end of each month since issue, and one who may leave then takes
        continuous withdrawals monthly too. A simulation decides on its own dates.
    """

    engine: str = "auto"
    behaviour: str = "optimal"
    tolerance: Annotated[Number, Field(ge=1e-7)] = TOLERANCE
    surrenders: SurrenderTiming | None = None


class Simulation(Parameters):
    """How many scenarios are simulated, and on which dates.

    Parameters
    ----------
    paths
        The number of scenarios. History sets its own, a file may have fewer, and the Academy's generator has 10,000. A
        `real_world.subset` overrides it.
    steps_per_year
        The number of dates in a year on which hedges may trade, and on which a contract's holders may surrender and
        take continuous withdrawals. Left out, it follows a source of scenarios that has dates of its own. For a block
        the default is 12, and policyholders always decide monthly.
    horizon
        The years after which the study stops, and closes the liability and the hedge at their market values. By default
        it runs until the last policy ends.
    seed
        The seed of the random numbers. The same seed gives the same figures, on any number of cores.
    scheme
        How the model's paths are stepped. Besides "auto", Heston takes Kouritzin and MacKay's "explicit", "weighted"
        and "branching". The jobs `stress`, `capital`, `optimise` and `generate` always use "auto".
    detail_paths
        Earnings are split into their sources on the first so many paths, which take several times as long as the
        others. For a block the default is a twentieth of the paths, from 50 to 2,000.
    periods_per_year
        The number of reporting periods in a year, over which earnings and hedge effectiveness are measured. A period
        closes on the first date at or after its end.
    audit_paths
        Along so many paths, on three dates each, the liability is checked against a nested simulation.
    audit_inner_paths
        The number of inner paths from each of those points.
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


def block_detail_paths(n_paths: int) -> int:
    """Return the number of a block's paths whose earnings are attributed by default.

    Attribution values every policy several times on each step, so a twentieth of the paths adds about a quarter.
    """
    return min(max(n_paths // 20, 50), 2000)


class GenerateSettings(Parameters):
    """The scenario files that the `generate` job writes.

    Parameters
    ----------
    layout
        "academy" writes a file for each series in the Academy's layout. "csv" and "parquet" write one long table.
    measure
        "real-world" takes the study's source of scenarios, and "risk-neutral" the pricing model's own paths.
    years
        The years that the scenarios cover. By default it is `simulation.horizon`, or the longest maturity.
    """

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


SweptKeys = Annotated[dict[str, tuple[Any, ...]], BeforeValidator(_sweep_keys), WrittenAs(dict[str, Any])]
"""One or two dotted keys, and the values at which to run the job too."""
