"""The counts of nodes and edges that an edge list may declare above its rows."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..tables.labels import plain_integers
from ..tables.table import Table, first_true
from .evidence import FEW_ROWS

# Lines of whole numbers, which may stand below comments.
COUNT_LINE = re.compile(rb"(?:\s*+[#%].*+)*+\s*+(\d{1,18}(?:[ \t,;]+\d{1,18}){0,2})[ \t,;]*\n")


def check_declared_count(table: Table, is_konect: bool) -> list[str]:
    """Compares the rows with the count in a SNAP or KONECT comment."""
    pattern = r"%\s*(\d{1,18})\s+\d+\s+\d+$" if is_konect else r"#.*\bEdges:\s*(\d{1,18})\b"
    for comment in table.comments:
        match = re.match(pattern, comment)
        # Some files count an edge in both directions and list it in one.
        if match and len(table) < int(match[1]) != 2 * len(table):
            fact = f"a comment declares {int(match[1]):,} edges, but the file has {len(table):,}"
            if table.is_cut:
                raise InputError(f"the file is truncated: {fact}, and its last line has no end")
            return [f"The file may be truncated: {fact}."]
    return []


def are_counts_of(counts: Sequence[int], rows: Table) -> bool:
    """Whether `counts` are those of the nodes in `rows`, of the edges, or of both in either order.

    The count of nodes may stand twice, as the shape of a matrix.
    """
    if len(counts) == 3 and counts[0] != counts[1] == len(rows) >= FEW_ROWS:
        counts = counts[:2]  # the third is a flag or a setting
    # Some files count an edge once and list it in both directions.
    edges = [count for count in counts if count in (len(rows), len(rows) / 2)]
    if len(rows.columns) < 2 or (len(counts) > 1 and not edges) or len(set(counts[:-1])) > 1:
        return False
    labels = pc.unique(pa.chunked_array(rows.columns[0].chunks + rows.columns[1].chunks))
    if len(counts) == 1:
        return counts[0] in (len(labels), len(rows))
    nodes = counts[0] if counts[-1] in edges else counts[-1]
    if nodes <= len(labels) or len(rows) not in edges:
        return nodes == len(labels)
    # The count may include nodes that have no edge, but then no id lies above it.
    ids = plain_integers(pa.chunked_array([labels]))
    if ids is None:
        return True
    largest = int(pc.max(ids).as_py())
    return largest <= nodes and (nodes <= 2 * largest or len(rows) >= FEW_ROWS)


def without_count_line(table: Table) -> tuple[Table, list[str], list[str]]:
    """Drops a first row that counts the others, unless it makes as much sense as an edge.

    Also returns the notes, and a warning if the other reading is possible.
    """
    cells = [column[0].as_py() for column in table.columns[:4]]
    if table.header or len(table) < 3 or not all(re.fullmatch(r"[0-9]{1,18}", c) for c in cells):
        return table, [], []
    counts, rest = [int(cell) for cell in cells], table.take(range(1, len(table)))
    if len(counts) > 3 or not are_counts_of(counts, rest):
        return table, [], []
    fact = f"{table.place(0)} equals the node and edge counts of the other rows"
    doubt = f"{table.place(0).capitalize()}, {' '.join(cells)}, may be an edge or count the others"
    ends = pa.chunked_array(rest.columns[0].chunks + rest.columns[1].chunks)
    are_nodes = [first_true(pc.equal(ends, cell)) is not None for cell in cells[:2]]
    # A small graph can start with such an edge by chance, and so can a path. Where nodes are
    # numbered up to their count, a count of edges above it is no node.
    is_dense = counts[0] < counts[-1] in (len(rest), len(rest) / 2)
    is_chained = rest.columns[0][0].as_py() == cells[-1] and abs(counts[0] - counts[-1]) == 1
    is_chance = all(are_nodes) and len(rest) < FEW_ROWS**2 if is_dense else len(rest) < FEW_ROWS
    if len(counts) == 2 and (is_chained or is_chance):
        return table, [f"Read as an edge, though {fact}."], [f"{doubt}: delete it if it is none."]
    warnings = [f"{doubt}: --columns 1,2 reads it as an edge."] if any(are_nodes) else []
    return rest, [f"Skipped a line: {fact}."], warnings
