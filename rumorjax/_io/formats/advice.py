"""The refusal of a table whose ends are not known, with the `--columns` that would give a graph."""

from dataclasses import replace
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..tables import names
from ..tables.table import Table
from .evidence import NOBODY, Column, Pair
from .faults import are_apart, holds_lists, holds_no_nodes

_ROWS, _COLUMNS, _OFFERS = 5000, 300, 2
# Counts and codes share small numbers by chance. Ids from this size on do not.
_LONG_ID = 10**5


def ambiguous(table: Table, cause: str, *pairs: tuple[int, int]) -> InputError:
    """Offers the likeliest ends, and then the caller's `pairs`, if their graphs are sound."""
    likely = likely_ends(table)
    others = [pair for pair in pairs if {*pair} not in map(set, likely) and _is_sound(table, pair)]
    offers = [*likely[:_OFFERS], *others][: max(_OFFERS, len(pairs))]
    choices = " or ".join(f"--columns {table.spelled(a)},{table.spelled(b)}" for a, b in offers)
    lead = f"{cause} name" if cause.endswith(" or") else f"{cause}. Name"
    how = f", as in {choices}" if offers else " with --columns SOURCE,TARGET"
    return InputError(f"{lead} the two ends of an edge{how}; {table.describe()}")


def likely_ends(table: Table) -> list[tuple[int, int]]:
    """The pairs of columns that seem to hold the same people or posts, the likeliest first.

    They share labels, and either are named like ids or hold what no count would. In each pair, a
    column named like a parent comes first.
    """
    head = replace(table, columns=[cells[:_ROWS] for cells in table.columns[:_COLUMNS]])
    measures = names.matching(table.header, names.WEIGHT | names.TIME)
    columns = [_filled(head, at) for at in range(len(head.columns)) if at not in measures]
    columns = [c for c in columns if len(c.cells) and not c.is_dated and not c.is_fractional]
    labels = {c: set(c.keys.to_pylist()) for c in columns}
    words = {c: names.words_of(table.name(c.at)) for c in columns}
    named = {c for c in columns if names.is_identity(table.name(c.at))}
    parents = {c for c in named if names.PARENT & set(words[c])}
    distinctive = {c for c in columns if c.values is None or c.values.max() >= _LONG_ID}
    ranks = {}
    for a, b in combinations([c for c in columns if c in named or c in distinctive], 2):
        a, b = (b, a) if b in parents and a not in parents else (a, b)
        shared = len(labels[a] & labels[b]) / len(labels[a] | labels[b])
        is_reply = a in parents and b in named and b not in parents
        # Those who are retweeted need not be among those who retweet.
        is_namesake = is_reply and len(words[b]) > 1 and words[a][-len(words[b]) :] == words[b]
        if is_namesake or (shared and ({a, b} <= named or {a, b} <= distinctive)):
            ranks[a.at, b.at] = ({a, b} <= named, is_reply, shared)
    likely: list[tuple[int, int]] = []
    for pair in sorted(ranks, key=ranks.__getitem__, reverse=True)[:_COLUMNS]:
        is_named = ranks[pair][0]
        if len(likely) == 2 * _OFFERS or (likely and ranks[likely[0]][0] and not is_named):
            break
        if (ends := _complete_rows(head, pair)) is not None:
            # People do answer themselves. Two columns of unknown meaning must seldom agree.
            most = len(ends.first.cells) / 2 if is_named else max(1, ends.loops_by_chance / 4)
            if ends.loops <= most and ends.labels > 2 and _is_sound(table, pair):
                likely.append(pair)
    return likely


def _is_sound(table: Table, pair: tuple[int, int]) -> bool:
    ends = _complete_rows(table, pair)
    if ends is None or ends.loops == len(ends.first.cells):
        return False
    rows = replace(table, columns=[ends.first.cells])
    # A part of a large graph can fall apart where the whole does not.
    is_apart = len(table) <= _ROWS and are_apart(rows, ends, ends.labels)
    return not (is_apart or holds_lists(table, ends) or holds_no_nodes(table, ends))


def _is_filled(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.invert(pc.is_in(cells, pa.array(NOBODY)))


def _filled(table: Table, at: int) -> Column:
    cells = table.columns[at].filter(_is_filled(table.columns[at]))
    return Column.of(at, cells) if len(cells) else Column(at, cells, None)


def _complete_rows(table: Table, pair: tuple[int, int]) -> Pair | None:
    """Among the first rows, those that have both ends."""
    first, second = (table.columns[at][:_ROWS] for at in pair)
    is_complete = pc.and_(_is_filled(first), _is_filled(second))
    if not pc.any(is_complete).as_py():
        return None
    return Pair(*(Column.of(at, table.columns[at][:_ROWS].filter(is_complete)) for at in pair))
