"""Which format some text, or some table, is in."""

import re

import numpy as np

from ..._support.errors import InputError
from ..bytes.foreign import refuse_graph_text, refuse_text
from ..options import Options
from ..tables import names
from ..tables.layout import TITLE_LINES, is_number, numbers_columns
from ..tables.numeric import are_numbers, numbers, plain_numbers
from ..tables.table import Table
from .lists import MULTILINE_START, NETWORKX_HEADING, TREE_ROW
from .matrices import Square, find_square, square_values

_COMMENTS = r"(?:\s*+[#%].*+)*+\s*+"
_SIGNATURES = {
    "mtx": r"(?i)\s*%+\s*MatrixMarket",
    "pajek": rf"(?i){_COMMENTS}\*(network|partition|vector|permutation)(\s|$)"
    rf"|{_COMMENTS}((?![<{{\[]).*\n){{0,{TITLE_LINES}}}?[ \t]*\*vertices\s+\d",
    "gml": rf'{_COMMENTS}(\w+[ \t]+("[^"]*"|[\d.]+)\s+){{0,9}}(?i:graph)\s*\[',
    "graphml": r"(?s)\s*(?=<).*?<(\w+:)?graphml[\s>]",
    "gexf": r"(?s)\s*(?=<).*?<(\w+:)?gexf[\s>]",
    "json": r"""\s*(\{\s*["}]|\[\s*[\[{"])""",
    "adjlist": f"{NETWORKX_HEADING}|{_COMMENTS}{MULTILINE_START}",
    "tree": rf'\s*(.*\n){{0,9}}?"?{TREE_ROW}',
}
_SUFFIXES = {f".{name}": name for name in ("gml", "graphml", "gexf", "adjlist", "ncol")}
# An edge list seldom has more columns than this, so a larger square of numbers is a matrix.
_WIDEST_EDGE_LIST = 5
# Beside these, a column named k is a node and not a degree.
_LETTERS = frozenset("ij")


def text_format(data: bytes, suffix: str) -> str | None:
    """The format that the content shows, or failing that the name. None means a table."""
    head = data[: 2**16].decode("utf-8", "ignore")
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    refuse_text(data)
    refuse_graph_text(data, suffix)
    if suffix == ".mtx" and re.match(rf"{_COMMENTS}(\d+)[ \t]+\1[ \t]+\d+[ \t]*\n", head):
        return "mtx"
    return _SUFFIXES.get(suffix)


def table_format(table: Table, options: Options) -> str:
    """Raises where the table could be read in two ways."""
    filled = table.filled_columns()
    header = table.header or []
    if options.columns:
        return _format_of_columns(table, options.columns)
    # pandas heads unnamed columns with their numbers, beside those of the rows.
    is_numbered = header[:1] == [""] and numbers_columns(header[1:])
    if is_numbered and len(table) != len(header) - 1 <= _WIDEST_EDGE_LIST:
        return "edgelist"
    square = find_square(table) if len(table) > 1 else None
    if square and not all(are_numbers(table.columns[at][:100]) for at in square.columns[:100]):
        # A square that is too wide for edges is a matrix with a bad cell, which its reader names.
        numeric = [are_numbers(table.columns[at][-1:]) for at in square.columns[:100]]
        if len(table) > _WIDEST_EDGE_LIST and np.mean(numeric) > 0.8:
            return "adjacency" if not names.named_ends(header[:100]) else "edgelist"
        square = None
    has_sides = square is not None and len(filled) > len(table) and bool(header)
    if not has_sides and names.named_ends(header[:100]):
        return "edgelist"
    if by_name := _format_of_names(table, filled):
        return by_name
    if square and (by_values := _format_of_square(table, square, has_sides)):
        return by_values
    if len(filled) == 1:
        counts_edges = any("Edges:" in comment for comment in table.comments)
        if table.has_names() or counts_edges or not are_numbers(table.columns[filled[0]][:1]):
            raise InputError(
                f"{table.place(0)} has one column, and an edge needs two, split by commas, "
                "semicolons, tabs or spaces. For a list of degrees, pass --format sequence"
            )
        return "sequence"
    if _is_unsquare_matrix(table, filled):
        return "adjacency"
    if not header and len(table) == 1 and len(filled) > _WIDEST_EDGE_LIST - 1:
        return "sequence"
    if not table.has_names() and len(filled) == 2 and _may_be_histogram(table, filled):
        raise _either(
            "the rows may be edges, or degrees with their counts", "edgelist", "histogram"
        )
    return "edgelist"


