"""Reading and writing tables. Nothing checks bounds: rows are padded to whole blocks."""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from conformer.energy.compilation import intrinsic
from conformer.energy.lanes import DOUBLES, WIDTH, LanesType, as_lanes, index, shuffle

# A record is one atom's x, y and z, and a spare. Eight of them, in this order, become three lanes
# by shuffles that each take the processor one step: even or odd elements, then even or odd pairs.
_RECORD = ir.VectorType(ir.DoubleType(), 4)
_ORDER = 0, 2, 1, 3, 4, 6, 5, 7
_ELEMENTS = (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)
_PAIRS = (0, 1, 4, 5, 8, 9, 12, 13), (2, 3, 6, 7, 10, 11, 14, 15)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Point at `table[row, column]`, which are the first three arguments."""
    table = context.make_array(kinds[0])(context, builder, values[0])
    place = [context.cast(builder, values[k], kinds[k], types.intp) for k in (1, 2)]
    return cgutils.get_item_pointer(context, builder, kinds[0], table, place)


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
    """The block of `table[row]` that starts at `column`."""
    lanes = LanesType(table.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        return builder.load(builder.bitcast(address, lanes.vector.as_pointer()), align=4)

    return lanes(table, row, column), lower


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """Write the block of `table[row]` that starts at `column`."""
    lanes = LanesType(table.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        block = as_lanes(context, builder, values[3], value, lanes)
        builder.store(block, builder.bitcast(address, lanes.vector.as_pointer()), align=4)

    return types.none(table, row, column, value), lower


def _records(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    records = builder.bitcast(data, _RECORD.as_pointer())
    first = _address(context, builder, signature.args[1:], values[1:])
    return [builder.gep(records, [builder.load(builder.gep(first, [index(k)]))]) for k in _ORDER]


@intrinsic
def gather(_: Any, records: Any, atoms: Any, row: Any, column: Any) -> Any:
    """x, y and z of the (count, 4) `records` that `atoms[row, column : column + 8]` names."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = [builder.load(p, align=8) for p in _records(context, builder, signature, values)]
        a, b, c, d = (
            shuffle(builder, loaded[k], loaded[k + 1], range(WIDTH)) for k in (0, 2, 4, 6)
        )
        xz, ys = ([shuffle(builder, a, b, o), shuffle(builder, c, d, o)] for o in _ELEMENTS)
        axes = [shuffle(builder, p[0], p[1], _PAIRS[k]) for p, k in ((xz, 0), (ys, 0), (xz, 1))]
        return context.make_tuple(builder, signature.return_type, axes)

    return types.UniTuple(DOUBLES, 3)(records, atoms, row, column), lower


@intrinsic
def scatter(_: Any, records: Any, atoms: Any, row: Any, column: Any, vector: Any) -> Any:
    """Add x, y and z to the records that `gather` would read. They need not be distinct."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        x, y, z = cgutils.unpack_tuple(builder, values[4])
        xy, zz = ([shuffle(builder, a, b, o) for o in _ELEMENTS] for a, b in ((x, y), (z, z)))
        pointers = iter(_records(context, builder, signature, values))
        for first, side in itertools.product((0, 4), (0, 1)):
            order = [first + k for k in (0, 1, 8, 9, 2, 3, 10, 11)]
            pair = shuffle(builder, xy[side], zz[side], order)
            for half in range(4), range(4, 8):
                pointer, added = next(pointers), shuffle(builder, pair, pair, half)
                builder.store(builder.fadd(builder.load(pointer, align=8), added), pointer, align=8)

    return types.none(records, atoms, row, column, vector), lower
