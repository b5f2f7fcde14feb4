"""A block's policies, ready to be valued."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import GLWB, GMMB, GMWB, Contract, Fee, Mortality, Surrender, Withdrawal
from riskplatform.contracts.mortality import DeathShock
from riskplatform.errors import InputError
from riskplatform.inforce.faults import find_faults, with_idle_cells_emptied
from riskplatform.inforce.product import Product
from riskplatform.inforce.riders import columns_of, has_own_rules
from riskplatform.inforce.synthetic import synthetic_policies, with_income_policies
from riskplatform.inforce.table import InForce
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.parsing.faults import name_lines
from riskplatform.tables.policies import Policies, read_policies
from riskplatform.tables.policies.particulars import PARTICULARS

MONTHS_IN_A_SPAN = 48
"""Policies that end within the same span of time are batched together."""
STANDARD_BASE = 100.0
"""The benefit base in which a block's solver, projection and behaviours state each policy's amounts."""


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The policies of a block, with the terms, funds and lives that they share. Each row is one `contract`."""

    terms: InForce
    policies: Policies
    mixes: Floats
    """Each fund's weights on the indices, shaped (fund, index)."""
    lives: Mortality
    products: Mapping[str | None, Product]
    """The terms of each product, as `InForce.complete_products` gives them."""

    @classmethod
    def load(cls, terms: InForce, indices: tuple[str, ...]) -> "Portfolio":
        """Read a block's policies. The last portfolio is remembered, for as long as its file is unchanged."""
        stat = terms.file.stat() if isinstance(terms.file, Path) and terms.file.exists() else None
        as_in_file = terms.model_copy(update={"fee_multiplier": 1.0, "model_points": None, "check_every_policy": False})
        return _with_terms(_load(as_in_file, indices, stat and (stat.st_mtime_ns, stat.st_size)), terms)

    def __len__(self) -> int:
        return len(self.policies)

    def take(self, rows: Integers) -> Self:
        """Return a portfolio of some of the rows."""
        return replace(self, policies=self.policies.take(rows))

    def counted(self, rows: Integers, counts: Floats) -> Self:
        """Return a portfolio of some of the rows, which stand for these numbers of policies."""
        return replace(self, policies=replace(self.policies.take(rows), count=counts))

    def moved(self, multiples: Floats) -> Self:
        """Return the portfolio with each index at this multiple of itself."""
        fund_values = self.policies.fund_values * (self.mixes @ multiples)
        return replace(self, policies=replace(self.policies, fund_values=fund_values))

    def with_deaths(self, shock: DeathShock | None) -> Self:
        """Return the portfolio with its deaths under a shock, or with None as the table has them."""
        return self if shock == self.lives.shock else replace(self, lives=self.lives.under(shock))

    def with_fees(self, multiple: float) -> Self:
        """Return the portfolio with every rider fee multiplied."""
        return replace(self, policies=replace(self.policies, rider_fee=multiple * self.policies.rider_fee))

    # Figures by row

    @cached_property
    def accounts(self) -> Floats:
        """The account value of one policy on each row."""
        return np.asarray(self.policies.fund_values.sum(axis=1))

    @property
    def sizes(self) -> Floats:
        """The number of standard policies that each row amounts to."""
        return self.policies.count * self.policies.base / STANDARD_BASE

    @cached_property
    def shares(self) -> Floats:
        """Each fund's share of the account, shaped (policy, fund). A top-up of an empty account is spread evenly."""
        held = np.where(self.accounts[:, None] > 0, self.policies.fund_values, 1.0)
        return np.asarray(held / held.sum(axis=1)[:, None])

    @cached_property
    def mean_fund_fees(self) -> Floats:
        """The fee a year of each policy's funds, as they are mixed today."""
        return np.asarray((self.shares * self.policies.fund_fees).sum(axis=1))

    @cached_property
    def retained_fees(self) -> Floats:
        """The rate a year that the insurer keeps of each policy's management fee."""
        own = self.policies.retained_fee
        return np.where(np.isnan(own), np.minimum(self.terms.retained_fee, self.policies.management_fee), own)

    @cached_property
    def shares_retained(self) -> Floats:
        """The same, as a share of that fee."""
        fees = self.policies.management_fee
        return np.divide(self.retained_fees, fees, out=np.zeros(len(self)), where=fees > 0)

    @cached_property
    def revenue_sharing(self) -> Floats:
        """The rate a year of each account that its funds pay back to the insurer."""
        own = self.policies.revenue_sharing
        return np.where(np.isnan(own), np.minimum(self.terms.revenue_sharing, self.mean_fund_fees), own)

    @cached_property
    def ends(self) -> Integers:
        """The months from issue to each policy's last date."""
        policies = self.policies
        years_left = self._years_left(policies.male, policies.age)
        if (joint := self.has_spouse).any():
            male, age = self.spouses
            years_left[joint] = np.maximum(years_left[joint], self._years_left(male[joint], age[joint]))
        lifetime = policies.duration + np.ceil(12 * years_left - 1e-6).astype(np.int64)
        last_renewal = np.maximum(policies.term, policies.duration + 12 * self.terms.renewal_years)
        stated = np.where(self._renews, last_renewal, policies.term)
        return np.where(stated > 0, np.minimum(stated, lifetime), lifetime)

    def _years_left(self, male: Flags, age: Floats) -> Floats:
        oldest = np.zeros(age.size)
        for sex in np.unique(male).tolist():
            _, oldest[male == sex] = self.lives.ages(sex)
        return oldest - age

    @cached_property
    def has_spouse(self) -> Flags:
        """Which rows cover two lives."""
        return ~np.isnan(self.policies.particular("spouse_age"))

    @property
    def spouses(self) -> tuple[Flags, Floats]:
        """Which spouses are male, and their ages today, which are NaN for a single life."""
        return self.policies.particular("spouse_sex") == 1, self.policies.particular("spouse_age")

    @cached_property
    def covered_ages(self) -> Floats:
        """Today's age of each policy's younger life, to which the ages in its terms and an income age refer."""
        return np.asarray(np.fmin(self.policies.age, self.policies.particular("spouse_age")))

    @cached_property
    def is_deferring(self) -> Flags:
        """Which policies have withdrawals, and no locked rate to show that those have started."""
        return self._withdraws & np.isnan(self.policies.particular("locked_rate"))

    def policy_weights(self, rule: Behaviour) -> Floats:
        """Return the multiple of a rule's share that each row has. Only a cohort by income age has any but 1."""
        multiples = rule.policy_weights(self.covered_ages, self.is_deferring)
        return np.ones(len(self)) if multiples is None else multiples

    @cached_property
    def surrender_values(self) -> Floats:
        """What one policy on each row would be paid, if it were surrendered today."""
        values = np.zeros(len(self))
        for product, rows in self.rows_by_product():
            if product.surrender and product.surrender.allowed:
                values[rows] = self.accounts[rows] - self._surrender_charges(product.surrender, rows)
        for row in np.flatnonzero(self.has_own_rules).tolist():
            values[row] = self.contract(row).cash_surrender_value
        return values

    def _surrender_charges(self, surrender: Surrender, rows: Integers) -> Floats:
        policies = self.policies
        accounts = self.accounts[rows]
        durations = policies.duration[rows]
        if surrender.on == "account":
            spans, which = np.unique(np.column_stack([durations, self.ends[rows]]) / 12, axis=0, return_inverse=True)
            return np.asarray(accounts * np.array([surrender.share_kept(*span) for span in spans.tolist()])[which])
        premiums = policies.particular("premium")[rows]
        premiums = np.where(np.isnan(premiums), policies.base[rows], premiums)
        charges = np.zeros(rows.size)
        for months in np.unique(durations).tolist():
            alike = durations == months
            charges[alike] = surrender.on_premium(months / 12, math.inf, accounts[alike], premiums[alike])
        return charges

    def product(self, row: int) -> Product:
        """Return the terms of a row's product."""
        return self.products.get(str(self.policies.product[row]), self.products[None])

    @cached_property
    def product_numbers(self) -> Integers:
        """Each row's place among the `products`. Those with equal terms have the place of the first."""
        all_terms = list(self.products.values())
        numbers = np.zeros(len(self), dtype=np.int64)
        for name, product in self.products.items():
            if name is not None:
                numbers[self.policies.product == name] = all_terms.index(product)
        return numbers

    def rows_by_product(self) -> Iterator[tuple[Product, Integers]]:
        """Yield each set of terms that any row has, with those rows."""
        for number, product in enumerate(self.products.values()):
            if (rows := np.flatnonzero(self.product_numbers == number)).size:
                yield product, rows

    def rider(self, row: int) -> type[Contract]:
        """Return the class of a row's contract."""
        return self.terms.rider_classes[str(self.policies.rider[row])]

    def rows_whose_rider(self, test: Callable[[type[Contract]], object]) -> Flags:
        """Return which rows have a rider whose class passes a test."""
        return np.isin(self.policies.rider, [name for name, rider in self.terms.rider_classes.items() if test(rider)])

    @cached_property
    def has_balance(self) -> Flags:
        """Which rows have a guarantee that withdrawals use up, as a GMWB's."""
        return self.rows_whose_rider(lambda rider: rider.has_balance)

    @cached_property
    def _withdraws(self) -> Flags:
        return self.rows_whose_rider(lambda rider: columns_of(rider).withdraws)

    @cached_property
    def _renews(self) -> Flags:
        return self.rows_whose_rider(lambda rider: columns_of(rider).renews)

    @cached_property
    def has_own_rules(self) -> Flags:
        """Which rows have a user's rider that changes more than the claim at maturity."""
        return self.rows_whose_rider(has_own_rules)

    @cached_property
    def is_users(self) -> Flags:
        """Which rows have a rider that is a user's own class."""
        return self.rows_whose_rider(lambda rider: rider is not rider.built_in())

    # The block as a whole

    @property
    def months(self) -> int:
        """The months from today until the last policy ends."""
        return int((self.ends - self.policies.duration).max())

    def how_to_shorten(self, months: int) -> str | None:
        """Return what would make the block end within so many months from today, as a clause, if anything would."""
        policies = self.policies
        too_long = self.ends - policies.duration > months
        only_by_renewal = too_long & self._renews & (policies.term - policies.duration <= months)
        cures = [f"lower block.renewal_years to {months // 12}"] if only_by_renewal.any() else []
        rest = too_long & ~only_by_renewal
        if rest.any():
            if not self.terms.file:
                return None
            lines = name_lines(policies.lines[rest])
            cure = f"take the policies with more than {months} months to run ({lines}) out of block.file"
            if (policies.term[rest] == 0).any():
                cure += ". A GLWB runs to the end of the mortality table, unless its row gives it a term"
            cures.append(cure)
        return " and ".join(cures)

    @property
    def cash_surrender_value(self) -> float:
        """What the insurer would pay if every policy were surrendered today."""
        return float(self.policies.count @ self.surrender_values)

    @cached_property
    def proxy_contract(self) -> Contract:
        """One contract as large and as long as the block, which leaves its holder every choice that any policy does."""
        policies = self.policies
        size = float(policies.count @ self.accounts) or float(policies.count @ policies.base) or 1.0
        surrenders = [product.surrender for product, _ in self.rows_by_product() if product.surrender]
        surrender = max(surrenders, key=lambda terms: (terms.allowed, terms.last_charged_year or 0))
        keys: dict[str, Any] = {"premium": size, "maturity": self.months / 12, "surrender": surrender}
        candidates = [*np.flatnonzero(self.has_own_rules).tolist(), *np.flatnonzero(self._withdraws)[:1].tolist()]
        withdrawing = next(filter(lambda each: each.withdrawal_terms, map(self.contract, candidates)), None)
        if not (withdrawing and withdrawing.withdrawal_terms):
            return GMMB(**keys)
        keys["withdrawal"] = Withdrawal(rate=policies.withdrawal_rate.max() or withdrawing.withdrawal_terms.rate)
        is_for_life = self.rows_whose_rider(lambda rider: columns_of(rider).for_life)
        youngest = int(np.where(is_for_life, policies.age, np.inf).argmin())
        keys |= {"age": policies.age[youngest], "sex": "male" if policies.male[youngest] else "female"}
        return (GLWB if is_for_life.any() else GMWB)(**keys, mortality=self.lives)

    # A row as a contract

    def contract(self, row: int, from_issue: bool = False) -> Contract:
        """Return one policy of a row, as a contract on a single index.

        With `from_issue`, its times count from issue and it has the standard size, as behaviours are shown it.
        """
        if not from_issue:
            return self._contract(row, scale=1.0)
        contract = self._contract(row, scale=STANDARD_BASE / self.policies.base[row])
        standard_size = {"premium": STANDARD_BASE, "account": None, "guarantee": None}
        return contract.model_copy(update=standard_size).seen_from(-contract.duration)

    def _contract(self, row: int, scale: float) -> Contract:
        rider = self.rider(row)
        return rider(**self._usual_keys(row), **self._rider_keys(row, rider), **self._tables(row, rider, scale))

    def _usual_keys(self, row: int) -> dict[str, Any]:
        policies = self.policies
        fee_terms = self.product(row).fee
        assert fee_terms is not None
        fee = Fee(
            rate=policies.rider_fee[row],
            management=policies.management_fee[row],
            per_year=fee_terms.per_year,
            on=fee_terms.on or "account",
        )
        # This continuous rate takes as much as a twelfth of the funds' fee each month. A bump may make it negative.
        fund_fee = -12 * math.log1p(-self.mean_fund_fees[row] / 12)
        income = {"retained": float(self.retained_fees[row]), "revenue_sharing": float(self.revenue_sharing[row])}
        return {
            "premium": policies.base[row],
            "account": self.accounts[row],
            "duration": policies.duration[row] / 12,
            "maturity": (self.ends[row] - policies.duration[row]) / 12,
            "age": policies.age[row],
            "sex": "male" if policies.male[row] else "female",
            "mortality": self.lives,
            "death_benefit": bool(policies.death_benefit[row]),
            "ratchet": bool(policies.ratchet[row]),
            "annual_roll_up": policies.roll_up[row],
            "fee": fee.model_copy(update={"fund": fund_fee, **income}),
        }

    def _rider_keys(self, row: int, rider: type[Contract]) -> dict[str, Any]:
        policies = self.policies
        columns = columns_of(rider)
        keys = policies.own_terms_of(row, columns)
        if rider.model_fields["rider"].is_required():
            keys["rider"] = str(policies.rider[row])
        if "annuity_rate" in rider.model_fields:
            keys["annuity_rate"] = self.product(row).annuity_rate
        if columns.renews:
            keys["term"] = policies.term[row] / 12
        if columns.has_balance:
            keys["guarantee"] = policies.balance[row]
        return keys

    def _tables(self, row: int, rider: type[Contract], scale: float) -> dict[str, Any]:
        """Return the product's tables, with the row's own cells in them and their amounts multiplied by `scale`."""
        policies = self.policies
        tables = self.product(row).tables_for(rider)
        if withdrawal := tables.get("withdrawal"):
            withdrawal["bonus"] = policies.bonus[row]
            if policies.withdrawal_rate[row]:
                withdrawal["rate"] = policies.withdrawal_rate[row]
            if not rider.has_balance:
                del withdrawal["excess"]
        for name, cells in policies.particulars.items():
            if not math.isnan(cell := float(cells[row])):
                particular = PARTICULARS[name]
                tables.setdefault(particular.table, {})[particular.key] = particular.value(cell, scale)
        return tables

    def batches(self, size: int, alike: bool, planned: bool = False) -> list[Integers]:
        """Return the rows that can be solved and projected together, at most `size` at a time.

        They share a rider, a product's terms and a withdrawal rate, or if they must be `alike` all that a
        behaviour might read. A balance is an axis, so a rider that has one takes a quarter as many, unless it has no
        ratchet and its withdrawals are `planned`. A rider with rules of its own goes alone.
        """
        policies = self.policies
        has_balance = self.has_balance
        keys = [policies.rider, policies.withdrawal_rate, policies.ratchet & has_balance, self.product_numbers]
        is_alike = np.full(len(self), alike)
        has_death_base = np.zeros(len(self), dtype=bool)
        for product, rows in self.rows_by_product():
            is_alike[rows] |= bool(product.surrender and (product.surrender.charge_rate or product.surrender.cubic))
            has_death_base[rows] = product.death is not None
        keys += [np.nan_to_num(policies.particular("locked_rate")), policies.death_benefit & has_death_base]
        if is_alike.any():
            spouse_is_male, spouse_age = self.spouses
            ages = (policies.age, np.nan_to_num(spouse_age, nan=-1000))
            issue_ages = [np.floor(age - policies.duration / 12 + 1e-6).clip(-1) for age in ages]
            lives = [policies.male, spouse_is_male, *issue_ages]
            benefits = [policies.death_benefit, policies.roll_up, policies.ratchet, policies.bonus]
            keys += [is_alike * key for key in (self.ends, policies.term, *lives, *benefits)]
        codes = [np.unique(key, return_inverse=True)[1] for key in keys]
        shares_own_terms = alike | ~self.is_users  # a user's claim is asked of each policy's own contract
        codes += [shares_own_terms * np.unique(key, return_inverse=True)[1] for key in policies.own_terms.values()]

        # Their lives should overlap. Durations rise and fall in turn, so that no batch has both extremes.
        spans = self.ends // MONTHS_IN_A_SPAN
        order = np.lexsort([np.where(spans % 2, -policies.duration, policies.duration), spans, *codes[::-1]])
        group_starts = np.flatnonzero(np.diff(np.array(codes)[:, order]).any(axis=0)) + 1
        has_balance_axis = has_balance & (policies.ratchet | (not planned))
        widths = np.where(self.has_own_rules, 1, np.where(has_balance_axis, size // 4, size))
        batches = []
        for group in np.split(order, group_starts):
            width = int(widths[group[0]])
            batches += [group[start : start + width] for start in range(0, group.size, width)]
        return batches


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
    funds, mixes, usual_fees = terms.fund_table(indices)

    products = terms.complete_products()

    def portfolio_of(policies: Policies) -> Portfolio:
        fund_fees = np.where(np.isnan(policies.fund_fees), usual_fees, policies.fund_fees)
        policies = replace(policies, fund_fees=fund_fees)
        return with_idle_cells_emptied(Portfolio(terms, policies, mixes, terms.lives, products))

    if not terms.file:
        policies = synthetic_policies(terms.synthetic or 0, funds, seed=1)
        if terms.synthetic_income:
            policies = with_income_policies(policies, terms.synthetic_income, seed=1)
        portfolio = portfolio_of(policies)
        for _, column, complaint in find_faults(portfolio):
            ages = "35 to 90" if terms.synthetic_income else "35 to 65"
            made = f"lives of about {ages}" if column in ("age", "spouse_age") else "only the usual columns"
            raise InputError(f"block.synthetic makes {made}, but {complaint}.")
        return portfolio
    policies = read_policies(
        terms.source("file", "block."),
        funds=funds,
        today=terms.date,
        date_order=terms.date_order,
        unit=terms.unit,
        columns=terms.columns,
        skip_bad_rows=terms.skip_bad_rows,
        fees_per_year=terms.fees_per_year,
        withdrawals_per_year=terms.withdrawals_per_year,
        products={name: product.columns for name, product in products.items() if name is not None},
        riders={name: columns_of(rider) for name, rider in terms.rider_classes.items()},
        prefix="block.",
        check=lambda policies: find_faults(portfolio_of(policies)),
    )
    return portfolio_of(policies)
