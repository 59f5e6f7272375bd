"""Function pointers, by which one kernel is passed as an argument to another."""

from functools import cached_property
from typing import Any

import numba
from numba.core import cgutils
from numba.experimental.function_type import FunctionModel
from numba.extending import NativeValue, register_model, unbox


class Pointer:
    """A kernel with a fixed signature, wrapped so that it can be passed to another kernel.

    The receiving kernel is compiled once for the signature, and can be cached on disk. If the bare
    kernel were passed, numba would compile the receiver again for each kernel, in every process.
    Python can call a pointer as it would call the kernel.
    """

    def __init__(self, function: Any, signature: Any) -> None:
        self._function = function
        self._numba_type_ = PointerType(signature)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the pointer without its address, which means nothing in another process."""
        return Pointer, (self._function, self._numba_type_.signature)

    @cached_property
    def address(self) -> int:
        """The address of the kernel's machine code, which is compiled or loaded on first use."""
        compiled = self._function.get_compile_result(self._numba_type_.signature)
        return int(numba.types.CompileResultWAP(compiled).address)


class PointerType(numba.types.FunctionType):  # type: ignore[misc]
    """The numba type of a `Pointer`.

    numba's own `FunctionType` checks the whole signature in Python at each call, which takes longer
    than most kernels do. This subclass has its own unboxing, which reads only the address.
    """


register_model(PointerType)(FunctionModel)


@unbox(PointerType)  # type: ignore[untyped-decorator]
def _unbox(pointer_type: PointerType, pointer: Any, c: Any) -> Any:
    """Generate code that turns a `Pointer` object into a native function pointer."""
    native = cgutils.create_struct_proxy(pointer_type)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(pointer, "address")
    with c.builder.if_then(cgutils.is_not_null(c.builder, address)):
        native.c_addr = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
    return NativeValue(native._getvalue(), is_error=cgutils.is_null(c.builder, address))
