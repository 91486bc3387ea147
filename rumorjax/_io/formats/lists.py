"""Rows of uneven length: adjacency lists and NCOL. Also the trees of Twitter15 and Twitter16.

NetworkX's readers cut a label at a #, and take any text at all for a list of neighbors.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..bytes.foreign import refuse_timed_lists
from ..bytes.text import check_line_length, line_at, shown
from ..options import Options
from ..records import Report
from ..tables import names
from ..tables.layout import COMMENT, TAG
from ..tables.numeric import are_numbers, refuse_rows
from ..tables.rows import SPACES, Body, split_attributes, split_line
from ..tables.table import Table, require_filled
from ..tables.typed import dictionary_in
from .edgelist import read_edge_list
from .evidence import FEW_ROWS, NOBODY
from .graphs import Edges, counted
from .listing import Listing

# NetworkX starts both kinds of adjacency list with its command line, the time and the graph's name.
NETWORKX_HEADING = r"#(?s:.{0,4096}?)\n# GMT \w{3} \w{3} [ \d]\d .*\n#.*\n"
# Without that heading, the multiline form shows by a node and its degree, above a neighbor.
MULTILINE_START = r"(?:\S+ 0\n)*+\S+ [1-9]\d*\n\S+ \{.*\}\n"
_USER = r"\['([^']*)', *'[^']*', *'([^']*)'\]"
TREE_ROW = rf"{_USER} *-> *{_USER}"
# A tuple is one label, as the node (0, 1) of a grid is.
_SPACED_LABEL = re.compile(r"\([^()]*\)(?![^ ])|[^ ]+")
_SEPARATORS = (SPACES, "\t", ",", ";", "|")
_ROWS_TO_COUNT = 1000


def format_of_uneven_rows(data: bytes) -> str | None:
    """The format that explains every row of a text that is no table, if one does."""
    if _separator_of_whole_lists(data) is not None:
        return "adjlist"
    try:
        table = _ncol_table(data)
    except InputError:
        return None
    if len(table.columns) < 3 or not are_numbers(table.columns[2]):
        return None
    # The third cell must not be a label, and a short last line is rather a cut.
    ends = [cell for column in table.columns[:2] for cell in column.unique().to_pylist()]
    weights = table.columns[2].to_pylist()
    are_apart = not any(map(str.isdecimal, ends)) or (
        all(map(str.isdecimal, ends)) and any("." in weight for weight in weights)
    )
    return "ncol" if are_apart and (not all(weights[:-1]) or data.endswith(b"\n")) else None


def advice_on_uneven_rows(data: bytes, separator: str) -> str:
    """Another format helps only where many rows differ, and would misread one stray line."""
    widths = Counter(len(cells) for _, cells in islice(_rows(data, separator), _ROWS_TO_COUNT))
    usual, total = max(widths.values(), default=0), widths.total()
    advice = "If it is a title or a footer, start it with '# '"
    if total < FEW_ROWS or usual < 0.9 * total:
        advice += "; if the rows are lists of neighbors, pass --format adjlist"
        if separator == SPACES:
            advice += "; if only some edges have a weight, --format ncol"
    if separator == SPACES or b" " in _sample(data):
        advice += "; if labels hold spaces, quote them or separate them by tabs"
    return advice


def read_adjacency_list(data: bytes | Table, options: Options) -> Edges:
    """Each line holds a node and then its neighbors. In a table, `columns` say where they are."""
    if isinstance(data, Table):
        return _from_lists(_rows_of_table(data, options), options)
    check_line_length(data, options.limits)
    is_from_networkx = _heading_end(data) > 0
    if re.search(rb"[ \t,;|]\{.*\}$", data[: 2**20], re.M):
        return _multiline(data, options)
    if not is_from_networkx:
        refuse_timed_lists(data)
    separator = _separator_of_whole_lists(data)
    if separator is None and is_from_networkx:
        raise InputError(
            "this adjacency list from NetworkX names neighbors that have no line of their own: it "
            "is truncated, or its labels hold spaces. Write it with delimiter='\\t', or as GraphML"
        )
    separator = separator or next((s for s in "\t,;" if s.encode() in _sample(data)), SPACES)
    rows = list(_rows(data, separator))
    if is_from_networkx:
        return _from_lists(rows, options)
    # As in a table, #word starts a comment where the nodes are numbers.
    plain = [row for row in rows if not TAG.match(row[1][0])]
    if plain and all(cell.isdecimal() for _, row in plain for cell in row):
        rows = plain
    _refuse_header(rows)
    if not _have_degrees(rows):
        return _from_lists(rows, options)
    note = "Left out the second cell of each line, which counts the neighbors."
    return _from_lists([(line, [cells[0], *cells[2:]]) for line, cells in rows], options, note)


def _from_lists(rows: list[tuple[int, list[str]]], options: Options, *notes: str) -> Edges:
    options.refuse("an adjacency list", "weight")
    listing, heads = Listing(options), dict.fromkeys(cells[0] for _, cells in rows)
    # A mark such as NA fills the place of a neighbor, unless it has a line of its own.
    marks = set(NOBODY) - heads.keys()
    links = [(line, cells[0], cell) for line, cells in rows for cell in cells[1:]]
    kept = [link for link in links if link[2] not in marks]
    if len(kept) < len(links):
        notes += (f"Left out {counted(len(links) - len(kept), 'cell')} with nobody, such as NA.",)
    for label in heads | dict.fromkeys(neighbor for _, _, neighbor in kept):
        listing.add_node(0, label)
    for line, node, neighbor in kept:
        listing.add_edge(line, (node, neighbor), {})
    return replace(listing.edges(None), report=Report({}, notes))


def _rows_of_table(table: Table, options: Options) -> list[tuple[int, list[str]]]:
    given = [table.find(name, "--columns") for name in options.columns or ()]
    if len(set(given)) < max(len(given), 2):
        raise InputError("this format takes different columns: --columns NODE,NEIGHBOR,...")
    require_filled(table, given[0])
    is_word = ~pc.utf8_is_decimal(table.columns[given[0]]).to_numpy()
    if is_word.sum() == 1 < len(table) / 2:
        refuse_rows(table, given[0], is_word, "a number like the other nodes, and not a footer")
    rows = zip(*(table.columns[at].to_pylist() for at in given), strict=True)
    # pandas writes 7.0 in a column with gaps.
    return [(0, [re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in row if cell]) for row in rows]


def _refuse_header(rows: list[tuple[int, list[str]]]) -> None:
    if len(rows) < 2:
        return
    (line, first), below = rows[0], {cell for _, cells in rows[1:] for cell in cells}
    is_over_numbers = all(cells[0].isdecimal() for _, cells in rows[1:]) and first[0][0].isalpha()
    if first[1:] and below.isdisjoint(first) and (is_over_numbers or names.recognize(first)):
        raise InputError(
            f"line {line} looks like a header: {shown(', '.join(first))}. Name the column of the "
            "nodes and those of their neighbors, with --columns NODE,NEIGHBOR,..."
        )


def read_ncol(data: bytes, options: Options) -> Edges:
    """Two labels on each line, and a weight on some or all."""
    check_line_length(data, options.limits)
    return read_edge_list(_ncol_table(data), replace(options, columns=("1", "2")))


def read_tree(data: bytes, options: Options) -> Edges:
    """Lines of [user, post, minutes]->[user, post, minutes], from a sharer to the next."""
    check_line_length(data, options.limits)
    options.refuse("a cascade tree", "weight")
    lines, rows = [], []
    for line, text in _lines(data):
        if not (match := re.fullmatch(TREE_ROW, text)):
            raise InputError(f"line {line} is not a row of a cascade tree: {shown(text)}")
        if match[1] != "ROOT":
            lines.append(line)
            rows.append((match[1], match[3], match[4]))
    if not rows:
        raise InputError("empty graph: nobody in this cascade tree shared the post")
    columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*rows, strict=True)]
    table = Table(columns, ["source", "target", "minutes"], lambda row: f"line {lines[row]}")
    return replace(read_edge_list(table, options), arrows=True)


def _have_degrees(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether each line holds a node, its number of neighbors, and then these."""
    return len(rows) > 3 and all(cells[1:2] == [str(len(cells) - 2)] for _, cells in rows)


