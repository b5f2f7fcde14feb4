"""Paragraphs and tables, for a terminal of any width or for a log."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from riskplatform.cli.streams import encodable, printable

if TYPE_CHECKING:
    from riskplatform.reporting.table import Table

WIDTH = 100
"""Lines are no longer than this, even on a wide terminal or in a log."""
LABEL_WIDTH = 10
"""A column of words may be folded down to this."""


class Screen:
    """Standard output or error, for text that may hold a user's own words.

    Those are never read as markup or as control codes, and a character that the terminal lacks is no error.

    Parameters
    ----------
    stderr
        Whether to write to standard error.
    """

    def __init__(self, stderr: bool = False) -> None:
        from rich.console import Console

        self.console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
        self.console.width = min(self.console.width, WIDTH) if self.console.is_terminal else WIDTH

    def line(self, text: str, style: str | None = None) -> None:
        """Print a line without wrapping it, so that a path in it can be copied."""
        self.console.print(self._plain(text), style=style, soft_wrap=True)

    def title(self, text: str) -> None:
        """Print a heading."""
        self.console.print(self._plain(f"\n{text}\n"), style="bold")

    def comments(self, text: str) -> None:
        """Print a paragraph as TOML comments."""
        self.line("\n".join(f"# {line}" for line in textwrap.wrap(self._plain(text), WIDTH - 2)))

    def show(self, items: Iterable["str | Table"]) -> None:
        """Print paragraphs and tables, fitted to the width."""
        for item in items:
            if isinstance(item, str):
                self.console.print(self._plain(item))
            else:
                self._table(item)

    def _table(self, table: "Table") -> None:
        """A number is never folded or cut: columns that do not fit follow in another table, with the same labels."""
        header = [self._plain(title) for title in table.header]
        rows = [[self._plain(cell) for cell in row] for _, row in table.lines()]
        columns = [
            _measure(title, cells, is_numeric=number in table.numeric)
            for number, (title, *cells) in enumerate(zip(header, *rows, strict=True))
        ]
        n_labels = max(table.numeric.start, 1) if table.numeric else len(header)
        rule = "-" if self.console.options.ascii_only else "─"
        for shown in _split_to_fit(columns, n_labels, self.console.width):
            widths = _widths([columns[number] for number in shown], self.console.width)
            to_the_right = [number in table.numeric for number in shown]
            self.line("")
            self.line(self._row([header[number] for number in shown], widths, to_the_right), style="bold")
            self.line(rule * _total_width(widths))
            for row in rows:
                self.line(self._row([row[number] for number in shown], widths, to_the_right))
        self.line("")

    def _row(self, cells: list[str], widths: list[int], to_the_right: list[bool]) -> str:
        from rich.text import Text

        folded = [
            [line.plain for line in Text(cell).wrap(self.console, width, justify="right" if right else "left")]
            for cell, width, right in zip(cells, widths, to_the_right, strict=True)
        ]
        return "\n".join(
            "  ".join(part or " " * width for part, width in zip(line, widths, strict=True)).rstrip()
            for line in zip_longest(*folded)
        )

    def _plain(self, text: str) -> str:
        return encodable(printable(text), self.console.encoding)


class _Column(NamedTuple):
    """The widths that a column could use."""

    least: int
    for_its_cells: int
    for_its_title: int


def _measure(title: str, cells: list[str], is_numeric: bool) -> _Column:
    from rich.text import Text

    longest_cell = max((Text(cell).cell_len for cell in cells), default=0)
    longest_word = min(max(map(len, title.split()), default=1), 2 * LABEL_WIDTH)
    least = max(longest_word, longest_cell if is_numeric else min(longest_cell, LABEL_WIDTH))
    return _Column(least, max(longest_cell, least), len(title))


def _total_width(widths: Sequence[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)


def _split_to_fit(columns: Sequence[_Column], n_labels: int, room: int) -> Iterator[list[int]]:
    """Yield the numbers of the columns of each table that is needed. Each begins with the columns of labels."""
    shown = list(range(n_labels))
    for candidate in range(n_labels, len(columns)):
        if len(shown) > n_labels and _total_width([columns[number].least for number in (*shown, candidate)]) > room:
            yield shown
            shown = list(range(n_labels))
        shown.append(candidate)
    yield shown


def _widths(columns: Sequence[_Column], room: int) -> list[int]:
    """Share out the spare room, to unfold the cells and then the titles. The narrowest column gains first."""
    widths = [column.least for column in columns]
    for wanted in ([column.for_its_cells for column in columns], [column.for_its_title for column in columns]):
        while _total_width(widths) < room:
            too_narrow = [number for number, width in enumerate(widths) if width < wanted[number]]
            if not too_narrow:
                break
            widths[min(too_narrow, key=widths.__getitem__)] += 1
    return widths
