"""Sixteen neighbouring gates as one number, for use inside kernels.

LLVM's vectoriser gives up on a loop with as many sums as the covariances need, and falls back to scalar
code five times slower. These values are explicit vectors instead, real or complex, with + − × against
each other and against scalars. LLVM splits them to suit the processor, so they work on any. There are no
bounds checks: a kernel must keep `column + WIDTH` inside its array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLE_VECTOR = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INT = ir.IntType(32)
_FUSE = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name=f"Lanes{parts}")


_REAL, _COMPLEX = _Lanes(1), _Lanes(2)

register_model(_Lanes)(
    lambda owner, kind: models.PrimitiveModel(owner, kind, ir.ArrayType(_VECTOR, kind.parts))
)


def _operation(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), order))


def _is_complex(kind: Any) -> bool:
    return kind == _COMPLEX or isinstance(kind, types.Complex)


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real vector, and the imaginary one if there is one. A scalar fills every lane."""
    if isinstance(kind, _Lanes):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    if _is_complex(kind):
        pair = context.cast(builder, value, kind, types.complex64)
        scalars = [builder.extract_value(pair, part) for part in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float32)]
    vectors = [builder.insert_element(ir.Constant(_VECTOR, None), each, _INT(0)) for each in scalars]
    return [_shuffle(builder, each, each, [0] * WIDTH) for each in vectors]


def _arithmetic(result: Any, kinds: tuple[Any, ...], compute: Callable[..., list[Any]]) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = [_parts(context, builder, *each) for each in zip(kinds, values, strict=True)]
        return cgutils.pack_array(builder, compute(builder, *operands))

    return result(*kinds), generate


def _sum(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _negative(builder: Any, a: list[Any]) -> list[Any]:
    return [builder.fneg(x) for x in a]


def _difference(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _sum(builder, a, _negative(builder, b))


def _product(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _sum(builder, terms[:2], [builder.fneg(terms[3]), terms[2]])


def _define(operators: tuple[Any, ...], compute: Callable[..., list[Any]]) -> None:
    @_operation
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _arithmetic(_COMPLEX if _is_complex(a) or _is_complex(b) else _REAL, (a, b), compute)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants these to match the lambda's
        if isinstance(a, _Lanes) or isinstance(b, _Lanes):
            return lambda a, b: apply(a, b)
        return None

    for each in operators:
        overload(each)(choose)


_define((operator.add, operator.iadd), _sum)
_define((operator.sub, operator.isub), _difference)
_define((operator.mul, operator.imul), _product)


@_operation
def spread(_: Any, value: Any) -> Any:
    """A real or complex scalar in every lane."""
    return _arithmetic(_COMPLEX if _is_complex(value) else _REAL, (value,), lambda _, parts: parts)


@_operation
def conj(_: Any, z: Any) -> Any:
    return _arithmetic(_COMPLEX, (z,), lambda builder, z: [z[0], builder.fneg(z[1])])


@_operation
def real(_: Any, z: Any) -> Any:
    return _arithmetic(_REAL, (z,), lambda _, z: z[:1])


@_operation
def abs2(_: Any, z: Any) -> Any:
    return _arithmetic(
        _REAL, (z,), lambda builder, z: _sum(builder, *(_product(builder, [x], [x]) for x in z))
    )


def _address(context: Any, builder: Any, signature: Any, values: Any, target: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = [context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2)]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, index), target.as_pointer()
    )


@_operation
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH] of a float32 or complex64 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not _is_complex(array.dtype):
            address = _address(context, builder, signature, values, _VECTOR)
            return cgutils.pack_array(builder, [builder.load(address, align=1)])
        both = builder.load(_address(context, builder, signature, values, _DOUBLE_VECTOR), align=1)
        parts = [_shuffle(builder, both, both, list(range(part, 2 * WIDTH, 2))) for part in range(2)]
        return cgutils.pack_array(builder, parts)

    return (_COMPLEX if _is_complex(array.dtype) else _REAL)(array, row, column), generate


@_operation
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of `load`."""
    if _is_complex(array.dtype) != _is_complex(value):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, value, values[3])
        woven = [lane + part * WIDTH for lane in range(WIDTH) for part in range(len(parts))]
        vector = _shuffle(builder, parts[0], parts[-1], woven)
        builder.store(vector, _address(context, builder, signature, values, vector.type), align=1)

    return types.none(array, row, column, value), generate


@_operation
def fetch(_: Any, scratch: Any, row: Any, column: Any) -> Any:
    """Complex lanes from 2·WIDTH floats of scratch space, where `keep` put them. It needs no shuffle."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, ir.ArrayType(_VECTOR, 2)), align=4)

    return _COMPLEX(scratch, row, column), generate


@_operation
def keep(_: Any, scratch: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values, values[3].type), align=4)

    return types.none(scratch, row, column, value), generate


@_operation
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Start to bring the complex lanes at array[row, column] into the cache. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in (0, 64):
            builder.call(function, [builder.gep(address, [_INT(offset)]), _INT(0), _INT(2), _INT(1)])

    return types.none(array, row, column), generate
