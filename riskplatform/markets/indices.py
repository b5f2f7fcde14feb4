"""Several correlated indices, in which a block's funds are invested."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError, suggest
from riskplatform.markets.black_scholes import BlackScholes
from riskplatform.markets.model import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import Correlation, KeyProblem, NonNegative
from riskplatform.quantities import VOLATILITY

_REASON = "A block is solved with one factor for each policy, so its volatilities are constant and its rates are known."
MATRIX_ROUNDING = 1e-6
"""A typed correlation matrix may miss symmetry, its unit diagonal and semi-definiteness by this much."""


class Indices(Market):
    """Several correlated lognormal total-return indices, for an in-force block.

    The first index leads: a real-world generator drives it, and the others follow by their betas.

    Parameters
    ----------
    names
        A name for each index.
    volatility
        Each index's volatility a year, in the order of `names`.
    correlation
        The matrix of correlations between the indices, in the same order.
    equities
        The names of the indices that shocks to equity and to volatility move. By default they move all.
    rate, curve
        A flat interest rate, or a yield curve. Give one of them. A `short_rate` and `jumps` are refused.
    """

    model: Literal["indices"] = "indices"
    names: Annotated[tuple[str, ...], Field(min_length=1)]
    volatility: Annotated[tuple[Annotated[NonNegative, Field(le=3)], ...], VOLATILITY]
    correlation: tuple[tuple[Correlation, ...], ...]
    equities: tuple[str, ...] | None = None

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
        if unknown := [name for name in self.equities or () if name not in self.names]:
            raise KeyProblem("equities", f"has {unknown[0]!r}, which is no index. {suggest(unknown[0], self.names)}")
        for key in ("short_rate", "jumps"):
            if getattr(self, key):
                raise KeyProblem(key, f"does not apply to several indices. {_REASON}")
        return self

    @classmethod
    def of(cls, market: Market) -> "Indices":
        """Return the market as several indices. Black–Scholes is the case of one index, named "index"."""
        if isinstance(market, Indices):
            return market
        if not isinstance(market, BlackScholes) or market.short_rate or market.jumps:
            raise InputError(
                f'market.model must be "indices" or "black-scholes", with no jumps or short rate. {_REASON}'
            )
        return cls(
            names=("index",),
            volatility=(market.volatility,),
            correlation=((1.0,),),
            rate=market.rate,
            curve=market.curve,
        )

    @property
    def lead(self) -> BlackScholes:
        """The model of the first index alone."""
        return BlackScholes(volatility=self.volatility[0], rate=self.rate, curve=self.curve)

    @property
    def covariance(self) -> Floats:
        """The covariance matrix of the log indices, a year."""
        return np.asarray(np.outer(self.volatility, self.volatility) * self.correlation)

    @property
    def is_equity(self) -> Floats:
        """For each index, 1 if it is among the `equities` and otherwise 0."""
        return np.array([self.equities is None or name in self.equities for name in self.names], dtype=float)

    def variance(self, factor: Floats) -> Floats:
        return np.full(np.shape(factor), self.volatility[0] ** 2)

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        return self.variance(factor)

    def with_volatility(self, volatility: float) -> Self:
        """Return the model with each equity's volatility moved by as much as would take the lead's to `volatility`."""
        moved = np.maximum(self.volatility + (volatility - self.volatility[0]) * self.is_equity, 0.0)
        return self.model_copy(update={"volatility": tuple(moved.tolist())})
