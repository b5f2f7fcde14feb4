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
    """Validate what a user gave."""
    if not isinstance(given, list | tuple):
        return _FLAT.validate_python(given)
    if not all(isinstance(step, list | tuple) and len(step) == 2 for step in given):
        raise ValueError("must be a number, or steps of [from year, rate] such as [[0, 0.011], [5, 0.005]].")
    steps = _STEPS.validate_python(given)
    if not steps or steps[0][0] != 0 or any(a[0] >= b[0] for a, b in pairwise(steps)):
        raise ValueError("must have its first step at year 0, and each later step at a later year.")
    return steps


def step_dates(rate: float | Steps) -> tuple[float, ...]:
    """When the rate jumps."""
    return tuple(year for year, _ in rate[1:]) if isinstance(rate, tuple) else ()


def rate_at(rate: float | Steps, time: float) -> float:
    return rate[bisect_right(step_dates(rate), time + INSTANT)][1] if isinstance(rate, tuple) else rate


def periods(rate: float | Steps) -> list[tuple[float, float, float]]:
    """(start, end, rate) for each step. The last never ends."""
    starts = (0.0, *step_dates(rate))
    return [(start, end, rate_at(rate, start)) for start, end in pairwise((*starts, math.inf))]