def _heading_end(data: bytes) -> int:
    match = re.match(NETWORKX_HEADING.encode(), data)
    return match.end() if match else 0


def _sample(data: bytes) -> bytes:
    return re.sub(rb"(?m)^[#%].*", b"", data[: 2**16])


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Below NetworkX's heading there are no comments, so a label may start with anything."""
    stream, start = io.BytesIO(data), _heading_end(data)
    stream.seek(start)
    for line, raw in enumerate(stream, line_at(data, start)):
        if (text := raw.decode().strip()) and (start or not COMMENT.match(text)):
            yield line, text


def _rows(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    is_from_networkx = _heading_end(data) > 0
    for line, text in _lines(data):
        if is_from_networkx:
            cells = _SPACED_LABEL.findall(text) if separator == SPACES else text.split(separator)
        elif re.fullmatch(r'[0-9\s,;:|\[\]"]+', text):
            cells = re.findall("[0-9]+", text)
        elif cells := split_line(
            re.sub(r"^([^\s:]+):\s", rf"\1{separator}", text + " "), separator
        ):
            cells = [cell for cell in cells if cell]
        if cells:
            yield line, cells


def _separator_of_whole_lists(data: bytes) -> str | None:
    """The separator by which every node has exactly one line, and some have neighbors."""
    for separator in _SEPARATORS:
        nodes: set[str] = set()
        neighbors: set[str] = set()
        for _, (node, *others) in _rows(data, separator):
            if node in nodes:
                break
            nodes.add(node)
            neighbors.update(others)
        else:
            if neighbors and neighbors <= nodes:
                return separator
    return None


def _multiline(data: bytes, options: Options) -> Edges:
    """A line of a node and its count of neighbors, then a line for each with its attributes."""
    listing, lines = Listing(options), _lines(data)
    for line, text in lines:
        if not (match := re.fullmatch(r"(.+)([ \t,;|])([0-9]{1,18})", text)):
            raise InputError(f"line {line} should hold a node and its degree: {shown(text)}")
        listing.add_node(line, match[1])
        for _ in range(int(match[3])):
            line, text = next(lines, (line, ""))
            neighbor, attributes = split_attributes(text, match[2])
            if not attributes:
                raise InputError(f"the list is truncated: a neighbor is missing by line {line}")
            values = re.findall(r"'([^']*)': (?:np\.\w+\()?([^,)}]*)", attributes)
            ends = match[1], neighbor
            listing.add_edge(line, ends, dict(values), values=dictionary_in(attributes))
    return listing.edges(None)


def _ncol_table(data: bytes) -> Table:
    body = Body(re.sub(rb"(?m)^[ \t]*[#%](?!\w).*", b"", data) + b"\n", 0, SPACES, 3, 2)
    table = Table(body.columns(), None, lambda row: f"line {body.line_of(row)}", SPACES)
    if not len(table):
        raise InputError("the file is empty, apart from comments")
    return replace(table, columns=[table.columns[at] for at in table.filled_columns()])
