"""Whether a contract's fees and charges leave any incentive to surrender.

Surrendering at t cannot pay if surrendering at some later s, or holding to maturity, is worth as much on any path of
the fee. With g the share that a surrender pays and c the percentage fee, that is g(t) ≤ g(s)·exp(−∫ₜˢc). As s nears t
it becomes MacKay and Vachon's g′ ≥ c·g, and with fixed amounts Bernard and MacKay's condition. Looking further ahead
also covers charges that fall in steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import JUST_BEFORE, merge_dates

N_DATES = 600
"""The condition is tested on this many even steps, and on the anniversaries and the contract's own dates."""


@dataclass(frozen=True)
class Incentive:
    """When surrender may pay, and the surrender charges that would stop it from paying."""

    periods: list[tuple[float, float]]
    """The spans of time, in years, in which the condition fails."""
    exact: bool
    """Whether surrender does pay in those spans, at a large enough account, or the condition is only sufficient."""
    smallest_charges: list[float]
    """For each contract year, the smallest charge that meets the condition on all dates."""
    smallest_charge_rate: float | None
    """The smallest `charge_rate` that meets the condition on all dates, if any does."""

    @property
    def removed(self) -> bool:
        """Whether the fees and charges leave no incentive to surrender at any time."""
        return not self.periods


def surrender_incentive(contract: Contract, market: Market) -> Incentive | None:
    """Return the incentive to surrender a plain GMMB, or None for any other contract.

    A fee that varies with the account or VIX counts at the highest that the model can reach.
    """
    if contract.withdrawal_terms or not contract.plain or contract.has_own_claim:
        return None
    term = contract.maturity
    anniversaries = np.arange(math.ceil(term - JUST_BEFORE))
    times = merge_dates(term, np.linspace(0, term, N_DATES + 1), anniversaries, contract.dates)
    fee_rates, fee_varies = _highest_fee(contract, market, (times[:-1] + times[1:]) / 2)
    surrender_share = np.array([*(1 - contract.surrender.share_kept(time, term) for time in times[:-1].tolist()), 1.0])
    best_later, at_maturity = _value_of_waiting(contract, market, times, fee_rates, surrender_share)

    surrender_may_pay = (surrender_share[:-1] > best_later + 1e-12) & contract.surrender.allowed
    edges = times[np.flatnonzero(np.diff(surrender_may_pay, prepend=False, append=False))].tolist()

    # The smallest charge brings the surrender value down to what holding to maturity is worth.
    value_if_held = at_maturity.clip(0, 1)
    contract_year = np.searchsorted(anniversaries, times[:-1] + JUST_BEFORE) - 1
    charge_rate = None
    if value_if_held.all():
        charge_rate = float((-np.log(value_if_held) / (term - times[:-1])).max()) + 0.0  # which turns -0.0 into 0.0
    return Incentive(
        periods=list(zip(edges[::2], edges[1::2], strict=True)),
        exact=not (fee_varies or contract.fee.amount or contract.contributions),
        smallest_charges=[float(1 - value_if_held[contract_year == year].min()) for year in range(anniversaries.size)],
        smallest_charge_rate=charge_rate,
    )


def _value_of_waiting(
    contract: Contract, market: Market, times: Floats, fee_rates: Floats, surrender_share: Floats
) -> tuple[Floats, Floats]:
    """Return the least that leaving on the best later date is worth, and at maturity, as shares of each date's account.

    Fixed fees and contributions weigh most on the smallest account that could surrender, which is the one that is
    worth as much as the guarantee alone. So they are counted against that account.
    """
    after_fees = np.exp(-np.append(0.0, np.cumsum(fee_rates * np.diff(times))))
    if not (contract.fee.amount or contract.contributions):
        returned = surrender_share * after_fees
        best_from = np.maximum.accumulate(returned[::-1])[::-1]
        return best_from[1:] / after_fees[:-1], returned[-1] / after_fees[:-1]

    share_returned = surrender_share * after_fees / after_fees[:, None]  # this is shaped (now, later)
    discounts = np.array([market.rates.discount(time) for time in times.tolist()])
    annuity_from_today = np.append(0.0, np.cumsum((discounts[:-1] + discounts[1:]) / 2 * np.diff(times)))
    annuities = (annuity_from_today - annuity_from_today[:, None]) / discounts[:, None]
    guarantee = contract.benefit_base(contract.maturity) * discounts[-1] / discounts
    smallest_account = guarantee - contract.contributions * annuities[:, -1]
    fixed_losses = annuities * (contract.fee.amount * surrender_share + contract.contributions * (1 - share_returned))
    values: Floats = share_returned - fixed_losses / np.maximum(smallest_account, 1e-300)[:, None]
    return np.triu(values, k=1)[:-1].max(axis=1), values[:-1, -1]


def _highest_fee(contract: Contract, market: Market, times: Floats) -> tuple[Floats, bool]:
    """Return the highest total of percentage fees at each time, and whether they vary with the account or VIX."""
    factors = market.factor.grid(contract.maturity, None).nodes(8) if market.factor else np.zeros(1)
    vix = market.vix(factors)[:, None]
    accounts = contract.premium * np.geomspace(1e-3, 1e3, 121)
    fee = contract.fee
    # Only a user's function can change between the fee's own dates, so any other is read once in each period.
    periods = times if callable(fee.rate) else np.searchsorted(fee.dates, times)
    _, first_times, period_of_time = np.unique(periods, return_index=True, return_inverse=True)
    rider_rates = [fee.rider_rate(time, accounts, vix) for time in times[first_times].tolist()]
    highest = np.array([rates.max() for rates in rider_rates]) + fee.management
    return highest[period_of_time], any(np.ptp(rates) > 0 for rates in rider_rates)
