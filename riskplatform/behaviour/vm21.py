"""The surrender rates that VM-21 (2024 edition) prescribes for its standard projection."""

from functools import lru_cache

import numpy as np

from riskplatform.behaviour.situation import Situation
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats

BANDS = np.array([0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0])
"""The edges of the bands of in-the-moneyness. Each row below has a yearly rate for each band."""
CHARGED: Floats = np.array([4, 3, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5]) / 100
FIRST_FREE_YEAR: Floats = np.array([25, 18, 12, 8, 6, 5, 4.5, 4]) / 100
LATER: Floats = np.array([15, 10, 7, 4.5, 3, 2.5, 2, 2]) / 100

LUMP_SUM = 1.5
DEATH = 0.75
"""These multiply the in-the-moneyness of a guarantee that tops up the account, which the regulation calls a GMAB,
and of a death benefit. That of an income stands as it is."""
WITHDRAWING = 0.6
"""Multiplies the rate in a year with guaranteed withdrawals."""
YEARS_WITHOUT_CHARGES = 3
"""A contract that never has a charge takes the first row for this long, and then the last."""


def surrender_rate(year: int, situation: Situation) -> Floats:
    """Return the share that leaves in a contract year, counted from 0."""
    contract = situation.contract
    bands = np.searchsorted(BANDS, situation.per_account(_adjusted_guarantee(situation)), side="right")
    rates: Floats = _row(year, contract)[bands]
    terms = contract.withdrawal_terms
    if terms and terms.accrued(year, year + 1):
        return rates * np.where(situation.benefit_base > 0, WITHDRAWING, 1.0)
    return rates


def _adjusted_guarantee(situation: Situation) -> Floats:
    """Value the guarantee at today's ten-year rate. Of a living and a death benefit, the larger counts."""
    contract = situation.contract
    point = situation.time, situation.benefit_base, _ten_year_rate(situation.market)
    if not contract.has_living_benefit:
        return DEATH * contract.guaranteed_value(*point)
    is_income = contract.withdrawal_terms or contract.for_life
    living = (1 if is_income else LUMP_SUM) * contract.guaranteed_value(*point)
    return np.maximum(living, DEATH * contract.death_value(*point)) if contract.death_benefit else living


@lru_cache(maxsize=16)
def _ten_year_rate(market: Market) -> float:
    return market.rates.zero_rate(10)


def _row(year: int, contract: Contract) -> Floats:
    def is_charged(year: int) -> bool:
        return contract.surrender.share_kept(year, contract.duration + contract.maturity) > 0

    if year < (contract.surrender.last_charged_year or 0) or is_charged(year):
        return CHARGED
    if year and is_charged(year - 1):
        return FIRST_FREE_YEAR
    return CHARGED if year < YEARS_WITHOUT_CHARGES and not any(map(is_charged, range(year))) else LATER
