"""Which two columns are the ends of the edges, where no header says.

Every pair of columns is a candidate reading. Whatever a reading leaves unexplained is an objection
to it, worth some points. The reading with the fewest wins, if it is sound and clearly ahead.
tests/io/formats/test_readings.py holds the points in place, on many layouts of many graphs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..tables import names
from ..tables.rows import SPACES
from ..tables.table import Table
from .advice import ambiguous
from .evidence import FEW_ROWS, FEW_VALUES, Column, Pair

# What sound files often show, what they seldom show, and what rules a reading out.
_SLIGHT, _STRONG, _FATAL = 2.0, 5.0, 100.0
_CLEAR_LEAD = 1.5
_SMALL_NUMBER = 100
# So many values may be the steps of a rating, however small the graph.
_RATINGS = 5
_ROWS_IN_A_CLASS = 10


class Objection(NamedTuple):
    points: float
    cause: str


@dataclass(frozen=True, eq=False)
class Reading:
    """`ends` as the edges, and the `others` as what is said about them."""

    ends: Pair
    others: list[Column]

    @property
    def columns(self) -> tuple[int, int]:
        return self.ends.first.at, self.ends.second.at

    @property
    def skipped(self) -> list[Column]:
        """The columns before and between the ends."""
        return [column for column in self.others if column.at < self.ends.second.at]


def choose_ends(table: Table, columns: Sequence[Column]) -> tuple[int, int]:
    """The reading of `columns` that explains them best. Raises if none is good, or two are."""
    readings = [
        Reading(Pair(a, b), [other for other in columns if other not in (a, b)])
        for a, b in combinations(columns, 2)
    ]
    objections = {reading: list(_objections(table, reading)) for reading in readings}
    if len(readings) > 1:
        for reading, objection in _share_less_than_rivals(readings):
            objections[reading].append(objection)
    points = {reading: sum(o.points for o in found) for reading, found in objections.items()}
    best, *rivals = sorted(readings, key=points.__getitem__)
    close = [rival for rival in rivals if points[rival] < points[best] + _CLEAR_LEAD]
    if points[best] < _FATAL and not close and not _lacks_evidence(best):
        return best.columns
    usual = readings[0]
    cause = "the values do not show which columns hold nodes"
    if points[usual] >= _FATAL:
        cause = max(objections[usual]).cause
    offered = [reading for reading in readings if reading in (usual, best, *(close or rivals)[:1])]
    # A few rows rule nothing out.
    offered = [r for r in offered if points[r] < _FATAL or len(table) < FEW_ROWS / 2]
    raise ambiguous(table, cause, *(reading.columns for reading in offered))


def check_named_ends(table: Table, named: Pair, others: Sequence[Column], *, is_sure: bool) -> None:
    """Raises where other columns make a better graph than those that are named like ends.

    "from, to" also head years, and "floor1, floor2" say where the two of a pair live. Names such
    as "source, target" are `is_sure`, and yield only to columns that stand before them.
    """
    ids = [c for c in others if c.is_text or (c.is_whole and not c.is_clock and not c.counts_up)]
    for rival in (Pair(*two) for two in combinations(ids, 2)):
        is_before = rival.second.at < named.first.at
        if is_sure and not is_before:
            continue
        if rival.shared < FEW_VALUES or rival.edges <= _RATINGS or _has_chance_loops(rival):
            continue
        is_unsound = named.shared < FEW_VALUES * rival.shared or _has_chance_loops(named)
        is_trait = not is_sure and rival.labels > named.labels and _describes(named, rival)
        is_span = names.span(table.header) == [named.first.at, named.second.at]
        if is_trait or is_unsound or (is_span and not is_sure):
            cause = "the names of the columns point to one pair, and their values to another"
            raise ambiguous(table, cause, *((p.first.at, p.second.at) for p in (rival, named)))


def doubts(table: Table, ends: Pair) -> list[str]:
    """A note for ends that were taken, and would pass for a table of nodes as well."""
    rows = len(ends.first.cells)
    if rows < FEW_ROWS or not ends.first.is_unique:
        return []
    # A ring or a tree has at most one loop. Values that merely look like ids have more.
    if not _are_classes(ends) and not (ends.labels == rows and ends.loops > 1):
        return []
    return [
        f"Column {table.name(ends.first.at)} lists each label once. If column "
        f"{table.name(ends.second.at)} only describes them, this is a node table and no network."
    ]


def are_copies(one: Column, other: Column) -> bool:
    """Whether two columns take many values and mostly agree, as the layers of two ends do."""
    if len(one.cells) < FEW_ROWS or min(len(one.distinct), len(other.distinct)) <= _RATINGS:
        return False
    return 2 * Pair(one, other).loops > len(one.cells)


def has_few_values(column: Column, ends: Pair) -> bool:
    return len(column.distinct) <= max(FEW_VALUES * ends.labels, 1)


def _objections(table: Table, reading: Reading) -> Iterator[Objection]:
    yield from _ends_are_not_nodes(table, reading)
    if reading.others:
        yield from _ends_do_not_match(reading)
        yield from _columns_are_out_of_place(reading)
        if not table.has_names():
            yield from _columns_hold_more_labels(table, reading)


def _ends_are_not_nodes(table: Table, reading: Reading) -> Iterator[Objection]:
    """Times, measurements, row numbers and the attributes of nodes all parse as labels."""
    ends, rows = reading.ends, len(reading.ends.first.cells)
    first, second = ends.first, ends.second
    for end in (first, second):
        if end.is_fractional and ends.shared < FEW_VALUES:
            name = table.name(end.at)
            yield Objection(_FATAL, f"column {name} holds fractions, as nodes seldom do")
    name = table.name(first.at)
    if reading.others:
        if (first.ticks or (first.is_clock and not second.is_clock)) and ends.shared == 0:
            yield Objection(_FATAL, f"column {name} seems to hold times")
        if first.numbers_rows and rows > 3 and not second.rises:
            yield Objection(_SLIGHT / 2, f"column {name} seems to number the rows")
    is_mixed = first.is_whole != second.is_whole
    is_keyed = table.has_names() and names.plain(name) in names.NODE_KEY
    is_apart = (is_mixed or is_keyed) and ends.shared == 0 and rows > 2
    is_trait = table.has_names() and names.is_trait(table.name(second.at))
    is_trait &= not names.is_trait(name)
    is_listing = first.is_unique and not first.is_dated
    if is_listing and (is_apart or is_trait or (_are_classes(ends) and _are_codes(ends))):
        cause = f"this seems to be a node table, since column {name} lists each label once"
        yield Objection(_FATAL + 1, f"{cause}. Read the table of edges instead, or")
    if table.has_names():
        # Measurements, such as the counts of a time series, seldom take one value twice.
        is_measured = first.is_whole and second.is_whole and FEW_ROWS / 2 <= rows == len(table)
        if (is_measured and ends.labels > 1.5 * rows) or (is_mixed and ends.shared == 0):
            cause = "neither the names nor the values of the columns look like nodes"
            yield Objection(_FATAL, cause)


def _are_classes(ends: Pair) -> bool:
    """Whether the second column sorts the first into a few classes. A tree of children and their
    parents looks alike, but all its parents except the root are children too."""
    classes, rows = len(ends.second.distinct), len(ends.first.cells)
    is_no_tree = ends.shared == 0 or ends.labels == rows
    return 1 < classes <= rows / _ROWS_IN_A_CLASS and is_no_tree


def _are_codes(ends: Pair) -> bool:
    """Whether the second column holds 0, 1, 2 or A, B, C, and so no hubs of retweets."""
    codes = ends.second.distinct
    if ends.second.values is not None:
        return bool(ends.second.values.max() <= len(ends.first.cells) / _ROWS_IN_A_CLASS)
    longest, usual = pc.max(pc.utf8_length(codes)), pc.mean(pc.utf8_length(ends.first.distinct))
    return bool(longest.as_py() <= 2 < usual.as_py())


def _describes(traits: Pair, nodes: Pair) -> bool:
    """Whether nodes recur, each time with the same value of the trait at its end."""
    both = (Pair(nodes.first, traits.first), Pair(nodes.second, traits.second))
    recur = len(nodes.first.distinct) + len(nodes.second.distinct) < 1.5 * len(nodes.first.cells)
    return recur and all(pair.edges == len(pair.first.distinct) for pair in both)


def _ends_do_not_match(reading: Reading) -> Iterator[Objection]:
    """The two ends of an edge are of one kind, and hardly ever equal."""
    ends = reading.ends
    if _has_chance_loops(ends):
        is_copy = 2 * ends.loops > len(ends.first.cells)
        yield Objection(_STRONG if is_copy else _SLIGHT, "the ends are often equal")
    for end in (ends.first, ends.second):
        # The numbers of the rows may run in step with the nodes of a path or a tree.
        if not end.is_unique and any(are_copies(end, other) for other in reading.others):
            yield Objection(_STRONG, "an end is repeated in another column")
    if _is_lopsided(ends):
        yield Objection(_SLIGHT, "one end takes few values")
    if ends.shared == 0 and not ends.are_alike and not _is_star(reading):
        yield Objection(_SLIGHT * 1.5, "the ends are of different kinds")


def _share_less_than_rivals(readings: list[Reading]) -> Iterator[tuple[Reading, Objection]]:
    """Both ends draw on one set of labels. How much they overlap depends on the graph, and in a
    bipartite one they do not at all, so only a rival that overlaps more is an objection."""
    sound = [r.ends for r in readings if not _has_chance_loops(r.ends) or r.ends.labels > FEW_ROWS]
    most = max((ends.shared for ends in sound if not _is_lopsided(ends)), default=0)
    # An overlap of this size means nothing.
    noise = 0.03 + 1 / len(readings[0].ends.first.cells)
    for reading in readings:
        if reading.ends.shared < most and not _is_star(reading):
            halvings = math.log2((most + noise) / (reading.ends.shared + noise))
            yield reading, Objection(min(_SLIGHT * halvings, _STRONG), "the ends share few labels")


def _columns_are_out_of_place(reading: Reading) -> Iterator[Objection]:
    """Only times, row numbers, layers and relations stand before or between the ends."""
    if not reading.skipped:
        return
    for column in reading.skipped:
        is_leading = column.at < reading.ends.first.at
        is_timed = column.is_clock or (is_leading and (column.rises or column.is_fractional))
        is_layer = any(are_copies(column, other) for other in reading.others if other != column)
        if not is_timed and not is_layer and not has_few_values(column, reading.ends):
            yield Objection(_STRONG - _SLIGHT, "a column before the ends is unexplained")
    yield Objection(_SLIGHT, "the ends do not come first")
    first_three = [reading.ends.first, reading.ends.second, *reading.others[:1]]
    are_small = all(c.values is not None and c.values.max() < _SMALL_NUMBER for c in first_three)
    if are_small and len(reading.ends.first.cells) < FEW_ROWS:
        is_layered = len(reading.others) > 1 and len(reading.skipped[0].distinct) <= 3
        yield Objection(_SLIGHT / 2 if is_layered else 2 * _SLIGHT, "a few numbers prove little")


def _columns_hold_more_labels(table: Table, reading: Reading) -> Iterator[Objection]:
    """A column that is left over must not hold nodes, or pieces of their names."""
    ends = reading.ends
    first, second = ends.first, ends.second
    texts = [column for column in reading.others if column.is_text]
    labels = pa.concat_arrays([first.distinct, second.distinct])
    common = {c: pc.sum(pc.is_in(c.distinct, labels)).as_py() for c in texts}
    more = [column for column in texts if common[column] > max(1, len(column.distinct) / 2)]
    head, one, other, *_ = sorted([first, second, *reading.others], key=lambda column: column.at)
    # Row numbers before the ends are many more than the nodes, unless the graph is very sparse.
    may_be_heads = not reading.skipped or ends.labels > len(head.cells) / 2
    if may_be_heads and not other.is_text and _lists_neighbors(Pair(head, one), other):
        more.append(other)
    for column in more:
        cause = f"column {table.name(column.at)} holds nodes too"
        yield Objection(_FATAL, f"{cause}. Pass --format adjlist for lists of neighbors, or")
    are_words = first.is_text and second.is_text and all(c.is_text for c in reading.skipped)
    if table.separator == SPACES and are_words and texts:
        # A first name goes with one surname, and the surnames of both ends draw on one set.
        has_one_partner = ends.shared == 0 and ends.edges == len(first.distinct)
        are_surnames = any(Pair(*two).shared > FEW_VALUES for two in combinations(texts, 2))
        if has_one_partner or are_surnames or any(common.values()):
            cause = "the labels seem to hold spaces. Quote them or separate the ends by tabs, or"
            yield Objection(_FATAL + 2, cause)


def _lists_neighbors(ends: Pair, column: Column) -> bool:
    """Whether the numbers in `column` are further neighbors of nodes that have one row each."""
    if len(column.cells) < 6 or not ends.first.is_unique or len(column.distinct) < 4:
        return False
    heads = pa.concat_arrays([ends.first.distinct, pa.array([""])])
    are_nodes = all(np.all(pc.is_in(c.distinct, heads)) for c in (ends.second, column))
    return are_nodes and not Pair(ends.first, column).loops and not Pair(ends.second, column).loops


def _lacks_evidence(reading: Reading) -> bool:
    """Whether a reading may lead only for want of objections."""
    ends = reading.ends
    ids = [c for c in reading.others if c.is_text or (c.is_whole and not c.is_clock)]
    are_categories = ends.labels <= _RATINGS and (ends.shared == 0 or bool(reading.skipped))
    if are_categories and any(len(c.distinct) > max(2 * ends.labels, _RATINGS) for c in ids):
        return True
    between = [column for column in reading.skipped if column.at > ends.first.at]
    has_many_loops = _has_chance_loops(ends) and ends.loops > len(ends.first.cells) / 10
    if any(column.is_text and (column.is_unique or has_many_loops) for column in between):
        return True
    if reading.skipped:
        # The ends come first by custom. Others must share labels, and not by counting upward.
        return ends.shared == 0 or ends.second.counts_up
    # A counter shares values with any column of small numbers, so the next two may be the ends.
    least = max(FEW_VALUES * len(ends.second.distinct), _RATINGS)
    has_rival = any(c.is_whole and not c.rises and len(c.distinct) > least for c in ids[:1])
    return has_rival and ends.first.counts_up and (ends.shared < 0.9 or _has_chance_loops(ends))


def _has_chance_loops(ends: Pair) -> bool:
    return ends.loops > ends.loops_by_chance / 4


def _is_lopsided(ends: Pair) -> bool:
    """Whether one column looks like a layer or a rating, which a node meets again and again."""
    fewer, more = sorted(len(end.distinct) for end in (ends.first, ends.second))
    return fewer <= FEW_VALUES * more and ends.edges < 0.9 * len(ends.first.cells)


def _is_star(reading: Reading) -> bool:
    """The hub of a star shares no label with its leaves. One time on all rows is no hub."""
    hub, leaves = reading.ends.first, reading.ends.second
    if reading.skipped or len(hub.distinct) > 1 or not leaves.is_unique:
        return False
    return hub.values is None or leaves.values is None or hub.values[0] <= 2 * leaves.values.max()
