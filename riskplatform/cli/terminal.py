"""Paragraphs and tables, for a terminal of any width or for a log."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from riskplatform.cli.streams import encodable, printable

if TYPE_CHECKING:
    from riskplatform.reporting.table import Table

WIDTH = 100
LABEL_WIDTH = 10
"""A column of words may be folded down to this."""


class Screen:
    """Users' text is never read as markup or as control codes, and a character that the terminal lacks is no error."""

    def __init__(self, stderr: bool = False) -> None:
        from rich.console import Console

        self.console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
        self.console.width = min(self.console.width, WIDTH) if self.console.is_terminal else WIDTH

    def line(self, text: str, style: str | None = None) -> None:
        """Not wrapped, so that a path in it can be copied."""
        self.console.print(self._plain(text), style=style, soft_wrap=True)

    def title(self, text: str) -> None:
        self.console.print(self._plain(f"\n{text}\n"), style="bold")

    def comments(self, text: str) -> None:
        """Of TOML."""
        self.line("\n".join(f"# {line}" for line in textwrap.wrap(self._plain(text), WIDTH - 2)))

    def show(self, items: Iterable["str | Table"]) -> None:
        for item in items:
            if isinstance(item, str):
                self.console.print(self._plain(item))
            else:
                self._table(item)

    def _table(self, table: "Table") -> None:
        """A number is never folded or cut: columns that do not fit follow in another table, with the same labels."""
        from rich.text import Text

        header, rows = list(map(self._plain, table.header)), [list(map(self._plain, row)) for _, row in table.lines()]
        least, most = [], []
        for at, (title, *cells) in enumerate(zip(header, *rows, strict=True)):
            longest = max((Text(cell).cell_len for cell in cells), default=0)
            word = min(max(map(len, title.split()), default=1), 2 * LABEL_WIDTH)
            least.append(max(word, longest if at in table.numeric else min(longest, LABEL_WIDTH)))
            most.append(max(longest, least[-1]))
        n_labels = max(table.numeric.start, 1) if table.numeric else len(header)
        for columns in _parts(least, n_labels, self.console.width):
            widths = _shared_out(columns, least, most, list(map(len, header)), self.console.width)
            sides = [at in table.numeric for at in columns]
            self.line("")
            self.line(self._row([header[at] for at in columns], widths, sides), style="bold")
            self.line(("-" if self.console.options.ascii_only else "─") * _total(widths))
            for row in rows:
                self.line(self._row([row[at] for at in columns], widths, sides))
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


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)


def _parts(widths: Sequence[int], n_labels: int, room: int) -> Iterator[list[int]]:
    part = list(range(n_labels))
    for at in range(n_labels, len(widths)):
        if len(part) > n_labels and _total([widths[each] for each in (*part, at)]) > room:
            yield part
            part = list(range(n_labels))
        part.append(at)
    yield part


def _shared_out(columns: list[int], least: list[int], cells: list[int], titles: list[int], room: int) -> list[int]:
    """Spare room unfolds the cells, and then the titles, the narrowest first."""
    widths = {at: least[at] for at in columns}
    for wanted in (cells, titles):
        while _total(list(widths.values())) < room and (short := [at for at in columns if widths[at] < wanted[at]]):
            widths[min(short, key=widths.__getitem__)] += 1
    return list(widths.values())
