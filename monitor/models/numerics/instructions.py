"""Processor instructions that numba does not offer. They can be called from kernels alone."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16  # of `Lanes`
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_LANES = ir.VectorType(_DOUBLE, WIDTH)


class Lanes(numba.types.Type):  # type: ignore[misc]
    """WIDTH numbers that stay in vector registers, where numba would keep an array in memory."""


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _LANES)


_FLOAT, _INT, _SEVERAL = numba.float64, numba.int64, Lanes("Lanes")
_ARRAY = numba.float64[::1]


def _instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` takes the arguments' types, and gives the signature and a writer of the code."""
    return intrinsic(function)  # type: ignore[no-any-return]


@_instruction
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one step and one rounding if the processor can, on numbers or on lanes."""
    kind, suffix = (_SEVERAL, f"v{WIDTH}f64") if a == _SEVERAL else (_FLOAT, "f64")

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [values[0].type] * 3)
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.{suffix}")
        return builder.call(function, values)

    return kind(kind, kind, kind), write


@_instruction
def bits_of(_: Any, number: Any) -> Any:
    return _INT(_FLOAT), _reinterpret


@_instruction
def from_bits(_: Any, bits: Any) -> Any:
    return _FLOAT(_INT), _reinterpret


@_instruction
def broadcast(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_LANES(None), values[0], _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return _SEVERAL(_FLOAT), write


@_instruction
def mirrored(_: Any, lanes: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], list(reversed(range(WIDTH))))

    return _SEVERAL(_SEVERAL), write


@_instruction
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, which must exist."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return _SEVERAL(_ARRAY, _INT), write


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Into `array[start : start + WIDTH]`, which must exist."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, *values[:2]), align=8)

    return numba.void(_ARRAY, _INT, _SEVERAL), write


def _reinterpret(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, WIDTH)(order))


def _address(context: Any, builder: Any, array: Any, start: Any) -> Any:
    data = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _LANES.as_pointer())
