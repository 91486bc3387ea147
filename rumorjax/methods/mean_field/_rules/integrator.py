"""The equations of a model's rules, fitted to the solves of the mean field."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ...._model.rates import changing, named_rates
from ...._model.rules import paths
from ...._model.seeds import DEFAULT_FRACTION
from ...._model.table import SPREADER, UNAWARE, RuleTable
from ....networks._operators import Densities
from .. import _control, _far
from .._events import extinction_level
from .._integrate import FEW_STEPS, MANY_STEPS, MOST_STEPS, Integrator
from .._rosenbrock import RODAS4, ROS34PW2, Rosenbrock
from . import events
from .equations import RuleEquations, States, add_up, filled, weighted
from .factors import scaled
from .jacobian import JACOBIAN, has_exact_jacobian

# The constants are tuned. The tests against SciPy in test_declared.py hold them.
# A step's tolerance as a share of `rtol`.
_RODAS4_SHARE, _RODAS4_SHARE_IF_TIMED, _ROS34PW2_SHARE = 1.5, 0.6, 0.1
# A density's error is measured against its own size, plus these shares of its state's mean, of the
# means of the states that feed it, and of the level of extinction.
_FLOOR_OF_MEAN, _FLOOR_OF_FEEDERS, _FLOOR_OF_EXTINCTION = 0.1, 1e-6, 1e-3
# At constant rates, a state is extinct far sooner than under rates that may change, but still far
# below one node of any network.
_EXTINCTION_LEVEL = 1e-20


@functools.lru_cache(maxsize=64)
def _feeders(table: RuleTable) -> Bool[np.ndarray, "states states"]:
    """Whether the column's state leads to the row's, other than through the first."""
    steps = ((old, new) for rule in table.rules for _, old, new in rule.changes() if old and new)
    return paths(steps, table.states).T


def _possible_states(equations: RuleEquations, y0: States) -> list[Bool[Array, " classes"]]:
    """For each state, the classes in which the rules can bring it about, at their first rates."""
    now = dataclasses.replace(equations.at(0.0), resting=(None,) * len(y0))

    def entered(marks: list[Array]) -> list[Array]:
        y = tuple(row.astype(y0[0].dtype) for row in marks)
        fluxes = now.fluxes(y, now.contacts(y))
        into = (add_up(fluxes[x] for x in fluxes if x.new == state) for state in range(len(y)))
        return [row > 0 for row in filled(into, y[0])]

    return _far.reachable([row > 0 for row in equations.densities(y0)], entered)


class _RuleController(_control.Controller):
    """Each state is held to a relative error, since any of them may be small and then take off."""

    def _reached(self, y: Any, equations: Any) -> Densities:
        return equations.reached(y) + jnp.finfo(y[0].dtype).tiny ** 0.5

    def _error(self, y0: Any, y1: Any, error: Any, equations: Any) -> Float[Array, ""]:
        sizes = [jnp.maximum(jnp.abs(old), jnp.abs(new)) for old, new in zip(y0, y1, strict=True)]
        means = [self._mean(size) for size in sizes]
        least = _FLOOR_OF_EXTINCTION * equations.least(y1) + jnp.finfo(y1[0].dtype).tiny
        errors, steps = [], []
        for state, feeders in enumerate(_feeders(equations.table)):
            fed = weighted(_FLOOR_OF_FEEDERS * feeders, means)
            over = 1 / (sizes[state] + add_up([_FLOOR_OF_MEAN * means[state], fed, least]))
            errors.append(error[state] * over)
            steps.append((y1[state] - y0[state]) * over)
        if not self.timed:
            errors = self._across_the_step(errors, steps)
        squares = add_up(x * x for x in errors)
        return self._root_mean(squares, equations)


class RuleIntegrator(Integrator):
    """Any model, with a row of y for each of its states."""

    _controller: ClassVar[type[_control.Controller]] = _RuleController

    def _equations_and_start(self) -> tuple[RuleEquations, States]:
        start, (first, *rest) = self.start, self.problem.states
        model, spreaders = start.rumor.model, start.spreaders
        seeded = dict(zip(rest, start.others, strict=True))
        seeded[0] = jnp.ones_like(spreaders) - sum(start.others)
        is_left = model._table.is_left
        resting = tuple(None if left else seeded.get(x) for x, left in enumerate(is_left))
        # The start without the spreaders, whose doings the `gain` scales.
        self._base = filled(
            [seeded.get(x) if left else None for x, left in enumerate(is_left)], spreaders
        )
        level = extinction_level(spreaders.dtype) if changing(start.rumor) else _EXTINCTION_LEVEL
        y0 = list(self._base)
        y0[UNAWARE], y0[first] = y0[UNAWARE] - spreaders, y0[first] + spreaders
        share = jax.lax.stop_gradient(jnp.sum(start.classes.p * add_up(y0[1:])))
        own = scaled(model._table, start.operator, self.problem.scaling, named_rates(start.rumor))
        equations = RuleEquations(
            start.rumor, start.classes, start.operator, resting, own, share, level
        )
        if self.starts_locally:
            possible = _possible_states(*jax.lax.stop_gradient((equations, tuple(y0))))
            trace = _far.least_trace(add_up(y0[1:]), timed=self.timed)
            y0[1:] = (row + trace * marks for row, marks in zip(y0[1:], possible[1:], strict=True))
        return equations, tuple(y0)

    def _own_solver(self, *, timed: bool) -> tuple[diffrax.AbstractSolver, float, int]:
        if not has_exact_jacobian(self.equations):
            # Near a threshold its steps are short. A timed solve may have to keep them all.
            most = MANY_STEPS if timed else MOST_STEPS
            return Rosenbrock(ROS34PW2, JACOBIAN), _ROS34PW2_SHARE, most
        lasting = self.changing or self.equations.model._columns.endless
        solver = Rosenbrock(RODAS4, JACOBIAN, in_a_loop=not self.settings.in_a_sweep)
        share = _RODAS4_SHARE_IF_TIMED if timed else _RODAS4_SHARE
        return solver, share, MANY_STEPS if lasting else FEW_STEPS

    def _seed(self) -> Float[Array, ""]:
        """The least share that a state starts with."""
        shares = jnp.stack([self.equations.total(x) for x in self.y0[1:]])
        least = jnp.min(jnp.where(shares > 0, shares, jnp.inf))
        return jnp.where(least < jnp.inf, least, DEFAULT_FRACTION)

    def _first_step(self) -> Float[Array, ""]:
        now = self.equations.at(0.0)
        fastest = jnp.abs(jnp.sum(now.classes.q * now.fastest_rates()))
        return jax.lax.stop_gradient(_control.FIRST_STEP / jnp.where(fastest > 0, fastest, 1))

    def _over(self, tolerance: Array, *, until_silent: bool) -> Callable:
        return events.RulesAtRest(tolerance, self.noise)

    def _has_ended(self, t: Array, y: States) -> Any:
        return events.has_ended(*jax.lax.stop_gradient((t, y, self.equations)))

    def columns(self, y: States) -> list[Densities]:
        gain = self.start.gain
        gained = jax.tree.map(lambda row, base: gain * row + (1 - gain) * base, y, self._base)
        x = self.equations.densities(gained)
        # Rounding can leave a density that has died out just below 0.
        rest = [jnp.where(row < 0, 0, row) for row in x[1:]]
        first = 1 - add_up(rest)
        return self._as_columns([jnp.where(first < 0, 0, first), *rest])

    def slopes(self, slope: States) -> list[Densities]:
        return self._as_columns([self.start.gain * row for row in slope])

    def _as_columns(self, rows: Sequence[Densities]) -> list[Densities]:
        model = self.equations.model
        columns = [weighted(model._table.informed, rows), rows[SPREADER], *rows]
        return columns[: len(model._columns)]

    def _bounded(self, y: States) -> Array:
        return jnp.stack(self.equations.densities(y))
