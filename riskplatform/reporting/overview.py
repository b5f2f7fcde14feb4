"""A report's first screen, for a notebook or any other caller that does not want the whole page."""

from typing import TYPE_CHECKING

from riskplatform.replication import Replication
from riskplatform.reporting.jobs import report_for
from riskplatform.reporting.opening import FirstScreen
from riskplatform.studies import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def first_screen(result: Result | Replication) -> FirstScreen:
    """Return the title, the tiles, the finding and the main caveat of any job's result. Nothing is drawn."""
    return report_for(result).first_screen()


def main_chart(result: Result | Replication) -> "Figure":
    """Return the main chart of any job's result, under its title. The figure is not registered with pyplot."""
    from riskplatform.reporting.figures.style import as_figure

    chart = report_for(result).chart()

    def titled() -> "Figure":
        figure = chart.draw()
        figure.axes[0].set_title(chart.title)
        return figure

    return as_figure(titled)
