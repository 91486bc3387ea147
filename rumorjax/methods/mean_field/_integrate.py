"""The diffrax solves: the final size, the course of the totals, and curves at given times."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.rates import changing, has_functions, has_valid_rates, jump_times, rates_at
from ..._model.rumor import papers_rates
from ..._results.columns import INFORMED
from ..._results.status import Status, first_failure
from ..._results.time_course import TimeCourse, from_steps
from ...networks._operators import Densities
from .._degree_classes.problem import Problem, Start
from . import _control, _events, _far
from ._equations import AbstractEquations, RateEquations, State, vector_field
from ._jacobian import has_exact_jacobian
from ._rosenbrock import RODAS4, ROS34PW2, Rosenbrock

# A status as a float, so that it can pass through derivative rules with the results.
Code = Float[Array, ""]

# A step's tolerance as a share of `rtol`, such that the errors of all steps stay below it. The
# shares are tuned, and the tests against SciPy and the reference in test_values.py hold them.
_RODAS4_SHARE, _RODAS4_SHARE_IF_TIMED, _ROS34PW2_SHARE, _STOCK_SHARE = 1.0, 0.15, 0.11, 0.015
# What is left untold at the end is held to `rtol` over this.
_END_MARGIN = 100
# Differences within this many rounding errors cannot be resolved.
_ROUNDING = 1000
# `DirectAdjoint` nests loops of 16, so the limits on the steps are powers of it. Explicit solvers
# take steps as short as the fastest hub's lifetime.
FEW_STEPS, MANY_STEPS, MOST_STEPS = 16**3, 16**4, 16**5
# The rates at time 0 say nothing of how soon a function changes them, so start with this step.
_FIRST_STEP_UNDER_FUNCTIONS = 1e-3
# Under a user's controller, spreaders up to this many times its `atol` may be the solver's noise.
_NOISE = 30
# How far a density may stray beyond 0 or 1 before the solve counts as failed.
_MOST_OVERSHOOT = 0.05


class SolverSettings(eqx.Module):
    """The arguments of `MeanField` that a solve needs, and whether it is `in_a_sweep`."""

    solver: diffrax.AbstractSolver | None
    controller: diffrax.AbstractStepSizeController | None
    dt0: float | None
    rtol: float
    max_steps: int | None
    in_a_sweep: bool = False


class Integrator(abc.ABC):
    """`diffeqsolve` for one start. Unless it is `timed`, only the end has to be right.

    A subclass knows one kind of equations, and what their state y means.
    """

    _controller: ClassVar[type[_control.Controller]] = _control.Controller

    def __init__(
        self,
        start: Start,
        problem: Problem,
        settings: SolverSettings,
        adjoint: diffrax.AbstractAdjoint,
        *,
        timed: bool,
    ) -> None:
        self.start, self.problem, self.settings, self.adjoint = start, problem, settings, adjoint
        self.changing = bool(changing(start.rumor))
        self.timed = timed = timed or self.changing or settings.solver is not None
        # Whether the rumor may have to travel far before it reaches some classes at all.
        self.starts_locally = start.operator.is_local() and not problem.has_even_seeds
        self.equations, self.y0 = self._equations_and_start()

        self.solver: diffrax.AbstractSolver
        if settings.solver is not None:
            self.solver, share, max_steps = settings.solver, _STOCK_SHARE, MOST_STEPS
        else:
            self.solver, share, max_steps = self._own_solver(timed=timed)
        self.max_steps = self._most_steps(max_steps)

        seed = jax.lax.stop_gradient(self._seed())
        self.controller: Any = settings.controller
        self.noise = None
        if settings.controller is None:
            self.controller = self._own_controller(settings.rtol * share, seed, timed=timed)
        elif isinstance(settings.controller, diffrax.AbstractAdaptiveStepSizeController):
            scale = seed * (_events.extinction_level(seed.dtype) if self.changing else 1)
            self.controller = _scale_atol(settings.controller, scale)
            self.noise = _NOISE * self.controller.atol

    @abc.abstractmethod
    def _equations_and_start(self) -> tuple[Any, Any]: ...

    @abc.abstractmethod
    def _own_solver(self, *, timed: bool) -> tuple[diffrax.AbstractSolver, float, int]:
        """The solver, a step's tolerance as a share of `rtol`, and the most steps."""

    @abc.abstractmethod
    def _seed(self) -> Float[Array, ""]:
        """The share of the nodes against which absolute tolerances are set."""

    @abc.abstractmethod
    def _first_step(self) -> Float[Array, ""]: ...

    @abc.abstractmethod
    def _over(self, tolerance: Array, *, until_silent: bool) -> Callable:
        """The condition of the event that ends a solve."""

    @abc.abstractmethod
    def columns(self, y: Any) -> list[Densities]:
        """The model's `Columns` in each class."""

    @abc.abstractmethod
    def slopes(self, slope: Any) -> list[Densities]:
        """Their rates of change, from that of y."""

    @abc.abstractmethod
    def _bounded(self, y: Any) -> Array:
        """Densities that lie between 0 and 1 unless the solve has failed."""

    def _most_steps(self, own: int) -> int:
        # The steps are counted in 32 bits, unless JAX is set to 64.
        return min(self.settings.max_steps or own, 2**31 - 1)

    def extinction(self) -> diffrax.Event | None:
        """An event after which curves stand still, at the state that `once_extinct` gives."""
        return None

    def once_extinct(self, y: Any, extinct: Array) -> Any:
        return y

    def _has_ended(self, t: Array, y: Any) -> Any:
        """Whether a state that changes no more is an end, and not the balance of a cycle."""
        return True

    def _own_controller(self, rtol: Any, seed: Array, *, timed: bool) -> _control.Controller:
        rtol = jnp.maximum(rtol, _ROUNDING * jnp.finfo(seed.dtype).eps)
        step, is_local = self._first_step(), self.start.operator.is_local()
        if functions := has_functions(self.start.rumor):
            step = jnp.minimum(step, _FIRST_STEP_UNDER_FUNCTIONS)
        return self._controller(
            rtol=rtol,
            atol=1e-3 * rtol * seed,
            importance=_control.importance(self.equations),
            first_step=step,
            most_growth=_far.most_growth(self.settings.rtol, timed=timed) if is_local else None,
            timed=timed,
            cautious_step=step if functions else None,
        )

    def run(self, t0: Any, t1: Any, y0: Any, controller: Any, **options: Any) -> Any:
        jumps = jump_times(self.equations.rumor)
        if jumps.size and isinstance(controller, diffrax.AbstractAdaptiveStepSizeController):
            # The stop just before a jump gives a `TimeCourse` the slope on that side of the kink.
            before = jumps * (1 - _ROUNDING * jnp.finfo(jumps.dtype).eps)
            controller = diffrax.ClipStepSizeController(controller, before, jumps)
        return diffrax.diffeqsolve(
            diffrax.ODETerm(vector_field),
            self.solver,
            t0,
            t1,
            self.settings.dt0,
            y0,
            self.equations,
            stepsize_controller=controller,
            adjoint=self.adjoint,
            max_steps=self.max_steps,
            throw=False,
            **options,
        )

    def to_the_end(self, *also: diffrax.SubSaveAt, until: Any = None) -> tuple[Any, Any, Code]:
        """The solution, with the last y and the status.

        If it `also` saves the steps, it goes on until the last spreaders have stopped.
        """
        tolerance = jnp.asarray(self.settings.rtol / _END_MARGIN)
        event = diffrax.Event(self._over(tolerance, until_silent=bool(also)))
        saveat = diffrax.SaveAt(subs=(diffrax.SubSaveAt(t1=True), *also))
        t1 = jnp.inf if until is None else until
        solution = self.run(0.0, t1, self.y0, self.controller, saveat=saveat, event=event)
        t, y = _last((solution.ts[0], solution.ys[0]))
        over = solution.result == diffrax.RESULTS.event_occurred
        if until is not None:
            over |= solution.result == diffrax.RESULTS.successful
        ended = until is not None or self._has_ended(t, y)
        return solution, y, self.code(solution.result, over, t, y, ended=ended)

    def code(self, result: Any, finished: Any, t: Array, y: Any, *, ended: Any = True) -> Code:
        equations = self.equations
        in_range = jnp.all(jnp.abs(self._bounded(y) - 0.5) < 0.5 + _MOST_OVERSHOOT)
        # A rate that turns NaN is never stepped onto, so look just ahead as well.
        valid = has_valid_rates(equations.rumor, t)
        valid &= finished | has_valid_rates(equations.rumor, t * (1 + 1e-5))
        status = first_failure(
            (self.start.status == Status.OK.value, self.start.status),
            (valid, Status.INVALID_RATES),
            (result != diffrax.RESULTS.max_steps_reached, Status.MAX_STEPS),
            (finished & in_range, Status.SOLVER_FAILED),
            (ended, Status.NEVER_ENDS),
        )
        return status.astype(equations.classes.p.dtype)


