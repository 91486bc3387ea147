"""φ over one step: the polynomial that meets its integral equation at the step's Radau points."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import gmres
from jaxtyping import Array, Bool, Float

from ..._support import linear
from ._equations import ByGroup, Equations, Scalar
from ._memory import Memory
from ._polynomials import FRACTIONS, INTEGRALS, ORDER, AtPoints, apply, like
from ._quadrature import CohortRule

# From a guess of steady growth, the last of these is a small correction, which shows the error.
_NEWTON_STEPS = 3
# GMRES need not be exact, since each of Newton's steps refines the last. A real graph takes about
# five iterations, and several times that next to its threshold.
_GMRES_TOLERANCE, _GMRES_ITERATIONS = 1e-3, 40
# If it leaves more than this share of the residual, its correction says nothing about the error.
_MOST_UNSOLVED = 0.3

_AtRadau = Float[Array, "radau groups"]


class Iterate(NamedTuple):
    """φ at a step's points after an iteration of Newton's method."""

    phi: AtPoints
    correction: _AtRadau
    trusted: Bool[Array, ""]


class _CollocationJacobian(NamedTuple):
    """How what each group sends changes with φ at the Radau points.

    A group's own φ acts on it directly. The φ of other groups acts through x.
    """

    by_phi: Float[Array, "radau radau groups"]
    by_x: Float[Array, "radau radau groups"]
    # The change in a group's (1 - ρ) θ^(k - 1), which is `mixed` into x.
    ignorant_by_phi: Float[Array, "radau radau groups"]


def collocate(
    equations: Equations,
    memory: Memory,
    exposure: ByGroup,
    h: Scalar,
    rule: CohortRule,
    guess: AtPoints,
    scale: ByGroup,
) -> Iterate:
    """φ over a step of length `h` from `memory` and `exposure`.

    Its first value is that of the `guess`. `scale` is the size of each group's φ, up to a factor.
    """

    def newton(_: Array, iterate: Iterate) -> Iterate:
        sent, jacobian = _linearize(equations, memory, exposure, h, rule, iterate.phi)
        residual = equations.mixed(sent) - iterate.phi[1:]
        correction, trusted = _correction(equations, jacobian, residual, scale)
        return Iterate(iterate.phi + jnp.pad(correction, ((1, 0), (0, 0))), correction, trusted)

    first = Iterate(guess, jnp.zeros_like(guess[1:]), jnp.bool_(True))
    return jax.lax.fori_loop(0, _NEWTON_STEPS, newton, first)


def _linearize(
    equations: Equations,
    memory: Memory,
    exposure: ByGroup,
    h: Scalar,
    rule: CohortRule,
    phi: AtPoints,
) -> tuple[_AtRadau, _CollocationJacobian]:
    """What each group sends at the Radau points. Its mean over a node's neighbors should be φ."""
    rumor, lam, term = equations.rumor, equations.rumor.spreading, equations.in_phi
    now, to_one_minus_theta = h * FRACTIONS[1:], lam * h * like(phi, INTEGRALS)
    ignorant = equations.ignorant_neighbor(lam * exposure + apply(to_one_minus_theta, phi))
    x = equations.mixed(ignorant.value)
    forcing = apply(rule.to_step_forcing, x)

    # There are three terms: the seeds, those told in earlier steps, and those told in this one.
    seeds_weight = jnp.exp(-(lam + rumor.forgetting) * (memory.t + now))[:, None]
    seeds = equations.seed_spreading(memory.seeds_aged(equations, now, forcing))
    old_weight = jnp.exp(-term.decay * now)[:, None]
    old = equations.series(memory.weights, term.power, memory.told_aged(equations, now, forcing))
    cohorts = rule.cohorts(equations, exposure, phi, x)
    new = equations.series(term.factor, term.power, cohorts.one_minus_g)
    sent = seeds_weight * seeds.value + old_weight * old.value.sum(axis=1)
    sent += jnp.sum(cohorts.weight * new.value, axis=1)

    # The chain rule by hand, so that the sums over degrees are not repeated for each unknown.
    # Each `by_y` is the derivative of `sent` in y.
    by_forcing = seeds_weight * seeds.slope * jnp.exp(-lam * memory.t)
    by_forcing += old_weight * jnp.sum(memory.z(equations) * old.slope, axis=1)
    by_g = cohorts.weight * new.slope
    by_exposure = -lam * jnp.exp(-rumor.stifling * rule.ages)[..., None] * by_g
    by_x = rule.to_step_forcing[..., None] * by_forcing[:, None] + _back(rule.to_forcing, by_g)
    by_phi = _back(rule.to_phi, rule.weights[..., None] * new.value)
    by_phi += _back(rule.to_exposure, by_exposure)
    ignorant_by_phi = -to_one_minus_theta[..., None] * ignorant.slope[:, None]
    return sent, _CollocationJacobian(by_phi[:, 1:], by_x[:, 1:], ignorant_by_phi[1:, 1:])


def _back(
    to_cohorts: Float[Array, "radau cohorts points"], by: Float[Array, "radau cohorts groups"]
) -> Float[Array, "radau points groups"]:
    """A derivative in the cohorts, taken back through a linear map from the points."""
    return apply(jnp.swapaxes(to_cohorts, 1, 2), by)


def _times(blocks: Float[Array, "radau radau groups"], vector: _AtRadau) -> _AtRadau:
    return jnp.sum(blocks * vector, axis=1)


def _correction(
    equations: Equations, jacobian: _CollocationJacobian, residual: _AtRadau, scale: ByGroup
) -> tuple[_AtRadau, Bool[Array, ""]]:
    """Newton's correction, and whether its linear system was solved.

    Each group's effect on itself is a small block. With one group that is the whole system.
    Otherwise the blocks precondition GMRES, which needs only products with P(k'|k).
    """
    own = equations.own_share()
    through_x = jnp.sum(jacobian.by_x[:, :, None] * jacobian.ignorant_by_phi, axis=1)
    blocks = jnp.eye(ORDER)[..., None] - own * (jacobian.by_phi + own * through_x)
    if equations.operator.is_uncorrelated:
        return linear.solve(blocks[..., 0], residual[:, 0])[:, None], jnp.bool_(True)
    inverses = jax.vmap(linear.invert, -1, -1)(jax.lax.stop_gradient(blocks))

    def preconditioned(scaled: _AtRadau) -> _AtRadau:
        change = scale * scaled
        x_change = equations.mixed(_times(jacobian.ignorant_by_phi, change))
        sent_change = _times(jacobian.by_phi, change) + _times(jacobian.by_x, x_change)
        return _times(inverses, change - equations.mixed(sent_change)) / scale

    target = _times(inverses, residual) / scale
    scaled = jax.lax.custom_linear_solve(preconditioned, target, _gmres, transpose_solve=_gmres)
    unsolved = jnp.abs(target - preconditioned(scaled)).max()
    return scale * scaled, unsolved <= _MOST_UNSOLVED * jnp.abs(target).max()


def _gmres(product: Callable[[_AtRadau], _AtRadau], target: _AtRadau) -> _AtRadau:
    # JAX's GMRES takes a tiny vector for zero, and a residual or its derivative may be one.
    size = jnp.abs(target).max()
    solution, _ = gmres(
        product,
        target / jnp.where(size > 0, size, 1),
        tol=_GMRES_TOLERANCE,
        restart=_GMRES_ITERATIONS,
        maxiter=1,
        solve_method="incremental",
    )
    return size * solution
