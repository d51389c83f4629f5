"""The lanes type, and its arithmetic."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16

VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
INT = ir.IntType(32)
_FUSE = ("contract", "reassoc")


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name=f"Lanes{parts}")


REAL, COMPLEX = _Lanes(1), _Lanes(2)

register_model(_Lanes)(
    lambda owner, kind: models.PrimitiveModel(owner, kind, ir.ArrayType(VECTOR, kind.parts))
)


def operation(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT, len(order)), order))


def is_complex(kind: Any) -> bool:
    return kind == COMPLEX or isinstance(kind, types.Complex)


def parts_of(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real vector, and the imaginary one if there is one. A scalar fills every lane."""
    if isinstance(kind, _Lanes):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    if is_complex(kind):
        pair = context.cast(builder, value, kind, types.complex64)
        scalars = [builder.extract_value(pair, part) for part in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float32)]
    vectors = [builder.insert_element(ir.Constant(VECTOR, None), each, INT(0)) for each in scalars]
    return [shuffle(builder, each, each, [0] * WIDTH) for each in vectors]


def _arithmetic(result: Any, kinds: tuple[Any, ...], compute: Callable[..., list[Any]]) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = [parts_of(context, builder, *each) for each in zip(kinds, values, strict=True)]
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


def _quotient(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(x, divisor) for x in a]


def _define(operators: tuple[Any, ...], compute: Callable[..., list[Any]]) -> None:
    @operation
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _arithmetic(COMPLEX if is_complex(a) or is_complex(b) else REAL, (a, b), compute)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants these to match the lambda's
        if isinstance(a, _Lanes) or isinstance(b, _Lanes):
            return lambda a, b: apply(a, b)
        return None

    for each in operators:
        overload(each)(choose)


_define((operator.add, operator.iadd), _sum)
_define((operator.sub, operator.isub), _difference)
_define((operator.mul, operator.imul), _product)
_define((operator.truediv,), _quotient)


@operation
def spread(_: Any, value: Any) -> Any:
    """A real or complex scalar in every lane."""
    return _arithmetic(COMPLEX if is_complex(value) else REAL, (value,), lambda _, parts: parts)


@operation
def conj(_: Any, z: Any) -> Any:
    return _arithmetic(COMPLEX, (z,), lambda builder, z: [z[0], builder.fneg(z[1])])


@operation
def real(_: Any, z: Any) -> Any:
    return _arithmetic(REAL, (z,), lambda _, z: z[:1])


@operation
def abs2(_: Any, z: Any) -> Any:
    return _arithmetic(
        REAL, (z,), lambda builder, z: _sum(builder, *(_product(builder, [x], [x]) for x in z))
    )


@operation
def imag(_: Any, z: Any) -> Any:
    return _arithmetic(REAL, (z,), lambda _, z: z[1:])


@operation
def if_at_least(_: Any, value: Any, least: Any, then: Any, otherwise: Any) -> Any:
    """`then` where value ≥ least, and `otherwise` elsewhere, as where either is NaN."""

    def choose(builder: Any, *operands: list[Any]) -> list[Any]:
        (value,), (least,), (then,), (otherwise,) = operands
        return [builder.select(builder.fcmp_ordered(">=", value, least), then, otherwise)]

    return _arithmetic(REAL, (value, least, then, otherwise), choose)


def _from_llvm(name: str) -> Any:
    def call(builder: Any, x: list[Any]) -> list[Any]:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        return [
            builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), x)
        ]

    return operation(lambda _, x: _arithmetic(REAL, (x,), call))


sqrt, rint, fabs = _from_llvm("sqrt"), _from_llvm("rint"), _from_llvm("fabs")


def _across(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = parts_of(context, builder, signature.args[0], values[0])
        for apart in (8, 4, 2, 1):
            swapped = shuffle(builder, vector, vector, [lane ^ apart for lane in range(WIDTH)])
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, INT(0))

    return operation(lambda _, x: (types.float32(x), generate))


# Of the real lanes, as a scalar. The largest is for lanes with no NaN.
total = _across(lambda builder, a, b: builder.fadd(a, b))
largest = _across(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@operation
def split_float(_: Any, x: Any) -> Any:
    """For a positive, normal x: m + j·e, with x = m·2^e and m in √½..√2."""

    def split(builder: Any, x: list[Any]) -> list[Any]:
        integers = ir.VectorType(INT, WIDTH)
        bits, root_half, mantissa_bits = builder.bitcast(x[0], integers), integers(0x3F3504F3), integers(23)
        exponent = builder.ashr(builder.sub(bits, root_half), mantissa_bits)
        mantissa = builder.sub(bits, builder.shl(exponent, mantissa_bits))
        return [builder.bitcast(mantissa, VECTOR), builder.sitofp(exponent, VECTOR)]

    return _arithmetic(COMPLEX, (x,), split)
