"""Pajek networks. NetworkX's reader lacks the list sections, and vertices that are only counted."""

import io
import re
from array import array

import numpy as np

from ..._support.errors import InputError
from ..bytes.text import check_line_length, line_at, shown
from ..options import Options
from ..records import Report
from ..tables.labels import Labels, typed_labels
from ..tables.layout import TITLE_LINES, is_number
from ..values import Columns, column_of, scalar
from .graphs import Edges
from .listing import SPANS_NOTE, parse_weight

# Newer releases of NetworkX put a backslash before each quote and backslash within a label.
_ESCAPED_VERTEX = re.compile(r'(\S+)\s*"((?:[^"\\]|\\["\\])*+)"(?!\S)')
# Older ones leave the quotes as they are, so a pair of them does not end the label.
_VERTEX = re.compile(r'(\S+)\s*(?:"((?:[^"]|"[^"]*+")*?|.*?)"(?!\S)|(\S+))?')
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_RELATION = re.compile(r"(\d+):\s*(?=\S)")
# When a vertex or a line is present, as [1-5,9,12-*].
_SPAN = re.compile(r"\s\[[\d\s,*-]+\]$")
_NETWORK = re.compile(rb"(?im)^[ \t]*\*network\b(.*)")
_SECTIONS = ("vertices", "edges", "arcs", "edgeslist", "arcslist", "matrix")
# A project file holds these after its network, each with a *Vertices line of its own.
_OF_VERTICES = ("partition", "vector")
_NO_NETWORK = (*_OF_VERTICES, "permutation", "cluster", "hierarchy")


def _number_and_label(line: str) -> tuple[str, str | None]:
    if escaped := _ESCAPED_VERTEX.match(line):
        return escaped[1], re.sub(r"\\(.)", r"\1", escaped[2])
    plain = _VERTEX.match(line)
    assert plain is not None
    return plain[1], plain[2] or plain[3]


class _PajekNetwork:
    def __init__(self, size: int, first_mode: int, weight: bool) -> None:
        self.size, self.first_mode, self.weight = size, first_mode, weight
        self.labels: dict[int, str] = {}
        self.ends, self.weights, self.arrows = array("q"), array("d"), array("b")
        self.has_weights = self.has_spans = False
        # The names of the relations by their numbers, and the relation of each line that has one.
        self.relations: dict[str, str | None] = {}
        self.line_relations: dict[int, str] = {}
        self.section_relation: str | None = None
        self.relation: str | None = None
        self.matrix_cells: int | None = None

    def vertex(self, line: int, text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and 1 <= int(text) <= self.size):
            raise InputError(f"line {line} has {shown(text)}, not a vertex from 1 to {self.size}")
        return int(text) - 1

    def read_line(self, section: str, line: int, text: str) -> None:
        if match := _SPAN.search(text):
            text, self.has_spans = text[: match.start()], True
        self.relation = self.section_relation
        if section != "vertices" and (match := _RELATION.match(text)):
            text, self.relation = text[match.end() :], match[1]
            self.relations.setdefault(match[1])
        cells = text.split()
        if section == "vertices":
            number, label = _number_and_label(text)
            if (vertex := self.vertex(line, number)) in self.labels:
                raise InputError(f"line {line} lists vertex {vertex + 1} again")
            self.labels[vertex] = (label or number).replace("&#34;", '"')
        elif section == "matrix":
            for cell in cells:
                self._read_matrix_cell(line, cell)
        elif section.endswith("list"):
            source = self.vertex(line, cells[0])
            for cell in cells[1:]:
                self._add(line, source, self.vertex(line, cell), None, section == "arcslist")
        elif len(cells) < 2:
            raise InputError(f"line {line} has 1 cell where 2 are expected: {shown(text)}")
        else:
            # What follows the two vertices is a weight, or else a drawing option such as "c Red".
            is_option = len(cells) < 3 or (cells[2].isalpha() and len(cells) > 3)
            source, target = self.vertex(line, cells[0]), self.vertex(line, cells[1])
            self._add(line, source, target, None if is_option else cells[2], section == "arcs")

    def start_section(self, keyword: str, text: str) -> None:
        self.matrix_cells = 0 if keyword == "matrix" else None
        match = re.match(r"\S+\s+:\s*(\d+)(.*)", text)
        self.section_relation = match[1] if match else None
        if match:
            self.relations[match[1]] = match[2].strip().strip('"') or self.relations.get(match[1])

    def attributes_of_lines(self) -> Columns:
        """Relations go by their names if these all differ, and else by their numbers."""
        if not self.line_relations:
            return {}
        are_named = len(set(self.relations.values()) - {None}) == len(self.relations)
        names = {key: name if are_named else scalar(key) for key, name in self.relations.items()}
        keys = (self.line_relations.get(at, "") for at in range(len(self.arrows)))
        return {"relation": column_of([names.get(key) for key in keys])}

    def end_matrix(self) -> None:
        rows, columns = self._matrix_shape()
        if self.matrix_cells not in (None, rows * columns):
            raise InputError(
                f"the matrix is truncated: it has {self.matrix_cells:,} of {rows * columns:,} cells"
            )
        self.matrix_cells = None

    def _matrix_shape(self) -> tuple[int, int]:
        return self.first_mode or self.size, self.size - self.first_mode

    def _read_matrix_cell(self, line: int, cell: str) -> None:
        rows, columns = self._matrix_shape()
        count = self.matrix_cells or 0
        if count >= rows * columns or not _NUMBER.fullmatch(cell):
            raise InputError(f"line {line}: {shown(cell)} has no place in the matrix")
        self.matrix_cells = count + 1
        if float(cell):
            row, column = divmod(count, columns)
            self._add(line, row, self.first_mode + column, cell, not self.first_mode)

    def _add(self, line: int, source: int, target: int, weight: str | None, is_arc: bool) -> None:
        self.ends.extend((source, target))
        if self.relation is not None:
            self.line_relations[len(self.arrows)] = self.relation
        self.arrows.append(is_arc)
        if self.weight:
            # Pajek defines the weight of a line that gives none.
            self.weights.append(1.0 if weight is None else parse_weight(weight, f"line {line}"))
        self.has_weights |= weight is not None and (
            self.weight or not re.fullmatch(r"1(\.0*)?", weight)
        )


