"""Steps of kernels that look at a block of bytes at once."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from synopses.compiled import Bytes, emit_load

BLOCK = 32
_VECTOR = ir.VectorType(ir.IntType(8), BLOCK)


def _load_block(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return emit_load(context, builder, array_type, array, index, _VECTOR)


def _first_stop(builder: Any, stops: Any) -> Any:
    run = builder.cttz(builder.bitcast(stops, ir.IntType(BLOCK)), ir.IntType(1)(0))
    return builder.zext(run, ir.IntType(64))


def _plain_run(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _load_block(context, builder, array, *arguments)
        # As signed bytes, those beyond ASCII are below a space too.
        stops = builder.icmp_signed("<", block, _VECTOR([ord(" ")] * BLOCK))
        for char in b'"\\':
            stops = builder.or_(stops, builder.icmp_signed("==", block, _VECTOR([char] * BLOCK)))
        return _first_stop(builder, stops)

    return numba.int64(array, numba.int64), emit


def _equal_run(_context: Any, array: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blocks = [_load_block(context, builder, array, arguments[0], at) for at in arguments[1:]]
        return _first_stop(builder, builder.icmp_signed("!=", *blocks))

    return numba.int64(array, numba.int64, numba.int64), emit


def _marks(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _load_block(context, builder, array, *arguments)

        def bits(chars: bytes) -> Any:
            found = [builder.icmp_signed("==", block, _VECTOR([char] * BLOCK)) for char in chars]
            packed = builder.bitcast(reduce(builder.or_, found), ir.IntType(BLOCK))
            return builder.zext(packed, ir.IntType(64))

        masks = [bits(b'"'), bits(b"[]{}"), bits(b"\\")]
        return context.make_tuple(builder, signature.return_type, masks)

    return numba.types.UniTuple(numba.int64, 3)(array, numba.int64), emit


# A few vector instructions each. They read BLOCK bytes, which the caller makes sure are there.
plain_in_block: Callable[[Bytes, int], int] = intrinsic(_plain_run)
equal_in_blocks: Callable[[Bytes, int, int], int] = intrinsic(_equal_run)
# A bit for each quote, for each bracket and for each backslash.
marks_in_block: Callable[[Bytes, int], tuple[int, int, int]] = intrinsic(_marks)
