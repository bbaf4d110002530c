"""A Numba type that holds eight floats, so that one line of a kernel handles eight pairs.

The rows of a pair loop are too short for LLVM's automatic vectoriser, which also gives up at
gathers and at calls of `exp`. LLVM maps this type onto whatever the processor has: one AVX-512
register, two of AVX2, or four of NEON. Arithmetic, `<`, `>`, `abs` and `math.sqrt` work as on
floats, and a float beside it stands for eight copies. Nothing checks bounds: arrays are padded to
`WIDTH`. Lanes may go into tuples, but not into lists, which Numba does not align for them.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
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
_RECORD = ir.VectorType(ir.DoubleType(), 4)
_ORDER = 0, 2, 1, 3, 4, 6, 5, 7
_ZIP = (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)
_UNZIP = (0, 1, 4, 5, 8, 9, 12, 13), (2, 3, 6, 7, 10, 11, 14, 15)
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


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Point at `table[row, column]`, which are the first three arguments."""
    table = context.make_array(kinds[0])(context, builder, values[0])
    row = context.cast(builder, values[1], kinds[1], types.intp)
    column = context.cast(builder, values[2], kinds[2], types.intp)
    return cgutils.get_item_pointer(context, builder, kinds[0], table, [row, column])


@intrinsic
def peek(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column]`, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values))

    return table.dtype(table, row, column), lower


@intrinsic
def poke(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """`table[row, column] = value`, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature.args, values))

    return types.none(table, row, column, table.dtype), lower


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + 8]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return _lanes(table, row, column), lower


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """`table[row, column : column + 8] = value`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature.args, values), _FLOATS.as_pointer()
        )
        builder.store(_broadcast(context, builder, values[3], value), address, align=8)

    return types.none(table, row, column, value), lower


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def _records(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Point at the rows of the first argument that `indices[row, column : column + 8]` names."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    records = builder.bitcast(data, _RECORD.as_pointer())
    first = _address(context, builder, signature.args[1:], values[1:])
    return [builder.gep(records, [builder.load(builder.gep(first, [_lane(k)]))]) for k in _ORDER]


@intrinsic
def gather(_: Any, records: Any, indices: Any, row: Any, column: Any) -> Any:
    """x, y and z of the (count, 4) `records` that `indices[row, column : column + 8]` names.

    Eight wide loads and a transposition take a third of the time of 24 single loads.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = [builder.load(p, align=8) for p in _records(context, builder, signature, values)]
        a, b, c, d = (_shuffle(builder, *loaded[k : k + 2], range(WIDTH)) for k in (0, 2, 4, 6))
        xz, yw = ([_shuffle(builder, *p, order) for p in ((a, b), (c, d))] for order in _ZIP)
        axes = [_shuffle(builder, *p, _UNZIP[k]) for p, k in ((xz, 0), (yw, 0), (xz, 1))]
        return context.make_tuple(builder, signature.return_type, axes)

    return types.UniTuple(_lanes, 3)(records, indices, row, column), lower


@intrinsic
def scatter(_: Any, records: Any, indices: Any, row: Any, column: Any, vector: Any) -> Any:
    """Add x, y and z to the records that `gather` would read. They need not be distinct."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        x, y, z = cgutils.unpack_tuple(builder, values[4])
        xy, zz = ([_shuffle(builder, *p, order) for order in _ZIP] for p in ((x, y), (z, z)))
        pointers = iter(_records(context, builder, signature, values))
        for first, side in itertools.product((0, 4), (0, 1)):
            order = [first + k for k in (0, 1, 8, 9, 2, 3, 10, 11)]
            pair = _shuffle(builder, xy[side], zz[side], order)
            for half in range(4), range(4, 8):
                pointer, added = next(pointers), _shuffle(builder, pair, pair, half)
                builder.store(builder.fadd(builder.load(pointer, align=8), added), pointer, align=8)

    return types.none(records, indices, row, column, vector), lower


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
            shape = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
            scalar = cgutils.get_or_insert_function(builder.module, shape, "llvm.fmuladd.f64")
            return builder.call(scalar, values)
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
