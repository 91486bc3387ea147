"""Unconstrained minimization by optax's L-BFGS, fit for `jit` and `vmap`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

_Point = Float[Array, " parameters"]
# One step without a gain may be a poor line search. This many in a row mean a minimum.
_PATIENCE = 3


class _Iterate(NamedTuple):
    x: _Point
    optimizer_state: optax.OptState
    best_x: _Point
    best_loss: Any
    steps_without_gain: Any
    steps: Any


def minimize(
    loss: Callable[[_Point], Float[Array, ""]], start: _Point, *, tolerance: float, steps: int = 200
) -> tuple[_Point, Bool[Array, ""]]:
    """The best point seen, and whether the loss stopped falling by more than `tolerance`."""
    optimizer = optax.lbfgs()
    value_and_grad = optax.value_and_grad_from_state(loss)

    def goes_on(state: _Iterate) -> Bool[Array, ""]:
        return (state.steps_without_gain < _PATIENCE) & (state.steps < steps)

    def step(state: _Iterate) -> _Iterate:
        value, grad = value_and_grad(state.x, state=state.optimizer_state)
        update, optimizer_state = optimizer.update(
            grad, state.optimizer_state, state.x, value=value, grad=grad, value_fn=loss
        )
        has_gained = value < state.best_loss - tolerance
        return _Iterate(
            x=state.x + update,
            optimizer_state=optimizer_state,
            best_x=jnp.where(value < state.best_loss, state.x, state.best_x),
            best_loss=jnp.fmin(value, state.best_loss),
            steps_without_gain=jnp.where(has_gained, 0, state.steps_without_gain + 1),
            steps=state.steps + 1,
        )

    first = _Iterate(start, optimizer.init(start), start, jnp.inf, steps_without_gain=0, steps=0)
    last = jax.lax.while_loop(goes_on, step, first)
    return last.best_x, (last.steps_without_gain >= _PATIENCE) & jnp.isfinite(last.best_loss)
