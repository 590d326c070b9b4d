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


@intrinsic  # type: ignore[untyped-decorator]
def relax(_typing: Any, key: Any, reached: Any, _extra: Any, raised: Any, bound: Any) -> Any:
    """Lower the row `key` to reached + (extra + raised) where that is below `bound`. 1 if any lane fell."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def row(place: int) -> Any:
            data = context.make_array(signature.args[place])(context, builder, values[place]).data
            return builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())

        old, start, penalty, limit = (builder.load(row(place), align=8) for place in (0, 1, 3, 4))
        through = builder.fadd(start, builder.fadd(_spread(builder, values[2]), penalty))
        falls = builder.and_(*(builder.fcmp_ordered("<", through, other) for other in (old, limit)))
        builder.store(builder.select(falls, through, old), row(0), align=8)
        bits = builder.bitcast(falls, ir.IntType(LANES))
        return builder.zext(builder.icmp_unsigned("!=", bits, bits.type(0)), ir.IntType(64))

    return types.uint64(key, reached, types.float64, raised, bound), generate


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
