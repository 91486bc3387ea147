"""The paper's mean field as a method."""

import dataclasses
import functools
import sys
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._model.onset import Onset
from ..._model.rates import AbstractRumor, changing
from ..._model.start import ByState
from ..._results import time_course as _course
from ..._results.groups import GroupShares
from ..._results.solution import ClassCurves, Solution
from ..._results.status import Status, first_failure, nan_unless_ok
from ..._support import checks
from ..._support.batching import in_batches, map_rows
from ..._support.checks import Numbers
from ..._support.errors import InputError
from ..._support.limits import check_memory
from ..._support.precision import as_floats
from ..._support.warn import warn
from ...networks._graphs import per_node
from ...networks._network import Network
from .._base import AbstractTracedMethod, Kernel, by_stages
from .._degree_classes import reduction as _reduction
from .._degree_classes.derivatives import differentiable
from .._degree_classes.problem import Problem, SingleSeed, formulate
from . import _integrate, _panels, _projection, _threshold
from ._choice import Integrators, integrators_for, perform
from ._exponential import ExplicitIntegrator
from ._integrate import Integrator, PapersIntegrator, SolverSettings

_DEFAULT_RTOL = 1e-4
# Places of a single seed that are solved side by side.
_SEEDS_AT_ONCE = 16
# The usual reverse pass takes 17 kB a node, which is too much beyond this many.
_LARGE_GRAPH = 50_000
# A smaller sweep is done sooner than `_panels` or `_projection` could prepare it.
_POINTS_WORTH_REDUCING = 128
# Each checks itself on the paper's rules, and so serves no others. Under a matrix the stiff solver
# takes the points next to the threshold, and keeps the whole matrix for them.
_REDUCTIONS = {PapersIntegrator: _panels.reduced, ExplicitIntegrator: _projection.reduced}
# The least that `solve` sets aside for each step that it may take.
_BYTES_PER_STEP = 28


