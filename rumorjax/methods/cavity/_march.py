"""θ in time, by collocation of the integral equation for φ, in steps of its own choosing.

The cohorts that a step's own integral uses at its end are kept, and serve all later steps.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from . import _panel
from ._equations import Cohorts, Equations, Scalar
from ._panel import DEGREE, NODES, UP_TO_NODES, AtNodes, Births, Panel, dot, like

MAX_STEPS = 512
# The size allowed to a step's highest polynomial. The error is about a thousandth of it.
_TOLERANCE = 1e-3
_NEWTON_STEPS = 3
_MOST_GROWTH = 4
# Shares of ∫ φ dt: what may be left at the end, and what dropped cohorts may have been worth.
_LEFT, _MOST_DROPPED = 1e-7, 1e-4
_Carry = TypeVar("_Carry")


class Memory(NamedTuple):
    """How many steps' cohorts are kept, and how many cohorts a step has."""

    steps: int
    cohorts: int


class State(NamedTuple):
    t: Scalar
    h: Scalar
    exposure: Scalar
    phi: Scalar
    # φ' / φ, from which the next step is guessed.
    growth: Scalar
    x: Scalar
    seed_gap: Scalar
    told: Cohorts
    dropped: Scalar
    over: Bool[Array, ""]


class History(NamedTuple):
    """The panels of all `steps`, and then an endless one in which no one is told."""

    panels: Panel
    steps: Int[Array, ""]


def loop(going: Callable, step: Callable, first: _Carry, *, reversible: bool) -> _Carry:
    """A while loop of at most `MAX_STEPS`, which reverse mode can enter if asked."""
    kind = "bounded" if reversible else "lax"
    return eqxi.while_loop(going, step, first, max_steps=MAX_STEPS, kind=kind, base=8)  # type: ignore[arg-type]


class _Trial(NamedTuple):
    """φ at a step's nodes, the last correction to it, and what went into that."""

    phi: AtNodes
    correction: Float[Array, " points"]
    # What each kept step adds to φ at the end.
    worth: Float[Array, " kept"]


def _newton(equations: Equations, state: State, rule: Births, phi: AtNodes) -> _Trial:
    rumor, told = equations.rumor, state.told
    now, rises = state.h * NODES[1:], rumor.spreading * state.h * like(phi, UP_TO_NODES)
    x, x_slope = equations.ignorant_neighbor(rumor.spreading * state.exposure + dot(rises, phi))
    shelter = dot(rule.carried, x)

    silent = jnp.exp(-rumor.spreading * state.t)
    seed_weight = jnp.exp(-(rumor.spreading + rumor.forgetting) * (state.t + now))
    seed, seed_slope = equations.seed_spreading(
        equations.aged(state.seed_gap, now, silent * shelter)
    )
    old, old_slope = equations.told_spreading(
        equations.aged(told.gap, now[:, None, None], told.silent * shelter[:, None, None])
    )
    fading = jnp.exp(-equations.decay * now)
    worth = fading[:, None] * dot(told.weight, old)
    born = rule.cohorts(equations, state.exposure, phi, x)
    new, new_slope = equations.told_spreading(born.gap)
    residual = seed_weight * seed + worth.sum(axis=1) + dot(born.weight, new) - phi[1:]

    # By hand, so that the sums over degrees are not repeated for each unknown.
    by_shelter = seed_weight * seed_slope * silent
    by_shelter += fading * dot(told.weight * told.silent, old_slope).sum(axis=1)
    by_g = (born.weight * new_slope)[..., None]
    by_x = by_shelter[:, None] * rule.carried + jnp.sum(by_g * rule.shelter, axis=1)
    by_theta = rumor.spreading * by_g * jnp.exp(-rumor.stifling * rule.ages)[..., None]
    jacobian = jnp.sum((rule.weights * new)[..., None] * rule.phi - by_theta * rule.exposure, 1)
    jacobian -= jnp.sum((by_x * x_slope)[..., None] * rises, axis=1)
    correction = _solve(jnp.eye(DEGREE) - jacobian[:, 1:], residual)
    return _Trial(phi + jnp.append(0, correction), correction, worth[-1])


def _solve(matrix: Float[Array, "n n"], vector: Float[Array, " n"]) -> Float[Array, " n"]:
    """Gauss-Jordan elimination. A bad pivot only spoils a correction, and so rejects a step."""
    rows = jnp.concatenate([matrix, vector[:, None]], axis=1)
    for i in range(len(vector)):
        pivot = rows[i] / rows[i, i]
        rows = jnp.where(
            jnp.arange(len(vector))[:, None] == i, pivot, rows - rows[:, i, None] * pivot
        )
    return rows[:, -1]


def _error(state: State, trial: _Trial, exposure: Scalar) -> Scalar:
    """The step's error in ∫ φ dt over what is allowed, which is less as φ dies away."""
    tolerance = max(_TOLERANCE, 3e4 * float(jnp.finfo(exposure.dtype).eps))
    phi, correction = trial.phi / exposure * state.h, trial.correction / exposure * state.h
    allowed = tolerance * (jnp.sqrt(jnp.abs(dot(UP_TO_NODES[-1], phi))) + 1e-3)
    error = jnp.maximum(jnp.abs(dot(_panel.ROUGHNESS, phi)), 3 * jnp.abs(correction).max())
    return jnp.where(exposure > 0, error / allowed, jnp.inf)


