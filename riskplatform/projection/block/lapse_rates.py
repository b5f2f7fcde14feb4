"""What the `decrements` need to know of the rules that are just a lapse rate, which spares asking them monthly."""

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.dynamic import LapseRate
from riskplatform.behaviour.situation import LEAST_ACCOUNT
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.projection.block.decrements import Lapses, LapseTerms

_ONE = np.ones(())


class LapseRates:
    """The lapses of one batch under each of some rules. They are None for a rule that must be asked in each month."""

    def __init__(self, batch: Batch, rules: list[Behaviour]) -> None:
        self._batch = batch
        self._rules = rules
        self._by_year: dict[int, list[Lapses | None]] = {}

    @property
    def months_asked(self) -> set[int]:
        """The months since issue in which some rule must be asked."""
        years = range(self._batch.first // 12, self._batch.last // 12 + 1)
        asked = (year for year in years if any(lapses is None for lapses in self._in_year(year)))
        return {12 * year + month for year in asked for month in range(1, 13)}

    def in_month(self, month: int) -> list[Lapses | None]:
        """Return each rule's lapses in the month that ends so many months after issue."""
        return self._in_year(max(month - 1, 0) // 12)

    def terms(self, month: int, n_months: int) -> LapseTerms:
        """Return the terms of so many months of one contract year, of which `month` is the last."""
        terms = LapseTerms(np.zeros(n_months), np.zeros(n_months))
        if any(lapses and lapses.are_any for lapses in self.in_month(month)):
            has_charge = self._batch.contract.surrender.has_charge
            for before in range(n_months):
                terms.charges[before] = share_charged(self._batch, month - before) if has_charge else 0.0
                terms.bases[before] = self._batch.benefit_base(month - before, 0.0)
        return terms

    def _in_year(self, year: int) -> list[Lapses | None]:
        if year not in self._by_year:
            self._by_year[year] = [self._of_rule(rule, year) for rule in self._rules]
        return self._by_year[year]

    def _of_rule(self, rule: Behaviour, year: int) -> Lapses | None:
        contract = self._batch.contract
        lapse_rate = rule.once_in_force().as_lapse_rate(contract, year)
        if not contract.surrender.allowed:
            lapse_rate = LapseRate(0.0)
        if lapse_rate is None or (lapse_rate.rate and not charges_a_share(self._batch)):
            return None
        if (series := lapse_rate.series(1 / 12)) is None:
            return None
        least_account = LEAST_ACCOUNT * contract.premium
        return Lapses(series, float(lapse_rate.slope), least_account, bool(contract.withdrawal_terms))


def charges_a_share(batch: Batch) -> bool:
    """Return whether a batch's surrender charge is a share of the account."""
    return not isinstance(batch, OwnRulesBatch) and batch.contract.surrender.on == "account"


def share_charged(batch: Batch, month: int) -> float:
    """Return that share, in a month since issue."""
    return float(batch.contract.surrender_charge(month / 12, _ONE))
