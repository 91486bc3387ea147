"""Unconstrained minimization by optax's L-BFGS, fit for `jit` and `vmap`."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

_Point = Float[Array, " parameters"]


def minimize(
    loss: Callable[[_Point], Float[Array, ""]], start: _Point, *, tolerance: float, steps: int = 200
) -> tuple[_Point, Bool[Array, ""]]:
    """The best point seen, and whether the loss stopped falling by more than `tolerance`."""
    optimizer = optax.lbfgs()
    value_and_grad = optax.value_and_grad_from_state(loss)

    def step(carry: Any) -> Any:
        x, state, best, least, stalls, count = carry
        value, grad = value_and_grad(x, state=state)
        update, state = optimizer.update(grad, state, x, value=value, grad=grad, value_fn=loss)
        stalls = jnp.where(value < least - tolerance, 0, stalls + 1)
        best, least = jnp.where(value < least, x, best), jnp.fmin(value, least)
        return x + update, state, best, least, stalls, count + 1

    first = (start, optimizer.init(start), start, jnp.inf, 0, 0)
    _, _, best, least, stalls, _ = jax.lax.while_loop(
        lambda carry: (carry[4] < 3) & (carry[5] < steps), step, first
    )
    return best, (stalls >= 3) & jnp.isfinite(least)
