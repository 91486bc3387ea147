"""Following a rumor to the far parts of a network, where it is faint but may yet take off.

In the mean field a trace of the rumor passes along any path, however long, and ignites a dense core
at its end. Such a trace lies far below what an error estimate sees, so a solver could lose it in
two ways: to underflow, and by a step that is too long for its growth. An implicit solver even damps
what grows too fast for its step.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...networks._operators import Densities
from ._equations import Outbreak

_Marks = TypeVar("_Marks")

# The least trace leaves some decades above underflow, for the products with rates and tolerances.
_LEAST_IN_FLOAT32, _LEAST_IN_FLOAT64 = 1e-30, 1e-280
# The final size does not depend on how faint a trace is, so it may be this share of the seeds.
_TRACE_IF_UNTIMED = 1e-30
# Carriers that are a smaller share of the reached in their class are the remains of an outbreak.
_LEAST_CARRIERS = 1e-6
# In one step, the logarithm of a faint density grows by at most about this. If times matter, it is
# the second number at the default tolerance, and less at a tighter one.
_GROWTH, _GROWTH_IF_TIMED, _DEFAULT_RTOL = 1.0, 0.2, 1e-4


def least_trace(seeds: Densities, *, timed: bool) -> Float[Array, ""]:
    """The density that a state starts with wherever the rumor can bring it about."""
    least = _LEAST_IN_FLOAT64 if seeds.dtype == jnp.float64 else _LEAST_IN_FLOAT32
    share = 0 if timed else _TRACE_IF_UNTIMED
    return jnp.maximum(share * jax.lax.stop_gradient(seeds).max(), least)


def reachable(marks: _Marks, next_to: Callable[[_Marks], _Marks]) -> _Marks:
    """A breadth-first search: `marks`, with all that is `next_to` them, and so on."""

    def widen(search: tuple[_Marks, Array]) -> tuple[_Marks, Array]:
        old, _ = search
        new = jax.tree.map(jnp.logical_or, old, next_to(old))
        return new, jnp.any(jnp.asarray(new) != jnp.asarray(old))

    return jax.lax.while_loop(lambda search: search[1], widen, (marks, jnp.bool_(True)))[0]


def most_growth(rtol: Float[Array, ""] | float, *, timed: bool) -> Float[Array, ""]:
    if not timed:
        return jnp.asarray(_GROWTH)
    return _GROWTH_IF_TIMED * jnp.minimum(rtol / _DEFAULT_RTOL, 1) ** 0.25


def fastest_growth(
    outbreak: Outbreak, slope: Outbreak, faint: Float[Array, ""], bound: Densities
) -> Float[Array, ""]:
    """The highest relative rate at which carriers multiply in a class that is still `faint`.

    Where the rumor first arrives, that rate has no limit. Only lasting growth must be followed,
    which is no faster than the `bound`.
    """
    carriers, reached = outbreak
    matters = (reached < faint) & (carriers > _LEAST_CARRIERS * jnp.abs(reached))
    rates = jnp.minimum(slope.carriers / jnp.where(matters, carriers, 1), bound)
    return jnp.max(jnp.where(matters, rates, 0), initial=0)
