"""Stopping a run once it is sure to become the giant outbreak.

Far above the threshold of a large graph, nearly all work would go into that same outbreak. But a
run can also grow large in a *trap*: a dense group that is apart from the rest, or barely tied to
it. So no run is cut if its node has no path to the bulk of the graph, and none before it has
outgrown every trap.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..._model.model import Model
from ...networks._network import Network, graph_of

_SMALLEST_CUT = 32
# Outbreaks end alike if the standard deviation of their sizes is below this share of the mean.
_ALIKE = 0.15
# The mean size of the giant outbreak takes at least this many of them.
_FEWEST_LARGE = 50
# The search for traps starts about this many runs in each.
_RUNS_PER_TRAP = 16
# A node from which one of those ended early gets this many more. If this many of them end likewise,
# it lies in a trap. Otherwise that run was one of the few that die late by chance.
_SECOND_RUNS, _ENDED_AGAIN = 32, 3

Places = Int[np.ndarray, " runs"]
# From the sources of some runs and a size at which to stop them, to their sizes.
SizesFrom = Callable[[Places, int], Int[np.ndarray, " runs"]]


class Cut(NamedTuple):
    """A run that informs `at` nodes is stopped, and counts as the mean of those that went on.

    The `spread` of their `size` bounds what the cut can hide. It becomes part of a node's error,
    until whole runs have shown how that node's own large outbreaks end.
    """

    at: int
    size: float
    spread: float
    takeoff_probability: float


class Bulk(NamedTuple):
    """The largest strongly connected component of a graph.

    Attributes:
        has_path: Whether the rumor can get there from each node.
        reach: The number of nodes that it can get to from there.
    """

    has_path: Bool[np.ndarray, " nodes"]
    reach: int


def bulk_of(net: Network, model: Model) -> Bulk:
    from scipy.sparse import csgraph

    edges = graph_of(net, "`influence`").adjacency.astype(np.float64)
    if (weights := net._weights()) is not None:
        edges.data = np.array(weights, np.float64)
        edges.eliminate_zeros()
    component = csgraph.connected_components(edges, connection="strong")[1]
    inside = component == np.bincount(component).argmax()
    if model._table.against_the_edges:
        # The rumor may travel either way along an edge, and only these nodes are safe for both.
        return Bulk(inside, int(inside.sum()))
    upstream, downstream = (
        csgraph.breadth_first_order(matrix, inside.argmax(), return_predecessors=False)
        for matrix in (edges.T, edges)
    )
    return Bulk(np.isin(np.arange(len(inside)), upstream), len(downstream))


def choose_cut(
    sizes: Float[np.ndarray, " runs"],
    took_off: Bool[np.ndarray, " runs"],
    bulk: Bulk,
    sizes_from: SizesFrom,
    random: np.random.Generator,
) -> Cut | None:
    """From whole runs whose nodes have a path to the `bulk`. None if no cut is safe."""
    first = _least_cut(sizes, took_off, _SMALLEST_CUT)
    if first is None or first.size > bulk.reach:
        return None
    # Traps of over half the giant's size hold enough nodes to show among the whole runs.
    level = first.at * 2 ** int(np.log2(first.size / 2 / first.at)) // 2
    while level >= first.at // 2:
        if _has_trap(level, np.flatnonzero(bulk.has_path), sizes_from, random):
            # Twice as far again, for the runs that come into the trap from outside.
            return _least_cut(sizes, took_off, 4 * level)
        level //= 2
    return first


def _least_cut(
    sizes: Float[np.ndarray, " runs"], took_off: Bool[np.ndarray, " runs"], at: int
) -> Cut | None:
    """The least doubling of `at` such that even the runs that got half as far ended alike."""
    while (goes_on := sizes >= at).sum() >= _FEWEST_LARGE:
        halfway, large = sizes[sizes >= at // 2], sizes[goes_on]
        if halfway.std() < _ALIKE * halfway.mean() and 2 * at < large.mean():
            return Cut(at, large.mean(), halfway.std(), took_off[goes_on].mean())
        at *= 2
    return None


def _has_trap(
    level: int, nodes: Places, sizes_from: SizesFrom, random: np.random.Generator
) -> bool:
    """Whether the outbreaks of some group end between `level` nodes and twice as many.

    Such a group has at least `level` members, so a sample of the nodes finds it. The sample shrinks
    as the level grows, and each level costs the same.
    """

    def ends_there(sources: Places) -> Bool[np.ndarray, " runs"]:
        sizes = sizes_from(sources, 2 * level)
        return (sizes >= level) & (sizes < 2 * level)

    sample = random.choice(nodes, _RUNS_PER_TRAP * len(nodes) // level)
    suspects = sample[ends_there(sample)]
    return any(ends_there(np.full(_SECOND_RUNS, x)).sum() >= _ENDED_AGAIN for x in suspects)
