"""Linearly implicit diffrax solvers that use the structure of the rate equations' Jacobian."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._model.rates import during, has_functions, rates_at
from ..._support import checks
from ._equations import RateEquations, State
from ._jacobian import PAPERS_JACOBIAN, Jacobian

_Rows = tuple[tuple[float, ...], ...]


class _Row(NamedTuple):
    """The coefficients of one stage.

    Time is one more state, with ∂f/∂t as its column of J. The stage is taken at `time`, and its own
    increment of time is `time_step`, both in units of h.
    """

    a: Sequence[float]
    c: Sequence[float]
    time: float
    time_step: float


@dataclasses.dataclass(frozen=True)
class Tableau:
    """(I / (γh) - J) U_i = f(y + Σ a_ij U_j) + Σ c_ij U_j / h, and y1 = y + Σ m_j U_j."""

    order: int
    gamma: float
    a: _Rows
    c: _Rows
    m: tuple[float, ...]
    error: tuple[float, ...]

    def rows(self) -> list[_Row]:
        found: list[_Row] = []
        for a, c in zip(self.a, self.c, strict=True):
            steps = [row.time_step for row in found]
            time, feedback = float(np.dot(a, steps)), float(np.dot(c, steps))
            found.append(_Row(a, c, time, self.gamma * (1 + feedback)))
        return found


def _from_stage_form(
    order: int, gamma: float, alphas: _Rows, gammas: _Rows, b: Sequence, b_hat: Sequence
) -> Tableau:
    """Converts the textbook form, whose stages need products with J, to one whose stages do not."""

    def square(rows: _Rows) -> np.ndarray:
        return np.array([[*row, *[0.0] * (len(rows) - len(row))] for row in rows])

    def lower(matrix: np.ndarray) -> _Rows:
        return tuple(tuple(row[:i]) for i, row in enumerate(matrix.tolist()))

    inverse = np.linalg.inv(square(gammas) + gamma * np.eye(len(b)))
    m, error = (b @ inverse).tolist(), (np.subtract(b, b_hat) @ inverse).tolist()
    a, c = lower(square(alphas) @ inverse), lower(-inverse)
    return Tableau(order, gamma, a, c, tuple(m), tuple(error))


# Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4.
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
RODAS4 = Tableau(
    order=4,
    gamma=0.25,
    a=(
        (),
        (1.544,),
        (0.9466785280815826, 0.2557011698983284),
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        _A5,
        (*_A5, 1.0),
    ),
    c=(
        (),
        (-5.6688,),
        (-2.430093356833875, -0.2063599157091915),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
        (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
        (
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ),
    ),
    m=(*_A5, 1.0, 1.0),
    error=(0.0, 0.0, 0.0, 0.0, 0.0, 1.0),
)

# Rang and Angermann, BIT Numerical Mathematics 45 (2005). It keeps its order with any J.
ROS34PW2 = _from_stage_form(
    order=3,
    gamma=0.435866521508459,
    alphas=((), (0.87173304301691801,), (0.84457060015369423, -0.11299064236484185), (0, 0, 1)),
    gammas=(
        (),
        (-0.87173304301691801,),
        (-0.90338057013044082, 0.054180672388095326),
        (0.24212380706095346, -1.2232505839045147, 0.54526025533510214),
    ),
    b=(0.24212380706095346, -1.2232505839045147, 1.545260255335102, 0.435866521508459),
    b_hat=(0.37810903145369372, -0.096042292212423178, 0.5, 0.2179332607542295),
)


def _combine(weights: Sequence[float], stages: Sequence[Any]) -> Any:
    def weighted(*parts: Array) -> Array:
        pairs = zip(weights, parts, strict=True)
        terms = (weight * part for weight, part in pairs if checks.is_traced(weight) or weight)
        return functools.reduce(operator.add, terms)

    return jax.tree.map(weighted, *stages)


def _add(x: Any, y: Any, scale: Any = 1) -> Any:
    return jax.tree.map(lambda ours, theirs: ours + scale * theirs, x, y)


def _in_a_loop(stage: Callable, rows: Sequence[_Row], like: Any) -> list[Any]:
    """The results of all stages, each shaped `like` this, from code that is compiled only once."""
    count, dtype = len(rows), jax.tree.leaves(like)[0].dtype

    def first(number: int, stacked: Any) -> list[Any]:
        return [jax.tree.map(operator.itemgetter(place), stacked) for place in range(number)]

    def advance(stacked: Any, numbered: tuple[Array, _Row]) -> tuple[Any, None]:
        place, row = numbered
        new = stage(row, first(count - 1, stacked))
        return jax.tree.map(lambda x, one: x.at[place].set(one), stacked, new), None

    def padded(weights: Sequence[float]) -> list[float]:
        """Stages that are still to come have the weight 0."""
        return [*weights, *[0.0] * (count - 1 - len(weights))]

    full = (row._replace(a=padded(row.a), c=padded(row.c)) for row in rows)
    table = jax.tree.map(lambda *column: np.array(column, dtype), *full)
    empty = jax.tree.map(lambda x: jnp.zeros((count, *x.shape), x.dtype), like)
    return first(count, jax.lax.scan(advance, empty, (jnp.arange(count), table))[0])


class Rosenbrock(diffrax.AbstractAdaptiveSolver):
    """A Rosenbrock method for the equations in diffrax's `args`, whose `jacobian` it is given.

    With its stages `in_a_loop`, it compiles a third sooner and runs 40% longer.
    """

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    tableau: Tableau = eqx.field(static=True)
    jacobian: Jacobian = eqx.field(static=True, default=PAPERS_JACOBIAN)
    in_a_loop: bool = eqx.field(static=True, default=False)

    def order(self, terms: Any) -> int:
        return self.tableau.order

    def init(self, terms: Any, t0: Any, t1: Any, y0: State, args: RateEquations) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: State, args: RateEquations) -> State:
        return args.at(t0)(y0)

    def step(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: State,
        args: RateEquations,
        solver_state: None,
        made_jump: Any,
    ) -> tuple[State, State, dict[str, Any], None, Any]:
        y1, error = _step(self.tableau, self.jacobian, self.in_a_loop, args, t0, t1 - t0, y0)
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


# diffrax and JAX's loop rules each trace a step several times, and `jit` makes that once.
@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _step(
    tableau: Tableau,
    jacobian: Jacobian,
    in_a_loop: bool,
    equations: RateEquations,
    t: Array,
    h: Array,
    y0: State,
) -> tuple[State, State]:
    # No step crosses a schedule's jump, but one may end on it.
    rumor = during(equations.rumor, t + h / 2)
    now, over_h = equations.with_rates(rates_at(rumor, t)), 1 / h
    contacts = now.contacts(y0)
    linear = jacobian.linearize(now, y0, contacts, over_h / tableau.gamma)

    if smooth := has_functions(rumor):
        slopes = jax.jvp(lambda t: rates_at(rumor, t), (t,), (jnp.ones_like(t),))[1]
        by_time = jacobian.slope(equations.with_rates(slopes), y0, *contacts)

    def stage(row: _Row, earlier: Sequence[Any]) -> Any:
        if earlier:
            then = equations.with_rates(rates_at(rumor, t + h * row.time))
            y = jax.tree.map(operator.add, linear.y, _combine(row.a, earlier))
            right = jacobian.slope(then, y.state, *linear.contacts(y))
            right = _add(right, jacobian.as_right(_combine(row.c, earlier).state), over_h)
        else:
            right = jacobian.slope(now, y0, *contacts)
        return linear.solve(_add(right, by_time, h * row.time_step) if smooth else right)

    stages: list[Any] = []
    if in_a_loop:
        stages = _in_a_loop(stage, tableau.rows(), linear.y)
    else:
        for row in tableau.rows():
            stages.append(stage(row, stages))
    y1, error = _add(y0, _combine(tableau.m, stages).state), _combine(tableau.error, stages).state
    return jacobian.finish(now, y0, contacts, h, y1, error)
