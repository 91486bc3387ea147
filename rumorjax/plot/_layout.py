"""Where the nodes of a graph go in a picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import Float
from scipy.sparse.csgraph import connected_components

from .._io.records import GraphRecord
from .._support import checks
from .._support.errors import InputError

Points = Float[np.ndarray, "nodes 2"]

# NetworkX's spring layout repels all pairs of nodes, which takes minutes for ten thousand.
_MOST_FOR_SPRINGS = 499
# Beyond that, each node is repelled in each step by this many random others.
_STEPS, _REPELLERS = 400, 5
# The pull to the middle, which keeps long chains in view.
_GRAVITY = 2e-3
# A component is minor if the largest has this many times its nodes. All minor ones together get at
# most this share of the area of the others.
_MINOR_RATIO, _MINOR_AREA = 5, 0.2
# Only so many components get a layout by forces, each of which takes a while. Others are rings.
_MOST_LAID_OUT = 50
# The share of its square's side that a component spans.
_FILLED = 0.9


def points_of(graph: GraphRecord, positions: Any) -> Points:
    """The user's `positions`, or a layout that is the same each time."""
    if positions is None:
        links = graph.adjacency.astype(bool)
        return _side_by_side(links + links.T)
    try:
        points = np.array([positions[label] for label in graph.labels.tolist()], float)
    except (LookupError, TypeError, ValueError):
        points = np.zeros(0)
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        expected = "a mapping from every label to (x, y)"
        raise InputError(checks.complaint("positions", expected, positions))
    return points


def _side_by_side(links: scipy.sparse.csr_array) -> Points:
    """Each component in a square of its own, the largest first.

    Laid out together, components only repel each other, and the smallest end up framing the rest.
    """
    count, component = connected_components(links, directed=False)
    if count == 1:
        return _by_forces(links)
    sizes = np.bincount(component)
    members = np.split(np.argsort(component, kind="stable"), np.cumsum(sizes)[:-1])
    order = np.argsort(-sizes, kind="stable")
    areas = sizes[order].astype(float)
    if (minor := _MINOR_RATIO * areas < areas[0]).any():
        areas[minor] *= min(1, _MINOR_AREA * areas[~minor].sum() / areas[minor].sum())
    sides, points = np.sqrt(areas), np.zeros((len(component), 2))
    for rank, middle in enumerate(_in_columns(sides)):
        nodes = members[order[rank]]
        if len(nodes) > 3 and rank < _MOST_LAID_OUT:
            own = _by_forces(links[nodes][:, nodes])
            low, high = own.min(axis=0), own.max(axis=0)
            # It is stretched to fill its square, but at most twofold, so that a chain stays thin.
            spans = np.maximum(high - low, (high - low).max() / 2)
            own = _FILLED * (own - (low + high) / 2) / spans
        else:
            own = _ring(len(nodes))
        points[nodes] = middle + sides[rank] * own
    return points


def _in_columns(sides: Float[np.ndarray, " squares"]) -> Iterator[tuple[float, float]]:
    """The middles of squares of falling size, stacked from the top in columns of one height."""
    height = max(sides[0], np.sqrt((sides**2).sum() / 1.5))
    left, width, used = 0.0, sides[0], 0.0
    for side in sides:
        if used + side > height:
            left, width, used = left + width, side, 0.0
        yield left + width / 2, -used - side / 2
        used += side


def _ring(size: int) -> Points:
    """Within a square of side 1. A single node stands in its middle."""
    angles = 2 * np.pi * np.arange(size) / size
    return 0.3 * (size > 1) * np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _by_forces(links: scipy.sparse.csr_array) -> Points:
    return _springs(links) if links.shape[0] <= _MOST_FOR_SPRINGS else _sampled(links)


def _springs(links: scipy.sparse.csr_array) -> Points:
    import networkx

    layout = networkx.spring_layout(networkx.from_scipy_sparse_array(links), weight=None, seed=0)
    return np.array([layout[node] for node in range(links.shape[0])])


def _sampled(links: scipy.sparse.csr_array) -> Points:
    """Each node moves toward the mean of its neighbors, and away from a few random nodes."""
    size, random = links.shape[0], np.random.default_rng(0)
    degrees = np.diff(links.indptr)[:, None]
    points = random.normal(size=(size, 2))
    for pace in np.linspace(1, 0, _STEPS, endpoint=False):
        pull = (links @ points - degrees * points) / (degrees + 1)
        apart = points - points[random.integers(size, size=(_REPELLERS, size))]
        push = (apart / (0.01 + (apart**2).sum(axis=-1, keepdims=True))).mean(axis=0)
        points += pace * (pull + push - _GRAVITY * points)
    return points
