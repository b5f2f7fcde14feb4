"""Arithmetic on tiles of paths agrees with NumPy, however many paths there are."""

import math

import numpy as np
import pytest

from riskplatform.numerics.compiler import kernel
from riskplatform.numerics.lane_type import N_COLUMNS, TILE
from riskplatform.numerics.lanes import (
    add_to,
    columns,
    double,
    keep,
    kept,
    load,
    load_short,
    new_shelf,
    padded,
    prefetch,
    short_tiles,
    single,
    store,
    store_short,
    stream,
    tiles,
    vector_instructions,
)


@kernel
def work_on_tiles(doubles, table, positions, shelf, totals, by_column):
    for start in tiles(doubles.size):
        prefetch(table, start + table.size)
        value = stream(doubles, start) / 2 + load(doubles, start) / 2
        keep(shelf, 1, math.sqrt(max(single(value), 0.0)))
        add_to(totals, start, double(kept(shelf, 1)) * min(value, 0.5) / 3 - (value > 0.25))
        for column, lanes in enumerate(columns(table, positions, start)):
            store(by_column[column], start, lanes)


@kernel
def work_on_short_tiles(row, work, totals):
    for start in short_tiles(totals.size):
        store_short(work, start, 2 * load_short(row, start) - 1)
        add_to(totals, start, load_short(work, start))


def check_short_tiles(n_nodes):
    row = padded(np.arange(n_nodes), np.float32)
    totals = np.ones(n_nodes + TILE, dtype=np.float32)
    work_on_short_tiles(row, np.empty_like(row), totals[:n_nodes])
    assert totals.tolist() == [*range(0, 2 * n_nodes, 2), *[1] * TILE]


def check_tiles(n_paths):
    check_short_tiles(n_paths)
    generator = np.random.default_rng(n_paths)
    doubles = generator.normal(size=n_paths)
    table = generator.normal(size=100).astype(np.float32)
    positions = generator.integers(table.size - N_COLUMNS, size=n_paths + TILE)
    totals = np.ones(n_paths + TILE)
    by_column = np.zeros((N_COLUMNS, n_paths), dtype=np.float32)
    work_on_tiles(doubles, table, positions, new_shelf(2), totals[:n_paths], by_column)

    expected = 1 + np.sqrt(doubles.clip(min=0)) * np.minimum(doubles, 0.5) / 3 - (doubles > 0.25)
    np.testing.assert_allclose(totals[:n_paths], expected, rtol=0, atol=1e-7)
    assert (totals[n_paths:] == 1).all(), "nothing is written beyond the last path"
    np.testing.assert_array_equal(by_column, table[positions[:n_paths] + np.arange(N_COLUMNS)[:, None]])


@pytest.mark.parametrize("n_paths", [1, TILE - 1, TILE, 2 * TILE + 5])
def test_tiles_agree_with_numpy(n_paths):
    check_tiles(n_paths)


def test_todays_numba_compiles_the_vector_instructions():
    assert vector_instructions() is not None