# Takes `timed`.
MakeIntegrator = Callable[..., Integrator]
# What a task takes beside that: the times of its curves, the time of its end, or nothing.
Times = Float[Array, "*times"] | None
Result = TypeVar("Result")
# `final_size`, `final_informed`, `course` or `curves`.
Task = Callable[[MakeIntegrator, Any], tuple[Result, Code]]


def _scale_atol(controller: Any, seed: Array) -> Any:
    """A tolerance for densities of order 1 would not see a tiny seed at all."""
    if isinstance(controller, diffrax.ClipStepSizeController):
        inner = _scale_atol(controller.controller, seed)
        return eqx.tree_at(lambda c: c.controller, controller, inner)
    return eqx.tree_at(lambda c: c.atol, controller, controller.atol * seed)


class PapersIntegrator(Integrator):
    """The paper's equations in their tuned form."""

    def _equations_and_start(self) -> tuple[RateEquations, State]:
        start = self.start
        rates = papers_rates(start.rumor)
        equations = RateEquations(rates, start.classes, start.operator, start.stiflers)
        spreaders = self._first_spreaders()
        return equations, State(v=spreaders, s=spreaders)

    def _first_spreaders(self) -> Densities:
        """The seeds, and the least trace of the rumor wherever it can get to."""
        start, spreaders = self.start, self.start.spreaders
        if not self.starts_locally:
            return spreaders
        operator, classes = jax.lax.stop_gradient((start.operator, start.classes))
        listens = papers_rates(rates_at(start.rumor, 0.0)).spreading > 0
        listens &= True if start.stiflers is None else start.stiflers < 1

        def hearers(tellers: Array) -> Array:
            densities = tellers.astype(spreaders.dtype)
            return listens & (operator.contacts(densities, densities, classes)[0] > 0)

        trace = _far.least_trace(spreaders, timed=self.timed)
        return spreaders + trace * _far.reachable(spreaders > 0, hearers)

    def _own_solver(self, *, timed: bool) -> tuple[diffrax.AbstractSolver, float, int]:
        if not has_exact_jacobian(self.equations):
            return Rosenbrock(ROS34PW2), _ROS34PW2_SHARE, MANY_STEPS
        share = _RODAS4_SHARE_IF_TIMED if timed else _RODAS4_SHARE
        return Rosenbrock(RODAS4), share, MANY_STEPS if self.changing else FEW_STEPS

    def _seed(self) -> Float[Array, ""]:
        return self.equations.total(self.start.spreaders)

    def _first_step(self) -> Float[Array, ""]:
        return _control.first_step(self.equations.at(0.0), self.y0)

    def _over(self, tolerance: Array, *, until_silent: bool) -> Callable:
        return _events.Over(tolerance, self.noise, until_silent)

    def extinction(self) -> diffrax.Event | None:
        return diffrax.Event(_events.extinct) if self.changing else None

    def once_extinct(self, y: State, extinct: Array) -> State:
        return y._replace(s=jnp.where(extinct, 0, y.s))

    def columns(self, y: State) -> list[Densities]:
        # Rounding can leave a density that has died out just below 0.
        spreaders = jnp.where(y.s < 0, 0, y.s)
        return [self.equations.informed(self.start.gain * y.v), self.start.gain * spreaders]

    def slopes(self, slope: State) -> list[Densities]:
        return [self.start.gain * slope.v, self.start.gain * slope.s]

    def _bounded(self, y: State) -> Densities:
        return self.equations.informed(y.v)


