"""The result folder. It appears whole or not at all, and never replaces another."""

import csv
import hashlib
import json
import math
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

import riskplatform
from riskplatform.errors import InputError
from riskplatform.studies import FairFeeResult, HedgeResult, Result, ValueResult

FORMAT_VERSION = 1


def write_report(result: Result, folder: str | Path, *, html: bool = True) -> Path:
    """Write a result's report, summary, tables and study into a new or empty folder, and return its path."""
    folder, start = Path(folder), time.perf_counter()
    check_free(folder)
    with _staged(folder) as draft:
        (draft / "study.toml").write_text(tomli_w.dumps(result.study.as_table()), encoding="utf-8")
        _write_tables(result, draft)
        if html:
            from riskplatform.reporting.page import render  # matplotlib is slow to import

            (draft / "report.html").write_text(render(result), encoding="utf-8")
        result.seconds["report"] = time.perf_counter() - start
        summary = {**result.as_dict(), **_provenance(result)}
        (draft / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False), encoding="utf-8")
    return folder


def new_folder(job: str) -> Path:
    """A name under reports/ that no other run will choose."""
    return Path("reports") / f"{job}-{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"


def check_free(folder: Path) -> None:
    """Refuse a folder that is taken or cannot be made. Call this before long work too."""
    try:
        target = folder.resolve()
        if target.exists() and (not target.is_dir() or any(target.iterdir()) or target == Path.cwd()):
            raise InputError(f"{folder} is already in use, and results are never overwritten. Choose a new folder.")
        probe = next(parent for parent in target.parents if parent.exists()) / f".probe-{uuid.uuid4().hex}"
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another folder.") from None


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    target = folder.resolve()
    draft = target.with_name(f".{target.name}-{uuid.uuid4().hex[:8]}.partial")
    try:
        draft.mkdir(parents=True)
        yield draft
        if target.is_dir():
            target.rmdir()  # fails if another run has filled it meanwhile, as the rename would
        draft.rename(target)
    except OSError as error:
        raise InputError(f"{folder} could not be written, and is unchanged: {error.strerror or error}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_tables(result: Result, folder: Path) -> None:
    if isinstance(result, HedgeResult):
        _write_csv(folder / "results.csv", result.rows())
        by_year = result.surrenders_by_year().items()
        rows = [
            {"behaviour": name, "year": year + 1, "share": share}
            for name, shares in by_year
            for year, share in enumerate(shares)
        ]
        _write_csv(folder / "surrenders.csv", rows)
        with (folder / "paths.parquet").open("wb") as file:
            result.path_table().write_parquet(file)
    elif isinstance(result, ValueResult):
        _write_csv(folder / "results.csv", [{k: v for k, v in result.figures().items() if not isinstance(v, list)}])
        if (region := result.surrender_region) and not region.is_empty:
            rows = [
                {"time": time, "account_from": low, "account_to": None if math.isinf(high) else high}
                for time in region.times.tolist()
                for low, high in region.intervals(time)
            ]
            _write_csv(folder / "surrender_region.csv", rows)
    elif isinstance(result, FairFeeResult):
        _write_csv(folder / "results.csv", [result.figures()])


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    def inert(cell: object) -> object:
        """A spreadsheet would run text that opens like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(inert, row.values()) for row in rows)])


def _provenance(result: Result) -> dict[str, Any]:
    files = [value for _, value in result.study.real_world if isinstance(value, Path) and value.is_file()]
    return {
        "format_version": FORMAT_VERSION,
        "versions": {"riskplatform": riskplatform.__version__, "numpy": version("numpy"), "numba": version("numba")},
        "inputs": {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files},
    }
