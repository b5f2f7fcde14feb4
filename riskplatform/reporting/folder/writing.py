"""Writing a result's folder."""

import importlib
import json
import platform
import re
import time
from pathlib import Path
from typing import Any

from polars.exceptions import PolarsError

import riskplatform
from riskplatform.config.relocation import SUMMARY, WRITTEN_TO
from riskplatform.replication import Replication
from riskplatform.reporting import inputs
from riskplatform.reporting.exports import export
from riskplatform.reporting.folder import places, record
from riskplatform.studies import Result


def write_report(result: Result | Replication, folder: str | Path, *, html: bool = True) -> Path:
    """Write a result's report, summary, tables and study into a new or empty folder, and return its path."""
    places.check_free(folder := Path(folder))
    places.require_at(folder, write_at_or_beside(result, folder, html))
    return folder


def write_at_or_beside(result: Result | Replication, folder: Path, html: bool) -> Path:
    """For a folder that was free when the work began. Returns where the results are."""
    start = time.perf_counter()

    def fill(draft: Path) -> None:
        try:
            columns = export(result, draft)
        except PolarsError as error:
            if not re.search("os error|transport error|underlying IO", str(error)):
                raise
            raise OSError(f"the disk may be full ({error})") from None  # polars hides the system's own error
        if html:
            from riskplatform.reporting.page import render  # matplotlib is slow to import

            (draft / "report.html").write_bytes(render(result).encode(errors="replace"))
        result.seconds["report"] = time.perf_counter() - start
        about_folder = {WRITTEN_TO: str(folder.resolve()), "files": record.contents(draft, columns)}
        summary = record.sealed(result.as_dict() | _provenance(result) | about_folder)
        (draft / SUMMARY).write_bytes(json.dumps(summary, indent=2, allow_nan=False).encode())

    return places.build(folder, fill)


def _provenance(result: Result | Replication) -> dict[str, Any]:
    runs: list[Result] = [result, *result.variants.values()] if isinstance(result, Result) else []
    libraries = {name: importlib.import_module(name).__version__ for name in ("numpy", "scipy", "numba", "polars")}
    return {
        "format_version": record.FORMAT_VERSION,
        "versions": {"riskplatform": riskplatform.__version__, "python": platform.python_version(), **libraries},
        "seed": result.study.simulation.seed if isinstance(result, Result) else None,
        "inputs": {path: digest for run in runs for path, digest in run.inputs.items()},
        "read": [each.as_dict() for each in inputs.readings(result)] if isinstance(result, Result) else [],
    }
