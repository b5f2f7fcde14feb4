"""A rate that is flat, or changes in steps of (from year, rate)."""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter

from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import NonNegative

Steps = tuple[tuple[float, float], ...]

_FLAT: TypeAdapter[float] = TypeAdapter(NonNegative, config={"allow_inf_nan": False})
_STEPS: TypeAdapter[Steps] = TypeAdapter(tuple[tuple[NonNegative, NonNegative], ...], config={"allow_inf_nan": False})


def rate_or_steps(given: Any) -> float | Steps:
    """Validate what a user gave as a rate or as its steps."""
    if not isinstance(given, list | tuple):
        return _FLAT.validate_python(given)
    if not all(isinstance(step, list | tuple) and len(step) == 2 for step in given):
        raise ValueError("must be a number, or steps of [from year, rate] such as [[0, 0.011], [5, 0.005]].")
    steps = _STEPS.validate_python(given)
    years = [year for year, _ in steps]
    if not years or years[0] != 0 or any(earlier >= later for earlier, later in pairwise(years)):
        raise ValueError("must have its first step at year 0, and each later step at a later year.")
    return steps


def step_dates(rate: float | Steps) -> tuple[float, ...]:
    """Return the years at which the rate jumps."""
    return tuple(year for year, _ in rate[1:]) if isinstance(rate, tuple) else ()


def rate_at(rate: float | Steps, time: float) -> float:
    """Return the rate at a time since issue. On the date of a step it is the new rate."""
    if not isinstance(rate, tuple):
        return rate
    _, in_force = rate[bisect_right(step_dates(rate), time + INSTANT)]
    return in_force


def periods(rate: float | Steps) -> list[tuple[float, float, float]]:
    """Return the start, the end and the rate of each step. The last never ends."""
    starts = (0.0, *step_dates(rate))
    return [(start, end, rate_at(rate, start)) for start, end in pairwise((*starts, math.inf))]
