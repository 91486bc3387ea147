"""Largest eigenvalues of non-negative matrices with structure."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import UnsupportedError
from .._support.linear import matmul
from .._support.precision import call_on_host
from .._support.roots import find_root

# ARPACK needs a matrix well above the size of its basis, and below this one is no faster.
_DENSE_UP_TO = 200
# Halving in the log of the gap this often finds it to its last digit.
_HALVINGS = 64
# About ten squarings separate Λ from the rest. This many resolve a tie to 12 digits.
_MOST_SQUARINGS = 40


@jax.jit
def diagonal_plus_rank_one(
    diagonal: Float[Array, " n"], products: Float[Array, " n"]
) -> Float[Array, ""]:
    """Λ of diag(d) + a bᵀ, given `products` = a b: the root of Σ a b / (Λ - d) = 1 above max d."""
    # The unknown is the gap Λ - max d, which can be far smaller than Λ's rounding error.
    # The maximum is only an origin. Held constant, it keeps ties in d out of the derivatives.
    top = jax.lax.stop_gradient(jnp.max(diagonal))
    below_top = top - diagonal

    def shortfall(gap: Array) -> Array:
        return 1 - jnp.sum(products / (gap + below_top))

    most = jnp.sum(products)
    least = most * jnp.finfo(most.dtype).eps
    return top + find_root(shortfall, least, most, halvings=_HALVINGS, geometric=True)


class _Power(NamedTuple):
    matrix: Float[Array, "n n"]
    settled: Bool[Array, ""]


def _perron_vectors(matrix: Float[Array, "n n"]) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """The left and the right eigenvector of Λ, with a product of 1.

    This is the power method by repeated squaring. It adds only non-negative terms, so it is stable,
    and unlike `eig` it runs on every device.
    """
    size = jax.lax.stop_gradient(jnp.max(matrix.sum(axis=1)))
    tolerance = jnp.finfo(matrix.dtype).eps ** 0.75

    def square(power: _Power) -> _Power:
        squared = matmul(power.matrix, power.matrix)
        squared /= jax.lax.stop_gradient(squared.max())
        return _Power(squared, ~jnp.any(jnp.abs(squared - power.matrix) > tolerance))

    def square_unless_settled(_: Array, power: _Power) -> _Power:
        return jax.lax.cond(power.settled, lambda power: power, square, power)

    # The shift sets Λ apart from eigenvalues of the same modulus, such as -Λ on a bipartite graph.
    shifted = matrix / jnp.where(size > 0, size, 1) + jnp.eye(len(matrix), dtype=matrix.dtype) / 8
    first = _Power(shifted, jnp.bool_(False))
    power = jax.lax.fori_loop(0, _MOST_SQUARINGS, square_unless_settled, first).matrix
    left, right = power.sum(axis=0), power.sum(axis=1)
    return left / matmul(left, right), right


@jax.custom_jvp
def _dense(matrix: Float[Array, "n n"]) -> Float[Array, ""]:
    left, right = _perron_vectors(matrix)
    return matmul(left, matmul(matrix, right))


@_dense.defjvp
def _dense_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """First-order perturbation theory, so that only higher derivatives go through the squarings."""
    left, right = _perron_vectors(*primals)
    value, change = (matmul(left, matmul(matrix, right)) for matrix in (*primals, *tangents))
    return value, change


@jax.jit
def dense(matrix: Float[Array, "n n"]) -> Float[Array, ""]:
    """Λ of any non-negative matrix."""
    return _dense(matrix)


class EdgeList(NamedTuple):
    """A graph's adjacency matrix, with each edge of an undirected graph in both directions."""

    sources: Int[Numbers, " edges"]
    targets: Int[Numbers, " edges"]
    weights: Float[Numbers, " edges"]


def sparse(edges: EdgeList, *, size: int, directed: bool) -> Float[Array, ""]:
    """The spectral radius of a graph, by ARPACK on the host. It has a gradient in the weights."""
    if not checks.is_traced(edges):
        return jnp.asarray(_radius(*edges, size=size, directed=directed, slopes=False)[0], float)
    return _sparse(size, directed, *edges[:2], jnp.asarray(edges.weights, float))


