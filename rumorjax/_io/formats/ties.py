"""Edge records with attributes to `Ties`: one row for each edge of each layer."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..._support.errors import InputError
from ..bytes.text import shown
from ..records import Ties
from ..values import Columns, table_of, taken

if TYPE_CHECKING:
    from pandas import Series

    from .graphs import Edges

_NAMES_SHOWN = 9


class Merged(NamedTuple):
    """`ties`, and what it took to get them.

    Attributes:
        repeated: The number of records that repeat another of their layer.
        reversed: The number that reverse another, in a graph without directions.
        listed_twice: For each layer, whether it lists every edge both ways with one weight.
        differing: The attributes in which some merged records differ.
    """

    ties: Ties
    repeated: int
    reversed: int
    listed_twice: Bool[np.ndarray, " layers"]
    differing: list[str]


def merge(
    edges: "Edges", rows: Int[np.ndarray, " kept"], *, directed: bool, layer: str | None
) -> Merged:
    """Merges those of the records in `rows` that have the same ends and the same `layer`."""
    layer = None if layer is None else _layer_among(edges.attributes, layer)
    count = len(rows)
    sources, targets = edges.sources[rows], edges.targets[rows]
    if directed and edges.arrows is not None:
        back = ~np.broadcast_to(edges.arrows, len(edges.sources))[rows]
        sources, targets = np.append(sources, targets[back]), np.append(targets, sources[back])
        rows = np.append(rows, rows[back])
    is_reversed = np.zeros(len(rows), bool) if directed else sources > targets
    sources, targets = np.where(is_reversed, (targets, sources), (sources, targets))
    layers = np.zeros(len(rows), np.int8) if layer is None else _layers(edges, rows, layer)
    tie, first = _groups(sources.astype(np.int64) * len(edges.labels) + targets, layers)

    def sums(values: np.ndarray) -> Float[np.ndarray, " ties"]:
        return np.bincount(tie, values, len(first))

    weights = np.ones(len(rows)) if edges.weights is None else edges.weights[rows]
    forward, backward = sums(weights * ~is_reversed), sums(weights * is_reversed)
    listed_twice = np.zeros(layers.max() + 1, bool)
    if edges.weights is None:
        weights = np.ones(len(first))
    else:
        listed_twice[layers] = True
        listed_twice[layers[first][forward != backward]] = False
        with np.errstate(over="ignore"):
            weights = np.where(listed_twice[layers[first]], forward, forward + backward)

    columns, differing = {}, []
    for name, column in edges.attributes.items():
        chosen = rows[first]
        if len(first) < len(rows) and name != layer:
            codes = _codes(column)[rows]
            chosen[tie[codes != codes[first][tie]]] = -1
            differing += [name] if (chosen < 0).any() else []
        columns[name] = taken(column, chosen)
    ends = sources[first].astype(np.int32), targets[first].astype(np.int32)
    ties = Ties(*ends, weights, directed, table_of(columns), layer)
    reversed_ = int(np.sum((forward > 0) & (backward > 0)))
    repeated = count - int(np.count_nonzero(np.bincount(tie[:count]))) - reversed_
    return Merged(ties, repeated, reversed_, listed_twice, differing)


def listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)


def _layer_among(attributes: Columns, layer: str) -> str:
    for name in (layer, *attributes):
        if name in attributes and name.casefold() == layer.casefold():
            return name
    others = listed(list(attributes)) or "none"
    raise InputError(f"--layer: the edges have no attribute {layer!r}; they have {others}")


def _layers(edges: "Edges", rows: Int[np.ndarray, " kept"], layer: str) -> Int[np.ndarray, " kept"]:
    codes = _codes(edges.attributes[layer])[rows]
    if len(lacking := rows[codes < 0]):
        a, b = edges.labels[[edges.sources[lacking[0]], edges.targets[lacking[0]]]].tolist()
        raise InputError(
            f"--layer: the edge from {a!r} to {b!r} has no {layer!r}, and each edge needs a layer"
        )
    return codes


def _groups(
    pairs: Int[np.ndarray, " kept"], layers: Int[np.ndarray, " kept"]
) -> tuple[Int[np.ndarray, " kept"], Int[np.ndarray, " ties"]]:
    """The tie of each record, and the first record of each tie. Ties are sorted by their ends."""
    order = np.lexsort((layers, pairs))
    is_first = np.append(True, (np.diff(pairs[order]) != 0) | (np.diff(layers[order]) != 0))
    tie = np.empty(len(order), np.int64)
    tie[order] = np.cumsum(is_first) - 1
    return tie, order[is_first]


def _codes(column: "Series") -> Int[np.ndarray, " records"]:
    """Equal for equal values, and -1 for missing ones. Lists and the like go by their text."""
    try:
        return np.asarray(column.factorize()[0])
    except (TypeError, ValueError):
        return np.asarray(column.map(repr, na_action="ignore").factorize()[0])
