"""The scenario-source seam."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date
from typing import Literal

from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.parameters import Parameters

Scheme = Literal["auto", "explicit", "weighted", "branching"]
"""How a model's paths are stepped."""


class Scenarios(ABC):
    """A set of market paths on given dates, streamed one date of one block at a time."""

    n_paths: int
    description: str
    """What the paths are, as a plural noun phrase for the report."""
    risk_neutral: bool = False
    starts: list[date] | None = None
    """The date on which each path starts, if they are overlapping windows of one history, and so not independent."""
    branches: bool = False
    """Paths split and die, as `MarketState.parents` tells."""
    highest_factor: float | None = None
    """How high the factor may go, if that is beyond the pricing model's own range."""
    cautions: tuple[str, ...] = ()

    @abstractmethod
    def states(self, block: Block) -> Iterator[MarketState]:
        """The block's state on each date. A state's arrays are its own: later states do not overwrite them."""


class World(Parameters):
    """The `[real_world]` table: what makes the paths, as opposed to the hedger's model."""

    generator: str

    @abstractmethod
    def scenarios(self, market: Market, times: Floats, n_paths: int, scheme: Scheme = "auto") -> Scenarios:
        """Check that this world suits the pricing model and the dates, and get ready to stream paths."""
