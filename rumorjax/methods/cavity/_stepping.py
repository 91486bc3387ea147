"""θ in time, in steps of adaptive length."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ._collocation import Iterate, collocate
from ._equations import ByGroup, Equations, Scalar
from ._memory import Memory
from ._polynomials import (
    END_SLOPE,
    FRACTIONS,
    HIGHEST_TERM,
    INTEGRALS,
    ORDER,
    AtPoints,
    apply,
    integrated_basis,
    like,
)
from ._quadrature import CohortRule, cohort_rule

MAX_STEPS = 512
# The size allowed to a step's highest polynomial. The error is about a thousandth of it, which the
# tests against bond percolation hold in place. In float32, rounding sets a floor, in units of eps.
_TOLERANCE, _LEAST_TOLERANCE_IN_EPS = 1e-3, 3e4
# A step that adds a share s of the exposure is allowed the tolerance times √s, plus this.
_LEAST_ALLOWANCE = 1e-3
# The tolerance holds for the groups' root mean square. Any one group may pass it by this factor,
# which still follows a few hubs that take off before the rest, in far fewer steps.
_SLACK_OF_ONE_GROUP = 10
# A group that the rumor has hardly reached is judged as if it had this share of the first exposure.
_LEAST_EXPOSURE = 1e-3
# Newton's last correction counts as an error this many times over, since it may converge slowly.
_CORRECTION_WEIGHT = 3
# The usual controller: the next step is the last times safety · error^(-1 / order), within bounds.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 4
# The guess for a step lets log φ grow by at most this.
_MOST_GUESSED_GROWTH = 4
# `_clock_shift` divides by a step's growth in log(exposure), and fades out if that is below this.
_LEAST_CLOCK_GROWTH = 0.1
# The share of each group's exposure that may be left at the end.
_MOST_LEFT = 1e-7
# φ at the end of a step may be 0 by chance, so this share of the step's exposure counts as left.
_LEFT_OF_LAST_STEP = 1e-3
# Seeds who neither tell nor forget may spread for ever. They are followed for this many lifetimes.
_MOST_LIVES = 1e9

_Carry = TypeVar("_Carry")


class Resolution(NamedTuple):
    """How many cohorts a step has, and how many points the memory's grid."""

    cohorts: int
    grid: int


class SteppingState(NamedTuple):
    """The solver between two steps."""

    memory: Memory
    exposure: ByGroup
    phi: ByGroup
    # φ' / φ, from which the next step is guessed.
    growth: ByGroup
    # The length of the step to try next.
    h: Scalar
    least_exposure: Scalar
    over: Bool[Array, ""]


class TakenStep(NamedTuple):
    """A step that was taken, with the exposure and the shortest life at its start."""

    start: Scalar
    h: Scalar
    exposure: ByGroup
    shortest_life: Scalar
    phi: AtPoints
    x: AtPoints

    def exposure_at(self, now: Scalar) -> ByGroup:
        """The exposure `now` after the start."""
        return self.exposure + self.h * apply(integrated_basis(now / self.h), self.phi)


class History(NamedTuple):
    """The `length` steps that were taken, and then an endless one in which no one is told."""

    steps: TakenStep
    length: Int[Array, ""]

    def step(self, index: Int[Array, "..."]) -> TakenStep:
        return jax.tree.map(lambda field: field[index], self.steps)


def loop(
    going: Callable,
    step: Callable,
    first: _Carry,
    *,
    reversible: bool,
    tables: Callable | None = None,
) -> _Carry:
    """A while loop of at most `MAX_STEPS`, which reverse mode can enter if asked.

    `tables` picks the arrays of the carry whose rows are each written once, and so need no copies.
    """
    kind: Literal["bounded", "lax"] = "bounded" if reversible else "lax"
    return eqxi.while_loop(
        going, step, first, max_steps=MAX_STEPS, buffers=tables, kind=kind, base=8
    )


def _error(equations: Equations, h: Scalar, iterate: Iterate, scale: ByGroup) -> Scalar:
    """The step's error in the exposure over what is allowed, which is less as φ dies away."""
    tolerance = max(_TOLERANCE, _LEAST_TOLERANCE_IN_EPS * float(jnp.finfo(scale.dtype).eps))
    phi, correction = iterate.phi / scale * h, iterate.correction / scale * h
    allowed = tolerance * (jnp.sqrt(jnp.abs(apply(INTEGRALS[-1], phi))) + _LEAST_ALLOWANCE)
    unconverged = _CORRECTION_WEIGHT * jnp.abs(correction).max(axis=0)
    errors = jnp.maximum(jnp.abs(apply(HIGHEST_TERM, phi)), unconverged) / allowed
    return jnp.maximum(jnp.sqrt(equations.overall(errors**2)), errors.max() / _SLACK_OF_ONE_GROUP)


def _clock_shift(before: Scalar, after: Scalar) -> Scalar:
    """Zero, with the derivative of the share of a step by which the rumor has been put ahead.

    A change in a tiny seed mostly shifts the clock. Taking that out of the next step keeps the
    steps' errors, which would move with the clock, out of the gradient. `before` and `after` are
    the exposures at the ends of the step.
    """
    reached = jnp.log(jnp.where(after > 0, after, 1))
    value = jax.lax.stop_gradient(reached)
    growth = jax.lax.stop_gradient(value - jnp.log(before))
    growth = jnp.where(jnp.isfinite(growth), growth, 0)
    return (reached - value) * growth / (growth**2 + _LEAST_CLOCK_GROWTH**2)


