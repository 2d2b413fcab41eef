"""The few machine operations that numba cannot express, as portable LLVM vector code."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORD = 64  # values compared at once, a bit each

# NetCDF's default fill value, as it is stored and as it is printed. They are one number in float32.
DEFAULT_FILLS = (9.969209968386869e36, 9.96921e36)


@intrinsic
def compare_word(_: Any, data: Any, row: Any, column: Any, bars: Any, lowest: Any, at: Any) -> Any:
    """Compare 64 adjacent values, `data[row, column:]`, with `bars[at:]`, and lower `lowest[at:]` to them.

    Returns two words: which values are observed and at least their bar, and which are observed.
    """
    signature = types.UniTuple(types.uint64, 2)(data, types.intp, types.intp, bars, lowest, types.intp)
    fills = sorted(set(np.array(DEFAULT_FILLS, dtype=data.dtype.name).tolist()))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(data.dtype), WORD)

        def address(argument: int, *index: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, args[argument])
            first = cgutils.get_item_pointer(context, builder, kind, array, index)
            return builder.bitcast(first, vector.as_pointer())

        addresses = address(0, args[1], args[2]), address(3, args[5]), address(4, args[5])
        values, bar, low = (builder.load(each, align=1, typ=vector) for each in addresses)
        low = builder.select(builder.fcmp_ordered("<", values, low), values, low)
        builder.store(low, addresses[2], align=1)

        def word(operator: str, other: Any) -> Any:  # an ordered comparison is false for NaN
            return builder.bitcast(builder.fcmp_ordered(operator, values, other), ir.IntType(WORD))

        seen = ir.Constant(ir.IntType(WORD), -1)
        for fill in fills:
            seen = builder.and_(seen, word("!=", ir.Constant(vector, [fill] * WORD)))
        return context.make_tuple(builder, signature.return_type, (builder.and_(word(">=", bar), seen), seen))

    return signature, generate


@intrinsic
def prefetch(_: Any, data: Any, row: Any, column: Any) -> Any:
    """Ask for `data[row, column]` to be cached. Harmless out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(data)(context, builder, args[0])
        address = cgutils.get_item_pointer(context, builder, data, array, args[1:])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, keep, as_data = (cgutils.int32_t(option) for option in (0, 3, 1))
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), read, keep, as_data])

    return types.void(data, types.intp, types.intp), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of a word's lowest set bit, or 64."""
    return types.intp(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """The number of set bits in a word."""
    return types.intp(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])
