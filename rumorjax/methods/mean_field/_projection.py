"""A cheaper product with a large P(k'|k), by projecting the state on its few patterns.

A measured matrix is not of low rank, but the spreaders and the informed stay close to a subspace of
a few dozen dimensions. This is proper orthogonal decomposition: the subspace is spanned by the
leading singular vectors U of the states of some quick solves, and P x becomes (P U)(Uᵀ Q x), with Q
the diagonal of q(k). Solves at other rates, with the whole matrix and without, then check it.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable

import equinox as eqx
import numpy as np
from jaxtyping import Float

from ..._support.checks import Numbers
from ..._support.linear import matmul
from ..._support.precision import unshared
from ...networks._operators import Classes, Densities, Matrix
from .._degree_classes.problem import Problem

_Matrix = Float[np.ndarray, "classes classes"]
_States = Float[np.ndarray, "solves classes"]

# The ranks to try. One is worth trying only up to this share of the classes.
_RANKS, _LARGEST_SHARE = (24, 32, 40, 48, 64, 96, 128), 1 / 5
# The error of the projection is held to the solve's tolerance over this.
_MARGIN = 4
# The rates of the solves that give the states, and of those that check: λ in units of the threshold
# at δ = 1, α in units of λ, and the share of seeds.
_GIVING = list(itertools.product([1.2, 2, 5, 20, 100, 1e4], [0, 1, 20], [1e-4]))
_GIVING += list(itertools.product([0.5, 3, 50], [0, 3], [0.1]))
_CHECKING = list(itertools.product([0.8, 1.4, 3, 10, 50, 500], [0.2, 5], [1e-5, 0.02]))
# A quick solve takes so many steps, each at most this share of a generation or of a lifetime.
_STEPS, _STEP_LENGTH = 100, 0.5
# It keeps its state at every so many steps.
_STEPS_BETWEEN_STATES = 3


class Projected(Matrix):
    """The `matrix`, whose products are taken as `to_neighbors` (`to_patterns` x)."""

    to_patterns: Float[Numbers, "classes patterns"] = eqx.field(kw_only=True)
    to_neighbors: Float[Numbers, "patterns classes"] = eqx.field(kw_only=True)

    def is_local(self) -> bool:
        """No: each pattern spans all classes."""
        return False

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return matmul(matmul(x, self.to_patterns), self.to_neighbors)


def reduced(problem: Problem, rtol: float) -> Problem:
    """The same problem with a `Projected` matrix, if it has a matrix and one passes the check."""
    operator = problem.operator
    if (
        not isinstance(operator, Matrix)
        or not operator.is_symmetric()
        or not problem.has_plain_seeds
    ):
        return problem
    arrays = operator.matrix, problem.degrees, problem.weights
    factors = _factors(*(np.asarray(x, np.float64).tobytes() for x in arrays), rtol / _MARGIN)
    if factors is None:
        return problem
    left, right = unshared(factors)
    projected = Projected(
        operator.matrix, operator.measured, operator.balanced, to_patterns=left, to_neighbors=right
    )
    return dataclasses.replace(problem, operator=projected)


@functools.lru_cache(maxsize=4)
def _factors(
    matrix_bytes: bytes, degree_bytes: bytes, weight_bytes: bytes, tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """`to_patterns` and `to_neighbors` of the least rank that keeps R within `tolerance`."""
    k, p = np.frombuffer(degree_bytes), np.frombuffer(weight_bytes)
    ranks = [rank for rank in _RANKS if rank <= _LARGEST_SHARE * len(k)]
    if not ranks or not np.isfinite(p).all():
        return None
    matrix, q = np.frombuffer(matrix_bytes).reshape(len(k), -1), k * p / (k @ p)
    largest, perron = _perron(matrix, k, q)

    def solve(rates: list, product: Callable[[_States], _States]) -> list[_States]:
        spreading, stifling, seeds = np.transpose(rates)[..., None]
        return _quick_solves(
            product, k, q, spreading / largest, stifling * spreading / largest, seeds
        )

    # With the first two patterns the threshold is exact, and with the third any mean over edges.
    exact = np.array([perron, perron / np.where(k > 0, k, 1), np.ones(len(k))])
    basis = _patterns(exact, np.concatenate(solve(_GIVING, lambda x: x @ matrix.T)), q)
    sizes = solve(_CHECKING, lambda x: x @ matrix.T)[-1] @ p
    for rank in ranks:
        left, right = (q * basis[:rank]).T.copy(), basis[:rank] @ matrix.T
        found = solve(_CHECKING, functools.partial(_through, left, right))[-1] @ p
        if abs(found / sizes - 1).max() <= tolerance:
            return left, right
    return None


def _through(left: np.ndarray, right: np.ndarray, x: _States) -> _States:
    return x @ left @ right


def _perron(matrix: _Matrix, k: np.ndarray, q: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest eigenvalue of k P(k'|k), and the pattern of spreaders that it belongs to."""
    # Scaled by this, the matrix is symmetric.
    scale = np.sqrt(q / np.where(k > 0, k, 1))
    inverse = np.divide(1, scale, out=np.zeros(len(k)), where=scale > 0)
    values, vectors = np.linalg.eigh((scale * k)[:, None] * matrix * inverse)
    return values[-1], vectors[:, -1] * inverse


def _patterns(exact: _States, states: _States, q: np.ndarray) -> _States:
    """Rows that are orthonormal under q. The first span `exact`, and the next most of `states`."""
    root = np.sqrt(q)
    first = np.linalg.qr((exact * root).T)[0].T
    rest = states * root
    rest /= np.linalg.norm(rest, axis=1, keepdims=True) + np.finfo(float).tiny
    rest -= rest @ first.T @ first
    rows = np.concatenate([first, np.linalg.svd(rest, full_matrices=False)[2]])
    return np.divide(rows, root, out=np.zeros(rows.shape), where=root > 0)


def _quick_solves(
    product: Callable[[_States], _States],
    k: np.ndarray,
    q: np.ndarray,
    spreading: np.ndarray,
    stifling: np.ndarray,
    seeds: np.ndarray,
) -> list[_States]:
    """The spreaders and the informed at some times, the final informed last.

    The exponential Euler method is stable at any rates. Its error of some percent does no harm,
    since the states need only be typical, and two solves that are compared make the same error.
    """
    spreaders = informed = seeds * np.ones(len(k))
    states = []
    for step in range(_STEPS, 0, -1):
        hearing = spreading * k * product(spreaders)
        stopping = stifling * k * product(informed) + 1
        turnover = np.maximum(((1 - informed) * hearing) @ q, (stopping * spreaders) @ q)
        length = (_STEP_LENGTH * (spreaders @ q) / turnover)[:, None]
        told, stopped = (informed - 1) * np.expm1(-length * hearing), -np.expm1(-length * stopping)
        spreaders = spreaders * (1 - stopped) + told * stopped / (length * stopping)
        informed = informed + told
        if step % _STEPS_BETWEEN_STATES == 1:
            states += [spreaders, informed]
    return states
