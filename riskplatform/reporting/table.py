"""A table of text, which the terminal and the report both show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from riskplatform.reporting.numbers import amount, amount_and_error
from riskplatform.risk import Estimate
from riskplatform.studies import Study


@dataclass(frozen=True)
class Table:
    """A header and rows of cells, already formatted."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    numeric: range
    """The columns that hold numbers."""
    grouped: bool = False
    """Consecutive rows with the same first cell form a group, which shows that cell once."""

    @property
    def wide(self) -> bool:
        """Whether the table fits a page only if each error goes under its figure."""
        return len(self.header) > 8 or any(
            sum(len(cell) for cell in row[self.numeric.start : self.numeric.stop]) > 80 for row in self.rows
        )

    @property
    def vast(self) -> bool:
        """Whether its figures need smaller type, even with the errors under them."""
        columns = [column for number, column in enumerate(zip(*self.rows, strict=True)) if number in self.numeric]
        return sum(max(len(cell.partition(" ± ")[0]) for cell in column) for column in columns) > 75

    def lines(self) -> Iterator[tuple[bool, tuple[str, ...]]]:
        """Yield whether each row opens a group, and its cells as they are shown."""
        for number, row in enumerate(self.rows):
            continues = self.grouped and number > 0 and row[0] == self.rows[number - 1][0]
            yield self.grouped and not continues, ("", *row[1:]) if continues else row


class Rough(float):
    """A part or a difference of simulated figures, with no error of its own: theirs decide the digits shown."""

    error: float | None

    @classmethod
    def of(cls, value: float, error: float | None) -> "Rough":
        rough = cls(value)
        rough.error = error
        return rough

    @classmethod
    def gap(cls, first: Estimate, second: Estimate) -> "Rough":
        return cls.of(first.value - second.value, max(first.error or 0.0, second.error or 0.0))

    @property
    def estimate(self) -> Estimate:
        return Estimate(float(self), self.error)


AmountsRow = tuple[str | float | Estimate, ...]


class Amounts(NamedTuple):
    """A table of amounts after its labels, which a workbook keeps as numbers."""

    header: tuple[str, ...]
    rows: Sequence[AmountsRow]

    def as_text(self, study: Study) -> Table:
        """Return the table as text, in which an estimate is followed by its standard error."""

        def text(cell: str | float | Estimate) -> str:
            if isinstance(cell, Estimate):
                return amount_and_error(cell, study)
            return cell if isinstance(cell, str) else amount(cell.estimate if isinstance(cell, Rough) else cell, study)

        n_labels = sum(isinstance(cell, str) for cell in self.rows[0])
        rows = [tuple(map(text, row)) for row in self.rows]
        return Table(self.header, rows, range(n_labels, len(self.header)), grouped=n_labels > 1)
