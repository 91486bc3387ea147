"""Attributes of nodes, joined to a graph by their labels."""

import dataclasses
import reprlib
from collections.abc import Hashable, Mapping
from typing import Any

from .._support.errors import InputError
from .records import GraphRecord


def joined(graph: GraphRecord, name: str, values: Mapping[Hashable, Any]) -> GraphRecord:
    """`graph` with one more attribute. All labels in `values` must be those of its nodes."""
    import pandas

    labels = graph.labels.tolist()
    if unknown := list(values.keys() - set(labels)):
        raise InputError(
            f"`{name}` has {len(unknown):,} of {len(values):,} labels that are no nodes, such as "
            f"{min(unknown, key=repr)!r}. The nodes' labels are like {reprlib.repr(labels[:3])}."
        )
    column = pandas.Series([values.get(label) for label in labels], dtype=object).infer_objects()
    table = graph.node_attributes
    table = pandas.DataFrame(index=range(len(labels))) if table is None else table.copy()
    table[name] = column
    return dataclasses.replace(graph, node_attributes=table)
