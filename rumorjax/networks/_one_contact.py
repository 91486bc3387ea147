"""The convention of Daley and Kendall, and of gossip: a node contacts one neighbor at a time."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._io.records import GraphRecord
from .._support.checks import Numbers
from .._support.errors import UnsupportedError
from ._operators import AbstractCorrelations, Classes, Densities, LowRank

_NOTE = "One contact: each node calls one neighbor at a time, so its out-weights add up to 1."


class OneContact(AbstractCorrelations):
    """Degree classes, joined as in `wiring`, where the edge a -> b has the weight 1 / k_a."""

    wiring: AbstractCorrelations

    is_one_contact: ClassVar[bool] = True

    def unweighted(self) -> AbstractCorrelations:
        return self.wiring

    def __call__(self, x: Densities, classes: Classes) -> Densities:
        return self.wiring(x, classes)

    def contacts(self, s: Densities, u: Densities, classes: Classes) -> tuple[Densities, Densities]:
        weights = _weights(classes)
        heard, met = self.wiring.contacts(s * weights, u, classes)
        return heard, met * weights

    def low_rank(self, classes: Classes, *, incoming: bool) -> LowRank | None:
        if (parts := self.wiring.low_rank(classes, incoming=incoming)) is None:
            return None
        (d, a, b), weights = parts, _weights(classes)
        d = None if d is None else d * weights
        return LowRank(d, a, b * weights) if incoming else LowRank(d, a * weights, b)

    def is_symmetric(self) -> bool:
        return False

    def ansatz_strength(self) -> Any:
        return self.wiring.ansatz_strength()

    def as_matrix(self, q: Numbers) -> Float[Numbers, "classes classes"] | None:
        return self.wiring.as_matrix(q)

    def terms(self, classes: int) -> int:
        return self.wiring.terms(classes)

    def largest_eigenvalue(
        self, classes: Classes, factors: Densities | None = None
    ) -> Float[Array, ""]:
        # k P(k'|k) / k' has the eigenvalues of P(k'|k).
        factors = classes.k if factors is None else factors
        return self.wiring.largest_eigenvalue(classes, factors * _weights(classes))

    def is_valid(self, classes: Classes) -> Bool[Array, ""]:
        return self.wiring.is_valid(classes)

    def describe(self) -> str:
        return f"{self.wiring.describe()}, one contact"


def _weights(classes: Classes) -> Densities:
    return jnp.where(classes.k > 0, 1 / jnp.where(classes.k > 0, classes.k, 1), 0)


def with_one_contact(
    graph: GraphRecord, weights: Float[np.ndarray, " edges"] | None = None
) -> GraphRecord:
    """`graph` as a directed one, on which the weights that leave each node add up to 1."""
    adjacency = graph.adjacency.astype(np.float64)
    adjacency.data = np.ones(adjacency.nnz) if weights is None else np.array(weights, np.float64)
    strengths = np.repeat(adjacency.sum(axis=1), np.diff(adjacency.indptr))
    adjacency.data /= np.where(strengths > 0, strengths, 1)
    notes = tuple(dict.fromkeys((*graph.report.notes, _NOTE)))
    report = dataclasses.replace(graph.report, notes=notes)
    return dataclasses.replace(
        graph, adjacency=adjacency, directed=True, weighted=True, report=report, contacts=None
    )


def refuse_one_contact(operator: AbstractCorrelations, who: str) -> None:
    if operator.is_one_contact:
        raise UnsupportedError(
            f"{who} cannot take `networks.one_contact` (--one-contact) on degree classes. "
            "`MeanField()` and `MonteCarlo()` can."
        )
