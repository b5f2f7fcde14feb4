"""The vector instructions behind `lanes`, given to LLVM directly."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from riskplatform.numerics.arrays import CACHE_LINE
from riskplatform.numerics.lane_type import N_COLUMNS, SHORT_TILE, TILE, LanesType

_AHEAD = 4 * TILE
"""So many paths are worked through in the time that memory takes to answer."""
_FAST_MATH = ("contract", "nsz")
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.dtype, kind.size))


def _vector(dtype: Any, size: int = TILE) -> Any:
    return ir.VectorType(ir.FloatType() if dtype == types.float32 else ir.DoubleType(), size)


def _numbers(numbers: Any) -> Any:
    return ir.VectorType(_INT32, len(numbers))(list(numbers))


def _spread(builder: Any, value: Any, size: int) -> Any:
    alone = builder.insert_element(ir.VectorType(value.type, size)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(alone, alone, _numbers([0] * size))


def _size(kind: Any) -> int:
    """A plain number stands for a whole tile."""
    return kind.size if isinstance(kind, LanesType) else TILE


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, dtype: Any, size: int = TILE) -> Any:
    """Return some lanes in this precision, or a number as so many lanes."""
    if not isinstance(kind, LanesType):
        return _spread(builder, context.cast(builder, value, kind, dtype), size)
    if kind.dtype == dtype:
        return value
    return (builder.fptrunc if dtype == types.float32 else builder.fpext)(value, _vector(dtype, kind.size))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments)


def _suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


# Arithmetic


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Let a function of two numbers take lanes. If their precisions differ, the result has the higher."""

    def result(first: Any, second: Any) -> LanesType | None:
        lanes = [kind for kind in (first, second) if isinstance(kind, LanesType)]
        are_numbers = all(isinstance(kind, LanesType | types.Float | types.Integer) for kind in (first, second))
        return max(lanes, key=lambda kind: kind.dtype.bitwidth) if lanes and are_numbers else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = signature.return_type
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, wanted.dtype, wanted.size) for pair in pairs))

    type_callable(function)(lambda context: lambda first=None, second=None: result(first, second))
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, first, second: getattr(builder, name)(first, second, flags=_FAST_MATH)


def _choice(comparison: str) -> Callable[..., Any]:
    """As in Python, the first stands unless the second beats it."""
    return lambda builder, first, second: builder.select(builder.fcmp_ordered(comparison, second, first), second, first)


def _is_greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", first, second), first.type)


for _name in ("add", "sub", "mul", "truediv"):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _arithmetic("f" + _name.removeprefix("true")))
_define(operator.gt, _is_greater)
_define(max, _choice(">"))
_define(min, _choice("<"))
type_callable(math.sqrt)(lambda context: lambda kind: kind if isinstance(kind, LanesType) else None)


@lower_builtin(math.sqrt, LanesType)  # type: ignore[untyped-decorator]
def _root(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (lanes,) = arguments
    return _call(builder, f"llvm.sqrt.{_suffix(lanes.type)}", lanes.type, lanes)


@intrinsic  # type: ignore[untyped-decorator]
def _converted(typing_context: Any, value: Any, precision: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], value, precision.dtype)

    return LanesType(precision.dtype)(value, precision), emit


# Memory


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(data, [position], source_etype=context.get_data_type(kind.dtype))


def _pointing_to(builder: Any, address: Any, kind: Any) -> Any:
    """llvmlite is phasing out pointers that have a type."""
    return address if getattr(address.type, "is_opaque", True) else builder.bitcast(address, ir.PointerType(kind))


