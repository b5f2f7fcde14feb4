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
from itertools import product
from pathlib import Path
from typing import Any

import tomli_w

import riskplatform
from riskplatform.errors import InputError
from riskplatform.replication import Replication
from riskplatform.studies import HedgeResult, Result, ValueResult
from riskplatform.surface import WithdrawalMap

FORMAT_VERSION = 1


def write_report(result: Result | Replication, folder: str | Path, *, html: bool = True) -> Path:
    """Write a result's report, summary, tables and study into a new or empty folder, and return its path."""
    folder, start = Path(folder), time.perf_counter()
    check_free(folder)
    with _staged(folder) as draft:
        _write_csv(draft / "results.csv", result.rows())
        if isinstance(result, Result):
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
    study = (result.as_written or result.study).as_table()
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    if result.variants:
        rows = [{"variant": name, **row} for name, each in result.variants.items() for row in each.rows()]
        _write_csv(folder / "variants.csv", rows)
    if isinstance(result, HedgeResult):
        by_year = {name: {"share": found.by_year} for name, found in result.surrenders.items()}
        _write_years(folder / "surrenders.csv", by_year)
        by_year = {name: dict(found.by_year) for name, found in result.cash_flows.items()}
        for name, emptied in result.emptied.items():
            by_year[name]["emptied"] = emptied.by_year
        _write_years(folder / "cash_flows.csv", by_year)
        if result.audit:
            _write_csv(folder / "audit.csv", [point.figures() for point in result.audit])
        with (folder / "paths.parquet").open("wb") as file:
            result.path_table().write_parquet(file)
    elif isinstance(result, ValueResult):
        if found := result.withdrawal_map:
            _write_map(folder / "withdrawal_map.csv", found)
        if (region := result.surrender_region) and not region.is_empty:
            rows = [
                {"time": time, "account_from": low, "account_to": None if math.isinf(high) else high}
                for time in region.times.tolist()
                for low, high in region.intervals(time)
            ]
            _write_csv(folder / "surrender_region.csv", rows)


def _write_years(path: Path, by_behaviour: dict[str, dict[str, list[float]]]) -> None:
    rows = [
        {"behaviour": name, "year": year + 1, **dict(zip(columns, figures, strict=True))}
        for name, columns in by_behaviour.items()
        for year, figures in enumerate(zip(*columns.values(), strict=True))
    ]
    _write_csv(path, rows)


def _write_map(path: Path, found: WithdrawalMap) -> None:
    points = product(found.times.tolist(), found.bases.tolist(), found.accounts.tolist())
    rows = [
        {"time": time, "benefit_base": base, "account": account, "amount": amount}
        for (time, base, account), amount in zip(points, found.amounts.ravel().tolist(), strict=True)
    ]
    _write_csv(path, rows)


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    def inert(cell: object) -> object:
        """A spreadsheet would run text that opens like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(inert, row.values()) for row in rows)])


def _provenance(result: Result | Replication) -> dict[str, Any]:
    worlds = [each.study.real_world for each in result.compared.values()] if isinstance(result, Result) else []
    files = [value for world in worlds for _, value in world if isinstance(value, Path) and value.is_file()]
    return {
        "format_version": FORMAT_VERSION,
        "versions": {"riskplatform": riskplatform.__version__, "numpy": version("numpy"), "numba": version("numba")},
        "inputs": {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files},
    }
