"""The terms of the cavity equations, which `docs/methods.md` writes out.

For a given neighbor of a node:

- θ(t) is the chance that it has not told the node. θ' = -λφ, so 1 - θ = λ ∫ φ dt, and that integral
  is called the *exposure*.
- x(t) is the chance that it is ignorant.
- g(v, t) is the chance that it neither told the node before v nor, if the node spreads from v on,
  has stifled it by t. Its equation is linear, and is solved by variation of constants:

      g(v, t) = θ(v) exp(-α (t - v)) + α ∫ exp(-α (t - w) - λ (w - v)) x(w) dw,  w from v to t

  The second term is called the *forcing* from v to t.

θ and g are held as 1 - θ and 1 - g, in which a tiny seed is not lost to rounding.

These depend on the node's degree only through P(k'|k). A *group* is the degree classes that share
them: all classes on an uncorrelated network, and otherwise each class alone. Groups run along the
last axis of an array, where they broadcast against the classes.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.rumor import Rates, papers_rates
from ..._support.linear import matmul
from ...networks._operators import AbstractCorrelations, Classes
from .._degree_classes.problem import Start

Scalar = Float[Array, ""]
Values = Float[Array, "..."]
ByGroup = Float[Array, "... groups"]
ByClass = Float[Array, "... classes"]


class WithSlope(NamedTuple):
    """A function of θ or g, and its derivative in that."""

    value: ByGroup
    slope: ByGroup


class Term(NamedTuple):
    """What a node adds to a sum over those told: factor exp(-decay age) g^power, by its class."""

    factor: Float[Array, " classes"]
    power: Float[Array, " classes"]
    decay: Scalar


class Equations(eqx.Module):
    """The rates, and each degree class with its initial densities."""

    rumor: Rates[Array]
    classes: Classes
    operator: AbstractCorrelations
    seeds: Float[Array, " classes"]
    stiflers: Float[Array, " classes"]
    # As in `Start`.
    gain: Scalar

    def __init__(self, start: Start) -> None:
        self.rumor = Rates(*(jnp.asarray(rate, float) for rate in papers_rates(start.rumor)))
        self.classes, self.operator = start.classes, start.operator
        self.seeds, self.gain = start.spreaders, start.gain
        self.stiflers = jnp.zeros_like(self.seeds) if start.stiflers is None else start.stiflers

    @property
    def groups(self) -> int:
        return 1 if self.operator.is_uncorrelated else len(self.classes.k)

    @property
    def ignorants(self) -> ByClass:
        return 1 - self.seeds - self.stiflers

    @property
    def _others(self) -> ByClass:
        """k - 1, the neighbors of a node besides the one that it is seen from."""
        return jnp.where(self.classes.k > 0, self.classes.k - 1, 0)

    @property
    def in_phi(self) -> Term:
        """Its teller has not stifled the node, and the node has not told the given neighbor."""
        decay = self.rumor.spreading + self.rumor.stifling + self.rumor.forgetting
        return Term(self.ignorants * self._others, self._others - 1, decay)

    @property
    def in_spreaders(self) -> Term:
        decay = self.rumor.stifling + self.rumor.forgetting
        return Term(self.ignorants * self.classes.k, self._others, decay)

    def pooled(self, y: ByClass) -> ByGroup:
        """The mean of `y` over the edge ends of each group."""
        return matmul(y, self.classes.q)[..., None] if self.operator.is_uncorrelated else y

    def mixed(self, y: ByGroup) -> ByGroup:
        """The mean of `y` over the neighbors of each group."""
        if self.operator.is_uncorrelated:
            return y
        return jnp.vectorize(lambda y: self.operator(y, self.classes), signature="(k)->(k)")(y)

    def own_share(self) -> ByGroup:
        """The part of `mixed` that is diagonal: about the share of neighbors in the same group."""
        if self.operator.is_uncorrelated:
            return jnp.ones(1)
        diagonal = self.operator.diagonal()
        return jnp.full(1, self.operator.ansatz_strength()) if diagonal is None else diagonal

    def overall(self, y: ByGroup) -> Values:
        """The mean of `y` over all edge ends."""
        return y[..., 0] if self.operator.is_uncorrelated else matmul(y, self.classes.q)

    def bounded(self, one_minus_g: ByGroup) -> ByGroup:
        # Trial steps overshoot, and an overflow there would put NaN into a reverse-mode gradient.
        low = -1 / jax.lax.stop_gradient(self.classes.k.max())
        high = 1 - jnp.finfo(one_minus_g.dtype).eps
        return jnp.where(one_minus_g < low, low, jnp.where(one_minus_g > high, high, one_minus_g))

    def log(self, one_minus_g: ByGroup) -> ByGroup:
        """log g, or log θ."""
        return jnp.log1p(-self.bounded(one_minus_g))

    def raised(self, one_minus_g: ByGroup, power: ByClass) -> ByClass:
        """g^power."""
        return jnp.exp(power * self.log(one_minus_g))

    def series(self, factor: ByClass, power: ByClass, one_minus_g: ByGroup) -> WithSlope:
        """The mean of factor g^power in each group, which is a generating function."""
        terms = factor * self.raised(one_minus_g, power)
        g = 1 - self.bounded(one_minus_g)
        return WithSlope(self.pooled(terms), self.pooled(terms * power) / g)

    def ignorant_neighbor(self, one_minus_theta: ByGroup) -> WithSlope:
        """(1 - ρ) θ^(k - 1). Its mean over a node's neighbors is x."""
        return self.series(self.ignorants, self._others, one_minus_theta)

    def seed_spreading(self, one_minus_g: ByGroup) -> WithSlope:
        """ρ g^(k - 1), the seeds' factor in φ."""
        return self.series(self.seeds, self._others, one_minus_g)

    def informed(self, exposure: ByGroup) -> ByClass:
        """1 - (1 - ρ) θ^k in each class."""
        log_theta = self.log(self.rumor.spreading * exposure)
        told = -self.ignorants * jnp.expm1(self.classes.k * log_theta)
        return self.stiflers + self.gain * (self.seeds + told)

    def aged(self, one_minus_g: ByGroup | float, by: Values, forcing: ByGroup) -> ByGroup:
        """1 - g a time `by` later, given the forcing over that time. `by` has no axis of groups."""
        stifled = -jnp.expm1(-self.rumor.stifling * by)[..., None]
        return one_minus_g * (1 - stifled) + (stifled - forcing)

    def shortest_life(self, one_minus_theta: ByGroup, x: ByGroup) -> Scalar:
        """About how long the hubs that are being told now keep spreading.

        They are stifled by the neighbors that are informed already, a share θ - x, and by those
        whom they tell. The latter grow in number with age, which gives the square root.
        """
        k = self.classes.k
        flux = self.ignorants * k * self.raised(one_minus_theta, k)
        degree = jnp.abs(self.pooled(flux * k)) / (jnp.abs(self.pooled(flux)) + 1e-30)
        stifling = self.rumor.stifling * jnp.minimum(degree, k.max())
        by_informed = stifling * jnp.abs(1 - one_minus_theta - x)
        rate = self.in_phi.decay + jnp.max(jnp.sqrt(stifling * self.rumor.spreading) + by_informed)
        return jax.lax.stop_gradient(1 / jnp.where(rate > 0, rate, 1))
