"""A source to what a reader takes, which is bytes or a table, and the format that it is in."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from .._support.errors import InputError
from .._support.limits import Limits
from .bytes import foreign
from .bytes.streams import KINDS, Content, load, suffix
from .bytes.text import decode, line_at
from .formats import detect, lists, node_link
from .formats.counts import COUNT_LINE, are_counts_of
from .options import TABLE_FORMATS, Options
from .records import Report
from .tables import names, sheets
from .tables.json_tables import Record, json_documents, json_table, starts_with_a_record
from .tables.layout import Names, Vocabulary, numbers_columns
from .tables.rows import UnevenRowError
from .tables.table import Table, read_table

_BINARY_FORMATS = ("npz", "mat")
_DEGREE_FORMATS = ("histogram", "sequence", "correlations")


@dataclass(frozen=True)
class Opened:
    """`nodes` is a table of nodes that came with the edges. `options` are those left to apply."""

    parsed: bytes | Table | Record
    format: str
    report: Report
    options: Options
    nodes: Table | None = None


def open_source(source: Any, format: str | None, encoding: str | None, options: Options) -> Opened:
    is_frame, limits = _is_frame(source), options.limits
    content = Content(b"", "", kind="frame") if is_frame else load(source, limits, options.part)
    _check_request(content, format, encoding, options)
    options = replace(options, part=None) if content.is_chosen else options
    facts: dict[str, object] = {"compression": list(content.packing)}
    notes, nodes = content.notes, None
    warnings: tuple[str, ...] = ()
    parsed: bytes | Table | Record
    if content.kind in _BINARY_FORMATS:
        return Opened(content.data, content.kind, Report(facts, notes), options)
    if content.kind == "frame":
        parsed = sheets.frame_table(source, limits)
    elif content.kind == "parquet":
        from .tables.parquet import parquet_table

        parsed = parquet_table(content.data, limits)
    elif content.kind == "xlsx":
        book = sheets.Workbook(content.data, limits)
        name = book.choose(lambda cells: _rank_as_header(cells, format, options), options.part)
        parsed = book.table(name, _vocabulary(options))
        warnings = () if options.part else book.doubts(name, parsed)
        options = replace(options, part=None)
        if name == "Edges" and "Vertices" in book.sheets:
            nodes = book.table("Vertices", _knows_nodes)
    else:
        text = decode(content.data, "utf-8" if content.is_decoded else encoding)
        facts["encoding"], notes = text.encoding, notes + text.notes
        is_asked, format = bool(format), format or detect.text_format(text.data, suffix(content))
        if format == "adjlist" and not is_asked:
            options.refuse("an adjacency list", "columns")
        if format == "json" or (_is_table(format, options) and starts_with_a_record(text.data)):
            parsed, format, options = _open_json(text.data, format, options)
        else:
            parsed, format = _open_text(text.data, format, options)
    if isinstance(parsed, Table):
        format = format or detect.table_format(parsed, options)
        facts, notes = facts | parsed.facts, notes + parsed.notes
        if format == "edgelist" and content.kind is None:
            parsed = _without_numbered_header(parsed, options)
    if content.nodes is not None and format == "edgelist":
        try:
            nodes = read_table(decode(content.nodes, encoding).data, _knows_nodes, limits)
        except InputError as error:
            notes += (f"The table of nodes is left unused: {error}.",)
    assert format is not None
    return Opened(parsed, format, Report(facts, notes, warnings), options, nodes)


def open_node_table(source: Any, encoding: str | None, limits: Limits) -> Table:
    """A frame's index comes first, since it may hold the labels."""
    if _is_frame(source):
        names_of_index = [name or "" for name in source.index.names]
        return sheets.frame_table(source.rename_axis(names_of_index), limits)
    content = load(source, limits)
    if content.kind == "parquet":
        from .tables.parquet import parquet_table

        return parquet_table(content.data, limits)
    if content.kind == "xlsx":
        book = sheets.Workbook(content.data, limits)
        name = book.choose(lambda cells: _knows_nodes(cells) * (not names.named_ends(cells[:100])))
        return book.table(name, _knows_nodes)
    if content.kind:
        raise foreign.refusal(KINDS[content.kind], "save the table of nodes as CSV")
    text = decode(content.data, "utf-8" if content.is_decoded else encoding)
    if starts_with_a_record(text.data):
        table = json_table(json_documents(text.data, limits), limits)
    else:
        foreign.refuse_text(text.data)
        table = read_table(text.data, _knows_nodes, limits)
    return replace(table, notes=text.notes + table.notes)


