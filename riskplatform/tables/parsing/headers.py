"""Finding the wanted columns in a header, and understanding the rest of each one's words.

A header is a name, perhaps with qualifiers before it, after it or in brackets: "duration_mth", "Rider fee (% p.a.)".
Case, spaces and punctuation do not matter. No word is discarded. One that is not understood stops the header from
matching, or if it is in brackets is kept in `Column.unheeded`, and draws a warning when the column is read.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from riskplatform.errors import InputError, suggest
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.qualifiers import Aspect, Qualifier, parse_qualifiers, words

# The aspects that each kind of column can take.
TEXT = frozenset[Aspect]()
DATE = frozenset({Aspect.DATE_ORDER})
AMOUNT = frozenset({Aspect.SCALE, Aspect.TODAY})
RATE = frozenset({Aspect.SHARE_UNIT, Aspect.YEARLY, Aspect.TODAY})
TIME = frozenset({Aspect.TIME_UNIT})

_BRACKETS = re.compile(r"(?<=.)[(\[{](.*?)(?:[)\]}]|$)", re.DOTALL)
_ENDS_IN_PERCENT_SIGN = re.compile(r"([^\d\s]\s*|\s)%\s*$")
_LONGEST_HEADER = 120
"""In characters. A longer cell is a title or a note."""
_EXACT, _BUT_FOR_PUNCTUATION, _BUT_FOR_BRACKETS, _WITH_QUALIFIERS = range(4)
"""How closely a header fits a name, from best to worst."""


class Wanted(NamedTuple):
    """A column that a reader looks for."""

    names: Sequence[str]
    """The headers that it may have, the most preferred first."""
    aspects: frozenset[Aspect] = TEXT
    """Those that the reader applies, if the header has them."""
    literal: bool = False
    """The name says nothing about units, as that of a fund called "Russell 1000" does not."""


@dataclass(frozen=True)
class ParsedColumn:
    """A column that has been found, with what its header says about it."""

    key: str
    at: int
    header: str = ""
    qualifiers: Mapping[Aspect, Qualifier] = field(default_factory=dict)
    unheeded: str = ""
    """The header's words that were not understood, or that make no sense for this column."""

    @classmethod
    def under(cls, header: str, key: str, at: int, aspects: frozenset[Aspect]) -> "ParsedColumn":
        """Return a column that was chosen by its place or its contents, and not by its name."""
        outside, inside = _split(header)
        return _column(key, at, header, Wanted((), aspects), outside, inside)

    def power(self, aspect: Aspect) -> int:
        """Return the power of ten that the header gives as a scale or a unit, or 0."""
        return int(self.qualifiers[aspect].size) if aspect in self.qualifiers else 0


@lru_cache(maxsize=4096)
def compact(text: str) -> str:
    """Return text without case, spaces or punctuation, so that riderFee is Rider fee."""
    return "".join(words(text))


def find_columns(place: str, header: Sequence[str], wanted: Mapping[str, Wanted]) -> dict[str, ParsedColumn]:
    """Return the columns that a header has, by key.

    Each column serves one key. Closer fits are served first, so that "issue age" is not taken for "age" with a
    qualifier when both are wanted. Equally close ones are served in the order of the keys.
    """
    found: dict[str, ParsedColumn] = {}
    spelt = set[str]().union(*map(_spellings, header))
    for worst_fit in (_BUT_FOR_PUNCTUATION, _BUT_FOR_BRACKETS, _WITH_QUALIFIERS):
        for key, column in wanted.items():
            if key in found and worst_fit == _WITH_QUALIFIERS:
                continue
            taken = {each.at for other, each in found.items() if other != key}
            free = [(at, cell) for at, cell in enumerate(header) if at not in taken]
            for name in (name for name in column.names if compact(name) in spelt):
                fits = [fit for at, cell in free if (fit := _fit(key, at, cell, name, column)) and fit[0] <= worst_fit]
                if fits:
                    found[key] = _best(place, name, fits)
                    break
    return {key: found[key] for key in wanted if key in found}


