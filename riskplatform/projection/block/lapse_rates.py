"""What `take_decrements` needs to know of the rules that are just a lapse rate, which spares asking them monthly."""

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.dynamic import LapseRate
from riskplatform.behaviour.situation import LEAST_ACCOUNT
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.projection.block.decrements import NO_LAPSES, Lapses


class LapseRates:
    """The lapses of one batch under each of some rules. They are None for a rule that must be asked in each month."""

    def __init__(self, batch: Batch, rules: list[Behaviour]) -> None:
        self._batch = batch
        self._rules = rules
        self._by_year: dict[int, list[Lapses | None]] = {}

    @property
    def are_all_known(self) -> bool:
        """Whether no rule need ever be asked."""
        years = range(self._batch.first // 12, self._batch.last // 12 + 1)
        return all(lapses is not None for year in years for lapses in self._in_year(year))

    def up_to(self, month: int, n_months: int, in_last_month: bool) -> list[Lapses | None]:
        """Return the lapses of so many months of one contract year, of which `month` is the last."""
        by_rule = self._in_year(max(month - 1, 0) // 12)
        charges = np.zeros(n_months)
        bases = np.zeros(n_months)
        if any(lapses and lapses.are_any for lapses in by_rule):
            for before in range(n_months):
                charges[before] = share_charged(self._batch, month - before)
                bases[before] = self._batch.benefit_base(month - before, 0.0)
        return [
            lapses and lapses._replace(charges=charges, bases=bases, in_last_month=in_last_month) for lapses in by_rule
        ]

    def _in_year(self, year: int) -> list[Lapses | None]:
        if year not in self._by_year:
            self._by_year[year] = [self._of_rule(rule, year) for rule in self._rules]
        return self._by_year[year]

    def _of_rule(self, rule: Behaviour, year: int) -> Lapses | None:
        contract = self._batch.contract
        lapse_rate = rule.lapse_rate(contract, year) if contract.surrender.allowed else LapseRate(0.0)
        if lapse_rate is None or (lapse_rate.rate and not charges_a_share(self._batch)):
            return None
        if (series := lapse_rate.series(1 / 12)) is None:
            return None
        return NO_LAPSES._replace(
            series=series,
            slope=float(lapse_rate.slope),
            least_account=LEAST_ACCOUNT * contract.premium,
            stays_if_empty=bool(contract.withdrawal_terms),
        )


def charges_a_share(batch: Batch) -> bool:
    """Return whether a batch's surrender charge is a share of the account."""
    return not isinstance(batch, OwnRulesBatch) and batch.contract.surrender.on == "account"


def share_charged(batch: Batch, month: int) -> float:
    """Return that share, in a month since issue."""
    return float(batch.contract.surrender_charge(month / 12, np.ones(())))
