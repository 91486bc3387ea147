"""One solve that serves `grad`, `jacfwd` and `hessian`, each by a mode that suits its inputs."""

import functools
from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

Solve = Callable[[Any, diffrax.AbstractAdjoint], Any]

# Up to this many inputs, carrying a tangent for each beats a checkpointed reverse pass.
_FEW = 8


@eqx.filter_custom_jvp
def differentiable(inputs: Any, *, solve: Solve) -> Any:
    """`solve(inputs, adjoint)`, whose outputs must all be floats, with a suitable adjoint."""
    return solve(inputs, diffrax.ForwardMode())


def _with_jacobian(solve: Solve, moves: Any, inputs: Any, adjoint: diffrax.AbstractAdjoint) -> Any:
    moving, fixed = eqx.partition(inputs, jax.tree.unflatten(jax.tree.structure(inputs), moves))
    flat, unravel = ravel_pytree(moving)

    def run(x: jax.Array) -> Any:
        return (solve(eqx.combine(unravel(x), fixed), adjoint),) * 2

    jacobian, outputs = jax.jacfwd(run, has_aux=True)(flat)
    return outputs, jacobian


@differentiable.def_jvp
def _differentiable_jvp(primals: Any, tangents: Any, *, solve: Solve) -> tuple[Any, Any]:
    (inputs,), (dots,) = primals, tangents
    moves = jax.tree.leaves(jax.tree.map(lambda _, dot: dot is not None, inputs, dots))
    direction, _ = ravel_pytree(dots)
    if direction.size > _FEW:
        # The only checkpointed loop that runs both ways, and that needs no host callback.
        adjoint = diffrax.DirectAdjoint()
        moving, fixed = eqx.partition(inputs, jax.tree.unflatten(jax.tree.structure(inputs), moves))
        return jax.jvp(lambda x: solve(eqx.combine(x, fixed), adjoint), (moving,), (dots,))
    # The tangent is a plain product with the Jacobian, which JAX can transpose. Going through
    # `differentiable` again does the same for higher derivatives.
    outputs, jacobian = differentiable(
        inputs, solve=functools.partial(_with_jacobian, solve, moves)
    )
    return outputs, jax.tree.map(lambda block: jnp.sum(block * direction, axis=-1), jacobian)
