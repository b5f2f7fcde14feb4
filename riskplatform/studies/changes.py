"""Copies of nested parameters with some keys changed."""

from collections.abc import Mapping
from typing import Any

from riskplatform.errors import InputError, suggest
from riskplatform.parameters import Parameters

TAGS = ("model", "rider", "kind", "generator")
"""The keys that pick a table's class."""


def overlaid(table: Any, changes: Any) -> Any:
    """What validates into `table` with nested `changes` laid over it. Changing a table's class replaces it whole."""
    if not isinstance(changes, Mapping) or not isinstance(table, Parameters | dict):
        return changes
    given = dict(table)
    if isinstance(table, Parameters):
        if any(changes.get(tag, given[tag]) != given[tag] for tag in TAGS if tag in given):
            return changes
        given = {key: value for key, value in given.items() if key in table.model_fields_set or key in TAGS}
    return given | {key: overlaid(dict(table).get(key), change) for key, change in changes.items()}


def as_validated(table: Any, changes: Any) -> Any:
    """`changes` with the values that they took in `table`: a path, for one, is then a full one."""
    if not isinstance(changes, Mapping):
        return table
    return {key: as_validated(dict(table)[key], change) for key, change in changes.items()}


def with_key(table: Any, path: list[str], number: float, key: str) -> Any:
    """A copy of nested parameters with one number changed. A list's items are numbered from 0."""
    if not path:
        if isinstance(table, tuple):
            example = f"{key}.0.1" if table and isinstance(table[0], tuple) else f"{key}.0"
            raise InputError(f"{key} is a list, so it has no one fair value. Solve for one item, such as {example}.")
        if isinstance(table, bool) or not isinstance(table, int | float | None):
            raise InputError(f"{key} is not a number, so it cannot be solved for.")
        return number
    first, rest = path[0], path[1:]
    if isinstance(table, tuple) and first.isdigit() and int(first) < len(table):
        return tuple(with_key(item, rest, number, key) if at == int(first) else item for at, item in enumerate(table))
    known = type(table).model_fields if isinstance(table, Parameters) else {}
    if first not in known:
        raise InputError(
            f"{key} is named, but the study has no {first} there. {suggest(first, known) if known else ''}"
        )
    return table.replace(**{first: with_key(getattr(table, first), rest, number, key)})
