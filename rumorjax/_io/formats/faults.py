"""What shows that two columns are not the ends of edges, whoever chose them."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from ..bytes.text import shown
from ..tables.table import Table
from .evidence import FEW_VALUES, NOBODY, Column, Pair

# As JSON, Python and NumPy write a list or a dictionary.
_BRACKETED = r"""^(\[(["'{\[\d -].*)?\]|\{(["'].*)?\})$"""
_ITEM = re.compile(r"[^,;|@ ]+")
_FIRST_CELLS = 1000
_EXPLODE = "give each edge its own row, as pandas' explode does"


def holds_lists(table: Table, ends: Pair) -> str | None:
    """The cause, if an end holds lists or records in brackets. Those at both ends are labels, as
    the points [0, 1] of a grid are."""
    if ends.first.values is not None and ends.second.values is not None:
        return None
    found = {
        end.at: set(
            end.distinct.filter(pc.match_substring_regex(end.distinct, _BRACKETED)).tolist()
        )
        for end in (ends.first, ends.second)
    }
    for at, cells in found.items() if not set.intersection(*found.values()) else ():
        if len(cells) > 1 or any(not cell[1:-1].isdecimal() for cell in cells):
            example = shown(max(sorted(cells), key=len))
            return f"column {table.name(at)} holds lists, as {example}. To use it, {_EXPLODE}, or"
    return None


def holds_no_nodes(table: Table, ends: Pair) -> str | None:
    """The cause, if an end holds dates, one mark for nobody, or neighbors joined as in "4,7,9"."""
    for end in (ends.first, ends.second):
        name = table.name(end.at)
        if end.values is not None:
            continue
        if end.is_dated and ends.shared < FEW_VALUES:
            return f"column {name} holds dates, as {shown(end.cells[0].as_py())}"
        if len(end.cells) > 2 and pc.all(pc.is_in(end.distinct, pa.array(NOBODY))).as_py():
            return (
                f"all edges meet in the empty value {shown(end.cells[0].as_py())} of column {name}"
            )
        if joined := _joined_labels(end, ends):
            return (
                f"column {name} holds lists of neighbors, as {shown(joined)}. Pass --format "
                f"adjlist if they are numbers without a header, or {_EXPLODE}, or"
            )
    return None


def _joined_labels(end: Column, ends: Pair) -> str | None:
    """One of several cells whose pieces are mostly labels in their own right."""
    cells = end.distinct[:_FIRST_CELLS].to_pylist()
    lists = {cell: items for cell in cells if len(items := _ITEM.findall(cell)) > 1}
    items = pa.array({item for items in lists.values() for item in items}, pa.string())
    labels = pa.concat_arrays([ends.first.distinct, ends.second.distinct])
    known = set(items.filter(pc.is_in(items, labels)).to_pylist())
    joined = [cell for cell, own in lists.items() if 2 * sum(i in known for i in own) > len(own)]
    # Names hold spaces too, so it takes many such cells, or else a mark.
    is_list = 4 * len(joined) >= len(cells) or sum(" " not in cell for cell in joined) > 1
    return joined[0] if joined and is_list else None


def are_apart(table: Table, ends: Pair, nodes: int) -> bool:
    """Whether hardly any of the `nodes` has two edges, as when rows pair two facts of a post."""
    edges = ends.edges if len(ends.first.cells) == len(table) else len(table)
    return edges > 2 and nodes > 1.9 * edges
