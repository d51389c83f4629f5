"""Moving lanes to and from arrays, which must be C-contiguous."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiled import helper
from .arithmetic import COMPLEX, INT, REAL, VECTOR, WIDTH, is_complex, operation, parts_of, shuffle


def _address(context: Any, builder: Any, signature: Any, values: Any, target: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, values[n + 1], signature.args[n + 1], types.intp) for n in range(kind.ndim)
    ]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, index), target.as_pointer()
    )


def _stored(array: Any) -> Any:
    return ir.VectorType(ir.FloatType(), 2 * WIDTH) if is_complex(array.dtype) else VECTOR


def _unweave(builder: Any, vector: Any) -> Any:
    step = vector.type.count // WIDTH
    return cgutils.pack_array(
        builder,
        [shuffle(builder, vector, vector, list(range(part, step * WIDTH, step))) for part in range(step)],
    )


def _weave(builder: Any, parts: list[Any]) -> Any:
    order = [lane + part * WIDTH for lane in range(WIDTH) for part in range(len(parts))]
    return shuffle(builder, parts[0], parts[-1], order)


@operation
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH] of a float32 or complex64 array. No bounds are checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _unweave(
            builder, builder.load(_address(context, builder, signature, values, _stored(array)), align=1)
        )

    return (COMPLEX if is_complex(array.dtype) else REAL)(array, row, column), generate


@operation
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _weave(builder, parts_of(context, builder, value, values[3]))
        builder.store(vector, _address(context, builder, signature, values, _stored(array)), align=1)

    return types.none(array, row, column, value), generate


def _copy_within(
    context: Any, builder: Any, signature: Any, values: Any, buffer: Any, to_array: bool
) -> None:
    """Between a buffer and array[gate : gate + WIDTH], as far as the array reaches."""
    kind = signature.args[0]
    size = context.make_array(kind)(context, builder, values[0]).nitems
    left = builder.sub(size, context.cast(builder, values[1], signature.args[1], types.intp))
    address = _address(context, builder, signature, values, _stored(kind))
    source, target = (buffer, address) if to_array else (address, buffer)
    with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH)), likely=True) as (whole, part):
        with whole:
            builder.store(builder.load(source, align=1), target, align=1)
        with part, builder.if_then(builder.icmp_signed(">", left, left.type(0))):
            cgutils.raw_memcpy(builder, target, source, left, kind.dtype.bitwidth // 8)


@operation
def take(_: Any, array: Any, gate: Any) -> Any:
    """array[gate : gate + WIDTH] of a 1-D array. Lanes past its end hold anything."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        buffer = cgutils.alloca_once(builder, _stored(array))
        _copy_within(context, builder, signature, values, buffer, to_array=False)
        return _unweave(builder, builder.load(buffer))

    return (COMPLEX if is_complex(array.dtype) else REAL)(array, gate), generate


@operation
def put(_: Any, array: Any, gate: Any, value: Any) -> Any:
    """The reverse of `take`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        buffer = cgutils.alloca_once_value(
            builder, _weave(builder, parts_of(context, builder, value, values[2]))
        )
        _copy_within(context, builder, signature, values, buffer, to_array=True)

    return types.none(array, gate, value), generate


@helper
def scratch(rows: int, columns: int) -> Any:
    """float32 space that starts on a cache line, or every vector in it would straddle two."""
    space = np.empty(rows * columns + WIDTH, np.float32)
    skip = -(np.int64(space.ctypes.data) // 4) % WIDTH
    return space[skip : skip + rows * columns].reshape(rows, columns)


@helper
def padded(gates: int) -> int:
    """Room for the gates in whole lanes."""
    return -(-gates // WIDTH) * WIDTH


@operation
def fetch(_: Any, space: Any, row: Any, column: Any) -> Any:
    """Complex lanes from 2·WIDTH floats of scratch space, where `keep` put them. It needs no shuffle."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, ir.ArrayType(VECTOR, 2)), align=4)

    return COMPLEX(space, row, column), generate


@operation
def keep(_: Any, space: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values, values[3].type), align=4)

    return types.none(space, row, column, value), generate


def _prefetcher(offsets: tuple[int, ...]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in offsets:
            builder.call(function, [builder.gep(address, [INT(offset)]), INT(0), INT(2), INT(1)])

    return operation(lambda _, array, row, column: (types.none(array, row, column), generate))


# Start to bring the complex lanes at array[row, column] into the cache, or only that item. Any address is
# safe.
prefetch, touch = _prefetcher((0, 64)), _prefetcher((0,))
