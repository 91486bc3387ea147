"""Text to a table of text cells. What the columns mean is left to the caller."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..bytes.text import check_line_length, line_at, shown
from .cells import unescape
from .layout import (
    COMMENT,
    TAG,
    Layout,
    Row,
    Vocabulary,
    find_layout,
    is_wordy,
    numbers_columns,
    resembles,
)
from .names import plain
from .rows import SEPARATOR_NAMES, Body, filled_width, has_blanks, is_attributes, split_line
from .separators import with_double_quotes

_ROWS_TO_DOUBT = 8
_COLUMNS_SHOWN, _SAMPLE_LENGTH = 40, 24


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of trimmed text, in which a missing cell is "".

    `place(row)` says where a row stands, as "line 12". `comments` are those above the table.
    `doubt` is a row that was read as data but may be a header. `is_cut` is true when the last
    line has no line end. `kinds` has the types that a frame gave its columns, in pandas' words.
    """

    columns: list[pa.ChunkedArray]
    header: list[str] | None
    place: Callable[[int], str]
    separator: str | None = None
    comments: Sequence[str] = ()
    doubt: Row | None = None
    is_cut: bool = False
    facts: dict[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    kinds: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        """The name of a column, or else its number from 1."""
        return (self.header[column] if self.header else "") or str(column + 1)

    def has_names(self) -> bool:
        """Whether a header says more than 0, 1, 2 or V1, V2, V3."""
        stems = {plain(name).rstrip("0123456789") for name in self.header or ()}
        return not stems <= {"", "v", "x", "column", "var"}

    def spelled(self, column: int) -> str:
        """What to type in an option to get a column."""
        header, name = self.header or [], self.name(column)
        is_usable = name.replace(".", "_").isidentifier() and header.count(name) == 1
        return name if is_usable or str(column + 1) in header else str(column + 1)

    def head(self) -> "Table":
        """The first row alone."""
        return replace(self, columns=[column[:1] for column in self.columns])

    def take(self, rows: np.ndarray | range) -> "Table":
        """Some of the rows, which keep their places. A range of them is not copied."""
        if isinstance(rows, range):
            columns = [column[rows.start : rows.stop] for column in self.columns]
        else:
            columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(int(rows[row])))

    def describe(self) -> str:
        """The columns, each with its first value."""
        parts = []
        for at, column in enumerate(self.columns[:_COLUMNS_SHOWN]):
            value = column[first_true(pc.not_equal(column[:1000], "")) or 0].as_py()
            value = value if len(value) <= _SAMPLE_LENGTH else value[: _SAMPLE_LENGTH - 3] + "..."
            parts.append(f"{_column_name(self.name(at))} ({shown(value) if value else 'empty'})")
        more = len(self.columns) - len(parts)
        return f"the columns are {', '.join(parts)}" + (f" and {more:,} more" if more else "")

    def find(self, wanted: str | int, option: str) -> int:
        """The column with a name, in any letter case, or with a number from 1."""
        text = str(wanted).strip()
        for fold in (str, str.casefold):
            found = [at for at, name in enumerate(self.header or ()) if fold(name) == fold(text)]
            if len(found) > 1:
                raise InputError(
                    f"{option}: {len(found)} columns are named {text!r}; give a number"
                )
            if found:
                return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(self.columns):
            return int(text) - 1
        raise InputError(
            f"{option}: there is no column {text!r}; {self.describe()}, numbered from 1"
        )

    def filled_columns(self) -> list[int]:
        """The columns with a name or a value. Spreadsheets save empty ones around a table."""
        return [
            at
            for at, column in enumerate(self.columns)
            if (self.header and self.header[at]) or column[0].as_py() or not is_blank(column)
        ]


def read_table(
    data: bytes, knows: Vocabulary, limits: Limits, separator: str | None = None
) -> Table:
    """Splits UTF-8 text with LF line ends. `knows` helps to tell a header from data."""
    check_line_length(data, limits)
    is_cut = not data.endswith(b"\n")
    if is_cut:
        data += b"\n"
    data, quote_notes = with_double_quotes(data)
    layout = find_layout(data, knows, limits, separator)
    header, separator = layout.header, layout.separator
    if not layout.rows:
        raise InputError("the file is empty below its header")
    if header:
        least = filled_width(header)
        width = layout.width if layout.width > least and separator != " " else least
        header = header[:least] + [""] * (width - least)
    else:
        width = layout.width
        usual = [filled_width(row.cells) for row in layout.rows if len(row.cells) == width]
        least = max(usual, default=width)
    data, notes = _without_comments(data, layout, width)
    notes += quote_notes
    body = Body(data, layout.rows[0].start, separator, width, least)
    columns = body.columns()

    def place(row: int) -> str:
        return f"line {body.line_of(row)}"

    if header:
        _check_under_header(columns, header, least, place)
    if b"'" in data:
        columns = [_unescaped(column) for column in columns]
        header = header and [unescape(name) for name in header]
    for title in layout.titles[:3]:
        notes.append(f"Skipped line {title.line} as a title: {shown(title.text)}.")
    if len(layout.titles) > 3:
        notes.append(f"Skipped {len(layout.titles) - 3} more lines above the table.")
    doubt = layout.doubt
    if not header and not doubt and separator == "," and numbers_columns(layout.rows[0].cells):
        first = layout.rows[0]
        if all(row.cells[:2] != first.cells[:2] for row in layout.rows[1:]):
            notes.append(
                f"Read line {first.line} as data. If it is the header that pandas gives to "
                "unnamed columns, pass --columns 0,1."
            )
    if not header and not doubt and _first_row_stands_apart(layout, columns):
        first = layout.rows[0]
        if len(columns[0]) >= _ROWS_TO_DOUBT:
            doubt = first
        else:
            notes.append(f"Read line {first.line} as data, not as a header: {shown(first.text)}.")
    facts: dict[str, object] = {
        "separator": SEPARATOR_NAMES.get(separator, separator),
        "header": header is not None,
        "title_lines": len(layout.titles),
    }
    return Table(
        columns, header, place, separator, layout.comments, doubt, is_cut, facts, tuple(notes)
    )


