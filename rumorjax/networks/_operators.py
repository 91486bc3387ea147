"""Correlation operators: x -> Σ P(k'|k) x_k', the only way a network enters the mean field."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._io.records import GraphRecord
from .._support import checks
from .._support.checks import Numbers
from .._support.linear import matmul
from . import _spectrum
from ._neighbors import NeighborTable

Densities = Float[Array, " classes"]
ROW_SUM_TOLERANCE = 1e-6
# An `imbalance` above this gives a warning.
NOTABLE_IMBALANCE = 1e-3


def weighted_sum(weights: Densities, x: Densities) -> Float[Array, ""]:
    """A product, since XLA would fuse a sum with all that leads to it, and compute that anew."""
    return matmul(x, weights)


class Classes(eqx.Module):
    """Degrees k, their shares P(k) of the nodes, and their shares q(k) of the edge ends.

    Operators take this as an argument and keep no copy, so P(k) has one gradient.
    """

    k: Densities
    p: Densities
    q: Densities

    def __init__(self, degrees: Numbers, weights: Numbers) -> None:
        self.k = jnp.asarray(degrees)
        self.p = jnp.asarray(weights) / jnp.sum(weights)
        self.q = self.k * self.p / jnp.sum(self.k * self.p)


class LowRank(NamedTuple):
    """The matrix diag(d) + a bᵀ. Without a diagonal, d is None."""

    d: Densities | None
    a: Densities
    b: Densities


class AbstractCorrelations(eqx.Module):
    """Who neighbors whom.

    An operator works on *units*, which hold one density each: the degree classes, or the single
    nodes if it `is_per_node`.
    """

    is_uncorrelated: ClassVar[bool] = False
    is_per_node: ClassVar[bool] = False
    # Whether it weights the edges between degree classes, as `networks.one_contact` does.
    is_one_contact: ClassVar[bool] = False

    def is_local(self) -> bool:
        """Whether a unit may hear from only a few others, so that some can be far from a rumor."""
        return self.ansatz_strength() is None

    @abc.abstractmethod
    def __call__(self, x: Densities, classes: Classes) -> Densities:
        """The mean of `x` over the neighbors of each class."""

    def contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Densities, Densities]:
        """kθ and kψ: the spreaders that each class hears, and the informed that it meets."""
        return classes.k * self(s, classes), classes.k * self(u, classes)

    def unweighted(self) -> "AbstractCorrelations":
        """The operator without the weights of one contact."""
        return self

    def both_contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Array, Array]:
        """The same for a caller that reads both, so that one pass over a matrix can serve."""
        return self.contacts(s, u, classes)

    def is_heard(self, classes: Classes) -> Bool[Array, " classes"]:
        """Which classes have anyone to tell."""
        return classes.k > 0

    def is_symmetric(self) -> bool:
        """Whether k P(k) P(k'|k) is known to be symmetric, as on any undirected graph."""
        return True

    def imbalance(self, degrees: Numbers, probabilities: Numbers) -> float:
        """On the host: how far its arrays are from that symmetry, from 0 to 1."""
        return 0.0

    def has_edges_of(self, graph: GraphRecord) -> bool:
        """False if it lists edges, and they are known not to be those of `graph`."""
        return True

    def ansatz_strength(self) -> Any:
        """b if P(k'|k) = (1 - b) q(k') + b [k = k'], which needs no matrix, and otherwise None."""
        return None

    def low_rank(self, classes: Classes, *, incoming: bool) -> LowRank | None:
        """The matrix of the first of the `contacts`, or of the second, if it has this form."""
        if self.is_uncorrelated:
            return LowRank(None, classes.k, classes.q)
        if (strength := self.ansatz_strength()) is None:
            return None
        return LowRank(strength * classes.k, (1 - strength) * classes.k, classes.q)

    def as_matrix(self, q: Numbers) -> Float[Numbers, "classes classes"] | None:
        """P(k'|k) with k along the rows, or None if only the graph can tell."""
        if (strength := self.ansatz_strength()) is None:
            return None
        return (1 - strength) * q + strength * checks.namespace(q, strength).eye(len(q))

    def diagonal(self) -> Densities | None:
        """P(k|k), if the operator holds a matrix."""
        return None

    def terms(self, classes: int) -> int:
        """Roughly how many numbers a product with the operator reads in turn."""
        return classes

    def for_many_products(self) -> "AbstractCorrelations":
        """The same operator, with whatever a solve gains by preparing on the host."""
        return self

    def edge_weights(self) -> Float[Numbers, " edges"] | None:
        """The weights of the graph's edges, if it has any."""
        return None

    def units(self, degrees: Numbers, probabilities: Numbers) -> Classes:
        """The units, for a network with these degree classes."""
        return Classes(degrees, probabilities)

    def unit_shares(self, probabilities: Numbers) -> Float[Numbers, " units"]:
        """The share of all nodes that each unit is."""
        return probabilities

    def on_units(self, by_class: Numbers) -> Float[Numbers, " units"]:
        """For each unit, the value of its degree class."""
        return by_class

    def class_means(self, by_unit: Any, probabilities: Numbers) -> Float[Numbers, " classes"]:
        """For each degree class, the mean over its units."""
        return by_unit

    @abc.abstractmethod
    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        """Λ of the matrix k P(k'|k). `factors`, one for each unit, may stand in for that k."""

    @abc.abstractmethod
    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        """What the constructors check, for traced values."""

    @abc.abstractmethod
    def describe(self) -> str:
        """A few words, as `--correlations` takes them."""


class Uncorrelated(AbstractCorrelations):
    """P(k'|k) = q(k')."""

    is_uncorrelated: ClassVar[bool] = True

    def ansatz_strength(self) -> float:
        return 0.0

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return jnp.broadcast_to(weighted_sum(classes.q, x), x.shape)

    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        return jnp.sum(classes.q * (classes.k if factors is None else factors))

    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        return jnp.bool_(True)

    def describe(self) -> str:
        return "uncorrelated"


class Assortative(AbstractCorrelations):
    """The paper's ansatz: P(k'|k) = (1 - b) q(k') + b [k = k'], with strength b."""

    strength: Float[Numbers, ""]

    def ansatz_strength(self) -> Float[Numbers, ""]:
        return self.strength

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return (1 - self.strength) * weighted_sum(classes.q, x) + self.strength * x

    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        factors = classes.k if factors is None else factors
        return _spectrum.diagonal_plus_rank_one(
            self.strength * jnp.where(classes.p > 0, factors, 0),
            (1 - self.strength) * classes.q * factors,
        )

    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        return jnp.asarray((self.strength >= 0) & (self.strength < 1))

    def describe(self) -> str:
        return f"assortative:{'traced' if checks.is_traced(self.strength) else self.strength}"


class Matrix(AbstractCorrelations):
    """Any P(k'|k), with k along the rows: given, or measured from a graph."""

    matrix: Float[Numbers, "classes classes"]
    measured: bool = eqx.field(static=True, default=False)
    balanced: bool = eqx.field(static=True, default=False)

    def is_symmetric(self) -> bool:
        return self.measured or self.balanced

    def imbalance(self, degrees: Numbers, probabilities: Numbers) -> float:
        """The share of the edge ends that have no partner."""
        k, p, matrix = map(np.asarray, (degrees, probabilities, self.matrix))
        ends = (k * p)[:, None] * matrix
        return float(abs(ends - ends.T).sum() / ends.sum() / 2)

    def as_matrix(self, q: Numbers) -> Float[Numbers, "classes classes"]:
        return self.matrix

    def diagonal(self) -> Densities:
        return jnp.diagonal(self.matrix)

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return matmul(x, self.matrix.T)

    def both_contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Array, Array]:
        theta, psi = self(jnp.stack([s, u]), classes)
        return classes.k * theta, classes.k * psi

    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        factors, present = classes.k if factors is None else factors, classes.p > 0
        reach = jnp.where(present[:, None] & present, factors[:, None] * self.matrix, 0)
        return _spectrum.dense(reach)

    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        slack = max(ROW_SUM_TOLERANCE, 100 * float(jnp.finfo(classes.k.dtype).eps))
        sums_to_one = jnp.abs(self.matrix.sum(axis=1) - 1) <= slack
        return checks.is_non_negative(self.matrix) & jnp.all(sums_to_one | (classes.q == 0))

    def describe(self) -> str:
        return "measured" if self.measured else "given"


