"""Choosing among numbered scenarios: by a list of their numbers, or by significance."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import SteppedWorld
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import Integer, KeyProblem
from riskplatform.risk.sampling import Strata

EQUITY_YEARS = 15
"""The significance of an equity scenario looks this far ahead."""
LONG_TERM = 20.0
RATE_YEARS = 30
"""That of a scenario of interest rates follows the yield of this term, for so many years."""


def equity_significance(wealth_by_month: Iterable[Floats]) -> Floats:
    """Return √Σ W(t)⁻² for each scenario's cumulative wealth W, from the first month's end.

    It is greatest where equities do worst.
    """
    return np.sqrt(sum(wealth**-2.0 for wealth in wealth_by_month))


def rate_significance(opening_yields: Iterable[Floats], steps: Iterable[float]) -> Floats:
    """Return the same measure for money that earns each step's opening semi-annual yield, as the Academy's picker does.

    The source is question 9 of the Academy's *Interest Rate Generator: Frequently Asked Questions* of May 2023.
    """
    growth = ((1 + yields / 2) ** (2 * step) for yields, step in zip(opening_yields, steps, strict=False))
    return equity_significance(accumulate(growth, np.multiply))


class Selection(NamedTuple):
    """The scenarios of a source that a study may run, in the order in which it runs them."""

    rows: Integers
    """Their places in the source."""
    numbers: Integers
    is_chosen: bool = False
    """The study chose these, so it runs them all whatever `simulation.paths` is."""
    strata: Strata | None = None

    def numbers_in(self, chunk: PathChunk) -> Integers:
        """Return the numbers of a chunk's scenarios."""
        return self.numbers[chunk.start : chunk.start + chunk.size]

    def rows_in(self, chunk: PathChunk) -> Integers | slice:
        """Return the places in the source of a chunk's scenarios."""
        paths = slice(chunk.start, chunk.start + chunk.size)
        return self.rows[paths] if self.is_chosen else paths


class NumberedWorld(SteppedWorld):
    """The base of the worlds that have a fixed set of numbered scenarios, of which a study may choose some.

    Parameters
    ----------
    scenarios
        The numbers of the scenarios to run, from 1, in place of the first `simulation.paths`.
    subset
        Run only this many scenarios. All are ranked by `significance` and cut into equal strata, and the middle one of
        each is taken.
    significance
        What ranks the scenarios for a `subset`: the growth of the main "equity" index, or the 20-year yield for
        "rates".
    """

    scenarios_listed: Annotated[tuple[Annotated[Integer, Field(ge=0)], ...] | None, Field(alias="scenarios")] = None
    subset: Annotated[Integer, Field(ge=2)] | None = None
    significance: Literal["equity", "rates"] = "equity"

    @model_validator(mode="after")
    def _chooses_clearly(self) -> Self:
        if self.significance == "rates" and not self.subset:
            raise KeyProblem("significance", "says how a subset is picked, but there is none. Give subset its size.")
        listed = self.scenarios_listed
        if listed is None:
            return self
        if not listed:
            raise KeyProblem("scenarios", "is empty. List some scenarios' numbers, or leave it out.")
        number, times = Counter(listed).most_common(1)[0]
        if times > 1:
            raise KeyProblem("scenarios", f"has {number} more than once. List each scenario once.")
        return self

    def as_table(self) -> dict[str, Any]:
        """Leave out how a subset is picked, unless there is one."""
        return {key: value for key, value in super().as_table().items() if self.subset or key != "significance"}

    def usual_paths(self, asked: int | None) -> int | None:
        return self.subset or len(self.scenarios_listed or ()) or asked

    def describe(self, paths: Scenarios, selection: Selection) -> None:
        """Set the number of the `paths`, and add to their description how they were picked."""
        n_rows = selection.rows.size
        paths.n_paths = n_rows if selection.is_chosen else min(paths.n_paths, n_rows)
        paths.numbers = selection.numbers[: paths.n_paths]
        paths.strata = selection.strata
        if not selection.strata:
            return
        measured, others = "one equity index", "interest rates, other funds"
        if self.significance == "rates":
            measured, others = "the 20-year yield", "equity returns"
        paths.description += f", picked by significance from {selection.strata.population:,}"
        paths.cautions += (
            f"These {n_rows:,} scenarios are spread evenly over the significance of {measured}. They are not spread "
            f"over {others} or a hedge's errors, and they leave out the most extreme. The standard errors allow for "
            "the picking, but not for a thinner far tail. Check the subset once against the whole set.",
        )

    def select(self, numbers: Integers, significances: Callable[[Integers], Floats], origin: str) -> Selection:
        """Return the scenarios that the study chooses.

        A subset ranks them by significance, cuts them into equal strata, and takes the middle one of each. It keeps the
        source's order, so that its first paths are a fair sample too.

        Parameters
        ----------
        numbers
            Those of all the source's scenarios, in rising order.
        significances
            Gives the significance of the scenarios in some rows.
        origin
            What messages call the source.
        """
        rows = np.arange(numbers.size)
        if self.scenarios_listed:
            if lacking := sorted(set(self.scenarios_listed) - set(numbers.tolist())):
                raise InputError(
                    f"real_world.scenarios has {lacking[0]}, but {origin} has no such scenario. Its {numbers.size:,} "
                    f"are numbered from {numbers[0]} to {numbers[-1]}."
                )
            rows = np.searchsorted(numbers, self.scenarios_listed)
        if not self.subset:
            return Selection(rows, numbers[rows], is_chosen=bool(self.scenarios_listed))
        if self.subset > rows.size:
            raise InputError(
                f"real_world.subset is {self.subset:,}, but there are only {rows.size:,} scenarios to pick from. "
                "Lower it."
            )
        ranked = np.argsort(significances(rows), kind="stable")
        middles = ranked[(2 * np.arange(self.subset) + 1) * rows.size // (2 * self.subset)]
        picked = rows[np.sort(middles)]
        return Selection(picked, numbers[picked], True, Strata(np.argsort(np.argsort(middles)), rows.size))
