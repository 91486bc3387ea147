"""Keeping XLA from computing a value anew wherever it is read."""

from typing import TypeVar

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_Tree = TypeVar("_Tree")

# To JAX it is the identity, which it applies to derivatives too. A plain division would not do for
# those: their divisor is a constant to them, and XLA multiplies by its inverse.
_store = Primitive("stored")
_store.def_impl(lambda x: x)
_store.def_abstract_eval(lambda x: x)
ad.deflinear2(_store, lambda cotangent, _: [_store.bind(cotangent)])
batching.defvectorized(_store)
mlir.register_lowering(_store, lambda _, x: [x])
mlir.register_lowering(
    _store, mlir.lower_fun(lambda x: x / (1 + 0 * x), multiple_results=False), platform="cpu"
)


def stored(tree: _Tree) -> _Tree:
    """The same finite numbers, and their derivatives, computed once and kept in memory.

    XLA repeats a chain of sums and products in each of its readers, and for each index of a gather.
    On a CPU it ignores an `optimization_barrier`, but it never repeats a division. So this divides
    by a 1 that it cannot foresee. On a GPU it does nothing, since each store would be a kernel.
    """
    return jax.tree.map(_store.bind, tree)
