"""Eight numbers at a time, for the kernels: `+`, `-`, `*` and `/` work on them, also with a plain number.

The compiler does not vectorise running sums, exponentials or logarithms by itself, and its loops cost more
than the work on a row of twenty numbers. LLVM maps these lanes to whatever vectors the processor has.
Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from monitor.fractal.arrays import Floats

LANES = 8

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_PLACES = ir.VectorType(ir.IntType(32), LANES)
_FUSE = ("contract",)
_LN2_HEAD = 0.693145751953125  # few enough bits for its multiples to be exact
_LN2_TAIL = 1.4286068203094173e-06
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def padded(count: int) -> int:
    """The least multiple of `LANES` that holds so many numbers."""
    return -(-count // LANES) * LANES


def zeros(*shape: int) -> Floats:
    """An array that begins on a cache line. NumPy's need not, and then every load and store straddles two."""
    room = np.zeros(math.prod(shape) + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + math.prod(shape)].reshape(shape)


def _operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM instructions callable from a kernel. An array arrives as a pointer."""

    def declare(write: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return write(builder, *given) or context.get_dummy_value()

        def typed(*given: Any) -> Any:
            kinds = [kind or actual for kind, actual in zip(arguments, given, strict=True)]
            contiguous = all(kind.layout == "C" for kind in kinds if isinstance(kind, types.Array))
            return (result(*kinds), lower) if contiguous else None

        by_count = {  # numba reads the number of arguments from the signature
            1: lambda context, a: typed(a),
            2: lambda context, a, b: typed(a, b),
            3: lambda context, a, b, c: typed(a, b, c),
            4: lambda context, a, b, c, d: typed(a, b, c, d),
        }
        return intrinsic(by_count[len(arguments)])

    return declare


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _pick(builder: Any, x: Any, places: Sequence[int]) -> Any:
    return builder.shuffle_vector(x, ir.Constant(x.type, None), ir.Constant(_PLACES, list(places)))


def _repeat(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, LANES), None)
    return _pick(builder, builder.insert_element(empty, number, ir.IntType(32)(0)), [0] * LANES)


def _address(builder: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(array, [at]), _FLOATS.as_pointer())


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.Constant(_BITS, list(range(LANES))), _repeat(builder, count))


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """By Estrin's scheme, whose steps wait less for each other; the first term comes last, for accuracy."""

    def fused(low: Any, high: Any, power: Any) -> Any:
        return builder.fadd(builder.fmul(high, power, flags=_FUSE), low, flags=_FUSE)

    first, *terms = map(_all, coefficients)
    power = x
    while len(terms) > 1:
        pairs = [fused(terms[i], terms[i + 1], power) for i in range(0, len(terms) - 1, 2)]
        terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
    return fused(first, terms[0], x)


def _arithmetic(instruction: str, *operators: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes if _lanes in (left, right) and {left, right} <= {_lanes, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [value if value.type == _FLOATS else _repeat(builder, value) for value in values]
        return getattr(builder, instruction)(*operands, flags=_FUSE)

    for each in operators:
        type_callable(each)(lambda context: typer)
        for kinds in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
            lower_builtin(each, *kinds)(lower)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub)
_arithmetic("fmul", operator.mul)
_arithmetic("fdiv", operator.truediv)

repeat = _operation(_lanes, types.float64)(_repeat)


@_operation(_lanes, None, types.int64)
def load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at), align=8)


@_operation(_lanes, None, types.int64, types.int64)
def load_first(builder: Any, array: Any, at: Any, count: Any) -> Any:
    """Read only `count` numbers, for the end of an array; the other lanes are 0."""
    values = [_address(builder, array, at), ir.IntType(32)(8), _first(builder, count), _all(0.0)]
    kind = ir.FunctionType(_FLOATS, [value.type for value in values])
    read = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{LANES}f64.p0")
    return builder.call(read, values)


@_operation(types.void, None, types.int64, _lanes)
def store(builder: Any, array: Any, at: Any, x: Any) -> None:
    builder.store(x, _address(builder, array, at), align=8)


@_operation(types.void, None, types.int64)
def prefetch(builder: Any, array: Any, at: Any) -> None:
    """Begin to fetch these eight from memory, as they will soon be needed."""
    values = [_address(builder, array, at), *map(ir.IntType(32), (0, 2, 1))]  # to read, second level, data
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), values)


@_operation(_lanes, _lanes, types.int64)
def keep_first(builder: Any, x: Any, count: Any) -> Any:
    """Set all but the first `count` lanes to 0."""
    return builder.select(_first(builder, count), x, _all(0.0))


@_operation(types.float64, _lanes, types.int64)
def get(builder: Any, x: Any, lane: Any) -> Any:
    return builder.extract_element(x, lane)


