"""A block of policies, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.records import Texts


class RiderColumns(NamedTuple):
    """Which columns of a policy file apply to a rider, beside those that all have."""

    withdraws: bool = False
    """Whether it needs a withdrawal rate."""
    for_life: bool = False
    """Whether it may have a bonus, and needs no term."""
    has_balance: bool = False
    renews: bool = False
    """Whether its term is the time between renewals."""
    pays_on_death: bool = False
    """Whether it has a death benefit whatever that column says."""
    own: Mapping[str, type] = MappingProxyType({})
    """Further columns, each of float, bool or str."""


RIDERS: Mapping[str, RiderColumns] = {
    "gmdb": RiderColumns(pays_on_death=True),
    "gmmb": RiderColumns(),
    "gmab": RiderColumns(renews=True),
    "gmib": RiderColumns(),
    "gmwb": RiderColumns(withdraws=True, has_balance=True),
    "glwb": RiderColumns(withdraws=True, for_life=True),
}
"""The riders that a file may name, unless the reader is given others."""


class ProductColumns(NamedTuple):
    """What a product's own terms mean for the reading of its rows."""

    defaults: Mapping[str, float] = MappingProxyType({})
    """By column: what an empty cell means. A `withdrawal_rate` of 0 says that the product has several rates."""
    dates_per_year: tuple[int, ...] = ()
    """How often its fees and its withdrawals fall due, if that is not as for the rest of the file."""


class ProductsByRow(NamedTuple):
    """Tells what each row of a file takes from its product."""

    names: Texts
    """Each row's product."""
    products: Mapping[str, ProductColumns]

    def default(self, column: str, otherwise: float = np.nan) -> Floats:
        """Return what an empty cell of a column means on each row."""
        defaults = np.full(len(self.names), otherwise)
        for name, product in self.products.items():
            if column in product.defaults:
                defaults[self.names == name] = product.defaults[column]
        return defaults

    def months_between_events(self, dates_per_year: tuple[int, ...]) -> Integers:
        """Return the months between fees and between withdrawals, shaped (2, row). The argument is the file's own."""
        per_year = np.repeat(np.array(dates_per_year)[:, None], len(self.names), axis=1)
        for name, product in self.products.items():
            if product.dates_per_year:
                per_year[:, self.names == name] = np.array(product.dates_per_year)[:, None]
        return np.asarray(12 // per_year)


class ColumnsByRow(NamedTuple):
    """Tells which rows of a file each column applies to."""

    names: Texts
    """Each row's rider."""
    riders: Mapping[str, RiderColumns]

    def where(self, feature: str) -> Flags:
        """Return the rows whose rider has this field of `RiderColumns` set."""
        return np.isin(self.names, [name for name, columns in self.riders.items() if getattr(columns, feature)])

    def with_column(self, key: str) -> Flags:
        """Return the rows whose rider has this column of its own."""
        return np.isin(self.names, [name for name, columns in self.riders.items() if key in columns.own])


def own_columns(riders: Mapping[str, RiderColumns]) -> dict[str, type]:
    """Return the type of each column that any of the riders has of its own. One that differs among them is text."""
    types: dict[str, type] = {}
    for columns in riders.values():
        for key, cell_type in columns.own.items():
            types[key] = cell_type if types.get(key, cell_type) is cell_type else str
    return types


class Design(NamedTuple):
    """The benefits of each policy, as either layout gives them."""

    product: Texts
    rider: Texts
    """Empty where the file's is a fault."""
    death_benefit: Flags
    ratchet: Flags
    rolls_up: Flags
    """Whether a roll-up rate applies, if the policy has one."""


@dataclass(frozen=True)
class Policies:
    """Each array is by policy, in the file's order. Rates are decimals a year."""

    ids: Texts
    lines: Integers
    product: Texts
    """A label for reports, and the name of the product whose terms apply."""
    rider: Texts
    """One of `RIDERS`, or of those that the reader was given."""
    death_benefit: Flags
    ratchet: Flags
    roll_up: Floats
    """Effective, on each anniversary."""
    male: Flags
    age: Floats
    """Exact years today."""
    duration: Integers
    """Months since issue."""
    term: Integers
    """Months from issue to maturity, or 0 for a glwb that has none."""
    count: Floats
    """The number of policies that the row stands for."""
    base: Floats
    """The benefit base today."""
    balance: Floats
    """What a gmwb has left to withdraw, and 0 for other riders."""
    withdrawal_rate: Floats
    bonus: Floats
    """A glwb's, for deferring withdrawals."""
    rider_fee: Floats
    management_fee: Floats
    retained_fee: Floats
    """The part of the management fee that the insurer keeps, and NaN where the file gives none."""
    revenue_sharing: Floats
    """The part of the funds' fees that comes back to the insurer, likewise."""
    fund_values: Floats
    """(policy, fund)"""
    fund_fees: Floats
    """(policy, fund), and NaN where the file gives none."""
    funds: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """What the reader rounded, left out or doubted."""
    reading: Reading | None = field(default=None, compare=False)
    """How the file was understood, if the policies come from one."""
    own_terms: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The riders' own columns that the file has. Yes and no are 1 and 0. An empty cell is NaN, or empty text."""
    particulars: Mapping[str, Floats] = field(default_factory=dict)
    """Those of the `PARTICULARS` that the file has, such as the premium and the locked rate. An empty cell is NaN."""
    valuation_date: date | None = None
    """The day at which the ages and durations stand, if the file or the study gives one."""

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, indices: ArrayLike) -> Self:
        """Return the policies at these positions, or under this mask."""
        at = np.atleast_1d(indices)
        at = at if at.size else at.astype(int)
        arrays = {name: values[at] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        own_terms = {key: values[at] for key, values in self.own_terms.items()}
        particulars = {key: values[at] for key, values in self.particulars.items()}
        return replace(self, **arrays, own_terms=own_terms, particulars=particulars)

    def particular(self, name: str) -> Floats:
        """Return one of the `PARTICULARS`, which is all NaN if the file lacks it."""
        return self.particulars[name] if name in self.particulars else np.full(len(self), np.nan)

    def own_terms_of(self, row: int, columns: RiderColumns) -> dict[str, Any]:
        """Return the cells of a row that are its rider's own, and are not empty."""
        cells = {key: self.own_terms[key][row].item() for key in columns.own if key in self.own_terms}
        return {
            key: cell for key, cell in cells.items() if (cell != "" if isinstance(cell, str) else not np.isnan(cell))
        }
