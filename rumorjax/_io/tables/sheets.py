"""Workbooks and pandas frames as tables."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..._support.extras import require
from ..._support.limits import Limits
from ..bytes.parts import choose_part
from ..bytes.text import shown
from .json_tables import records_table
from .layout import TITLE_LINES, Vocabulary
from .rows import filled_width, split_line
from .table import Table, read_table

_EXCEL_ROWS = 2**20
# The titles of sheets that tell about the data.
_SIDE_SHEET = re.compile(r"(?i)(about|read ?me|notes?|info|meta ?data|codebook|legend|cover)\b.*")


class Workbook:
    """The visible `sheets` that hold anything, as CSV."""

    def __init__(self, data: bytes, limits: Limits) -> None:
        found = _sheets_as_csv(data, limits)
        self.sheets = {name: text for name, text in found.items() if text.strip()}
        self._limits = limits
        if not self.sheets:
            raise InputError("the workbook is empty")

    def choose(self, rank: Callable[[Sequence[str]], int], wanted: str | None = None) -> str:
        """The sheet that is `wanted`, or else the one whose first rows `rank` highest."""
        names = list(self.sheets)
        if wanted is None and len(names) > 1:
            names = [name for name in names if not _SIDE_SHEET.fullmatch(name)] or names
            tops = (self.sheets[name].split("\n", TITLE_LINES)[:TITLE_LINES] for name in names)
            ranks = [max(rank(split_line(line, ",")) for line in top) for top in tops]
            names = [name for name, own in zip(names, ranks, strict=True) if own == max(ranks)]
        return choose_part(names, wanted, "the workbook has several sheets")

    def doubts(self, name: str, table: Table) -> tuple[str, ...]:
        """A warning if the sheet that was chosen by its header is far from the longest."""
        lengths = {title: text.count("\n") for title, text in self.sheets.items()}
        longest = max(lengths, key=lengths.__getitem__)
        if lengths[longest] <= 2 * lengths[name]:
            return ()
        row = ", ".join(column[0].as_py() for column in table.columns[:9])
        return (
            f"The sheet {name!r} was guessed, though {longest!r} is longer. Its first row is "
            f"{shown(row)}. Choose a sheet with --part.",
        )

    def table(self, name: str, knows: Vocabulary) -> Table:
        table = read_table(self.sheets[name].encode(), knows, self._limits, separator=",")
        count = len(self.sheets)
        notes = (f"Read the sheet {name!r}, one of {count}.",) if count > 1 else ()
        facts = {**table.facts, "separator": None, "sheet": name}
        return replace(table, facts=facts, notes=notes + table.notes)


def frame_table(frame: Any, limits: Limits, what: str = "the frame") -> Table:
    """The columns of a frame, after its index when that has a name or labels a matrix."""
    if frame.empty:
        raise InputError("the frame is empty")
    limits.check("columns", frame.shape[1], "the number of columns")
    header = [str(name).strip() for name in frame.columns]
    is_numbered = header == [str(column) for column in range(len(header))]
    series = [frame.iloc[:, column] for column in range(len(header))]
    index = frame.index
    if any(name is not None for name in index.names):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        header = [str(name or "") for name in index.names] + header
        series = levels + series
    elif len(index) == len(header) and set(map(str, index)) == set(header) and not is_numbered:
        header, series = ["", *header], [index, *series]

    def place(row: int) -> str:
        return f"row {index[row]} of {what}"

    columns: list[pa.ChunkedArray] = []
    titles, kinds = [], {}
    for name, values in zip(header, series, strict=True):
        if values.dtype == object and not name.isdecimal() and _holds_records(values):
            fields = records_table(({name: value} for value in values), place, limits)
            columns += fields.columns
            titles += fields.header or []
        else:
            kinds[len(columns)] = _kind(values)
            columns.append(_as_text(values))
            titles.append(name)
    return Table(columns, titles, place, kinds=kinds)


def _kind(values: Any) -> str:
    from pandas.api.types import infer_dtype

    return str(infer_dtype(getattr(values.dtype, "categories", values), skipna=True))


def _holds_records(values: Any) -> bool:
    """Whether a column holds dictionaries, as pandas.read_json leaves nested fields."""
    return any(type(value) is dict and value for value in islice(values.dropna(), 100))


def _as_text(values: Any) -> pa.ChunkedArray:
    try:
        array = pa.array(values, from_pandas=True)
        if pa.types.is_boolean(array.type):
            array = pc.cast(array, pa.int8())
        # One missing value makes pandas hold integers as floats.
        if pa.types.is_floating(array.type):
            is_whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 2.0**53))
            array = pc.cast(array, pa.int64()) if pc.all(is_whole).as_py() else array
        text = pc.cast(array, pa.string())
    except (pa.ArrowException, OverflowError):
        pairs = zip(values, values.isna(), strict=True)
        text = pa.array([None if is_missing else str(v) for v, is_missing in pairs], pa.string())
    text = pc.fill_null(text, "")
    return text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])


def _sheets_as_csv(data: bytes, limits: Limits) -> dict[str, str]:
    openpyxl = require("openpyxl", "excel")
    sheets: dict[str, list[list[str]]] = {}
    size = 0
    with warnings.catch_warnings():
        # They concern styles and extensions, which play no part in the values.
        warnings.simplefilter("ignore")
        for name, row in _rows(openpyxl, data):
            text = sheets.setdefault(name, [])
            size += len(row) + sum(map(len, row))
            limits.check("decompressed_bytes", size, "the size of the cells so far")
            text.append(row[: filled_width(row)])
    return {name: _as_csv(rows) for name, rows in sheets.items()}


def _rows(openpyxl: Any, data: bytes) -> Any:
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # The stored dimensions are often wrong, and would cut the table short.
            sheet.reset_dimensions()
            for count, row in enumerate(
                sheet.iter_rows() if sheet.sheet_state == "visible" else ()
            ):
                if count == _EXCEL_ROWS:
                    raise InputError("it has more rows than Excel allows")
                yield sheet.title, [_cell_text(cell) for cell in row]
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is truncated or damaged ({cause})") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        # A format of zeros is how a spreadsheet shows the number 7 as 007.
        digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return str(int(value)).zfill(digits)
    return str(value).strip()


def _as_csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # Rows are padded as Excel pads them, but not to the width of one stray cell far away.
    widths = sorted(len(row) for row in rows if row)
    width = min(widths[-1], 2 * widths[len(widths) // 2] + 64) if widths else 0
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()
