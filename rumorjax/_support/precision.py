"""Arrays on their way into JAX, whose precision can change between calls."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from .errors import InputError

_Tree = TypeVar("_Tree")


def unshared(tree: _Tree) -> _Tree:
    """`tree` with new views of its NumPy arrays, for arrays that outlive a call.

    JAX 0.10 remembers the precision in which a traced function first met an array object, and
    gives that copy to every later use, whatever `jax.enable_x64` says then.
    """
    return jax.tree.map(lambda x: x.view() if isinstance(x, np.ndarray) else x, tree)


def as_floats(tree: Any) -> Any:
    """Inexact arrays in JAX's current precision, whatever they came as."""
    return jax.tree.map(lambda x: jnp.asarray(x, float) if eqx.is_inexact_array(x) else x, tree)


def _check_has_cpu() -> None:
    """JAX puts a callback's arguments on the CPU, and without one fails deep inside XLA."""
    try:
        jax.local_devices(backend="cpu")
    except RuntimeError as error:
        platforms = jax.config.values["jax_platforms"]
        raise InputError(
            "Under `jit` or `vmap` this is computed on the host, for which JAX needs its CPU "
            f"platform too. Set JAX_PLATFORMS={platforms},cpu, or leave that variable out. The "
            "first platform stays the default."
        ) from error


def call_on_host(function: Callable, results: list[jax.ShapeDtypeStruct], *arguments: Any) -> list:
    """`jax.pure_callback`, with 64-bit numbers sent as pairs of words.

    It may run on a thread of XLA's, where `jax.enable_x64` does not hold and they would be rounded.
    """
    _check_has_cpu()

    def is_wide(x: Any) -> bool:
        return x.dtype.itemsize == 8

    def as_words(x: Array) -> Array:
        return jax.lax.bitcast_convert_type(x, jnp.uint32) if is_wide(x) else x

    arguments = jax.tree.map(jnp.asarray, arguments)
    kinds = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)

    def received(x: Any, kind: jax.ShapeDtypeStruct) -> np.ndarray:
        return np.array(x).view(kind.dtype).reshape(kind.shape)

    def sent(x: Any, kind: jax.ShapeDtypeStruct) -> UInt32[np.ndarray, "..."]:
        array = np.asarray(x, kind.dtype)
        return array[..., None].copy().view(np.uint32) if is_wide(kind) else array

    def on_host(*words: Any) -> list[np.ndarray]:
        return list(map(sent, function(*jax.tree.map(received, words, kinds)), results))

    shapes = [jax.eval_shape(as_words, kind) for kind in results]
    words = jax.tree.map(as_words, arguments)
    found = jax.pure_callback(on_host, shapes, *words, vmap_method="sequential")
    return [jax.lax.bitcast_convert_type(x, y.dtype) for x, y in zip(found, results, strict=True)]
