"""The further columns of an edge list, as the attributes and the layers of its edges."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from ..options import Options
from ..tables import names
from ..tables.table import Table
from ..tables.typed import dictionary_in, typed_column, typed_columns
from ..values import Collector, Columns, taken
from .graphs import Edges, is_attribute
from .roles import Roles, holds_attributes

if TYPE_CHECKING:
    from pandas import Series

_DIRECTIONS = ("directed", "undirected", "mutual", "")


def with_attributes(
    edges: Edges, table: Table, roles: Roles, options: Options, notes: list[str]
) -> Edges:
    """The ends, the weights and the times are no attributes, so a plain edge list has none."""
    found: Columns = {}
    if table.has_names():
        held = {*roles.ends, roles.weight, *(() if edges.times is None else roles.time)}
        named = [at for at, name in enumerate(table.header or ()) if name and at not in held]
        found = typed_columns(table, [at for at in named if _is_attribute(table, at)])
    elif len(table.columns) - 1 not in roles.ends and holds_attributes(table, -1):
        found = _from_dictionaries(table.columns[-1], options, notes)
    if options.layer is None or not roles.layers:
        return replace(edges, attributes=found)
    is_named = table.has_names() and len(roles.layers) == 1
    layer = table.name(roles.layers[0]) if is_named else "layer"
    return replace(edges, attributes=found | {layer: _layers(edges, table, roles)}, layer=layer)


def _is_attribute(table: Table, at: int) -> bool:
    """Gephi's column Type only gives the directions."""
    if names.plain(table.name(at)) == "type":
        return not pc.all(pc.is_in(pc.utf8_lower(table.columns[at]), pa.array(_DIRECTIONS))).as_py()
    return is_attribute(table.name(at), None, None)


def _layers(edges: Edges, table: Table, roles: Roles) -> "Series":
    """Where each end has a layer, the edges between the layers 1 and 2 make the layer "1-2"."""
    if len(roles.layers) == 1:
        return typed_column(table, roles.layers[0])
    one, other = (table.columns[at] for at in roles.layers)
    both = pc.min_element_wise(one, other), pc.max_element_wise(one, other)
    # The edge from a node to itself in another layer is dropped, and needs no name.
    is_within = pc.or_(pc.equal(one, other), pa.array(edges.sources == edges.targets))
    cells = pc.if_else(is_within, one, pc.binary_join_element_wise(*both, "-"))
    return typed_column(replace(table, columns=[cells], kinds={}), 0)


def _from_dictionaries(cells: pa.ChunkedArray, options: Options, notes: list[str]) -> Columns:
    """NetworkX writes a dictionary after the ends. Mostly it is empty, or has only the weight."""
    weight = re.escape(options.weight or "weight")
    is_plain = pc.match_substring_regex(cells, rf"^\{{('(weight|{weight})': [^,]*)?\}}$")
    if options.layer is None and pc.all(is_plain).as_py():
        return {}
    distinct, collector = pc.unique(cells), Collector()
    for row, cell in enumerate(distinct.to_pylist()):
        collector.add(row, dictionary_in(cell))
    columns = collector.columns(
        len(distinct), notes, lambda name: is_attribute(name, options.weight, options.layer)
    )
    rows = pc.index_in(cells, distinct).to_numpy()
    return {name: taken(column, rows) for name, column in columns.items()}
