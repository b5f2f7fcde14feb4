"""The sums over a block's policies that a projection keeps. Dates count from today."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets import Indices
from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.timeline import INSTANT
from riskplatform.projection.stream import Servicing, YearlyFlows


class View(NamedTuple):
    """Policies that follow one rule, as another rule values them."""

    actual: Behaviour
    assumed: Behaviour
    is_one_of_cohorts: bool = False
    """Whether `assumed` is one of several cohorts among which the hedge shares each policy, by its `policy_weights`."""

    @classmethod
    def parts(cls, actual: Behaviour, assumed: Behaviour) -> list[tuple[float, Self]]:
        """Return a view for each single rule that is assumed of some policies, with its weight."""
        parts = assumed.parts
        return [(weight, cls(actual, rule, len(parts) > 1 and rule.without_cohort() != rule)) for weight, rule in parts]

    @property
    def is_as_assumed(self) -> bool:
        """Whether the view values just the policies that follow `actual`, by that same rule."""
        return self.actual == self.assumed and not self.is_one_of_cohorts


class Extra(Enum):
    """A sum that takes time to find, and so is kept only on request. Each is (date, path), and discounted to today."""

    GAMMA = auto()
    """It is (date, index, path): the gamma for a move in that index, which the others follow by their betas."""
    JUMPS = auto()
    """It is (date, jump, path): what each of `jump_multiples` adds to the net liability, beyond what the deltas say."""
    VEGA = auto()
    RHO = auto()
    """Each is the net liability in a bumped market. They are for a model that holds the volatility or rates still."""
    UNITS = auto()
    """The size of the policies in force, leaving out any steps up in their bases. It is not discounted."""
    SOURCES = auto()
    """It is (date, `Source`, path): why the net liability less the cash changed, if policyholders do as assumed."""
    EXPECTED = auto()
    """The net liability less the date's cash, had they done so. It and `SOURCES` cover only the explained paths."""


class Source(IntEnum):
    """The rows of `Extra.SOURCES`. Together they are the whole change."""

    TIME = 0
    VEGA = 1
    RHO = 2
    """It leaves out what the deltas say of the bond indices' move with rates."""
    MIX = 3
    """It still holds all that the deltas say, which the stream takes out."""
    GAMMAS = 4
    """The first of the rows for each index."""


EXPLAINING = frozenset({Extra.SOURCES, Extra.EXPECTED})
"""The extras that `retaken.explain` finds. `Projector.run` finds the others."""

Request = Mapping[View, frozenset[Extra]]
"""The views to project, each with its extras."""


class Flows(NamedTuple):
    """The sums for the policies if they follow one rule. A row is a product or a policy.

    An array that the `Shape` does not ask for is empty, and is not filled.
    """

    cash: Floats
    """(date, path): that date's fees and charges less claims, discounted to today."""
    in_force: Singles
    """(date, 2, path): the number of policies left and their accounts, neither discounted."""
    cash_by_row: Floats
    """(row, period, path)"""
    accounts_by_row: Singles
    """(row, period, path): the discounted accounts in force at the end of each period."""
    servicing_by_row: Singles
    """(row, period, `Servicing`, path)"""
    management_fees: Floats
    """(row,): the management's and the funds' fees, discounted and summed over the paths."""

    def yearly(self) -> YearlyFlows:
        """Return the flows of each row, of sums that keep the servicing and whose periods are years."""
        return YearlyFlows(self.cash_by_row, self.servicing_by_row.astype(float), self.accounts_by_row.astype(float))


class Risks(NamedTuple):
    """The sums for the same policies as one assumed rule values them, discounted to today."""

    exposures: Singles
    """(date, exposure, path): the net liability, and its slope by the log of each index. If the model has a variance
    factor or a random short rate, the slopes by both of those follow."""
    gains_by_row: Floats
    """(row, period, path): what a hedge of the slopes would gain, if it were reset on every date at no cost."""
    closing_by_row: Floats
    """(row, path): the net liability on the last date."""


def n_exposures(market: Indices) -> int:
    """Return the number of rows that `Risks.exposures` has on each date."""
    return 1 + len(market.names) + (2 if market.factor or market.rates.stochastic else 0)


def jump_multiples(market: Indices) -> list[float]:
    """Return the multiples of the equities that stand for all their jumps."""
    return list(market.jumps.scenarios()[0].tolist()) if market.jumps else []


