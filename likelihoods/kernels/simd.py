"""Sixteen doubles as one Numba value, and raw pointers to load them from.

Explicit vectors give the same speed on short loops as on long ones, where the auto-vectoriser
would leave a scalar remainder for each pattern of record. LLVM splits them to suit any processor.
Sixteen fill two of the widest registers, so that one's arithmetic hides the other's latency.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
Lanes = Any
Pointer = Any

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = njit(**_OPTIONS)
inlined = njit(forceinline=True, **_OPTIONS)

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_TWO_TO_52 = 2.0**52

# Adding this rounds a double to a whole n, and leaves the exponent of 2^n in its lowest bits.
EXPONENT_SHIFT = _TWO_TO_52 + 1023


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fatalset.Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _lanewise(build: Callable[..., Any], result: Any, *given: Any) -> tuple[Any, Any]:
    """An intrinsic's signature and code, with any scalar argument spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if kind != _lanes:
                scalar = context.cast(builder, value, kind, types.float64)
                blank = ir.Constant(_DOUBLES, ir.Undefined)
                first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
                everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
                value = builder.shuffle_vector(first, blank, everywhere)
            vectors.append(value)
        return build(builder, *vectors)

    return result(*given), generate


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y), _lanes, a, b)

    @overload(function, jit_options={"forceinline": True})
    def on_lanes(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
        return (lambda a, b: apply(a, b)) if _lanes in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: x, _lanes, value)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""

    def build(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    return _lanewise(build, _lanes, a, b, c)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b. A NaN in a or b gives `otherwise`."""

    def build(builder: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), yes, no)

    return _lanewise(build, _lanes, a, b, then, otherwise)


@intrinsic
def nan_to_zero(_: Any, value: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", x, x), x, ir.Constant(_DOUBLES, None))

    return _lanewise(build, _lanes, value)


@intrinsic
def total(_: Any, value: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        parts = [builder.extract_element(x, ir.IntType(32)(i)) for i in range(LANES)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    return _lanewise(build, types.float64, value)


@intrinsic
def power_of_two(_: Any, shifted: Any) -> Any:
    """2^n from n + `EXPONENT_SHIFT`, for n from -1022 to 1023."""

    def build(builder: Any, x: Any) -> Any:
        bits = builder.shl(builder.bitcast(x, _WORDS), _WORDS([52] * LANES))
        return builder.bitcast(bits, _DOUBLES)

    return _lanewise(build, _lanes, shifted)


@intrinsic
def exponent(_: Any, positive: Any) -> Any:
    """floor(log2(x)), read from the exponent's bits."""

    def build(builder: Any, x: Any) -> Any:
        bits = builder.lshr(builder.bitcast(x, _WORDS), _WORDS([52] * LANES))
        shifted = builder.or_(bits, builder.bitcast(_DOUBLES([_TWO_TO_52] * LANES), _WORDS))
        bias = _DOUBLES([EXPONENT_SHIFT] * LANES)
        return builder.fsub(builder.bitcast(shifted, _DOUBLES), bias)

    return _lanewise(build, _lanes, positive)


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(builder, *arguments), align=8)

    return _lanes(pointer, types.intp), generate


@intrinsic
def store(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(builder, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.void(pointer, types.intp, _lanes), generate


@intrinsic
def at(_: Any, pointer: Any, index: Any) -> Any:
    """The pointer `index` items further on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.intp), generate


@intrinsic
def aligned(_: Any, pointer: Any) -> Any:
    """The next address at which a vector lies within one cache line."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        raised = builder.add(builder.ptrtoint(arguments[0], word), word(8 * LANES - 1))
        return builder.inttoptr(builder.and_(raised, word(-8 * LANES)), arguments[0].type)

    return pointer(pointer), generate


@inlined
def add_to(pointer: Pointer, index: int, value: Lanes) -> None:
    store(pointer, index, load(pointer, index) + value)
