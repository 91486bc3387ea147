"""Attributes of nodes, joined to a graph by their labels."""

import reprlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int

from .._support.errors import InputError
from .._support.limits import Limits
from .bytes.streams import source_name
from .bytes.text import shown
from .formats.graphs import Edges, counted
from .records import GraphRecord, Report
from .sources import open_node_table
from .tables import names
from .tables.labels import Labels, plain_integers, spelling_of, typed_labels
from .tables.labels import whole_floats_as_integers as whole_floats
from .tables.layout import is_number
from .tables.numeric import refuse_rows
from .tables.table import Table, require_filled
from .tables.typed import typed_columns
from .values import column_of, table_of, taken

# The names of columns that are meant to hold labels, and of those that may only count the rows.
_KEYS = names.word_set("id node nodeid vertex key")
_ROW_NUMBERS = frozenset({"", "index", "row", "unnamed0"})
_MOST_COLUMNS_TRIED = 100


class _Key(NamedTuple):
    """A column that may hold the labels, and the node that each of its `cells` names, or -1."""

    column: int
    cells: pa.ChunkedArray
    nodes: Int[np.ndarray, " rows"]
    matches: int


def joined(graph: GraphRecord, name: str, values: Mapping[Hashable, Any]) -> GraphRecord:
    """`graph` with one more attribute. All labels in `values` must be those of its nodes."""
    labels = graph.labels.tolist()
    if unknown := list(values.keys() - set(labels)):
        raise InputError(
            f"`{name}` has {len(unknown):,} of {len(values):,} labels that are no nodes, such as "
            f"{min(unknown, key=repr)!r}. The nodes' labels are like {reprlib.repr(labels[:3])}."
        )
    columns = {} if graph.node_attributes is None else dict(graph.node_attributes.items())
    columns[name] = column_of([values.get(label) for label in labels])
    return replace(graph, node_attributes=table_of(columns))


def with_listed_nodes(edges: Edges, nodes: Table) -> Edges:
    """Joins the table of nodes that came with the edges, if a column lists all those of theirs."""
    linked = [str(label) for label in edges.labels.tolist()]
    for column in (*names.matching(nodes.header, names.NODE_KEY), 0):
        rows = {cell: row for row, cell in enumerate(nodes.columns[column].to_pylist()) if cell}
        if all(label in rows for label in linked):
            labels = list(dict.fromkeys([*linked, *rows]))
            own = np.array([rows[label] for label in labels])
            return _with_rows(edges, typed_labels(labels), nodes, column, own, is_sorted=True)
    missing = next(label for label in linked if label not in rows)
    note = f"The table of nodes is left unused, since it lacks {shown(missing)}."
    return replace(edges, report=replace(edges.report, notes=(*edges.report.notes, note)))


def with_node_table(edges: Edges, source: Any, encoding: str | None, limits: Limits) -> Edges:
    """Joins the table that the user names, and adds those of its nodes that have no edge."""
    known = pa.array([str(label) for label in edges.labels.tolist()], pa.string())
    table = _with_header(open_node_table(source, encoding, limits), known)
    key, warnings = _find_key(table, known, are_integers=edges.labels.dtype != object)
    require_filled(table, key.column)

    labels, nodes = _with_new_labels(edges.labels, table, key)
    rows = np.full(len(labels), -1)
    rows[nodes[::-1]] = np.arange(len(table))[::-1]
    _refuse_conflicts(table, key, rows[nodes])
    notes = [f"In the table of nodes: {note}" for note in table.notes]
    notes.append(f"Joined the table of nodes by its column {shown(table.name(key.column))}.")
    if added := len(labels) - len(known):
        notes.append(f"Added {counted(added, 'node')} that only the table of nodes has.")
    if len(lacking := np.flatnonzero(rows < 0)):
        first = shown(str(labels[lacking[0]]))
        notes.append(f"The table of nodes lacks {counted(len(lacking), 'node')}, such as {first}.")
    facts = edges.report.facts | {"node_table": source_name(source) or None}
    report = Report(facts, (*edges.report.notes, *notes), (*edges.report.warnings, *warnings))
    is_sorted = added > 0 and bool((edges.labels[:-1] < edges.labels[1:]).all())
    return _with_rows(replace(edges, report=report), labels, table, key.column, rows, is_sorted)


def _with_rows(
    edges: Edges,
    labels: Labels,
    table: Table,
    key: int,
    rows: Int[np.ndarray, " nodes"],
    is_sorted: bool,
) -> Edges:
    """`labels` start with those of the `edges`, and `rows` are theirs in the `table`, or -1."""
    order = np.argsort(labels, kind="stable") if is_sorted else np.arange(len(labels))
    place, before = np.argsort(order), np.where(order < len(edges.labels), order, -1)
    others = [at for at in range(len(table.columns)) if at != key]
    given = typed_columns(table, [at for at in others if not table.header or table.header[at]])
    return replace(
        edges,
        labels=labels[order],
        sources=place[edges.sources],
        targets=place[edges.targets],
        node_attributes={name: taken(x, before) for name, x in edges.node_attributes.items()}
        | {name: taken(x, rows[order]) for name, x in given.items()},
    )


