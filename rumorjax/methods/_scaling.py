"""A model's factors on one graph: by how much each edge and each node scales a rate.

Parallel edges of different layers fire by themselves, which is the same process as one edge at the
sum of their rates. So a method sees a simple graph, with weights of its own for each rate.
"""

import functools
import operator
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int

from .._io.records import GraphRecord
from .._model.factors import EDGE, PAIR, SOURCE, TARGET, NamedFactor
from .._support import checks
from .._support.checks import Numbers
from ..networks._attributes import attribute_of
from ..networks._network import Network, graph_of

# The numbers of the factors, by their names. Other entries do no harm.
Values = Mapping[str, Any]


class Arcs(NamedTuple):
    """The listed edges in each direction in which they act, in the order of the graph's edges.

    Attributes:
        ties: The listed edge that each is.
        edges: The graph's edge that it is a part of.
        shares: Its share of that edge's weight.
    """

    ties: Int[Numbers, " arcs"]
    edges: Int[Numbers, " arcs"]
    shares: Float[Numbers, " arcs"]


class Lookup(eqx.Module):
    """One factor, with what it reads of each *item*: a node, an arc, or for a pair an edge.

    That is the attribute itself if the factor has a coefficient. Otherwise it is the place of the
    item's value among the `factor`'s, or the place after the last for a value that is not listed.
    """

    items: Numbers
    factor: NamedFactor = eqx.field(static=True)

    def __call__(self, values: Values) -> Float[Numbers, " items"]:
        numbers = [values[name] for name in self.factor.names]
        xp = checks.namespace(numbers, self.items)
        if self.factor.form.values is None:
            with np.errstate(over="ignore"):
                return xp.exp(numbers[0] * self.items)
        return xp.asarray([*numbers, 1.0])[self.items]


class Scaling(eqx.Module):
    """The `lookups` of all factors, on the graph whose edges have these `sources` and `targets`."""

    lookups: tuple[Lookup, ...]
    sources: Int[Numbers, " edges"]
    targets: Int[Numbers, " edges"]
    arcs: Arcs | None
    size: int = eqx.field(static=True)

    def __init__(self, factors: Iterable[NamedFactor], net: Network) -> None:
        """Raises if the graph lacks an attribute, or a value that a factor lists."""
        graph, factors = graph_of(net, "A rate with `by` factors"), list(factors)
        self.size, degrees = len(graph.labels), np.diff(graph.adjacency.indptr)
        self.sources = np.repeat(np.arange(self.size, dtype=np.int32), degrees)
        self.targets = graph.adjacency.indices.astype(np.int32, copy=False)
        items = [_items(factor, net, self.sources, self.targets) for factor in factors]
        by_edge = [factor.form.of == EDGE for factor in factors]
        self.arcs = arcs = _arcs(graph, self.sources, self.targets) if any(by_edge) else None
        self.lookups = tuple(
            Lookup(own[arcs.ties] if arcs and is_by_edge else own, factor)
            for factor, own, is_by_edge in zip(factors, items, by_edge, strict=True)
        )

    def of(self, rate: str, kind: str) -> list[Lookup]:
        return [x for x in self.lookups if (x.factor.rate, x.factor.form.of) == (rate, kind)]

    def product(self, rate: str, kind: str, values: Values) -> Float[Numbers, " items"] | None:
        factors = [lookup(values) for lookup in self.of(rate, kind)]
        return functools.reduce(operator.mul, factors) if factors else None

    def on_nodes(self, rate: str, values: Values) -> Float[Numbers, " nodes"]:
        """For the rules by which a node changes by itself."""
        factors = self.product(rate, SOURCE, values)
        return np.ones(self.size) if factors is None else factors

    def on_edges(self, rate: str, values: Values) -> Float[Numbers, " edges"]:
        """For the rules on an edge. It multiplies the edge's weight."""
        spread = {
            SOURCE: lambda x: _take(x, self.sources),
            TARGET: lambda x: _take(x, self.targets),
            PAIR: lambda x: x,
            EDGE: self.mean_over_layers,
        }
        products = ((kind, self.product(rate, kind, values)) for kind in spread)
        factors = [spread[kind](x) for kind, x in products if x is not None]
        return functools.reduce(operator.mul, factors) if factors else np.ones(len(self.sources))

    def mean_over_layers(self, by_arc: Float[Numbers, " arcs"]) -> Float[Numbers, " edges"]:
        assert self.arcs is not None
        edges, parts = self.arcs.edges, by_arc * self.arcs.shares
        if len(edges) == len(self.sources):
            return by_arc
        if checks.is_traced(parts, edges):
            return jax.ops.segment_sum(parts, edges, len(self.sources), indices_are_sorted=True)
        return np.bincount(edges, parts, len(self.sources))


def _take(x: Numbers, places: Int[Numbers, " edges"]) -> Numbers:
    return checks.namespace(x, places).asarray(x)[places]


def _items(factor: NamedFactor, net: Network, sources: Numbers, targets: Numbers) -> np.ndarray:
    """The `items` of a `Lookup`, but by listed edge in place of by arc."""
    name, of, listed = factor.form
    attribute = attribute_of(net, name, "edge" if of == EDGE else "node")
    if listed is None:
        return attribute.numbers()
    places, values = attribute.categories()
    if of != PAIR:
        codes = [attribute.place_of(value, values) for value in listed]
    else:
        ends = [[attribute.place_of(x, values) for x in pair] for pair in listed]  # type: ignore[attr-defined]
        codes = [source * len(values) + target for source, target in ends]
        places = places[sources].astype(np.int64) * len(values) + places[targets]
    order = np.argsort(codes)
    nearest = order[np.minimum(np.searchsorted(codes, places, sorter=order), len(codes) - 1)]
    return np.where(np.asarray(codes)[nearest] == places, nearest, len(codes)).astype(np.int32)


def _arcs(graph: GraphRecord, sources: Numbers, targets: Numbers) -> Arcs:
    assert graph.ties is not None, "`attribute_of` has refused a graph without them"
    listed, size = graph.ties, np.int64(len(graph.labels))
    keys, ties = listed.sources * size + listed.targets, np.arange(len(listed.sources))
    if not listed.directed:
        keys, ties = np.append(keys, listed.targets * size + listed.sources), np.tile(ties, 2)
    order = np.argsort(keys, kind="stable")
    edges, ties = np.searchsorted(sources * size + targets, keys[order]), ties[order]
    weights = listed.weights[ties]
    totals = np.bincount(edges, weights, len(sources))[edges]
    shares = weights / np.where(totals > 0, totals, 1)
    return Arcs(ties.astype(np.int32), edges.astype(np.int32), shares)
