"""A Numba type that holds eight doubles or sixteen singles, so that one line handles many pairs.

The rows of a pair loop are too short for LLVM's automatic vectoriser, which also gives up at
gathers and at calls of `exp`. LLVM maps this type onto whatever the processor has: one AVX-512
register, two of AVX2, or four of NEON. Arithmetic, `<`, `>`, `abs` and `math.sqrt` work as on
floats, and a float beside it stands for a copy in every lane. Lanes have the precision of the table
that they come from, so one routine serves both. They may go into tuples, but not into lists, which
Numba does not align for them.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from conformer.energy.compilation import intrinsic

WIDTH = 8  # In double precision.
Lanes: TypeAlias = Any  # Formulas without loads take a single float too.


class LanesType(types.Type):
    """512 bits of floats. A `mask` has one bit for each of them."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype, self.width = dtype, 64 * WIDTH // dtype.bitwidth
        element = ir.DoubleType() if dtype == types.float64 else ir.FloatType()
        self.vector = ir.VectorType(element, self.width)
        self.mask = types.Integer.from_bitwidth(self.width, signed=False)
        super().__init__(f"Lanes{self.width}")


DOUBLES = LanesType(types.float64)
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def padded(count: int, width: int = WIDTH) -> int:
    """Round up to whole blocks."""
    return -(-count // width) * width


def index(value: int) -> ir.Constant:
    return ir.Constant(ir.IntType(32), value)


def shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    """Copy a number into every lane, and leave lanes as they are."""
    if kind == lanes:
        return value
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(lanes.vector(ir.Undefined), scalar, index(0))
    return shuffle(builder, first, first, [0] * lanes.width)


def _among(kinds: Sequence[Any]) -> Any:
    """The type of the lanes among these arguments, or None."""
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _alike(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    pairs = zip(values, kinds, strict=True)
    return [as_lanes(context, builder, value, kind, _among(kinds)) for value, kind in pairs]


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    suffix = "f64" if kind == ir.DoubleType() else f"v{kind.count}{kind.element.intrinsic_name}"
    shape = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _define(function: Any, arity: int, emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach Numba `function` on lanes; `emit` writes its LLVM instructions."""

    def answer(*kinds: Any) -> Any:
        lanes = _among(kinds)
        return lanes.mask if compares and lanes is not None else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_alike(context, builder, signature.args, values))

    if arity == 1:
        type_callable(function)(lambda _: lambda a: answer(a))
        lower_builtin(function, LanesType)(lower)
    else:
        type_callable(function)(lambda _: lambda a, b: answer(a, b))
        for kinds in (LanesType,) * 2, (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(function, *kinds)(lower)


def _less(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(a.type.count))


for _function, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.isub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}.items():
    _define(_function, 2, _emit)
_define(operator.lt, 2, _less, compares=True)
_define(operator.gt, 2, lambda builder, a, b: _less(builder, b, a), compares=True)
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(abs, 1, lambda builder, a: _llvm(builder, "fabs", a))
_define(math.sqrt, 1, lambda builder, a: _llvm(builder, "sqrt", a))


@intrinsic
def spread(_: Any, value: Any, like: Any) -> Any:
    """A number in every lane, in the precision of a table or of other lanes."""
    lanes = LanesType(like.dtype)
    return lanes(value, like), lambda c, builder, _, v: as_lanes(c, builder, v[0], value, lanes)


@intrinsic
def zeros(_: Any) -> Any:
    """The start of a sum in double precision."""
    return DOUBLES(), lambda *_: DOUBLES.vector(None)


@intrinsic
def width_of(_: Any, table: Any) -> Any:
    """How many of a table's floats make a block."""
    return types.intp(table), lambda c, *_: c.get_constant(types.intp, LanesType(table.dtype).width)


@intrinsic
def widened(_: Any, lanes: Any) -> Any:
    """Lanes in double precision with the same total."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if lanes == DOUBLES:
            return values[0]
        halves = (shuffle(builder, values[0], values[0], range(k, k + WIDTH)) for k in (0, WIDTH))
        return builder.fpext(builder.fadd(*halves), DOUBLES.vector)

    return DOUBLES(lanes), lower


@intrinsic
def lane(_: Any, lanes: Any, place: Any) -> Any:
    """The value in one lane."""
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set, and `other` in the rest."""
    lanes = _among((chosen, other))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(values[0], ir.VectorType(ir.IntType(1), lanes.width))
        return builder.select(flags, *_alike(context, builder, (chosen, other), values[1:]))

    return lanes(lanes.mask, chosen, other), lower


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    lanes = _among((a, b, c))
    if lanes is None:
        scalars = types.float64(*[types.float64] * 3)
        return scalars, lambda _, builder, __, values: _llvm(builder, "fmuladd", *values)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "fmuladd", *_alike(context, builder, signature.args, values))

    return lanes(a, b, c), lower


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return bits(bits), lambda _, builder, __, v: builder.cttz(v[0], cgutils.true_bit)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (folded,), width = values, lanes.width
        while width := width // 2:
            swapped = shuffle(builder, folded, folded, [k ^ width for k in range(lanes.width)])
            folded = builder.fadd(folded, swapped)
        return builder.extract_element(folded, index(0))

    return lanes.dtype(lanes), lower


@intrinsic
def rsqrt(_: Any, lanes: Any) -> Any:
    """1 / sqrt. Single precision is several times faster, and a Newton step takes it to 1e-13."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), lanes.width)
        root = _llvm(builder, "sqrt", builder.fptrunc(values[0], singles))
        rough = builder.fdiv(singles([1.0] * lanes.width), root)
        if lanes != DOUBLES:
            return rough
        rough = builder.fpext(rough, DOUBLES.vector)
        product = builder.fmul(builder.fmul(DOUBLES.vector([-0.5] * WIDTH), values[0]), rough)
        factor = _llvm(builder, "fmuladd", product, rough, DOUBLES.vector([1.5] * WIDTH))
        return builder.fmul(rough, factor)

    return lanes(lanes), lower


@intrinsic
def split_power_of_two(_: Any, lanes: Any) -> Any:
    """The nearest integer n, and 2**n."""
    bias, mantissa = (1023, 52) if lanes == DOUBLES else (127, 23)
    integers = ir.VectorType(ir.IntType(lanes.dtype.bitwidth), lanes.width)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        nearest = _llvm(builder, "rint", values[0])
        whole = builder.fptosi(nearest, ir.VectorType(ir.IntType(32), lanes.width))
        biased = builder.add(builder.sext(whole, integers), integers([bias] * lanes.width))
        shifted = builder.shl(biased, integers([mantissa] * lanes.width))
        power = builder.bitcast(shifted, lanes.vector)
        return context.make_tuple(builder, signature.return_type, [nearest, power])

    return types.UniTuple(lanes, 2)(lanes), lower


@intrinsic
def series(_: Any, x: Any, coefficients: Any) -> Any:
    """A power series, of which single precision needs little more than the first half.

    Estrin's scheme sums the terms in pairs, so that they do not all wait for each other.
    """
    count = len(coefficients) if x == DOUBLES else (len(coefficients) + 3) // 2

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power, scalars = values[0], cgutils.unpack_tuple(builder, values[1])[:count]
        terms = [as_lanes(context, builder, c, types.float64, x) for c in scalars]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [_llvm(builder, "fmuladd", odd, power, even) for even, odd in pairs]
            terms, power = merged + terms[2 * len(merged) :], builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), lower
