"""The values of attributes, as columns of a fitting type. Only a graph with some loads pandas."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Int

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Columns = dict[str, "Series"]

# A few values under each of many names would fill a table that is far larger than their file.
_MOST_NAMES, _MOST_EMPTY_CELLS = 1000, 10**7
# Digits after a leading zero are a code, and an integer beyond 64 bits is an id.
_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]{0,18})")
_REAL = re.compile(r"(?i)[+-]?(([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=e))(e[+-]?[0-9]+)?|inf|nan)")
_TRUTH = {"true": True, "false": False}


def scalar(text: str) -> Any:
    """The number or the truth value that `text` spells, or else the text."""
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _TRUTH.get(text.lower(), text)


def column_of(values: Sequence[Any]) -> "Series":
    """None is a missing value. Integers and truth values stay so beside it."""
    import pandas

    # np.array would turn tuples into rows.
    column = pandas.Series(np.fromiter(values, object, len(values)), dtype=object)
    kind = pandas.api.types.infer_dtype(column, skipna=True)
    try:
        if kind in ("integer", "boolean") and column.hasnans:
            return column.astype("Int64" if kind == "integer" else "boolean")
        if kind in ("floating", "mixed-integer-float"):
            return column.astype(np.float64)
        return column.infer_objects() if kind in ("integer", "boolean", "string") else column
    except (OverflowError, TypeError, ValueError):
        return column


def table_of(columns: Columns) -> "DataFrame":
    import pandas

    return pandas.DataFrame(columns)


def taken(column: "Series", rows: Int[np.ndarray, " rows"]) -> "Series":
    """The values in these `rows`, of which -1 gives a missing one."""
    import pandas

    if column.dtype.kind in "iub" and (rows < 0).any():
        column = column.convert_dtypes()
    return pandas.Series(column.array.take(rows, allow_fill=True), dtype=column.dtype)


class Collector:
    """Gathers the attributes of nodes or edges that come one by one, each with its own names."""

    def __init__(self) -> None:
        self.defaults: dict[str, Any] = {}
        self._found: dict[Any, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))

    def add(self, row: int, attributes: Mapping[Any, Any]) -> None:
        for name, value in attributes.items():
            if value is not None:
                rows, values = self._found[name]
                rows.append(row)
                values.append(value)

    def columns(
        self, size: int, notes: list[str], is_wanted: Callable[[str], bool] = lambda name: True
    ) -> Columns:
        """A column of `size` rows for each name. If some are left out, that joins the `notes`."""
        names = [name for name in {**self._found, **self.defaults} if is_wanted(str(name))]
        counts = {name: len(self._found[name][0]) for name in names}
        most = min(_MOST_NAMES, (10 * sum(counts.values()) + _MOST_EMPTY_CELLS) // max(size, 1))
        rare = set(sorted(names, key=lambda name: -counts[name])[most:])
        if rare:
            notes.append(f"Left out the rarest {len(rare):,} of {len(names):,} attributes.")
        columns = {}
        for name in (name for name in names if name not in rare):
            cells = [self.defaults.get(name)] * size
            for row, value in zip(*self._found[name], strict=True):
                cells[row] = value
            columns[str(name)] = column_of(cells)
        return columns
