"""Which columns of an edge list hold the two ends, the weight, the time and the layer."""

from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..._support.errors import InputError
from ..options import Options
from ..tables import names
from ..tables.rows import is_attributes
from ..tables.table import Table, is_blank
from ..tables.times import spread_time
from .advice import ambiguous
from .evidence import FEW_ROWS, NOBODY, Column, Pair, sample
from .readings import are_copies, check_named_ends, choose_ends, doubts, has_few_values

_MOST_UNNAMED_COLUMNS = 8
# More numbered parts than this are steps in time, unless a weight follows as in multilayer lists.
_MOST_LAYERS = 5
_AS_LISTS = "Pass --format adjlist if each row is a node and its neighbors"


class Choice(Enum):
    """How the ends were chosen."""

    GIVEN = auto()
    # By names such as source and target, or as the only columns that could hold nodes.
    EVIDENT = auto()
    GUESSED = auto()


@dataclass(frozen=True)
class Roles:
    """`weight` is the column that holds weights, whether or not they were asked for. A `time`
    may take several columns, as a date and an hour do, and `layers` one for each end. Guessed ends
    had `rivals`."""

    source: int
    target: int
    weight: int | None
    time: list[int]
    layers: list[int]
    choice: Choice
    rivals: list[int]
    notes: list[str]

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target

    def __contains__(self, column: int) -> bool:
        return column in (self.source, self.target, self.weight, *self.time, *self.layers)


def with_given_header(table: Table, options: Options) -> tuple[Table, Options]:
    """`--columns time,source,target` names the columns of a file that has no header."""
    given = options.columns
    if table.header or not given or not (names.named_ends(given) or names.paired_ends(given)):
        return table, options
    if len(given) > len(table.columns):
        raise InputError(f"--columns gives {len(given)} names, but {table.describe()}")
    header = [*given, *[""] * (len(table.columns) - len(given))]
    return replace(table, header=header), replace(options, columns=None)


def find_roles(table: Table, options: Options, *, is_konect: bool, are_given: bool) -> Roles:
    """Takes what the options say, then what the header says, and last what the values show."""
    given = [table.find(name, "--columns") for name in options.columns or ()]
    if given and (len(given) not in (2, 3) or len(set(given)) < len(given)):
        raise InputError("--columns takes different columns: SOURCE,TARGET or SOURCE,TARGET,TIME")
    if given[2:] and given[2] in names.matching(table.header, names.WEIGHT):
        raise InputError(
            "the third of --columns is the time: give two, and name the weights with "
            f"--weight {table.name(given[2])}"
        )
    filled = table.filled_columns()
    stated = given[:2] or (filled[:2] if is_konect and filled[1:] else _named_ends(table, filled))
    source, target = stated or _unnamed_ends(table, filled)
    notes = [] if stated else doubts(table, Pair(sample(table, source), sample(table, target)))
    rest = [at for at in filled if at not in (*given, source, target)]
    asked = _asked_weight(table, options.weight)
    if asked in (source, target, *given):
        raise InputError(f"--weight: column {table.name(asked)} holds nodes or times")
    if table.has_names():
        weights, times, layers = _named_extras(table, rest)
    elif is_konect:
        weights, times, layers = rest[:1], rest[1:2], []
    else:
        weights, times, layers = _unnamed_extras(table, rest, source, target)
    apart = _asked_layers(table, options.layer, layers)
    if {source, target} & set(apart):
        raise ambiguous(table, f"--layer: column {table.name(apart[0])} was taken for nodes")
    layers = apart or layers
    weights, times, rest = ([at for at in x if at not in apart] for x in (weights, times, rest))
    time = given[2:] or [at for at in times if at != asked][:1]
    if options.weight is not None and asked is None:
        if not weights or table.has_names():
            raise InputError(f"--weight: there is no column {options.weight!r}; {table.describe()}")
        time = [] if time == weights[:1] else time
    if time and len(free := [at for at in (*given[2:], *rest) if at != asked]) > 1:
        spread = spread_time(table, free)
        time = spread if time[0] in spread or (spread and not given[2:]) else time
    weight = next((at for at in weights if at not in time), None)
    is_named = names.named_ends(table.header or ()) and not _may_be_span(table, source, target)
    is_sure = are_given or is_konect or is_named
    rivals = [] if is_sure else _rivals(table, [at for at in rest if at != asked])
    choice = Choice.GIVEN if are_given else Choice.GUESSED if rivals else Choice.EVIDENT
    weight = weight if asked is None else asked
    return Roles(source, target, weight, time, layers, choice, rivals, notes)