def _format_of_columns(table: Table, columns: tuple[str, ...]) -> str:
    if len(columns) == 1:
        return "sequence" if names.matching(columns, names.DEGREE) else "edgelist"
    if table.header and names.matching(columns[:1], names.DEGREE):
        return "histogram" if len(columns) == 2 else "correlations"
    return "edgelist"


def _format_of_names(table: Table, filled: list[int]) -> str | None:
    header = table.header
    if not header:
        return None
    if names.plain(header[filled[0]]) in names.CORNER and any(map(is_number, header)):
        return "correlations"
    degree = names.matching(header, names.DEGREE | {"k1", "degree1"})
    if not degree or (names.plain(header[degree[0]]) == "k" and names.matching(header, _LETTERS)):
        return None
    if names.matching(header, names.NEIGHBOR_DEGREE):
        return "correlations"
    if names.matching(header, names.COUNT):
        return "histogram"
    repeats = len(table.columns[degree[0]].unique()) < len(table)
    if repeats or names.matching(header, names.NODE) or sum(map(bool, header)) == 1:
        return "sequence"
    raise _either("there is a column of degrees, and none of counts", "sequence", "histogram")


def _format_of_square(table: Table, square: Square, has_sides: bool) -> str | None:
    size = len(table)
    values = square_values(table, square) if size <= _WIDEST_EDGE_LIST or has_sides else None
    if values is None:
        return "adjacency"
    are_degrees = all(label.isdecimal() and label != "0" for label in square.labels or ["0"])
    if are_degrees and np.allclose(values.sum(axis=1), 1, atol=0.02) and (values.data % 1).any():
        raise _either("the rows add up to 1, as in P(k'|k)", "correlations", "adjacency")
    sides = table.columns[table.filled_columns()[0]].to_pylist()
    is_labelled = has_sides and square.labels == sides
    # pandas numbers the rows and the columns of a short list of edges in the same way.
    if size > _WIDEST_EDGE_LIST or (is_labelled and not numbers_columns(sides)):
        return "adjacency"
    dense = values.toarray()
    is_hollow, is_symmetric = not dense.diagonal().any(), (dense == dense.T).all()
    is_binary = np.isin(dense, (0, 1)).all()
    if size == 2 and not (is_hollow and (is_symmetric or is_labelled) and not table.has_names()):
        return None
    if (is_hollow and is_symmetric) or is_binary:
        return "adjacency"
    if is_labelled and size > 2 and (is_hollow or is_symmetric):
        return "adjacency"
    if is_labelled or is_hollow or (is_symmetric and size > 3):
        raise _either("the table is square: it may be a matrix or edges", "adjacency", "edgelist")
    return None


def _is_unsquare_matrix(table: Table, filled: list[int]) -> bool:
    """Rows of zeros and ones are no edge list, though they would pass for one with two nodes."""
    if (
        len(filled) < 3
        or len(table) < 2 + (len(filled) == 3 and not table.header)
        or names.paired_ends((table.header or [])[:100])
    ):
        return False
    if table.header:
        sides = {side.casefold() for side in table.columns[filled[0]][:100].to_pylist()}
        above = {table.header[at].casefold() for at in filled[1:]}
        if len(sides & above) > max(1, len(sides) / 2) and (table.has_names() or len(sides) > 3):
            return True
    block = [plain_numbers(table.columns[at][:1000]) for at in filled[1:4]]
    first = plain_numbers(table.columns[filled[0]][:1000])
    if first is None and len(filled) < 4:
        return False
    block += [] if first is None else [first]
    return all(values is not None and np.isin(values, (0, 1)).all() for values in block)


def _may_be_histogram(table: Table, filled: list[int]) -> bool:
    """Rising degrees, beside fractions or beside counts that dwarf them and fall."""
    first = plain_numbers(table.columns[filled[0]][:1000])
    if first is None or len(first) < 2 or not (first[1:] > first[:-1]).all():
        return False
    try:
        degrees, counts = numbers(table, filled[0]), numbers(table, filled[1])
    except InputError:
        return False
    if not (degrees[1:] > degrees[:-1]).all() or degrees[0] < 0 or (degrees % 1).any():
        return False
    if (counts % 1).any():
        return True
    after_peak = np.diff(counts[np.argmax(counts) :])
    falls = len(after_peak) > 1 and np.mean(after_peak <= 0) > 0.6 and after_peak.any()
    return bool(falls and counts.max() > degrees[-1] + len(degrees))


def _either(cause: str, one: str, other: str) -> InputError:
    return InputError(f"{cause}: pass --format {one} or --format {other}")