def _last(ys: Any) -> Any:
    return jax.tree.map(lambda x: x[-1], ys)


def final_size(make: MakeIntegrator, ts: None) -> tuple[Float[Array, ""], Code]:
    integrator = make(timed=False)
    _, y, code = integrator.to_the_end()
    informed, groups = integrator.columns(y)[INFORMED], integrator.problem.groups
    if groups is not None and groups.is_the_measure:
        return groups.means(informed)[0], code
    return integrator.equations.total(informed), code


def final_informed(make: MakeIntegrator, ts: None) -> tuple[Densities, Code]:
    integrator = make(timed=False)
    _, y, code = integrator.to_the_end()
    return integrator.columns(y)[INFORMED], code


def course(
    make: MakeIntegrator, until: Float[Array, ""] | None
) -> tuple[tuple[TimeCourse, Densities], Code]:
    """The totals at each step, `until` a time or until all is still, and the informed then."""
    integrator = make(timed=True)

    def totals(t: Array, y: Any, equations: AbstractEquations) -> Float[Array, "2 columns"]:
        """The columns, and then their slopes, in one array: each costs."""
        densities = (*integrator.columns(y), *integrator.slopes(equations.at(t)(y)))
        return jnp.stack([equations.total(x) for x in densities]).reshape(2, -1)

    steps = diffrax.SubSaveAt(t0=True, steps=True, fn=totals)
    solution, y, code = integrator.to_the_end(steps, until=until)
    (_, times), (_, saved) = solution.ts, solution.ys
    informed = integrator.columns(y)[INFORMED]
    return (from_steps(times, values=saved[:, 0], slopes=saved[:, 1]), informed), code