class Shape(NamedTuple):
    """What the sums are kept by.

    Attributes
    ----------
    market, times, n_paths
        The hedger's model, and the paths' dates and number.
    n_rows
        The number of products, or of policies.
    period_ends
        The times at which one period ends and the next begins. The last period ends with the paths.
    n_explained
        The number of the first paths whose steps are explained.
    by_date, in_force, management_fees
        Whether to keep the cash by date, the policies and accounts in force by date, and the fees that others earn.
    servicing
        Whether to keep the retained fees, and what else the whole contract adds to its guarantee.
    hedges_factors
        Whether `Risks.gains_by_row` also hedges the variance factor and the short rate, as a control variate may.
    rough
        Whether cash that is good to about seven digits will do. If nothing is wanted but that of each period and the
        accounts at its end, the months with no events are then taken together, in single precision.
    """

    market: Indices
    times: Floats
    n_paths: int
    n_rows: int
    period_ends: tuple[float, ...] = ()
    n_explained: int = 0
    by_date: bool = True
    in_force: bool = False
    management_fees: bool = False
    hedges_factors: bool = False
    servicing: bool = False
    rough: bool = False

    @property
    def periods(self) -> Integers:
        """The period of each date. A date on which a period ends belongs to it."""
        return np.searchsorted(self._inner_ends, self.times - 2 * INSTANT)

    @property
    def n_periods(self) -> int:
        return self._inner_ends.size + 1

    @property
    def _inner_ends(self) -> Floats:
        ends = np.array(self.period_ends, dtype=float)
        return np.asarray(ends[ends < self.times[-1] - INSTANT])


@dataclass(frozen=True)
class Sums:
    """The flows of each rule, the risks of each view, and any extras."""

    flows: dict[Behaviour, Flows]
    risks: dict[View, Risks]
    extras: dict[tuple[View, Extra], Floats]
    shape: Shape

    @classmethod
    def zeros(cls, rules: list[Behaviour], request: Request, shape: Shape) -> Self:
        """Return sums to which no policy has been added."""
        market = shape.market
        n_dates = shape.times.size
        n_paths = shape.n_paths
        by_row = shape.n_rows, shape.n_periods, n_paths
        servicing = shape.n_rows * shape.servicing, shape.n_periods, len(Servicing), n_paths

        def flows() -> Flows:
            return Flows(
                cash=np.zeros((n_dates * shape.by_date, n_paths)),
                in_force=np.zeros((n_dates * shape.in_force, 2, n_paths), dtype=np.float32),
                cash_by_row=np.zeros(by_row),
                accounts_by_row=np.zeros(by_row, dtype=np.float32),
                servicing_by_row=np.zeros(servicing, dtype=np.float32),
                management_fees=np.zeros(shape.n_rows * shape.management_fees),
            )

        def risks() -> Risks:
            exposures = aligned((n_dates, n_exposures(market), n_paths), np.float32)
            exposures.fill(0.0)
            return Risks(exposures, np.zeros(by_row), np.zeros((shape.n_rows, n_paths)))

        def extra(kind: Extra) -> Floats:
            if kind is Extra.GAMMA:
                return np.zeros((n_dates, len(market.names), n_paths))
            if kind is Extra.JUMPS:
                return np.zeros((n_dates, len(jump_multiples(market)), n_paths))
            if kind is Extra.SOURCES:
                return np.zeros((n_dates, Source.GAMMAS + len(market.names), shape.n_explained))
            return np.zeros((n_dates, shape.n_explained if kind in EXPLAINING else n_paths))

        extras = {(view, kind): extra(kind) for view, kinds in request.items() for kind in Extra if kind in kinds}
        return cls({rule: flows() for rule in rules}, {view: risks() for view in request}, extras, shape)

    @property
    def may_skip_quiet_months(self) -> bool:
        """Whether the sums may be `rough`, and keep nothing that each month adds to."""
        shape = self.shape
        is_monthly = self.risks or shape.by_date or shape.in_force or shape.servicing or shape.management_fees
        return shape.rough and not is_monthly

    @property
    def n_bytes(self) -> int:
        return sum(array.nbytes for array in self._arrays())

    def add(self, other: "Sums") -> None:
        """Add sums that list the same rules, views and extras in the same order."""
        for total, part in zip(self._arrays(), other._arrays(), strict=True):
            total += part

    def __or__(self, other: "Sums") -> "Sums":
        """Return the sums of two passes over the same policies and paths."""
        return Sums(self.flows | other.flows, self.risks | other.risks, self.extras | other.extras, self.shape)

    def today(self) -> "Sums":
        """Return a copy of the first two dates on the first path, which is all that an instant shock reads."""

        def start(array: Any) -> Any:
            return array[:2, ..., :1].copy()

        flows = {rule: Flows._make([*map(start, each[:-1]), each.management_fees]) for rule, each in self.flows.items()}
        risks = {view: Risks._make(map(start, each)) for view, each in self.risks.items()}
        extras = {key: start(array) for key, array in self.extras.items()}
        return Sums(flows, risks, extras, self.shape._replace(n_paths=1))

    def _arrays(self) -> list[Floats | Singles]:
        groups = [*self.flows.values(), *self.risks.values()]
        return [*(array for group in groups for array in group), *self.extras.values()]
