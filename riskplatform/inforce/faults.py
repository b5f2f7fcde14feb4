"""What is wrong with a block's rows, or idle in them, that the reader of the file could not know."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from riskplatform.contracts.contract import SHORTEST_TERM
from riskplatform.errors import InputError, suggest
from riskplatform.inforce.contract_batch import falls_on_months
from riskplatform.inforce.riders import columns_of
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.quantities import LONGEST_TERM
from riskplatform.tables.parsing.headers import compact
from riskplatform.tables.policies.particulars import PARTICULARS

if TYPE_CHECKING:
    from riskplatform.inforce.portfolio import Portfolio

RATE_ROUNDING = 1e-12

Fault = tuple[int, str, str]
"""A policy's row, the column that is to blame, and a complaint."""

_COLUMN_OF_KEY = {f"{column.table}.{column.key}": name for name, column in PARTICULARS.items()}


def find_faults(portfolio: "Portfolio") -> Iterator[Fault]:
    """Yield what is wrong with each row."""
    is_sound = np.ones(len(portfolio), dtype=bool)
    for is_faulty, column, complaint in _faults_of_cells(portfolio):
        is_sound &= ~is_faulty
        yield from ((row, column, complaint) for row in np.flatnonzero(is_faulty).tolist())
    for rows in _alike_as_contracts(portfolio, np.flatnonzero(is_sound)):
        if fault := _contract_fault(portfolio, int(rows[0])):
            yield from ((row, *fault) for row in rows.tolist())


def _faults_of_cells(portfolio: "Portfolio") -> Iterator[tuple[Flags, str, str]]:
    policies = portfolio.policies
    yield policies.term > 12 * LONGEST_TERM, "term", f"the term is over {LONGEST_TERM} years"
    complaint = "the retained fee is more than the management fee, of which it is a part"
    yield policies.retained_fee > policies.management_fee + RATE_ROUNDING, "retained_fee", complaint
    complaint = "the revenue sharing is more than the funds' fees, of which it is a part"
    yield policies.revenue_sharing > portfolio.mean_fund_fees + RATE_ROUNDING, "revenue_sharing", complaint
    yield from _uncovered_lives(portfolio, policies.male, policies.age, "age")

    spouse_is_male, spouse_age = portfolio.spouses
    has_sex = ~np.isnan(policies.particular("spouse_sex"))
    yield has_sex & ~portfolio.has_spouse, "spouse_age", "the spouse has a sex but no age. Give both, or neither"
    yield spouse_age < policies.duration / 12, "spouse_age", "the spouse is born after the policy's issue"
    if portfolio.lives.male is not None or portfolio.lives.female is not None:
        spouse_age = np.where(has_sex, spouse_age, np.nan)  # the row's contract will ask for the sex
    yield from _uncovered_lives(portfolio, spouse_is_male, spouse_age, "spouse_age")

    complaint = "more years of roll-up are used than have passed since issue"
    yield policies.particular("roll_up_years_used") > policies.duration // 12, "roll_up_years_used", complaint
    goes_by_age = np.zeros(len(portfolio), dtype=bool)
    for product, rows in portfolio.rows_by_product():
        goes_by_age[rows] = bool(product.withdrawal and product.withdrawal.rate_by_age)
    complaint = "the product's rate goes by age. Leave this empty, and give a rate that is being drawn as locked_rate"
    yield goes_by_age & ~portfolio.has_balance & (policies.withdrawal_rate > 0), "withdrawal_rate", complaint


def _uncovered_lives(portfolio: "Portfolio", male: Flags, age: Floats, column: str) -> Iterator[tuple[Flags, str, str]]:
    for sex in np.unique(male[~np.isnan(age)]).tolist():
        youngest, oldest = portfolio.lives.ages(sex)
        is_uncovered = (male == sex) & ((age < youngest) | (age > oldest - SHORTEST_TERM))
        yield is_uncovered, column, f"the mortality table covers only the ages from {youngest:g} up to {oldest:g}"


def _alike_as_contracts(portfolio: "Portfolio", rows: Integers) -> list[Integers]:
    """Return the rows that only their contracts can check, in groups that are sound or faulty together."""
    policies = portfolio.policies
    own_terms = policies.own_terms.keys()
    stands_alone = portfolio.is_users | portfolio.rows_whose_rider(
        lambda rider: columns_of(rider).own.keys() & own_terms
    )
    if not (stands_alone.any() or portfolio.product_numbers.any() or policies.particulars):
        return []
    keys = [policies.rider, portfolio.product_numbers, stands_alone * np.arange(1, len(portfolio) + 1)]
    for name, cells in policies.particulars.items():  # amounts and ages have been checked already
        is_checked = PARTICULARS[name].kind == "amount" or name == "spouse_age"
        keys.append(np.isnan(cells) if is_checked else np.nan_to_num(cells, nan=-1))
    codes = np.array([np.unique(key[rows], return_inverse=True)[1] for key in keys])
    order = np.lexsort(codes)
    groups = np.split(rows[order], np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1)
    return sorted((group for group in groups if group.size), key=lambda group: int(group[0]))


