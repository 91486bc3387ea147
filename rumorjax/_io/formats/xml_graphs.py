"""GraphML and GEXF, streamed, with entities refused and the line of every fault."""

import math
import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import errors
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from ..._support.errors import InputError
from ..options import Options
from ..values import scalar
from .graphs import Edges
from .listing import Listing

_ENDED_EARLY = (
    errors.XML_ERROR_NO_ELEMENTS,
    errors.XML_ERROR_UNCLOSED_TOKEN,
    errors.XML_ERROR_PARTIAL_CHAR,
    errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
)
_SPAN_ATTRIBUTES = {"startopen", "endopen", "timestamps", "intervals"}
# igraph writes the ids n0, n1 and so on, and keeps the names of its vertices under this key.
_IGRAPH_NAME = "v_name"
_IS_DIRECTED = ("directed", "true", "1")
_CHANGING = "several values over time"
_NUMERIC_TYPES = ("int", "integer", "long", "short", "byte", "float", "double", "bigdecimal")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    values: dict[str, str] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)


class _Handler(ContentHandler):
    """The two formats differ only in how they declare attributes and directions."""

    def __init__(self, root: str, options: Options) -> None:
        super().__init__()
        self.parser = create_parser()
        self.listing = Listing(options)
        self._root, self._limits = root, options.limits
        self._open: list[_Element] = []
        # For nodes and for edges, the name and the type of each key.
        self._keys: dict[str, dict[str, tuple[str, str]]] = {"node": {}, "edge": {}}
        # GEXF defines the weight of an edge that gives none, and Gephi leaves out every 1.
        self._defaults = {"weight": "1"} if root == "gexf" else {}
        self._directions: list[bool] = []
        self._graphs = 0
        self.lacks_weights = root == "gexf"

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag, line = name.rpartition(":")[2], self.parser.getLineNumber()
        self._limits.check("nesting", len(self._open) + 1, f"the depth of elements on line {line}")
        if not self._open and tag != self._root:
            raise InputError(f"line {line} starts <{tag}>, where <{self._root}> is expected")
        element = _Element(tag, line, dict(attrs.items()))
        parent = self._open[-1].tag if self._open else None
        if tag == "graph":
            self._graphs += parent == self._root
            if self._graphs > 1:
                raise InputError(f"line {line} starts a second graph: save each in its own file")
            default = attrs.get("edgedefault") or attrs.get("defaultedgetype") or ""
            self._directions.append(default.lower() == "directed")
        elif tag in ("spell", "slice") or _SPAN_ATTRIBUTES & element.attributes.keys():
            self.listing.has_spans = True
        if tag == "hyperedge":
            raise InputError(f"line {line} has a hyperedge, and only pairs of nodes can be read")
        elif tag == "node" and parent in ("graph", "nodes"):
            self.listing.add_node(line, attrs.get("id"))
        self._open.append(element)

    def characters(self, content: str) -> None:
        if self._open[-1].tag in ("data", "default"):
            self._open[-1].text.append(content)

    def endElement(self, name: str) -> None:
        element = self._open.pop()
        if not self._open:
            return
        tag, own, parent = element.tag, element.attributes, self._open[-1]
        if tag == "graph":
            self._directions.pop()
        elif tag == "default":
            parent.values["default"] = "".join(element.text).strip()
        elif tag == "key":
            self._declare(
                element, own.get("for", "all"), own.get("attr.name"), own.get("attr.type")
            )
        elif tag == "attribute":
            self._declare(
                element, parent.attributes.get("class"), own.get("title"), own.get("type")
            )
        elif tag == "data" and parent.tag in self._keys:
            parent.values[own.get("key", "")] = "".join(element.text).strip()
            if parent.tag == "node" and own.get("key") == _IGRAPH_NAME:
                self.listing.name_node(parent.attributes.get("id"), "".join(element.text))
        elif tag == "attvalue" and len(self._open) > 1 and self._open[-2].tag in self._keys:
            key, values = own.get("for") or own.get("id", ""), self._open[-2].values
            values[key] = _CHANGING if key in values else own.get("value", "")
        elif tag == "node" and parent.tag in ("graph", "nodes"):
            self.listing.describe_node(own.get("id"), self._typed_values(element))
        elif tag == "edge" and parent.tag in ("graph", "edges") and self._directions:
            self._add_edge(element)

    def _declare(
        self, element: _Element, owner: str | None, name: str | None, kind: str | None
    ) -> None:
        key, default = element.attributes.get("id", ""), element.values.get("default")
        name, kind = name or key, (kind or "string").lower()
        for tag, collector in (("node", self.listing.of_nodes), ("edge", self.listing.of_edges)):
            if owner in (tag, "all"):
                self._keys[tag][key] = name, kind
                if default:
                    collector.defaults[name] = _typed(default, kind)
        if default is not None and owner in ("edge", "all"):
            self._defaults[name] = default

    def _typed_values(self, element: _Element) -> dict[str, Any]:
        own, keys = element.attributes, self._keys[element.tag]
        values: dict[str, Any] = {name: own[name] for name in ("label", "kind") if own.get(name)}
        for key, text in element.values.items():
            name, kind = keys.get(key, (key, "string"))
            if text:
                # NaN is a missing value that no default replaces.
                values[name] = math.nan if text == _CHANGING else _typed(text, kind)
        return values

    def _add_edge(self, element: _Element) -> None:
        own = element.attributes
        values: dict[str, str] = {
            name: text
            for name, text in own.items()
            if name in ("weight", "timestamp", "start", "end")
        }
        keys = self._keys["edge"]
        values |= {keys[key][0] if key in keys else key: v for key, v in element.values.items()}
        given = {name.lower() for name in values}
        self.lacks_weights &= "weight" not in given
        values |= {name: v for name, v in self._defaults.items() if name.lower() not in given}
        kind = (own.get("directed") or own.get("type") or "").lower()
        is_directed = kind in _IS_DIRECTED if kind else self._directions[-1]
        ends = own.get("source"), own.get("target")
        self.listing.add_edge(element.line, ends, values, is_directed, self._typed_values(element))


def _typed(text: str, kind: str) -> Any:
    """Text that is not of its declared type stays text."""
    if kind == "boolean":
        return _TRUTH.get(text.lower(), text)
    return scalar(text) if kind in _NUMERIC_TYPES else text


def read_graphml(data: bytes, options: Options) -> Edges:
    return _parse(data, "graphml", options)


def read_gexf(data: bytes, options: Options) -> Edges:
    return _parse(data, "gexf", options)


def _parse(data: bytes, root: str, options: Options) -> Edges:
    # The text is UTF-8 by now, whatever the declaration says.
    if declaration := re.match(rb"\s*<\?xml\s[^>]*>", data):
        data = b"\n" * declaration[0].count(b"\n") + data[declaration.end() :]
    handler = _Handler(root, options)
    handler.parser.setContentHandler(handler)
    try:
        handler.parser.feed(data)
        handler.parser.close()
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities or an outside document, which are never expanded: "
            "delete its <!DOCTYPE>"
        ) from None
    except SAXParseException as error:
        cause = "truncated" if error.getMessage() in _ENDED_EARLY else "malformed"
        raise InputError(
            f"the XML is {cause} on line {error.getLineNumber()} ({error.getMessage()})"
        ) from None
    if handler.lacks_weights and (options.weight or "").lower() == "weight":
        raise InputError("--weight: no edge has a weight; name one of the edge attributes")
    return handler.listing.edges(directed_by_default=False)
