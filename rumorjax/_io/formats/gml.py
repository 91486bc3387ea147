"""GML. NetworkX's reader refuses repeated edges and text beyond ASCII, and nests without limit."""

import html.entities
import itertools
import re
from collections.abc import Iterator
from typing import Any

from ..._support.errors import InputError
from ..bytes.text import shown
from ..options import Options
from ..values import scalar
from .graphs import Edges
from .listing import Listing

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w{1,32});")
# The keys that are no attributes, by the list that holds them.
_STRUCTURE = {"node": ("id",), "edge": ("id", "source", "target")}
# A list's first line, its plain values as text by keys in lower case, and its attributes.
_List = tuple[int, dict[str, str], dict[str, Any]]


def read_gml(data: bytes, options: Options) -> Edges:
    listing, graphs, is_directed = Listing(options), 0, False
    nodes: list[tuple[int, str | None, str | None]] = []
    for path, (line, fields, values) in _lists(data.decode(), options):
        if path == ["graph", "node"]:
            listing.of_nodes.add(len(nodes), values)
            nodes.append((line, fields.get("id"), fields.get("label", fields.get("name"))))
        elif path == ["graph", "edge"]:
            ends = fields.pop("source", None), fields.pop("target", None)
            listing.add_edge(line, ends, fields, values=values)
        elif path == ["graph"]:
            graphs, is_directed = graphs + 1, fields.get("directed", "0") not in ("0", "false")
            if graphs > 1:
                raise InputError(f"line {line} starts a second graph: save each in its own file")
    if not graphs:
        raise InputError("there is no 'graph [' in the file: it is truncated, or is not GML")
    # GML lets a node that no edge names go without an id. It gets one that no edge can name.
    taken = {key for _, key, _ in nodes} | listing.named_by_edges()
    spare = (key for key in map(str, itertools.count()) if key not in taken)
    for line, key, label in nodes:
        listing.add_node(line, next(spare) if key is None else key, label)
    return listing.edges(is_directed)


def _lists(text: str, options: Options) -> Iterator[tuple[list[str], _List]]:
    """Each list as it closes, after the keys that lead to it."""
    path: list[str] = []
    stack: list[_List] = [(1, {}, {})]
    key, name, line, position = None, "", 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line += text.count("\n", position, match.start())
        position = match.start()
        if token[0] == "#":
            continue
        if token == '"':
            raise InputError(f"line {line} opens a quote that is never closed: is it truncated?")
        if key is None and token == "]" and path:
            yield path, stack.pop()
            path.pop()
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise InputError(f"line {line} has {shown(token)} where GML needs a key")
            key, name = token.lower(), token
        elif token == "[":
            options.limits.check("nesting", len(stack), f"the depth of lists on line {line}")
            path.append(key)
            stack.append((line, {}, {}))
            key = None
        elif token == "]":
            raise InputError(f"line {line}: the key {shown(key)} has no value")
        else:
            if key in ("id", "source", "target") and key in stack[-1][1] and path[1:] == ["edge"]:
                raise InputError(f"line {line}: the edge has a second {key}")
            (_, fields, values), is_text = stack[-1], token[0] == '"'
            fields[key] = _ENTITY.sub(_character, token[1:-1]) if is_text else token
            if path and key not in _STRUCTURE.get(path[-1], (key,)):
                # A key that recurs holds a list, and none of its items is the value.
                values[name] = None if name in values else fields[key] if is_text else scalar(token)
            key = None
    if path or key:
        raise InputError(f"the file is truncated: it ends on line {line}, inside a list")


def _character(entity: re.Match[str]) -> str:
    """html.unescape alone drops the control characters that NetworkX writes as numbers."""
    name = entity[1]
    if name[0] != "#":
        return html.entities.html5.get(name + ";", entity[0])
    code = int(name[2:], 16) if name[1] == "x" else int(name[1:])
    return chr(code) if code < 0xD800 or 0xDFFF < code <= 0x10FFFF else entity[0]
