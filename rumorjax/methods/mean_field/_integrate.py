"""The three diffrax solves: the final size, the course of the totals, and curves at given times."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._course import Course, from_steps
from ..._status import Status, first_failure
from ...networks._operators import Densities
from . import _control
from ._equations import RateEquations, State, vector_field
from ._jacobian import has_exact_jacobian
from ._problem import Problem, Start, by_degree_class
from ._rosenbrock import RODAS4, ROS34PW2, Rosenbrock

# A status as a float, so that it can pass through derivative rules with the results.
Code = Float[Array, ""]


class Settings(eqx.Module):
    """The arguments of `MeanField` that a solve needs."""

    solver: diffrax.AbstractSolver | None
    controller: diffrax.AbstractStepSizeController | None
    dt0: float | None
    rtol: float
    max_steps: int | None


class _Integrator(eqx.Module):
    start: Start
    solver: diffrax.AbstractSolver
    controller: diffrax.AbstractStepSizeController
    adjoint: diffrax.AbstractAdjoint
    dt0: float | None
    max_steps: int
    end_tolerance: Array
    noise: Array | None

    def __init__(
        self, start: Start, settings: Settings, adjoint: diffrax.AbstractAdjoint, *, timed: bool
    ) -> None:
        equations, exact = start.equations, has_exact_jacobian(start.equations.operator)
        seed = jax.lax.stop_gradient(equations.total(start.state[0]))
        own = settings.solver is None
        self.start, self.adjoint, self.dt0 = start, adjoint, settings.dt0
        self.solver = settings.solver or Rosenbrock(RODAS4 if exact else ROS34PW2)
        # Explicit solvers take steps as short as the fastest hub's lifetime.
        self.max_steps = settings.max_steps or (16**3 if own and exact else 16 ** (4 if own else 5))
        self.end_tolerance = jnp.asarray(settings.rtol / 100)
        self.noise = None
        if settings.controller is None:
            # Local tolerances that keep the error in R, and in the curves, below `rtol`.
            share = (0.1 if timed else 0.6) if exact else 0.08
            rtol = jnp.maximum(
                settings.rtol * (share if own else 0.01), 1000 * jnp.finfo(seed.dtype).eps
            )
            weights, step = (
                _control.importance(equations),
                _control.first_step(equations, start.state),
            )
            self.controller = _control.Controller(
                rtol=rtol,
                atol=1e-3 * rtol * seed,
                importance=weights,
                first_step=step,
                timed=timed or not own,
            )
        elif isinstance(settings.controller, diffrax.AbstractAdaptiveStepSizeController):
            self.controller = _scale_atol(settings.controller, seed)
            self.noise = 30 * self.controller.atol
        else:
            self.controller = settings.controller

    def run(self, t0: Any, t1: Any, y0: State, controller: Any, **options: Any) -> Any:
        return diffrax.diffeqsolve(
            diffrax.ODETerm(vector_field),
            self.solver,
            t0,
            t1,
            self.dt0,
            y0,
            self.start.equations,
            stepsize_controller=controller,
            adjoint=self.adjoint,
            max_steps=self.max_steps,
            throw=False,
            **options,
        )

    def to_the_end(self, saveat: diffrax.SaveAt, *, until_silent: bool) -> Any:
        event = diffrax.Event(_control.Over(self.end_tolerance, self.noise, until_silent))
        return self.run(0.0, jnp.inf, self.start.state, self.controller, saveat=saveat, event=event)

    def code(self, result: Any, expected: Any, v: Densities) -> Code:
        informed = self.start.equations.informed(v)
        status = first_failure(
            (self.start.status == Status.OK.value, self.start.status),
            (result != diffrax.RESULTS.max_steps_reached, Status.MAX_STEPS),
            ((result == expected) & jnp.all(jnp.abs(informed - 0.5) < 0.55), Status.SOLVER_FAILED),
        )
        return status.astype(v.dtype)

    def informed(self, v: Densities) -> Densities:
        return self.start.equations.informed(self.start.gain * v)


def _scale_atol(controller: Any, seed: Array) -> Any:
    """A tolerance for densities of order 1 would not see a tiny seed at all."""
    if isinstance(controller, diffrax.ClipStepSizeController):
        inner = _scale_atol(controller.controller, seed)
        return eqx.tree_at(lambda c: c.controller, controller, inner)
    return eqx.tree_at(lambda c: c.atol, controller, controller.atol * seed)


def _last(ys: State) -> State:
    return ys[0][-1], ys[1][-1]


def final_size(
    start: Start, problem: Problem, settings: Settings, _: None, adjoint: diffrax.AbstractAdjoint
) -> tuple[Float[Array, ""], Code]:
    integrator = _Integrator(start, settings, adjoint, timed=False)
    solution = integrator.to_the_end(diffrax.SaveAt(t1=True), until_silent=False)
    v = _last(solution.ys)[0]
    size = start.equations.total(integrator.informed(v))
    return size, integrator.code(solution.result, diffrax.RESULTS.event_occurred, v)


def course(
    start: Start, problem: Problem, settings: Settings, _: None, adjoint: diffrax.AbstractAdjoint
) -> tuple[tuple[Course, Densities], Code]:
    """The totals at each step until no spreader is left, and the informed at the end."""
    integrator = _Integrator(start, settings, adjoint, timed=True)

    def totals(t: Array, y: State, equations: RateEquations) -> Float[Array, "2 2"]:
        told, change = equations(y)
        values = (
            integrator.informed(y[0]),
            start.gain * y[1],
            start.gain * told,
            start.gain * change,
        )
        return jnp.stack([equations.total(x) for x in values]).reshape(2, 2)

    steps = diffrax.SubSaveAt(t0=True, steps=True, fn=totals)
    saveat = diffrax.SaveAt(subs=(steps, diffrax.SubSaveAt(t1=True)))
    solution = integrator.to_the_end(saveat, until_silent=True)
    v, saved = _last(solution.ys[1])[0], solution.ys[0]
    result = from_steps(solution.ts[0], saved[:, 0], saved[:, 1]), integrator.informed(v)
    return result, integrator.code(solution.result, diffrax.RESULTS.event_occurred, v)


def curves(
    start: Start,
    problem: Problem,
    settings: Settings,
    ts: Float[Array, " times"],
    adjoint: diffrax.AbstractAdjoint,
) -> tuple[tuple[Float[Array, "times 2"], Float[Array, "times 2 classes"]], Code]:
    """The informed and the spreaders at `ts`, in total and by class.

    It steps to each time in turn. That needs no dense output, which a W-method lacks, and avoids
    the host callback of `SaveAt(ts=...)`.
    """
    integrator = _Integrator(start, settings, adjoint, timed=True)
    own = isinstance(integrator.controller, _control.Controller)

    def advance(carry: Any, t1: Array) -> tuple[Any, Any]:
        t0, y, step, code = carry
        controller = integrator.controller
        if own:
            controller = eqx.tree_at(lambda c: c.first_step, controller, step)
        t1 = jnp.where(code == Status.OK.value, t1, t0)
        solution = integrator.run(
            t0, t1, y, controller, saveat=diffrax.SaveAt(t1=True, controller_state=own)
        )
        y = _last(solution.ys)
        code = jnp.maximum(code, integrator.code(solution.result, diffrax.RESULTS.successful, y[0]))
        step = jax.lax.stop_gradient(solution.controller_state) if own else None
        # Rounding can leave a density that has died out just below 0.
        shown = (integrator.informed(y[0]), start.gain * jnp.where(y[1] < 0, 0, y[1]))
        totals = jnp.stack([start.equations.total(x) for x in shown])
        return (t1, y, step, code), (
            totals,
            jnp.stack([by_degree_class(problem, x) for x in shown]),
        )

    step = getattr(integrator.controller, "first_step", None) if own else None
    first = (jnp.zeros((), ts.dtype), start.state, step, start.status.astype(ts.dtype))
    (*_, code), saved = jax.lax.scan(advance, first, ts)
    return saved, code
