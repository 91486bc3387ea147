"""An explicit solver for operators that are costly to apply: a measured P(k'|k), or a graph.

What makes the equations stiff is each class's own decay: a hub's ignorants vanish at the rate λkθ,
and its spreaders at αkψ + δ. An exponential Runge-Kutta method integrates that decay exactly and
all else explicitly, so a step takes four products with the operator and no linear solve. It cannot
step over many generations of spreaders, which matters only next to the threshold.
"""

from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.rumor import papers_rates
from ..._support.fusion import stored
from ...networks._operators import AbstractCorrelations, Classes, Densities, weighted_sum
from . import _control
from ._equations import RateEquations, State
from ._integrate import PapersIntegrator
from ._projection import Projected

_Scalar = Float[Array, ""]

# A step spans at most `_GENERATIONS` of spreaders. Of each class's decay, the first `_LIFETIMES` in
# a step are integrated by the classical Runge-Kutta method, and only the rest exponentially. That
# method is stable while the two add up to less than 2.78, as they do on a bipartite graph. At the
# threshold a generation is one lifetime, so equal limits leave the whole step to it. That matters,
# because it keeps spreading and stopping in exact balance, and R magnifies any error in that.
_GENERATIONS = _LIFETIMES = 4 / 3
# A step's tolerance as a share of `rtol`. The estimate is that of a method of lower order than the
# one whose result is kept, and so too large. test_exponential.py holds the shares.
_SHARE, _SHARE_IF_TIMED = 2.0, 2.0
# Unlike that estimate, a step's `imbalance` is its true error, and those of all steps add up. About
# 15 steps make most of the sum, so each may have a fifteenth of `rtol`.
_IMBALANCE_WEIGHT = 15 * _SHARE
# Products in float32 take half the time, which pays from so many classes on. Down to this `rtol`,
# their rounding is a hundredth of it.
_FLOAT32_CLASSES, _FLOAT32_RTOL = 128, 1e-5
# It gives up after about the work of a stiff solve, which takes more steps on a graph.
_MOST_STEPS, _MOST_STEPS_PER_NODE = 1024, 4096


class _Point(NamedTuple):
    """A `State` with its contacts, which serve the error estimate, the end and the next step."""

    v: Densities
    s: Densities
    k_theta: Densities
    k_psi: Densities


class _Error(NamedTuple):
    """The estimated error of a step.

    Attributes:
        imbalance: Those who stopped spreading in the step, less the integral of the stopping rates
            over its stages. It is 0 for the classical method. Where a class follows its neighbors
            within a fraction of a step, the stages lag behind, which the errors of v and s miss.
    """

    v: Densities
    s: Densities
    imbalance: Densities


class _ExplicitEquations(RateEquations):
    """The paper's equations, with constant rates, on a `_Point`.

    Attributes:
        in_float32: The operator and the classes once more, if they are to serve within a step.
    """

    in_float32: tuple[AbstractCorrelations, Classes] | None = None

    def point(self, v: Densities, s: Densities) -> _Point:
        return _Point(v, s, *self.operator.both_contacts(s, self.informed(v), self.classes))

    def stage(self, y: _Point, dv: Densities, ds: Densities) -> _Point:
        """A point within a step from y, for which only the change in the contacts may be rounded.

        A step ends on a full `point`, so the rounding never adds up in the contacts, and the error
        estimate compares a rounded slope with a full one.
        """
        if self.in_float32 is None:
            return self.point(y.v + dv, y.s + ds)
        operator, classes = self.in_float32
        # In units of the mean v, so that a tiny seed does not underflow.
        unit = jax.lax.stop_gradient(weighted_sum(self.classes.p, y.v))
        small_s, small_v = ((x / unit).astype(jnp.float32) for x in (ds, dv))
        heard, met = operator.both_contacts(small_s, small_v, classes)
        return _Point(y.v + dv, y.s + ds, y.k_theta + unit * heard, y.k_psi + unit * met)

    def contacts(self, y: Any) -> tuple[Densities, Densities]:
        return y.k_theta, y.k_psi

    def slope(self, y: _Point) -> State:
        return self.rates_of_change(State(y.v, y.s), y.k_theta, y.k_psi)

    def __call__(self, y: _Point) -> _Point:  # type: ignore[override]
        v, s = self.slope(y)
        return _Point(v, s, *self.operator.contacts(s, v, self.classes))


class _Phi(NamedTuple):
    """φ_n(-x) = Σ (-x)^j / (j + n)!, with exp(x) replaced by its Taylor polynomial of degree 4.

    That keeps the order and the decay to 0, needs no exponential, and never cancels.
    """

    first: Densities
    second: Densities
    third: Densities

    @staticmethod
    def at(x: Densities) -> "_Phi":
        first = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))
        second = 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 24)))
        third = 1 / 6 + x * (1 / 8 + x * (1 / 24 + x * (1 / 48)))
        decay = 1 / (1 + x * first)
        return _Phi(first * decay, second * decay, third * decay)