def _with_header(table: Table, known: pa.Array) -> Table:
    """A first row of words that name no node, and that stand nowhere below, is the header."""
    if table.header or len(table) < 2:
        return table
    first = [column[0].as_py() for column in table.columns]
    recurs = (pc.index(column[1:], column[0]).as_py() >= 0 for column in table.columns)
    names_a_node = pc.any(pc.is_in(pa.array(first), known)).as_py()
    if any(map(is_number, first)) or any(recurs) or names_a_node:
        return table
    notes = tuple(note for note in table.notes if "not as a header" not in note)
    return replace(table.take(range(1, len(table))), header=first, notes=notes)


def _find_key(table: Table, known: pa.Array, *, are_integers: bool) -> tuple[_Key, list[str]]:
    """The column that names the most nodes, and a warning if another could be meant."""
    columns = _key_columns(table, are_integers)
    keys = [_match(table, at, known, are_integers) for at in columns]
    best = max(keys, key=lambda key: key.matches)
    enough = min(len(known), len(table)) / 2
    if best.matches < enough:
        stray = next((cell for cell in best.cells.filter(best.nodes < 0).to_pylist() if cell), "")
        raise InputError(
            f"column {shown(table.name(best.column))} names only {best.matches:,} of the "
            f"{len(known):,} nodes, in {counted(len(table), 'row')}. "
            + (f"It has {shown(stray)}, and the" if stray else "The")
            + f" nodes' labels are like {', '.join(map(shown, known[:3].to_pylist()))}. Name the "
            f"column of labels 'node'; {table.describe()}"
        )
    likelier = columns[: columns.index(best.column)]
    rivals = [
        key
        for key in keys
        if key.matches >= (enough if key.column in likelier else best.matches)
        and (key.nodes != best.nodes).any()
    ]
    return best, [
        f"The table of nodes was joined by its column {shown(table.name(best.column))}, though "
        f"{shown(table.name(rival.column))} names nodes too. Name the right one 'node'."
        for rival in rivals[:1]
    ]


def _key_columns(table: Table, are_integers: bool) -> list[int]:
    """The columns that may hold labels, the likeliest first. Ages and row numbers match integer
    labels by chance, so these need a column whose name or place speaks for it."""
    filled = table.filled_columns()[:_MOST_COLUMNS_TRIED]
    if not filled:
        raise InputError("the table is empty")
    if not table.has_names():
        return filled[:1] if are_integers else filled
    plain = {at: names.plain((table.header or [])[at]) for at in filled}
    if called_node := [at for at in filled if plain[at] == "node"]:
        return called_node
    keys = [at for at in filled if plain[at] in _KEYS]
    counters = [at for at in filled if plain[at] in _ROW_NUMBERS]
    rest = [at for at in filled if at not in (*keys, *counters)]
    if not are_integers:
        return [*keys, *rest, *counters]
    likely = [
        at for at in rest if names.is_identity(table.name(at)) or (at == rest[0] and not keys)
    ]
    ids = [at for at in likely if _are_distinct_integers(table.columns[at])]
    named = [at for at in likely if plain[at].endswith("id")]
    return [*keys, *ids] or named or counters or likely


def _are_distinct_integers(cells: pa.ChunkedArray) -> bool:
    (cells,) = whole_floats(cells)
    return plain_integers(cells) is not None and len(cells.unique()) == len(cells)


def _match(table: Table, column: int, known: pa.Array, are_integers: bool) -> _Key:
    """Cells name the nodes that they would name in an edge list."""
    (cells,) = whole_floats(table.columns[column]) if are_integers else [table.columns[column]]
    nodes = pc.fill_null(pc.index_in(cells, known), -1).to_numpy().copy()
    if not are_integers and len(rows := np.flatnonzero(nodes < 0)):
        spelled = {spelling_of(label).strip(): at for at, label in enumerate(known.to_pylist())}
        nodes[rows] = [
            spelled.get(spelling_of(x).strip(), -1) for x in cells.take(rows).to_pylist()
        ]
    return _Key(column, cells, nodes, len(np.unique(nodes[nodes >= 0])))


def _with_new_labels(
    labels: Labels, table: Table, key: _Key
) -> tuple[Labels, Int[np.ndarray, " rows"]]:
    """`labels` and then those that only the table has, and the place of each row among them."""
    nodes, is_new = key.nodes.copy(), key.nodes < 0
    texts = key.cells.filter(is_new).to_pylist()
    if not texts:
        return labels, nodes
    places: dict[str, int] = {}
    nodes[is_new] = [len(labels) + places.setdefault(spelling_of(x), len(places)) for x in texts]
    if labels.dtype == object:
        return np.append(labels, np.array(list(places), object)), nodes
    if (added := typed_labels(list(places))).dtype == object:
        is_new[is_new] = [typed_labels([spelling_of(text)]).dtype == object for text in texts]
        refuse_rows(table, key.column, is_new, "a plain integer, as the labels of the nodes are")
    return np.append(labels, added), nodes


def _refuse_conflicts(table: Table, key: _Key, first_rows: Int[np.ndarray, " rows"]) -> None:
    """A node may be listed again only with the same values. `first_rows` has each row's first."""
    again = np.flatnonzero(first_rows != np.arange(len(table)))
    for at, cells in enumerate(table.columns if len(again) else ()):
        differs = pc.not_equal(cells.take(again), cells.take(first_rows[again])).to_numpy()
        if differs.any() and at != key.column and (not table.header or table.header[at]):
            row = int(again[np.argmax(differs)])
            raise InputError(
                f"{table.place(int(first_rows[row]))} and {table.place(row)} both list the node "
                f"{shown(key.cells[row].as_py())}, and differ in column {table.name(at)}: keep one"
            )