def _may_be_span(table: Table, start: int, end: int) -> bool:
    """Whether "from" and "to" may hold times, beside two further columns for the ends."""
    if names.plain(table.name(start)) != "from" or len(table.columns) < 4:
        return False
    starts, ends = sample(table, start).values, sample(table, end).values
    return starts is not None and ends is not None and bool((starts <= ends).all())


def _rivals(table: Table, rest: list[int]) -> list[int]:
    """The other columns that could hold nodes, by their names and their values."""
    measures = names.matching(table.header, names.WEIGHT | names.TIME)
    rest = [at for at in rest if not table.header or table.header[at]]
    columns = [sample(table, at) for at in rest[:100] if not holds_attributes(table, at)]
    columns = [column for column in columns if column.at not in measures or column.is_text]
    return [column.at for column in columns if not column.is_dated and not column.is_fractional]


def holds_attributes(table: Table, column: int) -> bool:
    return is_attributes(table.columns[column][0].as_py())


def _asked_weight(table: Table, weight: str | None) -> int | None:
    """None also stands for "the column after the ends", in a table without names."""
    if weight is None:
        return None
    if not table.has_names() and not weight.isdecimal() and weight not in (table.header or ()):
        last = len(table.columns) - 1
        if holds_attributes(table, last):
            return last
        if weight.lower() == "weight":
            return None
    return table.find(weight, "--weight")


def _asked_layers(table: Table, layer: str | None, found: list[int]) -> list[int]:
    """Unless a column has that name, "layer" stands for those that were `found` to hold layers."""
    header = [name.casefold() for name in table.header or ()]
    if layer is None or (holds_attributes(table, -1) and not header and not layer.isdecimal()):
        return []
    if layer.casefold() == "layer" and "layer" not in header and 0 < len(found) <= 2:
        return found
    column = table.find(layer, "--layer")
    return found if column in found and not table.has_names() else [column]


def _named_extras(table: Table, rest: list[int]) -> tuple[list[int], list[int], list[int]]:
    """The columns of weights, of times and of layers, each with the likeliest first."""
    rest = [at for at in rest[:100] if not is_blank(table.columns[at])]
    weights = [at for at in names.matching(table.header, names.WEIGHT) if at in rest]
    weights.sort(key=lambda at: names.plain(table.name(at)) != "weight")
    times = [at for at in names.matching(table.header, names.TIME) if at in rest]
    if not times and not names.span(table.header):
        # Of several dates, such as those of a post and of its author's account, none is sure.
        likely = [at for at in rest if names.is_time(table.name(at)) or sample(table, at).is_dated]
        times = likely if len(likely) == 1 else []
    return weights, times, [at for at in rest if "layer" in names.words_of(table.name(at))]


def _unnamed_extras(
    table: Table, rest: list[int], source: int, target: int
) -> tuple[list[int], list[int], list[int]]:
    columns = [sample(table, at) for at in rest[:_MOST_UNNAMED_COLUMNS]]
    layers = _layers(columns, Pair(sample(table, source), sample(table, target))) if rest else []
    weights, times = [], []
    for column in sorted(columns, key=lambda column: not column.is_clock):
        is_first = column.at < source
        if column.at in layers or (is_first and column.numbers_rows):
            continue
        is_steady = column.rises and len(column.distinct) > 2 and len(table) >= FEW_ROWS
        if column.is_clock or is_steady or (is_first and column.rises):
            times.append(column.at)
        is_numeric = column.is_numeric or sample(table.head(), column.at).is_numeric
        if not is_first and not column.is_clock and is_numeric:
            weights.append(column.at)
    return weights, times, layers


