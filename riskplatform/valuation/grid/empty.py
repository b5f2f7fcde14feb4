"""The jump in value at an empty account.

Policies lapse from the smallest account, but not from an empty one with guaranteed withdrawals. Read across that jump,
the values would converge erratically. So it is taken out before they are read, and put back where the account empties.
"""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.mesh import cell_edges


def remove_jump(values: Floats, accounts: Floats) -> Floats:
    """Give the first node the limit of small accounts, and return what an empty one is worth above that."""
    slope = np.diff(values[..., 1:3]) / (accounts[2] - accounts[1])
    limit = values[..., 1:2] - accounts[1] * slope
    jump: Floats = values[..., :1] - limit
    values[..., :1] = limit
    return jump


def emptied(accounts: Floats, amount: Floats | float) -> Floats:
    """Return the share of each node's cell that is empty after paying `amount`."""
    edges = cell_edges(accounts)
    return np.asarray(np.clip((amount - edges[:-1]) / np.diff(edges), accounts == 0, 1))
