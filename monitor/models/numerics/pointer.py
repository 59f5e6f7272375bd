"""How a kernel is handed to another."""

from functools import cached_property
from typing import Any

import numba
from numba.core import cgutils
from numba.experimental.function_type import FunctionModel
from numba.extending import NativeValue, register_model, unbox


class Pointer:
    """A kernel as an argument to another kernel.

    The receiver is compiled once for the signature, and can be cached. Given the kernel itself,
    numba would compile the receiver again for each one, in every process.
    """

    def __init__(self, function: Any, signature: Any) -> None:
        self._function = function
        self._numba_type_ = PointerType(signature)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without its address, which means nothing in another process."""
        return Pointer, (self._function, self._numba_type_.signature)

    @cached_property
    def address(self) -> int:
        compiled = self._function.get_compile_result(self._numba_type_.signature)
        return int(numba.types.CompileResultWAP(compiled).address)


class PointerType(numba.types.FunctionType):  # type: ignore[misc]
    """Its parent checks the whole signature in Python at each call, which outlasts most kernels."""


register_model(PointerType)(FunctionModel)


@unbox(PointerType)  # type: ignore[untyped-decorator]
def _unbox(kind: PointerType, pointer: Any, c: Any) -> Any:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(pointer, "address")
    with c.builder.if_then(cgutils.is_not_null(c.builder, address)):
        native.c_addr = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
    return NativeValue(native._getvalue(), is_error=cgutils.is_null(c.builder, address))