def columns_note(used: dict[str, str]) -> str:
    """Says which column, by name or number, plays which role."""
    parts = [f"{_column_name(name)} as {role}" for role, name in used.items()]
    return f"Columns used: {', '.join(parts)}."


def guess_warning(table: Table, read_as: dict[str, list[int]], options: str) -> str:
    """Shows the first row in the roles that were guessed, and the `options` that confirm them."""
    parts = [
        f"{role} {shown(' '.join(table.columns[at][0].as_py() for at in columns))} "
        f"(column {' and '.join(map(table.name, columns))})"
        for role, columns in read_as.items()
    ]
    return (
        f"The columns were guessed, and {table.place(0)} was read as {', '.join(parts)}. If that "
        f"is right, say so with {options}; if not, name others."
    )


def _column_name(name: str) -> str:
    return name if name.isdecimal() else shown(name)


def is_blank(column: pa.ChunkedArray) -> bool:
    return not pc.max(pc.binary_length(column)).as_py()


def first_true(flags: pa.ChunkedArray) -> int | None:
    row = pc.index(flags, True).as_py()
    return None if row < 0 else int(row)


def require_filled(table: Table, column: int) -> None:
    if has_blanks(table.columns[column]):
        row = first_true(pc.equal(table.columns[column], ""))
        raise InputError(f"{table.place(row or 0)} has no value in column {table.name(column)}")


def _without_comments(data: bytes, layout: Layout, width: int) -> tuple[bytes, list[str]]:
    """Empties the comment lines among the rows, so that the lines keep their numbers."""
    start = layout.rows[0].start
    if data.find(b"#", start) < 0 and data.find(b"%", start) < 0:
        return data, []
    tags_are_labels = bool(layout.header) or any(
        TAG.match(cell) or is_attributes(cell) for row in layout.rows for cell in row.cells[1:]
    )
    pieces, kept_from, scanned, quotes, first_tag = [], 0, start, 0, None
    for match in re.compile(rb"^[ \t]*[#%].*", re.M).finditer(data, start):
        quotes += data.count(b'"', scanned, match.start())
        scanned, text = match.start(), match[0].decode()
        if quotes % 2 or not (COMMENT.match(text) or TAG.match(text)):
            continue
        if (
            COMMENT.match(text)
            or layout.tags_are_comments
            or len(split_line(text, layout.separator)) != width
        ):
            pieces.append(data[kept_from : match.start()])
            kept_from = scanned = match.end()
        elif not tags_are_labels:
            raise InputError(
                f"line {line_at(data, match.start())} may be a comment or a row: {shown(text)}. "
                f"Put a space after the {text.lstrip()[0]} of a comment, or quotes around a label"
            )
        elif first_tag is None:
            first_tag = line_at(data, match.start())
    notes = [f"Skipped comment lines among the rows: {len(pieces):,}."] if pieces else []
    if first_tag:
        notes.append(f"Read rows that start with # or %, such as line {first_tag}, as data.")
    return b"".join([*pieces, data[kept_from:]]), notes


def _check_under_header(
    columns: list[pa.ChunkedArray], header: list[str], named: int, place: Callable[[int], str]
) -> None:
    for column in columns[named:]:
        if not has_blanks(column):
            raise InputError(
                f"{place(0)} has more cells than the header has names ({named}): "
                "name every column, and quote cells that hold the separator"
            )
    at = next(at for at, name in enumerate(header) if name)
    if named > 1 and first_true(is_repeat := pc.equal(columns[at], header[at])) is not None:
        for column, name in zip(columns, header, strict=True):
            is_repeat = pc.and_(is_repeat, pc.equal(column, name))
        if (row := first_true(is_repeat)) is not None:
            raise InputError(f"{place(row)} repeats the header: delete it")


def _unescaped(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pc.any(pc.or_(pc.starts_with(column, "'"), pc.ends_with(column, "'"))).as_py():
        return column
    distinct = pc.unique(column)
    restored = pa.array([unescape(cell) for cell in distinct.to_pylist()], pa.string())
    return pc.take(restored, pc.index_in(column, distinct))


def _first_row_stands_apart(layout: Layout, columns: list[pa.ChunkedArray]) -> bool:
    """Words that stand nowhere else may be a header in terms that nobody foresaw."""
    first, *rest = layout.rows
    if not rest or not is_wordy(first) or resembles(first, rest) or is_attributes(first.cells[-1]):
        return False
    words = pa.array([unescape(cell) for cell in first.cells if cell], pa.string())
    return not any(pc.any(pc.is_in(column[1:], words)).as_py() for column in columns)