class MeanField(AbstractTracedMethod):
    """The paper's rate equations, or those of a declared model, integrated by diffrax.

    By default the solver suits the network's structure, and on an uncorrelated network a few
    effective degrees stand in for the classes. A long sweep saves in like ways under correlations.

    Args:
        solver: Any diffrax solver, in place of the built-in ones. All classes are then kept.
        stepsize_controller: Any diffrax controller. Its `atol` is relative to the seed fraction.
        adjoint: Any diffrax adjoint. By default every mode of differentiation works.
        rtol: The relative error allowed in the final size, and the absolute error in curves.
            It is 1e-4 by default, and cannot be combined with a `stepsize_controller`.
        reduce: False keeps all degree classes.
        dt0: The first step of a `stepsize_controller`; `ConstantStepSize` needs it.
        max_steps: The steps after which a solve counts as failed.
    """

    _name: ClassVar[str] = "mean-field"
    _takes_changing_rates: ClassVar[bool] = True
    _reads_rules: ClassVar[bool] = True
    _settings: SolverSettings
    _adjoint: diffrax.AbstractAdjoint | None
    _reduce: bool = eqx.field(static=True)
    _rtol: float = eqx.field(static=True)
    # The one integrator of a method of `_in_stages`. Otherwise each solve chooses its own.
    _only: type[Integrator] | None

    def __init__(
        self,
        solver: diffrax.AbstractSolver | None = None,
        stepsize_controller: diffrax.AbstractStepSizeController | None = None,
        adjoint: diffrax.AbstractAdjoint | None = None,
        *,
        rtol: float | None = None,
        reduce: bool | None = None,
        dt0: float | None = None,
        max_steps: int | None = None,
    ) -> None:
        for name, value, kind in (
            ("solver", solver, diffrax.AbstractSolver),
            ("stepsize_controller", stepsize_controller, diffrax.AbstractStepSizeController),
            ("adjoint", adjoint, diffrax.AbstractAdjoint),
        ):
            if value is not None:
                checks.instance(name, value, kind, f"an instance of `diffrax.{kind.__name__}`")
        if isinstance(adjoint, diffrax.ImplicitAdjoint | diffrax.BacksolveAdjoint):
            raise InputError(
                f"`adjoint` cannot be {type(adjoint).__name__}: it works back from the final "
                "state, and every state without spreaders is a fixed point. Leave `adjoint` out."
            )
        if stepsize_controller is None:
            if dt0 is not None:
                raise InputError("`dt0` needs a `stepsize_controller`, such as ConstantStepSize().")
            if solver is not None and not isinstance(solver, diffrax.AbstractAdaptiveSolver):
                solver = diffrax.HalfSolver(solver)
        elif rtol is not None:
            raise InputError("Give `rtol` or a `stepsize_controller` with its own, not both.")
        if rtol is None:
            rtol = float(getattr(stepsize_controller, "rtol", _DEFAULT_RTOL))
            rtol = min(max(rtol, 1e-10), _DEFAULT_RTOL)
        expected = "from 1e-12 to 0.01"
        checks.require("rtol", rtol, expected, lambda x: (x >= 1e-12) & (x <= 0.01))
        self._rtol = checks.positive("rtol", rtol)
        self._reduce = solver is None if reduce is None else bool(reduce)
        self._adjoint, self._only = adjoint, None
        self._settings = SolverSettings(
            solver,
            stepsize_controller,
            None if dt0 is None else checks.positive("dt0", dt0),
            self._rtol,
            None if max_steps is None else checks.whole("max_steps", max_steps),
        )

    def __repr__(self) -> str:
        settings = self._settings
        given = {
            "solver": settings.solver and _in_words(settings.solver),
            "stepsize_controller": settings.controller and _in_words(settings.controller),
            "adjoint": self._adjoint,
            "rtol": None if settings.controller else self._rtol,
            "reduce": None if self._reduce == (settings.solver is None) else self._reduce,
            "dt0": settings.dt0,
            "max_steps": settings.max_steps,
        }
        parts = (f"{name}={value}" for name, value in given.items() if value is not None)
        return " ".join(f"MeanField({', '.join(parts)})".split())

    def _attributes(self) -> dict[str, Any]:
        return {"method": self._name, "method_settings": repr(self), "rtol": self._rtol}

    def _node_by_node(self, net: Network, need: str) -> Network:
        return net if net.correlations.is_per_node else per_node(net)

    def _formulate(
        self, net: Network, seeds: ByState, keep: Literal["totals", "classes"]
    ) -> "_MeanFieldKernel":
        if self._rtol < _DEFAULT_RTOL and jnp.result_type(float) == jnp.float32:
            warn(
                f"float32 cannot reach an `rtol` of {self._rtol:g}, and gives the result of "
                f'{_DEFAULT_RTOL:g}. Call `jax.config.update("jax_enable_x64", True)` first, or '
                'in a sweep keep `dtype="float64"`.'
            )
        problem = formulate(net, seeds, keep if self._reduce else None, self._rtol)
        return _MeanFieldKernel(problem, self._settings, self._adjoint, self._only, self._reduce)

    def _kernel(self, net: Network, seeds: ByState) -> "_MeanFieldKernel":
        return self._formulate(net, seeds, "totals")

    def _solve(
        self,
        rumor: AbstractRumor,
        net: Network,
        seeds: ByState,
        ts: Float[Numbers, " times"] | None,
    ) -> Solution:
        if (steps := self._settings.max_steps) is not None:
            what = f"The curves of a solve with room for {steps:,} steps"
            check_memory(_BYTES_PER_STEP * steps, what, "Lower `max_steps`.")
        kernel = self._formulate(net, seeds, "classes")
        results = by_stages(_solve, kernel, rumor, ts)
        times, (totals, by_class, by_group), course, reach, ends, status = results
        expand = _reduction.interpolate if kernel.problem.reduced else None
        by_node = reach if net.correlations.is_per_node else None
        columns, shares = rumor.model._columns, None
        if (groups := net._groups) is not None:
            found = {name: columns.pick(name, by_group, axis=-2) for name in columns.names}
            found["final_size"] = groups.means(reach)
            shares = GroupShares(found, {}, groups.sizes, groups.attribute, groups.names)
        by_degree = ClassCurves(net.degrees, by_class, expand, columns)
        return Solution._of(
            times, totals, by_degree, by_node, status, course, _ends=ends, _groups=shares
        )

    def _curves(
        self, rumor: AbstractRumor, net: Network, seeds: ByState, ts: Float[Numbers, " times"]
    ) -> tuple[Float[Array, " times"], Float[Array, " times"]]:
        return _curves_at(self._kernel(net, seeds), rumor, jnp.asarray(ts, float))

    def _in_stages(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> list[AbstractTracedMethod]:
        return [
            eqx.tree_at(lambda method: method._only, self, stage.only, is_leaf=lambda x: x is None)
            for stage in self._kernel(net, seeds).stages(rumor)
        ]

    def _threshold(self, net: Network, stifling: Numbers, forgetting: Numbers) -> Float[Array, ""]:
        return _threshold.of_the_paper(net, forgetting)

    def _threshold_in(self, net: Network, onset: Onset) -> Float[Array, ""]:
        if onset.is_the_papers:
            return super()._threshold_in(net, onset)
        return _threshold.of_rules(net, onset)


def _in_words(module: eqx.Module) -> str:
    """A diffrax object with all its arguments, for a checkpoint to recognize it by.

    `repr` would shorten arrays, and hold memory addresses that differ from run to run.
    """
    with np.printoptions(threshold=sys.maxsize):
        return eqx.tree_pformat(module, short_arrays=False)


class _MeanFieldKernel(Kernel):
    problem: Problem
    settings: SolverSettings
    adjoint: diffrax.AbstractAdjoint | None
    only: type[Integrator] | None = eqx.field(static=True)
    reduce: bool = eqx.field(static=True)

    def _integrators(self, rumor: AbstractRumor) -> Integrators:
        return (self.only,) if self.only else integrators_for(rumor, self.problem, self.settings)

    def stages(self, rumor: AbstractRumor) -> list["_MeanFieldKernel"]:
        return [dataclasses.replace(self, only=kind) for kind in self._integrators(rumor)]

    @property
    def cost(self) -> int:
        size = self.problem.operator.terms(len(self.problem.degrees))
        return size * (len(self._places.place) if self._places else 1)

    @property
    def _places(self) -> SingleSeed | None:
        """Every place of a single seed, if the result is an average over them."""
        seed = self.problem.single_seed
        return seed if seed is not None and seed.place.ndim else None

    def for_sweep(self, points: int) -> "_MeanFieldKernel":
        problem, settings = self.problem, dataclasses.replace(self.settings, in_a_sweep=True)
        if self.reduce and points >= _POINTS_WORTH_REDUCING and self.only in _REDUCTIONS:
            problem = _REDUCTIONS[self.only](problem, self.settings.rtol)
        return dataclasses.replace(self, problem=problem, settings=settings)

    def with_share(self, share: Float[Numbers, ""]) -> "_MeanFieldKernel":
        return eqx.tree_at(lambda kernel: kernel.problem.spreaders, self, share)

    def _run(self, task: Callable, rumor: AbstractRumor, problem: Problem, ts: Any) -> Any:
        inputs = as_floats((rumor, problem, self.settings, ts))
        solve = functools.partial(perform, task, self._integrators(rumor))
        if self.adjoint is None:
            scalar, operator = task is _integrate.final_size, problem.operator
            large = (
                operator.is_per_node and len(operator.unit_shares(problem.weights)) > _LARGE_GRAPH
            )
            scale_free = len(rumor.model._table.rates) if scalar and not changing(rumor) else 0
            return differentiable(inputs, solve=solve, scale_free=scale_free, lean=scalar and large)
        return solve(inputs, self.adjoint)

    def run(
        self, task: Callable, rumor: AbstractRumor, mean: Callable, ts: Any = None
    ) -> tuple[Any, Array]:
        """`task`'s result and status. Over the places of a single seed, their `mean`."""
        if self._places is None:
            result, code = self._run(task, rumor, self.problem, ts)
            return result, code.astype(jnp.int32)

        def at(seed: SingleSeed) -> Any:
            problem = eqx.tree_at(lambda problem: problem.single_seed, self.problem, seed)
            return self._run(task, rumor, problem, ts)

        result, code = mean(at, self._places)
        return result, code.astype(jnp.int32)

    def final_size(self, rumor: AbstractRumor) -> tuple[Float[Array, ""], Int[Array, ""]]:
        size, status = self.run(_integrate.final_size, rumor, _mean)
        return nan_unless_ok(status, size), status

    def by_group(self, rumor: AbstractRumor) -> tuple[Array, Array, Array] | None:
        if (groups := self.problem.groups) is None:
            return None
        informed, status = self.run(_integrate.final_informed, rumor, _mean)
        return *nan_unless_ok(status, (informed.mean(), groups.means(informed))), status

    def course_and_reach(self, rumor: AbstractRumor, until: Any = None) -> tuple[Any, Array]:
        return self.run(_integrate.course, rumor, _mean_course, until)

    def course(self, rumor: AbstractRumor) -> tuple[_course.TimeCourse, Int[Array, ""]]:
        (course, _), status = self.course_and_reach(rumor)
        return nan_unless_ok(status, course), status


def _mean(at: Callable, places: SingleSeed) -> Any:
    """The mean of the results `at` each place, and the worst status.

    Each batch is summed at once, since curves by class for every place would fill the memory.
    """
    width = min(_SEEDS_AT_ONCE, len(places.place))
    weights = in_batches(places.chance, width, fill=0)

    def weighted_sum(batch: tuple[SingleSeed, Array]) -> Any:
        seeds, shares = batch
        results, codes = jax.vmap(at)(seeds)
        return jax.tree.map(lambda x: jnp.sum(x.T * shares, axis=-1).T, results), codes.max()

    sums, codes = jax.lax.map(weighted_sum, (in_batches(places, width), weights))
    return jax.tree.map(lambda x: x.sum(axis=0) / weights.sum(), sums), codes.max()


def _mean_course(at: Callable, places: SingleSeed) -> Any:
    """The same for time courses, whose knots differ, so that they cannot simply be added."""
    (courses, reach), codes = map_rows(at, places, min(_SEEDS_AT_ONCE, len(places.place)))
    weights = jnp.asarray(places.chance) / places.chance.sum()
    return (_course.average(courses, weights), jnp.sum(reach.T * weights, axis=1)), codes.max()


@eqx.filter_jit
def _curves_at(kernel: _MeanFieldKernel, rumor: AbstractRumor, ts: Array) -> tuple[Array, Array]:
    (totals, *_), status = kernel.run(_integrate.curves, rumor, _mean, ts)
    return nan_unless_ok(status, (totals[:, 0], totals[:, 1]))


@eqx.filter_jit
def _solve(kernel: _MeanFieldKernel, rumor: AbstractRumor, ts: Any) -> tuple[Any, ...]:
    until = None
    if rumor.model._columns.endless:
        until = jnp.where(checks.is_non_negative(ts), jax.lax.stop_gradient(ts)[-1], 0.0)
    (course, reach), status = kernel.course_and_reach(rumor, until)
    # Rules that cycle for ever at these rates have curves all the same.
    ends = status != Status.NEVER_ENDS.value
    status = jnp.where(ends, status, Status.OK.value)
    ts = jax.lax.stop_gradient(course.times_to_show()) if ts is None else jnp.asarray(ts, float)
    ordered = checks.is_non_negative(ts) & jnp.all(ts[1:] >= ts[:-1])
    safe = jnp.where(ordered & (status == Status.OK.value), ts, 0)
    curves, later = kernel.run(_integrate.curves, rumor, _mean, safe)
    status = first_failure(
        (status == Status.OK.value, status),
        (ordered, Status.INVALID_TIMES),
        (later == Status.OK.value, later),
    )
    results = nan_unless_ok(status, (curves, course, reach))
    has_cycle = rumor.model._table.paths.diagonal().any()
    return ts, *results, ends if has_cycle else None, status