def _layers(columns: list[Column], ends: Pair) -> list[int]:
    """As in "layer source target weight" and "source layer target layer weight"."""
    by_place = {column.at: column for column in columns}
    source, target = ends.first.at, ends.second.at
    if target == source + 2 and {source + 1, target + 1} <= set(by_place):
        twins = Pair(by_place[source + 1], by_place[target + 1])
        are_few = twins.shared > 0 and has_few_values(twins.first, ends)
        if are_few or are_copies(twins.first, twins.second):
            return [source + 1, target + 1]
    if (column := by_place.get(source - 1)) is None or column.values is None:
        return []
    codes = np.unique(column.values)
    are_codes = codes[0] in (0, 1) and (np.diff(codes) == 1).all() and not column.is_unique
    is_weighted = target + 1 in by_place and by_place[target + 1].is_numeric
    return [column.at] if are_codes and (len(codes) <= _MOST_LAYERS or is_weighted) else []


def _named_ends(table: Table, filled: list[int]) -> tuple[int, int] | None:
    header = table.header or []
    sure = names.named_ends(header)
    if not sure and table.has_names():
        _refuse_nominations(table, filled[:100])
    pairs = sure or names.paired_ends(header)
    if len(pairs) > 1:
        raise ambiguous(table, "several pairs of columns are named like nodes", *pairs[:2])
    if not pairs:
        return None
    measures = names.matching(header, names.WEIGHT | names.TIME)
    others = [at for at in filled if header[at] and at not in (*pairs[0], *measures)]
    if len(others) > 1:
        named = Pair(*(sample(table, at) for at in pairs[0]))
        columns = [sample(table, at) for at in others[:_MOST_UNNAMED_COLUMNS]]
        check_named_ends(table, named, columns, is_sure=bool(sure))
    return pairs[0]


def _refuse_nominations(table: Table, filled: list[int]) -> None:
    """A survey has one row for each person, and columns friend1, friend2 for those they name."""
    stems = {at: names.stem(table.name(at)) for at in filled[1:]}
    stem = next((stem for stem, count in Counter(stems.values()).items() if count > 1), None)
    if not stem or not (people := sample(table, filled[0])).is_unique:
        return
    named = [sample(table, at) for at in stems if stems[at] == stem]
    # Row numbers are as distinct, and take the values that numbered nodes take.
    if people.rises and len(named) == 2 and stem in names.NODE - names.NEIGHBOR:
        return
    cells = {cell for column in named for cell in column.distinct.to_pylist()} - set(NOBODY)
    known = cells.intersection(people.distinct.to_pylist())
    if len(known) > max(0.8 * len(cells), len(people.cells) / 2):
        listed = ",".join(table.spelled(column.at) for column in (people, *named))
        cause = (
            f"columns {table.name(named[0].at)} to {table.name(named[-1].at)} list neighbors of "
            f"the nodes in column {table.name(people.at)}, it seems. Pass --format adjlist "
            f"--columns {listed}"
        )
        if len(named) > 2 or stem in names.NEIGHBOR:
            raise InputError(f"{cause}; {table.describe()}")
        raise ambiguous(table, f"{cause}, or", (named[0].at, named[1].at))


def _unnamed_ends(table: Table, filled: list[int]) -> tuple[int, int]:
    candidates = filled
    if header := table.header:
        measures = names.matching(header, names.WEIGHT | names.TIME)
        candidates = [at for at in filled if header[at] and at not in measures]
        others = names.matching(header, names.OTHER)
        others += [at for at in candidates if others and names.is_trait(header[at])]
        if len(candidates) != 2 or Pair(*(sample(table, at) for at in candidates)).shared == 0:
            candidates = [at for at in candidates if at not in others]
    elif len(filled) > 2 and holds_attributes(table, filled[-1]):
        if len(filled) > 3:
            raise InputError(
                f"{table.place(0)} has {len(filled) - 1} words before its attributes, so the "
                "labels hold spaces: write the edges with delimiter='\\t', or as GraphML"
            )
        return filled[0], filled[1]
    if len(candidates) < 2:
        is_keyed = names.matching([*filter(None, table.header or [])][:1], names.NODE_KEY)
        cause = "this seems to be a node table" if is_keyed else "no two columns look like nodes"
        raise ambiguous(table, f"{cause}. Name another --format, or")
    if len(candidates) > _MOST_UNNAMED_COLUMNS:
        if table.has_names():
            raise ambiguous(table, "the table is wide, and its header does not name the ends")
        advice = "Transpose it if each column is an edge" if len(table) < 4 else _AS_LISTS
        cause = f"the table is wide, and is not a square matrix. {advice}, or"
        raise ambiguous(table, cause, (candidates[0], candidates[1]))
    return choose_ends(table, [sample(table, at) for at in candidates])
