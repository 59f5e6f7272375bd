"""Processor instructions that numba does not offer, written as LLVM intrinsics.

Only a kernel can call these functions. The caller omits the first parameter, which is numba's
typing context, and each docstring describes the call as the kernel sees it.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16  # A `Lanes` vector holds this many floats.

# These are LLVM's types.
_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)
_LLVM_VECTOR = ir.VectorType(_DOUBLE, WIDTH)


class Lanes(numba.types.Type):  # type: ignore[misc]
    """The numba type of a vector of `WIDTH` floats that stays in the processor's registers.

    An array of the same floats would be kept in memory, which is slower.
    """


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


# These are numba's types.
_FLOAT = numba.float64
_INT = numba.int64
_VECTOR = Lanes("Lanes")
_ARRAY = numba.float64[::1]


def _instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a numba intrinsic, with a type that mypy accepts.

    `function` receives the numba types of the arguments. It returns the intrinsic's signature and
    a function that generates its LLVM code.
    """
    return intrinsic(function)  # type: ignore[no-any-return]


@_instruction
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c`, for three floats or three vectors.

    A processor that has a fused multiply-add computes it in one step, with one rounding.
    """
    numba_type, suffix = (_VECTOR, f"v{WIDTH}f64") if a == _VECTOR else (_FLOAT, "f64")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.{suffix}"
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, values)

    return numba_type(numba_type, numba_type, numba_type), generate


@_instruction
def bits_of(_: Any, number: Any) -> Any:
    """Return the 64 bits of a float, read as an integer."""
    return _INT(_FLOAT), _reinterpret


@_instruction
def from_bits(_: Any, bits: Any) -> Any:
    """Return the float whose 64 bits are those of an integer."""
    return _FLOAT(_INT), _reinterpret


@_instruction
def broadcast(_: Any, number: Any) -> Any:
    """Return a vector that holds `number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_LLVM_VECTOR(None), values[0], _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return _VECTOR(_FLOAT), generate


@_instruction
def reverse(_: Any, lanes: Any) -> Any:
    """Return a vector with its lanes in reverse order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], list(reversed(range(WIDTH))))

    return _VECTOR(_VECTOR), generate


@_instruction
def load(_: Any, array: Any, start: Any) -> Any:
    """Return `array[start : start + WIDTH]` as a vector. The bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array_value, start_value = values
        return builder.load(_address(context, builder, array_value, start_value), align=8)

    return _VECTOR(_ARRAY, _INT), generate


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write a vector into `array[start : start + WIDTH]`. The bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array_value, start_value, vector = values
        builder.store(vector, _address(context, builder, array_value, start_value), align=8)

    return numba.void(_ARRAY, _INT, _VECTOR), generate


def _reinterpret(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Generate code that reads the argument's bits as the signature's return type."""
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    """Generate code for the vector whose lane i is lane `order[i]` of `lanes`."""
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, WIDTH)(order))


def _address(context: Any, builder: Any, array: Any, start: Any) -> Any:
    """Generate code for the address of `array[start]`, as a pointer to a vector."""
    data = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _LLVM_VECTOR.as_pointer())
