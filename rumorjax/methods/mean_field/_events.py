"""When a rumor is over, as diffrax events."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._model.rates import changing, has_valid_rates
from ._equations import RateEquations, State

_Scalar = Float[Array, ""]
# A solve that nothing else ends stops after this time, or this many lifetimes of a spreader.
FOREVER = 1e15
# Spreaders never count as a solver's noise above this share of those who have ever spread.
_MOST_NOISE = 1e-3
# Rounding errors that may remain of the ignorants in a class where all are told.
_ROUNDING = 8


def extinction_level(dtype: Any) -> float:
    """With rates that change, spreaders below this share of those ever told are gone for good."""
    return 1e-100 if dtype == jnp.float64 else 1e-20


def extinct(t: Any, y: State, args: RateEquations, **kwargs: Any) -> Bool[Array, ""]:
    return ~jnp.any(jnp.abs(y.s) > extinction_level(y.s.dtype) * y.v)


class Over(eqx.Module):
    """The event that ends a solve: no class would gain a noticeable share in as long again.

    Each class must agree, because near the threshold, or in a small group of hubs, a rumor that
    looks dead in total can still be growing. Spreaders below `noise` count as none. A NaN state
    is over at once. With `until_silent`, the spreaders must be gone as well, even if they have no
    one left to tell.
    """

    tolerance: _Scalar
    noise: _Scalar | None
    until_silent: bool = eqx.field(static=True)

    def __call__(self, t: Any, y: State, args: RateEquations, **kwargs: Any) -> Bool[Array, ""]:
        return _is_over(*jax.lax.stop_gradient((self, t, y, args)))


@jax.jit
def _is_over(event: Over, t: _Scalar, y: State, equations: RateEquations) -> Bool[Array, ""]:
    v, s = jnp.abs(y.v), y.s
    if event.noise is not None:
        s = jnp.where(jnp.abs(s) < jnp.minimum(event.noise, _MOST_NOISE * v), 0, s)
    k_theta, k_psi = equations.contacts(y._replace(v=v, s=s))
    rumor, k = equations.rumor, jnp.where(equations.classes.k > 0, equations.classes.k, 1)
    # The rate at which ignorants are told, for each unit of λ.
    exposed = jnp.abs(k_theta) * (1 - equations.informed(v) - _ROUNDING * jnp.finfo(v.dtype).eps)
    spreaders_left = event.until_silent & (jnp.abs(s) > event.tolerance * v)
    if changing(rumor):
        # Nothing is known of the rates to come, so only extinction is an end.
        going = spreaders_left | (exposed > extinction_level(v.dtype) * k * v)
        return ~jnp.any(going) | (t > FOREVER) | ~has_valid_rates(rumor, t)
    # The term without λ keeps a short t from passing, and gives dR/dλ at λ = 0.
    going = exposed * (rumor.spreading * t + 1 / k) > event.tolerance * v
    going |= spreaders_left & (equations.stopping_rate(k_psi) > 0)
    stopping = rumor.stifling + rumor.forgetting
    frozen = (rumor.spreading == 0) & ((stopping == 0) | (stopping * t > FOREVER))
    return ~jnp.any(going) | frozen
