"""How the kernels are compiled, and kept on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching as _caching

# Kernels release the GIL, and x / 0 is infinite in them. Without numba's runtime they cannot make
# arrays, but neither do they count references to those they get, which would dominate a short run.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _digest_of_sources() -> str:
    """Of all files whose functions, constants or tuples are compiled into the kernels."""
    here = Path(__file__).parent
    sources = [file.read_bytes() for file in sorted(here.rglob("*.py"))]
    marks = b"@compiled", b"@inlined", b"_OPTIONS"
    sources = [source for source in sources if any(mark in source for mark in marks)]
    for pattern in ("methods/_placement.py", "_model/rumor.py"):
        sources += [file.read_bytes() for file in here.parent.parent.glob(pattern)]
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _Cache(_caching.FunctionCache):
    """Numba's cache, made to notice an edit to any source, and never to stop a run."""

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        # Numba watches only the function's own file, though it compiles in all that it calls.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _digest_of_sources())

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            # The index is written first, and may now point to code from before an edit.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def compiled(function: Callable) -> Any:
    """A kernel that Python calls. It is compiled on first use, and kept on disk."""
    kernel = numba.njit(**_OPTIONS)(function)
    # Numba raises if no folder for the cache can be written.
    with contextlib.suppress(RuntimeError, OSError):
        kernel._cache = _Cache(function)
    return kernel


def inlined(function: Callable) -> Any:
    """A part of kernels. A real call would copy every field of every array in its arguments."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@numba.extending.intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to load `array[index]` into the cache. An index out of range does no harm."""
    from llvmlite import ir

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        # To read, to keep close, as data.
        builder.call(function, [address, word(0), word(3), word(1)])

    return numba.void(array, numba.intp), generate
