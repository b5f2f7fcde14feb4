"""The compiled lookups of a `MonthlySurface`. Unsigned indices skip numba's wraparound."""

import threading
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lane_type import TILE
from riskplatform.numerics.lanes import Lanes, add_to, columns, load, prefetch, store, tile_end, tiles
from riskplatform.surface.axes import Axis
from riskplatform.surface.factor_blend import WIDTH, NodeNumbers, blend_factors


class BalanceNodes(NamedTuple):
    """Each policy's balances fall from its top by `spacing` at a time, and the last is zero."""

    tops: Floats
    spacing: float


class Reading(NamedTuple):
    """What a lookup finds."""

    columns: Singles
    """(row, column, path)"""
    crosses: Singles
    """(row, trait, path): the slope by the account of the slope by each trait of the mix. It may have no traits."""


class PathStates(NamedTuple):
    """The points at which to read. The policies in `rows` have states shaped (row, path)."""

    rows: Integers
    accounts: Floats
    balances: Floats
    shares: Floats
    """By row: the share of its reading that goes to the result. A row with none is not read."""
    adds: bool
    """Whether it is added to what the result holds."""


class Table(NamedTuple):
    """The arrays of a `MonthlySurface`."""

    values: Singles
    slots: Integers
    axis: Axis
    frames: Floats
    layers: BalanceNodes


class FactorPoints(NamedTuple):
    """Where the variance and the short rate stand for each row that is read."""

    weights: Singles
    """Shaped (date, path, weight), as in `FactorWeights`."""
    dates: Integers
    nodes: NodeNumbers


@inlined
def account_cell(axis: Axis, account: float) -> tuple[np.uint64, float]:
    """Return the cell that holds an account, or else the nearest, and the nearest account in that cell."""
    nodes = axis.nodes
    last_cell = nodes.size - 2
    inside = min(account, nodes[last_cell + 1]) if account > 0 else 0.0
    cell = np.uint64(axis.guide[np.uint64(inside / (inside + axis.bend) * (axis.guide.size - 1))])
    while cell < last_cell and inside > nodes[cell + np.uint64(1)]:
        cell += np.uint64(1)
    return cell, inside


class Scratch(NamedTuple):
    """Room for the work on one row."""

    starts: Integers
    """By path, and for a `TILE` beyond: the flat position in the table of the lower account, on the upper balance."""
    places: Singles
    """By `_ACROSS`, `_BEYOND`, `_GAP` and `_DOWN`, and then by path."""
    ends: Singles
    """(path of a tile, lower or upper account, column): the table at the path's variance and rate."""
    end_starts: Integers
    """Each path's flat position in that."""

    @staticmethod
    def for_paths(n_paths: int) -> "Scratch":
        """Return this thread's room for so many paths."""
        scratch: Scratch | None = getattr(_OF_THREAD, "scratch", None)
        if scratch is None or scratch.places.shape[1] != n_paths:
            scratch = _OF_THREAD.scratch = Scratch(
                starts=np.zeros(n_paths + TILE, dtype=np.int64),
                places=aligned((4, n_paths), np.float32),
                ends=aligned((TILE, 2, WIDTH), np.float32),
                end_starts=2 * WIDTH * np.arange(TILE, dtype=np.int64),
            )
        scratch.ends.fill(0.0)
        return scratch


_OF_THREAD = threading.local()
_ACROSS, _BEYOND, _GAP, _DOWN = range(4)
"""The share of the way across a cell of accounts; the further cells' worth beyond the last; the cell's width; and the
share of the way down to the next balance."""


