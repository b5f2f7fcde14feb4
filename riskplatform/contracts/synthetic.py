"""A random block of policies, for examples and benchmarks."""

from collections.abc import Sequence

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.policies import Policies
from riskplatform.tables.policies.gan_valdez import TYPES, design_of

ROLL_UP_RATES = (0.03, 0.04, 0.05)
WITHDRAWAL_RATES = (0.04, 0.05, 0.06)


def synthetic_policies(size: int, funds: Sequence[str], seed: int, lifetime: bool = False) -> Policies:
    """Cycling through Gan and Valdez's 19 types, and with `lifetime` a ratcheting glwb, LWSU, which never matures."""
    if size < 1 or not funds:
        raise InputError("A synthetic block needs at least one policy and one fund.")
    stream = np.random.default_rng(seed)
    types = np.array([*TYPES, "LWSU"] if lifetime else TYPES)
    product, rider, death_benefit, ratchet, rolls_up = design_of(types[np.arange(size) % len(types)])
    glwb, gmwb = product == "LWSU", rider == "gmwb"
    duration = stream.integers(0, 14 * 12, size, endpoint=True)
    years, premium = duration // 12, stream.uniform(50_000, 500_000, size)
    roll_up = rolls_up * stream.choice(ROLL_UP_RATES, size)
    withdrawal_rate = (gmwb | glwb) * stream.choice(WITHDRAWAL_RATES, size)
    growth = np.exp(0.02 * duration / 12 + 0.1 * np.sqrt((duration + 1) / 12) * stream.standard_normal(size))
    peak = np.maximum(1, growth * stream.uniform(0.95, 1.2, size))
    base = premium * np.where(ratchet & (years > 0), peak, (1 + roll_up) ** years)
    left = 1 - gmwb * withdrawal_rate * years
    fee = np.where(rider == "gmdb", 0.002, 0.005) + 0.002 * (gmwb | glwb) + 0.001 * (ratchet | rolls_up)
    fee += 0.002 * (glwb | (death_benefit & (rider != "gmdb"))) + stream.uniform(0, 0.002, size)
    return Policies(
        ids=np.arange(1, size + 1).astype(f"U{len(str(size))}"),
        lines=np.arange(size) + 2,
        product=product,
        rider=np.where(glwb, "glwb", rider),
        death_benefit=death_benefit,
        ratchet=ratchet,
        roll_up=roll_up,
        male=stream.random(size) < 0.5,
        age=stream.integers(35 * 12, 65 * 12, size, endpoint=True) / 12,
        duration=duration,
        term=np.where(glwb, 0, 12 * stream.integers(15, 30, size, endpoint=True)),
        count=np.ones(size),
        base=base.round(2),
        balance=(gmwb * premium * left).round(2),
        withdrawal_rate=withdrawal_rate,
        bonus=glwb * stream.choice(ROLL_UP_RATES, size),
        rider_fee=fee.round(4),
        management_fee=stream.uniform(0.01, 0.02, size).round(4),
        fund_values=((premium * growth * left)[:, None] * _allocations(stream, size, len(funds))).round(2),
        fund_fees=np.full((size, len(funds)), np.nan),
        funds=tuple(funds),
    )


def _allocations(stream: np.random.Generator, size: int, n_funds: int) -> Floats:
    """(policy, fund): shares of a random subset, of any size from one fund to all."""
    ranks = stream.permuted(np.tile(np.arange(n_funds), (size, 1)), axis=1)
    weights = (ranks <= stream.integers(n_funds, size=(size, 1))) * stream.uniform(0.5, 1.5, (size, n_funds))
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares
