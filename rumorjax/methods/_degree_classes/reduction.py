"""A few effective degrees in place of many classes, on an uncorrelated network.

There the solution is smooth in log k, so a quadrature rule can stand in for every sum over k.
Each rule gives degrees and P-weights, with degree 0 set aside as a class of its own.
"""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from ..._support import checks
from ..._support.checks import Numbers

Rule = tuple[Float[Numbers, " nodes"], Float[Numbers, " nodes"]]
_Vector = Float[np.ndarray, " classes"]

# Few sizes, so that networks share compiled code, and multiples of a vector register.
_GAUSS_SIZES = (8, 12, 16, 24, 32, 48, 64, 96)
# 64 Chebyshev nodes serve up to the first range of log k, and 128 up to the second.
_NARROW_LOG_RANGE, _WIDEST_LOG_RANGE = 9, 18
# Classes taken at once, so that a law of millions needs little memory.
_BLOCK = 32_768


def gauss_rule(degrees: _Vector, probabilities: _Vector, tolerance: float, least: int = 0) -> Rule:
    """The smallest Gauss rule for q(k) in log k that meets `tolerance`, or else the classes.

    A rule has at `least` so many nodes.
    """
    return _gauss_rule(degrees.tobytes(), probabilities.tobytes(), tolerance, least)


@functools.lru_cache(maxsize=8)
def _gauss_rule(
    degree_bytes: bytes, probability_bytes: bytes, tolerance: float, least: int
) -> Rule:
    degrees, probabilities = np.frombuffer(degree_bytes), np.frombuffer(probability_bytes)
    isolated = probabilities[degrees == 0].sum()
    ends = degrees * probabilities
    k, q = _thinned(degrees[ends > 0], ends[ends > 0] / ends.sum())
    # Values of λ ∫ θ dt, from where the largest hub is barely told to where all are.
    scales = np.geomspace(0.01 / k.max(), 30 / k.min(), 48)
    exact = _test_sums(k, q, scales)
    for size in (size for size in _GAUSS_SIZES if size >= least):
        count = size - (isolated > 0)
        if count >= len(k):
            break
        nodes, weights = gauss_nodes(np.log(k), q, count)
        nodes = np.exp(nodes)
        # Next to the threshold R magnifies an error in Λ by 1 / sqrt(seed), so make Λ exact.
        nodes *= (k @ q) / (nodes @ weights)
        if np.all(abs(_test_sums(nodes, weights, scales) / exact - 1) <= tolerance):
            shares = ends.sum() * weights / nodes
            return (
                (np.append(nodes, 0), np.append(shares, isolated)) if isolated else (nodes, shares)
            )
    return degrees, probabilities


def _thinned(k: _Vector, q: _Vector) -> tuple[_Vector, _Vector]:
    """Classes within 0.1% in k become two with their mean and variance, if they are very many."""
    if len(k) <= _BLOCK:
        return k, q
    _, panel = np.unique(np.floor(np.log(k) * 1000), return_inverse=True)
    mass = np.bincount(panel, q)
    mean = np.bincount(panel, q * k) / mass
    spread = np.sqrt(np.bincount(panel, q * (k - mean[panel]) ** 2) / mass)
    return np.append(mean - spread, mean + spread), np.append(mass, mass) / 2


def _test_sums(k: _Vector, q: _Vector, scales: _Vector) -> Float[np.ndarray, " sums"]:
    """Sums of the shapes that the solution takes in k, at every stage of a rumor."""
    exposure = np.outer(scales, k)
    informed = -np.expm1(-exposure)
    shapes = (informed / k, informed, informed * k, exposure / (1 + exposure))
    return np.concatenate([shape @ q for shape in shapes])


def gauss_nodes(x: _Vector, q: _Vector, count: int) -> tuple[_Vector, _Vector]:
    """The nodes and weights of the Gauss rule for the weights `q` at `x` (Golub and Welsch)."""
    basis = np.zeros((count, len(x)))
    vector = np.sqrt(q)
    for row in basis:
        # Twice, because isolated hubs make the three-term recurrence lose orthogonality.
        vector -= basis @ vector @ basis
        vector -= basis @ vector @ basis
        row[:] = vector / np.linalg.norm(vector)
        vector = x * row
    nodes, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return nodes, vectors[0] ** 2


def chebyshev_size(degrees: Float[Numbers, " classes"]) -> int | None:
    """How many Chebyshev nodes serve these degrees, or None if the classes are fewer."""
    size = 128
    if isinstance(degrees, np.ndarray):
        log_range = np.ptp(np.log(degrees[degrees > 0]))
        if log_range > _WIDEST_LOG_RANGE:
            return None
        size = 64 if log_range <= _NARROW_LOG_RANGE else 128
    return size if len(degrees) > 2 * size else None


def _angles(degrees: Any) -> tuple[Any, Any, Any]:
    """Each class as arccos of log k mapped to (-1, 1), with that map's middle and half-width."""
    xp = checks.namespace(degrees)
    x = xp.log(xp.where(degrees > 0, degrees, degrees.max(axis=-1, keepdims=True)))
    fixed = x if xp is np else jax.lax.stop_gradient(x)
    low, high = fixed.min(axis=-1, keepdims=True), fixed.max(axis=-1, keepdims=True)
    middle, half = (low + high) / 2, (high - low) / 2 + 1e-3
    return xp.arccos((x - middle) / half), middle, half


def _transform(size: int) -> tuple[_Vector, Float[np.ndarray, "orders nodes"]]:
    """The nodes in (-1, 1), and the matrix from values there to Chebyshev coefficients."""
    angles = np.pi * (np.arange(size) + 0.5) / size
    matrix = np.cos(np.outer(np.arange(size), angles)) * 2 / size
    matrix[0] /= 2
    return np.cos(angles), matrix


def chebyshev_rule(degrees: Numbers, probabilities: Numbers, size: int) -> Rule:
    """A rule that is linear in P(k), so it can be traced, and whose nodes can be interpolated."""
    xp = checks.namespace(degrees, probabilities)
    angles, middle, half = _angles(degrees)
    ends, orders = degrees * probabilities, np.arange(size - 1)[:, None]
    moments = sum(
        (xp.cos(orders * angles[at : at + _BLOCK]) * ends[at : at + _BLOCK]).sum(axis=1)
        for at in range(0, len(degrees), _BLOCK)
    )
    points, transform = _transform(size - 1)
    nodes = xp.exp(middle + half * points)
    shares = (transform.T * moments).sum(axis=1) / nodes
    shares = xp.where(2 * half <= _WIDEST_LOG_RANGE + 1, shares, np.nan)
    isolated = xp.where(degrees == 0, probabilities, 0).sum()
    return xp.append(nodes, 0), xp.append(shares, isolated)


def interpolate(
    degrees: Float[Numbers, "*batch classes"], values: Float[Numbers, "*batch times nodes"]
) -> Float[Numbers, "*batch times classes"]:
    """Curves for every class, from those at the nodes of `chebyshev_rule`."""
    jnp = jax.numpy
    size = values.shape[-1] - 1
    basis = jnp.cos(jnp.arange(size)[:, None] * _angles(jnp.asarray(degrees))[0][..., None, :])
    coefficients = jnp.matmul(values[..., :-1], _transform(size)[1].T, precision="highest")
    smooth = jnp.matmul(coefficients, basis, precision="highest")
    return jnp.where(degrees[..., None, :] > 0, jnp.clip(smooth, 0, 1), values[..., -1:])
