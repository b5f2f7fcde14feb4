"""What is wrong with a table's rows, gathered so that it can be told all at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Integers

MOST_SPANS = 50
MOST_COMPLAINTS = 100
LONGEST_EXAMPLE = 40


class BadRows(InputError):
    """Some rows of a table cannot be used."""

    faults: Sequence[tuple[int, str, str]] = ()
    """Every line, column and complaint, even where the message is cut short."""


@dataclass
class Faults:
    """The faults of a table, whose rows are on these `lines`."""

    lines: Integers
    rows: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    """The rows that have each fault, by column and complaint."""
    examples: dict[tuple[str, str], str] = field(default_factory=dict)

    def add(self, rows: Sequence[int], column: str, complaint: str, example: str = "") -> None:
        """Record a fault of some rows. The `example` is the first such cell."""
        self.rows.setdefault((column, complaint), []).extend(rows)
        self.examples.setdefault((column, complaint), example)

    @property
    def bad(self) -> Flags:
        """Which rows have any fault."""
        found = np.zeros(len(self.lines), dtype=bool)
        for rows in self.rows.values():
            found[rows] = True
        return found

    def describe(self) -> Iterator[str]:
        """Yield a sentence for each column and complaint, in order of the first line that has it."""
        groups = sorted(self.rows.items(), key=lambda group: min(group[1]))
        for (column, complaint), rows in groups[:MOST_COMPLAINTS]:
            place = name_lines(self.lines[rows]) + (f", column {column}" if column else "")
            if example := self.examples[column, complaint][:LONGEST_EXAMPLE]:
                place += f" (first {example!r})" if len(rows) > 1 else f" ({example!r})"
            full_stop = "" if complaint.endswith((".", "?")) else "."
            yield f"{place}: {complaint}{full_stop}"
        if rest := [row for _, rows in groups[MOST_COMPLAINTS:] for row in rows]:
            yield f"{name_lines(self.lines[rest])}: {len(groups) - MOST_COMPLAINTS:,} more complaints."

    def refusal(self, opening: str, notes: Sequence[str]) -> BadRows:
        """Return the error that lists the faults, between an opening sentence and any notes that may explain them."""
        error = BadRows("\n".join([opening, *(f"  {each}" for each in self.describe()), *notes]))
        error.faults = sorted((line, *about) for about, rows in self.rows.items() for line in self.lines[rows].tolist())
        return error


def name_lines(lines: Integers) -> str:
    """Return words such as "lines 2-5, 9"."""
    lines = np.unique(lines)
    breaks = np.flatnonzero(np.diff(lines) > 1)
    firsts = lines[np.r_[0, breaks + 1]][:MOST_SPANS]
    lasts = lines[np.r_[breaks, -1]][:MOST_SPANS]
    spans = ", ".join(
        f"{first}-{last}" if last > first else f"{first}" for first, last in zip(firsts, lasts, strict=True)
    )
    n_more = int((lines > lasts[-1]).sum())
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {spans} and {n_more:,} more" if n_more else f"{noun} {spans}"
