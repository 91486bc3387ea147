"""Tables with one edge to a row: SNAP, KONECT, Network Repository, Gephi and spreadsheets."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from ..._support.errors import InputError
from ..bytes.text import shown
from ..options import DATES_OPTION, Options
from ..records import TIMES_UNUSED, Report
from ..tables import names
from ..tables.labels import index_ends
from ..tables.numeric import numbers, refuse_rows
from ..tables.rows import has_blanks
from ..tables.table import Table, columns_note, first_true, guess_warning
from ..tables.times import read_times, style_note
from .advice import ambiguous
from .counts import check_declared_count, without_count_line
from .ends import check_labels, judge_graph, without_rows_of_nobody
from .evidence import sample
from .extras import with_attributes
from .graphs import Edges, counted
from .roles import Choice, Roles, find_roles, holds_attributes, with_given_header

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b\s*(\w*)")


def read_edge_list(table: Table, options: Options) -> Edges:
    notes, are_given = _settle_doubt(table, options), bool(options.columns)
    warnings: list[str] = []
    rows = len(table)
    if not are_given:
        table, count_notes, warnings = without_count_line(table)
        notes += count_notes
    table, options = with_given_header(table, options)
    konect = _KONECT.match(table.comments[0]) if table.comments else None
    kind = konect[1] if konect else None
    roles = find_roles(table, options, is_konect=kind is not None, are_given=are_given)
    notes += [*roles.notes, *check_declared_count(table, is_konect=kind is not None)]
    if kind == "bip" or not are_given:
        _refuse_gaps(table, roles)
    edges, label_notes = _indexed(table, roles, kind)
    if are_given:
        table, gap_notes = without_rows_of_nobody(table, roles.ends, edges)
        if gap_notes:
            notes += gap_notes
            edges, label_notes = _indexed(table, roles, kind)
    warnings += judge_graph(table, roles, edges)
    mark_notes, mark_warnings = check_labels(table, roles, edges)
    label_notes, warnings = label_notes + mark_notes, warnings + mark_warnings

    used = {"source": table.name(roles.source), "target": table.name(roles.target)}
    if konect and konect[2] == "dynamic" and roles.weight is not None:
        options.refuse("a list of additions and removals", "weight", "dates", "layer")
        edges = _without_removed(edges, table, roles, notes)
    else:
        edges = _with_weights(edges, table, roles, options, used)
        edges = replace(edges, times=contact_times(table, roles.time, options, notes))
        if edges.times is not None:
            used["time"] = " and ".join(map(table.name, roles.time))
        edges = with_attributes(edges, table, roles, options, notes)
    notes = [columns_note(used), *notes, *_notes_on_the_rest(table, roles, options), *label_notes]
    if roles.choice == Choice.GUESSED:
        read_as = {"source": [roles.source], "target": [roles.target]}
        read_as |= {"time": roles.time} if "time" in used else {}
        option = f"--columns {table.spelled(roles.source)},{table.spelled(roles.target)}"
        option += " after deleting the line of counts" if len(table) < rows else ""
        warnings.append(guess_warning(table, read_as, option))
    facts: dict[str, object] = {"columns": used, "bipartite": kind == "bip"}
    return replace(edges, report=Report(facts, tuple(notes), tuple(warnings)))


def _indexed(table: Table, roles: Roles, konect_kind: str | None) -> tuple[Edges, list[str]]:
    ends, notes = [table.columns[at] for at in roles.ends], []
    if konect_kind == "bip":
        ends = [pc.binary_join_element_wise(s, e, "") for s, e in zip("LR", ends, strict=True)]
        notes.append("The network is bipartite: labels start with L or R, for the two columns.")
    sources, targets, labels, label_notes = index_ends(ends[0], ends[1], table.place)
    return Edges(sources, targets, labels, arrows=_arrows(table, konect_kind)), notes + label_notes


def _refuse_gaps(table: Table, roles: Roles) -> None:
    """An empty end may be damage or a wrong guess, so it takes `--columns` to leave its row out."""
    for at in roles.ends:
        if has_blanks(table.columns[at]):
            row = first_true(pc.equal(table.columns[at], "")) or 0
            cause = (
                f"{table.place(row)} has no value in column {table.name(at)}. Rows that lack an "
                "end are left out only if you choose the columns"
            )
            raise ambiguous(table, cause, *[roles.ends] * (roles.choice != Choice.GUESSED))


def _settle_doubt(table: Table, options: Options) -> list[str]:
    """Columns given by name make a row the header, so those given by number make it data."""
    row = table.doubt
    if row is None:
        return []
    if options.columns:
        return [f"Read line {row.line} as an edge, not as a header: {shown(row.text)}."]
    raise InputError(
        f"line {row.line} may be a header or an edge: {shown(row.text)}. If it is a header, name "
        f"the two ends, as in --columns {shown(','.join(row.cells[:2]))}; if it is an edge, give "
        "their numbers, as in --columns 1,2; if it is a title, start it with '# '"
    )


def _with_weights(
    edges: Edges, table: Table, roles: Roles, options: Options, used: dict[str, str]
) -> Edges:
    if roles.weight is not None and options.weight is not None:
        used["weight"] = table.name(roles.weight)
        return replace(edges, weights=_weights(table, roles.weight, options))
    if roles.weight is not None and not _are_all_ones(table.columns[roles.weight]):
        return replace(edges, unused_weights=[table.spelled(roles.weight)])
    if holds_attributes(table, -1):
        first = table.columns[-1][0].as_py()
        return replace(edges, unused_weights=re.findall(r"'(\w+)': (?:[\d.]|np\.)", first))
    return edges


def contact_times(
    table: Table, columns: list[int], options: Options, notes: list[str]
) -> Float[np.ndarray, " rows"] | None:
    """Times that cannot be read are an error only if they were asked for, and otherwise a note."""
    if not columns:
        options.refuse("edges without a column of times", "dates")
        return None
    try:
        times = read_times(table, columns, options.dates, DATES_OPTION)
    except InputError as error:
        if len(options.columns or ()) > 2 or options.dates:
            raise
        notes.append(f"{TIMES_UNUSED}: {error}.")
        return None
    notes += style_note(times, options.dates, table.name(columns[0]), DATES_OPTION)
    return times.values


def _without_removed(edges: Edges, table: Table, roles: Roles, notes: list[str]) -> Edges:
    """In KONECT's dynamic files +1 adds an edge and -1 removes it. The last record decides."""
    assert roles.weight is not None
    signs = numbers(table, roles.weight)
    refuse_rows(table, roles.weight, np.abs(signs) != 1, "+1 or -1")
    ends = np.stack([edges.sources, edges.targets]).astype(np.int64)
    ends = ends if edges.arrows else np.sort(ends, axis=0)
    times = numbers(table, roles.time[0]) if roles.time else np.zeros(len(table))
    latest_first = np.argsort(times, kind="stable")[::-1]
    pairs = (ends[0] * len(edges.labels) + ends[1])[latest_first]
    last = latest_first[np.unique(pairs, return_index=True)[1]]
    kept = np.sort(last[signs[last] > 0])
    notes.append(
        f"{TIMES_UNUSED}: the file adds and removes edges, and this is its last state, "
        f"without {counted(len(last) - len(kept), 'removed edge')}."
    )
    return replace(edges, sources=edges.sources[kept], targets=edges.targets[kept])


