"""Formats that are not read: how each is known, and the way to convert it."""

import re

from ..._support.errors import InputError

_FRAME = "load it with pandas.{} and pass the frame, or save that as CSV"
_GRAPH = "load it with {} and pass the graph to networks.from_graph, or save that as GraphML"
_GEPHI = "open it in Gephi and export it as GraphML"
_DRAWING = "save the graph itself, as GraphML or as a list of edges"

_BINARY = [
    (rb"\x80[\x02-\x05]", "a Python pickle", f"loading one can run code, so {_DRAWING}"),
    (rb"\xd0\xcf\x11\xe0", "an old or protected Office file", "save it as .xlsx or CSV"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "packed with 7z, RAR or LZ4", "unpack it first"),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a PDF or an image", _DRAWING),
    (rb"MATLAB 7\.3 MAT", "a MATLAB 7.3 file", "save it in MATLAB with save(..., '-v7')"),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", _FRAME.format("read_hdf or xarray")),
    (rb"ARROW1\x00|FEA1\x00", "a Feather file", _FRAME.format("read_feather")),
    (rb"ORC[\x00-\x1f]", "an ORC file", _FRAME.format("read_orc")),
    (rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00", "a Stata file", _FRAME.format("read_stata")),
    (rb"\$FL[23]@", "an SPSS file", _FRAME.format("read_spss")),
    (rb"SQLite format 3\x00", "an SQLite database", _FRAME.format("read_sql")),
    (
        rb"RD[XA][23]\n|X\n\x00\x00\x00",
        "an R data file",
        "save it in R with write.csv or igraph::write_graph",
    ),
    (
        rb"\xe2\x9b\xbe gt",
        "a graph-tool file",
        "save it in graph-tool as GraphML, or download the CSV form",
    ),
]
_COMMENTS = r"(?:\s*+(?:(?:[#%]|//).*+|/\*(?s:.*?)\*/))*+\s*+"
_TUPLE = r"\([^()\n]*,[^()\n]*\)"
_TEXT = [
    (r"(?s)\s*(?=<).{0,500}?<svg\b", "an SVG image", _DRAWING),
    (r"(?i)\s*<(!doctype html|html|table|head|body)", "HTML", _FRAME.format("read_html")),
    (
        r"(?i)\s*<(\?xml|!doctype|!--)",
        "XML, but neither GraphML nor GEXF",
        _FRAME.format("read_xml"),
    ),
    (r"""\s*(\{\s*["'}]|\[\s*([\[{"]|\d+\s*,))""", "JSON", _FRAME.format("read_json")),
    (
        rf"(?i){_COMMENTS}(strict\s+)?(di)?graph\b[^\n,{{]*+\s*+\{{(?!['}}])",
        "a Graphviz file",
        "convert it with gv2gml",
    ),
    (r"(?i)\s*dl[\s,]+n[rcm]?\s*=", "a UCINET DL file", _GEPHI),
    (r"(?i)\s*nodedef>", "a GDF file", _GEPHI),
    (r"(?i)\s*\*(node|tie) data", "a VNA file", _GEPHI),
    (r"\s*\(tlp\s", "a Tulip file", _GEPHI),
    (
        r"(\s*c\b.*\n)*+\s*p [a-z]+ \d+ \d+\s",
        "a DIMACS file",
        _GRAPH.format("igraph.Graph.Read_DIMACS"),
    ),
    (rf"{_COMMENTS}LEDA\.GRAPH", "a LEDA file", _GRAPH.format("networkx.read_leda")),
    (
        r"(t .*\n)?(v \d+ .*\n)++(e \d+ \d+|v?[ \d]*\Z)",
        "a gSpan file",
        "keep only the rows that start with e",
    ),
    (r"([01]{16,}\n){16}", "a matrix without separators", "put spaces between its entries"),
    (r">>graph6<<", "a graph6 file", _GRAPH.format("networkx.read_graph6")),
    (r">>sparse6<<", "a sparse6 file", _GRAPH.format("networkx.read_sparse6")),
    (r"[╟╙](──|$)", "a drawing from networkx.write_network_text", _DRAWING),
    (r"\s*\\(documentclass|begin\{)", "LaTeX", _DRAWING),
    (r".*\|.*\n[ |:]*+-[-+ :]*+\|[-+ |:]*\n", "a Markdown table", "save it as CSV"),
    (
        r"(?s)(?=.*^#EDGES\b).*^#(LAYERS|ACTORS|TYPE)\b",
        "a multinet file",
        "keep only the rows below #EDGES",
    ),
    (
        rf"\s*(\[{_TUPLE}|{_TUPLE},? *$|({_TUPLE}, *){{3}})",
        "a list of tuples",
        "delete the brackets",
    ),
    (
        r"version https://git-lfs",
        "a Git LFS pointer",
        "fetch the file that it points to, with git lfs pull",
    ),
]
_USER_AND_TIME = re.compile(rb"[\w/]+[,:]\d+(\.\d+)?")
_OVERRIDE = ". If it is a list of edges after all, pass --format edgelist"


def refuse_binary(data: bytes) -> None:
    for signature, kind, advice in _BINARY:
        if re.match(signature, data):
            raise refusal(f"a binary file, {kind}", advice)


def refuse_text(data: bytes) -> None:
    """Raises for UTF-8 text that would parse as a table, or fail to, and is none."""
    head = data[: 2**16].decode("utf-8", "ignore")
    for signature, kind, advice in _TEXT:
        if re.match(signature, head, re.M):
            raise refusal(kind, advice)


def refuse_graph_text(data: bytes, suffix: str) -> None:
    """Raises for the graph formats that consist of nothing but short rows of labels."""
    if suffix == ".lgl" or _is_lgl(data):
        raise refusal("an LGL file", _GRAPH.format("igraph.Graph.Read_Lgl") + _OVERRIDE)
    if suffix == ".tgf" or _is_tgf(data):
        advice = "keep only the rows below the line that reads #"
        raise refusal("a Trivial Graph Format (TGF) file", advice + _OVERRIDE)
    refuse_timed_lists(data)
    if _is_printout(data):
        raise refusal(
            "a printout of a pandas frame with spaces in its cells", "save it with to_csv"
        )
    if _is_metis(data):
        advice = "drop its first line, start each other line with its number from 1, and pass "
        raise refusal("a METIS file", advice + "--format adjlist" + _OVERRIDE)


def refuse_timed_lists(data: bytes) -> None:
    """Raises for lines that end in any number of cells like user,time or user/user:time."""
    lines = [line.split() for line in data[: 2**16].split(b"\n")[:200]]
    counts = [(sum(map(bool, map(_USER_AND_TIME.fullmatch, cells))), len(cells)) for cells in lines]
    pairs = [count for count, _ in counts if count]
    # The cells before them, such as the id of the cascade, are as many on every line.
    is_even = len({cells - count for count, cells in counts if count}) == 1
    if is_even and len(set(pairs)) > 1 and 2 * sum(n > 1 for n in pairs) > sum(map(bool, lines)):
        raise refusal(
            "a list of users with times or weights on each line, as cascades are kept",
            "write one row for each edge, or for a series one row for each share",
        )


def refusal(kind: str, advice: str) -> InputError:
    return InputError(f"this is {kind}, which cannot be read: {advice}")


def _is_printout(data: bytes) -> bool:
    """Aligned rows that are numbered from 0, and do not all have one word for each column."""
    if not re.match(rb"  .*\n0  .*\n1  ", data):
        return False
    header, *rows = data[: 2**16].decode("utf-8", "ignore").split("\n")
    aligned = [row for row in rows if len(row) == len(header)]
    return aligned[:2] == rows[:2] and any(
        len(r.split()) != len(header.split()) + 1 for r in aligned
    )


def _is_lgl(data: bytes) -> bool:
    """Lines of "# node", each above its neighbors, who may have a weight."""
    if not re.match(rb"\s*# \S+\n", data):
        return False
    # Below comments such as "# 3", an edge list starts with two labels and has no further #.
    edge = re.match(rb"(?:\s*# \S+\n)++\s*(\d+[ \t]+\d+(?=\s)|\S+[,;|])", data)
    if edge and b"\n# " not in data[edge.end() : 2**16]:
        return False
    groups: list[tuple[bytes, list[bytes]]] = []
    for cells in map(bytes.split, filter(bytes.strip, data[: 2**16].split(b"\n")[:-1])):
        if cells[0] == b"#" and len(cells) == 2:
            groups.append((cells[1], []))
        elif len(cells) == 1 or (len(cells) == 2 and re.fullmatch(rb"[\d.eE+-]+", cells[1])):
            groups[-1][1].append(cells[0])
        else:
            return False
    neighbors = {cell for _, cells in groups for cell in cells}
    heads = {head for head, _ in groups}
    are_alike = len({label.lstrip(b"-").isdigit() for label in heads | neighbors}) == 1
    are_distinct = all(len(set(cells)) == len(cells) for _, cells in groups)
    return bool(heads & neighbors) or (are_alike and are_distinct and bool(neighbors))


def _is_tgf(data: bytes) -> bool:
    """One line for each node, a line that reads #, and edges between those nodes."""
    at = data.find(b"#")
    if at <= 0 or not re.compile(rb"\n#[ \t]*\n").match(data, at - 1):
        return False
    ids = [line.split()[0] for line in data[:at].split(b"\n") if line.strip()]
    edges = [
        line.split()[:2] for line in data[at + 1 : at + 4096].split(b"\n")[:20] if line.strip()
    ]
    known = set(ids)
    return bool(edges) and len(known) == len(ids) and all(set(ends) <= known for ends in edges)


def _is_metis(data: bytes) -> bool:
    """Counts of nodes and edges, then the neighbors of node i on line i, so each edge twice."""
    match = re.match(rb"(?:%.*\n)*+ *(\d{1,9}) +(\d{1,12})(?: +0{1,3})? *\n", data)
    # The size of the file rules out most edge lists, before their lines are counted.
    if not match or int(match[1]) < 3 or not int(match[1]) <= len(data) <= 50 * int(match[2]):
        return False
    nodes, edges = int(match[1]), int(match[2])
    if not nodes - 1 <= data.count(b"\n", match.end()) <= nodes + 1:
        return False
    rows = [line.split() for line in data[match.end() :].split(b"\n")]
    listed = {(b"%d" % node, cell) for node, row in enumerate(rows, 1) for cell in row}
    return len(listed) == 2 * edges and all((b, a) in listed for a, b in listed)
