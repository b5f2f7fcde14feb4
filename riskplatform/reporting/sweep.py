"""The parts of a sweep's table and finding that do not depend on the job."""

from collections.abc import Callable, Sequence

from riskplatform.reporting.numbers import setting
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.keys import KeyWords, key_words, value_in_words
from riskplatform.studies import Sweep
from riskplatform.studies.sweep import Record


def short_keys(keys: Sequence[str]) -> list[str]:
    """Return the last two parts of each dotted key, or the whole keys if those parts do not tell them apart."""
    short = [".".join(key.split(".")[-2:]) for key in keys]
    return short if len(set(short)) == len(keys) else list(keys)


def point_in_words(keys: Sequence[str], point: Record) -> str:
    """Say what a sweep's keys are set to at one of its points, as in "the hedge ratio at 90%"."""
    words = [_words_of(key) for key in keys]
    are_distinct = len({each.title for each in words}) == len(keys)
    names = [f"the {each.title[0].lower()}{each.title[1:]}" for each in words] if are_distinct else short_keys(keys)
    values = [value_in_words(point[key], each.unit) for key, each in zip(keys, words, strict=True)]
    return " and ".join(f"{name} at {value}" for name, value in zip(names, values, strict=True))


def _words_of(key: str) -> KeyWords:
    """A key of a table that the user named, such as strategies.mine.band, has the words of that kind of table."""
    *tables, last = key.split(".")
    is_named = len(tables) > 1 and tables[-2] in ("strategies", "behaviours", "instruments", "funds")
    return key_words(tables[-2] if is_named else tables[-1], last)


def extremes(
    sweep: Sweep | None, rows: Sequence[Record], measure: str, words: str, show: Callable[[float], str]
) -> list[str]:
    """Say where in a sweep a figure is lowest and highest, if it changes along these rows."""
    known = [row for row in rows if row[measure] is not None]
    if sweep is None or len({row[measure] for row in known}) < 2:
        return []
    lowest, *_, highest = sorted(known, key=lambda row: row[measure])
    return [
        f"In the sweep, {words} runs from {show(lowest[measure])}, with {point_in_words(sweep.keys, lowest)}, "
        f"to {show(highest[measure])}, with {point_in_words(sweep.keys, highest)}."
    ]


def table_of_points(sweep: Sweep | None, titles: Sequence[str], cells: Callable[[Record], Sequence[str]]) -> Table:
    """Return a row for each point of a sweep: the values of its keys, and then the `cells` of its figures."""
    assert sweep is not None
    header = (*short_keys(sweep.keys), *titles)
    rows = [(*(setting(point[key]) for key in sweep.keys), *cells(point)) for point in sweep.rows]
    return Table(header, rows, range(1, len(header)), grouped=len(sweep.keys) > 1)
