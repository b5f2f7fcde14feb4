"""Writing a result's folder."""

import importlib
import json
import platform
import re
import time
from pathlib import Path
from typing import Any

import polars as pl
from polars.exceptions import PolarsError

import riskplatform
from riskplatform.config.relocation import SUMMARY, WRITTEN_TO
from riskplatform.errors import require_path
from riskplatform.replication import Replication
from riskplatform.reporting.folder import places, record
from riskplatform.reporting.folder.csv_files import as_frame, write_csv
from riskplatform.reporting.jobs import report_for
from riskplatform.reporting.jobs.base import Report
from riskplatform.studies import Result


def write_report(result: Result | Replication, folder: str | Path, *, html: bool = True) -> Path:
    """Write a result's report, summary, tables and study into a folder, which appears whole or not at all.

    Parameters
    ----------
    result
        What any job returned.
    folder
        A folder that is new or empty. Results are never overwritten.
    html
        Whether to write report.html, whose figures take most of the time.

    Returns
    -------
    The folder's path, which `open_results` opens again.
    """
    require_path("folder", folder)
    folder = Path(folder)
    places.check_free(folder)
    written = write_at_or_beside(result, folder, html)
    places.require_at(folder, written)
    return folder


def write_at_or_beside(result: Result | Replication, folder: Path, html: bool, workers: int | None = 1) -> Path:
    """Write to a folder that was free when the work began, or beside it if it is now taken, and return where."""
    start = time.perf_counter()
    report = report_for(result)

    def fill(draft: Path) -> None:
        try:
            column_types = export(report, draft)
        except PolarsError as error:
            if not re.search("os error|transport error|underlying IO", str(error)):
                raise
            raise OSError(f"the disk may be full ({error})") from None  # polars hides the system's own error
        if html:
            from riskplatform.reporting.page import render  # matplotlib is slow to import

            (draft / "report.html").write_bytes(render(result, workers).encode(errors="replace"))
        result.seconds["report"] = time.perf_counter() - start
        about_folder = {WRITTEN_TO: str(folder.resolve()), "files": record.contents(draft, column_types)}
        summary = record.sealed(result.as_dict() | _versions() | report.provenance() | about_folder)
        (draft / SUMMARY).write_bytes(json.dumps(summary, indent=2, allow_nan=False).encode())

    return places.build(folder, fill)


def export(report: Report[Any], folder: Path) -> dict[str, dict[str, str]]:
    """Write all but the page and the summary, and return the types of each CSV file's columns."""
    column_types = {}
    for name, contents in report.data_files():
        table = contents if isinstance(contents, pl.DataFrame) else as_frame(contents)
        if name.endswith(".parquet"):
            with (folder / name).open("wb") as file:
                table.write_parquet(file)
        elif table.height:
            column_types[name] = write_csv(table, folder / name)
    report.write_other_files(folder)
    return column_types


def _versions() -> dict[str, Any]:
    libraries = {name: importlib.import_module(name).__version__ for name in ("numpy", "scipy", "numba", "polars")}
    return {
        "format_version": record.FORMAT_VERSION,
        "versions": {"riskplatform": riskplatform.__version__, "python": platform.python_version(), **libraries},
    }
