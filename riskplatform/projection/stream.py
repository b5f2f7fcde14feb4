"""The liability stream: all that a hedger, a capital reading or a stress needs to know about some policies.

A `Projection` carries policies along one chunk of market paths, date by date. For each pair of an actual and an assumed
behaviour it gives a `LiabilityStream`, which shows the current date. Every figure of a stream adds over policies, so
nothing that reads one knows whether it came from one contract or from many.

Arrays have the paths as their last axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from operator import itemgetter
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk

LEVEL, INDEX, FACTOR, RATE = range(4)
"""The rows of a reading: a level, and its slopes by the log index, the volatility factor and the short rate."""

Greek = Literal["delta", "gamma", "vega", "rho"]

_Item = TypeVar("_Item")


def weighted(parts: Sequence[tuple[float, _Item]], figure: Callable[[_Item], Floats]) -> Floats:
    """Return the weighted sum of a figure over some parts. A lone part of weight 1 gives its own array, not a copy."""
    if len(parts) == 1 and parts[0][0] == 1:
        return figure(parts[0][1])
    return np.asarray(np.sum([weight * figure(part) for weight, part in parts], axis=0))


class Part(IntEnum):
    """The sources to which earnings are attributed."""

    DELTA = 0
    GAMMA = 1
    VEGA = 2
    RHO = 3
    TIME = 4
    """The passing of time, with the fees."""
    BEHAVIOUR = 5
    BASIS = 6
    MIX = 7
    """The drift in the mix of a block's funds, which a single contract does not have."""
    COSTS = 8
    UNEXPLAINED = 9


N_STEPWISE_PARTS = Part.MIX + 1
"""The parts that are found step by step. Costs and the unexplained rest follow from totals."""


class Servicing(IntEnum):
    """What the whole contract adds to its guarantee: further income, and the two measures that drive expenses.

    Each is a sum over time, discounted to today. The last three count what is in force as each step opens.
    """

    RETAINED_FEES = 0
    REVENUE_SHARING = 1
    ACCOUNT_YEARS = 2
    """The accounts in force, times the years for which they are."""
    POLICY_YEARS = 3
    """The number of policies in force, likewise."""


class YearlyFlows(NamedTuple):
    """What some policies do in each year from today, discounted to today. The last year may be a part of one."""

    cash: Floats
    """(..., year, path): the guarantee's fees and charges less its claims."""
    servicing: Floats
    """(..., year, `Servicing`, path)"""
    accounts: Floats
    """(..., year, path): those still in force at the year's end."""

    @classmethod
    def mixed(cls, parts: Sequence[tuple[float, "YearlyFlows"]]) -> "YearlyFlows":
        """Return the weighted sum of some flows."""
        return cls._make(weighted(parts, itemgetter(field)) for field in range(len(cls._fields)))

    def added_to(self, total: "YearlyFlows | None") -> "YearlyFlows":
        """Return the sum of these flows and a running total, if there is one yet."""
        return self if total is None else YearlyFlows._make(map(np.add, self, total))


class Move(NamedTuple):
    """What the last step did to the value of one unit of a liability or of an instrument, discounted to today."""

    parts: Floats
    """(`Part`, path). Delta's row is left at zero, because it depends on when the hedge last traded."""
    deltas: Floats
    """(index, path): the slopes by the discounted indices as the step opened."""
    gammas: Floats
    """(index, path): each index's share of the part for gamma."""


class GreekNotKept(LookupError):
    """A strategy read a Greek that it had not asked the projection to keep."""


