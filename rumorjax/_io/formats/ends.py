"""Judges the graph that two columns give. Any cells parse as ends, but not any make a network."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..bytes.text import shown
from ..tables import names
from ..tables.labels import Ends
from ..tables.layout import SHEET_ERRORS
from ..tables.numeric import refuse_rows
from ..tables.table import Table, first_true
from .advice import ambiguous, likely_ends
from .evidence import FEW_ROWS, FEW_VALUES, NOBODY, Pair, sample
from .faults import are_apart, holds_lists, holds_no_nodes
from .graphs import Edges, counted
from .roles import Choice, Roles

# A spreadsheet rounds an id of twelve digits, and a float one of seventeen. Neighbors then merge.
_ROUNDED_ID = r"^\d(([.,]\d{1,5})?E\+(1[1-9]|2\d)|\.\d{6,}e\+(1[6-9]|2\d))$"
# What one end may carry and the other lack: punctuation, or a prefix as in @ann and Reddit's t1_x.
_MARKS = re.compile(r"^([,;:\[\]{}@]+|t\d_)|[,;:\[\]{}]+$")
_FIRST_ROWS = 200


def judge_graph(table: Table, roles: Roles, edges: Edges) -> list[str]:
    """Raises where the graph shows that the columns are not its ends, and returns any warnings.

    The surer the choice of the columns was, the more it takes to refuse it.
    """
    ends = Pair(sample(table, roles.source), sample(table, roles.target))
    if cause := holds_lists(table, ends):
        raise ambiguous(table, cause)
    is_apart = are_apart(table, ends, len(edges.labels))
    apart = f"hardly a node of columns {' and '.join(map(table.name, roles.ends))} has two edges"
    cause = holds_no_nodes(table, ends) or _carries_marks(table, ends)
    if cause and (is_apart or roles.choice != Choice.GIVEN):
        raise ambiguous(table, cause)
    if roles.choice == Choice.GUESSED:
        # A few edges beside their weights may well be apart.
        is_short_list = len(table) < FEW_ROWS and roles.rivals == [roles.weight]
        if is_apart and not is_short_list:
            raise ambiguous(table, apart)
        traits = [name for name in map(table.name, roles.ends) if names.is_trait(name)]
        if traits and ends.shared < FEW_VALUES:
            raise ambiguous(table, f"column {traits[0]} seems to describe nodes, and not name them")
        if ends.shared == 0 and {*roles.ends} not in map(set, likely_ends(table) or [roles.ends]):
            raise ambiguous(table, "the values do not show which columns hold nodes", roles.ends)
    if roles.choice != Choice.GIVEN and (count := _rows_of_nodes(edges.sources, edges.targets)):
        raise InputError(
            f"the rows up to {table.place(count - 1)} list the nodes, and those below are edges: "
            "keep only the edges"
        )
    if cause or is_apart:
        return [f"This may be no network: {cause or apart}."]
    return _first_row_stands_apart(table, ends, edges)


def without_rows_of_nobody(
    table: Table, columns: tuple[int, int], edges: Edges
) -> tuple[Table, list[str]]:
    """Leaves out the rows that lack an end, as a post without a parent does, and says so."""
    is_kept, notes = np.ones(len(table), bool), []
    for column, other in (columns, columns[::-1]):
        marks = _marks_of_nobody(table.columns[column], table.columns[other], edges)
        if marks and (is_bare := pc.is_in(table.columns[column], pa.array(marks)).to_numpy()).any():
            is_kept &= ~is_bare
            row = int(np.argmax(is_bare))
            cell = table.columns[column][row].as_py()
            notes.append(
                f"Left out {counted(int(is_bare.sum()), 'row')} with nobody in column "
                f"{table.name(column)}, such as {table.place(row)}"
                + (f", which has {shown(cell)}." if cell else ".")
            )
    if not is_kept.any():
        raise ambiguous(table, f"no row has both {' and '.join(map(table.name, columns))}")
    return table.take(np.flatnonzero(is_kept)) if notes else table, notes


def _marks_of_nobody(cells: pa.ChunkedArray, others: pa.ChunkedArray, edges: Edges) -> list[str]:
    """An empty cell, and marks such as NA or -1 that are no labels like the rest."""
    if edges.labels.dtype != object:
        # The labels are sorted. Numbers from 0 or 1 are nodes, but 0 beside long ids is not.
        first, second = edges.labels[[0, 1 % len(edges.labels)]]
        marks = [str(first)] if first == -1 or (first == 0 and second >= 10**6) else []
    else:
        labels = pa.array(edges.labels)
        marks = labels.filter(pc.is_in(labels, pa.array([*NOBODY, "-1", "0"]))).to_pylist()
        if marks:
            # Among short codes, 0 is a number like the others and NA is Namibia.
            rest = labels.filter(pc.invert(pc.is_in(labels, pa.array(marks))))
            for mark, kin in (("0", r"^\d{1,6}$"), ("NA", "^[A-Z]{2}$")):
                if mark in marks and pc.any(pc.match_substring_regex(rest, kin)).as_py():
                    marks.remove(mark)
    return [mark for mark in marks if not mark or first_true(pc.equal(others, mark)) is None]


def check_labels(table: Table, roles: Roles, edges: Edges) -> tuple[list[str], list[str]]:
    """Raises for what cannot be a label, and gives notes and warnings on what may be none."""
    columns = roles.ends
    if edges.labels.dtype != object:
        return _missing_as_node(table, roles, "-1") if edges.labels[0] == -1 else ([], [])
    labels = pa.array(edges.labels)
    has_rounded = pc.any(pc.match_substring_regex(labels, _ROUNDED_ID)).as_py()
    for column in columns:
        cells = table.columns[column]
        is_error = pc.is_in(cells, pa.array(SHEET_ERRORS)).to_numpy()
        refuse_rows(table, column, is_error, "a node, and not a spreadsheet's error")
        if has_rounded:
            is_rounded = pc.match_substring_regex(cells, _ROUNDED_ID).to_numpy()
            expected = "a whole id: a spreadsheet has rounded it, or a column of floats"
            refuse_rows(table, column, is_rounded, expected)
    words = labels.filter(pc.invert(pc.match_substring_regex(labels, r"^-?\d+(\.0)?$")))
    missing = words.filter(pc.is_in(words, pa.array(NOBODY)))
    if len(labels) >= FEW_ROWS and 0 < len(words) <= len(missing) + 2:
        _refuse_words_among_numbers(table, columns, words, missing)
    return _missing_as_node(table, roles, missing[0].as_py()) if len(missing) else ([], [])


def _refuse_words_among_numbers(
    table: Table, columns: tuple[int, int], words: pa.Array, missing: pa.Array
) -> None:
    for column in columns:
        is_missing = pc.is_in(table.columns[column], missing).to_numpy()
        refuse_rows(table, column, is_missing, "a node: delete the rows that lack an end")
    is_wordy = pc.and_(*(pc.is_in(table.columns[column], words) for column in columns))
    if (row := first_true(is_wordy)) is not None:
        rest = (pc.sum(pc.is_in(table.columns[column], words)).as_py() for column in columns)
        if sum(rest) == 2:
            cells = ", ".join(shown(table.columns[column][row].as_py()) for column in columns)
            raise InputError(
                f"{table.place(row)} has the words {cells} where all other rows have numbers, "
                "as a footer does: delete it, or start it with '# '"
            )


def _missing_as_node(table: Table, roles: Roles, label: str) -> tuple[list[str], list[str]]:
    """Read as a node, the mark of a missing end makes a hub that is not there. That is a note,
    or a warning if the mark recurs at one end only."""
    counts = [pc.sum(pc.equal(table.columns[at], label)).as_py() for at in roles.ends]
    fact = f"Read {shown(label)} as a node, on {counted(sum(counts), 'row')}"
    if min(counts) == 0 and max(counts) > 1 and roles.choice != Choice.GIVEN:
        if roles.choice == Choice.GUESSED and table.has_names():
            cause = f"{counted(max(counts), 'row')} have {shown(label)} at one end"
            raise ambiguous(table, cause, roles.ends)
        option = f"--columns {','.join(map(table.spelled, roles.ends))}"
        return [], [f"{fact}. If it stands for nobody, {option} leaves such rows out."]
    return [f"{fact}. If it stands for nobody, delete such rows."] if any(counts) else [], []


def _carries_marks(table: Table, ends: Pair) -> str | None:
    """In "4: 7" or "4, 7;" one end keeps a mark, and so never matches the other."""
    both = {end.at: end.cells[:_FIRST_ROWS].to_pylist() for end in (ends.first, ends.second)}
    one, other = ({_MARKS.sub("", cell) for cell in cells} for cells in both.values())
    for at, cells in both.items() if one & other and ends.shared == 0 else ():
        if all(_MARKS.search(cell) and not re.search(r"\w\W+\w", cell) for cell in cells):
            return (
                f"every label in column {table.name(at)} carries a mark that those at the other "
                f"end lack, as {shown(cells[0])}. Delete the marks"
            )
    return None


def _first_row_stands_apart(table: Table, ends: Pair, edges: Edges) -> list[str]:
    """A header in unknown words, or a second one such as the questions of a survey, gives two
    nodes that meet no other."""
    if edges.labels.dtype != object or len(table) < 4:
        return []
    cells = [end.cells[0].as_py() for end in (ends.first, ends.second)]
    records = np.bincount(edges.sources, minlength=len(edges.labels))
    records += np.bincount(edges.targets, minlength=len(edges.labels))
    is_lone = records[edges.sources[:_FIRST_ROWS]] + records[edges.targets[:_FIRST_ROWS]] == 2
    shapes = [re.sub(r"\d+", "0", cell) for cell in ends.first.cells[:_FIRST_ROWS].to_pylist()]
    is_odd = np.mean(is_lone[2:]) < 0.1 and shapes[0] not in shapes[1:]
    if not is_lone[0] or not (is_odd or all("?" in cell for cell in cells)):
        return []
    return [
        f"Read {table.place(0)} as an edge between {shown(cells[0])} and {shown(cells[1])}, which "
        f"stand nowhere else. If it is a {'second ' * bool(table.header)}header, delete it."
    ]


def _rows_of_nodes(sources: Ends, targets: Ends) -> int:
    """How many rows at the top list each node once beside something else, above their edges."""
    size = _FIRST_ROWS
    while len(first := np.unique(sources[:size], return_index=True)[1]) == size < len(sources):
        size *= 16
    count = int(np.sum(np.sort(first) == np.arange(len(first))))
    nodes = sources[:count]
    if not 2 < count <= 2 * (len(sources) - count) or targets[-1] not in nodes:
        return 0
    is_listed = np.isin(sources[count:], nodes).all() and np.isin(targets[count:], nodes).all()
    return count if is_listed and not np.isin(targets[:count], nodes).any() else 0
