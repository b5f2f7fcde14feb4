"""A study's settings, as a small table in plain words for each of its tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from riskplatform.behaviour import Shock
from riskplatform.config.changes import TAGS
from riskplatform.hedging import Unhedged
from riskplatform.parameters import Labelled, Parameters, is_named_in_studies, plain
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.keys import TABLE_TITLES, key_words, own_words, value_in_words
from riskplatform.reporting.words.names import capitalised, is_custom
from riskplatform.studies import Study

VALUATION_TABLES = ("contract", "block", "market", "valuation", "behaviours", "variants")
SIMULATION_TABLES = ("contract", "contracts", *VALUATION_TABLES[1:], "strategies", "real_world", "simulation")
_ALWAYS_LISTED = (*TAGS, "edition", "allowed")
_PRESCRIBED = ("solvency2", "vm21")
"""These tables hold a regulation's many constants, so they list only their edition and the study's changes to it."""


class Settings(NamedTuple):
    """One table of a study."""

    title: str
    key: str
    """Its name in a study file."""
    rows: list[tuple[str, str]]


def assumptions(study: Study, names: Sequence[str]) -> list[Settings]:
    """Return the settings of the named tables of a study, and of each table within those.

    A key that was left to a default which switches it off, such as a roll-up of zero, is not listed.
    """
    found = [settings for name in names for settings in _within(getattr(study, name), name, name, "")]
    return [settings for settings in found if settings.rows]


def as_one_table(tables: Sequence[Settings]) -> Table:
    rows = [(table.title, *row) for table in tables for row in table.rows]
    return Table(("Table", "Assumption", "Value"), rows, range(0), grouped=True)


def _within(value: object, kind: str, key: str, parent: str) -> Iterator[Settings]:
    """Yield the settings of a key's value, if that is a table or several tables by name."""
    words = TABLE_TITLES.get(kind, kind.replace("_", " "))
    title = f"{parent}: {words}" if parent else capitalised(words)
    if isinstance(value, Parameters):
        yield from _settings(value, kind, key, title)
    elif isinstance(value, Mapping):
        for name, table in value.items():
            if isinstance(table, Parameters):
                yield from _settings(table, kind, f"{key}.{name}", f"{title} “{name}”")
            else:
                yield Settings(f"{title} “{name}”", f"{key}.{name}", list(_changes(table)))


def _settings(table: Parameters, kind: str, key: str, title: str) -> Iterator[Settings]:
    saved = table.as_table()
    given = table.given_values()
    rows = [("Python class", type(table).__name__)] if is_custom(table) else []
    nested: list[Settings] = []
    for name, value in sorted(table, key=lambda item: item[0] not in TAGS):
        if value is None or name not in saved or (isinstance(table, Unhedged) and name not in (*TAGS, "label")):
            continue
        if _holds_tables(value):
            nested += _within(value, name, f"{key}.{name}", title)
        elif name in given or name in _ALWAYS_LISTED or not (kind in _PRESCRIBED or _is_off(table, name, value)):
            words = own_words(name) if _is_users_key(table, name) else key_words(kind, name)
            rows.append((words.title, value_in_words(plain(value), words.unit)))
    yield Settings(title, key, rows)
    yield from nested


def _is_users_key(table: Parameters, name: str) -> bool:
    """A key that a user's class adds may mean anything, whatever its name means in our tables."""
    ours = (kind for kind in type(table).__mro__ if is_named_in_studies(kind) or Labelled in kind.__bases__)
    return is_custom(table) and not any(name in kind.fields_by_key() for kind in ours if issubclass(kind, Parameters))


def _holds_tables(value: object) -> bool:
    items = value.values() if isinstance(value, Mapping) else [value]
    return any(isinstance(item, Parameters) for item in items)


def _is_off(table: Parameters, name: str, value: object) -> bool:
    """Return whether a default does nothing: it is zero, false or empty, a multiple of one, or for something unused."""
    if name == "slope":
        return not getattr(table, "dynamic", False)
    if name == "audit_inner_paths":
        return not getattr(table, "audit_paths", 0)
    if not isinstance(value, int | float | tuple | dict):
        return False
    is_multiple = isinstance(table, Shock) or name.endswith("multiplier")
    return not value or (is_multiple and value == 1)


def _changes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each key that a variant changes, in full, with its new value."""
    for key, value in plain(table).items():
        if isinstance(value, Mapping):
            yield from _changes(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value_in_words(value, "")
