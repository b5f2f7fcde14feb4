"""One self-contained HTML page for a result."""

from datetime import date

from jinja2 import Environment, PackageLoader, StrictUndefined

import riskplatform
from riskplatform.replication import Replication
from riskplatform.reporting import inputs
from riskplatform.reporting.contents import contents
from riskplatform.reporting.numbers import error_size
from riskplatform.studies import Result

_TEMPLATES = Environment(
    loader=PackageLoader("riskplatform.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["error_size"] = error_size


def render(result: Result | Replication) -> str:
    template, content = contents(result)
    content["inputs"] = inputs.for_page(result) if isinstance(result, Result) else []
    return _TEMPLATES.get_template(template).render(version=riskplatform.__version__, today=date.today(), **content)