def _notes_on_the_rest(table: Table, roles: Roles, options: Options) -> list[str]:
    """On the columns that hold neither ends, weights nor times."""
    notes = []
    ends = f"--columns {table.spelled(roles.source)},{table.spelled(roles.target)}"
    if roles.layers and options.layer is None:
        chunks = [chunk for at in roles.layers for chunk in table.columns[at].chunks]
        if (count := pc.count_distinct(pa.chunked_array(chunks)).as_py()) > 1:
            first = table.spelled(roles.layers[0])
            if_times = "" if table.has_names() else f" If they are times, pass {ends},{first}."
            option = first if len(roles.layers) != 2 else "layer"
            notes.append(
                f"Merged the {count:,} layers of column {first} into one graph; --layer {option} "
                f"keeps them apart.{if_times}"
            )
    rest = [at for at in table.filled_columns()[:100] if at not in roles]
    if table.has_names():
        span = names.span(table.header)
        timed = [at for at in rest if at in span or sample(table.head(), at).is_dated]
        if timed and not roles.time:
            notes.append(
                f"{TIMES_UNUSED} ({', '.join(map(table.name, timed))}); "
                f"{ends},{table.spelled(timed[0])} starts each contact at that time."
            )
    elif rest := [at for at in rest if not holds_attributes(table, at) and table.name(at)]:
        listed = ", ".join(map(table.name, rest[:9]))
        notes.append(f"Left out column{'s' * (len(rest) > 1)} {listed}.")
    return notes


def _weights(table: Table, column: int, options: Options) -> Float[np.ndarray, " rows"]:
    if holds_attributes(table, column):
        pattern = rf"""['"]{re.escape(str(options.weight))}['"]: (?:np\.\w+\()?(?P<x>[^,)}}]*)"""
        found = pc.extract_regex(table.columns[column], pattern)
        cells = pc.fill_null(pc.struct_field(found, "x"), "")
        table = replace(table, columns=[cells], header=[str(options.weight)], separator=None)
        column = 0
    weights = numbers(table, column)
    refuse_rows(table, column, weights < 0, "0 or more to serve as a weight")
    return weights


def _are_all_ones(cells: pa.ChunkedArray) -> bool:
    return bool(pc.all(pc.is_in(cells, pa.array(["1", "1.0", "1,0", ""]))).as_py())


def _arrows(table: Table, konect_kind: str | None) -> bool | Bool[np.ndarray, " rows"] | None:
    """What KONECT's first line, Gephi's Type column or SNAP's comments say of directions."""
    if konect_kind is not None:
        return konect_kind == "asym"
    for column in names.matching(table.header, frozenset({"type"})):
        kinds = pc.utf8_lower(table.columns[column])
        is_undirected = pc.is_in(kinds, pa.array(["undirected", "mutual"]))
        if pc.any(pc.or_(is_undirected, pc.equal(kinds, "directed"))).as_py():
            return np.asarray(~is_undirected.to_numpy())
    for comment in table.comments:
        if match := re.match(r"(?i)#\s*(un)?directed graph", comment):
            return match[1] is None
    return None
