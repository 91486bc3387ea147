"""The informed and the spreaders at any times, from the history of θ.

Spreaders can long outlive their effect on θ, so they get a memory of their own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..._results.time_course import TimeCourse
from ..._support.batching import map_rows
from ..._support.linear import matmul
from ._equations import ByClass, ByGroup, Equations, Scalar
from ._memory import Memory
from ._polynomials import INTEGRALS, apply
from ._quadrature import LIFETIMES, Cohorts, cohort_rule
from ._stepping import MAX_STEPS, History, TakenStep, loop

_COHORTS = 24
# The knots of a time course: while nodes are told, and afterwards. The test of peaks and times
# holds them in place.
_KNOTS, _TAIL_KNOTS = 208, 48
# A step that adds a share s of the exposure gets knots in proportion to this plus s^(1/4), since
# the error of a cubic goes with the fourth power of their distance.
_LEAST_KNOT_DENSITY = 0.1
# Times are evaluated in batches of about this many values for each cohort, to bound the memory.
_VALUES_AT_ONCE = 8_192
_Times = Float[Array, " times"]


class _Replay(NamedTuple):
    """The spreaders' memory at the start of `step`, and at the start of each step up to it."""

    step: Int[Array, ""]
    memory: Memory
    table: Memory


def _told_in(equations: Equations, step: TakenStep, now: Scalar) -> tuple[ByGroup, Cohorts]:
    """The forcing from the start of a step until `now` after it, and the cohorts told meanwhile."""
    decay = equations.in_spreaders.decay
    rule = cohort_rule(equations, step.h, now, decay, step.shortest_life, _COHORTS)
    told = rule.cohorts(equations, step.exposure, step.phi, step.x)
    return apply(rule.to_step_forcing, step.x), told


class CurvesOfClasses(NamedTuple):
    """The curves of the classes of `equations`, which need not be those that gave the `history`."""

    equations: Equations
    history: History
    # The spreaders' memory at the start of each step.
    memories: Memory

    @classmethod
    def of(
        cls, equations: Equations, history: History, grid: int, *, reversible: bool
    ) -> "CurvesOfClasses":
        def advance(replay: _Replay) -> _Replay:
            step, following = history.step(replay.step), replay.step + 1
            memory = replay.memory.advanced(
                equations,
                equations.in_spreaders,
                step.h,
                *_told_in(equations, step, step.h),
                step.x[-1],
            )
            rows = zip(replay.table, memory, strict=True)
            return _Replay(following, memory, Memory(*(t.at[following].set(r) for t, r in rows)))

        empty = Memory.empty(equations, history.steps.x[0, 0], grid)
        table = jax.tree.map(
            lambda row: jnp.zeros((MAX_STEPS + 1, *row.shape)).at[0].set(row), empty
        )
        replayed = loop(
            lambda replay: replay.step < history.length,
            advance,
            _Replay(jnp.int32(0), empty, table),
            reversible=reversible,
            tables=lambda replay: tuple(replay.table),
        )
        return cls(equations, history, replayed.table)

    def _at(self, t: Scalar) -> Float[Array, "2 classes"]:
        equations, rumor = self.equations, self.equations.rumor
        index = jnp.searchsorted(self.history.steps.start, t, side="right") - 1
        step = self.history.step(index)
        memory: Memory = jax.tree.map(lambda table: table[index], self.memories)
        now = t - step.start
        forcing, told = _told_in(equations, step, now)
        seeds: ByClass = equations.seeds * jnp.exp(-rumor.forgetting * t)
        seeds *= equations.raised(memory.seeds_aged(equations, now, forcing), equations.classes.k)
        others, _ = memory.atoms(equations, equations.in_spreaders, now, forcing, told)
        spreaders = seeds + others.sum(axis=0)
        # The polynomials can leave a density that has died out just below 0.
        spreaders = equations.gain * jnp.where(spreaders < 0, 0, spreaders)
        return jnp.stack([equations.informed(step.exposure_at(now)), spreaders])

    def by_class(self, ts: _Times) -> Float[Array, "times 2 classes"]:
        """The densities of the informed and of the spreaders."""
        most = max(_VALUES_AT_ONCE // len(self.equations.classes.k), 1)
        return jax.vmap(self._at)(ts) if len(ts) <= most else map_rows(self._at, ts, most)

    def totals(self, ts: _Times) -> Float[Array, "times 2"]:
        return matmul(self.by_class(ts), self.equations.classes.p)

    def course(self) -> TimeCourse:
        """The totals over the whole rumor."""
        ts = _knots(*jax.lax.stop_gradient((self.equations, self.history)))
        return TimeCourse(ts, *jax.jvp(self.totals, (ts,), (jnp.ones_like(ts),)))


def _knots(equations: Equations, history: History) -> _Times:
    """Times in each step, most where most are told, and on until the last spreaders have gone."""
    steps, end = history.steps, history.step(history.length)
    taken = jnp.arange(len(steps.start)) < history.length
    added = steps.h * equations.overall(apply(INTEGRALS[-1], steps.phi))
    share = jnp.abs(added) / equations.overall(end.exposure)
    density = jnp.where(taken, _LEAST_KNOT_DENSITY + share**0.25, 0)
    bounds = jnp.cumsum(density) - density
    starts = jnp.where(taken, steps.start, end.start)
    during = jnp.interp(jnp.arange(_KNOTS) / _KNOTS * density.sum(), bounds, starts)

    alpha, delta = equations.rumor.stifling, equations.rumor.forgetting
    slowest = jnp.where(delta > 0, delta, jnp.where(alpha > 0, alpha, jnp.inf))
    scale = jnp.where(end.start > 0, end.start, 1 / slowest)
    log_span = jnp.log1p(LIFETIMES / slowest / jnp.where(scale > 0, scale, 1))
    tail = end.start + scale * jnp.expm1(log_span * jnp.linspace(0, 1, _TAIL_KNOTS))
    return jnp.append(during, tail)
