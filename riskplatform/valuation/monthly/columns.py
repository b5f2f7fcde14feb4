"""The quantities that one solve carries side by side.

Two are levels: the net liability, and the policyholder's value less the account. The others are slopes of a level,
which follow it through the same steps with the decisions held still.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from riskplatform.markets.monthly import KEY_SHIFTS, KEY_TERMS
from riskplatform.numerics.arrays import Floats

LIABILITY, EXCESS = range(2)
LEVELS = 2
"""The number of levels. The slopes' columns come after them."""


class By(Enum):
    """What a slope is taken by."""

    VARIANCE = auto()
    FUND_FEE = auto()
    DURATION = auto()
    """These three are those of the policy's mix of funds."""
    RATES = auto()
    """All zero rates together, or one key rate. The accounts stay as they are."""


class Slope(NamedTuple):
    """One column after the levels."""

    by: By
    of: int = LIABILITY
    key: int | None = None
    """The number of the key rate, if it is by one alone."""

    @property
    def rate_shift(self) -> Floats:
        """What a unit shift in its rates adds to the interest accrued, by month from today."""
        return np.asarray(KEY_SHIFTS.sum(axis=0) if self.key is None else KEY_SHIFTS[self.key])


@dataclass(frozen=True)
class Columns:
    """The slopes that a solve carries. Key rates come last and longest first, so that the idle ones are at the end."""

    slopes: tuple[Slope, ...] = ()
    unread: int | None = None
    """A level that nobody will read. It is left out of the market's motion, so its values mean nothing."""

    @classmethod
    def of(cls, causes: Iterable[By], key_rates: bool = False, unread: int | None = None) -> Self:
        """Return the net liability's slopes by these causes, and perhaps by each key rate too."""
        keys = reversed(range(len(KEY_TERMS))) if key_rates else ()
        return cls((*map(Slope, causes), *(Slope(By.RATES, key=key) for key in keys)), unread)

    def __len__(self) -> int:
        return LEVELS + len(self.slopes)

    @property
    def moving(self) -> tuple[slice, ...]:
        """The runs of columns that go through the market's motion."""
        return (slice(None),) if self.unread is None else (slice(self.unread), slice(self.unread + 1, None))

    def find(self, by: By, of: int = LIABILITY, key: int | None = None) -> int | None:
        """Return the column of a slope, or None if it is not carried."""
        slope = Slope(by, of, key)
        return LEVELS + self.slopes.index(slope) if slope in self.slopes else None

    def n_live(self, years_from_today: float) -> int:
        """Count the columns that are not zero at a time. A key rate has no effect after the next key term."""
        keys = (slope.key for slope in self.slopes if slope.key is not None)
        return len(self) - sum(key + 1 < len(KEY_TERMS) and years_from_today >= KEY_TERMS[key + 1] for key in keys)
