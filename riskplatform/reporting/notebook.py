"""A result's report, as a notebook or a prompt shows it: its first screen, its main chart and its tables."""

import io
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import polars as pl

from riskplatform.frames import as_pandas
from riskplatform.replication import Replication
from riskplatform.reporting.folder.csv_files import as_frame
from riskplatform.reporting.jobs import report_for
from riskplatform.reporting.jobs.base import StudyReport
from riskplatform.studies import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEXT_WIDTH = 100
MOST_ROWS = 24
"""A longer table is shown by its first and last rows. The usual shocks of a stress test are fewer than this."""


class ReportPresenter:
    """The views of a result that `Presented` offers, each taken from its report."""

    def __init__(self, result: Result | Replication) -> None:
        self._result = result
        self._report = report_for(result)

    def figure(self) -> "Figure":
        from riskplatform.reporting.figures.style import as_figure  # matplotlib is slow to import

        chart = self._report.chart()

        def titled() -> "Figure":
            drawn = chart.draw()
            drawn.axes[0].set_title(chart.title)
            return drawn

        figure = as_figure(titled)
        # A notebook shows matplotlib's figures only once pyplot has been used, but it always asks for this method.
        figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
        return figure

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for file_name, contents in self._report.data_files():
            table = contents if isinstance(contents, pl.DataFrame) else as_frame(contents)
            if table.height:
                tables[Path(file_name).stem] = as_pandas(table)
        return tables

    def text(self) -> str:
        opening = self._report.first_screen()
        tiles = [f"  {tile.label}: {tile.value}" + (f" ({tile.note})" if tile.note else "") for tile in opening.tiles]
        notes = [textwrap.fill(note, TEXT_WIDTH) for note in self._notes()]
        table = self._result.summary().to_string(line_width=TEXT_WIDTH, **_TABLE_STYLE)
        table = "\n".join(filter(None, [self._result.summary_caption, table]))
        return "\n\n".join([opening.title, "\n".join(tiles), textwrap.fill(opening.finding, TEXT_WIDTH), table, *notes])

    def html(self) -> str:
        from riskplatform.reporting.page import TEMPLATES

        table = self._result.summary().to_html(border=0, escape=True, **_TABLE_STYLE)
        template = TEMPLATES.get_template("notebook.html")
        caption = self._result.summary_caption
        return template.render(opening=self._report.first_screen(), caption=caption, table=table, notes=self._notes())

    def _notes(self) -> list[str]:
        """Return all that belongs beside the figures, with the main caveat first."""
        report = self._report
        caveats = [report.main_caveat]
        warnings: tuple[str, ...] = ()
        if isinstance(report, StudyReport):
            caveats += report.caveats
            warnings = report.result.warnings
        return [*(f"Note: {caveat}" for caveat in dict.fromkeys(caveats)), *(f"Warning: {text}" for text in warnings)]


def _readable(figure: float) -> str:
    """Return a figure to four digits, or to whole units if it has more."""
    return f"{figure:,.0f}" if abs(figure) >= 1000 else f"{figure:.4g}"


_TABLE_STYLE: dict[str, Any] = {"float_format": _readable, "na_rep": "", "max_rows": MOST_ROWS}


def _as_png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()