def _try_step(
    equations: Equations, resolution: Resolution, state: SteppingState
) -> tuple[SteppingState, TakenStep, Bool[Array, ""]]:
    """The next state, the step, and whether it was accepted. If not, only its length changes."""
    fixed, lam, term = jax.lax.stop_gradient, equations.rumor.spreading, equations.in_phi
    h, before, memory = state.h, state.exposure, state.memory
    shortest = equations.shortest_life(*fixed((lam * before, memory.x)))
    rule = cohort_rule(equations, h, h * FRACTIONS[1:], term.decay, shortest, resolution.cohorts)
    guessed_growth = fixed(jnp.minimum(state.growth * h, _MOST_GUESSED_GROWTH))
    guess = state.phi * jnp.exp(guessed_growth * like(h, FRACTIONS)[:, None])
    expected = jnp.abs(before) + h * jnp.abs(guess[-1]) + state.least_exposure
    iterate = collocate(equations, memory, before, h, rule, guess, fixed(expected / expected.max()))

    phi = iterate.phi
    exposures = before + h * apply(INTEGRALS, phi)
    after, x = exposures[-1], equations.mixed(equations.ignorant_neighbor(lam * exposures).value)
    at_end = CohortRule(*(part[-1] for part in rule))
    told = at_end.cohorts(equations, before, phi, x)
    memory = memory.advanced(equations, term, h, apply(at_end.to_step_forcing, x), told, x[-1])

    scale = jnp.abs(after) + state.least_exposure
    error = _error(*fixed((equations, h, iterate, scale)))
    error = jnp.where(iterate.trusted & (equations.overall(after) > 0), error, jnp.inf)
    factor = jnp.fmin(jnp.fmax(_SAFETY * error ** (-1 / ORDER), _LEAST_FACTOR), _MOST_FACTOR)
    next_h = fixed(h * factor)
    growth = fixed(apply(END_SLOPE, phi) / (h * phi[-1]))
    # What φ would add to the exposure if it kept up for as long again.
    left = jnp.maximum(jnp.abs(phi[-1]) * memory.t, _LEFT_OF_LAST_STEP * jnp.abs(after - before))
    if_accepted = SteppingState(
        memory=memory,
        exposure=after,
        phi=phi[-1],
        growth=jnp.where(jnp.isfinite(growth) & (phi[-1] > 0), growth, 0),
        h=next_h - fixed(h) * _clock_shift(equations.overall(before), equations.overall(after)),
        least_exposure=state.least_exposure,
        over=jnp.all(left < _MOST_LEFT * scale)
        | ((lam == 0) & (memory.t > _MOST_LIVES * shortest)),
    )
    accepted, if_rejected = error < 1, state._replace(h=next_h)
    following = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), if_accepted, if_rejected)
    return following, TakenStep(state.memory.t, h, before, shortest, phi, x), accepted


def _initial_state(equations: Equations, resolution: Resolution) -> SteppingState:
    zero, lam = jnp.zeros(equations.groups), equations.rumor.spreading
    phi = equations.mixed(equations.seed_spreading(zero).value)
    x, branching = map(equations.mixed, equations.ignorant_neighbor(zero))
    # The first step is short beside a spreader's life, the rumor's growth, and the wait of the
    # largest hubs, whom many seeds tell at once.
    rate = 1 / equations.shortest_life(zero, x)
    rate += lam * (branching.max() + jnp.max(equations.classes.k * phi))
    h, overall_phi = jax.lax.stop_gradient((1 / rate, equations.overall(phi)))
    return SteppingState(
        memory=Memory.empty(equations, x, resolution.grid),
        exposure=zero,
        phi=phi,
        growth=zero,
        h=h,
        least_exposure=_LEAST_EXPOSURE * h * overall_phi,
        # Bad input makes φ NaN, and so ends the solve before its first step.
        over=~(overall_phi > 0),
    )


def to_the_end(equations: Equations, resolution: Resolution, *, reversible: bool) -> SteppingState:
    return loop(
        lambda state: ~state.over,
        lambda state: _try_step(equations, resolution, state)[0],
        _initial_state(equations, resolution),
        reversible=reversible,
    )


class Recording(NamedTuple):
    state: SteppingState
    history: History


def with_history(equations: Equations, resolution: Resolution, *, reversible: bool) -> Recording:
    """As `to_the_end`, and keeps the steps."""

    def advance(recording: Recording) -> Recording:
        state, step, accepted = _try_step(equations, resolution, recording.state)
        steps, length = recording.history
        # Inside the loop each table is Equinox's buffer, whose `set` takes a condition.
        rows: Iterable[tuple[Any, Array]] = zip(steps, step, strict=True)
        steps = TakenStep(*(table.at[length].set(row, pred=accepted) for table, row in rows))
        return Recording(state, History(steps, length + accepted))

    first = _initial_state(equations, resolution)
    one, nothing = jnp.ones(()), jnp.zeros((ORDER + 1, equations.groups))
    unused = TakenStep(
        jnp.inf * one, one, first.exposure, shortest_life=one, phi=nothing, x=nothing
    )
    tables = jax.tree.map(lambda row: jnp.broadcast_to(row, (MAX_STEPS + 1, *row.shape)), unused)
    state, (steps, length) = loop(
        lambda recording: ~recording.state.over,
        advance,
        Recording(first, History(tables, jnp.int32(0))),
        reversible=reversible,
        tables=lambda recording: tuple(recording.history.steps),
    )
    endless = unused._replace(
        start=state.memory.t, exposure=state.exposure, x=nothing + state.memory.x
    )
    steps = jax.tree.map(lambda table, row: table.at[length].set(row), steps, endless)
    return Recording(state, History(steps, length))
