"""The lanes type, and its arithmetic."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
# The lanes that one of this processor's registers holds, as near as matters.
PART = WIDTH if "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features()) else WIDTH // 2

INT = ir.IntType(32)
_FUSE = ("contract", "reassoc")
_REAL, _COMPLEX = False, True


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, is_complex: bool, width: int = WIDTH) -> None:
        self.is_complex, self.width = is_complex, width
        super().__init__(name=f"{'Complex' if is_complex else 'Real'}Lanes{width}")


def vector(width: int = WIDTH) -> Any:
    return ir.VectorType(ir.FloatType(), width)


register_model(Lanes)(
    lambda owner, kind: models.PrimitiveModel(
        owner, kind, ir.ArrayType(vector(kind.width), 1 + kind.is_complex)
    )
)


def operation(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT, len(order)), order))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    signature, name = ir.FunctionType(kind, [kind] * len(operands)), f"llvm.{name}.v{kind.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def is_complex(kind: Any) -> bool:
    return kind.is_complex if isinstance(kind, Lanes) else isinstance(kind, types.Complex)


def vectors_of(context: Any, builder: Any, kind: Any, value: Any, width: int = WIDTH) -> list[Any]:
    """The real vector, and the imaginary one if there is one. A scalar fills every lane."""
    if isinstance(kind, Lanes):
        return [builder.extract_value(value, index) for index in range(1 + kind.is_complex)]
    if is_complex(kind):
        pair = context.cast(builder, value, kind, types.complex64)
        scalars = [builder.extract_value(pair, index) for index in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float32)]
    vectors = [builder.insert_element(vector(width)(None), each, INT(0)) for each in scalars]
    return [shuffle(builder, each, each, [0] * width) for each in vectors]


def _arithmetic(gives_complex: bool, kinds: tuple[Any, ...], compute: Callable[..., list[Any]]) -> Any:
    (width,) = {each.width for each in kinds if isinstance(each, Lanes)} or {WIDTH}

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = [vectors_of(context, builder, *each, width) for each in zip(kinds, values, strict=True)]
        return cgutils.pack_array(builder, compute(builder, *operands))

    return Lanes(gives_complex, width)(*kinds), generate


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
        return _arithmetic(is_complex(a) or is_complex(b), (a, b), compute)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants these to match the lambda's
        if isinstance(a, Lanes) or isinstance(b, Lanes):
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
    return _arithmetic(is_complex(value), (value,), lambda _, parts: parts)


@operation
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, all complex, in four fused steps. LLVM makes six of the plain expression."""

    def fuse(builder: Any, a: list[Any], b: list[Any], c: list[Any]) -> list[Any]:
        def step(*operands: Any) -> Any:
            return _call(builder, "fmuladd", *operands)

        return [
            step(a[0], b[0], step(builder.fneg(a[1]), b[1], c[0])),
            step(a[0], b[1], step(a[1], b[0], c[1])),
        ]

    return _arithmetic(_COMPLEX, (a, b, c), fuse)


@operation
def conj(_: Any, z: Any) -> Any:
    return _arithmetic(_COMPLEX, (z,), lambda builder, z: [z[0], builder.fneg(z[1])])


@operation
def real(_: Any, z: Any) -> Any:
    return _arithmetic(_REAL, (z,), lambda _, z: z[:1])


@operation
def abs2(_: Any, z: Any) -> Any:
    return _arithmetic(
        _REAL, (z,), lambda builder, z: _sum(builder, *(_product(builder, [x], [x]) for x in z))
    )


@operation
def imag(_: Any, z: Any) -> Any:
    return _arithmetic(_REAL, (z,), lambda _, z: z[1:])


@operation
def if_at_least(_: Any, value: Any, least: Any, then: Any, otherwise: Any) -> Any:
    """`then` where value ≥ least, and `otherwise` elsewhere, as where either is NaN."""

    def choose(builder: Any, *operands: list[Any]) -> list[Any]:
        (value,), (least,), (then,), (otherwise,) = operands
        return [builder.select(builder.fcmp_ordered(">=", value, least), then, otherwise)]

    return _arithmetic(_REAL, (value, least, then, otherwise), choose)


def _bound(comparison: str) -> Any:
    """Only a strict comparison becomes a single instruction."""

    def choose(builder: Any, x: list[Any], limit: list[Any]) -> list[Any]:
        return [builder.select(builder.fcmp_ordered(comparison, x[0], limit[0]), limit[0], x[0])]

    return operation(lambda _, x, limit: _arithmetic(_REAL, (x, limit), choose))


# Of a value and a limit. The value stays where either is NaN.
at_least, at_most = _bound("<"), _bound(">")


def _from_llvm(name: str) -> Any:
    return operation(lambda _, x: _arithmetic(_REAL, (x,), lambda builder, x: [_call(builder, name, *x)]))


sqrt, rint, fabs = _from_llvm("sqrt"), _from_llvm("rint"), _from_llvm("fabs")


def _across(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (found,) = vectors_of(context, builder, signature.args[0], values[0])
        for apart in (8, 4, 2, 1):
            swapped = shuffle(builder, found, found, [lane ^ apart for lane in range(WIDTH)])
            found = combine(builder, found, swapped)
        return builder.extract_element(found, INT(0))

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
        return [builder.bitcast(mantissa, vector()), builder.sitofp(exponent, vector())]

    return _arithmetic(_COMPLEX, (x,), split)
