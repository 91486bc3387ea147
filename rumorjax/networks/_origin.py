"""Where a network came from: the part of it that JAX does not trace."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._io.records import GraphRecord, Report
from .._support import checks

# Arrays that have been through float32 are still those of their law.
_ROUNDING, _UNDERFLOW = 1e-6, 1e-37


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """A network's name, its graph if it has one, and how it was read.

    Origins are equal if their graphs are, since nothing else in them can change a result. So `jit`
    traces equal networks once, and laws of one shape can be stacked. JAX may then hand a law's
    arrays back with another law's origin, which `is_that_of` finds out.

    Attributes:
        classes: The degrees and P(k) that the name stands for.
        operator: The arrays of the operator that the network was built with.
    """

    name: str
    graph: GraphRecord | None = None
    report: Report = dataclasses.field(default_factory=Report)
    classes: tuple[Any, Any] | None = None
    operator: tuple[Any, ...] = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Origin):
            return NotImplemented
        if self.graph is other.graph:
            return True
        pairs = zip(_content(self.graph), _content(other.graph), strict=False)
        return all(_are_equal(ours, theirs) for ours, theirs in pairs)

    def __hash__(self) -> int:
        return 0 if self.graph is None else self.graph.adjacency.nnz

    def __repr__(self) -> str:
        # JAX prints this when it refuses to stack two networks.
        return "<degree classes>" if self.graph is None else f"<the graph {self.name}>"

    def is_that_of(self, degrees: Any, probabilities: Any) -> bool:
        if self.graph is not None or self.classes is None:
            return True
        now = degrees, probabilities
        return not checks.is_traced(now) and not were_edited(now, self.classes)


def were_edited(now: Sequence[Any], then: Sequence[Any] | None) -> bool:
    """Whether these arrays are known to differ from the earlier ones. Traced ones are not."""
    if then is None or checks.is_traced(now, then):
        return False
    return len(now) != len(then) or not all(map(_is_same, now, then))


def _is_same(now: Any, then: Any) -> bool:
    if now is then or np.shape(now) != np.shape(then):
        return now is then
    return np.allclose(now, then, rtol=_ROUNDING, atol=_UNDERFLOW)


def _are_equal(ours: Any, theirs: Any) -> bool:
    if not hasattr(ours, "equals"):
        return np.array_equal(ours, theirs)
    try:
        return bool(ours.equals(theirs))
    except Exception:  # An attribute may hold any object, and comparing some of them raises.
        return False


def _content(graph: GraphRecord | None) -> list[Any]:
    """All that tells graphs apart. The first entry says which others follow."""
    if graph is None:
        return [()]
    edges, contacts, nodes, ties = (
        graph.adjacency,
        graph.contacts,
        graph.node_attributes,
        graph.ties,
    )
    kind = (graph.directed, graph.weighted, contacts is None, nodes is None, ties is None)
    listed: list[Any] = []
    if ties is not None:
        listed = [ties.layer, ties.sources, ties.targets, ties.weights, ties.attributes]
    timed = [] if contacts is None else [contacts.sources, contacts.targets, contacts.times]
    return [kind, edges.indptr, edges.indices, edges.data, graph.labels, *timed, nodes, *listed]
