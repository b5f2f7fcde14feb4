"""The published numbers, and the studies behind them. They are data in `papers/`, and nothing else reads them."""

import tomllib
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from riskplatform.errors import InputError, suggest
from riskplatform.parameters import Parameters

FOLDER = Path(__file__).parent / "papers"

Changes = dict[str, Any]
"""Dotted study keys and their values. `label` names a row or a column, `take` and `scale` replace the
table's, and `cubic_fee` is the level of `measures.cubic_fee`."""


class Recipe(Parameters):
    """The studies behind a table or a figure.

    Each row crossed with each column is one study: the paper's, with `set` and then their own changes applied.
    """

    name: str
    caption: str
    set: Changes = Field(default_factory=dict)
    rows: list[Changes] = Field(default_factory=lambda: [Changes()])
    columns: list[Changes] = Field(default_factory=lambda: [Changes()])
    take: str
    """The measure to take from each study: a name in `measures.MEASURES`, followed by any arguments."""
    note: str = ""
    """Why the paper differs, or what was changed to compare with it."""


class PublishedTable(Recipe):
    """A paper's table, with its `published` numbers by row and column."""

    published: list[list[float]]
    scale: float = 1
    """Our figure is multiplied by this, which is 100 where the paper prints percentages."""
    agrees_within: float
    """The gap beyond which the two differ, allowing for the paper's rounding and the error of its method."""


class PublishedFigure(Recipe):
    """A paper's figure, with a panel for each row and a line for each column.

    A curve takes its measure at the `values` of the key `across`.
    """

    kind: Literal["boundary", "region", "curve"]
    take: str = "value"
    across: str = ""
    values: list[float] = Field(default_factory=list)


class Paper(Parameters):
    """One paper's base study, and the tables and figures that vary it."""

    title: str
    study: dict[str, Any]
    tables: list[PublishedTable]
    figures: list[PublishedFigure] = Field(default_factory=list)


def list_papers() -> list[str]:
    """Return the names of the papers that can be replicated."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def load_paper(name: str) -> Paper:
    """Read a paper's data, and refuse a name that is not among `list_papers`."""
    if name not in list_papers():
        raise InputError(f"{name} is not a paper that can be replicated. {suggest(name, list_papers())}")
    return Paper(**tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8")))
