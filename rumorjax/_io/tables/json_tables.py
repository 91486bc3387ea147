"""JSON and JSON Lines: their documents, and their records as a table with columns like user.id."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..bytes.foreign import refusal
from ..bytes.parts import choose_part
from ..bytes.text import check_line_length
from .table import Table

Record = dict[str, Any]
# A document, after the number of the line on which it starts.
Document = tuple[int, Any]
_SPACE = re.compile(r"\s*")
# The fields in which a post holds its replies, and in which a service's answer holds its posts.
_REPLIES = ("children", "replies", "kids", "comments", "reposts")
_PAGES = ("data", "statuses", "results", "items")
_IDS = ("id", "mid", "name")
# What even an empty cell takes in memory, so that many rare fields cannot blow a small file up.
_BYTES_IN_A_CELL = 8
_NO_RECORDS = (
    "load a table with pandas.read_json (with orient='index' if its keys name the rows) and pass "
    "the frame, or give a dictionary of neighbors to networkx.Graph and that to networks.from_graph"
)


def starts_with_a_record(data: bytes) -> bool:
    return re.match(rb'\s*(\[\s*)?\{\s*"', data) is not None


def json_documents(data: bytes, limits: Limits) -> Iterator[Document]:
    """JSON has one document, and JSON Lines one on each line."""
    if re.match(rb"\s*\{.*\}[ \t]*\n\s*\{", data):
        check_line_length(data, limits)
    bare = re.sub(rb'"(?:[^"\\]++|\\.)*+"?', b"", data)
    brackets = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.uint8)
    depths = np.cumsum(np.where(np.isin(brackets, tuple(b"[{")), 1, -1), dtype=np.int32)
    limits.check("nesting", int(depths.max(initial=0)), "the depth of the JSON")
    cause = "truncated" if depths.size and depths[-1] > 0 else "malformed"
    del bare, brackets, depths
    text, decoder = data.decode(), json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"the JSON is {cause} on line {error.lineno} ({error.msg})") from None
        except (RecursionError, ValueError) as error:
            raise InputError(f"the JSON cannot be read ({error})") from None
        yield line, document


def json_table(documents: Iterator[Document], limits: Limits, part: str | None = None) -> Table:
    """One row for each record. `part` chooses among several lists of records."""
    lines: list[int] = []
    first = list(islice(documents, 2))

    def records() -> Iterator[Record]:
        for line, document in chain(first, documents):
            for record in _with_replies(_records(document, part, is_alone=len(first) == 1)):
                lines.append(line)
                yield record

    def place(row: int) -> str:
        return f"line {lines[row]}" if lines[0] < lines[-1] else f"record {row + 1} of the JSON"

    table = records_table(records(), place, limits)
    if not table.columns or len(table) < 2:
        raise refusal("JSON without a list of links or of records", _NO_RECORDS)
    return table


def records_table(records: Iterable[Record], place: Callable[[int], str], limits: Limits) -> Table:
    """A field that a record lacks is an empty cell, and a list is a cell of JSON text."""
    cells: dict[str, list[str]] = {}
    rows = name_bytes = 0

    def check_size() -> None:
        size = _BYTES_IN_A_CELL * (rows + 1) * len(cells)
        limits.check("decompressed_bytes", size, "the size of the table so far")

    for record in records:
        for name, value in _fields(record):
            if (column := cells.get(name)) is None:
                column, name_bytes = cells.setdefault(name, []), name_bytes + len(name)
                limits.check("columns", len(cells), "the number of fields so far")
                limits.check("line_length", name_bytes, "the length of the fields' names so far")
                check_size()
            if len(column) > rows:
                raise InputError(f"{place(rows)} has two fields named {name!r}")
            if len(column) < rows:
                column += [""] * (rows - len(column))
            column.append(_as_cell(value))
        check_size()
        rows += 1
    header = [encodable(name) for name in cells]
    columns = [
        pa.chunked_array([column + [""] * (rows - len(column))], pa.string())
        for column in map(cells.pop, list(cells))
    ]
    return Table(columns, header, place)


def encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot hold."""
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _records(document: Any, part: str | None, *, is_alone: bool) -> list[Record]:
    """The document is a list of records, an object that wraps one, or a record itself."""
    lists = []
    if isinstance(document, dict):
        has_id = any(key in document for key in _IDS)
        lists = [name for name, value in document.items() if _are_records(value)]
        if not is_alone:
            lists = [name for name in lists if name in _PAGES and not has_id]
        elif has_id:
            lists = [name for name in lists if name not in _REPLIES]
        wanted = part or next((name for name in lists if name in _PAGES), None)
        cause = "the JSON holds several lists"
        document = document[choose_part(lists, wanted, cause)] if lists else [document]
    if part is not None and not lists:
        raise InputError("--part does not apply to JSON that is one list of records")
    if not _are_records(document):
        raise refusal("JSON without a list of links or of records", _NO_RECORDS)
    return list(document)


def _with_replies(records: list[Record]) -> Iterator[Record]:
    """Replies that are nested in a post become rows too, with its id as their `parent`."""
    waiting = records[::-1]
    while waiting:
        record = waiting.pop()
        key = next((key for key in _IDS if key in record), None)
        for name in _REPLIES if key else ():
            if _are_records(record.get(name)):
                waiting += [{"parent": record[str(key)]} | one for one in record.pop(name)[::-1]]
        yield record


def _fields(record: Record) -> Iterator[tuple[str, Any]]:
    """The values by their dotted names. A list of records gives a list for each of their fields,
    or the values themselves if it holds one record."""
    waiting = [("", iter(record.items()))]
    while waiting:
        prefix, items = waiting[-1]
        for name, value in items:
            if type(value) is list and _are_records(value):
                value = value[0] if len(value) == 1 else _by_field(value)
            if type(value) is dict:
                waiting.append((f"{prefix}{name}.", iter(value.items())))
                break
            if value is not None:
                yield f"{prefix}{name}", value
        else:
            waiting.pop()


def _by_field(records: list[Record]) -> Record:
    lists: dict[str, list[Any]] = {}
    for record in records:
        for name, value in record.items():
            lists.setdefault(name, []).append(value)
    return lists


def _as_cell(value: Any) -> str:
    if isinstance(value, float):
        # Whole floats are ids that passed through a column with gaps.
        is_whole = value.is_integer() and abs(value) < 2**53
        return str(int(value)) if is_whole else "" if np.isnan(value) else str(value)
    return json.dumps(value, default=str) if type(value) is list else encodable(str(value).strip())
