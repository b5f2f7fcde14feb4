"""Today's yield curve."""

from bisect import bisect_left
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

from pydantic import model_validator

from riskplatform.parameters import KeyProblem, Number, Parameters, Positive, Usual


class Curve(Parameters):
    """Continuously compounded zero `rates` at `terms` in years.

    The forward rate is constant between terms, and the last forward rate continues beyond the last term.
    """

    terms: tuple[Positive, ...]
    rates: Annotated[tuple[Number, ...], Usual(0.25)]

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if not self.terms or any(a >= b for a, b in pairwise(self.terms)):
            raise KeyProblem("terms", "must list one or more terms in years, each longer than the last.")
        if len(self.rates) != len(self.terms):
            raise KeyProblem("rates", f"has {len(self.rates)} rates for {len(self.terms)} terms. Give one for each.")
        return self

    @classmethod
    @lru_cache(maxsize=64)
    def flat(cls, rate: float) -> Self:
        return cls(terms=(1.0,), rates=(rate,))

    def accrued(self, time: float) -> float:
        """The integral of the forward rate up to `time`: minus the log of the discount factor."""
        right = min(bisect_left(self.terms, time), len(self.terms) - 1)
        start, opening = (self.terms[right - 1], self.terms[right - 1] * self.rates[right - 1]) if right else (0.0, 0.0)
        forward = (self.terms[right] * self.rates[right] - opening) / (self.terms[right] - start)
        return opening + forward * (time - start)