@_operation(_lanes, _lanes, types.int64, types.float64)
def put(builder: Any, x: Any, lane: Any, number: Any) -> Any:
    """Use it before a store: a load has to wait for a number that was stored by itself among the eight."""
    return builder.insert_element(x, number, lane)


@_operation(_lanes, _lanes, _lanes, _lanes, _lanes)
def where_below(builder: Any, x: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, limit), below, otherwise)


@_operation(_lanes, _lanes, _lanes)
def from_second(builder: Any, x: Any, following: Any) -> Any:
    """Of these sixteen numbers, the eight from the second on."""
    return builder.shuffle_vector(x, following, ir.Constant(_PLACES, list(range(1, LANES + 1))))


@_operation(_lanes, _lanes, _lanes)
def from_eighth(builder: Any, x: Any, following: Any) -> Any:
    return builder.shuffle_vector(x, following, ir.Constant(_PLACES, list(range(LANES - 1, 2 * LANES - 1))))


@_operation(types.uint64, _lanes, _lanes, _lanes)
def peaks(builder: Any, left: Any, middle: Any, right: Any) -> Any:
    """A bit for each lane in which `middle` is above `left` and not below `right`."""
    flags = builder.and_(builder.fcmp_ordered(">", middle, left), builder.fcmp_ordered(">=", middle, right))
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


@_operation(types.int64, types.uint64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(_lanes, _lanes)
def running_sum(builder: Any, x: Any) -> Any:
    """A lane that is not finite makes the others NaN."""
    for half in (1, 2, 4):  # the upper half of each group takes the last of its lower half
        lower = _pick(builder, x, [i & -2 * half | half - 1 for i in range(LANES)])
        is_upper = ir.Constant(_FLOATS, [float(i & half > 0) for i in range(LANES)])
        x = builder.fadd(builder.fmul(lower, is_upper, flags=_FUSE), x, flags=_FUSE)
    return x


@_operation(_lanes, _lanes)
def repeat_last(builder: Any, x: Any) -> Any:
    return _pick(builder, x, [LANES - 1] * LANES)


@_operation(types.float64, _lanes)
def total(builder: Any, x: Any) -> Any:
    for shift in (4, 2, 1):
        x = builder.fadd(x, _pick(builder, x, [i ^ shift for i in range(LANES)]))
    return builder.extract_element(x, ir.IntType(32)(0))


@_operation(_lanes, _lanes, _lanes, _lanes, _lanes)
def totals(builder: Any, *four: Any) -> Any:
    """The total of each, in the first four lanes, for about the cost of two."""

    def add(x: Any, y: Any, places: Sequence[int], apart: int) -> Any:
        halves = [ir.Constant(_PLACES, [place + shift for place in places]) for shift in (0, apart)]
        return builder.fadd(*(builder.shuffle_vector(x, y, half) for half in halves))

    ab, cd = (add(x, y, [0, 8, 2, 10, 4, 12, 6, 14], 1) for x, y in (four[:2], four[2:]))
    both = add(ab, cd, [0, 1, 8, 9, 4, 5, 12, 13], 2)
    return add(both, both, [0, 1, 2, 3] * 2, 4)


@_operation(_lanes, _lanes)
def exp(builder: Any, x: Any) -> Any:
    """For x up to 700. Below -700 it gives exp(-700)."""
    x = builder.select(builder.fcmp_ordered(">", x, _all(-700.0)), x, _all(-700.0))
    rounded = _polynomial(builder, x, [_ROUNDER, 1 / math.log(2)])
    doublings = builder.fsub(rounded, _all(_ROUNDER))
    for part in (_LN2_HEAD, _LN2_TAIL):
        x = builder.fsub(x, builder.fmul(doublings, _all(part), flags=_FUSE), flags=_FUSE)
    series = _polynomial(builder, x, [1 / math.factorial(n) for n in range(13)])
    exponent = builder.shl(builder.bitcast(rounded, _BITS), _all(52, _BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), exponent), _FLOATS)


@_operation(_lanes, _lanes)
def log(builder: Any, x: Any) -> Any:
    """For finite x of at least 1e-307."""
    bits = builder.bitcast(x, _BITS)
    doublings = builder.ashr(builder.sub(bits, _all(_ROOT_HALF_BITS, _BITS)), _all(52, _BITS))
    near_one = builder.bitcast(builder.sub(bits, builder.shl(doublings, _all(52, _BITS))), _FLOATS)
    ratio = builder.fdiv(builder.fsub(near_one, _all(1.0)), builder.fadd(near_one, _all(1.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / n for n in range(1, 21, 2)])
    whole = builder.fmul(builder.sitofp(builder.trunc(doublings, _PLACES), _FLOATS), _all(math.log(2)))
    return builder.fadd(builder.fmul(ratio, series, flags=_FUSE), whole, flags=_FUSE)
