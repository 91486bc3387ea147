"""How long a step may be."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._model.rates import changing
from ...networks._operators import Densities, weighted_sum
from . import _far
from ._equations import AbstractEquations, RateEquations, State
from ._events import extinction_level

_Scalar = Float[Array, ""]

# The next step is the one that would just meet the tolerance, times `_SAFETY`, and within these
# factors of the last.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.8, 0.2, 10
# The first step, in units of the fastest mean time scale.
FIRST_STEP = 0.3
# Under a rate that is a function of time, a step is at most this share of the time so far.
_MOST_SHARE_OF_TIME = 0.02
# And it is at least this many rounding errors of the time. So short a step is always kept: if a
# function jumps and starts a density from 0, no step across the jump has a small relative error.
_SHORTEST_STEP = 16

# The constants of the error norm are tuned. The tests against SciPy in test_values.py hold them.
# A class's v is measured against its own size, plus this share of the mean over the classes.
_V_FLOOR = 1e-3
# Its s is measured against its own size, plus these shares of θ and of its v.
_S_FLOOR_OF_THETA, _S_FLOOR_OF_V = 0.1, 1e-9
# The share of an error along the trajectory that is forgiven when only the end matters.
_FORGIVEN = 0.95
# The weight of the worst class's squared error, beside the mean.
_WORST_CLASS = 1e-3
# `_drift` divides by the growth of log v in a step. This is added to its square
# to keep the quotient finite.
_LEAST_SQUARED_GROWTH = 0.01


def _total(terms: Iterable[Densities]) -> Densities:
    return functools.reduce(operator.add, terms)


def _root_mean_square(tree: Any) -> _Scalar:
    leaves = jax.tree.leaves(tree)
    return jnp.sqrt(sum(jnp.mean(leaf**2) for leaf in leaves) / len(leaves))


class Controller(diffrax.AbstractAdaptiveStepSizeController):
    """Step-size control by each class's relative error, weighted by the class's importance.

    The final size is the same from every point of a trajectory. So unless the solve is `timed`,
    an error along the trajectory, which only shifts the clock, is nearly free.
    """

    rtol: _Scalar
    # Only the root finders of diffrax's implicit solvers read `atol` and `norm`.
    atol: _Scalar
    importance: Densities = eqx.field(kw_only=True)
    first_step: _Scalar = eqx.field(kw_only=True)
    # `_far.most_growth`, if some classes may be far from the rumor.
    most_growth: _Scalar | None = eqx.field(kw_only=True)
    timed: bool = eqx.field(static=True, kw_only=True)
    # Set if a rate is a function of time. No step is then longer than the larger of this and a
    # share of the time so far, so that a short pulse of the rate is not stepped over.
    cautious_step: _Scalar | None = eqx.field(kw_only=True)
    norm: Callable = eqx.field(static=True, default=_root_mean_square)

    def wrap(self, direction: Any) -> "Controller":
        return self

    def init(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: State,
        dt0: Any,
        args: RateEquations,
        func: Any,
        error_order: Any,
    ) -> tuple[_Scalar, _Scalar]:
        return t0 + self.first_step, self.first_step

    def _mean(self, x: Densities) -> _Scalar:
        return weighted_sum(self.importance, x)

    def _reached(self, y: State, equations: RateEquations) -> Densities:
        """Those whom the rumor has reached. Their growth shows how far along the rumor is."""
        return y.v

    def _longest(self, y: Any, equations: Any) -> _Scalar | None:
        """A limit on the step from y, if the solver needs one beside its error estimate."""
        return None

    def _faint_growth(self, y: Any, equations: AbstractEquations) -> _Scalar:
        """The fastest growth in the classes that lie below the floor of the error."""
        growth, bound = jnp.zeros_like(self.rtol), equations.fastest_rates()
        for now, slope in zip(*map(equations.outbreaks, (y, equations(y))), strict=True):
            faint = _V_FLOOR * self._mean(jnp.abs(now.reached))
            growth = jnp.maximum(growth, _far.fastest_growth(now, slope, faint, bound))
        # A growth of -0.0 would give a step of minus infinity.
        return jnp.abs(growth)

    def _error(self, y0: State, y1: State, error: State, equations: RateEquations) -> _Scalar:
        """The step's relative error, as a root mean square over the classes."""
        over_v = 1 / (jnp.abs(y1.v) + _V_FLOOR * self._mean(jnp.abs(y1.v)))
        spreaders = jnp.maximum(jnp.abs(y0.s), jnp.abs(y1.s))
        if self.timed:
            # A later change of rates can revive the last spreaders, so then they stay resolved.
            revivable = changing(equations.rumor)
            least = 1e-3 * extinction_level(over_v.dtype) if revivable else _S_FLOOR_OF_V
            theta = jnp.abs(jnp.sum(equations.classes.q * spreaders))
            scale = spreaders + _S_FLOOR_OF_THETA * theta + least / over_v
            over_s = 1 / (scale + jnp.finfo(theta.dtype).tiny)
            ev, es = error.v * over_v, error.s * over_s
        else:
            dv, ds = y1.v - y0.v, y1.s - y0.s
            # An error in s passes on to all whom those spreaders tell, so it is weighted by the
            # number that one tells in a step. Near the threshold that is very large.
            over_s = over_v * jnp.fmax(1, self._mean(dv) / self._mean(spreaders))
            errors, steps = (error.v * over_v, error.s * over_s), (dv * over_v, ds * over_s)
            ev, es = self._across_the_step(errors, steps)
        return self._root_mean(ev * ev + es * es, equations)

    def _across_the_step(
        self, errors: Sequence[Densities], steps: Sequence[Densities]
    ) -> list[Densities]:
        """The relative `errors` of each state, less most of their projection on the step itself."""
        pairs = list(zip(errors, steps, strict=True))
        overlap = self._mean(_total(error * step for error, step in pairs))
        along = overlap / (self._mean(_total(step * step for step in steps)) + 1e-30)
        return [error - _FORGIVEN * along * step for error, step in pairs]

    def _root_mean(self, squares: Densities, equations: AbstractEquations) -> _Scalar:
        if equations.operator.is_uncorrelated:
            return jnp.sqrt(self._mean(squares))
        # With correlations, the rumor can take off in one class alone, whatever its importance.
        return jnp.sqrt(self._mean(squares) + _WORST_CLASS * jnp.max(squares))

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: State,
        y1_candidate: State,
        args: RateEquations,
        y_error: Any,
        error_order: Any,
        controller_state: _Scalar,
    ) -> tuple[Bool[Array, ""], _Scalar, _Scalar, bool, _Scalar, Any]:
        keep, start, end, step = _adapt(
            self, t0, t1, y0, y1_candidate, args, y_error, error_order, controller_state
        )
        return keep, start, end, False, step, diffrax.RESULTS.successful


