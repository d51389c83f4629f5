"""Moving lanes to and from arrays, which must be C-contiguous."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiled import helper
from .arithmetic import INT, PART, WIDTH, Lanes, is_complex, operation, shuffle, vector, vectors_of


def _address(context: Any, builder: Any, signature: Any, values: Any, target: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, values[n + 1], signature.args[n + 1], types.intp) for n in range(kind.ndim)
    ]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, index), target.as_pointer()
    )


def _stored(array: Any, width: int = WIDTH) -> Any:
    return vector(2 * width if is_complex(array.dtype) else width)


def _unweave(builder: Any, woven: Any, width: int = WIDTH) -> Any:
    step = woven.type.count // width
    return cgutils.pack_array(
        builder, [shuffle(builder, woven, woven, list(range(at, step * width, step))) for at in range(step)]
    )


def _weave(builder: Any, vectors: list[Any]) -> Any:
    width = vectors[0].type.count
    order = [lane + at * width for lane in range(width) for at in range(len(vectors))]
    return shuffle(builder, vectors[0], vectors[-1], order)


def _loader(width: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, _stored(signature.args[0], width))
        return _unweave(builder, builder.load(address, align=1), width)

    return operation(
        lambda _, array, row, column: (Lanes(is_complex(array.dtype), width)(array, row, column), generate)
    )


# array[row, column : column + WIDTH] of a float32 or complex64 array, or only PART lanes of that. No bounds
# are checked.
load, load_part = _loader(WIDTH), _loader(PART)


@operation
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of `load` and `load_part`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        woven = _weave(builder, vectors_of(context, builder, value, values[3]))
        builder.store(woven, _address(context, builder, signature, values, woven.type), align=1)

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

    return Lanes(is_complex(array.dtype))(array, gate), generate


@operation
def put(_: Any, array: Any, gate: Any, value: Any) -> Any:
    """The reverse of `take`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        buffer = cgutils.alloca_once_value(
            builder, _weave(builder, vectors_of(context, builder, value, values[2]))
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


def _planes(context: Any, builder: Any, signature: Any, values: Any, width: int) -> list[Any]:
    first = _address(context, builder, signature, values, vector(width))
    return [first, builder.gep(first, [INT(WIDTH // width)])]


def _fetcher(width: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        planes = _planes(context, builder, signature, values, width)
        return cgutils.pack_array(builder, [builder.load(each, align=4) for each in planes])

    return operation(lambda _, space, row, column: (Lanes(True, width)(space, row, column), generate))


# Complex lanes from scratch space, where `keep` put them: the imaginary parts begin WIDTH floats after the
# real ones. It needs no shuffle.
fetch, fetch_part = _fetcher(WIDTH), _fetcher(PART)


@operation
def keep(_: Any, space: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for index, plane in enumerate(_planes(context, builder, signature, values, value.width)):
            builder.store(builder.extract_value(values[3], index), plane, align=4)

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
