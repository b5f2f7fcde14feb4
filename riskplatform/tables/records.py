"""Named columns of a large table as text, numbers and rates. A bad cell becomes a fault, and reading goes on."""

import re
from collections.abc import Container, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.cells import column_name, is_total
from riskplatform.tables.columns import Unit, passed_over, stated_unit
from riskplatform.tables.faults import Faults
from riskplatform.tables.frames import Frame
from riskplatform.tables.inforce import Texts
from riskplatform.tables.values import MISSING, NUMBER, ORNAMENTS, is_number

if TYPE_CHECKING:
    import polars as pl

BLANK = sorted(MISSING - {"#n/a", "nan"})
"""Those two come from failed formulas, and so cannot stand for a default."""
FORMULA = r"'*[=+\-@]"
"""How text opens if a spreadsheet would run it. One more apostrophe in front keeps it text."""


class Records:
    """Columns go by key, and `at` has the place of each. `labels` has those of text, with the words that each knows."""

    def __init__(
        self,
        path: Path,
        frame: Frame,
        at: Mapping[str, int],
        labels: Mapping[str, Container[str]],
        unit: Unit | None,
        prefix: str,
    ) -> None:
        self.path, self.header, self.at, self.unit, self.prefix = path, frame.header, dict(at), unit, prefix
        self._labels = {at[key]: words for key, words in labels.items() if key in at}
        self._stated_mark = frame.decimal_mark
        rows = range(len(frame.body))
        if (first := next((row for row in rows if not self._is_remark(frame.body.row(row))), None)) is None:
            raise InputError(f"{path} has a header, but no rows of data under it.")
        end = 1 + next(row for row in reversed(rows) if not self._is_remark(frame.body.row(row)))
        self.body, self.lines = frame.body[first:end], frame.lines[first:end]
        self.notes = [*frame.notes, *passed_over(path, [*frame.lines[:first], *frame.lines[end:]])]
        self.faults, self._faulted = Faults(self.lines), dict[str, Flags]()
        self._too_long = np.zeros(len(self), dtype=bool)
        for spare in self.body.get_columns()[len(self.header) :]:
            self._too_long |= (spare != "").to_numpy()
        if self._too_long.any():
            complaint = "there are more cells than columns. Quote any number with a comma"
            self.faults.add(np.flatnonzero(self._too_long).tolist(), "", complaint)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.at

    def _is_remark(self, row: tuple[str, ...]) -> bool:
        """Units, a footnote or a total, if it opens or closes the table."""
        if any(_word(row[at]) in words for at, words in self._labels.items()):
            return False
        return is_total(row) or not any(map(is_number, row))

    def name(self, key: str) -> str:
        return self.header[self.at[key]] if key in self else key

    def cells(self, key: str) -> "pl.Series":
        return self.body.to_series(self.at[key])

    def reject(self, rows: Flags, key: str, complaint: str) -> None:
        """Only a cell's first fault is kept, since the others follow from it."""
        faulted = self._faulted.setdefault(key, self._too_long.copy())
        if (new := np.flatnonzero(rows & ~faulted)).size:
            faulted[new] = True
            self.faults.add(
                new.tolist(), self.name(key), complaint, self.cells(key)[int(new[0])] if key in self else ""
            )

    def distinct(self, key: str) -> tuple[list[str], Integers]:
        """The different cells, in order of appearance, and each row's place among them."""
        found = self.cells(key).unique(maintain_order=True).to_list()
        return found, self.cells(key).replace_strict(found, range(len(found))).to_numpy()

    def blank(self, key: str) -> Flags:
        return self.cells(key).str.to_lowercase().is_in(BLANK).to_numpy()

    def texts(self, key: str) -> Texts:
        if key not in self:
            return np.full(len(self), "")
        return np.array(self.cells(key).str.replace(f"^'({FORMULA})", "$1").to_list(), dtype=str)

    def choices(self, key: str, meanings: Mapping[str, int], complaint: str, needed: bool = True) -> Floats:
        """What each cell means, whatever its case and punctuation, or NaN."""
        if key not in self:
            return np.full(len(self), np.nan)
        cells, inverse = self.distinct(key)
        found: Floats = np.array([meanings.get(_word(cell), np.nan) for cell in cells], dtype=float)[inverse]
        blank = np.isin([cell.lower() for cell in cells], BLANK)[inverse]
        self.reject(blank & needed, key, "the cell is empty")
        self.reject(np.isnan(found) & ~blank, key, complaint)
        return found

    def amounts(self, key: str, default: Floats | float = np.nan, needed: Flags | bool = True) -> Floats:
        """Numbers of at least 0, and NaN for a fault. `default` stands for an absent column, and for an empty cell
        that is not `needed`."""
        if key not in self:
            return np.full(len(self), default)
        values, blank = self._numbers(key, needed)
        self.reject(self._signed(key), key, "this is a percentage, where an amount should be")
        return np.where(blank & np.logical_not(needed), default, values)

    def rates(self, key: str, most: float, default: float = 0.0, needed: Flags | bool = True) -> Floats:
        """As decimals. Unless something gives the unit, one above `most` is a fault, for it looks like a percentage."""
        if key not in self:
            return np.full(len(self), default)
        (values, blank), signed = self._numbers(key, needed), self._signed(key)
        scale = {"percent": 0.01, "decimal": 1.0, None: None}[self.unit]
        stated = stated_unit(self.name(key))
        scale = stated if stated and (scale is None or stated != 0.01) else scale
        values = values / np.where(signed, 100, round(1 / (scale or 1)))
        if scale is None:
            cure = f'Add a percent sign, or set {self.prefix}unit to "percent" or "decimal"'
            given, large = ~signed & (values > 0), ~signed & (values > most)
            doubtful = given if 2 * large.sum() > given.sum() else large  # in a column of percentages, 0.1 is one too
            self.reject(doubtful, key, f"the rate looks like a percentage. {cure}")
            self.reject(given & signed.any(), key, f"others have a percent sign. {cure}")
        self.reject(values >= 1, key, "the rate is 100% or more")
        return np.where(blank, default, values)

    def _signed(self, key: str) -> Flags:
        return self.cells(key).str.ends_with("%").to_numpy()

    def _numbers(self, key: str, needed: Flags | bool) -> tuple[Floats, Flags]:
        """The values, and which cells are empty."""
        cells, blank = self.cells(key), np.zeros(len(self), dtype=bool)
        values = cells.cast(float, strict=False).to_numpy()
        if self._mark != "." or not np.isfinite(values).all():
            values, blank = self._written_numbers(key), self.blank(key)
        self.reject(blank & needed, key, "the cell is empty. If it means nothing, write 0")
        self.reject(~blank & ~np.isfinite(values), key, "this is not a number like the rest of the file")
        self.reject(values < 0, key, "the number is negative")
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan), blank

    def _written_numbers(self, key: str) -> Floats:
        """Under the file's decimal mark, unless this column plainly has the other."""
        point, comma = _readings(self.cells(key))
        either = np.isfinite(point) & np.isfinite(comma) & (point != comma)
        votes = {".": (np.isfinite(point) & np.isnan(comma)).sum(), ",": (np.isfinite(comma) & np.isnan(point)).sum()}
        mark = self._mark
        mostly_other = 2 * sum(votes.values()) >= (np.fmax(point, comma) > 0).sum()
        if mark is None or (mostly_other and not votes[mark] and not either.any()):
            mark = "," if votes[","] > votes["."] else "."
            if either.any() and votes[","] == votes["."]:
                row = int(either.argmax())
                raise InputError(
                    f"{self.path}, line {self.lines[row]}, column {self.name(key)}: {self.cells(key)[row]!r} could be "
                    f"{point[row]:g} or {comma[row]:g}. "
                    "Save the file with commas between columns and no thousands separators."
                )
        return point if mark == "." else comma

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of most cells that can have only one, in a sample of the rows."""
        import polars as pl  # slow to import

        sample = self.body.gather_every(1 + len(self) // 1000)
        point, comma = _readings(pl.concat([sample.to_series(at) for at in self.at.values() if at not in self._labels]))
        lead = np.isfinite(point).sum() - np.isfinite(comma).sum()
        return "." if lead > 0 else "," if lead < 0 else self._stated_mark


def _word(cell: str) -> str:
    return column_name(re.sub(r"[.,]0+$", "", cell)).replace(" ", "")


def _readings(cells: "pl.Series") -> tuple[Floats, Floats]:
    """With a decimal point and with a decimal comma, and NaN where a cell does not fit."""
    bare = (
        cells.str.normalize("NFKC").str.replace_all(ORNAMENTS.pattern, "").str.replace("−", "-").str.strip_suffix("%")
    )
    bare = bare.str.replace(r"^\((.*)\)$", "-$1")
    point, comma = (
        np.where(
            bare.str.contains(f"^(?:{NUMBER[mark].pattern})$").to_numpy(),
            bare.str.replace_all(group, "", literal=True).str.replace(",", ".").cast(float, strict=False).to_numpy(),
            np.nan,
        )
        for mark, group in (".,", ",.")
    )
    return point, comma
