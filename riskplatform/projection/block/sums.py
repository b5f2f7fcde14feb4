"""What a projection hands on. Months count from today, and money is discounted to today."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskplatform.numerics.arrays import Floats, Singles


class Flows(NamedTuple):
    """Of the policies, if they follow one rule."""

    cash: Floats
    """(month, path): fees and charges, less claims."""
    running: Singles
    """(month, 2, path): the policies left in force and their accounts, neither discounted."""
    by_row: Floats
    """(row, period, path): the cash again. A row is a product or a policy, and a period a year or all of them."""
    accounts_by_row: Singles
    """(row, period, path): the accounts in force at the end of each period but the last, when there are none."""
    leaked: Floats
    """(row,): the management's and the funds' fees, summed over the paths."""


class Risks(NamedTuple):
    """Of the same policies, as one assumed rule values them."""

    exposures: Singles
    """(month, 1 + index, path): the net liability, and its slope by the log of each index."""
    by_row: Floats
    """(row, period, path): what a hedge of those slopes would gain, if it were reset every month at no cost."""


@dataclass(frozen=True)
class Sums:
    flows: dict[Hashable, Flows]
    risks: dict[Hashable, Risks]

    @classmethod
    def zeros(
        cls, rules: Iterable[Hashable], views: Iterable[Hashable], shape: tuple[int, ...], rows: tuple[int, int]
    ) -> Self:
        """For paths of this `shape`, and so many rows and periods."""
        n_months, n_indices, n_paths = shape

        def monthly(width: int) -> Singles:
            return np.zeros((n_months, width, n_paths), dtype=np.float32)

        def flows() -> Flows:
            by_row = np.zeros((*rows, n_paths))
            accounts_by_row = np.zeros(by_row.shape, dtype=np.float32)
            return Flows(np.zeros((n_months, n_paths)), monthly(2), by_row, accounts_by_row, np.zeros(rows[0]))

        return cls(
            {rule: flows() for rule in rules},
            {view: Risks(monthly(1 + n_indices), np.zeros((*rows, n_paths))) for view in views},
        )

    def add(self, other: "Sums") -> Self:
        """In place. The two list the same rules and views in the same order."""
        mine, theirs = ([*each.flows.values(), *each.risks.values()] for each in (self, other))
        for totals, parts in zip(mine, theirs, strict=True):
            for total, part in zip(totals, parts, strict=True):
                total += part
        return self
