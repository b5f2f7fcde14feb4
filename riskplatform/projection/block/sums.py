"""The sums over a block's policies that a projection keeps. Months count from today."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.numerics.arrays import Floats, Singles


class View(NamedTuple):
    """Policies that follow one rule, as another rule values them."""

    actual: Behaviour
    assumed: Behaviour


class Extra(Enum):
    """A sum that takes time to find, and so is kept only on request. Each is (month, path), and discounted to today."""

    GAMMA = auto()
    """It is (month, index, path): the gamma for a move in that index, which the others follow by their betas."""
    VEGA = auto()
    RHO = auto()
    """Each is the net liability in a bumped market."""
    UNITS = auto()
    """The size of the policies in force, leaving out any steps up in their bases. It is not discounted."""
    UNMOVED = auto()
    """The net liability less the month's cash, had the market stood still and policyholders done as assumed."""
    EXPECTED = auto()
    """The same in the market as it moved. It and `UNMOVED` cover only the paths that are explained."""


Request = Mapping[View, frozenset[Extra]]
"""The views to project, each with its extras."""


class Flows(NamedTuple):
    """The sums for the policies if they follow one rule. A row is a product or a policy, and a period is a year or the
    whole projection."""

    cash: Floats
    """(month, path): that month's fees and charges less claims, discounted to today."""
    in_force: Singles
    """(month, 2, path): the number of policies left and their accounts, neither discounted."""
    cash_by_row: Floats
    """(row, period, path)"""
    accounts_by_row: Singles
    """(row, period, path): the discounted accounts in force at the end of each period."""
    management_fees: Floats
    """(row,): the management's and the funds' fees, discounted and summed over the paths."""


class Risks(NamedTuple):
    """The sums for the same policies as one assumed rule values them, discounted to today."""

    exposures: Singles
    """(month, 1 + index, path): the net liability, and its slope by the log of each index."""
    gains_by_row: Floats
    """(row, period, path): what a hedge of those slopes would gain, if it were reset every month at no cost."""


class Shape(NamedTuple):
    n_months: int
    """With today."""
    n_indices: int
    n_paths: int
    n_rows: int
    n_periods: int
    n_explained: int = 0


@dataclass(frozen=True)
class Sums:
    flows: dict[Behaviour, Flows]
    risks: dict[View, Risks]
    extras: dict[tuple[View, Extra], Floats]

    @classmethod
    def zeros(cls, rules: list[Behaviour], request: Request, shape: Shape) -> Self:
        n_months, n_indices, n_paths = shape[:3]
        by_row = (shape.n_rows, shape.n_periods, n_paths)

        def flows() -> Flows:
            in_force = np.zeros((n_months, 2, n_paths), dtype=np.float32)
            accounts_by_row = np.zeros(by_row, dtype=np.float32)
            return Flows(
                np.zeros((n_months, n_paths)), in_force, np.zeros(by_row), accounts_by_row, np.zeros(by_row[0])
            )

        def risks() -> Risks:
            return Risks(np.zeros((n_months, 1 + n_indices, n_paths), dtype=np.float32), np.zeros(by_row))

        def extra(kind: Extra) -> Floats:
            if kind is Extra.GAMMA:
                return np.zeros((n_months, n_indices, n_paths))
            return np.zeros((n_months, shape.n_explained if kind in (Extra.UNMOVED, Extra.EXPECTED) else n_paths))

        extras = {(view, kind): extra(kind) for view, kinds in request.items() for kind in Extra if kind in kinds}
        return cls({rule: flows() for rule in rules}, {view: risks() for view in request}, extras)

    def add(self, other: "Sums") -> None:
        """Add sums that list the same rules, views and extras in the same order."""
        for total, part in zip(self._arrays(), other._arrays(), strict=True):
            total += part

    def __or__(self, other: "Sums") -> "Sums":
        """Return the sums of two passes over the same policies and paths."""
        return Sums(self.flows | other.flows, self.risks | other.risks, self.extras | other.extras)

    def today(self) -> "Sums":
        """Return a copy of the first two months on the first path, which is all that an instant shock reads."""

        def start(array: Any) -> Any:
            return array[:2, ..., :1].copy()

        flows = {rule: Flows._make([*map(start, each[:-1]), each.management_fees]) for rule, each in self.flows.items()}
        risks = {view: Risks._make(map(start, each)) for view, each in self.risks.items()}
        return Sums(flows, risks, {key: start(array) for key, array in self.extras.items()})

    def _arrays(self) -> list[Floats | Singles]:
        groups = [*self.flows.values(), *self.risks.values()]
        return [*(array for group in groups for array in group), *self.extras.values()]
