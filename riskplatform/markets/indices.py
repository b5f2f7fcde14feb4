"""Several correlated indices, in which a block's funds are invested."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError, suggest
from riskplatform.markets.black_scholes import BlackScholes
from riskplatform.markets.heston import Heston
from riskplatform.markets.model import Factor, Market
from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.parameters import Correlation, KeyProblem, NonNegative, Parameters, Usual
from riskplatform.quantities import VARIANCE, VOLATILITY

MATRIX_ROUNDING = 1e-6
"""A typed correlation matrix may miss symmetry, its unit diagonal and semi-definiteness by this much."""
LONGEST_DURATION = 50
"""In years. Few governments issue longer bonds, so a larger number is probably in months."""
NOMINAL_VOLATILITY = 0.2
"""The `volatility` of a Heston index whose variance is zero both today and in the long run. It only sets a scale."""


class VarianceFactor(Parameters):
    """One Heston factor v that drives the variance of all the equities in a market of several indices.

    It follows dv = kappa (theta − v) dt + sigma √v dW, and an equity's volatility is its `volatility` × √(v ÷ theta).

    Parameters
    ----------
    v0
        The factor today.
    kappa
        The speed at which it reverts, a year.
    theta
        Its long-run level. If that is zero, v is the first index's variance, and the other equities' volatilities keep
        their ratios to that of the first.
    sigma
        The volatility of the factor.
    rho
        The correlation of dW with the first index. That with another is this times its correlation with the first.
    """

    v0: Annotated[NonNegative, VARIANCE]
    kappa: Annotated[NonNegative, Usual(50)]
    theta: Annotated[NonNegative, VARIANCE]
    sigma: Annotated[NonNegative, Usual(5)]
    rho: Correlation


class Indices(Market):
    """Several correlated total-return indices, for an in-force block.

    Each index is lognormal, unless the equities share a random variance. An index with a duration also holds a rolled
    zero-coupon bond, so it loses when rates rise. All the equities take the same jump. The first index leads: the short
    rate's `rho` is with it, a real-world generator drives it, and the others follow by their correlations with it.

    Parameters
    ----------
    names
        A name for each index.
    volatility
        Each index's volatility a year, in the order of `names`, apart from jumps and the rolled bond. With a variance
        factor, an equity's is that at the factor's long-run level.
    correlation
        The matrix of correlations between the indices' returns, as a list of rows in the same order.
    equities
        The names of the indices that share the variance factor and the jumps, and that shocks to equity and to
        volatility move. By default they are all that have no duration.
    durations
        By an index's name, the term in years of a zero-coupon bond that it holds and keeps rolling, as in `{bonds =
        5}`.
    variance
        One Heston factor that makes the equities' volatilities random. In Python its attribute is `variance_factor`.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["indices"] = "indices"
    names: Annotated[tuple[str, ...], Field(min_length=1)]
    volatility: Annotated[tuple[Annotated[NonNegative, Field(le=3)], ...], Field(min_length=1), VOLATILITY]
    correlation: tuple[tuple[Correlation, ...], ...]
    equities: tuple[str, ...] | None = None
    durations: dict[str, Annotated[NonNegative, Field(le=LONGEST_DURATION)]] | None = None
    variance_factor: VarianceFactor | None = Field(default=None, alias="variance")

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        n = len(self.names)
        if len(set(self.names)) < n:
            raise KeyProblem("names", "has one name twice. Give each index its own.")
        if len(self.volatility) != n:
            raise KeyProblem("volatility", f"has {len(self.volatility)} for {n} indices. Give one for each.")
        if [len(row) for row in self.correlation] != [n] * n:
            raise KeyProblem("correlation", f"must be {n} rows of {n} numbers, in the order of the names.")
        matrix = np.array(self.correlation)
        if np.abs(matrix - matrix.T).max() > MATRIX_ROUNDING or np.abs(matrix.diagonal() - 1).max() > MATRIX_ROUNDING:
            raise KeyProblem("correlation", "must be symmetric, with 1 on its diagonal.")
        if np.linalg.eigvalsh(matrix)[0] < -MATRIX_ROUNDING:
            raise KeyProblem("correlation", "is not positive semi-definite, so no indices can have it.")
        return self

    @model_validator(mode="after")
    def _equities_and_bonds(self) -> Self:
        for key, named in (("equities", self.equities), ("durations", self.durations)):
            if unknown := [name for name in named or () if name not in self.names]:
                raise KeyProblem(key, f"has {unknown[0]!r}, which is no index. {suggest(unknown[0], self.names)}")
        for name, term in (self.durations or {}).items():
            if term and name in (self.equities or ()):
                raise KeyProblem(
                    f"durations.{name}",
                    "is for a bond index, but that one is among the equities. Take it out of one or the other. "
                    "For a balanced fund, mix two indices in block.funds.",
                )
        for key, shared in (("variance", self.variance_factor), ("jumps", self.jumps)):
            if shared and not self.is_equity[0]:
                raise KeyProblem(
                    key,
                    f"applies to the equities through the first index, but {self.names[0]!r} is not an equity. "
                    "Put an equity first in names, volatility and correlation.",
                )
        if self.variance_factor and not self.volatility[0]:
            raise KeyProblem("volatility", "is 0 for the first index, which carries the variance factor. Give it one.")
        return self

    @classmethod
    def of(cls, market: Market) -> "Indices":
        """Return the market as several indices. Black–Scholes and Heston are the case of one index, named "index"."""
        if isinstance(market, Indices):
            return market
        one_index = {"names": ("index",), "correlation": ((1.0,),), **_rates_and_jumps(market)}
        if isinstance(market, BlackScholes):
            return cls(volatility=(market.volatility,), **one_index)
        if isinstance(market, Heston):
            variance = VarianceFactor(**{key: getattr(market, key) for key in VarianceFactor.model_fields})
            volatility = math.sqrt(market.theta or market.v0) or NOMINAL_VOLATILITY
            return cls(volatility=(volatility,), variance=variance, **one_index)
        raise InputError(
            f'market.model is "{market.model}", but a block takes "indices", "heston" or "black-scholes", because its '
            'solver is built on the law of Heston\'s variance. Use "heston", which the calibrate command can fit.'
        )

    @property
    def lead(self) -> BlackScholes | Heston:
        """The model of the first index alone, without any rolled bond."""
        return self._without_bond(0)

    def alone(self, index: int) -> BlackScholes | Heston:
        """Return the model of the index with this number by itself, under which options on it are priced.

        If it is Heston's, its factor is that index's own variance, which is `variance_ratios` times the first's. A
        rolled bond adds to the index's volatility, and lowers its correlation with the short rate.
        """
        model = self._without_bond(index)
        short_rate = model.short_rate
        if not short_rate or not (of_bond := short_rate.sigma * float(self.rate_durations[index])):
            return model
        own = self.volatility[index]
        with_rate = short_rate.rho * own - of_bond
        volatility = math.hypot(with_rate, own * math.sqrt(1 - short_rate.rho**2))
        short_rate = short_rate.model_copy(update={"rho": with_rate / volatility if volatility else 0.0})
        return model.model_copy(update={"volatility": volatility, "short_rate": short_rate})

    def _without_bond(self, index: int) -> BlackScholes | Heston:
        with_first = self.correlation[0][index] if index else 1.0
        shared = _rates_and_jumps(self)
        if self.short_rate and index:
            shared["short_rate"] = self.short_rate.model_copy(update={"rho": self.short_rate.rho * with_first})
        is_equity = self._is_equity(self.names[index])
        if not is_equity:
            shared["jumps"] = None
        factor = self.variance_factor
        if not factor or not is_equity:
            return BlackScholes.model_construct(volatility=self.volatility[index], **shared)
        scale = self._variance_per_factor(index)
        return Heston.model_construct(
            v0=scale * factor.v0,
            kappa=factor.kappa,
            theta=scale * factor.theta,
            sigma=math.sqrt(scale) * factor.sigma,
            rho=factor.rho * with_first,
            **shared,
        )

    def _variance_per_factor(self, index: int) -> float:
        """Return an equity's variance for each unit of v in the `VarianceFactor`."""
        theta = self.variance_factor.theta if self.variance_factor else 0.0
        return (self.volatility[index] / (math.sqrt(theta) or self.volatility[0])) ** 2

    def _is_equity(self, name: str) -> bool:
        return not (self.durations or {}).get(name) if self.equities is None else name in self.equities

    @property
    def is_equity(self) -> Floats:
        """For each index, 1 if it is among the `equities` and otherwise 0."""
        return np.array([self._is_equity(name) for name in self.names], dtype=float)

    @property
    def variance_ratios(self) -> Floats:
        """For each index, the slope of its variance by the model's factor. It is 0 where the variance is constant."""
        if not self.variance_factor:
            return np.zeros(len(self.names))
        return np.asarray(self.is_equity * (np.array(self.volatility) / self.volatility[0]) ** 2)

    @property
    def bond_terms(self) -> Floats:
        """For each index, the term of its rolled bond, or 0. That is its loss for each unit rise in that zero rate."""
        return np.array([(self.durations or {}).get(name, 0.0) for name in self.names])

    @property
    def rate_durations(self) -> Floats:
        """For each index, the fall in its log for each unit rise in the short rate."""
        rates = self.rates
        return np.array([rates.duration(term) for term in self.bond_terms.tolist()])

    @property
    def diffusion_covariance(self) -> Floats:
        """The covariance matrix of the log indices, a year, without the jumps and the rolled bonds.

        It is that at the stated `volatility`, and so at the long-run variance.
        """
        return np.asarray(np.outer(self.volatility, self.volatility) * self.correlation)

    @property
    def covariance(self) -> Floats:
        """The `diffusion_covariance`, with that of the jumps added."""
        covariance = self.diffusion_covariance
        if self.jumps:
            covariance += self.jumps.variance * np.outer(self.is_equity, self.is_equity)
        return covariance

    def index_volatilities(self, factor: Floats) -> Floats:
        """Return each index's instantaneous volatility, apart from jumps and the rolled bond.

        Parameters
        ----------
        factor
            Values of the first index's variance, shaped (n,). They are ignored if there is no variance factor.

        Returns
        -------
        The volatilities, shaped (index, n).
        """
        stated = np.array(self.volatility)[:, None]
        if not self.variance_factor:
            return np.repeat(stated, np.size(factor), axis=1)
        multiple = np.sqrt(np.maximum(factor, 0.0)) / self.volatility[0]
        return np.where(self.is_equity[:, None] > 0, stated * multiple, stated)

    def multiples_after(self, shocked: Market, equity_multiple: float = 1.0) -> Floats:
        """Return the multiple of itself to which each index moves in an instant shock.

        Parameters
        ----------
        shocked
            The market after the shock. A bond index gains or loses what a zero-coupon bond of its term does.
        equity_multiple
            That of every equity.
        """
        before, after = self.rates, shocked.rates
        bonds = [after.discount(term) / before.discount(term) for term in self.bond_terms.tolist()]
        return np.asarray(bonds * (1 + (equity_multiple - 1) * self.is_equity))

    def driver_correlations(self) -> Floats:
        """Return the matrix of correlations between each index's dZ, then the factor's noise, then the short rate's."""
        n = len(self.names)
        of_first = self.correlations()
        matrix = np.eye(n + 2)
        matrix[:n, :n] = self.correlation
        matrix[:n, n:] = np.outer(self.correlation[0], of_first[0, 1:])
        matrix[n:, :n] = matrix[:n, n:].T
        return matrix

    @property
    def factor(self) -> Factor | None:
        return self.lead.factor if self.variance_factor else None

    def variance(self, factor: Floats) -> Floats:
        return self.lead.variance(factor)

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        return self.lead.mean_variance(factor, term)

    def vix(self, factor: Floats) -> Floats:
        return self.lead.vix(factor)

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes:
        return self.lead.diffusion_log_moment(power, term, drag)

    def with_volatility(self, volatility: float) -> Self:
        """Return the model with another volatility today for the first index.

        With a variance factor, that moves its `v0` alone. Without one, all the equities' volatilities move alike.
        """
        if self.variance_factor:
            factor = self.variance_factor.replace(v0=volatility**2 / self._variance_per_factor(0))
            return self.model_copy(update={"variance_factor": factor})
        moved = np.maximum(self.volatility + (volatility - self.volatility[0]) * self.is_equity, 0.0)
        return self.model_copy(update={"volatility": tuple(moved.tolist())})


def _rates_and_jumps(market: Market) -> dict[str, Any]:
    return {key: getattr(market, key) for key in ("rate", "curve", "short_rate", "jumps")}
