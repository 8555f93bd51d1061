"""Sixteen single-precision numbers as one value, for compiled loops over frames side by side.

Each operation is one LLVM vector instruction, which becomes whatever the processor has. So the
speed does not depend on a compiler's finding that a loop can be vectorised.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, overload, register_model

from isbench.compiled.jit import inlined

WIDTH = 16
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_SIGN = ir.Constant(_INTS, [-(2**31)] * WIDTH)


class _Lanes(types.Type):
    pass


LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == LANES:
        return value
    number, zero = context.cast(builder, value, kind, types.float32), ir.Constant(_INTS, None)
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, zero)


def _operation(arguments: int, build: Callable[..., Any], gives: Any = LANES) -> Any:
    """From the instructions that it takes. A plain number stands for all lanes alike."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return build(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

        return gives(*kinds), generate

    forms = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(forms[arguments])


def _builtin(name: str, arguments: int) -> Any:
    def build(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * arguments)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, values)

    return _operation(arguments, build)


def _on_bits(arguments: int, build: Callable[..., Any]) -> Any:
    def whole(builder: Any, *values: Any) -> Any:
        bits = (builder.bitcast(value, _INTS) for value in values)
        return builder.bitcast(build(builder, *bits), _FLOATS)

    return _operation(arguments, whole)


def _each(number: int) -> Any:
    return ir.Constant(_INTS, [number] * WIDTH)


def _overload(symbol: Any, instruction: str) -> None:
    apply = _operation(2, lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if LANES in (a, b) else None)


for _symbol, _name in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _overload(getattr(operator, _symbol), _name)

spread = _operation(1, lambda builder, value: value)
magnitude, rounded, multiply_add = _builtin("fabs", 1), _builtin("rint", 1), _builtin("fmuladd", 3)
root = _builtin("sqrt", 1)
least = _operation(2, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
most = _operation(2, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
if_equal = _operation(
    4, lambda b, x, y, then, other: b.select(b.fcmp_ordered("==", x, y), then, other)
)
if_below = _operation(
    4, lambda b, x, y, then, other: b.select(b.fcmp_ordered("<", x, y), then, other)
)
toggled = _on_bits(2, lambda b, x, y: b.xor(x, y))  # for lanes that hold bits, and not numbers
signed_by = _on_bits(2, lambda b, x, y: b.xor(x, b.and_(y, _SIGN)))  # x times the sign of y
# A bit for each lane in which the first is below the second.
below = _operation(
    2,
    lambda b, x, y: b.zext(b.bitcast(b.fcmp_ordered("<", x, y), ir.IntType(WIDTH)), ir.IntType(64)),
    types.int64,
)
_power_of_two = _operation(
    1, lambda b, x: b.bitcast(b.shl(b.add(b.fptosi(x, _INTS), _each(127)), _each(23)), _FLOATS)
)
_ROOT_HALF = 0x3F3504F3  # the bits of √½
_exponent = _operation(
    1,
    lambda b, x: b.sitofp(
        b.ashr(b.sub(b.bitcast(x, _INTS), _each(_ROOT_HALF)), _each(23)), _FLOATS
    ),
)
_mantissa = _on_bits(
    1, lambda b, x: b.add(b.and_(b.sub(x, _each(_ROOT_HALF)), _each(2**23 - 1)), _each(_ROOT_HALF))
)


def _permute(builder: Any, values: Any, sources: Any) -> Any:
    """LLVM has no such instruction, and left to itself goes through memory lane by lane."""
    sources = builder.and_(builder.fptosi(sources, _INTS), _each(WIDTH - 1))
    if "+avx2" not in cpu_target.target_context.codegen().magic_tuple()[2]:
        moved = ir.Constant(_FLOATS, None)
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.extract_element(values, builder.extract_element(sources, lane))
            moved = builder.insert_element(moved, value, lane)
        return moved

    def lanes(first: Any, second: Any, start: int, count: int) -> Any:
        places = ir.Constant(ir.VectorType(ir.IntType(32), count), [*range(start, start + count)])
        return builder.shuffle_vector(first, second, places)

    tables, places = ([lanes(own, own, at, 8) for at in (0, 8)] for own in (values, sources))
    kind = ir.FunctionType(tables[0].type, [tables[0].type, places[0].type])
    permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps")
    halves = [[builder.call(permute, [table, own]) for own in places] for table in tables]
    low, high = (lanes(first, second, 0, WIDTH) for first, second in halves)
    return builder.select(builder.icmp_signed(">", sources, _each(7)), high, low)


def _exchange(distance: int) -> Any:
    partners = ir.Constant(_INTS, [lane ^ distance for lane in range(WIDTH)])
    return _operation(1, lambda builder, x: builder.shuffle_vector(x, x, partners))


permuted = _operation(2, _permute)  # each lane takes the one that the second names, modulo WIDTH
_exchange_1, _exchange_2, _exchange_4, _exchange_8 = map(_exchange, (1, 2, 4, 8))


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


def _load(_: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, *rest: Any) -> Any:
        return builder.load(_row(context, builder, *rest), align=4)

    return LANES(table, row), generate


def _store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(table, row, LANES), generate


def _ones_at(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own = context.cast(builder, values[0], bits, types.uint16)
        return builder.uitofp(builder.bitcast(own, ir.VectorType(ir.IntType(1), WIDTH)), _FLOATS)

    return LANES(bits), generate


# A row of a contiguous float32 table of WIDTH columns; and 1 in each lane whose bit is set.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
ones_at: Any = intrinsic(_ones_at)


@inlined
def aligned(rows: Any) -> Any:
    """A table of zeros whose rows each fill one cache line."""
    memory = np.zeros((rows + 1) * WIDTH, dtype=np.float32)
    skip = np.intp(-np.int64(memory.ctypes.data) % 64) // 4
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@inlined
def least_of_group(x: Any, group: int) -> Any:
    """In each lane, the least of its group of neighbours, whose size is a power of two."""
    x = least(x, _exchange_1(x)) if group > 1 else x
    x = least(x, _exchange_2(x)) if group > 2 else x
    x = least(x, _exchange_4(x)) if group > 4 else x
    return least(x, _exchange_8(x)) if group > 8 else x


@inlined
def exponential(x: Any) -> Any:
    """e^x to single precision, for x from −87 to 0."""
    whole = rounded(x * 1.4426950408889634)
    rest = multiply_add(whole, 2.1219444e-4, multiply_add(whole, -0.693359375, x))
    series = multiply_add(multiply_add(rest, 1 / 720, 1 / 120), rest, 1 / 24)
    series = multiply_add(multiply_add(series, rest, 1 / 6), rest, 0.5)
    return multiply_add(multiply_add(series, rest, 1.0), rest, 1.0) * _power_of_two(whole)


@inlined
def logarithm(x: Any) -> Any:
    """To single precision, for a positive x, by the series of artanh."""
    near_one = _mantissa(x)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    series = multiply_add(
        multiply_add(multiply_add(square, 2 / 7, 2 / 5), square, 2 / 3), square, 2.0
    )
    return multiply_add(_exponent(x), 0.6931471805599453, series * ratio)
