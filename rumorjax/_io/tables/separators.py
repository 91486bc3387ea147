"""Which separator a text has: the one whose cells explain the most lines."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from ..._support.errors import InputError
from ..bytes.text import shown
from .dates import is_only_a_date
from .rows import SEPARATOR_NAMES, SPACES, filled_width, split_attributes, split_line

_BRACKETS = (("(", ")"), ("[", "]"), ("{", "}"))
# A whole cell in single quotes. One within it is doubled, or stands before a letter as in O'Neil.
_SINGLE_QUOTED = re.compile(
    rb"(?<![^,;|\s])'(?![\s'])((?:[^'\n]|''|'(?=\w)){1,999}+)(?<!\s)'(?![^,;|\s])"
)


def with_double_quotes(data: bytes) -> tuple[bytes, list[str]]:
    """Rewrites a text whose rows hold several cells in single quotes, as from SQL, and says so."""
    head = data[: 2**16]
    if b"'" not in head or b'"' in data:
        return data, []
    rest = _SINGLE_QUOTED.sub(b"\0", head)
    lines = [line for line in rest.split(b"\n")[:-1] if line.strip()]
    # An apostrophe that is left over, or a bracket, shows that the quotes are part of the cells.
    is_mixed = any(re.search(rb"[\[{]|(?<!\w)'", line) for line in lines)
    if is_mixed or rest.count(b"\0") <= len(lines):
        return data, []
    data = _SINGLE_QUOTED.sub(lambda cell: b'"%s"' % cell[1].replace(b"''", b"'"), data)
    return data, ["Read single quotes as quotes, and not as part of the cells."]


def guess_separator(lines: Sequence[str]) -> str:
    """A separator explains a line if it gives the usual number of cells, and cuts through no
    quotes or brackets. Between spaces and a mark that do equally well, the cells decide."""
    below = lines[len(lines) // 2 :]
    is_titled = not re.search(r"[,;|\d]", lines[0]) and all(s.strip().isdecimal() for s in below)
    if is_titled or all(map(is_only_a_date, below)):
        return "\t"  # one column, whose spaces separate nothing
    rows = {mark: [split_line(line, mark) for line in lines] for mark in SEPARATOR_NAMES}
    scores = {mark: _lines_explained(lines, rows[mark], mark) for mark in SEPARATOR_NAMES}
    spaces = scores.pop(SPACES)
    best = max(scores, key=lambda mark: scores[mark])
    if not scores[best]:
        if not spaces:
            _refuse_torn_lines(lines, rows)
        # Spaces, or one column, which may still end in separators.
        return next((mark for mark in ",;" if lines[-1].rstrip().endswith(mark)), SPACES)
    if scores[best] < spaces and 2 * scores[best] <= len(lines):
        return SPACES
    if spaces >= scores[best]:
        pairs_up = _share_labels([row[:2] for row in rows[SPACES]])
        if _are_spaced_numbers(below, best) or (pairs_up and not _share_labels(rows[best])):
            return SPACES
    if best in ";|" and scores[","] == scores[best]:
        _refuse_two_marks(lines, rows[best], best)
    return best


def _lines_explained(lines: Sequence[str], rows: list[list[str]], mark: str) -> int:
    widths = Counter(
        len(row)
        for line, row in zip(lines, rows, strict=True)
        if filled_width(row) > 1 and not _tears(line, row, mark)
    )
    return max(widths.values(), default=0)


def _tears(line: str, cells: list[str], mark: str) -> bool:
    """Whether `mark` cuts through quotes or brackets that are whole on the line."""
    if not re.search(r'["(\[{]', line):
        return False
    if mark != SPACES and split_attributes(line, SPACES)[1]:
        return not split_attributes(line, mark)[1]
    edge = r" \t" if mark == SPACES else re.escape(mark)
    bare = re.sub(rf'(?<![^{edge}]) {{0,9}}"(?:[^"]|"")*+" {{0,9}}(?![^{edge}])', "x", line)
    pieces = cells if bare == line and '"' not in line else _unquoted_cells(bare, mark)
    return _is_balanced(bare) and not all(map(_is_balanced, pieces))


def _unquoted_cells(line: str, mark: str) -> list[str]:
    rest, attributes = split_attributes(line, mark)
    return [*(split_line(rest, mark) if mark == SPACES else rest.split(mark)), attributes]


def _is_balanced(text: str) -> bool:
    return text.count('"') % 2 == 0 and all(text.count(a) == text.count(b) for a, b in _BRACKETS)


def _share_labels(rows: list[list[str]]) -> bool:
    """Whether two of the first columns draw on one set of values, as the ends of edges do."""
    columns = [{row[at] for row in rows if at < len(row)} - {""} for at in range(4)]
    return any(len(a & b) > 0.1 * len(a | b) for a, b in combinations(columns, 2))


def _are_spaced_numbers(lines: Sequence[str], separator: str) -> bool:
    """Whether the commas are decimal commas, or the tabs are mixed with spaces."""
    if separator == ",":
        rows = [line.split() for line in lines if "," in line]
        return bool(rows) and all(
            (len(row) > 2 or (len(row) == 2 and row[0].isdigit()))
            and all(re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", c) for c in row if "," in c)
            for row in rows
        )
    if separator == "\t":
        leading = [cell for line in lines for cell in line.strip().split("\t")[:2]]
        has_gaps = any("\t" not in line.strip() for line in lines)
        are_numbers = all(re.fullmatch(r"[\d .+-]*", cell) for cell in leading)
        return are_numbers and (has_gaps or any(re.search(r"\d +\d", c) for c in leading))
    return False


def _refuse_torn_lines(lines: Sequence[str], rows: dict[str, list[list[str]]]) -> None:
    for mark, split in rows.items():
        if 2 * sum(filled_width(row) > 1 for row in split) > len(lines):
            raise InputError(
                f"every separator cuts through the quotes or brackets of {shown(lines[-1])}: put "
                f"each label in double quotes, or add a first line that reads sep={mark}"
            )


def _refuse_two_marks(lines: Sequence[str], rows: list[list[str]], mark: str) -> None:
    for line, cells in zip(lines, rows, strict=True):
        is_doubtful = [re.search(r",\S", c) and re.search(r"[^\d.,\s+eE-]", c) for c in cells]
        if any(is_doubtful) and '"' not in line:
            raise InputError(
                f"both ',' and {mark!r} could be the separator in {shown(line)}: "
                f"add a first line that reads sep=, or sep={mark}"
            )
