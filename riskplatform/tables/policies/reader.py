"""Reading a file of in-force policies."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.quantities import FEE, FUND_FEE, ROLL_UP, WITHDRAWAL_RATE, Quantity
from riskplatform.tables.parsing.dates import DateOrder
from riskplatform.tables.parsing.large import read_text_columns
from riskplatform.tables.parsing.records import Records, Texts, as_label
from riskplatform.tables.parsing.sources import Readable, Source
from riskplatform.tables.parsing.table import Unit
from riskplatform.tables.policies import gan_valdez, plain
from riskplatform.tables.policies.arrays import (
    RIDERS,
    ColumnsByRow,
    Policies,
    ProductColumns,
    ProductsByRow,
    RiderColumns,
    own_columns,
)
from riskplatform.tables.policies.columns import (
    ALTERNATIVES,
    count_known,
    fund_key,
    is_alternative,
    is_gan_valdez,
    place_columns,
)
from riskplatform.tables.policies.dates import read_dates
from riskplatform.tables.policies.particulars import SEXES, UNKNOWN_SEX, read_particulars
from riskplatform.tables.policies.scales import check_scales
from riskplatform.tables.policies.spans import read_spans, spouse_ages

Check = Callable[[Policies], Iterable[tuple[int, str, str]]]
"""Finds further faults. Each is a position among the policies, a column or a field of `Policies`, and a complaint."""

_LABELS = {"id": (), "sex": SEXES, "spouse_sex": SEXES, "product": [name.lower() for name in gan_valdez.TYPES]}
_COLUMNS_BEHIND = ALTERNATIVES | {
    "ids": ("id",),
    "male": ("sex",),
    "fund_values": ("account",),
    **dict.fromkeys(("rider", "death_benefit", "ratchet"), ("product",)),
}
"""The columns that a field of `Policies` can come from, if the file has none of its own name."""


def read_policies(
    path: Readable,
    *,
    funds: Sequence[str],
    today: date | None = None,
    date_order: DateOrder | None = None,
    unit: Unit | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
    fees_per_year: int = 1,
    withdrawals_per_year: int = 1,
    riders: Mapping[str, RiderColumns] = RIDERS,
    products: Mapping[str, ProductColumns] | None = None,
    prefix: str = "",
    check: Check | None = None,
) -> Policies:
    """Read in-force policies, in the plain layout or in Gan and Valdez's.

    Parameters
    ----------
    path
        Delimited text, a workbook or Parquet; or a pandas or polars DataFrame.
    funds
        The names of the funds that hold the policies' money.
    today
        The valuation date, which a file with dates needs unless it has a column for it.
    date_order
        Needed only if all the file's dates fit both orders.
    unit
        Of rates that have no percent sign. By default they are decimals, unless their header says otherwise.
    columns
        The file's own headers, by key, such as ``{"base": "Sum assured"}``.
    sheet
        Of a workbook. By default, the visible one that has the table.
    skip_bad_rows
        Leave bad rows out and name them in the notes, and do not refuse the file.
    fees_per_year, withdrawals_per_year
        How often fees and withdrawals fall due. Rounding to months keeps each such date on its own side of today.
    riders
        The names that the rider column may hold, and the columns that apply to each.
    products
        For the products that have terms of their own, by name: what their empty cells mean, and their dates.
    prefix
        What messages put before the names of keys.
    check
        Is shown the rows that are otherwise sound, and finds further faults in them.

    Returns
    -------
    The policies, with `notes` on what deserves a second look, and a `reading` that says how the file was understood.

    Raises
    ------
    InputError
        If the file cannot be used. For bad rows, its `faults` lists every line, column and complaint.
    """
    source = Source.of(path, sheet, f"{prefix}sheet")
    named = columns or {}
    if not funds:
        raise InputError(f"{source} cannot be read without the name of at least one fund.")
    table = read_text_columns(source, lambda row: count_known(row, named))
    place = table.log.place
    products = products or {}
    supplied = {column for product in products.values() for column in product.defaults}
    placed = place_columns(place, table.header, funds, own_columns(riders), named, prefix, supplied)
    records = Records(table, placed, {**_LABELS, "rider": [as_label(name) for name in riders]}, unit, prefix)
    _warn_of_unread_columns(records)
    if products and "product" not in records and records.log.warnings:
        records.log.warn(f"no column gives the product. If one does, name it with {prefix}columns.product.")
    likely_causes = list(records.log.warnings)  # a misspelt header may explain the faults

    is_plain = not is_gan_valdez(place, table.header, named)
    dates_per_year = fees_per_year, withdrawals_per_year
    policies = _read_rows(records, funds, riders, products, is_plain, today, date_order, dates_per_year)
    if check:
        _run_check(check, policies, records)
    bad = records.faults.bad
    if bad.any():
        share = f"{bad.sum():,} of {len(bad):,} rows"
        if bad.all() or not skip_bad_rows:
            cure = "" if bad.all() else f" Mend them, or set {prefix}skip_bad_rows to leave them out."
            likely_causes += [warning for warning in records.log.warnings if "was not understood" in warning]
            raise records.faults.refusal(f"{place}: {share} cannot be used.{cure}", likely_causes)
        records.log.warn(f"{share} were left out, as {prefix}skip_bad_rows asks.")
        for fault in records.faults.describe():
            records.log.warn(f"left out {fault}")
        records.log.drop(bad.sum(), "bad rows")
        policies = policies.take(~bad)
    layout = "the plain layout" if is_plain else "Gan and Valdez's layout"
    reading = records.log.finish(f"policies, in {layout}", len(policies))
    return replace(policies, notes=reading.warnings, reading=reading)


def _warn_of_unread_columns(records: Records) -> None:
    used = {column.at for column in records.columns.values()}
    unread = [
        name or f"number {at + 1}"
        for at, name in enumerate(records.header)
        if at not in used and (name or (records.cells_at(at) != "").any())
    ]
    if repeats := [name for name in unread if is_alternative(name)]:
        records.log.warn(f"the column(s) {', '.join(repeats)} were not read, because another gives the same span.")
    if others := [name for name in unread if name not in repeats]:
        records.log.warn(
            f"the column(s) {', '.join(others)} were not read. If one holds a fund or a term of the policy, name it "
            f"with {records.prefix}columns."
        )
        if "locked_rate" not in records and any("income" in name.lower() for name in others):
            records.log.warn(
                "a policy counts as already drawing its income only if it has a locked_rate. That is its yearly "
                "income divided by its benefit base. Add such a column for any that are drawing."
            )


def _run_check(check: Check, policies: Policies, records: Records) -> None:
    sound = np.flatnonzero(~records.faults.bad)
    if sound.size == 0:
        return
    for position, name, complaint in check(policies if sound.size == len(policies) else policies.take(sound)):
        candidates = (name, fund_key(name), *_COLUMNS_BEHIND.get(name, ()))
        key = next((key for key in candidates if key in records), name)
        records.faults.add([int(sound[position])], records.name(key), complaint)


def _read_rows(
    records: Records,
    funds: Sequence[str],
    riders: Mapping[str, RiderColumns],
    products: Mapping[str, ProductColumns],
    is_plain: bool,
    today: date | None,
    date_order: DateOrder | None,
    dates_per_year: tuple[int, int],
) -> Policies:
    """Return every row as a policy, with nonsense in those that have faults."""
    layout = plain if is_plain else gan_valdez
    ids = _read_ids(records)
    design = plain.read_design(records, riders, products) if is_plain else gan_valdez.read_design(records)
    male = records.choices("sex", SEXES, UNKNOWN_SEX) == 1
    columns = ColumnsByRow(design.rider, riders)
    for_life = columns.where("for_life")
    has_balance = columns.where("has_balance")
    is_known = design.rider != ""

    usual_roll_up = ProductsByRow(design.product, products).default("roll_up", 0.0)
    roll_up = records.rates("roll_up", ROLL_UP, usual_roll_up, needed=design.rolls_up & (not is_plain))
    labels = plain.product_labels(design, roll_up, columns) if is_plain else design.product
    of_product = ProductsByRow(labels, products)

    def rates(key: str, quantity: Quantity, otherwise: float = 0.0, needed: bool = False) -> Floats:
        """Return a column of rates, in which the row's product stands in for an empty cell."""
        defaults = of_product.default(key)
        is_unset = np.isnan(defaults)
        return records.rates(key, quantity, np.where(is_unset, otherwise, defaults), needed & is_unset)

    needs_term = is_known & ~for_life
    dates = read_dates(records, needs_term, today, date_order, on_firsts=not is_plain)
    months_between_events = of_product.months_between_events(dates_per_year)
    spans = read_spans(records, dates, needs_term, columns.where("renews"), months_between_events)

    base = records.amounts("base")
    records.reject(base == 0, "base", "the benefit base is zero")
    withdraws = columns.where("withdraws")
    withdrawal_rate = rates("withdrawal_rate", WITHDRAWAL_RATE)
    lacks_rate = withdraws & (withdrawal_rate == 0) & (of_product.default("withdrawal_rate") != 0)
    records.reject(lacks_rate, "withdrawal_rate", "the rider needs a withdrawal rate")
    if "rider_fee" not in records:
        cure = "Add a column for it, or give the product a fee.rate"
        records.reject(np.isnan(of_product.default("rider_fee")), "rider_fee", f"the policy has no rider fee. {cure}")
    balance = records.amounts("balance", np.where(has_balance, base, 0.0), needed=has_balance & (not is_plain))
    if "balance" not in records and (begun := has_balance & (spans.duration >= 12)).any():
        records.log.warn(
            f"there is no column for the balance, so {begun.sum():,} gmwb(s) over a year old count as having withdrawn "
            f"nothing. Add one, or name it with {records.prefix}columns.balance."
        )
    fund_values, fund_fees = layout.read_funds(records, funds)
    check_scales(records, base, fund_values.sum(axis=1), np.where(has_balance, balance, 0.0))

    particulars = read_particulars(records) if is_plain else {}
    if "spouse_birth" in records:
        particulars["spouse_age"] = spouse_ages(records, dates)

    def only_for(applies: Flags, key: str, values: Floats) -> Floats:
        if (idle := ~applies & is_known & (values > 0)).any():
            records.log.warn(
                f"{records.name(key)} does not apply to {idle.sum():,} policies that have one, from line "
                f"{records.lines[idle][0]}, and was taken as 0."
            )
        return np.where(applies, values, 0.0)

    return Policies(
        valuation_date=None if np.isnat(dates.today) else date.fromisoformat(str(dates.today)),
        ids=ids,
        lines=records.lines,
        product=labels,
        rider=design.rider,
        death_benefit=design.death_benefit,
        ratchet=design.ratchet,
        roll_up=only_for(design.rolls_up, "roll_up", roll_up),
        male=male,
        age=spans.age,
        duration=spans.duration,
        term=spans.term,
        count=records.amounts("count", 1.0),
        base=base,
        balance=only_for(has_balance, "balance", balance),
        withdrawal_rate=only_for(withdraws, "withdrawal_rate", withdrawal_rate),
        bonus=only_for(for_life, "bonus", rates("bonus", ROLL_UP)),
        rider_fee=rates("rider_fee", FEE, needed=True),
        management_fee=rates("management_fee", FEE, needed=True),
        retained_fee=rates("retained_fee", FEE, np.nan),
        revenue_sharing=rates("revenue_sharing", FUND_FEE, np.nan),
        fund_values=fund_values,
        fund_fees=fund_fees,
        funds=tuple(funds),
        own_terms=plain.read_own_terms(records, columns),
        particulars=particulars,
    )


def _read_ids(records: Records) -> Texts:
    """A file with no ids goes by its lines."""
    if "id" not in records:
        return records.lines.astype(str)
    ids = records.texts("id")
    records.reject(ids == "", "id", "the cell is empty")
    records.reject(records.cells("id").is_duplicated().to_numpy(), "id", "the id is on more than one row")
    return ids
