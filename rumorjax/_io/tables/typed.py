"""Cells of text to the values of attributes: integers, other numbers, truth values, or text."""

import ast
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..values import Columns, scalar, taken
from .json_tables import encodable
from .labels import plain_integers
from .numeric import are_numbers, numbers, plain_numbers
from .table import Table, is_blank

if TYPE_CHECKING:
    from pandas import Series

# These stand for a missing number. Among words they are words, as NA is for North America.
_NO_NUMBER = ("", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "<NA>", "None", "NULL", "null", "\\N")
_SIGNS_OF_NONE = ("-", ".", "?")
# A code such as 007, or an id that a float would round.
_NO_QUANTITY = r"^[+-]?(0\d|\d{16,}$)"
_FIRST_CELLS = 100
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_GROUP = r"\[[^\[\]]*+\]|\([^()]*+\)|\{[^{}]*+\}"
_ENTRY = re.compile(rf"({_QUOTED}): (?:np\.\w+\()?({_QUOTED}|{_GROUP}|[^,)}}]*)")


def typed_columns(table: Table, columns: Iterable[int]) -> Columns:
    """Those of the `columns` that hold anything, by name. A name that recurs gets its number."""
    found: Columns = {}
    for at in columns:
        if not is_blank(table.columns[at]):
            name = table.name(at)
            found[f"{name} {at + 1}" if name in found else name] = typed_column(table, at)
    return found


def typed_column(table: Table, at: int) -> "Series":
    """An empty cell is a missing value."""
    import pandas

    cells, kind = table.columns[at], table.kinds.get(at)
    is_given = pc.invert(pc.is_in(cells, pa.array([*_NO_NUMBER, *_SIGNS_OF_NONE])))
    given = replace(table, columns=[cells.filter(is_given)], header=None)
    values = _values(given) if kind != "string" and len(given) else None
    if values is None:
        return pc.if_else(pc.equal(cells, ""), pa.scalar(None, pa.string()), cells).to_pandas()
    column = pandas.Series(values.astype(bool) if kind == "boolean" else values, copy=True)
    if len(given) == len(cells):
        return column
    flags = is_given.to_numpy()
    return taken(column, np.where(flags, np.cumsum(flags) - 1, -1))


def _values(table: Table) -> np.ndarray | None:
    """The numbers or the truth values of a table's only column, if it holds nothing else."""
    (cells,) = table.columns
    if cells[0].as_py().lower() in ("true", "false"):
        words = pc.utf8_lower(cells)
        are_truths = pc.all(pc.is_in(words, pa.array(["true", "false"]))).as_py()
        return np.asarray(pc.equal(words, "true").to_numpy()) if are_truths else None
    first = cells[:_FIRST_CELLS]
    if plain_numbers(first) is None and not are_numbers(first):
        return None
    if (integers := plain_integers(cells)) is not None:
        return np.asarray(integers.to_numpy())
    if pc.any(pc.match_substring_regex(cells, _NO_QUANTITY)).as_py():
        return None
    try:
        return numbers(table, 0)
    except InputError:
        values = plain_numbers(cells)
        return None if values is None or np.isfinite(values).all() else values


def dictionary_in(cell: str) -> dict[str, Any]:
    """The entries of a dictionary as Python prints it. A list within it stays text."""
    return {_literal(name): _literal(value) for name, value in _ENTRY.findall(cell)}


def _literal(text: str) -> Any:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        return None if text == "None" else scalar(re.sub(r"^np\.(True|False)_$", r"\1", text))
    if "\\" not in text:
        return text[1:-1]
    try:
        with warnings.catch_warnings(action="ignore"):
            return encodable(ast.literal_eval(text))
    except (SyntaxError, ValueError):
        return text[1:-1]