def _read(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(_pointing_to(builder, address, kind), typ=kind, align=4)


def _write(builder: Any, address: Any, lanes: Any) -> None:
    builder.store(lanes, _pointing_to(builder, address, lanes.type), align=4)


def _is_tile(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype in (types.float32, types.float64))


class _Tile:
    """A tile of an array of paths. Only one that overhangs the end is masked, since some processors do that slowly."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, start: Any, size: int = TILE) -> None:
        self.builder = builder
        self.size = size
        self.vector = _vector(kind.dtype, size)
        self.address = _pointing_to(builder, _address(context, builder, kind, array, start), self.vector)
        self.n_left = builder.sub(context.make_array(kind)(context, builder, array).nitems, start)

    def _whole_or_not(self) -> Any:
        is_whole = self.builder.icmp_signed(">=", self.n_left, self.n_left.type(self.size))
        return self.builder.if_else(is_whole, likely=True)

    def _mask(self) -> Any:
        n_left = _spread(self.builder, self.builder.trunc(self.n_left, _INT32), self.size)
        return self.builder.icmp_signed("<", _numbers(range(self.size)), n_left)

    def read(self) -> Any:
        builder = self.builder
        with self._whole_or_not() as (if_whole, otherwise):
            with if_whole:
                whole = _read(builder, self.address, self.vector), builder.block
            with otherwise:
                name = f"llvm.masked.load.{_suffix(self.vector)}.p0"
                lanes = _call(builder, name, self.vector, self.address, _INT32(4), self._mask(), self.vector(None))
                part = lanes, builder.block
        either = builder.phi(self.vector)
        either.add_incoming(*whole)
        either.add_incoming(*part)
        return either

    def write(self, lanes: Any) -> None:
        with self._whole_or_not() as (if_whole, otherwise):
            with if_whole:
                _write(self.builder, self.address, lanes)
            with otherwise:
                name = f"llvm.masked.store.{_suffix(self.vector)}.p0"
                _call(self.builder, name, ir.VoidType(), lanes, self.address, _INT32(4), self._mask())


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing_context: Any, by_path: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _Tile(context, builder, by_path, *arguments).read()

    return (LanesType(by_path.dtype)(by_path, types.intp), emit) if _is_tile(by_path) else None


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing_context: Any, by_path: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        tile = _Tile(context, builder, by_path, arguments[0], arguments[1], _size(lanes))
        tile.write(_as_lanes(context, builder, arguments[2], lanes, by_path.dtype))

    return (types.none(by_path, types.intp, lanes), emit) if _is_tile(by_path) else None


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to_read, keep_near, is_data = _INT32(0), _INT32(3), _INT32(1)
        for offset in range(0, TILE, 8 * CACHE_LINE // array.dtype.bitwidth):
            address = _address(context, builder, array, arguments[0], builder.add(arguments[1], _INT64(offset)))
            address = _pointing_to(builder, address, ir.IntType(8))
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, keep_near, is_data)

    return (types.none(array, types.int64), emit) if _is_tile(array) else None


def _stream(by_path: Any, start: Any) -> Any:
    _prefetch(by_path, start + _AHEAD)
    return _load(by_path, start)


@intrinsic  # type: ignore[untyped-decorator]
def _load_like(typing_context: Any, by_path: Any, start: Any, lanes: Any) -> Any:
    size = _size(lanes)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _Tile(context, builder, by_path, arguments[0], arguments[1], size).read()

    return (LanesType(by_path.dtype, size)(by_path, types.intp, lanes), emit) if _is_tile(by_path) else None


def _add_to(by_path: Any, start: Any, lanes: Any) -> None:
    _prefetch(by_path, start + _AHEAD)
    _store(by_path, start, _load_like(by_path, start, lanes) + lanes)


def _unmasked_load(size: int) -> Any:
    """Return the instruction that reads so many numbers from a flat position, without regard to the array's end."""

    def typed(typing_context: Any, array: Any, position: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _read(builder, _address(context, builder, array, *arguments), _vector(array.dtype, size))

        return (LanesType(array.dtype, size)(array, types.intp), emit) if _is_tile(array) else None

    return intrinsic(typed)


_kept = _unmasked_load(TILE)
_load_short = _unmasked_load(SHORT_TILE)


@intrinsic  # type: ignore[untyped-decorator]
def _keep(typing_context: Any, shelf: Any, position: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, shelf, *arguments[:2])
        _write(builder, address, _as_lanes(context, builder, arguments[2], lanes, shelf.dtype))

    return (types.none(shelf, types.intp, lanes), emit) if _is_tile(shelf) else None


@intrinsic  # type: ignore[untyped-decorator]
def _columns(typing_context: Any, table: Any, positions: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def of_path(lane: int) -> Any:
            path = builder.add(arguments[2], arguments[2].type(lane))
            position = _read(builder, _address(context, builder, positions, arguments[1], path), _INT64)
            address = _address(context, builder, table, arguments[0], position)
            return _read(builder, address, _vector(table.dtype, N_COLUMNS))

        return context.make_tuple(builder, signature.return_type, _transposed(builder, list(map(of_path, range(TILE)))))

    found = types.UniTuple(LanesType(table.dtype), N_COLUMNS)
    return (found(table, positions, types.intp), emit) if _is_tile(table) and positions.dtype == types.int64 else None


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Join the paths' figures end to end, and deal them out by halves until each vector has one column."""

    def from_pairs(vectors: list[Any], numbers: range) -> list[Any]:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        return [builder.shuffle_vector(*pair, _numbers(numbers)) for pair in pairs]

    while (size := vectors[0].type.count) < TILE:
        vectors = from_pairs(vectors, range(2 * size))
    for _ in range(N_COLUMNS.bit_length() - 1):
        vectors = from_pairs(vectors, range(0, 2 * TILE, 2)) + from_pairs(vectors, range(1, 2 * TILE, 2))
    return vectors


BY_NAME: dict[str, Callable[..., Any]] = {
    "tiles": lambda n_paths: range(0, n_paths, TILE),
    "tile_end": lambda start, n_paths: min(start + TILE, n_paths),
    "load": lambda by_path, start: _load(by_path, start),
    "store": lambda by_path, start, lanes: _store(by_path, start, lanes),
    "prefetch": lambda array, position: _prefetch(array, position),
    "stream": _stream,
    "add_to": _add_to,
    "single": lambda value: _converted(value, np.float32),
    "double": lambda value: _converted(value, np.float64),
    "keep": lambda shelf, row, lanes: _keep(shelf, row * TILE, lanes),
    "kept": lambda shelf, row: _kept(shelf, row * TILE),
    "short_tiles": lambda n_nodes: range(0, n_nodes, SHORT_TILE),
    "load_short": lambda row, start: _load_short(row, start),
    "store_short": lambda row, start, lanes: _keep(row, start, lanes),
    "columns": lambda table, positions, start: _columns(table, positions, start),
}
"""The vector form of each function of `lanes`."""


def agree_with_numpy() -> bool:
    """Try every kind of instruction on a tile and a half, with numbers that leave no rounding."""

    def trial(table: Any, positions: Any, values: Any, shelf: Any) -> None:
        for start in range(0, values.size, TILE):
            _prefetch(values, start + _AHEAD)
            _keep(shelf, 0, _columns(table, positions, start)[3])
            lanes = math.sqrt(_kept(shelf, 0)) - _converted(_load(values, start), np.float32) / 2
            _store(values, start, min(max(lanes, 9.0), 200.0) + 2 * (lanes > 50.0))
        _keep(shelf, 0, 3 * _load_short(table, 1))
        _store(values[:3], 0, _load_short(shelf, 0))

    table = np.arange(2 * TILE * N_COLUMNS, dtype=np.float32) ** 2
    positions = N_COLUMNS * np.arange(2 * TILE, dtype=np.int64)
    n_paths = TILE + TILE // 2
    values = np.arange(2.0 * TILE)
    expected = values.copy()
    lanes = (positions + 3 - values / 2)[:n_paths]
    expected[:n_paths] = lanes.clip(9, 200) + 2 * (lanes > 50)
    expected[:3] = 3 * table[1:4]
    numba.njit(trial)(table, positions, values[:n_paths], np.zeros(TILE, dtype=np.float32))
    return bool((values == expected).all())