@jax.custom_jvp
def _drift(importance: Densities, v0: Densities, v1: Densities, taken: _Scalar) -> _Scalar:
    """Zero, with the derivative of the time by which a perturbation has put the rumor ahead.

    A change in a seed s0 mostly shifts the clock, by 1 / s0 times as much as it changes R.
    Taking that shift out of the next step keeps it from swamping the gradient.
    """
    return jnp.zeros_like(taken)


@_drift.defjvp
def _drift_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    importance, v0, v1, taken = primals
    _, _, v1_tangent, _ = tangents
    reached = weighted_sum(importance, v1)
    growth = jnp.log(jax.lax.stop_gradient(jnp.abs(reached)) / weighted_sum(importance, v0))
    ahead = weighted_sum(importance, v1_tangent) / reached
    return _drift(*primals), taken * growth / (growth**2 + _LEAST_SQUARED_GROWTH) * ahead


# Jitted so that it is traced once, however often diffrax asks.
@functools.partial(jax.jit, static_argnums=7)
def _adapt(
    controller: Controller,
    t0: _Scalar,
    t1: _Scalar,
    y0: State,
    y1: State,
    equations: RateEquations,
    error: State,
    order: int,
    proposed: _Scalar,
) -> tuple[Bool[Array, ""], _Scalar, _Scalar, _Scalar]:
    """Whether to keep the step, the start and the end of the next, and its length."""
    # The choice of steps has no derivative, but for `_drift`.
    fixed, now, taken = jax.lax.stop_gradient((controller, t0, t1 - t0))
    before, after, error, equations = jax.lax.stop_gradient((y0, y1, error, equations))
    ratio = fixed._error(before, after, error, equations) / fixed.rtol
    keep = ratio < 1
    # Roots are vectorized on a CPU, and powers are not.
    room = 1 / jnp.sqrt(jnp.sqrt(ratio)) if order == 4 else ratio ** (-1 / order)
    step = taken * jnp.fmin(jnp.fmax(_SAFETY * room, _LEAST_FACTOR), _MOST_FACTOR)
    # A step that was cut short to land on a given time says little about the next.
    step = jnp.where(keep & (taken < 0.99 * proposed), proposed, step)
    if fixed.cautious_step is not None:
        shortest = _SHORTEST_STEP * jnp.finfo(step.dtype).eps * now
        keep |= (taken < 2 * shortest) & jnp.isfinite(ratio)
        step = jnp.clip(step, shortest, jnp.maximum(fixed.cautious_step, _MOST_SHARE_OF_TIME * now))
    if (limit := fixed._longest(after, equations)) is not None:
        step = jnp.where(keep, jnp.fmin(step, limit), step)
    if fixed.most_growth is not None:
        limit = fixed.most_growth / fixed._faint_growth(after, equations.at(now + taken))
        step = jnp.where(keep, jnp.fmin(step, limit), step)
    start = jnp.where(keep, t1, t0)
    end = start + step
    if not fixed.timed:
        v0, v1 = (fixed._reached(y, equations) for y in (before, y1))
        end -= jnp.where(keep, _drift(fixed.importance, v0, v1, taken), 0)
    return keep, start, end, step


def importance(equations: AbstractEquations) -> Densities:
    """Each class's weight in the error: nodes make up R, and edge ends drive the rumor."""
    weights = jnp.abs(equations.classes.p) + jnp.abs(equations.classes.q)
    return jax.lax.stop_gradient(weights / jnp.sum(weights))


def first_step(equations: RateEquations, y: State) -> _Scalar:
    classes, rumor = equations.classes, equations.rumor
    _, k_psi = equations.contacts(y)
    stopping = jnp.sum(classes.q * equations.stopping_rate(k_psi))
    fastest = jnp.abs(rumor.spreading * jnp.sum(classes.q * classes.k) + stopping)
    return jax.lax.stop_gradient(FIRST_STEP / jnp.where(fastest > 0, fastest, 1))