def _is_frame(source: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def _is_table(format: str | None, options: Options) -> bool:
    """With `columns`, the lists of neighbors stand in a table."""
    return format in TABLE_FORMATS or (format == "adjlist" and bool(options.columns))


def _check_request(
    content: Content, format: str | None, encoding: str | None, options: Options
) -> None:
    what = KINDS.get(content.kind or "")
    if encoding is not None and (what or content.is_decoded):
        raise InputError(f"--encoding does not apply to {what or 'a file opened as text'}")
    if content.kind in _BINARY_FORMATS:
        fits = format == content.kind
    else:
        fits = _is_table(format, options) if content.kind else format not in _BINARY_FORMATS
    if format is not None and not fits:
        raise InputError(f"--format {format} does not apply to {what or 'this file'}")


def _open_json(
    data: bytes, format: str | None, options: Options
) -> tuple[Table | Record, str | None, Options]:
    """A graph, or else a table of records. Also returns the options that are left to apply."""
    documents = json_documents(data, options.limits)
    first = list(islice(documents, 2))
    if format == "json" and len(first) == 1 and (graph := node_link.graph_in(first[0][1], options)):
        return graph, format, options
    table = json_table(chain(first, documents), options.limits, options.part)
    return table, None if format == "json" else format, replace(options, part=None)


def _open_text(
    data: bytes, format: str | None, options: Options
) -> tuple[bytes | Table, str | None]:
    """The format stays None for a table whose cells are yet to show it."""
    if format is not None and not _is_table(format, options):
        return data, format
    try:
        return read_table(data, _vocabulary(options), options.limits), format
    except UnevenRowError as error:
        if format in (None, "edgelist") and (table := _below_count_lines(data, options)):
            return table, "edgelist"
        if format is not None or options.columns:
            raise
        if found := lists.format_of_uneven_rows(data):
            return data, found
        advice = lists.advice_on_uneven_rows(data, error.separator)
        raise InputError(f"{error}. {advice}") from None


def _below_count_lines(data: bytes, options: Options) -> Table | None:
    """The edges below a line that counts them or their nodes, or below one line for each count."""
    counts: list[int] = []
    start = 0
    while len(counts) < 2 and (match := COUNT_LINE.match(data, start)):
        counts += map(int, re.findall(rb"\d+", match[1]))
        start, line = match.end(), line_at(data, match.start(1))
        try:
            table = read_table(b"\n" * line + data[start:], _vocabulary(options), options.limits)
        except InputError:
            continue
        if are_counts_of(counts, table):
            note = f"Skipped up to line {line}, which counts the nodes or edges of the other rows."
            return replace(table, notes=(note, *table.notes))
    return None


def _without_numbered_header(table: Table, options: Options) -> Table:
    """Under a header of 0, 1, 2, the numbers in `--columns 1,2` still count from 1."""
    if numbers_columns(table.header or ()) and "0" not in (options.columns or ()):
        return replace(table, header=None)
    return table


def _given_names(options: Options) -> set[str]:
    """Columns count from 1, so beside a 0 the numbers are names."""
    given = options.columns or ()
    return {name.casefold() for name in given if not name.isdecimal() or "0" in given}


def _vocabulary(options: Options) -> Vocabulary:
    """A row that holds all the names given in `columns` is the header."""
    given = _given_names(options)

    def knows(cells: Sequence[str]) -> Names:
        is_named = given and given <= {cell.casefold() for cell in cells}
        if "0" in given:
            is_named = is_named and numbers_columns(cells)
        return Names.SURE if is_named else names.recognize(cells)

    return knows


def _knows_nodes(cells: Sequence[str]) -> Names:
    return Names.SURE if names.matching(cells[:2], names.NODE_KEY) else Names.UNKNOWN


def _rank_as_header(cells: Sequence[str], format: str | None, options: Options) -> int:
    """How surely a row heads the sheet to read. A table of nodes with their degrees is the one
    only when asked for, since its edges are most likely on another sheet."""
    given, is_known = _given_names(options), names.recognize(cells) == Names.SURE
    if given and given <= {cell.casefold() for cell in cells}:
        return 4
    if names.named_ends(cells[:100]) or names.paired_ends(cells[:100]):
        return 0 if format in _DEGREE_FORMATS else 2 + is_known
    return int(is_known and (format in _DEGREE_FORMATS or not _knows_nodes(cells)))
