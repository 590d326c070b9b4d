"""Eight searches in one: the vector instructions that numba would not find by itself.

A table has a row for each node or arc, and a *lane* (a column) for each search. LLVM turns a row into
whatever registers the processor has, and lanes never mix, so results are the same on every machine.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from clogit_plugin.core.arrays import Floats

LANES = 8
_CACHE_LINE = 64


def new_table(rows: int, value: float) -> Floats:
    """No row straddles two cache lines."""
    memory = np.full((rows + 1) * LANES, value)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + rows * LANES].reshape(rows, LANES)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _least(builder: Any, left: Any, right: Any) -> Any:
    kind = ir.FunctionType(left.type, [left.type, left.type])
    function = builder.module.declare_intrinsic(f"llvm.minnum.v{LANES}f64", fnty=kind)
    return builder.call(function, [left, right], fastmath=("nnan", "nsz"))


@intrinsic  # type: ignore[untyped-decorator]
def relax(
    _typing: Any, key: Any, _tail: Any, _head: Any, _extra: Any, raised: Any, _row: Any, bound: Any
) -> Any:
    """Lower key[tail] to key[head] + (extra + raised[row]) where that is below `bound`. 1 if a lane fell."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row_type = ir.VectorType(ir.DoubleType(), LANES)

        def rows_of(place: int) -> Any:
            data = context.make_array(signature.args[place])(context, builder, values[place]).data
            return builder.bitcast(data, row_type.as_pointer())

        def read(address: Any) -> Any:
            return builder.load(address, align=8)

        _, tail, head, extra, _, row, _ = values
        keys, penalties, bounds = rows_of(0), rows_of(4), rows_of(6)
        target = builder.gep(keys, [tail])
        arc_extra = builder.fadd(_spread(builder, extra), read(builder.gep(penalties, [row])))
        through = builder.fadd(read(builder.gep(keys, [head])), arc_extra)
        is_within = builder.fcmp_ordered("<", through, read(bounds))
        offered = builder.select(is_within, through, ir.Constant(row_type, [np.inf] * LANES))
        old = read(target)
        # LLVM would turn a choice between old and new into a masked store, which is slow on AMD processors.
        builder.store(_least(builder, offered, old), target, align=8)
        falls = builder.bitcast(builder.fcmp_ordered("<", offered, old), ir.IntType(LANES))
        return builder.zext(builder.icmp_unsigned("!=", falls, falls.type(0)), ir.IntType(64))

    place = types.uint64
    return types.uint64(key, place, place, types.float64, raised, place, bound), generate


@intrinsic  # type: ignore[untyped-decorator]
def highest_bit(_typing: Any, _word: Any) -> Any:
    """The place of the highest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return types.uint64(types.uint64), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, array: Any, _place: Any) -> Any:
    """Start to bring `array[place]` into the cache, and go on without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for_reading, into_second_level, as_data = number(0), number(2), number(1)
        builder.call(function, [address, for_reading, into_second_level, as_data])
        return context.get_dummy_value()

    return types.void(array, types.uint64), generate
