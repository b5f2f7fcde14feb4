"""The time to read a file of policies, in each format."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.timing import best_of
from riskplatform.contracts.synthetic import synthetic_policies
from riskplatform.tables.policies import read_policies, write_policies

FUNDS = ["equity", "bonds", "cash"]
LARGE = 2_000_000
SMALL = 100_000
"""For the formats that are parsed cell by cell."""


def written(folder, size, suffix):
    path = folder / f"{size}.{suffix}"
    write_policies(synthetic_policies(size, FUNDS, seed=1), path)
    return path


def as_european_export(path):
    text = path.read_text(encoding="utf-8").translate(str.maketrans(",.", ";,"))
    path.write_text(f"Bestand\n{text}", encoding="utf-16")
    return path


def main():
    print("Reading policies of 20 columns")
    with TemporaryDirectory() as name:
        folder = Path(name)
        large = written(folder, LARGE, "csv")
        sources = {
            "Comma-separated UTF-8": large,
            "polars DataFrame": pl.read_csv(large),
            "UTF-16 with semicolons": as_european_export(written(folder, SMALL, "csv")),
            "Workbook": written(folder, SMALL, "xlsx"),
        }
        for label, source in sources.items():
            seconds, policies = best_of(2, lambda source=source: read_policies(source, funds=FUNDS))
            print(f"  {label:<24}{len(policies):>10,} rows {seconds:6.1f} s")