class PerNode(AbstractCorrelations):
    """Each node is its own class. A node hears along its in-edges and meets along its out-edges.

    The edges are sorted by source, and an undirected edge stands once in each direction.
    `degree_class` is each node's place in the network's `degrees`. Only within a solve does it
    have tables of the neighbors; on an undirected graph `outgoing` serves for both. With
    `is_scalable`, those tables can take the new weights of `scaled`.
    """

    sources: Int[Numbers, " edges"]
    targets: Int[Numbers, " edges"]
    weights: Float[Numbers, " edges"] | None
    degree_class: Int[Numbers, " nodes"]
    directed: bool = eqx.field(static=True)
    outgoing: NeighborTable | None = None
    incoming: NeighborTable | None = None
    is_scalable: bool = eqx.field(static=True, default=False)

    is_per_node: ClassVar[bool] = True

    def terms(self, classes: int) -> int:
        return len(self.sources)

    def for_many_products(self) -> "PerNode":
        if checks.is_traced(self.sources, self.targets):
            return self
        sources, targets = np.asarray(self.sources), np.asarray(self.targets)

        def table(nodes: np.ndarray, neighbors: np.ndarray) -> NeighborTable:
            size, keep = self._size, self.is_scalable
            return NeighborTable(nodes, neighbors, self.weights, size, keep_edges=keep)

        incoming = table(targets, sources) if self.directed else None
        return dataclasses.replace(self, outgoing=table(sources, targets), incoming=incoming)

    def scalable(self) -> "PerNode":
        """The same operator, ready for factors that weigh the two directions of an edge apart."""
        return dataclasses.replace(self, directed=True, is_scalable=True)

    def scaled(self, factors: Float[Numbers, " edges"]) -> "PerNode":
        """This `scalable` operator, with its weights multiplied by these `factors`."""
        weights = jnp.asarray(factors if self.weights is None else self.weights * factors)
        outgoing, incoming = (x and x.with_weights(weights) for x in (self.outgoing, self.incoming))
        return dataclasses.replace(self, weights=weights, outgoing=outgoing, incoming=incoming)

    @property
    def _size(self) -> int:
        return len(self.degree_class)

    def edge_weights(self) -> Float[Numbers, " edges"] | None:
        return self.weights

    def unit_shares(self, probabilities: Numbers) -> Float[Numbers, " nodes"]:
        return np.full(self._size, 1 / self._size)

    def on_units(self, by_class: Numbers) -> Float[Numbers, " nodes"]:
        return checks.namespace(by_class, self.degree_class).asarray(by_class)[self.degree_class]

    def class_means(self, by_unit: Any, probabilities: Numbers) -> Float[Numbers, " classes"]:
        if checks.is_traced(by_unit, self.degree_class):
            sums: Any = jax.ops.segment_sum(by_unit, self.degree_class, len(probabilities))
        else:
            sums = np.bincount(self.degree_class, by_unit, len(probabilities))
        return sums / (probabilities * len(by_unit))

    def is_symmetric(self) -> bool:
        return not self.directed

    def imbalance(self, degrees: Numbers, probabilities: Numbers) -> float:
        """The largest relative difference between the weights of an edge's two directions."""
        if self.weights is None:
            return 0.0
        forth = np.asarray(self.weights)
        back = forth[np.lexsort((self.sources, self.targets))]
        forth = forth[np.lexsort((self.targets, self.sources))]
        differences = abs(forth - back) / np.where(forth != back, abs(forth) + abs(back), 1)
        return float(differences.max(initial=0))

    def has_edges_of(self, graph: GraphRecord) -> bool:
        if checks.is_traced(self.sources, self.targets):
            return True
        edges = graph.adjacency.tocoo(copy=False)
        return np.array_equal(self.sources, edges.row) and np.array_equal(self.targets, edges.col)

    def is_heard(self, classes: Classes) -> Bool[Array, " classes"]:
        if not self.directed:
            return classes.k > 0
        return jnp.zeros(len(classes.k), bool).at[self.sources].set(True, indices_are_sorted=True)

    def _sum(self, x: Any, *, incoming: bool) -> Any:
        reverse = incoming and self.directed
        if (table := self.incoming if reverse else self.outgoing) is not None:
            return table.sums(jnp.asarray(x))
        here, there = (self.targets, self.sources) if reverse else (self.sources, self.targets)
        values = jnp.asarray(x).at[there].get(mode="promise_in_bounds")
        if self.weights is not None:
            values = values * self.weights
        return jax.ops.segment_sum(values, here, len(x), mode="promise_in_bounds")

    def units(self, degrees: Numbers, probabilities: Numbers) -> Classes:
        """A node's k is the weight of the edges along which it hears."""
        ones = jnp.ones(self._size)
        return Classes(self._sum(ones, incoming=True), ones)

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return self._sum(x, incoming=True) / jnp.where(classes.k > 0, classes.k, 1)

    def contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Densities, Densities]:
        return self._sum(s, incoming=True), self._sum(u, incoming=False)

    def both_contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Array, Array]:
        if self.directed or self.outgoing is None:
            return self.contacts(s, u, classes)
        k_theta, k_psi = self.outgoing.sums(jnp.stack([s, u], axis=1)).T
        return k_theta, k_psi

    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        weights: Any = np.ones(len(self.sources)) if self.weights is None else self.weights
        if factors is not None:
            # Half of each factor on either side keeps the eigenvalues, and any symmetry.
            factors, k = (jnp.where(classes.k > 0, x, 1) for x in (factors, classes.k))
            halves = jnp.sqrt(factors / k)
            weights = weights * halves[self.sources] * halves[self.targets]
        edges = _spectrum.EdgeList(self.sources, self.targets, weights)
        return _spectrum.sparse(edges, size=self._size, directed=self.directed)

    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        return jnp.bool_(True) if self.weights is None else checks.is_non_negative(self.weights)

    def describe(self) -> str:
        return "per-node"
