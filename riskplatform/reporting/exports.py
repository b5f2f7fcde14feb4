"""What each job puts into its folder, besides the report and the summary."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl
import tomli_w

from riskplatform.frames import FrameCopy
from riskplatform.parameters import Parameters
from riskplatform.replication import Replication
from riskplatform.reporting import inputs
from riskplatform.reporting.folder.csv_files import as_frame, write_csv
from riskplatform.studies import (
    BlockValueResult,
    CalibrationResult,
    CapitalResult,
    GenerateResult,
    HedgeResult,
    Result,
    StressResult,
    ValueResult,
)

Rows = Sequence[Mapping[str, Any]]
Tables = Iterator[tuple[str, Rows | pl.DataFrame]]


def export(result: Result | Replication, folder: Path) -> dict[str, dict[str, str]]:
    """Returns the columns' types, by CSV file. A table with no rows gets no file."""
    columns = {}
    for name, found in _tables(result):
        table = found if isinstance(found, pl.DataFrame) else as_frame(found)
        if name.endswith(".parquet"):
            with (folder / name).open("wb") as file:
                table.write_parquet(file)
        elif table.height:
            columns[name] = write_csv(table, folder / name)
    for name, study in _studies(result) if isinstance(result, Result) else ():
        (folder / name).write_bytes(tomli_w.dumps(study).encode(errors="replace"))
    for frame in _frames(result) if isinstance(result, Result) else ():
        (folder / frame.name).write_bytes(frame.parquet)
    if isinstance(result, CapitalResult):
        from riskplatform.reporting.workbook import write_workbook  # only this job needs it

        write_workbook(result, folder / "capital.xlsx")
    elif isinstance(result, GenerateResult):
        result.write_scenarios(folder)
    return columns


def _frames(result: Result) -> set[FrameCopy]:
    """Return the DataFrames that stood in for files. The saved studies name these copies, and so can be rerun."""
    tables: list[Parameters] = [result.as_written or result.study]
    if isinstance(result, CalibrationResult):
        tables.append(result.settings)
    return {frame for table in tables for frame in table.frames()}


def _studies(result: Result) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "study.toml", (study := (result.as_written or result.study).as_table())
    if isinstance(result, CalibrationResult) and result.backtest:
        yield "backtest.toml", result.backtest.as_table()
    elif isinstance(result, GenerateResult):
        kept = {key: table for key, table in study.items() if key != "generate"}
        yield "replay.toml", kept | {"real_world": result.world_table}


def _tables(result: Result | Replication) -> Tables:
    yield "results.csv", result.rows()
    if isinstance(result, Replication):
        return
    yield "inputs.csv", inputs.rows(result)
    yield "variants.csv", [{"variant": name, **row} for name, each in result.variants.items() for row in each.rows()]
    if result.sweep:
        yield "sweep.csv", result.sweep.rows
    if result.breakdown:
        yield "products.csv", result.breakdown.rows()
    if isinstance(result, BlockValueResult):
        yield "policies.csv", result.policy_table()
    elif isinstance(result, CapitalResult):
        yield "scenarios.parquet", result.scenario_table()
    elif isinstance(result, StressResult):
        yield from _stress(result)
    elif isinstance(result, HedgeResult):
        yield "paths.parquet", result.path_table()
        yield from _earnings(result)
        yield from _policyholders(result)
        yield "audit.csv", [point.figures() for point in result.audit]
    elif isinstance(result, ValueResult):
        yield from _decisions(result)


def _earnings(result: HedgeResult) -> Tables:
    cells = [
        ({"behaviour": behaviour, "strategy": strategy}, found)
        for (behaviour, strategy), found in result.earnings.items()
    ]
    yield from {
        "effectiveness.csv": [cell | found.effectiveness.figures() for cell, found in cells if found.effectiveness],
        "attribution.csv": [
            cell | {"part": name} | each.figures() for cell, found in cells for name, each in found.sources.items()
        ],
        "turnover.csv": [
            cell | {"instrument": name} | each.named("turnover")
            for cell, found in cells
            for name, each in found.turnover.items()
        ],
        "quarters.csv": [cell | each.figures() for cell, found in cells for each in found.quarters],
    }.items()
    if result.n_attributed:
        yield "attribution.parquet", result.attribution_table()


def _policyholders(result: HedgeResult) -> Tables:
    yield "surrenders.csv", _years({name: {"share": found.by_year} for name, found in result.surrenders.items()})
    flows = {name: dict(found.by_year) for name, found in result.cash_flows.items()}
    for name, emptied in result.emptied.items():
        flows[name]["emptied"] = emptied.by_year
    yield "cash_flows.csv", _years(flows)


def _years(by_behaviour: dict[str, dict[str, list[float]]]) -> Rows:
    return [
        {"behaviour": name, "year": year + 1, **dict(zip(columns, figures, strict=True))}
        for name, columns in by_behaviour.items()
        for year, figures in enumerate(zip(*columns.values(), strict=True))
    ]


def _stress(result: StressResult) -> Tables:
    rows = [
        {"actual": actual, "assumed": assumed} | each.figures() for (actual, assumed), each in result.matrix.items()
    ]
    yield "matrix.csv", rows
    rows = [
        {"assumption": name, "key": each.dial.key, "line": line} | breach.figures()
        for name, each in result.reverse.items()
        for line, breach in (("limit", each.limit), ("profit", each.profit))
    ]
    yield "reverse.csv", rows


def _decisions(result: ValueResult) -> Tables:
    if found := result.withdrawal_map:
        points = product(found.times.tolist(), found.bases.tolist(), found.accounts.tolist())
        rows = [
            {"time": time, "benefit_base": base, "account": account, "amount": amount}
            for (time, base, account), amount in zip(points, found.amounts.ravel().tolist(), strict=True)
        ]
        yield "withdrawal_map.csv", rows
    if region := result.surrender_region:
        rows = [
            {"time": time, "account_from": low, "account_to": None if math.isinf(high) else high}
            for time in region.times.tolist()
            for low, high in region.intervals(time)
        ]
        yield "surrender_region.csv", rows
