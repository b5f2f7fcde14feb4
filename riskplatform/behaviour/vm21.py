"""The surrender rates that VM-21 (2024 edition) prescribes for its standard projection."""

from functools import lru_cache

import numpy as np

from riskplatform.behaviour.situation import Situation
from riskplatform.contracts import GMDB, Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats

BANDS = np.array([0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0])
"""Of in-the-moneyness."""
CHARGED: Floats = np.array([4, 3, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5]) / 100
FIRST_FREE_YEAR: Floats = np.array([25, 18, 12, 8, 6, 5, 4.5, 4]) / 100
LATER: Floats = np.array([15, 10, 7, 4.5, 3, 2.5, 2, 2]) / 100

LUMP_SUM, DEATH = 1.5, 0.75
"""Multiply the in-the-moneyness of a guarantee that tops up the account, which the regulation calls a GMAB, and of a
death benefit. That of an income stands as it is."""
WITHDRAWING = 0.6
"""Multiplies the rate in a year with guaranteed withdrawals."""
YEARS_WITHOUT_CHARGES = 3
"""A contract that never has a charge takes the first row for this long, and then the last."""


def surrender_rate(year: int, situation: Situation) -> Floats:
    """The share that leaves in a contract year, counted from 0. The guarantee is valued at today's ten-year rate, and
    of a living and a death benefit the one further in the money counts."""
    contract, terms = situation.contract, situation.contract.withdrawal_terms
    point = situation.time, situation.benefit_base, _ten_year_rate(situation.market)
    factor = DEATH if isinstance(contract, GMDB) else 1 if terms or contract.for_life else LUMP_SUM
    worth = factor * contract.guaranteed_value(*point)
    if contract.death_benefit and not isinstance(contract, GMDB):
        worth = np.maximum(worth, DEATH * contract.death_value(*point))
    bands = np.searchsorted(BANDS, situation.per_account(worth), side="right")
    rates: Floats = _row(year, contract)[bands]
    if terms and terms.accrued(year, year + 1):
        return rates * np.where(situation.benefit_base > 0, WITHDRAWING, 1.0)
    return rates


@lru_cache(maxsize=16)
def _ten_year_rate(market: Market) -> float:
    return market.rates.zero_rate(10)


def _row(year: int, contract: Contract) -> Floats:
    def charged(year: int) -> bool:
        return contract.surrender.share_kept(year, contract.duration + contract.maturity) > 0

    if year < (contract.surrender.last_charged_year or 0) or charged(year):
        return CHARGED
    if year and charged(year - 1):
        return FIRST_FREE_YEAR
    return CHARGED if year < YEARS_WITHOUT_CHARGES and not any(map(charged, range(year))) else LATER