def read_pajek(data: bytes, options: Options) -> Edges:
    check_line_length(data, options.limits)
    weight = options.wants_values("a Pajek file")
    start, end, notes = _chosen_network(data, options)
    network, section = None, "network"
    lists: list[tuple[str, list[str]]] = []
    for line, raw in enumerate(io.BytesIO(data[start:end]), line_at(data, start)):
        text = raw.decode().strip()
        if not text or text[0] in "%#":
            continue
        if text[0] != "*":
            if section in _OF_VERTICES:
                lists[-1][1].extend(text.split())
            if section in _NO_NETWORK:
                continue
            if network is not None:
                network.read_line(section, line, text)
            elif line <= TITLE_LINES and not all(map(is_number, text.split())):
                notes += (f"Skipped line {line} as a title: {shown(text)}.",)
            else:
                raise InputError(f"line {line} stands before *Vertices: {shown(text)}")
            continue
        keyword, *counts = text[1:].lower().split() or [""]
        if network is not None:
            network.end_matrix()
        if keyword == "vertices" and section in _NO_NETWORK:
            continue
        section = keyword
        if keyword in ("network", "vertices") and network is not None:
            raise InputError(f"line {line} starts a second network: save each in its own file")
        if keyword == "vertices":
            network = _PajekNetwork(*_sizes(line, counts, options), weight)
        elif keyword in _SECTIONS and network is not None:
            network.start_section(keyword, text)
        elif keyword in _OF_VERTICES:
            title = text[1:].strip()[len(keyword) :].strip().strip('"')
            lists.append((re.sub(r"(?i)\.(clu|vec)$", "", title) or keyword, []))
        elif keyword not in ("network", *_NO_NETWORK):
            raise InputError(f"line {line} has a section that cannot be read here: {shown(text)}")
    if network is None:
        raise InputError("there is no *Vertices line: the file is truncated, or is not Pajek")
    network.end_matrix()
    if weight and network.ends and not network.has_weights:
        raise InputError("--weight: this Pajek file has no weights")
    labels, label_notes = _labels(network)
    notes += label_notes
    if len(network.relations) > 1 and options.layer is None:
        merged = f"Merged the {len(network.relations):,} relations into one graph"
        notes += (f"{merged}; --layer relation keeps them apart.",)
    of_vertices: Columns = {}
    for number, (name, cells) in enumerate(lists, 1):
        if len(cells) == network.size:
            name = f"{name} {number}" if name in of_vertices else name
            of_vertices[name] = column_of([scalar(cell) for cell in cells])
        else:
            notes += (f"Left out {shown(name)}, which does not have a value for each vertex.",)
    if network.has_spans:
        notes += (SPANS_NOTE,)
    ends = np.asarray(network.ends)
    return Edges(
        sources=ends[0::2],
        targets=ends[1::2],
        labels=labels,
        weights=np.asarray(network.weights) if weight else None,
        arrows=np.asarray(network.arrows) > 0,
        unused_weights=["weight"] if network.has_weights and not weight else [],
        report=Report({}, notes),
        attributes=network.attributes_of_lines(),
        node_attributes=of_vertices,
    )


def _chosen_network(data: bytes, options: Options) -> tuple[int, int, tuple[str, ...]]:
    """Where the network to read starts and ends in a project, and a note if there are others."""
    found = list(_NETWORK.finditer(data))
    if not found:
        options.refuse("a Pajek file of one network", "part")
    if not found or (len(found) == 1 and options.part is None):
        return 0, len(data), ()
    titles = [match[1].decode().strip().strip('"') for match in found]
    if len(set(titles) - {""}) < len(titles):
        titles = [str(number + 1) for number in range(len(titles))]
    at = titles.index(options.choose_part(titles, "networks"))
    starts = [*(match.start() for match in found), len(data)]
    return starts[at], starts[at + 1], (f"Read the network {titles[at]!r}, one of {len(found)}.",)


def _sizes(line: int, counts: list[str], options: Options) -> tuple[int, int]:
    """The number of vertices, and of those in the first mode of a two-mode network."""
    numbers = [int(count) for count in counts[:2] if count.isdecimal() and len(count) < 100]
    if not numbers or numbers[-1] > numbers[0]:
        raise InputError(f"line {line}: *Vertices needs the number of vertices")
    options.limits.check("nodes", numbers[0], f"the node count on line {line}")
    return numbers[0], numbers[1] if numbers[1:] else 0


def _labels(network: _PajekNetwork) -> tuple[Labels, tuple[str, ...]]:
    if len(set(network.labels.values())) == network.size:
        return typed_labels([network.labels[vertex] for vertex in range(network.size)]), ()
    notes = ("Labels are missing or repeated, so vertices are named by their numbers.",)
    return np.arange(1, network.size + 1, dtype=np.int64), notes if network.labels else ()
