"""What stands at the top of a table: comments, titles, and a header or none."""

import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import takewhile

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..bytes.text import shown
from .dates import WEEK, is_only_a_date
from .rows import SPACES, filled_width, is_attributes, split_line
from .separators import guess_separator

# Without a word right after its sign a line is a comment. With one, it may start with a hashtag.
COMMENT = re.compile(r"[ \t]*[#%](?!\w)")
SHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
TAG = re.compile(rf"[ \t]*(?!{'|'.join(map(re.escape, SHEET_ERRORS))})[#%]\w")
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,\s:/TZ+-]*([eE][+-]?\d+)?")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "inf", "null", "none", "-", "?"}
_SAMPLE_LINES, _SAMPLE_BYTES, TITLE_LINES = 200, 2**18, 30


class Names(IntEnum):
    """How much the cells of a row look like column names to the reader that wants the table."""

    UNKNOWN = 0
    LIKELY = 1
    SURE = 2


Vocabulary = Callable[[Sequence[str]], Names]


@dataclass(frozen=True)
class Row:
    line: int
    start: int
    end: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """`rows` samples the data. `doubt` is a row that was left among it but may be a header."""

    separator: str
    header: list[str] | None
    rows: list[Row]
    width: int
    titles: list[Row]
    comments: list[str]
    tags_are_comments: bool
    doubt: Row | None


