"""Writing scenarios, one block of paths at a time, in the layouts that `ScenarioFile` reads."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from riskplatform.generators.source import Scenarios
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block

if TYPE_CHECKING:
    import polars as pl

Layout = Literal["academy", "csv", "parquet"]
ACADEMY_FILES = {"index": "index", "vix": "vix", "short_rate": "rates", "discount": "bank"}
"""For each series, the key that names its file."""
CHUNK = 2_000_000
"""Values of one series that are turned into a table at a time."""


def series_of(scenarios: Scenarios, market: Market) -> dict[str, Callable[[MarketState], Floats]]:
    """Those that a reader could not work out from the pricing model."""
    found: dict[str, Callable[[MarketState], Floats]] = {"index": lambda state: state.index[0]}
    rates = (scenarios.prices or market).rates
    if not scenarios.estimates_vix:
        found["vix"] = lambda state: state.vix
    if rates.stochastic or scenarios.own_rates:
        found["short_rate"] = lambda state: state.traded.rate_deviation + rates.known_rate(state.time)
        found["discount"] = lambda state: state.discount
    return found


def file_keys(names: Sequence[str], layout: Layout, per_year: float) -> dict[str, Any]:
    """The `[real_world]` table that reads the files, from their folder."""
    keys: dict[str, Any] = {"generator": "file", "vix_unit": "decimal"}
    if layout != "academy":
        return keys | {"index": f"scenarios.{layout}"}
    return keys | {ACADEMY_FILES[name]: f"{ACADEMY_FILES[name]}.csv" for name in names} | {"per_year": per_year}


def index_file_keys(indices: Sequence[str], layout: Layout) -> dict[str, Any]:
    """Return the `[real_world]` table that reads a file for each index. Files go by number, and not by name."""
    stem, extension = ("index", "csv") if layout == "academy" else ("scenarios", layout)
    files = {name: f"{stem}-{number}.{extension}" for number, name in enumerate(indices, start=1)}
    return {"generator": "files", "indices": files}


def write_scenarios(
    scenarios: Scenarios,
    series: dict[str, Callable[[MarketState], Floats]],
    times: Floats,
    blocks: Sequence[Block],
    layout: Layout,
    folder: Path,
    suffix: str = "",
) -> None:
    """Write some series, with a `suffix` in each file's name.

    Numbers are written in full, so that a study on the files repeats one on the source.
    """
    import polars as pl  # slow to import

    chunks = _chunks(scenarios, series, times, blocks)
    with ExitStack() as stack:
        if layout == "academy":
            paths = {name: folder / f"{ACADEMY_FILES[name]}{suffix}.csv" for name in series}
            files = {name: stack.enter_context(path.open("wb")) for name, path in paths.items()}
            for _, chunk in chunks:
                for name, values in chunk.items():
                    pl.DataFrame(_as_academy(name, values), orient="row").write_csv(files[name], include_header=False)
        elif layout == "csv":
            file = stack.enter_context((folder / f"scenarios{suffix}.csv").open("wb"))
            for first, chunk in chunks:
                _long(first, chunk, times).write_csv(file, include_header=first == 0)
        else:
            parts, pieces = Path(stack.enter_context(TemporaryDirectory(dir=folder))), []
            for first, chunk in chunks:
                pieces.append(parts / f"{first}.parquet")
                _long(first, chunk, times).write_parquet(pieces[-1], compression="uncompressed")
            pl.scan_parquet(pieces, glob=False).sink_parquet(folder / f"scenarios{suffix}.parquet")


def _chunks(
    scenarios: Scenarios, series: dict[str, Callable[[MarketState], Floats]], times: Floats, blocks: Sequence[Block]
) -> Iterator[tuple[int, dict[str, Floats]]]:
    """The number of a chunk's first scenario, and its series as (scenario, date)."""
    for block in blocks:
        values = np.empty((len(series), times.size, block.size))
        for date, state in enumerate(scenarios.states(block)):
            values[:, date] = [read(state) for read in series.values()]
        for first in range(0, block.size, step := max(CHUNK // times.size, 1)):
            yield (
                block.start + first,
                {name: each[:, first : first + step].T for name, each in zip(series, values, strict=True)},
            )


def _as_academy(name: str, values: Floats) -> Floats:
    if name in ("vix", "short_rate"):
        return values if name == "vix" else 2 * np.expm1(values / 2)
    levels = values if name == "index" else 1 / values
    return np.column_stack([np.ones(len(levels)), levels[:, 1:] / levels[:, :-1]])


def _long(first: int, chunk: dict[str, Floats], times: Floats) -> "pl.DataFrame":
    import polars as pl

    n_rows = len(chunk["index"])
    keys = {"scenario": np.repeat(np.arange(n_rows) + first + 1, times.size), "time": np.tile(times, n_rows)}
    return pl.DataFrame(keys | {name: values.ravel() for name, values in chunk.items()})