class _Krogstad:
    """The stages of Krogstad's method for one of v and s, as changes since the step's start."""

    def __init__(self, h: _Scalar, slope: Densities, decay_rate: Densities) -> None:
        self.h, self.euler = h, h * slope
        # The order holds whatever part is taken for the decay, so that needs no derivative.
        self.x = jax.lax.stop_gradient(jnp.maximum(h * decay_rate - _LIFETIMES, 0))
        self.half, self.whole = _Phi.at(self.x / 2), _Phi.at(self.x)
        # At each stage, how far h times the slope has moved beyond what the decay explains.
        self.remainders: list[Densities] = []

    def record(self, change: Densities, slope: Densities) -> None:
        self.remainders.append(self.h * slope - self.euler + self.x * change)

    def next_change(self) -> Densities:
        half, whole = self.half, self.whole
        match self.remainders:
            case []:
                return half.first * self.euler / 2
            case [second]:
                return half.first * self.euler / 2 + half.second * second
            case [_, third]:
                return whole.first * self.euler + 2 * whole.second * third
        second, third, fourth = self.remainders
        middle = 2 * whole.second - 4 * whole.third
        return whole.first * self.euler + middle * (second + third) + self._last_weight * fourth

    @property
    def _last_weight(self) -> Densities:
        return 4 * self.whole.third - self.whole.second

    def error(self) -> Densities:
        """The slope at the step's end, in place of the fourth stage's, gives order 3."""
        return self._last_weight * (self.remainders[-2] - self.remainders[-1])


# diffrax and JAX's loop rules each trace a step several times, and `jit` makes that once.
@jax.jit
def _step(equations: _ExplicitEquations, h: _Scalar, y0: _Point) -> tuple[_Point, _Error]:
    slope = equations.slope(y0)
    v = _Krogstad(h, slope.v, equations.rumor.spreading * y0.k_theta)
    s = _Krogstad(h, slope.s, equations.stopping_rate(y0.k_psi))
    y, stopped = y0, jnp.zeros_like(y0.s)
    # The weights of the classical method.
    for stage, weight in enumerate((1 / 6, 1 / 3, 1 / 3, 1 / 6), start=1):
        stopped += weight * h * equations.stopping_rate(y.k_psi) * y.s
        dv, ds = stored((v.next_change(), s.next_change()))
        y = equations.stage(y0, dv, ds) if stage < 4 else equations.point(y0.v + dv, y0.s + ds)
        slope = equations.slope(y)
        v.record(dv, slope.v)
        s.record(ds, slope.s)
    return y, stored(_Error(v.error(), s.error(), dv - ds - stopped))


class Exponential(diffrax.AbstractAdaptiveSolver):
    """Krogstad's exponential method of order 4, for `_ExplicitEquations` as diffrax's `args`."""

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: _Point, args: _ExplicitEquations) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: _Point, args: _ExplicitEquations) -> _Point:
        return args(y0)

    def step(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: _Point,
        args: _ExplicitEquations,
        solver_state: None,
        made_jump: Any,
    ) -> tuple[_Point, _Error, dict[str, Any], None, Any]:
        y1, error = _step(args, t1 - t0, y0)
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


class _ExplicitController(_control.Controller):
    def _longest(self, y: _Point, equations: _ExplicitEquations) -> _Scalar:
        # In units of the mean v, so that the squares of a tiny seed do not underflow.
        q, unit = equations.classes.q, 1 / self._mean(y.v)
        spreaders, told = y.s * unit, equations.slope(y).v * unit
        return _GENERATIONS * jnp.sqrt(weighted_sum(q, spreaders**2) / weighted_sum(q, told**2))

    def _error(self, y0: Any, y1: Any, error: Any, equations: RateEquations) -> _Scalar:
        imbalance = _IMBALANCE_WEIGHT * self._mean(error.imbalance) / self._mean(y1.v)
        return jnp.hypot(super()._error(y0, y1, error, equations), imbalance)


class ExplicitIntegrator(PapersIntegrator):
    """The paper's equations by `Exponential`. It gives up where a stiff solver is quicker."""

    _controller: ClassVar = _ExplicitController

    def _equations_and_start(self) -> tuple[Any, Any]:
        start, rounded = self.start, None
        pays = start.spreaders.dtype == jnp.float64 and len(start.classes.k) >= _FLOAT32_CLASSES
        if (
            pays
            and not isinstance(start.operator, Projected)
            and self.settings.rtol >= _FLOAT32_RTOL
            # A faint trace would underflow within each step, and so travel at the wrong speed.
            and not (self.starts_locally and self.timed)
        ):
            rounded = jax.tree.map(
                lambda x: x.astype(jnp.float32) if eqx.is_inexact_array(x) else x,
                (start.operator, start.classes),
            )
        rates = papers_rates(start.rumor)
        equations = _ExplicitEquations(
            rates, start.classes, start.operator, start.stiflers, rounded
        )
        spreaders = self._first_spreaders()
        return equations, equations.point(spreaders, spreaders)

    def _own_solver(self, *, timed: bool) -> tuple[diffrax.AbstractSolver, float, int]:
        most = _MOST_STEPS_PER_NODE if self.start.operator.is_per_node else _MOST_STEPS
        return Exponential(), _SHARE_IF_TIMED if timed else _SHARE, most

    def _most_steps(self, own: int) -> int:
        return min(own, super()._most_steps(own))
