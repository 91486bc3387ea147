"""The table of nodes that comes with some tables of edges, and tells of isolated nodes."""

from dataclasses import replace

import numpy as np

from ..bytes.text import shown
from ..tables import names
from ..tables.labels import typed_labels
from ..tables.table import Table
from .graphs import Edges


def with_listed_nodes(edges: Edges, nodes: Table) -> Edges:
    """Adds the nodes that have no edge, from the first column that lists all those that do."""
    linked = [str(label) for label in edges.labels.tolist()]
    keyed = names.matching(nodes.header, names.NODE_KEY)
    for column in (*keyed, 0):
        listed = dict.fromkeys(filter(None, nodes.columns[column].to_pylist()))
        if all(label in listed for label in linked):
            labels = typed_labels(list(dict.fromkeys([*linked, *listed])))
            order = np.argsort(labels, kind="stable")
            place = np.argsort(order)
            return replace(
                edges,
                labels=labels[order],
                sources=place[edges.sources],
                targets=place[edges.targets],
            )
    missing = next(label for label in linked if label not in listed)
    note = f"The table of nodes is left unused, since it lacks {shown(missing)}."
    return replace(edges, report=replace(edges.report, notes=(*edges.report.notes, note)))
