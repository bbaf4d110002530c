"""A Numba type that holds eight floats, so that one line of a kernel handles eight pairs.

The rows of a pair loop are too short for LLVM's automatic vectoriser, which also gives up at
gathers and at calls of `exp`. LLVM maps this type onto whatever the processor has: one AVX-512
register, two of AVX2, or four of NEON. Arithmetic, `<`, `>`, `abs` and `math.sqrt` work as on
floats, and a float beside it stands for eight copies. Nothing checks bounds: arrays are padded to
`WIDTH`. Lanes may go into tuples, but not into lists, which Numba does not align for them.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from conformer.energy.compilation import intrinsic

WIDTH = 8
Lanes: TypeAlias = Any  # Eight floats; formulas without loads take a single float too.

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
_mask = types.uint8  # One bit for each lane.
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def padded(count: int) -> int:
    """Round up to whole blocks."""
    return -(-count // WIDTH) * WIDTH


def _lane(index: int) -> ir.Constant:
    return ir.Constant(ir.IntType(32), index)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, _lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    shape = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _define(function: Any, arity: int, result: Any, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` on lanes; `emit` writes its LLVM instructions."""

    def answer(*kinds: Any) -> Any:
        return result if _lanes in kinds else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    if arity == 1:
        type_callable(function)(lambda _: lambda a: answer(a))
        lower_builtin(function, _LanesType)(lower)
    else:
        type_callable(function)(lambda _: lambda a, b: answer(a, b))
        for kinds in (_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType):
            lower_builtin(function, *kinds)(lower)


def _less(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))


for _function, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.isub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.imul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}.items():
    _define(_function, 2, _lanes, _emit)
_define(operator.lt, 2, _mask, _less)
_define(operator.gt, 2, _mask, lambda builder, a, b: _less(builder, b, a))
_define(operator.neg, 1, _lanes, ir.IRBuilder.fneg)
_define(abs, 1, _lanes, lambda builder, a: _llvm(builder, "fabs", _FLOATS, a))
_define(math.sqrt, 1, _lanes, lambda builder, a: _llvm(builder, "sqrt", _FLOATS, a))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Point at `table[row, column]`, which are the first three arguments."""
    table = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    column = context.cast(builder, values[2], signature.args[2], types.intp)
    return cgutils.get_item_pointer(context, builder, signature.args[0], table, [row, column])


@intrinsic
def peek(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column]`, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return table.dtype(table, row, column), lower


@intrinsic
def poke(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """`table[row, column] = value`, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values))

    return types.none(table, row, column, table.dtype), lower


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + 8]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return _lanes(table, row, column), lower


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """`table[row, column : column + 8] = value`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, values), _FLOATS.as_pointer()
        )
        builder.store(_broadcast(context, builder, values[3], value), address, align=8)

    return types.none(table, row, column, value), lower


@intrinsic
def with_lane(_: Any, lanes: Any, index: Any, value: Any) -> Any:
    """A copy with `value` in one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _broadcast(context, builder, values[0], lanes)
        return builder.insert_element(whole, values[2], values[1])

    return _lanes(lanes, types.intp, types.float64), lower


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    """The value in one lane."""
    return types.float64(lanes, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Eight copies of a number."""
    return _lanes(value), lambda context, builder, _, v: _broadcast(context, builder, v[0], value)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set, and `other` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            builder.bitcast(values[0], _FLAGS),
            _broadcast(context, builder, values[1], chosen),
            _broadcast(context, builder, values[2], other),
        )

    return _lanes(_mask, chosen, other), lower


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    on_lanes = _lanes in (a, b, c)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not on_lanes:
            return builder.fadd(builder.fmul(values[0], values[1]), values[2])
        pairs = zip(values, signature.args, strict=True)
        return _llvm(
            builder, "fmuladd", _FLOATS, *(_broadcast(context, builder, *p) for p in pairs)
        )

    return _lanes(a, b, c) if on_lanes else types.float64(*[types.float64] * 3), lower


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return bits(bits), lambda _, builder, __, v: builder.cttz(v[0], cgutils.true_bit)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (folded,), width = values, WIDTH
        while width := width // 2:
            order = ir.VectorType(ir.IntType(32), WIDTH)([k ^ width for k in range(WIDTH)])
            folded = builder.fadd(folded, builder.shuffle_vector(folded, folded, order))
        return builder.extract_element(folded, _lane(0))

    return types.float64(lanes), lower


@intrinsic
def rough_rsqrt(_: Any, lanes: Any) -> Any:
    """1 / sqrt in single precision, which processors do several times faster."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), WIDTH)
        shape = ir.FunctionType(singles, [singles])
        sqrt = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{WIDTH}f32")
        root = builder.call(sqrt, [builder.fptrunc(values[0], singles)])
        return builder.fpext(builder.fdiv(singles([1.0] * WIDTH), root), _FLOATS)

    return _lanes(lanes), lower


@intrinsic
def split_power_of_two(_: Any, lanes: Any) -> Any:
    """The nearest integer n, and 2**n."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        nearest = _llvm(builder, "rint", _FLOATS, values[0])
        whole = builder.fptosi(nearest, ir.VectorType(ir.IntType(32), WIDTH))
        biased = builder.add(builder.sext(whole, _INTEGERS), _INTEGERS([1023] * WIDTH))
        power = builder.bitcast(builder.shl(biased, _INTEGERS([52] * WIDTH)), _FLOATS)
        return context.make_tuple(builder, signature.return_type, [nearest, power])

    return types.UniTuple(_lanes, 2)(lanes), lower


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, unrolled, on a tuple of coefficients by rising power."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, values[1])
        *rest, value = (_broadcast(context, builder, c, types.float64) for c in scalars)
        for coefficient in reversed(rest):
            value = _llvm(builder, "fmuladd", _FLOATS, value, values[0], coefficient)
        return value

    return _lanes(x, coefficients), lower
