"""The spreading rate at which a node that was told tells one other, while all else are ignorant."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...networks._operators import Classes
from ._equations import Scalar
from ._panel import age_rule, mean_decay

_AGES = 96
# The search spans λ from exp(-40) to exp(40) times α + δ.
_LOG_RANGE = 40.0


def _offspring(classes: Classes, lam: Scalar, alpha: Scalar, delta: Scalar) -> Scalar:
    """∫ λ exp(-(λ + α + δ) τ) G1'(g(τ)) dτ, where x = θ = 1 gives g in closed form."""
    decay, others = lam + alpha + delta, jnp.maximum(classes.k - 1, 0)
    shortest = 1 / (decay + jnp.sqrt(alpha * lam * classes.k.max()))
    ages, weights = age_rule(40 / decay, decay, jax.lax.stop_gradient(shortest), _AGES)
    slow, fast = jnp.where(lam < alpha, lam, alpha), jnp.where(lam < alpha, alpha, lam)
    # g is the chance that one wait of each rate, end to end, outlasts the age.
    log_g = jnp.log1p(slow * ages * mean_decay((fast - slow) * ages)) - slow * ages
    spreading = jnp.sum(classes.q * others * jnp.exp(log_g[:, None] * (others - 1)), axis=1)
    return lam * jnp.sum(weights * spreading)


@jax.jit
def threshold(classes: Classes, stifling: Scalar, forgetting: Scalar) -> Float[Array, ""]:
    stopping = stifling + forgetting
    unit = jnp.where(stopping > 0, stopping, 1)
    alpha, delta = stifling / unit, jnp.where(stopping > 0, forgetting / unit, 1)

    def excess(log_lam: Scalar) -> Scalar:
        return _offspring(classes, jnp.exp(log_lam), alpha, delta) - 1

    def halve(i: Array, middle: Scalar) -> Scalar:
        return middle - jnp.sign(jax.lax.stop_gradient(excess(middle))) * _LOG_RANGE / 2.0 ** (
            i + 1
        )

    def polish(_: Array, root: Scalar) -> Scalar:
        value, slope = jax.jvp(excess, (root,), (jnp.ones_like(root),))
        return root - value / jnp.where(slope > 0, slope, jnp.inf)

    root = jax.lax.stop_gradient(jax.lax.fori_loop(0, 24, halve, jnp.zeros(())))
    # Newton's steps add the last digits, and the derivatives.
    root = jax.lax.fori_loop(0, 2, polish, root)
    # Without a giant component no rate will do.
    giant = jnp.sum(classes.q * (classes.k - 2)) > 16 * jnp.finfo(root.dtype).eps
    return jnp.where(giant, stopping * jnp.exp(root), jnp.inf)