class UnitLiability(ABC):
    """The net liability of one unit in force. Streams that share one also share a hedge's holdings for each unit."""

    move: Move
    """It is set only by a projection that explains its steps."""

    @abstractmethod
    def read(self, index: int, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        """Return the reading (4, path) by one index, not discounted. The array is shared, so do not change it.

        Parameters
        ----------
        index
            The number of the index by which the first slope is taken.
        multiple
            If given, the reading is for that index at this multiple of itself.
        bump
            If given, the level is for the market in which this Greek's constant volatility or rate is bumped.
        """

    @property
    def step_up(self) -> Floats | None:
        """The factor by which today's steps up in benefit bases multiplied the units, if there were any."""
        return None

    def per_new_unit(self, held: Floats) -> Floats:
        """Spread what each unit held over the units that a step up has made of it. A step up buys no hedge."""
        step_up = self.step_up
        return held if step_up is None else held / step_up


class LiabilityStream(ABC):
    """Policies that follow one behaviour, valued under an assumed one, on the current date."""

    unit: UnitLiability
    surprise: Floats
    """What the insurer gained on this date because policyholders did not do as assumed, discounted to today."""
    opening_liability: Floats
    """Before today's decisions. This and `surprise` are set only by a projection that explains its steps."""

    @property
    @abstractmethod
    def units(self) -> Floats:
        """The units in force, which start at 1. Exits lower them, step-ups may raise them, and a hedge follows them."""

    @property
    @abstractmethod
    def cash(self) -> Floats:
        """Fees and charges less guarantee payments so far, discounted to today."""

    @abstractmethod
    def account_value(self) -> Floats:
        """Return the accounts still in force, not discounted."""

    @abstractmethod
    def policies_in_force(self) -> Floats:
        """Return the number of policies still in force, whatever their size."""

    @abstractmethod
    def servicing(self) -> Floats:
        """Return (`Servicing`, path) so far. Only a projection `by_year` keeps it, and only for the year ends."""

    def liability(self) -> Floats:
        """Return the net liability after this date's decisions, not discounted."""
        return np.asarray(self.units * self.unit.read(0)[LEVEL])


class Experience(NamedTuple):
    """What has happened to the policies that follow one behaviour."""

    flows: Floats
    """(`Flow`,): those of the current date, summed over the paths."""
    totals: Floats
    """(`Total`, path), so far."""


class Projection(ABC):
    """One contract or one block on a chunk of paths. Ask for its streams first, and then step it."""

    @abstractmethod
    def stream(self, actual: Behaviour, assumed: Behaviour) -> LiabilityStream:
        """Return the stream of the policies if they follow the single rule `actual`. `assumed` may be a mixture."""

    @abstractmethod
    def step(self, state: MarketState) -> None:
        """Go to the next date, and take its events and decisions. After the last policy ends, nothing changes."""

    @abstractmethod
    def inherit(self, parents: Integers) -> None:
        """Give each path the state of its parent, when paths split or are dropped."""

    def experience(self, actual: Behaviour) -> Experience | None:
        """Return the surrenders, emptied accounts and kinds of cash flow under a rule, if they are recorded."""
        return None

    def replay(self) -> "Callable[[int], Projection] | None":
        """Return a function that starts it again on so many of the first paths, if all its dates are already kept."""
        return None


class ByProduct(Protocol):
    """A block's figures split by product. Each is (product, year, path) at the year ends, and discounted to today."""

    def cash(self, actual: Behaviour) -> Floats:
        """Return the cash flows so far."""

    def yearly(self, actual: Behaviour) -> YearlyFlows:
        """Return the flows within each year, and the accounts at its end."""

    def delta_hedge_gains(self, actual: Behaviour, assumed: Behaviour) -> Floats:
        """Return what hedging each product's own deltas would have gained so far, on every date and at no cost."""

    def closing_liability(self, actual: Behaviour) -> Floats:
        """Return (product, path): the net liability at a horizon, under the rule that the policies follow."""


class ProjectedPaths(NamedTuple):
    """A chunk of market paths, and the means to carry a study's policies along it."""

    chunk: PathChunk
    states: Iterable[MarketState]
    """One for each date."""
    start_projections: Callable[[int, bool], list[Projection]]
    """It starts projections on so many of the first paths, which explain their steps or not. There is one for each
    contract of the study, or one for its block."""
    n_explainable: int
    """The number of the first paths whose steps can be explained."""
    by_product: ByProduct | None = None