@kernel
def read(table: Table, states: PathStates, weights: Singles, scratch: Scratch, out: Reading) -> None:
    """Interpolate linearly, but for a quadratic term in the level that the nodes' slopes give.

    Beyond the last account the level is linear. Any `weights` (row, path) multiply the reading.
    """
    _, n_layers, n_accounts, width = table.values.shape
    values = table.values
    places = scratch.places
    for at, policy in enumerate(states.rows):
        if not states.shares[at]:
            continue
        _place(table, states, at, width, scratch)
        scale = 1 / table.frames[policy]
        for side in range(min(n_layers, 2)):
            adds = states.adds or side > 0
            for start in tiles(places.shape[1]):
                share = _share(states, weights, scratch, at, start, side)
                x = load(places[_ACROSS], start)
                beyond = load(places[_BEYOND], start)
                gap = load(places[_GAP], start)
                nodes = columns(values, scratch.starts, start)
                lower, upper = nodes[:4], nodes[4:]
                slope = scale * (lower[1] + x * (upper[1] - lower[1]))
                bend = (1 - x) * x * gap * (scale / 2) * (lower[1] - upper[1])
                level = lower[0] + x * (upper[0] - lower[0]) + bend + slope * beyond * gap
                _put(out.columns[at, 0], start, share * level, adds)
                _put(out.columns[at, 1], start, share * slope, adds)
                per_account = share * (1 - (beyond > 0.0)) / gap
                for trait, (left, right) in enumerate(((lower[2], upper[2]), (lower[3], upper[3]))):
                    _put(out.columns[at, 2 + trait], start, share * (left + x * (right - left)), adds)
                    if out.crosses.shape[1]:
                        _put(out.crosses[at, trait], start, per_account * (right - left), adds)
            for path in range(places.shape[1] if side + 1 < min(n_layers, 2) else 0):
                scratch.starts[path] += n_accounts * width


@kernel
def read_on_factors(
    table: Table, states: PathStates, weights: Singles, points: FactorPoints, scratch: Scratch, out: Reading
) -> None:
    """Interpolate by the factors' polynomials, and in the account cubically for the level and linearly for the slopes.

    The cubic meets the levels and the slopes at both ends of its cell. Beyond the last account, each is linear.
    """
    n_layers = table.values.shape[1]
    width = table.values.shape[4]
    n_paths = scratch.places.shape[1]
    for at in range(states.rows.size):
        if not states.shares[at]:
            continue
        _place(table, states, at, table.values[0, 0, 0].size if width == WIDTH else width, scratch)
        next_slot = table.slots[states.rows[min(at + 1, states.rows.size - 1)]]
        for start in tiles(n_paths):
            paths = range(start, tile_end(start, n_paths))
            if n_layers == 1:
                _prefetch_part(table.values[next_slot], paths, n_paths)
            for side in range(min(n_layers, 2)):
                if _blend(table.values, points, at, paths, side, scratch):
                    share = _share(states, weights, scratch, at, start, side)
                    _put_between_ends(scratch, share, at, start, states.adds or side > 0, out)


