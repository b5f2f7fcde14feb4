"""A file of in-force policies, in Gan and Valdez's layout or the plain one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.tables import gan_valdez, plain_policies
from riskplatform.tables.columns import DateOrder, Unit
from riskplatform.tables.frames import read_frame
from riskplatform.tables.inforce import RIDERS, Policies, Texts
from riskplatform.tables.policy_columns import count_known, fund_key, is_gan_valdez, place_columns
from riskplatform.tables.policy_dates import DATES, read_spans
from riskplatform.tables.policy_writer import write_policies
from riskplatform.tables.records import Records

__all__ = ["Check", "Policies", "read_policies", "write_policies"]

Check = Callable[[Policies], Iterable[tuple[int, str, str]]]
"""Further faults: a position among the policies, a column or a field of `Policies`, and a complaint."""

_SEXES = dict.fromkeys(("m", "male", "man"), 1) | dict.fromkeys(("f", "female", "woman"), 0)
_SOURCES = DATES | {
    "ids": "id",
    "male": "sex",
    "fund_values": "account",
    **dict.fromkeys(("rider", "death_benefit", "ratchet"), "product"),
}
"""Where a field comes from, if the file has no column of its name."""


def read_policies(
    path: Path,
    *,
    funds: Sequence[str],
    today: date | None = None,
    date_order: DateOrder | None = None,
    unit: Unit | None = None,
    columns: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    prefix: str = "",
    check: Check | None = None,
) -> Policies:
    """The policies, with their money in the study's `funds`. Bad rows are refused together, or else left out and named
    in the notes. `check` sees the rows that are otherwise sound. Messages put `prefix` before the names of keys."""
    path, named = Path(path), columns or {}
    if not funds:
        raise InputError(f"{path} cannot be read without the name of at least one fund.")
    frame = read_frame(path, lambda row: count_known(row, named))
    plain = not is_gan_valdez(frame.header, named)
    at = place_columns(path, frame.header, funds, named, prefix)
    labels = {"id": (), "sex": _SEXES, "rider": RIDERS, "product": [name.lower() for name in gan_valdez.TYPES]}
    records = Records(path, frame, at, labels, unit, prefix)
    if unread := [name or f"number {n + 1}" for n, name in enumerate(frame.header) if _is_unread(records, n)]:
        records.notes.append(
            f"{path}: the column(s) {', '.join(unread)} were not read. If one holds a fund, give it the fund's name."
        )
    causes = list(records.notes)  # a misspelt header may explain the faults
    policies = _policies(records, funds, plain, today, date_order)
    if check and (sound := np.flatnonzero(~records.faults.bad)).size:
        for position, column, complaint in check(policies.take(sound)):
            key = next((key for key in (column, fund_key(column), _SOURCES.get(column, "")) if key in records), column)
            records.faults.add([int(sound[position])], records.name(key), complaint)
    if not (bad := records.faults.bad).any():
        return policies
    share = f"{bad.sum():,} of {len(bad):,} rows"
    if bad.all() or not skip_bad_rows:
        cure = "" if bad.all() else f" Mend them, or set {prefix}skip_bad_rows to leave them out."
        raise records.faults.refusal(f"{path}: {share} cannot be used.{cure}", causes)
    skipped = [f"{path}: left out {each}" for each in records.faults.describe()]
    notes = (*policies.notes, f"{path}: {share} were left out, as {prefix}skip_bad_rows asks.", *skipped)
    return replace(policies.take(~bad), notes=notes)


def _is_unread(records: Records, place: int) -> bool:
    return place not in records.at.values() and bool(records.header[place] or (records.body[:, place] != "").any())


def _policies(
    records: Records, funds: Sequence[str], plain: bool, today: date | None, order: DateOrder | None
) -> Policies:
    """Of every row, with nonsense in those that have faults."""
    ids = _ids(records)
    design = plain_policies.read_design(records) if plain else gan_valdez.read_design(records)
    male = records.choices("sex", _SEXES, "the sex is unknown. Write M or F") == 1
    lifelong, gmwb, unknown = (design.rider == name for name in ("glwb", "gmwb", ""))
    age, duration, term = read_spans(records, lifelong | unknown, today, order, on_firsts=not plain)
    base = records.amounts("base")
    records.reject(base == 0, "base", "the benefit base is zero")
    withdrawal_rate = records.rates("withdrawal_rate", 0.5, needed=False)
    records.reject((gmwb | lifelong) & (withdrawal_rate == 0), "withdrawal_rate", "the rider needs a withdrawal rate")
    roll_up = records.rates("roll_up", 0.25, needed=design.rolls_up & (not plain))
    balance = records.amounts("balance", np.where(gmwb, base, 0.0), needed=gmwb & (not plain))
    if "balance" not in records and (begun := gmwb & (duration >= 12)).any():
        records.notes.append(
            f"{records.path} has no column for the balance, so {begun.sum():,} gmwb(s) over a year old count as having "
            f"withdrawn nothing. Name it with {records.prefix}columns.balance."
        )
    values, fees = plain_policies.read_funds(records, funds) if plain else gan_valdez.read_funds(records, funds)

    def only(rows: Flags, key: str, given: Floats) -> Floats:
        if (idle := ~rows & ~unknown & (given > 0)).any():
            records.notes.append(
                f"{records.path}: {records.name(key)} does not apply to {idle.sum():,} policies that have one, "
                f"from line {records.lines[idle][0]}, and was taken as 0."
            )
        return np.where(rows, given, 0.0)

    product = design.product
    if plain and (unnamed := product == "").any():
        made = plain_policies.default_products(design.rider, design.death_benefit, design.ratchet, roll_up)
        product = np.where(unnamed, made, product)
    return Policies(
        ids=ids,
        lines=records.lines,
        product=product,
        rider=design.rider,
        death_benefit=design.death_benefit,
        ratchet=design.ratchet,
        roll_up=only(design.rolls_up, "roll_up", roll_up),
        male=male,
        age=age,
        duration=duration,
        term=term,
        count=records.amounts("count", 1.0),
        base=base,
        balance=only(gmwb, "balance", balance),
        withdrawal_rate=only(gmwb | lifelong, "withdrawal_rate", withdrawal_rate),
        bonus=only(lifelong, "bonus", records.rates("bonus", 0.25, needed=False)),
        rider_fee=records.rates("rider_fee", 0.1),
        management_fee=records.rates("management_fee", 0.1),
        fund_values=values,
        fund_fees=fees,
        funds=tuple(funds),
        notes=tuple(records.notes),
    )


def _ids(records: Records) -> Texts:
    """A file with none goes by its lines."""
    if "id" not in records:
        return records.lines.astype(str)
    ids = records.texts("id")
    records.reject(ids == "", "id", "the cell is empty")
    records.reject(records.cells("id").is_duplicated().to_numpy(), "id", "the id is on more than one row")
    return ids