class _Progress(NamedTuple):
    """How far `curves` has come."""

    t: Float[Array, ""]
    y: Any
    next_step: Float[Array, ""] | None
    code: Code


class Curves(NamedTuple):
    totals: Float[Array, "times columns"]
    by_class: Float[Array, "times columns classes"]
    by_group: Float[Array, "times columns groups"] | None


def curves(make: MakeIntegrator, ts: Float[Array, " times"]) -> tuple[Curves, Code]:
    """The model's `Columns` at `ts`.

    It steps to each time in turn. That needs no dense output, which a W-method lacks, and avoids
    the host callback of `SaveAt(ts=...)`.
    """
    integrator = make(timed=True)
    start, problem, groups = integrator.start, integrator.problem, integrator.problem.groups
    own, event = integrator.settings.controller is None, integrator.extinction()

    def advance(progress: _Progress, t1: Array) -> tuple[_Progress, Any]:
        t0, y, step, code = progress
        controller = integrator.controller
        if own:
            controller = eqx.tree_at(lambda c: c.first_step, controller, step)
        t1 = jnp.where(code == Status.OK.value, t1, t0)
        saveat = diffrax.SaveAt(t1=True, controller_state=own)
        solution = integrator.run(t0, t1, y, controller, saveat=saveat, event=event)
        y, state = _last(solution.ys), solution.controller_state
        extinct = solution.result == diffrax.RESULTS.event_occurred
        finished = extinct | (solution.result == diffrax.RESULTS.successful)
        code = jnp.maximum(code, integrator.code(solution.result, finished, solution.ts[-1], y))
        y = integrator.once_extinct(y, extinct)
        step = jax.lax.stop_gradient(getattr(state, "inner_state", state))
        shown = integrator.columns(y)
        totals = jnp.stack([integrator.equations.total(x) for x in shown])
        by_class = jnp.stack([start.operator.class_means(x, problem.weights) for x in shown])
        by_group = None if groups is None else jnp.stack([groups.means(x) for x in shown])
        return _Progress(t1, y, step, code), Curves(totals, by_class, by_group)

    step = integrator.controller.first_step if own else None
    first = _Progress(jnp.zeros((), ts.dtype), integrator.y0, step, start.status.astype(ts.dtype))
    last, saved = jax.lax.scan(advance, first, ts)
    return saved, last.code