@inlined
def _prefetch_part(values: Singles, paths: range, n_paths: int) -> None:
    """Fetch as much of the next policy's table as these are of all the paths. It will be read in no order."""
    for position in range(paths.start * values.size // n_paths, paths.stop * values.size // n_paths, TILE):
        prefetch(values, position)


@inlined
def _share(states: PathStates, weights: Singles, scratch: Scratch, at: int, start: int, side: int) -> Lanes:
    """Return the weight in the result of the reading on the upper balance, or on `side` 1 the lower."""
    down = load(scratch.places[_DOWN], start)
    share = states.shares[at] * (down if side else 1 - down)
    return share * load(weights[at], start) if weights.size else share


@inlined
def _put(by_path: Singles, start: int, lanes: Lanes, adds: bool) -> None:
    if adds:
        add_to(by_path, start, lanes)
    else:
        store(by_path, start, lanes)


@inlined
def _place(table: Table, states: PathStates, at: int, stride: int, scratch: Scratch) -> None:
    """Find each path's cell as `account_cell` does, but in stages, so that all but the search itself vectorise.

    In the table, each account is `stride` figures on from the last.
    """
    nodes, _, inverse_gaps, guide, bend = table.axis
    policy = states.rows[at]
    n_layers = table.values.shape[1]
    layer_size = table.values[0, 0].size
    frame = table.frames[policy]
    scale = 1 / frame
    accounts = states.accounts[at]
    starts = scratch.starts
    across = scratch.places[_ACROSS]
    beyond = scratch.places[_BEYOND]
    gaps = scratch.places[_GAP]
    highest = nodes[-1]
    per_last_gap = inverse_gaps[-1]
    for path in range(accounts.size):
        inside = min(accounts[path] * scale, highest) if accounts[path] > 0 else 0.0
        starts[path] = np.int32(inside / (inside + bend) * (guide.size - 1))
        beyond[path] = max(accounts[path] * scale - highest, 0.0) * per_last_gap

    last_cell = np.uint64(nodes.size - 2)
    one = np.uint64(1)
    first = table.slots[policy] * n_layers * layer_size
    for path in range(accounts.size):
        inside = min(accounts[path] * scale, highest)
        cell = np.uint64(guide[np.uint64(starts[path])])
        cell += np.uint64(inside > nodes[cell + one])
        while inside > nodes[cell + one] and cell < last_cell:
            cell += one
        starts[path] = first + np.int64(cell) * stride
        across[path] = (inside - nodes[cell]) * inverse_gaps[cell]
        gaps[path] = (nodes[cell + one] - nodes[cell]) * frame
    _place_balances(table.layers, policy, states.balances[at], n_layers, layer_size, scratch)


@inlined
def _place_balances(
    layers: BalanceNodes, policy: int, balances: Floats, n_layers: int, stride: int, scratch: Scratch
) -> None:
    """Move each path's start to the layer above its balance, and find the share of the way down to the next."""
    downs = scratch.places[_DOWN]
    if n_layers == 1:
        for path in range(downs.size):
            downs[path] = 0.0
        return
    starts = scratch.starts
    top = layers.tops[policy]
    spacing = layers.spacing
    for path in range(downs.size):
        fallen = top - balances[path] if balances[path] < top else 0.0
        layer = np.int32(min(fallen / spacing, n_layers - 2.0))
        gap = min(top - layer * spacing, spacing)
        downs[path] = min((fallen - layer * spacing) / max(gap, 1e-12), 1.0)
        starts[path] += layer * stride


@inlined
def _blend(values: Singles, points: FactorPoints, at: int, paths: range, side: int, scratch: Scratch) -> bool:
    """Fill in the `ends` of a tile's paths on one side of their balances, and return whether any reads that side."""
    weights = points.weights[points.dates[at]]
    downs = scratch.places[_DOWN]
    row_size = values[0, 0, 0].size
    is_read = False
    for lane, path in enumerate(paths):
        if side and not downs[np.uint64(path)] > 0:
            continue
        is_read = True
        start = scratch.starts[np.uint64(path)] + side * values[0, 0].size
        of_path = weights[np.uint64(path)]
        ends = scratch.ends[lane]
        if values.shape[4] == WIDTH:
            blend_factors(values, start, WIDTH, of_path, points.nodes, ends[0])
            blend_factors(values, start + row_size, WIDTH, of_path, points.nodes, ends[1])
        else:  # the level and the slope of the upper account follow those of the lower
            blend_factors(values, start, row_size, of_path, points.nodes, ends[0])
            ends[1, 0] = ends[0, 2]
            ends[1, 1] = ends[0, 3]
    return is_read


@inlined
def _put_between_ends(scratch: Scratch, share: Lanes, at: int, start: int, adds: bool, out: Reading) -> None:
    """Put the level of a tile, and as many of its slopes as the reading has room for."""
    lower = columns(scratch.ends, scratch.end_starts, 0)
    upper = columns(scratch.ends[0, 1:], scratch.end_starts, 0)
    x = load(scratch.places[_ACROSS], start)
    beyond = load(scratch.places[_BEYOND], start)
    gap = load(scratch.places[_GAP], start)
    rise = upper[0] - lower[0]
    linear = gap * lower[1]
    cube = linear + gap * upper[1] - rise - rise
    square = rise - linear - cube
    level = lower[0] + x * (linear + x * (square + x * cube)) + beyond * gap * upper[1]
    reading = out.columns[at]
    _put(reading[0], start, share * level, adds)
    if len(reading) == 1:
        return
    per_account = share / gap
    _put(reading[1], start, per_account * (linear + x * (2 * square + 3 * x * cube)), adds)
    for column in range(2, WIDTH - 1):
        rise = upper[column] - lower[column]
        _put(reading[column], start, share * (lower[column] + (x + beyond) * rise), adds)
        if column - 2 < out.crosses.shape[1]:
            _put(out.crosses[at, column - 2], start, per_account * rise, adds)
    _put(reading[WIDTH - 1], start, (1 - (beyond > 0.0)) * per_account * 2 * (square + 3 * x * cube) / gap, adds)
