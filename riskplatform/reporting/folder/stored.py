"""Opening a result folder again."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from riskplatform.errors import InputError, require_path, suggest
from riskplatform.frames import as_pandas
from riskplatform.reporting.folder import record
from riskplatform.reporting.folder.csv_files import read_csv
from riskplatform.reporting.model_points import POLICY_FILE
from riskplatform.studies import Study, load_study

if TYPE_CHECKING:
    import pandas as pd

STUDY = "study.toml"


class _Tables(Mapping[str, pl.DataFrame]):
    """A folder's tables by file name. Each is read only when it is asked for, since scenarios can be large."""

    def __init__(self, folder: Path, files: Mapping[str, Any]) -> None:
        self._folder = folder
        self._files = {name: entry for name, entry in files.items() if name.endswith((".csv", ".parquet"))}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._files:
            raise KeyError(f"{self._folder} has no table {name}. {suggest(name, self._files)}")
        path = self._folder / name
        entry = self._files[name]
        record.check_file(path, entry)
        if "columns" in entry:
            return read_csv(path, entry["columns"])
        with path.open("rb") as file:
            if path.suffix == ".parquet":
                return pl.read_parquet(file)
            return pl.read_csv(file, has_header=name in ("scenarios.csv", POLICY_FILE))  # the Academy's layout has none

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return repr(list(self))


@dataclass(frozen=True)
class StoredResults:
    """A result folder that `open_results` has checked.

    Attributes
    ----------
    folder
        Its full path.
    summary
        The fields of summary.json: the figures that `--json` prints, with the versions and the inputs' digests.
    tables
        Its CSV and Parquet files as polars DataFrames, by file name.
    settings
        The study as plain tables, which need none of its input files. It is empty for a replication.
    """

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    tables: Mapping[str, pl.DataFrame]
    settings: dict[str, Any] = field(repr=False)

    def table(self, name: str) -> "pd.DataFrame":
        """Return one of the `tables` as a pandas DataFrame.

        Parameters
        ----------
        name
            Its file's name, with or without the suffix, such as "results".
        """
        file_names = {Path(file_name).stem: file_name for file_name in self.tables}
        return as_pandas(self.tables[file_names.get(name, name)])

    @cached_property
    def study(self) -> Study:
        """The study, ready to run again. Its input files must still be there."""
        if not self.settings:
            raise InputError(f"{self.folder} holds a replication, which has no study.")
        return load_study(self.folder / STUDY)


def open_results(folder: str | Path) -> StoredResults:
    """Open a folder that a command or `write_report` wrote, after checking its summary, study and tables.

    Parameters
    ----------
    folder
        The result folder, which may have been moved, or written by an earlier release.

    Returns
    -------
    Its summary, its tables and its study.

    Raises
    ------
    InputError
        If it is not a result folder, or one of its files is missing or has changed.
    """
    require_path("folder", folder)
    folder = Path(folder).expanduser().absolute()
    summary = record.read_summary(folder)
    files = summary["files"]
    tables = _Tables(folder, files)
    for name, entry in files.items():
        if name in tables or name == STUDY:
            record.check_file(folder / name, entry)
    settings = tomllib.loads((folder / STUDY).read_text(encoding="utf-8")) if STUDY in files else {}
    return StoredResults(folder, summary, tables, settings)
