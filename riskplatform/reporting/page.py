"""One self-contained HTML page for a result."""

import base64
import re
import uuid
from collections.abc import Callable
from contextvars import ContextVar
from datetime import date
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

import riskplatform
from riskplatform.parallel import in_forks
from riskplatform.replication import Replication
from riskplatform.reporting.figures.style import as_svg
from riskplatform.reporting.jobs import report_for
from riskplatform.reporting.numbers import error_size
from riskplatform.studies import Result

_OPTIONAL_PARTS: dict[str, Any] = dict.fromkeys(
    (
        "warnings",
        "caveats",
        "variants",
        "sweep",
        "by_product",
        "model_points",
        "inputs",
        "descriptions",
        "make_up",
        "valuation_date",
    ),
    (),
)


def render(result: Result | Replication, workers: int | None = 1) -> str:
    """Return the HTML of a result's report, with its figures inside it.

    Where forking is allowed, the figures are drawn by so many `workers`, or with None by one on each core. So a
    function that draws a figure must not call polars, and nothing that it stores is kept.
    """
    report = report_for(result)
    figures = _Figures()
    token = _PAGE_FIGURES.set(figures)
    html = TEMPLATES.get_template(report.template).render(
        _OPTIONAL_PARTS | report.page(),
        opening=report.first_screen(),
        chart=report.chart(),
        further_findings=report.further_findings(),
        version=riskplatform.__version__,
        today=date.today(),
    )
    _PAGE_FIGURES.reset(token)  # or the figures would keep the result alive
    return figures.drawn_into(_with_contents(html), workers)


def _with_contents(html: str) -> str:
    """Give each section an anchor, and list them all in the page's empty `nav`. A user's text can hold neither tag."""
    links: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        anchor = f"section-{len(links) + 1}"
        links.append(f'<li><a href="#{anchor}">{heading[1]}</a></li>')
        return f'<h2 id="{anchor}">{heading[1]}</h2>'

    html = re.sub(r"<h2>(.*?)</h2>", anchored, html, flags=re.DOTALL)
    return html.replace("<nav></nav>", f"<nav><b>Contents</b><ol>{''.join(links)}</ol></nav>")


class _Figures:
    """The figures that a template asks for. They are drawn after it is filled, so that they can share the cores."""

    def __init__(self) -> None:
        self._draws: list[Callable[[], Figure]] = []
        self._mark = f"figure-{uuid.uuid4().hex}"
        """It holds each figure's place. It is random, so that no text of a user's can be taken for it."""

    def place(self, draw: Callable[[], Figure]) -> str:
        self._draws.append(draw)
        return f"{self._mark}-{len(self._draws) - 1}"

    def drawn_into(self, html: str, workers: int | None) -> str:
        drawn = in_forks(as_svg, self._draws, workers)
        urls = [f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for svg in drawn]
        return re.sub(rf"{self._mark}-(\d+)", lambda place: urls[int(place[1])], html)


_PAGE_FIGURES: ContextVar[_Figures] = ContextVar("page_figures")
"""Those of the page that is being filled. A macro that another template imports cannot see that page's variables."""

TEMPLATES = Environment(
    loader=PackageLoader("riskplatform.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(error_size=error_size, as_data_url=lambda draw: _PAGE_FIGURES.get().place(draw))
