"""How numba kernels are compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR = numba.float64[::1]
MATRIX = numba.float64[:, ::1]


@cache
def _cache_folder() -> str | None:
    """A writable folder for compiled kernels, named after the source of this package.

    numba checks only a kernel's own file for changes. After an edit or a `git pull` it would go
    on running the old version of a kernel whose callee, constant or option is in another file.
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
    folder = _cache_folder()
    usual = {"cache": bool(folder), "nogil": True, "error_model": "numpy", "fastmath": False}
    jit = numba.njit(**usual | options)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile on first use: cached, free of the GIL, in strict IEEE arithmetic."""
    return _compile(function)


def brief(function: Function) -> Function:
    """A kernel that keeps the GIL: it takes less time than getting the GIL back would."""
    return _compile(function, nogil=False)


def inlined(function: Function) -> Function:
    """A step of other kernels, which becomes part of their loops. Python cannot call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. NaN and infinity still hold."""
    return _compile(function, fastmath={"reassoc"})


@contextmanager
def on_first_compilation(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once, if a kernel has to be compiled because it is not in the cache."""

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
