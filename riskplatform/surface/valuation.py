"""What an engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.surface.lookup import Blend, Surface
from riskplatform.surface.region import SurrenderRegion, WithdrawalMap


@dataclass(frozen=True, kw_only=True)
class Price:
    """Today's value to the policyholder and net liability to the insurer."""

    value: float
    net_liability: float
    error_estimate: float
    """The numerical error of the value or of the net liability, whichever is larger."""
    engine: str
    method: str
    """The formula or the grid, in words."""
    standard_error: float | None = None
    """The sampling error, if the engine samples."""
    maturity_benefit: float | None = None
    """The value under static behaviour, if the engine finds it on the way."""
    surface: Surface | Blend | None = field(default=None, repr=False)
    surrender_region: SurrenderRegion | None = field(default=None, repr=False)
    withdrawal_map: WithdrawalMap | None = field(default=None, repr=False)


GREEK_NAMES = ("delta", "gamma", "vega", "rho", "net_delta", "net_vega", "net_rho")


@dataclass(frozen=True, kw_only=True)
class PriceGreeks:
    """Slopes by the account, by today's index volatility and by a parallel shift in all rates, each per unit.

    Those named `net_` are of the net liability, and the others of the value.
    """

    delta: float
    gamma: float
    vega: float
    rho: float
    net_delta: float
    net_vega: float
    net_rho: float
    greek_errors: Mapping[str, float] = field(repr=False)
    """The estimated numerical error of each Greek, by its name."""

    @staticmethod
    def of(*, delta: "Slopes", gamma: "Slopes", vega: "Slopes", rho: "Slopes") -> "PriceGreeks":
        """Gather the Greeks from the slopes of the value less the account, and of the net liability."""
        by_name = {"delta": delta, "gamma": gamma, "vega": vega, "rho": rho}
        greeks = {name: float(slopes.values[0]) for name, slopes in by_name.items()}
        errors = {name: float(slopes.errors[0]) for name, slopes in by_name.items()}
        for name in ("delta", "vega", "rho"):
            greeks[f"net_{name}"] = float(by_name[name].values[-1])
            errors[f"net_{name}"] = float(by_name[name].errors[-1])
        greeks["delta"] += 1
        return PriceGreeks(**greeks, greek_errors=errors)

    def no_surer_than(self, price: Price, account: float) -> "PriceGreeks":
        """Return the Greeks with errors of at least what the price's own error implies.

        Two grids can agree on a slope by luck. But the price's error comes and goes over a large move in the market,
        so a slope is uncertain by at least that error divided by such a move.
        """
        large_moves = {"delta": account / 4, "gamma": (account / 4) ** 2, "vega": 0.2, "rho": 0.1}
        errors = {
            name: max(error, price.error_estimate / large_moves[name.removeprefix("net_")])
            for name, error in self.greek_errors.items()
        }
        return replace(self, greek_errors=errors)


class Slopes(NamedTuple):
    """One derivative of the value less the account, and then of the net liability. One entry may serve as both."""

    values: Floats
    errors: Floats

    @classmethod
    def exact(cls, value: float) -> "Slopes":
        """Return a derivative that is known without error."""
        return cls(np.array([value]), np.zeros(1))

    def times(self, factor: float) -> "Slopes":
        """Return the derivative multiplied by a constant."""
        return Slopes(factor * self.values, abs(factor) * self.errors)


@dataclass(frozen=True, kw_only=True)
class Valuation(PriceGreeks, Price):
    """A price with its Greeks."""