def _contract_fault(portfolio: "Portfolio", row: int) -> tuple[str, str] | None:
    rider = portfolio.rider(row)
    given = portfolio.policies.own_terms_of(row, columns_of(rider))
    for key in columns_of(rider).own:
        if key not in given and rider.model_fields[key].is_required():
            return key, f"a {rider.__name__} needs {key}. Give it in a column of that name"
    if portfolio.product(row).deferral and columns_of(rider).withdraws and "deferral" not in rider.model_fields:
        return "product", f"the product has a deferral, which a {rider.__name__} cannot have. Give it another product"
    try:
        contract = portfolio.contract(row)
    except InputError as error:
        complaint = str(error).splitlines()[0].rstrip(".")
        key, _, cause = complaint.removeprefix(f"{rider.__name__}.").partition(" ")
        if column := _COLUMN_OF_KEY.get(key):
            return column, f"this {cause}"
        if key.partition(".")[0] in portfolio.product(row).tables_for(rider) and portfolio.product_numbers[row]:
            return "product", f"the rider is a {rider.__name__}, and the product's {key} {cause}"
        return key if key in given else "rider", complaint
    if portfolio.has_own_rules[row] and not falls_on_months(contract):
        return "rider", "a block moves by months, so this rider's renewals and withdrawals must fall on whole months"
    return None


def with_idle_cells_emptied(portfolio: "Portfolio") -> "Portfolio":
    """Return the portfolio without the cells that mean nothing for their rows, and with a note of what is idle."""
    policies = portfolio.policies
    notes = [*_unused_products(portfolio), *_rolled_up_twice(portfolio)]
    particulars = {}
    for name, cells in policies.particulars.items():
        is_read = np.zeros(len(portfolio), dtype=bool)
        for product, rows in portfolio.rows_by_product():
            riders = portfolio.terms.rider_classes
            readers = [key for key, rider in riders.items() if product.reads(PARTICULARS[name], rider)]
            is_read[rows] = np.isin(policies.rider[rows], readers)
        if (is_idle := ~is_read & (cells > 0)).any():
            notes.append(
                f"In the policy file, {name} was left out for {is_idle.sum():,} policies, from line "
                f"{policies.lines[is_idle][0]}, because their terms have no use for it. It needs "
                f"block.products.NAME.{PARTICULARS[name].table} to apply to them, with keys that read it."
            )
        particulars[name] = np.where(is_read, cells, np.nan)
    return replace(portfolio, policies=replace(policies, particulars=particulars, notes=(*policies.notes, *notes)))


def _rolled_up_twice(portfolio: "Portfolio") -> Iterator[str]:
    """Yield a note if a column's roll-up comes on top of a product's deferral, which it is easily taken to be."""
    policies = portfolio.policies
    has_both = np.zeros(len(portfolio), dtype=bool)
    for product, rows in portfolio.rows_by_product():
        if product.deferral:
            has_both[rows] = policies.roll_up[rows] > product.columns.defaults.get("roll_up", 0.0)
    if has_both.any():
        yield (
            f"The benefit base rolls up twice for {has_both.sum():,} policies, from line "
            f"{policies.lines[has_both][0]}: by their product's deferral, and by the policy file's roll_up, which goes "
            "on for life. That can multiply the liability. If the column only repeats the deferral's rate, delete it."
        )


def _unused_products(portfolio: "Portfolio") -> Iterator[str]:
    """Yield a note for each product that no row has, or refuse one whose rows have only spelt it otherwise."""
    products = portfolio.terms.products or {}
    labels = np.unique(portfolio.policies.product).tolist() if products else []
    without_terms = [label for label in labels if label not in products]
    for name in products:
        if spelt := next((label for label in without_terms if compact(label) == compact(name) != ""), None):
            raise InputError(
                f"block.products.{name} would not apply to the policies whose product is {spelt!r}. "
                "Spell the two alike, with the same capitals."
            )
        if name not in labels:
            found = f"block.products.{name} has no effect, because no policy has that product."
            yield f"{found} {suggest(name, without_terms)}" if without_terms else found