def with_users_names(wanted: Mapping[str, Wanted], named: Mapping[str, str], key: str) -> dict[str, Wanted]:
    """Put the headers that the user has `named` under the setting `key` in place of the usual ones, and first."""
    if unknown := sorted(set(named) - set(wanted)):
        raise InputError(f"{key}.{unknown[0]} is not a column that can be named. {suggest(unknown[0], wanted)}")
    own = {name: wanted[name]._replace(names=(header, _BRACKETS.sub("", header))) for name, header in named.items()}
    return own | {name: column for name, column in wanted.items() if name not in own}


def with_units_row(header: Sequence[str], row: Sequence[str]) -> list[str] | None:
    """Return the header with the row under it added in brackets, if that row gives units and holds no data."""
    units = [cell for cell in row if cell]
    if len(row) > len(header) and any(row[len(header) :]):
        return None
    if any(is_number(cell) and re.search("[1-9]", cell) for cell in units):  # $000 is a unit
        return None
    understood = [cell for cell in units if words(cell) and not parse_qualifiers(words(cell), set(Aspect))[1]]
    if not understood or 2 * len(understood) < len(units):
        return None
    padded = [*row, *[""] * len(header)]
    return [
        f"{name} ({unit.strip('()[]')})" if name and unit else name for name, unit in zip(header, padded, strict=False)
    ]


def _best(place: str, name: str, fits: list[tuple[int, ParsedColumn]]) -> ParsedColumn:
    closest = min(closeness for closeness, _ in fits)
    tied = [column for closeness, column in fits if closeness == closest]
    if len(tied) > 1:
        raise InputError(f"{place} has two columns named {name!r}. Rename or remove one.")
    return tied[0]


def _fit(key: str, at: int, header: str, name: str, wanted: Wanted) -> tuple[int, ParsedColumn] | None:
    """Return how closely a header fits a name, and the column that it then is."""
    span = _spellings(header).get(compact(name))
    if span is None:
        return None
    outside, inside = _split(header)
    start, end = span
    if end > len(outside):  # the name takes in the brackets, as "age at issue" does "age (at issue)"
        closeness = _EXACT if header.lstrip("'").casefold() == name.casefold() else _BUT_FOR_PUNCTUATION
        if wanted.literal or not _BRACKETS.search(name):
            return closeness, _column(key, at, header, wanted, outside + inside, [])
        return closeness, _column(key, at, header, wanted, outside, inside)
    around = outside[:start] + outside[end:]
    if parse_qualifiers(around, wanted.aspects)[1]:
        return None
    column = _column(key, at, header, wanted, outside[start:end], around + inside)
    if column.unheeded and compact(column.unheeded) in map(compact, wanted.names):  # as in "age (x)"
        column = replace(column, unheeded="")
    if around or inside:
        return (_WITH_QUALIFIERS if around else _BUT_FOR_BRACKETS), column
    return (_EXACT if header.lstrip("'").casefold() == name.casefold() else _BUT_FOR_PUNCTUATION), column


def _column(key: str, at: int, header: str, wanted: Wanted, name: list[str], rest: list[str]) -> ParsedColumn:
    """A name can hold a unit too, as "days" does. Only the `rest` of the header must be understood."""
    if wanted.literal:  # it may still end in a bare percent sign, as "Bond %" does and "Equity 60%" does not
        name = ["percent"] if _ENDS_IN_PERCENT_SIGN.search(header) else []
    in_name = parse_qualifiers(name, wanted.aspects)[0]
    qualifiers, left_over = parse_qualifiers(rest, wanted.aspects)
    return ParsedColumn(key, at, header, in_name | qualifiers, " ".join(left_over))


def _split(header: str) -> tuple[list[str], list[str]]:
    """Return the words outside any brackets, and those inside."""
    return words(_BRACKETS.sub(" ", header)), words(" ".join(_BRACKETS.findall(header)))


@lru_cache(maxsize=4096)
def _spellings(header: str) -> dict[str, tuple[int, int]]:
    """Return each run of a header's words that could be its name, with where that starts and ends."""
    if len(header) > _LONGEST_HEADER:
        return {}
    outside, inside = _split(header)
    spans = [(start, end) for end in range(1, len(outside) + 1) for start in range(end)]
    found = {"".join(outside[start:end]): (start, end) for start, end in spans}
    return found | {compact(header): (0, len(outside + inside))} if inside else found
