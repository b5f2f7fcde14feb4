"""Where a table comes from: a file, a sheet of a workbook, or a DataFrame."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self, TypeAlias

from pydantic import PlainValidator, model_validator

from riskplatform.errors import InputError, described, suggest
from riskplatform.frames import FrameCopy, is_frame
from riskplatform.parameters import HERE, KeyProblem, Parameters, nested_values
from riskplatform.tables.parsing.reading import Reading

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

Readable: TypeAlias = "Source | str | PathLike[str] | FrameCopy | pd.DataFrame | pl.DataFrame"
"""What every reader takes."""


@dataclass(frozen=True)
class Source:
    """A file or a DataFrame, with the sheet that the user asked for.

    Parameters
    ----------
    file
        What holds the table.
    sheet
        For a workbook. By default, the reader takes the visible sheet that has its table.
    sheet_key
        What messages call the setting that names the sheet.
    """

    file: Path | FrameCopy
    sheet: str | None = None
    sheet_key: str = "sheet"

    @staticmethod
    def of(given: Readable, sheet: str | None = None, sheet_key: str = "sheet") -> "Source":
        """Return the source for a path or a DataFrame. One that is already a `Source` is kept as it is."""
        if isinstance(given, Source):
            return given
        if isinstance(given, str | PathLike):
            return Source(Path(given), sheet, sheet_key)
        if isinstance(given, FrameCopy):
            return Source(given, sheet, sheet_key)
        if is_frame(given):
            return Source(FrameCopy.of(given), sheet, sheet_key)
        raise InputError(f"A table is a file's path or a pandas or polars DataFrame, and not {type(given).__name__}.")

    def read_bytes(self) -> bytes:
        """Return the whole file, or refuse with the system's reason."""
        try:
            return self.file.read_bytes()
        except OSError as error:
            raise InputError(f"{self.file} cannot be read: {error.strerror}.") from None

    def __str__(self) -> str:
        return str(self.file)


def _sheet_names(given: object) -> str | dict[str, str] | None:
    """A name such as 2025 arrives from --set as a number."""

    def name(each: object) -> str:
        if isinstance(each, bool) or not isinstance(each, str | int):
            raise ValueError(f"is {described(each)}, but must be a sheet's name in quotes.")
        return str(each)

    if isinstance(given, dict):
        return {key: name(each) for key, each in given.items()}
    return None if given is None else name(given)


class ReadsFiles(Parameters):
    """The base of the tables of a study that name files.

    Parameters
    ----------
    sheet
        The sheet to read, if a file is a workbook. By default it is the one that has the table. With several files, it
        may give a sheet for each file's key, as in `{index = "SPX", vix = "VIX"}`.
    """

    sheet: Annotated[str | dict[str, str] | None, PlainValidator(_sheet_names)] = None
    _readings: tuple[Reading, ...] = ()

    @property
    def readings(self) -> tuple[Reading, ...]:
        """How the files that were read when the object was made were understood."""
        return self._readings

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        warnings = dict.fromkeys(warning for reading in self._readings for warning in reading.warnings)
        yield from (warning.replace(HERE, prefix) for warning in warnings)

    @model_validator(mode="after")
    def _sheet_has_a_file(self) -> Self:
        if self.sheet is None:
            return self
        files = self._files_by_key()
        if not files:
            raise KeyProblem("sheet", "is for a workbook, but no file is named. Leave it out.")
        if isinstance(self.sheet, dict) and (unknown := sorted(self.sheet.keys() - files.keys())):
            raise KeyProblem(f"sheet.{unknown[0]}", f"is not the key of a file. {suggest(unknown[0], files)}")
        return self

    def _files_by_key(self) -> dict[str, Path | FrameCopy]:
        found: dict[str, Path | FrameCopy] = {}
        for key, value in self:
            named = value if isinstance(value, dict) else {key: value}
            found |= {name: file for name, file in named.items() if isinstance(file, Path | FrameCopy)}
        return found

    def source(self, key: str, prefix: str = "") -> Source:
        """Return the file that `key` names, with its sheet. Messages put `prefix` before the names of keys."""
        files = self._files_by_key()
        sheet = self.sheet.get(key) if isinstance(self.sheet, dict) else self.sheet
        return Source(files[key], sheet, f"{prefix}sheet.{key}" if len(files) > 1 else f"{prefix}sheet")


def readings_in(table: Parameters) -> list[Reading]:
    """Return the readings of a table of a study, and of all those nested in it."""
    return [reading for each in nested_values(table) if isinstance(each, ReadsFiles) for reading in each.readings]
