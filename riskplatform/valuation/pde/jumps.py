"""The jump term of the pricing operator."""

import numpy as np

from riskplatform.markets import Jumps
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.stencils import cubic_matrix

JUMP_SDS = 6
"""The quadrature over a jump's log size reaches this many standard deviations either way."""
MOST_STEP_RATIO = 3
"""In predicting the middle of a step, the step counts as at most this many times as long as the last."""


class JumpTerm:
    """Supplies intensity × (E[u(account × jump)] − u) as a source for each step. The compensator is left to the drift.

    It is one dense product along the account, at the step's middle as the last step's change predicts it. That is
    second-order, and stable while a step expects at most half a jump.
    """

    def __init__(self, jumps: Jumps, accounts: Floats, shape: tuple[int, ...]) -> None:
        # There are enough points that a kink in u, which falls between them differently for each account, does no harm.
        normals = np.linspace(-JUMP_SDS, JUMP_SDS, accounts.size + 1) if jumps.volatility else np.zeros(1)
        weights = np.exp(-(normals**2) / 2)
        weights /= weights.sum()
        multiples = np.exp(jumps.volatility * normals)
        multiples *= (1 + jumps.mean) / (multiples @ weights)  # so that the mean jump is exact
        expectation = cubic_matrix(accounts, np.outer(accounts, multiples), weights)
        self._transposed = np.ascontiguousarray(jumps.intensity * (expectation - np.eye(accounts.size)).T)
        self._source = np.empty(shape)
        self._last_dt = np.inf

    def source(self, values: Floats, last_change: Floats, dt: float) -> Floats:
        """Return the source for a step of `dt`. `last_change` is what the last step added, and is overwritten."""
        at_midpoint = last_change
        at_midpoint *= min(dt / self._last_dt, MOST_STEP_RATIO) / 2
        at_midpoint += values
        self._last_dt = dt
        n_accounts = values.shape[-1]
        np.matmul(at_midpoint.reshape(-1, n_accounts), self._transposed, out=self._source.reshape(-1, n_accounts))
        return self._source
