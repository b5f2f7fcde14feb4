"""A block's policies, ready to be valued."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from riskplatform.contracts import GLWB, GMAB, GMDB, GMIB, GMMB, GMWB, Contract, Fee, Mortality, Withdrawal
from riskplatform.contracts.inforce import InForce
from riskplatform.contracts.synthetic import synthetic_policies
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.quantities import LONGEST_TERM
from riskplatform.tables.parsing.faults import name_lines
from riskplatform.tables.policies import Policies, read_policies

STANDARD = 100.0
"""The benefit base in which a block's solver, projection and behaviours state each policy's amounts."""

_RIDERS = {kind.model_fields["rider"].default: kind for kind in (GMDB, GMMB, GMAB, GMIB, GMWB, GLWB)}


@dataclass(frozen=True, eq=False)
class Portfolio:
    terms: InForce
    policies: Policies
    mixes: Floats
    """(fund, index)"""
    lives: Mortality

    @classmethod
    def load(cls, terms: InForce, indices: tuple[str, ...]) -> "Portfolio":
        """The last one is remembered, for as long as its file is unchanged."""
        stat = terms.file.stat() if isinstance(terms.file, Path) and terms.file.exists() else None
        as_in_file = terms.model_copy(update={"fee_multiplier": 1.0})
        return _with_terms(_load(as_in_file, indices, stat and (stat.st_mtime_ns, stat.st_size)), terms)

    def __len__(self) -> int:
        return len(self.policies)

    def take(self, rows: Integers) -> Self:
        return replace(self, policies=self.policies.take(rows))

    @cached_property
    def accounts(self) -> Floats:
        """Of one policy on each row."""
        total: Floats = self.policies.fund_values.sum(axis=1)
        return total

    @property
    def sizes(self) -> Floats:
        """The number of standard policies that each row amounts to."""
        return self.policies.count * self.policies.base / STANDARD

    @cached_property
    def shares(self) -> Floats:
        """(policy, fund). An empty account, if it is ever topped up, is spread evenly."""
        held = np.where(self.accounts[:, None] > 0, self.policies.fund_values, 1.0)
        shares: Floats = held / held.sum(axis=1)[:, None]
        return shares

    @cached_property
    def mean_fund_fees(self) -> Floats:
        """The fee a year of each policy's funds, as they are mixed today."""
        return np.asarray((self.shares * self.policies.fund_fees).sum(axis=1))

    @cached_property
    def ends(self) -> Integers:
        """Months from issue to each policy's last date."""
        policies, lives = self.policies, self.lives
        oldest = np.zeros(len(self))
        for male in np.unique(policies.male).tolist():
            oldest[policies.male == male] = lives.ages(male)[1]
        lifetime = policies.duration + np.ceil(12 * (oldest - policies.age) - 1e-6).astype(np.int64)
        renewed = np.maximum(policies.term, policies.duration + 12 * self.terms.renewal_years)
        ends = np.where(policies.rider == "gmab", renewed, np.where(policies.term > 0, policies.term, lifetime))
        return np.minimum(ends, lifetime)

    @property
    def months(self) -> int:
        """Until the last policy ends."""
        return int((self.ends - self.policies.duration).max())

    def how_to_shorten(self, months: int) -> str | None:
        """Return what would make the block end within so many months from today, as a clause, if anything would."""
        policies = self.policies
        too_long = self.ends - policies.duration > months
        only_by_renewal = too_long & (policies.rider == "gmab") & (policies.term - policies.duration <= months)
        cures = [f"lower block.renewal_years to {months // 12}"] if only_by_renewal.any() else []
        if (rest := too_long & ~only_by_renewal).any():
            if not self.terms.file:
                return None
            cure = (
                f"take the policies with more than {months} months to run ({name_lines(policies.lines[rest])}) "
                "out of block.file"
            )
            if (policies.term[rest] == 0).any():
                cure += ". A GLWB runs to the end of the mortality table, unless its row gives it a term"
            cures.append(cure)
        return " and ".join(cures)

    @property
    def cash_surrender_value(self) -> float:
        surrender, policies = self.terms.surrender, self.policies
        dates, which = np.unique(np.column_stack([policies.duration, self.ends]) / 12, axis=0, return_inverse=True)
        kept = np.array([surrender.share_kept(*each) for each in dates.tolist()])[which]
        return float(policies.count @ (self.accounts * (1 - kept))) * surrender.allowed

    def moved(self, multiples: Floats) -> Self:
        """With each index at this multiple of itself."""
        values = self.policies.fund_values * (self.mixes @ multiples)
        return replace(self, policies=replace(self.policies, fund_values=values))

    def with_mortality(self, multiple: float) -> Self:
        return replace(self, lives=self.lives.replace(multiplier=self.lives.multiplier * multiple))

    @cached_property
    def specimen(self) -> Contract:
        """One contract as large and as long as the block, which leaves its holder every choice that any policy does."""
        policies = self.policies
        size = float(policies.count @ self.accounts) or float(policies.count @ policies.base) or 1.0
        keys: dict[str, Any] = {"premium": size, "maturity": self.months / 12, "surrender": self.terms.surrender}
        rate = float(policies.withdrawal_rate.max())
        return GMWB(withdrawal=Withdrawal(rate=rate), **keys) if rate else GMMB(**keys)

    def contract(self, row: int, from_issue: bool = False) -> Contract:
        """One policy as a contract on a single index, apart from its funds' fees. `from_issue`, it is a new one of the
        standard size."""
        policies, terms, end = self.policies, self.terms, int(self.ends[row])
        rider, male, months = str(policies.rider[row]), bool(policies.male[row]), int(policies.duration[row])
        keys: dict[str, Any] = {
            "sex": "male" if male else "female",
            "mortality": self.lives,
            "surrender": terms.surrender,
            "death_benefit": bool(policies.death_benefit[row]),
            "ratchet": bool(policies.ratchet[row]),
            "annual_roll_up": policies.roll_up[row],
            "fee": Fee(
                rate=policies.rider_fee[row],
                management=policies.management_fee[row],
                per_year=terms.fees_per_year,
                on=terms.fees_on,
            ),
        }
        if from_issue:
            age = max(policies.age[row] - months / 12, self.lives.ages(male)[0])
            keys |= {"premium": STANDARD, "maturity": end / 12, "age": age}
        else:
            keys |= {"premium": policies.base[row], "account": self.accounts[row], "age": policies.age[row]}
            keys |= {"maturity": (end - months) / 12, "duration": months / 12}
            keys |= {"guarantee": policies.balance[row]} if rider == "gmwb" else {}
        keys |= {"gmab": {"term": policies.term[row] / 12}, "gmib": {"annuity_rate": terms.annuity_rate}}.get(rider, {})
        if rider in ("gmwb", "glwb"):
            bonus = {"bonus": policies.bonus[row]} if rider == "glwb" else {"excess": terms.excess}
            keys["withdrawal"] = Withdrawal(rate=policies.withdrawal_rate[row], penalty=terms.penalty, **bonus)
        contract: Contract = _RIDERS[rider](**keys)
        return contract

    def batches(self, size: int, alike: bool) -> list[Integers]:
        """Rows that can be solved and projected together, at most `size` at a time. They share a rider and withdrawal
        terms, or if `alike` all that a behaviour might read. A GMWB's balance is an axis, so it takes a quarter as
        many."""
        policies, surrender = self.policies, self.terms.surrender
        keys = [policies.rider, policies.withdrawal_rate, policies.ratchet & (policies.rider == "gmwb")]
        if alike or surrender.charge_rate or surrender.cubic:
            issue_age = np.floor(policies.age - policies.duration / 12 + 1e-6)
            keys += [self.ends, policies.term, policies.male, issue_age, policies.death_benefit, policies.roll_up]
            keys += [policies.ratchet, policies.bonus]
        codes = np.array([np.unique(key, return_inverse=True)[1] for key in keys])
        order = np.lexsort([policies.duration, self.ends // 24, *codes[::-1]])  # so that their lives overlap
        groups = np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1)
        widths = (size // 4 if policies.rider[group[0]] == "gmwb" else size for group in groups)
        return [group[at : at + n] for group, n in zip(groups, widths, strict=True) for at in range(0, group.size, n)]


@lru_cache(maxsize=1)
def _with_terms(portfolio: Portfolio, terms: InForce) -> Portfolio:
    """Apply the multiplier apart from the reading, so that a search over it reads the file once."""
    fees = terms.fee_multiplier * portfolio.policies.rider_fee
    if terms.fee_multiplier > 1 and fees.max() >= 1:
        raise InputError(
            f"block.fee_multiplier is {terms.fee_multiplier:g}, which makes a rider fee of {fees.max():.0%} a year. "
            "Lower it: 1 leaves the fees as they are."
        )
    return replace(portfolio, terms=terms, policies=replace(portfolio.policies, rider_fee=fees))


@lru_cache(maxsize=1)
def _load(terms: InForce, indices: tuple[str, ...], stamp: object) -> Portfolio:
    funds, mixes, fees = terms.fund_table(indices)

    def uncovered(policies: Policies) -> Iterator[tuple[int, str, str]]:
        for male in np.unique(policies.male).tolist():
            youngest, oldest = terms.lives.ages(male)
            odd = (policies.male == male) & ((policies.age < youngest) | (policies.age >= oldest - 1e-6))
            complaint = f"the mortality table covers only the ages from {youngest:g} up to {oldest:g}"
            yield from ((row, "age", complaint) for row in np.flatnonzero(odd).tolist())
        for row in np.flatnonzero(policies.term > 12 * LONGEST_TERM).tolist():
            yield row, "term", f"the term is over {LONGEST_TERM} years"

    if terms.file:
        reading = {
            key: getattr(terms, key) for key in ("date_order", "unit", "columns", "skip_bad_rows", "fees_per_year")
        }
        policies = read_policies(
            terms.source("file", "block."), funds=funds, today=terms.date, prefix="block.", check=uncovered, **reading
        )
    else:
        policies = synthetic_policies(terms.synthetic or 0, funds, seed=1)
        if fault := next(uncovered(policies), None):
            raise InputError(f"block.synthetic makes lives of about 35 to 65, but {fault[2]}.")
    known = np.where(np.isnan(policies.fund_fees), fees, policies.fund_fees)
    return Portfolio(terms, replace(policies, fund_fees=known), mixes, terms.lives)
