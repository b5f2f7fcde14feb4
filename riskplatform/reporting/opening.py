"""The parts of a report's first screen."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tile(NamedTuple):
    """One key figure, as text.

    Attributes
    ----------
    label
        What it is, such as "Mean P&L, hedged".
    value
        The figure, with its unit.
    note
        What to compare it with, or nothing.
    """

    label: str
    value: str
    note: str = ""


class Chart(NamedTuple):
    """A report's main chart. matplotlib is slow to import, so it is drawn only when `draw` is called."""

    draw: Callable[[], "Figure"]
    title: str
    caption: str


class FirstScreen(NamedTuple):
    """The text with which a report opens. It holds users' own words, so escape it before putting it in HTML.

    Attributes
    ----------
    title
        The study's title.
    tiles
        A few key figures.
    finding
        A paragraph in plain English.
    caveat
        The simplification that is most likely to change a decision.
    """

    title: str
    tiles: tuple[Tile, ...]
    finding: str
    caveat: str
