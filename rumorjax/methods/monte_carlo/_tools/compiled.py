"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any, cast

import numba

from .kernel_cache import keep_on_disk

# Kernels release the GIL, and x / 0 is infinite in them. Without numba's runtime they cannot make
# arrays, but neither do they count references to those they get, which would dominate a short run.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable) -> Any:
    """A kernel that Python calls. It is compiled on first use, and kept on disk."""
    kernel = numba.njit(**_OPTIONS)(function)
    keep_on_disk(kernel)
    return kernel


def inlined(function: Callable) -> Any:
    """A part of kernels. A real call would copy every field of every array in its arguments."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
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


prefetch: Callable[[Any, Any], None] = cast(Any, numba.extending.intrinsic(_prefetch))
