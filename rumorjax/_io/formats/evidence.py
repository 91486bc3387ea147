"""What the values in the columns of a table show, each alone and in pairs."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float, Int

from ..tables import dates
from ..tables.numeric import are_numbers, plain_numbers
from ..tables.table import Table
from ..tables.times import unix_tick

# From each end of a long table.
_SAMPLE_ROWS = 25_000
_MOSTLY = 0.95
# Below this many rows, columns of small numbers share values by chance.
FEW_ROWS = 20
# Layers, relations and ratings take at most this share of the values that nodes take.
FEW_VALUES = 0.25
# What stands where a row has no node.
NOBODY = (
    *("", "NA", "N/A", "n/a", "nan", "NaN", "<NA>", "None", "NULL", "null"),
    *("\\N", "-", "[]", "{}", "[deleted]"),
)


@dataclass(frozen=True, eq=False)
class Column:
    """The first and last rows of the column `at`. `values` is None unless all are numbers."""

    at: int
    cells: pa.ChunkedArray
    values: Float[np.ndarray, " rows"] | None

    @classmethod
    def of(cls, at: int, cells: pa.ChunkedArray) -> "Column":
        values = plain_numbers(cells)
        # "nan" and "inf" are names here.
        return cls(
            at, cells, values if values is not None and (abs(values) < 1e300).all() else None
        )

    @cached_property
    def is_whole(self) -> bool:
        return self.values is not None and bool((self.values == np.floor(self.values)).all())

    @cached_property
    def is_numeric(self) -> bool:
        """With either decimal mark, and gaps."""
        return self.values is not None or are_numbers(self.cells)

    @cached_property
    def is_fractional(self) -> bool:
        if self.values is None:
            return self.is_numeric and pc.any(pc.match_substring(self.cells, ",")).as_py()
        return not self.is_whole

    @cached_property
    def is_dated(self) -> bool:
        """Whether it holds dates or times of day."""
        is_time_of_day = re.fullmatch(dates.TIME_OF_DAY, self.cells[0].as_py()) is not None
        return self.values is None and (is_time_of_day or dates.are_dates(self.cells))

    @cached_property
    def is_clock(self) -> bool:
        """Whether it holds dates, or what could be Unix times."""
        return self.is_dated if self.values is None else unix_tick(self.values) is not None

    @cached_property
    def is_text(self) -> bool:
        """One stray word does not make a column of numbers text."""
        if self.is_numeric or self.is_dated:
            return False
        return bool(pc.mean(pc.utf8_is_decimal(self.cells)).as_py() < _MOSTLY)

    @cached_property
    def rises(self) -> bool:
        values = self.values
        if values is None:
            return False
        return bool(values[-1] > values[0] and (values[1:] >= values[:-1]).all())

    @cached_property
    def ticks(self) -> bool:
        """Whether it rises in multiples of one long step, as the readings of a sensor do."""
        if self.values is None or not self.rises or not np.abs(self.values).max() < 2**53:
            return False
        steps = np.diff(np.unique(self.values)).astype(np.int64)
        return bool(len(steps) > 2 and np.gcd.reduce(steps) >= 10)

    @cached_property
    def numbers_rows(self) -> bool:
        first = None if self.values is None else self.values[:_SAMPLE_ROWS]
        return first is not None and first[0] in (0, 1) and bool((np.diff(first) == 1).all())

    @cached_property
    def counts_up(self) -> bool:
        """Whether it rises by 1 at an even pace, as row numbers and steps in time do."""
        if self.values is None or not self.rises or len(self.distinct) < 4:
            return False
        steps = np.diff(self.values[:_SAMPLE_ROWS])
        paces = np.unique(np.diff(np.flatnonzero(steps)))
        return bool(np.isin(steps, (0, 1)).all() and len(paces) == 1)

    @cached_property
    def keys(self) -> pa.ChunkedArray:
        """The cells in a form that compares across columns, in which 7.0 is 7."""
        if self.values is not None and self.is_whole and "." in self.cells[0].as_py():
            small = np.clip(self.values, -(2**62), 2**62).astype(np.int64)
            return pa.chunked_array([pc.cast(small, pa.string())])
        return self.cells

    @cached_property
    def _tally(self) -> pa.StructArray:
        return pc.value_counts(self.keys)

    @property
    def distinct(self) -> pa.Array:
        return self._tally.field("values")

    @property
    def counts(self) -> Int[np.ndarray, " distinct"]:
        return np.asarray(self._tally.field("counts"))

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two columns, as the ends of edges."""

    first: Column
    second: Column

    @cached_property
    def _common(self) -> tuple[Int[np.ndarray, " common"], Int[np.ndarray, " common"]]:
        """How often each value that stands in both columns stands in either."""
        places = pc.fill_null(pc.index_in(self.first.distinct, self.second.distinct), -1).to_numpy()
        return self.first.counts[places >= 0], self.second.counts[places[places >= 0]]

    @property
    def labels(self) -> int:
        return len(self.first.distinct) + len(self.second.distinct) - len(self._common[0])

    @property
    def shared(self) -> float:
        """The share of the distinct values that stand in both columns: their Jaccard index."""
        return len(self._common[0]) / self.labels

    @cached_property
    def loops(self) -> int:
        return int(pc.sum(pc.equal(self.first.keys, self.second.keys)).as_py())

    @property
    def loops_by_chance(self) -> float:
        """The rows with equal cells that two unrelated columns of these values would have."""
        return float(np.dot(*self._common) / len(self.first.cells))

    @cached_property
    def edges(self) -> int:
        """The number of distinct rows."""
        joined = pc.binary_join_element_wise(self.first.keys, self.second.keys, "\0")
        return int(pc.count_distinct(joined).as_py())

    @cached_property
    def are_alike(self) -> bool:
        """Whether both hold text, or numbers of one size."""
        one, other = self.first.values, self.second.values
        if one is None or other is None:
            return one is None and other is None
        low, high = sorted(abs(float(np.median(values))) + 1 for values in (one, other))
        return high / 2 < low


def sample(table: Table, at: int) -> Column:
    cells = table.columns[at]
    if len(cells) > 2 * _SAMPLE_ROWS:
        cells = pa.chunked_array(cells[:_SAMPLE_ROWS].chunks + cells[-_SAMPLE_ROWS:].chunks)
    return Column.of(at, cells)
