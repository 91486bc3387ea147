"""Judges the series that the chosen columns give. Any numbers parse as times, but not any are."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..bytes.text import shown
from ..tables import names
from ..tables.dates import is_date
from ..tables.numeric import plain_numbers
from ..tables.table import Table
from ..tables.times import Times
from .clock import Column
from .columns import CASCADE, COUNT, LEAST_ID, is_named_time, kind_of


def without_count_line(table: Table, time: int) -> Table:
    """Drops a first row that holds the number of the others, and does not fit into their order."""
    count = str(len(table) - 1)
    if table.header or len(table) < 4 or all(c[0].as_py() != count for c in table.columns):
        return table
    if (times := plain_numbers(table.columns[time])) is None:
        return table
    first, rest = times[0], times[1:]
    is_far = np.abs(rest - first).min() > 100 * np.ptp(rest)
    if not is_far and not (first > rest[0] and (np.diff(rest) >= 0).all()):
        return table
    note = f"Skipped {table.place(0)}, which counts the other rows."
    return replace(table.take(range(1, len(table))), notes=(*table.notes, note))


def check_times(table: Table, at: int, read: Times, *, is_given: bool) -> list[str]:
    """Raises for ids that were guessed to be times, and returns a warning if they were given."""
    name = table.name(at)
    are_long = read.values.min() > LEAST_ID and not read.is_unix
    are_ids = are_long or names.words_of(name)[-1:] == ["id"]
    if read.are_dates or is_named_time(name) or not are_ids:
        return []
    cause = (
        f"column {name} seems to hold ids and not times, as {shown(table.columns[at][0].as_py())}"
    )
    if not is_given:
        raise InputError(
            f"{cause}: a series needs the time of each post. If these are times after all, head "
            f"the column 'time'; {table.describe()}"
        )
    return [f"This may be no series: {cause}."]


def check_one_series(table: Table, times: Column, used: list[int]) -> None:
    """Raises if the times of counts recur because another column splits the rows into series."""
    distinct, codes = np.unique(times, return_inverse=True)
    if 4 * len(distinct) > 3 * len(table):
        return
    for at in table.filled_columns():
        if at in used or is_named_time(table.name(at)) or is_date(table.columns[at][0].as_py()):
            continue
        groups = pc.unique(table.columns[at])
        pairs = pc.index_in(table.columns[at], groups).to_numpy().astype(int) * len(table) + codes
        if len(np.unique(pairs)) == len(table) >= 2 * len(groups):
            raise InputError(
                f"column {table.name(at)} names {len(groups):,} series, such as "
                f"{shown(groups[0].as_py())} and {shown(groups[1].as_py())}: keep the rows of "
                "one, or add them up for each time"
            )


def judge_shares(table: Table, timed: list[int], times: Column) -> list[str]:
    """Raises where rows without counts are still not the shares of one rumor, or warns."""
    name = table.name(timed[-1])
    as_shares = f"pass --events {shown(name)}"
    is_count = kind_of(name) or names.plain(name) in COUNT
    if is_count and not is_date(table.columns[timed[-1]][0].as_py()):
        raise InputError(
            "a series needs a column of times and one of counts, but there is one. "
            f"If it holds the time of each share, {as_shares}"
        )
    for at, title in enumerate(table.header or ()):
        if CASCADE.fullmatch(names.plain(title)) and len(pc.unique(table.columns[at])) > 1:
            raise InputError(
                f"column {title} names {len(pc.unique(table.columns[at])):,} cascades: keep the "
                f"rows of one, or {as_shares} to count them all as one"
            )
    counts = [at for at in table.filled_columns() if at not in timed and _could_count(table, at)]
    options = f"If each row is one share, {as_shares}"
    if counts:
        column = table.spelled(counts[0])
        options = f"If column {column} holds counts per interval, pass --new {column}. {options}"
    steady = "the rows come at a steady pace, as counts do and shares do not"
    if _are_steady(times):
        # A table that tells much about each row is rather one of posts.
        if counts and len(table.filled_columns()) <= len(timed) + 2:
            raise InputError(f"{steady}. {options}; {table.describe()}")
        return [f"Each row was counted as one share, but {steady}. {options}."]
    if counts and len(np.unique(times)) == len(times):
        row = shown(", ".join(table.columns[at][0].as_py() for at in (*timed, counts[0])))
        return [f"Each row was counted as one share, such as {row} on {table.place(0)}. {options}."]
    return []


def _are_steady(times: Column) -> bool:
    """Whether every time has as many rows as the next, and most are one step apart."""
    distinct, rows = np.unique(times, return_counts=True)
    steps = np.diff(distinct)
    if len(steps) < 3 or np.ptp(rows):
        return False
    # Months are steady only to a tenth.
    return bool(np.mean(steps < 1.12 * steps.min()) > 2 / 3)


def _could_count(table: Table, at: int) -> bool:
    """By the values alone: ids are far larger than counts, or follow each other evenly."""
    values = plain_numbers(table.columns[at])
    if values is None or not 0 <= values.min() <= values.max() < LEAST_ID:
        return False
    return bool(np.ptp(np.diff(values)) > 0)
