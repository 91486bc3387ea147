"""Reads a series: counts in time, or the time of each share."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.limits import Limits, as_limits
from ..bytes import foreign, parts, streams
from ..bytes.streams import load, source_name
from ..bytes.text import decode, shown
from ..tables import sheets
from ..tables.json_tables import json_documents, json_table, starts_with_a_record
from ..tables.layout import Names
from ..tables.table import Table, columns_note, guess_warning, read_table
from ..tables.times import DATE_STYLES, UNITS, read_times, style_note
from .clock import Clock, Column, set_clock
from .columns import (
    KINDS,
    count_columns,
    is_evident_time,
    is_trend,
    kind_of,
    recognize,
    time_columns,
)
from .counts import first_fall, read_counts, with_intervals, without_repeats
from .judge import check_one_series, check_times, judge_shares, without_count_line

GAPS = ("unobserved", "zero", "included")
_CHOICE = "--informed (cumulative), --new (per interval) or --spreaders (active)"


@dataclass(frozen=True, eq=False)
class Series:
    """Counts as `fit.cascade` takes them. A kind that was not read is None, and a gap is NaN.

    Attributes:
        ts: The times, from the seeds at 0.
        notes: What was chosen, moved or left out on the way in.
    """

    ts: Column
    informed: Column | None = None
    new: Column | None = None
    spreaders: Column | None = None
    notes: tuple[str, ...] = ()
    _clock: Clock = field(default=Clock(), repr=False)
    _is_events: bool = field(default=False, repr=False)


def read_series(
    source: Any,
    *,
    time: str | int | None = None,
    informed: str | int | None = None,
    new: str | int | None = None,
    spreaders: str | int | None = None,
    events: str | int | None = None,
    dates: str | None = None,
    unit: str | None = None,
    origin: Any = None,
    gaps: str | None = None,
    encoding: str | None = None,
    limits: Limits | Mapping[str, int] | None = None,
) -> Series:
    """Reads counts in time, or one time for each share. docs/fitting.md has the rules.

    Args:
        source: A path, "-" for standard input, an open file, or a pandas frame.
        time: The column of numbers or dates, by name or by number from 1.
        informed: The column of cumulative counts. Without this or the next two, names decide.
        new: The column of counts per interval.
        spreaders: The column of active spreaders.
        events: The column of times, in a table with one row for each share. It is needed only
            where another column could be taken for counts.
        dates: "day-first", "month-first", "year-week" or "year-month", where dates leave it open.
        unit: The model's unit of time, from "second" to "week".
        origin: When the seeds began, if that was before the first row.
        gaps: What rows left out of `new` mean: "unobserved", "zero", or "included" in the next.
        encoding: The encoding of text that is neither UTF-8 nor marked.
        limits: Bounds on the size of the input.

    Raises:
        ValueError: The input is malformed, ambiguous or past a limit, or an option does not apply.
    """
    for name, value, choices in (
        ("dates", dates, DATE_STYLES),
        ("unit", unit, UNITS),
        ("gaps", gaps, GAPS),
    ):
        if value is not None and value not in choices:
            raise InputError(f"`{name}` must be one of {', '.join(choices)}, but got {value!r}.")
    asked = {"time": time, "informed": informed, "new": new, "spreaders": spreaders}
    chosen = {role: column for role, column in asked.items() if column is not None}
    if events is not None and chosen:
        raise InputError(f"--events counts the rows, so --{next(iter(chosen))} does not apply")
    chosen = chosen if events is None else {"events": events}
    prefix = f"{name}: " if (name := source_name(source)) else ""
    try:
        table = _open(source, chosen, encoding, as_limits(limits))
        series, doubts = _series(table, chosen, dates, unit, origin, gaps)
    except InputError as error:
        raise InputError(prefix + _for_series(str(error))) from None
    for doubt in doubts:
        warnings.warn(prefix + doubt, stacklevel=2)
    return series


def _open(source: Any, chosen: dict[str, Any], encoding: str | None, limits: Limits) -> Table:
    given = {str(name).casefold() for name in chosen.values() if not str(name).isdecimal()}

    def knows(cells: Sequence[str]) -> Names:
        if given and given <= {cell.casefold() for cell in cells}:
            return Names.SURE
        return recognize(cells)

    pandas = sys.modules.get("pandas")
    content = None if pandas and isinstance(source, pandas.DataFrame) else load(source, limits)
    if encoding is not None and (content is None or content.kind or content.is_decoded):
        raise InputError("--encoding applies only to the bytes of a text file")
    if content is None:
        return sheets.frame_table(source, limits)
    if content.kind == "xlsx":
        book = sheets.Workbook(content.data, limits)
        return book.table(book.choose(lambda cells: knows(cells) == Names.SURE), knows)
    if content.kind == "parquet":
        from ..tables.parquet import parquet_table

        return parquet_table(content.data, limits)
    if content.kind:
        raise foreign.refusal(streams.KINDS[content.kind], "save the series as CSV")
    text = decode(content.data, "utf-8" if content.is_decoded else encoding)
    if starts_with_a_record(text.data):
        table = json_table(json_documents(text.data, limits), limits)
    else:
        foreign.refuse_text(text.data)
        foreign.refuse_timed_lists(text.data)
        table = read_table(text.data, knows, limits)
    return replace(table, notes=(*map(_for_series, text.notes), *table.notes))


def _for_series(message: str) -> str:
    """On the command line, the plain options belong to the network."""
    return message.replace("--encoding", "--series-encoding").replace(parts.ADVICE, "")


def _series(
    table: Table,
    chosen: dict[str, Any],
    style: str | None,
    unit: str | None,
    origin: Any,
    gaps: str | None,
) -> tuple[Series, list[str]]:
    """Also returns the warnings."""
    if len(table) < 2:
        raise InputError("a series needs several rows, but there is one")
    columns = {role: table.find(wanted, f"--{role}") for role, wanted in chosen.items()}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{' and '.join(f'--{role}' for role in columns)} need different columns")
    asked = columns.pop("time", columns.pop("events", None))
    filled, is_time_given, are_counts_given = (
        table.filled_columns(),
        asked is not None,
        bool(columns),
    )
    if asked is None and len(filled) == 1 and not columns:
        asked = filled[0]
    timed = time_columns(table, asked, list(columns.values()), style)
    name = " and ".join(table.name(at) for at in timed)
    table = without_count_line(table, timed[0])
    read = read_times(table, timed, style)
    doubts = check_times(table, timed[0], read, is_given=is_time_given)
    notes = [*table.notes, *style_note(read, style, name)]

    rows = np.argsort(read.values, kind="stable")
    if read.values[0] > read.values[-1]:
        rows = len(rows) - 1 - np.argsort(read.values[::-1], kind="stable")
    if (np.diff(read.values) < 0).any():
        notes.append("Sorted the rows by time.")
    if not columns and "events" not in chosen:
        columns = _count_column(table, timed, read.values, rows, notes)
        doubts += [] if columns else judge_shares(table, timed, read.values)
    if columns:
        check_one_series(table, read.values, [*timed, *columns.values()])
        counts = _counts(table, columns, rows, notes)
        times, counts = without_repeats(table, read.values[rows], counts, rows, notes)
    else:
        times, counts = _shares_so_far(read.values, notes)
    clock = set_clock(read, times, unit, origin, are_shares=not columns)
    ts = clock.to_model(times)
    if "new" in counts:
        ts, counts = with_intervals(ts, counts, gaps, notes)
    elif gaps is not None:
        raise InputError("--gaps applies only to counts per interval, read with --new")
    notes.append(columns_note({"time": name} | {k: table.name(at) for k, at in columns.items()}))
    if clock.unit or clock.origin:
        notes.append(f"The model runs on {clock.describe()}.")
    is_time_sure = is_time_given or is_evident_time(table, timed)
    are_counts_sure = are_counts_given or all(kind_of(table.name(at)) for at in columns.values())
    # A time and a count that stand alone leave no choice.
    if len(filled) > 1 + bool(columns) and not (is_time_sure and are_counts_sure):
        doubts.append(_guess_warning(table, timed, columns))
    series = Series(ts, **counts, notes=tuple(notes), _clock=clock, _is_events=not columns)
    return series, doubts


def _guess_warning(table: Table, timed: list[int], columns: dict[str, int]) -> str:
    given = {"time" if columns else "events": timed[-1], **columns}
    options = " ".join(f"--{role} {table.spelled(at)}" for role, at in given.items())
    read_as = {"time" if columns else "a share at": timed} | {k: [at] for k, at in columns.items()}
    return guess_warning(table, read_as, options)


def _count_column(
    table: Table, timed: list[int], times: Column, rows: np.ndarray, notes: list[str]
) -> dict[str, int]:
    """The one column of counts, by its kind. Empty if each row is one share."""
    others = count_columns(table, timed)
    if not others:
        return {}
    if all(is_trend(table, at) for at in others):
        notes.append("Google Trends gives interest from 0 to 100, and not people: read as new.")
        kinds: dict[int, str | None] = dict.fromkeys(others, "new")
    else:
        kinds = {at: kind_of(table.name(at)) for at in others}
    for kind in KINDS:
        found = [at for at in others if kinds[at] == kind]
        if len(found) > 1:
            raise InputError(f"choose one column with --{kind}; {table.describe()}")
        if found:
            return {kind: found[0]}
    or_shares = f"If each row is one share, pass --events {shown(table.name(timed[-1]))}"
    if len(others) > 1:
        raise InputError(
            f"choose a column and what it counts with {_CHOICE}; {table.describe()}. {or_shares}"
        )
    name = table.name(others[0])
    check_one_series(table, times, [*timed, *others])
    if fall := first_fall(table, others[0], read_counts(table, others[0], [])[rows], rows):
        raise InputError(
            f"{fall}, so it is not a cumulative count, or that cell is wrong. Say what it counts "
            f"with --new {shown(name)} (per interval) or --spreaders {shown(name)} (active). "
            + or_shares
        )
    notes.append(f"Column {name} never falls, so it was read as cumulative; else use --new.")
    return {"informed": others[0]}


def _counts(
    table: Table, columns: dict[str, int], rows: np.ndarray, notes: list[str]
) -> dict[str, Column]:
    counts = {kind: read_counts(table, column, notes)[rows] for kind, column in columns.items()}
    if "informed" in counts and (
        fall := first_fall(table, columns["informed"], counts["informed"], rows)
    ):
        raise InputError(
            f"a cumulative count cannot fall, but {fall}. Empty the cell that is wrong, or read "
            "the column with --new or --spreaders"
        )
    return counts


def _shares_so_far(times: Column, notes: list[str]) -> tuple[Column, dict[str, Column]]:
    distinct, shares = np.unique(times, return_counts=True)
    if len(distinct) < 2:
        raise InputError("a series needs several times, but all rows have the same")
    notes.append(f"Counted each of the {len(times):,} rows as one share.")
    return distinct, {"informed": np.cumsum(shares, dtype=float)}