def find_layout(data: bytes, knows: Vocabulary, limits: Limits, separator: str | None) -> Layout:
    """Judges by the first lines of `data`."""
    lines, comments = _first_lines(data)
    if lines and (declared := re.fullmatch(r'(?i)"?sep=([ -!#-~\t])"?[,;]*', lines[0].text)):
        separator, lines = separator or declared[1], lines[1:]
    if not lines:
        raise InputError("the file is empty, apart from comments and blank rows")
    untagged = [row.text for row in lines if not TAG.match(row.text)]
    separator = separator or guess_separator(untagged or [row.text for row in lines])
    rows = [Row(r.line, r.start, r.end, r.text, split_line(r.text, separator)) for r in lines]
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError("the file is empty, apart from separators")
    widest = max(rows, key=lambda row: len(row.cells))
    limits.check("columns", len(widest.cells), f"the number of cells on line {widest.line}")

    plain = [row for row in rows if not TAG.match(row.text)]
    tags_are_comments = bool(plain) and all(
        is_number(row.cells[0]) and not any(TAG.match(cell) for cell in row.cells[:2])
        for row in plain[len(plain) // 2 :]
    )
    width = _usual_width(plain if tags_are_comments else rows)
    tags = [r for r in rows if TAG.match(r.text) and (tags_are_comments or len(r.cells) != width)]
    rows = [row for row in rows if row not in tags]
    top = sorted(comments + tags, key=lambda row: row.line)
    notices = [row.text.strip() for row in top if row.line < rows[0].line]

    at, has_header, doubt = _find_header(rows, width, knows)
    if at and not has_header and _may_be_spaced_labels(rows[at - 1], rows[at:], separator):
        at, doubt = 0, None
    first = rows[at]
    header = first.cells if has_header else None
    titles, rows = rows[:at], rows[at + has_header :]
    if header is None:
        header = _commented_header(notices, separator, width, knows)
    elif rows and _lacks_corner(first, rows, width):
        header = ["", *header]
    if header is not None:
        header = [re.sub(r"^#(?=\w)", "", header[0]), *header[1:]] if knows(header) else header
    return Layout(separator, header, rows, width, titles, notices, tags_are_comments, doubt)


def is_number(cell: str) -> bool:
    """Loosely: with any decimal or thousands mark, and dates too."""
    return bool(_NUMBER.fullmatch(cell) or WEEK.fullmatch(cell)) or is_only_a_date(cell)


def numbers_columns(cells: Sequence[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on."""
    return len(cells) > 1 and all(cell == str(at) for at, cell in enumerate(cells))


def is_wordy(row: Row) -> bool:
    return not any(is_number(cell) for cell in row.cells)


def _first_lines(data: bytes) -> tuple[list[Row], list[Row]]:
    """Lines that hold something, and comments. A quoted line break does not end a line."""
    stream, line, size = io.BytesIO(data), 1, 0
    lines: list[Row] = []
    comments: list[Row] = []
    while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_BYTES or len(lines) < 5):
        if gap := re.compile(rb"[\s,;]*\n").match(data, stream.tell()):
            line += data.count(b"\n", *gap.span())
            stream.seek(gap.end())
        start, raw = stream.tell(), stream.readline()
        if not raw:
            break
        is_comment = COMMENT.match(raw.decode()) is not None
        if not is_comment and raw.count(b'"') % 2 and re.search(rb'(^|[,;\t|]) *"', raw):
            rest = re.compile(rb'(?:[^"]|""){0,9999}+"(?![^,;\t|\n])[^\n]*\n?')
            if closed := rest.match(data, stream.tell()):
                raw += stream.read(closed.end() - closed.start())
        row = Row(line, start, stream.tell(), raw.decode().rstrip("\n"), [])
        line += raw.count(b"\n")
        if not is_comment:
            lines.append(row)
            size += len(raw)
        elif len(comments) < _SAMPLE_LINES:
            comments.append(row)
    return lines, comments


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    numeric = {len(row.cells) for row in rows if is_number(row.cells[0])}
    return max(counts, key=lambda width: (counts[width], width in numeric, width))


def _find_header(rows: list[Row], width: int, knows: Vocabulary) -> tuple[int, bool, Row | None]:
    """Where the table starts, whether a header stands there, and a row that may be one."""
    if is_attributes(rows[0].cells[-1]):
        return 0, False, None
    if _heads_numbered_rows(rows[0], rows[1:]):
        return 0, True, None
    for at, row in enumerate(rows[:TITLE_LINES]):
        is_wide_enough = len(row.cells) >= width - 1 or at == 0
        if knows(row.cells) == Names.SURE and is_wide_enough and _fits(row, rows[at + 1 :]):
            below = _values(rows[at + 1 :])
            follows_gap = at > 0 and row.line > rows[at - 1].line + 1
            if not follows_gap and any(_is_data(above, width, below) for above in rows[:at]):
                return 0, False, row
            _refuse_second_header(rows[at + 1 :])
            return at, True, None
    at = 0
    while at < min(len(rows) - 1, TITLE_LINES) and _is_title(rows[at], rows[at + 1 :], width):
        at += 1
    words = list(takewhile(is_wordy, rows[at:TITLE_LINES]))
    numeric = rows[at + len(words) :]
    if words[1:] and numeric and knows(words[-1].cells) and not _values(words) & _values(numeric):
        at += len(words) - 1 if all(is_number(row.cells[0]) for row in numeric) else 0
    is_header = _is_header(rows[at], rows[at + 1 :], width, knows)
    return at, bool(is_header), rows[at] if is_header is None else None


def _is_header(row: Row, rest: list[Row], width: int, knows: Vocabulary) -> bool | None:
    """Judges a first row whose words do not settle the matter. None is a doubt."""
    if not rest:
        return (
            is_wordy(row) and knows(row.cells) > Names.UNKNOWN and not row.cells[0][-1:].isdigit()
        )
    if _heads_a_matrix(row, rest) or _lacks_corner(row, rest, width):
        return True
    below = _values(rest)
    if numbers_columns(row.cells) and len(row.cells) == width:
        # pandas heads unnamed columns so. Above numbers it could as well be an edge.
        ends = _values([replace(other, cells=other.cells[:2]) for other in rest])
        if not any(map(is_number, ends)):
            return True
        return None if rest[2:] and "," in row.text and not {"0", "1"} & ends else False
    recurs = any(cell in below for cell in row.cells)
    words = [cell for cell in _words_over_numbers(row, rest) if cell not in below]
    if not is_wordy(row):
        is_odd = row.cells[0] in words and not is_number(row.cells[0]) and len(rest) > 1
        if is_odd and knows(row.cells):
            return True
        # "Survey, 2024" has the shape of a row.
        is_prose = ", " in row.text and not any(", " in other.text for other in rest)
        is_prose &= '"' not in row.text and not is_number(row.cells[0])
        return None if (is_odd or is_prose) and not recurs else False
    if words and not recurs:
        _refuse_second_header(rest)
    if words:
        return None if recurs else True
    if recurs:
        return False
    if knows(row.cells):
        # "user1,user2" may be names or data above "user7,user9".
        return None if resembles(row, rest) else True
    is_set_off = rest[0].line > row.line + 1 and rest[-1].line - rest[0].line < len(rest)
    return None if is_set_off and rest[1:] and not resembles(row, rest) else False


def resembles(row: Row, others: list[Row]) -> bool:
    """Whether a cell of `row` stands in other rows, as it is or with other digits."""
    shapes = {re.sub(r"\d+", "0", cell) for cell in _values(others)}
    return any(re.sub(r"\d+", "0", cell) in shapes for cell in row.cells)


def _values(rows: list[Row]) -> set[str]:
    return {cell for row in rows for cell in row.cells if cell}


def _fits(header: Row, rest: list[Row]) -> bool:
    """Tells a header from a title such as "Links from students to teachers"."""
    return not rest or any(filled_width(header.cells) <= len(row.cells) for row in rest[:5])


def _is_data(row: Row, width: int, below: set[str]) -> bool:
    first = row.cells[0]
    is_full = len(row.cells) == width and sum(map(bool, row.cells)) > 1
    return is_full and (first in below or is_number(first))


def _is_title(row: Row, rest: list[Row], width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    if _NUMBER.fullmatch(filled[0]) or (is_number(filled[0]) and filled[1:]):
        return False
    if _heads_a_matrix(row, rest) or _lacks_corner(row, rest, width):
        return False
    # A weighted edge whose labels hold spaces ends as the rows do. A title may end in a year.
    is_weighted = is_number(filled[-1]) and not re.fullmatch(r"(19|20)\d\d", filled[-1])
    if is_weighted and len(filled) > width > 2 and is_number(rest[0].cells[-1]):
        return False
    is_alone = len(filled) == 1 and any(sum(map(bool, other.cells)) > 1 for other in rest)
    if not is_alone and filled_width(row.cells) <= width <= len(row.cells):
        return False
    if not is_alone and filled_width(row.cells) == max(filled_width(r.cells) for r in rest):
        return False
    below = _values([other for other in rest if len(other.cells) == width][1:] or rest)
    return not any(cell in below and not is_number(cell) for cell in filled) and not (
        len(filled) <= width and any(cell in _values(rest[:1]) for cell in filled[:1])
    )


def _may_be_spaced_labels(title: Row, rows: list[Row], separator: str) -> bool:
    """Whether a title, right above a row of names, could as well be a row of longer names."""
    if rows[0].line > title.line + 1 or is_number(rows[0].cells[0]):
        return False
    if separator == SPACES:
        return len(title.cells) > 1
    words = set(title.text.split())
    return 2 * len(words & {word for row in rows for word in row.text.split()}) > len(words)


def _words_over_numbers(row: Row, rest: list[Row]) -> list[str]:
    """The cells of `row` that are words in a column of numbers."""
    words = []
    for column, cell in enumerate(row.cells[:50]):
        under = [r.cells[column] for r in rest if column < len(r.cells) and r.cells[column]]
        numbers = sum(map(is_number, under))
        # One word is allowed for, so that a row of units does not hide the header.
        is_numeric = numbers >= 0.9 * len(under) or 2 < numbers == len(under) - 1
        if numbers and is_numeric and cell.lower() not in _MISSING:
            words.append(cell)
    return words


def _refuse_second_header(rows: list[Row]) -> None:
    """Raises for a row of words that stand nowhere else, above a column of numbers or dates."""
    if len(rows) <= 3 or not is_wordy(rows[0]):
        return
    row, below = rows[0], _values(rows[1:])
    # One weight that is a word does not make its row a header, but a question as well does.
    words = _words_over_numbers(row, rows[1:])
    is_prose = sum(" " in cell or "?" in cell for cell in row.cells) > 1
    is_odd = all(is_number(r.cells[0]) for r in rows[1:]) or words[1:] or (words and is_prose)
    if is_odd and not any(c in below or c.lower() in _MISSING - {"", "-"} for c in row.cells):
        raise InputError(
            f"line {row.line} looks like a second header or a row of units: "
            f"{shown(row.text)}. Delete it, or start it with '# '"
        )


def _heads_a_matrix(row: Row, rest: list[Row]) -> bool:
    """Whether the cells after the corner label the rows below, or number the columns."""
    corner, names = row.cells[0], row.cells[1 : filled_width(row.cells)]
    sides = [other.cells[0] for other in rest]
    if is_number(corner) and len(set(row.cells)) == len(row.cells) > 2 and len(rest) > 2:
        # Node numbers above zeros and ones, with or without a 0 in the corner.
        has_sides = sides == names[: len(sides)]
        is_square = len(rest) == len(row.cells) - has_sides or len(row.cells) > TITLE_LINES
        entries = {cell for other in rest for cell in other.cells[has_sides:]}
        return is_square and entries <= {"0", "1", "0.0", "1.0"}
    if is_number(corner) or corner in sides or len(names) < 2 or len(set(sides)) < len(sides):
        return False
    if not corner and names == [str(column) for column in range(len(names))]:
        return True
    # Most and not all, so that a matrix with one bad cell is reported as a matrix.
    cells = [not cell or is_number(cell) for r in rest[:4] for cell in r.cells[1:]]
    shared = len({side.casefold() for side in sides} & {name.casefold() for name in names})
    return shared > max(1, len(sides) / 2) and sum(cells) > 0.7 * len(cells)


def _heads_numbered_rows(row: Row, rest: list[Row]) -> bool:
    """pandas and R leave the cell above their row numbers empty."""
    sides = [other.cells[0] for other in rest]
    is_full = bool(rest) and not row.cells[0] and all(row.cells[1:])
    are_numbered = all(map(str.isdecimal, sides)) and len(set(sides)) == len(sides)
    is_name = row.cells[1:2] == ["0"] or is_wordy(row)
    return is_full and is_name and are_numbered and len(row.cells) == len(rest[0].cells)


def _lacks_corner(header: Row, rows: list[Row], width: int) -> bool:
    """R and pandas write no name above the row names. R quotes them, and pandas aligns them."""
    if len(header.cells) != width - 1 or (len(rows) == 1 and '"' not in rows[0].text[:1]):
        return False
    sides = [row.cells[0] for row in rows]
    if header.text.startswith("  ") and all(len(row.text) == len(header.text) for row in rows):
        return numbers_columns(sides) or sides == header.cells[: len(sides)]
    is_from_r = numbers_columns(["0", *sides]) and rows[0].text.startswith('"')
    return is_from_r or sides == header.cells[: len(sides)]


def _are_names(cells: list[str], certainty: Names) -> bool:
    return certainty == Names.SURE or all(re.fullmatch(r"[^\W\d]\w*", cell) for cell in cells)


def _commented_header(
    comments: list[str], separator: str, width: int, knows: Vocabulary
) -> list[str] | None:
    for comment in reversed(comments[-2:]):
        for mark in (separator, ",", SPACES):
            cells = split_line(comment.lstrip("#% \t"), mark)
            # Prose has spaces too, but is seldom split by the table's own mark.
            needed = Names.LIKELY if mark == separator != SPACES else Names.SURE
            if len(cells) == width and knows(cells) >= needed and _are_names(cells, needed):
                return cells
    return None
