"""The cavity theory as a method."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..._model.rates import AbstractRumor
from ..._model.start import ByState, choose_seeds
from ..._results.solution import ClassCurves, Solution
from ..._results.status import Status, first_failure, nan_unless_ok
from ..._results.time_course import TimeCourse
from ..._support import checks
from ..._support.checks import Numbers
from ..._support.errors import InputError
from ..._support.linear import matmul
from ..._support.precision import as_floats
from ...networks._network import Network
from ...networks._operators import Classes
from .._base import AbstractTracedMethod, Kernel
from .._degree_classes import reduction as _reduction
from .._degree_classes.derivatives import differentiable
from .._degree_classes.problem import Problem, Start, formulate, start
from . import _stepping
from ._curves import CurvesOfClasses
from ._equations import Equations
from ._polynomials import ORDER
from ._stepping import Resolution, SteppingState
from ._threshold import threshold

# Sums over the effective degrees are a hundred times closer than these.
_SOLVE_TOLERANCE, _THRESHOLD_TOLERANCE = 1e-4, 1e-8
# By the largest degree that each serves. Hubs have lives on more scales of age. The tests with hubs
# against the equations that count neighbors, and against the threshold, hold these in place.
_RESOLUTIONS = {
    200: Resolution(cohorts=16, grid=16),
    20_000: Resolution(cohorts=24, grid=32),
    math.inf: Resolution(cohorts=24, grid=64),
}
# Under correlations each class is followed, and a `solve` takes about 0.4 MB for each.
_MOST_CORRELATED_CLASSES = 10_000


class Cavity(AbstractTracedMethod):
    """The theory that is exact on a large tree-like network, with any degree correlations.

    Unlike the mean field, it knows that a new spreader has an informed neighbor: the one who told
    it. It chooses its own steps and horizon. Of a graph it takes P(k) and P(k'|k), so it does not
    see triangles or communities, and it refuses weights and directions.
    """

    _name: ClassVar[str] = "cavity"
    # Whether networks come with the nodes of a quadrature rule for degrees. Those need not be
    # whole, and all get the resolution for hubs, so that rules of one size share a program.
    _on_effective_degrees: ClassVar[bool] = False

    def __repr__(self) -> str:
        return "Cavity()"

    def _attributes(self) -> dict[str, Any]:
        return {"method": self._name, "method_settings": repr(self)}

    def _objection(self, net: Network) -> str | None:
        """Why the cavity theory cannot take `net`, and what to do instead; or None if it can."""
        graph = net._origin.graph
        if graph is not None and (graph.directed or net._is_weighted()):
            lost, kind = (
                ("directions", "undirected") if graph.directed else ("weights", "unweighted")
            )
            return (
                f"`Cavity` works on degree classes, which cannot hold the {lost} of {net.name}. "
                f"Use `MonteCarlo` or `MeanField`, or load the graph {kind}."
            )
        if net.correlations.is_one_contact:
            return (
                "`Cavity` cannot take `networks.one_contact`, which weights the edges. Use "
                "`MonteCarlo` or `MeanField`."
            )
        if net.correlations.is_per_node:
            return (
                f"`Cavity` works on degree classes, but {net.name} has the per-node operator. "
                "Leave out `networks.per_node` (--correlations per-node), or use `MonteCarlo` or "
                "`MeanField`."
            )
        if not net.correlations.is_uncorrelated and len(net.degrees) > _MOST_CORRELATED_CLASSES:
            return (
                f"Under correlations `Cavity` follows each degree, and takes at most "
                f"{_MOST_CORRELATED_CLASSES:,}, but {net.name} has {len(net.degrees):,}. "
                "Lower its `k_max`, or draw its degrees with a `key`."
            )
        return None

    def _formulate(
        self,
        net: Network,
        seeds: ByState,
        keep: Literal["totals", "classes"],
        tolerance: float = _SOLVE_TOLERANCE,
    ) -> Problem:
        if reason := self._objection(net):
            raise InputError(reason)
        places = seeds.lead._units_of_one_node(net)
        if places is not None and places.ndim:
            raise InputError(
                "`Cavity` cannot average over where one seed falls, so `seeds` cannot be "
                "`seeding.single()`. Use `MonteCarlo` or `MeanField`, or `seeding.count(1)`."
            )
        if self._on_effective_degrees:
            return formulate(net, seeds, keep, tolerance)
        expected = "whole numbers for `Cavity`, which counts neighbors (`MeanField` takes any)"
        k = checks.require("net.degrees", net.degrees, expected, lambda k: k == np.round(k))
        problem = formulate(net, seeds, keep, tolerance)
        if checks.is_traced(k):
            weights = jnp.where(jnp.all(k == jnp.round(k)), problem.weights, jnp.nan)
            return eqx.tree_at(lambda problem: problem.weights, problem, weights)
        return problem

    def _kernel(self, net: Network, seeds: ByState) -> "_CavityKernel":
        resolution = _resolution(net.degrees, hubs=self._on_effective_degrees)
        return _CavityKernel(self._formulate(net, seeds, "totals"), resolution)

    def _solve(
        self,
        rumor: AbstractRumor,
        net: Network,
        seeds: ByState,
        ts: Float[Numbers, " times"] | None,
    ) -> Solution:
        classes = self._formulate(net, seeds, "classes")
        times, (informed, spreaders), by_class, course, status = _solve(
            self._kernel(net, seeds), classes, rumor, ts
        )
        expand = _reduction.interpolate if classes.reduced else None
        by_degree = ClassCurves(net.degrees, by_class, expand, rumor.model._columns)
        return Solution(times, informed, spreaders, by_degree, None, status, course)

    def _curves(
        self, rumor: AbstractRumor, net: Network, seeds: ByState, ts: Float[Numbers, " times"]
    ) -> tuple[Float[Array, " times"], Float[Array, " times"]]:
        return _curves_at(self._kernel(net, seeds), rumor, ts)

    def _threshold(self, net: Network, stifling: Numbers, forgetting: Numbers) -> Float[Array, ""]:
        problem = self._formulate(net, choose_seeds(0.0, net), "totals", _THRESHOLD_TOLERANCE)
        return _threshold(problem, stifling, forgetting)


def _resolution(degrees: Numbers, *, hubs: bool) -> Resolution:
    largest = math.inf if checks.is_traced(degrees) else np.max(degrees)
    fitting = list(_RESOLUTIONS.items())[1 if hubs else 0 :]
    return next(each for most, each in fitting if largest <= most)


class _CavityKernel(Kernel):
    problem: Problem
    resolution: Resolution = eqx.field(static=True)

    @property
    def cost(self) -> int:
        return len(self.problem.degrees) * self.resolution.cohorts * ORDER

    def with_share(self, share: Float[Numbers, ""]) -> "_CavityKernel":
        return eqx.tree_at(lambda kernel: kernel.problem.spreaders, self, share)

    def run(
        self, task: Callable, rumor: AbstractRumor, *more: Any, scale_free: int = 0
    ) -> tuple[Any, Int[Array, ""]]:
        """The result of `task`, as NaN unless all is well, and the status.

        A task is one of the functions below. It takes a `Start`, the resolution and `more`, and
        gives its result and the solver's last state.
        """

        def perform(inputs: Any, adjoint: diffrax.AbstractAdjoint) -> Any:
            rumor, problem, *arguments = inputs
            reversible = not isinstance(adjoint, diffrax.ForwardMode)
            initial = start(rumor, problem)
            result, state = task(initial, self.resolution, *arguments, reversible=reversible)
            status = first_failure(
                (initial.status == Status.OK.value, initial.status),
                (state.over, Status.SOLVER_FAILED),
            )
            return result, status.astype(float)

        inputs = as_floats((rumor, self.problem, *more))
        result, code = differentiable(inputs, solve=perform, scale_free=scale_free)
        status = code.astype(jnp.int32)
        return nan_unless_ok(status, result), status

    def final_size(self, rumor: AbstractRumor) -> tuple[Float[Array, ""], Int[Array, ""]]:
        return self.run(_final_size, rumor, scale_free=len(rumor.model.rates))

    def course(self, rumor: AbstractRumor) -> tuple[TimeCourse, Int[Array, ""]]:
        return self.run(_course, rumor)


def _final_size(
    initial: Start, resolution: Resolution, *, reversible: bool
) -> tuple[Array, SteppingState]:
    equations = Equations(initial)
    state = _stepping.to_the_end(equations, resolution, reversible=reversible)
    return jnp.sum(equations.classes.p * equations.informed(state.exposure)), state


def _curves(
    initial: Start, resolution: Resolution, classes: Problem | None = None, *, reversible: bool
) -> tuple[CurvesOfClasses, SteppingState]:
    """θ may come from a few effective degrees, and then gives the curves of any other `classes`."""
    equations = Equations(initial)
    state, history = _stepping.with_history(equations, resolution, reversible=reversible)
    shown = equations if classes is None else Equations(start(initial.rumor, classes))
    return CurvesOfClasses.of(shown, history, resolution.grid, reversible=reversible), state


def _course(
    initial: Start, resolution: Resolution, *, reversible: bool
) -> tuple[TimeCourse, SteppingState]:
    curves, state = _curves(initial, resolution, reversible=reversible)
    return curves.course(), state


def _totals(
    initial: Start, resolution: Resolution, ts: Array, *, reversible: bool
) -> tuple[Any, SteppingState]:
    curves, state = _curves(initial, resolution, reversible=reversible)
    return tuple(curves.totals(ts).T), state


def _solution(
    initial: Start, resolution: Resolution, classes: Problem, ts: Array | None, *, reversible: bool
) -> tuple[Any, SteppingState]:
    curves, state = _curves(initial, resolution, classes, reversible=reversible)
    course = curves.course()
    ts = jax.lax.stop_gradient(course.times_to_show()) if ts is None else ts
    by_class = curves.by_class(ts)
    return (ts, tuple(matmul(by_class, curves.equations.classes.p).T), by_class, course), state


def _checked_times(ts: Numbers) -> tuple[Float[Array, " times"], Bool[Array, ""]]:
    """Times that are safe to compute with, and whether they are the ones given."""
    ordered = checks.is_non_negative(ts) & jnp.all(ts[1:] >= ts[:-1])
    return jnp.where(ordered, ts, 0.0), ordered


@eqx.filter_jit
def _curves_at(kernel: _CavityKernel, rumor: AbstractRumor, ts: Numbers) -> tuple[Array, Array]:
    safe, ordered = _checked_times(ts)
    totals, _ = kernel.run(_totals, rumor, safe)
    return nan_unless_ok(first_failure((ordered, Status.INVALID_TIMES)), totals)


@eqx.filter_jit
def _solve(
    kernel: _CavityKernel, classes: Problem, rumor: AbstractRumor, ts: Any
) -> tuple[Any, ...]:
    safe, ordered = (None, True) if ts is None else _checked_times(ts)
    (times, *results), status = kernel.run(_solution, rumor, classes, safe)
    status = first_failure((status == Status.OK.value, status), (ordered, Status.INVALID_TIMES))
    return times if ts is None else jnp.asarray(ts, float), *nan_unless_ok(status, results), status


@eqx.filter_jit
def _threshold(problem: Problem, stifling: Numbers, forgetting: Numbers) -> Float[Array, ""]:
    classes = Classes(*as_floats((problem.degrees, problem.weights)))
    operator = as_floats(problem.operator)
    value = threshold(classes, operator, *as_floats((stifling, forgetting)))
    return (
        jnp.where(jnp.all(jnp.isfinite(classes.q)) & operator.is_valid(classes), 1, jnp.nan) * value
    )
