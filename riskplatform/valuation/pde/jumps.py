"""The jump term of the pricing operator."""

import numpy as np

from riskplatform.markets import Jumps
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.stencils import cubic_matrix


class JumpTerm:
    """intensity × (E[u(account × jump)] − u), as a source for each step. The compensator is left to the drift.

    It is one dense product along the account, at the step's middle as the last step's change predicts it. That is
    second-order, and stable while a step expects at most half a jump.
    """

    def __init__(self, jumps: Jumps, accounts: Floats, shape: tuple[int, ...]) -> None:
        # Enough points that a kink in u, which falls between them differently for each account, does no harm.
        normals = np.linspace(-6, 6, accounts.size + 1) if jumps.volatility else np.zeros(1)
        weights, multiples = np.exp(-(normals**2) / 2), np.exp(jumps.volatility * normals)
        weights /= weights.sum()
        multiples *= (1 + jumps.mean) / (multiples @ weights)
        expectation = cubic_matrix(accounts, np.outer(accounts, multiples), weights)
        self._transposed = np.ascontiguousarray(jumps.intensity * (expectation - np.eye(accounts.size)).T)
        self._source, self._last_dt = np.empty(shape), np.inf

    def source(self, values: Floats, change: Floats, dt: float) -> Floats:
        """`change` is what the last step added to `values`, and is overwritten."""
        change *= min(dt / self._last_dt, 3) / 2
        change += values
        self._last_dt, n_accounts = dt, values.shape[-1]
        np.matmul(change.reshape(-1, n_accounts), self._transposed, out=self._source.reshape(-1, n_accounts))
        return self._source