def _drift(state: State, exposure: Scalar) -> Scalar:
    """Zero, with the derivative of the share of a step by which the rumor has been put ahead.

    A change in a tiny seed mostly shifts the clock. Taking that out of the next step keeps the
    steps' errors, which would move with the clock, out of the gradient.
    """
    reached = jnp.log(jnp.where(exposure > 0, exposure, 1))
    value = jax.lax.stop_gradient(reached)
    growth = jax.lax.stop_gradient(value - jnp.log(state.exposure))
    growth = jnp.where(jnp.isfinite(growth), growth, 0)
    return (reached - value) * growth / (growth**2 + 0.01)


def _step(equations: Equations, state: State) -> tuple[State, Panel, Bool[Array, ""]]:
    """Tries a step. Gives the next state, the step's panel, and whether it was good enough."""
    lam, h, told = equations.rumor.spreading, state.h, state.told
    kept, cohorts = told.weight.shape
    shortest = equations.shortest_life(*jax.lax.stop_gradient((lam * state.exposure, state.x)))
    rule = _panel.births(equations, h, h * NODES[1:], equations.decay, shortest, cohorts)
    rise = jax.lax.stop_gradient(jnp.minimum(state.growth * h, 4))
    guess = state.phi * jnp.exp(rise * like(h, NODES))
    trial = jax.lax.fori_loop(
        0,
        _NEWTON_STEPS,
        lambda _, trial: _newton(equations, state, rule, trial.phi),
        _Trial(guess, jnp.zeros(DEGREE), jnp.zeros(kept)),
    )
    phi = trial.phi
    exposures = state.exposure + h * dot(UP_TO_NODES, phi)
    exposure, x = exposures[-1], equations.ignorant_neighbor(lam * exposures)[0]
    error = _error(*jax.lax.stop_gradient((state, trial, exposure)))
    factor = jnp.fmin(jnp.fmax(0.85 * error ** (-1 / DEGREE), 0.2), _MOST_GROWTH)
    next_h = jax.lax.stop_gradient(h * factor)

    last = Births(*(part[-1] for part in rule))
    shelter = dot(last.carried, x)
    older = Cohorts(
        told.weight * jnp.exp(-equations.decay * h),
        equations.aged(told.gap, h, told.silent * shelter),
        told.silent * jnp.exp(-lam * h),
    )
    worth = jax.lax.stop_gradient(jnp.abs(trial.worth))
    # The kept step that matters least makes room for this one.
    least = jnp.argmin(worth)
    stays = jnp.arange(kept)[:, None] < least
    born = last.cohorts(equations, state.exposure, phi, x)

    def shift(old: Array, new: Array) -> Array:
        return jnp.where(stays, old, jnp.concatenate([old[1:], new[None]]))

    t = state.t + h
    left = jnp.maximum(jnp.abs(phi[-1]) * t, 1e-3 * jnp.abs(exposure - state.exposure))
    growth = jax.lax.stop_gradient(dot(_panel.END_SLOPE, phi) / (h * phi[-1]))
    after = State(
        t,
        next_h - jax.lax.stop_gradient(h) * _drift(state, exposure),
        exposure,
        phi[-1],
        jnp.where(jnp.isfinite(growth) & (phi[-1] > 0), growth, 0),
        x[-1],
        equations.aged(state.seed_gap, h, jnp.exp(-lam * state.t) * shelter),
        jax.tree.map(shift, older, born),
        state.dropped + jax.lax.stop_gradient(worth[least] * h / exposure),
        # Seeds who neither tell nor forget may spread for ever.
        (left < _LEFT * exposure) | ((lam == 0) & (t > 1e9 * shortest)),
    )
    good = error < 1
    following = jax.tree.map(lambda a, b: jnp.where(good, a, b), after, state._replace(h=next_h))
    return following, Panel(state.t, h, state.exposure, shortest, phi, x), good


def _first(equations: Equations, memory: Memory) -> State:
    zero, lam = jnp.zeros(()), equations.rumor.spreading
    phi, (x, branching) = equations.seed_spreading(zero)[0], equations.ignorant_neighbor(zero)
    # Short enough also for the largest hubs, whom many seeds tell at once.
    rate = 1 / equations.shortest_life(zero, x) + lam * (branching + equations.k.max() * phi)
    nobody = jnp.zeros(memory)
    told, h = Cohorts(nobody, nobody, nobody), jax.lax.stop_gradient(1 / rate)
    # Bad input makes φ NaN, and so ends the solve before its first step.
    return State(zero, h, zero, phi, zero, x, zero, told, zero, ~(phi > 0))


def succeeded(state: State) -> Bool[Array, ""]:
    return state.over & (state.dropped < _MOST_DROPPED)


def to_the_end(equations: Equations, memory: Memory, *, reversible: bool) -> State:
    return loop(
        lambda state: ~state.over,
        lambda state: _step(equations, state)[0],
        _first(equations, memory),
        reversible=reversible,
    )


def with_history(
    equations: Equations, memory: Memory, *, reversible: bool
) -> tuple[State, History]:
    def record(history: History, panel: Panel) -> Panel:
        return jax.tree.map(
            lambda all_, one: all_.at[history.steps].set(one), history.panels, panel
        )

    def advance(carry: tuple[State, History]) -> tuple[State, History]:
        state, panel, good = _step(equations, carry[0])
        return state, History(record(carry[1], panel), carry[1].steps + good)

    ones, zeros = jnp.ones(MAX_STEPS + 1), jnp.zeros((MAX_STEPS + 1, DEGREE + 1))
    empty = History(Panel(jnp.inf * ones, ones, 0 * ones, ones, zeros, zeros), jnp.int32(0))
    first = (_first(equations, memory), empty)
    state, history = loop(lambda carry: ~carry[0].over, advance, first, reversible=reversible)
    rest = Panel(state.t, ones[0], state.exposure, ones[0], zeros[0], zeros[0] + state.x)
    return state, History(record(history, rest), history.steps)
