"""Graphs in JSON: node-link and adjacency data, Cytoscape's elements, and ids nested as a tree.

NetworkX's reader would add a node for each link of a D3 file, whose ends are places in the list.
"""

from typing import Any

from ..._support.errors import InputError
from ..options import Options
from ..tables.json_tables import Record, encodable
from .graphs import Edges
from .listing import Listing

_ID_KEYS = ("id", "key", "name", "label")
_END_KEYS = (("source", "target"), ("from", "to"))
_LINK_KEYS = ("links", "edges", "adjacency")


def graph_in(document: Any, options: Options) -> Record | None:
    """The object that holds a graph's links, if there is one. With `columns`, a list is a table."""
    if isinstance(document, list):
        are_records = document and all(isinstance(link, dict) for link in document)
        has_ends = are_records and any(set(ends) <= document[0].keys() for ends in _END_KEYS)
        return {"links": document} if has_ends and not options.columns else None
    if not isinstance(document, dict):
        return None
    # The JSON Graph Format wraps all in "graph", where NetworkX keeps the graph's attributes.
    wrapped = document.get("graph")
    graph = wrapped if isinstance(wrapped, dict) and "nodes" not in document else document
    inner = graph["elements"] if isinstance(graph.get("elements"), dict) else graph
    lists = [name for name in _LINK_KEYS if isinstance(inner.get(name), list)]
    if len(lists) == 1 and isinstance(inner.get("nodes", []), list | dict):
        return inner | {"directed": graph.get("directed")}
    return _nested_tree(document)


def read_json(graph: Record, options: Options) -> Edges:
    """Reads what `graph_in` found."""
    nodes, links = _entries(graph)
    key = next((key for key in _ID_KEYS if all(key in node for node in nodes)), None)
    ids = [_text(node[key]) if key else str(at) for at, node in enumerate(nodes)]
    ends = [
        (link.get("source", link.get("from")), link.get("target", link.get("to"))) for link in links
    ]
    named = {_text(end) for pair in ends for end in pair if end is not None}
    ids = ids or sorted(named, key=lambda label: (len(label), label))
    are_places = all(type(end) is int for pair in ends for end in pair) and not named <= set(ids)
    # Beside ids that are numbers, an unknown end is a fault and not a place.
    are_places &= not (key == "id" and any(type(node[key]) is int for node in nodes))
    listing = Listing(options, unit="entry")
    for at, label in enumerate(ids):
        listing.add_node(at + 1, str(at) if are_places else label, label)
    for at, node in enumerate(nodes):
        listing.of_nodes.add(at, _attributes(node, key))
    for at, (link, pair) in enumerate(zip(links, ends, strict=True)):
        source, target = (None if end is None else _text(end) for end in pair)
        values = {name: _text(value) for name, value in link.items() if value is not None}
        named_by = "source" if "source" in link else "from", "target" if "target" in link else "to"
        listing.add_edge(at + 1, (source, target), values, values=_attributes(link, *named_by))
    is_directed = graph.get("directed")
    return listing.edges(is_directed if isinstance(is_directed, bool) else None)


def _nested_tree(document: Record) -> Record | None:
    """The graph of {"1": {"2": {"4": []}, "3": []}}, in which each post holds its replies."""
    nodes, links = list(document), []
    waiting = [(node, replies, 1) for node, replies in document.items()]
    deepest = 0
    for parent, replies, depth in waiting:
        if isinstance(replies, list) and depth > 1 and all(type(r) in (str, int) for r in replies):
            replies = dict.fromkeys(map(str, replies))
        if not isinstance(replies, dict | None) and replies != []:
            return None
        for node, below in (replies or {}).items():
            nodes.append(node)
            links.append((parent, node))
            waiting.append((node, below, depth + 1))
            deepest = max(deepest, depth)
    # A level or two of plain words are rather the names of fields.
    are_ids = deepest > 1 or all(any(map(str.isdecimal, node)) for node in nodes)
    is_tree = links and are_ids and len(set(nodes)) == len(nodes)
    return {"nodes": nodes, "links": [*map(list, links)], "directed": True} if is_tree else None


def _entries(graph: Record) -> tuple[list[Record], list[Record]]:
    """The nodes and the links, each as one flat dictionary."""
    listed = graph.get("nodes", [])
    if isinstance(listed, dict):
        listed = [{**(v if isinstance(v, dict) else {}), "id": key} for key, v in listed.items()]
    nodes = [_flat(node) if isinstance(node, dict) else {"id": node} for node in listed]
    kind = next(name for name in _LINK_KEYS if isinstance(graph.get(name), list))
    links = graph[kind]
    if kind == "adjacency":
        if len(links) != len(nodes) or not all(isinstance(row, list) for row in links):
            raise InputError("'adjacency' must hold one list of neighbors for each node")
        links = [
            {**link, "source": node.get("id"), "target": link.get("id"), "id": None}
            for node, row in zip(nodes, links, strict=True)
            for link in map(_link, row)
        ]
    return nodes, [_link(link) for link in links]


def _link(link: Any) -> Record:
    if isinstance(link, list):
        return dict(zip(("source", "target", "weight"), link, strict=False))
    link = _flat(link) if isinstance(link, dict) else {}
    # A running D3 layout replaces each end by its node.
    ends = [name for name in ("source", "target") if isinstance(link.get(name), dict)]
    return link | {name: link[name].get("id", link[name].get("index")) for name in ends}


def _flat(entry: Record) -> Record:
    """Cytoscape keeps the fields under "data", and Graphology some under "attributes"."""
    inner = entry.get("data", entry.get("attributes"))
    return {**inner, **entry} if isinstance(inner, dict) else entry


def _attributes(entry: Record, *structure: str | None) -> Record:
    """The fields that hold no objects. The JSON Graph Format keeps some under "metadata"."""
    inner = entry.get("metadata")
    return {
        encodable(name): encodable(value) if isinstance(value, str) else value
        for name, value in (inner | entry if isinstance(inner, dict) else entry).items()
        if name not in structure and not isinstance(value, dict)
    }


def _text(value: Any) -> str:
    """A list is how JSON holds a tuple, such as the node (0, 1) of a grid."""
    return encodable(str(tuple(value) if isinstance(value, list) else value))
