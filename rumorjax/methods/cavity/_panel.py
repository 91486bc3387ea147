"""One step in time, over which φ and x are polynomials, and the integrals over it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from ._equations import Cohorts, Equations, Scalar, Values

DEGREE = 5
# After this many of its lifetimes an exponential is dropped: 1.5e-8 of it is left.
LIFETIMES = 18
# Enough to integrate that many lifetimes as closely.
_SHELTER_NODES = 10
AtNodes = Float[Array, "... nodes"]

# The start of a step and its Radau points, which keep steps stable that far outlast a spreader.
_POINTS = np.append(-1, legendre.legroots([0] * (DEGREE - 1) + [-1, 1])).real
NODES = (_POINTS + 1) / 2
# From the values at the nodes to the size of the highest Legendre polynomial among them.
ROUGHNESS = np.linalg.inv(legendre.legvander(_POINTS, DEGREE))[-1]
_POLYNOMIALS = np.linalg.inv(np.vander(_POINTS, increasing=True))
_INTEGRALS = np.polynomial.polynomial.polyint(_POLYNOMIALS, lbnd=-1, scl=0.5)
# From the values at the nodes to the slope at the end, and to the integrals up to each node.
END_SLOPE = 2 * np.arange(DEGREE + 1) @ _POLYNOMIALS
UP_TO_NODES = np.vander(_POINTS, DEGREE + 2, increasing=True) @ _INTEGRALS
UP_TO_NODES[0] = 0


def like(values: Values, table: AtNodes | np.ndarray) -> AtNodes | np.ndarray:
    """`table` in the precision of `values`. JAX would keep the one that it first gave the array."""
    return table.astype(values.dtype)


def dot(rows: AtNodes | np.ndarray, values: AtNodes) -> Values:
    return jnp.sum(like(values, rows) * values, axis=-1)


def _horner(coefficients: np.ndarray, place: Values) -> AtNodes:
    # Past its end a panel holds its last value.
    u = 2 * jnp.where(place > 1, 1, place)[..., None] - 1
    total = jnp.asarray(coefficients[-1], u.dtype)
    for row in coefficients[-2::-1]:
        total = total * u + row
    return total


def basis(place: Values) -> AtNodes:
    """The weight of each node's value at this fraction of a step."""
    return _horner(_POLYNOMIALS, place)


def integrated_basis(place: Values) -> AtNodes:
    """The same for the integral from the start, which is exactly 0 there."""
    return _horner(_INTEGRALS, place) - _horner(_INTEGRALS, jax.lax.stop_gradient(0 * place))


def gauss(count: int) -> tuple[Float[np.ndarray, " count"], Float[np.ndarray, " count"]]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _within_lifetimes(span: Values, rate: Scalar) -> Values:
    rate = jax.lax.stop_gradient(rate)
    return jnp.where(rate * span > LIFETIMES, LIFETIMES / jnp.where(rate > 0, rate, 1), span)


def mean_decay(x: Values) -> Values:
    """(1 - exp(-x)) / x, with its derivatives at 0."""
    small = x < 1e-3
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = 1 - near / 2 * (1 - near / 3 * (1 - near / 4 * (1 - near / 5)))
    return jnp.where(small, series, -jnp.expm1(-far) / far)


def age_rule(span: Values, decay: Scalar, shortest: Values, count: int) -> tuple[Values, Values]:
    """Ages and weights for ∫ exp(-decay age) f(age) d age up to `span`, along a new last axis.

    The ages are even up to `shortest` and geometric beyond, since f mixes the lives of all degrees.
    """
    points, weights = gauss(count)
    scale = 2 * shortest[..., None]
    stretch = jnp.log1p(_within_lifetimes(span, decay)[..., None] / scale) * points
    ages = scale * jnp.expm1(stretch)
    shares = weights * jnp.exp(stretch - decay * ages)
    # Exact for a constant f, because the threshold magnifies any error in that.
    exact = span * mean_decay(decay * span)
    return ages, shares * (exact / shares.sum(axis=-1))[..., None]


def shelter_rule(equations: Equations, h: Values, now: Values, age: Values) -> AtNodes:
    """The weight of x at each node in α ∫ exp(-α (t - w) - λ (w - v)) x(w) dw, from v to t.

    Here t is `now` after the start of a step of length `h`, and v is `age` before t.
    """
    lam, alpha = equations.rumor.spreading, equations.rumor.stifling
    points, weights = gauss(_SHELTER_NODES)
    width = _within_lifetimes(age, jnp.abs(alpha - lam))[..., None]
    spare = age[..., None] - width
    before = jnp.where(alpha > lam, 0, spare) + width * points
    after = jnp.where(alpha > lam, spare, 0) + width * points[::-1]
    shares = alpha * width * weights * jnp.exp(-alpha * before - lam * after)
    return jnp.sum(shares[..., None] * basis((now[..., None] - before) / h[..., None]), axis=-2)


class Panel(NamedTuple):
    """A finished step."""

    start: Scalar
    h: Scalar
    # ∫ φ dt up to the start, so that 1 - θ is λ times this.
    exposure: Scalar
    shortest_life: Scalar
    phi: AtNodes
    x: AtNodes

    def exposure_at(self, now: Values) -> Values:
        return self.exposure + self.h * dot(integrated_basis(now / self.h), self.phi)


class Births(NamedTuple):
    """The cohorts that are told within a step, as linear maps of its φ and x."""

    ages: Float[Array, "... cohorts"]
    weights: Float[Array, "... cohorts"]
    phi: Float[Array, "... cohorts nodes"]
    exposure: Float[Array, "... cohorts nodes"]
    shelter: Float[Array, "... cohorts nodes"]
    # The shelter since the start of the step, which older cohorts need.
    carried: AtNodes

    def cohorts(self, equations: Equations, exposure: Scalar, phi: AtNodes, x: AtNodes) -> Cohorts:
        lam = equations.rumor.spreading
        gap = lam * (exposure + dot(self.exposure, phi))
        return Cohorts(
            self.weights * dot(self.phi, phi),
            equations.aged(gap, self.ages, dot(self.shelter, x)),
            jnp.exp(-lam * self.ages),
        )


def births(
    equations: Equations, h: Scalar, now: Values, decay: Scalar, shortest: Scalar, count: int
) -> Births:
    """Those told from the start of a step of length `h` until `now` after it."""
    ages, weights = age_rule(now, decay, shortest, count)
    now = now[..., None]
    place = (now - ages) / h
    shelter = shelter_rule(equations, h, now, jnp.concatenate([ages, now], axis=-1))
    return Births(
        ages,
        equations.rumor.spreading * weights,
        basis(place),
        h * integrated_basis(place),
        shelter[..., :-1, :],
        shelter[..., -1, :],
    )
