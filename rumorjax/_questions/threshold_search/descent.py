"""Optax, driving a residual in log λ to zero."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
import optax

from ..._support import checks
from ..._support.errors import InputTypeError

Optimizer: TypeAlias = optax.GradientTransformationExtraArgs

# Newton's method needs under 10, but a user's optimizer may crawl.
_MOST_STEPS = 300
# No step changes λ by more than a factor of 2.
_LONGEST_STEP = math.log(2)
# The residual is close to linear only while it is below this. Further out, the search bisects.
_LINEAR_RANGE = 3.0
# A root is found when the residual is below the first and Newton's step in log λ below the second,
# or when the bracket in log λ is narrower than the third.
_SMALL_RESIDUAL, _SMALL_STEP, _NARROW_BRACKET = 0.01, 1e-6, 1e-9


class Residual(NamedTuple):
    """A function of log λ that rises through 0 at the threshold, and its slope in log λ."""

    value: float
    slope: float


def descend(
    residual: Callable[[float], Residual], x: float, optimizer: Optimizer
) -> tuple[float, bool]:
    """Optax on half the squared residual, from x = log λ. Gives the last x, and if it is a root.

    The residual's signs bracket the root. A step that would leave the bracket is a bisection
    instead, so no optimizer can run away.
    """
    low, high = -math.inf, math.inf
    width = state = None
    for _ in range(_MOST_STEPS):
        value, slope = residual(x)
        low, high = (x, high) if value < 0 else (low, x)
        is_root = slope > 0 and abs(value) < min(_SMALL_RESIDUAL, _SMALL_STEP * slope)
        if is_root or high - low < _NARROW_BRACKET:
            return x, True
        proposal = math.nan
        if slope > 0 and abs(value) < _LINEAR_RANGE:
            # The optimizer sees z = x / width, in which the loss is about (z - root)² / 2 however
            # narrow the transition is.
            width = width or 1 / slope
            z = jnp.asarray(x / width)
            state = optimizer.init(z) if state is None else state
            loss, gradient = jnp.asarray(value**2 / 2), jnp.asarray(value * slope * width)
            update, state = optimizer.update(gradient, state, z, value=loss)
            proposal = x + float(np.clip(update * width, -_LONGEST_STEP, _LONGEST_STEP))
        if low < proposal < high:
            x = proposal
        elif math.isfinite(high - low):
            x = (low + high) / 2
        else:
            x -= math.copysign(_LONGEST_STEP, value)
    return x, False


def checked_optimizer(optimizer: Any) -> Optimizer:
    if optimizer is None:
        # Not `scaling=2`, which scales the gradient first and so halves the step.
        return optax.chain(optax.polyak_sgd(max_learning_rate=1e12), optax.scale(2.0))
    checks.instance("optimizer", optimizer, optax.GradientTransformation, "an optax optimizer")
    optimizer = optax.with_extra_args_support(optimizer)
    one = jnp.ones(())
    try:
        optimizer.update(one, optimizer.init(one), one, value=one)
    except TypeError as error:
        raise InputTypeError(
            "`optimizer` must need only the gradient and the value, as `optax.adam` and "
            f"`optax.lbfgs(linesearch=None)` do, but it failed with: {error}"
        ) from None
    return optimizer
