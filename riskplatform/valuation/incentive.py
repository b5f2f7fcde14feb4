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


@dataclass(frozen=True)
class Incentive:
    periods: list[tuple[float, float]]
    """The spans of time, in years, in which the condition fails."""
    exact: bool
    """Surrender does pay in those spans, at a large enough account. If not, the condition is only sufficient."""
    smallest_charges: list[float]
    """For each contract year, the smallest charge that meets the condition on all dates."""
    smallest_charge_rate: float | None
    """The same as a `charge_rate`, if any will do."""

    @property
    def removed(self) -> bool:
        return not self.periods


def surrender_incentive(contract: Contract, market: Market) -> Incentive | None:
    """For a plain GMMB. A fee that varies with the account or VIX counts at the highest that the model can reach."""
    if contract.withdrawal_terms or not contract.plain or contract.has_own_claim:
        return None
    term, fee = contract.maturity, contract.fee
    anniversaries = np.arange(math.ceil(term - JUST_BEFORE))
    times = merge_dates(term, np.linspace(0, term, N_DATES + 1), anniversaries, contract.dates)
    highest, varies = _highest_fee(contract, market, (times[:-1] + times[1:]) / 2)
    kept = np.exp(-np.append(0.0, np.cumsum(highest * np.diff(times))))
    paid = np.array([*(1 - contract.surrender.share_kept(time, term) for time in times[:-1].tolist()), 1.0])

    # Rows are now and columns later. Fixed amounts weigh most on the smallest account that could surrender, which
    # is the one that is worth as much as the guarantee alone.
    discounts = np.array([market.rates.discount(time) for time in times.tolist()])
    annuity = np.append(0.0, np.cumsum((discounts[:-1] + discounts[1:]) / 2 * np.diff(times)))
    annuities = (annuity - annuity[:, None]) / discounts[:, None]
    floor = contract.benefit_base(term) * discounts[-1] / discounts - contract.contributions * annuities[:, -1]
    returned = paid * kept / kept[:, None]
    lost = annuities * (fee.amount * paid + contract.contributions * (1 - returned))
    waiting = np.triu(returned - lost / np.maximum(floor, 1e-300)[:, None], k=1)

    fails = (paid > waiting.max(axis=1) + 1e-12)[:-1] & contract.surrender.allowed
    edges = times[np.flatnonzero(np.diff(fails, prepend=False, append=False))].tolist()
    most = waiting[:-1, -1].clip(0, 1)
    years = np.searchsorted(anniversaries, times[:-1] + JUST_BEFORE) - 1
    return Incentive(
        periods=list(zip(edges[::2], edges[1::2], strict=True)),
        exact=not (varies or fee.amount or contract.contributions),
        smallest_charges=[float(1 - most[years == year].min()) for year in range(anniversaries.size)],
        smallest_charge_rate=float((-np.log(most) / (term - times[:-1])).max()) + 0.0 if most.all() else None,
    )


def _highest_fee(contract: Contract, market: Market, times: Floats) -> tuple[Floats, bool]:
    """All that leaves the account as a percentage, at each time, and whether it varies with anything else."""
    factors = market.factor.grid(contract.maturity, None).nodes(8) if market.factor else np.zeros(1)
    accounts, vix = contract.premium * np.geomspace(1e-3, 1e3, 121), market.vix(factors)[:, None]
    rates = [contract.fee.rider_rate(time, accounts, vix) for time in times.tolist()]
    return np.array([rate.max() for rate in rates]) + contract.fee.management, any(np.ptp(rate) > 0 for rate in rates)
