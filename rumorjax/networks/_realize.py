"""A graph drawn for a network's degrees and correlations."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from .._io.records import GraphRecord, Report
from .._support import checks
from .._support.errors import InputError, InputTypeError
from .._support.keys import seed_of
from .._support.limits import Limits, as_limits
from ._graphs import from_record
from ._network import Network, check_classes_are_the_graphs, check_network, degree_classes
from ._one_contact import with_one_contact
from ._wiring import Repair, pair

_MOST_EDGES = 10**9
# Beyond these, a method that draws a graph by itself warns.
_NOTABLE_LOSS, _NOTABLE_MIXING = 0.01, 0.05


class Drawn(NamedTuple):
    """A graph, and the class of the network that each of its nodes stands for."""

    graph: GraphRecord
    degree_class: Int[np.ndarray, " nodes"]


def realize(net: Network, size: Any = None, *, key: Any, limits: Limits | None = None) -> Network:
    """A random simple graph, as close to the degrees and correlations of `net` as it can be made.

    Its `notes` give the deviation, since large hubs cannot be matched. If `net` has a graph of the
    same size, each node keeps its label, its attributes and its degree.

    Args:
        net: An undirected, unweighted network with whole degrees.
        size: The number of nodes, by default that of `net`.
        key: A `jax.random.key` or a whole number. The same key gives the same graph.
        limits: Bounds the numbers of nodes and of degree classes.
    """
    check_network(net)
    if size is None and net.size is None:
        raise InputError(f"`size` must be given, since {net.name} has no number of nodes.")
    size = checks.whole("size", float(net.size or 0) if size is None else size, least=2)
    seed = seed_of(key)
    name = f"{net.name} realized with {size} nodes and key {seed}"
    return from_record(draw(net, size, seed, as_limits(limits)).graph, name, limits)


def draw(net: Network, size: int, seed: int, limits: Limits) -> Drawn:
    _check_drawable(net, size, limits)
    # A stream of its own, so that the key which sampled the degrees can be used again.
    generator = np.random.default_rng([seed, 1])
    graph, attributes = net._origin.graph, None
    if graph is not None and len(graph.labels) == size:
        attributes = graph.node_attributes
        labels, degree_class = graph.labels, degree_classes(graph)[1]
    else:
        in_order = np.repeat(np.arange(len(net.degrees)), class_sizes(net, size, generator))
        labels, degree_class = np.arange(size), generator.permutation(in_order)
    degrees = np.minimum(np.asarray(net.degrees), size - 1).astype(np.int64)
    counts = np.bincount(degree_class, minlength=len(degrees))
    bounds = np.append(0, np.cumsum(counts * degrees))
    nodes = np.argsort(degree_class, kind="stable").astype(np.int32)
    owner = np.repeat(nodes, degrees[degree_class[nodes]])

    mixing = _mixing(net)
    repair = Repair(owner, pair(bounds, mixing, generator), size)
    # A swap within a class keeps the correlations too, so it is tried first.
    if np.any(mixing):
        repair.swap_within(bounds, generator)
    repair.swap_within(bounds[[0, -1]], generator)
    low, high = repair.edges()
    del repair, owner
    if not len(low):
        raise InputError(f"A graph of {size} nodes for {net.name} has no edges: raise `size`.")
    upper = scipy.sparse.csr_array((np.ones(len(low), bool), (low, high)), shape=(size, size))
    adjacency = upper + upper.T
    adjacency.data = adjacency.data.astype(np.float64)
    drawn = Drawn(GraphRecord(adjacency, labels, False, False, Report()), degree_class)
    report = _deviation(net, drawn, low, high)
    graph = dataclasses.replace(drawn.graph, report=report, node_attributes=attributes)
    return drawn._replace(
        graph=with_one_contact(graph) if net.correlations.is_one_contact else graph
    )


def warn_if_far(net: Network, graph: GraphRecord) -> None:
    facts: dict[str, Any] = graph.report.facts
    if facts["edge_ends_lost"] > _NOTABLE_LOSS or facts["correlation_deviation"] > _NOTABLE_MIXING:
        warnings.warn(
            f"The graph drawn for {net.name} differs from it. {' '.join(graph.report.notes)}",
            stacklevel=2,
        )


def _check_drawable(net: Network, size: int, limits: Limits) -> None:
    if checks.is_traced(net):
        raise InputTypeError("A graph can be drawn only for a concrete network, outside `jit`.")
    graph = net._origin.graph
    if graph is not None and (graph.directed or net._is_weighted()):
        raise InputError(
            f"`net` must be undirected and unweighted to be drawn anew, but {net.name} is "
            f"{'directed' if graph.directed else 'weighted'}."
        )
    check_classes_are_the_graphs(net, "Drawing its edges anew")
    expected = "a network of whole degrees, for a graph to be drawn"
    checks.require("net", net.degrees, expected, lambda k: k == np.round(k))
    limits.check("nodes", size, "the number of nodes to draw")
    if (edges := size * net.mean_degree / 2) > _MOST_EDGES:
        raise InputError(
            f"`size` must give at most {_MOST_EDGES:,} edges, but {size:,} nodes of "
            f"{net.name} have {edges:,.0f}."
        )


def class_sizes(
    net: Network, size: int, generator: np.random.Generator
) -> Int[np.ndarray, " classes"]:
    """Each class gets N P(k) nodes, rounded up or down at random so that a thin tail survives."""
    running = np.cumsum(checks.non_negative("probabilities", net.probabilities))
    # The margins keep whole numbers from being moved by rounding error.
    cuts = np.floor(size * (running / running[-1]) + generator.uniform(0.001, 0.999))
    return np.diff(np.minimum(cuts, size).astype(np.int64), prepend=0)


def _mixing(net: Network) -> float | Float[np.ndarray, "classes classes"]:
    if (strength := net.correlations.ansatz_strength()) is not None:
        return float(strength)
    return np.asarray(net.correlation_matrix(), np.float64)


def _deviation(net: Network, drawn: Drawn, low: np.ndarray, high: np.ndarray) -> Report:
    degrees = np.asarray(net.degrees)
    wanted, got = degrees[drawn.degree_class], np.diff(drawn.graph.adjacency.indptr)
    lost, short = float(1 - got.sum() / wanted.sum()), int(np.sum(got != wanted))

    # Degrees are pooled by octave: among single classes, chance alone would be most of the gap.
    octave = np.log2(np.maximum(degrees, 1)).astype(np.int16)
    count = int(octave.max()) + 1
    of_node = octave[drawn.degree_class]
    pairs = np.bincount(of_node[low] * count + of_node[high], minlength=count**2)
    joint = pairs.reshape(count, count) / (2 * len(low))
    q = degrees * np.asarray(net.probabilities / net.mean_degree)
    if isinstance(mixing := _mixing(net), np.ndarray):
        pooling = np.eye(count)[octave]
        target = pooling.T @ (q[:, None] * mixing) @ pooling
    else:
        pooled = np.bincount(octave, q)
        target = (1 - mixing) * np.outer(pooled, pooled) + mixing * np.diag(pooled)
    gap = float(abs(joint + joint.T - target).sum() / 2)

    facts = {"edge_ends_lost": lost, "nodes_short_of_degree": short, "correlation_deviation": gap}
    notes = (
        f"{short:,} of {len(got):,} nodes fall short of their degree, "
        f"by {lost:.2%} of all edge ends.",
        f"{gap:.2%} of the edges join other degrees, by octave, than P(k'|k) asks for.",
    )
    return Report(dict(facts), notes)
