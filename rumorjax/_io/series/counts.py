"""Columns of counts: missing values, thousands marks, falls, repeated times and gaps."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..bytes.text import shown
from ..tables import numeric
from ..tables.table import Table
from .clock import Column

_MISSING = pa.array(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "?", "."])


def read_counts(table: Table, column: int, notes: list[str]) -> Column:
    """NaN where a value is missing."""
    cells = table.columns[column]
    if pc.any(is_small := pc.equal(cells, "<1")).as_py():
        cells = pc.if_else(is_small, "0.5", cells)
        notes.append(f"Read <1 as 0.5, on {pc.sum(is_small).as_py():,} of the rows.")
    seen = np.flatnonzero(~pc.is_in(pc.utf8_lower(cells), _MISSING).to_numpy())
    if not seen.size:
        raise InputError(f"column {table.name(column)} holds no counts")
    cells = _without_thousands(table, column, cells.take(seen), notes)
    columns = [cells] * len(table.columns)
    filled = replace(table, columns=columns, place=lambda row: table.place(int(seen[row])))
    found = numeric.numbers(filled, column)
    numeric.refuse_rows(filled, column, found < 0, "a count, 0 or more")
    if missing := len(table) - len(seen):
        notes.append(f"Rows without a value in column {table.name(column)}: {missing:,}.")
    values = np.full(len(table), np.nan)
    values[seen] = found
    return values


def _without_thousands(
    table: Table, column: int, cells: pa.ChunkedArray, notes: list[str]
) -> pa.ChunkedArray:
    """Among counts of people, 1,234 beside 987 is a thousand and more. 1.234 may not be."""
    texts = cells.to_pylist()
    for mark in ",.":
        grouped = re.compile(rf"0|[1-9]\d?\d?([{mark}]\d\d\d)*")
        marked = [text for text in texts if mark in text]
        if not marked or not all(map(grouped.fullmatch, texts)):
            continue
        if len(marked) == len(texts) and (mark == ",") == (table.separator == ";"):
            continue
        if mark == "." and table.separator != ";":
            if len(marked) == len(texts):
                continue
            raise InputError(
                f"column {table.name(column)} has {shown(marked[0])}, whose point may be decimal "
                "or group thousands: save the counts without thousands marks"
            )
        notes.append(f"Read {marked[0]} as {marked[0].replace(mark, '')}, and the like.")
        return pc.replace_substring(cells, mark, "")
    return cells


def first_fall(table: Table, column: int, values: Column, rows: np.ndarray) -> str | None:
    seen = ~np.isnan(values)
    values, rows = values[seen], rows[seen]
    # As in the fit, the rounding of a computed curve is no fall.
    falls = np.flatnonzero(-np.diff(values) > np.minimum(1e-6 * values[1:], 0.5))
    if not falls.size:
        return None
    at = falls[0]
    return (
        f"column {table.name(column)} falls from {values[at]:.12g} to {values[at + 1]:.12g} on "
        f"{table.place(int(rows[at + 1]))}"
    )


def without_repeats(
    table: Table, times: Column, counts: dict[str, Column], rows: np.ndarray, notes: list[str]
) -> tuple[Column, dict[str, Column]]:
    distinct, first = np.unique(times, return_index=True)
    if len(distinct) == len(times):
        return times, counts
    if list(counts) != ["informed"] or len(distinct) < 2:
        at = int(np.argmax(np.diff(times) == 0))
        raise InputError(
            f"{table.place(int(rows[at]))} and {table.place(int(rows[at + 1]))} have the same "
            "time: keep one row for each time, or choose another column with --time; "
            + table.describe()
        )
    notes.append(f"Of rows with the same time, kept the last: {len(times) - len(first):,} dropped.")
    return distinct, {"informed": np.fmax.reduceat(counts["informed"], first)}


def with_intervals(
    ts: Column, counts: dict[str, Column], gaps: str | None, notes: list[str]
) -> tuple[Column, dict[str, Column]]:
    """A count runs from the row before. Where steady rows skip some, adds the row that it lacks."""
    steps = np.diff(ts)
    step = np.sort(steps)[(len(steps) - 1) // 2]
    # Months, and days across a change of the clocks, are steady only to a tenth.
    skips = steps > 1.5 * step
    is_steady = np.all(np.abs(steps / step - np.maximum(np.round(steps / step), 1)) < 0.12)
    if not is_steady:
        if gaps not in (None, "included"):
            raise InputError(f"--gaps {gaps} needs rows at a steady interval, but they are uneven")
        notes.append("The rows are unevenly spaced: each count runs from the row before.")
        return ts, counts
    if gaps is None and skips.any():
        notes.append(
            f"Rows are missing in {skips.sum():,} places, which count as unobserved. If nobody "
            "was told there use --gaps zero, and if the next row holds them --gaps included."
        )
    before = np.flatnonzero(np.append(ts[0] > 1.5 * step, skips) & (gaps != "included"))
    filler = {kind: 0.0 if (kind, gaps) == ("new", "zero") else np.nan for kind in counts}
    filled = {kind: np.insert(values, before, filler[kind]) for kind, values in counts.items()}
    return np.insert(ts, before, ts[before] - step), filled
