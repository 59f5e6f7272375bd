"""The decorators that compile a function with numba into a kernel, and the kernels' cache."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# These are the numba types of C-contiguous float arrays, for use in signatures.
VECTOR = numba.float64[::1]
MATRIX = numba.float64[:, ::1]


@cache
def _cache_folder() -> str | None:
    """Return a writable folder for compiled kernels, or None if there is none.

    The folder's name holds a hash of all the source in `monitor.models`, because numba checks only
    a kernel's own file for changes. After an edit or a `git pull`, it would go on running the old
    version of a kernel whose callee, constant or compiler option is in another file.
    """
    package = Path(__file__).parents[1]
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(sources)).hexdigest()
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in filter(None, (numba.config.CACHE_DIR, package / "__pycache__", user_cache)):
        folder = Path(base, f"varmon-kernels-{digest[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _compile(function: Function, **options: object) -> Function:
    """Wrap `function` in `numba.njit`, with `options` overriding the defaults."""
    folder = _cache_folder()
    defaults = {"cache": bool(folder), "nogil": True, "error_model": "numpy", "fastmath": False}
    jit = numba.njit(**defaults | options)
    # numba reads this global setting while it wraps a function. The setting is put back afterwards,
    # so that the user's own numba code is not affected.
    previous_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or ""
    try:
        dispatcher = jit(function)
    finally:
        numba.config.CACHE_DIR = previous_folder
    # On a full disk, a kernel that cannot be saved must still run. numba has no setting for that.
    save_overload = dispatcher._cache.save_overload

    def save_if_possible(signature: object, compiled: object) -> None:
        with suppress(OSError):
            save_overload(signature, compiled)

    dispatcher._cache.save_overload = save_if_possible
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache the machine code on disk.

    The kernel releases the GIL and uses strict IEEE arithmetic. A division by zero gives infinity
    or NaN, as in NumPy, and does not raise.
    """
    return _compile(function)


def brief(function: Function) -> Function:
    """Compile `function` as a kernel that keeps the GIL.

    Use this for a kernel that runs for microseconds, which is less than it can take to get the GIL
    back from another thread.
    """
    return _compile(function, nogil=False)


def inlined(function: Function) -> Function:
    """Compile `function` to be inlined into the kernels that call it. Python cannot call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def reduction(function: Function) -> Function:
    """Compile `function` as a kernel whose sums may be reordered, so that they vectorise.

    NaN and infinity keep their IEEE behaviour.
    """
    return _compile(function, fastmath={"reassoc"})


@contextmanager
def on_first_compilation(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once if code in the `with` block has to compile an uncached kernel."""

    class Listener(event.Listener):  # type: ignore[misc]
        called = False

        def on_start(self, _: object) -> None:
            if not self.called:
                self.called = True
                callback()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
