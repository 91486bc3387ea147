"""Reads a network: source to bytes, bytes to text, text to a table or edges, edges to a graph."""

import importlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._support.errors import InputError
from .._support.limits import Limits, as_limits
from .bytes import parts
from .bytes.streams import source_name
from .formats.graphs import Edges, simplify
from .options import TABLE_FORMATS, Options
from .records import DegreeRecord, GraphRecord, Report

if TYPE_CHECKING:
    from .sources import Opened

# Each format's name in a sentence, and its reader. Readers are imported when they are needed,
# since they bring in pyarrow, which a command on a degree law should not wait for.
_READERS = {
    "edgelist": ("an edge list", "edgelist.read_edge_list"),
    "adjacency": ("an adjacency matrix", "matrices.read_adjacency"),
    "histogram": ("a degree histogram", "degrees.read_histogram"),
    "sequence": ("a degree sequence", "degrees.read_sequence"),
    "correlations": ("a table of P(k'|k)", "degrees.read_correlations"),
    "adjlist": ("an adjacency list", "lists.read_adjacency_list"),
    "ncol": ("NCOL, an edge list with optional weights", "lists.read_ncol"),
    "tree": ("a cascade tree", "lists.read_tree"),
    "mtx": ("Matrix Market", "matrix_market.read_matrix_market"),
    "gml": ("GML", "gml.read_gml"),
    "graphml": ("GraphML", "xml_graphs.read_graphml"),
    "gexf": ("GEXF", "xml_graphs.read_gexf"),
    "json": ("a graph in JSON", "node_link.read_json"),
    "pajek": ("Pajek", "pajek.read_pajek"),
    "npz": ("a NumPy or SciPy matrix", "npz.read_npz"),
    "mat": ("a MATLAB matrix", "matlab.read_matlab"),
}
FORMATS = tuple(_READERS)
_WITH_PARTS = ("pajek", "npz", "mat")
_WITH_DATES = ("edgelist", "gml", "graphml", "gexf", "json")


def read_network(
    source: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    weight: str | None = None,
    directed: bool = False,
    encoding: str | None = None,
    dates: str | None = None,
    part: str | None = None,
    node_table: Any = None,
    layer: str | None = None,
    limits: Limits | Mapping[str, int] | None = None,
) -> GraphRecord | DegreeRecord:
    """Reads a graph or a degree distribution. docs/formats.md has the rules.

    Args:
        source: A path, "-" for standard input, an open file, or a pandas frame.
        format: One of `FORMATS`. By default the content decides.
        columns: Names or numbers from 1, in a sequence or split by commas. For an edge list they
            are the source, the target and optionally the time.
        weight: The column or attribute that holds weights. Without it every edge counts 1.
        directed: Whether to keep the directions of edges.
        encoding: The encoding of text that is neither UTF-8 nor marked.
        dates: One of `DATE_STYLES`, for times that could be read in two ways.
        part: The file of an archive, the sheet, the matrix or the Pajek network to read.
        node_table: A table of the nodes' attributes, as a source of any of the same kinds.
        layer: The column or attribute that keeps parallel edges apart.
        limits: Bounds on the size of the input.

    Raises:
        ValueError: The input is malformed, ambiguous or past a limit, or an option does not apply.
    """
    from .sources import open_source
    from .tables.times import DATE_STYLES

    if dates is not None and dates not in DATE_STYLES:
        raise InputError(f"unknown dates {dates!r}: the styles are {', '.join(DATE_STYLES)}")
    if format is not None and format not in FORMATS:
        raise InputError(f"unknown format {format!r}: the formats are {', '.join(FORMATS)}")
    if isinstance(weight, bool) or weight == "":
        raise InputError(f"weight names a column or attribute, such as 'weight'; got {weight!r}")
    if isinstance(layer, bool) or layer == "":
        raise InputError(f"layer names a column or attribute, such as 'layer'; got {layer!r}")
    layer = None if layer is None else str(layer)
    weight = None if weight is None else str(weight)
    part = None if part is None else str(part)
    options = Options(
        _column_names(columns), weight, bool(directed), as_limits(limits), dates, part, layer
    )
    prefix = f"{name}: " if (name := source_name(source)) else ""
    try:
        # Nothing here holds the text, so it is freed before the graph is built.
        found = _parse(open_source(source, format, encoding, options))
        if node_table is not None:
            found = _with_node_table(found, node_table, encoding, options.limits)
        record = (
            simplify(found, directed=options.directed, layer=found.layer or layer)
            if isinstance(found, Edges)
            else found
        )
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    for warning in record.report.warnings:
        warnings.warn(prefix + warning, stacklevel=3)
    return record


def _with_node_table(
    found: Edges | DegreeRecord, source: Any, encoding: str | None, limits: Limits
) -> Edges:
    from .attributes import with_node_table

    if not isinstance(found, Edges):
        raise InputError("--node-table does not apply to degrees, which name no nodes")
    try:
        return with_node_table(found, source, encoding, limits)
    except InputError as error:
        option, cause = f"--node-table {source_name(source)}".strip(), str(error)
        raise InputError(f"{option}: {cause.replace(parts.ADVICE, '')}") from None


def _column_names(columns: str | Sequence[str | int] | None) -> tuple[str, ...] | None:
    if columns is None:
        return None
    items = columns.split(",") if isinstance(columns, str) else columns
    names = tuple(str(item).strip() for item in items)
    if not names or not all(names):
        raise InputError(f"--columns takes names or numbers, such as 1,2; got {columns!r}")
    return names


def _parse(opened: "Opened") -> Edges | DegreeRecord:
    from .attributes import with_listed_nodes

    format, options = opened.format, opened.options
    what, reader = _READERS[format]
    for option, formats in (
        ("columns", (*TABLE_FORMATS, "adjlist")),
        ("part", _WITH_PARTS),
        ("dates", _WITH_DATES),
    ):
        if format not in formats:
            options.refuse(what, option)
    if reader.startswith("degrees."):
        options.refuse(what, "weight", "directed", "layer")
    module, function = reader.split(".")
    read = getattr(importlib.import_module(f"rumorjax._io.formats.{module}"), function)
    found = read(opened.parsed, options)
    if opened.nodes is not None and isinstance(found, Edges):
        found = with_listed_nodes(found, opened.nodes)
    facts = {"format": format, **opened.report.facts, **found.report.facts}
    notes = (f"Read as {what}.", *opened.report.notes, *found.report.notes)
    report = Report(facts, notes, opened.report.warnings + found.report.warnings)
    return replace(found, report=report)