def _on_host(size: int, directed: bool, *edges: Array, slopes: bool) -> tuple[Array, Array]:
    """`_radius` from inside a traced function."""
    dtype = edges[-1].dtype
    shapes = [jax.ShapeDtypeStruct(shape, dtype) for shape in ((), (len(edges[0]) * slopes,))]

    def call(*edges: Any) -> list[np.ndarray]:
        found = _radius(*edges, size=size, directed=directed, slopes=slopes)
        return [np.asarray(x, dtype) for x in found]

    @jax.custom_jvp
    def solve(*edges: Array) -> tuple[Array, Array]:
        return tuple(call_on_host(call, shapes, *edges))

    @solve.defjvp
    def refuse(*_: Any) -> Any:
        raise UnsupportedError(
            "Under the per-node operator, `threshold` has only a first derivative in the weights. "
            "Take finite differences of that gradient."
        )

    return solve(*edges)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _sparse(size: int, directed: bool, sources: Array, targets: Array, weights: Array) -> Array:
    return _on_host(size, directed, sources, targets, weights, slopes=False)[0]


@_sparse.defjvp
def _sparse_jvp(size: int, directed: bool, edges: Any, tangents: Any) -> tuple[Array, Array]:
    radius, slopes = _on_host(size, directed, *edges, slopes=True)
    _, _, change = tangents
    return radius, jnp.sum(slopes * change)


def _radius(
    sources: Any, targets: Any, weights: Any, *, size: int, directed: bool, slopes: bool
) -> tuple[float, Float[np.ndarray, " edges"]]:
    """Λ, and if `slopes` are asked for, ∂Λ/∂weight: left(source) right(target) / (left · right)."""
    from scipy.sparse import csgraph, csr_array

    sources, targets, weights = np.asarray(sources), np.asarray(targets), np.asarray(weights, float)
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        return np.nan, np.full(len(weights) * slopes, np.nan)
    matrix = csr_array((weights, (sources, targets)), shape=(size, size))
    # Edges between strong components add only defective zero eigenvalues, which mislead ARPACK.
    component = np.zeros(size, int)
    if directed:
        _, component = csgraph.connected_components(matrix, connection="strong")
    inside = component[sources] == component[targets]
    # No eigenvalue of a component exceeds its largest row sum.
    bounds = np.zeros(component.max() + 1)
    np.maximum.at(bounds, component, np.bincount(sources, weights * inside, size))
    largest, left, right = 0.0, np.zeros(size), np.zeros(size)
    for index in np.argsort(-bounds):
        if bounds[index] <= largest:
            break
        members = np.flatnonzero(component == index)
        block = matrix[members][:, members] if directed else matrix
        radius, vector = _leading(block, directed)
        if radius > largest:
            largest, left[:], right[:] = radius, 0, 0
            right[members] = vector
            left[members] = _leading(block.T, directed)[1] if slopes and directed else vector
    if not slopes:
        return largest, np.zeros(0)
    return largest, left[sources] * right[targets] / (left @ right or 1)


def _leading(matrix: Any, directed: bool) -> tuple[float, Float[np.ndarray, " n"]]:
    """The largest eigenvalue of a SciPy matrix, and its right eigenvector."""
    from scipy.sparse import linalg

    ones, sums = np.ones(matrix.shape[0]), matrix.sum(axis=1)
    if sums.min() == sums.max():
        return float(sums[0]), ones
    if len(ones) <= _DENSE_UP_TO:
        dense = matrix.toarray()
        values, vectors = np.linalg.eig(dense) if directed else np.linalg.eigh(dense)
    else:
        solver, which = (linalg.eigs, "LR") if directed else (linalg.eigsh, "LA")
        values, vectors = solver(matrix, k=1, which=which, v0=ones, ncv=40, tol=1e-10)
    top = np.argmax(values.real)
    return float(values[top].real), np.abs(vectors[:, top])
