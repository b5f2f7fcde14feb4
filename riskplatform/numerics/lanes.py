"""Arithmetic on a tile of neighbouring paths at once, for kernels that the compiler would not vectorise by itself.

A kernel loops over `tiles`, reads `Lanes` with `load`, and works on them as if each were one number: with + − × ÷,
`min`, `max`, `math.sqrt`, and > which gives 1 or 0. So a long formula stays in the processor's registers.

Each function here is written for tiles of one path. Kernels get the vector instructions of `lane_instructions` in its
place, if those compile and give the right answer.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar

import numpy as np
from numba.extending import overload

from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.compiler import kernel_options
from riskplatform.numerics.lane_type import SHORT_TILE, TILE

with suppress(Exception):  # it adds to `min`, `max` and the operators, which is too late once a kernel is compiling
    from riskplatform.numerics import lane_instructions

Lanes = Any
"""One number for each path of a tile, in single or double precision. A plain number beside it takes that precision."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _in_vectors(plain: _Function) -> _Function:
    """Let kernels call a function, or the vector instructions of the same name."""

    @wraps(plain)
    def choose(*types: Any) -> Callable[..., Any]:
        instructions = vector_instructions()
        return instructions[plain.__name__] if instructions else plain

    overload(plain, jit_options=kernel_options(inline=True), strict=False)(choose)
    return plain


@_in_vectors
def tiles(n_paths: int) -> range:
    """Return the first path of each tile."""
    return range(n_paths)


@_in_vectors
def tile_end(start: int, n_paths: int) -> int:
    """Return the path that follows a tile."""
    return start + 1


@_in_vectors
def load(by_path: Floats | Singles, start: int) -> Lanes:
    """Return a tile of a contiguous array. Lanes beyond its end are zero."""
    return by_path[start]


@_in_vectors
def prefetch(array: Floats | Singles, position: int) -> None:
    """Ask for a tile's worth of a contiguous array to be cached, from a flat position that may lie beyond it."""


@_in_vectors
def stream(by_path: Floats | Singles, start: int) -> Lanes:
    """Do as `load` does, and `prefetch` a later tile. The processor cannot foresee dozens of arrays by itself."""
    return by_path[start]


@_in_vectors
def store(by_path: Floats | Singles, start: int, lanes: Lanes) -> None:
    """Write a tile of a contiguous array, in the array's precision and as far as it goes."""
    by_path[start] = lanes


@_in_vectors
def add_to(by_path: Floats | Singles, start: int, lanes: Lanes) -> None:
    """Add to a tile of a contiguous array, in the array's precision and as far as it goes."""
    by_path[start] += lanes


@_in_vectors
def single(value: Lanes) -> Lanes:
    """Return lanes in single precision, from others or from one number for all."""
    return np.float32(value)


@_in_vectors
def double(value: Lanes) -> Lanes:
    """Return lanes in double precision, from others or from one number for all."""
    return np.float64(value)


@_in_vectors
def keep(shelf: Singles, row: int, lanes: Lanes) -> None:
    """Put lanes on a row of a `new_shelf`."""
    shelf[row, 0] = lanes


@_in_vectors
def kept(shelf: Singles, row: int) -> Lanes:
    """Return the lanes on a row of a `new_shelf`."""
    return shelf[row, 0]


@_in_vectors
def columns(table: Singles, positions: Integers, start: int) -> tuple[Lanes, ...]:
    """Return the `N_COLUMNS` figures that follow each path's flat position in a contiguous table.

    The `positions` must be valid for a whole `TILE` from `start`, even beyond the last path.
    """
    at = positions[start]
    flat = table.flat
    return flat[at], flat[at + 1], flat[at + 2], flat[at + 3], flat[at + 4], flat[at + 5], flat[at + 6], flat[at + 7]


@_in_vectors
def short_tiles(n_nodes: int) -> range:
    """Return the first node of each short tile. The factors' nodes are too few to fill a whole tile."""
    return range(n_nodes)


@_in_vectors
def load_short(row: Floats | Singles, start: int) -> Lanes:
    """Return a short tile of a row that is `padded`. `store` can write it to any other."""
    return row[start]


@_in_vectors
def store_short(row: Floats | Singles, start: int, lanes: Lanes) -> None:
    """Write a short tile of a row that is `padded`."""
    row[start] = lanes


def padded(array: Floats, precision: type) -> Floats:
    """Return a copy whose rows are filled up with zeros to a whole number of short tiles."""
    *leading, n_nodes = array.shape
    copy: Floats = aligned((*leading, n_nodes + -n_nodes % SHORT_TILE), precision)
    copy[..., :n_nodes] = array
    copy[..., n_nodes:] = 0.0
    return copy


def new_shelf(n_rows: int) -> Singles:
    """Return room for so many `Lanes` in single precision, for a kernel that needs a list of them."""
    return aligned((n_rows, TILE), np.float32)


@cache
def vector_instructions() -> dict[str, Callable[..., Any]] | None:
    """Return the vector form of each function by name, or None if this numba cannot compile them or gets them wrong."""
    try:
        agrees = lane_instructions.agree_with_numpy()
    except Exception:  # or the import failed
        return None
    return lane_instructions.BY_NAME if agrees else None
