"""The guaranteed minimum income benefit."""

import math
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.events import annuity_ratio, shortfall
from riskplatform.contracts.schedule import Life
from riskplatform.contracts.withdrawal import WithdrawalDate
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import Number
from riskplatform.quantities import ANNUITY_RATE


class GMIB(Contract):
    """A guaranteed minimum income benefit: at maturity the benefit base may buy a life annuity, paid yearly in advance.

    The policyholder takes the annuity's market price, if that is more than the account.

    Parameters
    ----------
    annuity_rate
        The continuously compounded interest rate at which the benefit base buys the annuity.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["gmib"] = "gmib"
    annuity_rate: Annotated[Number, ANNUITY_RATE] = 0.05
    for_life: ClassVar[bool] = True

    @property
    def guaranteed_annuity_rate(self) -> float:
        return self.annuity_rate

    def conversion(self, rates: Rates, deviation: Floats) -> Floats:
        alive = _annuitants(self.life, self.maturity)
        payment_times = self.maturity + np.arange(alive.size, dtype=float)
        bonds = rates.bonds(self.maturity, payment_times, deviation.ravel())
        tabled = _annuitants(self.life._replace(mortality=self.mortality and self.mortality.under(None)), self.maturity)
        return annuity_ratio(alive[:, None], bonds, self.annuity_rate, tabled[:, None]).reshape(deviation.shape)

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return shortfall(benefit_base, account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        alive = _annuitants(self.life, self.maturity)
        ratio = annuity_ratio(alive, np.exp(-rate * np.arange(alive.size)), self.annuity_rate)
        return ratio * self.lump_sum_value(time, benefit_base, rate, self.maturity)


@lru_cache(maxsize=256)
def _annuitants(life: Life, start: float) -> Floats:
    """Return the chance of living to each payment of an annuity that begins at `start`."""
    years = math.ceil(life.years_left - start)
    return life.survival(start + np.arange(max(years, 1), dtype=float))
