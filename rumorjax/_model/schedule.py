"""Rates that change in time."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError


def is_annotation(*arguments: Any) -> bool:
    """Whether a constructor's arguments say something about its leaves, and are not values.

    `vmap` takes `in_axes=Rumor(0, None, None)`, and `equinox.partition` and `optax.masked` take
    `Rumor(True, False, False)`.
    """
    leaves = jax.tree.leaves(arguments, is_leaf=lambda x: x is None)
    kinds = {type(leaf) for leaf in leaves}
    has_values = any(isinstance(argument, list | tuple) for argument in arguments)
    return not has_values and (
        kinds == {bool} or (type(None) in kinds and kinds <= {int, type(None)})
    )


class Schedule(eqx.Module):
    """A rate that is constant between its times, for an announcement or a debunking.

    `Schedule([0, 5], [0.1, 0.4])` is 0.1 from time 0 and 0.4 from time 5 on. The first time may be
    left out, as in `Schedule([5], [0.1, 0.4])`. Both the times and the values are differentiable.
    """

    times: Float[Numbers, " pieces"]
    values: Float[Numbers, " pieces"]

    def __init__(self, times: Any, values: Any) -> None:
        if is_annotation(times, values):
            self.times, self.values = times, values
            return
        starts = checks.non_negative("times", times)
        self.values = checks.vector("values", checks.non_negative("values", values))
        if starts.shape == (len(self.values) - 1,):
            starts = checks.namespace(starts).append(0.0, starts)
        if starts.shape != self.values.shape:
            raise InputError(
                f"`times` must hold the start of each of the {len(self.values)} `values`, or of "
                f"all but the first, but got shape {starts.shape}."
            )
        if isinstance(starts, np.ndarray) and (starts[0] != 0 or np.any(np.diff(starts) <= 0)):
            expected = "rising, with the first of the `values` in force from time 0"
            raise InputError(checks.complaint("times", expected, times))
        self.times = starts

    def __call__(self, t: Any) -> Float[Array, "..."]:
        piece = jnp.sum(jnp.asarray(t)[..., None] >= self.times[1:], axis=-1)
        return jnp.asarray(self.values)[piece]

    def _is_valid(self) -> Bool[Array, ""]:
        rising = jnp.all(self.times[1:] > self.times[:-1]) & jnp.all(jnp.isfinite(self.times))
        return (self.times[0] == 0) & rising & checks.is_non_negative(self.values)

    def __repr__(self) -> str:
        times, values = (
            x if checks.is_traced(x) else np.asarray(x).tolist() for x in (self.times, self.values)
        )
        return f"Schedule({times}, {values})"


def pieces_of(rate: object) -> tuple[Float[np.ndarray, " pieces"], Float[np.ndarray, " pieces"]]:
    """On the host: when each value of a number or a `Schedule` starts, and the values."""
    times, values = (rate.times, rate.values) if isinstance(rate, Schedule) else ([0], [rate])
    # A rate of -0.0 would give waits of minus infinity.
    return np.asarray(times, np.float64), np.abs(np.asarray(values, np.float64))


@dataclasses.dataclass(frozen=True)
class _TracedFunction:
    """Equal if the same function traced to the same text, so `jit` neither recompiles for an
    unchanged function nor reuses its code after a global variable that it reads has changed."""

    function: Any
    text: str
    jaxpr: Any = dataclasses.field(compare=False)


class RateFunction(eqx.Module):
    """A user's function of t, with the arrays that it closes over in the open, as leaves."""

    constants: list[Any]
    program: _TracedFunction = eqx.field(static=True)

    def __init__(self, name: str, function: Callable) -> None:
        try:
            traced = jax.make_jaxpr(lambda t: jnp.asarray(function(t), float))(jnp.zeros(()))
        except jax.errors.JAXTypeError as error:
            raise InputTypeError(
                f"`{name}` must be a function that JAX can trace, with `jax.numpy` for `numpy` or "
                f"`math`, and a `Schedule` for `if`, but it raised {type(error).__name__}."
            ) from error
        if (shape := traced.out_avals[0].shape) != ():
            raise InputError(f"`{name}` must give one number at each time, but gave shape {shape}.")
        code = getattr(function, "__code__", type(function))
        # Arrays inside a nested `jit` are neither leaves nor in the text.
        hidden = any(_hides_constants(equation) for equation in traced.jaxpr.eqns)
        self.constants = list(traced.consts)
        self.program = _TracedFunction(
            object() if hidden else code, str(traced.jaxpr), traced.jaxpr
        )

    def __call__(self, t: Any) -> Float[Array, ""]:
        return jax.core.eval_jaxpr(self.program.jaxpr, self.constants, jnp.asarray(t, float))[0]


def _hides_constants(equation: Any) -> bool:
    inner = [x for x in jax.tree.leaves(equation.params) if hasattr(x, "eqns")]
    return any(getattr(x, "consts", None) or any(map(_hides_constants, x.eqns)) for x in inner)
