"""Collects the nodes and edges of GML, XML, JSON and the like, which declare both one by one."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from ..._support.errors import InputError
from ..bytes.text import shown
from ..options import Options
from ..records import TIMES_UNUSED, Report
from ..tables.labels import typed_labels
from ..tables.table import Table
from ..values import Collector, Columns
from .edgelist import contact_times
from .graphs import Edges, is_attribute

_WEIGHT_NAMES = ("weight", "value", "count", "duration", "strength")
_TIME_NAMES = ("time", "timestamp", "date", "datetime")
_LABEL_NAMES = ("id", "key", "label", "name")
SPANS_NOTE = (
    f"{TIMES_UNUSED}: edges are present only for spans of time, and all count as lasting. "
    "To follow the times, export the edges as rows of source, target and time."
)


class Listing:
    """Edges may come before the nodes that they name. Nodes keep the order of their declaration.

    Each comes with the number of its line, or of whatever else the `unit` is. Its `values` are its
    attributes in their own types, while weights and times are read from their text.
    """

    def __init__(self, options: Options, unit: str = "line") -> None:
        self.has_spans = False
        self.of_nodes, self.of_edges = Collector(), Collector()
        self._places: dict[str, int] = {}
        self._options, self._weight, self._unit = options, options.weight, unit
        self._codes: dict[str, int] = {}
        self._first_lines = array("q")
        self._labels: dict[str, str | None] = {}
        self._ends = array("q")
        self._arrows = array("b")
        self._weights = array("d")
        self._times: list[str] = []
        self._time_names: set[str] = set()
        self._time_lines = array("q")
        self._unused: dict[str, None] = {}

    def add_node(self, line: int, key: str | None, label: str | None = None) -> None:
        if key is None:
            raise InputError(f"{self._unit} {line}: the node has no id")
        if key in self._labels:
            raise InputError(f"{self._unit} {line}: the node id {shown(key)} is declared twice")
        self._labels[key], self._places[key] = label, len(self._places)

    def describe_node(self, key: str | None, values: Mapping[str, Any]) -> None:
        if key in self._places:
            self.of_nodes.add(self._places[key], values)

    def name_node(self, key: str | None, label: str) -> None:
        if key in self._labels:
            self._labels[key] = label

    def add_edge(
        self,
        line: int,
        ends: tuple[str | None, str | None],
        attributes: Mapping[str, str],
        is_directed: bool | None = None,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        """An `is_directed` of None leaves the direction to the graph's default."""
        for end in ends:
            if end is None:
                raise InputError(f"{self._unit} {line}: the edge lacks a source or a target")
            if end not in self._codes:
                self._codes[end] = len(self._codes)
                self._first_lines.append(line)
            self._ends.append(self._codes[end])
        if values:
            self.of_edges.add(len(self._arrows), values)
        self._arrows.append(-1 if is_directed is None else is_directed)
        folded = {name.lower(): text for name, text in attributes.items()}
        if (time := next((name for name in _TIME_NAMES if name in folded), "")) and folded[time]:
            self._time_names.add(time)
            self._times.append(folded[time])
            self._time_lines.append(line)
        self.has_spans |= "start" in folded or "end" in folded
        if self._weight is None:
            for name in _WEIGHT_NAMES:
                if name in folded and _number(folded[name]) != 1:
                    self._unused[name] = None
            return
        text = attributes.get(self._weight, folded.get(self._weight.lower()))
        if text is None:
            others = ", ".join(map(shown, attributes)) or "none"
            raise InputError(
                f"{self._unit} {line}: the edge has no attribute {self._weight!r} for --weight; "
                f"it has {others}"
            )
        self._weights.append(parse_weight(text, f"{self._unit} {line}"))

    def named_by_edges(self) -> set[str]:
        return set(self._codes)

    def edges(self, directed_by_default: bool | None) -> Edges:
        """The default is None for a format that does not say."""
        position = self._places
        for key, line in zip(self._codes, self._first_lines, strict=True):
            if key not in position:
                raise InputError(
                    f"{self._unit} {line}: an edge names {shown(key)}, which is not a node"
                )
        ends = np.array([position[key] for key in self._codes], np.int64)[np.asarray(self._ends)]
        labels = [label for label in self._labels.values() if label]
        use_labels = len(set(labels)) == len(position)
        notes = []
        if labels and not use_labels:
            notes.append("Labels are missing or repeated, so nodes are named by their ids.")
        arrows, times = np.asarray(self._arrows), self._read_times(notes)
        labels = labels if use_labels else list(position)
        of_nodes, of_edges = self._of_nodes(labels, notes), self._of_edges(times is not None, notes)
        return Edges(
            sources=ends[0::2],
            targets=ends[1::2],
            labels=typed_labels(labels),
            weights=None if self._weight is None else np.asarray(self._weights),
            times=times,
            arrows=None
            if directed_by_default is None
            else np.where(arrows < 0, directed_by_default, arrows > 0),
            unused_weights=list(self._unused),
            report=Report({}, tuple(notes)),
            attributes=of_edges,
            node_attributes=of_nodes,
        )

    def _of_nodes(self, labels: list[str], notes: list[str]) -> Columns:
        """Without those that only repeat the labels."""
        return {
            name: column
            for name, column in self.of_nodes.columns(len(labels), notes).items()
            if name.lower() not in _LABEL_NAMES or list(map(str, column.tolist())) != labels
        }

    def _of_edges(self, has_times: bool, notes: list[str]) -> Columns:
        """Without the weights and the times, which are held apart."""
        layer = self._options.layer

        def is_wanted(name: str) -> bool:
            is_time = has_times and name.lower() in self._time_names - {(layer or "").lower()}
            return not is_time and is_attribute(name, self._weight, layer)

        return self.of_edges.columns(len(self._arrows), notes, is_wanted)

    def _read_times(self, notes: list[str]) -> Float[np.ndarray, " records"] | None:
        if not self._times or len(self._times) < len(self._arrows):
            self._options.refuse("edges that do not all have a time", "dates")
            if self._times:
                notes.append(f"{TIMES_UNUSED}, since only some edges have one.")
            elif self.has_spans:
                notes.append(SPANS_NOTE)
            return None
        cells = pa.chunked_array([self._times], pa.string())
        table = Table([cells], ["time"], lambda row: f"{self._unit} {self._time_lines[row]}")
        return contact_times(table, [0], self._options, notes)


def parse_weight(text: str, place: str) -> float:
    weight = _number(text)
    if not 0 <= weight < math.inf:
        raise InputError(f"{place}: the weight {shown(text)} is not a finite number, 0 or more")
    return weight


def _number(text: str) -> float:
    try:
        return float(text) if text else math.nan
    except ValueError:
        return math.nan
