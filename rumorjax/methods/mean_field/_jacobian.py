"""Solving (c I - J) x = r in O(classes), where J is a 2x2 block for each class plus rank 2.

Write the matrix k P(k'|k) as diag(d) + a bᵀ. That is exact for the uncorrelated and assortative
operators. For the others it is an approximation, which a W-method can use; but if their classes
are few, a dense solve is exact and about as quick.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._support.fusion import stored
from ..._support.linear import invert, matmul
from ...networks._operators import Densities, LowRank, weighted_sum
from ._equations import AbstractEquations, Flows, RateEquations, State

# Up to this many classes, a dense solve is about as quick as the approximation.
_DENSE_UP_TO = 64
# The cosine between a state and its product with the operator is taken to be at least this.
_LEAST_OVERLAP = 0.1
# In a long step ROS34PW2 is stable for a J up to 1.6 times its approximation, and with complex
# eigenvalues for about a third of it. These shifts of the diagonal keep them within that.
_SHIFT, _SHIFT_IF_COMPLEX = 0.5, 6
# Factors on the error that the approximation hides. They are empirical: they keep paths, trees and
# sparse directed graphs within the tolerance at their thresholds, as test_values.py checks.
_HIDDEN, _HIDDEN_WITHOUT_SYMMETRY = 4, 400


class Extended(NamedTuple):
    """A `State` or a change in one, and the sums θ and ψ over it if they come free with a solve."""

    v: Densities
    s: Densities
    theta: Float[Array, ""] | None = None
    psi: Float[Array, ""] | None = None

    @property
    def state(self) -> State:
        return State(self.v, self.s)


class Linearization(NamedTuple):
    """What the stages of a step from a state y share, in `Extended` states or their like."""

    y: Any
    # r -> (c I - J)⁻¹ r
    solve: Callable[[Any], Any]
    # The mean fields, such as kθ and kψ.
    contacts: Callable[[Any], tuple[Densities, ...]]


class Jacobian(NamedTuple):
    """What a Rosenbrock step needs to know of a kind of equations.

    Attributes:
        linearize: From the equations, y, its contacts and c, to a `Linearization`.
        finish: From the equations, y, its contacts, the step's length, its end and its error
            estimate, to the last two as they should stand.
        slope: From the equations, y and its contacts, to the rate of change, in the form in which
            a `Linearization` takes its right-hand sides.
        as_right: From a change in y, to the same in that form.
    """

    linearize: Callable[..., Any]
    finish: Callable[..., tuple[Any, Any]]
    slope: Callable[..., Any]
    as_right: Callable[[Any], Any]


def _is_low_rank(equations: RateEquations) -> bool:
    return equations.operator.ansatz_strength() is not None


def has_exact_jacobian(equations: RateEquations) -> bool:
    return _is_low_rank(equations) or len(equations.classes.k) <= _DENSE_UP_TO


def split(
    equations: AbstractEquations, x: Densities, product: Densities, shift: Array | None = None
) -> LowRank:
    """The parts of k P(k'|k), given its `product` with `x`."""
    operator, classes = equations.operator, equations.classes
    if (exact := operator.low_rank(classes, incoming=True)) is not None:
        return exact
    d = None if (diagonal := operator.diagonal()) is None else classes.k * diagonal
    # Spreaders whom no one hears may never stop, and would swamp the pattern that matters.
    p = classes.p * operator.is_heard(classes)
    # Any approximation will do for a W-method, so this one needs no derivative.
    return _nystrom(*jax.lax.stop_gradient((p, d, x, product, shift)))


def shift_for(equations: AbstractEquations, stopping: Densities, c: Float[Array, ""]) -> Array:
    """The `shift` of `split` for the field of spreaders who stop at these rates."""
    mean = jnp.sum(equations.classes.q * stopping)
    # From 0 for a step far shorter than a spreader's life, to 1 for one far longer.
    length = mean / (c + mean)
    if equations.operator.is_symmetric():
        return _SHIFT * length
    return _SHIFT * length + _SHIFT_IF_COMPLEX * length**2


def _nystrom(
    p: Densities, d: Densities | None, x: Densities, product: Densities, shift: Array | None
) -> LowRank:
    """A rank-one term that is exact along `x`, by the Nyström approximation.

    Near the threshold x is the slow mode, so steps can be long without knowing an eigenvector.
    Long steps would be unstable in modes with negative eigenvalues, as on bipartite graphs, so a
    multiple of the identity, `shift` times the size of the matrix, moves into the diagonal.
    """
    tiny = jnp.finfo(x.dtype).tiny ** 0.5
    unit = 1 / (jnp.sum(p * jnp.abs(x)) + tiny)
    x, a = jnp.where(p > 0, x * unit, 0), (product if d is None else product - d * x) * unit
    xx, xa, aa = jnp.sum(p * x * x) + tiny, jnp.sum(p * x * a), jnp.sum(p * a * a)
    if shift is not None:
        sigma = shift * jnp.sqrt(aa / xx)
        d, a, xa = (0 if d is None else d) - sigma, a + sigma * x, xa + sigma * xx
    # Where x and its product hardly overlap, as around a single seed, the term would blow up.
    return LowRank(d, a, p * a / (jnp.maximum(xa, _LEAST_OVERLAP * jnp.sqrt(aa * xx)) + tiny))


def linearize(
    equations: RateEquations, y: State, k_theta: Densities, k_psi: Densities, c: Float[Array, ""]
) -> Linearization:
    if not _is_low_rank(equations):
        factorize = _factorize_dense if has_exact_jacobian(equations) else _factorize
        solve = factorize(equations, y, k_theta, k_psi, c)
        return Linearization(
            Extended(*y), lambda r: Extended(*solve(r).state), lambda x: equations.contacts(x.state)
        )
    # Each solve yields its own θ and ψ, so no later stage has to sum over the classes for them.
    d, a, b = split(equations, y.s, k_theta)

    def contacts(x: Extended) -> tuple[Densities, Densities]:
        assert x.theta is not None and x.psi is not None
        if d is None:
            return a * x.theta, a * x.psi
        return a * x.theta + d * x.s, a * x.psi + d * equations.informed(x.v)

    theta, psi = weighted_sum(b, y.s), weighted_sum(b, equations.informed(y.v))
    solve = _factorize(equations, y, k_theta, k_psi, c)
    return Linearization(Extended(*y, theta, psi), solve, contacts)


def _factorize(
    equations: RateEquations, y: State, k_theta: Densities, k_psi: Densities, c: Float[Array, ""]
) -> Callable[[Flows], Extended]:
    """The function r -> (c I - J)⁻¹ r and its two mean fields, by the Woodbury identity."""
    lam, alpha = equations.rumor.spreading, equations.rumor.stifling
    u, s = equations.informed(y.v), y.s
    shift = shift_for(equations, equations.stopping_rate(k_psi), c)
    hear, meet = split(equations, s, k_theta, shift), split(equations, u, k_psi)

    # Subtracting the first row from the second leaves the block [[a11, a12], [a21, a22]].
    over_a11 = 1 / (c + lam * k_theta)
    a12 = None if hear.d is None else -lam * (1 - u) * hear.d
    a21 = -c if meet.d is None else alpha * s * meet.d - c
    a22 = c + equations.stopping_rate(k_psi)
    over_pivot = 1 / (a22 if a12 is None else a22 - a21 * over_a11 * a12)

    def block_solve(r: Flows) -> State:
        xv = r.told * over_a11
        xs = -(r.stopped + a21 * xv) * over_pivot
        return State(xv if a12 is None else xv - a12 * over_a11 * xs, xs)

    # The responses to a unit change in the two mean fields, θ and ψ.
    theta_v, theta_s = stored(block_solve(Flows(lam * (1 - u) * hear.a, jnp.zeros_like(s))))
    psi_s = stored(-alpha * s * meet.a * over_pivot)
    psi_v = None if a12 is None else -a12 * psi_s * over_a11
    # The 2x2 system for the changes in θ and ψ themselves.
    m11, m12 = 1 - weighted_sum(hear.b, theta_s), weighted_sum(hear.b, psi_s)
    m21 = weighted_sum(meet.b, theta_v)
    m22 = 1 if psi_v is None else 1 - weighted_sum(meet.b, psi_v)
    over_determinant = 1 / (m11 * m22 - m12 * m21)

    def solve(r: Flows) -> Extended:
        xv, xs = block_solve(r)
        heard, met = weighted_sum(hear.b, xs), weighted_sum(meet.b, xv)
        theta = stored((m22 * heard + m12 * met) * over_determinant)
        psi = stored((m21 * heard + m11 * met) * over_determinant)
        xv, xs = xv + theta * theta_v, xs + theta * theta_s + psi * psi_s
        # Every later stage reads this one.
        return Extended(*stored((xv if psi_v is None else xv + psi * psi_v, xs)), theta, psi)

    return solve


def _factorize_dense(
    equations: RateEquations, y: State, k_theta: Densities, k_psi: Densities, c: Float[Array, ""]
) -> Callable[[Flows], Extended]:
    """The same inverse by eliminating v, which leaves a dense system in s."""
    operator, classes, rumor = equations.operator, equations.classes, equations.rumor
    identity = jnp.eye(len(y.v), dtype=y.v.dtype)
    hear, meet = jax.vmap(lambda x: operator.contacts(x, x, classes), out_axes=1)(identity)
    over_a11 = 1 / (c + rumor.spreading * k_theta)
    v_by_s = (rumor.spreading * (1 - equations.informed(y.v)) * over_a11)[:, None] * hear
    a21 = (rumor.stifling * y.s)[:, None] * meet - c * identity
    a22 = c + equations.stopping_rate(k_psi)
    # Rows are scaled to a unit diagonal, since the classes' rates span many decades.
    inverse = invert(identity + matmul(a21, v_by_s) / a22[:, None])

    def solve(r: Flows) -> Extended:
        xv = r.told * over_a11
        xs = -matmul(inverse, (r.stopped + matmul(a21, xv)) / a22)
        return Extended(xv + matmul(v_by_s, xs), xs)

    return solve


def hidden_error(
    equations: AbstractEquations,
    spreaders: Densities,
    told: Densities,
    change: Float[Array, ""],
    error: Densities,
) -> Densities:
    """What a W-method's approximate Jacobian hides from its estimate of the spreaders' `error`.

    The approximation damps every pattern of spreaders but the present one at the stopping rate.
    In truth spreading can sustain them, as on a long graph near its threshold. The solver then
    lags in them, the more so the more generations it takes for the state to change. In the step,
    so many are `told`, and the state makes this relative `change`.
    """
    heard, limits = equations.operator.is_heard(equations.classes), jnp.finfo(change.dtype)
    # XLA may multiply two divisors, and their product must not underflow once a state is extinct.
    tiny, least_change = limits.tiny**0.5, limits.eps**2
    p, s = equations.classes.p * heard, spreaders * heard
    s /= jnp.max(jnp.abs(s)) + tiny
    generations = jnp.abs(jnp.sum(p * told * s)) / (jnp.sum(p * spreaders * s) + tiny)
    slowness = jnp.maximum(generations / (change + least_change) - 2, 0)
    if not equations.operator.is_symmetric():
        # The present pattern's own rate is then off too.
        return slowness * heard * _HIDDEN_WITHOUT_SYMMETRY * error
    # The part of the error that is not along the present pattern.
    across = error - s * jnp.sum(p * error * s) / (jnp.sum(p * s * s) + tiny)
    return slowness * heard * _HIDDEN * across


def relative_change(
    equations: AbstractEquations, before: Sequence[Densities], after: Sequence[Densities]
) -> Float[Array, ""]:
    """The sum over these states of their mean change, each relative to its own mean."""
    p = equations.classes.p * equations.operator.is_heard(equations.classes)
    changes = [
        jnp.sum(p * jnp.abs(new - old)) / (jnp.sum(p * jnp.abs(old)) + jnp.finfo(p.dtype).tiny)
        for old, new in zip(before, after, strict=True)
    ]
    return sum(changes[1:], changes[0])


def _finish(
    equations: RateEquations, y: State, contacts: Any, h: Float[Array, ""], y1: State, error: State
) -> tuple[State, State]:
    if has_exact_jacobian(equations):
        return y1, error
    told, change = h * equations.flows(y, *contacts).told, relative_change(equations, y, y1)
    return y1, State(error.v, error.s + hidden_error(equations, y.s, told, change, error.s))


PAPERS_JACOBIAN = Jacobian(
    lambda equations, y, contacts, c: linearize(equations, y, contacts[0], contacts[1], c),
    _finish,
    slope=RateEquations.flows,
    as_right=Flows.of,
)
