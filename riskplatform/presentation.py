"""How a result shows itself in a notebook or at a prompt.

Reports are built on results, so a result may not import its report. It asks for a `Presenter` instead, and the package
says on import where those come from.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Presenter(Protocol):
    """The views of one result."""

    def figure(self) -> "Figure": ...

    def tables(self) -> "dict[str, pd.DataFrame]": ...

    def text(self) -> str: ...

    def html(self) -> str: ...


_make_presenter: Callable[[Any], Presenter]


def provide(make_presenter: Callable[[Any], Presenter]) -> None:
    """Set the function that returns the presenter of a result."""
    global _make_presenter
    _make_presenter = make_presenter


class Presented:
    """A result that has a chart, tables and a display, all of which are those of its report.

    A subclass that is a dataclass needs `repr=False`, or it would lose the display.
    """

    summary_caption: ClassVar[str] = ""
    """What a reader must know to read the table that is displayed."""

    def plot(self) -> "Figure":
        """Draw the main chart of this result's report.

        Returns
        -------
        A matplotlib figure. A notebook shows it, its `savefig` writes it to a file, and its `axes` can be changed.
        """
        return _make_presenter(self).figure()

    @property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """The tables of this result's folder as pandas DataFrames, by their file names without the suffix."""
        return _make_presenter(self).tables()

    def __repr__(self) -> str:
        return _make_presenter(self).text()

    def _repr_html_(self) -> str:
        return _make_presenter(self).html()
